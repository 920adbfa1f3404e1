"""Refinement of a nearly closed orbit to a periodic one, by shooting on its return map."""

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

# The solver's tolerance while an orbit is closed and measured.
TOLERANCE = 1e-12
# A multiplier whose logarithm is smaller than this cannot be told from 1.
NEUTRAL = 1e-6
# A correction moves the start by at most this share of the orbit's width.
_TRUST_RADIUS = 0.1
# The search gives up after this many corrections.
_MAX_CORRECTIONS = 100
# The run that looks for returns has this tolerance, and stops after this many steps.
_RETURN_TOLERANCE = 1e-11
_MAX_STEPS = 300_000
# The first return within this share of the width sets the period, even if it is earlier than
# guessed.
_EXACT_RETURN = 1e-7
# An implicit step spans a number of turns between these limits. At the most, it is Newton's step.
_MAX_TURNS = 1e8
_MIN_TURNS = 1e-3
# A growth, a drift or a sensitivity smaller than this, over one turn, counts as zero.
_NEGLIGIBLE = 1e-8
# An orbit is closed if its gap is below this share of its width plus an absolute amount, or if the
# gap has stopped shrinking below the third number, which is also a share of the width.
_CLOSED_RELATIVE = 1e-10
_CLOSED_ABSOLUTE = 5e-12
_CLOSED_STALLED = 2e-9
# Unless the cycle is neutral, the estimated distance to it must be below this share of the width.
_MAX_REMAINING = 1e-3
# An orbit has shrunk to a point below this share of its greatest width. A closed, neutral orbit has
# done so below the second share.
_SHRUNK = 1e-5
_SHRUNK_NEUTRAL = 1e-3
# An orbit is not followed toward a cycle with a multiplier larger than this, which repels it.
_MAX_MULTIPLIER = 3


class PeriodicOrbit(NamedTuple):
    flow: Flow
    y: list[float]
    period: float
    multipliers: list[complex]
    # By the index of each absent species, the factor by which a trace of it grows in one turn.
    invasions: dict[int, float]
    # The distance from the first guess to the orbit, as a share of the orbit's width.
    moved: float


class AtRest(Exception):
    """Raised when successive turns of the orbit shrink to an equilibrium."""


def _returns(shooter: Shooter, y: Vector, guess: float) -> tuple[list[tuple[float, float]], float]:
    """Find the time and gap of each return to the section through y, and the orbit's width."""
    sizes = shooter.sizes
    normal = over(shooter.velocity(y), sizes)
    level = dot(normal, y)
    solver = shooter.flow.solver(y, _RETURN_TOLERANCE)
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
        if solver.count > _MAX_STEPS:
            break
    found = [(t, gap) for t, gap in found if gap < width / 2]
    if not found:
        raise StepFailure
    return found, width


def _correction(
    slopes: list[list[float]], drift: Vector, width: float, follow: bool
) -> list[float]:
    """Advance the return map by many turns in one implicit step (pseudo-transient continuation).

    With no limit on the number of turns, this is a step of Newton's method.
    """
    growth = max(value.real for value in eigenvalues(slopes)) - 1
    turns = 0.5 / growth if follow and growth > _NEGLIGIBLE else _MAX_TURNS
    while True:
        step = solve(shifted(slopes, 1 + 1 / turns), drift)
        if norm(step) <= max(_TRUST_RADIUS * width, norm(drift)) or turns < _MIN_TURNS:
            return step
        if not follow:
            return [x * _TRUST_RADIUS * width / norm(step) for x in step]
        turns /= 2


def close(
    flow: Flow, y: list[float], period: float, peaks: Vector, follow: bool
) -> PeriodicOrbit | None:
    """Find the cycle near y, or None. `peaks` gives the size of each of the model's variables.

    With `follow`, corrections go only the way in which the orbit itself drifts.
    """
    sizes = [1.0 if log else peaks[i] for i, log in zip(flow.moving, flow.logs, strict=True)]
    shooter = Shooter(flow, sizes)
    first, widest, previous = y, 0.0, math.inf
    for _ in range(_MAX_CORRECTIONS):
        returns, width = _returns(shooter, y, period)
        early = [t for t, gap in returns if gap < _EXACT_RETURN * width]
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
            decoupled = all(abs(x - (i == k)) < _NEGLIGIBLE for i, x in enumerate(column))
            if flow.logs[k] and decoupled and drift[k] < -_NEGLIGIBLE:
                # This species is dying out, and is too rare to affect the others.
                state = flow.state(y)
                state[flow.moving[k]] = 0.0
                face = flow.through(state, flow.backward)
                on_face = close(face, face.start, period, peaks, follow) if len(y) > 2 else None
                displacement = [x for i, x in enumerate(over(along(y, -1, first), sizes)) if i != k]
                return on_face and on_face._replace(
                    moved=on_face.moved + norm(displacement) / width
                )
        values = multipliers(shot.by_start, normal, shot.integrals[0])
        size, widest = norm(drift), max(widest, width)
        closed = (
            size < _CLOSED_RELATIVE * width + _CLOSED_ABSOLUTE
            or previous / 2 < size < _CLOSED_STALLED * width
        )
        # A slow spiral also drifts little in one turn, but it still has far to go at that rate.
        convergence_rate = min(abs(1 - value) for value in values)
        closed = closed and (
            convergence_rate < NEUTRAL or size < _MAX_REMAINING * convergence_rate * width
        )
        shrunk = (
            width < (_SHRUNK_NEUTRAL if closed and convergence_rate < NEUTRAL else _SHRUNK) * widest
        )
        if shrunk and abs(values[0]) < 1 + NEUTRAL and follow:
            raise AtRest
        if shrunk or (follow and abs(values[0]) > _MAX_MULTIPLIER):
            return None
        if closed:
            moved = norm(over(along(y, -1, first), sizes)) / width
            return PeriodicOrbit(flow, y, period, values, invasions(flow, shot), moved)
        previous = size
        y = along(y, 1, times(_correction(transpose(columns), drift, width, follow), sizes))
    return None
