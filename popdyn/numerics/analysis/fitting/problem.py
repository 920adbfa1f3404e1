"""How far a model is from some observations, and how that depends on the unknowns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from popdyn.model.expressions.calculus import jacobian, switches
from popdyn.model.expressions.tree import TIME
from popdyn.model.formats.observations import Observations
from popdyn.model.model import Model
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.dynamics.capabilities import SENSITIVITIES, VECTOR_FIELD, vector_field
from popdyn.numerics.dynamics.protocol import Options
from popdyn.numerics.maths.least_squares import forward_differences
from popdyn.numerics.maths.linear import Vector, rows_of

# Residuals, and for each its derivatives with respect to the unknowns.
Rows = tuple[list[float], list[list[float]]]

# The tolerance and the most steps for one orbit, while searching and at the end.
ROUGH, FINAL = Options(1e-6, 4000), Options(1e-11, 200_000)


@dataclass(frozen=True)
class Problem:
    """A least-squares problem, whose data begin at t = 0.

    `names` are the unknowns: parameters, and starts such as "H(0)".
    """

    base: Model
    data: Observations
    names: list[str]
    log: bool
    accuracy: Options = FINAL

    def model(self, x: Vector) -> Model:
        given = dict(zip(self.names, x, strict=True))
        starts = {name[:-3]: given.pop(name) for name in self.names if name.endswith("(0)")}
        return self.base.set(given).start_at(starts)

    def values_in(self, model: Model) -> list[float]:
        return [
            model.start[n[:-3]] if n.endswith("(0)") else model.system.values[n] for n in self.names
        ]

    @cached_property
    def cells(self) -> list[tuple[float, str, float]]:
        """The time, the variable and the value of each observation, in the residuals' order."""
        times, columns = self.data
        return [
            (t, name, seen)
            for i, t in enumerate(times)
            for name, column in columns.items()
            if (seen := column[i]) is not None
        ]

    @cached_property
    def size(self) -> float:
        """A sum of squares against which a misfit is large or small."""
        return len(self.cells) if self.log else sum(x * x for _, _, x in self.cells)

    @cached_property
    def _moves_a_jump(self) -> bool:
        """Whether the unknowns can move a jump in the rates, an effect that sensitivities miss."""
        gaps = [gap for rate in self.base.system.equations.formulas for gap in switches(rate)]
        return any(not gap.names.isdisjoint([*self.names, *self.base.variables]) for gap in gaps)

    def _solved(self, x: Vector, unknowns: Sequence[str]) -> Rows:
        """The residuals, with their derivatives by the `unknowns`."""
        model, times = self.model(x), list(dict.fromkeys(t for t, _, _ in self.cells))
        found = SENSITIVITIES.of(model).predictions(model, times, unknowns, self.accuracy)
        predicted = dict(zip(times, found, strict=True))
        residuals, rows = [], []
        for t, name, seen in self.cells:
            i = model.variables.index(name)
            value, slopes = predicted[t].state[i], predicted[t].slopes[i]
            residuals.append(math.log(value / seen) if self.log else value - seen)
            rows.append([slope / value for slope in slopes] if self.log else slopes)
        return residuals, rows

    def misfit(self, x: Vector) -> Rows:
        """Return the residuals, fitted minus observed, and their Jacobian.

        Raises one of `UNDEFINED` if the solution does not reach the last row.
        """
        if not self._moves_a_jump:
            return self._solved(x, self.names)
        steps = [math.sqrt(self.accuracy.tolerance) * (abs(value) or 1.0) for value in x]
        return forward_differences(lambda point: self._solved(point, ())[0], x, steps)

    @cached_property
    def _complete_rows(self) -> list[list[float]]:
        """A row for each time at which every variable is observed: the time, then their means."""
        seen: dict[float, dict[str, list[float]]] = {}
        for t, name, x in self.cells:
            seen.setdefault(t, {}).setdefault(name, []).append(x)
        names = self.base.variables
        return [
            [t, *(sum(row[name]) / len(row[name]) for name in names)]
            for t, row in seen.items()
            if len(row) == len(names)
        ]

    def slope_misfit(self, x: Vector) -> Rows:
        """Return the residuals for gradient matching: the rates minus the data's own slopes.

        No orbit has to be solved, so this misfit has few false minima.
        """
        model = self.model(x)
        if not VECTOR_FIELD.offered_by(model):
            raise OverflowError
        rates = list(vector_field(model).values())
        slopes = [e for row in jacobian(rates, self.names) for e in row]
        f = function([*rates, *slopes], (TIME, *model.variables), model.system.values)
        residuals, rows, n = [], [], len(model.variables)
        for a, b in pairwise(self._complete_rows):
            found = f(*((p + q) / 2 for p, q in zip(a, b, strict=True)))
            residuals += [found[i] - (b[i + 1] - a[i + 1]) / (b[0] - a[0]) for i in range(n)]
            rows += rows_of(found[n:], len(self.names))
        if not rows:
            raise OverflowError
        return residuals, rows
