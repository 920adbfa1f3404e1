"""How names are read (`rxy`) and shown (`beta_x`)."""

import re
from collections.abc import Collection
from functools import lru_cache

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))
SPELLED_OUT = {letter: name for name, letter in GREEK.items()}

_SUBSCRIPTS = dict(zip("0123456789aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))
_UNDERSCORED, _NUMBERED = re.compile(r"([^_]+)_([^_]+)"), re.compile(r"([^_0-9]+)([0-9]+)")

# A longer word is a name in its own right, not a product.
_MAX_PRODUCT_LENGTH = 40


def splittings(word: str, known: Collection[str], last: Collection[str] = ()) -> list[list[str]]:
    """Find up to two ways to split `word` into `known` names, which is enough to show ambiguity.

    The final name may also be one of `last`.
    """
    if len(word) > _MAX_PRODUCT_LENGTH:
        return []
    ways: dict[int, list[list[str]]] = {len(word): [[]]}
    for i in reversed(range(len(word))):
        ways[i] = [
            [word[i:j], *rest]
            for j in range(i + 1, len(word) + 1)
            if word[i:j] in known or (j == len(word) and word[i:] in last)
            for rest in ways[j]
        ][:2]
    return ways[0]


def stem_and_subscript(name: str) -> tuple[str, str]:
    """Split a name, so that beta_x gives ("beta", "x") and P0 gives ("P", "0")."""
    match = _UNDERSCORED.fullmatch(name) or _NUMBERED.fullmatch(name)
    return (match[1], match[2]) if match else (name, "")


def other_spellings(name: str) -> list[str]:
    """Names that print as this one does: β_1, β1 and beta1 for beta_1."""
    stem, subscript = stem_and_subscript(name)
    stems = dict.fromkeys([stem, GREEK.get(stem, stem), SPELLED_OUT.get(stem, stem)])
    endings = [f"_{subscript}", *[subscript] * subscript.isdigit()] if subscript else [""]
    return [first + last for first in stems for last in endings if first + last != name]


def is_letter(name: str) -> bool:
    """Whether `name` is one letter, Latin or Greek, with or without a subscript."""
    stem = stem_and_subscript(name)[0]
    return len(stem) == 1 or stem in GREEK


@lru_cache(maxsize=256)
def plain_symbol(name: str) -> str:
    """A name in Unicode, for figures: β₁ for beta_1."""
    stem, subscript = stem_and_subscript(name)
    if all(c in _SUBSCRIPTS for c in subscript):
        return GREEK.get(stem, stem) + "".join(_SUBSCRIPTS[c] for c in subscript)
    return f"{GREEK.get(stem, stem)}_{subscript}"
