"""Proofs that an equilibrium with imaginary eigenvalues is a center.

Most rest on an identity between the rates, which is tested to within rounding at scattered points.
"""

import math
import random
from collections.abc import Mapping, Sequence

from popdyn.model.expressions.calculus import derivative, divide_out, jacobian, zero_factors
from popdyn.model.expressions.tree import Expr, add, div, mul, neg, num, replace, symbol, walk
from popdyn.numerics.maths.linear import dot, orthonormal, transpose
from popdyn.numerics.maths.rounding import EPSILON, MARGIN, bounded, is_zero, vanish

Point = Mapping[str, float]

# An identity is tested at up to this many random points.
_SAMPLES = 24
# The points lie within this share of each variable's size from the equilibrium.
_SAMPLE_RADIUS = 0.4
# An integrating factor must fit this many more samples than it has unknown exponents.
_EXTRA_SAMPLES = 6
# A column is dependent if no more than this share of it lies outside the span of the others.
_RANK_TOLERANCE = 1e-9
# The divergence that is left must be below this, which is the level of rounding error.
_MAX_RESIDUAL = 100 * MARGIN * EPSILON


def _smooth_piece_at(rates: Sequence[Expr], point: Point) -> list[Expr]:
    """The rates with each kink replaced by the side on which the point lies."""
    rates = list(rates)
    while kink := next((e for e in walk(*rates) if e.op in ("min", "max", "abs")), None):
        sides = (kink.args[0], neg(kink.args[0])) if kink.op == "abs" else kink.args
        (a, _), (b, _) = bounded(sides, point)
        rates = [replace(rate, {kink: sides[(a < b) != (kink.op == "min")]}) for rate in rates]
    return rates


def _is_separable(rates: list[Expr], point: Point) -> bool:
    """Whether each rate is a function of the other variable, perhaps multiplied by its own.

    The variables then separate, as in Lotka and Volterra's model, which gives a conserved quantity.
    """
    pairs = zip(rates, point, strict=True)
    return all(name not in (divide_out(rate, name) or rate).names for rate, name in pairs)


def _has_integrating_factor(rates: list[Expr], point: Point, samples: list[Point]) -> bool:
    """Whether the field has a Darboux integrating factor, which makes its divergence zero.

    The factor that is sought is a product of powers of the field's own factors.
    """
    pairs = list(zip(rates, point, strict=True))
    parts = [*rates, *(e.args[1] for e in walk(*rates) if e.op == "div"), *map(symbol, point)]
    factors = list(dict.fromkeys(f for part in parts for f in zero_factors(part)))
    usable = [f for f in factors if not vanish([f], point)]
    cofactors = [div(add(*(mul(derivative(f, n), rate) for rate, n in pairs)), f) for f in usable]
    cofactors += rates  # for factors exp(a x + b y)
    divergence = add(*(derivative(rate, name) for rate, name in pairs))
    rows: list[list[float]] = []
    for sample in samples:
        if len(rows) >= len(cofactors) + _EXTRA_SAMPLES:
            break
        row = bounded([*cofactors, divergence], sample)
        weight = row[-1][1] / EPSILON or 1.0
        scaled = [0.0 if is_zero(pair) else pair[0] / weight for pair in row]
        rows += [scaled] * all(map(math.isfinite, scaled))
    if len(rows) < len(cofactors) + _EXTRA_SAMPLES:
        return False
    *columns, target = transpose(rows)
    for column in orthonormal(columns, _RANK_TOLERANCE)[0] * 2:
        share = dot(column, target)
        target = [t - share * c for t, c in zip(target, column, strict=True)]
    return max(map(abs, target)) < _MAX_RESIDUAL


def _is_reversible(rates: list[Expr], point: Point, samples: list[Point]) -> bool:
    """Whether reflection in an axis or a diagonal through the point reverses time."""
    (x, x0), (y, y0) = point.items()
    u, v = add(symbol(x), num(-x0)), add(symbol(y), num(-y0))
    f, g = rates
    reflections = [
        (u, neg(v), f, neg(g)),
        (neg(u), v, neg(f), g),
        (v, u, g, f),
        (neg(v), neg(u), neg(g), neg(f)),
    ]
    for new_u, new_v, *reflected in reflections:
        image = {symbol(x): add(new_u, num(x0)), symbol(y): add(new_v, num(y0))}
        gaps = [add(replace(rate, image), m) for rate, m in zip(rates, reflected, strict=True)]
        if all(vanish(gaps, sample) for sample in samples):
            return True
    return False


def is_center(rates: Sequence[Expr], point: Point, usual: Point) -> bool:
    """Whether closed orbits can be shown to surround a point whose eigenvalues are imaginary."""
    smooth = _smooth_piece_at(rates, point)
    if len(point) != 2:
        return not any(entry.names for row in jacobian(smooth, list(point)) for entry in row)
    if _is_separable(smooth, point):
        return True
    rng = random.Random(0)
    samples: list[Point] = [
        {
            name: x + rng.uniform(-_SAMPLE_RADIUS, _SAMPLE_RADIUS) * (abs(x) or usual[name])
            for name, x in point.items()
        }
        for _ in range(_SAMPLES)
    ]
    return _has_integrating_factor(smooth, point, samples) or _is_reversible(smooth, point, samples)
