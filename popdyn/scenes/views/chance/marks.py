"""The marks that the views of random runs share."""

import math
from collections.abc import Iterable, Sequence
from textwrap import wrap

from popdyn.model.expressions.printing import readable
from popdyn.model.expressions.tree import TIME
from popdyn.model.model import Model
from popdyn.model.translation import tr
from popdyn.numerics.analysis.chance.statistics import Z_95, mean_and_sd, wilson_interval
from popdyn.numerics.codegen.kernels import Numbers
from popdyn.numerics.dynamics.capabilities import moves_in_steps
from popdyn.numerics.dynamics.orbit import Columns
from popdyn.scenes.context import DrawingContext
from popdyn.scenes.drawing.scene import Curve, Scene, joined
from popdyn.scenes.drawing.style import text_width
from popdyn.scenes.formulas import formula
from popdyn.scenes.views.chance.runs import Run, Runs

_SMALL_TEXT = 10.5
# A remark that is written in a panel has at most this many characters in a line.
_REMARK_WIDTH = 48
# The runs of a map have dots if there are at most this many in all, and otherwise only lines.
_MAX_DOTS = 500


def values_along(model: Model, path: Columns, quantity: str) -> Numbers:
    """Evaluate a variable or an expression from columns of the time and the state."""
    names = (TIME, *model.variables)
    if quantity in names:
        return path[names.index(quantity)]
    return list(map(formula(model, quantity, names), *path))


def staircase(times: Numbers, values: Numbers) -> Curve:
    """The outline of a count that holds its value until the next time.

    Where it changes at every time the steps are too small to see, and their corners are left out.
    """
    xs, ys, held = list(times[:1]), list(values[:1]), True
    for t, value in zip(times[1:], values[1:], strict=True):
        if value == ys[-1]:
            held = True
            continue
        if held:
            xs.append(t)
            ys.append(ys[-1])
        xs.append(t)
        ys.append(value)
        held = False
    return Curve([*xs, *times[-1:]], [*ys, *values[-1:]])


def curve_of(runs: Runs, run: Run, quantity: str) -> Curve:
    """One quantity of a run against time: a staircase for individuals, and otherwise as it is."""
    values = values_along(runs.model, run.path, quantity)
    if runs.shocked or moves_in_steps(runs.model):
        return Curve(run.path[0], values)
    return staircase(run.path[0], values)


def draw_faint_runs(
    scene: Scene, curves: Sequence[Curve], color: str, opacity: float, *, in_steps: bool = False
) -> None:
    """Draw runs thinly. Each is a mark of its own, so that they darken where they overlap."""
    dotted = in_steps and sum(len(curve.xs) for curve in curves) <= _MAX_DOTS
    for curve in curves:
        scene.lines(curve, color, width=0.7 if dotted else 1, opacity=opacity)
    if dotted and curves:
        scene.points(joined(curves), color, 2.2)


def mark_losses(scene: Scene, runs: Runs, drawn: Sequence[Run], quantity: str) -> None:
    """Put a ring where each run lost the variable. On a logarithmic axis it is at the foot."""
    if quantity in runs.model.variables:
        index, height = runs.model.variables.index(quantity), max(runs.threshold, scene.y_axis.low)
        for run in drawn:
            if run.lost[index] < math.inf and run.path[1 + index][0]:
                scene.dot((run.lost[index], height), "red", fill="open", radius=3.5)


def draw_band(
    scene: Scene, xs: Numbers, lows: Numbers, highs: Numbers, color: str, opacity: float
) -> None:
    outline = [*zip(xs, highs, strict=True), *reversed(list(zip(xs, lows, strict=True)))]
    ring = [point for point in scene.pixels(outline) if not math.isnan(sum(point))]
    scene.area([ring], color, opacity=opacity)


def draw_error_bars(scene: Scene, bars: Iterable[Sequence[float]], color: str) -> None:
    """Draw a vertical bar for each x, low and high."""
    scene.lines([[(x, low), (x, high)] for x, low, high in bars], color, width=1)


def mean_and_error(values: Sequence[float]) -> tuple[float, float]:
    """The mean, and half the width of its 95% confidence interval by the normal approximation."""
    mean, sd = mean_and_sd(values)
    return mean, Z_95 * sd / math.sqrt(len(values))


def with_error(value: float, error: float) -> str:
    """A number and its error, with only the digits that the error leaves meaningful."""
    if not (value and 0 < error < math.inf and math.isfinite(value)):
        return readable(value)
    digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(error))
    return f"{readable(value, min(max(digits, 1), 6))} ± {readable(error, 2)}"


def percent(share: float, digits: int = 2) -> str:
    """A share as a percentage, which is 0% or 100% only if the share is exactly that."""
    if 0.995 <= share < 1:
        return tr("over 99.9%") if share > 0.9995 else f"{100 * share:.1f}%"
    return f"{readable(100 * share, digits if share < 1 else 3)}%"


def with_interval(share: float, interval: Sequence[float]) -> str:
    low, high = map(percent, interval)
    return tr("{share} (95% interval {low} to {high})", share=percent(share), low=low, high=high)


def share_in_words(count: int, total: int) -> str:
    return with_interval(count / total, wilson_interval(count, total))


def _write_in_corner(scene: Scene, line: int, text: str, color: str) -> None:
    _, top, right, _ = scene.box
    right, y = right - 2, max(top, 12) + 6 + 13 * line
    scene.write((right, y), text, color, size=_SMALL_TEXT, align="right", halo=True)
    half = text_width(text, _SMALL_TEXT) / 2
    scene.reserve((right - half, y), half, 6)


def write_remarks(scene: Scene, context: DrawingContext, remarks: Sequence[str]) -> None:
    """Give remarks as a widget's notes. A figure has no notes, so they go into its panel."""
    for remark in remarks:
        context.note(remark)
    if not context.interactive:
        lines = (line for remark in remarks for line in wrap(remark, _REMARK_WIDTH))
        for i, line in enumerate(lines, 1):
            _write_in_corner(scene, i, line, "red")


def write_count(
    scene: Scene, context: DrawingContext, runs: Runs, more: str = "", remarks: Sequence[str] = ()
) -> None:
    """Say how many runs there are so far, from what seed, and anything that went wrong."""
    made = len(runs.made)
    text = tr("{n} runs", n=f"{runs.wanted:,}") if runs.wanted > 1 else tr("1 run")
    if made < runs.wanted:
        text = tr("{made} of {runs}", made=f"{made:,}", runs=text)
    text += f" ({more})" * bool(more)
    _write_in_corner(scene, 0, tr("{runs}, seed {seed}", runs=text, seed=runs.seed), "muted")
    write_remarks(scene, context, [*runs.remarks, *remarks])
