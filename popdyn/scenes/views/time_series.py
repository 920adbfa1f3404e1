"""Variables and expressions against time."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any

from popdyn.model.checks import checked_range, positive
from popdyn.model.errors import PopdynError
from popdyn.model.expressions.tree import TIME
from popdyn.model.model import Model
from popdyn.model.translation import tr
from popdyn.numerics.analysis.window import fitted_duration
from popdyn.numerics.codegen.kernels import as_list
from popdyn.numerics.dynamics.capabilities import SPACE, moves_in_steps
from popdyn.scenes.context import FRAMES, DrawingContext
from popdyn.scenes.drawing.scene import Curve, Scene
from popdyn.scenes.drawing.style import color_of
from popdyn.scenes.formulas import Quantity
from popdyn.scenes.layers.conventions import Shown, Span, Start, checked_starts, labeled
from popdyn.scenes.layers.iterates import draw_iterates
from popdyn.scenes.layers.jumps import draw_with_jumps
from popdyn.scenes.layers.luck import overlaid_runs, overlay_options
from popdyn.scenes.layers.overlays import compared_models
from popdyn.scenes.layers.sampling import column, playback_steps, sample_evenly
from popdyn.scenes.layers.time_axes import time_axes
from popdyn.scenes.view import View, make_view

# Without playback, samples serve only to estimate each variable's size, so few are needed.
_SCALE_SAMPLES = 40
# The axis is fitted to only this fraction of a run that blows up, or the rest would look flat.
_BLOW_UP_FRACTION = 0.95


def time_series(
    model: Model,
    until: float | None = None,
    *,
    show: Shown | None = None,
    starts: Sequence[Start] | None = None,
    since: float = 0.0,
    y_range: Span | None = None,
    y_label: str = "",
    log: bool = False,
    runs: int | None = None,
    seed: Quantity = 0,
    ax: Any = None,
) -> View:
    """Variables, or expressions in them, against time. Those of a map are drawn as points.

    A model in space shows its means over the habitat, or what `show` names: "total of u",
    "min of u" or "max of u".

    Args:
        show: What to draw, or a mapping from labels to expressions. By default every variable.
        starts: Several starts. When more than one quantity is shown, only the last is drawn.
        since: Where the time axis begins.
        y_range: By default it fits the curves, and changes with them.
        runs: For births and deaths, lay this many random runs over the solution of the mean rates.
            A widget has a switch for that, which then begins on. A map with draws always shows
            runs, by default five.
        seed: The seed of those runs, as for `sample`. It may name a parameter.
    """
    if isinstance(model, Model) and SPACE.offered_by(model):
        from popdyn.scenes.views.space.public import habitat_series

        if starts or runs:
            raise PopdynError("A time series of a model in space takes neither starts nor runs.")
        return habitat_series(model, until, show, since, y_range, y_label, log, seed, ax)
    until = positive(until or fitted_duration(model), "The end time")
    return make_view(
        "time_series",
        model,
        ax,
        span=checked_range((since, until), TIME),
        show=labeled(model, show or model.variables),
        starts=checked_starts(model, starts),
        y_range=y_range and checked_range(y_range, "y"),
        y_label=y_label,
        log=log,
        **overlay_options(model, runs, seed),
    )


def is_rescalable(view: View) -> bool:
    """Test whether a view is a time series of populations, which suits a logarithmic scale."""
    if view._kind != "time_series":
        return False
    return set(view._options["show"].values()) <= set(view._model.system.nonnegative())


def draw_time_series(view: View, context: DrawingContext) -> Scene:
    model, options = context.model(view._model), view._options
    (since, until), shown = options["span"], options["show"]
    if context.rescaled and is_rescalable(view):
        options = {**options, "log": not options["log"], "y_range": None}
    starts = context.starts if len(shown) == 1 else [context.starts[context.active]]
    runs: list[tuple[Model, Mapping[str, Any]]] = [
        (context.started(model, start), {}) for start in starts
    ]
    curves = []
    needs_own_label = any(overlay["kind"] == "compare" for overlay in view._overlays)
    needs_own_label = needs_own_label and shown != labeled(model, list(shown.values()))
    heights: list[float] = []
    jumps = False
    for i, (started, overlay) in enumerate([*runs, *compared_models(view, context)]):
        orbit = context.orbit(started, until)
        frames = sample_evenly(orbit, until, since, FRAMES if context.tracked else _SCALE_SAMPLES)
        height = options["y_range"] and options["y_range"][1] - options["y_range"][0]
        if options["log"] and orbit.events:
            # Only a polyline has both sides of each jump. A fine one is also smooth on this axis.
            columns = orbit.polyline([min(map(abs, c)) or max(c) or 1.0 for c in frames[1:]], since)
        elif options["log"]:
            columns = orbit.columns(orbit.mesh(min(since, orbit.end), orbit.end))
        else:
            columns = orbit.polyline(
                [height or max(max(c), -min(c)) or 1.0 for c in frames[1:]], since
            )
        for k, (label, quantity) in enumerate(shown.items()):
            if quantity in model.variables and quantity not in started.variables:
                continue
            values = column(orbit, columns, quantity)
            blows_up = orbit.outcome == "blow-up" and not options["log"]
            if not options["y_range"]:
                heights += as_list(values)[
                    : bisect_left(columns[0], _BLOW_UP_FRACTION * orbit.end) if blows_up else None
                ]
            color = overlay.get("color") or color_of(model, quantity, k)
            active = i == context.active % len(runs)
            name = (
                overlay["label"] * (k == 0)
                if overlay
                else label * (len(shown) > 1 or (needs_own_label and active))
            )
            style = {
                "label": name,
                "width": 2.2 if active else 1.5,
                "dashed": overlay.get("dashed", False),
            }
            moving = Curve(frames[0], column(orbit, frames, quantity)) if active else None
            curves.append((Curve(columns[0], values), color, style, moving, started))
            jumps = jumps or bool(orbit.events)
    random_runs = None
    if count := overlaid_runs(view, context):
        from popdyn.scenes.views.chance.overlay import RunsInTime

        random_runs = RunsInTime(view, context, count)
        heights += [] if options["y_range"] else random_runs.heights(max(heights, default=0.0))
    scene = time_axes(model, options, heights)
    if random_runs:
        random_runs.draw(scene)
    scene.steps, scene.first_step = playback_steps(model, until, since), int(since)
    for points, color, style, moving, started in curves:
        if moves_in_steps(started):
            draw_iterates(scene, points, color, style["label"], style["dashed"])
        else:
            draw_with_jumps(scene, points.xs if jumps else (), points, color, **style)
        if moving and context.tracked:
            scene.track(moving, color)
    if len(model.variables) == 1 and scene.y_axis.name != "#" and not since and options["y_range"]:
        scene.tap = "start"
        for i, (started, _) in enumerate(runs):
            scene.handle(
                (0, *started.start.values()),
                color_of(model, scene.y_axis.name),
                tr("start {n}", n=i + 1),
                start=i,
            )
    return scene
