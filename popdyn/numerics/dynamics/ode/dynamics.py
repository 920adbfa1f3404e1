"""Ordinary differential equations, as a kind of model."""

from collections.abc import Iterable, Iterator, Sequence

from popdyn.model.expressions.tree import Expr
from popdyn.model.model import Model
from popdyn.numerics.dynamics.ode.flow import Flow
from popdyn.numerics.dynamics.ode.integrate import integrate
from popdyn.numerics.dynamics.ode.trajectory import Trajectory
from popdyn.numerics.dynamics.protocol import (
    HasEquilibria,
    HasSensitivities,
    HasTangents,
    HasVectorField,
    Options,
    Prediction,
    Stretches,
)


class DifferentialEquations(HasVectorField, HasEquilibria, HasTangents, HasSensitivities):
    """The dynamics of x' = f(t, x).

    The methods that few widgets use import their modules lazily, so that a browser loads less.
    """

    name = "a system of differential equations"

    def solve(self, model: Model, until: float, options: Options) -> Trajectory:
        return integrate(Flow(model, model.system.require_start()), until, options)

    def rates(self, model: Model) -> dict[str, Expr]:
        return model.system.equations.rates

    def net_change(self, model: Model) -> dict[str, Expr]:
        return model.system.equations.rates

    def growth(self, eigenvalue: complex) -> float:
        return eigenvalue.real

    def stretching(self, model: Model, until: float) -> Iterator[tuple[int, list[Stretches]]]:
        from popdyn.numerics.dynamics.ode.tangents import stretching

        return stretching(model, until)

    def predictions(
        self, model: Model, times: Sequence[float], unknowns: Sequence[str], options: Options
    ) -> Iterable[Prediction]:
        from popdyn.numerics.dynamics.ode.sensitivities import predictions

        return predictions(model, times, unknowns, options)
