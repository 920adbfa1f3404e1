"""The size that each variable usually has."""

from popdyn.model.model import Model


def usual_sizes(model: Model) -> dict[str, float]:
    """A size for each variable: that of its start, or else of its axis, or else 1."""
    start = model.start
    return {
        name: abs(start.get(name, 0)) or max(map(abs, model.system.about(name).range or [2])) / 2
        for name in model.variables
    }
