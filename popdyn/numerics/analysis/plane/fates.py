"""Where orbits of a two-variable model end up."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby

from popdyn.model.expressions.printing import readable
from popdyn.model.expressions.tree import UNDEFINED, Expr, div, node, num, sub, symbol
from popdyn.model.model import Model
from popdyn.numerics.analysis.equilibria.analyze import Equilibrium
from popdyn.numerics.dynamics.capabilities import flow_of
from popdyn.numerics.dynamics.ode.flow import Flow, SolutionEnded
from popdyn.numerics.dynamics.ode.hooks import HaltOnArrival
from popdyn.numerics.dynamics.ode.solver import Solver
from popdyn.numerics.maths.linear import Vector

# These distances are in widths of the window. An orbit within the first of a stable equilibrium has
# arrived, and one beyond the second from the origin has escaped. One that moves less than the third
# in a batch of steps is at some other equilibrium.
_ARRIVED, _ESCAPED, _STILL = 1e-4, 1e9, 2e-5
# Only an orbit's destination matters, so it is solved loosely, and limited by steps, not by time.
_TOLERANCE, _MAX_STEPS, _FOREVER = 1e-6, 2000, 1e200
# This many starts are advanced in one call to the solver.
_STARTS_PER_CALL = 128
# An orbit that is followed by itself is tested for rest after each batch of this many steps.
_BATCH_STEPS = _MAX_STEPS // 8


def name_of(point: Equilibrium) -> str:
    return f"({', '.join(readable(x) for x in point.state.values())})"


@lru_cache(maxsize=64)
def _halting_conditions(variables: tuple[str, ...], count: int) -> tuple[Expr, ...]:
    """Return expressions that turn negative at each of `count` goals and, last, on escape."""

    def offset(i: int, name: str) -> Expr:
        return div(sub(symbol(name), symbol(f"#goal {i} {name}")), symbol(f"#width {name}"))

    *near, far = (
        node("max", *(node("abs", offset(i, name)) for name in variables)) for i in range(count + 1)
    )
    return (*(sub(x, num(_ARRIVED)) for x in near), sub(num(_ESCAPED), far))


def _signs(start: Vector) -> tuple[int, int]:
    x, y = start
    return (x > 0) - (x < 0), (y > 0) - (y < 0)


def _follow(
    flow: Flow, solver: Solver, hook: HaltOnArrival, labels: Sequence[str], widths: Vector
) -> str:
    """Follow one orbit in batches of steps, and return the label of its outcome."""
    before = flow.state(solver.y)
    try:
        for _ in flow.batches(solver, _FOREVER, _BATCH_STEPS, hook):
            if solver.accumulators[0] >= 0 or solver.count > _MAX_STEPS:
                break
            moves = zip(before, before := flow.state(solver.y), widths, strict=True)
            if solver.t >= _FOREVER or all(abs(a - b) < _STILL * w for a, b, w in moves):
                return "comes to rest"
    except SolutionEnded as ended:
        if solver.accumulators[0] < 0:
            return f"{ended.cause} reaches 0" if ended.outcome == "boundary" else "escapes"
    except UNDEFINED:
        return "escapes"
    return labels[int(solver.accumulators[0])]


def fates(
    model: Model,
    starts: Sequence[Vector],
    goals: Sequence[Equilibrium],
    widths: Vector,
    isolated: bool = False,
) -> Iterator[str]:
    """Yield for each start the name of the goal that it reaches, or else what it does instead.

    Unless all equilibria are known to be `isolated`, an orbit that reaches no goal gets a closer
    look, which tells a cycle from rest on a curve of them.
    """
    names = model.variables
    labels = [*map(name_of, goals), "escapes", "keeps moving"]
    values = model.system.require_values() | {
        f"#width {n}": w for n, w in zip(names, widths, strict=True)
    }
    for i, place in enumerate([*(goal.state for goal in goals), dict.fromkeys(names, 0.0)]):
        values |= {f"#goal {i} {name}": x for name, x in place.items()}
    # Starts with the same signs share their equations, and are run together.
    for signs, group in groupby(starts, _signs):
        flow = flow_of(model, [s * w / 2 for w, s in zip(widths, signs, strict=True)])
        hook = HaltOnArrival(flow.rewrite(_halting_conditions(names, len(goals))))
        points = list(map(flow.coordinates, group))

        def solver_at(y: Vector, flow: Flow = flow) -> Solver:
            solver = flow.solver(y, _TOLERANCE, values)
            solver.accumulators = [-1.0]
            return solver

        for i in range(0, len(points), _STARTS_PER_CALL):
            some = points[i : i + _STARTS_PER_CALL]
            found = solver_at(flow.start).advance_many(some, _FOREVER, _MAX_STEPS, hook)
            for y, accumulator in zip(some, found, strict=True):
                yield (
                    _follow(flow, solver_at(y), hook, labels, widths)
                    if accumulator is None or (accumulator < 0 and not isolated)
                    else labels[int(accumulator)]
                )
