"""From an orbit that nearly returns to its start, to one that closes."""

import math
from typing import NamedTuple

from popdyn.numerics.dynamics.ode.flow import Flow
from popdyn.numerics.dynamics.ode.shooting import Shooter, invasions, multipliers
from popdyn.numerics.dynamics.ode.solver import StepFailure
from popdyn.numerics.maths.eigen import eigenvalues
from popdyn.numerics.maths.linear import (
    Vector,
    along,
    dot,
    norm,
    over,
    shifted,
    solve,
    times,
    transpose,
)

TOLERANCE = 1e-12
# A multiplier whose logarithm is smaller than this cannot be told from 1.
NEUTRAL = 1e-6
# A correction moves the start by at most this share of the orbit's width.
_TRUST = 0.1


class PeriodicOrbit(NamedTuple):
    flow: Flow
    y: list[float]
    period: float
    multipliers: list[complex]
    # By the index of each absent species, the factor by which a trace of it grows in one turn.
    invasions: dict[int, float]
    # How far the first guess was from it, as a share of the orbit's width.
    moved: float


class AtRest(Exception):
    """The turns shrink to a point."""


def _returns(shooter: Shooter, y: Vector, guess: float) -> tuple[list[tuple[float, float]], float]:
    """The times and distances of returns to the plane across the orbit at y; and its width."""
    sizes = shooter.sizes
    normal = over(shooter.velocity(y), sizes)
    level = dot(normal, y)
    solver = shooter.flow.solver(y, 1e-11)
    found, width, before = [], 0.0, 0.0
    for step in shooter.flow.steps(solver, 2 * guess):
        after = dot(normal, step.y1) - level
        if step.t0 < guess:
            width = max(width, norm(over(along(step.y1, -1, y), sizes)))
        if before < 0 <= after:
            t = step.crossing(lambda _, u: dot(normal, u) - level)
            found.append((t, norm(over(along(step.at(t), -1, y), sizes))))
            if t > guess * 0.999 and found[-1][1] < width / 2:
                break
        before = after
        if solver.count > 300_000:
            break
    found = [(t, gap) for t, gap in found if gap < width / 2]
    if not found:
        raise StepFailure
    return found, width


def _correction(
    slopes: list[list[float]], drift: Vector, width: float, follow: bool
) -> list[float]:
    """Many turns of the return map in one implicit step. With no limit on turns it is Newton's."""
    growth = max(value.real for value in eigenvalues(slopes)) - 1
    turns = 0.5 / growth if follow and growth > 1e-8 else 1e8
    while True:
        step = solve(shifted(slopes, 1 + 1 / turns), drift)
        if norm(step) <= max(_TRUST * width, norm(drift)) or turns < 1e-3:
            return step
        if not follow:
            return [x * _TRUST * width / norm(step) for x in step]
        turns /= 2


def close(
    flow: Flow, y: list[float], period: float, peaks: Vector, follow: bool
) -> PeriodicOrbit | None:
    """The cycle near y, or None. `peaks` gives the size of each of the model's variables.

    With `follow`, corrections go only the way in which the orbit itself drifts.
    """
    sizes = [1.0 if log else peaks[i] for i, log in zip(flow.moving, flow.logs, strict=True)]
    shooter = Shooter(flow, sizes)
    first, widest, previous = y, 0.0, math.inf
    for _ in range(100):
        returns, width = _returns(shooter, y, period)
        early = [t for t, gap in returns if gap < 1e-7 * width]
        period = early[0] if early else min((t for t, _ in returns), key=lambda t: abs(t - period))
        shot = shooter.shoot(y, period, TOLERANCE)
        normal = shooter.velocity(y)
        lag = [x / dot(normal, shot.velocity) for x in normal]
        drift, *columns = (
            along(v, -dot(lag, v), shot.velocity)
            for v in [over(along(shot.end, -1, y), sizes), *transpose(shot.by_start)]
        )
        period -= dot(lag, over(along(shot.end, -1, y), sizes))
        for k, column in enumerate(transpose(shot.by_start)):
            idle = all(abs(x - (i == k)) < 1e-8 for i, x in enumerate(column))
            if flow.logs[k] and idle and drift[k] < -1e-8:  # it is dying out, and no longer matters
                state = flow.state(y)
                state[flow.moving[k]] = 0.0
                face = flow.through(state, flow.backward)
                rest = close(face, face.start, period, peaks, follow) if len(y) > 2 else None
                gone = [x for i, x in enumerate(over(along(y, -1, first), sizes)) if i != k]
                return rest and rest._replace(moved=rest.moved + norm(gone) / width)
        values = multipliers(shot.by_start, normal, shot.integrals[0])
        size, widest = norm(drift), max(widest, width)
        closed = size < 1e-10 * width + 5e-12 or previous / 2 < size < 2e-9 * width
        # A slow spiral also drifts little; it differs in having far to go at that pace.
        pull = min(abs(1 - value) for value in values)
        closed = closed and (pull < NEUTRAL or size < 1e-3 * pull * width)
        shrunk = width < (1e-3 if closed and pull < NEUTRAL else 1e-5) * widest
        if shrunk and abs(values[0]) < 1 + NEUTRAL and follow:
            raise AtRest
        if shrunk or (follow and abs(values[0]) > 3):
            return None
        if closed:
            moved = norm(over(along(y, -1, first), sizes)) / width
            return PeriodicOrbit(flow, y, period, values, invasions(flow, shot), moved)
        previous = size
        y = along(y, 1, times(_correction(transpose(columns), drift, width, follow), sizes))
    return None
