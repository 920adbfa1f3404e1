"""Orbits as points for drawing: close together where the curve bends, far apart elsewhere."""

from collections.abc import Sequence
from contextlib import suppress

from popdyn.numerics.codegen.kernels import Numbers, as_list
from popdyn.numerics.dynamics.ode.flow import Flow, SolutionEnded
from popdyn.numerics.dynamics.ode.interpolation import refined
from popdyn.numerics.dynamics.ode.solver import Steps
from popdyn.numerics.dynamics.protocol import DRAWING_TOLERANCE

# The number of steps between checks on whether an orbit has left the window.
_BATCH = 300
# An orbit that stays in the window is cut off after about this many steps, to keep drawing fast.
_MAX_STEPS = 1500
# The approximate limit on the number of points in one polyline.
_MAX_POINTS = 40_000


def polyline_columns(
    flow: Flow, steps: Steps, widths: Sequence[float], since: float, until: float
) -> list[Numbers]:
    """A polyline for the steps after `since`, as columns of the time and of each variable.

    `widths` holds the width of each variable's visible range.
    """
    shown = [widths[i] for i in flow.moving]
    return flow.columns(refined(steps.numbers, flow.sides, shown, since, until, _MAX_POINTS))


def path_within(
    flow: Flow, spans: Sequence[tuple[float, float]], until: float
) -> list[list[float]]:
    """Each variable along an orbit, until it is a whole window's width outside the `spans`."""
    if not flow.names:
        return [[x] for x in flow.initial]
    widths = [high - low for low, high in spans]
    solver, steps = flow.solver(tolerance=DRAWING_TOLERANCE), Steps(len(flow.names))
    with suppress(SolutionEnded):
        for batch in flow.batches(solver, until, _BATCH):
            steps.extend(batch)
            parts = zip(flow.state(solver.y), spans, widths, strict=True)
            if solver.count > _MAX_STEPS or any(not a - w <= x <= b + w for x, (a, b), w in parts):
                break
    _, *columns = map(as_list, polyline_columns(flow, steps, widths, 0.0, until))
    count = None
    for column, (a, b), w in zip(columns, spans, widths, strict=True):
        if column and not a - w <= min(column) <= max(column) <= b + w:
            outside = (i + 1 for i, x in enumerate(column[:count]) if not a - w <= x <= b + w)
            count = next(outside, count)
    return [[x, *column[:count]] for x, column in zip(flow.initial, columns, strict=True)]
