"""Eigenvalues and eigenvectors of small real matrices."""

import cmath
import math
from sys import float_info

from popdyn.numerics.maths.linear import Matrix, back_substitute, factor, shifted


def _blocks(matrix: Matrix) -> list[list[int]]:
    """Groups of variables that feed back on each other. An absent species is a group of one."""
    n = len(matrix)
    reach = [sum(1 << j for j in range(n) if matrix[i][j] or i == j) for i in range(n)]
    for k in range(n):
        reach = [r | reach[k] if r >> k & 1 else r for r in reach]
    groups: dict[int, list[int]] = {}
    for i, reached in enumerate(reach):
        groups.setdefault(reached, []).append(i)
    return list(groups.values())


def _pair(a: complex, b: complex, c: complex, d: complex) -> list[complex]:
    middle, root = (a + d) / 2, cmath.sqrt(((a - d) / 2) ** 2 + b * c)
    large = max(middle + root, middle - root, key=abs)
    # The smaller one comes from the determinant, as the difference would cancel.
    return [large, (a * d - b * c) / large if large else 0j]


def _balance(a: list[list[complex]]) -> None:
    """Undo the effect of units, by powers of two."""
    for _ in range(30):
        settled = True
        for i, row in enumerate(a):
            across = sum(abs(x) for j, x in enumerate(row) if j != i)
            down = sum(abs(other[i]) for j, other in enumerate(a) if j != i)
            scale = 2.0 ** round((math.log2(across) - math.log2(down)) / 2)
            if not 0.5 <= scale <= 2:
                settled = False
                row[:] = [x / scale for x in row]
                for other in a:
                    other[i] *= scale
        if settled:
            return


def _rotate_rows(a: list[list[complex]], i: int, j: int, column: int) -> tuple[complex, complex]:
    length = math.hypot(abs(a[i][column]), abs(a[j][column]))
    c, s = (a[i][column] / length, a[j][column] / length) if length else (1 + 0j, 0j)
    cc, sc = c.conjugate(), s.conjugate()
    pairs = list(zip(a[i], a[j], strict=True))
    a[i], a[j] = [cc * x + sc * y for x, y in pairs], [c * y - s * x for x, y in pairs]
    return c, s


def _rotate_columns(a: list[list[complex]], i: int, j: int, c: complex, s: complex) -> None:
    cc, sc = c.conjugate(), s.conjugate()
    for row in a:
        row[i], row[j] = row[i] * c + row[j] * s, row[j] * cc - row[i] * sc


def _by_qr(a: list[list[complex]]) -> list[complex]:
    """Hessenberg form, then QR steps with Wilkinson's shift."""
    _balance(a)
    for column in range(len(a) - 2):
        for j in range(column + 2, len(a)):
            _rotate_columns(a, column + 1, j, *_rotate_rows(a, column + 1, j, column))
    size = max(abs(x) for row in a for x in row)
    found, tries = [], 0
    while (n := len(a)) > 1:
        near = abs(a[-1][-1]) + abs(a[-2][-2]) if tries < 30 else size * tries
        if abs(a[-1][-2]) <= float_info.epsilon * near or tries > 500:
            found.append(a.pop()[-1])
            a, tries = [row[:-1] for row in a], 0
            continue
        tries += 1
        corner = a[-1][-1]
        shift = min(_pair(*a[-2][-2:], *a[-1][-2:]), key=lambda value: abs(value - corner))
        if tries % 10 == 0:  # symmetry can stall the iteration
            shift += abs(a[-1][-2]) * (0.7 + 0.4j)
        for i in range(n):
            a[i][i] -= shift
        for i, turn in enumerate([_rotate_rows(a, i, i + 1, i) for i in range(n - 1)]):
            _rotate_columns(a, i, i + 1, *turn)
        for i in range(n):
            a[i][i] += shift
    return [*found, a[0][0]]


def _paired(values: list[complex]) -> list[complex]:
    """Make conjugates exact, and real eigenvalues real."""
    pending = sorted(values, key=lambda value: abs(value.imag))
    found = []
    while pending:
        value = pending.pop()
        mate = min(pending, key=lambda other: abs(other - value.conjugate()), default=value)
        if abs(mate - value.conjugate()) < abs(value.imag):
            pending.remove(mate)
            found += [value, value.conjugate()]
        else:
            found.append(complex(value.real))
    return found


def eigenvalues(matrix: Matrix) -> list[complex]:
    """The eigenvalues, largest real part first."""
    found: list[complex] = []
    for block in _blocks(matrix):
        a = [[complex(matrix[i][j]) for j in block] for i in block]
        found += a[0] if len(a) == 1 else _paired(_pair(*a[0], *a[1]) if len(a) == 2 else _by_qr(a))
    return sorted(found, key=lambda value: (-value.real, -value.imag))


def eigenvector(matrix: Matrix, value: complex) -> list[complex]:
    """A unit eigenvector whose largest entry is real and positive, by inverse iteration."""
    nudge = 1e-10 * (abs(value) or max(map(abs, eigenvalues(matrix))) or 1.0)
    while True:
        try:
            factors = factor(shifted(matrix, value + nudge))
            break
        except ZeroDivisionError:  # at a repeated eigenvalue the pivot is a power of the nudge
            nudge *= 30
    vector = [complex(math.sqrt(i + 2)) for i in range(len(matrix))]
    for _ in range(4):
        vector = back_substitute(factors, vector)
        largest = max(vector, key=abs)
        vector = [x / largest for x in vector]
    length = math.hypot(*map(abs, vector))
    return [x / length for x in vector]
