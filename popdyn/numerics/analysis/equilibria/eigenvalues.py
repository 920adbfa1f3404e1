"""Eigenvalues with the parts that are only rounding error set to zero, and the kind they imply."""

import math
import random
from collections.abc import Callable, Sequence

from popdyn.numerics.maths.eigen import eigenvalues
from popdyn.numerics.maths.linear import rows_of
from popdyn.numerics.maths.rounding import MARGIN, Bounded, is_zero

# A part above this share of the largest eigenvalue is never rounding error, even of a triple one.
_CLEAR = 1e-3


def clean_eigenvalues(entries: Sequence[Bounded]) -> list[complex]:
    """Eigenvalues of a matrix given row by row, judged by how far its errors can move them."""
    n = math.isqrt(len(entries))
    values = eigenvalues(rows_of([0.0 if is_zero(e) else e[0] for e in entries], n))
    clear = _CLEAR * max(map(abs, values))
    doubtful = any(0 < abs(part) < clear for v in values for part in (v.real, v.imag))
    # Elsner's bound on how far the errors can move an eigenvalue.
    size, error = (math.hypot(*column) for column in zip(*entries, strict=True))
    reach = (3 * size) ** (1 - 1 / n) * (2 * MARGIN * error) ** (1 / n)
    if not doubtful and (n > 3 or reach < clear):
        return values
    chance = random.Random(0)
    shaken = []
    for _ in range(3):
        moved = [v + MARGIN * e * chance.uniform(-1, 1) for v, e in entries]
        shaken.append(eigenvalues(rows_of(moved, n)))
    cleaned = []
    for value in values:
        blur = max(min(abs(other - value) for other in others) for others in shaken)
        blur += 1e-14 * abs(value)
        cleaned.append(complex(*(p if abs(p) > blur else 0.0 for p in (value.real, value.imag))))
    return cleaned


def kind_of(values: Sequence[complex], growth: Callable[[complex], float]) -> str:
    """The kind that eigenvalues alone can show, which is never "center"."""
    parts = list(map(growth, values))
    if not parts or 0 in parts:
        return "non-hyperbolic"
    if min(parts) < 0 < max(parts):
        return "saddle"
    shape = "spiral" if any(value.imag for value in values) else "node"
    return f"{'stable' if parts[0] < 0 else 'unstable'} {shape}"
