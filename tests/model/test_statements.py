"""Every statement reaches the text, the LaTeX and the digest of its model."""

import pytest

from popdyn import Model, load, models
from popdyn.model.statements import Definition, Rate, Start, Stop, Value
from popdyn.model.variants import shifted_in_time

TEXT = "x' = f(x) - u; f(z) = z/(1 + z); u = a*x; a = 2; x(0) = a/4; x >= 0"


def test_the_reader_gives_typed_statements():
    found = Model(TEXT).system.statements()
    assert [(type(s), s.text, s.latex) for s in found] == [
        (Rate, "x' = f(x) - u", r"\frac{dx}{dt} &= f(x) - u"),
        (Definition, "f(z) = z/(1 + z)", r"f(z) &= \frac{z}{1 + z}"),
        (Definition, "u = a*x", "u &= a x"),
        (Value, "a = 2", "a &= 2"),
        (Start, "x(0) = a/4", r"x(0) &= \frac{a}{4}"),
        (Stop, "x >= 0", r"x &\ge 0"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("- u", "+ u", True),
        ("(1 + z)", "(2 + z)", True),
        ("a*x", "a/x", True),
        ("; x >= 0", "", True),
        ("a = 2", "a = 3", False),
        ("a/4", "5", False),
    ],
)
def test_the_digest_follows_all_but_values_and_starts(old, new, changes):
    assert (Model(TEXT.replace(old, new)).system.digest != Model(TEXT).system.digest) == changes


@pytest.mark.parametrize("name", models())
def test_the_text_reads_back_as_the_same_statements(name):
    model = load(name)
    assert Model(model.text).system.statements() == model.system.statements()


def test_a_shift_in_time_spares_a_function_whose_argument_is_t():
    model = Model("x' = g(2) + h; g(t) = t^2; h = 3*t; x(0) = 1")
    assert shifted_in_time(model, 5).text.split("\n")[1:3] == ["g(t) = t^2", "h = 3*(t + 5)"]
