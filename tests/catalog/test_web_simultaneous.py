"""Each preset of `web-simultaneous` does what its name says.

Expected values are closed forms. A preset with no check here fails `test_preset`.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import pytest
from scipy.special import lambertw

from popdyn import Model, analyze, load, lyapunov, simulate, singular_orbit
from popdyn.numerics.analysis.fast_slow.singular import Leg
from popdyn.numerics.dynamics.ode.trajectory import Trajectory

WEB = load("web-simultaneous")
FAST, INTERMEDIATE, SLOW = range(3)
# Three laps of the slowest cycle, and the size at which a prey counts as having returned.
LONG, BACK = 800, 0.3

Check = Callable[[Model], None]
CHECKS: dict[str, Check] = {}


def checks(*names: str) -> Callable[[Check], Check]:
    def register(check: Check) -> Check:
        CHECKS.update(dict.fromkeys(names, check))
        return check

    return register


def values(model: Model, names: str) -> list[float]:
    return [model.parameters[name] for name in names.split()]


def run(model: Model) -> Trajectory:
    return simulate(model, LONG, tolerance=1e-7)


def assert_rests_at(model: Model, x: float, y: float, z: float) -> None:
    expected = pytest.approx({"x": x, "y": y, "z": z}, abs=2e-3)
    assert run(model).final == expected
    assert [point.state for point in analyze(model).feasible if point.stable] == [expected]


def last_lap(orbit: Trajectory, *present: str) -> tuple[float, float]:
    """The times of the last two peaks of z, once the orbit is seen to repeat between them."""
    first, second = orbit.peaks("z")[-2:]
    assert second.state["z"] == pytest.approx(first.state["z"], rel=1e-3)
    assert orbit.troughs("z")[-1].state["z"] < 0.9 * second.state["z"]
    for name in "xy":
        gain = orbit.log(name, second.t) - orbit.log(name, first.t)
        assert abs(gain) < 0.05 if name in present else gain < -5
    return first.t, second.t


def returns(orbit: Trajectory) -> tuple[dict[str, float], dict[str, float]]:
    """The states at which x, and y, come back during the last lap."""
    since, until = last_lap(orbit, "x", "y")
    (x,), (y,) = (
        [e.state for e in orbit.crossings(f"{name} = {BACK}", direction=1) if since < e.t < until]
        for name in "xy"
    )
    return x, y


def top_of_gamma(model: Model) -> float:
    beta, mu, sigma = values(model, "beta mu sigma")
    return (1 + beta + sigma) ** 2 / (4 * (1 + mu * sigma))


def exit_height(model: Model, toll: float) -> float:
    """Where a prey whose growth on the z-axis is 1 - toll*z/beta has made up its losses."""
    scale = model.parameters["beta"] / toll
    entry = top_of_gamma(model) / scale
    return float(-scale * lambertw(-entry * math.exp(-entry)).real)


def singular_lap(model: Model) -> list[Leg]:
    legs = singular_orbit(model, "xyz", legs=13)
    first, second, *_ = (i for i, leg in enumerate(legs) if (leg.scale, leg.ending) == (2, "fold"))
    for i in (first, second):
        assert legs[i].points[-1][2] == pytest.approx(top_of_gamma(model), rel=1e-5)
    return legs[first + 1 : second + 1]


def assert_leaves_axis(model: Model, toll: float, scales: list[int]) -> None:
    lap = singular_lap(model)
    assert [leg.scale for leg in lap[:4]] == [INTERMEDIATE, FAST, INTERMEDIATE, SLOW]
    assert lap[3].points[-1] == pytest.approx([0, 0, exit_height(model, toll)], abs=1e-5)
    assert [leg.scale for leg in lap[4 : 4 + len(scales)]] == scales


def crash_threshold(model: Model) -> float:
    beta, sigma = values(model, "beta sigma")
    return (2 * (1 + beta) + sigma) / (1 + beta) ** 2


@checks("foxes die out")
def foxes_die_out(model: Model) -> None:
    assert_rests_at(model, 1, 1, 0)


@checks("all three at rest")
def all_three_at_rest(model: Model) -> None:
    beta, delta, mu, rho, sigma = values(model, "beta delta mu rho sigma")
    w = (1 + rho - delta * (1 + beta + sigma)) / (1 + mu * rho - delta * (1 + mu * sigma))
    assert 0 < w < min(1, 1 / mu)
    assert_rests_at(model, 1 - w, 1 - mu * w, w * (1 + beta + sigma - w * (1 + mu * sigma)))


@checks("squirrels lost, at rest")
def squirrels_lost_at_rest(model: Model) -> None:
    beta, delta = values(model, "beta delta")
    x = delta * beta / (1 - delta)
    assert_rests_at(model, x, 0, (1 - x) * (beta + x))


@checks("mice lost, at rest")
def mice_lost_at_rest(model: Model) -> None:
    beta, delta, mu, rho, sigma = values(model, "beta delta mu rho sigma")
    y = delta * beta / (rho - delta * sigma)
    assert_rests_at(model, 0, y, (1 - y) * (beta + sigma * y) / mu)


@checks("squirrels lost, cycling")
def squirrels_lost_cycling(model: Model) -> None:
    last_lap(run(model), "x")


@checks("mice lost, cycling")
def mice_lost_cycling(model: Model) -> None:
    last_lap(run(model), "y")


@checks("squirrels first", "squirrels first, rounded")
def squirrels_first(model: Model) -> None:
    at_x, at_y = returns(run(model))
    assert at_y["x"] < 0.01 and at_x["y"] > 0.8
    assert_leaves_axis(model, model.parameters["mu"], [INTERMEDIATE, SLOW, FAST])


@checks("mice first", "mice first, rounded")
def mice_first(model: Model) -> None:
    at_x, at_y = returns(run(model))
    assert at_x["y"] < 0.01 and at_y["x"] > 0.8
    assert_leaves_axis(model, 1, [FAST, SLOW, INTERMEDIATE])


@checks("dead heat")
def dead_heat(model: Model) -> None:
    at_x, at_y = returns(run(model))
    assert 0.1 < at_x["y"] < BACK
    assert at_x["z"] == pytest.approx(at_y["z"], rel=0.02)
    assert at_x["z"] == pytest.approx(exit_height(model, 1), rel=0.1)


@checks("dead heat, rounded")
def dead_heat_rounded(model: Model) -> None:
    at_x, at_y = returns(run(model))
    assert [at_x["y"], at_y["x"]] == pytest.approx([BACK, BACK], abs=0.1)


@checks("dead heat, low return")
def dead_heat_low_return(model: Model) -> None:
    dead_heat_rounded(model)
    assert all(state["z"] < 0.02 * top_of_gamma(model) for state in returns(run(model)))


@checks("late crash")
def late_crash(model: Model) -> None:
    beta, mu = values(model, "beta mu")
    assert 2 / (1 + beta) < mu < crash_threshold(model)
    mice_first(model)


@checks("mice spared")
def mice_spared(model: Model) -> None:
    assert model.parameters["mu"] > crash_threshold(model)
    ridge = (1 - model.parameters["beta"]) / 2
    orbit = run(model)
    last_lap(orbit, "x", "y")
    assert min(orbit["x"]) > ridge
    assert [leg.scale for leg in singular_lap(model)] == [INTERMEDIATE, SLOW, INTERMEDIATE, SLOW]


@checks("squirrels spared")
def squirrels_spared(model: Model) -> None:
    beta, mu, sigma = values(model, "beta mu sigma")
    assert top_of_gamma(model) < (beta + sigma) ** 2 / (4 * mu * sigma)
    orbit = run(model)
    last_lap(orbit, "x", "y")
    assert min(orbit["x"]) < 1e-6
    assert min(orbit["y"]) > (sigma - beta) / (2 * sigma)


@checks("chaos")
def chaos(model: Model) -> None:
    spectrum = lyapunov(model, 6000)
    largest, middle, _ = spectrum.exponents
    assert largest > max(0.01, 4 * spectrum.errors[0]) and abs(middle) < 0.003
    # SciPy's solver, which shares no code with ours, also finds peaks that do not repeat.
    peaks = simulate(model, 1500, method="LSODA").peaks("z")[-60:]
    heights = sorted(peak.state["z"] for peak in peaks)
    assert sum(b - a > 0.002 for a, b in pairwise(heights)) > 20


@pytest.mark.parametrize("name", WEB.presets)
def test_preset(name: str) -> None:
    assert name in CHECKS, f"The preset '{name}' has no check."
    CHECKS[name](WEB.preset(name))


def test_every_check_has_a_preset() -> None:
    assert set(CHECKS) <= set(WEB.presets)


@pytest.mark.parametrize("name", [name for name in WEB.presets if name.endswith("rounded")])
def test_rounded_presets_are_far_from_the_singular_limit(name: str) -> None:
    assert WEB.preset(name).parameters["zeta"] >= 0.3
