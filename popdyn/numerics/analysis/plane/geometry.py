"""The geometry of a model of two variables: nullclines, direction field, separatrices."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from popdyn.model.expressions.tree import TIME, UNDEFINED
from popdyn.model.model import Model
from popdyn.numerics.analysis.equilibria.analyze import Equilibrium, analyze
from popdyn.numerics.analysis.window import Window, ranges
from popdyn.numerics.arrays import ArrayLike
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.dynamics.capabilities import EQUILIBRIA, VECTOR_FIELD, flow_of, vector_field
from popdyn.numerics.dynamics.ode.paths import path_within
from popdyn.numerics.maths.contours import Curve, Range, zero_curves
from popdyn.numerics.maths.eigen import eigenvector
from popdyn.numerics.maths.linear import along, norm, over, transpose

# How far from a saddle its separatrices begin, as a share of the window.
_START_OFFSET = 1e-5
# A component of an eigenvector below this scaled size is zero, so an orbit on an axis stays on it.
_NEGLIGIBLE = 1e-9
# A separatrix is followed for at most this many of the saddle's slower time constant.
_TIME_CONSTANTS = 200


class Nullclines(dict[str, list[Curve]]):
    """A dictionary that a notebook shows as a table."""


class DirectionField(list[tuple[float, float, float, float]]):
    """A list that a notebook shows as a table."""


def nullclines(model: Model, window: Window | None = None) -> dict[str, list[Curve]]:
    """For each of two variables, the curves on which its rate is zero, as lists of points.

    Args:
        window: A range for each variable, such as `{"x": (0, 4), "y": (0, 4)}`.
    """
    VECTOR_FIELD.of(model, "A nullcline")
    model.system.require_dimension(2, "A nullcline")
    model.system.require_autonomous("nullclines")
    values, spans = model.system.require_values(), ranges(model, window)
    pairs = vector_field(model).items()
    return Nullclines({n: zero_curves(rate, model.variables, values, *spans) for n, rate in pairs})


def direction_field(
    model: Model, window: Window | None = None, *, count: int = 15
) -> list[tuple[float, float, float, float]]:
    """Rows (x, y, x', y') on a `count` by `count` grid, at t = 0, where the rates have values."""
    VECTOR_FIELD.of(model, "A direction field")
    model.system.require_dimension(2, "A direction field")
    values = {**model.system.require_values(), TIME: 0.0}
    rates = function([*vector_field(model).values()], model.variables, values)
    xs, ys = (
        [low + (i + 0.5) * (high - low) / count for i in range(count)]
        for low, high in ranges(model, window)
    )
    rows = DirectionField()
    for x, y in product(xs, ys):
        try:
            dx, dy = rates(x, y)
        except UNDEFINED:
            continue
        if math.isfinite(dx + dy):
            rows.append((x, y, dx, dy))
    return rows


@dataclass(frozen=True)
class Separatrix(ArrayLike):
    """An orbit that runs into a saddle (`stable`) or out of it; `points` begin at the saddle."""

    saddle: Equilibrium
    stable: bool
    points: list[list[float]]

    def _rows(self) -> list[list[float]]:
        return self.points


def saddle_orbits(
    model: Model, saddle: Equilibrium, spans: Sequence[Range]
) -> Iterator[tuple[bool, list[list[float]]]]:
    """Yield whether each orbit is stable, and a column for each variable from the saddle on."""
    widths = [high - low for low, high in spans]
    center = saddle._rows()
    for value in saddle.eigenvalues:
        direction = [x.real for x in eigenvector(saddle.jacobian, value)]
        length = norm(over(direction, widths))
        direction = [
            d / length if abs(d) > _NEGLIGIBLE * length * w else 0.0
            for d, w in zip(direction, widths, strict=True)
        ]
        stable = EQUILIBRIA.of(model).growth(value) < 0
        for side in (_START_OFFSET, -_START_OFFSET):
            flow = flow_of(model, along(center, side, direction), backward=stable)
            path = path_within(flow, spans, _TIME_CONSTANTS / min(map(abs, saddle.eigenvalues)))
            yield stable, [[x, *column] for x, column in zip(center, path, strict=True)]


def separatrices(model: Model, window: Window | None = None) -> list[Separatrix]:
    """The four orbits of each saddle in the window, followed until they settle or leave it."""
    VECTOR_FIELD.of(model, "A separatrix")
    model.system.require_dimension(2, "A separatrix")
    spans = ranges(model, window)
    return [
        Separatrix(point, stable, transpose(columns))
        for point in analyze(model)
        if point.kind == "saddle"
        and all(low <= x <= high for x, (low, high) in zip(point._rows(), spans, strict=True))
        for stable, columns in saddle_orbits(model, point, spans)
    ]
