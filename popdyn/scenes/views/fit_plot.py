"""A fitted solution with its data."""

from dataclasses import replace
from typing import Any

from popdyn.numerics.analysis.fitting.fit import Fit
from popdyn.scenes.drawing.style import color_of
from popdyn.scenes.layers.sampling import fitted_range
from popdyn.scenes.view import View, drawn_on
from popdyn.scenes.views.time_series import time_series

# A column with this many observations or more is thinned, so that it stays quick to draw.
MAX_DATA_POINTS = 2000


def fit_plot(result: Fit, *, log: bool = False, ax: Any = None) -> View:
    """The fitted solution with the data. The time axis is marked as the table is, but the times of
    anything added to the view count from the first row.
    """
    times = [t - result.times[0] for t in result.times]
    observed = [x for column in result.observed.values() for x in column if x is not None]
    view = time_series(
        result.model,
        times[-1],
        show=list(result.observed),
        y_range=fitted_range(observed, log),
        log=log,
    )
    view = replace(view, _options=view._options | {"origin": result.times[0]})
    for i, (name, values) in enumerate(result.observed.items()):
        points = [(t, x) for t, x in zip(times, values, strict=True) if x is not None]
        view = view.dots(
            points[:: 1 + len(points) // MAX_DATA_POINTS],
            color=color_of(result.model, name),
            filled=i % 2 == 0,
        )
    return drawn_on(view, ax)
