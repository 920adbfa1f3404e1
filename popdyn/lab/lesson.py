"""A lesson's widget, as a link brings it to the lab."""

from collections.abc import Mapping
from typing import Any

from popdyn.model.checks import finite, positive
from popdyn.model.model import Model
from popdyn.model.variants import changed, with_default_values
from popdyn.scenes.view import unpack
from popdyn.scenes.widgets.explore import slider

Json = dict[str, Any]

# The model's other parameters get sliders after the lesson's own, unless there are more than this.
_MAX_ADDED = 8


def _numbers(given: Mapping[str, Any]) -> dict[str, float]:
    return {str(name): finite(x, name) for name, x in given.items()}


def _slider(given: Mapping[str, Any]) -> Json:
    return {
        **{key: str(given[key]) for key in ("name", "symbol", "label")},
        **{key: finite(given[key], "A slider's end") for key in ("min", "max")},
        **{key: bool(given.get(key)) for key in ("log", "whole")},
        "step": positive(given["step"], "A slider's step"),
    }


def lesson_widget(given: Mapping[str, Any] | None, typed: Model) -> Json | None:
    """Return the description of a lesson's widget, updated with the values in the typed model.

    The result is None if there is no widget, or if the typed equations differ from the lesson's.
    """
    if not given:
        return None
    subject = given["views"][int(given["subject"])]["model"]
    original = unpack(subject)
    if original.system.digest != typed.system.digest:
        return None
    with_values = with_default_values(typed)
    edited, sliders = (
        subject | {"text": with_values.text},
        [_slider(entry) for entry in given["sliders"]],
    )
    others = [
        name
        for name in with_values.system.values
        if all(name != entry["name"] for entry in sliders)
    ]
    if len(others) <= _MAX_ADDED:
        with_values = changed(with_values, symbols=original.system.symbols)
        sliders += [slider(with_values, name, None) for name in others]
    return {
        "views": [v | {"model": edited} if v["model"] == subject else v for v in given["views"]],
        "sliders": sliders,
        "presets": [
            {
                "label": str(p["label"]),
                "values": _numbers(p["values"]),
                "start": _numbers(p["start"]),
            }
            for p in given["presets"]
        ],
        "readouts": {str(label): str(text) for label, text in given["readouts"].items()},
        "rescalable": bool(given["rescalable"]),
        "table": bool(given["table"]),
        "settings": given["settings"],
    }
