"""Step hooks, which add work to the solver's loop after each accepted step."""

from dataclasses import dataclass

from popdyn.numerics.codegen.functions import listed
from popdyn.numerics.dynamics.ode.stepping import HALTED, LoopWriter, StepHook
from popdyn.numerics.maths.roots import illinois


class RecordSteps(StepHook):
    """Writes out every step."""

    def lines(self, writer: LoopWriter) -> list[str]:
        return [writer.record()]


@dataclass(frozen=True)
class UpwardCrossings(StepHook):
    """Writes out t and y each time its expression rises through zero.

    Its one accumulator holds the value of the expression at the start of the step.
    """

    def lines(self, writer: LoopWriter) -> list[str]:
        def state_at(fraction: str) -> list[str]:
            return [
                f"u_{i} = interpolate({fraction}, dt, y_{i}, end_{i}, "
                f"slope0_{i}, slope1_{i}, quartic_{i})"
                for i in writer.each
            ]

        evaluate = [*state_at("x"), *writer.evaluate(self.exprs, ["fx"], "u", "t + x * dt")]
        locate = [
            "a = 0.0; b = 1.0; fa = accumulator_0; fb = after",
            writer.quartic_terms,
            *illinois(evaluate, "1e-12"),
            *state_at("b"),
            f"out += {listed(['t + b * dt', *writer.vector('u')])}",
        ]
        return [
            *writer.evaluate(self.exprs, ["after"], "end", "t1"),
            "if accumulator_0 < 0 <= after:",
            *(f"    {line}" for line in locate),
            "accumulator_0 = after",
        ]


@dataclass(frozen=True)
class HaltOnArrival(StepHook):
    """Halts when one of its expressions is negative, and puts its index in the accumulator."""

    def lines(self, writer: LoopWriter) -> list[str]:
        gaps = [f"gap_{i}" for i in range(len(self.exprs))]
        tests = [
            f"if {gap} < 0: accumulator_0 = {float(i)}; why = {HALTED}"
            for i, gap in enumerate(gaps)
        ]
        return writer.evaluate(self.exprs, gaps, "end", "t1") + tests
