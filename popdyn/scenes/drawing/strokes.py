"""Lines of pixels, packed into one flat list.

Each line is stored as the count of its coordinates, followed by those coordinates. Kernels read and
write that form. A mark holds it as Base64 of 8-byte floats, since printing the numbers as JSON
would take longer than computing them.
"""

from array import array
from binascii import a2b_base64, b2a_base64
from collections.abc import Iterable
from itertools import chain

from popdyn.numerics.codegen.kernels import Numbers, packed
from popdyn.scenes.drawing.geometry import Line


def pack(lines: Iterable[Line]) -> Numbers:
    strokes = array("d")
    for line in lines:
        if len(line) > 1:
            strokes.fromlist([2 * len(line), *chain.from_iterable(line)])
    return strokes


def unpack(strokes: Numbers) -> list[Line]:
    lines, i = [], 0
    while i < len(strokes):
        numbers = strokes[i + 1 : (i := i + 1 + int(strokes[i]))]
        lines.append(list(zip(numbers[::2], numbers[1::2], strict=True)))
    return lines


def encode(strokes: Numbers) -> str:
    return b2a_base64(packed(strokes), newline=False).decode()


def decode(text: str) -> list[Line]:
    return unpack(array("d", a2b_base64(text)))
