"""How an analysis or a view asks for what it needs of a model's dynamics.

A capability that the dynamics does not offer is refused, so a model is never analyzed as if it
were of another kind.
"""

from dataclasses import dataclass
from typing import Generic, TypeVar, cast

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.tree import Expr
from popdyn.model.model import Model
from popdyn.numerics.dynamics.chance import HasChance
from popdyn.numerics.dynamics.kinds import dynamics_of
from popdyn.numerics.dynamics.ode.flow import Flow
from popdyn.numerics.dynamics.protocol import (
    Dynamics,
    HasClosedOrbits,
    HasDelays,
    HasEquilibria,
    HasSensitivities,
    HasSteps,
    HasTangents,
    HasVectorField,
)
from popdyn.numerics.dynamics.space import HasSpace
from popdyn.numerics.maths.linear import Vector

Interface = TypeVar("Interface", bound=Dynamics)


@dataclass(frozen=True)
class Capability(Generic[Interface]):
    """One of the interfaces in `protocol`, with its description for error messages."""

    interface: type
    description: str

    def offered_by(self, model: Model) -> bool:
        # `isinstance` is several times slower with an abstract class, and a drawing asks often.
        return self.interface in type(dynamics_of(model)).__mro__

    def of(self, model: Model, purpose: str = "This analysis") -> Interface:
        """The model's dynamics, if it has this capability.

        Args:
            purpose: What needs the capability, as the subject of a sentence: "A nullcline".

        Raises:
            PopdynError: The dynamics lacks this capability.
        """
        dynamics = dynamics_of(model)
        if self.interface not in type(dynamics).__mro__:
            raise PopdynError(
                f"{purpose} needs {self.description}, and this model is {dynamics.name}. "
                f"{dynamics.alternatives}"
            )
        return cast(Interface, dynamics)


VECTOR_FIELD = Capability[HasVectorField](HasVectorField, "differential equations")
STEPS = Capability[HasSteps](HasSteps, "a map, such as N[t+1] = R*N")
DELAYS = Capability[HasDelays](HasDelays, "a delay equation, such as N' = r*N*(1 - N(t - 1))")
CHANCE = Capability[HasChance](
    HasChance, "births and deaths, such as N -> 2N @ b*N, or a map with random draws"
)
SPACE = Capability[HasSpace](HasSpace, "a model in space, with a line such as space x = 0..100")
CLOSED_ORBITS = Capability[HasClosedOrbits](HasClosedOrbits, "a model that can have cycles")
EQUILIBRIA = Capability[HasEquilibria](HasEquilibria, "a model that can have equilibria")
TANGENTS = Capability[HasTangents](HasTangents, "a model whose nearby orbits can be compared")
SENSITIVITIES = Capability[HasSensitivities](
    HasSensitivities, "a model whose solution depends smoothly on its values"
)


def vector_field(model: Model) -> dict[str, Expr]:
    """The formula for each variable's derivative."""
    return VECTOR_FIELD.of(model).rates(model)


def net_change(model: Model) -> dict[str, Expr]:
    """For each variable, a formula that is zero at an equilibrium."""
    return EQUILIBRIA.of(model).net_change(model)


def flow_of(model: Model, state: Vector | None = None, backward: bool = False) -> Flow:
    """The flow through a state, by default the model's start. Analyses get every flow from here."""
    VECTOR_FIELD.of(model)
    return Flow(model, model.system.require_start() if state is None else state, backward)


def moves_in_steps(model: Model) -> bool:
    """Whether there are states only at whole times, as in a map with or without draws or events."""
    return dynamics_of(model).in_steps


def has_equilibria(model: Model) -> bool:
    """Whether `analyze` applies. It does not to a model that depends on the time or the place."""
    read = model.system.equations
    uniform = read.used_names.isdisjoint(read.coordinates)
    return EQUILIBRIA.offered_by(model) and model.system.autonomous and uniform


def has_fixed_field(model: Model) -> bool:
    """Whether the model has a vector field that does not depend on the time, and so has a single
    direction field and fixed nullclines.
    """
    return VECTOR_FIELD.offered_by(model) and model.system.autonomous
