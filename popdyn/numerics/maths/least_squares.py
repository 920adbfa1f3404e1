"""Nonlinear least squares, by the Levenberg-Marquardt method."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from popdyn.model.expressions.tree import UNDEFINED
from popdyn.numerics.maths.linear import Vector, apply, dot, norm, product, solve, times, transpose

# A function that returns the residuals and their Jacobian, with a row for each residual. It raises
# one of `UNDEFINED` where it has no value.
Misfit = Callable[[Vector], tuple[list[float], list[list[float]]]]

# One step changes the logarithm of a value by at most this.
_MAX_LOG_STEP = 2.0
# The damping starts at this value. It is divided by the first factor after a step that lowers the
# cost, and multiplied by the second after one that does not.
_INITIAL_DAMPING = 1e-2
_DAMPING_DECREASE = 5
_DAMPING_INCREASE = 6
# The damping never falls below the first limit. Above the second, steps are too short to matter and
# the search counts as converged.
_MIN_DAMPING = 1e-12
_MAX_DAMPING = 1e9
# In one iteration, an unknown's weight in the damping keeps at least this share of its value.
_WEIGHT_DECAY = 0.5


class Minimum(NamedTuple):
    """The result of `minimize`.

    `cost` is the sum of squares, and is infinite if the residuals were undefined at the guess.
    `settled` says whether the search converged.
    """

    cost: float
    x: list[float]
    settled: bool


def minimize(
    misfit: Misfit,
    guess: Vector,
    keep: Sequence[bool] = (),
    rounds: int = 200,
    settled: float = 1e-11,
) -> Minimum:
    """Find a local minimum of the sum of squares, in at most `rounds` iterations.

    The values marked in `keep` are changed by factors, and so keep their signs. The search has
    converged when a step changes the norm of the residuals by no more than the share `settled`.
    """
    x, damping, keep = list(guess), _INITIAL_DAMPING, keep or [False] * len(guess)
    try:
        residuals, rows = misfit(x)
    except UNDEFINED:
        return Minimum(math.inf, x, False)
    weights = [0.0] * len(x)
    for _ in range(rounds):
        scaled = [
            times(row, [a if k else 1.0 for a, k in zip(x, keep, strict=True)]) for row in rows
        ]
        columns = transpose(scaled)
        normal = product(columns, scaled)
        for i, row in enumerate(normal):
            # An unknown whose effect is fading must not lose its damping all at once.
            weights[i] = max(row[i], _WEIGHT_DECAY * weights[i])
            row[i] = row[i] + damping * weights[i] or 1.0
        try:
            step = solve(normal, apply(columns, residuals))
            trial = [
                a * math.exp(-max(-_MAX_LOG_STEP, min(d, _MAX_LOG_STEP))) if k else a - d
                for a, d, k in zip(x, step, keep, strict=True)
            ]
            found = misfit(trial)
        except UNDEFINED:
            found = [math.inf], rows
        before, after = norm(residuals), norm(found[0])
        if after < before:
            x, (residuals, rows), damping = (
                trial,
                found,
                max(damping / _DAMPING_DECREASE, _MIN_DAMPING),
            )
        else:
            damping *= _DAMPING_INCREASE
        if abs(before - after) <= settled * before or damping > _MAX_DAMPING:
            return Minimum(dot(residuals, residuals), x, True)
    return Minimum(dot(residuals, residuals), x, False)


def forward_differences(
    residuals: Callable[[Vector], list[float]], x: Vector, steps: Vector
) -> tuple[list[float], list[list[float]]]:
    """The residuals at x and their Jacobian, estimated with one of the `steps` for each unknown."""
    base, columns = residuals(x), []
    for j, h in enumerate(steps):
        moved = residuals([*x[:j], x[j] + h, *x[j + 1 :]])
        columns.append([(b - a) / h for a, b in zip(base, moved, strict=True)])
    return base, transpose(columns)
