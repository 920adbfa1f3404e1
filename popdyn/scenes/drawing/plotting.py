"""Kernels that turn long columns of values into pixels.

An axis is given as its low and high values, its first and last pixels, and whether it is
logarithmic. A box is its left, top, right and bottom.
"""

from math import floor, isnan, nan, sqrt
from math import log as ln

from popdyn.numerics.codegen.kernels import Numbers, portable

# Pixels are clamped to this, which is far enough out for a line to leave a panel at its true angle.
_FAR = 1e7
# Points are merged into one segment until they stray this many pixels from its initial direction.
_SLACK = 0.4


def _pixel(value: float, axis: Numbers) -> float:
    if axis[4] and not isnan(value):
        fraction = (ln(max(value, 1e-320)) - ln(axis[0])) / ln(axis[1] / axis[0])
    else:
        fraction = (value - axis[0]) / (axis[1] - axis[0])
    pixel = axis[2] + fraction * (axis[3] - axis[2])
    return _FAR if pixel > _FAR else -_FAR if pixel < -_FAR else pixel


def _tenths(pixel: float) -> float:
    return floor(10 * pixel + 0.5) / 10


def _edge(start: float, move: float, low: float, high: float, side: float) -> float:
    """Return the fraction of a move at which it enters (side -1) or leaves (side 1) a range."""
    if move == 0:
        return side * (_FAR if low - 0.5 <= start <= high + 0.5 else -_FAR)
    return ((high + 0.5 if side * move > 0 else low - 0.5) - start) / move


def _clipped(xs: Numbers, ys: Numbers, x_axis: Numbers, y_axis: Numbers, box: Numbers) -> Numbers:
    """Convert a line to pixels and clip it to the box, by the Liang–Barsky algorithm.

    A pair of NaNs ends each visible part.
    """
    left, top, right, bottom = box
    out: list[float] = []
    x = y = nan
    within = False
    for i in range(len(xs)):
        x0, y0, was_within = x, y, within
        x, y = _pixel(xs[i], x_axis), _pixel(ys[i], y_axis)
        within = left - 0.5 <= x <= right + 0.5 and top - 0.5 <= y <= bottom + 0.5
        if within != was_within or not within:
            dx, dy = x - x0, y - y0
            if not isnan(dx + dy):
                enter = max(0.0, _edge(x0, dx, left, right, -1.0), _edge(y0, dy, top, bottom, -1.0))
                leave = min(1.0, _edge(x0, dx, left, right, 1.0), _edge(y0, dy, top, bottom, 1.0))
                if enter < leave and not was_within:
                    out += (x0 + enter * dx, y0 + enter * dy)
                if enter < leave and not within:
                    out += (x0 + leave * dx, y0 + leave * dy, nan, nan)
            if was_within:
                out += (nan, nan)
        if within:
            out += (x, y)
    out += (nan, nan)
    return out


@portable
def lines(xs: Numbers, ys: Numbers, x_axis: Numbers, y_axis: Numbers, box: Numbers) -> Numbers:
    """Return the parts of a line inside the box, without redundant points. A NaN breaks the line.

    The result is packed as in `strokes`.
    """
    points = _clipped(xs, ys, x_axis, y_axis, box)
    out: list[float] = []
    head, begun = -1, False
    x0 = y0 = x1 = y1 = dx = dy = reached = 0.0
    for i in range(0, len(points), 2):
        x, y = points[i], points[i + 1]
        if isnan(x):
            if head >= 0:
                out += (_tenths(x1), _tenths(y1))
                out[head] = float(len(out) - head - 1)
            head, begun = -1, False
            continue
        along = (x - x0) * dx + (y - y0) * dy
        if not begun:
            begun, x0, y0, reached = True, x, y, 0.0
        elif head < 0:
            # A part is opened only once it has some length.
            if abs(x - x0) + abs(y - y0) > 0.1:
                head = len(out)
                out += (0.0, _tenths(x0), _tenths(y0))
        elif reached and (abs((x - x0) * dy - (y - y0) * dx) > _SLACK or along < reached - _SLACK):
            x0, y0, reached = x1, y1, 0.0
            out += (_tenths(x1), _tenths(y1))
        if reached:
            reached = max(reached, along)
        else:
            gap = sqrt((x - x0) * (x - x0) + (y - y0) * (y - y0))
            if gap > 2 * _SLACK:
                dx, dy, reached = (x - x0) / gap, (y - y0) / gap, gap
        x1, y1 = x, y
    return out


@portable
def field(rows: Numbers, x_axis: Numbers, y_axis: Numbers, box: Numbers) -> Numbers:
    """Return a small arrow for each row of x, y and their rates, packed as in `strokes`."""
    out: list[float] = []
    for i in range(0, len(rows), 4):
        x, y = _pixel(rows[i], x_axis), _pixel(rows[i + 1], y_axis)
        size = max(abs(rows[i + 2]), abs(rows[i + 3]))
        if size > 0:
            dx = rows[i + 2] / size * (x_axis[3] - x_axis[2]) / (x_axis[1] - x_axis[0])
            dy = rows[i + 3] / size * (y_axis[3] - y_axis[2]) / (y_axis[1] - y_axis[0])
            dx, dy = dx / (abs(dx) + abs(dy)), dy / (abs(dx) + abs(dy))
            dx, dy = dx / sqrt(dx * dx + dy * dy), dy / sqrt(dx * dx + dy * dy)
            out += (10.0, x - 6 * dx, y - 6 * dy, x + 6 * dx, y + 6 * dy)
            out += (x + 2 * dx + 1.5 * dy, y + 2 * dy - 1.5 * dx, x + 6 * dx, y + 6 * dy)
            out += (x + 2 * dx - 1.5 * dy, y + 2 * dy + 1.5 * dx)
    return out


@portable
def places(xs: Numbers, ys: Numbers, x_axis: Numbers, y_axis: Numbers, box: Numbers) -> Numbers:
    """Return the pixels of each point, or (-99, -99) for one outside the box."""
    left, top, right, bottom = box
    out: list[float] = []
    for i in range(len(xs)):
        x, y = _pixel(xs[i], x_axis), _pixel(ys[i], y_axis)
        if left - 0.5 <= x <= right + 0.5 and top - 0.5 <= y <= bottom + 0.5:
            out += (_tenths(x), _tenths(y))
        else:
            out += (-99.0, -99.0)
    return out
