"""Expression trees as Python functions.

The code holds numbers, operators and names made up here, and never a word of the user's.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from popdyn.model.expressions.tree import Expr, walk
from popdyn.numerics.codegen.kernels import executed

Function = Callable[..., tuple[float, ...]]

# A longer part gets a line of its own, so that no line nests too deeply to compile.
_LONGEST = 100


def _is_product(expr: Expr) -> bool:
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
        case "pow" if _is_product(expr):
            return " * ".join([a[0]] * int(expr.args[1].number))
        case "pi":
            return "pi"
        case "pick":
            return f"{a[2]} if {a[0]} < {a[1]} else {a[3]}"
    return f"{expr.op}({', '.join(a)})"


@lru_cache(maxsize=64)
def _shared(roots: tuple[Expr, ...]) -> set[Expr]:
    """The parts that need a name: those written twice, and those that `pick` might skip."""
    uses = Counter(roots)
    for expr in walk(*roots):
        uses.update(expr.args * (2 if expr.op == "pick" or _is_product(expr) else 1))
    return {expr for expr, count in uses.items() if count > 1}


def statements(roots: Sequence[Expr], names: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """Lines that compute each shared part once, and the code for the value of each root.

    Each operation is made in the order of the tree, so that it rounds as `evaluate` does.
    """
    lines: list[str] = []
    code: dict[Expr, str] = {}
    shared = _shared(tuple(roots))
    for expr in walk(*roots):
        if expr.op == "num":
            code[expr] = repr(expr.number)
        elif expr.op == "name":
            code[expr] = names[expr.name]
        else:
            text = _operation(expr, [code[a] for a in expr.args])
            if expr in shared or len(text) > _LONGEST:
                code[expr] = f"w{len(lines)}"
                lines.append(f"{code[expr]} = {text}")
            else:
                code[expr] = text if expr.op == "neg" else f"({text})"
    return lines, [code[root] for root in roots]


def listed(items: Sequence[str]) -> str:
    return "(" + "".join(f"{item}, " for item in items) + ")"


def total(terms: Sequence[str]) -> str:
    """A sum, grouped so that a long one does not nest too deeply to compile."""
    if len(terms) > 32:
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
    return tuple(sorted(frozenset().union(*(root.names for root in roots)).difference(names)))


@lru_cache(maxsize=512)
def _compiled(roots: tuple[Expr, ...], names: tuple[str, ...]) -> Callable[..., Any]:
    constants = constants_of(roots, names)
    arguments = [f"x{i}" for i in range(len(names))]
    code = dict(zip(names, arguments, strict=True)) | {c: f"p{i}" for i, c in enumerate(constants)}
    lines, results = statements(roots, code)
    return _closure(len(constants), arguments, [*lines, f"return {listed(results)}"])


def function(roots: Sequence[Expr], names: Sequence[str], values: Mapping[str, float]) -> Function:
    """The `roots` as a function of `names`. New `values` for the other names compile nothing."""
    bind = _compiled(tuple(roots), tuple(names))
    bound: Function = bind(*(values[name] for name in constants_of(roots, names)))
    return bound
