"""Proofs that an equilibrium with imaginary eigenvalues is a center.

Each rests on an identity between the rates, which is tested to within rounding at scattered points.
"""

import math
import random
from collections.abc import Mapping, Sequence

from popdyn.model.expressions.calculus import derivative, jacobian, zero_factors
from popdyn.model.expressions.tree import Expr, add, div, mul, neg, num, replace, symbol, walk
from popdyn.numerics.maths.linear import dot, orthonormal, transpose
from popdyn.numerics.maths.rounding import EPSILON, MARGIN, bounded, is_zero, vanish

Point = Mapping[str, float]

_SAMPLES = 24


def _near_side(rates: Sequence[Expr], point: Point) -> list[Expr]:
    """The rates with each kink replaced by the side on which the point lies."""
    rates = list(rates)
    while kink := next((e for e in walk(*rates) if e.op in ("min", "max", "abs")), None):
        sides = (kink.args[0], neg(kink.args[0])) if kink.op == "abs" else kink.args
        (a, _), (b, _) = bounded(sides, point)
        rates = [replace(rate, {kink: sides[(a < b) != (kink.op == "min")]}) for rate in rates]
    return rates


def _has_integrating_factor(rates: list[Expr], point: Point, samples: list[Point]) -> bool:
    """Whether, times some product of powers of its own factors, the field has no divergence."""
    pairs = list(zip(rates, point, strict=True))
    parts = [*rates, *(e.args[1] for e in walk(*rates) if e.op == "div"), *map(symbol, point)]
    factors = list(dict.fromkeys(f for part in parts for f in zero_factors(part)))
    usable = [f for f in factors if not vanish([f], point)]
    growths = [div(add(*(mul(derivative(f, n), rate) for rate, n in pairs)), f) for f in usable]
    growths += rates  # for factors exp(a x + b y)
    divergence = add(*(derivative(rate, name) for rate, name in pairs))
    rows: list[list[float]] = []
    for sample in samples:
        if len(rows) >= len(growths) + 6:
            break
        row = bounded([*growths, divergence], sample)
        weight = row[-1][1] / EPSILON or 1.0
        scaled = [0.0 if is_zero(pair) else pair[0] / weight for pair in row]
        rows += [scaled] * all(map(math.isfinite, scaled))
    if len(rows) < len(growths) + 6:
        return False
    *columns, target = transpose(rows)
    for column in orthonormal(columns, 1e-9)[0] * 2:
        share = dot(column, target)
        target = [t - share * c for t, c in zip(target, column, strict=True)]
    return max(map(abs, target)) < 100 * MARGIN * EPSILON


def _is_reversible(rates: list[Expr], point: Point, samples: list[Point]) -> bool:
    """Whether a mirror through the point, along an axis or a diagonal, reverses time."""
    (x, x0), (y, y0) = point.items()
    u, v = add(symbol(x), num(-x0)), add(symbol(y), num(-y0))
    f, g = rates
    mirrors = [
        (u, neg(v), f, neg(g)),
        (neg(u), v, neg(f), g),
        (v, u, g, f),
        (neg(v), neg(u), neg(g), neg(f)),
    ]
    for new_u, new_v, *mirrored in mirrors:
        image = {symbol(x): add(new_u, num(x0)), symbol(y): add(new_v, num(y0))}
        gaps = [add(replace(rate, image), m) for rate, m in zip(rates, mirrored, strict=True)]
        if all(vanish(gaps, sample) for sample in samples):
            return True
    return False


def is_center(rates: Sequence[Expr], point: Point, usual: Point) -> bool:
    """Whether closed orbits can be shown to surround a point whose eigenvalues are imaginary."""
    smooth = _near_side(rates, point)
    if len(point) != 2:
        return not any(entry.names for row in jacobian(smooth, list(point)) for entry in row)
    chance = random.Random(0)
    samples: list[Point] = [
        {name: x + chance.uniform(-0.4, 0.4) * (abs(x) or usual[name]) for name, x in point.items()}
        for _ in range(_SAMPLES)
    ]
    return _has_integrating_factor(smooth, point, samples) or _is_reversible(smooth, point, samples)
