"""Every real root of a polynomial in one variable, in decimals far longer than a float."""

from decimal import Context, Decimal
from itertools import pairwise

PRECISE = Context(prec=130)
# A sum this small beside its terms is zero. The digits between leave room for cancellation.
_ZERO = Decimal("1e-80")
_CONVERGED = Decimal("1e-115")


def settled_sum(terms: list[Decimal]) -> Decimal:
    total = sum(terms, Decimal(0))
    return total if abs(total) > _ZERO * max(map(abs, terms), default=0) else Decimal(0)


def _value(coefficients: list[Decimal], x: Decimal) -> Decimal:
    total = Decimal(0)
    for c in reversed(coefficients):
        total = total * x + c
    return total


def _between(p: list[Decimal], slope: list[Decimal], low: Decimal, high: Decimal) -> Decimal:
    """The one root between two positive numbers: Newton's method, kept inside a bracket."""
    rising = _value(p, high) > 0
    x, moved = (low * high).sqrt(), high - low
    for _ in range(2000):
        value, tilt = _value(p, x), _value(slope, x)
        low, high = (low, x) if (value > 0) == rising else (x, high)
        step = value / tilt if tilt else high
        if abs(step) <= _CONVERGED * x or high - low <= _CONVERGED * x:
            break
        if high > 4 * low or not low < x - step < high or 2 * abs(step) > moved:
            step = x - (low * high).sqrt()
        x, moved = x - step, abs(step)
    return x


def _positive_roots(p: list[Decimal]) -> list[Decimal]:
    while p and not p[0]:
        p = p[1:]
    if len({c > 0 for c in p if c}) < 2:
        return []
    if len(p) == 2:
        return [-p[0] / p[1]]
    # Between turning points there is one root at most; one on a turning point is multiple.
    slope = [i * c for i, c in enumerate(p)][1:]
    largest = max(map(abs, p))
    low, high = abs(p[0]) / (4 * largest), 4 * largest / abs(p[-1])
    stops = [low, *(x for x in _positive_roots(slope) if low < x < high), high]
    values = [settled_sum([c * x**i for i, c in enumerate(p)]) for x in stops]
    roots = [x for x, value in zip(stops, values, strict=True) if not value]
    for (a, fa), (b, fb) in pairwise(zip(stops, values, strict=True)):
        if fa * fb < 0:
            roots.append(_between(p, slope, a, b))
    return sorted(roots)


def real_roots(p: list[Decimal]) -> list[Decimal]:
    """The distinct roots, for coefficients from the constant up. Call it under `PRECISE`."""
    mirrored = [-c if i % 2 else c for i, c in enumerate(p)]
    return [
        *_positive_roots(p),
        *([] if p[0] else [Decimal(0)]),
        *(-x for x in _positive_roots(mirrored)),
    ]
