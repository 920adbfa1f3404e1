"""Exact linear dependence among rates: which of them are linear combinations of the others.

The rates are evaluated at random states in integers modulo a large prime. Nothing is rounded there,
so a total that is only nearly conserved is never taken to be conserved. A function of the state,
such as exp(x) or a conditional, counts as one more random number. That can hide a dependence, but
cannot invent one.
"""

import math
import random
from collections.abc import Mapping, Sequence
from fractions import Fraction

from popdyn.model.expressions.tree import Expr, evaluate, walk
from popdyn.numerics.maths.polynomials import fraction

_PRIME = 2**521 - 1
# The largest numerator or denominator that is recovered from a residue. It is far below the square
# root of the prime, so that an arbitrary residue is unlikely to pass for a fraction.
_LARGEST = math.isqrt(_PRIME) >> 40
# The random values have this many bits, which makes a chance dependence very unlikely.
_SAMPLE_BITS = 60


def _residue(value: float) -> int:
    exact = fraction(float(value))
    return exact.numerator * pow(exact.denominator, -1, _PRIME) % _PRIME


def _fraction(residue: int) -> Fraction:
    """Recover the simple fraction with this residue, by the extended Euclidean algorithm."""
    a, b, s, t = _PRIME, residue, 0, 1
    while b > _LARGEST:
        quotient = a // b
        a, b, s, t = b, a - quotient * b, t, s - quotient * t
    if abs(t) > _LARGEST:
        raise OverflowError
    return Fraction(b, t)


def _samples(rates: Sequence[Expr], values: Mapping[str, float], count: int) -> list[list[int]]:
    """Evaluate each rate at `count` random states. Names not in `values` are part of the state."""
    rng, done = random.Random(0), dict[Expr, list[int]]()
    for expr in walk(*rates):
        args = [done[arg] for arg in expr.args]
        integer_power = (
            expr.op == "pow" and expr.args[1].op == "num" and expr.args[1].number.is_integer()
        )
        if expr.op == "add":
            found = [sum(row) % _PRIME for row in zip(*args, strict=True)]
        elif expr.op == "neg":
            found = [-x for x in args[0]]
        elif expr.op == "mul":
            found = [math.prod(row) % _PRIME for row in zip(*args, strict=True)]
        elif expr.op == "div":
            inverses = {x: pow(x, -1, _PRIME) for x in set(args[1])}
            found = [a * inverses[b] % _PRIME for a, b in zip(*args, strict=True)]
        elif integer_power:
            found = [pow(x, int(expr.args[1].number), _PRIME) for x in args[0]]
        elif expr.names <= values.keys():
            found = [_residue(evaluate(expr, values))] * count
        else:
            found = [rng.getrandbits(_SAMPLE_BITS) for _ in range(count)]
        done[expr] = found
    return [done[rate] for rate in rates]


def dependent(rates: Sequence[Expr], values: Mapping[str, float]) -> dict[int, dict[int, Fraction]]:
    """Return the coefficients, by index, of each rate that is a combination of earlier ones."""
    n, found = len(rates), {}
    basis: list[tuple[int, list[int]]] = []
    try:
        for i, sample in enumerate(_samples(rates, values, n + 1)):
            # Gaussian elimination. The row ends with a record of the rates combined in it.
            row = [x % _PRIME for x in sample] + [int(i == j) for j in range(n)]
            for pivot, known in basis:
                if factor := row[pivot]:
                    row = [(a - factor * b) % _PRIME for a, b in zip(row, known, strict=True)]
            pivot = next(j for j, x in enumerate(row) if x)
            if pivot > n:
                found[i] = {j: -_fraction(x) for j, x in enumerate(row[n + 1 :][:i]) if x}
            elif i < n - 1:
                inverse = pow(row[pivot], -1, _PRIME)
                basis.append((pivot, [x * inverse % _PRIME for x in row]))
    except (ArithmeticError, ValueError):
        return {}
    return found
