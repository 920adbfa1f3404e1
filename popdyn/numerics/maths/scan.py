"""The zeros of a function of one variable, found by scanning thirty decades on each side of 0."""

import math
from collections.abc import Callable
from itertools import pairwise

from popdyn.model.expressions.calculus import derivative
from popdyn.model.expressions.tree import UNDEFINED, Expr
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.maths.roots import bracketed
from popdyn.numerics.maths.rounding import vanish

_PER_DECADE = 20
_LADDER = [10 ** (k / _PER_DECADE) for k in range(-15 * _PER_DECADE, 15 * _PER_DECADE + 1)]
# A periodic function has no end of zeros; these many, the nearest to 0, are kept.
MOST_ZEROS = 21


def total(expr: Expr, name: str) -> Callable[[float], float]:
    """The expression as a function that gives NaN where it has no value."""
    f = function([expr], [name], {})

    def value(x: float) -> float:
        try:
            y = f(x)[0]
        except UNDEFINED:
            return math.nan
        return y if math.isfinite(y) else math.nan

    return value


def edge(f: Callable[[float], float], inside: float, outside: float) -> float:
    """The last point, between two, at which f has a value."""
    for _ in range(60):
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if math.isnan(f(middle)) else (middle, outside)
    return inside


def zeros(expr: Expr, name: str, size: float) -> list[float]:
    """Zeros of an expression in one name, whose usual size is given; nearest to 0 first."""
    f, slope = total(expr, name), total(derivative(expr, name), name)

    def flat(x: float) -> bool:
        return vanish([expr], {name: x})

    sizes = [*_LADDER, *(size * k / 25 for k in range(1, 101))]
    grid = sorted({0.0, *sizes, *(-x for x in sizes)})
    rows = [(x, f(x), slope(x)) for x in grid]
    special = [0.0]
    for (a, fa, da), (b, fb, db) in pairwise(rows):
        if math.isnan(fa) != math.isnan(fb):
            special.append(edge(f, b, a) if math.isnan(fa) else edge(f, a, b))
        elif da * db < 0 and fa * fb > 0 > fa * da:  # it turns back, perhaps after a close pair
            special.append(bracketed(slope, a, b, da, db))
    found = [x for x in special if flat(x) and not (x and flat(x * 1.02) and flat(x * 0.98))]
    values = {x: y for x, y, _ in rows} | {x: f(x) for x in special}
    values |= dict.fromkeys(found, math.nan)
    signed = [(x, y) for x, y in sorted(values.items()) if y]
    changes = [(a, b) for a, b in pairwise(signed) if a[1] < 0 < b[1] or b[1] < 0 < a[1]]
    for (a, fa), (b, fb) in sorted(changes, key=lambda ends: abs(ends[0][0]))[: 8 * MOST_ZEROS]:
        x = bracketed(f, a, b, fa, fb)
        # A change of sign may be a pole, or rounding noise where the function levels off at 0.
        if flat(x) and not (flat(x * 1.02) and flat(x * 0.98)):
            found.append(x)
    return sorted(found, key=abs)[:MOST_ZEROS]
