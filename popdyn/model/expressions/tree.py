"""Expression trees.

Nodes are interned (hash consing): equal expressions are one object, so a named expression that is
used twice is stored, differentiated and evaluated once. Trees are traversed without recursion, so a
deep one cannot overflow the stack.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial, reduce
from typing import Any, TypeVar
from weakref import ref

T = TypeVar("T")

TIME = "t"
# The operation that stands for diffusion in the rates of a model in space.
LAPLACIAN = "laplacian"

FUNCTIONS: dict[str, Callable[..., float]] = {
    "exp": math.exp,
    "ln": math.log,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "atan": math.atan,
    "sinh": math.sinh,
    "cosh": math.cosh,
    "tanh": math.tanh,
    "abs": abs,
    "min": min,
    "max": max,
}

# The random draws that a map may make, each with the names of its arguments.
DISTRIBUTIONS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mu", "sigma"),
    "uniform": ("a", "b"),
    "poisson": ("mean",),
    "binomial": ("n", "p"),
}


def floor(a: float) -> float:
    return float(math.floor(a))


_OPERATIONS: dict[str, Callable[..., float]] = FUNCTIONS | {
    "floor": floor,
    LAPLACIAN: lambda constant: 0.0,
    # The built-in `sum` compensates for rounding from Python 3.12 on, and generated code does not.
    "add": lambda *terms: reduce(operator.add, terms),
    "mul": lambda *factors: math.prod(factors),
    "neg": lambda a: -a,
    "div": lambda a, b: a / b,
    "pow": math.pow,
    "pi": lambda: math.pi,
    # A conditional, also used for the derivative at a kink. Its value is the third argument where a
    # < b, and otherwise the fourth.
    "pick": lambda a, b, below, above: below if a < b else above,
}

# What arithmetic raises where an expression has no value.
UNDEFINED = (ArithmeticError, ValueError)

# Longer sums and products are nested, which keeps derivatives and generated lines short.
_MAX_OPERANDS = 16

# Traversals are cached for this many trees, since most operations on a tree begin with one.
_CACHED_WALKS = 512

_NO_NAMES = frozenset[str]()


class Expr:
    """A number (`op` is "num"), a name ("name"), or an operation on `args`."""

    __slots__ = ("__weakref__", "args", "name", "names", "number", "op")

    def __init__(self, op: str, args: tuple["Expr", ...], number: float, name: str) -> None:
        self.op = op
        self.args = args
        self.number = number
        self.name = name
        names = frozenset([name]) if name else _NO_NAMES
        for arg in args:
            if not arg.names <= names:
                names = names | arg.names if names else arg.names
        self.names: frozenset[str] = names

    def __reduce__(self) -> tuple[Any, ...]:
        return _intern, (self.op, self.args, self.number, self.name)


# An entry is removed when its expression is garbage collected. WeakValueDictionary would do the
# same at twice the cost.
_interned: dict[tuple[object, ...], ref[Expr]] = {}


def _intern(op: str, args: tuple[Expr, ...], number: float = 0.0, name: str = "") -> Expr:
    key = (op, args, number, name)
    found = known() if (known := _interned.get(key)) else None
    if found is None:
        found = Expr(op, args, number, name)
        _interned[key] = ref(found, partial(_interned.pop, key))
    return found


def node(op: str, *args: Expr) -> Expr:
    """An operation exactly as written, with nothing simplified."""
    return _intern(op, args)


def call(name: str, *args: Expr) -> Expr:
    """A call of a defined function. It can be printed, but must be inlined to be evaluated."""
    return _intern(f"{name}()", args)


def called(expr: Expr) -> str:
    """The name of the function, if `expr` is a `call`."""
    return expr.op[:-2] if expr.op.endswith("()") else ""


def num(value: float) -> Expr:
    return _intern("num", (), float(value) + 0.0)


def symbol(name: str) -> Expr:
    return _intern("name", (), name=name)


ZERO, ONE, TWO = num(0), num(1), num(2)
_PI = {node("pi"): num(math.pi)}


def _group(op: str, args: Sequence[Expr]) -> Expr:
    while len(args) > _MAX_OPERANDS:
        args = [_group(op, args[i : i + _MAX_OPERANDS]) for i in range(0, len(args), _MAX_OPERANDS)]
    return args[0] if len(args) == 1 else _intern(op, tuple(args))


def add(*terms: Expr) -> Expr:
    return _group("add", [term for term in terms if term is not ZERO] or [ZERO])


def mul(*factors: Expr) -> Expr:
    """A product. A factor of exactly zero wins even over an undefined one, as in 0 ln 0."""
    if ZERO in factors:
        return ZERO
    return _group("mul", [factor for factor in factors if factor is not ONE] or [ONE])


def neg(a: Expr) -> Expr:
    if a.op == "num":
        return num(-a.number)
    return a.args[0] if a.op == "neg" else node("neg", a)


def sub(a: Expr, b: Expr) -> Expr:
    return add(a, neg(b))


def div(a: Expr, b: Expr) -> Expr:
    return a if b is ONE or (a is ZERO and b is not ZERO) else node("div", a, b)


def power(a: Expr, b: Expr) -> Expr:
    if b is ZERO:
        return ONE
    return a if b is ONE else node("pow", a, b)


def pick(a: Expr, b: Expr, below: Expr, above: Expr) -> Expr:
    """The conditional that is `below` where a < b, and `above` elsewhere."""
    return below if below is above else node("pick", a, b, below, above)


_BUILDERS: dict[str, Callable[..., Expr]] = {
    "add": add,
    "mul": mul,
    "neg": neg,
    "div": div,
    "pow": power,
    "pick": pick,
}


def build(op: str, args: Sequence[Expr]) -> Expr:
    """An operation with zeros and ones dropped, and computed if all its arguments are numbers."""
    for arg in args:
        if arg.op != "num":
            break
    else:
        try:
            if op in _OPERATIONS and math.isfinite(x := _OPERATIONS[op](*[a.number for a in args])):
                return num(x)
        except UNDEFINED:
            pass
    return _BUILDERS[op](*args) if op in _BUILDERS else node(op, *args)


@lru_cache(maxsize=_CACHED_WALKS)
def walk(*roots: Expr) -> tuple[Expr, ...]:
    """Each distinct subexpression once, in post-order: after its arguments, from left to right."""
    found: dict[Expr, None] = {}
    stack = list(roots[::-1])
    while stack:
        for arg in stack[-1].args:
            if arg not in found:
                stack.append(arg)
                break
        else:
            found[stack.pop()] = None
    return tuple(found)


def fold_all(roots: Iterable[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """Apply `visit` from the leaves up, giving it each node and the results for its arguments."""
    roots = list(roots)
    done: dict[Expr, T] = {}
    for expr in walk(*roots):
        done[expr] = visit(expr, [done[a] for a in expr.args] if expr.args else [])
    return [done[root] for root in roots]


def fold(root: Expr, visit: Callable[[Expr, list[T]], T]) -> T:
    return fold_all([root], visit)[0]


def replace(root: Expr, changes: Mapping[Expr, Expr]) -> Expr:
    """Replace subexpressions, and simplify the result as `build` does."""
    done = dict(changes)
    for expr in walk(root):
        if expr not in done:
            done[expr] = build(expr.op, [done[a] for a in expr.args]) if expr.args else expr
    return done[root]


def swapped(root: Expr, changes: Mapping[Expr, Expr]) -> Expr:
    """Replace names or numbers by expressions, without simplifying."""
    return fold(root, lambda e, args: node(e.op, *args) if args else changes.get(e, e))


def substitute(root: Expr, values: Mapping[str, float]) -> Expr:
    """Replace names by their values and pi by its number, and simplify as `build` does."""
    changes = {symbol(name): num(values[name]) for name in root.names if name in values}
    return replace(root, changes | _PI)


def compute(expr: Expr, args: Sequence[float], values: Mapping[str, float]) -> float:
    """The value of one node, given those of its arguments."""
    if expr.op == "num":
        return expr.number
    return values[expr.name] if expr.op == "name" else _OPERATIONS[expr.op](*args)


def evaluate(root: Expr, values: Mapping[str, float]) -> float:
    """The value of an expression. Raises one of `UNDEFINED` where it has no finite one."""
    value: float = fold(root, lambda expr, args: compute(expr, args, values))
    if not math.isfinite(value):
        raise OverflowError("the value is not finite")
    return value
