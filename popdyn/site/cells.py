"""Running one page's code, in a process of its own."""

import ast
import contextlib
import io
import os
import re
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import popdyn
from popdyn.model.warnings import collecting
from popdyn.scenes.view import WATCHER, View
from popdyn.scenes.views.dispatch import figure_scenes
from popdyn.site.errors import PageError
from popdyn.site.listing import listing
from popdyn.site.outputs import block, inline_forms, printed
from popdyn.site.source import Piece

_OPTION = re.compile(r"^#\|\s*(\w[\w-]*):\s*(\S+)\s*$", re.MULTILINE)


def _evaluate(piece: Piece, page: str, scope: dict[str, Any]) -> Any:
    """Run the code, and give the value of its last expression."""
    code = piece.text if piece.kind == "cell" else f"({piece.text})"
    tree = ast.parse("\n" * (piece.line - 1) + code, page)
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, page, "exec", optimize=0), scope)
    return (
        eval(compile(ast.Expression(last.value), page, "eval"), scope)
        if isinstance(last, ast.Expr)
        else None
    )


class _Views:
    """The views that a page has made, each with the line that made it."""

    def __init__(self, page: str) -> None:
        self.page = page
        self.made: list[tuple[View, int]] = []

    def add(self, view: View) -> None:
        lines = (n for f, n in traceback.walk_stack(None) if f.f_code.co_filename == self.page)
        if line := next(lines, None):
            self.made.append((view, line))

    def line_of(self, error: BaseException, since: int) -> int | None:
        """The line of the first view, from the line `since` on, whose drawing raises this error."""
        for view, line in [pair for pair in self.made if pair[1] >= since]:
            try:
                figure_scenes([view])
            except Exception as other:
                if repr(other) == repr(error):
                    return line
        return None


def _page_error(error: BaseException, piece: Piece, page: str, views: _Views) -> PageError:
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == page
    ]
    last = piece.line + piece.text.rstrip().count("\n") * (piece.kind == "cell")
    line = frames[-1].lineno if frames else views.line_of(error, piece.line) or last
    cause = (
        str(error)
        if isinstance(error, popdyn.PopdynError)
        else f"{type(error).__name__}: {error}".removesuffix(": ")
    )
    if isinstance(error, SyntaxError) and error.filename == page:
        line, cause = error.lineno, f"SyntaxError: {error.msg}"
    shown = dict(enumerate(piece.text.split("\n"), piece.line)).get(line or 0, "").strip()
    return PageError(page, line or piece.line, cause + f"\n    {shown}" * bool(shown))


def _cell(
    piece: Piece, page: str, scope: dict[str, Any], earlier: list[str], files: dict[str, str]
) -> str:
    options = dict(_OPTION.findall(piece.text))
    code = _OPTION.sub("", piece.text).strip("\n")
    with contextlib.redirect_stdout(io.StringIO()) as out:
        value = _evaluate(piece, page, scope)
    earlier.append(code)
    shown = "" if "echo" in options else listing(earlier)
    parts = [printed(out.getvalue()), "" if code.endswith(";") else block(value, shown, files)]
    if options.get("include") == "false":
        return ""
    echo = f"````python\n{code}\n````" * (options.get("echo") == "true")
    return "\n\n".join(filter(None, [echo, *parts * (options.get("output") != "false")]))


def run_page(docs: Path, page: str, code: Sequence[Piece]) -> dict[str, Any]:
    """Run a page's cells and inline values in order.

    The result holds their `outputs`, the `files` that they made, the `inputs` that they read, and
    their `warnings`, each paired with the index of the piece that gave it.
    """
    folder, inputs = (docs / page).parent, set[str]()

    def record_input(event: str, args: tuple[Any, ...]) -> None:
        if event in ("open", "os.listdir", "os.scandir") and isinstance(args[0], str | os.PathLike):
            inputs.add(os.path.abspath(args[0]))  # noqa: PTH100

    os.chdir(folder)
    os.environ["MPLBACKEND"] = "agg"
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(folder))
    scope = {name: getattr(popdyn, name) for name in popdyn.__all__} | {"__name__": "__lesson__"}
    sys.addaudithook(record_input)
    views = _Views(page)
    WATCHER.set(views.add)
    outputs: list[Any] = []
    earlier: list[str] = []
    files: dict[str, str] = {}
    warnings: list[tuple[int, str]] = []
    for index, piece in enumerate(code):
        try:
            with collecting() as messages:
                if piece.kind == "cell":
                    outputs.append(_cell(piece, page, scope, earlier, files))
                else:
                    outputs.append(inline_forms(_evaluate(piece, page, scope)))
        except (Exception, SystemExit) as error:
            raise _page_error(error, piece, page, views) from None
        if ("warning", "false") not in _OPTION.findall(piece.text):
            warnings += [(index, message) for message in messages]
    read = set(inputs) | {
        file for module in list(sys.modules.values()) if (file := vars(module).get("__file__"))
    }
    return {"outputs": outputs, "files": files, "inputs": sorted(read), "warnings": warnings}
