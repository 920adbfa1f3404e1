"""Small dense linear algebra, on lists of rows. Entries may be real or complex."""

import math
from collections.abc import Sequence
from operator import mul
from typing import Any

Vector = Sequence[float]
Matrix = Sequence[Sequence[float]]
Factors = tuple[list[list[Any]], list[int]]

# A product smaller than this is too near underflow for the quick 2 by 2 test of rank.
_UNDERFLOW = 1e-290
# In completing a basis, an axis is skipped if no more than this share of it lies outside the span.
_COMPLETION_TOLERANCE = 1e-4


def dot(a: Sequence[Any], b: Sequence[Any]) -> Any:
    return sum(map(mul, a, b))


def norm(a: Vector) -> float:
    return math.hypot(*a)


def unit(a: Vector) -> list[float]:
    length = norm(a)
    return [x / length for x in a]


def along(a: Vector, distance: float, direction: Vector) -> list[float]:
    """Return a + distance * direction."""
    return [x + distance * d for x, d in zip(a, direction, strict=True)]


def times(a: Vector, b: Vector) -> list[float]:
    """Multiply two vectors entry by entry."""
    return list(map(mul, a, b))


def over(a: Vector, b: Vector) -> list[float]:
    """Divide two vectors entry by entry."""
    return [x / y for x, y in zip(a, b, strict=True)]


def apply(matrix: Matrix, vector: Sequence[Any]) -> list[Any]:
    return [dot(row, vector) for row in matrix]


def transpose(matrix: Matrix) -> list[list[float]]:
    return [list(column) for column in zip(*matrix, strict=True)]


def product(a: Matrix, b: Matrix) -> list[list[float]]:
    columns = transpose(b)
    return [apply(columns, row) for row in a]


def identity(n: int) -> list[list[float]]:
    return [[float(i == j) for j in range(n)] for i in range(n)]


def rows_of(flat: Vector, width: int) -> list[list[float]]:
    return [list(flat[i : i + width]) for i in range(0, len(flat), width)]


def shifted(matrix: Matrix, shift: complex) -> list[list[Any]]:
    """Return shift * I - matrix."""
    rows: list[list[Any]] = [[-x for x in row] for row in matrix]
    for i, row in enumerate(rows):
        row[i] += shift
    return rows


def factor(matrix: Sequence[Sequence[Any]]) -> Factors:
    """Compute the LU factorization, with scaled partial pivoting.

    Raises ZeroDivisionError if the matrix is singular.
    """
    rows = [list(row) for row in matrix]
    n = len(rows)
    order = list(range(n))
    sizes = [max(map(abs, row)) for row in rows]
    for k in range(n):
        best, largest = k, 0.0
        for i in range(k, n):
            if (size := abs(rows[i][k]) / sizes[order[i]]) > largest:
                best, largest = i, size
        rows[k], rows[best], order[k], order[best] = rows[best], rows[k], order[best], order[k]
        top = rows[k]
        inverse = 1 / top[k]
        for row in rows[k + 1 :]:
            if row[k]:
                ratio = row[k] = row[k] * inverse
                for j in range(k + 1, n):
                    row[j] -= ratio * top[j]
    return rows, order


def back_substitute(factors: Factors, right: Sequence[Any]) -> list[Any]:
    """Solve a linear system from its LU factors, by forward and then back substitution."""
    rows, order = factors
    x: list[Any] = []
    for row, i in zip(rows, order, strict=True):
        x.append(right[i] - sum(map(mul, row, x)))
    for i in range(len(x) - 1, -1, -1):
        row = rows[i]
        x[i] = (x[i] - sum(map(mul, row[i + 1 :], x[i + 1 :]))) / row[i]
    return x


def solve(matrix: Sequence[Sequence[Any]], right: Sequence[Any]) -> list[Any]:
    return back_substitute(factor(matrix), right)


def orthonormal(vectors: Matrix, dependent: float = 0.0) -> tuple[list[list[float]], list[float]]:
    """Return an orthonormal basis by Gram-Schmidt, and each vector's length before scaling to 1.

    A vector that keeps no more than the share `dependent` of its length is left out.
    """
    basis: list[list[float]] = []
    lengths = []
    for vector in vectors:
        rest = list(vector)
        for known in basis * 2:  # the second pass removes what rounding left of the first
            rest = along(rest, -dot(rest, known), known)
        if (length := norm(rest)) > dependent * norm(vector):
            basis.append([x / length for x in rest])
            lengths.append(length)
    return basis, lengths


def null_space(matrix: Matrix, tolerance: float = 1e-7) -> list[list[float]]:
    """Return an orthonormal basis of the vectors that are orthogonal to every row."""
    if len(matrix) == len(matrix[0]) == 2:
        (a, b), (c, d) = matrix
        if abs(a * d - b * c) > 2 * tolerance * math.hypot(a, b) * math.hypot(c, d) > _UNDERFLOW:
            return []
    rows, _ = orthonormal(matrix, tolerance)
    if len(rows) == len(matrix[0]):
        return []
    return orthonormal([*rows, *identity(len(matrix[0]))], _COMPLETION_TOLERANCE)[0][len(rows) :]


def least_squares(matrix: Matrix, right: Vector, damping: float = 1e-13) -> list[float]:
    """Return the shortest x that brings matrix * x nearest to `right`, whatever the rank.

    It solves the normal equations with a slight Tikhonov regularization, set by `damping`.
    """
    columns = transpose(matrix)
    normal = product(columns, matrix)
    ridge = damping * max(row[i] for i, row in enumerate(normal))
    for i, row in enumerate(normal):
        row[i] += ridge
    return solve(normal, apply(columns, right))
