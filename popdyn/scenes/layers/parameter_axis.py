"""What the views against a parameter share: their options, and the cursor that sets it."""

from typing import Any

from popdyn.model.checks import checked_range
from popdyn.model.errors import unknown
from popdyn.model.model import Model
from popdyn.scenes.context import DrawingContext
from popdyn.scenes.drawing.scene import Scene
from popdyn.scenes.layers.conventions import Span


def parameter_options(
    model: Model, vary: str, span: Span | None, show: str | None
) -> dict[str, Any]:
    (vary,) = model.system.checked("parameter", {vary: 0})
    if show is not None and show not in model.variables:
        raise unknown("variable", show, model.variables)
    return {
        "vary": vary,
        "span": checked_range(span or model.system.about(vary).range or (), vary),
        "show": show or model.variables[0],
    }


def draw_cursor(scene: Scene, context: DrawingContext, model: Model) -> None:
    """Draw a line at the parameter's current value, which a tap or a drag sets."""
    name, y_axis = scene.x_axis.name, scene.y_axis
    if context.interactive and name in model.system.values:
        value = model.system.values[name]
        scene.lines([[(value, y_axis.low), (value, y_axis.high)]], "muted", width=1)
        scene.handle((value, y_axis.low), "ink", name, axes=True)
        scene.tap = "set"
