"""Which column of a table is the time, and which belongs to each variable."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence

from popdyn.model.errors import PopdynError, unknown
from popdyn.model.expressions.tree import TIME
from popdyn.model.model import Model

# Headings that mean time. A group is tried only if the one before finds nothing, since "tag"
# (German for day) may also be an animal's number.
_TIME_WORDS = (
    "time year yr month week day hour minute second generation",
    "zeit jahr tag temps annee jour tiempo ano dia anno",
    "date datum fecha datetime timestamp",
)

# Only this many digits of a column's number are converted, since `int` refuses very long text.
_MAX_INDEX_DIGITS = 9
# An error lists at most this many headings, each cut to this many characters.
_MAX_HEADINGS_LISTED, _MAX_QUOTED_LENGTH = 20, 30


def _normalized(heading: str) -> str:
    """Remove a heading's case, accents, plural s, and any unit in brackets."""
    text = unicodedata.normalize("NFKD", re.sub(r"\s*[(\[].*", "", heading)).casefold()
    text = "".join(c for c in text if not unicodedata.combining(c)).strip()
    return text.removesuffix("s") if len(text) > 3 and text != "temps" else text


def _matching_columns(headings: Sequence[str], word: str) -> Iterator[list[int]]:
    """Yield the columns with exactly this heading, and then those that match once normalized."""
    yield [i for i, heading in enumerate(headings) if heading == word]
    yield [i for i, heading in enumerate(headings) if _normalized(heading) == _normalized(word)]


def chosen_column(headings: Sequence[str], word: str) -> list[int]:
    """The columns that the user may mean by `word`, which is a heading or a column's number."""
    hits = next(filter(None, _matching_columns(headings, word)), [])
    if not hits and word.isdecimal() and 1 <= int(word[:_MAX_INDEX_DIGITS]) <= len(headings):
        return [int(word) - 1]
    if not hits:
        raise unknown("column", word, filter(None, headings))
    return hits


def _guesses(headings: Sequence[str], model: Model, name: str) -> Iterator[list[int]]:
    """Yield lists of candidate columns for a name, from the most certain to the least."""
    yield from _matching_columns(headings, name)
    meaning = [_normalized(model.system.about(name).name)] if model.system.about(name).name else []
    for words in _TIME_WORDS:
        meaning += map(_normalized, words.split() if name == TIME else ())
        yield [i for i, heading in enumerate(headings) if _normalized(heading) in meaning]


def match(
    headings: Sequence[str],
    model: Model,
    chosen: Mapping[str, str],
    identical: Callable[[int, int], bool],
) -> dict[str, int]:
    """The column of the time and of each variable that has one.

    `identical` says whether two columns hold the same cells, so that either will do for the time.
    """
    names = (TIME, *model.variables)
    for name in chosen.keys() - set(names):
        if name in headings:
            raise PopdynError(
                f"'{name}' is a column, not a variable. Choose rows as in --where {name}=VALUE."
            )
        raise unknown("variable", name, names)
    found: dict[str, int] = {}

    def assign(name: str, hits: list[int], competing_names: list[str]) -> None:
        if competing_names[1:] or not all(name == TIME and identical(hits[0], i) for i in hits[1:]):
            listed = " or ".join(f"'{headings[i]}' (column {i + 1})" for i in hits)
            raise PopdynError(
                f"It is unclear whether {' or '.join(competing_names)} is {listed}. Rename a "
                f"column, or choose one by its number, as in --column {name}={hits[0] + 1}."
            )
        found[name] = hits[0]

    for name, word in chosen.items():
        assign(name, chosen_column(headings, word), [name])
    others = [name for name in names if name not in chosen]
    for attempt in zip(*(_guesses(headings, model, name) for name in others), strict=True):
        wanted = dict(zip(others, attempt, strict=True))
        for name in others:
            hits = [i for i in wanted[name] if i not in found.values()]
            if hits and name not in found:
                assign(
                    name,
                    hits,
                    [n for n in others if n not in found and wanted[n] == hits] or [name],
                )
    listed = ", ".join(
        f"'{heading[:_MAX_QUOTED_LENGTH]}'"
        for heading in headings[:_MAX_HEADINGS_LISTED]
        if heading
    )
    if TIME not in found:
        raise PopdynError(
            f"None of the columns {listed} is the time. Head it 't', or choose it as in "
            "--column t=HEADING."
        )
    if len(found) == 1:
        raise PopdynError(
            f"None of the columns {listed} is named for a variable ({', '.join(model.variables)}). "
            f"Rename them, or choose as in --column {model.variables[0]}=HEADING."
        )
    return {name: found[name] for name in names if name in found}
