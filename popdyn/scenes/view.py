"""A view: what one panel should show, as plain data that can travel to the browser."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Self

from popdyn.model.checks import finite
from popdyn.model.errors import PopdynError
from popdyn.model.expressions.printing import exact_number
from popdyn.model.model import Model
from popdyn.model.warnings import collecting
from popdyn.scenes.drawing.style import checked_color
from popdyn.scenes.exporting import exporter
from popdyn.scenes.formulas import Quantity

# This callback is given each view as it is made. A view is drawn later, so the build needs this to
# find the line that made a view whose drawing fails.
WATCHER: ContextVar[Callable[["View"], None] | None] = ContextVar("watcher", default=None)


def as_plain_data(value: Any) -> Any:
    """Return a copy made only of lists, dictionaries, numbers and text."""

    def convert(item: Any) -> Any:
        if hasattr(item, "tolist"):
            return item.tolist()
        if isinstance(item, Iterable):
            return list(item)
        raise PopdynError(f"A view takes numbers, text and lists of them, not {item!r}.")

    return json.loads(json.dumps(value, default=convert))


def pack(model: Model) -> dict[str, Any]:
    symbols = {
        n: {k: v for k, v in s._asdict().items() if v}
        for n, s in model.system.symbols.items()
        if n in model.system.names
    }
    return {"text": model.text, "title": model.title, "symbols": as_plain_data(symbols)}


def unpack(data: Mapping[str, Any]) -> Model:
    with collecting():  # the model's warnings were given when it was first read
        return Model(data["text"], title=data["title"], symbols=data["symbols"])


@dataclass(frozen=True, eq=False)
class View:
    """One panel of a figure or widget. Its methods return a copy with something added.

    Wherever they take a number they also take an expression in the model's parameters, which
    follows the sliders; `R0` is the start of `R`. Colors are "ink", "muted", "blue", "orange",
    "green", "purple", "gold" and "red".
    """

    _kind: str
    _model: Model
    _options: dict[str, Any]
    _overlays: tuple[dict[str, Any], ...] = ()

    def __post_init__(self) -> None:
        if watcher := WATCHER.get():
            watcher(self)

    def _with(self, kind: str, color: str, **details: Any) -> Self:
        if self._kind == "phase_space" and kind not in ("mark", "compare"):
            raise PopdynError(f"A phase space cannot take a flat {kind}. Use mark or surfaces.")
        overlay = as_plain_data({"kind": kind, "color": color and checked_color(color), **details})
        return replace(self, _overlays=(*self._overlays, overlay))

    def curve(
        self, formula: Quantity, *, label: str = "", color: str = "muted", dashed: bool = True
    ) -> Self:
        """Add the graph of an expression in the horizontal axis's name, or an equation in both.

        A number gives a level line.
        """
        if not isinstance(formula, str):
            formula = exact_number(finite(formula, "The height of a level line"))
        return self._with("curve", color, formula=formula, label=label, dashed=dashed)

    def point(
        self,
        x: Quantity,
        y: Quantity,
        *,
        label: str = "",
        color: str = "ink",
        filled: bool = True,
        drag: str | Sequence[str] = (),
    ) -> Self:
        """Add a point. In a widget, dragging it changes the one or two parameters in `drag`."""
        names = list(
            self._model.system.checked(
                "parameter", dict.fromkeys([drag] if isinstance(drag, str) else drag, 0)
            )
        )
        return self._with("point", color, at=[x, y], label=label, filled=filled, drag=names)

    def text(self, x: Quantity, y: Quantity, text: str, *, color: str = "ink") -> Self:
        """Add words centered on a point."""
        return self._with("text", color, at=[x, y], label=text)

    def line(
        self,
        points: Iterable[Sequence[Quantity]],
        *,
        label: str = "",
        color: str = "ink",
        dashed: bool = False,
        arrow: bool = False,
    ) -> Self:
        """Add straight lines through points, with an arrowhead at the end if asked."""
        return self._with("line", color, points=points, label=label, dashed=dashed, arrow=arrow)

    def dots(
        self,
        points: Iterable[Sequence[Quantity]],
        *,
        label: str = "",
        color: str = "ink",
        filled: bool = True,
    ) -> Self:
        """Add data."""
        return self._with("dots", color, points=points, label=label, filled=filled)

    def shade(
        self, region: str | Iterable[Sequence[Quantity]], *, label: str = "", color: str = "green"
    ) -> Self:
        """Tint a polygon, or the region where an expression in the axes' names is positive."""
        return self._with("shade", color, region=region, label=label)

    def compare(
        self, other: Model, *, label: str = "", color: str = "", dashed: bool = True
    ) -> Self:
        """Add the orbit of another model to a time series, phase plane or phase space.

        It follows the sliders in the parameters on which the two agree, and a different start
        keeps its distance from this model's.
        """
        if self._kind not in ("time_series", "phase_plane", "phase_space"):
            raise PopdynError("Only a time series, phase plane or phase space can compare models.")
        own, start = self._model.parameters, self._model.start
        pinned = {name: x for name, x in other.parameters.items() if own.get(name, x) != x}
        shift = {name: x - start[name] for name, x in other.start.items() if name in start}
        return self._with(
            "compare",
            color,
            model=pack(other),
            pinned=pinned,
            shift=shift,
            label=label,
            dashed=dashed,
        )

    def mark(
        self,
        state: Sequence[Quantity] | Mapping[str, Quantity],
        *,
        label: str = "",
        color: str = "ink",
    ) -> Self:
        """Add a point to a phase space, given by a value for each variable."""
        if isinstance(state, Mapping):
            state = [state[name] for name in self._model.variables if name in state]
        if self._kind != "phase_space" or len(state) != len(self._model.variables):
            raise PopdynError("mark takes a value for each variable, in a phase space.")
        return self._with("mark", color, at=state, label=label)

    def titled(self, title: str) -> Self:
        """Add a heading above the panel."""
        return replace(self, _options=self._options | {"title": str(title)})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the panel as SVG, PNG or PDF, by the file's ending."""
        exporter().save([self], path)

    def draw(self, ax: Any = None) -> Any:
        """Draw on Matplotlib axes, by default the current ones, and return them."""
        return exporter().draw_on(self, ax)

    def _repr_svg_(self) -> str:
        return exporter().svg_of([self])

    def __repr__(self) -> str:
        return f"<View: {self._kind.replace('_', ' ')}>"

    def _pack(self) -> dict[str, Any]:
        return {
            "kind": self._kind,
            "model": pack(self._model),
            "options": self._options,
            "overlays": self._overlays,
        }

    @staticmethod
    def _unpack(data: Mapping[str, Any]) -> "View":
        return View(data["kind"], unpack(data["model"]), data["options"], tuple(data["overlays"]))


def drawn_on(view: View, ax: Any) -> View:
    """Draw the view on Matplotlib axes if any are given, and return the view."""
    if ax is not None:
        view.draw(ax)
    return view


def make_view(kind: str, model: Model, ax: Any = None, **options: Any) -> View:
    """Make a view, and draw it on Matplotlib axes if any are given."""
    if not isinstance(model, Model):
        raise PopdynError(f'{kind} takes a model first, such as load("logistic"), not {model!r}.')
    return drawn_on(View(kind, model, as_plain_data(options)), ax)
