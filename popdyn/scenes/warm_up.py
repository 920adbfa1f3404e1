"""Drawings that nobody sees, for a worker with nothing else to do.

A browser compiles well only what has already run for a while, which makes a reader's first slider
moves about twice as slow as later ones.
"""

import json
from collections.abc import Iterator

from popdyn.model.model import Model
from popdyn.numerics.kernels import scripts_allowed
from popdyn.scenes.drawing import draw
from popdyn.scenes.portrait import phase_plane
from popdyn.scenes.readouts import course_in_words, equilibrium_rows
from popdyn.scenes.series import time_series
from popdyn.scenes.stage import Stage

_MODEL = """
x' = x*(1 - x/K) - x*y/(1 + x); y' = y*(x/(1 + x) - m)
K = 2; m = 0.5; x(0) = 1; y(0) = 0.5
"""
_DRAWINGS, _UNTIL = 30, 60


def warm_up() -> Iterator[None]:
    """Pauses often, so that a reader's request need not wait."""
    if not scripts_allowed():
        return
    model, stage = Model(_MODEL), Stage()
    views = [
        phase_plane(model, _UNTIL, window={"x": (0, 5), "y": (0, 4)}),
        time_series(model, _UNTIL, y_range=(0, 5)).curve("K*exp(-t/20)"),
    ]
    for i in range(_DRAWINGS):
        stage.values = {"K": 2 + i / 10, "m": 0.5 - i / 1000}
        yield
        equilibrium_rows(stage, stage.model(model))
        yield
        course_in_words(stage, stage.started(stage.model(model)), _UNTIL)
        for view in views:
            yield
            json.dumps(draw(view, stage))
