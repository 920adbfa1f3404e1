"""Arguments about all orbits at once: Volterra's function, and Dulac's and Kolmogorov's tests."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import sympy

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.latex import name_latex
from popdyn.model.model import Model
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD
from popdyn.numerics.dynamics.per_capita import per_capita
from popdyn.symbolic.bridge import STAR, Names, Sym, tidy
from popdyn.symbolic.hopf import closed_forms
from popdyn.symbolic.identities import is_zero
from popdyn.symbolic.results import Derivation, Formula, assignments, formula, tex
from popdyn.symbolic.signs import conditions, conditions_in_words, holds, inequality, simplify_sign


@dataclass
class Proof(Derivation):
    """A derivation with a verdict.

    Attributes:
        holds: Whether the argument goes through with the model's values; None if one is missing.
        conditions: The inequalities that the parameters must satisfy.
    """

    holds: bool | None = False
    conditions: list[Formula] = field(default_factory=list)

    def _conclude(self, names: Names, needed: list[Sym] | None) -> None:
        self.holds = holds(names, needed)
        self.conditions = [inequality(names, expr) for expr in needed or []]


def _per_capita_rates(names: Names, purpose: str) -> list[Sym]:
    names.model.system.require_autonomous("equilibria")
    per_capita_rates = per_capita(names.model, exact=True)
    if None in per_capita_rates:
        raise PopdynError(f"{purpose} needs each variable to be a factor of its own rate.")
    return [
        names.to_sympy(per_capita_rate) for per_capita_rate in per_capita_rates if per_capita_rate
    ]


def _weights(interactions: Sym) -> list[Sym]:
    """Weights for Volterra's function that make each pair's mutual effects equal in size."""
    n = interactions.rows
    weights: dict[int, Sym] = {}
    for first in range(n):
        weights.setdefault(first, sympy.S.One)
        for _, i, j in product(range(n), repeat=3):
            if i in weights and j not in weights and interactions[i, j] * interactions[j, i] != 0:
                weights[j] = sympy.cancel(weights[i] * abs(interactions[i, j] / interactions[j, i]))
    common = sympy.lcm_list([sympy.denom(w) for w in weights.values()])
    return [sympy.cancel(weights[i] * common) for i in range(n)]


def lyapunov_function(model: Model, *, at: Sequence[str] | None = None) -> Proof:
    """Volterra's function for an equilibrium, as the results "V" and "dV" (its rate of change).

    The per capita rates must be linear in the populations. The proof holds if V never increases.

    Args:
        at: The variables that are not zero at the equilibrium; by default as many as can be.
    """
    VECTOR_FIELD.of(model, "Volterra's function")
    names, proof = Names(model), Proof()
    xs, per_capita_rates = names.variables, _per_capita_rates(names, "Volterra's function")
    interactions = sympy.Matrix(per_capita_rates).jacobian(xs).applyfunc(sympy.cancel)
    if interactions.has(*xs):
        raise PopdynError(
            "Volterra's function needs rates per head that are linear in the populations."
        )
    state, weights = closed_forms(names, at)[0].state, _weights(interactions)
    stars = [names[x.name + STAR] if state[x] != 0 else sympy.S.Zero for x in xs]
    deviations = [x - star for x, star in zip(xs, stars, strict=True)]
    parts = [
        deviation - star * sympy.log(x / star) if star != 0 else x
        for x, star, deviation in zip(xs, stars, deviations, strict=True)
    ]
    form = -(sympy.diag(*weights) * interactions + interactions.T * sympy.diag(*weights)).applyfunc(
        sympy.factor
    )
    invasion_rates = {
        i: sympy.factor(per_capita_rates[i].xreplace(state))
        for i, star in enumerate(stars)
        if star == 0
    }
    terms = [sympy.Mul(-form[i, i] / 2, deviations[i] ** 2) for i in range(len(xs))]
    terms += [
        sympy.Mul(-form[i, j], deviations[i], deviations[j])
        for i, j in combinations(range(len(xs)), 2)
    ]
    terms += [sympy.Mul(weights[i], xs[i], rate) for i, rate in invasion_rates.items()]
    function, change = (
        sympy.Add(*(w * p for w, p in zip(weights, parts, strict=True))),
        sympy.Add(*terms),
    )
    meanings = {star: state[x] for x, star in zip(xs, stars, strict=True) if star != 0}
    if not is_zero(sympy.cancel((names.time_derivative(function) - change).xreplace(meanings))):
        raise PopdynError("Volterra's function does not have the expected rate of change here.")
    proof.results = {
        "V": formula(names, function, "V"),
        "dV": formula(names, change, r"\frac{dV}{dt}"),
    }
    groups = [list(g) for size in range(1, len(xs) + 1) for g in combinations(range(len(xs)), size)]
    # A symmetric matrix is positive semidefinite if none of its principal minors is negative.
    minors = (
        [sympy.factor(form.extract(g, g).det()) for g in groups]
        if not form.is_diagonal()
        else list(form.diagonal())
    )
    needed = conditions(
        [
            *meanings.values(),
            *(m for m in minors if m != 0),
            *(-r for r in invasion_rates.values() if r != 0),
        ]
    )
    proof._conclude(names, needed)
    proof._say(
        "Take the equilibrium", assignments(names, {x.name + STAR: v for x, v in state.items()})
    )
    proof._say(
        "This function is zero there and positive elsewhere, and grows without bound far from it:",
        proof["V"].latex,
    )
    proof._say("Along any orbit,", proof["dV"].latex)
    if needed is None:
        proof._say("That is positive in places, so this function proves nothing.")
    elif change == 0:
        proof._say("So $V$ is constant: orbits neither approach the equilibrium nor leave it.")
    else:
        when = f"When {conditions_in_words(names, needed)}, this" if needed else "This"
        proof._say(
            f"{when} is never positive. By LaSalle's principle, every orbit with all "
            "populations present tends to a set of orbits on which it is zero."
        )
    return proof


def dulac(model: Model, multiplier: str | None = None) -> Proof:
    """Rule out cycles among positive populations, by the Bendixson-Dulac criterion.

    The results are the multiplier "B" and the "divergence".

    Args:
        multiplier: The function B to try. By default, products of powers of the variables and of
            the rates' denominators.
    """
    VECTOR_FIELD.of(model, "Dulac's test")
    model.system.require_dimension(2, "Dulac's test")
    model.system.require_autonomous("cycles")
    names, proof = Names(model), Proof()
    (x, y), (f, g) = names.variables, names.rates
    denominator = sympy.denom(sympy.together(f)).as_independent(x, y, as_Add=False)[1]
    powers = [(0, -1, -2, 1) if v.is_positive else (0,) for v in (x, y)]
    trials = [
        denominator**c * x**a * y**b
        for c in (0, 1)[: 1 + (simplify_sign(denominator) == 1)]
        for a, b in product(*powers)
    ]
    trials = (
        [names.to_sympy(model.system.expression(multiplier))]
        if multiplier
        else sorted(trials, key=lambda b: b != 1 / (x * y))
    )
    options: list[tuple[Any, ...]] = []
    for trial in trials:
        divergence = sympy.factor((trial * f).diff(x) + (trial * g).diff(y))
        sign = simplify_sign(divergence)
        # A squared factor may be zero on a curve, which does the test no harm.
        if sign != 0 and not sign.has(x, y) and names.number(sign) != 0:
            options.append((not sign.is_Number, len(options), trial, divergence, sign))
            if sign.is_Number:
                break
    if not options:
        proof._say(
            "No multiplier that was tried gives a divergence of one sign, so the test says nothing."
        )
        return proof
    *_, trial, divergence, sign = min(options)
    proof.results = {"B": formula(names, trial, "B"), "divergence": formula(names, divergence)}
    proof.holds = None if names.number(sign) is None else True
    slopes = " + ".join(
        rf"\frac{{\partial (B {name_latex(v.name)}')}}{{\partial {name_latex(v.name)}}}"
        for v in (x, y)
    )
    proof._say("Multiply the rates by", proof["B"].latex)._say(
        "The divergence is then", f"{slopes} = {tex(names, divergence)}"
    )
    unless = "" if sign.is_Number else f", unless ${tex(names, sign)} = 0$"
    where = " with positive populations" * bool(x.is_positive or y.is_positive)
    proof._say(
        f"It keeps one sign{unless}. Its integral inside a cycle would be zero, so there is "
        f"no cycle{where}."
    )
    return proof


def kolmogorov(model: Model) -> Proof:
    """Check, one by one, Kolmogorov's conditions for a prey (the first variable) and a predator.

    When they hold there is one equilibrium with both present, and every orbit with both tends to
    it or to a closed orbit around it. Neither need attract: the conditions allow a neutral center.
    The results are the intercepts "A", "B" and "C".
    """
    VECTOR_FIELD.of(model, "Kolmogorov's test")
    model.system.require_dimension(2, "Kolmogorov's test")
    names, proof = Names(model), Proof()
    (x, y), (f, g) = names.variables, _per_capita_rates(names, "Kolmogorov's test")
    X, Y = name_latex(x.name), name_latex(y.name)
    proof._say("Write the rates per head as", assignments(names, {"F": f, "G": g}))
    wanted: list[Sym] = []

    def check(words: str, left: str, value: Sym, sign: int, may_be_zero: bool = False) -> None:
        test = (
            sympy.S.One if may_be_zero and sympy.cancel(value) == 0 else simplify_sign(sign * value)
        )
        wanted.append(-sympy.S.One if test.has(x, y) else test)
        verdict = (
            "This holds."
            if test == 1
            else "This fails."
            if test.is_Number
            else "This is not shown to hold everywhere."
            if test.has(x, y)
            else f"This holds when {conditions_in_words(names, [test])}."
        )
        proof._say(
            f"**{len(wanted)}.** {words}", f"{left} = {tex(names, sympy.factor(value))}"
        )._say(verdict)

    def intercept(letter: str, words: str, equation: Sym, unknown: Sym) -> Sym:
        roots = (
            sympy.solve(sympy.numer(sympy.together(equation)), unknown)
            if equation.is_finite is not False
            else []
        )
        if len(roots) != 1:
            wanted.append(-sympy.S.One)
            proof._say(f"**{len(wanted)}.** {words} This fails: there is no one such value.")
            return None
        proof.results[letter] = formula(names, tidy(roots[0]), letter)
        check(words, letter, roots[0], 1)
        return roots[0]

    check("More predators slow the prey's growth.", f"F_{{{Y}}}", f.diff(y), -1)
    check(
        "More of both, in the same ratio, slows the prey's growth.",
        f"{X} F_{{{X}}} + {Y} F_{{{Y}}}",
        x * f.diff(x) + y * f.diff(y),
        -1,
    )
    check(
        "More predators do not speed their own growth.",
        f"G_{{{Y}}}",
        g.diff(y),
        -1,
        may_be_zero=True,
    )
    check(
        "More of both, in the same ratio, speeds the predators' growth.",
        f"{X} G_{{{X}}} + {Y} G_{{{Y}}}",
        x * g.diff(x) + y * g.diff(y),
        1,
    )
    check("When both are rare, the prey grow.", "F(0, 0)", f.subs({x: 0, y: 0}), 1)
    intercept("A", "Some number $A$ of predators stops rare prey from growing.", f.subs(x, 0), y)
    capacity = intercept(
        "B", "Without predators, the prey stop growing at some number $B$.", f.subs(y, 0), x
    )
    prey_threshold = intercept(
        "C", "Rare predators can grow once the prey pass some number $C$.", g.subs(y, 0), x
    )
    if capacity is not None and prey_threshold is not None:
        check("The prey can reach that number.", "B - C", capacity - prey_threshold, 1)
    proof._conclude(names, needed := conditions(wanted))
    when = f"When {conditions_in_words(names, needed)}, all" if needed else "All"
    proof._say(
        "Not all the conditions are shown to hold, so the test says nothing."
        if needed is None
        else f"{when} the conditions hold, so there is one equilibrium with both species present. "
        "Every orbit with both tends to it, or is a closed orbit around it, or winds onto one. "
        "The conditions do not say which, and they allow a neutral center."
    )
    return proof
