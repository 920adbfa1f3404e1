"""The single entry point by which the browser's worker calls Python, with JSON in and out."""

import json
from collections.abc import Callable
from time import monotonic
from typing import Any

from popdyn.model.errors import ModelError, PopdynError
from popdyn.model.translation import tr
from popdyn.model.warnings import collecting
from popdyn.numerics.progress import Listener, listening
from popdyn.scenes.lessons.answers import check
from popdyn.scenes.widgets.engine import WidgetEngine

# A long computation shows what it has after this many seconds, and lets newer input in.
_SLICE_SECONDS = 0.15
# The most engines that are kept, with their caches. The least recently drawn is dropped first.
_MAX_WIDGETS = 6
# Progress is reported at most once in this many seconds.
_PROGRESS_INTERVAL = 0.25

_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)
_widgets: dict[str, WidgetEngine] = {}


def _draw(request: dict[str, Any]) -> dict[str, Any] | None:
    """Draw a widget, or return None to ask for its description, which is sent only when needed."""
    engine = (
        WidgetEngine(request["spec"]) if "spec" in request else _widgets.pop(request["id"], None)
    )
    if engine is None:
        return None
    _widgets[request["id"]] = engine
    if len(_widgets) > _MAX_WIDGETS:
        del _widgets[next(iter(_widgets))]
    engine.context.tracked = request.get("tracked", True)
    return engine.draw(request["settings"], request["gestures"], _SLICE_SECONDS)


def _answer(request: dict[str, Any], printer: Callable[[str], None] | None) -> Any:
    if request["op"] == "draw":
        return _draw(request)
    if request["op"] == "check":
        return check(request["question"], request["answer"])
    # Only the lab's page fetches the archive that holds these.
    from popdyn.lab.notebook import PRINTER
    from popdyn.lab.operations import OPERATIONS

    PRINTER.set(printer)
    return OPERATIONS[request.pop("op")](**request)


def _throttled(show: Listener) -> Listener:
    """Return a listener that passes on at most a few reports each second."""
    due = monotonic() + _PROGRESS_INTERVAL

    def listen(task: str, fraction: float) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + _PROGRESS_INTERVAL
            show(task, fraction)

    return listen


def handle(
    text: str, progress: Listener | None = None, printer: Callable[[str], None] | None = None
) -> str:
    try:
        with collecting(), listening(progress and _throttled(progress)):
            result = _answer(json.loads(text), printer)
        return _ENCODER.encode({"result": result})
    except ModelError as error:
        place = {"line": error.line, "column": error.column}
        return json.dumps({"error": f"{error.problem} {error.suggestion}", **place})
    except PopdynError as error:
        return json.dumps({"error": str(error)})
    except (ArithmeticError, ValueError, RecursionError):
        return json.dumps(
            {"error": tr("These values are too extreme to compute with. Try milder ones.")}
        )


def handler(progress: Listener, printer: Callable[[str], None]) -> Callable[[str], bytes]:
    """`handle` for Pyodide, which copies bytes at once but a string one character at a time."""
    return lambda text: handle(text, progress, printer).encode()
