"""From the lab's state to a widget."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from popdyn.lab.state import LAYERS, Json, LabState
from popdyn.model.errors import PopdynError
from popdyn.model.warnings import collecting
from popdyn.numerics.dynamics.capabilities import has_fixed_field
from popdyn.scenes.view import View
from popdyn.scenes.views.bifurcation_plot import bifurcation_plot
from popdyn.scenes.views.lyapunov_plot import lyapunov_plot
from popdyn.scenes.views.orbit_diagram_plot import orbit_diagram_plot
from popdyn.scenes.views.phase_line import phase_line
from popdyn.scenes.views.phase_plane import phase_plane
from popdyn.scenes.views.phase_space import phase_space
from popdyn.scenes.views.regime_map_plot import regime_map_plot
from popdyn.scenes.views.time_series import time_series
from popdyn.scenes.widgets.engine import WidgetEngine
from popdyn.scenes.widgets.explore import explore
from popdyn.scenes.widgets.markup import widget_html

_STATE_KINDS = ("line", "plane", "space", "time")
# These views describe long-term behavior, so they run for multiples of the lab's end time.
_ORBIT_DIAGRAM_FACTOR, _LYAPUNOV_FACTOR = 4, 20


def _state_view(lab: LabState, kind: str) -> View:
    model, view, window = lab.base, lab.view, lab.extents
    if kind == "line":
        line = phase_line(lab.model, span=window[view["x"]], y_range=lab.rates, until=view["until"])
        lab.rates = line._options["spans"][1]
        return replace(line, _model=model)
    if kind == "space":
        surfaces = "nullclines" in view["layers"] and len(window) == 3 and has_fixed_field(model)
        return phase_space(
            model,
            view["until"],
            window=window,
            axes=[view[k] for k in "xyz"],
            nullclines=model.variables if surfaces else (),
        )
    if kind == "plane":
        layers: Any = {layer: layer in view["layers"] for layer in LAYERS}
        axes = [view["x"], view["y"]]
        return phase_plane(model, view["until"], window=window, axes=axes, **layers)
    fixed = window[view["x"]] if len(window) == 1 and not view["log"] else None
    return time_series(model, view["until"], log=view["log"], y_range=fixed)


def _views(lab: LabState) -> list[View]:
    model, view = lab.base, lab.view
    kind, vary, shown = view["kind"], view["vary"], view["x"]
    if kind in _STATE_KINDS:
        return [_state_view(lab, k) for k in dict.fromkeys([kind, "time"])]
    height = lab.window.get(shown)
    if kind == "bifurcation":
        cycles = "cycles" in view["layers"]
        first = bifurcation_plot(
            model, vary, lab.spans[vary], show=shown, cycles=cycles, y_range=height
        )
    elif kind == "map":
        first = regime_map_plot(model, {name: lab.spans[name] for name in (vary, view["vary2"])})
    elif kind == "orbit":
        until = _ORBIT_DIAGRAM_FACTOR * view["until"]
        first = orbit_diagram_plot(model, vary, lab.spans[vary], shown, until, y_range=height)
    else:
        first = lyapunov_plot(model, _LYAPUNOV_FACTOR * view["until"], count=3)
    return [first, _state_view(lab, next(k for k in lab.kinds() if k in _STATE_KINDS))]


def _description(lab: LabState) -> Json:
    if lab.lesson and lab.view["kind"] == "lesson":
        return lab.lesson
    widget = explore(*_views(lab), sliders=lab.spans, equilibria=True)
    return widget.spec | {"rescalable": False}  # the lab has its own control for a log scale


def widget_payload(spec: Json, settings: Json | None = None, alt: str = "") -> Json:
    """Return what the page needs to show a widget that was not built into it."""
    frame = WidgetEngine(spec).draw(settings or spec["settings"], seconds=0)
    html = widget_html(spec, frame, [""] * len(spec["views"]), alt or "The model's pictures")
    return {"spec": spec, "html": html, "frame": frame}


def prepare(
    state: Json,
    move: Sequence[float] | None = None,
    axes: Sequence[Sequence[Any]] = (),
    linked: bool = False,
    refit: bool = False,
    tweaked: bool = False,
) -> Json:
    """Return the widget for a state, together with the updated state.

    Args:
        move: How to shift and scale the `axes` that the first picture currently has.
        linked: The state has just come from a link. If it is damaged, its equations alone open.
        refit: Choose the window and the sliders' ends afresh, for the present values.
        tweaked: The text has had only a small edit, so it is still the same model.
    """
    try:
        return _prepared(state, move, axes, linked, refit=refit, tweaked=tweaked)
    except (TypeError, LookupError, AttributeError, ValueError, OverflowError) as error:
        if not linked:
            raise
        cause = f" {error}" if isinstance(error, PopdynError) else ""
    remark = f"This link's settings are damaged, so only its equations were opened.{cause}"
    bare = {"model": {"text": state["model"]["text"]}}
    return _prepared(bare, None, (), True) | {"remark": remark}


def _prepared(
    state: Json,
    move: Sequence[float] | None,
    axes: Sequence[Sequence[Any]],
    linked: bool,
    **options: bool,
) -> Json:
    with collecting() as warnings:
        lab = LabState(state, **options)
    if not linked:
        lab.widen()
    if move:
        lab.move(move, axes)
    spec = _description(lab)
    settings = lab.settings | {"rescaled": lab.settings["rescaled"] and spec["rescalable"]}
    return widget_payload(spec, settings) | {
        "state": lab.to_json(),
        "symbols": lab.symbols,
        "warnings": warnings,
        "latex": lab.model.latex,
        "kinds": lab.kinds(),
        "variables": lab.model.variables,
        "parameters": list(lab.model.system.values),
    }
