"""Branches of equilibria as a parameter varies, and the points at which their stability changes."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from popdyn.model.expressions.calculus import jacobian
from popdyn.model.expressions.tree import UNDEFINED, ZERO, Expr, substitute, walk
from popdyn.model.model import Model
from popdyn.numerics.analysis.continuation.hopf import lyapunov_coefficient
from popdyn.numerics.arrays import ArrayLike
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.dynamics.capabilities import EQUILIBRIA, net_change, vector_field
from popdyn.numerics.dynamics.per_capita import per_capita
from popdyn.numerics.maths.arclength import Curve, Node, interpolate_zero
from popdyn.numerics.maths.eigen import eigenvalues
from popdyn.numerics.maths.linear import Vector, along, null_space, over, rows_of, times

# A branch is cut off after this many nodes in each direction.
_MAX_NODES = 4000
# Below this size, the derivative of a root such as sqrt(x) would overflow.
_MIN_SIZE = 1e-250
# A growth rate is rounding noise if it is below the first share of the largest eigenvalue plus the
# second share of its own eigenvalue.
_NOISE_OF_LARGEST = 1e-14
_NOISE_OF_OWN = 1e-10
# A variable below this share of its scale is reported as zero.
_NEGLIGIBLE = 1e-9
# As an eigenvalue nears the imaginary axis, a step is limited to this multiple of the estimated
# distance to the crossing, but never to less than the length below.
_APPROACH_OVERSHOOT = 1.3
_MIN_APPROACH_STEP = 1e-4
# A row of the Jacobian is dependent if no more than this share of it is outside the others' span.
_RANK_TOLERANCE = 1e-12
# These are multiples of the shortest step: how far past a corner the new tangent is taken, how long
# the step along it is, and how near two points must be to count as the same.
_CORNER_PROBE = 10
_CORNER_STEP = 1e3
_CORNER_TOLERANCE = 50
# A variable has in effect reached zero if it is below the first share of its usual size, while the
# parameter's scaled part of the tangent is below the second number.
_FADED = 1e-6
_PARAMETER_STILL = 1e-9
# A branch must have more nodes than this before it is tested for closing into a loop.
_MIN_LOOP_NODES = 8
# A change of stability is bracketed to within this scaled distance.
_BRACKET_WIDTH = 1e-6
# At a smooth fold, the parameter's scaled part of the tangent is below this.
_FOLD_SLOPE = 1e-2
# At a Hopf point, the frequency is more than this many times the change in growth over the bracket.
_HOPF_FREQUENCY_RATIO = 30


@dataclass(frozen=True)
class Bifurcation:
    """A value of the parameter at which the dynamics change.

    Attributes:
        kind: "fold", "branch", "hopf", "cycle-fold" or "period-doubling".
        state: The equilibrium, or a point of the cycle.
        frequency: At a Hopf point, the imaginary part of the crossing eigenvalues.
        criticality: At a Hopf point, "supercritical", "subcritical" or "degenerate".
        coefficient: At a Hopf point, the first Lyapunov coefficient.
        period: That of the cycle, if there is one.
    """

    kind: str
    value: float
    state: dict[str, float]
    frequency: float | None = None
    criticality: str | None = None
    coefficient: float | None = None
    period: float | None = None

    @property
    def feasible(self) -> bool:
        """Whether no variable is negative."""
        return min(self.state.values()) >= 0


@dataclass(frozen=True)
class Branch(ArrayLike):
    """A curve of equilibria. As an array, each row holds the parameter and then the state."""

    values: list[float]
    states: dict[str, list[float]]
    stable: list[bool]

    def _rows(self) -> list[list[float]]:
        return [list(row) for row in zip(self.values, *self.states.values(), strict=True)]


class Spectrum:
    """The whole model's Jacobian at a point, with eigenvalues found when first asked for."""

    def __init__(self, matrix: list[list[float]], growth: Callable[[complex], float]) -> None:
        self.matrix, self._growth = matrix, growth

    @cached_property
    def values(self) -> list[complex]:
        return eigenvalues(self.matrix)

    @cached_property
    def growths(self) -> list[float]:
        """Each eigenvalue's growth rate, with rounding noise, as at a center, set to zero."""
        floor = _NOISE_OF_LARGEST * max(map(abs, self.values))
        pairs = zip(map(self._growth, self.values), self.values, strict=True)
        return [
            growth if abs(growth) > floor + _NOISE_OF_OWN * abs(v) else 0.0 for growth, v in pairs
        ]

    @property
    def unstable(self) -> int:
        return sum(part > 0 for part in self.growths)


def _steep_at_zero(rates: Sequence[Expr], constants: Mapping[str, float]) -> frozenset[str]:
    """The names under a root, a logarithm, or a power that may be less than 1."""
    bases = [e.args[0] for e in walk(*rates) if e.op in ("sqrt", "ln")]
    for e in walk(*rates):
        if e.op == "pow":
            exponent = substitute(e.args[1], constants)
            if exponent.op != "num" or (exponent.number < 1 and exponent.number % 1):
                bases.append(e.args[0])
    return frozenset(n for base in bases for n in base.names if substitute(base, {n: 0.0}) is ZERO)


class Equilibria(Curve[Spectrum]):
    """A curve of equilibria on one face of the state space, where the same species are absent.

    It solves for zeros of the per capita rates, which keeps a branch regular where it crosses
    another.
    """

    longest, shortest, precision, iterations = 0.02, 1e-8, 1e-11, 10

    def __init__(
        self,
        model: Model,
        vary: str,
        span: tuple[float, float],
        absent: frozenset[str],
        usual: dict[str, float],
    ) -> None:
        super().__init__(*span)
        self.model, self.vary, self.usual = model, vary, usual
        self.names = [name for name in model.variables if name not in absent]
        zeros = dict.fromkeys(absent, 0.0)
        per_capita_rates = dict(zip(model.variables, per_capita(model), strict=True))
        rates = net_change(model)
        self._growth = EQUILIBRIA.of(model).growth
        own = [substitute(per_capita_rates[name] or rates[name], zeros) for name in self.names]
        whole = [
            substitute(e, zeros)
            for row in jacobian([*rates.values()], model.variables)
            for e in row
        ]
        unknowns = [*self.names, vary]
        slopes = [entry for row in jacobian(own, unknowns) for entry in row]
        self._all = function([*own, *slopes, *whole], unknowns, model.system.values)
        self._kinked = any(e.op == "pick" for e in walk(*slopes))
        # The rates are sensitive to such a variable however small it is, so it is scaled by its own
        # value.
        steep = _steep_at_zero(own, {n: x for n, x in model.system.values.items() if n != vary})
        # Such scaling keeps a variable from passing through zero. One under `abs` may need to, so
        # it is exempt unless it is a population.
        signed = {n for e in walk(*own) if e.op == "abs" for n in e.names}
        self._steep = steep - {
            name for name in self.names if name in signed and not per_capita_rates[name]
        }

    def equations(self, z: Vector, guess: Vector) -> tuple[Vector, list[list[float]], Spectrum]:
        n, numbers = len(self.names), self._all(*z)
        if not all(map(math.isfinite, numbers)):
            raise OverflowError
        cut = n + n * (n + 1)
        matrix = rows_of(numbers[cut:], len(self.model.variables))
        return numbers[:n], rows_of(numbers[n:cut], n + 1), Spectrum(matrix, self._growth)

    def _floor(self, name: str, x: float) -> float:
        return min(self.usual[name], 10 * abs(x)) if x and name in self._steep else self.usual[name]

    def sizes(self, z: Vector) -> list[float]:
        own = [
            2 * max(abs(x), self._floor(name, x)) for x, name in zip(z, self.names, strict=False)
        ]
        return [*own, self.parameter_size(z[-1])]

    def state(self, z: Vector) -> dict[str, float]:
        pairs = zip(self.names, z, strict=False)
        known = {name: x for name, x in pairs if abs(x) > _NEGLIGIBLE * self._floor(name, x)}
        return {name: known.get(name, 0.0) for name in self.model.variables}

    def step_limit(self, before: Node[Spectrum], node: Node[Spectrum], h: float) -> float:
        """Shorten the step as an eigenvalue nears the axis, in case it crosses and comes back."""
        pairs = zip(before.info.growths, node.info.growths, strict=True)
        nearing = [abs(b / (a - b)) for a, b in pairs if abs(b) < abs(a) and a * b > 0]
        return max(_MIN_APPROACH_STEP, _APPROACH_OVERSHOOT * h * min(nearing, default=math.inf))

    def _tangents(self, z: Vector) -> list[list[float]]:
        """Return the two opposite tangents at z, or none if the curve has no unique direction."""
        sizes = self.sizes(z)
        try:
            rows = [times(row, sizes) for row in self.equations(z, z)[1]]
        except UNDEFINED:
            return []
        found = null_space(rows, _RANK_TOLERANCE) if rows else [[1.0]]
        return (
            [times([side * x for x in found[0]], sizes) for side in (1, -1)]
            if len(found) == 1
            else []
        )

    def past_corner(self, node: Node[Spectrum]) -> Node[Spectrum] | None:
        if not self._kinked:
            return None
        beyond = along(node.z, _CORNER_PROBE * self.shortest, node.tangent)
        for direction in self._tangents(beyond):
            guess = along(node.z, _CORNER_STEP * self.shortest, direction)
            found = self.correct(guess, direction)
            if found and self.distance(guess, found.z) < _CORNER_TOLERANCE * self.shortest:
                backward = self.distance(
                    along(node.z, -_CORNER_STEP * self.shortest, node.tangent), found.z
                )
                if backward > _CORNER_TOLERANCE * self.shortest:
                    return found
        return None

    def _reached_zero(self, node: Node[Spectrum]) -> bool:
        """Whether a variable that is scaled by its own value has, in effect, reached zero."""
        rate = abs(node.tangent[-1]) / self.parameter_size(node.z[-1])
        return any(
            name in self._steep
            and 0 < abs(x) < (_FADED * self.usual[name] if rate < _PARAMETER_STILL else _MIN_SIZE)
            for name, x in zip(self.names, node.z, strict=False)
        )

    def trace(self, seed: Vector, farthest: Vector) -> list[Node[Spectrum]]:
        """Trace the branch both ways from a seed, until a variable is larger than `farthest`."""
        halves: list[list[Node[Spectrum]]] = []
        for direction in self._tangents(seed):
            first = self.correct(seed, direction)
            if first is None or self._reached_zero(first):
                return []
            nodes = [first]
            for node in self.follow(first, self.longest / 10):
                if len(nodes) > _MIN_LOOP_NODES and self.passes(nodes[-1].z, node.z, first.z):
                    return [*nodes, first]
                nodes.append(node)
                far = any(abs(x) > top for x, top in zip(node.z, farthest, strict=False))
                if far or len(nodes) > _MAX_NODES or self._reached_zero(node):
                    break
            halves.append(nodes)
        if not halves:
            return []
        back = [Node(node.z, [-x for x in node.tangent], node.info) for node in halves[1][:0:-1]]
        return back + halves[0]

    def _hopf(self, z: Vector) -> Bifurcation:
        spectrum = self.equations(z, z)[2]
        frequency = min((v for v in spectrum.values if v.imag > 0), key=lambda v: abs(v.real)).imag
        state = self.state(z)
        values = {**self.model.system.values, **state, self.vary: z[-1]}
        try:
            l1 = lyapunov_coefficient(
                [*vector_field(self.model).values()],
                self.model.variables,
                values,
                spectrum.matrix,
                frequency,
            )
        except UNDEFINED:
            l1 = 0.0
        criticality = "degenerate" if l1 == 0 else "supercritical" if l1 < 0 else "subcritical"
        return Bifurcation(
            "hopf", z[-1], state, frequency, criticality, l1, 2 * math.pi / frequency
        )

    def _special_points(
        self, a: Node[Spectrum], b: Node[Spectrum]
    ) -> Iterator[tuple[Node[Spectrum], Bifurcation | None]]:
        """Yield each change of stability between two nodes, with its bifurcation if it is one.

        Only eigenvalues that cross the axis count, so a neutral saddle is never reported.
        """
        turned = a.tangent[-1] * b.tangent[-1] < 0
        for left, right in self.bracket_changes(
            a, b, lambda node: node.info.unstable, _BRACKET_WIDTH
        ):
            i = min(left.info.unstable, right.info.unstable)
            before, after = left.info.values[i], right.info.values[i]
            growth_before, growth_after = self._growth(before), self._growth(after)
            z = interpolate_zero(left, right, growth_before, growth_after)
            node = Node(z, left.tangent, max(left.info, right.info, key=lambda s: -s.unstable))
            growth_change = abs(self._growth(a.info.values[i]) - self._growth(b.info.values[i]))
            smooth = (
                abs(growth_before - growth_after) < 0.5 * growth_change
                or self.distance(a.z, b.z) < 4 * _BRACKET_WIDTH
            )
            vertical = abs(over(left.tangent, self.sizes(z))[-1]) < _FOLD_SLOPE
            if (
                before.imag
                and after.imag
                and min(abs(before.imag), abs(after.imag))
                > _HOPF_FREQUENCY_RATIO * abs(growth_before - growth_after)
            ):
                yield node, self._hopf(z)
            elif turned and (vertical or self._kinked):
                yield node, Bifurcation("fold", z[-1], self.state(z))
            else:
                crossing = (
                    smooth
                    and not (before.imag and after.imag)
                    and abs(growth_before) < growth_change
                )
                yield node, Bifurcation("branch", z[-1], self.state(z)) if crossing else None

    def describe(self, nodes: list[Node[Spectrum]]) -> tuple[Branch, list[Bifurcation]]:
        """Return the branch, with its bifurcations inserted as nodes, and those bifurcations."""
        filled, points = nodes[:1], []
        for a, b in pairwise(nodes):
            for node, point in self._special_points(a, b):
                filled.append(node)
                points += [point] if point else []
            filled.append(b)
        states = [self.state(node.z) for node in filled]
        columns = {name: [state[name] for state in states] for name in self.model.variables}
        stable = [max(node.info.growths) < 0 for node in filled]
        return Branch([node.z[-1] for node in filled], columns, stable), points
