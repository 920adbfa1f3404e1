"""Kernels that interpolate a sequence of `Steps` at many times.

`signs` has an entry for each coordinate. It is 0 if the coordinate is to be returned as it is.
Otherwise the coordinate is a logarithm, and the entry is the sign of its variable. Each row of a
result holds the time and then the coordinates.
"""

from math import exp

from popdyn.numerics.codegen.kernels import Numbers, portable

# The smallest positive normal float.
_SMALLEST = 2.2250738585072014e-308
# One step in a logarithm can span a large change in the variable, so it is divided into parts over
# which the logarithm changes by about this much.
_LOG_PART = 0.25
# The furthest that a line segment may deviate from the curve, as a fraction of the window.
_STRAY = 4e-4


def interpolate(
    s: float, h: float, y0: float, y1: float, slope0: float, slope1: float, quartic: float
) -> float:
    """One coordinate at the fraction s of a step of length h.

    This is the cubic Hermite interpolant of the values and slopes at the ends, plus a quartic term.
    """
    r = 1 - s
    cubic = y0 + s * s * (3 - 2 * s) * (y1 - y0)
    return cubic + s * r * (h * (r * slope0 - s * slope1) + s * r * quartic)


def _at(steps: Numbers, first: int, n: int, k: int, s: float, sign: float) -> float:
    """Coordinate k, at the fraction s of the step that begins at the index `first`."""
    i, h = first + 2 + k, steps[first + 1] - steps[first]
    u = interpolate(
        s, h, steps[i], steps[i + n], steps[i + 2 * n], steps[i + 3 * n], steps[i + 4 * n]
    )
    if sign == 0:
        return u
    return sign * (_SMALLEST if u < -708 else exp(709.0 if u > 709 else u))


@portable
def sampled(steps: Numbers, signs: Numbers, times: Numbers) -> Numbers:
    """A row for each of `times`, which must be in increasing order."""
    n = len(signs)
    width = 2 + 5 * n
    first = 0
    out: list[float] = []
    for j in range(len(times)):
        t = times[j]
        while steps[first + 1] < t and first + width < len(steps):
            first += width
        span = steps[first + 1] - steps[first]
        s = (t - steps[first]) / span if span > 0 else 1.0
        out += (t,)
        for k in range(n):
            out += (_at(steps, first, n, k, s, signs[k]),)
    return out


@portable
def mesh(steps: Numbers, signs: Numbers, since: float, until: float, end: float) -> Numbers:
    """Times close enough for the solution to be nearly straight between them."""
    n = len(signs)
    out = [since]
    latest = since
    for first in range(0, len(steps), 2 + 5 * n):
        h = steps[first + 1] - steps[first]
        if steps[first + 1] < since or steps[first] >= until:
            continue
        change = 0.0
        for k in range(n):
            change = max(change, abs(signs[k] * (steps[first + 2 + n + k] - steps[first + 2 + k])))
        parts = 1 + int(max(min(change / _LOG_PART, 64.0), min(50 * h / end, 1000.0)))
        for i in range(parts):
            t = steps[first] + h * i / parts
            if latest < t < until:
                out += (t,)
                latest = t
    if until > since:
        out += (until,)
    return out


@portable
def refined(
    steps: Numbers, signs: Numbers, widths: Numbers, since: float, until: float, most: float
) -> Numbers:
    """The vertices of a polyline after `since`, found by adaptive subdivision of each step.

    There are not many more than `most` rows. `widths` holds the width of each variable's visible
    range.
    """
    n = len(signs)
    shortest = max(1 / 256, min(1.0, len(steps) / (2 + 5 * n) / most))
    out: list[float] = []
    left = [0.0] * n
    middle = [0.0] * n
    right = [0.0] * n
    for first in range(0, len(steps), 2 + 5 * n):
        t, h = steps[first], steps[first + 1] - steps[first]
        if h <= 0 or t >= until:
            continue
        s, last, stride = max(0.0, (since - t) / h), min(1.0, (until - t) / h), 1.0
        if s >= last:
            continue
        for k in range(n):
            left[k] = _at(steps, first, n, k, s, signs[k])
        halfway = -1.0
        while s < last:
            later = min(s + stride, last)
            halved, halfway, worst = later == halfway, (s + later) / 2, 0.0
            for k in range(n):
                a, sign, w = left[k], signs[k], widths[k]
                b = middle[k] if halved else _at(steps, first, n, k, later, sign)
                right[k] = b
                middle[k] = _at(steps, first, n, k, halfway, sign)
                second_difference = abs(a + b - 2 * middle[k])
                worst = max(
                    worst, second_difference / (w + 10 * max(0.0, min(abs(a), abs(b)) - 50 * w))
                )
            if worst > 2 * _STRAY and stride > shortest:
                stride /= 2
                continue
            s = later
            stride *= 2 if worst < _STRAY / 2 else 1
            out += (t + s * h,)
            for k in range(n):
                left[k] = right[k]
                out += (right[k],)
    return out


@portable
def turns(steps: Numbers, signs: Numbers, index: float) -> Numbers:
    """The local extrema of one variable, each located within its step by ternary search.

    Each row holds the time, the value, and 1 for a peak or -1 for a trough.
    """
    n, k = len(signs), int(index)
    flip = -1.0 if signs[k] < 0 else 1.0
    out: list[float] = []
    before = 0.0
    for first in range(0, len(steps), 2 + 5 * n):
        for end in range(2):
            slope = steps[first + 2 + (2 + end) * n + k]
            if (slope < 0 < before) or (before < 0 < slope):
                direction = 1 if before > 0 else -1
                a, b = 0.0, 1.0 * end
                while b - a > 1e-6:
                    p, q = (2 * a + b) / 3, (a + 2 * b) / 3
                    if (
                        direction
                        * (_at(steps, first, n, k, p, 0.0) - _at(steps, first, n, k, q, 0.0))
                        < 0
                    ):
                        a = p
                    else:
                        b = q
                t = steps[first] + a * (steps[first + 1] - steps[first])
                out += (t, _at(steps, first, n, k, a, signs[k]), direction * flip)
            before = slope or before
    return out
