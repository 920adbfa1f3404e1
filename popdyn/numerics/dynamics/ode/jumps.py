"""The effect of a discontinuity in the rates on nearby orbits.

Two orbits reach a threshold at slightly different times, and in between they obey different rates.
The Jacobian does not show this, so tangent vectors are corrected at each crossing by the saltation
matrix.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from popdyn.model.expressions.calculus import derivative
from popdyn.model.expressions.tree import (
    TIME,
    ZERO,
    Expr,
    add,
    div,
    mul,
    neg,
    replace,
    sub,
    symbol,
    walk,
)
from popdyn.numerics.codegen.functions import total
from popdyn.numerics.dynamics.ode.flow import Flow
from popdyn.numerics.dynamics.ode.stepping import LoopWriter, StepHook


class Jump(NamedTuple):
    """A threshold across which the rates are discontinuous.

    Attributes:
        gap: An expression that is zero on the threshold.
        speeds: The time derivative of `gap` below the threshold and above it.
        changes: For each variable, its rate above the threshold minus its rate below.
        slopes: The gradient of `gap` with respect to the variables.
        by_parameter: The derivative of `gap` with respect to the parameter, if there is one.
    """

    gap: Expr
    speeds: tuple[Expr, ...]
    changes: tuple[Expr, ...]
    slopes: tuple[Expr, ...]
    by_parameter: Expr


def jumps_of(
    flow: Flow, indices: Sequence[int], relative: Collection[int], parameter: str | None = None
) -> tuple[Jump, ...]:
    """The jumps in a flow's rates, for tangent vectors in the variables with these `indices`.

    The components for the `relative` variables are perturbations of their logarithms.
    """
    model, found = flow.model, []
    choices = [e for e in walk(*model.system.equations.formulas) if e.op == "pick"]
    for sides in dict.fromkeys(e.args[:2] for e in choices):
        if (gap := sub(*sides)).names.isdisjoint(model.variables):
            continue
        branching = [e for e in choices if e.args[:2] == sides]
        below, above = (
            _with_branch(model.system.equations.formulas, branching, side) for side in (2, 3)
        )
        slopes = [derivative(gap, name) for name in model.variables]
        speeds = [add(derivative(gap, TIME), *map(mul, slopes, rates)) for rates in (below, above)]
        changes = [ZERO if a is b else sub(a, b) for a, b in zip(above, below, strict=True)]
        if flow.backward:
            speeds, changes = list(map(neg, speeds)), list(map(neg, changes))
        for i in relative:
            x = symbol(model.variables[i])
            changes[i], slopes[i] = div(changes[i], x), mul(slopes[i], x)
        gap, by_parameter = flow.rewrite([gap, derivative(gap, parameter) if parameter else ZERO])
        rate_changes, gradient = (
            flow.rewrite([parts[i] for i in indices]) for parts in (changes, slopes)
        )
        found.append(Jump(gap, flow.rewrite(speeds), rate_changes, gradient, by_parameter))
    return tuple(found)


def _with_branch(rates: Sequence[Expr], choices: Sequence[Expr], side: int) -> list[Expr]:
    """The rates with each of `choices` replaced by one of its two branches.

    `side` is the index of that branch among the arguments. Inner choices must come first.
    """
    taken: dict[Expr, Expr] = {}
    for choice in choices:
        taken[choice] = replace(choice.args[side], taken)
    return [replace(rate, taken) for rate in rates]


@dataclass(frozen=True)
class Saltation(StepHook):
    """Corrects tangent vectors after a step that crosses a jump.

    The solver's error control keeps such a step very short.

    Attributes:
        vectors: For each tangent vector, the positions of its components in the solver's state. If
            there is one more vector than there are components, the last is the derivative with
            respect to a parameter.
        volume: The position of the integral of the divergence.
    """

    jumps: tuple[Jump, ...] = ()
    vectors: tuple[Sequence[int], ...] = ()
    volume: int = 0

    def lines(self, writer: LoopWriter) -> list[str]:
        lines = []
        for jump in self.jumps:
            lines += writer.evaluate([jump.gap], ["was"], "y", "t")
            lines += writer.evaluate([jump.gap], ["now"], "end", "t1")
            lines.append("if (was < 0.0) != (now < 0.0):")
            lines += [f"    {line}" for line in self._correction(writer, jump)]
        return lines

    def _correction(self, writer: LoopWriter, jump: Jump) -> list[str]:
        """Lines that apply the saltation matrix, if the orbit crosses the threshold transversally.

        In them `leap` holds the jump's `changes`, `tilt` its `slopes` and `push` its
        `by_parameter`.
        """
        each = range(len(jump.changes))
        names = ["below", "above", "push", *(f"{s}_{i}" for s in ("leap", "tilt") for i in each)]
        exprs = [*jump.speeds, jump.by_parameter, *jump.changes, *jump.slopes]
        inner = ["pace = below if was < 0.0 else -above"]
        for j, positions in enumerate(self.vectors):
            terms = [f"tilt_{i} * end_{k}" for i, k in enumerate(positions)]
            inner.append(f"w = ({total(terms + ['push'] * (j == len(positions)))}) / pace")
            inner += [f"end_{k} += w * leap_{i}" for i, k in enumerate(positions)]
        inner.append(f"end_{self.volume} += ln(above / below if was < 0.0 else below / above)")
        inner += writer.evaluate(writer.rates, writer.vector("k_end"), "end", "t1")
        return [
            *writer.evaluate(exprs, names, "end", "t1"),
            "if below * above > 0.0:",
            *(f"    {line}" for line in inner),
        ]


def expressions_in(jumps: Sequence[Jump]) -> tuple[Expr, ...]:
    return tuple(
        e for j in jumps for e in (j.gap, j.by_parameter, *j.speeds, *j.changes, *j.slopes)
    )
