"""Models that conserve a total have the equilibria, bifurcations and cycles of their start's."""

import math
import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from popdyn import Model, analyze, bifurcations, cycle

SIS = Model("S' = -b*S*I + I; I' = b*S*I - I; b = 2; S(0) = 0.9; I(0) = 0.1")
# On its total this is Rosenzweig and MacArthur's model with one more loss from the prey's room.
PLANKTON = Model(
    "N' = -N*P + d*Z; P' = N*P - Z*P/(1 + P); Z' = Z*P/(1 + P) - d*Z; d = 0.5\n"
    "N(0) = T - 2; P(0) = 1; Z(0) = 1; T = 12"
)


def test_sis_has_two_equilibria_and_a_threshold():
    free, endemic = found = analyze(SIS)
    assert np.asarray(found) == pytest.approx(np.array([[1, 0], [0.5, 0.5]]))
    assert (free.eigenvalues, endemic.eigenvalues) == ((1,), (-1,))
    assert endemic.stable and not free.stable and found.totals == ("S + I = 1",)
    (point,) = bifurcations(SIS, "b", (0.2, 3)).points
    assert (point.kind, point.value) == ("branch", pytest.approx(1))
    assert point.state == pytest.approx({"S": 1, "I": 0})


def test_without_a_start_they_form_a_continuum():
    assert not any(point.isolated for point in analyze(Model("S' = I - 2*S*I; I' = 2*S*I - I")))


@pytest.mark.parametrize("leak", ["1e-15*I", "if(I > 1e6, I, 0)", "exp(-1000*S)*I"])
def test_a_small_or_distant_leak_is_not_conservation(leak):
    model = Model(f"S' = I - 2*S*I; I' = 2*S*I - I - {leak}; S(0) = 0.9; I(0) = 0.1")
    assert analyze(model).totals == ()


def test_a_multiple_of_the_prime_that_screens_for_totals_is_not_taken_for_zero():
    def totals(rate):
        return analyze(Model(f"x' = {rate}; y' = x - y; x(0) = 1; y(0) = 2; p = 1073741789")).totals

    assert totals("y - x - p*x") == totals("(y - 2*x)/p") == ()
    assert len(totals("p*(y - x)")) == len(totals("(y - x)/p")) == 1


def test_a_total_whose_weights_hold_the_varying_parameter():
    text = "N' = (m*P - N*P)/Y; P' = N*P - m*P; m = 2; Y = 1; N(0) = 1; P(0) = 3"
    (point,) = bifurcations(Model(text), "Y", (0.5, 6)).points
    assert point.value == pytest.approx(3)  # where the total 1 + 3/Y is m


def test_two_totals_of_an_enzyme():
    text = "S' = C - S*E; E' = 2C - S*E; C' = S*E - 2C; P' = C"
    (end,) = analyze(Model(text).start_at(S=5, E=1, C=0, P=0)).feasible
    assert end.state == {"S": 0, "E": 1, "C": 0, "P": 5} and end.stable


def test_a_closed_food_chain_has_a_hopf_point_and_a_cycle():
    # At P = 1, Z = 2(T - 1)/3, and the trace -1 + Z/4 vanishes at T = 7.
    diagram = bifurcations(PLANKTON, "T", (2.5, 12), cycles=True)
    (hopf,) = (point for point in diagram.of_kind("hopf") if point.feasible)
    assert hopf.value == pytest.approx(7) and sum(hopf.state.values()) == pytest.approx(7)
    assert set(diagram.cycles[0].maxima) == {"N", "P", "Z"}

    def rates(t, y):
        N, P, Z = y
        return [Z / 2 - N * P, N * P - Z * P / (1 + P), Z * P / (1 + P) - Z / 2]

    found = cycle(PLANKTON.set(T=8))
    start = list(found.start.values())
    end = solve_ivp(rates, (0, found.period), start, rtol=1e-11, atol=1e-13).y[:, -1]
    assert end == pytest.approx(start, rel=1e-6) and sum(start) == pytest.approx(8)
    assert found.stability == "attracting" and found.maxima["P"] > 2 * found.minima["P"]


def test_random_sirs_models_against_their_closed_form():
    chance = random.Random(0)
    for _ in range(40):
        b, g, w, *start = (10 ** chance.uniform(-2, 2) for _ in range(6))
        model = Model("S' = w*R - b*S*I; I' = b*S*I - g*I; R' = g*I - w*R").set(b=b, g=g, w=w)
        total = sum(start)
        found = analyze(model.start_at(dict(zip("SIR", start, strict=True))))
        (stable,) = (point for point in found.feasible if point.stable)
        rest = max(0, total - g / b) / (g + w)
        assert stable._rows() == pytest.approx([min(total, g / b), w * rest, g * rest])


@pytest.mark.slow
def test_fifty_species_get_an_answer_that_says_what_it_left_out():
    chance = random.Random(0)
    a = np.array([[round(chance.uniform(0, 0.5), 3) for _ in range(50)] for _ in range(50)])
    np.fill_diagonal(a, 1)
    rows = (" - ".join(f"{c}*x{j}" for j, c in enumerate(row)) for row in a)
    found = analyze(Model("\n".join(f"x{i}' = x{i}*(1 - {r})" for i, r in enumerate(rows))))
    end = solve_ivp(lambda t, u: 1 - a @ np.exp(u), (0, 1e5), np.zeros(50), "LSODA", rtol=1e-9).y
    (stable,) = (point for point in found.feasible if point.stable)
    assert stable._rows() == pytest.approx(np.exp(end[:, -1]), abs=1e-5)
    assert sum(len(point.present) == 1 for point in found) == 50
    assert not found.complete and "leaves out 1.13×10¹⁵" in found.notes[0]
    assert math.isclose(max(v.real for v in found[0].eigenvalues), 1)


def test_a_ring_of_patches_keeps_its_plain_equilibria():
    rows = (
        f"x{i}' = x{i}*(1 - x{i}) + (x{(i + 1) % 8} + x{(i - 1) % 8} - 2*x{i})/9" for i in range(8)
    )
    found = analyze(Model("; ".join(rows)).start_at({f"x{i}": 0.5 for i in range(8)}))
    assert np.array([p._rows() for p in found.feasible]) == pytest.approx(np.outer([0, 1], [1] * 8))
