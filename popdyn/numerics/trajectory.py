"""A solution: its samples, and the curve between them."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from popdyn.model.calculus import derivative
from popdyn.model.errors import PopdynError, unknown
from popdyn.model.model import finite
from popdyn.model.tree import TIME, Expr, add, mul, sub, symbol
from popdyn.numerics.arrays import ArrayLike
from popdyn.numerics.codegen import Function, function
from popdyn.numerics.flow import Ended, Flow
from popdyn.numerics.interpolation import mesh, sampled
from popdyn.numerics.kernels import Numbers
from popdyn.numerics.roots import bracketed
from popdyn.numerics.solver import Step, Steps

# Three-point Gauss-Legendre on [0, 1].
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))


@dataclass(frozen=True)
class Event:
    """A moment on a trajectory."""

    t: float
    state: dict[str, float]


class Trajectory(ArrayLike):
    """The result of `simulate`. As an array it has a row per time and a column per variable.

    Attributes:
        outcome: "completed", "blow-up", "boundary", "undefined" or, with `stop=`, "stopped".
        end: The time at which the solution ends.
    """

    def __init__(
        self, flow: Flow, steps: Steps, ended: Ended, interval: float | None = None
    ) -> None:
        self._flow, self._steps, self._ended, self._interval = flow, steps, ended, interval
        self.outcome = ended.outcome
        self.end = ended.t

    @cached_property
    def message(self) -> str:
        """The outcome in words."""
        return self._in_words(6)

    @cached_property
    def t(self) -> list[float]:
        """The sample times, from 0 to `end`."""
        if self._interval is None:
            return self._mesh(0.0, self.end)
        count = math.ceil(self.end / self._interval * (1 - 1e-12))
        return [float(f"{i * self._interval:.15g}") for i in range(count)] + [self.end]

    @cached_property
    def states(self) -> dict[str, list[float]]:
        """Each variable at the sample times."""
        _, *columns = self._columns(self.t)
        return dict(zip(self._flow.model.variables, map(list, columns), strict=True))

    @property
    def final(self) -> dict[str, float]:
        """The state at `end`."""
        return self.at(self.end)

    def __getitem__(self, expression: str) -> list[float]:
        """A variable, or any expression in the model's names, at the sample times."""
        if expression in self.states:
            return self.states[expression]
        return self._along(self._function(self._parse(expression)), self.t)

    def at(self, t: float) -> dict[str, float]:
        """The state at any time from 0 to `end`."""
        return dict(zip(self._flow.model.variables, self._state(self._within(t)), strict=True))

    def log(self, variable: str, t: float | None = None) -> float:
        """ln |variable| at `t` or the end, right even where it is too small for a float."""
        flow, t = self._flow, self.end if t is None else self._within(t)
        if variable not in flow.model.variables:
            raise unknown("variable", variable, flow.model.variables)
        if variable in flow.names and flow.logs[k := flow.names.index(variable)]:
            return self._coordinates(t)[k]
        size = abs(self.at(t)[variable])
        return math.log(size) if size else -math.inf

    def crossings(self, condition: str, *, direction: int = 0) -> list[Event]:
        """When `condition`, such as "R = 2", holds: on the way up (1), down (-1) or both (0)."""
        return self._zeros(parse_condition(self._flow, condition), direction)

    def peaks(self, expression: str) -> list[Event]:
        """The local maxima of a variable or an expression."""
        return self._zeros(self._trend(expression), -1)

    def troughs(self, expression: str) -> list[Event]:
        """The local minima of a variable or an expression."""
        return self._zeros(self._trend(expression), 1)

    def mean(self, expression: str, *, since: float = 0.0, until: float | None = None) -> float:
        """The average over time of a variable or an expression."""
        since, until = self._within(since), self.end if until is None else self._within(until)
        if since >= until:
            raise PopdynError("An average needs a span of time that is longer than zero.")
        f = self._function(self._parse(expression))
        pieces = list(pairwise(self._mesh(since, until)))
        values = self._along(f, [a + node * (b - a) for a, b in pieces for node, _ in _GAUSS])
        weights = (weight * (b - a) for a, b in pieces for _, weight in _GAUSS)
        return math.fsum(x * w for x, w in zip(values, weights, strict=True)) / (until - since)

    def __repr__(self) -> str:
        return f"<Trajectory: {self.message}>"

    @cached_property
    def _ends(self) -> Numbers:
        return self._steps.ends

    def _in_words(self, digits: int) -> str:
        ended = self._ended
        what = {
            "completed": "The run is complete",
            "blow-up": f"{ended.cause} grows without bound",
            "boundary": f"{ended.cause} reaches zero",
            "undefined": "A rate has no value",
            "stopped": f"{ended.cause} is reached",
        }
        return f"{what[ended.outcome]} at t = {ended.t:.{digits}g}."

    def _rows(self) -> list[list[float]]:
        return list(map(list, zip(*self.states.values(), strict=True)))

    def _reversed(self) -> "Trajectory":
        """A run made backward in time, as one that goes forward."""
        steps = Steps(self._steps.dimension)
        for t0, t1, y0, y1, k0, k1, bulge in list(self._steps)[::-1]:
            slopes = [-k for k in k1], [-k for k in k0]
            steps.extend(Step(self.end - t1, self.end - t0, y1, y0, *slopes, bulge).flat())
        flow = Flow(self._flow.model, self._state(self.end))
        return Trajectory(flow, steps, Ended("completed", self.end, self._flow.start))

    def _within(self, t: float) -> float:
        if not 0 <= finite(t, "The time") <= self.end * (1 + 1e-12):
            raise PopdynError(f"t = {t:g} is outside the run, from 0 to {self.end:g}.")
        return min(t, self.end)

    def _coordinates(self, t: float) -> Sequence[float]:
        if t >= self.end or not self._steps:
            return self._ended.y
        return self._steps.at(bisect_left(self._ends, t), t)

    def _state(self, t: float) -> list[float]:
        return self._flow.state(self._coordinates(t)) if t else list(self._flow.initial)

    def _mesh(self, since: float, until: float) -> list[float]:
        return list(mesh(self._steps.numbers, self._flow.sides, since, until, self.end))

    def _sampled(self, times: Numbers, plain: bool = False) -> list[float]:
        """Flat rows of the time and the moving variables or, if `plain`, their coordinates."""
        flow, width = self._flow, 1 + len(self._flow.names)
        sides = [0] * len(flow.sides) if plain else flow.sides
        early = bisect_left(times, self.end) if self._steps else 0
        rows = list(sampled(self._steps.numbers, sides, times[:early])) if early else []
        last = self._ended.y if plain else [flow.state(self._ended.y)[i] for i in flow.moving]
        for t in times[early:]:
            rows += (t, *last)
        if not plain and times and times[0] == 0:
            rows[1:width] = [flow.initial[i] for i in flow.moving]
        return rows

    def _columns(self, times: Numbers) -> Sequence[Numbers]:
        """The times, which are in order, and each variable at them."""
        return self._flow.columns(self._sampled(times))

    def _along(self, f: Function, times: Numbers) -> list[float]:
        rows, width = self._sampled(times, plain=True), 1 + len(self._flow.names)
        return [value for (value,) in map(f, *(rows[k::width] for k in range(width)))]

    def _parse(self, text: str) -> Expr:
        return self._flow.rewrite([self._flow.model._expression(text)])[0]

    def _function(self, expr: Expr) -> Function:
        self._flow.model._require_values(expr)
        return function([expr], (TIME, *self._flow.names), self._flow.values)

    def _trend(self, text: str) -> Expr:
        """Something with the sign of the expression's rate of change."""
        flow = self._flow
        if text in flow.names and flow.signs[flow.model.variables.index(text)] != -1:
            expr = symbol(text)
        else:
            expr = self._parse(text)
        pairs = zip(flow.names, flow.rates, strict=True)
        return add(derivative(expr, TIME), *(mul(derivative(expr, n), rate) for n, rate in pairs))

    def _zeros(self, expr: Expr, direction: int) -> list[Event]:
        f = self._function(expr)

        def g(t: float) -> float:
            return f(t, *self._coordinates(t))[0]

        grid = self._mesh(0.0, self.end)
        signed = [pair for pair in zip(grid, self._along(f, grid), strict=True) if pair[1]]
        times = [
            bracketed(g, a, b, fa, fb)
            for (a, fa), (b, fb) in pairwise(signed)
            if (fa < 0) != (fb < 0) and direction * fb >= 0
        ]
        return [Event(t, self.at(t)) for t in times]


def parse_condition(flow: Flow, text: str) -> Expr:
    """For "a = b", a - b in the flow's coordinates."""
    left, _, right = text.partition("=")
    expr = sub(flow.model._expression(left), flow.model._expression(right.strip() or "0"))
    flow.model._require_values(expr)
    return flow.rewrite([expr])[0]
