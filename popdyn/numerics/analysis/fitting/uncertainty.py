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

# A start is too noisy for the linearization if the noise is more than this share of it.
_NOISY_START = 0.5
# The tolerance for the null space of the normal matrix. An unknown is not identifiable if its part
# in a unit null vector is larger than the second number.
_RANK_TOLERANCE = 1e-11
_NULL_COMPONENT = 1e-4
# The refit that frees the measured starts has this many iterations at most, and this tolerance.
_REFIT_ITERATIONS = 60
_REFIT_TOLERANCE = 1e-5
# Above this many degrees of freedom, an asymptotic formula replaces the finite series for t.
_MAX_EXACT_DEGREES = 1000


class Uncertainty(NamedTuple):
    """Standard errors, with the degrees of freedom and the residuals that gave the variance."""

    errors: list[float]
    degrees_of_freedom: int
    noise: list[float]


def _sensitivities(rows: Matrix) -> list[list[float] | None]:
    """Return each unknown's sensitivity to the observations, or None if it is not identifiable."""
    lengths = [norm(column) or 1.0 for column in transpose(rows)]
    columns = [[x / n for x in column] for column, n in zip(transpose(rows), lengths, strict=True)]
    normal = product(columns, transpose(columns))
    null_vectors = null_space(normal, _RANK_TOLERANCE)
    for direction in null_vectors:
        normal = [
            [x + a * b for x, b in zip(row, direction, strict=True)]
            for row, a in zip(normal, direction, strict=True)
        ]
    factors = factor(normal)
    found = product([back_substitute(factors, axis) for axis in identity(len(normal))], columns)
    return [
        None
        if any(abs(direction[i]) > _NULL_COMPONENT for direction in null_vectors)
        else [x / n for x in row]
        for i, (row, n) in enumerate(zip(found, lengths, strict=True))
    ]


def uncertainty(problem: Problem, best: Vector, measured: Sequence[str]) -> Uncertainty:
    """Return the standard errors of the values in `best`.

    The `measured` variables start from their observations at t = 0, which are no more exact than
    the rest. An error there moves the whole curve, and so adds to the error of every fitted value.
    """
    count = len(best)
    wider = replace(problem, names=[*problem.names, *(f"{name}(0)" for name in measured)])
    x = wider.values_in(problem.model(best))
    noise, rows = wider.misfit(x)
    freed, freed_rows = x, rows
    if measured:  # an error in a start would otherwise look like noise in every row
        freed = minimize(
            wider.misfit, x, [value != 0 for value in x], _REFIT_ITERATIONS, _REFIT_TOLERANCE
        ).x
        noise, freed_rows = wider.misfit(freed)
    degrees_of_freedom = len(noise) - len(x)
    spread = norm(noise) / math.sqrt(degrees_of_freedom) if degrees_of_freedom > 0 else math.inf
    populations = problem.base.system.nonnegative()
    starts = (
        size for name, size in zip(measured, freed[count:], strict=True) if name in populations
    )
    if (
        not problem.log
        and degrees_of_freedom > 0
        and any(spread > _NOISY_START * abs(size) for size in starts)
    ):
        # The curve is far from linear in so noisy a start, so the errors are measured against the
        # fit in which that start is free.
        triples = zip(best, freed, _sensitivities(freed_rows), strict=False)
        errors = [math.hypot(a - b, spread * norm(r)) if r else math.inf for a, b, r in triples]
        return Uncertainty(errors, degrees_of_freedom, noise)
    errors = []
    for sensitivity in _sensitivities([row[:count] for row in rows]):
        if sensitivity is None or degrees_of_freedom < 1:
            errors.append(math.inf)
            continue
        total = list(sensitivity)
        for k, name in enumerate(measured, count):
            first = [i for i, (t, n, _) in enumerate(problem.cells) if n == name and not t]
            shift = dot(sensitivity, [row[k] for row in rows]) * (x[k] if problem.log else 1.0)
            for i in first:
                total[i] -= shift / len(first)
        errors.append(spread * norm(total))
    return Uncertainty(errors, degrees_of_freedom, noise)


def t_critical(degrees_of_freedom: int) -> float:
    """Return the two-sided 95% critical value of Student's t distribution."""
    if not 0 < degrees_of_freedom <= _MAX_EXACT_DEGREES:
        return 1.959964 + 2.3723 / degrees_of_freedom if degrees_of_freedom > 0 else math.inf

    def excess(angle: float) -> float:
        odd, total = degrees_of_freedom % 2, 0.0
        term = math.sin(angle) * math.cos(angle) ** odd
        for k in range(2 + odd, degrees_of_freedom + 1, 2):
            total, term = total + term, term * math.cos(angle) ** 2 * (k - 1) / k
        return (2 / math.pi * (angle + total) if odd else total) - 0.95

    return math.sqrt(degrees_of_freedom) * math.tan(
        bracketed(excess, 0.0, math.pi / 2, -0.95, 0.05)
    )
