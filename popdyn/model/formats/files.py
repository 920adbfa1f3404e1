"""Reads text files in the encodings that people save them in."""

import codecs
from pathlib import Path

from popdyn.model.errors import PopdynError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data:
        return ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    return ["utf-8-sig", "cp1252", "latin-1"]


def read_bytes(path: Path, limit: int, limit_name: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise PopdynError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > limit:
        raise PopdynError(f"{path} is over the limit of {limit_name}.")
    return data


def read_text(path: Path, limit: int, limit_name: str) -> str:
    """UTF-8, UTF-16 or Windows-1252 text of at most `limit` bytes, with its line ends unified."""
    return decode(read_bytes(path, limit, limit_name), str(path))


def decode(data: bytes, name: str) -> str:
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise PopdynError(f"{name} is not a text file that can be read. Save it as UTF-8.")
