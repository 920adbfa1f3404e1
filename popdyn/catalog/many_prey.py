"""A model with any number of prey and one predator."""

from collections.abc import Sequence

from popdyn.model.checks import finite
from popdyn.model.errors import PopdynError
from popdyn.model.expressions.printing import exact_number
from popdyn.model.model import Model

PerPrey = float | Sequence[float]


def many_prey(
    r: Sequence[float],
    *,
    h: PerPrey = 1.0,
    K: PerPrey | None = 1.0,
    u: PerPrey = 1.0,
    s: float = 1.0,
) -> Model:
    """Prey R1, R2, ... and a predator S, with parameters r1, h1, K1, u1, ... and s.

    The further parameter `n` is how many of the prey are present at the start, so that a slider
    can change their number.

    Args:
        r: The growth rate of each prey.
        h, K, u: Hunting rates, carrying capacities and yields: one for all, or one for each.
            With `K=None` the prey are unlimited.
        s: The predator's death rate.
    """
    count = len(r)
    rows = [f"s = {exact_number(finite(s, 's'))}; n = {count}; S(0) = 0.1"]
    for letter, given in {"r": r, "h": h, "K": K, "u": u}.items():
        values = (
            []
            if given is None
            else [given] * count
            if isinstance(given, int | float)
            else list(given)
        )
        if not count or (given is not None and len(values) != count):
            raise PopdynError(
                f"There must be at least one prey, and one value of {letter} for each."
            )
        rows += [
            f"{letter}{i} = {exact_number(finite(x, letter))}" for i, x in enumerate(values, 1)
        ]
    prey = range(1, count + 1)
    for i in prey:
        crowding, start_size = ("", "0.5") if K is None else (f"*(1 - R{i}/K{i})", f"K{i}")
        rows += [
            f"R{i}' = R{i}*(r{i}{crowding} - h{i}*S)",
            f"R{i}(0) = {start_size}*min(1, max(0, n - {i - 1}))",
        ]
    rows.append(f"S' = S*(-s + {' + '.join(f'u{i}*h{i}*R{i}' for i in prey)})")
    symbols = {
        "S": {"name": "predators", "color": "ink"},
        "n": {"name": "kinds of prey", "range": (0, count)},
    }
    return Model("\n".join(rows), title=f"{count} prey and one predator", symbols=symbols)  # type: ignore[arg-type]
