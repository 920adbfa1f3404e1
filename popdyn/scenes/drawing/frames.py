"""A panel's axes, with their ticks and names."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Protocol

from popdyn.scenes.drawing.axes import Axis
from popdyn.scenes.drawing.geometry import Line, Point
from popdyn.scenes.drawing.style import FRAME, HEIGHT, WIDTH, text_width

_TICK_SIZE = 11


class Canvas(Protocol):
    """The methods that are needed to draw a frame. `Scene` provides them."""

    def path(self, lines: Iterable[Line], color: str, layer: int = ..., **style: Any) -> None: ...

    def write(self, at: Point, text: str, color: str = ..., **style: Any) -> None: ...


@lru_cache(maxsize=32)
def inner_box(y_axis: Axis, titled: bool) -> tuple[float, float, float, float]:
    """Return the plot area's left, top, right and bottom, leaving room for the frame's text."""
    widest = max((text_width(text, _TICK_SIZE) for _, text in y_axis.ticks()), default=0.0)
    return max(48.0, 27 + widest), 26.0 if titled else 12.0, WIDTH - 14.0, HEIGHT - 40.0


def draw_frame(scene: Canvas, x_axis: Axis, y_axis: Axis) -> None:
    left, top, right, bottom = x_axis.first, y_axis.last, x_axis.last, y_axis.first
    edges = [[(left, top), (left, bottom), (right, bottom)]]
    ticks = x_axis.ticks()
    if sum(text_width(text, _TICK_SIZE) + 10 for _, text in ticks) > right - left:
        ticks = x_axis.ticks(3)
    for value, text in ticks:
        x = x_axis.pixel(value)
        edges.append([(x, bottom), (x, bottom + 4)])
        x = min(x, WIDTH - text_width(text, _TICK_SIZE) / 2)
        scene.write((x, bottom + 13), text, "muted", size=_TICK_SIZE)
    for value, text in y_axis.ticks():
        y = y_axis.pixel(value)
        edges.append([(left, y), (left - 4, y)])
        scene.write((left - 7, y), text, "muted", size=_TICK_SIZE, align="right")
    scene.path(edges, "muted", FRAME, width=1)
    scene.write(((left + right) / 2, HEIGHT - 10), x_axis.label)
    scene.write((9, (top + bottom) / 2), y_axis.label, upright=True)
    if y_axis.low < 0 < y_axis.high:
        scene.path([[(left, y_axis.pixel(0)), (right, y_axis.pixel(0))]], "faint", FRAME, width=1)
    if x_axis.low < 0 < x_axis.high:
        scene.path([[(x_axis.pixel(0), top), (x_axis.pixel(0), bottom)]], "faint", FRAME, width=1)
