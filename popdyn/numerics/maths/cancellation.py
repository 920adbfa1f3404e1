"""Rates rewritten so that they keep their digits where a variable is nearly zero.

A part such as 1 - 1/(1 + x) or 1 - exp(-x) vanishes with x by cancelling. It is written as x times
its divided difference (f(x) - f(0))/x, which follows rules like those for derivatives and has no
such cancellation.
"""

import math
import random
from functools import lru_cache
from typing import NamedTuple

from popdyn.model.expressions.calculus import divide_out
from popdyn.model.expressions.tree import (
    ONE,
    TWO,
    UNDEFINED,
    ZERO,
    Expr,
    add,
    build,
    div,
    fold,
    fold_all,
    mul,
    neg,
    node,
    num,
    pick,
    power,
    sub,
    symbol,
    walk,
)
from popdyn.numerics.codegen.functions import function

# `_SERIES` holds the Taylor coefficients of f(u)/u, for functions that vanish at zero. They are
# used where |u| is below `_SERIES_RADIUS`, so that the first term left out is below rounding error.
_SERIES_RADIUS = 0.01
_SERIES = {
    "exp": [1 / math.factorial(k + 1) for k in range(8)],
    "ln": [(-1) ** k / (k + 1) for k in range(8)],
    "atan": [1, 0, -1 / 3, 0, 1 / 5, 0, -1 / 7],
    "tanh": [1, 0, -1 / 3, 0, 2 / 15, 0, -17 / 315],
    "sin": [1, 0, -1 / 6, 0, 1 / 120, 0, -1 / 5040],
    "sinh": [1, 0, 1 / 6, 0, 1 / 120, 0, 1 / 5040],
}
# These are the sum-to-product identities: up to sign, f(a + 2u) - f(a) is twice the first function
# at a + u, times the second at u.
_SUM_TO_PRODUCT = {
    "sin": ("cos", "sin"),
    "cos": ("sin", "sin"),
    "sinh": ("cosh", "sinh"),
    "cosh": ("sinh", "sinh"),
}
# Whole powers up to this one are expanded as products, and others go through the logarithm.
_MAX_EXPANDED_POWER = 8
# A sum below this share of its terms' total size is zero to within rounding.
_CANCELED = 1e-14


class _Split(NamedTuple):
    """An expression `whole`, split as `base` + x * `slope`, where `base` does not contain x."""

    whole: Expr
    base: Expr
    slope: Expr


def _ratio(op: str, u: Expr) -> Expr:
    """Return f(u)/u, where f(u) is exp(u) - 1, ln(1 + u) or an odd function of u."""
    size, small = node("abs", u), num(_SERIES_RADIUS)
    # Both branches of a conditional are computed, so each gets an argument that is safe for it.
    near, far = pick(size, small, u, ZERO), pick(size, small, ONE, u)
    series = ZERO
    for coefficient in reversed(_SERIES[op]):
        series = add(num(coefficient), mul(near, series))
    whole = node(op, add(ONE, far) if op == "ln" else far)
    return pick(size, small, series, div(sub(whole, ONE) if op == "exp" else whole, far))


def _of_product(a: _Split, b: _Split) -> _Split:
    slope = add(mul(a.slope, b.whole), mul(a.base, b.slope))
    return _Split(mul(a.whole, b.whole), build("mul", [a.base, b.base]), slope)


def _of_function(op: str, a: _Split, x: Expr) -> _Split | None:
    if op not in (*_SERIES, *_SUM_TO_PRODUCT, "sqrt"):
        return None
    whole, base, change = node(op, a.whole), build(op, [a.base]), mul(x, a.slope)
    if op == "exp":
        factor = mul(base, _ratio(op, change))
    elif op == "ln" and a.base is not ZERO:
        factor = div(_ratio(op, div(change, a.base)), a.base)
    elif op == "sqrt" and a.base is not ZERO:
        factor = div(ONE, add(whole, base))
    elif op == "tanh":
        factor = mul(_ratio(op, change), sub(ONE, mul(whole, base)))
    elif op == "atan" and a.base is ZERO:
        factor = _ratio(op, change)
    elif op in _SUM_TO_PRODUCT:
        half = div(change, TWO)
        factor = mul(
            node(_SUM_TO_PRODUCT[op][0], add(a.base, half)), _ratio(_SUM_TO_PRODUCT[op][1], half)
        )
        factor = neg(factor) if op == "cos" else factor
    else:
        return None
    return _Split(whole, base, mul(factor, a.slope))


def _of_power(a: _Split, b: _Split, x: Expr) -> _Split | None:
    if b.whole.op == "num" and b.whole.number in range(1, _MAX_EXPANDED_POWER + 1):
        found = a
        for _ in range(int(b.whole.number) - 1):
            found = _of_product(found, a)
        return found
    logarithm = _of_function("ln", a, x)
    if logarithm is None:
        return None
    slope = _of_product(b, logarithm).slope
    base = ONE if a.base is ONE else build("pow", [a.base, b.base])
    return _Split(power(a.whole, b.whole), base, mul(base, _ratio("exp", mul(x, slope)), slope))


def _split(root: Expr, name: str) -> _Split | None:
    """Split an expression about `name` = 0, or return None if no rule applies to some part."""
    x = symbol(name)

    def visit(expr: Expr, found: list[_Split | None]) -> _Split | None:
        if name not in expr.names:
            return _Split(expr, expr, ZERO)
        if (quotient := divide_out(expr, name)) is not None:
            return _Split(expr, ZERO, quotient)
        args = [part for part in found if part]
        if len(args) < len(found):
            return None
        a, b = args[0], args[-1]
        match expr.op:
            case "add" | "neg":
                _, bases, slopes = zip(*args, strict=True)
                return _Split(expr, build(expr.op, bases), build(expr.op, slopes))
            case "mul":
                for other in args[1:]:
                    a = _of_product(a, other)
                return a
            case "div" if b.base is not ZERO:
                base = build("div", [a.base, b.base])
                return _Split(expr, base, div(sub(a.slope, mul(base, b.slope)), b.whole))
            case "pow":
                return _of_power(a, b, x)
            case "pick" if a.slope is args[1].slope is ZERO:
                base, slope = (pick(a.whole, args[1].whole, args[2][i], b[i]) for i in (1, 2))
                return _Split(expr, base, slope)
        return _of_function(expr.op, a, x)

    return fold(root, visit)


def _vanishing_with(expr: Expr, variables: tuple[str, ...]) -> list[str]:
    """Return the variables at whose zero `expr` cancels to zero, whatever its other names are."""
    names = sorted(expr.names)
    candidates = [
        name
        for name in variables
        if any(name in arg.names and divide_out(arg, name) is None for arg in expr.args)
        or (expr.op != "add" and name in expr.names)
    ]
    if not candidates:
        return []
    terms = function(expr.args if expr.op == "add" else [expr], names, {})

    def vanishes(name: str, seed: int) -> bool:
        rng = random.Random(seed)
        try:
            values = terms(*(rng.uniform(0.3, 1.7) * (other != name) for other in names))
        except UNDEFINED:
            return False
        return abs(sum(values)) <= _CANCELED * sum(map(abs, values))

    return [name for name in candidates if vanishes(name, 0) and vanishes(name, 1)]


@lru_cache(maxsize=128)
def without_cancellation(rates: tuple[Expr, ...], variables: tuple[str, ...]) -> tuple[Expr, ...]:
    """Rewrite the rates so that each part that vanishes with a variable has it as a factor."""

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        expr = node(expr.op, *args) if args else expr
        if expr.op in ("add", "ln", "atan", "tanh"):
            for name in _vanishing_with(expr, variables):
                if split := _split(expr, name):
                    # The samples could miss a branch on which the part does not vanish.
                    return mul(symbol(name), split.slope) if _smooth(split.base) else expr
        return expr

    return tuple(fold_all(rates, visit))


def _smooth(expr: Expr) -> bool:
    return not any(e.op in ("pick", "min", "max", "abs", "floor") for e in walk(expr))
