"""One panel, as marks in pixels. A renderer draws them in order and decides nothing.

A mark is a path (stroked or filled), a dot, a text or a raster.
"""

import copy
import math
from array import array
from binascii import b2a_base64
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

from popdyn.numerics.codegen.kernels import Kernel, Numbers, packed
from popdyn.scenes.drawing import geometry, labels, plotting, rasters, strokes
from popdyn.scenes.drawing.axes import Axis
from popdyn.scenes.drawing.frames import draw_frame, inner_box
from popdyn.scenes.drawing.geometry import Line, Point
from popdyn.scenes.drawing.style import (
    AREAS,
    DOTS,
    FONT_SIZE,
    HEIGHT,
    LINES,
    TEXTS,
    WIDTH,
    text_width,
)

Mark = dict[str, Any]
Pairs = Iterable[Sequence[float]]

# Labels avoid the dots of a scatter plot only if there are fewer than this, which bounds the cost
# of placing them.
_MAX_OBSTACLE_DOTS = 2000
# More points than this are drawn as a raster, whose size does not depend on their number.
_MAX_SEPARATE_POINTS = 2000


class Curve(NamedTuple):
    """Points stored as two columns, which is faster than pairs when there are many."""

    xs: Numbers
    ys: Numbers


class _Label(NamedTuple):
    text: str
    color: str
    anchors: Numbers
    gap: float


def joined(curves: Iterable[Curve]) -> Curve:
    """Several curves as one, with a break after each."""
    xs, ys = list[float](), list[float]()
    for curve in curves:
        xs += (*curve.xs, math.nan)
        ys += (*curve.ys, math.nan)
    return Curve(xs, ys)


def _as_curve(curves: Iterable[Pairs]) -> Curve:
    points: list[Sequence[float]] = []
    for curve in curves:
        points += (*curve, (math.nan, math.nan))
    xs, ys, *_ = zip(*points, strict=False) if points else ((), ())
    return Curve(xs, ys)


def _rounded(at: Point) -> Point:
    return round(10 * at[0]) / 10, round(10 * at[1]) / 10


def shades_from(numbers: Numbers) -> bytes:
    """The shades that one of the `rasters` kernels returned."""
    return packed(numbers).tobytes()[::8]


class Scene:
    """A panel that collects marks.

    Methods take values on the axes, except where they say otherwise. `path`, `pixel_dot` and
    `write` take pixels.
    """

    def __init__(self, x_axis: Axis, y_axis: Axis, *, title: str = "", framed: bool = True) -> None:
        self.box = (
            inner_box(y_axis, bool(title)) if framed else (0.0, 0.0, 1.0 * WIDTH, 1.0 * HEIGHT)
        )
        self.x_axis = x_axis._replace(first=self.box[0], last=self.box[2])
        self.y_axis = y_axis._replace(first=self.box[3], last=self.box[1])
        # What a tap does: "start" starts an orbit, and "set" sets the parameters on the axes. With
        # "turn" a tap does nothing, and a drag rotates the view.
        self.tap = ""
        # Whether playback uncovers the picture from left to right.
        self.unfolds = False
        # If time moves in whole steps, the number of them that the panel shows, and the first.
        self.steps = self.first_step = 0
        # For a panel that can be zoomed, the range of each axis before any zoom.
        self.whole: dict[str, Sequence[float]] = {}
        # What a screen reader should hear of a result that is written inside the panel.
        self.words = ""
        self._clear()
        if title:
            self.write(((self.box[0] + self.box[2]) / 2, 10), title)
        if framed:
            self.include(_frame(self.x_axis, self.y_axis))

    def _clear(self) -> None:
        self.tracks: list[Mark] = []
        self.handles: list[Mark] = []
        # For each moment of playback, its own marks, and those that stay once it has passed.
        self.frames: list[list[Mark]] = []
        self.trails: list[list[Mark]] = []
        self._layers: list[list[Mark]] = [[] for _ in range(TEXTS + 1)]
        self._labels: list[_Label] = []
        # The pixels kept free on either side of a label, where several may fall on one line.
        self.label_margin = 0.0
        # Labels keep clear of these lines and rectangles.
        self._obstacles = array("d")
        self._reserved: list[float] = []

    def blank(self) -> "Scene":
        """Return an empty scene on the same axes, to be passed to `include` later."""
        part = copy.copy(self)
        part._clear()
        return part

    def include(self, part: "Scene", still: bool = False) -> None:
        """Add a part made by `blank`. With `still`, the frames replace it during playback."""
        for layer, marks in zip(self._layers, part._layers, strict=True):
            layer += [mark | {"still": True} for mark in marks] if still else marks
        self.tracks += part.tracks
        self.handles += part.handles
        self._labels += part._labels
        self._obstacles += part._obstacles
        self._reserved += part._reserved

    def add_frame(self, part: "Scene", trail: "Scene | None" = None) -> None:
        """Add the next moment of playback. The frames divide the run into equal steps of time.

        A `trail` is shown from this moment to the end.
        """
        self.frames.append(part.finish()["marks"])
        if trail:
            self.trails.append(trail.finish()["marks"])

    def pixels(self, points: Pairs) -> Line:
        x_axis, y_axis = self.x_axis.pixel, self.y_axis.pixel
        return [(x_axis(p[0]), y_axis(p[1])) for p in points]

    def run_kernel(self, kernel: Kernel, *columns: Numbers) -> Numbers:
        """Run one of the `plotting` kernels on columns of values, with this scene's axes."""
        axes = ([a.low, a.high, a.first, a.last, a.log] for a in (self.x_axis, self.y_axis))
        return kernel(*columns, *axes, self.box) if columns[0] else []

    def visible(self, curves: Curve | Iterable[Pairs]) -> Numbers:
        """Return the parts of some curves that are inside the panel, packed as in `strokes`."""
        curve = curves if isinstance(curves, Curve) else _as_curve(curves)
        return self.run_kernel(plotting.lines, *curve)

    def stroke(self, lines: Numbers, color: str, layer: int = LINES, **style: Any) -> None:
        """Add lines that are in pixels and packed as in `strokes`.

        `style` may hold `width`, `dashed`, `opacity` and `fill`.
        """
        if lines:
            mark = {"type": "path", "paths": strokes.encode(lines), "color": color, **style}
            self._layers[layer].append(mark)

    def path(self, lines: Iterable[Line], color: str, layer: int = LINES, **style: Any) -> None:
        self.stroke(strokes.pack(lines), color, layer, **style)

    def reserve(self, at: Point, half_width: float, half_height: float) -> None:
        """Keep labels off a rectangle."""
        self._reserved += (*at, half_width, half_height)

    def pixel_dot(
        self, at: Point, color: str, radius: float, fill: str = "full", layer: int = DOTS
    ) -> None:
        """Add a dot at a pixel. `fill` is "full", "open" or "half"."""
        x, y = _rounded(at)
        mark = {"type": "dot", "x": x, "y": y, "r": radius, "color": color, "open": fill != "full"}
        self._layers[layer].append(mark)
        if fill == "half":
            angles = [math.pi * (0.5 + i / 8) for i in range(9)]
            self.path(
                [[(x + radius * math.cos(a), y + radius * math.sin(a)) for a in angles]],
                color,
                layer,
                fill=True,
            )
        self.reserve(at, radius, radius)

    def write(self, at: Point, text: str, color: str = "ink", **style: Any) -> None:
        """Add text centered at a pixel. `style` may hold `size`, `align`, `upright` and `halo`."""
        x, y = _rounded(at)
        if text:
            self._layers[TEXTS].append(
                {
                    "type": "text",
                    "x": x,
                    "y": y,
                    "text": text,
                    "color": color,
                    "size": FONT_SIZE,
                    **style,
                }
            )

    def label(self, text: str, color: str, anchors: list[Point], gap: float = 6) -> None:
        """Add a label beside one of the `anchors`, in pixels. It is placed after all else."""
        self._label(text, color, list(chain.from_iterable(anchors)), gap)

    def label_line(self, text: str, color: str, lines: Numbers, margin: float = -1) -> None:
        """Label the longest of some `strokes` that comes more than `margin` inside the frame."""
        left, top, right, bottom = self.box
        if text:
            inner = left + margin, top + margin, right - margin, bottom - margin
            self._label(text, color, labels.anchors(lines, inner), 6)

    def _label(self, text: str, color: str, anchors: Numbers, gap: float) -> None:
        if text and anchors:
            self._labels.append(_Label(text, "muted" if color == "faint" else color, anchors, gap))

    def lines(
        self,
        curves: Curve | Iterable[Pairs],
        color: str,
        *,
        label: str = "",
        arrows: int = 0,
        layer: int = LINES,
        **style: Any,
    ) -> Numbers:
        """Add curves, with up to `arrows` arrowheads on each.

        Returns their visible parts, packed as in `strokes`.
        """
        shown, style = self.visible(curves), {"width": 2} | style
        if style.get("opacity") != 0:
            self.stroke(shown, color, layer, **style)
        if shown and arrows:
            self.stroke(
                labels.arrowheads(shown, arrows, 3.2 + 0.6 * style["width"]), color, fill=True
            )
        self._obstacles += packed(shown)
        self.label_line(label, color, shown)
        return shown

    def area(
        self, rings: Iterable[Line], color: str, *, label: str = "", opacity: float = 0.15
    ) -> None:
        """Tint a region whose outlines are given in pixels."""
        clipped = (geometry.clip_polygon(ring, self.box) for ring in rings)
        shown = strokes.pack(ring for ring in clipped if len(ring) > 2)
        self.stroke(shown, color, AREAS, fill=True, opacity=opacity)
        if shown and label:
            self._label(label, color, labels.interior_point(shown), 0)

    def surface(self, triangles: Iterable[Line], color: str) -> None:
        """Add a translucent surface from triangles in pixels, as one outline to hide seams."""
        border: dict[tuple[Point, Point], int] = {}
        for a, b, c in (t for t in triangles if not math.isnan(sum(x for x, _ in t))):
            if (b[0] - a[0]) * (c[1] - a[1]) < (b[1] - a[1]) * (c[0] - a[0]):
                a, b = b, a
            for edge in ((a, b), (b, c), (c, a)):
                if border.get(edge[::-1]):
                    border[edge[::-1]] -= 1
                else:
                    border[edge] = border.get(edge, 0) + 1
        edges = [edge for edge, count in border.items() for _ in range(count)]
        self.path(geometry.loops(edges), color, AREAS, fill=True, opacity=0.16)

    def dot(
        self,
        point: Sequence[float],
        color: str = "ink",
        *,
        fill: str = "full",
        radius: float = 5,
        label: str = "",
        beneath: bool = False,
    ) -> None:
        """Add a dot if it is inside the panel. With `beneath`, other dots cover this one."""
        (at,) = self.pixels([point])
        if geometry.inside(at, self.box):
            self.pixel_dot(at, color, radius, fill, LINES if beneath else DOTS)
            self.label(label, color, [at], radius + 4)

    def scatter(self, points: Pairs, color: str, size: float = 1.6) -> None:
        """Add many small dots as a single mark."""
        dots = {
            (round(2 * x) / 2, round(2 * y) / 2)
            for x, y in self.pixels(points)
            if geometry.inside((x, y), self.box)
        }
        lines = strokes.pack([(x, y), (x + 0.1, y)] for x, y in sorted(dots))
        self.stroke(lines, color, width=size)
        if len(dots) < _MAX_OBSTACLE_DOTS:
            self._obstacles += packed(lines)

    @property
    def raster_shape(self) -> tuple[int, int]:
        """The number of columns and of rows in a raster."""
        left, top, right, bottom = self.box
        cells = rasters.CELLS_PER_PIXEL
        return math.floor(cells * (right - left)), math.floor(cells * (bottom - top))

    def raster(self, shades: bytes, color: str) -> None:
        """Fill the panel with shades of a color, laid out as in `rasters`, behind all else."""
        encoded, rows = b2a_base64(shades, newline=False).decode(), self.raster_shape[1]
        mark = {"type": "raster", "shades": encoded, "rows": rows, "box": self.box, "color": color}
        self._layers[AREAS].append(mark)

    def points(self, points: Curve, color: str, size: float) -> None:
        """Add any number of dots as a single mark. Beyond a few thousand they become specks."""
        places = self.run_kernel(plotting.places, *points)
        if len(points.xs) > _MAX_SEPARATE_POINTS:
            self.raster(shades_from(rasters.shaded_cloud(places, self.box)), color)
            return
        distinct = dict.fromkeys(zip(places[::2], places[1::2], strict=True))
        dots = [n for x, y in distinct if x >= 0 for n in (4.0, x, y, x + 0.1, y)]
        self.stroke(dots, color, width=size)
        self._obstacles += packed(dots)

    def handle(self, point: Sequence[float], color: str, name: str, **target: Any) -> None:
        """Add a handle that the reader can drag. One outside the panel is shown at its edge."""
        (x, y), (left, top, right, bottom) = self.pixels([point])[0], self.box
        if not math.isnan(x + y):
            x, y = _rounded((min(max(x, left), right), min(max(y, top), bottom)))
            self.handles.append({"x": x, "y": y, "color": color, "name": name, "target": target})
            self.reserve((x, y), 8, 8)

    def track(self, points: Curve, color: str) -> None:
        """Add a dot that moves during playback, given its positions at equal steps of time."""
        self.tracks.append(
            {"points": list(self.run_kernel(plotting.places, *points)), "color": color}
        )

    def _write_labels(self) -> None:
        """Place and write the labels, beginning with those that have the fewest anchors."""
        pending, self._labels = sorted(self._labels, key=lambda label: len(label.anchors)), []
        packed_labels: list[float] = []
        for text, _, anchors, gap in pending:
            packed_labels += (
                2 + len(anchors),
                text_width(text) / 2 + self.label_margin,
                gap,
                *anchors,
            )
        at = labels.placed(packed_labels, FONT_SIZE / 2, self._obstacles, self._reserved, self.box)
        for i, label in enumerate(pending):
            self.write((at[2 * i], at[2 * i + 1]), label.text, label.color, halo=True)

    def finish(self) -> dict[str, Any]:
        if self._labels:
            self._write_labels()
        return {
            "marks": [mark for layer in self._layers for mark in layer],
            "tracks": self.tracks,
            "frames": self.frames,
            "trails": self.trails,
            "steps": self.steps,
            "firstStep": self.first_step,
            "whole": self.whole,
            "words": self.words,
            "handles": self.handles,
            "tap": self.tap,
            "unfolds": self.unfolds,
            "box": self.box,
            "timed": self.x_axis.name == "t",
            "axes": [self.x_axis, self.y_axis],
        }


@lru_cache(maxsize=32)
def _frame(x_axis: Axis, y_axis: Axis) -> Scene:
    draw_frame(part := Scene(x_axis, y_axis, framed=False), x_axis, y_axis)
    return part
