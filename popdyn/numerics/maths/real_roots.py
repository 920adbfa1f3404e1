"""Every real root of a polynomial in one variable, in decimal arithmetic of high precision."""

from decimal import Context, Decimal
from itertools import pairwise

PRECISE, _ROUGH = Context(prec=130), Context(prec=3)
# A sum below this share of its largest term counts as zero. The digits that `PRECISE` carries
# beyond that leave room for cancellation.
_ZERO = Decimal("1e-80")
# A root is accepted when the step or the bracket is below this share of it.
_CONVERGED = Decimal("1e-115")
# This leaves room to reach that accuracy by bisection alone.
_MAX_ITERATIONS = 2000


def sum_or_zero(terms: list[Decimal]) -> Decimal:
    """Add the terms, and return exactly zero if they cancel to within rounding."""
    total = sum(terms, Decimal(0))
    return total if abs(total) > _ZERO * max(map(abs, terms), default=0) else Decimal(0)


def _value(coefficients: list[Decimal], x: Decimal) -> Decimal:
    """Evaluate a polynomial by Horner's rule."""
    total = Decimal(0)
    for c in reversed(coefficients):
        total = total * x + c
    return total


def _middle(low: Decimal, high: Decimal) -> Decimal:
    """The point that halves a bracket: in its logarithm if it is wide."""
    return _ROUGH.sqrt(low * high) if high > 4 * low else (low + high) / 2


def _root_between(
    p: list[Decimal], derivative: list[Decimal], low: Decimal, high: Decimal
) -> Decimal:
    """Find the one root between two positive numbers, by Newton's method with bisection."""
    rising = _value(p, high) > 0
    x, last_step = _middle(low, high), high - low
    for _ in range(_MAX_ITERATIONS):
        value, slope = _value(p, x), _value(derivative, x)
        low, high = (low, x) if (value > 0) == rising else (x, high)
        step = value / slope if slope else high
        if abs(step) <= _CONVERGED * x or high - low <= _CONVERGED * x:
            break
        if high > 4 * low or not low < x - step < high or 2 * abs(step) > last_step:
            step = x - _middle(low, high)
        x, last_step = x - step, abs(step)
    return x


def _positive_roots(p: list[Decimal]) -> list[Decimal]:
    while p and not p[0]:
        p = p[1:]
    if len({c > 0 for c in p if c}) < 2:
        return []
    if len(p) == 2:
        return [-p[0] / p[1]]
    # There is at most one root between turning points, and a root at a turning point is multiple.
    derivative = [i * c for i, c in enumerate(p)][1:]
    largest = max(map(abs, p))
    low, high = abs(p[0]) / (4 * largest), 4 * largest / abs(p[-1])
    breakpoints = [low, *(x for x in _positive_roots(derivative) if low < x < high), high]
    values = [sum_or_zero([c * x**i for i, c in enumerate(p)]) for x in breakpoints]
    roots = [x for x, value in zip(breakpoints, values, strict=True) if not value]
    for (a, fa), (b, fb) in pairwise(zip(breakpoints, values, strict=True)):
        if fa * fb < 0:
            roots.append(_root_between(p, derivative, a, b))
    return sorted(roots)


def real_roots(p: list[Decimal]) -> list[Decimal]:
    """Return the distinct real roots, given the coefficients from the constant term up.

    Call it in the decimal context `PRECISE`.
    """
    mirrored = [-c if i % 2 else c for i, c in enumerate(p)]
    return [
        *_positive_roots(p),
        *([] if p[0] else [Decimal(0)]),
        *(-x for x in _positive_roots(mirrored)),
    ]
