"""The times at which a solver must stop, so that it steps over no switch and no pulse.

They are where a part of the rates that depends on the time alone jumps or has a corner, and where
the argument of a steep function of time passes zero or turns, as at the top of a bell. Bounds over
whole spans of time find them, so no window is too short to be seen.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from functools import lru_cache

from popdyn.model.doubts import warn
from popdyn.model.expressions.calculus import derivative
from popdyn.model.expressions.printing import to_text
from popdyn.model.expressions.tree import (
    TIME,
    UNDEFINED,
    Expr,
    add,
    floor,
    mul,
    sub,
    substitute,
    swapped,
    symbol,
    walk,
)
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.maths.intervals import Interval, enclose
from popdyn.numerics.maths.linear import Vector

# A stop keeps this share of the time clear on each side, so that rounding cannot cross it.
_MARGIN = 4e-15
# The spans that may be tried in search of one stop.
_MOST_SPANS = 600
_STEEP = ("exp", "tanh", "atan", "cosh", "pow")
_ONLY_TIME = frozenset([TIME])


class _Watch:
    """An expression in the time, and a label of its value that changes at each stop."""

    def __init__(self, expr: Expr, whole: bool) -> None:
        self.expr, self.slope = expr, derivative(expr, TIME)
        self.label: Callable[[float], float] = floor if whole else lambda x: x < 0
        self.value = function([expr], [TIME], {})

    def _at(self, t: float) -> float | None:
        try:
            return self.label(self.value(t)[0])
        except UNDEFINED:
            return None

    def _located(self, a: float, b: float) -> Interval | None:
        """The first change, where the label only rises or only falls."""
        if (first := self._at(a)) == self._at(b):
            return None
        while a < (middle := (a + b) / 2) < b and b > 1e-200:
            a, b = (middle, b) if self._at(middle) == first else (a, middle)
        return a, b

    def first_change(self, start: float, end: float) -> Interval | None:
        """Raises `OverflowError` if the bounds are too loose to tell."""
        pending = [(start, end)]
        for _ in range(_MOST_SPANS):
            if not pending:
                return None
            a, b = span = pending.pop()
            low, high = enclose(self.expr, span)
            finite = math.isfinite(high - low)
            if finite and self.label(low) == self.label(high):
                continue
            least, most = enclose(self.slope, span)
            if (finite and (least >= 0 or most <= 0)) or b - a <= _MARGIN * end:
                if found := self._located(a, b):
                    return found
            else:
                pending += [((a + b) / 2, b), (a, (a + b) / 2)]
        raise OverflowError


class Breakpoints:
    """Finds the stops as they are asked for, and keeps them."""

    def __init__(self, watched: tuple[tuple[Expr, bool], ...]) -> None:
        # An inner part comes first, so each watch sees a span in which its own parts do not jump.
        self._watches = [_Watch(expr, whole) for expr, whole in watched]
        self._arrivals: list[float] = []
        self._departures: list[float] = []
        self._known, self._reach = 0.0, 1.0
        self._doubt = ""

    def _extend(self) -> None:
        start, end, found = self._known, self._known + self._reach, None
        for watch in list(self._watches):
            try:
                change = watch.first_change(start, end)
            except OverflowError:
                self._watches.remove(watch)
                self._doubt = (
                    f"The zeros of {to_text(watch.expr)[:80]} could not be located after t = "
                    f"{start:.6g}, so a short pulse there may be missed."
                )
                continue
            if change:
                found, end = change, max(start, change[0] * (1 - _MARGIN))
        if found:
            self._known = found[1] * (1 + _MARGIN)
            self._arrivals.append(end)
            self._departures.append(self._known)
            self._reach = max(3 * (self._known - start), self._reach / 2)
        else:
            self._known, self._reach = end, 8 * self._reach

    def leg(self, t: float, until: float) -> Interval:
        """From t, or just after it if it is at a stop, to the next stop or to `until`."""
        while True:
            i = bisect_right(self._departures, t)
            if i == len(self._departures):
                if self._known >= min(until, 1e290):
                    break
                self._extend()
            elif self._departures[i] >= until * (1 - _MARGIN):
                break
            elif t >= self._arrivals[i]:
                t = self._departures[i]
            else:
                until = self._arrivals[i]
                break
        if self._doubt:
            warn(self._doubt)
        return t, until


@lru_cache(maxsize=128)
def _clocks(rates: tuple[Expr, ...], names: tuple[str, ...]) -> dict[str, Expr]:
    """The variables that keep time, with their constant rates. Logarithms are left out."""
    plain = {arg for e in walk(*rates) if e.op != "exp" for arg in e.args}
    return {
        name: rate
        for name, rate in zip(names, rates, strict=True)
        if rate.names.isdisjoint((*names, TIME)) and symbol(name) in plain
    }


@lru_cache(maxsize=128)
def _marks(rates: tuple[Expr, ...], names: tuple[str, ...]) -> list[tuple[Expr, bool]]:
    """What to watch, each with whether it is for passing a whole number rather than zero.

    In these, the name of a variable that keeps time stands for its value at t = 0.
    """
    clocks = _clocks(rates, names)
    told = {
        symbol(name): add(symbol(name), mul(rate, symbol(TIME))) for name, rate in clocks.items()
    }
    names = tuple(name for name in names if name not in clocks)
    found: list[tuple[Expr, bool]] = []
    for expr in walk(*(swapped(rate, told) if told else rate for rate in rates)):
        if TIME not in expr.names:
            continue
        if expr.op in ("pick", "min", "max"):
            found.append((sub(*expr.args[:2]), False))
        elif expr.op in ("abs", "floor"):
            found.append((expr.args[0], expr.op == "floor"))
        elif expr.op in _STEEP:
            for arg in (a for a in expr.args if TIME in a.names and a.names.isdisjoint(names)):
                found += [(arg, False), (derivative(arg, TIME), False)]
    return [
        (expr, whole)
        for expr, whole in dict.fromkeys(found)
        if TIME in expr.names and expr.names.isdisjoint(names)
    ]


_breakpoints = lru_cache(maxsize=16)(Breakpoints)


def breakpoints(
    rates: tuple[Expr, ...],
    names: tuple[str, ...],
    values: Mapping[str, float],
    t: float,
    y: Vector,
) -> Breakpoints | None:
    """That of some rates in the variables `names`, which are y at t. None if there are no stops."""
    if not (marks := _marks(rates, names)):
        return None
    clocks = _clocks(rates, names).items()
    values = {
        **values,
        **{n: y[names.index(n)] - t * substitute(c, values).number for n, c in clocks},
    }
    filled = ((substitute(expr, values), whole) for expr, whole in marks)
    watched = tuple(mark for mark in dict.fromkeys(filled) if mark[0].names == _ONLY_TIME)
    return _breakpoints(watched) if watched else None
