"""Progress reports from long analyses."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, share: float) -> None:
    """Tell the listener, if there is one, what fraction of a task is complete."""
    if listener := _listener.get():
        listener(task, min(1.0, share))


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the progress reports made inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
