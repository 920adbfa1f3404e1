"""What the solver's loop can do along the way."""

from dataclasses import dataclass

from popdyn.numerics.codegen import listed
from popdyn.numerics.stepping import HALTED, Rider, System


class Record(Rider):
    """Writes out every step."""

    def lines(self, system: System) -> list[str]:
        return [system.record()]


@dataclass(frozen=True)
class Rises(Rider):
    """Writes out t and y each time its expression rises through zero. It keeps one tally."""

    def lines(self, system: System) -> list[str]:
        between = [
            f"u_{i} = y_{i} + s * s * (3 - 2 * s) * (end_{i} - y_{i})"
            f" + s * r * (dt * (r * leave_{i} - s * arrive_{i}) + s * r * bulge_{i})"
            for i in system.each
        ]
        # The Illinois method, on the share s of the step.
        search = [
            "s = (a * gb - b * ga) / (gb - ga); r = 1 - s",
            *between,
            *system.evaluate(self.exprs, ["g"], "u", "t + s * dt"),
            "if g < 0: a = s; ga = g; gb *= 0.5 if side < 0 else 1; side = -1",
            "else: b = s; gb = g; ga *= 0.5 if side > 0 else 1; side = 1",
            "if g == 0 or b - a < 1e-12: break",
        ]
        return [
            *system.evaluate(self.exprs, ["after"], "end", "t1"),
            "if tally_0 < 0 <= after:",
            "    a = side = 0.0; b = 1.0; ga = tally_0; gb = after",
            f"    {system.bulges}",
            "    for _ in range(100):",
            *(f"        {line}" for line in search),
            f"    out += {listed(['t + s * dt', *system.vector('u')])}",
            "tally_0 = after",
        ]


@dataclass(frozen=True)
class Arrives(Rider):
    """Halts when one of its expressions is negative, and leaves the index of that in a tally."""

    def lines(self, system: System) -> list[str]:
        gaps = [f"gap_{i}" for i in range(len(self.exprs))]
        tests = [f"if {gap} < 0: tally_0 = {i}; why = {HALTED}" for i, gap in enumerate(gaps)]
        return system.evaluate(self.exprs, gaps, "end", "t1") + tests
