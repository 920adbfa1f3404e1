"""Kernels that find places for labels and arrowheads. Lines are packed as in `strokes`."""

from math import floor, inf, sqrt

from popdyn.numerics.codegen.kernels import Numbers, portable

# The panel is divided into squares of this size, each with a cost for being covered.
_CELL = 8
_COLUMNS = 48
# A label is tried in each of these directions from its anchor.
_ACROSS = (0.0, 1.0, -1.0, 1.0, -1.0, 0.0, 1.0, -1.0, 0.0)
_DOWN = (0.0, -1.0, -1.0, 1.0, 1.0, -1.0, 0.0, 0.0, 1.0)
# A region's interior point is sought on a grid with this many points along each side.
_TRIALS = 9


def _piece(lines: Numbers, i: int) -> float:
    """Return the distance from the point at index i to the next point."""
    dx, dy = lines[i + 2] - lines[i], lines[i + 3] - lines[i + 1]
    return sqrt(dx * dx + dy * dy)


def _length(lines: Numbers, head: int) -> float:
    total = 0.0
    for i in range(head + 1, head + int(lines[head]) - 2, 2):
        total += _piece(lines, i)
    return total


def _stations(lines: Numbers, head: int, ahead: float, gap: float, most: float) -> Numbers:
    """Return evenly spaced points along one line, each followed by the unit tangent there."""
    out: list[float] = []
    for i in range(head + 1, head + int(lines[head]) - 2, 2):
        piece = _piece(lines, i)
        while ahead < piece and len(out) < 4 * most:
            dx, dy = (lines[i + 2] - lines[i]) / piece, (lines[i + 3] - lines[i + 1]) / piece
            out += (lines[i] + ahead * dx, lines[i + 1] + ahead * dy, dx, dy)
            ahead += gap
        ahead -= piece
    return out


@portable
def arrowheads(lines: Numbers, most: float, size: float) -> Numbers:
    """Return up to `most` arrowheads on each line, leaving out any that is near another."""
    out: list[float] = []
    head = 0
    while head < len(lines):
        total = _length(lines, head)
        gap = min(max(total / most, 90.0), 170.0)
        at = _stations(lines, head, min(total / 2, gap / 2), gap, most if total > 24 else 0.0)
        for i in range(0, len(at), 4):
            x, y, dx, dy = at[i], at[i + 1], size * at[i + 2], size * at[i + 3]
            clear = True
            for tip in range(3, len(out), 7):
                clear = clear and abs(x - out[tip]) ** 2 + abs(y - out[tip + 1]) ** 2 > 900
            if clear:
                u, v = 0.75 * dy, 0.75 * dx
                out += (6.0, x - dx + u, y - dy - v, x + dx, y + dy, x - dx - u, y - dy + v)
        head += 1 + int(lines[head])
    return out


@portable
def anchors(lines: Numbers, box: Numbers) -> Numbers:
    """Return anchors for a label along the longest line that enters the box, from its end back."""
    left, top, right, bottom = box
    head, best, total = 0, -1, -1.0
    while head < len(lines):
        enters = False
        for i in range(head + 1, head + int(lines[head]), 2):
            x, y = (lines[head + 1] + lines[i]) / 2, (lines[head + 2] + lines[i + 1]) / 2
            if left <= x <= right and top <= y <= bottom:
                enters = True
                break
        if enters and _length(lines, head) > total:
            best, total = head, _length(lines, head)
        head += 1 + int(lines[head])
    out: list[float] = []
    if best >= 0:
        last, gap = total - min(14.0, total / 2), max(total / 10, 1.0)
        at = _stations(lines, best, last % gap, gap, 1.0 + floor(last / gap))
        for i in range(0, len(at), 4):
            out += (at[len(at) - 4 - i], at[len(at) - 3 - i])
    return out


def _depth(rings: Numbers, x: float, y: float, enough: float) -> float:
    """Return how far a point is inside some rings, or -1 if that is no more than `enough`."""
    head, nearest, within = 0, inf, False
    while head < len(rings):
        end = head + 1 + int(rings[head])
        x1, y1 = rings[end - 2], rings[end - 1]
        for i in range(head + 1, end, 2):
            x0, y0, x1, y1 = x1, y1, rings[i], rings[i + 1]
            dx, dy = x1 - x0, y1 - y0
            if (y0 > y) != (y1 > y) and x < x0 + (y - y0) / dy * dx:
                within = not within
            fraction = min(
                max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy or 1.0), 0.0), 1.0
            )
            dx, dy = x0 + fraction * dx - x, y0 + fraction * dy - y
            nearest = min(nearest, sqrt(dx * dx + dy * dy))
            if nearest <= enough:
                return -1.0
        head = end
    return nearest if within else -1.0


@portable
def interior_point(rings: Numbers) -> Numbers:
    """Return a point well inside a region, or an empty list if the region is a sliver."""
    head, left, top, right, bottom = 0, inf, inf, -inf, -inf
    while head < len(rings):
        for i in range(head + 1, head + int(rings[head]), 2):
            left, right = min(left, rings[i]), max(right, rings[i])
            top, bottom = min(top, rings[i + 1]), max(bottom, rings[i + 1])
        head += 1 + int(rings[head])
    out: list[float] = []
    best = -1.0
    for i in range(_TRIALS):
        for j in range(_TRIALS):
            a, b = (i + 0.5) / _TRIALS, (j + 0.5) / _TRIALS
            x, y = left + a * (right - left), top + b * (bottom - top)
            # Of two points with the same clearance, the more central one wins.
            off_center = 0.01 * (abs(a - 0.5) + abs(b - 0.5))
            clearance = _depth(rings, x, y, best + off_center)
            if clearance >= 0:
                out, best = [x, y], clearance - off_center
    return out


def _cell(pixel: float) -> int:
    """Return a pixel's row or column. The first and last stand for all that is off the panel."""
    return min(max(floor(pixel / _CELL) + 1, 0), _COLUMNS - 1)


def _cover(
    costs: list[float], x: float, y: float, half_width: float, half_height: float, cost: float
) -> float:
    """Return the total cost of a rectangle's squares, and raise each to at least `cost`."""
    total = 0.0
    for row in range(_cell(y - half_height), _cell(y + half_height) + 1):
        for i in range(
            row * _COLUMNS + _cell(x - half_width), row * _COLUMNS + _cell(x + half_width) + 1
        ):
            total += costs[i]
            costs[i] = max(costs[i], cost)
    return total


def _costs(lines: Numbers, reserved: Numbers) -> list[float]:
    costs: list[float] = []
    for _ in range(0, _COLUMNS * _COLUMNS, 8):
        costs += (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    head = 0
    while head < len(lines):
        for i in range(head + 1, head + int(lines[head]) - 2, 2):
            count = 1 + int(_piece(lines, i) / _CELL)
            dx, dy = (lines[i + 2] - lines[i]) / count, (lines[i + 3] - lines[i + 1]) / count
            for k in range(count + 1):
                costs[_cell(lines[i + 1] + k * dy) * _COLUMNS + _cell(lines[i] + k * dx)] = 1.0
        head += 1 + int(lines[head])
    for i in range(0, len(reserved), 4):
        _cover(costs, reserved[i], reserved[i + 1], reserved[i + 2], reserved[i + 3], 12.0)
    return costs


@portable
def placed(
    labels: Numbers, half_height: float, lines: Numbers, reserved: Numbers, box: Numbers
) -> Numbers:
    """Return each label's center, clear of lines, `reserved` rectangles and other labels.

    Labels are placed greedily, in order, each where it costs least. A label is given as the count
    of its numbers, its half width, its gap from an anchor, and its anchors, the best first. A
    rectangle is given as its center, half width and half height.
    """
    left, top, right, bottom = box
    costs = _costs(lines, reserved)
    out: list[float] = []
    head = 0
    while head < len(labels):
        half_width, gap, least = labels[head + 1], labels[head + 2], inf
        best_x, best_y = labels[head + 3], labels[head + 4]
        first = 1 if gap else 0
        for i in range(head + 3, head + int(labels[head]), 2):
            for direction in range(first, len(_ACROSS)):
                dx, dy = _ACROSS[direction], _DOWN[direction]
                distance = gap * (0.6 if dx and dy else 1.3)
                x0, y0 = (
                    labels[i] + dx * (half_width + distance),
                    labels[i + 1] + dy * (half_height + distance),
                )
                x = min(max(x0, left + half_width + 3), right + 6 - half_width)
                y = min(max(y0, top + half_height - 6), bottom - half_height - 3)
                cost = 0.06 * (i - head - 3) + 0.05 * (direction - first)
                cost += 0.1 * (abs(x - x0) + abs(y - y0))
                if cost < least:
                    cost += _cover(costs, x, y, half_width - 2, half_height - 2, 0.0)
                    if cost < least:
                        best_x, best_y, least = x, y, cost
        _cover(costs, best_x, best_y, half_width, half_height, 12.0)
        out += (best_x, best_y)
        head += 1 + int(labels[head])
    return out
