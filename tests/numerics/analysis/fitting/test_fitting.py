import math
from statistics import mean, stdev

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from popdyn import Model, PopdynError, ensemble, fit

HARES = [30, 47.2, 70.2, 77.4, 36.3, 20.6, 18.1, 21.4, 22, 25.4, 27.1, 40.3, 57, 76.6, 52.3, 19.5, 11.2, 7.6, 14.6, 16.2, 24.7]  # fmt: skip  # noqa: E501
LYNX = [4, 6.1, 9.8, 35.2, 59.4, 41.7, 19, 13, 8.3, 9.1, 7.4, 8, 12.3, 19.5, 45.7, 51.1, 29.7, 15.8, 9.7, 10.1, 8.6]  # fmt: skip  # noqa: E501
PELTS = {"year": range(1900, 1921), "H": HARES, "L": LYNX}
MODEL = Model("H' = (alpha - beta*L)*H; L' = (delta*H - gamma)*L")
NAMES = ["alpha", "beta", "gamma", "delta"]


def test_hares_and_lynx_with_no_first_guess():
    expected = dict(zip(NAMES, [0.5475, 0.02812, 0.8432, 0.02656], strict=True))
    assert fit(MODEL, PELTS).parameters == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("log", [False, True])
def test_values_and_errors_agree_with_scipy(log):
    def residuals(p):
        def rates(t, y):
            return [(p[0] - p[1] * y[1]) * y[0], (p[3] * y[0] - p[2]) * y[1]]

        y = solve_ivp(
            rates, (0, 20), p[4:], t_eval=range(21), rtol=1e-11, atol=1e-11, method="DOP853"
        ).y
        return (np.log(y / [HARES, LYNX]) if log else y - [HARES, LYNX]).ravel()

    theirs = least_squares(residuals, [0.5, 0.03, 0.8, 0.03, 30, 4], x_scale="jac", diff_step=1e-6)
    covariance = np.linalg.inv(theirs.jac.T @ theirs.jac) * 2 * theirs.cost / (42 - 6)
    ours = fit(MODEL, PELTS, free=[*NAMES, "H(0)", "L(0)"], log=log)
    assert np.asarray(ours) == pytest.approx(theirs.x, rel=1e-3)
    assert list(ours.errors.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-2)


def test_gaps_and_unobserved_variables():
    seen = [2 * math.cos(1.3 * t / 2) if t != 4 else None for t in range(12)]
    found = fit(Model("x' = y; y' = -w^2*x; w = 1; y(0) = 0"), {"t": np.arange(12) / 2, "x": seen})
    assert found.parameters == {"w": pytest.approx(1.3)} and len(found.residuals["x"]) == 11


def test_values_that_the_data_cannot_tell_apart():
    found = fit(Model("x' = (b - d)*x; b = 1; d = 0.5"), {"t": [0, 1, 2, 3], "x": [1, 2.1, 3.9, 8]})
    assert found.errors == {"b": math.inf, "d": math.inf}


def test_refusals():
    with pytest.raises(PopdynError, match="cannot fit 4 values"):
        fit(MODEL, {"t": [0, 1], "H": [1, 2], "L": [1, 2]})
    with pytest.raises(PopdynError, match="no logarithm"):
        fit(MODEL, PELTS | {"L": [0, *LYNX[1:]]}, log=True)


def test_shocks_add_up_to_a_random_walk_in_the_logarithm():
    model = Model("x' = 0.1x; x(0) = 1")
    runs = ensemble(model, 16.5, shock=0.25, runs=300, seed=3)
    ends = [math.log(run.states["x"][-1]) for run in runs]
    assert (mean(ends), stdev(ends)) == pytest.approx((1.65, 1), abs=0.15)
    assert ensemble(model, 16.5, shock=0.25, runs=2, seed=3) == runs[:2]


def test_extinction_at_a_threshold():
    (run,) = ensemble(Model("x' = -x; x(0) = 1"), 10, threshold=0.01, runs=1)
    assert run.extinct == {"x": pytest.approx(math.log(100))} and run.states["x"][-1] == 0
