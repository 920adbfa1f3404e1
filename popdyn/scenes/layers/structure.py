"""The layers of a phase plane that are found from its equilibria."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from popdyn.model.expressions.printing import readable
from popdyn.model.model import Model
from popdyn.model.translation import tr
from popdyn.numerics.analysis.cycles.cycle import find_periodic_orbit
from popdyn.numerics.analysis.equilibria.analyze import Equilibrium
from popdyn.numerics.analysis.plane.geometry import saddle_orbits
from popdyn.numerics.dynamics.capabilities import EQUILIBRIA, flow_of
from popdyn.numerics.dynamics.ode.integrate import integrate
from popdyn.numerics.dynamics.per_capita import per_capita
from popdyn.numerics.dynamics.protocol import Options
from popdyn.numerics.dynamics.solution import Solution
from popdyn.numerics.maths.contours import Range
from popdyn.numerics.maths.eigen import eigenvector
from popdyn.scenes.context import DrawingContext, cache_key
from popdyn.scenes.drawing.scene import Curve, Scene, joined
from popdyn.scenes.drawing.style import DOTS
from popdyn.scenes.layers.basins import shade_basins
from popdyn.scenes.layers.orbits import in_axis_order

# The search for a cycle starts this fraction of the window away from an equilibrium.
_SEED_OFFSET = 0.01
# The search gives up after fewer rounds than usual, because a widget is waiting for it.
_CYCLE_SEARCH_ROUNDS = 2
# The solver's tolerance for the one period of a cycle that is drawn.
_CYCLE_TOLERANCE = 1e-8


def _cycles(model: Model, points: Sequence[Equilibrium], spans: Sequence[Range]) -> Iterator[Any]:
    """Yield each limit cycle that is found, with whether it repels.

    Every cycle in the plane surrounds an equilibrium, so the search begins just beside each likely
    one, and also at the model's start. Around a stable one, time runs backward.
    """
    periods: list[float] = []
    candidates = [
        p
        for p in points
        if p.kind.endswith(("spiral", "node")) and (p.kind.endswith("spiral") or not p.stable)
    ]
    seeds = [
        ([x + _SEED_OFFSET * (b - a) for x, (a, b) in zip(p._rows(), spans, strict=True)], p.stable)
        for p in candidates
        if all(p._rows()) or not any(per_capita(model))
    ]
    for state, backward in [*seeds, (model.system.require_start(), False)] if seeds else []:
        yield None
        found = find_periodic_orbit(flow_of(model, state, backward), watches=_CYCLE_SEARCH_ROUNDS)
        if (
            found
            and abs(found.multipliers[0]) < 1 - 1e-6
            and not any(math.isclose(found.period, p, rel_tol=1e-6) for p in periods)
        ):
            periods.append(found.period)
            flow = flow_of(model, found.flow.state(found.y), backward)
            orbit = Solution(integrate(flow, found.period, Options(_CYCLE_TOLERANCE)))
            yield [backward, [[float(f"{x:.5g}") for x in row] for row in orbit._rows()]]


def draw_structure(
    scene: Scene,
    context: DrawingContext,
    model: Model,
    options: Mapping[str, Any],
    order: list[int],
) -> None:
    layers = options["layers"]
    spans = [tuple(span) for span in options["window"].values()]
    ordered = partial(in_axis_order, order=order)
    points = [
        p
        for p in context.analysis(model)
        if all(a <= x <= b for x, (a, b) in zip(p._rows(), spans, strict=True))
    ]
    separatrices = []
    for saddle in (
        p for p in points if p.kind == "saddle" and {"separatrices", "basins"} & set(layers)
    ):
        unstable_a, unstable_b, stable_a, stable_b = (
            Curve(*(columns[i] for i in order))
            for _, columns in saddle_orbits(model, saddle, spans)
        )
        separatrices.append(
            Curve(*([*a[::-1], *b] for a, b in zip(stable_a, stable_b, strict=True)))
        )
        if "separatrices" in layers:
            off_the_axes = (c for c in (stable_a, stable_b) if all(map(any, c)))
            scene.lines(
                joined(Curve(xs[::-1], ys[::-1]) for xs, ys in off_the_axes),
                "purple",
                arrows=1,
                width=1.8,
                dashed=True,
                label=tr("separatrix") * all(saddle._rows()),
            )
            scene.lines(joined([unstable_a, unstable_b]), "muted", arrows=1, width=1.2)
    if "basins" in layers and order == [0, 1]:
        shade_basins(scene, context, model, spans, separatrices)
    if "cycles" in layers:
        started = context.started(model)
        for repels, curve in context.incrementally(
            cache_key(started, "cycles", start=True), lambda: _cycles(started, points, spans)
        ):
            scene.lines(
                [ordered(curve)],
                "purple",
                width=2.6,
                layer=DOTS,
                dashed=repels,
                label=tr("repelling cycle") if repels else tr("limit cycle"),
            )
    for point in points if "eigenvectors" in layers else []:
        for value in dict.fromkeys(v for v in point.eigenvalues if not v.imag):
            direction = [x.real for x in eigenvector(point.jacobian, value)]
            stable = EQUILIBRIA.of(model).growth(value) < 0
            half_length = 2 / max(
                abs(d) / (b - a) for d, (a, b) in zip(direction, spans, strict=True)
            )
            ends = [
                [x + side * d for x, d in zip(point._rows(), direction, strict=True)]
                for side in (-half_length, half_length)
            ]
            scene.lines(
                [ordered(ends)],
                "green" if stable else "purple",
                width=1.8,
                dashed=not stable,
                label=f"λ = {readable(value.real)}",
            )
