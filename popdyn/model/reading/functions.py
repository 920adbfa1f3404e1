"""Functions that have a definition, the library's and a model's own, and writing them out."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from popdyn.model.expressions.tree import (
    ONE,
    TWO,
    ZERO,
    Expr,
    call,
    called,
    fold,
    node,
    num,
    swapped,
    symbol,
    walk,
)
from popdyn.model.reading.tokens import MAX_BYTES, Token

# In nodes, each of which takes two characters or more to write.
_LARGEST = MAX_BYTES // 2
_TALLEST = 400


def minus(a: Expr, b: Expr) -> Expr:
    return node("add", a, node("neg", b))


def _asin(a: Expr) -> Expr:
    root = node("sqrt", minus(ONE, node("pow", a, TWO)))
    return node("mul", TWO, node("atan", node("div", a, node("add", ONE, root))))


def _step(a: Expr) -> Expr:
    return node("pick", a, ZERO, ZERO, ONE)


def _logarithm(base: float) -> Callable[[Expr], Expr]:
    return lambda a: node("div", node("ln", a), node("ln", num(base)))


def _ceiling(a: Expr) -> Expr:
    return node("neg", node("floor", node("neg", a)))


def _mod(a: Expr, b: Expr) -> Expr:
    return minus(a, node("mul", b, node("floor", node("div", a, b))))


# These names are not reserved: a model that defines one of them has its own meaning for it.
LIBRARY: dict[str, Callable[..., Expr]] = {
    "floor": lambda a: node("floor", a),
    "ceil": _ceiling,
    "ceiling": _ceiling,
    "mod": _mod,
    "heaviside": _step,
    "Heaviside": _step,
    "heav": _step,
    "sign": lambda a: node("pick", a, ZERO, num(-1), node("pick", ZERO, a, ONE, ZERO)),
    "log10": _logarithm(10),
    "log2": _logarithm(2),
    "pow": lambda a, b: node("pow", a, b),
    "arctan": lambda a: node("atan", a),
    "asin": _asin,
    "acos": lambda a: minus(node("div", node("pi"), TWO), _asin(a)),
}
# These are shown by name, since their definitions are hard to recognize.
_SHOWN_BY_NAME = ("ceil", "ceiling", "mod", "asin", "acos")


def from_library(name: str, args: Sequence[Expr]) -> Expr:
    return call(name, *args) if name in _SHOWN_BY_NAME else LIBRARY[name](*args)


def arity(name: str) -> int:
    return LIBRARY[name].__code__.co_argcount


class Function(NamedTuple):
    """In `body` no call is left, and each argument has a name that no model can use."""

    arguments: tuple[str, ...]
    written: Expr
    body: Expr


def _slots(count: int) -> list[Expr]:
    return [symbol(f"#{i}") for i in range(count)]


def check_written_size(
    root: Expr, at: Token, measures: dict[Expr, tuple[int, int]] | None = None
) -> Expr:
    """Refuse a tree whose shared parts would make it too long or too deep to write down."""
    measures = {} if measures is None else measures
    for part in walk(root):
        if part not in measures:
            sizes, heights = zip((0, 0), *(measures[arg] for arg in part.args), strict=True)
            measures[part] = 1 + sum(sizes), 1 + max(heights)
    size, height = measures[root]
    if size > _LARGEST or height > _TALLEST or len(measures) > 4 * _LARGEST:
        limit = "too deeply nested" if height > _TALLEST else "over the limit of 64 kB"
        raise at.error(
            f"Written out in full, this formula is {limit}.",
            "Name a part that is used more than once, as in u = f(x).",
        )
    return root


def written_out(root: Expr, functions: Mapping[str, Function], at: Token) -> Expr:
    """With each call replaced by its function's body. The limits on size hold for the result."""
    if not any(map(called, walk(root))):
        return root
    check = partial(check_written_size, at=at, measures={})

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        if not (name := called(expr)):
            return node(expr.op, *args) if args else expr
        if name not in functions:
            return check(LIBRARY[name](*args))
        return check(swapped(functions[name].body, dict(zip(_slots(len(args)), args, strict=True))))

    return check(fold(root, visit))


def defined(
    arguments: tuple[str, ...], written: Expr, functions: Mapping[str, Function], at: Token
) -> Function:
    """A function that may call the other `functions`."""
    slots = dict(zip(map(symbol, arguments), _slots(len(arguments)), strict=True))
    return Function(arguments, written, written_out(swapped(written, slots), functions, at))
