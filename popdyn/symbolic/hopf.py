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
from popdyn.symbolic.integrals import SECONDS
from popdyn.symbolic.limits import within
from popdyn.symbolic.linearization import Linearization, coefficients, hurwitz
from popdyn.symbolic.results import Derivation, assignments, formula, tex
from popdyn.symbolic.signs import conditions, holds, in_words
from popdyn.symbolic.solving import EquilibriumFormula


def closed_forms(names: Names, at: Sequence[str] | None) -> list[EquilibriumFormula]:
    """The equilibria with just the variables `at` present; by default as many as can be."""
    names.model.system.require_autonomous("equilibria")
    found = [
        s
        for s in solutions(names, time.process_time() + SECONDS, [])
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
    linear, parameter = Linearization(names, solution), names[vary]
    for block in (b for b in linear.blocks() if 2 <= b.rows <= 4):
        a = [linear.written_out(c) for c in coefficients(block)]
        test = sympy.factor(-a[0] if block.rows == 2 else hurwitz(a))
        square = a[1] if block.rows == 2 else a[2] / a[0]
        for root in sympy.solve(sympy.numer(test), parameter):
            # With a negative square the eigenvalues are real and opposite: a neutral saddle.
            there = [
                e.xreplace({parameter: root})
                for e in (
                    square,
                    *(v for x, v in solution.state.items() if x.is_positive and v != 0),
                )
            ]
            needed = conditions([*there, *[root] * bool(parameter.is_positive)])
            if needed is None or holds(names, needed) is False:
                continue
            suffix = str(len(found.results) // 2 + 1) if found.results else ""
            found.results[vary + suffix] = formula(names, tidy(root), name_latex(vary))
            found.results["omega" + suffix] = formula(
                names, sympy.sqrt(sympy.factor(there[0])), r"\omega"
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
            found._say(
                r"There they are $\pm "
                rf"i\omega${f', provided {in_words(names, needed)}' if needed else ''}, with",
                found.results["omega" + suffix].latex,
            )


def hopf_threshold(model: Model, vary: str, *, at: Sequence[str] | None = None) -> Derivation:
    """Where a pair of eigenvalues is imaginary, as the results `vary` and "omega".

    Further thresholds are numbered from 2. One that the model's other values rule out is left out.

    Args:
        at: The variables that are not zero at the equilibrium; by default as many as can be.
    """
    VECTOR_FIELD.of(model, "A Hopf threshold")
    (vary,) = model.system.checked("parameter", {vary: 0})
    names, found = Names(model), Derivation()
    chosen = closed_forms(names, at)
    if within(SECONDS, lambda: [_thresholds(names, vary, s, found) for s in chosen]) is None:  # type: ignore[func-returns-value]
        return found._say(
            "The search ran out of time. The function `bifurcations` gives the numbers."
        )
    return (
        found
        if found.results
        else found._say(f"No value of ${name_latex(vary)}$ gives a Hopf point there.")
    )
