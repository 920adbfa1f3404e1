"""Tables that stack several experiments, with a column that says which each row is from."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby, pairwise

from popdyn.model.doubts import in_words, warn
from popdyn.model.errors import unknown
from popdyn.model.formats.headings import chosen_column

Row = Sequence[str]


def _plain(cell: str) -> str:
    """So that 1.0 is 1, and case does not matter."""
    return re.sub(r"(?<=\d)[.,]0+$", "", cell.strip()).casefold()


def _labels(rows: Sequence[Row], column: int) -> list[str]:
    """A label that is written only once, as in a merged cell, holds for the blank rows below it."""
    cells = [row[column] for row in rows]
    written = [cell for cell in cells if cell]
    if len(set(written)) < len(written):
        return cells
    for i in range(1, len(cells)):
        cells[i] = cells[i] or cells[i - 1]
    return cells


def rows_where(
    headings: Sequence[str], rows: Sequence[Row], where: Mapping[str, object]
) -> list[int]:
    """The indices of the rows that have each of these values under its heading."""
    kept = list(range(len(rows)))
    for heading, value in where.items():
        column, wanted = chosen_column(headings, heading)[0], str(value)
        labels = _labels(rows, column)
        cells = [labels[i] for i in kept]
        same = str if wanted in cells else _plain
        kept = [i for i, cell in zip(kept, cells, strict=True) if same(cell) == same(wanted)]
        if not kept:
            raise unknown(heading, wanted, [*dict.fromkeys(filter(None, cells))][:20])
    return kept


def _separates(cells: Sequence[str], times: Sequence[float]) -> bool:
    """Whether a column sorts the rows into series that run side by side in time."""
    series: dict[str, list[float]] = {}
    for cell, t in zip(cells, times, strict=True):
        series.setdefault(cell, []).append(t)
    if len(series) < 2 or "" in series:
        return False
    spans = sorted((min(own), max(own)) for own in series.values())
    stacked = len(list(groupby(cells))) == len(series)
    apart = len(set(zip(cells, times, strict=True)))
    return (
        all(a < b for a, b in spans)
        and any(later[0] < earlier[1] for earlier, later in pairwise(spans))
        and (stacked or apart >= 1.5 * len(set(times)))
    )


def doubt_pooling(
    headings: Sequence[str], rows: Sequence[Row], times: Sequence[float], used: Collection[int]
) -> None:
    for i, heading in enumerate(headings):
        cells = _labels(rows, i)
        if i not in used and _separates(cells, times):
            kinds, name = list(dict.fromkeys(cells)), heading or str(i + 1)
            choice = f"{name}={kinds[0]}"
            choice = choice if re.fullmatch(r"[\w=.-]+", choice) else repr(choice)
            warn(
                f"The column '{name}' sorts the rows into {len(kinds)} series "
                f"({in_words(kinds)}), which are pooled as replicates. If they are different "
                f"treatments, choose one, as in --where {choice}."
            )
