"""A picture's window holds what the picture is about."""

import pytest
from matplotlib.image import imread

from popdyn import Model, bifurcation_plot, chart, load, time_series
from popdyn.scenes.drawing.strokes import decode
from popdyn.scenes.views.bifurcation_plot import _diagram_marks
from popdyn.scenes.views.dispatch import figure_scenes


def vertical(view):
    return figure_scenes([view])[0]["axes"][1][2:4]


def heights(view):
    marks = filter(None, _diagram_marks(view._model, view._options))
    return [point[1] for _, _, points in marks for point in points if point]


def test_a_diagram_holds_a_branch_that_is_zero_for_most_of_its_nodes():
    low, high = vertical(
        bifurcation_plot(Model("p' = 0.5p*(1 - D - p) - 0.1p; D = 0"), "D", (0, 1))
    )
    assert low == 0 and 0.8 < high <= 1


def test_a_diagram_holds_a_steep_branch_but_not_a_pole():
    assert vertical(bifurcation_plot(Model("x' = 1 - a*x; a = 1"), "a", (0.01, 1)))[1] >= 100
    assert vertical(bifurcation_plot(Model("x' = 1 - a*x; a = 1"), "a", (0, 1)))[1] < 20


def test_an_epidemic_has_no_negative_infecteds():
    text = "S' = m - b*S*I - m*S; E' = b*S*I - (1 + m)*E; I' = E - (1 + m)*I; m = 0.1; b = 2"
    drawn = heights(bifurcation_plot(Model(text), "b", (0.2, 4), show="I"))
    assert min(drawn) == pytest.approx(0, abs=1e-9)
    assert max(drawn) == pytest.approx(0.1 / 1.21 - 0.1 / 4, rel=1e-3)


def test_a_number_is_a_level_line():
    (scene,) = figure_scenes(
        [time_series(load("logistic"), 10, y_range=(0, 2)).curve(1, color="red")]
    )
    (mark,) = (mark for mark in scene["marks"] if mark["color"] == "red")
    _, top, _, bottom = scene["box"]
    rows = {y for line in decode(mark["paths"]) for _, y in line}
    assert [*rows] == pytest.approx([(top + bottom) / 2], abs=0.1)


def test_small_dots_show_in_a_png(tmp_path):
    points = [(i / 20, j / 20) for i in range(1, 20) for j in range(1, 20)]
    chart("x", (0, 1), "y", (0, 1)).dots(points, color="red").save(tmp_path / "dots.png")
    pixels = imread(tmp_path / "dots.png")
    assert (pixels[..., 0] - pixels[..., 1] > 0.3).sum() > len(points)
