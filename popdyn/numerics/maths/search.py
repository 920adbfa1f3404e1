"""A numerical search for solutions of equations that cannot be solved exactly. It may miss some."""

import math
import random
from collections.abc import Mapping

from popdyn.model.expressions.calculus import derivative
from popdyn.model.expressions.tree import UNDEFINED, ZERO, Expr, div, neg, replace, symbol, walk
from popdyn.numerics.maths.linear import rows_of, times
from popdyn.numerics.maths.newton import Newton
from popdyn.numerics.maths.rounding import bounded, is_zero, vanish
from popdyn.numerics.maths.scan import zeros

Point = dict[str, float]

# Newton's method is started this many times at the variables' usual sizes, and this many times at
# each other order of magnitude that the equations' numbers suggest.
_STARTS, _OTHER_STARTS = 60, 12
# At most this many of those orders of magnitude get starts of their own.
_MAX_MAGNITUDES = 16
# Two solutions are the same if their relative difference is below the first number, or if it is
# below the second and their midpoint is also a solution.
_IDENTICAL = 1e-10
_NEARBY = 1e-3
# The case in which an eliminated variable's coefficient is zero is searched to this depth.
_MAX_DEPTH = 2
# An equation that holds at all these multiples of the usual size is taken to be an identity.
_PROBES = (0.37, 1, 2.9)


def same(a: Point, b: Point, equations: list[Expr]) -> bool:
    """Whether two solutions count as one: they are close, and their midpoint is a solution too."""
    gaps = [abs(a[n] - b[n]) / (abs(a[n]) + abs(b[n])) for n in a if a[n] != b[n]]
    if max(gaps, default=0) < _IDENTICAL:
        return True
    return max(gaps) < _NEARBY and vanish(equations, {n: (a[n] + b[n]) / 2 for n in a})


def _from_many_starts(equations: list[Expr], usual: Mapping[str, float]) -> list[Point]:
    names, sizes = list(usual), list(usual.values())
    newton = Newton(equations, names)
    rng = random.Random(0)
    numbers = [abs(e.number) for e in walk(*equations) if e.number]
    powers = {round(math.log10(x)) for x in numbers}
    magnitudes = [10.0**k for k in sorted(powers | {-k for k in powers})]
    start_scales = [sizes] * _STARTS + [
        [magnitude] * len(names) for magnitude in magnitudes[:_MAX_MAGNITUDES]
    ] * _OTHER_STARTS
    start_scales += [[rng.choice(magnitudes or [1.0]) for _ in names] for _ in range(_STARTS)]
    found: list[Point] = []
    for i, scale in enumerate(start_scales):
        signs = [1 if i % 3 == 0 else rng.choice((1, -1)) for _ in names]
        guess = [sign * 10 ** rng.uniform(-1.3, 1) for sign in signs]
        x = newton.zero_near(times(guess, scale), scale)
        if x is None:
            continue
        point = dict(zip(names, x, strict=True))
        try:  # a rate that has leveled off to zero in floating point marks no solution
            flat = any(x) and not all(map(any, rows_of(newton.slopes(*x), len(x))))
        except UNDEFINED:
            flat = False
        if not flat and not any(same(point, other, equations) for other in found):
            found.append(point)
    return found


def _linear(equations: list[Expr], names: list[str]) -> tuple[Expr, str, Expr] | None:
    """Return an equation that is linear in some variable, that variable, and its coefficient."""
    options = [
        (equation, name, slope)
        for equation in equations
        for name in names
        if name not in (slope := derivative(equation, name)).names and slope is not ZERO
    ]
    return min(options, key=lambda option: len(option[2].names), default=None)


def search(equations: list[Expr], usual: Mapping[str, float], depth: int = 0) -> list[Point]:
    """Search for solutions in the variables of `usual`, which gives their sizes.

    Variables that appear linearly are eliminated first, which often leaves one to scan.
    """
    if not vanish([e for e in equations if not e.names], {}):
        return []
    equations = [e for e in equations if e.names]
    names = [name for name in usual if any(name in e.names for e in equations)]
    if not names:
        return [dict(usual)]
    if linear := _linear(equations, names):
        equation, name, slope = linear
        rest = replace(equation, {symbol(name): ZERO})
        others = [e for e in equations if e is not equation]
        solved = neg(div(rest, slope))
        reduced = [replace(e, {symbol(name): solved}) for e in others]
        found = []
        for point in search(reduced, {n: s for n, s in usual.items() if n != name}, depth):
            value = bounded([solved], point)[0]
            if not math.isnan(value[0]):
                found.append(point | {name: 0.0 if is_zero(value) else value[0]})
        if slope.names and depth < _MAX_DEPTH:
            found += search([*others, slope, rest], usual, depth + 1)
        return found
    if len(names) > 1:
        return [
            {**usual, **at} for at in _from_many_starts(equations, {n: usual[n] for n in names})
        ]
    name, size = names[0], usual[names[0]]
    nontrivial = [e for e in equations if not all(vanish([e], {name: size * k}) for k in _PROBES)]
    candidates = zeros(nontrivial[0], name, size) if nontrivial else [size]
    return [{**usual, name: x} for x in candidates if vanish(equations, {name: x})]
