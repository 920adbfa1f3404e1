"""The errors that bad input raises."""

from collections.abc import Iterable

# The excerpt of a long line shows at most this many characters, so that it fits a terminal.
_EXCERPT_LENGTH = 90
# At most this many of those characters come before the one that the caret marks.
_EXCERPT_LEAD = 60
# A choice is suggested only if its `difflib` similarity ratio to the word is at least this.
_MIN_SIMILARITY = 0.65


class PopdynError(ValueError):
    """Bad input. The message names the cause and is fit to show to the user."""


class ModelError(PopdynError):
    """A mistake in model text.

    Attributes:
        problem: What is wrong.
        line: Where, counting from 1.
        column: Where in that line, counting from 1.
        suggestion: What to write instead.
    """

    def __init__(self, problem: str, line: int, column: int, suggestion: str) -> None:
        super().__init__(problem, line, column, suggestion)
        self.problem = problem
        self.line = line
        self.column = column
        self.suggestion = suggestion
        self.origin = ""
        self.excerpt = ""

    def quote(self, line: str) -> None:
        """Attach the part of the offending line around the column, with a caret beneath."""
        first = max(0, self.column - 1 - _EXCERPT_LEAD)
        shown = "".join(
            c if c.isprintable() else " " for c in line[first : first + _EXCERPT_LENGTH]
        )
        self.excerpt = f"\n    {shown}\n    {' ' * (self.column - 1 - first)}^"

    def __str__(self) -> str:
        origin = f"{self.origin}, " if self.origin else ""
        place = f"{origin}line {self.line}, column {self.column}"
        return f"{place}: {self.problem} {self.suggestion}{self.excerpt}"


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice of which `word` is most likely a misspelling, or None if none is close."""
    from difflib import get_close_matches  # slow to import, and needed only after a mistake

    folded = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word.lower(), folded, n=1, cutoff=_MIN_SIMILARITY)
    return folded[matches[0]] if matches else None


def unknown(kind: str, word: str, choices: Iterable[str]) -> PopdynError:
    """The error for a `word` that is not among the `choices`."""
    choices = list(choices)
    guess = nearest(word, choices)
    if guess:
        advice = f"Did you mean '{guess}'?"
    else:
        advice = f"Choose from: {', '.join(choices)}." if choices else "There are none."
    return PopdynError(f"There is no {kind} called '{word}'. {advice}")
