"""A root of a function of one number, between two points at which its signs differ."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from popdyn.numerics.codegen.kernels import executed


def illinois(evaluate: Sequence[str], tolerance: str) -> list[str]:
    """The Illinois method, as lines for generated code.

    They narrow a bracket [a, b], at whose ends a function is fa and fb, and leave its root in b.
    Every fourth step is a bisection, so that the method cannot stall.

    Args:
        evaluate: Lines that set fx to the function's value at x.
        tolerance: Code for the width of bracket that is narrow enough.
    """
    return [
        "for attempt in range(400):",
        f"    if fb == 0 or abs(b - a) <= {tolerance} + 4e-16 * abs(b): break",
        "    x = b - fb * (b - a) / (fb - fa)",
        "    if attempt % 4 == 3 or not min(a, b) < x < max(a, b):",
        "        if x == b: break",
        "        x = (a + b) / 2",
        *(f"    {line}" for line in evaluate),
        "    if (fx < 0) != (fb < 0): a = b; fa = fb",
        "    else: fa /= 2",
        "    b = x; fb = fx",
    ]


_BODY = "\n    ".join([*illinois(["fx = f(x)"], "tolerance"), "return b"])
_narrow: Callable[..., float] = executed(f"def narrow(f, a, b, fa, fb, tolerance):\n    {_BODY}")[
    "narrow"
]


def bracketed(
    f: Callable[[float], float], a: float, b: float, fa: float, fb: float, tolerance: float = 0.0
) -> float:
    """The root of f between a and b, at which it has the values fa and fb of opposite signs."""
    return a if fa == 0 else _narrow(f, a, b, fa, fb, tolerance)


def bracketed_roots(
    f: Callable[[float], float], points: Sequence[float], values: Sequence[float], direction: int
) -> list[float]:
    """Return the roots of f that are bracketed by its `values` at the given `points`.

    A `direction` of 1 keeps only the roots at which f rises, and -1 only those at which it falls.
    """
    signed = [pair for pair in zip(points, values, strict=True) if pair[1]]
    return [
        bracketed(f, a, b, fa, fb)
        for (a, fa), (b, fb) in pairwise(signed)
        if (fa < 0) != (fb < 0) and direction * fb >= 0
    ]
