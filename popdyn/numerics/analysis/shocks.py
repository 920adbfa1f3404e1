"""Runs in which populations receive random shocks, and go extinct when they fall too low."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass

from popdyn.model.checks import finite, positive
from popdyn.model.errors import PopdynError
from popdyn.model.model import Model
from popdyn.numerics.arrays import ArrayLike
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD, flow_of
from popdyn.numerics.dynamics.ode.flow import Flow, SolutionEnded
from popdyn.numerics.dynamics.ode.solver import Step, level

# The limit on shocks over all runs. Each one restarts the solver.
_MAX_SHOCKS = 200_000
# The solver's tolerance between shocks.
_TOLERANCE = 1e-7
# A run takes at least this many steps, so that it is drawn as a smooth curve.
_MIN_STEPS = 200
# A step is sampled at this many times, to catch a dip below the threshold inside it.
_SAMPLES_PER_STEP = 8


@dataclass(frozen=True)
class Run(ArrayLike):
    """One run of an ensemble. As an array it has a row per time and a column per variable.

    Attributes:
        t: The times; that of a shock appears twice, for the states before and after it.
        extinct: The time at which each lost population fell below the threshold.
        outcome: As for a trajectory.
    """

    t: list[float]
    states: dict[str, list[float]]
    extinct: dict[str, float]
    outcome: str

    def _rows(self) -> list[list[float]]:
        return [list(row) for row in zip(*self.states.values(), strict=True)]


def _extinction_time(flow: Flow, step: Step, threshold: float) -> float | None:
    """Return the first time in this step at which a population falls to the threshold, or None."""
    times = []
    for k, log in enumerate(flow.logs if threshold else []):
        floor = math.log(threshold) if log else threshold
        trials = (
            step.t0 + (step.t1 - step.t0) * i / _SAMPLES_PER_STEP
            for i in range(1, _SAMPLES_PER_STEP + 1)
        )
        dips = step.y1[k] < floor or step.slope0[k] < 0 < step.slope1[k]
        if dips and (below := next((t for t in trials if step.at(t)[k] < floor), None)):
            times.append(step.crossing(level(k, floor), below))
    return min(times, default=None)


def _one_run(
    model: Model, until: float, shock: float, every: float, threshold: float, rng: random.Random
) -> Run:
    t, state, count, outcome = 0.0, model.system.require_start(), 1, "completed"
    times, rows, extinct = [t], [state], dict[str, float]()
    while t < until and outcome == "completed":
        for name, x in zip(model.variables, state, strict=True):
            if 0 < x <= threshold * (1 + 1e-9):
                extinct.setdefault(name, t)
        state = [
            0.0 if name in extinct else x for name, x in zip(model.variables, state, strict=True)
        ]
        times.append(t)
        rows.append(state)
        flow, stop = flow_of(model, state), min(until, count * every)
        try:
            if flow.names:
                solver = flow.solver(tolerance=_TOLERANCE)
                solver.t, solver.longest = t, until / _MIN_STEPS
                for step in flow.steps(solver, stop):
                    lost = _extinction_time(flow, step, threshold)
                    times.append(step.t1 if lost is None else lost)
                    rows.append(flow.state(step.at(times[-1])))
                    if lost is not None:
                        stop = lost
                        break
        except SolutionEnded as ended:
            times[-1], rows[-1], outcome = ended.t, flow.state(ended.y), ended.outcome
        t, state = stop, rows[-1]
        if t == count * every:
            count += 1
            state = [x * math.exp(shock * rng.gauss()) for x in state]
    if outcome == "completed" and times[-1] < until:
        times.append(until)
        rows.append(rows[-1])
    columns = dict(zip(model.variables, map(list, zip(*rows, strict=True)), strict=True))
    return Run(times, columns, extinct, outcome)


def shocked_runs(
    model: Model, until: float, shock: float, every: float, threshold: float, runs: int, seed: int
) -> Iterator[Run]:
    until, every = positive(until, "The end time"), positive(every, "The time between shocks")
    if not 0 <= finite(shock, "The shock") <= 10 or finite(threshold, "The threshold") < 0:
        raise PopdynError("The shock must be from 0 to 10, and the threshold cannot be negative.")
    if runs < 1 or runs * until / every > _MAX_SHOCKS:
        raise PopdynError(
            f"There must be at least one run, and at most {_MAX_SHOCKS:,} shocks in all."
        )
    for i in range(runs):
        yield _one_run(model, until, shock, every, threshold, random.Random(f"{seed} {i}"))


def ensemble(
    model: Model,
    until: float,
    *,
    shock: float = 0.0,
    every: float = 1.0,
    threshold: float = 0.0,
    runs: int = 20,
    seed: int = 0,
) -> list[Run]:
    """Runs that differ only by chance. The same seed gives the same runs.

    Args:
        shock: At each shock every variable is multiplied by exp(shock * Z), Z standard normal.
        every: The time between shocks.
        threshold: A population that falls to this size is set to zero.
    """
    VECTOR_FIELD.of(model, "An ensemble with shocks")
    return list(shocked_runs(model, until, shock, every, threshold, runs, seed))
