"""Hidden drawings that a worker makes to warm up the browser's just-in-time compiler.

A browser optimizes only code that has already run for a while, which makes a reader's first slider
moves about twice as slow as later ones.
"""

import json
from collections.abc import Iterator, Mapping
from itertools import cycle, islice
from time import monotonic
from typing import Any

from popdyn.model.errors import PopdynError
from popdyn.model.model import Model
from popdyn.model.warnings import collecting
from popdyn.numerics.codegen.kernels import scripts_allowed
from popdyn.scenes.context import DrawingContext
from popdyn.scenes.views.dispatch import draw
from popdyn.scenes.views.phase_plane import phase_plane
from popdyn.scenes.views.time_series import time_series
from popdyn.scenes.widgets.engine import WidgetEngine
from popdyn.scenes.widgets.readouts import describe_orbit, equilibrium_rows

_MODEL = """
x' = x*(1 - x/K) - x*y/(1 + x); y' = y*(x/(1 + x) - m)
K = 2; m = 0.5; x(0) = 1; y(0) = 0.5
"""
_DRAWINGS, _UNTIL = 30, 60
# The first steps gain the most. So this many come before the first reply, and then this many moves
# of a rehearsal if they fit in this many seconds.
_FIRST_STEPS, _FIRST_MOVES, _FIRST_SECONDS = 16, 6, 0.12
# A widget with only these views is quick enough to rehearse. Each move is this share of the way to
# the slider's farther end, and an unfinished picture is left after about this many seconds.
_QUICK_VIEWS, _NUDGE, _SLICE_SECONDS = {"phase_plane", "time_series"}, 0.05, 0.02
# A rehearsal ends after this many moves or seconds, or after one move that a reader would feel.
_MOVES, _SECONDS, _SLOW_MOVE_SECONDS = 500, 2.0, 0.1


def _stock_drawings() -> Iterator[None]:
    model, context = Model(_MODEL), DrawingContext()
    views = [
        phase_plane(model, _UNTIL, window={"x": (0, 5), "y": (0, 4)}),
        time_series(model, _UNTIL, y_range=(0, 5)).curve("K*exp(-t/20)"),
    ]
    for i in range(_DRAWINGS):
        context.values = {"K": 2 + i / 10, "m": 0.5 - i / 1000}
        yield
        equilibrium_rows(context, context.model(model))
        yield
        describe_orbit(context, context.started(context.model(model)), _UNTIL)
        for view in views:
            yield
            json.dumps(draw(view, context))


def rehearsal(spec: Mapping[str, Any], settings: Mapping[str, Any]) -> Iterator[float]:
    """Move the sliders of a copy of a widget, whose model has compiled code of its own.

    After each move this yields the seconds that they have taken in all.
    """
    if not {view["kind"] for view in spec["views"]} <= _QUICK_VIEWS:
        return
    engine, values, spent = WidgetEngine(spec), dict(settings["values"]), 0.0
    engine.context.tracked = False
    for name, (low, high) in islice(cycle(engine.limits.items()), _MOVES):
        began = monotonic()
        try:
            x = engine.slider_value(name)
            values[name] = x + _NUDGE * max(low - x, high - x, key=abs)
            with collecting():
                json.dumps(engine.draw({**settings, "values": values}, seconds=_SLICE_SECONDS))
        except (PopdynError, ArithmeticError, ValueError, ImportError):
            return  # a reader is told of a failure if a move of their own leads to it
        took = monotonic() - began
        yield (spent := spent + took)
        if took > _SLOW_MOVE_SECONDS or spent > _SECONDS:
            return


def warm_up(first_request: str) -> Iterator[object]:
    """Make the hidden drawings. Every step but the first is short, so no request waits long."""
    if not scripts_allowed():
        return
    steps, request = _stock_drawings(), json.loads(first_request)
    is_widget = request["op"] == "draw" and "spec" in request
    moves = rehearsal(request["spec"], request["settings"]) if is_widget else iter(())
    list(islice(steps, _FIRST_STEPS))
    for spent in islice(moves, _FIRST_MOVES):
        if spent > _FIRST_SECONDS:
            break
    yield None
    yield from steps
    yield from moves
