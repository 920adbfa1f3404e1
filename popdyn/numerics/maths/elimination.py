"""Every real solution of polynomial equations, by exact elimination.

This is a triangular decomposition. The system is split into cases, each a chain of equations in
which every equation gives one variable from those before it. A variable that no equation gives is
free, and the case is then a curve or a surface.
"""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal, localcontext

from popdyn.numerics.maths import polynomials as poly
from popdyn.numerics.maths.linear import Vector
from popdyn.numerics.maths.polynomials import Intractable, Poly
from popdyn.numerics.maths.real_roots import PRECISE, real_roots, sum_or_zero

Chain = list[tuple[int, Poly]]

# A system is intractable if its cases handle more terms than this in all, or if a coefficient grows
# to more bits than this.
_MAX_TERMS, _MAX_BITS = 30_000, 40_000
# A free variable is sampled at these multiples of its usual size.
_TRIALS = (1, 0.5, 2, 0.1, 10, 0.01, 100, 1e-4, 1e4, 1e-7, 1e7, 1e-10, 1e10, -1, -0.1, -10)
# Where several variables are free, their multiples differ by powers of this ratio.
_SAMPLE_RATIO = 1.5


def _strip(p: Poly, nonzero: list[Poly]) -> Poly:
    """Divide out of p the common factor of its coefficients, and factors known to be nonzero."""
    p = poly.primitive(p)[1]
    for factor in nonzero:
        while p and (rest := poly.quotient(p, factor)) is not None:
            p = rest
    return p


class _Decomposition:
    def __init__(self, count: int) -> None:
        self.count = count
        self.work = 0

    def _easiest(self, equations: list[Poly], focus: int | None) -> tuple[int, Poly]:
        """Choose the variable and the equation that are cheapest to eliminate with."""

        def cost(choice: tuple[int, Poly]) -> tuple[int, ...]:
            v, p = choice
            lead = poly.split(p, v)[0]
            elsewhere = sum(poly.degree(q, v) for q in equations)
            return poly.degree(p, v), max(map(sum, lead)), len(p), elsewhere, -v

        variables = range(self.count) if focus is None else [focus]
        return min(((v, p) for v in variables for p in equations if poly.degree(p, v)), key=cost)

    def chains(
        self, equations: list[Poly], nonzero: list[Poly], focus: int | None = None
    ) -> Iterator[tuple[Chain, list[Poly]]]:
        """Yield each case's chain, with the polynomials that must not be zero in that case."""
        equations = [_strip(p, nonzero) for p in equations if p]
        self.work += sum(map(len, equations))
        for p in equations:
            longest = max(c.bit_length() for c in p.values())
            if (
                max(map(max, p)) > poly.HIGHEST_DEGREE
                or longest > _MAX_BITS
                or self.work > _MAX_TERMS
            ):
                raise Intractable
        if any(map(poly.is_constant, equations)):
            return
        if not equations:
            yield [], nonzero
            return
        for p in equations:
            for v in range(self.count):
                if all(term[v] for term in p) and p != (x := poly.variable(v, self.count)):
                    yield from self.chains([x, *(q for q in equations if q is not p)], nonzero)
                    yield from self.chains(equations, [*nonzero, x])
                    return
        if focus is not None and not any(poly.degree(p, focus) for p in equations):
            focus = None
        v, p = self._easiest(equations, focus)
        others = [q for q in equations if q != p]
        lead, tail = poly.split(p, v)
        if not poly.is_constant(lead := _strip(lead, nonzero)):
            yield from self.chains([*others, lead, tail], nonzero)
            nonzero = [*nonzero, lead]
        others = [poly.remainder(q, p, v) for q in others]
        if any(poly.degree(q, v) for q in others):
            yield from self.chains([p, *others], nonzero, v)
        else:
            for chain, conditions in self.chains(others, nonzero):
                yield [*chain, (v, p)], conditions


def _value(p: Poly, point: Sequence[Decimal], v: int = -1, power: int = 0) -> Decimal:
    """Evaluate p at a point or, if a variable v is given, the coefficient of v**power in p."""
    terms = [
        math.prod((point[i] ** e for i, e in enumerate(term) if e and i != v), start=Decimal(c))
        for term, c in p.items()
        if v < 0 or term[v] == power
    ]
    return sum_or_zero(terms)


def _points(chain: Chain, nonzero: list[Poly], free: list[Decimal]) -> list[list[float]]:
    """Solve a chain by back substitution, with the free variables at their values in `free`."""
    points = [free]
    for v, p in chain:
        found = []
        for point in points:
            coefficients = [_value(p, point, v, i) for i in range(poly.degree(p, v) + 1)]
            if coefficients[-1]:
                found += [[*point[:v], x, *point[v + 1 :]] for x in real_roots(coefficients)]
        points = found
    return [[float(x) + 0.0 for x in at] for at in points if all(_value(q, at) for q in nonzero)]


def _solved_apart(equations: list[Poly], count: int) -> list[float] | None:
    """The solution if each variable has a linear equation to itself, which is a common case."""
    found: dict[int, float] = {}
    for p in equations:
        term, constant = max(p), p.get((0,) * count, 0)
        if sum(term) != 1 or len(p) != 1 + bool(constant):
            return None
        found[term.index(1)] = float(PRECISE.divide(-constant, p[term])) + 0.0
    return [found[v] for v in range(count)] if len(found) == len(equations) == count else None


def solutions(
    equations: list[Poly], nonzero: list[Poly], sizes: Vector
) -> list[tuple[list[list[float]], bool]]:
    """Return each case's points, and whether they are only samples of a curve or surface."""
    count = len(sizes)
    if not nonzero and all(equations) and (point := _solved_apart(equations, count)):
        return [([point], False)]
    cases = _Decomposition(count)
    pending = [(equations, nonzero)]
    found = []
    with localcontext(PRECISE):
        while pending:
            for chain, conditions in cases.chains(*pending.pop()):
                continuum = len(chain) < count
                points = []
                for trial in _TRIALS if continuum else [1]:
                    # Unequal values keep a sample off a diagonal, which is often special.
                    spread = 1 if len(chain) >= count - 1 else _SAMPLE_RATIO
                    free = [
                        Decimal(f"{trial * size * spread**i:.12g}") for i, size in enumerate(sizes)
                    ]
                    points += _points(chain, conditions, free)
                found.append((points, continuum))
                # A closed curve, or a lone point such as x² + y² = 0, can lie between the samples.
                pending += [
                    ([*(q for _, q in chain), poly.derivative(p, v)], conditions)
                    for v, p in chain
                    if continuum and poly.degree(p, v) > 1
                ]
    return found
