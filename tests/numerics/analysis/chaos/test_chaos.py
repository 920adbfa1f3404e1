import math

import numpy as np
import pytest

from popdyn import Model, PopdynError, load, lyapunov, orbit_diagram, poincare_section, return_map

CIRCLE = Model("x' = -y + x*(a - x^2 - y^2); y' = x + y*(a - x^2 - y^2); a = 1; x(0) = 2; y(0) = 0")


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (CIRCLE, [0, -2]),
        (Model("x' = x(1 - x); x(0) = 0.1"), [-1]),
        (Model("x' = x(1 - x) - x*y; y' = y(x - 3); x(0) = 1; y(0) = 1"), [-1, -2]),
        (Model("x' = y - 1000x; y' = -y; z' = -2z; x(0) = 1; y(0) = 1; z(0) = 1"), [-1, -2, -1000]),
    ],
)
def test_exponents_with_closed_forms(model, expected):
    assert lyapunov(model).exponents == pytest.approx(expected, abs=3e-3)


def test_the_error_estimate_covers_another_integrators_value():
    found = lyapunov(load("web-disjoint").preset("chaos"), 8000)
    assert 0 < found.errors[0] < 0.005
    assert found.exponents[0] == pytest.approx(0.034, abs=4 * found.errors[0])


def test_a_blow_up_has_no_exponents():
    with pytest.raises(PopdynError, match="blow-up"):
        lyapunov(Model("x' = x^2; x(0) = 1"), 10)


def test_section_and_return_map():
    section = poincare_section(CIRCLE, "y = 0", 100)
    assert section["x"] == pytest.approx([1] * 8)
    assert np.diff(section["t"]) == pytest.approx(2 * math.pi)
    pairs = np.asarray(
        return_map(Model("x' = -0.1x - y; y' = x - 0.1y; x(0) = 1; y(0) = 0"), "x", 40, skip=0)
    )
    assert pairs[:, 1] / pairs[:, 0] == pytest.approx([math.exp(-0.2 * math.pi)] * 5)


def test_orbit_diagram():
    found = orbit_diagram(CIRCLE, "a", (1, 4), "x", 60, count=4)
    assert set(found["a"]) == {1, 2, 3, 4}
    assert found["x"] == pytest.approx(np.sqrt(found["a"]), rel=1e-4)


def test_an_orbit_diagram_leaves_out_runs_that_blow_up():
    found = orbit_diagram(Model("x' = a + x^2; a = 1; x(0) = 0"), "a", (-4, 2), "x", 60, count=3)
    assert found["a"] == [-4, -1] and found["x"] == pytest.approx([-2, -1], rel=1e-5)
