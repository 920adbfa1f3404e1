"""Rates per head, in forms that stay accurate however small a population is."""

import math
from collections.abc import Sequence
from functools import lru_cache

from popdyn.model.calculus import derivative, divide_out, switches
from popdyn.model.model import Model
from popdyn.model.tree import (
    ONE,
    ZERO,
    Expr,
    add,
    div,
    fold,
    mul,
    neg,
    node,
    num,
    pick,
    replace,
    sub,
    substitute,
    symbol,
    walk,
)

# For functions that vanish at zero, the Taylor coefficients of f(u)/u. They serve where |u| is
# below _SMALL, and the first term left out is then below rounding.
_SMALL = 0.01
_SERIES = {
    "exp": [1 / math.factorial(k + 1) for k in range(8)],
    "ln": [(-1) ** k / (k + 1) for k in range(8)],
    "atan": [1, 0, -1 / 3, 0, 1 / 5, 0, -1 / 7],
    "tanh": [1, 0, -1 / 3, 0, 2 / 15, 0, -17 / 315],
}
# No model can have this name.
_HELD = symbol("#held")


def _factored(op: str, u: Expr) -> Expr:
    """exp(u) - 1, ln(1 + u), atan(u) or tanh(u), as u times a factor that is 1 at u = 0."""
    size, small = node("abs", u), num(_SMALL)
    # Both sides of a choice are computed, so each gets an argument that is safe for it.
    near, far = pick(size, small, u, ZERO), pick(size, small, ONE, u)
    series = ZERO
    for coefficient in reversed(_SERIES[op]):
        series = add(num(coefficient), mul(near, series))
    whole = node(op, add(ONE, far) if op == "ln" else far)
    return mul(u, pick(size, small, series, div(sub(whole, ONE) if op == "exp" else whole, far)))


def _logarithm(part: Expr, name: str) -> Expr | None:
    """That of exp(u), a^u or (1 + u)^-k, if it has the variable as a factor."""
    found = part.args[0] if part.op == "exp" else None
    if part.op == "pow":
        base, exponent = part.args
        if name not in base.names or exponent.op == "neg" or exponent.number < 0:
            found = mul(exponent, _with_factors_shown(node("ln", base), name))
    return found if found and divide_out(found, name) else None


def _without_cancelling(terms: Sequence[Expr], name: str) -> Expr:
    """A sum, with each pair k*exp(u) - k that vanishes with the variable made one product."""
    terms = list(terms)
    for i, term in enumerate(terms):
        for part in walk(term):
            if u := _logarithm(part, name):
                k = divide_out(replace(term, {part: _HELD}), _HELD.name)
                if k and _HELD.name not in k.names and neg(k) in terms:
                    terms[terms.index(neg(k))] = ZERO
                    terms[i] = mul(k, _factored("exp", u))
                    break
    return add(*terms)


@lru_cache(maxsize=256)
def _with_factors_shown(rate: Expr, name: str) -> Expr:
    """The same rate, in which responses such as 1 - exp(-x) have the variable as a factor."""

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        if name not in expr.names or not args:
            return expr
        if expr.op == "add":
            return _without_cancelling(args, name)
        u = args[0]
        if expr.op == "ln" and u.op == "add" and u.args.count(ONE) == 1:
            u = add(*(term for term in u.args if term is not ONE))
        elif expr.op not in ("atan", "tanh"):
            return node(expr.op, *args)
        return _factored(expr.op, u) if divide_out(u, name) else node(expr.op, *args)

    return fold(rate, visit)


@lru_cache(maxsize=128)
def _exponents(rates: tuple[Expr, ...]) -> list[Expr]:
    return [e.args[1] for e in walk(*rates) if e.op == "pow" and e.args[1].op != "num"]


@lru_cache(maxsize=128)
def _per_capita(
    rates: tuple[Expr, ...], names: tuple[str, ...], large: frozenset[Expr], exact: bool
) -> tuple[Expr | None, ...]:
    shares = []
    for rate, name in zip(rates, names, strict=True):
        share = divide_out(rate, name, large.__contains__)
        if share is None and not exact:
            share = divide_out(_with_factors_shown(rate, name), name, large.__contains__)
        shares.append(share)
    return tuple(shares)


def per_capita(model: Model, exact: bool = False) -> tuple[Expr | None, ...]:
    """Each rate divided by its variable, or None where that is no factor of it.

    With `exact`, no series stands in for a function, so the result suits algebra.
    """
    exponents = _exponents(model._rates)
    large = frozenset([e for e in exponents if substitute(e, model._values).number >= 1])
    return _per_capita(model._rates, model.variables, large, exact)


@lru_cache(maxsize=128)
def _quotient(rate: Expr, name: str) -> tuple[Expr, Expr] | None:
    """A rate's slope, and the rate over its variable. None unless a function may hide a factor."""
    holders = {e.op for e in walk(rate) if name in e.names}
    if holders <= {"name", "add", "neg", "mul", "div"}:
        return None
    x, slope = symbol(name), derivative(rate, name)
    size = node("abs", x)
    return slope, pick(ZERO, size, div(rate, pick(ZERO, size, x, ONE)), slope)


@lru_cache(maxsize=128)
def _vanishes_smoothly(
    rate: Expr, slope: Expr, name: str, values: tuple[tuple[str, float], ...]
) -> bool:
    """Whether the rate is zero when its variable is, with no jump and a finite slope."""
    at_zero = {**dict(values), name: 0.0}
    if any(name in gap.names and not substitute(gap, at_zero).number for gap in switches(rate)):
        return False
    # Folding computes each part that holds no names, unless it has no value.
    return substitute(rate, at_zero) is ZERO and not any(
        e.args and (not e.names or (e.op == "div" and e.args[1] is ZERO))
        for e in walk(substitute(slope, at_zero))
    )


def logarithmic_rates(model: Model) -> list[Expr | None]:
    """The rate of each variable's logarithm, or None for a variable that can reach zero.

    Where no factor can be taken out, as from min(x, 1), the rate is simply divided.
    """
    shares = list(per_capita(model))
    for i, (name, rate) in enumerate(model._equations.rates.items()):
        if shares[i] is None and (found := _quotient(rate, name)):
            slope, quotient = found
            if _vanishes_smoothly(rate, slope, name, tuple(model._values.items())):
                shares[i] = quotient
    return shares
