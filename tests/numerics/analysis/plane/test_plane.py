import numpy as np
import pytest

from popdyn import Model, basins, direction_field, load, nullclines, regime_map, separatrices


def curves(rate, low, high):
    window = {"x": (low, high), "y": (low, high)}
    return [np.array(curve) for curve in nullclines(Model(f"x' = {rate}; y' = 1"), window)["x"]]


def test_a_pole_is_no_nullcline():
    axis, parabola = curves("x*(1 - x/3) - x*y/(1 + x)", -2, 4)
    assert axis.tolist() == [[0, -2], [0, 4]]
    x, y = parabola.T
    assert y == pytest.approx((1 + x) * (1 - x / 3), abs=1e-7)
    assert (x.min(), x.max()) == pytest.approx((-2, 4))


def test_crossing_nullclines_are_each_whole():
    assert sorted(c.tolist() for c in curves("y*(x/(1 + x) - 0.5)", 0, 4)) == [
        [[0, 0], [4, 0]],
        [[1, 0], [1, 4]],
    ]


@pytest.mark.parametrize("rate", ["(y - 1.003)^2", "y^2 - 2.006y + 1.003^2", "abs(y - 1.003)"])
def test_a_nullcline_without_a_change_of_sign(rate):
    (line,) = curves(rate, 0, 4)
    assert line[:, 1] == pytest.approx(1.003) and np.ptp(line[:, 0]) == pytest.approx(4)


def test_a_constant_rate_has_a_field():
    rows = np.array(direction_field(Model("x' = 1; y' = x - y"), count=6))
    assert rows.shape == (36, 4) and (rows[:, 2] == 1).all()
    assert rows[:, 3] == pytest.approx(rows[:, 0] - rows[:, 1])


def test_separatrices_follow_the_level_of_the_saddle():
    found = separatrices(Model("x' = y; y' = x - x^2"), {"x": (-1, 2), "y": (-1, 1)})
    assert sorted(orbit.stable for orbit in found) == [False, False, True, True]
    for x, y in (np.asarray(orbit).T for orbit in found):
        assert np.abs(x).max() > 1
        assert y**2 / 2 - x**2 / 2 + x**3 / 3 == pytest.approx(0, abs=1e-4)


def test_basins_of_symmetric_competitors_meet_on_the_diagonal():
    found = basins(load("competition").preset("either wins"), detail=1)
    for x in found.x:
        assert [found.at(x, y) for y in found.y] == [
            "(1, 0)" if x > y else "(0, 1)" for y in found.y
        ]


def test_regimes_of_competition():
    found = regime_map(load("competition"), {"n": (0.5, 2), "m": (0.5, 2)}, detail=1)
    names = {
        (False, False): "x + y",
        (False, True): "x",
        (True, False): "y",
        (True, True): "x or y",
    }
    assert all(found.at(n, m) == names[n > 1, m > 1] for n in found.x for m in found.y)
