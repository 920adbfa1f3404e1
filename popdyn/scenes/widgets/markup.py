"""A widget's HTML. The build writes it into the page, and the lab asks for it in the browser."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

from popdyn.model.expressions.printing import exact_number
from popdyn.model.translation import tr

Json = Mapping[str, Any]

Typeset = Callable[[str], str]

_MATH = re.compile(r"(?<!\\)\$(?=\S)([^$]+)(?<=[^\s\\])\$(?!\d)")
_SUBSCRIPT = r"<sub>\1</sub>"


def _typeset_in_browser(latex: str) -> str:
    return f"<span data-tex>{escape(latex)}</span>"


def _label(text: str, typeset: Typeset) -> str:
    """Escape a label as plain text, but typeset any mathematics between dollar signs."""
    parts = enumerate(_MATH.split(text))
    return "".join(typeset(x) if i % 2 else escape(x.replace("\\$", "$")) for i, x in parts)


def _slider(slider: Json, value: float, typeset: Typeset) -> str:
    symbol, words = escape(slider["symbol"]), _label(slider["label"], typeset)
    low, high, at, step = slider["min"], slider["max"], value, exact_number(slider["step"])
    if slider["log"]:
        low, high, at = math.log10(low), math.log10(high), math.log10(max(value, low))
    # The input has step="any", because a browser would move a value that lies between two multiples
    # of the step. The script rounds instead.
    track = (
        f'min="{exact_number(low)}" max="{exact_number(high)}" step="any" '
        f'value="{exact_number(at)}"'
    )
    spoken = escape(tr("{name}, as a number", name=slider["symbol"]))
    return (
        f'<div class="pd-slider" data-name="{escape(slider["name"])}" '
        f'data-step="{step}"{" data-log" * slider["log"]}>'
        f"<label><span><var>{re.sub(r'_([^_(]+)', _SUBSCRIPT, symbol)}</var> {words}</span>"
        f'<input type="range" name="{escape(slider["name"])}" {track} autocomplete="off"></label>'
        f'<input type="number" step="any" value="{value:.6g}" aria-label="{spoken}" '
        'autocomplete="off">'
        "</div>"
    )


def _button(action: str, text: str, more: str = "") -> str:
    return f'<button type="button" data-action="{action}"{more}>{escape(text)}</button>'


def _preset(index: int, label: str, typeset: Typeset) -> str:
    words = _label(tr(label), typeset)
    return f'<button type="button" data-action="preset" data-index="{index}">{words}</button>'


def _equilibria(rows: Sequence[Json], heading: str) -> str:
    body = "".join(
        f'<tr><td data-fill="{row["fill"]}">{escape(row["state"])}</td>'
        f"<td>{escape(row['kind'])}</td><td>{escape(row['eigenvalues'])}</td></tr>"
        for row in rows
    )
    headings = tr("Equilibrium"), tr("Kind"), heading
    head = "".join(f'<th scope="col">{escape(word)}</th>' for word in headings)
    return (
        f'<table class="pd-equilibria"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    )


def hint(panels: Sequence[Json]) -> str:
    taps = {panel["tap"] for panel in panels}
    words = {
        "start": tr("Tap a place to start there."),
        "set": tr("Tap the diagram to choose a value."),
        "release": tr("Tap the map, or drag across it, to add individuals."),
        "turn": tr("Drag the box to turn it."),
    }
    hints = [text for tap, text in words.items() if tap in taps]
    hints += [tr("Drag a ring to move it.")] * any(panel["handles"] for panel in panels)
    zooming = tr("Zoom in on the ring, or drag out a box with a mouse.")
    return " ".join(hints + [zooming] * any(panel["whole"] for panel in panels))


def widget_html(
    spec: Json,
    frame: Json,
    pictures: Sequence[str],
    alt: str,
    typeset: Typeset = _typeset_in_browser,
) -> str:
    """Return the inner HTML of a widget. `pictures` holds the SVG of each panel, if it has any.

    By default the mathematics in labels is left for the page to typeset.
    """
    panels = "".join(
        f'<div class="pd-panel" data-tap="{panel["tap"]}"{" data-zooms" * bool(panel["whole"])}>'
        f"{picture}</div>"
        for panel, picture in zip(frame["panels"], pictures, strict=True)
    )
    presets = "".join(_preset(i, p["label"], typeset) for i, p in enumerate(spec["presets"]))
    play = _button("play", tr("Play")) * any(
        panel["tracks"] or panel["frames"] or panel["unfolds"] for panel in frame["panels"]
    )
    step = _button("step", tr("Step")) * any(panel["steps"] for panel in frame["panels"])
    zoom = _button("zoom-in", tr("Zoom in")) + _button("zoom-out", tr("Zoom out"))
    zoom *= any(panel["whole"] for panel in frame["panels"])
    readouts = "".join(
        f"<div><dt>{_label(label, typeset)}</dt><dd>{escape(value)}</dd></div>"
        for label, value in zip(spec["readouts"], frame["readouts"], strict=True)
    )
    sliders = "".join(_slider(s, frame["sliders"][s["name"]], typeset) for s in spec["sliders"])
    scale = _button("rescale", tr("Log or plain scale")) * spec["rescalable"]
    settings = frame["settings"]
    checked = f' role="switch" aria-checked="{"true" if settings.get("chance") else "false"}"'
    chance = _button("chance", tr("Chance"), checked) * ("chance" in settings)
    chance += _button("luck", tr("New luck")) * ("luck" in settings)
    actions = chance + scale + zoom + step + play + _button("reset", tr("Reset"))
    actions += _button("screen", tr("Full screen"))
    timeline = ""
    if any("timeline" in panel for panel in frame["panels"]):
        from popdyn.scenes.views.space.controls import timeline_html

        timeline = timeline_html(frame["panels"])
    parts = [
        f'<div class="pd-panels" role="group" aria-label="{escape(alt)}">{panels}</div>',
        '<div class="pd-status">',
        f'<span role="status" data-hint="{escape(hint(frame["panels"]))}"></span>',
        f'<progress max="1" aria-label="{escape(tr("Loading Python"))}" hidden></progress>',
        _button("load", tr("Load"), " hidden") + _button("stop", tr("Stop"), " hidden") + "</div>",
        f'<div class="pd-controls">{timeline}<div class="pd-sliders">{sliders}</div>',
        f'<div class="pd-buttons"><span>{presets}</span><span>{actions}</span></div></div>',
        f'<dl class="pd-readouts">{readouts}</dl>' if readouts else "",
        f'<div class="pd-notes">{escape(" ".join(frame["notes"]))}</div>',
        f'<div class="pd-words" aria-live="polite">{escape(frame["words"])}</div>',
        _equilibria(frame["equilibria"], frame["heading"]) if spec["table"] else "",
    ]
    return "".join(parts)
