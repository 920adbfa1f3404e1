"""Interval arithmetic, which bounds an expression of the time alone over a span of time."""

import math
from collections.abc import Callable

from popdyn.model.expressions.tree import FUNCTIONS, UNDEFINED, Expr, floor, walk

Interval = tuple[float, float]

_UNBOUNDED = (-math.inf, math.inf)
# These functions never decrease, so their bounds are their values at the ends of an interval.
_INCREASING: dict[str, Callable[[float], float]] = {
    "exp": lambda x: math.exp(x) if x < 709 else math.inf,
    "ln": lambda x: math.log(x) if x > 0 else -math.inf,
    "sqrt": lambda x: math.sqrt(max(x, 0.0)),
    "floor": floor,
} | {name: FUNCTIONS[name] for name in ("atan", "sinh", "tanh")}


def _hull(*values: float) -> Interval:
    return _UNBOUNDED if any(map(math.isnan, values)) else (min(values), max(values))


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(x * y if x and y else 0.0 for x in a for y in b))


def _inverse(a: Interval) -> Interval:
    return _UNBOUNDED if a[0] <= 0 <= a[1] else (1 / a[1], 1 / a[0])


def _absolute(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _contains_phase(a: Interval, phase: float, period: float) -> bool:
    """Whether the interval contains `phase` plus some whole multiple of `period`."""
    return math.ceil((a[0] - phase) / period) <= (a[1] - phase) / period


def _sinusoid(a: Interval, wave: Callable[[float], float], peak: float) -> Interval:
    """Bound a sine or cosine that has a maximum at `peak`."""
    if not a[1] - a[0] < math.tau:
        return -1.0, 1.0
    low, high = _hull(*map(wave, a))
    return (
        -1.0 if _contains_phase(a, peak + math.pi, math.tau) else low,
        1.0 if _contains_phase(a, peak, math.tau) else high,
    )


def _power(a: Interval, b: Interval) -> Interval:
    if b[0] != b[1] and a[0] < 0:
        return _UNBOUNDED
    if b[0] != b[1] or not b[0].is_integer():
        return _hull(*(math.pow(max(x, 0.0), y) for x in a for y in b))
    raised = _hull(*(x ** abs(b[0]) for x in (a if b[0] % 2 else _absolute(a))))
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
            return _absolute(a)
        case "cosh":
            return _hull(*map(math.cosh, _absolute(a)))
        case "min" | "max":
            return FUNCTIONS[op](a[0], args[1][0]), FUNCTIONS[op](a[1], args[1][1])
        case "sin" | "cos":
            return _sinusoid(a, FUNCTIONS[op], math.pi / 2 if op == "sin" else 0.0)
        case "tan":
            return (
                _UNBOUNDED if _contains_phase(a, math.pi / 2, math.pi) else _hull(*map(math.tan, a))
            )
        case "pick":
            if a[1] < args[1][0] or a[0] >= args[1][1]:
                return args[2 if a[1] < args[1][0] else 3]
            return _hull(*args[2], *args[3])
    return _hull(*map(_INCREASING[op], a))


def enclose(root: Expr, span: Interval) -> Interval:
    """Return an interval that contains every value of `root` over `span`, to within rounding."""
    done: dict[Expr, Interval] = {}
    for expr in walk(root):
        try:
            if expr.args:
                done[expr] = _apply(expr.op, [done[arg] for arg in expr.args])
            else:
                done[expr] = span if expr.name else (expr.number, expr.number)
        except UNDEFINED:
            done[expr] = _UNBOUNDED
    return done[root]
