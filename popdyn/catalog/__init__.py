"""The catalog: one TOML file per model, named for its id."""

import os
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from popdyn.model.errors import ModelError, PopdynError, nearest
from popdyn.model.formats.files import read_text
from popdyn.model.model import Model
from popdyn.model.reading.tokens import MAX_BYTES
from popdyn.model.variants import changed


def models() -> list[str]:
    """The ids of the catalog's models, in alphabetical order."""
    names = (file.name for file in resources.files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def _file(model_id: str) -> Any:
    return resources.files(__name__) / f"{model_id}.toml"


def entry(model_id: str) -> dict[str, Any]:
    """A catalog file's contents."""
    try:
        return tomllib.loads(_file(model_id).read_text("utf-8"))
    except tomllib.TOMLDecodeError as error:
        raise PopdynError(f"{_file(model_id)}: {error}") from None


def load(source: str | os.PathLike[str]) -> Model:
    """The model with a catalog id, or the one in a file of model text or an XPPAUT `.ode` file.

    An id wins over a file of the same name; write `./logistic` for the file.

    Raises:
        PopdynError: There is no such model, or its file cannot be read.
        ModelError: The text has a mistake.
    """
    origin = os.fspath(source)
    try:
        if isinstance(source, str) and source.replace("-", "").isalnum() and _is_id(source):
            data = entry(source)
            details = {key: data[key] for key in ("title", "symbols", "presets") if key in data}
            model = Model(data["equations"], **details)
        elif os.path.lexists(origin):
            # UTF-16 spends two bytes on a letter; the parser holds the text itself to the limit.
            text = read_text(Path(origin), 2 * MAX_BYTES + 2, "64 kB")
            if origin.lower().endswith(".ode"):
                from popdyn.model.formats.xpp import (
                    from_xpp,  # few need it, and a browser loads less
                )

                model = from_xpp(text)
            else:
                model = Model(text)
            model.title = Path(origin).stem
        else:
            guess = nearest(origin, models())
            advice = f"Did you mean '{guess}'?" if guess else "`popdyn models` lists the catalog."
            if "=" in origin:
                advice = "Put the equations in a file, or in Python call Model(text)."
            raise PopdynError(f"'{origin[:200]}' is neither a catalog model nor a file. {advice}")
    except ModelError as error:
        error.origin = origin
        raise
    return changed(model, origin=origin)


def _is_id(word: str) -> bool:
    # Asking for the one file, not for a listing, keeps a page's cache free of the other models.
    return len(word) < 100 and word.islower() and bool(_file(word).is_file())
