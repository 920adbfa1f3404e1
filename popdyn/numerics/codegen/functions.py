"""Expression trees as Python functions.

The generated code holds only numbers, operators and names made up here, never the user's text.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from popdyn.model.expressions.tree import Expr, walk
from popdyn.numerics.codegen.kernels import executed

Function = Callable[..., tuple[float, ...]]

# A subexpression with more characters than this gets a line of its own, so that no line nests too
# deeply to compile.
_MAX_INLINE_LENGTH = 100
# A sum with more terms than this is split in halves, for the same reason.
_MAX_SUM_TERMS = 32


def _is_small_power(expr: Expr) -> bool:
    """Whether this is a square or a cube, which is printed as a product."""
    return expr.op == "pow" and expr.args[1].op == "num" and expr.args[1].number in (2, 3)


def _operation(expr: Expr, a: list[str]) -> str:
    match expr.op:
        case "add":
            if expr.args[0].op == "neg":
                a = [a[1], a[0], *a[2:]]
            return " + ".join(a).replace(" + -", " - ")
        case "mul":
            return " * ".join(a)
        case "neg":
            return f"-{a[0]}"
        case "div":
            return f"{a[0]} / {a[1]}"
        case "pow" if _is_small_power(expr):
            return " * ".join([a[0]] * int(expr.args[1].number))
        case "pi":
            return "pi"
        case "pick":
            return f"{a[2]} if {a[0]} < {a[1]} else {a[3]}"
    return f"{expr.op}({', '.join(a)})"


@lru_cache(maxsize=64)
def _common_subexpressions(roots: tuple[Expr, ...]) -> set[Expr]:
    """The subexpressions that need a temporary: those used twice, and those `pick` might skip."""
    uses = Counter(roots)
    for expr in walk(*roots):
        uses.update(expr.args * (2 if expr.op == "pick" or _is_small_power(expr) else 1))
    return {expr for expr, count in uses.items() if count > 1}


def statements(roots: Sequence[Expr], names: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """Lines that compute each common subexpression once, and the code for each root's value.

    Operations are done in the order of the tree, so that they round as they do in `evaluate`.
    """
    lines: list[str] = []
    code: dict[Expr, str] = {}
    shared = _common_subexpressions(tuple(roots))
    for expr in walk(*roots):
        if expr.op == "num":
            code[expr] = repr(expr.number)
        elif expr.op == "name":
            code[expr] = names[expr.name]
        else:
            text = _operation(expr, [code[a] for a in expr.args])
            if expr in shared or len(text) > _MAX_INLINE_LENGTH:
                code[expr] = f"w{len(lines)}"
                lines.append(f"{code[expr]} = {text}")
            else:
                code[expr] = text if expr.op == "neg" else f"({text})"
    return lines, [code[root] for root in roots]


def listed(items: Sequence[str]) -> str:
    """The source of a tuple of `items`."""
    return "(" + "".join(f"{item}, " for item in items) + ")"


def total(terms: Sequence[str]) -> str:
    """The source of a sum, grouped so that a long one does not nest too deeply to compile."""
    if len(terms) > _MAX_SUM_TERMS:
        return f"({total(terms[: len(terms) // 2])}) + ({total(terms[len(terms) // 2 :])})"
    return " + ".join(terms) or "0.0"


def weighted(weights: Sequence[float], terms: Sequence[str]) -> str:
    pairs = zip(weights, terms, strict=False)
    return " + ".join(f"{float(w)!r} * {term}" for w, term in pairs if w)


def _closure(constants: int, arguments: Sequence[str], body: Sequence[str]) -> Callable[..., Any]:
    """A function of the constants p0, p1, ... that returns a function of the `arguments`."""
    source = [
        f"def bind{listed([f'p{i}' for i in range(constants)])}:",
        f" def run{listed(arguments)}:",
        *(f"  {line}" for line in body),
        " return run",
    ]
    bind: Callable[..., Any] = executed("\n".join(source))["bind"]
    return bind


def constants_of(roots: Sequence[Expr], names: Sequence[str]) -> tuple[str, ...]:
    """The names in `roots` other than `names`, in sorted order."""
    return tuple(sorted(frozenset().union(*(root.names for root in roots)).difference(names)))


@lru_cache(maxsize=512)
def _compiled(roots: tuple[Expr, ...], names: tuple[str, ...]) -> Callable[..., Any]:
    constants = constants_of(roots, names)
    arguments = [f"x{i}" for i in range(len(names))]
    code = dict(zip(names, arguments, strict=True)) | {c: f"p{i}" for i, c in enumerate(constants)}
    lines, results = statements(roots, code)
    return _closure(len(constants), arguments, [*lines, f"return {listed(results)}"])


def function(roots: Sequence[Expr], names: Sequence[str], values: Mapping[str, float]) -> Function:
    """Compile `roots` to a function of `names`, with the other names bound to `values`.

    The compiled code is cached, so a call with new `values` does not compile it again.
    """
    bind = _compiled(tuple(roots), tuple(names))
    bound: Function = bind(*(values[name] for name in constants_of(roots, names)))
    return bound
