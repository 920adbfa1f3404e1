"""The zeros of a function of one variable, found by scanning thirty decades on each side of 0."""

import math
from collections.abc import Callable
from itertools import pairwise

from popdyn.model.expressions.calculus import derivative
from popdyn.model.expressions.tree import UNDEFINED, Expr
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.maths.roots import bracketed
from popdyn.numerics.maths.rounding import vanish

# The scan uses a logarithmic grid from 1e-15 to 1e15, with this many points in each decade.
_PER_DECADE = 20
_LOG_GRID = [10 ** (k / _PER_DECADE) for k in range(-15 * _PER_DECADE, 15 * _PER_DECADE + 1)]
# A periodic function has infinitely many zeros, so only this many, the nearest to 0, are kept.
MAX_ZEROS = 21
# More sign changes than that are examined, because some turn out to be poles or noise.
_MAX_BRACKETS = 8 * MAX_ZEROS
# A linear grid adds this many points, with the second number of them to each usual size.
_LINEAR_POINTS = 100
_POINTS_PER_SIZE = 25
# The edge of a function's domain is located by this many bisections, more than a float has bits.
_EDGE_BISECTIONS = 60


def _function_or_nan(expr: Expr, name: str) -> Callable[[float], float]:
    """Compile an expression to a function that returns NaN where it has no finite value."""
    f = function([expr], [name], {})

    def value(x: float) -> float:
        try:
            y = f(x)[0]
        except UNDEFINED:
            return math.nan
        return y if math.isfinite(y) else math.nan

    return value


def edge(f: Callable[[float], float], inside: float, outside: float) -> float:
    """Bisect to find the last point, going from `inside` to `outside`, at which f is defined."""
    for _ in range(_EDGE_BISECTIONS):
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if math.isnan(f(middle)) else (middle, outside)
    return inside


def zeros(expr: Expr, name: str, size: float) -> list[float]:
    """Return the zeros of an expression in one name of the given usual size, nearest to 0 first."""
    f, slope = _function_or_nan(expr, name), _function_or_nan(derivative(expr, name), name)

    def vanishes_at(x: float) -> bool:
        return vanish([expr], {name: x})

    sizes = [*_LOG_GRID, *(size * k / _POINTS_PER_SIZE for k in range(1, _LINEAR_POINTS + 1))]
    grid = sorted({0.0, *sizes, *(-x for x in sizes)})
    rows = [(x, f(x), slope(x)) for x in grid]
    candidates = [0.0]
    for (a, fa, da), (b, fb, db) in pairwise(rows):
        if math.isnan(fa) != math.isnan(fb):
            candidates.append(edge(f, b, a) if math.isnan(fa) else edge(f, a, b))
        elif da * db < 0 and fa * fb > 0 > fa * da:  # a turning point may hide two close zeros
            candidates.append(bracketed(slope, a, b, da, db))
    found = [
        x
        for x in candidates
        if vanishes_at(x) and not (x and vanishes_at(x * 1.02) and vanishes_at(x * 0.98))
    ]
    values = {x: y for x, y, _ in rows} | {x: f(x) for x in candidates}
    values |= dict.fromkeys(found, math.nan)
    signed = [(x, y) for x, y in sorted(values.items()) if y]
    changes = [(a, b) for a, b in pairwise(signed) if a[1] < 0 < b[1] or b[1] < 0 < a[1]]
    for (a, fa), (b, fb) in sorted(changes, key=lambda ends: abs(ends[0][0]))[:_MAX_BRACKETS]:
        x = bracketed(f, a, b, fa, fb)
        # A change of sign may be a pole, or rounding noise where the function levels off at 0.
        if vanishes_at(x) and not (vanishes_at(x * 1.02) and vanishes_at(x * 0.98)):
            found.append(x)
    return sorted(found, key=abs)[:MAX_ZEROS]
