"""Exact linear dependence among rates: which of them are linear combinations of the others.

The rates are evaluated at random states in integers modulo a large prime. Nothing is rounded there,
so a total that is only nearly conserved is never taken to be conserved. A function of the state,
such as exp(x) or a conditional, counts as one more random number. That can hide a dependence, but
cannot invent one.
"""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache

from popdyn.model.expressions.tree import UNDEFINED, Expr, compute, evaluate, walk
from popdyn.numerics.maths.polynomials import fraction

_PRIME = 2**521 - 1
# Rates that are independent modulo any prime are truly so, and a small one shows that sooner.
_SMALL_PRIME = 2**30 - 35
# The largest numerator or denominator that is recovered from a residue. It is far below the square
# root of the prime, so that an arbitrary residue is unlikely to pass for a fraction.
_LARGEST = math.isqrt(_PRIME) >> 40
# The random values have this many bits, which makes a chance dependence very unlikely.
_SAMPLE_BITS = 60


@lru_cache(maxsize=256)
def _residue(value: float, prime: int) -> int:
    exact = fraction(float(value))
    return exact.numerator * pow(exact.denominator, -1, prime) % prime


def _fraction(residue: int) -> Fraction:
    """Recover the simple fraction with this residue, by the extended Euclidean algorithm."""
    a, b, s, t = _PRIME, residue, 0, 1
    while b > _LARGEST:
        quotient = a // b
        a, b, s, t = b, a - quotient * b, t, s - quotient * t
    if abs(t) > _LARGEST:
        raise OverflowError
    return Fraction(b, t)


@lru_cache(maxsize=256)
def _random_values(stream: int, count: int) -> list[int]:
    rng = random.Random(stream)
    return [rng.getrandbits(_SAMPLE_BITS) for _ in range(count)]


def _samples(rates: Sequence[Expr], values: Mapping[str, float], prime: int) -> list[list[int]]:
    """Evaluate the rates at one more random state than there are rates.

    Names that are not in `values` are part of the state.
    """
    count, done = len(rates) + 1, dict[Expr, list[int]]()
    for i, expr in enumerate(walk(*rates)):
        op, args = expr.op, [done[arg] for arg in expr.args]
        if op == "add":
            found = [sum(row) % prime for row in zip(*args, strict=True)]
        elif op == "neg":
            found = [-x for x in args[0]]
        elif op == "mul":
            found = [math.prod(row) % prime for row in zip(*args, strict=True)]
        elif op == "div":
            inverses = {x: pow(x, -1, prime) for x in set(args[1])}
            found = [a * inverses[b] % prime for a, b in zip(*args, strict=True)]
        elif op == "pow" and expr.args[1].op == "num" and expr.args[1].number.is_integer():
            found = [pow(x, int(expr.args[1].number), prime) for x in args[0]]
        elif expr.names <= values.keys():
            value = evaluate(expr, values) if args else compute(expr, (), values)
            found = [_residue(value, prime)] * count
        else:
            found = _random_values(i, count)
        done[expr] = found
    return [done[rate] for rate in rates]


def _relations(samples: list[list[int]], prime: int) -> Iterator[tuple[int, list[int]]]:
    """Yield each row that depends on earlier ones, with the multiples of those that cancel it."""
    n = len(samples)
    basis: list[tuple[int, list[int]]] = []
    for i, sample in enumerate(samples):
        # Gaussian elimination. The row ends with a record of the rows combined in it.
        row = [x % prime for x in sample] + [int(i == j) for j in range(n)]
        for pivot, known in basis:
            if factor := row[pivot]:
                row = [(a - factor * b) % prime for a, b in zip(row, known, strict=True)]
        pivot = next(j for j, x in enumerate(row) if x)
        if pivot > n:
            yield i, row[n + 1 :][:i]
        elif i < n - 1:
            inverse = pow(row[pivot], -1, prime)
            basis.append((pivot, [x * inverse % prime for x in row]))


def dependent(rates: Sequence[Expr], values: Mapping[str, float]) -> dict[int, dict[int, Fraction]]:
    """Return the coefficients, by index, of each rate that is a combination of earlier ones."""
    with suppress(*UNDEFINED):
        if not any(_relations(_samples(rates, values, _SMALL_PRIME), _SMALL_PRIME)):
            return {}
    try:
        found = _relations(_samples(rates, values, _PRIME), _PRIME)
        return {i: {j: -_fraction(x) for j, x in enumerate(row) if x} for i, row in found}
    except UNDEFINED:
        return {}
