"""How a flow stretches the neighborhood of an orbit, by the method of Benettin and others."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise
from operator import sub

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.calculus import derivatives
from popdyn.model.expressions.tree import UNDEFINED, Expr, add, mul, symbol, walk
from popdyn.model.model import Model
from popdyn.model.warnings import warn
from popdyn.numerics.codegen.functions import listed, total
from popdyn.numerics.dynamics.ode.flow import Flow, SolutionEnded
from popdyn.numerics.dynamics.ode.jumps import Saltation, expressions_in, jumps_of
from popdyn.numerics.dynamics.ode.solver import Scale, Steps
from popdyn.numerics.dynamics.ode.stepping import LoopWriter
from popdyn.numerics.dynamics.protocol import Stretches
from popdyn.numerics.maths.cancellation import without_cancellation
from popdyn.numerics.maths.linear import orthonormal, rows_of, times

# Small errors average out of the exponents, so the tolerance is looser than for a trajectory.
_TOLERANCE = 1e-6
# The numbers of steps in a batch. The first is short because a browser optimizes the loop better
# once it has seen all of it run.
_FIRST_BATCH, _BATCH = 40, 2000
# A record is made each time t has grown by this factor.
_RECORD_SPACING = 1.004
# A trough is deep if the variable's logarithm both falls and rises by more than this.
_DEEP_TROUGH = 4.0
# The number of steps in the trial run that looks for deep troughs.
_TRIAL_STEPS = 6000
# A run takes at least this many steps, so that even a slowly changing orbit gives enough records.
_MIN_STEPS = 200
# A logarithm has left the range seen in the trial run if its distance from the middle is more than
# this many widths of that range, plus the margin.
_DRIFT_WIDTHS, _DRIFT_MARGIN = 3, 20


@dataclass(frozen=True)
class _Orthonormalize(Saltation):
    """Applies Gram-Schmidt orthonormalization to the tangent vectors after each step.

    In the solver's state the vectors come after the model's coordinates and before the integral of
    the divergence. The accumulators hold the logarithm of each direction's stretch, then the
    reciprocal of each variable's size, and last the time at which the next record is due.
    """

    def lines(self, writer: LoopWriter) -> list[str]:
        n, last = len(self.vectors) + 1, self.volume
        sums, due = [f"accumulator_{j}" for j in range(n)], f"accumulator_{2 * n}"

        def dot(j: int, k: int) -> str:
            pairs = enumerate(zip(self.vectors[j], self.vectors[k], strict=True))
            return total(
                [
                    f"end_{a} * accumulator_{n + i} * end_{b} * accumulator_{n + i}"
                    for i, (a, b) in pairs
                ]
            )

        # The rates are linear in the vectors, so they are transformed along with them.
        lines = [*super().lines(writer), "most = 1.0"]
        for j in range(n - 1):
            for k in range(j):
                lines.append(f"w = {dot(j, k)}")
                for a, b in zip(self.vectors[j], self.vectors[k], strict=True):
                    lines.append(f"end_{a} -= w * end_{b}; k_end_{a} -= w * k_end_{b}")
            lines.append(f"w = 1 / sqrt({dot(j, j)})")
            lines += [f"end_{a} *= w; k_end_{a} *= w" for a in self.vectors[j]]
            lines.append(f"w = -ln(w); {sums[j]} += w; end_{last} -= w; w = abs(w)")
            lines.append("if w > most: most = w")
        return [
            *lines,
            f"{sums[-1]} += end_{last}; end_{last} = 0.0",
            # The next step is limited, because an implicit step may shrink a vector by more than
            # the error control can detect.
            "w = 5 * dt / most",
            "if h > w: h = w",
            f"if t1 >= {due} or t1 == until:",
            f"    {due} = {_RECORD_SPACING} * t1; out += {listed(['t1', *sums])}",
        ]


def _recovering_variables(flow: Flow, until: float) -> dict[int, tuple[float, float]]:
    """The variables that recover from deep troughs, by index, with the range of each logarithm.

    A tangent vector must be measured relative to such a variable, or the error made in the trough
    swamps it during the recovery. For a variable that dies out or grows without bound, a relative
    measure would hide that variable's own exponent.
    """
    if not any(flow.logs):
        return {}
    solver, steps = flow.solver(tolerance=_TOLERANCE), Steps(len(flow.names))
    solver.longest = until / _MIN_STEPS
    with suppress(SolutionEnded):
        for batch in flow.batches(solver, until, _BATCH):
            steps.extend(batch)
            if len(steps) >= _TRIAL_STEPS:
                break
    times, found = steps.ends, {}
    cuts = [bisect_left(times, share * times[-1]) for share in (0.25, 0.5, 0.75) if times]
    for k in (k for k, log in enumerate(flow.logs) if log and times):
        path = steps.numbers[2 + len(flow.names) + k :: steps.width]
        rise = max(map(sub, path, accumulate(path, min)))
        fall = max(map(sub, accumulate(path, max), path))
        quarters = [path[a : b + 1] for a, b in pairwise([*cuts, len(path)])]
        declining = all(max(a) > max(b) + 1 and min(a) > min(b) + 1 for a, b in pairwise(quarters))
        growing = all(max(a) < max(b) - 1 and min(a) < min(b) - 1 for a, b in pairwise(quarters))
        if min(rise, fall) > _DEEP_TROUGH and not declining and not growing:
            found[flow.moving[k]] = min(path), max(path)
    return found


def _tangent_slopes(flow: Flow, relative: Collection[int]) -> list[list[Expr]]:
    """The Jacobian in the flow's coordinates, for the logarithms of the `relative` variables."""
    model = flow.model
    stable_rates = without_cancellation(model.system.equations.formulas, model.variables)
    rates = [
        (flow.per_capita_rates[i] if i in relative else None) or rate
        for i, rate in enumerate(stable_rates)
    ]
    columns = [
        derivatives(flow.rewrite(rates), name)
        if i in relative
        else flow.rewrite(derivatives(rates, name))
        for i, name in enumerate(model.variables)
    ]
    return [list(row) for row in zip(*columns, strict=True)]


def stretching(model: Model, until: float) -> Iterator[tuple[int, list[Stretches]]]:
    """Yield, after each batch, the number of steps so far and the new records.

    A record holds a time and the logarithm of each direction's stretch up to that time.
    """
    flow = Flow(model, model.system.require_start())
    n = len(model.variables)
    relative = _recovering_variables(flow, until)
    slopes = _tangent_slopes(flow, relative)
    # Only n - 1 vectors are integrated. The last stretch follows from the divergence, which is the
    # sum of the rates of stretching in all directions (Liouville's formula).
    extra = {
        f"#{j},{i}": add(*(mul(slopes[i][k], symbol(f"#{j},{k}")) for k in range(n)))
        for j in range(n - 1)
        for i in range(n)
    }
    extra["#sum"] = add(*(slopes[i][i] for i in range(n)))
    sizes = [abs(x) or max(map(abs, flow.initial)) or 1.0 for x in flow.initial]
    sizes = [1.0 if i in relative else size for i, size in enumerate(sizes)]
    initial_directions = [
        [math.cos(1 + (i + 1) * (j + 2) ** 0.5 * 3) + (i == j) for i in range(n)]
        for j in range(n - 1)
    ]
    vectors = [x for row in orthonormal(initial_directions)[0] for x in times(row, sizes)]
    scales = [*(Scale(size) for size in sizes * (n - 1)), Scale(1.0)]
    solver = flow.extended(extra, [*flow.start, *vectors, 0.0], scales, _TOLERANCE)
    solver.longest = until / _MIN_STEPS
    solver.accumulators = [*[0.0] * n, *(1 / size for size in sizes), 0.0]
    jumps, first = jumps_of(flow, range(n), relative), len(flow.names)
    positions = tuple(range(first + j * n, first + (j + 1) * n) for j in range(n - 1))
    hook = _Orthonormalize(expressions_in(jumps), jumps, positions, len(solver.y) - 1)
    if any(
        e.op == "floor" and not e.names.isdisjoint(model.variables)
        for e in walk(*model.system.equations.formulas)
    ):
        warn("The exponents leave out the jumps of floor or mod of a variable, and may be wrong.")
    try:
        for found in flow.batches(solver, until, _BATCH, hook, _FIRST_BATCH):
            if math.isnan(sum(solver.accumulators)):
                raise ArithmeticError
            for i, (low, high) in relative.items():
                drift = abs(solver.y[flow.moving.index(i)] - (low + high) / 2)
                if drift > _DRIFT_WIDTHS * (high - low) + _DRIFT_MARGIN:
                    warn(
                        f"The range of {model.variables[i]} keeps changing, so the exponents may "
                        "not be those of an attractor."
                    )
            yield solver.count, [(t, sums) for t, *sums in rows_of(found, n + 1)]
    except SolutionEnded as ended:
        raise PopdynError(
            f"The solution ends at t = {ended.t:.6g} ({ended.outcome}), so it has no exponents."
        ) from None
    except UNDEFINED:
        raise PopdynError(
            "Nearby orbits merge too fast for their exponents to be measured."
        ) from None
