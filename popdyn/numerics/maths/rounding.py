"""Values with a bound on their rounding error, so that "zero" means the same in any units."""

import math
from collections.abc import Mapping, Sequence
from sys import float_info

from popdyn.model.expressions.tree import UNDEFINED, Expr, compute, walk

EPSILON = float_info.epsilon

# The bounds are first-order estimates; a value within this many of them counts as zero.
MARGIN = 50

Bounded = tuple[float, float]


def _propagated_error(expr: Expr, args: list[Bounded], value: float) -> float:
    """Estimate the error that an operation's result inherits from its arguments."""
    if expr.op in ("min", "max"):
        return max(error - abs(given - value) for given, error in args)
    if expr.op == "abs":
        return args[0][1]
    if expr.op == "pick":
        return args[2 if args[0][0] < args[1][0] else 3][1]
    if expr.op == "div":
        if abs(args[1][0]) <= MARGIN * args[1][1]:
            raise ZeroDivisionError("a pole, to within rounding")
        return (args[0][1] + abs(value) * args[1][1]) / abs(args[1][0])
    total = 0.0
    for i, (given, error) in enumerate(args):
        perturbed = [v for v, _ in args]
        perturbed[i] = given + math.copysign(4 * error, given)
        if error and not (expr.op == "pow" and i == 1 and args[0][0] <= 0):
            total += abs(compute(expr, perturbed, {}) - value) / 4
    return total


def bounded(roots: Sequence[Expr], values: Mapping[str, float]) -> list[Bounded]:
    """Evaluate each expression with a bound on its rounding error, by running error analysis.

    The value is NaN where the expression is undefined, which includes its poles.
    """
    done: dict[Expr, Bounded] = {}
    for expr in walk(*roots):
        op, error = expr.op, 0.0
        if op == "num":
            done[expr] = (
                expr.number,
                0.0 if expr.number.is_integer() else EPSILON * abs(expr.number),
            )
            continue
        if op == "name":
            value = values[expr.name]
        elif op == "neg":
            value, error = done[expr.args[0]]
            value = -value
        elif op == "add":
            value = 0.0
            for arg in expr.args:
                given, arg_error = done[arg]
                value, error = value + given, error + arg_error
        elif op == "mul":
            value = 1.0
            for arg in expr.args:
                given, arg_error = done[arg]
                value, error = value * given, error * abs(given) + abs(value) * arg_error
        else:
            args = [done[arg] for arg in expr.args]
            try:
                value = compute(expr, [v for v, _ in args], values)
                error = _propagated_error(expr, args, value)
            except UNDEFINED:
                value = math.nan
        finite = math.isfinite(value)
        done[expr] = (value, error + EPSILON * abs(value)) if finite else (math.nan, math.nan)
    return [done[root] for root in roots]


def is_zero(pair: Bounded) -> bool:
    return abs(pair[0]) <= MARGIN * pair[1]


def vanish(roots: Sequence[Expr], values: Mapping[str, float]) -> bool:
    """Whether every expression is zero, to within rounding, at these values."""
    return all(map(is_zero, bounded(roots, values)))
