"""Converting a pointer's position to a start, or to the parameters that put a point there."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from popdyn.model.model import Model
from popdyn.numerics.maths.least_squares import forward_differences, minimize
from popdyn.numerics.maths.linear import Vector
from popdyn.scenes.drawing.axes import Axis
from popdyn.scenes.formulas import number

# A pointer within this many pixels of zero snaps to zero.
_SNAP_PIXELS = 3.0
# The least-squares search runs at each move of the pointer, so it is kept short.
_MAX_ITERATIONS = 40


def _snapped_value(axis: Axis, pixel: float, previous: float | None) -> float:
    """Return the value at a pixel, snapped to zero when it is near.

    A move by an arrow key, which has a `previous` pixel, stops at zero rather than crossing it.
    """
    if not axis.log and axis.low < 0 < axis.high:
        gap = pixel - axis.pixel(0.0)
        before = gap if previous is None else previous - axis.pixel(0.0)
        if abs(gap) < (_SNAP_PIXELS if previous is None else 0.5) or (
            gap * before < 0 < abs(before) - 0.5
        ):
            return 0.0
    return axis.value(pixel)


def pointed_at(gesture: Mapping[str, Any]) -> list[tuple[Axis, float]]:
    """Return each axis of the gesture's panel, with the value under the pointer."""
    axes, before = [Axis(*axis) for axis in gesture["axes"]], gesture.get("from") or [None, None]
    places = zip(axes, (gesture["x"], gesture["y"]), before, strict=True)
    return [(axis, _snapped_value(axis, pixel, previous)) for axis, pixel, previous in places]


def parameters_for(
    model: Model,
    target: Mapping[str, Any],
    place: Sequence[tuple[Axis, float]],
    limits: Mapping[str, tuple[float, float]],
) -> dict[str, float]:
    """Find, by least squares, the parameters that bring a dragged point nearest to `place`."""
    names = target["parameters"]
    first = [model.system.values[name] for name in names]
    # A value that can pass through zero is no guide to the step for finite differences, so its
    # slider's range sets the scale.
    scales = [
        limits[name][1] - limits[name][0] if limits.get(name, (1, 1))[0] <= 0 else abs(x) or 1.0
        for name, x in zip(names, first, strict=True)
    ]

    def residuals(values: Vector) -> list[float]:
        moved = model.set(dict(zip(names, values, strict=True)))
        pairs = zip(place, target["at"], strict=True)
        return [axis.pixel(number(moved, q)) - axis.pixel(goal) for (axis, goal), q in pairs]

    steps = [1e-6 * scale for scale in scales]
    found = minimize(
        lambda x: forward_differences(residuals, x, steps),
        first,
        rounds=_MAX_ITERATIONS,
        settled=1e-6,
    ).x
    return {
        name: round(float(f"{x:.3g}"), 4 - math.floor(math.log10(scale))) + 0.0
        for name, x, scale in zip(names, found, scales, strict=True)
    }
