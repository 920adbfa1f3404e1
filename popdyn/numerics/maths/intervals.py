"""Bounds on an expression in the time alone, over a span of time."""

import math
from collections.abc import Callable

from popdyn.model.expressions.tree import FUNCTIONS, UNDEFINED, Expr, floor, walk

Interval = tuple[float, float]

ANYTHING = (-math.inf, math.inf)
_RISING: dict[str, Callable[[float], float]] = {
    "exp": lambda x: math.exp(x) if x < 709 else math.inf,
    "ln": lambda x: math.log(x) if x > 0 else -math.inf,
    "sqrt": lambda x: math.sqrt(max(x, 0.0)),
    "floor": floor,
} | {name: FUNCTIONS[name] for name in ("atan", "sinh", "tanh")}


def _hull(*values: float) -> Interval:
    return ANYTHING if any(map(math.isnan, values)) else (min(values), max(values))


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(x * y if x and y else 0.0 for x in a for y in b))


def _inverse(a: Interval) -> Interval:
    return ANYTHING if a[0] <= 0 <= a[1] else (1 / a[1], 1 / a[0])


def _size(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _holds(a: Interval, phase: float, period: float) -> bool:
    return math.ceil((a[0] - phase) / period) <= (a[1] - phase) / period


def _wave(a: Interval, wave: Callable[[float], float], crest: float) -> Interval:
    if not a[1] - a[0] < math.tau:
        return -1.0, 1.0
    low, high = _hull(*map(wave, a))
    return (
        -1.0 if _holds(a, crest + math.pi, math.tau) else low,
        1.0 if _holds(a, crest, math.tau) else high,
    )


def _power(a: Interval, b: Interval) -> Interval:
    if b[0] != b[1] and a[0] < 0:
        return ANYTHING
    if b[0] != b[1] or not b[0].is_integer():
        return _hull(*(math.pow(max(x, 0.0), y) for x in a for y in b))
    raised = _hull(*(x ** abs(b[0]) for x in (a if b[0] % 2 else _size(a))))
    return raised if b[0] >= 0 else _inverse(raised)


def _apply(op: str, args: list[Interval]) -> Interval:
    a = args[0]
    match op:
        case "add":
            return _hull(sum(x[0] for x in args), sum(x[1] for x in args))
        case "mul":
            for other in args[1:]:
                a = _product(a, other)
            return a
        case "neg":
            return -a[1], -a[0]
        case "div":
            return _product(a, _inverse(args[1]))
        case "pow":
            return _power(a, args[1])
        case "abs":
            return _size(a)
        case "cosh":
            return _hull(*map(math.cosh, _size(a)))
        case "min" | "max":
            return FUNCTIONS[op](a[0], args[1][0]), FUNCTIONS[op](a[1], args[1][1])
        case "sin" | "cos":
            return _wave(a, FUNCTIONS[op], math.pi / 2 if op == "sin" else 0.0)
        case "tan":
            return ANYTHING if _holds(a, math.pi / 2, math.pi) else _hull(*map(math.tan, a))
        case "pick":
            if a[1] < args[1][0] or a[0] >= args[1][1]:
                return args[2 if a[1] < args[1][0] else 3]
            return _hull(*args[2], *args[3])
    return _hull(*map(_RISING[op], a))


def enclose(root: Expr, span: Interval) -> Interval:
    """The values of `root` lie between these, to within rounding."""
    done: dict[Expr, Interval] = {}
    for expr in walk(root):
        try:
            if expr.args:
                done[expr] = _apply(expr.op, [done[arg] for arg in expr.args])
            else:
                done[expr] = span if expr.name else (expr.number, expr.number)
        except UNDEFINED:
            done[expr] = ANYTHING
    return done[root]
