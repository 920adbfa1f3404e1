"""The first Lyapunov coefficient, whose sign tells whether a Hopf point's cycles attract."""

from collections.abc import Mapping, Sequence
from typing import Any

from popdyn.model.expressions.calculus import derivatives
from popdyn.model.expressions.tree import Expr, add, mul, symbol
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.maths.eigen import eigenvector
from popdyn.numerics.maths.linear import Matrix, dot, shifted, solve, transpose

# The coefficient counts as zero if it is below this share of the largest of its three terms.
_CANCELED = 1e-7


def _directional_derivative(rates: Sequence[Expr], names: Sequence[str], label: str) -> list[Expr]:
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
    """Return Kuznetsov's coefficient l1, for a unit eigenvector, at the state given in `values`.

    It is 0 if its terms cancel.
    """
    second = _directional_derivative(_directional_derivative(rates, names, "#u"), names, "#v")
    slots = [label + name for label in ("#u", "#v", "#w") for name in names]
    bilinear: Any = function(second, slots[: 2 * len(names)], values)
    trilinear: Any = function(_directional_derivative(second, names, "#w"), slots, values)
    q = eigenvector(matrix, frequency * 1j)
    q_conjugate = [x.conjugate() for x in q]
    p = eigenvector(transpose(matrix), frequency * 1j)
    mean_shift = solve(shifted(matrix, 0), bilinear(*q, *q_conjugate))
    second_harmonic = solve(shifted(matrix, 2j * frequency), bilinear(*q, *q))
    terms = [
        dot(p, trilinear(*q, *q, *q_conjugate)) / dot(p, q),
        2 * dot(p, bilinear(*q, *mean_shift)) / dot(p, q),
        dot(p, bilinear(*q_conjugate, *second_harmonic)) / dot(p, q),
    ]
    total = float(sum(terms).real)
    return total / (2 * frequency) if abs(total) > _CANCELED * max(map(abs, terms)) else 0.0
