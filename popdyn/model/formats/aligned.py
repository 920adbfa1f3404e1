"""Tables whose columns are separated by spaces.

A heading may contain spaces of its own, and a cell may be blank.
"""

import re
from collections.abc import Callable, Sequence

from popdyn.model.errors import PopdynError

Span = tuple[int, int]

# A unit in brackets belongs to the word before it, and a time of day to its date.
_WORD = re.compile(r'"[^"]*"|\S+(?: ?[(\[][^)\]]*[)\]]| \d\d?:\d\d\S*)?')
_HEADING = re.compile(r'"[^"]*"|[^\s(\[]*(?: ?[(\[][^)\]]*[)\]])+\S*|\S+')
_PHRASE = re.compile(r"\S+(?: \S+)*")


def _cells(pattern: re.Pattern[str], line: str) -> list[str]:
    return [cell.strip('"') for cell in pattern.findall(line)]


def _occupied_spans(lines: Sequence[str]) -> list[Span]:
    """The spans of character positions in which any of the lines has text, with overlaps merged."""
    found: list[Span] = []
    for a, b in sorted({match.span() for line in lines for match in _WORD.finditer(line)}):
        if found and a < found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], b)
        else:
            found.append((a, b))
    return found


def _column_spans(heading: str, data: Sequence[str]) -> list[Span] | None:
    """The span of each column, or None if the lines are not aligned in the same columns."""
    for pattern in (_HEADING, _PHRASE):
        masked = pattern.sub(lambda match: "x" * len(match[0]), heading)
        spans = _occupied_spans([masked, *data])
        cut = [[line[a:b].strip() for a, b in spans] for line in (masked, *data)]
        single = not any(" " in cell for cell in cut[0]) and all(
            len(_WORD.findall(cell)) < 2 or cell[0].isalpha() for row in cut[1:] for cell in row
        )
        # Only the first column, of row names, may lack a heading.
        used = all(any(row[i] for row in cut[1:]) for i in range(len(spans)))
        if single and all(cut[0][1:]) and (used or pattern is _PHRASE):
            return spans
    return None


def cut_at_spaces(
    lines: Sequence[tuple[int, str]], is_data: Callable[[list[str]], bool]
) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The headings and the rows, from numbered lines of which the first holds the headings."""
    heading, rows = lines[0][1], [(number, _cells(_WORD, line)) for number, line in lines[1:]]
    data = [
        i
        for i, (_, row) in enumerate(rows, 1)
        if is_data(row) or (len(row) == 1 and row[0][0].isdigit())
    ]
    for pattern in (_HEADING, _PHRASE):
        names = _cells(pattern, heading)
        cells = (rows[i - 1][1] for i in data)
        if all(len(row) >= len(names) and not is_data(["0", *row[len(names) :]]) for row in cells):
            return names, rows
    if spans := _column_spans(heading, [lines[i][1] for i in data]):
        for i in data:
            rows[i - 1] = lines[i][0], [lines[i][1][a:b].strip().strip('"') for a, b in spans]
        return [heading[a:b].strip().strip('"') for a, b in spans], rows
    width = len(_cells(_HEADING, heading))
    number, row = next(rows[i - 1] for i in data if len(rows[i - 1][1]) != width)
    raise PopdynError(
        f"Line {number} has {len(row)} cells under {width} headings, and the columns do not line "
        "up. Write NA in an empty cell, or separate the columns with commas."
    )
