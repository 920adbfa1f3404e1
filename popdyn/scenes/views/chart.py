"""Empty axes, to which a lesson adds data and curves."""

from typing import Any

from popdyn.model.checks import checked_range
from popdyn.model.model import Model
from popdyn.scenes.context import DrawingContext
from popdyn.scenes.drawing.axes import Axis
from popdyn.scenes.drawing.scene import Scene
from popdyn.scenes.layers.conventions import (
    Span,
    axis_of,
)
from popdyn.scenes.view import View, make_view


def chart(
    x_label: str,
    x_range: Span,
    y_label: str,
    y_range: Span,
    *,
    log: bool = False,
    model: Model | None = None,
    ax: Any = None,
) -> View:
    """Empty axes, named x and y, to which data and curves are added.

    Args:
        log: Make the vertical axis logarithmic.
        model: One whose parameters the additions may use.
    """
    spans = [checked_range(x_range, x_label), checked_range(y_range, y_label)]
    return make_view(
        "chart",
        model or Model("x' = 0; y' = 0"),
        ax,
        labels=[x_label, y_label],
        spans=spans,
        log=log,
    )


def draw_chart(view: View, context: DrawingContext) -> Scene:
    options = view._options
    (x_label, y_label), (x_span, y_span) = options["labels"], options["spans"]
    y_axis = axis_of(view._model, "y", y_span, options["log"])._replace(label=y_label)
    return Scene(Axis("x", x_label, *x_span), y_axis, title=options.get("title", ""))
