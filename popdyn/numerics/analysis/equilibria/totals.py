"""Conserved totals, such as S + I + R, and the smaller model that is left when they are fixed.

An orbit keeps the totals that it starts with, so its equilibria, bifurcations and cycles are those
of the reduced model. In the whole model they lie in continua, and each has an eigenvalue of zero.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.calculus import divide_out, jacobian
from popdyn.model.expressions.delays import delayed, delayed_values, with_named_delays
from popdyn.model.expressions.printing import to_text
from popdyn.model.expressions.tree import (
    Expr,
    add,
    build,
    div,
    evaluate,
    mul,
    neg,
    num,
    replace,
    substitute,
    symbol,
)
from popdyn.model.model import Model
from popdyn.model.statements import Definition, Rate, Stop, Update
from popdyn.model.variants import changed
from popdyn.numerics.dynamics.capabilities import net_change
from popdyn.numerics.maths.dependence import dependent

# Conservation laws. For each variable that a total determines, they give its rate as a linear
# combination of the other variables' rates.
Laws = dict[str, dict[str, Fraction]]

# A varying parameter is tried at these values, which avoid those that are often special.
_TRIALS = (0.37, 0.61, 1.43, 2.19)


class Reduction(NamedTuple):
    """A `whole` model and the reduced `model` that is left when its `totals` are fixed.

    `given` expresses each eliminated variable in terms of those that remain.
    """

    whole: Model
    model: Model
    given: dict[str, Expr]
    totals: tuple[str, ...]

    def lift(
        self, state: Mapping[str, float], noise: float, changes: Mapping[str, float] | None = None
    ) -> dict[str, float]:
        """Return the whole model's state for a state of the reduced model.

        A variable found by difference is zero if it is below the share `noise` of its terms.
        """
        at = {**self.model.system.values, **(changes or {}), **state}
        for name, expr in self.given.items():
            terms = [evaluate(term, at) for term in (expr.args if expr.op == "add" else [expr])]
            at[name] = sum(terms) if abs(sum(terms)) > noise * sum(map(abs, terms)) else 0.0
        return {name: at[name] for name in self.whole.variables}


@lru_cache(maxsize=64)
def _laws(
    rates: tuple[Expr, ...], order: tuple[str, ...], values: tuple[tuple[str, float], ...]
) -> Laws:
    found = dependent(rates, dict(values))
    return {order[i]: {order[j]: c for j, c in row.items()} for i, row in found.items()}


def _elimination_order(model: Model) -> tuple[str, ...]:
    """Order the variables so that the best ones to eliminate come last.

    The best is a large pool that is not a factor of its own rate, because a variable that is found
    by difference loses its digits where it is small.
    """
    start, rates = model.start, net_change(model)
    return tuple(
        sorted(rates, key=lambda n: (divide_out(rates[n], n) is None, abs(start.get(n, 0.0))))
    )


def general_values(names: Iterable[str]) -> dict[str, float]:
    """Return generic values for parameters, between which no special relation is likely to hold."""
    return {name: 0.3 + 0.0137 * i * i for i, name in enumerate(names)}


def laws_of(model: Model, changes: Mapping[str, float] | None = None) -> Laws:
    read = model.system.equations
    # Net changes that cancel at rest need not cancel in motion, and an event may change a total.
    # A history need not have the total of the start.
    if (read.has_lags and not read.delayed_rates) or read.events or read.histories:
        return {}
    order, values = _elimination_order(model), {**model.system.values, **(changes or {})}
    rates = tuple(with_named_delays((read.delayed_rates or net_change(model))[n]) for n in order)
    found = _laws(rates, order, tuple(values.items()))
    if found and all(e.names.isdisjoint(order) for row in jacobian(rates, order) for e in row):
        # A linear system that is singular only at these values is left whole, to show that it is.
        usual = tuple(general_values(values).items())
        return found if _laws(rates, order, usual).keys() == found.keys() else {}
    return found


@lru_cache(maxsize=8)
def conserves_a_total(model: Model) -> bool:
    return len(model.variables) > 1 and bool(laws_of(model))


def has_total_with_past(model: Model) -> bool:
    """Whether some sum of a delay equation's rates cancels at rest, but not at every moment.

    R' = g*I - g*I(t - tau) is such a rate: it keeps R less the recoveries of the last delay.
    """
    rates, values = model.system.equations.delayed_rates, tuple(model.system.values.items())
    if not rates:
        return False
    at_rest = tuple(net_change(model)[name] for name in rates)
    moving = tuple(map(with_named_delays, rates.values()))
    return len(_laws(at_rest, tuple(rates), values)) > len(_laws(moving, tuple(rates), values))


def _linear_fractional(name: str, multiples: Sequence[Fraction]) -> Expr | None:
    """Fit a linear fractional function of a parameter to its values at `_TRIALS`, if one fits."""
    if len(set(multiples)) == 1:
        return num(float(multiples[0]))
    (p, q, r, s), (u, v, w, z) = [Fraction(str(x)) for x in _TRIALS], multiples
    # Such a function preserves cross-ratios, so three trials fix it and the fourth checks it.
    first, second = (q - r) * (v - u), (q - p) * (v - w)
    a, b = w * first - u * second, u * second * r - w * first * p
    c, d = first - second, second * r - first * p
    if a * s + b != z * (c * s + d) or not (scale := d or c):
        return None
    numerator, denominator = (
        add(mul(num(float(k / scale)), symbol(name)), num(float(m / scale)))
        for k, m in ((a, b), (c, d))
    )
    return div(numerator, denominator)


def _law_coefficients(model: Model, vary: str | None) -> dict[str, dict[str, Expr]]:
    """Return the coefficients of each conservation law, as expressions in `vary` if it is given."""
    if vary is None:
        laws = laws_of(model) if conserves_a_total(model) else {}
        return {name: {n: num(float(c)) for n, c in row.items()} for name, row in laws.items()}
    if not laws_of(model, {vary: _TRIALS[0]}):
        return {}
    trials, found = [laws_of(model, {vary: x}) for x in _TRIALS], {}
    for name, row in trials[0].items():
        if all(laws.get(name, {"": 0}).keys() == row.keys() for laws in trials):
            fitted = {n: _linear_fractional(vary, [laws[name][n] for laws in trials]) for n in row}
            if all(fitted.values()):
                found[name] = {n: expr for n, expr in fitted.items() if expr}
    return found


def _total_text(model: Model, weights: Mapping[str, Expr], level: Expr) -> str:
    terms = []
    for name in (name for name in model.variables if name in weights):
        weight = weights[name]
        size = num(float(f"{abs(weight.number):.6g}")) if weight.op == "num" else weight
        terms.append(neg(mul(size, symbol(name))) if weight.number < 0 else mul(size, symbol(name)))
    value = f"{level.number:.6g}" if level.op == "num" else to_text(level)
    return f"{to_text(add(*terms))} = {value}"


def without(model: Model, given: Mapping[str, Expr]) -> Model:
    """Return the model with the variables in `given` turned into named expressions."""
    read = model.system.equations.mean_field
    changes = {symbol(name): expr for name, expr in given.items()}
    for value in delayed_values(*read.delayed_rates.values(), *read.named.values()):
        if (formula := given.get(value.args[0].name)) is not None:
            earlier = {symbol(n): delayed(symbol(n), value.args[1]) for n in model.variables}
            changes[value] = replace(formula, earlier)
    rates = net_change(model)
    kept = [
        s
        for s in read.statements
        if not isinstance(s, Rate | Update | Stop) or s.variable not in given
    ]
    kept += [Definition(symbol(name), formula, read.indexed) for name, formula in given.items()]
    equations = dataclasses.replace(
        read,
        statements=tuple(sorted(kept, key=lambda statement: statement.shares_line)),
        rates={n: replace(e, changes) for n, e in rates.items() if n not in given},
        updates={n: replace(e, changes) for n, e in read.updates.items() if n not in given},
        delayed_rates={
            n: replace(e, changes) for n, e in read.delayed_rates.items() if n not in given
        },
        named={**{n: replace(e, changes) for n, e in read.named.items()}, **given},
    )
    return changed(model, equations=equations)


def reduction(model: Model, vary: str | None = None) -> Reduction:
    """Fix each conserved total that the start determines. The result holds for any `vary` value."""
    try:
        start = model.start
    except PopdynError:  # a start that has no value fixes no total
        start = {}
    if not start or len(model.variables) < 2:
        return Reduction(model, model, {}, ())
    read, values = model.system.equations, model.system.require_values()
    if not (laws := _law_coefficients(model, vary)):
        return Reduction(model, model, {}, ())
    others = {n: x for n, x in values.items() if n != vary}
    starts = {n: num(x) for n, x in start.items()}
    starts |= {
        n: substitute(e, others)
        for n, e in read.starts.items()
        if n not in model.system.given_start
    }
    given, totals = dict[str, Expr](), []
    for name, row in laws.items():
        if {name, *row} <= start.keys() and len(given) < len(model.variables) - 1:
            weights = {name: num(1)} | {n: neg(c) for n, c in row.items()}
            level = build("add", [build("mul", [w, starts[n]]) for n, w in weights.items()])
            given[name] = add(level, *(mul(c, symbol(n)) for n, c in row.items()))
            totals.append(_total_text(model, weights, level))
    return Reduction(model, without(model, given) if given else model, given, tuple(totals))
