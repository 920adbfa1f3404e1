import math

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.special import lambertw

from popdyn import (
    PopdynError,
    critical_manifold,
    entry_exit,
    load,
    simulate,
    singular_orbit,
    subsystem,
)

PAIR = load("fast-prey")
WEB = load("web-simultaneous")


def way_out(entry, threshold):
    return -threshold * lambertw(-entry / threshold * math.exp(-entry / threshold)).real


def test_subsystem_holds_the_rest_still():
    part = subsystem(PAIR, "x")
    assert part.variables == ("x",) and part.parameters["y"] == PAIR.start["y"]


def test_critical_manifold():
    found = critical_manifold(PAIR, "x", "y", (0, 1))
    assert [(p.kind, p.value) for p in found.points] == [
        ("branch", pytest.approx(0.5)),
        ("fold", pytest.approx(0.5625)),
    ]
    for branch in found.branches:
        for (y, x), stable in zip(np.asarray(branch), branch.stable, strict=True):
            if x > 0.01 and abs(x - 0.25) > 1e-3:
                assert y == pytest.approx((1 - x) * (0.5 + x), abs=1e-9) and stable == (x > 0.25)


def test_entry_exit():
    assert entry_exit(PAIR.start_at(y=0.5625), "x").state["y"] == pytest.approx(
        way_out(0.5625, 0.5)
    )
    with pytest.raises(PopdynError, match="does not attract"):
        entry_exit(PAIR.start_at(y=0.1), "x")


def test_two_scales():
    legs = singular_orbit(PAIR, ["x", "y"], legs=5)
    assert [(leg.scale, leg.ending) for leg in legs] == [
        (0, "rest"),
        (1, "fold"),
        (0, "rest"),
        (1, "exit"),
        (0, "rest"),
    ]
    assert legs[1].points[-1] == pytest.approx([0.25, 0.5625], abs=1e-6)
    assert legs[3].points[-1] == pytest.approx([0, way_out(0.5625, 0.5)], abs=1e-6)


def test_three_scales():
    legs = singular_orbit(WEB.set(mu=0.7, delta=0.3), ["x", "y", "z"], legs=7)
    top = (1 + 0.5 + 2) ** 2 / (4 * (1 + 0.7 * 2))
    assert [leg.scale for leg in legs] == [0, 1, 2, 1, 1, 2, 1]
    assert legs[2].points[-1][2] == pytest.approx(top, abs=1e-6)
    assert legs[5].points[-1] == pytest.approx([0, 0, way_out(top, 0.5 / 0.7)], abs=1e-6)


def farthest(model, legs, until):
    """How far the true orbit strays from the singular one."""
    points = np.vstack([np.asarray(leg) for leg in legs])
    filled = np.vstack(
        [points[:-1] + share * np.diff(points, axis=0) for share in np.linspace(0, 1, 60)]
    )
    return KDTree(filled).query(np.asarray(simulate(model, until, tolerance=1e-7)))[0].max()


def test_true_orbits_close_in_at_the_rate_of_a_fold():
    legs = singular_orbit(PAIR, ["x", "y"], legs=7)
    gaps = [farthest(PAIR.set(zeta=zeta), legs, 5) for zeta in (1e-2, 1e-3, 1e-4)]
    assert -np.diff(np.log10(gaps)) == pytest.approx(2 / 3, abs=0.1)


@pytest.mark.slow
def test_true_orbits_close_in_on_three_scales():
    model = WEB.set(mu=1.5, delta=0.3)
    legs = singular_orbit(model, ["x", "y", "z"], legs=14)
    gaps = [
        farthest(model.set(zeta=small, epsilon=small), legs, 12 / small)
        for small in (0.1, 0.01, 0.001)
    ]
    assert gaps[0] > 2 * gaps[1] > 4 * gaps[2] and gaps[2] < 0.03
