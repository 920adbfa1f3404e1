"""The first Lyapunov coefficient, whose sign tells whether a Hopf point's cycles attract."""

from collections.abc import Mapping, Sequence
from typing import Any

from popdyn.model.expressions.calculus import derivatives
from popdyn.model.expressions.tree import Expr, add, mul, symbol
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.maths.eigen import eigenvector
from popdyn.numerics.maths.linear import Matrix, dot, shifted, solve, transpose


def _along(rates: Sequence[Expr], names: Sequence[str], label: str) -> list[Expr]:
    """The derivative in the direction of a vector whose entries are new symbols."""
    columns = [[mul(d, symbol(label + n)) for d in derivatives(rates, n)] for n in names]
    return [add(*row) for row in zip(*columns, strict=True)]


def lyapunov_coefficient(
    rates: Sequence[Expr],
    names: Sequence[str],
    values: Mapping[str, float],
    matrix: Matrix,
    frequency: float,
) -> float:
    """Kuznetsov's l1 for a unit eigenvector, at the state given in `values`; 0 if it cancels."""
    second = _along(_along(rates, names, "#u"), names, "#v")
    slots = [label + name for label in ("#u", "#v", "#w") for name in names]
    two: Any = function(second, slots[: 2 * len(names)], values)
    three: Any = function(_along(second, names, "#w"), slots, values)
    q = eigenvector(matrix, frequency * 1j)
    mirror = [x.conjugate() for x in q]
    p = eigenvector(transpose(matrix), frequency * 1j)
    steady = solve(shifted(matrix, 0), two(*q, *mirror))
    double = solve(shifted(matrix, 2j * frequency), two(*q, *q))
    terms = [
        dot(p, three(*q, *q, *mirror)) / dot(p, q),
        2 * dot(p, two(*q, *steady)) / dot(p, q),
        dot(p, two(*mirror, *double)) / dot(p, q),
    ]
    total = float(sum(terms).real)
    return total / (2 * frequency) if abs(total) > 1e-7 * max(map(abs, terms)) else 0.0
