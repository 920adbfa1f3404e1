"""What the panels of one figure or widget share while they are drawn."""

import json
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

from popdyn.model.model import Model
from popdyn.model.translation import tr
from popdyn.numerics.analysis.equilibria.analyze import Analysis, analyze
from popdyn.numerics.analysis.equilibria.totals import conserves_a_total, reduction
from popdyn.numerics.analysis.window import has_single_solution, orbit_to_show, with_start
from popdyn.numerics.dynamics.capabilities import moves_in_steps
from popdyn.numerics.dynamics.orbit import Orbit, TooLong
from popdyn.numerics.dynamics.protocol import DRAWING_TOLERANCE, Options
from popdyn.scenes.drawing.scene import Scene

T = TypeVar("T")

# The most results that are cached across drawings. The least recently used is dropped first.
_MAX_CACHED = 48
# The step limit keeps a widget responsive. An orbit that reaches it is drawn in part.
_DRAWING_OPTIONS = Options(DRAWING_TOLERANCE, max_steps=60_000)
# A step of a map costs far less than a solver's.
_MAP_OPTIONS = Options(max_steps=250_000)
# Playback divides a run into this many equal steps of time.
FRAMES = 300
# An orbit that ends early adds a note only while there are fewer notes than this, so that many
# orbits do not flood the reader.
_MAX_ORBIT_NOTES = 2


@dataclass
class _Computation:
    """A long computation and its results so far. `source` is None once it has finished."""

    source: Iterator[Any] | None
    items: list[Any] = field(default_factory=list)


def cache_key(
    model: Model, *details: object, without: Sequence[str] = (), start: bool = False
) -> str:
    """Return a key that is equal exactly when the equations, values and `details` are equal.

    The parameters in `without` are ignored. The model's start counts only if `start` is true.
    """
    values = {name: x for name, x in model.system.values.items() if name not in without}
    text = json.dumps(
        [model.system.digest, sorted(values.items()), model.start if start else None, details]
    )
    return re.sub(r"(?<=\d)\.0\b", "", text)  # a browser hands 1.0 back as 1


def _with_values(model: Model, *values: tuple[str, float]) -> Model:
    known = model.system.parameter_names
    return model.set({name: x for name, x in values if name in known})


def _with_start(model: Model, *start: tuple[str, float]) -> Model:
    model = model.start_at({n: x for n, x in start if n in model.variables})
    # A start that varies over space is no single number, but it is not missing.
    return model if model.system.equations.space else with_start(model)


class DrawingContext:
    """The reader's settings, and the results that are cached across drawings.

    Attributes:
        values: Parameters that differ from the models' own.
        starts: For each orbit, the starts that differ from the model's own.
        active: The index of the orbit that was last touched.
        turn: The reader's rotation of a 3-D view, in degrees.
        rescaled: Whether the reader has switched time series between plain and logarithmic.
        zoom: The `window` to which the reader has zoomed, and the `focus` of the next zoom. Both
            are keyed by the names of axes.
        space: The `time` that the reader has chosen for views in space, and the `releases`.
        chance: Whether random runs are laid over the mean-rate solution of births and deaths. If
            it is None, each view decides for itself.
        luck: What the reader has added to every view's seed.
        seed: The seed of the view that is being drawn, with `luck` added.
        tracked: Whether to give the positions of the dots that move during playback.
        unfinished: Whether a drawing ran out of time, and another would show more.
        notes: What the reader should know about the latest drawing.
    """

    def __init__(self, stored: Mapping[str, list[Any]] | None = None) -> None:
        self.values: dict[str, float] = {}
        self.starts: list[dict[str, float]] = [{}]
        self.active = -1
        self.turn: Sequence[float] = (0.0, 0.0)
        self.rescaled = False
        self.zoom: dict[str, Any] = {}
        self.space: dict[str, Any] = {}
        self.chance: bool | None = None
        self.luck = self.seed = 0
        self.interactive = self.tracked = False
        self.deadline = math.inf
        self.unfinished = False
        self.notes: list[str] = []
        self.stored = dict(stored or {})
        self._cache: dict[object, Any] = {}
        self._parts: dict[object, tuple[object, Scene]] = {}
        # A drawing asks for the same few models many times over.
        self._with_values = lru_cache(maxsize=16)(_with_values)
        self._totals = lru_cache(maxsize=16)(lambda model: reduction(model).totals)
        self._with_start = lru_cache(maxsize=16)(_with_start)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def model(self, model: Model) -> Model:
        """Return the model with the reader's parameter values."""
        return self._with_values(model, *self.values.items())

    def started(self, model: Model, start: Mapping[str, float] | None = None) -> Model:
        """Return the model set to one of the starts, by default the active one."""
        start = self.starts[self.active] if start is None else start
        return self._with_start(model, *start.items())

    def with_totals(self, model: Model) -> Model:
        """Return the model, set to the active start if it conserves a total.

        The equilibria of such a model depend on the total, and so on the start.
        """
        return self.started(model) if conserves_a_total(model) else model

    def cached(self, key: object, compute: Callable[[], T]) -> T:
        found: T = self._cache.pop(key) if key in self._cache else compute()
        self._cache[key] = found
        if len(self._cache) > _MAX_CACHED:
            del self._cache[next(iter(self._cache))]
        return found

    def reuse(self, scene: Scene, name: object, key: object, draw: Callable[[Scene], None]) -> None:
        """Add a part to a scene. It is drawn again only when its `key` or the axes have changed."""
        key = key, scene.x_axis, scene.y_axis
        if name not in self._parts or self._parts[name][0] != key:
            draw(part := scene.blank())
            self._parts[name] = key, part
        scene.include(self._parts[name][1])

    def incrementally(
        self, key: str, begin: Callable[[], Iterator[Any]], store: bool = True
    ) -> list[Any]:
        """Advance a long computation, and return the items other than None that it has yielded.

        It runs until the deadline, and resumes at the next drawing. With `store` the items must be
        serializable as JSON: those of a widget's first picture are sent with the page, so that the
        browser need not compute them.
        """
        if key in self.stored:
            return self.stored[key]
        computation = self.cached(key, lambda: _Computation(begin()))
        try:
            while computation.source and time.monotonic() < self.deadline:
                if (item := next(computation.source, computation)) is computation:
                    computation.source = None
                elif item is not None:
                    computation.items.append(item)
        except Exception:
            del self._cache[key]
            raise
        if computation.source:
            self.unfinished = True
        elif store and self.deadline == math.inf:
            self.stored[key] = computation.items
        return computation.items

    def analysis(self, model: Model) -> Analysis:
        conserving = conserves_a_total(model)
        model = self.started(model) if conserving else model
        totals = self._totals(model) if conserving else ()
        key = model.system.digest, *model.system.values.items(), totals
        found = self.cached(key, lambda: analyze(model))
        if found.totals:
            sums = "; ".join(found.totals)
            self.note(tr("Equilibria are those with the start's total, {total}.", total=sums))
        return found

    def orbit(self, model: Model, until: float) -> Orbit:
        """Solve the model as accurately as a picture needs. A note says if it ends early.

        A map with draws gives its first run from the present `seed`.
        """

        def solve() -> tuple[Orbit, str]:
            options = _MAP_OPTIONS if moves_in_steps(model) else _DRAWING_OPTIONS
            try:
                found = orbit_to_show(model, until, options, self.seed)
            except TooLong as error:
                end = f"{error.partial.end:.4g}"
                return error.partial, tr("The run is too long to draw past t = {t}.", t=end)
            return found, "" if found.outcome == "completed" else found.in_words(3)

        key = (model.system.digest, *model.system.values.items(), *model.start.items(), until)
        orbit, note = self.cached(key if has_single_solution(model) else (*key, self.seed), solve)
        if note and len(self.notes) < _MAX_ORBIT_NOTES:
            self.note(note)
        return orbit
