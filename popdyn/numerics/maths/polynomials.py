"""Polynomials with integer coefficients, each stored as a mapping from exponents to coefficient."""

import math
from fractions import Fraction
from functools import lru_cache
from operator import add, sub
from typing import NamedTuple

from popdyn.model.expressions.tree import Expr, fold

Poly = dict[tuple[int, ...], int]

# A polynomial of higher degree than this is treated as intractable.
HIGHEST_DEGREE = 64
# A product of more pairs of terms than this would take too long to be worth its exactness.
_MAX_PAIRS = 40_000
_ONE = Fraction(1)
# A whole float below this size is taken to be exactly the integer that was meant.
_EXACT_INTEGERS = 1e15
# A fraction is guessed for a float only if its denominator is at most this, or it is a short
# decimal, and it lies within so many units in the last place.
_MAX_DENOMINATOR = 10**6
_MAX_ULPS = 4


class Intractable(Exception):
    """The equations are not polynomial, or are too large to solve exactly."""


@lru_cache(maxsize=256)
def fraction(value: float) -> Fraction:
    """The fraction that was most likely meant: 3/10 for 0.1 + 0.2, 1/3 for 0.333..."""
    if value.is_integer() and abs(value) < _EXACT_INTEGERS:
        return Fraction(int(value))
    guess = Fraction(f"{value:.12g}")
    if abs(guess - value) > _MAX_ULPS * math.ulp(value):
        guess = Fraction(value).limit_denominator(_MAX_DENOMINATOR)
    return guess if abs(guess - value) <= _MAX_ULPS * math.ulp(value) else Fraction(repr(value))


@lru_cache(maxsize=64)
def variable(index: int, count: int, power: int = 1) -> Poly:
    return {tuple(power * (i == index) for i in range(count)): 1}


def combine(a: int, p: Poly, b: int, q: Poly) -> Poly:
    """Return the linear combination a p + b q."""
    total = {term: a * c for term, c in p.items()}
    for term, c in q.items():
        total[term] = total.get(term, 0) + b * c
    return {term: c for term, c in total.items() if c}


def multiply(p: Poly, q: Poly) -> Poly:
    if len(p) * len(q) > _MAX_PAIRS:
        raise Intractable
    total: Poly = {}
    for s, a in p.items():
        for t, b in q.items():
            term = tuple(map(add, s, t))
            total[term] = total.get(term, 0) + a * b
    return {term: c for term, c in total.items() if c}


def primitive(p: Poly) -> tuple[int, Poly]:
    """Split p into its content and its primitive part, whose leading term is positive."""
    if not p:
        return 0, p
    common = math.gcd(*p.values()) * (1 if p[max(p)] > 0 else -1)
    return common, p if common == 1 else {term: c // common for term, c in p.items()}


def is_constant(p: Poly) -> bool:
    return not any(map(any, p))


def degree(p: Poly, v: int) -> int:
    return max([term[v] for term in p]) if p else 0


def split(p: Poly, v: int) -> tuple[Poly, Poly]:
    """Return the coefficient of the highest power of variable v, and the other terms."""
    top = degree(p, v)
    leading = {(*t[:v], 0, *t[v + 1 :]): c for t, c in p.items() if t[v] == top}
    return leading, {t: c for t, c in p.items() if t[v] < top}


def derivative(p: Poly, v: int) -> Poly:
    return {(*t[:v], t[v] - 1, *t[v + 1 :]): c * t[v] for t, c in p.items() if t[v]}


def remainder(q: Poly, p: Poly, v: int) -> Poly:
    """Return the pseudo-remainder of q by p, whose degree in v is below that of p.

    It has the same zeros as q wherever p is zero and the leading coefficient of p is not.
    """
    lead, tail = split(p, v)
    low = degree(p, v)
    while q and (high := degree(q, v)) >= low:
        top, rest = split(q, v)
        raised = {(*t[:v], high - low, *t[v + 1 :]): c for t, c in top.items()}
        q = primitive(combine(1, multiply(lead, rest), -1, multiply(raised, tail)))[1]
    return q


def quotient(p: Poly, q: Poly) -> Poly | None:
    """Return p / q for a primitive q, or None if the division leaves a remainder."""
    top = max(q)
    result: Poly = {}
    while p:
        lead = max(p)
        term = tuple(map(sub, lead, top))
        if min(term) < 0 or p[lead] % q[top]:
            return None
        result[term] = p[lead] // q[top]
        p = combine(1, p, -result[term], multiply({term: 1}, q))
    return result


class Ratio(NamedTuple):
    """The rational function `scale` * `above` / (the product of `below`)."""

    scale: Fraction
    above: Poly
    below: list[Poly]


def _sum(a: Ratio, b: Ratio) -> Ratio:
    left, right, lacking = a.above, b.above, list(a.below)
    below = list(a.below)
    for factor in b.below:
        if factor in lacking:
            lacking.remove(factor)
        else:
            left = multiply(left, factor)
            below.append(factor)
    for factor in lacking:
        right = multiply(right, factor)
    s, t = a.scale, b.scale
    common, above = primitive(
        combine(s.numerator * t.denominator, left, t.numerator * s.denominator, right)
    )
    return Ratio(Fraction(common, s.denominator * t.denominator), above, below)


def _product(a: Ratio, b: Ratio) -> Ratio:
    scale = b.scale if a.scale is _ONE else a.scale if b.scale is _ONE else a.scale * b.scale
    return Ratio(scale, multiply(a.above, b.above), a.below + b.below)


@lru_cache(maxsize=32)
def as_ratio(root: Expr, names: tuple[str, ...]) -> Ratio:
    """Convert an expression in `names` and numbers to an exact ratio of polynomials.

    Raises `Intractable` if it is not such a ratio, or is too large.
    """
    one = variable(0, len(names), 0)

    def inverse(a: Ratio) -> Ratio:
        if not a.scale:
            raise ZeroDivisionError
        above = one
        for factor in a.below:
            above = multiply(above, factor)
        return Ratio(1 / a.scale, above, [] if a.above == one else [a.above])

    def visit(expr: Expr, args: list[Ratio]) -> Ratio:
        match expr.op:
            case "num":
                return Ratio(fraction(expr.number), one, [])
            case "name":
                return Ratio(_ONE, variable(names.index(expr.name), len(names)), [])
            case "neg":
                return Ratio(-args[0].scale, args[0].above, args[0].below)
            case "div":
                return _product(args[0], inverse(args[1]))
            case "pow" if expr.args[1].op == "num" and expr.args[1].number.is_integer():
                power = int(expr.args[1].number)
                if abs(power) * max(map(sum, args[0].above), default=1) > HIGHEST_DEGREE:
                    raise Intractable
                args = [args[0] if power > 0 else inverse(args[0])] * min(
                    abs(power), HIGHEST_DEGREE
                )
            case "add" | "mul":
                pass
            case _:
                raise Intractable
        total = args[0]
        for other in args[1:]:
            total = (_sum if expr.op == "add" else _product)(total, other)
        return total

    return fold(root, visit)
