"""Basins of attraction."""

from collections.abc import Iterator, Sequence

from popdyn.model.model import Model
from popdyn.numerics.analysis.equilibria.analyze import at_any_total
from popdyn.numerics.analysis.outcomes import OutcomeGrid, finished_grid, refine_grid
from popdyn.numerics.analysis.plane.fates import fates
from popdyn.numerics.analysis.window import Window, ranges
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD
from popdyn.numerics.maths.contours import Range


def basin_trials(model: Model, spans: Sequence[Range], detail: int) -> Iterator[OutcomeGrid | None]:
    points = at_any_total(model)
    goals = [point for point in points if point.stable]
    isolated = all(point.isolated for point in points)
    widths = [high - low for low, high in spans]
    return refine_grid(
        lambda starts: fates(model, starts, goals, widths, isolated), spans[0], spans[1], detail
    )


def basins(model: Model, window: Window | None = None, *, detail: int = 3) -> OutcomeGrid:
    """Where each start in the window of a two-variable model ends up.

    A label is a stable equilibrium such as "(3, 0)", "comes to rest" at another kind, "escapes",
    "x reaches 0" at a stop, or "keeps moving" for a cycle.
    """
    VECTOR_FIELD.of(model, "A map of basins")
    model.system.require_dimension(2, "A map of basins")
    return finished_grid(basin_trials(model, ranges(model, window), detail))
