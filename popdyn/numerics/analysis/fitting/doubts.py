"""Signs that a fit should not be believed, or that its errors should not."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from popdyn.model.doubts import in_words
from popdyn.model.expressions.printing import readable
from popdyn.numerics.analysis.fitting.problem import Problem
from popdyn.numerics.maths.linear import Matrix, Vector, dot, norm, transpose

# A misfit below this share of the data's size is rounding.
_EXACT = 1e-5
# A value has run away if it has moved by this factor and the data no longer hold it.
_FAR = 100
# One variable's residuals may be this many times another's.
_UNEQUAL = 4


def _by_variable(problem: Problem, residuals: Vector) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    if dot(residuals, residuals) > _EXACT**2 * problem.size:
        for (_, name, _), residual in zip(problem.cells, residuals, strict=True):
            found.setdefault(name, []).append(residual)
    return found


def runs_in_streaks(problem: Problem, residuals: Vector) -> bool:
    """Whether neighbors in time miss on the same side, by Durbin and Watson's statistic."""
    pending, series = iter(residuals), dict[str, dict[float, list[float]]]()
    for t, name, _ in problem.cells if _by_variable(problem, residuals) else ():
        series.setdefault(name, {}).setdefault(t, []).append(next(pending))
    # Replicates are in order of value, which would look like a streak, so their mean stands in.
    means = [[sum(same) / len(same) for same in own.values()] for own in series.values()]
    jumps = [b - a for own in means for a, b in pairwise(own)]
    total = sum(dot(own, own) for own in means)
    if len(jumps) < 5 or not total:
        return False
    return bool(1 - dot(jumps, jumps) / total / 2 > max(0.55, 2 / math.sqrt(len(jumps))))


def about_values(
    problem: Problem,
    guess: Vector,
    best: Vector,
    errors: Vector,
    rows: Matrix,
    measured: Sequence[str],
) -> Iterator[str]:
    loose, starts = [], in_words(f"{name}(0)" for name in measured)
    advice = f" Fitting {starts} too may narrow it." * bool(measured)
    for name, first, x, error, column in zip(
        problem.names, guess, best, errors, transpose(rows), strict=True
    ):
        idle = abs(x) * norm(column) < _EXACT * math.sqrt(problem.size)
        if (idle or error > abs(x)) and abs(x) > _FAR * abs(first) > 0:
            yield (
                f"{name} ran away from {readable(first)} to {readable(x)}: the data set no limit "
                "to it. Hold it fixed, or use a model without it."
            )
        elif error == math.inf or (error > abs(x) and abs(first) > _FAR * abs(x) and not idle):
            loose.append(name)
        elif error > abs(x) and not idle:
            yield (
                f"The error of {name} is larger than its value, so the data say little about it."
                f"{advice}"
            )
    if loose:
        yield f"These data do not determine {in_words(loose)}."


def about_noise(problem: Problem, noise: Vector) -> Iterator[str]:
    if runs_in_streaks(problem, noise):
        yield (
            "The residuals run in streaks, so the model misses something in the data, or this is "
            "not its best fit. The standard errors are too small."
        )
    series = {n: own for n, own in _by_variable(problem, noise).items() if len(own) > 5}
    spreads = sorted((norm(own) / math.sqrt(len(own)), name) for name, own in series.items())
    if spreads and spreads[-1][0] > _UNEQUAL * spreads[0][0]:
        yield (
            f"The residuals of {spreads[-1][1]} are far larger than those of {spreads[0][1]}, but "
            f"the errors take them to be alike.{' Compare logarithms instead.' * (not problem.log)}"
        )
