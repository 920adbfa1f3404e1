"""The adaptive solver: it picks each step, and changes method when the system turns stiff."""

import math
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from popdyn.model.expressions.tree import TIME, UNDEFINED, Expr
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.codegen.kernels import Kernel, Numbers, packed
from popdyn.numerics.dynamics.ode.breakpoints import Breakpoints, breakpoints
from popdyn.numerics.dynamics.ode.dormand_prince import DORMAND_PRINCE
from popdyn.numerics.dynamics.ode.hooks import RecordSteps
from popdyn.numerics.dynamics.ode.interpolation import interpolate
from popdyn.numerics.dynamics.ode.rosenbrock import RODAS
from popdyn.numerics.dynamics.ode.stepping import (
    HALTED,
    OUTSIDE,
    PAUSED,
    STUCK,
    SWITCH,
    Shape,
    StepHook,
    loop,
)
from popdyn.numerics.dynamics.protocol import TOLERANCE
from popdyn.numerics.maths.linear import Vector
from popdyn.numerics.maths.roots import bracketed

RECORD_STEPS = RecordSteps()


class Scale(NamedTuple):
    """A coordinate's error is held below tolerance * (floor + weight * |y|).

    The floor rises to `memory` times the largest |y| so far, so that passing zero is not costly.
    """

    floor: float
    weight: float = 1.0
    memory: float = 0.0


class Step(NamedTuple):
    """One step from (t0, y0) to (t1, y1), with what it takes to interpolate."""

    t0: float
    t1: float
    y0: Vector
    y1: Vector
    slope0: Vector
    slope1: Vector
    quartic: Vector

    def at(self, t: float) -> list[float]:
        h = self.t1 - self.t0
        s = (t - self.t0) / h
        parts = zip(self.y0, self.y1, self.slope0, self.slope1, self.quartic, strict=True)
        return [interpolate(s, h, *part) for part in parts]

    def flat(self) -> Numbers:
        return [self.t0, self.t1, *self.y0, *self.y1, *self.slope0, *self.slope1, *self.quartic]

    def crossing(self, g: Callable[[float, Vector], float], until: float | None = None) -> float:
        """When g(t, y) is zero, given that it changes sign between t0 and `until`, or t1."""
        end = self.t1 if until is None else until
        last = g(end, self.y1 if until is None else self.at(end))
        return bracketed(lambda t: g(t, self.at(t)), self.t0, end, g(self.t0, self.y0), last)


def level(index: int, value: float) -> Callable[[float, Vector], float]:
    """For `Step.crossing`: zero when one coordinate has a given value."""
    return lambda _, y: y[index] - value


class StepFailure(ArithmeticError):
    """No step can be taken from the solver's present point."""


class Steps:
    """Steps in order, held as one flat array."""

    def __init__(self, dimension: int, numbers: Numbers = ()) -> None:
        self.dimension, self.width = dimension, 2 + 5 * dimension
        self.numbers = packed(numbers)[:] if numbers else array("d")
        self._latest: tuple[int, Step] | None = None

    def __len__(self) -> int:
        return len(self.numbers) // self.width

    def __getitem__(self, index: int) -> Step:
        first, n = range(len(self))[index] * self.width, self.dimension
        t0, t1, *x = self.numbers[first : first + self.width]
        return Step(t0, t1, x[:n], x[n : 2 * n], x[2 * n : 3 * n], x[3 * n : 4 * n], x[4 * n :])

    def __iter__(self) -> Iterator[Step]:
        return map(self.__getitem__, range(len(self)))

    def at(self, index: int, t: float) -> list[float]:
        """The interpolant of one step. Neighboring times mostly ask for the same one."""
        if self._latest is None or self._latest[0] != index:
            self._latest = index, self[index]
        return self._latest[1].at(t)

    def extend(self, numbers: Numbers) -> None:
        self.numbers.extend(packed(numbers))

    @property
    def ends(self) -> Numbers:
        return self.numbers[1 :: self.width]


class Bounds(NamedTuple):
    """Ranges for the first coordinates. One of `dipping` may leave its range inside a step.

    No step changes the signs of two of the `thresholds`.
    """

    ranges: Sequence[tuple[float, float]] = ()
    dipping: tuple[int, ...] = ()
    thresholds: tuple[Expr, ...] = ()


_NO_BOUNDS = Bounds()


class Solver:
    """Integrates `rates` forward in time.

    Attributes:
        t, y, h: The present point, and the next step to try. Set them to carry on from elsewhere.
        count: The steps tried so far.
        accumulators: The numbers that a `StepHook` keeps.
        outside: The latest step, if it may have crossed one of the `bounds`.
    """

    def __init__(
        self,
        rates: tuple[Expr, ...],
        names: tuple[str, ...],
        values: Mapping[str, float],
        start: Vector,
        scales: Sequence[Scale],
        tolerance: float = TOLERANCE,
    ) -> None:
        self._rates, self._names, self._values = rates, names, values
        self._scales = scales
        self._floors: Numbers = [scale.floor for scale in scales]
        self._allowed = tolerance**2 * len(names)
        self._evidence = self._forced = 0.0
        self._stuck = False
        self.bounds = _NO_BOUNDS
        self.outside: Step | None = None
        self.accumulators: Numbers = []
        self.stiff = False
        self.longest = math.inf
        self.count = 0
        self.t = self.h = 0.0
        self.y = start

    @cached_property
    def _breakpoints(self) -> Breakpoints | None:
        return breakpoints(self._rates, self._names, self._values, self.t, self.y)

    @property
    def slope(self) -> Vector:
        """The rates at the present point; NaN where they have no value."""
        try:
            return function(self._rates, (TIME, *self._names), self._values)(self.t, *self.y)
        except UNDEFINED:
            return [math.nan] * len(self.y)

    def _prepare(
        self, until: float, count: int, hook: StepHook
    ) -> tuple[list[Kernel], list[float]]:
        scales, (ranges, dipping, thresholds) = self._scales, self.bounds
        rising = tuple([i for i, scale in enumerate(scales) if scale.memory])
        shape = Shape(rising, len(ranges), dipping, len(self.accumulators), thresholds)
        method = RODAS if self.stiff else DORMAND_PRINCE
        constants, kernels = loop(self._rates, self._names, method, hook, shape)
        settings = [until, float(count), self.longest, self._allowed]
        settings += [scale.weight / 2 for scale in scales]
        settings += [scales[i].memory for i in rising]
        settings += [end for ends in ranges for end in ends]
        return kernels, settings + [self._values[name] for name in constants]

    def advance(self, until: float, count: int, hook: StepHook = RECORD_STEPS) -> Numbers:
        """Take at most `count` steps toward `until`, and return what the hook writes out.

        Raises `StepFailure` if the call before came as far as it is possible to go.
        """
        if self._stuck:
            raise StepFailure
        if not self._breakpoints:
            return self._run_loop(until, count, hook)
        out, last = array("d"), self.count + count
        while True:
            self.t, end = self._breakpoints.leg(self.t, until)
            out += packed(self._run_loop(end, last - self.count, hook))
            if not end <= self.t < until or self.count >= last or self.outside:
                return out

    def _run_loop(self, until: float, count: int, hook: StepHook) -> Numbers:
        (integrate, _), settings = self._prepare(until, count, hook)
        kept = [
            self.t,
            self.h,
            self._evidence,
            self._forced,
            *self.y,
            *self._floors,
            *self.accumulators,
        ]
        out = integrate(kept + settings)
        n, cut = len(self._names), len(out) - len(kept) - 2
        why, tries, self.t, self.h, self._evidence, self._forced, *rest = out[cut:]
        self.y, self._floors, self.accumulators = rest[:n], rest[n : 2 * n], rest[2 * n :]
        self.count += int(tries)
        self.stiff ^= why == SWITCH
        self._stuck = why == STUCK
        self.outside = None
        if why == OUTSIDE:
            last = Steps(n)
            last.extend(out[cut - last.width : cut])
            self.outside, cut = last[0], cut - last.width
        return out[:cut]

    def advance_many(
        self, starts: Sequence[Vector], until: float, count: int, hook: StepHook
    ) -> list[float | None]:
        """Run from many starts at once, with one accumulator. Gives that of each run that the hook
        halts or that takes all its steps, and None for a run that needs closer attention.
        """
        (_, integrate_each), settings = self._prepare(until, count, hook)
        after = [*self._floors, *self.accumulators, *settings]
        given: list[float] = []
        for y in starts:
            given += (0.0, 0.0, 0.0, 0.0, *y, *after)
        try:
            out = integrate_each(given, len(given) // len(starts))
        except UNDEFINED:
            return [None] * len(starts)
        width = len(out) // len(starts)
        pairs = zip(out[::width], out[width - 1 :: width], strict=True)
        return [accumulator if why in (HALTED, PAUSED) else None for why, accumulator in pairs]

    def steps(self, until: float = math.inf) -> Iterator[Step]:
        """Each step up to the time `until`. Raises `StepFailure` if it cannot get there."""
        batch = 8
        while self.t < until:
            steps = Steps(len(self._names), self.advance(until, batch))
            self.count -= len(steps)
            for step in steps:
                self.t, self.y = step.t1, step.y1
                self.count += 1
                yield step
            batch = min(2 * batch, 128)
