"""Each maximum of a long orbit against the one before."""

import itertools
from collections.abc import Iterator
from typing import Any

from popdyn.model.checks import positive
from popdyn.model.expressions.names import plain_symbol
from popdyn.model.model import Model
from popdyn.numerics.analysis.chaos.sections import maxima
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD
from popdyn.scenes.context import DrawingContext, cache_key
from popdyn.scenes.drawing.axes import Axis
from popdyn.scenes.drawing.scene import Scene
from popdyn.scenes.drawing.style import color_of
from popdyn.scenes.layers.conventions import SECTION_TOLERANCE, TRANSIENT_FRACTION, Span
from popdyn.scenes.layers.sampling import tight_range
from popdyn.scenes.view import View, make_view

# Up to this many distinct maxima, as on a periodic orbit, are drawn larger so that they show.
_MAX_LARGE_DOTS = 40


def return_map_plot(
    model: Model, show: str, until: float, *, span: Span | None = None, ax: Any = None
) -> View:
    """Each maximum of a variable against the one before, after the first fifth of the run."""
    VECTOR_FIELD.of(model, "A return map")
    model.system.checked("variable", {show: 0})
    return make_view(
        "return_map_plot", model, ax, show=show, until=positive(until, "The end time"), span=span
    )


def draw_return_map_plot(view: View, context: DrawingContext) -> Scene:
    model, options = context.started(context.model(view._model)), view._options
    show, until = options["show"], options["until"]

    def peaks() -> Iterator[Any]:
        for moment in maxima(model, show, until, SECTION_TOLERANCE):
            yield (
                float(f"{moment.state[show]:.5g}")
                if TRANSIENT_FRACTION * until < moment.t < until
                else None
            )

    found = context.incrementally(cache_key(model, "maxima", show, until, start=True), peaks)
    low, high = options["span"] or tight_range(found)
    name = plain_symbol(show)
    axes = (
        Axis("x", f"a maximum of {name}", low, high),
        Axis("y", f"the next maximum of {name}", low, high),
    )
    scene = Scene(*axes, title=options.get("title", ""))
    scene.lines([[(low, low), (high, high)]], "muted", width=1, dashed=True, label="no change")
    scene.scatter(
        itertools.pairwise(found),
        color_of(model, show),
        4 if len(set(found)) > _MAX_LARGE_DOTS else 8,
    )
    return scene
