import random

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from popdyn import Model, PopdynError, analyze
from popdyn.numerics.maths.eigen import eigenvalues


def places(points):
    return sorted(tuple(round(x, 6) + 0.0 for x in point.state.values()) for point in points)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = x*(3 - x - 2y); y' = y*(2 - x - y)", [(0, 0), (0, 2), (1, 1), (3, 0)]),
        ("x' = y - x; y' = cos(x) - y", [(0.739085, 0.739085)]),
        ("x' = (x^2 - 1)/(x - 1)", [(-1,)]),
        ("x' = x^2 - 2x + 1", [(1,)]),
        ("x' = exp(x) - 1 - x", [(0,)]),
        ("x' = 1 - tanh(x)", []),
        ("x' = x^2 + y^2; y' = x^2 + y^2", [(0, 0)]),
        ("x' = x(1 - x/8) - min(x, 1.5)", [(0,), (2,), (6,)]),
        ("x' = exp(x) + exp(y) - 3; y' = exp(x)*exp(y) - 2", [(0, 0.693147), (0.693147, 0)]),
    ],
)
def test_places(text, expected):
    found = analyze(Model(text))
    assert places(found) == expected and all(point.isolated for point in found)


def test_a_food_chain_has_every_face_and_no_pole():
    text = (
        "f = 5x/(1 + 3x); g = 0.1y/(1 + 2y); x' = x*(1 - x) - f*y; y' = f*y - g*z - 0.4y; z' = "
        "g*z - 0.01z"
    )
    found = analyze(Model(text))
    assert places(found.feasible) == [
        (0, 0, 0),
        (0.105263, 0.235457, 0),
        (0.819246, 0.125, 9.8082),
        (1, 0, 0),
    ]
    assert found.complete and all(abs(point["x"] + 1 / 3) > 0.01 for point in found)


def test_close_pairs():
    exact = analyze(Model("x' = (x - 1)*x - 1.000000001*(x - 1)"))
    assert [point.kind for point in exact] == ["stable node", "unstable node"]
    searched = analyze(Model("x' = cosh(x - 3) - 1 - 1e-10"))
    assert [point["x"] - 3 for point in searched] == pytest.approx(
        [-1.41421e-5, 1.41421e-5], rel=1e-4
    )
    assert not searched.complete and "search" in searched.notes[0]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("x' = (x + 4)*(0.7 - 0.4(y + 1.75)); y' = (y + 1.75)*(0.3(x + 4) - 1.2)", "center"),
        ("x' = y; y' = -sin(x)", "center"),
        ("x' = y; y' = -x + x^2 + y^2", "center"),
        ("x' = -y - x^3; y' = x - y^3", "non-hyperbolic"),
        ("x' = -y - 1e-12x^3; y' = x", "non-hyperbolic"),
        ("x' = y; y' = -x - 1e-9y", "stable spiral"),
        ("x' = -x + y; y' = -y", "stable node"),
        ("x' = y; y' = -0.01x - 0.2y", "stable node"),
        ("x' = abs(x) - 0.5x; y' = -y", "non-hyperbolic"),
    ],
)
def test_kind_at_the_origin(text, kind):
    assert analyze(Model(text)).having().kind == kind


@pytest.mark.parametrize("seed", range(24))
def test_a_center_is_named_just_where_an_orbit_closes(seed):
    rng = random.Random(seed)
    a, b, c, d = (round(rng.uniform(0.5, 2), 2) for _ in range(4))
    own_x, own_y, drift = rng.choice(["x", "1"]), rng.choice(["y", "1"]), rng.choice([0, 0.5])
    rates = [
        f"{own_x}*((1 - y)*({a} + {b}*y**2) + {drift}*(1 - x)**3)",
        f"{own_y}*(x - 1)*({c} + {d}*x**2)",
    ]
    f = sympy.lambdify(["t", sympy.symbols("x y")], list(map(sympy.sympify, rates)))

    def returned(t, state):
        return state[1] - 1 if t > 0.1 else 1

    returned.direction = returned.terminal = 1
    run = solve_ivp(f, (0, 50), [1.2, 1], events=returned, rtol=1e-11, atol=1e-12)
    closes = abs(run.y_events[0][0][0] - 1.2) < 1e-7
    found = analyze(Model(f"x' = {rates[0]}; y' = {rates[1]}"))
    (point,) = [p for p in found if p.state == pytest.approx({"x": 1, "y": 1})]
    assert (point.kind == "center") == closes == (not drift)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = 3y - 1; y' = 2 - 7x", [(2 / 7, 1 / 3)]),
        ("x' = 3y; y' = 1e-300x - 1e-20", [(1e280, 0)]),
        ("x' = y - 1; y' = y - 2", []),
        ("x' = (y - 1)/(x - 2); y' = x - 2", []),
    ],
)
def test_linear_equations_in_one_variable_each(text, expected):
    found = [tuple(point.state.values()) for point in analyze(Model(text))]
    assert found == expected


def test_the_lotka_volterra_center():
    assert (
        analyze(Model("x' = x*(0.7 - 0.4y); y' = y*(0.3x - 1.2)")).having("x", "y").kind == "center"
    )


def test_a_line_is_listed_once():
    (line,) = analyze(Model("x' = -2x + y; y' = 2x - y"))
    assert not line.isolated and line.eigenvalues == (0, -3) and line["y"] == 2 * line["x"]
    assert [p.isolated for p in analyze(Model("x' = x(1 - x - y); y' = 2y(1 - x - y)"))] == [
        True,
        False,
    ]
    assert places(analyze(Model("x' = x^2 - 1; y' = 0"))) == [(-1, 1), (1, 1)]


def test_all_faces_of_ten_species():
    rows = (f"x{i}' = x{i}*(1 - x{i} - 0.1x{(i + 1) % 10})" for i in range(10))
    found = analyze(Model("\n".join(rows)))
    assert len(found.feasible) == 1024
    assert [np.asarray(point) for point in found if point.stable] == [pytest.approx([1 / 1.1] * 10)]


def test_time_in_a_rate_is_refused():
    with pytest.raises(PopdynError, match="depend on the time"):
        analyze(Model("x' = sin(t) - x"))


def random_rates(seed):
    chance = random.Random(seed)
    xs = sympy.symbols("x y z")[: 2 + seed % 4 // 3]
    terms = [1, *xs] if seed % 2 else [1, *xs, xs[0] ** 2, xs[0] * xs[1], xs[1] ** 2]
    sums = [
        sum(sympy.Rational(chance.randint(-40, 40) or 1, 10) * term for term in terms) for _ in xs
    ]
    return xs, [x * s for x, s in zip(xs, sums, strict=True)] if seed % 2 else sums


def as_model(xs, rates):
    return Model("\n".join(f"{x}' = {rate}" for x, rate in zip(xs, rates, strict=True)))


@pytest.mark.parametrize("seed", range(32))
def test_random_systems_agree_with_sympy(seed):
    xs, rates = random_rates(seed)
    if seed % 2:
        expected = [
            [float(solution[x]) for x in xs] for solution in sympy.solve(rates, xs, dict=True)
        ]
    else:
        first, last = sympy.groebner(rates, *xs, order="lex").exprs
        ys = [root.evalf(40) for root in sympy.Poly(last).real_roots()]
        expected = [[float(sympy.solve(first.subs(xs[1], y))[0]), float(y)] for y in ys]
    found = analyze(as_model(xs, rates))
    assert places(found) == sorted(tuple(round(x, 6) + 0.0 for x in row) for row in expected)
    for point in found:
        matrix = (
            sympy.Matrix(rates).jacobian(xs).subs(dict(zip(xs, point.state.values(), strict=True)))
        )
        assert np.poly(point.eigenvalues) == pytest.approx(
            np.poly(np.array(matrix, dtype=float)), rel=1e-7, abs=1e-7
        )


@pytest.mark.parametrize("seed", range(32))
def test_units_change_no_kind(seed):
    xs, rates = random_rates(seed)
    chance = random.Random(seed)
    units = {x: sympy.Integer(10) ** chance.choice([-6, -3, 4, 9]) for x in xs}
    pace = sympy.Integer(10) ** chance.choice([-7, 0, 5])
    scaled = [
        pace * units[x] * rate.subs({v: v / u for v, u in units.items()})
        for x, rate in zip(xs, rates, strict=True)
    ]
    assert [p.kind for p in analyze(as_model(xs, scaled))] == [
        p.kind for p in analyze(as_model(xs, rates))
    ]


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_search_works_in_any_units(unit):
    found = analyze(Model(f"x' = exp(x/u) + exp(y/u) - 5; y' = exp(x/u)*exp(y/u) - 6; u = {unit}"))
    assert np.exp(np.asarray(found) / unit) == pytest.approx(np.array([[2, 3], [3, 2]]))


@pytest.mark.parametrize("size", range(1, 11))
def test_eigenvalues_agree_with_numpy(size):
    matrix = np.random.default_rng(size).normal(size=(size, size))
    units = np.logspace(-6, 9, size)
    for case in (matrix, np.roll(np.eye(size), 1, axis=0)):
        found = eigenvalues((case * units / units[:, None]).tolist())
        assert np.poly(found) == pytest.approx(np.poly(case), abs=1e-8)
