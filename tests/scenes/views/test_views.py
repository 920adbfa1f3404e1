import itertools
import json
import math
import time
import xml.etree.ElementTree as ET

import pytest
from matplotlib.figure import Figure

import popdyn as p
from popdyn.figures.svg import inline_svg
from popdyn.scenes.drawing.axes import Axis
from popdyn.scenes.drawing.strokes import decode
from popdyn.scenes.lessons.answers import check
from popdyn.scenes.views.disc_experiment import trial
from popdyn.scenes.views.dispatch import figure_scenes
from popdyn.scenes.widgets.engine import WidgetEngine


def texts(scene):
    return [mark["text"] for mark in scene["marks"] if mark["type"] == "text"]


def pointing(frame, panel, place, target):
    axes = frame["panels"][panel]["axes"]
    x, y = (Axis(*axis).pixel(value) for axis, value in zip(axes, place, strict=True))
    return {"panel": panel, "x": x, "y": y, "axes": axes, "target": target}


def points_of(mark):
    return [point for line in decode(mark.get("paths", "")) for point in line]


def opened(widget):
    engine = WidgetEngine(json.loads(json.dumps(widget.spec)))
    return engine, engine.draw(widget.spec["settings"])


@pytest.mark.parametrize("name", p.models())
def test_every_model_draws_inside_its_panels(name):
    _, frame = opened(p.explore(p.load(name)))
    json.dumps(frame, allow_nan=False)
    for scene in frame["panels"]:
        numbers = [x for mark in scene["marks"] for point in points_of(mark) for x in point]
        assert len(numbers) > 50 and -1 <= min(numbers) <= max(numbers) <= 361


def test_a_drawn_orbit_keeps_its_first_integral():
    (scene,) = figure_scenes([p.phase_plane(p.load("romeo-juliet"), field=False, nullclines=False)])
    (orbit,) = (
        points_of(m) for m in scene["marks"] if m["color"] == "ink" and m.get("width") == 1.4
    )
    across, up = scene["axes"]

    def value(axis, pixel):
        return (pixel - axis.pixel(0)) / (axis.pixel(1) - axis.pixel(0))

    radii = [value(across, x) ** 2 + value(up, y) ** 2 for x, y in orbit]
    assert len(radii) > 100 and radii == pytest.approx([1] * len(radii), abs=0.005)


def test_dragging_an_intercept_sets_its_parameter_and_moves_the_basins():
    view = p.phase_plane(p.load("competition").preset("y wins"), basins=True).point(
        "k/m", 0, drag="m"
    )
    engine, frame = opened(p.explore(view, sliders=["m"]))
    assert "only species x left" not in texts(frame["panels"][0])
    target = frame["panels"][0]["handles"][-1]["target"]
    frame = engine.draw(frame["settings"], [pointing(frame, 0, (0.5, 0.3), target)])
    assert frame["sliders"] == {"m": 2} and "only species x left" in texts(frame["panels"][0])


def test_dragging_in_the_trace_determinant_plane():
    linear = p.load("linear")
    engine, frame = opened(
        p.explore(p.trace_determinant_plot(linear, drag=["a", "b"]), equilibria=True)
    )
    frame = engine.draw(
        frame["settings"], [pointing(frame, 0, (3, 2), frame["panels"][0]["handles"][0]["target"])]
    )
    assert frame["equilibria"][0]["eigenvalues"] == "2, 1"


def test_a_tap_launches_an_orbit_that_the_readouts_follow():
    engine, frame = opened(
        p.explore(p.load("lotka-volterra"), readouts={"T": "period", "top": "max of R"})
    )
    frame = engine.draw(frame["settings"], [pointing(frame, 0, (51, 20), {})])
    assert frame["settings"]["starts"] == [{}, {"R": 51, "S": 20}] and frame["readouts"] == [
        "8.89",
        "51",
    ]


@pytest.fixture
def ticking(monkeypatch):
    """A clock that moves on a second each time it is read, so that no machine's speed matters."""
    monkeypatch.setattr(time, "monotonic", itertools.count().__next__)


def test_long_work_comes_in_slices_and_ends_as_it_would_have(ticking):
    widget = p.explore(
        p.orbit_diagram_plot(p.load("enrichment"), "m", (0.2, 0.3), "u", 200, count=30)
    )
    engine, frames = WidgetEngine(widget.spec), []
    while not frames or frames[-1]["unfinished"]:
        frames.append(engine.draw(widget.spec["settings"], seconds=1))
    assert len(frames) > 2 and frames[-1]["panels"] == opened(widget)[1]["panels"]


def test_a_bifurcation_diagram_shows_its_equilibria_while_cycles_are_followed(ticking):
    model = p.load("enrichment")
    engine, frames = (
        WidgetEngine(spec := p.explore(p.bifurcation_plot(model, "m", cycles=True)).spec),
        [],
    )
    while not frames or frames[-1]["unfinished"]:
        frames.append(engine.draw(spec["settings"], seconds=1))
    seen = [texts(frame["panels"][0]) for frame in frames]
    assert sum("Hopf" in words and "cycle" not in words for words in seen) > 10
    assert "cycle" in seen[-1]
    assert frames[-1]["panels"] == WidgetEngine(spec).draw(spec["settings"])["panels"]


def test_a_fold_of_cycles_is_marked_on_their_maxima():
    model = p.Model("g = p + q - q^2; q = x^2 + y^2; x' = g*x - y; y' = g*y + x; p = 0")
    (scene,) = figure_scenes([p.bifurcation_plot(model, "p", (-1, 0.5), show="y", cycles=True)])
    fold = min((m for m in scene["marks"] if m["type"] == "dot"), key=lambda m: m["x"])
    across, up = scene["axes"]
    assert (fold["x"], fold["y"]) == pytest.approx((across.pixel(-0.25), up.pixel(0.5**0.5)), abs=2)


def test_a_point_to_drag_does_not_cover_the_saddle_at_its_place():
    view = p.phase_plane(p.load("logistic-prey")).point("K", 0, drag="K")
    (scene,) = opened(p.explore(view, sliders=["K"]))[1]["panels"]
    ring = scene["handles"][-1]
    dots = [m for m in scene["marks"] if (m.get("x"), m.get("y")) == (ring["x"], ring["y"])]
    assert [(dot["r"], dot["open"]) for dot in dots] == [(4, False), (5, True)]


def test_the_simulated_discs_follow_the_disc_equation():
    catches = [len(trial(100, 0.01, 1.5, 2000, str(seed))[1]) for seed in range(3)]
    assert sum(catches) / 3 == pytest.approx(2000 * 1 / (1 + 1.5), rel=0.04)


def test_labels_stay_text(tmp_path):
    words = '<script>"$x^{$" & #0068a8'
    view = p.chart(words, (0, 1), "y", (0, 1))
    view.save(tmp_path / "a.svg")
    for svg in (
        inline_svg(figure_scenes([view])[0]),
        (tmp_path / "a.svg").read_text("utf-8"),
        view._repr_svg_(),
    ):
        assert words in [element.text for element in ET.fromstring(svg).iter()]


def test_drawing_on_given_axes():
    ax = Figure().add_subplot()
    assert p.time_series(p.load("logistic"), ax=ax) and "time, t (days)" in [
        text.get_text() for text in ax.texts
    ]


@pytest.mark.parametrize(
    ("answer", "right"),
    [
        ("r/h (1 - s/(uhK))", None),
        ("(r/h)(1 - s/(uhK))", True),
        ("S = r(uhK − s)/(u h² K)", True),
        ("15", False),
        ("r/h", False),
        ("", None),
        ("z", None),
    ],
)
def test_a_formula_is_right_however_it_is_written(answer, right):
    verdict = check(p.ask("S", "r/h - r*s/(u*h^2*K)", model=p.load("logistic-prey")).spec, answer)
    assert verdict["right"] == bool(right) and verdict["message"].startswith("Not yet") == (
        right is False
    )


@pytest.mark.parametrize(
    ("answer", "right"),
    [
        ("0.25", True),
        ("1/4", True),
        ("25%", True),
        ("0.251", True),
        ("0.26", False),
        ("9^9^9^9", False),
    ],
)
def test_a_number_is_right_within_its_tolerance(answer, right):
    assert check(p.ask("share", 0.25).spec, answer)["right"] == right


def test_an_orbit_that_blows_up_is_drawn_with_few_points():
    model = p.load("mutualism").set(n=2.5)
    (scene,) = figure_scenes(
        [p.phase_plane(model, 20, window={"x": (0, 8), "y": (0, 8)}, field=False)]
    )
    assert 0 < sum(len(points_of(mark)) for mark in scene["marks"]) < 1000


def test_a_logarithm_is_drawn_below_the_smallest_float():
    model = p.Model("x' = -1000x; x(0) = 1")
    (scene,) = figure_scenes([p.time_series(model, 2, show="ln(x)", y_range=(-2000, 0))])
    (curve,) = (points_of(mark) for mark in scene["marks"] if mark.get("width") == 2.2)
    assert sum(curve, ()) == pytest.approx(scene["box"], abs=0.1)


def test_a_repeated_eigenvalue_has_its_one_eigenvector():
    (scene,) = figure_scenes([p.phase_plane(p.Model("x' = y; y' = -x - 2y"), eigenvectors=True)])
    assert [m["text"] for m in scene["marks"] if "λ" in m.get("text", "")] == ["λ = −1"]


@pytest.mark.parametrize("sign", [1, -1])
def test_readouts_find_the_turns_of_a_variable_of_either_sign(sign):
    # x = ±exp(sin t), which is solved in logarithms.
    model = p.Model(f"x' = x*y; y' = -z; z' = y; x(0) = {sign}; y(0) = 1; z(0) = 0")
    wanted = {"low": "min of x", "high": "max of x", "T": "period", "sum": "max of y + z"}
    _, frame = opened(p.explore(p.time_series(model, 20), readouts=wanted))
    expected = [*sorted([sign / math.e, sign * math.e]), 2 * math.pi, math.sqrt(2)]
    found = [float(text.replace("−", "-")) for text in frame["readouts"]]
    assert found == pytest.approx(expected, rel=4e-3)


def test_a_moved_slider_gives_the_picture_that_a_fresh_widget_would():
    view = p.phase_plane(p.load("competition"), basins=True).curve("n").shade("x - m*y")
    widget = p.explore(view.point("x0", "n"), sliders=["n", "m"])
    engine, last = opened(widget)
    for change in (
        {"values": {"n": 1.4}},
        {"values": {"n": 1.4, "m": 1.7}},
        {"values": {"n": 1.4, "m": 1.7}, "starts": [{"x": 1}]},
    ):
        settings = widget.spec["settings"] | change
        frame = engine.draw(settings)
        assert (
            frame["panels"] == WidgetEngine(widget.spec).draw(settings)["panels"] != last["panels"]
        )
        last = frame


def test_a_variable_that_reaches_zero_is_said_to_fall_to_exactly_zero():
    widget = p.explore(p.time_series(p.Model("x' = -c; c = 1; x(0) = 1; x >= 0"), 2))
    engine, frame = opened(widget)
    for c in range(100, 160):
        frame = engine.draw(frame["settings"] | {"values": {"c": c / 100}})
        assert "falling to 0. " in frame["words"]
