"""What a jump in the rates does to nearby orbits.

Two orbits reach a threshold at slightly different times, and in between they obey different rates.
No derivative shows that, so tangents are corrected at each crossing by the saltation matrix.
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
    """A threshold at which `gap` is zero. `speeds` are those of the gap below and above it."""

    gap: Expr
    speeds: tuple[Expr, ...]
    changes: tuple[Expr, ...]
    slopes: tuple[Expr, ...]
    by_parameter: Expr


def jumps_of(
    flow: Flow, indices: Sequence[int], relative: Collection[int], parameter: str | None = None
) -> tuple[Jump, ...]:
    """For tangents in the variables with these `indices`; in logarithms for the `relative` ones."""
    model, found = flow.model, []
    choices = [e for e in walk(*model.system.equations.formulas) if e.op == "pick"]
    for sides in dict.fromkeys(e.args[:2] for e in choices):
        if (gap := sub(*sides)).names.isdisjoint(model.variables):
            continue
        own = [e for e in choices if e.args[:2] == sides]
        below, above = (_forced(model.system.equations.formulas, own, side) for side in (2, 3))
        slopes = [derivative(gap, name) for name in model.variables]
        speeds = [add(derivative(gap, TIME), *map(mul, slopes, rates)) for rates in (below, above)]
        changes = [ZERO if a is b else sub(a, b) for a, b in zip(above, below, strict=True)]
        if flow.backward:
            speeds, changes = list(map(neg, speeds)), list(map(neg, changes))
        for i in relative:
            x = symbol(model.variables[i])
            changes[i], slopes[i] = div(changes[i], x), mul(slopes[i], x)
        gap, push = flow.rewrite([gap, derivative(gap, parameter) if parameter else ZERO])
        leaps, tilts = (flow.rewrite([parts[i] for i in indices]) for parts in (changes, slopes))
        found.append(Jump(gap, flow.rewrite(speeds), leaps, tilts, push))
    return tuple(found)


def _forced(rates: Sequence[Expr], choices: Sequence[Expr], side: int) -> list[Expr]:
    """The rates with one side of some choices taken. The inner ones come first."""
    taken: dict[Expr, Expr] = {}
    for choice in choices:
        taken[choice] = replace(choice.args[side], taken)
    return [replace(rate, taken) for rate in rates]


@dataclass(frozen=True)
class Saltation(StepHook):
    """Corrects tangents after a step that crosses a jump. The solver keeps such a step very short.

    Attributes:
        vectors: For each tangent, the places of its parts. One more than their length means that
            the last is the response to a parameter.
        volume: The place of the integral of the divergence.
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
            lines += [f"    {line}" for line in self._crossing(writer, jump)]
        return lines

    def _crossing(self, writer: LoopWriter, jump: Jump) -> list[str]:
        each = range(len(jump.changes))
        names = ["below", "above", "push", *(f"{s}_{i}" for s in ("leap", "tilt") for i in each)]
        exprs = [*jump.speeds, jump.by_parameter, *jump.changes, *jump.slopes]
        inner = ["pace = below if was < 0.0 else -above"]
        for j, places in enumerate(self.vectors):
            terms = [f"tilt_{i} * end_{k}" for i, k in enumerate(places)]
            inner.append(f"w = ({total(terms + ['push'] * (j == len(places)))}) / pace")
            inner += [f"end_{k} += w * leap_{i}" for i, k in enumerate(places)]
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
