"""The curves on which a function of two variables is zero."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

from popdyn.model.expressions.calculus import derivative, zero_factors
from popdyn.model.expressions.tree import (
    ONE,
    UNDEFINED,
    ZERO,
    Expr,
    add,
    div,
    fold,
    mul,
    neg,
    replace,
    substitute,
    symbol,
    walk,
)
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.codegen.grids import crossings

T = TypeVar("T")
Point = tuple[float, float]
Curve = list[Point]
Range = tuple[float, float]
Field = Callable[..., float]

# The grid has this many cells along each side of the window.
_CELLS = 48
# The grid is shifted by this share of a cell to avoid round numbers, where zeros and poles often
# lie.
_OFFSET = 0.3183
# The outermost grid lines lie this share of a cell inside the window, for the same reason.
_EDGE_INSET = 1e-9
# A function touches zero where it is below this share of its size one cell away.
_TOUCHING = 1e-9
# A denominator is zero along a curve if it stays below this share of its size beside the curve.
_ON_POLE = 1e-7


def field_of(expr: Expr, names: Sequence[str], values: Mapping[str, float]) -> Field:
    """Compile an expression to a function that returns NaN where the expression is undefined."""
    f = function([expr], names, values)

    def value(*point: float) -> float:
        try:
            return f(*point)[0]
        except UNDEFINED:
            return math.nan

    return value


@lru_cache(maxsize=8)
def _grid_lines(low: float, high: float) -> list[float]:
    width = (high - low) / _CELLS
    inner = [low + (i + _OFFSET) * width for i in range(_CELLS)]
    return [low + _EDGE_INSET * width, *inner, high - _EDGE_INSET * width]


def joined(links: dict[T, list[T]]) -> Iterator[list[T]]:
    """Join points into chains, given each point's neighbors. The lists in `links` are emptied."""
    for first in sorted(links, key=lambda point: len(links[point])):
        curve, last, neighbors = [first], first, links[first]
        while neighbors:
            following = neighbors.pop()
            neighbors = links[following]
            neighbors.remove(last)
            curve.append(last := following)
        if len(curve) > 1:
            yield curve


@lru_cache(maxsize=16)
def _parameterized(expr: Expr) -> tuple[Expr, dict[str, float]]:
    """Replace an expression's numbers, other than exponents, with names, and return their values.

    Expressions that differ only in those numbers can then share their compiled code.
    """
    powers = {e.args[1] for e in walk(expr) if e.op == "pow"}
    numbers = [e for e in walk(expr) if e.op == "num" and e not in powers]
    shape = replace(expr, {e: symbol(f"#{i}") for i, e in enumerate(numbers)})
    return shape, {f"#{i}": e.number for i, e in enumerate(numbers)}


def _field(expr: Expr, names: Sequence[str]) -> Field:
    shape, values = _parameterized(expr)
    return field_of(shape, names, values)


def sign_changes(expr: Expr, names: Sequence[str], across: Range, up: Range) -> list[Curve]:
    """Trace the curves across which an expression changes sign, by marching squares.

    Each crossing of the grid is located exactly, and poles are left out.
    """
    xs, ys = _grid_lines(*across), _grid_lines(*up)
    shape, values = _parameterized(expr)
    found = crossings(shape, names, values, xs, ys)
    # The crossings are numbered from 1. Each cell lists those on its bottom, right, top and left.
    cells: defaultdict[tuple[int, int], list[int]] = defaultdict([0, 0, 0, 0].copy)
    for number, (i, j, side, _, _) in enumerate(found, 1):
        cells[i, j][3 * side] = cells[i - side, j - 1 + side][2 - side] = number
    links: defaultdict[int, list[int]] = defaultdict(list)
    for i, j in sorted(cells):
        points = [number for number in cells[i, j] if number]
        if len(points) == 4:
            f = field_of(shape, names, values)
            if (f((xs[i] + xs[i + 1]) / 2, (ys[j] + ys[j + 1]) / 2) < 0) != (f(xs[i], ys[j]) < 0):
                points = [*points[1:], points[0]]
        for k in range(1, len(points), 2):
            links[points[k - 1]].append(points[k])
            links[points[k]].append(points[k - 1])
    return [[found[number - 1][3:] for number in curve] for curve in joined(links)]


def _clipped_line(a: float, b: float, c: float, across: Range, up: Range) -> list[Curve]:
    """Return the part of the line a x + b y + c = 0 that is inside the window."""
    ends = {(x, -(a * x + c) / b + 0.0) for x in across if b} | {
        (-(b * y + c) / a + 0.0, y) for y in up if a
    }
    slack_x, slack_y = 1e-12 * (across[1] - across[0]), 1e-12 * (up[1] - up[0])
    inside = sorted(
        (x, y)
        for x, y in ends
        if across[0] - slack_x <= x <= across[1] + slack_x
        and up[0] - slack_y <= y <= up[1] + slack_y
    )
    return [[inside[0], inside[-1]]] if len(inside) > 1 else []


def _touching(
    f: Field, slope: Expr, names: Sequence[str], across: Range, up: Range
) -> Iterator[Curve]:
    """Yield the curves on which f touches zero in a trough or a ridge, without changing sign."""
    dx, dy = (across[1] - across[0]) / _CELLS, (up[1] - up[0]) / _CELLS
    for curve in sign_changes(slope, names, across, up):
        run: Curve = []
        for x, y in [*curve, (math.nan, math.nan)]:
            if abs(f(x, y)) < _TOUCHING * (abs(f(x + dx, y)) + abs(f(x, y + dy))):
                run.append((x, y))
            else:
                if len(run) > 2:
                    yield run
                run = []


def without_fractions(expr: Expr) -> Expr:
    """Clear an expression's fractions, so that its zero curve is unbroken where it meets a pole."""

    def visit(part: Expr, args: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        numerators, denominators = (
            [numerator for numerator, _ in args],
            [denominator for _, denominator in args],
        )
        match part.op:
            case "neg":
                return neg(numerators[0]), denominators[0]
            case "mul":
                return mul(*numerators), mul(*denominators)
            case "div" if part.args[1].names:
                return mul(numerators[0], denominators[1]), mul(denominators[0], numerators[1])
            case "div":
                return div(numerators[0], part.args[1]), denominators[0]
            case "add":
                distinct = list(dict.fromkeys(denominators))
                terms = [
                    mul(numerator, *(d for d in distinct if d is not own))
                    for numerator, own in args
                ]
                return add(*terms), mul(*distinct)
        return part, ONE

    return fold(expr, visit)[0]


def _is_true_zero(expr: Expr, names: Sequence[str], curve: Curve) -> bool:
    """Whether a curve is a true zero, and not one along which a cleared denominator is zero too."""
    poles = [e.args[1] for e in walk(expr) if e.op == "div"]
    (x0, y0), (x1, y1) = curve[0], curve[-1]
    spread = abs(x1 - x0), abs(y1 - y0)
    for pole in poles:
        f = _field(pole, names)
        aside = max(abs(f(x0 + spread[1], y0 + spread[0])), abs(f(x0 - spread[1], y0 + spread[0])))
        if all(abs(f(x, y)) < _ON_POLE * aside for x, y in curve):
            return False
    return True


def zero_curves(
    expr: Expr, names: Sequence[str], values: Mapping[str, float], across: Range, up: Range
) -> list[Curve]:
    """Return the curves in the window on which an expression is zero.

    Each factor is traced separately, so that curves which cross stay unbroken.
    """
    curves = _traced(substitute(expr, values), tuple(names), (*across,), (*up,))
    return [list(curve) for curve in curves]


@lru_cache(maxsize=16)
def _traced(expr: Expr, names: tuple[str, ...], across: Range, up: Range) -> list[Curve]:
    """Trace the zero curves. Cached, since a slider often changes only one of two nullclines."""
    curves: list[Curve] = []
    for written in zero_factors(expr):
        factor = without_fractions(written)
        slopes = [derivative(factor, name) for name in names]
        if not any(slope.names for slope in slopes):
            origin = dict.fromkeys(names, 0.0)
            a, b, c = (substitute(e, origin).number for e in (*slopes, factor))
            found = _clipped_line(a, b, c, across, up)
        else:
            found = sign_changes(factor, names, across, up)
            for slope in slopes:
                if not found and slope is not ZERO:
                    found += _touching(_field(factor, names), slope, names, across, up)
        curves += [
            curve for curve in found if factor is written or _is_true_zero(written, names, curve)
        ]
    return curves
