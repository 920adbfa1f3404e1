"""The conditions that `derive` gives are those that an ecologist would write, and are right."""

import random

import numpy as np
import pytest

from popdyn import Model, PopdynError, analyze, derive

HARVEST = "N' = r*N*(1 - N/K) - H"
CHEMOSTAT = "x' = D*(S-x) - a*x*y/(h+x); y' = b*x*y/(h+x) - D*y"
SEIR = "S' = m - b*S*I - m*S; E' = b*S*I - (s+m)*E; I' = s*E - (g+m)*I; R' = g*I - m*R"
SIRS = "S' = w*R - b*S*I; I' = b*S*I - g*I; R' = g*I - w*R; S(0) = 0.7; I(0) = 0.2; R(0) = 0.1"


def texts(conditions):
    return conditions if conditions is None else [c.text for c in conditions]


def test_a_harvest_has_two_equilibria_or_none():
    found = derive(Model(HARVEST))
    lower, upper = sorted(found.equilibria, key=lambda e: "+" in e["N"].text)
    assert upper["N"].text == "K*(1 + sqrt(1 - 4*H/(r*K)))/2"
    assert texts(lower.exists) == texts(upper.exists) == ["r*K > 4*H"]
    assert (lower.stable, upper.stable) == (None, [])
    assert "slope" in str(found) and "Jacobian" not in str(found) and "pmatrix" not in str(found)


def test_a_chemostat_needs_its_nutrient_positive_too():
    inside = derive(Model(CHEMOSTAT)).having("x", "y")
    assert (texts(inside.exists), inside.stable) == (["S*b > D*(S + h)"], [])


def test_a_power_decides_the_origin():
    found = derive(Model("x' = a*x^q - b*x"))
    assert texts(found.having().stable) == ["q > 1"]
    assert texts(found.having("x").stable) == ["q < 1"]


def test_conditions_in_terms_of_named_quantities():
    for found in (
        derive(Model(SEIR), "R0 = b*s/((s + m)*(g + m))"),
        derive(Model(f"{SEIR}; R0 = b*s/((s + m)*(g + m))")),
    ):
        assert texts(found.having("S").stable) == ["R0 < 1"]
        assert texts(found.having(*"SEIR").exists) == ["R0 > 1"]
        assert r"S^{*} &= \frac{1}{R_{0}}" in str(found)
    found = derive(Model(CHEMOSTAT), "R* = D*h/(b - D)")
    assert found.having("x", "y").exists[0].latex == "S > R^{*}"
    assert "which means that $b > D$" in str(found)


@pytest.mark.parametrize(
    ("definition", "words"),
    [("Q = r*N", "which changes"), ("K = r", "in use"), ("Q = z", "no parameter"), ("Q", "form")],
)
def test_a_bad_definition_is_named(definition, words):
    with pytest.raises(PopdynError, match=words):
        derive(Model(HARVEST), definition)


def test_a_conserved_total_is_a_parameter():
    found = derive(Model(SIRS))
    assert "N = S + I + R" in str(found)
    assert texts(found.having("S", "I", "R").exists) == ["b*N > g"]


def random_web(seed):
    """Two or three species with terms drawn from those that textbooks use."""
    chance = random.Random(seed)
    growth = chance.choice(["r*N*(1 - N/K)", "r*N*(1 - N/K) - H", "r*(K - N)", "r*N*(1 - N/K) + H"])
    eaten = chance.choice(["a*N", "a*N/(h + N)"])
    loss = chance.choice(["d*P", "d*P + q*P^2"]) if eaten == "a*N" else "d*P"
    text = f"N' = {growth} - {eaten}*P; P' = c*{eaten}*P - ({loss})"
    return text + " - u*P*Z; Z' = u*P*Z - m*Z" * (eaten == "a*N" and "H" not in growth)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    sorted(
        {HARVEST, CHEMOSTAT, SEIR, SIRS, "N' = r*N*(1 - N/K) - a*N/(h + N)", "N' = H + r*N - a*N^2"}
        | {"J' = b*A - g*J; A' = g*J - d*A - c*A^2", "N' = r*N*(1 - N/K) - q*E*N; E' = p*q*N - c"}
        | {random_web(seed) for seed in range(12)}
    ),
)
def test_conditions_agree_with_the_numbers_at_random_values(text):
    model, chance, compared = Model(text), random.Random(0), 0
    found = derive(model, seconds=300)
    assert not found.missing
    for _ in range(30):
        values = {name: 10 ** chance.uniform(-0.8, 0.8) for name in model.system.parameter_names}

        def number(expr, known):
            return complex(expr.xreplace({x: known[x.name] for x in expr.free_symbols}))

        derived, known = [], {"N": 1.0} | values
        for form in found.equilibria:
            state = [number(form[name].sympy, known) for name in model.variables]
            at = known | {f"{n}*": x for n, x in zip(model.variables, state, strict=True)}
            if all(number(c.sympy.lhs, at).real > 0 for c in form.exists):
                tests = [number(c.sympy.lhs, at).real > 0 for c in form.stable or []]
                assert not any(x.imag for x in state)
                derived.append(([x.real for x in state], form.stable is not None and all(tests)))
        numeric = [(p._rows(), p.stable) for p in analyze(model.set(values)).feasible]
        assert len(derived) == len(numeric), values
        for state, stable in derived:
            assert [s for x, s in numeric if np.allclose(x, state)] == [stable], values
            compared += 1
    assert compared > 10
