"""The solution of differential equations, interpolated between the solver's steps."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

from popdyn.model.expressions.calculus import derivative
from popdyn.model.expressions.tree import TIME, Expr, add, mul
from popdyn.numerics.codegen.functions import Function, function
from popdyn.numerics.codegen.kernels import Numbers, as_list, packed
from popdyn.numerics.dynamics.ode.flow import Flow, SolutionEnded
from popdyn.numerics.dynamics.ode.interpolation import mesh, sampled, turns
from popdyn.numerics.dynamics.ode.paths import polyline_columns
from popdyn.numerics.dynamics.ode.solver import Step, Steps
from popdyn.numerics.dynamics.orbit import Columns, Orbit
from popdyn.numerics.maths.linear import rows_of
from popdyn.numerics.maths.roots import bracketed_roots


class Trajectory(Orbit):
    """The `Orbit` of a system of differential equations.

    Expressions are evaluated in the flow's coordinates, where tiny values keep their precision.
    """

    def __init__(self, flow: Flow, steps: Steps, ended: SolutionEnded) -> None:
        super().__init__(flow.model, ended.outcome, ended.t, ended.cause)
        self.flow, self.steps, self._last = flow, steps, ended.y

    def coordinates(self, t: float) -> Sequence[float]:
        """The state in the flow's coordinates."""
        if t >= self.end or not self.steps:
            return self._last
        return self.steps.at(bisect_left(self._step_ends, t), t)

    def state(self, t: float) -> list[float]:
        return self.flow.state(self.coordinates(t)) if t else list(self.flow.initial)

    def mesh(self, since: float, until: float) -> list[float]:
        return list(mesh(self.steps.numbers, self.flow.sides, since, until, self.end))

    def columns(self, times: Numbers) -> Columns:
        return self.flow.columns(self._sampled(times))

    def polyline(self, widths: Sequence[float], since: float = 0.0) -> Columns:
        if not self.steps:
            return self.columns([min(since, self.end), self.end])
        start = [[x] for x in (0.0, *self.flow.initial)]
        first = self.columns([min(since, self.end)]) if since else start
        rest = polyline_columns(self.flow, self.steps, widths, since, self.end)
        return [packed(a) + packed(b) for a, b in zip(first, rest, strict=True)]

    def values(self, expr: Expr, times: Numbers) -> list[float]:
        if expr.name in (names := self.flow.names):
            return self._sampled(times)[1 + names.index(expr.name) :: 1 + len(names)]
        return self._along(self._function(self.flow.rewrite([expr])[0]), times)

    def function_of_time(
        self, expr: Expr, constants: Mapping[str, float] | None = None
    ) -> Callable[[float], float]:
        f = self._function(self.flow.rewrite([expr])[0], constants)
        return lambda t: f(t, *self.coordinates(t))[0]

    def turning_times(self, expr: Expr, direction: int) -> list[float]:
        flow = self.flow
        # A positive variable has its extrema at the same times as its logarithm.
        if expr.name not in flow.names or flow.sides[flow.names.index(expr.name)] == -1:
            (expr,) = flow.rewrite([expr])
        pairs = zip(flow.names, flow.rates, strict=True)
        terms = (mul(derivative(expr, name), rate) for name, rate in pairs)
        slope, times = self._function(add(derivative(expr, TIME), *terms)), self.mesh(0.0, self.end)
        values = self._along(slope, times)
        return bracketed_roots(
            lambda t: slope(t, *self.coordinates(t))[0], times, values, direction
        )

    def extrema(self, expr: Expr) -> tuple[list[tuple[float, float]], list[tuple[float, float]]]:
        if expr.name not in self.flow.names:
            return super().extrema(expr)
        found = turns(self.steps.numbers, self.flow.sides, self.flow.names.index(expr.name))
        rows = [row for row in rows_of(found, 3) if row[0] < self.end]
        return [(t, x) for t, x, direction in rows if direction > 0], [
            (t, x) for t, x, direction in rows if direction < 0
        ]

    def logarithm(self, variable: str, t: float) -> float:
        if variable in self.flow.names and self.flow.logs[k := self.flow.names.index(variable)]:
            return self.coordinates(t)[k]
        return super().logarithm(variable, t)

    def absent(self) -> list[str]:
        return [name for name in self.model.variables if name not in self.flow.names]

    def reversed(self) -> "Trajectory":
        """Convert this run, which was made backward in time, to one that goes forward."""
        steps = Steps(self.steps.dimension)
        for t0, t1, y0, y1, k0, k1, quartic in list(self.steps)[::-1]:
            slopes = [-k for k in k1], [-k for k in k0]
            steps.extend(Step(self.end - t1, self.end - t0, y1, y0, *slopes, quartic).flat())
        flow = self.flow.through(self.state(self.end))
        return Trajectory(flow, steps, SolutionEnded("completed", self.end, self.flow.start))

    @cached_property
    def _step_ends(self) -> Numbers:
        return self.steps.ends

    @cached_property
    def _last_values(self) -> list[float]:
        state = self.flow.state(self._last)
        return [state[i] for i in self.flow.moving]

    def _sampled(self, times: Numbers, as_coordinates: bool = False) -> list[float]:
        """Flat rows of the time and the moving variables, or of the time and their coordinates."""
        flow, width = self.flow, 1 + len(self.flow.names)
        sides = [0] * len(flow.sides) if as_coordinates else flow.sides
        early = bisect_left(times, self.end) if self.steps else 0
        rows = as_list(sampled(self.steps.numbers, sides, times[:early])) if early else []
        last = self._last if as_coordinates else self._last_values
        for t in times[early:]:
            rows += (t, *last)
        if not as_coordinates and times and times[0] == 0:
            rows[1:width] = [flow.initial[i] for i in flow.moving]
        return rows

    def _function(self, expr: Expr, constants: Mapping[str, float] | None = None) -> Function:
        """Compile an expression in the flow's coordinates to a function f(t, *y)."""
        values = constants or self.model.system.require_values(expr)
        return function([expr], (TIME, *self.flow.names), values)

    def _along(self, f: Function, times: Numbers) -> list[float]:
        rows, width = self._sampled(times, as_coordinates=True), 1 + len(self.flow.names)
        return [value for (value,) in map(f, *(rows[k::width] for k in range(width)))]
