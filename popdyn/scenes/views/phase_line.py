"""The phase line."""

import math
from itertools import pairwise
from typing import Any

from popdyn.model.checks import checked_range
from popdyn.model.expressions.names import plain_symbol
from popdyn.model.model import Model
from popdyn.numerics.analysis.window import fitted_duration, ranges
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD
from popdyn.scenes.context import DrawingContext
from popdyn.scenes.drawing import geometry
from popdyn.scenes.drawing.axes import Axis
from popdyn.scenes.drawing.scene import Curve, Scene
from popdyn.scenes.drawing.style import LINES, color_of
from popdyn.scenes.formulas import formula
from popdyn.scenes.layers.conventions import (
    Span,
    axis_of,
    fill_of,
)
from popdyn.scenes.layers.sampling import fitted_range, graph, moments
from popdyn.scenes.view import View, make_view


def phase_line(
    model: Model,
    *,
    span: Span | None = None,
    y_range: Span | None = None,
    until: float | None = None,
    ax: Any = None,
) -> View:
    """The rate of a one-variable model against the variable, with equilibria and arrows."""
    VECTOR_FIELD.of(model, "A phase line")
    model.system.require_dimension(1, "A phase line")
    model.system.require_autonomous("phase line")
    (name,) = model.variables
    across = axis_of(model, name, ranges(model, {name: span} if span else None)[0])
    if y_range is None:
        rates = [
            y for _, y in graph(formula(model, f"{name}'", [name]), across) if math.isfinite(y)
        ]
        high, low = max([0.0, *rates]), min([0.0, *rates])
        # The part where the rate is positive is the story; a long plunge must not flatten it.
        low = max(low, -1.5 * high) if high > 0.01 * -low else low
        y_range = fitted_range([1.3 * high, -0.3 * low, low, -0.25 * high])
    spans = [(across.low, across.high), checked_range(y_range, "the rate")]
    return make_view("phase_line", model, ax, spans=spans, until=until or fitted_duration(model))


def draw_phase_line(view: View, context: DrawingContext) -> Scene:
    model, options = context.model(view._model), view._options
    (name,), (across, up) = model.variables, options["spans"]
    vertical = Axis("rate", f"rate of change, d{plain_symbol(name)}/dt", *up)
    scene = Scene(axis_of(model, name, across), vertical, title=options.get("title", ""))
    rate, color = formula(model, f"{name}'", [name]), color_of(model, name)
    scene.lines([[(across[0], 0), (across[1], 0)]], "ink", width=1.2)
    scene.lines([graph(rate, scene.across, up[1] - up[0])], color, width=2.4)
    points = [
        p for p in context.analysis(model) if p.isolated and across[0] <= p[name] <= across[1]
    ]
    for a, b in pairwise(sorted({*across, *(p[name] for p in points)})):
        ends = scene.pixels([(a, 0), (b, 0)])
        count = min(3, math.ceil((geometry.length(ends) - 22) / 90))
        for share in ((i + 0.5) / count for i in range(count)):
            if abs(speed := rate(a + share * (b - a))) > 0:
                head = geometry.arrowhead(
                    geometry.mix(ends[0], ends[1], share), (math.copysign(1, speed), 0), 5
                )
                scene.path([head], "ink", LINES, fill=True)
    for point in points:
        scene.dot((point[name], 0), fill=fill_of(point))
    if context.interactive:
        started = context.started(model)
        scene.handle((started.start[name], 0), color, f"start of {name}", start=context.active)
        _, xs = moments(context.orbit(started, options["until"]), options["until"])
        scene.track(Curve(xs, [0.0] * len(xs)), color)
        scene.tap = "start"
    return scene
