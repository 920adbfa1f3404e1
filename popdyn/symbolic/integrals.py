"""Quantities that stay constant along orbits, and solutions in closed form."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import sympy

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.latex import name_latex
from popdyn.model.expressions.tree import TIME, symbol
from popdyn.model.model import Model
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD
from popdyn.symbolic.bridge import Names, Sym, tidy
from popdyn.symbolic.identities import is_zero
from popdyn.symbolic.limits import with_time_limit
from popdyn.symbolic.results import Derivation, assignments, formula, tex

# The processor time that one symbolic search may take before it gives up.
TIME_LIMIT_SECONDS = 20.0


def _conserved_combinations(names: Names, terms: Sequence[Sym]) -> list[Sym]:
    """A basis for the linear combinations of `terms` that are constant along orbits.

    This is the method of undetermined coefficients.
    """
    weights = [sympy.Dummy() for _ in terms]
    change = sum(w * names.time_derivative(term) for w, term in zip(weights, terms, strict=True))
    numerator = sympy.expand(sympy.numer(sympy.together(change)))
    like_terms: dict[Sym, Sym] = {}
    for term in sympy.Add.make_args(numerator):
        weight, monomial = term.as_independent(*names.variables, as_Add=False)
        like_terms[monomial] = like_terms.get(monomial, 0) + weight
    found = []
    for vector in sympy.linear_eq_to_matrix(list(like_terms.values()), weights)[0].nullspace(
        simplify=True
    ):
        vector = vector.applyfunc(sympy.cancel)
        vector *= sympy.lcm_list([sympy.denom(entry) for entry in vector])
        vector *= (
            -1 if next(entry for entry in vector if entry != 0).could_extract_minus_sign() else 1
        )
        found.append(
            sympy.Add(*(sympy.factor(w) * term for w, term in zip(vector, terms, strict=True)))
        )
    return found


def _by_separation(names: Names) -> list[Sym]:
    """A first integral of a two-variable model by separation of variables, if that applies."""
    x, y = names.variables
    parts = sympy.separatevars(sympy.factor(names.rates[1] / names.rates[0]), [x, y], dict=True)
    if not parts:
        return []
    return [
        sympy.integrate(sympy.expand(parts["coeff"] * parts[x]), x)
        - sympy.integrate(sympy.expand(1 / parts[y]), y)
    ]


def _integrals(names: Names) -> list[Sym]:
    xs = names.variables
    simple = [*xs, *(sympy.log(x) for x in xs if x.is_positive)]
    squares = [a * b for a, b in combinations_with_replacement(xs, 2)]
    found = _conserved_combinations(names, simple) or _conserved_combinations(
        names, squares + simple
    )
    found = found or (_by_separation(names) if len(xs) == 2 else [])
    return [
        v
        for v in found
        if not v.has(sympy.Integral, sympy.Piecewise, sympy.I, sympy.zoo)
        and is_zero(names.time_derivative(v))
    ]


def first_integral(model: Model) -> Derivation:
    """Quantities that do not change along orbits, as the results "V", "V2", ...

    It tries sums of the variables, their logarithms and their products, and for two variables it
    also tries separation of variables. Finding none does not prove that there is none.
    """
    VECTOR_FIELD.of(model, "A first integral")
    model.system.require_autonomous("first integral")
    names, found = Names(model), Derivation()
    for i, integral in enumerate(
        with_time_limit(TIME_LIMIT_SECONDS, lambda: _integrals(names)) or [], 1
    ):
        key = "V" + str(i) * (i > 1)
        found.results[key] = formula(names, integral, name_latex(key))
        terms = [
            rf"\left({tex(names, tidy(integral.diff(x)))}\right)"
            rf"\frac{{d{name_latex(x.name)}}}{{dt}}"
            for x in names.variables
            if integral.has(x)
        ]
        found._say("Consider", found.results[key].latex)
        found._say(
            "By the chain rule and the model's equations, it is constant along every orbit:",
            rf"\frac{{d{name_latex(key)}}}{{dt}} = {' + '.join(terms)} = 0",
        )
    return (
        found if found.results else found._say("No first integral was found among the forms tried.")
    )


def _by_mode(curve: Sym, t: Sym) -> Sym:
    """Collect a sum into one term for each function of time."""
    weights: dict[Sym, Sym] = {}
    for term in sympy.Add.make_args(sympy.expand(curve)):
        weight, mode = term.as_independent(t, as_Add=False)
        mode = sympy.powsimp(mode).replace(sympy.exp, lambda power: sympy.exp(sympy.factor(power)))
        weights[mode] = weights.get(mode, 0) + weight
    return sympy.Add(*(sympy.Mul(sympy.factor(weight), mode) for mode, weight in weights.items()))


def _solution_curves(names: Names, starts: list[Sym]) -> list[Sym]:
    """Candidate solutions from `starts`, one for each variable, or an empty list.

    A linear model with constant coefficients is solved by the matrix exponential. Any other must
    have one variable, and is solved as a Bernoulli equation or by SymPy's `dsolve`.
    """
    xs, t = names.variables, names[TIME]
    matrix = sympy.Matrix(names.rates).jacobian(xs).applyfunc(sympy.simplify)
    if not matrix.has(*xs, t) and not any(rate.has(t) for rate in names.rates):
        forcing = sympy.Matrix(names.rates).subs(dict.fromkeys(xs, 0))
        if forcing.is_zero_matrix or sympy.simplify(matrix.det()) != 0:
            equilibrium = (
                forcing
                if forcing.is_zero_matrix
                else -matrix.solve(forcing).applyfunc(sympy.factor)
            )
            # Dummy symbols stand for the initial deviations from the equilibrium until the terms
            # have been collected by mode.
            deviations = {
                sympy.Dummy(real=True): start - x
                for start, x in zip(starts, equilibrium, strict=True)
            }
            propagated = (matrix * t).exp() * sympy.Matrix(
                starts if forcing.is_zero_matrix else list(deviations)
            )
        else:  # the constant term is treated as one more variable, which stays at 1
            augmented = matrix.row_join(forcing).col_join(sympy.zeros(1, len(xs) + 1))
            equilibrium, deviations, propagated = (
                0 * forcing,
                {},
                (augmented * t).exp() * sympy.Matrix([*starts, 1]),
            )
        real = [
            sympy.simplify(sympy.expand_complex(e)) if e.has(sympy.I) else e
            for e in propagated[: len(xs)]
        ]
        return [
            x + _by_mode(curve, t).xreplace(deviations)
            for x, curve in zip(equilibrium, real, strict=True)
        ]
    if len(xs) > 1:
        return []
    (x,), (rate,), (start,) = xs, names.rates, starts
    per_capita_rate = sympy.cancel(rate / x)
    a, b = per_capita_rate.subs(x, 0), sympy.cancel(per_capita_rate.diff(x))
    if not b.has(x, t) and not a.has(t) and a != 0:  # Bernoulli's equation: 1/x obeys a linear one
        capacity = sympy.factor(-a / b)
        return [capacity / (1 + (capacity / start - 1) * sympy.exp(-a * t))]
    curve = sympy.Function("curve")
    solved = sympy.dsolve(curve(t).diff(t) - rate.xreplace({x: curve(t)}), ics={curve(0): start})
    return [sympy.simplify(solved.rhs)] if getattr(solved, "lhs", None) == curve(t) else []


def exact_solution(model: Model) -> Derivation:
    """The solution from a general start (`R0` for `R`), with a result for each variable.

    Linear models and many one-variable models have such a solution. It is checked by substitution.
    """
    VECTOR_FIELD.of(model, "An exact solution")
    names, found = Names(model), Derivation()
    labels = [
        label
        + "_"
        * (
            label in model.system.names
            and model.system.equations.starts.get(name) is not symbol(label)
        )
        for name in model.variables
        for label in [f"{name}0"]
    ]
    starts = [names[label] for label in labels]
    try:
        curves = with_time_limit(TIME_LIMIT_SECONDS, lambda: _solution_curves(names, starts)) or []
        at = dict(zip(names.variables, curves, strict=False))
        for x, rate, start in zip(at, names.rates, starts, strict=False):
            if is_zero(at[x].diff(names[TIME]) - rate.xreplace(at)) and is_zero(
                at[x].subs(names[TIME], 0) - start
            ):
                found.results[x.name] = formula(names, at[x], name_latex(x.name))
    except (NotImplementedError, ValueError, PopdynError):
        pass  # SymPy has no method, or its answer needs a function that model text lacks
    if len(found.results) < len(model.variables):
        return Derivation()._say("No solution in closed form was found.")
    found._say(
        "The solution is",
        assignments(names, {name: result.sympy for name, result in found.results.items()}),
    )
    return found._say("Differentiating it gives the model back, and at $t = 0$ it is the start.")
