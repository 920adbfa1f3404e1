"""Equilibria worth finding in a large model whose list may be incomplete."""

from collections.abc import Iterator, Mapping, Sequence

from popdyn.model.expressions.tree import Expr, substitute
from popdyn.model.model import Model
from popdyn.numerics.dynamics.per_capita import per_capita
from popdyn.numerics.dynamics.protocol import Options
from popdyn.numerics.dynamics.simulate import solve_in_part
from popdyn.numerics.dynamics.solution import Solution
from popdyn.numerics.maths.newton import Newton
from popdyn.numerics.maths.search import Point

# The run from the start only supplies a guess for Newton's method, so it is short and inexact.
_MAX_STEPS = 400
# A species below this share of its usual size is taken to be dying out.
_RARE = 1e-9
# That run has this tolerance, and an end time so late that in effect it has none.
_TOLERANCE = 1e-4
_FOREVER = 1e12


def _polished(equations: Mapping[str, Expr], guess: Point, usual: Point) -> Iterator[Point]:
    """The equilibrium near `guess` at which just the variables of `equations` are present."""
    absent = {name: 0.0 for name in usual if name not in equations}
    if names := list(equations):
        newton = Newton([substitute(e, absent) for e in equations.values()], names)
        sizes = [abs(guess[name]) or usual[name] for name in names]
        if found := newton.zero_near([guess[name] for name in names], sizes):
            yield absent | dict(zip(names, found, strict=True))


def likely_equilibria(model: Model, rates: Sequence[Expr], usual: Point) -> Iterator[Point]:
    """Yield candidates: the state that the start tends to, one with all species, and the origin."""
    per_capita_rates = dict(zip(model.variables, per_capita(model), strict=True))
    equations = {
        name: substitute(per_capita_rates[name] or rate, model.system.values)
        for name, rate in zip(model.variables, rates, strict=True)
    }
    start = usual | model.start
    orbit = solve_in_part(model.start_at(start), _FOREVER, Options(_TOLERANCE, _MAX_STEPS))
    last = Solution(orbit).final
    surviving = {
        n: e
        for n, e in equations.items()
        if not per_capita_rates[n] or abs(last[n]) > _RARE * usual[n]
    }
    yield from _polished(surviving, last, usual)
    yield from _polished(equations, usual, usual)
    yield dict.fromkeys(usual, 0.0)
