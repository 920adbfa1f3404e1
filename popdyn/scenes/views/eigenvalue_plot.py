"""An equilibrium's eigenvalues in the complex plane."""

from collections.abc import Sequence
from typing import Any

from popdyn.model.checks import checked_range, positive
from popdyn.model.model import Model
from popdyn.numerics.dynamics.capabilities import EQUILIBRIA, VECTOR_FIELD
from popdyn.scenes.context import DrawingContext
from popdyn.scenes.drawing.axes import Axis
from popdyn.scenes.drawing.scene import Scene
from popdyn.scenes.layers.conventions import Span, chosen_equilibria
from popdyn.scenes.view import View, make_view


def eigenvalue_plot(
    model: Model,
    *,
    at: Sequence[str] | None = None,
    real: Span = (-1, 1),
    imaginary: float = 1.0,
    ax: Any = None,
) -> View:
    """An equilibrium's eigenvalues in the complex plane.

    Args:
        at: The variables that are not zero there; by default as many as can be.
        real, imaginary: The horizontal range, and half the vertical one.
    """
    VECTOR_FIELD.of(model, "A plot of eigenvalues")
    height = positive(imaginary, "The imaginary range")
    return make_view(
        "eigenvalue_plot", model, ax, at=at, spans=[checked_range(real, "real"), (-height, height)]
    )


def draw_eigenvalue_plot(view: View, context: DrawingContext) -> Scene:
    (left, right), (bottom, top) = view._options["spans"]
    axes = Axis("x", "real part", left, right), Axis("y", "imaginary part", bottom, top)
    scene = Scene(*axes, title=view._options.get("title", ""))
    scene.area(
        [scene.pixels([(left, bottom), (0, bottom), (0, top), (left, top)])], "green", opacity=0.1
    )
    for x, text, color in ((left / 2, "decays", "green"), (right / 2, "grows", "red")):
        scene.label(text, color, scene.pixels([(x, 0.9 * top)]), 0)
    growth = EQUILIBRIA.of(view._model).growth
    for point in chosen_equilibria(view, context):
        for value in point.eigenvalues:
            place = (min(max(value.real, left), right), min(max(value.imag, bottom), top))
            beyond = "off the chart" * (place != (value.real, value.imag))
            scene.dot(place, fill="full" if growth(value) < 0 else "open", label=beyond)
    return scene
