import math

import pytest
from scipy.integrate import solve_ivp

from popdyn import Model, cycle, load

# In polar form r' = a r (1 - r²) and θ' = 1, so the multiplier is exp(-4πa).
CIRCLE = Model("x' = -y + a*x*(1 - x^2 - y^2); y' = x + a*y*(1 - x^2 - y^2); a = 0.1; y(0) = 0")


@pytest.mark.parametrize(
    ("text", "period", "least"),
    [
        (
            "x' = x*(0.1 - 0.02y); y' = y*(0.02x - 0.4); x(0) = 100; y(0) = 50",
            83.240,
            {"y": 1.5966e-7},
        ),
        (
            "x' = x*(0.7 - 0.4y); y' = y*(0.3x - 1.2); x(0) = 4.2; y(0) = 1.75",
            6.85739,
            {"x": 3.80645},
        ),
    ],
)
def test_neutral_cycles(text, period, least):
    found = cycle(Model(text))
    assert (found.period, found.stability) == (pytest.approx(period, rel=1e-5), "neutral")
    assert {name: found.minima[name] for name in least} == pytest.approx(least, rel=1e-5)


def test_means_are_the_equilibrium():
    assert cycle(load("lotka-volterra")).means == pytest.approx({"R": 50, "S": 20})


@pytest.mark.parametrize("a", [1e-4, 0.1, 3])
def test_an_attracting_cycle(a):
    found = cycle(CIRCLE.set(a=a).start_at(x=0.1))
    assert (found.period, found.maxima["x"]) == pytest.approx((2 * math.pi, 1))
    assert found.stability == "attracting"
    assert math.log(found.multipliers[0].real) == pytest.approx(-4 * math.pi * a, rel=1e-5)


def test_a_repelling_cycle():
    model = CIRCLE.set(a=-0.5)
    assert cycle(model.start_at(x=0.9)) is None
    for found in (cycle(model.start_at(x=1)), cycle(model.start_at(x=0.9), unstable=True)):
        assert found.stability == "repelling"
        assert found.multipliers == pytest.approx([math.exp(2 * math.pi)], rel=1e-5)


def test_multipliers_in_three_variables():
    found = cycle(Model(CIRCLE.text + "\nz' = x - 0.05z; z(0) = 3; x(0) = 2"))
    assert found.multipliers == pytest.approx([math.exp(-0.1 * math.pi), math.exp(-0.4 * math.pi)])


@pytest.mark.parametrize(
    "text",
    [
        "x' = y; y' = -x - 1e-6y; x(0) = 1; y(0) = 0",
        "x' = y; y' = 1 - x - 1e-5y; x(0) = 1.001; y(0) = 0",
        "x' = -y - x^3; y' = x - y^3; x(0) = 0.1; y(0) = 0",
        "x' = y; y' = -x + 0.2y; x(0) = 1; y(0) = 0",
        "x' = x(1 - y); y' = y(x - 1); x(0) = 1; y(0) = 1",
        "x' = x^2; y' = 1; x(0) = 1; y(0) = 1",
        "x' = 1 - x; x(0) = 0",
        "a' = a(1 - a - 0.8b - 1.3c); b' = b(1 - b - 0.8c - 1.3a); c' = c(1 - c - 0.8a - "
        "1.3b)\na(0) = 0.6; b(0) = 0.6; c(0) = 0.1",
    ],
)
def test_what_is_no_cycle(text):
    assert cycle(Model(text)) is None


def test_a_cycle_that_is_reached_as_a_species_dies_out():
    found = cycle(load("two-prey-eee"))
    assert found.maxima["R"] == 0
    # A trace of rabbits grows at r - h*q/k on average.
    assert min(map(abs, found.multipliers)) == pytest.approx(math.exp(-0.1 * found.period))


def test_a_relaxation_cycle_matches_dorodnitsyns_series():
    found = cycle(Model("x' = y; y' = 100*(1 - x^2)*y - x; x(0) = 1; y(0) = 0"))
    series = (
        (3 - 2 * math.log(2)) * 100
        + 7.014 / 100 ** (1 / 3)
        - (2 / 3 * math.log(100) + 1.3246) / 100
    )
    assert found.period == pytest.approx(series, abs=0.02)


@pytest.mark.parametrize(
    ("response", "exact"),
    [
        ("tanh(x/0.8)", lambda x: math.tanh(x / 0.8)),
        ("1 - exp(-x)", lambda x: -math.expm1(-x)),
        ("min(x/(0.3 + x), c)", lambda x: min(x / (0.3 + x), 0.9)),
        ("sin(atan(x))", lambda x: x / math.hypot(1, x)),
    ],
)
def test_a_cycle_with_a_deep_trough_whatever_the_response(response, exact):
    text = f"f = {response}; x' = x*(1 - x/4) - y*f; y' = y*(f - c/9); c = 0.9; x(0) = 1; y(0) = 1"

    def rates(_, logs):
        x, y = map(math.exp, logs)
        return [1 - x / 4 - y * exact(x) / x, exact(x) - 0.1]

    peer = solve_ivp(
        rates,
        (0, 1500),
        [0, 0],
        "LSODA",
        rtol=1e-11,
        atol=1e-11,
        max_step=0.5,
        events=lambda t, logs: rates(t, logs)[1],
    )
    turns = peer.t_events[0]
    assert min(peer.y[0]) < -25
    assert cycle(Model(text)).period == pytest.approx(turns[-1] - turns[-3], rel=1e-6)
