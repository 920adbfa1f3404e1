"""The bifurcation diagram."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

from popdyn.model.checks import checked_range, positive
from popdyn.model.errors import PopdynError
from popdyn.model.expressions.delays import delayed_values
from popdyn.model.expressions.printing import to_text
from popdyn.model.expressions.tree import replace, symbol
from popdyn.model.model import Model
from popdyn.model.translation import tr, translatable
from popdyn.numerics.analysis.continuation.bifurcations import (
    Diagram,
    growing_diagram,
    require_continuation,
)
from popdyn.numerics.analysis.continuation.branches import borders_stability
from popdyn.numerics.analysis.continuation.cycle_branches import CycleBranch
from popdyn.numerics.analysis.continuation.points import Bifurcation
from popdyn.numerics.analysis.equilibria.totals import reduction
from popdyn.numerics.dynamics.capabilities import DELAYS, STEPS, vector_field
from popdyn.scenes.context import DrawingContext, cache_key
from popdyn.scenes.drawing.geometry import Point
from popdyn.scenes.drawing.scene import Curve, Scene
from popdyn.scenes.drawing.style import color_of
from popdyn.scenes.formulas import Quantity, number
from popdyn.scenes.layers.conventions import Span, axis_of, fill_of
from popdyn.scenes.layers.orbits import split_by_stability
from popdyn.scenes.layers.parameter_axis import draw_cursor, parameter_options
from popdyn.scenes.layers.sampling import fitted_range, sample_evenly
from popdyn.scenes.view import View, make_view

_POINT_LABELS = {
    "hopf": translatable("Hopf"),
    "branch": translatable("branch point"),
    "cycle-fold": translatable("fold of cycles"),
    "period-doubling": translatable("doubling"),
    "neimark-sacker": translatable("Neimark–Sacker"),
    "homoclinic": translatable("homoclinic"),
    "heteroclinic": translatable("heteroclinic"),
    "saddle-node-on-cycle": translatable("saddle-node on cycle"),
}
# At these the period becomes infinite. The last cycle is drawn as an upright line.
_CYCLE_ENDS = ("homoclinic", "heteroclinic", "saddle-node-on-cycle")
# With a delay, more and more roots cross after the first. Those points are small and unnamed.
_LATER_HOPF = "later hopf"
# Longer cycles are too crowded to be named.
_NAMED_PERIODS = (translatable("period 2"), translatable("period 3"), translatable("period 4"))
# A branch is taken to diverge if it grows to this many times its typical height.
_DIVERGENCE_RATIO = 300
# A branch's typical height is the one that it stays under over this fraction of its span.
_TYPICAL_QUANTILE = 0.8
# A population that is negative by no more than this is zero, apart from rounding error.
_ZERO_TOLERANCE = 1e-9
# With more bifurcations than this, those within the given distance share one label.
_MAX_UNCROWDED_POINTS, _CLUSTER_PIXELS = 6, 30


def _rounded(values: Sequence[float]) -> list[float]:
    return [float(f"{x:.5g}") for x in values]


def bifurcation_plot(
    model: Model,
    vary: str,
    span: Span | None = None,
    *,
    show: str | None = None,
    cycles: bool = False,
    y_range: Span | None = None,
    sweep: Quantity | None = None,
    against: str | Sequence[Any] | None = None,
    log: bool | str | Sequence[str] = False,
    names: Mapping[str, str] | None = None,
    ax: Any = None,
) -> View:
    """One variable at each equilibrium against a parameter: solid if stable, dashed if not.

    Where populations cannot be negative, the branches on which one would be are left out.

    Args:
        cycles: Add the least and greatest values on each cycle, also after up to three period
            doublings, and mark where a branch ends at a saddle. For a map, add every point of
            the cycles of periods 2, 4 and 8. With a delay, only stable cycles are shown.
        sweep: Add the model's path as the parameter goes up through the span and back, taking
            this long each way. It may name a parameter.
        against: A second parameter, alone or with its range as in `("K", 1, 30)`. The picture is
            then the plane of the two, with its curves of bifurcations and named regions.
        log: With `against`, the parameters whose axes are logarithmic, or True for both.
        names: With `against`, other words for any of the regions' names.
    """
    require_continuation(model)
    if against is not None:
        from popdyn.scenes.views.two_parameters.diagram import two_parameter_view

        if show or cycles or y_range or sweep is not None:
            raise PopdynError("With against, leave out show, cycles, y_range and sweep.")
        return two_parameter_view(model, vary, span, against, log, names, ax)
    if log or names:
        raise PopdynError("log and names need a second parameter, given as against.")
    options = parameter_options(model, vary, span, show) | {"cycles": cycles, "sweep": sweep}
    if sweep is not None and DELAYS.offered_by(model):
        earlier = delayed_values(*DELAYS.of(model).delayed_rates(model).values())
        if any(options["vary"] in value.names for value in earlier):
            raise PopdynError(
                f"A sweep would change the delay {options['vary']} during a run, but delays must "
                "be constant. Leave out sweep, or vary another parameter."
            )
    return make_view(
        "bifurcation_plot", model, ax, y_range=y_range and checked_range(y_range, "y"), **options
    )


def _height(point: Bifurcation, show: str, families: Sequence[CycleBranch]) -> float:
    """Return the height at which to mark a bifurcation.

    A bifurcation of a flow's cycles is marked on the curve of their maxima, interpolated between
    the two nearest computed cycles. A map's has a whole period, and is marked at its state.
    """
    if point.kind in _CYCLE_ENDS:
        ended = (family for family in families if family.ending == point.kind)
        return min(ended, key=lambda f: abs(f.values[-1] - point.value)).maxima[show][-1]
    if point.frequency or not point.period or isinstance(point.period, int):
        return point.state[show]
    nodes = []
    for family in families:
        value_range = max(family.values) - min(family.values) or 1.0
        for value, period, top in zip(
            family.values, family.periods, family.maxima[show], strict=True
        ):
            nodes.append(
                (math.hypot((value - point.value) / value_range, period / point.period - 1), top)
            )
    (near, first), (far, second) = sorted(nodes)[:2]
    return first + (second - first) * near / (near + far or 1.0)


def _cycle_heights(
    family: CycleBranch, show: str, nonnegative: Sequence[str]
) -> Iterator[Sequence[float | None]]:
    """Yield the curves of a branch of cycles: its extremes, or for a map each of its points."""
    if not family.points:
        yield from (family.maxima[show], family.minima[show])
        return
    for curve in zip(*family.points[show], strict=True):
        yield [
            x if all(family.minima[n][i] >= -_ZERO_TOLERANCE for n in nonnegative) else None
            for i, x in enumerate(curve)
        ]


def _marks_of(
    model: Model, show: str, found: Diagram, families: Sequence[CycleBranch]
) -> Iterator[Any]:
    nonnegative = model.system.nonnegative()
    for branch in found.branches:
        heights = [
            x if all(branch.states[n][i] >= -_ZERO_TOLERANCE for n in nonnegative) else None
            for i, x in enumerate(branch.states[show])
        ]
        for stable, part in split_by_stability(
            list(zip(branch.values, heights, strict=True)), branch.stable
        ):
            yield ["branch", stable, [None if y is None else _rounded((x, y)) for x, y in part]]
    for family in found.cycles:
        multiple = family.periods[0] if family.points else family.multiple
        kind = f"period {multiple}" if multiple > 1 else "cycle"
        if family.ending in _CYCLE_ENDS:
            ends = (family.minima[show][-1], family.maxima[show][-1])
            yield ["end", False, [_rounded((family.values[-1], y)) for y in ends]]
        for curve in _cycle_heights(family, show, nonnegative):
            for stable, part in split_by_stability(
                list(zip(family.values, curve, strict=True)), family.stable
            ):
                yield [kind, stable, [None if y is None else _rounded((x, y)) for x, y in part]]
    for point in found.points:
        if all(point.state[name] >= -_ZERO_TOLERANCE for name in nonnegative):
            kind = point.kind
            if (
                kind == "hopf"
                and DELAYS.offered_by(model)
                and not borders_stability(found.branches, point)
            ):
                if nonnegative and not any(point.state.values()):
                    continue  # a cycle around zero would make a population negative
                kind = _LATER_HOPF
            yield ["point", kind, [_rounded((point.value, _height(point, show, families)))]]
    yield from (["note", note, []] for note in found.notes if "cycle" in note or "roots" in note)


def _diagram_marks(model: Model, options: Mapping[str, Any]) -> Iterator[Any]:
    """Yield each mark of the diagram as soon as the continuation has found it."""
    yielded = [0, 0, 0, 0]
    for found in growing_diagram(model, options["vary"], options["span"], options["cycles"]):
        parts: list[list[Any]] = [found.points, found.branches, found.cycles, found.notes]
        points, branches, cycles, notes = (p[n:] for p, n in zip(parts, yielded, strict=True))
        new_parts = Diagram(points, branches, cycles, notes)
        yielded = [len(part) for part in parts]
        yield from _marks_of(model, options["show"], new_parts, found.cycles)
        yield None


def _draw_sweep(
    scene: Scene, context: DrawingContext, model: Model, options: Mapping[str, Any]
) -> None:
    (low, high), each_way = (
        options["span"],
        positive(number(model, options["sweep"]), "The sweep's time"),
    )
    ramp = model.system.expression("top_ - rise_*abs(t/leg_ - 1)", ["top_", "rise_", "leg_"])
    stepped = STEPS.offered_by(model)
    if stepped:
        formulas, left = STEPS.of(model).updates(model), "[t+1]"
    elif DELAYS.offered_by(model):
        formulas, left = DELAYS.of(model).delayed_rates(model), "'"
    else:
        formulas, left = vector_field(model), "'"
    values = model.system.values | {"top_": high, "rise_": high - low, "leg_": each_way}
    rows = [
        f"{name}{left} = {to_text(replace(formula, {symbol(options['vary']): ramp}))}"
        for name, formula in formulas.items()
    ]
    forced = (
        Model("\n".join([*rows, *(f"{name} = 0" for name in values)]))
        .set(values)
        .start_at(model.start)
    )
    index = 1 + model.variables.index(options["show"])
    orbit = context.orbit(forced, 2 * each_way)
    # Even samples of a map could fall always on the same point of a cycle.
    frames = orbit.polyline([]) if stepped else sample_evenly(orbit, 2 * each_way)
    xs, ys = [high - (high - low) * abs(t / each_way - 1) for t in frames[0]], frames[index]
    half = len(xs) // 2
    scene.lines(Curve(xs[: half + 1], ys[: half + 1]), "red", arrows=2, width=1.6, label="going up")
    scene.lines(Curve(xs[half:], ys[half:]), "green", arrows=2, width=2.8, label="coming back")
    scene.track(Curve(xs, ys), "ink")


def _label_order(kind: str) -> int:
    """Points that come earlier keep their labels in a crowd."""
    return -1 if kind in _CYCLE_ENDS else int(kind == "branch")


def _draw_bifurcations(scene: Scene, points: Sequence[tuple[str, Point]], cascade: bool) -> None:
    """Mark the bifurcations.

    Only one branch point is labeled, and only one doubling of a `cascade`. In a crowded
    diagram, only one point of each cluster is.
    """
    named: list[tuple[str, Point]] = []
    for point in (point for kind, point in points if kind == _LATER_HOPF):
        scene.dot(point, radius=2)
    points = [item for item in points if item[0] != _LATER_HOPF]
    for kind, point in sorted(points, key=lambda item: (_label_order(item[0]), item[1])):
        (at,) = scene.pixels([point])
        unlabeled = any(
            kind == other == "branch"
            or (cascade and kind == other == "period-doubling")
            or (kind == "fold" and other == "saddle-node-on-cycle" and at[0] == there[0])
            or (len(points) > _MAX_UNCROWDED_POINTS and math.dist(at, there) < _CLUSTER_PIXELS)
            for other, there in named
        )
        scene.dot(point, radius=3.5, label="" if unlabeled else tr(_POINT_LABELS.get(kind, kind)))
        named += [] if unlabeled else [(kind, at)]


def _draw_branches(scene: Scene, marks: Sequence[Any], color: str) -> None:
    named = set[str]()
    for kind, stable, points in marks:
        if kind == "end":
            scene.lines([points], "purple", width=0.8)
        elif kind not in ("note", "point"):
            curve = [point or (math.nan, math.nan) for point in points]
            # Of doubled cycles only the stable parts are named, where their curves are fewest.
            wanted = kind == "cycle" or (kind != "branch" and stable and kind in _NAMED_PERIODS)
            label = kind if wanted and kind not in named and any(y for _, y in curve) else ""
            line_color = color if kind == "branch" else "purple"
            scene.lines(
                [curve],
                line_color,
                dashed=not stable,
                width=2.6 if stable else 1.5,
                label=tr(label),
            )
            named.add(label)
    found = [(detail, at[0]) for kind, detail, at in marks if kind == "point"]
    _draw_bifurcations(scene, found, any(kind.startswith("period") for kind, _, _ in marks))


def _heights_for_range(points: Sequence[Point]) -> list[float]:
    """Return the heights of a branch that the vertical axis should cover.

    If the branch diverges, only heights like those over most of its span are returned.
    """
    spans = sorted((abs(b[1]), abs(b[0] - a[0])) for a, b in pairwise(points))
    covered = list(accumulate(width for _, width in spans))
    typical = spans[bisect_left(covered, _TYPICAL_QUANTILE * covered[-1])][0] if spans else 0.0
    diverges = 0 < _DIVERGENCE_RATIO * typical < spans[-1][0] if spans else False
    return [y for _, y in points if not diverges or abs(y) <= 2 * typical]


def draw_bifurcation_plot(view: View, context: DrawingContext) -> Scene:
    model, options = context.with_totals(context.model(view._model)), view._options
    vary, show = options["vary"], options["show"]
    unused = model.system.values.keys() - model.system.equations.used_names
    key = cache_key(
        model,
        "diagram",
        vary,
        options["span"],
        show,
        options["cycles"],
        reduction(model, vary).totals,
        without=[vary, *unused],
    )
    marks = context.incrementally(key, lambda: _diagram_marks(model, options))
    heights = (y for _, _, points in marks for y in _heights_for_range([p for p in points if p]))
    y_span = options["y_range"] or model.system.about(show).range
    y_span = y_span or context.cached((key, len(marks)), lambda: fitted_range(list(heights)))
    scene = Scene(
        axis_of(model, vary, options["span"]),
        axis_of(model, show, y_span),
        title=options.get("title", ""),
    )
    for kind, detail, _ in marks:
        if kind == "note":
            context.note(detail)
    context.reuse(
        scene,
        (view, "branches"),
        (key, len(marks)),
        lambda part: _draw_branches(part, marks, color_of(model, show)),
    )
    if options["sweep"] is not None:
        _draw_sweep(scene, context, context.started(model), options)
    else:
        draw_cursor(scene, context, model)
        for point in context.analysis(model) if scene.tap else []:
            if all(point[name] >= 0 for name in model.system.nonnegative()):
                scene.dot((model.system.values[vary], point[show]), fill=fill_of(point), radius=4.5)
    return scene
