"""A widget's rings, read-outs and questions."""

import math

import pytest

import popdyn as p
from popdyn.lab.workbench import prepare
from popdyn.scenes.lessons.answers import check
from popdyn.scenes.views.dispatch import figure_scenes
from popdyn.scenes.widgets.engine import WidgetEngine
from popdyn.scenes.widgets.markup import widget_html

LOGISTIC = p.Model("R' = r*R*(1 - R/K) - E*R; r = 0.5; K = 100; E = 0.1; alpha = 0.01; R(0) = 5")


def drawn(widget, **values):
    return WidgetEngine(widget.spec).draw(widget.spec["settings"] | {"values": values})


def texts(scene):
    return [mark["text"] for mark in scene["marks"] if "text" in mark]


def test_a_point_that_has_been_at_zero_moves_on():
    model = p.Model("x' = a*x + b; a = 1; b = 1")
    view = p.chart("a", (-4, 4), "b", (0, 2.5), model=model).point("a", "b", drag=["a", "b"])
    engine = WidgetEngine(p.explore(view, sliders={"a": (-4, 4), "b": (0, 2.5)}).spec)
    found = engine.draw(engine.spec["settings"])
    (panel,) = found["panels"]
    for a, b, nudge in [(0, 0, 2), (-2, 1, 0), (0, 0, -2), (3, 2, 0)]:
        x, y = (axis.pixel(value) for axis, value in zip(panel["axes"], (a, b), strict=True))
        gesture = {"panel": 0, "x": x + nudge, "y": y, "axes": panel["axes"]}
        found = engine.draw(
            found["settings"], [gesture | {"target": panel["handles"][0]["target"]}]
        )
        assert found["sliders"] == {"a": a, "b": b}


def test_means_and_periods_of_slow_cycles_and_of_rest():
    model = p.load("lotka-volterra")
    readouts = {"T": "period", "R": "mean of R", "S": "mean of S"}
    period, *means = drawn(p.explore(model, readouts=readouts), r=0.1)["readouts"]
    assert means == ["50", "2"]
    assert float(period) == pytest.approx(p.cycle(model.set(r=0.1)).period, rel=0.005)
    resting = drawn(p.explore(model.preset("at rest"), readouts=readouts))
    assert resting["readouts"] == ["at rest", "50", "20"]


def test_a_count_is_rounded_and_says_so():
    widget = p.explore(LOGISTIC, sliders={"K": (1, 200, 1), "r": (0, 9, 1)})
    found = drawn(widget, K=2.5, r=2.5)
    assert found["sliders"] == {"K": 3, "r": 2.5} and "K must be whole" in found["notes"][-1]


def test_mathematics_in_labels_is_typeset_and_the_rest_is_text():
    widget = p.explore(LOGISTIC, readouts={"<i>$R^*$ at $5 or $6": "K"}, presets={"$r$": {"r": 1}})
    html = widget_html(widget.spec, drawn(widget), ["", ""], "", lambda latex: f"[{latex}]")
    assert "<dt>&lt;i&gt;[R^*] at $5 or $6</dt>" in html and ">[r]</button>" in html


def test_a_pitchfork_has_both_branches_and_an_epidemic_its_peak():
    state = {"model": {"text": "x' = m*x - x^3"}, "view": {"kind": "bifurcation"}}
    spec = prepare(state)["spec"]
    low, high = WidgetEngine(spec).draw(spec["settings"])["panels"][0]["axes"][1][2:4]
    assert low == -high < -math.sqrt(2)
    text = "S' = -b*S*I; I' = b*S*I - g*I; b = 0.5; g = 0.1; S(0) = 0.99; I(0) = 0.01"
    made = prepare({"model": {"text": text}})
    (peak,) = p.simulate(p.Model(text), made["state"]["view"]["until"] / 2).peaks("I")
    assert peak.state["I"] < made["state"]["shown"]["window"]["I"][1] <= 1


def test_two_stable_sizes_of_one_species_are_told_apart():
    model = p.Model("N' = r*N*(1 - N/K) - N^2/(1 + N^2); r = 0.5; K = 10")
    spans = {"r": (0.1, 0.8), "K": (2, 20)}
    found = p.regime_map(model, spans, detail=0)
    assert (found.at(0.45, 12), found.at(0.75, 12)) == ("low or high N", "N")
    named = p.regime_map_plot(model, spans, regimes=found, names={"N or N": "bistable"})
    assert "bistable" in texts(figure_scenes([named])[0])


def test_a_fit_is_drawn_against_the_tables_own_years():
    found = p.fit(p.Model("N' = r*N"), {"year": [1900, 1910, 1920], "N": [1, 2, 4]})
    assert {"1900", "1910", "1920"} <= set(texts(figure_scenes([p.fit_plot(found)])[0]))


@pytest.mark.parametrize(
    ("expected", "answer", "verdict"),
    [
        ("K*(1 - E/r)", "R* = K(1-E/r)", "right"),
        ("1/alpha", "1/α", "right"),
        ("K - R", "abs(K-R)", "wrong"),
        ("K - R", "max(K - R, 0)", "wrong"),
        ("sqrt(K - R)/K", "√(1/K - R/K²)", "right"),
        ("K - R", "K - Q", "unread"),
        *((math.log(36) / 0.15, text, "right") for text in ("(ln 36)/0.15", "23.89 days", "≈23.9")),
        *((math.log(36) / 0.15, text, "right") for text in ("t = about 23,9 day.", "ln 36/0.15")),
        (math.log(36) / 0.15, "23.89 years", "unread"),
        (math.tau / 0.4, "2π/√0.16", "right"),
        *((math.log(36) / 0.15, text, "right") for text in ("t = 23.9 d", "ln36/.15", "t > 23.9")),
        (math.tau, "2pi", "right"),
        (44_000, "4.4 x 10^4", "right"),
        (44_000, "44 thousand days", "right"),
        (14 / 3, "4 2/3", "right"),
        (12.5, "12,5", "right"),
        (1250, "1,250", "right"),
        (1.25, "1,250", "right"),
        (12_500_000, "12 500 000", "right"),
        (800, "793", "wrong"),
        (800, "799", "wrong"),
        (800, "8×10²", "right"),
        (800, "800 +", "unread"),
        (800, "", "unread"),
    ],
)
def test_answers_as_people_write_them(expected, answer, verdict):
    found = check(p.ask("?", expected, model=LOGISTIC, unit="days").spec, answer)
    assert (found["verdict"], found["right"]) == (verdict, verdict == "right")
    assert bool(found["read"]) == (verdict != "unread")


def test_nouns_and_slips_of_unit():
    assert check(p.ask("?", 707).spec, "707 soldiers")["right"]
    assert check(p.ask("?", 0.5, unit="per year").spec, "0.5/yr")["right"]
    assert "Check the unit" in check(p.ask("?", 50.3, unit="%").spec, "0.503")["message"]


def test_a_phase_line_is_refitted_to_moved_values_and_then_stays():
    state = {"model": {"text": LOGISTIC.text}, "settings": {"values": {"K": 667}}}
    made = prepare(state, refit=True)
    heights = made["frame"]["panels"][0]["axes"][1][2:4]
    assert 53 < heights[1] <= 100  # the greatest rate is (r - E)^2 K/(4r)
    moved = state | made["state"] | {"settings": {"values": {"K": 300}}}
    assert prepare(moved, linked=True)["frame"]["panels"][0]["axes"][1][2:4] == heights
