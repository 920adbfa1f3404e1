"""Which rates are exactly sums of multiples of the others.

The rates are computed at random states in whole numbers modulo a large prime, where nothing is
rounded, so a small leak is never taken for none. A function of the state, such as exp(x) or a
choice, counts as one more random number: that can hide a dependence, but cannot invent one.
"""

import math
import random
from collections.abc import Mapping, Sequence
from fractions import Fraction

from popdyn.model.expressions.tree import Expr, evaluate, walk
from popdyn.numerics.maths.polynomials import fraction

_PRIME = 2**521 - 1
_LARGEST = math.isqrt(_PRIME) >> 40


def _residue(value: float) -> int:
    exact = fraction(float(value))
    return exact.numerator * pow(exact.denominator, -1, _PRIME) % _PRIME


def _fraction(residue: int) -> Fraction:
    """The simple fraction with this residue, by Euclid's algorithm."""
    a, b, s, t = _PRIME, residue, 0, 1
    while b > _LARGEST:
        quotient = a // b
        a, b, s, t = b, a - quotient * b, t, s - quotient * t
    if abs(t) > _LARGEST:
        raise OverflowError
    return Fraction(b, t)


def _samples(rates: Sequence[Expr], values: Mapping[str, float], count: int) -> list[list[int]]:
    """Each rate at `count` states. Names without `values` are part of the state."""
    chance, done = random.Random(0), dict[Expr, list[int]]()
    for expr in walk(*rates):
        args = [done[arg] for arg in expr.args]
        whole = expr.op == "pow" and expr.args[1].op == "num" and expr.args[1].number.is_integer()
        if expr.op == "add":
            found = [sum(row) % _PRIME for row in zip(*args, strict=True)]
        elif expr.op == "neg":
            found = [-x for x in args[0]]
        elif expr.op == "mul":
            found = [math.prod(row) % _PRIME for row in zip(*args, strict=True)]
        elif expr.op == "div":
            inverses = {x: pow(x, -1, _PRIME) for x in set(args[1])}
            found = [a * inverses[b] % _PRIME for a, b in zip(*args, strict=True)]
        elif whole:
            found = [pow(x, int(expr.args[1].number), _PRIME) for x in args[0]]
        elif expr.names <= values.keys():
            found = [_residue(evaluate(expr, values))] * count
        else:
            found = [chance.getrandbits(60) for _ in range(count)]
        done[expr] = found
    return [done[rate] for rate in rates]


def dependent(rates: Sequence[Expr], values: Mapping[str, float]) -> dict[int, dict[int, Fraction]]:
    """For each rate that is a sum of multiples of earlier ones, those multiples, by index."""
    n, found = len(rates), {}
    basis: list[tuple[int, list[int]]] = []
    try:
        for i, sample in enumerate(_samples(rates, values, n + 1)):
            # After the samples comes a record of the rates that went into the row.
            row = [x % _PRIME for x in sample] + [int(i == j) for j in range(n)]
            for lead, known in basis:
                if factor := row[lead]:
                    row = [(a - factor * b) % _PRIME for a, b in zip(row, known, strict=True)]
            lead = next(j for j, x in enumerate(row) if x)
            if lead > n:
                found[i] = {j: -_fraction(x) for j, x in enumerate(row[n + 1 :][:i]) if x}
            elif i < n - 1:
                inverse = pow(row[lead], -1, _PRIME)
                basis.append((lead, [x * inverse % _PRIME for x in row]))
    except (ArithmeticError, ValueError):
        return {}
    return found
