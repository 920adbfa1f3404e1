"""The one channel for warnings about input or results that are allowed but may be wrong.

The command line, the build and the browser each collect them and show them in their own way.
When nothing is collecting them, they are issued as Python warnings.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class PopdynWarning(UserWarning):
    """A reading or a result that may be wrong. The message says why."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    if (collected := _collected.get()) is None:
        warnings.warn(message, PopdynWarning, stacklevel=_callers_level())
    elif message not in collected:
        collected.append(message)


def _callers_level() -> int:
    """The stack level of the first frame outside this package, which is the user's code."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "popdyn":
        frame, level = frame.f_back, level + 1
    return level


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Collect the warnings issued inside the block, without duplicates, and show none of them."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def printed_afterwards() -> Iterator[None]:
    """Print the block's warnings on standard error when it ends, even if it fails."""
    with collecting() as collected:
        try:
            yield
        finally:
            for message in collected:
                print(f"popdyn: warning: {message}", file=sys.stderr, flush=True)


def so_far() -> list[str]:
    """The warnings that the innermost `collecting` block has collected so far."""
    return list(_collected.get() or ())


def withdraw(messages: Iterable[str]) -> None:
    """Take back warnings that no longer apply, if they have not been shown yet."""
    if collected := _collected.get():
        withdrawn = set(messages)
        collected[:] = [message for message in collected if message not in withdrawn]


def in_words(items: Iterable[str], most: int = 8) -> str:
    """Join items as in "a, b and c". A list longer than `most` ends with a count of the rest."""
    shown = list(items)
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
