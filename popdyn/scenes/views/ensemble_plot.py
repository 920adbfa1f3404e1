"""Runs with random shocks, against time."""

from collections.abc import Iterator
from typing import Any

from popdyn.model.checks import checked_range
from popdyn.model.expressions.tree import TIME
from popdyn.model.model import Model
from popdyn.numerics.analysis.shocks import shocked_runs
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD
from popdyn.scenes.context import DrawingContext, cache_key
from popdyn.scenes.drawing.scene import Curve, Scene
from popdyn.scenes.drawing.style import color_of
from popdyn.scenes.formulas import Quantity, number
from popdyn.scenes.layers.conventions import Shown, Span, labeled
from popdyn.scenes.layers.time_axes import time_axes
from popdyn.scenes.view import View, make_view


def ensemble_plot(
    model: Model,
    until: float,
    *,
    show: Shown | None = None,
    shock: Quantity = 0.0,
    every: float = 1.0,
    threshold: Quantity = 0.0,
    runs: int = 20,
    seed: Quantity = 0,
    y_range: Span | None = None,
    log: bool = False,
    ax: Any = None,
) -> View:
    """The runs of `ensemble` against time, with a count of those in which a population was lost.

    `shock`, `threshold` and `seed` may name parameters, so that sliders can set them.
    """
    VECTOR_FIELD.of(model, "An ensemble with shocks")
    shown = labeled(model, show or model.variables[0])
    model.system.checked("variable", dict.fromkeys(shown.values(), 0))
    shock_options = {
        "shock": shock,
        "every": every,
        "threshold": threshold,
        "runs": runs,
        "seed": seed,
    }
    span = checked_range((0, until), TIME)
    return make_view(
        "ensemble_plot",
        model,
        ax,
        span=span,
        show=shown,
        y_range=y_range,
        y_label="",
        log=log,
        **shock_options,
    )


def draw_ensemble_plot(view: View, context: DrawingContext) -> Scene:
    model, options = context.started(context.model(view._model)), view._options
    shock, threshold, seed = (number(model, options[key]) for key in ("shock", "threshold", "seed"))
    settings = (
        options["span"][1],
        shock,
        options["every"],
        threshold,
        options["runs"],
        round(seed),
    )

    def histories() -> Iterator[Any]:
        for found in shocked_runs(model, *settings):
            yield [found.t, found.states, found.extinct]

    runs = context.incrementally(
        cache_key(model, "runs", settings, start=True), histories, store=False
    )
    names = list(options["show"].values())
    scene = time_axes(
        model, options, [x for _, states, _ in runs for name in names for x in states[name]]
    )
    for i, (times, states, extinct) in enumerate(runs):
        for label, name in options["show"].items():
            style = {"width": 1, "opacity": 0.45} if i else {"label": label * (len(names) > 1)}
            scene.lines(Curve(times, states[name]), color_of(model, name), **style)
            if name in extinct:
                scene.dot(
                    (extinct[name], max(threshold, scene.y_axis.low)),
                    "red",
                    fill="open",
                    radius=3.5,
                )
    if threshold:
        scene.lines(
            [[(0, threshold), (options["span"][1], threshold)]],
            "red",
            dashed=True,
            width=1.2,
            label="threshold",
        )
        context.note(
            f"A population was lost in {sum(bool(run[2]) for run in runs)} of {len(runs)} runs."
        )
    return scene
