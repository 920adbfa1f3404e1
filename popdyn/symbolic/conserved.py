"""Conserved totals as symbols, and the smaller model that is left when they are fixed."""

import random

import sympy

from popdyn.model.expressions.tree import Expr
from popdyn.model.model import Model
from popdyn.numerics.analysis.equilibria.totals import general_values, laws_of, without
from popdyn.symbolic.bridge import Names, Sym, tidy
from popdyn.symbolic.identities import is_zero


def _multiples(names: Names, name: str, others: list[str]) -> list[Sym] | None:
    """The multiples of the others' rates that make up that of `name`, found at a few states."""
    rates = dict(zip(names.model.variables, names.rates, strict=True))
    unknowns, chance = [sympy.Dummy() for _ in others], random.Random(0)
    gap = rates[name] - sympy.Add(*(c * rates[n] for c, n in zip(unknowns, others, strict=True)))
    samples = [
        gap.xreplace({x: sympy.Integer(chance.randint(2, 99)) for x in names.variables})
        for _ in others
    ]
    solved = sympy.solve(samples, unknowns, dict=True) if others else [{}]
    if not solved or len(solved[0]) < len(others):
        return None
    found = {c: tidy(sympy.simplify(solved[0][c])) for c in unknowns}
    return list(found.values()) if is_zero(gap.xreplace(found)) else None


def reduced(names: Names) -> tuple[Names, dict[Sym, Sym], dict[Sym, Sym]]:
    """The names of the smaller model, the sum that each new parameter is, and each variable that
    is no longer needed, in terms of the rest.
    """
    model = names.model
    general = general_values(model.system.parameter_names)
    laws = list(laws_of(model, general).items())[: len(model.variables) - 1]
    letters = [f"{letter}_{i + 1}" for letter in "TC" for i in range(len(model.variables))]
    spare = (n for n in [*"NTC" * (len(laws) == 1), *letters] if n not in model.system.names)
    totals, given, trees = dict[Sym, Sym](), dict[Sym, Sym](), dict[str, Expr]()
    for name, row in laws:
        if (multiples := _multiples(names, name, list(row))) is not None:
            rest = sympy.Add(*(c * names[n] for c, n in zip(multiples, row, strict=True)))
            whole = names[name] - rest
            total = sympy.Symbol(next(spare), real=True, positive=whole.is_positive or None)
            totals[total], given[names[name]] = whole, total + rest
            trees[name] = names.to_tree(total + rest)
    if not totals:
        return names, {}, {}
    return _names_of(without(model, trees), names, totals), totals, given


def _names_of(smaller: Model, whole: Names, totals: dict[Sym, Sym]) -> Names:
    signed = whole.signed | {total.name for total in totals if not total.is_positive}
    names = Names(smaller, signed)
    start = {whole[name]: x for name, x in whole.model.start.items()}
    for total, expr in totals.items():
        if (value := whole.number(expr, start)) is not None:
            names.values[total] = value.real
    names.quantities = whole.quantities
    return names
