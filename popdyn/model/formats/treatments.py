"""Tables that stack several experiments, with a column that says which each row is from."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby, pairwise

from popdyn.model.errors import unknown
from popdyn.model.formats.headings import chosen_column
from popdyn.model.warnings import in_words, warn

Row = Sequence[str]

# An error lists at most this many of the labels in a column.
_MAX_LABELS_LISTED = 20
# Interleaved rows count as separate series only if a time has this many labels on average.
_MIN_LABELS_PER_TIME = 1.5


def _normalized(cell: str) -> str:
    """Normalize a label, so that 1.0 matches 1 and case does not matter."""
    return re.sub(r"(?<=\d)[.,]0+$", "", cell.strip()).casefold()


def _labels(rows: Sequence[Row], column: int) -> list[str]:
    """The label of each row in a column.

    If each label is written only once, as in merged cells, it also holds for the blank rows below
    it.
    """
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
        normalize = str if wanted in cells else _normalized
        kept = [
            i for i, cell in zip(kept, cells, strict=True) if normalize(cell) == normalize(wanted)
        ]
        if not kept:
            raise unknown(
                heading, wanted, [*dict.fromkeys(filter(None, cells))][:_MAX_LABELS_LISTED]
            )
    return kept


def _separates(cells: Sequence[str], times: Sequence[float]) -> bool:
    """Whether a column sorts the rows into series that run side by side in time."""
    series: dict[str, list[float]] = {}
    for cell, t in zip(cells, times, strict=True):
        series.setdefault(cell, []).append(t)
    if len(series) < 2 or "" in series:
        return False
    spans = sorted((min(series_times), max(series_times)) for series_times in series.values())
    stacked = len(list(groupby(cells))) == len(series)
    distinct_pairs = len(set(zip(cells, times, strict=True)))
    return (
        all(a < b for a, b in spans)
        and any(later[0] < earlier[1] for earlier, later in pairwise(spans))
        and (stacked or distinct_pairs >= _MIN_LABELS_PER_TIME * len(set(times)))
    )


def warn_if_pooled(
    headings: Sequence[str], rows: Sequence[Row], times: Sequence[float], used: Collection[int]
) -> None:
    """Warn about each unused column that seems to divide the rows into treatments."""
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
