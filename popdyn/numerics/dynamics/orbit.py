"""A solution as a function of time. Each kind of model has its own subclass of `Orbit`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import mul

from popdyn.model.checks import finite
from popdyn.model.errors import PopdynError
from popdyn.model.expressions.tree import TIME, Expr
from popdyn.model.model import Model
from popdyn.model.translation import tr, translatable
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.codegen.kernels import Numbers
from popdyn.numerics.maths.roots import bracketed_roots

# The times, and then each variable at those times.
Columns = Sequence[Numbers]
# Times that differ by less than this fraction are taken to be equal, to allow for rounding.
TIME_TOLERANCE = 1e-12
# The nodes and weights of three-point Gauss-Legendre quadrature on [0, 1].
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))


@dataclass(frozen=True)
class Occurrence:
    """An event that took place at the time `t`, with its text and the states on either side."""

    t: float
    event: str
    before: dict[str, float]
    after: dict[str, float]


class Orbit(ABC):
    """The internal interface to a solution. `Solution` wraps it for users.

    A subclass must implement `state`, `mesh` and `turning_times`. The other methods have defaults
    built on those three, which it may override with faster or more accurate versions.

    Attributes:
        outcome: Why the solution ends, as one of the values of `Solution.outcome`.
        end: The time at which it ends.
        cause: The variable or the condition that ended it.
        events: The events that took place, in order.
    """

    def __init__(self, model: Model, outcome: str, end: float, cause: str = "") -> None:
        self.model, self.outcome, self.end, self.cause = model, outcome, end, cause
        self.events: list[Occurrence] = []
        # The times and weights of the latest average, since several over one span are usual.
        self._latest_rule: dict[tuple[float, float], tuple[list[float], list[float]]] = {}

    @abstractmethod
    def state(self, t: float) -> list[float]:
        """Every variable at a time from 0 to `end`."""

    @abstractmethod
    def mesh(self, since: float, until: float) -> list[float]:
        """Times from `since` to `until`, between which the solution is nearly straight."""

    @abstractmethod
    def turning_times(self, expr: Expr, direction: int) -> list[float]:
        """When an expression has a local maximum (`direction` is -1) or minimum (1)."""

    def sample_times(self, interval: float) -> list[float]:
        """Times that are `interval` apart from 0 on, and then `end`."""
        count = math.ceil(self.end / interval * (1 - TIME_TOLERANCE))
        return [float(f"{i * interval:.15g}") for i in range(count)] + [self.end]

    def checked_interval(self, interval: float) -> float:
        """A time between samples that a user gave, after checking that it suits the solution."""
        return interval

    def checked_time(self, t: float) -> float:
        """A time that a user gave, after checking that the solution has a value then."""
        if not 0 <= finite(t, "The time") <= self.end * (1 + TIME_TOLERANCE):
            raise PopdynError(f"t = {t:g} is outside the run, from 0 to {self.end:g}.")
        return min(t, self.end)

    def columns(self, times: Numbers) -> Columns:
        """The solution at the given times, which must be in increasing order."""
        rows = [self.state(t) for t in times]
        return [times, *([row[i] for row in rows] for i in range(len(self.model.variables)))]

    def polyline(self, widths: Sequence[float], since: float = 0.0) -> Columns:
        """The vertices of a polyline that draws the solution.

        `widths` holds the width of each variable's visible range.
        """
        return self.columns(self.mesh(min(since, self.end), self.end))

    def values(self, expr: Expr, times: Numbers) -> list[float]:
        """The values of an expression at the given times, which must be in increasing order."""
        return list(map(self.function_of_time(expr), times))

    def function_of_time(
        self, expr: Expr, constants: Mapping[str, float] | None = None
    ) -> Callable[[float], float]:
        """An expression along the solution, as a function of time.

        If `constants` are given, they replace the model's parameter values.
        """
        values = constants or self.model.system.require_values(expr)
        f = function([expr], (TIME, *self.model.variables), values)
        return lambda t: f(t, *self.state(t))[0]

    def extrema(self, expr: Expr) -> tuple[list[tuple[float, float]], list[tuple[float, float]]]:
        """The time and height of each peak and of each trough, as accurately as a picture needs."""
        f = self.function_of_time(expr)
        peaks, troughs = (
            [(t, f(t)) for t in self.turning_times(expr, direction)] for direction in (-1, 1)
        )
        return peaks, troughs

    def logarithm(self, variable: str, t: float) -> float:
        """The logarithm of a variable's absolute value."""
        size = abs(self.state(t)[self.model.variables.index(variable)])
        return math.log(size) if size else -math.inf

    def absent(self) -> list[str]:
        """The variables that are known to be zero at all times."""
        return []

    def zeros(self, expr: Expr, direction: int) -> list[float]:
        """When an expression passes zero: rising (`direction` is 1), falling (-1) or either (0)."""
        times = self.mesh(0.0, self.end)
        return bracketed_roots(
            self.function_of_time(expr), times, self.values(expr, times), direction
        )

    def mean(self, expr: Expr, since: float, until: float) -> float:
        """The average of an expression over a span of time."""
        if (since, until) not in self._latest_rule:
            pieces = [(a, b - a) for a, b in pairwise(self.mesh(since, until))]
            times = [a + node * length for a, length in pieces for node, _ in _GAUSS]
            weights = [weight * length for _, length in pieces for _, weight in _GAUSS]
            self._latest_rule = {(since, until): (times, weights)}
        times, weights = self._latest_rule[since, until]
        return math.fsum(map(mul, self.values(expr, times), weights)) / (until - since)

    def in_words(self, digits: int) -> str:
        """A sentence on how the solution ends, with the time to `digits` significant digits."""
        phrases = {
            "completed": translatable("The run is complete at t = {t}."),
            "blow-up": translatable("{cause} grows without bound at t = {t}."),
            "boundary": translatable("{cause} reaches zero at t = {t}."),
            "undefined": translatable("A rate has no value at t = {t}."),
            "stopped": translatable("{cause} is reached at t = {t}."),
            "pile-up": translatable("Events pile up at t = {t}: {cause}."),
        }
        return tr(phrases[self.outcome], cause=self.cause, t=f"{self.end:.{digits}g}")


class TooLong(PopdynError):
    """A run needs more steps than it is allowed. `partial` is the solution up to that point."""

    def __init__(
        self,
        partial: Orbit,
        count: int,
        advice: str = "Ask for a shorter time, or look for a rate that jumps back and forth.",
        counted: str = "steps",
    ) -> None:
        super().__init__(
            f"The run reached only t = {partial.end:.6g} in {count:,} {counted}, the most allowed. "
            + advice
        )
        self.partial = partial
