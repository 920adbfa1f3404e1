"""Sizes and colors shared by every renderer. Lengths are in the pixels of a panel."""

from functools import lru_cache

from popdyn.model.errors import unknown
from popdyn.model.model import Model

WIDTH, HEIGHT = 360, 300
# The layers of a scene, from the back.
AREAS, FIELD, FRAME, LINES, DOTS, TEXTS = range(6)
FONT_SIZE = 12
DASHES = (6, 4)

# Each color in the light theme and the dark. The hues follow Okabe and Ito's palette for
# color-blind readers, darkened or lightened until text in them has a contrast of 4.5 or more.
COLORS = {
    "ink": ("#1f2430", "#e8eaf0"),
    "muted": ("#646b7a", "#a3aab9"),
    "faint": ("#b9bfcb", "#565d6e"),
    "paper": ("#ffffff", "#1e2129"),
    "blue": ("#0068a8", "#62b8f0"),
    "orange": ("#b84f00", "#ffa24d"),
    "green": ("#007a59", "#45cfa3"),
    "purple": ("#a1457c", "#e59cc6"),
    "gold": ("#866a00", "#e3cf4f"),
    "red": ("#c02534", "#ff8585"),
}
SERIES = ("blue", "orange", "green", "purple", "gold", "red")


def checked_color(color: str) -> str:
    if color not in COLORS:
        raise unknown("color", color, COLORS)
    return color


def series_color(index: int) -> str:
    return SERIES[index % len(SERIES)]


def color_of(model: Model, name: str, index: int = 0) -> str:
    """Return a variable's own color, or else the one for its position in the series."""
    if own := model.system.about(name).color:
        return checked_color(own)
    return series_color(model.variables.index(name) if name in model.variables else index)


@lru_cache(maxsize=512)
def text_width(text: str, size: float = FONT_SIZE) -> float:
    """Estimate the width of text in a sans-serif face."""
    narrow = sum(c in " ijltfr.,:;'()|!" for c in text)
    return size * (0.6 * (len(text) - narrow) + 0.33 * narrow)
