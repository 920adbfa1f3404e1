"""Each preset of `web-disjoint` does what its name says."""

import math
from collections.abc import Callable
from itertools import pairwise

import pytest

from popdyn import Model, analyze, load, lyapunov, return_map, simulate, singular_orbit
from popdyn.numerics.analysis.equilibria.analyze import Equilibrium

WEB = load("web-disjoint")
FAST, INTERMEDIATE, SLOW = range(3)

Check = Callable[[Model], None]
CHECKS: dict[str, Check] = {}


def preset(name: str) -> Callable[[Check], Check]:
    def register(check: Check) -> Check:
        CHECKS[name] = check
        return check

    return register


@pytest.mark.parametrize("name", sorted({*WEB.presets, *CHECKS}))
def test_preset_does_what_its_name_says(name: str) -> None:
    assert name in CHECKS, f"The preset '{name}' has no test."
    CHECKS[name](WEB.preset(name))


def ridges(model: Model) -> tuple[float, float]:
    """The heights of the nullclines of x and y."""
    p = model.parameters
    return (1 + p["beta_x"]) ** 2 / (4 * p["mu"]), (1 + p["beta_y"]) ** 2 / 4


def ridge_position(model: Model, prey: str) -> float:
    return (1 - model.parameters[f"beta_{prey}"]) / 2


def invasion_height(model: Model) -> float:
    """Rare fast prey increase when z is below this."""
    return model.parameters["beta_x"] / model.parameters["mu"]


def without_fast_prey(model: Model) -> dict[str, float]:
    beta, delta = model.parameters["beta_y"], model.parameters["delta"]
    y = delta * beta / (1 - delta)
    return {"x": 0.0, "y": y, "z": (1 - y) * (beta + y)}


def coexisting(model: Model) -> list[Equilibrium]:
    return [point for point in analyze(model).feasible if len(point.present) == 3]


def booms_to_repeat(model: Model, settling: float, window: float = 600) -> int | None:
    """The fewest peaks of z after which their heights recur, seen at least twice over."""
    peaks = return_map(model, "z", settling + window, skip=settling)["this"]
    for n in range(1, len(peaks) // 2 + 1):
        if all(abs(a - b) < 1e-4 for a, b in zip(peaks, peaks[n:], strict=False)):
            return n
    return None


@preset("limit cycle")
def limit_cycle(model: Model) -> None:
    assert booms_to_repeat(model, 200, 250) == 1
    orbit = simulate(model, 300)
    assert orbit.peaks("z")[-1].state["z"] > 2 * orbit.troughs("z")[-1].state["z"]
    assert orbit.troughs("x")[-1].state["x"] > ridge_position(model, "x")


@preset("period two")
def period_two(model: Model) -> None:
    assert booms_to_repeat(model, 600) == 2


@preset("period four")
def period_four(model: Model) -> None:
    assert booms_to_repeat(model, 800) == 4


@preset("period eight")
def period_eight(model: Model) -> None:
    assert booms_to_repeat(model, 2500) == 8


@preset("period three")
def period_three(model: Model) -> None:
    assert booms_to_repeat(model, 300) == 3
    assert min(simulate(model, 150)["x"]) < ridge_position(model, "x") / 5


@preset("chaos")
def chaos(model: Model) -> None:
    first, second, third = lyapunov(model, 5000).exponents
    assert first > 0.02
    assert second == pytest.approx(0, abs=0.004)
    assert third < -first


def assert_homoclinic(model: Model, until: float) -> None:
    """The orbit spirals out of a saddle, crosses the ridge of x and returns, by SciPy's solver."""
    start = list(model.start.values())
    saddle = min(coexisting(model), key=lambda point: math.dist(start, point.state.values()))
    orbit = simulate(model, until, method="DOP853", tolerance=1e-11)
    assert math.dist(start, saddle.state.values()) < 2e-3
    assert min(orbit["x"]) < ridge_position(model, "x") < saddle["x"] - 0.2
    assert math.dist(orbit.final.values(), saddle.state.values()) < 1e-5
    spiral, _, inward = saddle.eigenvalues
    assert spiral.imag
    assert 0 < spiral.real < -inward.real


@preset("homoclinic orbit")
def homoclinic_orbit(model: Model) -> None:
    fast, slow = ridges(model)
    assert fast < slow
    assert_homoclinic(model, 180)


@preset("homoclinic orbit in chaos")
def homoclinic_orbit_in_chaos(model: Model) -> None:
    assert_homoclinic(model, 110)
    assert booms_to_repeat(model.start_at(WEB.start), 300) is None


@preset("no coexistence point")
def no_coexistence_point(model: Model) -> None:
    assert not coexisting(model)


@preset("one coexistence point")
def one_coexistence_point(model: Model) -> None:
    assert len(coexisting(model)) == 1


@preset("two coexistence points")
def two_coexistence_points(model: Model) -> None:
    assert len(coexisting(model)) == 2


@preset("three coexistence points")
def three_coexistence_points(model: Model) -> None:
    assert len(coexisting(model)) == 3


@preset("foxes die out")
def foxes_die_out(model: Model) -> None:
    assert simulate(model, 2000).final == pytest.approx({"x": 1, "y": 1, "z": 0}, abs=1e-4)


@preset("squirrels lost, at rest")
def squirrels_lost_at_rest(model: Model) -> None:
    beta, delta, mu, sigma = (model.parameters[n] for n in ("beta_x", "delta", "mu", "sigma"))
    x = delta * beta / (sigma - delta)
    assert model.start["y"] > 0
    assert simulate(model, 600).final == pytest.approx(
        {"x": x, "y": 0, "z": (1 - x) * (beta + x) / mu}, abs=1e-4
    )


@preset("squirrels lost, cycling")
def squirrels_lost_cycling(model: Model) -> None:
    assert booms_to_repeat(model, 100, 350) == 1
    orbit = simulate(model, 400)
    first, second = (peak.t for peak in orbit.peaks("z")[-2:])
    assert orbit.log("y", second) < orbit.log("y", first) - 5
    assert orbit.log("x", second) == pytest.approx(orbit.log("x", first), abs=0.05)


@preset("all three at rest")
def all_three_at_rest(model: Model) -> None:
    point = analyze(model).having("x", "y", "z")
    assert point.stable
    assert all(point[prey] > ridge_position(model, prey) for prey in "xy")
    assert simulate(model, 1500).final == pytest.approx(point.state, abs=1e-4)


def assert_only_one_crashes(model: Model, crashing: str, spared: str, until: int) -> None:
    orbit = simulate(model, until)
    late = [orbit.at(t) for t in range(until // 2, until)]
    assert min(state[crashing] for state in late) < 1e-6
    assert max(state[crashing] for state in late) > ridge_position(model, crashing)
    assert min(state[spared] for state in late) > ridge_position(model, spared)


@preset("mice come and go")
def mice_come_and_go(model: Model) -> None:
    fast, slow = ridges(model)
    assert fast < slow
    assert booms_to_repeat(model, 150, 350) == 1
    assert_only_one_crashes(model, "x", "y", 300)


@preset("squirrels come and go")
def squirrels_come_and_go(model: Model) -> None:
    fast, slow = ridges(model)
    assert fast > slow
    assert booms_to_repeat(model, 200, 1000) == 1
    assert_only_one_crashes(model, "y", "x", 800)


@preset("singular homoclinic")
def singular_homoclinic(model: Model) -> None:
    home = without_fast_prey(model)
    assert home["z"] == pytest.approx(invasion_height(model))
    legs = singular_orbit(model, "xyz", legs=4)
    assert [leg.scale for leg in legs] == [FAST, SLOW, FAST, SLOW]
    assert legs[0].points[0][1:] == pytest.approx([home["y"], home["z"]])
    assert legs[1].points[-1][2] == pytest.approx(ridges(model)[0], abs=1e-5)
    assert legs[3].points[-1] == pytest.approx(list(home.values()), abs=1e-6)


@preset("mice lost, at rest")
def mice_lost_at_rest(model: Model) -> None:
    fast, slow = ridges(model)
    assert fast < slow
    assert model.start["x"] > 0
    assert analyze(model).having("y", "z").stable
    assert simulate(model, 1000).final == pytest.approx(without_fast_prey(model), abs=1e-4)


@preset("mice lost, cycling")
def mice_lost_cycling(model: Model) -> None:
    fast, slow = ridges(model)
    assert fast < slow
    assert booms_to_repeat(model, 100) == 1
    orbit = simulate(model, 600)
    times = [peak.t for peak in orbit.peaks("z")]
    assert all(orbit.log("x", b) < orbit.log("x", a) for a, b in pairwise(times))
    assert orbit.mean("z", since=times[-2], until=times[-1]) > invasion_height(model)
    legs = singular_orbit(model, "xyz", legs=16)[4:]
    assert {leg.scale for leg in legs} == {INTERMEDIATE, SLOW}
    assert all(x == 0 for leg in legs for x, _, _ in leg.points)


@pytest.mark.parametrize("name", ["mice come and go", "squirrels come and go"])
def test_peaks_close_in_on_the_lower_ridge(name: str) -> None:
    model = WEB.preset(name)
    overshoots = [
        simulate(model.set(zeta=small, epsilon=small), 8 / small).peaks("z")[0].state["z"]
        - min(ridges(model))
        for small in (0.1, 0.01, 0.001)
    ]
    assert overshoots[0] > 3 * overshoots[1] > 9 * overshoots[2] > 0
