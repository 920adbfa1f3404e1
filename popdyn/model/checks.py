"""Checks of the numbers that users give as arguments."""

import math
from collections.abc import Sequence
from typing import Any

from popdyn.model.errors import PopdynError


def finite(value: Any, what: str) -> float:
    """`value` as a float, or an error that names `what` it was given for."""
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise PopdynError(f"{what} must be a finite number, not {value!r}.")


def positive(value: Any, what: str) -> float:
    if (number := finite(value, what)) <= 0:
        raise PopdynError(f"{what} must be positive, not {number:g}.")
    return number


def checked_range(ends: Sequence[float], name: str) -> tuple[float, float]:
    numbers = [finite(end, f"The range of '{name}'") for end in ends]
    if len(numbers) != 2 or not 1e-12 * abs(numbers[0]) < numbers[1] - numbers[0] < 1e300:
        raise PopdynError(f"The range of '{name}' must be two numbers, the lower one first.")
    return numbers[0], numbers[1]
