import copy
import itertools

import pytest

from popdyn import Model, bifurcation_plot, explore, load, time_series
from popdyn.scenes.widgets.engine import WidgetEngine
from popdyn.worker import warm_up


@pytest.fixture
def moves(monkeypatch):
    """The slider values of each drawing that a rehearsal finishes, by a clock that stands still."""
    seen, draw = [], WidgetEngine.draw

    def noting(engine, *arguments, **options):
        seen.append((frame := draw(engine, *arguments, **options))["sliders"])
        return frame

    def rehearsed(widget):
        spec = copy.deepcopy(widget.spec)
        monkeypatch.setattr(WidgetEngine, "draw", noting)
        list(warm_up.rehearsal(spec, spec["settings"]))
        assert spec == widget.spec
        return seen

    monkeypatch.setattr(warm_up, "monotonic", lambda: 0.0)
    return rehearsed


def test_each_slider_creeps_toward_its_farther_end(moves):
    model = load("lotka-volterra").set(r=0.5, s=0.5)
    seen = moves(explore(model, sliders={"r": (0.5, 1.5), "s": (0.1, 0.6)}))
    assert len(seen) == 500
    assert seen[5] == pytest.approx({"r": 1.5 - 0.95**3, "s": 0.1 + 0.4 * 0.95**3})


@pytest.mark.parametrize(("seconds", "count"), [(0.2, 1), (1 / 16, 33)])
def test_it_ends_after_a_slow_move_or_two_seconds(moves, monkeypatch, seconds, count):
    monkeypatch.setattr(warm_up, "monotonic", itertools.count(step=seconds).__next__)
    assert len(moves(explore(load("lotka-volterra")))) == count


def test_a_slow_view_is_not_rehearsed(moves):
    assert not moves(explore(bifurcation_plot(load("logistic"), "K"), sliders=["r"]))


def test_a_value_that_fails_ends_it_quietly(moves):
    model = Model("N' = -N(t - tau); tau = 0.1; N(0) = 1")
    assert len(moves(explore(time_series(model, 5), sliders={"tau": (-1, 0.2)}))) == 1
