"""Pseudo-arclength continuation, which follows a curve of solutions around its folds.

A point z holds the unknowns and, last, the parameter.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from popdyn.model.expressions.tree import UNDEFINED
from popdyn.numerics.maths.linear import (
    Vector,
    along,
    back_substitute,
    dot,
    factor,
    norm,
    over,
    times,
    unit,
)

Info = TypeVar("Info")

# The least cosine of the angle between successive tangents: a step may turn by about 17 degrees.
_MIN_TURN_COSINE = 0.955
# A step is rejected if the corrector moves the predicted point by more than this share of the
# step's length, since it may have jumped to another curve.
_MAX_CORRECTION = 0.3
# After a successful step, the next may be longer by this factor.
_STEP_GROWTH = 1.5
# The curve passes through a point if a corrected point lies within the first scaled distance of it,
# and within the second when measured across the curve.
_PASSING_DISTANCE = 1e-3
_PASSING_OFFSET = 1e-6


@dataclass(frozen=True)
class Node(Generic[Info]):
    """A point on a curve, with the tangent there and whatever else the equations computed."""

    z: list[float]
    tangent: list[float]
    info: Info


class Curve(ABC, Generic[Info]):
    """A curve of solutions, whose equations a subclass supplies.

    Lengths are measured with each coordinate divided by its entry of `sizes`. A subclass also sets
    the `longest` and `shortest` step, and the `precision` and most `iterations` of the corrector.
    """

    longest: float
    shortest: float
    precision: float
    iterations: int

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    @abstractmethod
    def equations(self, z: Vector, guess: Vector) -> tuple[Vector, list[list[float]], Info]:
        """Return the residuals at z, their Jacobian, and the `info` for a node there."""

    @abstractmethod
    def sizes(self, z: Vector) -> list[float]: ...

    def step_limit(self, before: Node[Info], node: Node[Info], h: float) -> float:
        """Return the longest step that is safe to take from `node`."""
        return self.longest

    def parameter_size(self, value: float) -> float:
        """Return the scale against which changes in the parameter are measured.

        It is the width of the range, or less toward the low end of a range that spans decades.
        """
        span = self.high - self.low
        if self.low > 0:
            return min(span, max(value, self.low) * math.log(self.high / self.low) * 2)
        return span

    def distance(self, a: Vector, b: Vector) -> float:
        return norm(over(along(a, -1, b), self.sizes(a)))

    def correct(self, guess: Vector, direction: Vector) -> Node[Info] | None:
        """Find the solution in the plane through `guess` that is normal to `direction`.

        This is the corrector, by Newton's method. It returns None if it does not converge.
        """
        sizes = self.sizes(guess)
        normal = unit(over(direction, sizes))
        z, previous = list(guess), math.inf
        try:
            for _ in range(self.iterations):
                residuals, rows, info = self.equations(z, guess)
                factors = factor([*(times(row, sizes) for row in rows), normal])
                step = back_substitute(factors, [*residuals, 0.0])
                z, size = along(z, -1, times(step, sizes)), norm(step)
                if size < self.precision or previous / 2 < size < 100 * self.precision:
                    tangent = unit(back_substitute(factors, [0.0] * len(rows) + [1.0]))
                    return Node(z, times(tangent, sizes), info)
                if not size < min(2 * previous, 1):
                    break
                previous = size
        except UNDEFINED:
            pass
        return None

    def _step(self, node: Node[Info], h: float) -> tuple[Node[Info] | None, bool]:
        """Return the next node, or None on failure, and whether it is at an end of the range."""
        guess = along(node.z, h, node.tangent)
        end = min(max(guess[-1], self.low), self.high)
        if last := end != guess[-1]:
            guess = along(node.z, (end - node.z[-1]) / node.tangent[-1], node.tangent)
            guess[-1] = end
            found = self.correct(guess, [0.0] * (len(guess) - 1) + [node.tangent[-1]])
        else:
            found = self.correct(guess, node.tangent)
        if (
            found is None
            or self.distance(guess, found.z) > _MAX_CORRECTION * h + 1e3 * self.precision
        ):
            return None, False
        if not last and not self.low <= found.z[-1] <= self.high:
            return None, False
        sizes = self.sizes(guess)
        cosine = dot(unit(over(node.tangent, sizes)), unit(over(found.tangent, sizes)))
        return found if cosine > _MIN_TURN_COSINE else None, last

    def past_corner(self, node: Node[Info]) -> Node[Info] | None:
        """Return a node just past a corner, where the curve is not smooth, or None."""
        return None

    def follow(self, node: Node[Info], h: float) -> Iterator[Node[Info]]:
        """Yield the nodes after this one, until the range ends or no more can be found."""
        while True:
            found, last = self._step(node, h)
            if found is None and h > self.shortest:
                h /= 2
                continue
            if found is None:
                found, last, h = self.past_corner(node), False, 100 * h
            if found is None:
                return
            yield found
            if last:
                return
            node, h = found, min(_STEP_GROWTH * h, self.longest, self.step_limit(node, found, h))

    def passes(self, a: Vector, b: Vector, z: Vector) -> bool:
        """Whether the curve goes through z between its points a and b."""
        sizes = self.sizes(z)
        chord, offset = over(along(b, -1, a), sizes), over(along(z, -1, a), sizes)
        if not 0 < norm(chord) >= 0.9 * norm(offset):
            return False
        share = dot(chord, offset) / dot(chord, chord)
        direction = along(b, -1, a)
        found = self.correct(along(a, share, direction), direction) if share > -1e-3 else None
        if found is None:
            return False
        # Sizes vary along the curve, so `found` may lie a little before or after z.
        gap, ahead = over(along(z, -1, found.z), sizes), unit(over(found.tangent, sizes))
        return (
            norm(gap) < _PASSING_DISTANCE
            and norm(along(gap, -dot(gap, ahead), ahead)) < _PASSING_OFFSET
        )

    def bracket_changes(
        self, a: Node[Info], b: Node[Info], key: Callable[[Node[Info]], object], width: float
    ) -> Iterator[tuple[Node[Info], Node[Info]]]:
        """Bisect to find pairs of nodes, within `width` of each other, at which `key` differs."""
        if key(a) == key(b):
            return
        chord = along(b.z, -1, a.z)
        wide = self.distance(a.z, b.z) > width
        middle = self.correct(along(a.z, 0.49, chord), chord) if wide else None
        if middle is None or self.distance(a.z, middle.z) > 0.9 * self.distance(a.z, b.z):
            yield a, b
        else:
            yield from self.bracket_changes(a, middle, key, width)
            yield from self.bracket_changes(middle, b, key, width)


def interpolate_zero(a: Node[Info], b: Node[Info], test_a: float, test_b: float) -> list[float]:
    """Interpolate linearly between two nodes to the point where a test function is zero."""
    share = min(max(test_a / (test_a - test_b), 0.0), 1.0) if test_a != test_b else 0.5
    return along(a.z, share, along(b.z, -1, a.z))
