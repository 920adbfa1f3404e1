"""Periodic orbits of models whose rates repeat in time.

Such an orbit is a fixed point of the map that follows the model through a whole number of its
periods. The map is repeated until it nearly returns, and Newton's method then closes the orbit.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.tree import (
    TIME,
    UNDEFINED,
    Expr,
    fold_all,
    neg,
    replace,
    substitute,
    symbol,
)
from popdyn.model.model import Model
from popdyn.model.variants import changed
from popdyn.numerics.analysis.cycles.closing import NEUTRAL, TOLERANCE, PeriodicOrbit
from popdyn.numerics.dynamics.capabilities import flow_of, vector_field
from popdyn.numerics.dynamics.ode.flow import Flow, SolutionEnded
from popdyn.numerics.dynamics.ode.integrate import integrate
from popdyn.numerics.dynamics.ode.shooting import Shooter, all_multipliers, invasions
from popdyn.numerics.dynamics.ode.stepping import StepHook
from popdyn.numerics.dynamics.protocol import Options
from popdyn.numerics.maths.linear import Vector, along, apply, norm, over, shifted, solve, times
from popdyn.numerics.progress import report

_TURNS = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "floor": 1.0}
# The longest orbit that is sought, in periods of the rates.
_MOST_PERIODS = 64
_WATCHES, _FIRST_WATCH, _MOST_STEPS = 7, 2 * _MOST_PERIODS, 200_000
# Distances are in logarithms, or in shares of a variable's size.
_NEAR, _CLOSED, _SAME = 0.05, 1e-10, 1e-7


def forcing_period(model: Model) -> float | None:
    """A time after which the rates repeat, or None. It is 0 if they never change."""
    periods: list[float] = []

    def drift(expr: Expr, drifts: list[float]) -> float:
        """How fast a part grows, on average, or NaN if it is not a repeating part plus a trend."""
        if not expr.args or not any(drifts):
            return float(expr.name == TIME)
        if expr.op in _TURNS:
            periods.append(_TURNS[expr.op] / abs(drifts[0]))
            return drifts[0] if expr.op == "floor" else 0.0 * drifts[0]
        if expr.op in ("add", "neg"):
            total = sum(drifts) * (-1 if expr.op == "neg" else 1)
            return 0.0 if abs(total) < 1e-12 * max(map(abs, drifts)) else total
        others = [arg for arg, d in zip(expr.args, drifts, strict=True) if not d]
        if len(others) == len(drifts) - 1 and all(arg.op == "num" for arg in others):
            factor = math.prod(arg.number for arg in others)
            if expr.op == "mul" or (expr.op == "div" and drifts[0] and factor):
                return sum(drifts) * (factor if expr.op == "mul" else 1 / factor)
        return math.nan

    if any(
        fold_all(
            [substitute(rate, model.system.values) for rate in vector_field(model).values()], drift
        )
    ):
        return None
    common = max(periods, default=0.0)
    for period in periods:
        ratio = Fraction(common / period).limit_denominator(100)
        if not math.isclose(ratio, common / period, rel_tol=1e-11):
            return None
        common *= ratio.denominator
    return common


def _backward(model: Model) -> Model:
    mirror = {symbol(TIME): neg(symbol(TIME))}
    rates = {name: neg(replace(rate, mirror)) for name, rate in vector_field(model).items()}
    return changed(model, equations=dataclasses.replace(model.system.equations, rates=rates))


def _sizes(flow: Flow, rows: Sequence[Vector]) -> list[float]:
    peaks = [max(abs(row[k]) for row in rows) for k in range(len(flow.names))]
    usual = max((peak for peak, log in zip(peaks, flow.logs, strict=True) if not log), default=0)
    return [
        1.0 if log else peak or usual or 1.0 for peak, log in zip(peaks, flow.logs, strict=True)
    ]


def _gap(a: Vector, b: Vector, sizes: Vector) -> float:
    return norm(over(along(a, -1, b), sizes))


def _close(
    flow: Flow, first: Vector, period: float, sizes: Vector, sure: bool
) -> PeriodicOrbit | None:
    """The fixed point near `first`. With `sure`, only if `first` is within its linear reach."""
    shooter, y, previous = Shooter(flow, sizes), list(first), math.inf
    shot = opening = shooter.shoot(y, period, TOLERANCE)
    for _ in range(30):
        drift = over(along(shot.end, -1, y), sizes)
        if norm(drift) < _CLOSED or previous / 2 < norm(drift) < 100 * _CLOSED:
            break
        previous, step = norm(drift), solve(shifted(shot.by_start, 1 + 1e-12), drift)
        y = along(y, min(1.0, 1 / norm(step)), times(step, sizes))
        shot = shooter.shoot(y, period, TOLERANCE)
    else:
        return None
    offset = over(along(first, -1, y), sizes)
    nonlinear_part = along(over(along(opening.end, -1, y), sizes), -1, apply(shot.by_start, offset))
    if sure and norm(nonlinear_part) > 0.1 * _gap(opening.end, first, sizes) + _SAME:
        return None
    values = all_multipliers(shot.by_start, shot.integrals[0])
    return PeriodicOrbit(flow, y, period, values, invasions(flow, shot), norm(offset))


def _stroboscopic_samples(flow: Flow, period: float) -> Iterator[list[list[float]]]:
    """The latest states at the end of each period, after longer and longer runs."""
    solver, rows = flow.solver(), [flow.start]
    solver.longest = period / 8
    yield rows
    for watch in range(_WATCHES):
        report("Seeking a cycle", 2**watch / 2**_WATCHES)
        for _ in range(_FIRST_WATCH * 2**watch):
            solver.t = 0.0
            for _ in flow.batches(solver, period, 5000, StepHook()):
                if solver.count > _MOST_STEPS:
                    yield rows
                    return
            rows = [*rows[-_MOST_PERIODS:], list(solver.y)]
        yield rows


def _candidates(
    flow: Flow, rows: list[list[float]], period: float
) -> Iterator[PeriodicOrbit | None]:
    state = flow.state(rows[-1])
    for k, i in enumerate(flow.moving):
        if flow.logs[k] and rows[-1][k] < min(rows[0][k], flow.start[k] - 20):
            state[i] = 0.0  # it seems to be dying out, which its rate of invasion will confirm
    face = flow.through(state)
    if not face.names:
        return
    rows = [[row[flow.moving.index(i)] for i in face.moving] for row in rows]
    sizes, best = _sizes(face, rows), _NEAR
    gaps = [_gap(rows[-1], row, sizes) for row in rows[-2::-1]] or [0.0]
    for count, gap in enumerate(gaps, 1):
        if gap < best:
            best = gap / 5 if gap > _SAME else 0.0
            try:
                yield _close(face, rows[-1], count * period, sizes, sure=True)
            except UNDEFINED:
                continue


def _reached(flow: Flow, period: float) -> PeriodicOrbit | None:
    for rows in _stroboscopic_samples(flow, period):
        for found in filter(None, _candidates(flow, rows, period)):
            # A species absent from the start cannot arrive, so it does not count here.
            lost = [factor for i, factor in found.invasions.items() if flow.signs[i] != 0]
            largest = max(map(abs, [*found.multipliers, *lost]))
            on_it = found.moved < _SAME and (len(rows) == 1 or largest < 1 + NEUTRAL)
            if on_it or (largest < 1 - NEUTRAL and len(rows) > 1):
                return found
    return None


def _shortest(found: PeriodicOrbit) -> PeriodicOrbit | None:
    """The same orbit with its least period, or None if it stands still."""
    flow = found.flow.through(found.flow.state(found.y))
    orbit = integrate(flow, found.period, Options(TOLERANCE))
    moments = [t for t in orbit.mesh(0.0, orbit.end) if t < found.period]
    moments = moments[:: 1 + len(moments) // 2000]
    rows = [orbit.coordinates(t) for t in moments]
    sizes = _sizes(flow, rows)
    width = max(_gap(row, rows[0], sizes) for row in rows)
    if width < _SAME or max(abs(x) for row in rows for x in flow.state(row)) < 1e-200:
        return None
    for parts in range(_MOST_PERIODS, 1, -1):
        later = (orbit.coordinates((t + found.period / parts) % found.period) for t in moments)
        if all(_gap(a, b, sizes) < 1e-6 * width for a, b in zip(rows, later, strict=True)):
            return _close(flow, found.y, found.period / parts, sizes, sure=False)
    return found


def find_seasonal(model: Model, unstable: bool) -> PeriodicOrbit | None:
    """The periodic orbit that the start lies on or tends to; or, if `unstable`, one that repels."""
    flow, period = flow_of(model), forcing_period(model)
    if period is None:
        raise PopdynError(
            "The rates depend on the time t but do not repeat, so the model has no cycles."
        )
    if not flow.names:
        return None
    try:
        found = _repelling(flow, period) if unstable else _reached(flow, period)
        return found and _shortest(found)
    except (*UNDEFINED, SolutionEnded):
        return None


def _repelling(flow: Flow, period: float) -> PeriodicOrbit | None:
    """One near the start, or else the one that the orbit came from."""

    def guesses() -> Iterator[tuple[list[float], float]]:
        yield list(flow.initial), period
        if past := _reached(flow_of(_backward(flow.model), flow.initial), period):
            yield past.flow.state(past.y), past.period

    for state, length in guesses():
        near = flow.through(state)
        try:
            found = _close(near, near.start, length, _sizes(near, [near.start]), sure=False)
        except UNDEFINED:
            continue
        if found and abs(found.multipliers[0]) > 1 + NEUTRAL and _shortest(found):
            return found
    return None
