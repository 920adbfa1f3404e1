"""How a view reaches the code that saves it, which lies in a higher layer.

A view is plain data that must load in a browser, so it cannot import `figures` and Matplotlib.
The package's `__init__` provides a function that does, and a view calls that when it is saved.
"""

import os
from collections.abc import Callable, Sequence
from typing import Any, Protocol


class Exporter(Protocol):
    """What `figures.export` does for views."""

    def save(self, views: Sequence[Any], path: str | os.PathLike[str]) -> None: ...

    def svg_of(self, views: Sequence[Any]) -> str: ...

    def draw_on(self, view: Any, ax: Any) -> Any: ...


_load: Callable[[], Exporter]


def provide(load: Callable[[], Exporter]) -> None:
    global _load
    _load = load


def exporter() -> Exporter:
    return _load()
