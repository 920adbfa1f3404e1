"""Grids of outcomes, over two parameters (regimes) or over two initial values (basins)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, product

from popdyn.model.errors import PopdynError
from popdyn.numerics.arrays import ArrayLike
from popdyn.numerics.maths.contours import Point, Range
from popdyn.numerics.progress import report

# The first grid has this many cells along each side, and all its corners are evaluated. A cell is
# subdivided only where its corners differ.
_COARSE_CELLS = 12
# Progress is reported once in this many trials.
_REPORT_EVERY = 16


@dataclass(frozen=True)
class OutcomeGrid(ArrayLike):
    """Outcomes on a grid. As an array it holds indices into `labels`, a row per value of `y`."""

    labels: list[str]
    x: list[float] = field(repr=False)
    y: list[float] = field(repr=False)
    cells: list[list[int]] = field(repr=False)

    def at(self, x: float, y: float) -> str:
        """The outcome at the nearest point of the grid."""
        i = min(range(len(self.x)), key=lambda i: abs(self.x[i] - x))
        j = min(range(len(self.y)), key=lambda j: abs(self.y[j] - y))
        return self.labels[self.cells[j][i]]

    def _rows(self) -> list[list[int]]:
        return self.cells


def refine_grid(
    outcomes: Callable[[list[Point]], Iterable[str]], across: Range, up: Range, detail: int
) -> Iterator[OutcomeGrid | None]:
    """Evaluate outcomes on an adaptive grid, yielding None after each trial and then the grid.

    Each level of `detail` halves the cells along the boundaries between outcomes.
    """
    if detail not in range(7):
        raise PopdynError(f"The detail must be a whole number from 0 to 6, not {detail!r}.")
    size = 2**detail
    count = _COARSE_CELLS * size + 1
    # The grid avoids the edges and the diagonal, where outcomes are often special.
    xs = [across[0] + (i + 0.47) / count * (across[1] - across[0]) for i in range(count)]
    ys = [up[0] + (j + 0.53) / count * (up[1] - up[0]) for j in range(count)]
    tried: dict[tuple[int, int], str] = {}
    grid = [[""] * count for _ in range(count)]
    squares = list(product(range(0, count - 1, size), repeat=2))
    for level in range(detail + 1):
        corners = [((i, j), (i + size, j), (i, j + size), (i + size, j + size)) for i, j in squares]
        new = [p for p in dict.fromkeys(chain.from_iterable(corners)) if p not in tried]
        found = iter(outcomes([(xs[i], ys[j]) for i, j in new]))
        for done, place in enumerate(new):
            if done % _REPORT_EVERY == 0:
                report("Mapping", (level + done / len(new)) / (detail + 1))
            tried[place] = next(found)
            yield None
        half, squares = size // 2, []
        for (i, j), b, c, d in corners:
            if tried[i, j] == tried[b] == tried[c] == tried[d]:
                for row in grid[j : j + size + 1]:
                    row[i : i + size + 1] = [tried[b]] * (size + 1)
            else:
                squares += [(i, j), (i + half, j), (i, j + half), (i + half, j + half)]
        size = half
    for (i, j), label in tried.items():
        grid[j][i] = label
    labels = sorted(set(tried.values()))
    index = {label: i for i, label in enumerate(labels)}
    yield OutcomeGrid(labels, xs, ys, [list(map(index.__getitem__, row)) for row in grid])


def finished_grid(trials: Iterator[OutcomeGrid | None]) -> OutcomeGrid:
    return next(filter(None, trials))
