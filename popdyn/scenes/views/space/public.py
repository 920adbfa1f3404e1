"""The public views of a model in space. They check their arguments and draw nothing."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from popdyn.model.checks import checked_range, finite, positive
from popdyn.model.errors import PopdynError, unknown
from popdyn.model.expressions.tree import TIME
from popdyn.model.model import Model
from popdyn.numerics.analysis.window import round_up
from popdyn.numerics.dynamics.capabilities import SPACE
from popdyn.numerics.dynamics.spatial.grid import (
    grid_along_longest,
    grid_of,
    habitat_of,
    whole_number,
)
from popdyn.numerics.dynamics.spatial.run import Run
from popdyn.numerics.dynamics.spatial.start import is_random
from popdyn.scenes.formulas import Quantity, number
from popdyn.scenes.layers.conventions import Shown, Span, labeled
from popdyn.scenes.view import View, make_view
from popdyn.scenes.views.space.curves import split_measure
from popdyn.scenes.views.space.quantities import parsed
from popdyn.scenes.views.space.releases import checked_releases

# A still profile of one quantity shows these shares of the run, and one of several the second set.
_SHARES, _FEWER_SHARES = (0, 0.25, 0.5, 0.75, 1), (0, 1)
_MAX_TIMES = 12
# The rates that set the usual duration are surveyed on a grid with this many points along a side.
_SURVEY_POINTS = 32
# The usual duration lets a front cross this share of the habitat, or diffusion alone this share.
_FRONT_SHARE, _DIFFUSION_SHARE = 0.75, 0.3
# It lies between these multiples of the time that the fastest reaction takes. Noise is given the
# greater, since a pattern grows far more slowly than its reactions.
_FEWEST_TURNOVERS, _MOST_TURNOVERS = 10, 200
# This is the duration if nothing changes at the start.
_STILL_DURATION = 10.0


def usual_duration(model: Model) -> float:
    """A time in which a front crosses most of the habitat, or a pattern grows out of noise."""
    if span := model.system.about(TIME).range:
        return span[1]
    run = Run(model, grid_along_longest(model, _SURVEY_POINTS))
    length = max(high - low for low, high in run.grid.ends)
    rate, growth, _, diffusion = run.survey
    if not rate:
        return (
            round_up((_DIFFUSION_SHARE * length) ** 2 / 2 / diffusion)
            if diffusion
            else _STILL_DURATION
        )
    speed = 2 * math.sqrt((growth or rate) * diffusion)
    crossing = _FRONT_SHARE * length / speed if speed and not is_random(model) else math.inf
    return round_up(min(max(crossing, _FEWEST_TURNOVERS / rate), _MOST_TURNOVERS / rate))


def _run_options(
    model: Model, purpose: str, axes: int, until: float | None, points: int | None, seed: Quantity
) -> dict[str, Any]:
    """Check what every view in space takes. The habitat must have so many `axes`, unless 0."""
    if not isinstance(model, Model):
        raise PopdynError(f"{purpose} takes a model first, not {model!r}.")
    found = len(SPACE.of(model, purpose).habitat(model).axes)
    if axes == 1 != found:
        raise PopdynError(
            f"{purpose} needs a line, and this habitat is a rectangle. Use density_map."
        )
    if axes == 2 != found:
        raise PopdynError(
            f"{purpose} needs a rectangle, and this habitat is a line. Use profile or space_time."
        )
    if points is not None:
        grid_of(model, points)
    return {
        "until": usual_duration(model) if until is None else positive(until, "The end time"),
        "points": points and whole_number(points, "The number of points"),
        "seed": seed,
        "random_start": is_random(model),
    }


def _shown(model: Model, show: Shown) -> dict[str, str]:
    shown = labeled(model, show)
    for quantity in shown.values():
        parsed(model, quantity)
    return shown


def _times(times: Sequence[float], until: float) -> list[float]:
    found = sorted({finite(t, "A time to show") for t in times})
    if not 0 < len(found) <= _MAX_TIMES:
        raise PopdynError(f"A view shows from 1 to {_MAX_TIMES} times, not {len(found)}.")
    if found[0] < 0 or found[-1] > until:
        raise PopdynError(f"The times to show must lie between 0 and the end time, {until:g}.")
    return found


def _color_options(
    model: Model, show: Shown | None, scale: Span | None, log: bool
) -> dict[str, Any]:
    shown = _shown(model, show or model.variables[0])
    if len(shown) > 1:
        raise PopdynError("A picture in colors shows one quantity. Put a second view beside it.")
    span = scale and checked_range(scale, "scale")
    if span and log and span[0] <= 0:
        raise PopdynError(f"A logarithmic scale must begin above zero, not at {span[0]:g}.")
    named = not isinstance(show, Mapping) and set(shown.values()) <= set(model.system.names)
    return {"show": shown, "named": named, "scale": span, "log": log}


def profile(
    model: Model,
    until: float | None = None,
    *,
    show: Shown | None = None,
    times: Sequence[float] | None = None,
    y_range: Span | None = None,
    y_label: str = "",
    log: bool = False,
    points: int | None = None,
    seed: Quantity = 0,
    ax: Any = None,
) -> View:
    """Densities along a line, at a few times. In a widget they move, with Play or a slider.

    Args:
        until: The end time; by default the last of `times`, or long enough for a front to cross.
        show: What to draw, or a mapping from labels to expressions. By default every variable.
        times: The times of the still figure. By default five, or two for several quantities.
        y_range: By default it fits the whole run.
        points: The points of the grid, usually 800. A warning says if they are too few.
        seed: Fixes a random start. It may name a parameter.
    """
    if until is None and times is not None:
        until = _times(times, math.inf)[-1] or None
    options = _run_options(model, "A profile", 1, until, points, seed)
    shown, end = _shown(model, show or model.variables), options["until"]
    shares = _SHARES if len(shown) == 1 else _FEWER_SHARES
    usual = [min(float(f"{end * share:.12g}"), end) if share < 1 else end for share in shares]
    return make_view(
        "profile",
        model,
        ax,
        **options,
        show=shown,
        times=_times(usual if times is None else times, end),
        y_range=y_range and checked_range(y_range, "y"),
        y_label=y_label,
        log=log,
    )


def space_time(
    model: Model,
    until: float | None = None,
    *,
    show: Shown | None = None,
    scale: Span | None = None,
    log: bool = False,
    points: int | None = None,
    seed: Quantity = 0,
    ax: Any = None,
) -> View:
    """A density along a line as colors, with time running upward.

    A front that keeps its speed is a straight edge. To lay the theory over it, add an equation in
    the place and the time, as in `.curve("x = 5 + 2*sqrt(r*D)*t")`.

    Args:
        show: One variable or expression, or a mapping from a label to one. By default the first.
        scale: The values at the two ends of the colors. By default they fit the whole run.
        points: The points of the grid, usually 800. A warning says if they are too few.
        seed: Fixes a random start. It may name a parameter.
    """
    options = _run_options(model, "A picture of space against time", 1, until, points, seed)
    return make_view("space_time", model, ax, **options, **_color_options(model, show, scale, log))


def density_map(
    model: Model,
    until: float | None = None,
    *,
    show: Shown | None = None,
    at: float | None = None,
    scale: Span | None = None,
    log: bool = False,
    release: str | bool = True,
    height: Quantity | None = None,
    radius: Quantity | None = None,
    releases: Sequence[Sequence[float | str]] = (),
    points: int | None = None,
    seed: Quantity = 0,
    ax: Any = None,
) -> View:
    """A density over a rectangle as colors. In a widget it moves, and a tap adds individuals.

    Args:
        show: One variable or expression, or a mapping from a label to one. By default the first.
        at: The time of the still figure, by default the end.
        scale: The values at the two ends of the colors. By default they fit the whole run.
        release: The variable that a tap adds to, by default the one shown; or False for none.
        height: The density that a tap adds at its center. By default it is the top of `scale`,
            or the variable's largest value.
        radius: How far a tap reaches, by default a twentieth of the longer side.
        releases: Releases that are part of the run, each (t, variable, x, y, radius, height).
        points: The points along x, usually 100 along the longer side. A warning says if they
            are too few.
        seed: Fixes a random start. It may name a parameter.
    """
    options = _run_options(model, "A density map", 2, until or at or until, points, seed)
    colors, end = _color_options(model, show, scale, log), options["until"]
    if release is True:
        release = next((q for q in colors["show"].values() if q in model.variables), True)
    name = model.variables[0] if release is True else release or ""
    given = checked_releases(releases)
    for variable in {name, *(row.variable for row in given)} - {"", *model.variables}:
        raise unknown("variable", variable, model.variables)
    if radius is not None:
        positive(number(model, radius), "The radius of a release")
    if height is not None:
        finite(number(model, height), "The height of a release")
    return make_view(
        "density_map",
        model,
        ax,
        **options,
        **colors,
        times=_times([end if at is None else at], end),
        release=name,
        height=height,
        radius=radius,
        releases=given,
    )


def habitat_series(
    model: Model,
    until: float | None = None,
    show: Shown | None = None,
    since: float = 0.0,
    y_range: Span | None = None,
    y_label: str = "",
    log: bool = False,
    seed: Quantity = 0,
    ax: Any = None,
    points: int | None = None,
) -> View:
    """What `time_series` makes of a model in space: its means or totals over the habitat."""
    options = _run_options(model, "A time series", 0, until, points, seed)
    shown = labeled(model, show or model.variables)
    parts = {label: split_measure(text) for label, text in shown.items()}
    for _, quantity in parts.values():
        parsed(model, quantity)
    if not isinstance(show, Mapping) and len({measure for measure, _ in parts.values()}) == 1:
        # The axis names the measure, so the curves need only their quantities' names.
        texts = {quantity: shown[label] for label, (_, quantity) in parts.items()}
        shown = {label: texts[q] for label, q in labeled(model, list(texts)).items()}
    span = checked_range((since, options["until"]), TIME)
    return make_view(
        "habitat_series",
        model,
        ax,
        **options,
        span=span,
        show=shown,
        y_range=y_range and checked_range(y_range, "y"),
        y_label=y_label,
        log=log,
    )


def usual_views(model: Model, until: float | None = None) -> list[View]:
    """A profile and its history on a line, or a map and its means on a rectangle."""
    until = until or usual_duration(model)
    if len(habitat_of(model).axes) == 1:
        return [profile(model, until), space_time(model, until)]
    return [density_map(model, until), habitat_series(model, until)]
