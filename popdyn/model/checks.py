"""Checks of the numbers that users give as arguments."""

import math
from collections.abc import Sequence
from typing import Any

from popdyn.model.errors import PopdynError

# A range must be wider than this fraction of its lower end, or rounding would swamp it.
_MIN_RELATIVE_WIDTH = 1e-12
# A range must be narrower than this, so that arithmetic on its width does not overflow.
_MAX_WIDTH = 1e300


def finite(value: Any, what: str) -> float:
    """Convert `value` to a finite float, or raise an error that refers to it as `what`."""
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
    if (
        len(numbers) != 2
        or not _MIN_RELATIVE_WIDTH * abs(numbers[0]) < numbers[1] - numbers[0] < _MAX_WIDTH
    ):
        raise PopdynError(f"The range of '{name}' must be two numbers, the lower one first.")
    return numbers[0], numbers[1]
