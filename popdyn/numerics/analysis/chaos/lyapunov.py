"""The Lyapunov spectrum: the average rates at which nearby orbits part or close in."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import stdev

from popdyn.model.checks import positive
from popdyn.model.errors import PopdynError
from popdyn.model.model import Model
from popdyn.numerics.analysis.window import fitted_duration
from popdyn.numerics.arrays import ArrayLike
from popdyn.numerics.dynamics.capabilities import TANGENTS
from popdyn.numerics.dynamics.protocol import Stretches
from popdyn.numerics.progress import report

# The tangent equations number the square of this.
MOST_VARIABLES = 12
# With no end time, a run stops when the error is below this share of the first exponent that is
# not zero, or after the most steps allowed for three variables.
_GOAL, _MOST_STEPS, _LEAST_STEPS = 1e-3, 800_000, 20_000
# The start of a run is left out, while the orbit finds its attractor. The rest is cut into parts,
# and the spread of their averages gives the error.
_SETTLING, _PARTS = 0.1, 16


@dataclass(frozen=True)
class LyapunovSpectrum(ArrayLike):
    """The result of `lyapunov`. As an array it is the exponents.

    Attributes:
        exponents: Largest first, per unit of time.
        errors: The standard error of each.
        until: The length of the run.
        history: Times, each with the estimates up to then.
    """

    exponents: list[float]
    errors: list[float]
    until: float
    history: list[Stretches] = field(repr=False)

    def _rows(self) -> list[float]:
        return self.exponents


def _rates(a: Stretches, b: Stretches) -> list[float]:
    return [(y - x) / (b[0] - a[0]) for x, y in zip(a[1], b[1], strict=True)]


def _evenly(records: list[Stretches], since: float, count: int) -> list[Stretches]:
    """The records nearest to even steps of time, from `since` to the end."""
    times, end = [t for t, _ in records], records[-1][0]
    goals = (min(since + (end - since) * i / count, end) for i in range(count + 1))
    return [records[i] for i in dict.fromkeys(bisect_left(times, goal) for goal in goals)]


def estimate(records: list[Stretches]) -> LyapunovSpectrum:
    end = records[-1][0]
    marks = _evenly(records, _SETTLING * end, _PARTS)
    parts = [_rates(a, b) for a, b in pairwise(marks)]
    errors = [stdev(column) / math.sqrt(len(column)) for column in zip(*parts, strict=True)]
    pairs = sorted(zip(_rates(marks[0], marks[-1]), errors, strict=True), reverse=True)
    shown = _evenly(records, end / 300, 299)
    history = [(record[0], sorted(_rates(records[0], record), reverse=True)) for record in shown]
    return LyapunovSpectrum([x for x, _ in pairs], [e for _, e in pairs], end, history)


def lyapunov(model: Model, until: float | None = None) -> LyapunovSpectrum:
    """The Lyapunov exponents of the orbit from the model's start.

    Args:
        until: The length of the run. By default it goes on until the estimate is steady.

    Raises:
        PopdynError: The solution ends early, or `until` needs too many steps.
    """
    tangents, n = TANGENTS.of(model, "The Lyapunov spectrum"), len(model.variables)
    if n > MOST_VARIABLES:
        raise PopdynError(
            f"The Lyapunov spectrum is limited to {MOST_VARIABLES} variables; this model has {n}."
        )
    model.system.require_start()
    end = 20_000 * fitted_duration(model) if until is None else positive(until, "The end time")
    most = _MOST_STEPS * 9 // max(9, n * n) * (1 if until is None else 20)
    records: list[Stretches] = [(0.0, [0.0] * n)]
    due = _LEAST_STEPS
    for count, batch in tangents.stretching(model, end):
        records += batch
        if count < due or records[-1][0] == end:
            continue
        due += _LEAST_STEPS
        report("Averaging", max(records[-1][0] / end, count / most))
        if until is None:
            found = estimate(records)
            chaotic = found.exponents[0] > 3 * found.errors[0]
            size = max(map(abs, found.exponents[: 1 if chaotic else 2]))
            if count >= most or max(found.errors[:2]) < _GOAL * size:
                return found
        elif count >= most:
            raise PopdynError(
                f"The run reached only t = {records[-1][0]:.6g} in the most steps allowed. Ask "
                "for less."
            )
    return estimate(records)
