"""The value of a parameter at which an equilibrium begins to oscillate, in closed form."""

import time
from collections.abc import Sequence

import sympy

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.latex import name_latex
from popdyn.model.model import Model
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD
from popdyn.symbolic.bridge import Names, tidy
from popdyn.symbolic.derive import solutions
from popdyn.symbolic.integrals import TIME_LIMIT_SECONDS
from popdyn.symbolic.limits import with_time_limit
from popdyn.symbolic.linearization import MAX_HURWITZ_DEGREE, Linearization, coefficients, hurwitz
from popdyn.symbolic.results import Derivation, assignments, formula, tex
from popdyn.symbolic.signs import conditions, conditions_in_words, holds
from popdyn.symbolic.solving import EquilibriumFormula


def closed_forms(names: Names, at: Sequence[str] | None) -> list[EquilibriumFormula]:
    """The closed-form equilibria at which exactly the variables `at` are not zero.

    By default, they are those with the most variables present.
    """
    names.model.system.require_autonomous("equilibria")
    found = [
        s
        for s in solutions(names, time.process_time() + TIME_LIMIT_SECONDS, [])
        if not any(v.has(*s.state) for v in s.state.values())
    ]
    present = [{x.name for x, v in s.state.items() if v != 0} for s in found]
    most = max(map(len, present), default=0)
    chosen = [
        s
        for s, p in zip(found, present, strict=True)
        if (len(p) == most if at is None else p == set(at))
    ]
    if not chosen:
        raise PopdynError("No such equilibrium has a closed form.")
    return chosen


def _thresholds(names: Names, vary: str, solution: EquilibriumFormula, found: Derivation) -> None:
    """Add to `found` each value of `vary` at which one equilibrium has a Hopf point."""
    linear, parameter = Linearization(names, solution), names[vary]
    for block in (b for b in linear.blocks() if 2 <= b.rows <= MAX_HURWITZ_DEGREE):
        a = [linear.substitute_stars(c) for c in coefficients(block)]
        test = sympy.factor(-a[0] if block.rows == 2 else hurwitz(a))
        omega_squared = a[1] if block.rows == 2 else a[2] / a[0]
        for root in sympy.solve(sympy.numer(test), parameter):
            # If omega squared is negative, the eigenvalues are real and opposite, so the point is a
            # neutral saddle and not a Hopf point.
            at_threshold = [
                e.xreplace({parameter: root})
                for e in (
                    omega_squared,
                    *(v for x, v in solution.state.items() if x.is_positive and v != 0),
                )
            ]
            needed = conditions([*at_threshold, *[root] * bool(parameter.is_positive)])
            if needed is None or holds(names, needed) is False:
                continue
            suffix = str(len(found.results) // 2 + 1) if found.results else ""
            found.results[vary + suffix] = formula(names, tidy(root), name_latex(vary))
            found.results["omega" + suffix] = formula(
                names, sympy.sqrt(sympy.factor(at_threshold[0])), r"\omega"
            )
            found._say(
                "Take the equilibrium",
                assignments(names, {f"{x.name}*": v for x, v in solution.state.items()}),
            )
            what = (
                "the trace of its Jacobian" if block.rows == 2 else "the Routh-Hurwitz determinant"
            )
            found._say(
                f"Two eigenvalues sum to zero when {what} is zero:", f"{tex(names, test)} = 0"
            )
            found._say("That happens at", found.results[vary + suffix].latex)
            proviso = f", provided {conditions_in_words(names, needed)}" if needed else ""
            found._say(
                rf"There they are $\pm i\omega${proviso}, with",
                found.results["omega" + suffix].latex,
            )


def hopf_threshold(model: Model, vary: str, *, at: Sequence[str] | None = None) -> Derivation:
    """Find the value of the parameter `vary` at which a pair of eigenvalues is purely imaginary.

    The results are that value, under the parameter's name, and the angular frequency "omega".
    Further thresholds are numbered from 2. One that the model's other values rule out is left out.

    Args:
        at: The variables that are not zero at the equilibrium; by default as many as can be.
    """
    VECTOR_FIELD.of(model, "A Hopf threshold")
    (vary,) = model.system.checked("parameter", {vary: 0})
    names, found = Names(model), Derivation()
    chosen = closed_forms(names, at)

    def search() -> bool:
        for solution in chosen:
            _thresholds(names, vary, solution, found)
        return True

    if with_time_limit(TIME_LIMIT_SECONDS, search) is None:
        return found._say(
            "The search ran out of time. The function `bifurcations` gives the numbers."
        )
    return (
        found
        if found.results
        else found._say(f"No value of ${name_latex(vary)}$ gives a Hopf point there.")
    )
