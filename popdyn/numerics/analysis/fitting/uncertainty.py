"""Standard errors and intervals for fitted values, from the fit's linearization."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from popdyn.numerics.analysis.fitting.problem import Problem
from popdyn.numerics.maths.least_squares import minimize
from popdyn.numerics.maths.linear import (
    Matrix,
    Vector,
    back_substitute,
    dot,
    factor,
    identity,
    norm,
    null_space,
    product,
    transpose,
)
from popdyn.numerics.maths.roots import bracketed

# A count is vague if its noise is more than this share of it.
_VAGUE = 0.5


class Uncertainty(NamedTuple):
    """`noise` holds the residuals from which the variance came, with `freedom` degrees."""

    errors: list[float]
    freedom: int
    noise: list[float]


def _responses(rows: Matrix) -> list[list[float] | None]:
    """How each unknown moves with each observation; None for one that the data cannot fix."""
    lengths = [norm(column) or 1.0 for column in transpose(rows)]
    columns = [[x / n for x in column] for column, n in zip(transpose(rows), lengths, strict=True)]
    normal = product(columns, transpose(columns))
    blind = null_space(normal, 1e-11)
    for direction in blind:
        normal = [
            [x + a * b for x, b in zip(row, direction, strict=True)]
            for row, a in zip(normal, direction, strict=True)
        ]
    factors = factor(normal)
    found = product([back_substitute(factors, pick) for pick in identity(len(normal))], columns)
    return [
        None if any(abs(direction[i]) > 1e-4 for direction in blind) else [x / n for x in row]
        for i, (row, n) in enumerate(zip(found, lengths, strict=True))
    ]


def uncertainty(problem: Problem, best: Vector, measured: Sequence[str]) -> Uncertainty:
    """The `measured` variables start from their observations at t = 0, which are no more exact
    than the rest. Their error moves the whole curve, and so counts in every fitted value's.
    """
    count = len(best)
    wider = replace(problem, names=[*problem.names, *(f"{name}(0)" for name in measured)])
    x = wider.values_in(problem.model(best))
    noise, rows = wider.misfit(x)
    freed, freed_rows = x, rows
    if measured:  # a start that is off would pass for noise in every row
        freed = minimize(wider.misfit, x, [value != 0 for value in x], 60, 1e-5).x
        noise, freed_rows = wider.misfit(freed)
    freedom = len(noise) - len(x)
    spread = norm(noise) / math.sqrt(freedom) if freedom > 0 else math.inf
    populations = problem.base.system.nonnegative()
    starts = (
        size for name, size in zip(measured, freed[count:], strict=True) if name in populations
    )
    if not problem.log and freedom > 0 and any(spread > _VAGUE * abs(size) for size in starts):
        # The curve is far from linear in so vague a start. The fit that frees it is the yardstick.
        triples = zip(best, freed, _responses(freed_rows), strict=False)
        errors = [math.hypot(a - b, spread * norm(r)) if r else math.inf for a, b, r in triples]
        return Uncertainty(errors, freedom, noise)
    errors = []
    for response in _responses([row[:count] for row in rows]):
        if response is None or freedom < 1:
            errors.append(math.inf)
            continue
        total = list(response)
        for k, name in enumerate(measured, count):
            first = [i for i, (t, n, _) in enumerate(problem.cells) if n == name and not t]
            shift = dot(response, [row[k] for row in rows]) * (x[k] if problem.log else 1.0)
            for i in first:
                total[i] -= shift / len(first)
        errors.append(spread * norm(total))
    return Uncertainty(errors, freedom, noise)


def student(freedom: int) -> float:
    """The value that Student's t exceeds in size one time in twenty."""
    if not 0 < freedom <= 1000:
        return 1.959964 + 2.3723 / freedom if freedom > 0 else math.inf

    def excess(angle: float) -> float:
        odd, total = freedom % 2, 0.0
        term = math.sin(angle) * math.cos(angle) ** odd
        for k in range(2 + odd, freedom + 1, 2):
            total, term = total + term, term * math.cos(angle) ** 2 * (k - 1) / k
        return (2 / math.pi * (angle + total) if odd else total) - 0.95

    return math.sqrt(freedom) * math.tan(bracketed(excess, 0.0, math.pi / 2, -0.95, 0.05))
