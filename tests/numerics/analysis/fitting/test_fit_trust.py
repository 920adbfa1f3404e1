"""A fit finds the truth, or says that it may not have; and its intervals are honest."""

import math
import random

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

from popdyn import Model, fit, simulate
from popdyn.model.warnings import collecting
from popdyn.numerics.analysis.fitting.uncertainty import t_critical

GROWTH = Model("N' = r*N; r = 1")
LOGISTIC = Model("N' = r*N*(1 - N/K); r = 0.4; K = 80")
ALLEE = Model("x' = r*x*(x/A - 1)*(1 - x/K); r = 2; A = 80; K = 200")


def fitted(*args, **options):
    with collecting() as doubts:
        return fit(*args, **options), " ".join(doubts)


@pytest.mark.slow
@pytest.mark.parametrize(("log", "copies"), [(False, 1), (True, 1), (False, 2)])
def test_intervals_cover_the_truth_about_95_times_in_100(log, copies):
    chance, t = np.random.default_rng(0), np.repeat(np.arange(21.0), copies)
    truth, covered, warned = 100 / (1 + 19 * np.exp(-0.5 * t)), np.zeros(2), 0
    for _ in range(100):
        noise = chance.normal(size=len(t))
        found, doubts = fitted(
            LOGISTIC,
            {"t": t, "N": truth * np.exp(noise / 10) if log else truth + 2 * noise},
            log=log,
        )
        covered += [
            a < x < b for x, (a, b) in zip((0.5, 100), found.intervals.values(), strict=True)
        ]
        warned += bool(doubts)
    assert min(covered) >= 89 and sum(covered) < 199 and warned < 6


def test_the_t_quantile_is_scipys():
    for freedom in (1, 2, 3, 4, 9, 30, 1000, 1001):
        assert t_critical(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-5)


def test_replicates_at_the_start_are_averaged_and_what_is_held_is_said():
    found, _ = fitted(GROWTH, {"t": [0, 0, 1, 2], "N": [8, 12, 16.487, 27.183]})
    assert found.parameters["r"] == pytest.approx(0.5, abs=1e-4)
    assert (found.held, found.measured) == ({"N(0)": 10}, ("N(0)",))


@pytest.mark.parametrize("free", [["r", "N(0)"], ["r"]])
def test_a_first_count_of_zero(free):
    found, doubts = fitted(GROWTH, {"t": [0, 1, 2, 3], "N": [0, 2, 5, 12]}, free=free)

    theirs = curve_fit(lambda t, r, n: n * np.exp(r * t), range(4), [0, 2, 5, 12])[0]
    assert np.asarray(found) == pytest.approx(theirs, rel=1e-4)
    assert ("fitted too" in doubts) == (free == ["r"])


@pytest.mark.parametrize("rate", ["a*cos(2*pi*t/12)*N", "a*f(t)*N; f(t) = cos(2*pi*t/12)"])
def test_t_is_the_tables_own_time(rate):
    months = range(1, 25)
    counts = [10 * math.exp(0.3 * 6 / math.pi * math.sin(math.pi * t / 6)) for t in months]
    found, doubts = fitted(Model(f"N' = {rate}; a = 1"), {"month": months, "N": counts})
    assert found.parameters["a"] == pytest.approx(0.3) and not doubts
    assert simulate(Model(found.model.text), 23).final["N"] == pytest.approx(counts[-1])


def test_an_allee_threshold_from_a_poor_guess():
    counts = [25, 28.1, 33.8, 45, 65.9, 89.3, 98.2, 99.7, 100]
    found, _ = fitted(ALLEE, {"t": np.arange(9) / 2, "x": counts})
    assert np.asarray(found) == pytest.approx([1, 20, 100], rel=0.02)


def test_a_runaway_is_named():
    found, doubts = fitted(LOGISTIC, {"t": range(6), "N": [1, 1.6, 2.6, 4.4, 7.5, 13]})
    assert "K ran away" in doubts and found.parameters["K"] > 1e4


def test_a_sign_is_kept_unless_the_data_insist():
    falling, doubts = fitted(GROWTH, {"t": range(5), "N": [100, 61, 37, 22, 14]})
    assert falling.parameters["r"] == pytest.approx(-0.5, abs=0.01) and "reversed" in doubts
    level, doubts = fitted(GROWTH, {"t": range(6), "N": [100, 90, 109, 92, 107, 95]})
    assert 0 < level.parameters["r"] < 1e-4 and "holds r at zero" in doubts


def test_the_time_of_a_switch_can_be_fitted():
    counts = [math.exp(-0.5 * max(0, t - 3.3)) for t in range(9)]
    found, _ = fitted(
        Model("N' = if(t < T, 0, -d)*N; T = 2.5; d = 1"), {"t": range(9), "N": counts}
    )
    assert found.parameters == pytest.approx({"T": 3.3, "d": 0.5}, rel=1e-4)


def test_too_few_rows_give_no_errors():
    found, doubts = fitted(GROWTH, {"t": [0, 1], "N": [1, 2]})
    assert found.errors == {"r": math.inf} and "too few" in doubts


FAMILIES = [
    ("r*x*(1 - x/K)", lambda x, r, K: r * x * (1 - x / K), {"r": 1.5, "K": 100}),
    ("r*x*ln(K/x)", lambda x, r, K: r * x * np.log(K / x), {"r": 1, "K": 300}),
    (
        "r*x*(x/A - 1)*(1 - x/K)",
        lambda x, r, A, K: r * x * (x / A - 1) * (1 - x / K),
        {"r": 1, "A": 12, "K": 90},
    ),
    ("-a*x/(h + x)", lambda x, a, h: -a * x / (h + x), {"a": 14, "h": 9}),
]


@pytest.mark.parametrize("seed", range(32))
def test_random_fits_reach_the_least_squares_of_the_truth(seed):
    chance = random.Random(seed)
    rate, f, usual = FAMILIES[seed % 4]
    truth = {name: x * chance.uniform(0.7, 1.4) for name, x in usual.items()}
    t = np.linspace(0, 4, 15)
    exact = solve_ivp(lambda _, x: f(x, **truth), (0, 4), [25], t_eval=t, rtol=1e-10, atol=1e-12).y[
        0
    ]
    seen = exact + [chance.gauss(0, 0.3) * (i > 0) for i in range(15)]
    guess = {name: x * 10 ** chance.uniform(-1, 1) for name, x in truth.items()}
    found, _ = fitted(Model(f"x' = {rate}").set(guess), {"t": t, "x": seen})
    assert found.sum_of_squares <= sum((seen - exact) ** 2) * 1.0001
    assert min(found.parameters.values()) > 0


@pytest.mark.slow
def test_a_first_count_that_is_lost_in_the_noise():
    chance, t, covered, errors = np.random.default_rng(1), np.arange(21.0), 0, []
    for _ in range(40):
        counts = np.maximum(100 / (1 + 49 * np.exp(-0.5 * t)) + 4 * chance.normal(size=21), 0)
        found, _ = fitted(LOGISTIC, {"t": t, "N": counts})
        covered += abs(found.parameters["r"] - 0.5) < 1.96 * found.errors["r"]
        errors.append(found.errors["K"])
    assert covered >= 36 and np.median(errors) < 4


def test_a_start_that_the_model_states_is_exact_and_the_result_says_so():
    data = {"t": range(5), "N": [10, 17, 26, 46, 73]}
    stated, _ = fitted(Model("N' = r*N; r = 1; N(0) = 10"), data)
    assert "N(0) = 10 (taken as exact)" in stated._summary()
    assert stated.errors == fitted(GROWTH.start_at(N=10), data)[0].errors
    assert fitted(GROWTH, data)[0].errors["r"] > 3 * stated.errors["r"]
