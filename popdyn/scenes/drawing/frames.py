"""A panel's axes, with their ticks and names."""

from collections.abc import Iterable
from typing import Any, Protocol

from popdyn.scenes.drawing.axes import Axis
from popdyn.scenes.drawing.geometry import Line, Point
from popdyn.scenes.drawing.style import FRAME, HEIGHT, WIDTH, text_width

_TICK_SIZE = 11


class Canvas(Protocol):
    """What a frame is drawn on. A `Scene` is one."""

    def path(self, lines: Iterable[Line], color: str, layer: int = ..., **look: Any) -> None: ...

    def write(self, at: Point, text: str, color: str = ..., **look: Any) -> None: ...


def inner_box(up: Axis, titled: bool) -> tuple[float, float, float, float]:
    """Left, top, right and bottom, with room outside for the frame's words."""
    widest = max((text_width(text, _TICK_SIZE) for _, text in up.ticks()), default=0.0)
    return max(48.0, 27 + widest), 26.0 if titled else 12.0, WIDTH - 14.0, HEIGHT - 40.0


def draw_frame(scene: Canvas, across: Axis, up: Axis) -> None:
    left, top, right, bottom = across.first, up.last, across.last, up.first
    edges = [[(left, top), (left, bottom), (right, bottom)]]
    ticks = across.ticks()
    if sum(text_width(text, _TICK_SIZE) + 10 for _, text in ticks) > right - left:
        ticks = across.ticks(3)
    for value, text in ticks:
        x = across.pixel(value)
        edges.append([(x, bottom), (x, bottom + 4)])
        x = min(x, WIDTH - text_width(text, _TICK_SIZE) / 2)
        scene.write((x, bottom + 13), text, "muted", size=_TICK_SIZE)
    for value, text in up.ticks():
        y = up.pixel(value)
        edges.append([(left, y), (left - 4, y)])
        scene.write((left - 7, y), text, "muted", size=_TICK_SIZE, align="right")
    scene.path(edges, "muted", FRAME, width=1)
    scene.write(((left + right) / 2, HEIGHT - 10), across.label)
    scene.write((9, (top + bottom) / 2), up.label, upright=True)
    if up.low < 0 < up.high:
        scene.path([[(left, up.pixel(0)), (right, up.pixel(0))]], "faint", FRAME, width=1)
    if across.low < 0 < across.high:
        scene.path([[(across.pixel(0), top), (across.pixel(0), bottom)]], "faint", FRAME, width=1)
