"""The singular orbit: the limit of an orbit as its time scales move infinitely far apart.

On each time scale, the slower variables are constant and the faster ones are at equilibrium. The
orbit drifts along the critical manifold until it reaches a fold, or until a species that is held at
zero has regained what it lost (the entry-exit condition). Then it jumps on a faster scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.calculus import jacobian
from popdyn.model.expressions.tree import ONE, Expr, add, mul, neg, substitute, symbol
from popdyn.model.model import Model
from popdyn.numerics.analysis.fast_slow.subsystems import Names, subsystem, variables_named
from popdyn.numerics.analysis.sizes import usual_sizes
from popdyn.numerics.arrays import ArrayLike
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD, flow_of, vector_field
from popdyn.numerics.dynamics.ode.integrate import integrate
from popdyn.numerics.dynamics.ode.solver import Scale, Solver, Step, StepFailure
from popdyn.numerics.dynamics.orbit import TooLong
from popdyn.numerics.dynamics.per_capita import per_capita
from popdyn.numerics.dynamics.protocol import Options
from popdyn.numerics.dynamics.solution import Solution

# The state is pushed past a fold, or away from zero, by this share of the variable's size.
_PUSH = 1e-7
# A leg that takes longer than this has come to rest; one that takes more steps is oscillating.
_FOREVER, _MAX_STEPS = 1e13, 5000
# The slow flow contains determinants of this order, whose formulas grow as its factorial.
_MAX_FAST_VARIABLES = 4
# The slow flow is solved to this tolerance. Errors are measured against at least the second number,
# which is a share of a variable's usual size, or absolute for a logarithm.
_TOLERANCE = 1e-10
_MIN_SCALE = 1e-4
# A population below this share of its usual size at the end of a leg is set to zero.
_NEGLIGIBLE = 1e-9
# A leg is recorded only if some variable moves by more than this share of its usual size.
_MIN_MOVEMENT = 1e-5
# Legs that do not move are not recorded, so attempts are limited too: this many for each leg that
# is asked for or found, and a number of spare ones.
_ATTEMPTS_PER_LEG = 3
_SPARE_ATTEMPTS = 20


@dataclass(frozen=True)
class Leg(ArrayLike):
    """A part of a singular orbit that lies on one time scale.

    Attributes:
        scale: 0 for the fastest.
        points: States along it.
        ending: "rest", "fold", "exit" (a variable leaves zero), "zero" (one reaches it) or
            "oscillation".
    """

    scale: int
    points: list[list[float]]
    ending: str

    def _rows(self) -> list[list[float]]:
        return self.points


class _Finished(Exception):
    pass


def _determinant(rows: list[list[Expr]]) -> Expr:
    terms = [
        mul(entry, _determinant([row[:j] + row[j + 1 :] for row in rows[1:]]))
        for j, entry in enumerate(rows[0] if rows else [])
    ]
    return add(*(neg(term) if j % 2 else term for j, term in enumerate(terms))) if rows else ONE


class _Tracer:
    def __init__(self, model: Model, scales: list[list[str]], count: int) -> None:
        self.model, self.scales, self.count = model, scales, count
        self.state = dict(zip(model.variables, model.system.require_start(), strict=True))
        self.sizes = usual_sizes(model)
        self.per_capita_rates = dict(zip(model.variables, per_capita(model), strict=True))
        self.legs: list[Leg] = []

    def _record(
        self, scale: int, names: Sequence[str], rows: Sequence[Sequence[float]], ending: str
    ) -> None:
        points = [list((self.state | dict(zip(names, row, strict=False))).values()) for row in rows]
        before = dict(self.state)
        for name, x in zip(names, rows[-1], strict=False):
            self.state[name] = (
                0.0
                if self.per_capita_rates[name] and abs(x) < _NEGLIGIBLE * self.sizes[name]
                else x
            )
        points[-1] = list(self.state.values())
        spans = zip(before.items(), zip(*points, strict=True), strict=True)
        if any(
            abs(x - first) > _MIN_MOVEMENT * self.sizes[n]
            for (n, first), column in spans
            for x in column
        ):
            self.legs.append(Leg(scale, points, ending))
        self.count -= 1
        if (
            self.count < -_SPARE_ATTEMPTS - _ATTEMPTS_PER_LEG * len(self.legs)
            or ending == "oscillation"
        ):
            raise _Finished

    def _jump(self) -> None:
        part = subsystem(self.model.start_at(self.state), self.scales[0])
        try:
            path = Solution(integrate(flow_of(part), _FOREVER, Options(max_steps=_MAX_STEPS)))
        except TooLong as error:
            self._record(0, part.variables, Solution(error.partial)._rows(), "oscillation")
        if path.outcome != "completed":
            raise PopdynError(f"The fast variables do not come to rest: {path.message}")
        self._record(0, part.variables, path._rows(), "rest")

    def _equations(
        self, level: int, log_sizes: dict[str, float]
    ) -> tuple[list[str], list[Expr], dict[str, Expr]]:
        """Return the variables, the desingularized slow flow, and the conditions that end a leg.

        The flow is found by Cramer's rule and multiplied by the determinant, so that it is smooth
        at folds. A leg ends when one of the conditions falls to zero.
        """
        slow = self.scales[level]
        layers = [
            [n for n in scale if self.state[n] or not self.per_capita_rates[n]]
            for scale in self.scales[:level]
        ]
        resting = [name for layer in layers for name in layer]
        names = [*resting, *slow]
        held = self.model.system.values | {n: x for n, x in self.state.items() if n not in names}
        rates = vector_field(self.model)
        balances = [substitute(self.per_capita_rates[n] or rates[n], held) for n in resting]
        drift = [substitute(rates[name], held) for name in slow]
        minus_jacobian = [[neg(entry) for entry in row] for row in jacobian(balances, resting)]
        forcing = [add(*map(mul, row, drift)) for row in jacobian(balances, slow)]
        determinant = _determinant(minus_jacobian)
        flow = [
            _determinant(
                [
                    [*row[:j], p, *row[j + 1 :]]
                    for row, p in zip(minus_jacobian, forcing, strict=True)
                ]
            )
            for j in range(len(resting))
        ]
        flow += [mul(determinant, rate) for rate in drift]
        flow += [
            mul(determinant, substitute(self.per_capita_rates[name] or ONE, held))
            for name in log_sizes
        ]
        reasons = {f"exit {name}": neg(symbol(f"#{name}")) for name in log_sizes}
        reasons |= {
            f"zero {n}": symbol(n)
            for n in resting
            if self.per_capita_rates[n] and self.state[n] > 0
        }
        done = 0
        for layer in filter(None, layers):
            done += len(layer)
            reasons[f"fold {done}"] = _determinant([row[:done] for row in minus_jacobian[:done]])
            if len(layer) == 2:
                reasons[f"oscillation {done}"] = add(
                    *(minus_jacobian[i][i] for i in (done - 2, done - 1))
                )
        return names, flow, reasons

    def _drift(self, level: int, log_sizes: dict[str, float]) -> str:
        """Follow the slow flow on one time scale for one leg, and return how the leg ends."""
        names, flow, reasons = self._equations(level, log_sizes)
        every = (*names, *(f"#{name}" for name in log_sizes))
        scales = [Scale(_MIN_SCALE * self.sizes[name]) for name in names] + [
            Scale(_MIN_SCALE)
        ] * len(log_sizes)
        rows = [[*(self.state[name] for name in names), *log_sizes.values()]]
        solver = Solver(tuple(flow), every, {}, rows[0], scales, _TOLERANCE)
        tests = function(list(reasons.values()), every, {})

        def first_reason(step: Step) -> tuple[float, str]:
            pairs = zip(reasons, tests(*step.y0), tests(*step.y1), strict=True)
            hits = [(i, reason) for i, (reason, a, b) in enumerate(pairs) if a > 0 >= b]
            times = [(step.crossing(lambda _, y, i=i: tests(*y)[i]), reason) for i, reason in hits]  # type: ignore[misc]
            return min(times, default=(step.t1, ""))

        reason = "rest"
        for step in solver.steps(_FOREVER):
            end, found = first_reason(step)
            rows += [step.at(step.t0 + (end - step.t0) * share) for share in (0.5, 1)]
            if found or solver.count > _MAX_STEPS:
                reason = found or "oscillation"
                break
        ending, _, name = reason.partition(" ")
        log_sizes.update(zip(log_sizes, rows[-1][len(names) :], strict=True))
        self._record(level, names, rows, ending)
        if ending == "exit":
            self.state[name] = _PUSH * self.sizes[name]
            del log_sizes[name]
        elif ending == "fold":
            for name, now, before in zip(names, rows[-1], rows[-3], strict=False):
                self.state[name] = now + _PUSH * self.sizes[name] * (
                    (now > before) - (now < before)
                )
        return ending

    def settle(self, level: int, held_at_zero: set[str], wanted: int) -> None:
        """Bring the variables up to this scale to rest. Those in `held_at_zero` stay at zero."""
        if level == 0:
            self._jump()
            return
        log_sizes: dict[str, float] = {}
        ending = ""
        while ending != "rest":
            if len(self.legs) >= wanted:
                raise _Finished
            if ending != "zero":
                self.settle(level - 1, held_at_zero | log_sizes.keys(), wanted)
            faster = (name for scale in self.scales[:level] for name in scale)
            lost = [
                n
                for n in faster
                if self.per_capita_rates[n] and not self.state[n] and n not in held_at_zero
            ]
            log_sizes = {name: log_sizes.get(name, 0.0) for name in lost}
            ending = self._drift(level, log_sizes)


def singular_orbit(model: Model, scales: Sequence[Names], *, legs: int = 12) -> list[Leg]:
    """The first legs of the singular orbit from the model's start; fewer if it comes to rest.

    Args:
        scales: The variables by time scale, fastest first: `["x", "y", "z"]`, `["x", ["y", "z"]]`.
    """
    VECTOR_FIELD.of(model, "A singular orbit")
    model.system.require_autonomous("singular orbit")
    groups = [variables_named(model, scale) for scale in scales]
    if len(groups) < 2 or sorted(n for group in groups for n in group) != sorted(model.variables):
        raise PopdynError("Give two or more time scales, with each variable on exactly one.")
    if len(model.variables) - len(groups[-1]) > _MAX_FAST_VARIABLES:
        raise PopdynError(
            f"A singular orbit can have at most {_MAX_FAST_VARIABLES} variables above the slowest "
            "scale."
        )
    tracer = _Tracer(model, groups, _ATTEMPTS_PER_LEG * legs)
    try:
        tracer.settle(len(groups) - 1, {name for name, x in tracer.state.items() if not x}, legs)
    except _Finished:
        pass
    except StepFailure:
        raise PopdynError(
            "The slow flow runs off to infinity, or to where it has no value."
        ) from None
    return tracer.legs[:legs]
