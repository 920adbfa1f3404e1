"""What a model's variables and parameters stand for."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from popdyn.model.checks import finite
from popdyn.model.errors import PopdynError, unknown


class Symbol(NamedTuple):
    """What a variable or parameter stands for. `range` spans its slider or its axis."""

    name: str = ""
    unit: str = ""
    range: tuple[float, float] | None = None
    color: str = ""


def checked_symbol(name: str, given: str | Mapping[str, Any]) -> Symbol:
    fields: dict[str, Any] = {"name": given} if isinstance(given, str) else dict(given)
    for field in fields.keys() - Symbol._fields:
        raise unknown(f"property of '{name}'", field, Symbol._fields)
    if fields.get("range") is not None:
        ends = tuple(finite(end, f"The range of '{name}'") for end in fields["range"])
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise PopdynError(f"The range of '{name}' must be two numbers, the lower one first.")
        fields["range"] = ends
    return Symbol(**fields)
