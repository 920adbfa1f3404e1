"""Rates and tangents keep their digits where a population is very small."""

import math
import random

import mpmath
import numpy as np
import pytest
import sympy

from popdyn import Model, load, lyapunov, simulate
from popdyn.model.expressions.tree import evaluate
from popdyn.numerics.maths.cancellation import without_cancellation

CANCELLING = [
    "1 - 1/(1 + x)",
    "y - y*h/(h + x)",
    "(1 + x)^2 - 1",
    "sqrt(h^2 + x) - h",
    "1 - exp(-h*x*y)",
    "exp(h + x) - exp(h)",
    "ln(h + x) - ln(h)",
    "1 - (1 + x/h)^(-h)",
    "1 - cos(x)",
    "1/(1 + exp(-x)) - 0.5",
    "tanh(x - h) + tanh(h)",
    "sin(y + x) - sin(y) + x",
    "2^x - 1",
    "1 - 1/(1 + x^2)",
]


@pytest.mark.parametrize("rate", CANCELLING)
@pytest.mark.parametrize("x", [1e-100, 1e-13, 1e-3, 0.7, 30])
def test_a_rate_that_cancels_keeps_its_digits(rate, x):
    model, at = Model(f"x' = {rate}; y' = 0; h = 2"), {"x": x, "y": 0.8, "h": 2.0}
    exact = sympy.lambdify(list(at), sympy.sympify(rate.replace("^", "**")), "mpmath")
    with mpmath.workdps(300):
        expected = float(exact(*map(mpmath.mpf, at.values())))
    found = evaluate(without_cancellation(model.system.equations.formulas, model.variables)[0], at)
    assert found == pytest.approx(expected, rel=1e-11, abs=0)


def test_decay_and_recovery_through_a_cancelling_rate():
    # x' = -x/(1 + x) keeps ln x + x + t constant.
    run = simulate(Model("x' = if(t < 200, -1, 1)*(1 - 1/(1 + x)); x(0) = 1"), 400)
    assert math.log(run.at(200)["x"]) == pytest.approx(-199, abs=1e-6)
    assert run.final["x"] == pytest.approx(1, rel=1e-6)


@pytest.mark.slow
def test_a_deep_cycle_is_not_chaos():
    first, second = lyapunov(load("enrichment").set(m=0.05), 10_000).exponents
    assert first == pytest.approx(0, abs=2e-3) and second == pytest.approx(-0.397, abs=0.01)
    neutral = lyapunov(Model("x' = x*(1-y); y' = y*(x-1); x(0) = 40; y(0) = 1"))
    assert neutral.exponents == pytest.approx([0, 0], abs=2e-3)


def test_a_species_that_dies_out_beside_a_deep_cycle_keeps_its_exponent():
    text = "x' = x*(1-y); y' = y*(x-1); z' = z*(x - 1.2); x(0) = 30; y(0) = 1; z(0) = 1"
    assert lyapunov(Model(text), 5000).exponents == pytest.approx([0, 0, -0.2], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_planar_flow_has_no_positive_exponent_and_they_sum_to_its_divergence(seed):
    chance = random.Random(seed)
    K, d, r = (
        10 ** chance.uniform(0, 1.7),
        chance.uniform(0.1, 0.9),
        10 ** chance.uniform(-0.5, 0.5),
    )
    text = f"x' = {r}*x*(1 - x/{K}) - x*y/(1 + x); y' = y*(x/(1 + x) - {d}); x(0) = 1; y(0) = 1"
    model, until = Model(text), 8000
    found = lyapunov(model, until)
    assert found.exponents[0] < 3e-3
    run = simulate(model, until, step=0.05)
    x, y = (np.array(run[name][len(run.t) // 10 :]) for name in "xy")
    divergence = np.mean(r * (1 - 2 * x / K) - y / (1 + x) ** 2 + x / (1 + x) - d)
    assert sum(found.exponents) == pytest.approx(divergence, abs=0.005 + 3 * sum(found.errors))
