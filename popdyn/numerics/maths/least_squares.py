"""Nonlinear least squares, by the Levenberg-Marquardt method."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from popdyn.model.expressions.tree import UNDEFINED
from popdyn.numerics.maths.linear import Vector, apply, dot, norm, product, solve, times, transpose

# Gives the residuals and, a row for each, their derivatives; raises where it has no value.
Misfit = Callable[[Vector], tuple[list[float], list[list[float]]]]

# One step changes the logarithm of a value by at most this.
_STRIDE = 2.0


class Minimum(NamedTuple):
    """`cost` is the sum of squares, and is infinite if the guess had none."""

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
    """A local minimum. The values marked in `keep` move by factors, and so keep their signs."""
    x, damping, keep = list(guess), 1e-2, keep or [False] * len(guess)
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
            # A value that is ceasing to matter must not be let off its damping at once.
            weights[i] = max(row[i], 0.5 * weights[i])
            row[i] = row[i] + damping * weights[i] or 1.0
        try:
            step = solve(normal, apply(columns, residuals))
            trial = [
                a * math.exp(-max(-_STRIDE, min(d, _STRIDE))) if k else a - d
                for a, d, k in zip(x, step, keep, strict=True)
            ]
            found = misfit(trial)
        except UNDEFINED:
            found = [math.inf], rows
        before, after = norm(residuals), norm(found[0])
        if after < before:
            x, (residuals, rows), damping = trial, found, max(damping / 5, 1e-12)
        else:
            damping *= 6
        if abs(before - after) <= settled * before or damping > 1e9:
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
