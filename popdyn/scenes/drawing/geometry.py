"""Lines and polygons in the plane of a panel."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

Point = tuple[float, float]
Line = list[Point]
Box = tuple[float, float, float, float]  # left, top, right, bottom

_DIGITS = bytes.maketrans(b"\0\1", b"01")
# The end of a chord counts as lying on a polygon's edge if it is within this many pixels of it.
_ON_EDGE_PIXELS = 2
# A simplified outline stays within just under half a cell of the grid's border.
_OUTLINE_TOLERANCE = 0.49


def inside(point: Point, box: Box, margin: float = 0.5) -> bool:
    x, y = point
    return box[0] - margin <= x <= box[2] + margin and box[1] - margin <= y <= box[3] + margin


def interpolate(a: Point, b: Point, fraction: float) -> Point:
    return a[0] + fraction * (b[0] - a[0]), a[1] + fraction * (b[1] - a[1])


def clip_polygon(ring: Sequence[Point], box: Box) -> Line:
    """Clip a polygon to a box, by the Sutherland–Hodgman algorithm."""
    points = list(ring)
    left, top, right, bottom = box
    if all(left <= x <= right and top <= y <= bottom for x, y in points):
        return points
    for axis, limit, side in ((0, box[0], 1), (1, box[1], 1), (0, box[2], -1), (1, box[3], -1)):
        kept = []
        for a, b in pairwise(points + points[:1]):
            if (side * (a[axis] - limit) >= 0) != (side * (b[axis] - limit) >= 0):
                kept.append(interpolate(a, b, (limit - a[axis]) / (b[axis] - a[axis])))
            if side * (b[axis] - limit) >= 0:
                kept.append(b)
        points = kept
    return points


def project_on_segment(point: Point, a: Point, b: Point) -> tuple[float, float]:
    """Find the point of the segment from `a` to `b` that is nearest to `point`.

    The result is its fraction of the way along the segment, and its distance from `point`.
    """
    dx, dy = b[0] - a[0], b[1] - a[1]
    fraction = ((point[0] - a[0]) * dx + (point[1] - a[1]) * dy) / (dx * dx + dy * dy or 1.0)
    fraction = 0.0 if fraction < 0 else 1.0 if fraction > 1 else fraction
    return fraction, math.hypot(a[0] + fraction * dx - point[0], a[1] + fraction * dy - point[1])


def simplify(line: Line, tolerance: float) -> Line:
    """Drop points that change a line by at most `tolerance` (the Douglas–Peucker algorithm)."""
    keep, pending = {0, len(line) - 1}, [(0, len(line) - 1)]
    while pending:
        i, j = pending.pop()
        if j > i + 1:
            gap, k = max(
                (project_on_segment(line[k], line[i], line[j])[1], k) for k in range(i + 1, j)
            )
            if gap > tolerance:
                keep.add(k)
                pending += [(i, k), (k, j)]
    return [line[k] for k in sorted(keep)]


def length(line: Sequence[Point]) -> float:
    return sum(map(math.dist, line, line[1:]))


def stations(line: Sequence[Point], first: float, gap: float) -> Iterator[tuple[Point, Point]]:
    """Yield points `gap` apart along a line from the distance `first`, with unit tangents."""
    ahead = first
    for a, b in pairwise(line):
        piece = math.dist(a, b)
        while ahead < piece:
            yield interpolate(a, b, ahead / piece), ((b[0] - a[0]) / piece, (b[1] - a[1]) / piece)
            ahead += gap
        ahead -= piece


def arrowhead(at: Point, heading: Point, size: float) -> Line:
    (x, y), (dx, dy) = at, (heading[0] * size, heading[1] * size)
    u, v = 0.75 * dy, 0.75 * dx
    return [(x - dx + u, y - dy - v), (x + dx, y + dy), (x - dx - u, y - dy + v)]


def contains(ring: Sequence[Point], point: Point) -> bool:
    """Test whether a point is inside a polygon, by the even-odd rule."""
    x, y = point
    within = False
    for (x0, y0), (x1, y1) in pairwise([*ring, ring[0]]):
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0):
            within = not within
    return within


def cut(ring: Line, chord: Line) -> list[Line] | None:
    """Split a polygon in two along a line, or return None if its ends are not on the edge."""
    places = []
    for end in (chord[0], chord[-1]):
        projections = [
            (*project_on_segment(end, a, b)[::-1], i)
            for i, (a, b) in enumerate(pairwise([*ring, ring[0]]))
        ]
        gap, fraction, i = min(projections)
        if gap > _ON_EDGE_PIXELS:
            return None
        places.append(i + fraction)
    if places[0] > places[1]:
        chord, places = chord[::-1], places[::-1]
    i, j = (int(place) + 1 for place in places)
    return [ring[:i] + chord + ring[j:], ring[i:j] + chord[::-1]]


def loops(edges: Iterable[tuple[Point, Point]]) -> list[Line]:
    """Join directed edges into closed lines. As many must arrive at each point as leave it."""
    leaving: dict[Point, list[Point]] = {}
    for a, b in edges:
        leaving.setdefault(a, []).append(b)
    found = []
    for first in leaving:
        loop = [first]
        while leaving[loop[-1]]:
            loop.append(leaving[loop[-1]].pop())
        if len(loop) > 1:
            found.append(loop)
    return found


def outlines(cells: Sequence[Sequence[int]]) -> list[Line]:
    """Trace the borders of a grid's true cells, in units of cells, smoothing the stair steps."""
    rows, columns = len(cells), len(cells[0])

    # Each row is held as the bits of one integer, so that only the cells on a border are visited.
    bits = [0, *(int(bytes(row[::-1]).translate(_DIGITS), 2) for row in cells), 0]
    edges: list[tuple[Point, Point]] = []
    for j in range(rows):
        below, row, above = bits[j : j + 3]
        for side, neighbors in enumerate((below, row >> 1, above, row << 1)):
            exposed = row & ~neighbors
            while exposed:
                i = exposed.bit_length() - 1
                exposed ^= 1 << i
                corners = (i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1), (i, j)
                edges.append((corners[side], corners[side + 1]))
    rings = []
    for loop in loops(edges):
        ring: Line = []
        for a, b in pairwise(loop):
            on_frame = a[0] in (0, columns) or a[1] in (0, rows)
            for x, y in [a] * on_frame + [interpolate(a, b, 0.5)]:
                if len(ring) > 1 and (
                    ring[-2][0] == ring[-1][0] == x or ring[-2][1] == ring[-1][1] == y
                ):
                    ring.pop()
                ring.append((x, y))
        rings.append(simplify([*ring, ring[0]], _OUTLINE_TOLERANCE))
    return rings
