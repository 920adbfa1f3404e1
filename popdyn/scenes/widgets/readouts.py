"""Numbers shown beside a widget's picture."""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import sub
from typing import Any

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.names import plain_symbol
from popdyn.model.expressions.printing import readable
from popdyn.model.expressions.tree import Expr, symbol
from popdyn.model.model import Model
from popdyn.model.translation import tr, translatable
from popdyn.model.warnings import collecting
from popdyn.numerics.analysis.equilibria.analyze import tabled_eigenvalues
from popdyn.numerics.analysis.equilibria.locating import INEXACT
from popdyn.numerics.analysis.equilibria.results import kind_in_words
from popdyn.numerics.analysis.window import has_single_solution
from popdyn.numerics.dynamics.capabilities import moves_in_steps
from popdyn.numerics.dynamics.orbit import Orbit
from popdyn.numerics.maths.rounding import bounded, is_zero
from popdyn.scenes.context import DrawingContext, cache_key
from popdyn.scenes.drawing.geometry import Point
from popdyn.scenes.formulas import expression, values_of
from popdyn.scenes.layers.conventions import fill_of, short_name
from popdyn.scenes.view import View

_MEASURES = ("min", "max", "final")
_CHANCE_READOUTS = (
    "share extinct",
    "exact share extinct",
    "eventual share extinct",
    "mean time to extinction",
    "stochastic growth rate",
)
_SPACE_MEASURES = ("front speed", "linear speed", "smallest habitat", "fastest wavelength")
# The most equilibria in a widget's table, and the most variables in its spoken description.
_MAX_ROWS, _MAX_DESCRIBED = 12, 6
# A variable that changes by no more than this fraction of its size counts as constant.
_NOISE_LEVEL = 1e-5
# Peaks are equally high if they differ by this share of the swing, and a cycle has at most so many.
_SAME_HEIGHT, _MAX_PEAKS_IN_CYCLE = 0.01, 8
# A run that holds no whole cycle is tried at each of these multiples of its length.
_RUN_FACTORS = (1, 4, 16)
# A period from `cycle` is shown to this many significant figures.
_PERIOD_DIGITS = 5


def _parsed(model: Model, quantity: str) -> Expr:
    return symbol(quantity) if quantity in model.variables else model.system.expression(quantity)


def _value(orbit: Orbit, quantity: str, t: float) -> float:
    if quantity in orbit.model.variables:
        return orbit.state(t)[orbit.model.variables.index(quantity)]
    return orbit.function_of_time(_parsed(orbit.model, quantity))(t)


@lru_cache(maxsize=2)
def _extrema(orbit: Orbit, quantity: str) -> tuple[list[Point], list[Point]]:
    """Return the time and height of each peak, and of each trough."""
    return orbit.extrema(_parsed(orbit.model, quantity))


def _last_cycle(orbit: Orbit, name: str) -> tuple[float, float] | None:
    """Return the times of the last two peaks, if they stand clear of rounding noise.

    Delays and events often put several peaks in one cycle. With them the earlier peak is the latest
    one of the same height, if there is any.
    """
    peaks, troughs = _extrema(orbit, name)
    if len(peaks) < 2:
        return None
    (since, _), (until, high) = peaks[-2:]
    if orbit.events or orbit.model.system.equations.has_lags:
        recent = peaks[-1 - _MAX_PEAKS_IN_CYCLE : -1]
        swing = high - min(x for t, x in troughs if t >= recent[0][0])
        since = max((t for t, x in recent if abs(x - high) <= _SAME_HEIGHT * swing), default=since)
    low = min(x for t, x in troughs if t >= since)
    return (since, until) if high - low > _NOISE_LEVEL * abs(high) else None


def _measured(orbit: Orbit, word: str, quantity: str) -> float:
    if word == "final":
        return _value(orbit, quantity, orbit.end)
    values = [_value(orbit, quantity, t) for t in (0.0, orbit.end)]
    values += [x for _, x in _extrema(orbit, quantity)[word == "min"]]
    return max(values) if word == "max" else min(values)


def _at_rest(orbit: Orbit) -> bool:
    """Test whether the second half of the run is constant, to the digits that are shown."""
    _, *columns = orbit.columns([orbit.end * i / 14 for i in range(7, 15)])
    steady = all(max(c) - min(c) <= _NOISE_LEVEL * max(map(abs, c)) for c in columns)
    return steady and orbit.outcome == "completed"


def _over_last_cycle(context: DrawingContext, model: Model, until: float, quantity: str) -> str:
    """Format the last cycle's period, or the mean of `quantity` over it if one is given.

    A run that is too short to hold a whole cycle is extended.
    """
    notes = list(context.notes)
    for factor in _RUN_FACTORS:
        orbit = context.orbit(model, factor * until)
        context.notes[:] = notes if factor > 1 else context.notes
        if cycle := _last_cycle(orbit, model.variables[0]):
            since, end = cycle
            return readable(
                orbit.mean(_parsed(model, quantity), since, end) if quantity else end - since
            )
        if _at_rest(orbit):
            return readable(_value(orbit, quantity, orbit.end)) if quantity else tr("at rest")
        if orbit.end < factor * until:
            break
    absent = orbit.absent()
    return tr("none without {name}", name=short_name(model, absent[0])) if absent else tr("none")


def _over_settled_cycle(context: DrawingContext, model: Model, quantity: str) -> str:
    """Format the period of the cycle on which a map settles, or the mean of `quantity` over it."""
    from popdyn.numerics.analysis.cycles.cycle import cycle

    found = context.cached(cache_key(model, "cycle", start=True), lambda: cycle(model))
    if found is None:
        return tr("none")
    return readable(found.orbit.mean(quantity)) if quantity else f"{found.period:.0f}"


def _settled_period(context: DrawingContext, model: Model) -> str:
    """Format the period that `cycle` finds. If it refuses, a note says why."""
    from popdyn.numerics.analysis.cycles.cycle import cycle

    def find() -> tuple[str, list[str]]:
        with collecting() as warnings:
            try:
                found = cycle(model)
            except PopdynError as error:
                return tr("not found"), [str(error)]
        return readable(found.period, _PERIOD_DIGITS) if found else tr("none"), warnings

    text, remarks = context.cached(cache_key(model, "settled period", start=True), find)
    for remark in remarks:
        context.note(remark)
    return text


def readout(
    context: DrawingContext, model: Model, text: str, until: float, views: Sequence[View] = ()
) -> str:
    """Format an expression in the parameters and starts, or a measurement on the active orbit."""
    word, _, quantity = text.partition(" of ")
    if word in _SPACE_MEASURES:
        from popdyn.scenes.views.space.measures import space_measure

        return space_measure(context, model, word, quantity)
    if word in _CHANCE_READOUTS:
        from popdyn.scenes.views.chance.readouts import chance_readout

        return chance_readout(context, model, word, quantity, until, views)
    if model.system.equations.space and (quantity or word.endswith("period")):
        from popdyn.scenes.views.space.widget import space_readout

        return space_readout(context, text, views)
    if text == "settled period":
        return _settled_period(context, model)
    if text == "period" or (word == "mean" and quantity):
        if not has_single_solution(model):
            orbit = context.orbit(model, until)
            return (
                readable(orbit.mean(_parsed(model, quantity), 0, until)) if quantity else tr("none")
            )
        if moves_in_steps(model):
            return _over_settled_cycle(context, model, quantity)
        return _over_last_cycle(context, model, until, quantity)
    if word in _MEASURES and quantity:
        value = _measured(context.orbit(model, until), word, quantity)
    else:
        (pair,) = bounded([expression(model, text)], values_of(model))
        value = 0.0 if is_zero(pair) else pair[0]
    return readable(value) if math.isfinite(value) else tr("none")


def equilibrium_rows(context: DrawingContext, model: Model) -> list[dict[str, Any]]:
    """Return a row of the widget's table for each equilibrium that an orbit could reach."""
    found = context.analysis(model)
    rows = []
    for point in found:
        if point.feasible or all(point[name] >= 0 for name in model.system.nonnegative()):
            shown, more = tabled_eigenvalues(point)
            values = [v for v in shown if v.imag >= 0]
            formatted = [
                readable(v).replace(" + ", " ± ") if v.real or not v.imag else f"±{readable(v)}"
                for v in values
            ]
            place = ", ".join(f"{plain_symbol(n)} = {readable(x)}" for n, x in point.state.items())
            rows.append(
                {
                    "state": place,
                    "kind": kind_in_words(point) if point.isolated else tr("one of a continuum"),
                    "eigenvalues": ", ".join(formatted + more)
                    or tr("none: the equations have no derivative here"),
                    "fill": fill_of(point),
                }
            )
    for note in found.notes:
        searched = tr("Equilibria were found by a numerical search, which may miss some.")
        context.note(searched if note == INEXACT else note)
    return rows[:_MAX_ROWS]


def _alternates(values: Sequence[float]) -> bool:
    """Test whether the values swing over most of their range and back, more than once."""
    return sum(map(abs, map(sub, values, values[1:]))) > 3 * (max(values) - min(values))


def describe_orbit(context: DrawingContext, model: Model, until: float) -> str:
    """Say in a sentence what the active orbit does in the last third of its run."""
    orbit = context.orbit(model, until)
    times = [orbit.end * (i / 180) for i in range(120, 181)]
    if moves_in_steps(model):  # evenly spaced samples could all fall on one point of a cycle
        times = orbit.mesh(max(times[0], orbit.end - len(times)), orbit.end)
    _, *columns = orbit.columns(times)
    parts = []
    for name, values in list(zip(model.variables, columns, strict=True))[:_MAX_DESCRIBED]:
        ends = values[0], values[-1], min(values), max(values)
        first, last, low, high = (readable(x if abs(x) > 1e-300 else 0.0) for x in ends)
        if low == high:
            behavior = translatable("{name} steady at {value}")
        elif (first, last) in ((low, high), (high, low)) and not _alternates(values):
            behavior = (
                translatable("{name} rising to {value}")
                if last == high
                else translatable("{name} falling to {value}")
            )
        else:
            behavior = translatable("{name} swinging between {low} and {high}")
        parts.append(tr(behavior, name=short_name(model, name), value=last, low=low, high=high))
    if has_single_solution(model):
        return tr("Late in the run: {behavior}.", behavior="; ".join(parts))
    return tr("Late in the first run: {behavior}.", behavior="; ".join(parts))
