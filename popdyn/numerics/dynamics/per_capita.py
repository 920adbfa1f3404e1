"""Per capita growth rates, in forms that stay accurate however small a population is."""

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
def _symbolic_exponents(rates: tuple[Expr, ...]) -> list[Expr]:
    return [e.args[1] for e in walk(*rates) if e.op == "pow" and e.args[1].op != "num"]


@lru_cache(maxsize=128)
def _per_capita(
    rates: tuple[Expr, ...], names: tuple[str, ...], at_least_one: frozenset[Expr], exact: bool
) -> tuple[Expr | None, ...]:
    stable_rates = rates if exact else without_cancellation(rates, names)
    pairs = zip(stable_rates, names, strict=True)
    return tuple(divide_out(rate, name, at_least_one.__contains__) for rate, name in pairs)


def per_capita(model: Model, exact: bool = False) -> tuple[Expr | None, ...]:
    """Each rate divided by its variable, or None where the variable is not a factor of the rate.

    With `exact`, no function is replaced by a series, so the result is suitable for algebra.
    """
    exponents = _symbolic_exponents(model.system.equations.formulas)
    at_least_one = frozenset(
        [e for e in exponents if substitute(e, model.system.values).number >= 1]
    )
    return _per_capita(model.system.equations.formulas, model.variables, at_least_one, exact)


@lru_cache(maxsize=128)
def _slope_and_quotient(rate: Expr, name: str) -> tuple[Expr, Expr] | None:
    """A rate's derivative with respect to its variable, and the rate divided by that variable.

    At zero the quotient takes its limit, which is the derivative. The result is None if the
    variable appears only in plain arithmetic, where no function can be hiding a factor.
    """
    operations = {e.op for e in walk(rate) if name in e.names}
    if operations <= {"name", "add", "neg", "mul", "div"}:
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
    # Constant folding evaluates every part without names, so one that remains is undefined.
    return substitute(rate, at_zero) is ZERO and not any(
        e.args and (not e.names or (e.op == "div" and e.args[1] is ZERO))
        for e in walk(substitute(slope, at_zero))
    )


def logarithmic_rates(model: Model) -> list[Expr | None]:
    """The rate of each variable's logarithm, or None for a variable that can reach zero.

    Where the variable cannot be factored out, as in min(x, 1), the rate is divided by it directly.
    """
    per_capita_rates = list(per_capita(model))
    for i, (name, rate) in enumerate(model.system.equations.rates.items()):
        if per_capita_rates[i] is None and (found := _slope_and_quotient(rate, name)):
            slope, quotient = found
            if _vanishes_smoothly(rate, slope, name, tuple(model.system.values.items())):
                per_capita_rates[i] = quotient
    return per_capita_rates
