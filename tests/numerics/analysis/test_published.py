"""Values that others have published, each reached with default options."""

import json
from functools import cache
from pathlib import Path

import pytest

from popdyn import Model, bifurcations, cycle, lyapunov

ROWS = json.loads((Path(__file__).parent / "published.json").read_text("utf-8"))


@cache
def diagram(text, vary, span, cycles):
    return bifurcations(Model(text), vary, span, cycles=cycles)


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["name"])
def test_published_value(row):
    kind, expected = row["kind"], pytest.approx(row["expected"], abs=row["tolerance"])
    if kind == "period":
        assert cycle(Model(row["model"])).period == expected
    elif kind == "lyapunov":
        assert lyapunov(Model(row["model"])).exponents == expected
    else:
        found = diagram(
            row["model"],
            row["vary"],
            tuple(row["range"]),
            kind in ("cycle-fold", "period-doubling"),
        )
        assert found.points
        if kind == "not-hopf":
            assert all(abs(point.value - row["expected"]) > 1e-3 for point in found.points)
        else:
            assert any(point.value == expected for point in found.of_kind(kind))
