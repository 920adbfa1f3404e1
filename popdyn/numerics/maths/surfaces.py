"""The surface on which a function of three variables is zero, and curves that lie on it."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import permutations, product
from typing import NamedTuple

from popdyn.model.expressions.tree import Expr
from popdyn.numerics.maths.contours import field_of, joined, without_fractions
from popdyn.numerics.maths.roots import bracketed

Point = tuple[float, ...]
Curve = list[Point]

# The grid has this many cells along each edge of the box.
_CELLS = 10
# A cube is cut into six tetrahedra, one for each path of three edges between opposite corners.
_TETRAHEDRA = [
    [tuple(int(axis in order[:step]) for axis in range(3)) for step in range(4)]
    for order in permutations(range(3))
]
# A crossing is located to within this share of its edge, which is enough for drawing.
_CROSSING_TOLERANCE = 1e-4


class Mesh(NamedTuple):
    """A surface made of triangles, with curves that help to draw it.

    `rim` is where the surface meets the box, and `ribs` are level curves of the first two
    variables.
    """

    triangles: list[Curve]
    rim: list[Curve]
    ribs: list[Curve]


def _zero_between(f: Callable[..., float], a: Point, b: Point, fa: float, fb: float) -> Point:
    def at(s: float) -> Point:
        return tuple(p + s * (q - p) for p, q in zip(a, b, strict=True))

    return at(bracketed(lambda s: f(*at(s)), 0.0, 1.0, fa, fb, _CROSSING_TOLERANCE))


def _chains(segments: Iterable[Sequence[Point]]) -> list[Curve]:
    links: dict[Point, list[Point]] = {}
    for a, b in dict.fromkeys((min(pair), max(pair)) for pair in segments):
        links.setdefault(a, []).append(b)
        links.setdefault(b, []).append(a)
    return list(joined(links))


def zero_surface(expr: Expr, names: Sequence[str], spans: Sequence[Sequence[float]]) -> Mesh:
    """Triangulate the surface in the box on which `expr` is zero, by marching tetrahedra."""
    f = field_of(without_fractions(expr), names, {})
    ticks = [
        [low + (high - low) * (i + 1e-6) / (_CELLS + 2.7e-6) for i in range(_CELLS + 1)]
        for low, high in spans
    ]
    nodes = {
        index: tuple(t[i] for t, i in zip(ticks, index, strict=True))
        for index in product(range(_CELLS + 1), repeat=3)
    }
    values = {index: f(*point) for index, point in nodes.items()}
    known: dict[tuple[tuple[int, ...], ...], Point] = {}

    def crossing(p: tuple[int, ...], q: tuple[int, ...]) -> Point:
        if (p, q) not in known:
            known[p, q] = _zero_between(f, nodes[p], nodes[q], values[p], values[q])
        return known[p, q]

    triangles = []
    for i, j, k in product(range(_CELLS), repeat=3):
        corners = [values[i + a, j + b, k + c] for a, b, c in product((0, 1), repeat=3)]
        if not min(corners) < 0 <= max(corners) or math.isnan(sum(corners)):
            continue
        for shape in _TETRAHEDRA:
            indices = [(i + a, j + b, k + c) for a, b, c in shape]
            cuts = [
                crossing(p, q) for p in indices if values[p] < 0 for q in indices if values[q] >= 0
            ]
            triangles += [cuts[:3], cuts[1:]][: max(0, len(cuts) - 2)]
    edges = [(t[n - 1], t[n]) for t in triangles for n in range(3)]

    def level(axis: int, heights: Sequence[float]) -> list[Curve]:
        return _chains((a, b) for a, b in edges if a[axis] == b[axis] and a[axis] in heights)

    rim = [curve for axis, t in enumerate(ticks) for curve in level(axis, (t[0], t[-1]))]
    return Mesh(
        triangles, rim, [curve for axis in (0, 1) for curve in level(axis, ticks[axis][2:-1:2])]
    )


def crease(mesh: Mesh, other: Expr, names: Sequence[str]) -> list[Curve]:
    """The curves on a surface along which `other` is zero too."""
    g = field_of(other, names, {})
    segments = []
    for triangle in mesh.triangles:
        signed = [(point, g(*point)) for point in triangle]
        cuts = [
            _zero_between(g, a, b, ga, gb)
            for a, ga in signed
            if ga < 0
            for b, gb in signed
            if gb >= 0
        ]
        if len(cuts) == 2:
            segments.append(cuts)
    return _chains(segments)
