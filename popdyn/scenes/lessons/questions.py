"""Questions that a lesson asks, with the answers that they expect."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from popdyn.model.checks import finite, positive
from popdyn.model.errors import PopdynError
from popdyn.model.expressions.printing import exact_number, to_text
from popdyn.model.expressions.tree import TIME
from popdyn.model.model import Model
from popdyn.scenes.formulas import expression, number, values_of
from popdyn.scenes.lessons.answers import check

# The default relative errors allowed in a number. An answer that is exact in three figures needs no
# rounding, so it is held to less, and a whole number to less again.
_DEFAULT_TOLERANCE, _EXACT_TOLERANCE, _INTEGER_TOLERANCE = 0.01, 0.005, 0.001
# Equivalent formulas differ only by rounding error.
_FORMULA_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Question:
    label: str
    unit: str
    spec: dict[str, Any]


def _numeric_spec(answer: Any, tolerance: float | None) -> dict[str, Any]:
    value = finite(answer, "The answer")
    if tolerance is None:
        rounded = float(f"{value:.3g}")
        exact = math.isclose(value, rounded, rel_tol=1e-7)
        tolerance = (
            _DEFAULT_TOLERANCE
            if not exact
            else _INTEGER_TOLERANCE
            if rounded.is_integer()
            else _EXACT_TOLERANCE
        )
    return {"expected": exact_number(value), "tolerance": positive(tolerance, "The tolerance")}


def ask(
    label: str,
    answer: Any,
    *,
    model: Model | None = None,
    unit: str = "",
    tolerance: float | None = None,
    names: Mapping[str, float] | None = None,
) -> Question:
    """A box in which the reader's answer is checked.

    Args:
        label: What to give, in Markdown.
        answer: A number; a formula from `derive`, `algebra` and their like; or model text.
            Any equivalent formula is accepted.
        model: The model whose names an answer in model text uses.
        unit: Shown after the box.
        tolerance: For a number, the relative error allowed. By default it is 0.01. An answer that
            is exact in three figures gets 0.005, or 0.001 if it is a whole number such as 800.
        names: Further names that a formula may use, each with a typical value.
    """
    spec: dict[str, Any] = {"percent": unit.strip() in ("%", "percent"), "unit": unit.strip()}
    if hasattr(answer, "sympy"):
        model = answer._names.model
        names = {
            x.name: 1.0 for x in answer.sympy.free_symbols if x.name not in values_of(model)
        } | dict(names or {})
        answer = to_text(answer._names.to_tree(answer.sympy))
    if not isinstance(answer, str):
        return Question(label, unit, spec | {"names": {}} | _numeric_spec(answer, tolerance))
    if model is None:
        raise PopdynError("An answer in model text needs model=, to say what its names are.")
    expected = expression(model, answer, list(names or {}))
    sizes = (
        dict.fromkeys(model.system.parameter_names, 1.0)
        | values_of(model)
        | {TIME: 1.0}
        | dict(names or {})
    )
    offered = [
        n
        for n in sizes
        if n in expected.names or n in model.system.parameter_names or n in model.variables
    ]
    spec |= {
        "expected": to_text(expected),
        "names": {n: sizes[n] or 1.0 for n in offered},
        "tolerance": _FORMULA_TOLERANCE,
    }
    if not expected.names:
        spec |= _numeric_spec(number(model, answer), tolerance)
    if not check(spec, spec["expected"])["right"]:
        raise PopdynError(
            f"The answer {answer} has no value near the model's numbers, so it cannot be checked."
        )
    return Question(label, unit, spec)
