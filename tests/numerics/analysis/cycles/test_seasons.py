"""Periodic orbits of models whose rates repeat in time."""

import math
import random

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from popdyn import Model, PopdynError, cycle


@pytest.mark.parametrize("seed", range(8))
def test_a_seasonal_logistic_against_its_closed_form(seed):
    chance = random.Random(seed)
    r, a, T = 10 ** chance.uniform(-3, 0.5), chance.uniform(0.1, 0.9), chance.choice([1, 12, 365])
    r /= T
    found = cycle(Model(f"N' = {r}*N*(1 - N/(100*(1 + {a}*sin(2*pi*t/{T})))); N(0) = 10"))
    # 1/N obeys a linear equation.
    gain = quad(
        lambda t: r * math.exp(r * (t - T)) / (100 + 100 * a * math.sin(math.tau * t / T)), 0, T
    )
    assert found.period == pytest.approx(T) and found.stability == "attracting"
    assert found.start["N"] == pytest.approx(-math.expm1(-r * T) / gain[0], rel=1e-6)
    assert found.multipliers == pytest.approx([math.exp(-r * T)])


@pytest.mark.parametrize(
    ("harvest", "period", "mean"),
    [
        ("if(cos(2*pi*t) > cos(0.02*pi), 25, 0)", 1, 50),
        ("if(mod(t, 2) < 0.01, 50, 0)", 2, 75),
        ("sin(pi*t)^2", 1, 50),
        ("0.2 + 0.1*cos(pi*t) + 0.1*cos(2*pi*t/3)", 6, 80),
    ],
)
def test_the_period_and_the_mean_of_a_harvest(harvest, period, mean):
    found = cycle(Model(f"N' = N*(1 - N/100) - ({harvest})*N; N(0) = 10"))
    assert (found.period, found.means["N"]) == pytest.approx((period, mean), rel=1e-6)


def test_measles_repeats_every_second_year():
    text = "S' = m - B*S*I - m*S; I' = B*S*I - (g + m)*I; B = 1800*(1 + 0.08*cos(2*pi*t))"
    found = cycle(Model(f"{text}; m = 0.02; g = 100; S(0) = 0.06; I(0) = 0.0001"))

    def rates(t, y):
        S, I = np.exp(y)
        B = 1800 * (1 + 0.08 * math.cos(math.tau * t))
        return [0.02 / S - B * I - 0.02, B * S - 100.02]

    late = solve_ivp(rates, (0, 300), np.log([0.06, 1e-4]), "DOP853", [299, 300], rtol=1e-10).y
    assert found.period == pytest.approx(2)
    assert any(np.exp(row) == pytest.approx([*found.start.values()], rel=1e-3) for row in late.T)


def test_a_seasonal_epidemic_keeps_its_total():
    text = "S' = I - B*S*I; I' = B*S*I - I; B = 2 + cos(2*pi*t); S(0) = 0.9; I(0) = 0.1"
    found = cycle(Model(text))
    assert sum(found.start.values()) == pytest.approx(1)
    assert found.multipliers == pytest.approx([math.exp(-1)])


def test_a_rival_that_dies_out_is_absent_from_the_orbit():
    text = "x' = x*(1 + cos(t) - x - y); y' = y*(0.8 - x - y); x(0) = 1; y(0) = 1"
    found = cycle(Model(text))
    assert found.maxima["y"] == 0 and found.means["x"] == pytest.approx(1)
    assert found.multipliers[0] == pytest.approx(math.exp(-0.2 * math.tau))


def test_the_orbit_that_repels():
    found = cycle(Model("x' = x - cos(t); x(0) = 3"), unstable=True)
    assert found.start["x"] == pytest.approx(0.5) and found.stability == "repelling"


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "N' = (1 + cos(t))*N*(1 - N); N(0) = 0.1",
        "N' = (cos(t) - 0.1)*N; N(0) = 1",
        "N' = (cos(t) + 0.1)*N; N(0) = 1",
        "N' = (cos(t) - 1)*N + M; M' = -M; N(0) = 1; M(0) = 1",
        "x' = y; y' = -0.05*y - x^3 + 7.5*cos(t); x(0) = 3; y(0) = 4",
    ],
)
def test_rest_loss_escape_and_chaos_are_no_cycles(text):
    assert cycle(Model(text)) is None


@pytest.mark.parametrize("forcing", ["cos(t) + cos(sqrt(2)*t)", "t", "if(t < 5, 0, cos(t))"])
def test_rates_that_do_not_repeat_are_named(forcing):
    with pytest.raises(PopdynError, match="do not repeat"):
        cycle(Model(f"x' = {forcing} - x; x(0) = 1"))
