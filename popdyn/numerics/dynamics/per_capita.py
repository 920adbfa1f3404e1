"""Rates per head, in forms that stay accurate however small a population is."""

from functools import lru_cache

from popdyn.model.expressions.calculus import derivative, divide_out, switches
from popdyn.model.expressions.tree import (
    ONE,
    ZERO,
    Expr,
    div,
    node,
    pick,
    substitute,
    symbol,
    walk,
)
from popdyn.model.model import Model
from popdyn.numerics.maths.cancellation import without_cancellation


@lru_cache(maxsize=128)
def _exponents(rates: tuple[Expr, ...]) -> list[Expr]:
    return [e.args[1] for e in walk(*rates) if e.op == "pow" and e.args[1].op != "num"]


@lru_cache(maxsize=128)
def _per_capita(
    rates: tuple[Expr, ...], names: tuple[str, ...], large: frozenset[Expr], exact: bool
) -> tuple[Expr | None, ...]:
    steady = rates if exact else without_cancellation(rates, names)
    pairs = zip(steady, names, strict=True)
    return tuple(divide_out(rate, name, large.__contains__) for rate, name in pairs)


def per_capita(model: Model, exact: bool = False) -> tuple[Expr | None, ...]:
    """Each rate divided by its variable, or None where that is no factor of it.

    With `exact`, no series stands in for a function, so the result suits algebra.
    """
    exponents = _exponents(model.system.equations.formulas)
    large = frozenset([e for e in exponents if substitute(e, model.system.values).number >= 1])
    return _per_capita(model.system.equations.formulas, model.variables, large, exact)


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
    per_capita_rates = list(per_capita(model))
    for i, (name, rate) in enumerate(model.system.equations.rates.items()):
        if per_capita_rates[i] is None and (found := _quotient(rate, name)):
            slope, quotient = found
            if _vanishes_smoothly(rate, slope, name, tuple(model.system.values.items())):
                per_capita_rates[i] = quotient
    return per_capita_rates
