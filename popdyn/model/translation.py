"""The words that we add to a page, in the language of the course.

The English text is the key, as in gettext. `site/phrases.py` finds every call of `tr` and
`translatable` in the source, so the English must be written in the call as a plain literal.
"""

import re
from collections.abc import Mapping

PLACEHOLDER = re.compile(r"\{([a-z_]+)\}")

_translations: dict[str, str] = {}


def use_translations(table: Mapping[str, str]) -> None:
    """Replace the translations of this process. An empty table restores English."""
    _translations.clear()
    _translations.update(table)


def tr(english: str, /, **values: object) -> str:
    """Translate a phrase and fill in its placeholders, as in `tr("{n} runs", n=20)`.

    The result is plain text, which the caller must escape. A phrase that the course has not
    translated stays in English. Call this when the words are shown, never while a module loads.
    """
    text = _translations.get(english) or english
    if not values:
        return text
    parts = PLACEHOLDER.split(text)
    parts[1::2] = [str(values[name]) if name in values else f"{{{name}}}" for name in parts[1::2]]
    return "".join(parts)


def translatable(english: str) -> str:
    """List a phrase in the table but leave it in English, for a constant that `tr` gets later."""
    return english
