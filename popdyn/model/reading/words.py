"""What the words of a formula mean: one name, another spelling of it, or a product of names."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise

from popdyn.model.doubts import in_words
from popdyn.model.expressions.names import GREEK, is_letter, other_spellings, splittings
from popdyn.model.expressions.tree import FUNCTIONS, TIME
from popdyn.model.reading.functions import LIBRARY
from popdyn.model.reading.tokens import Token, canonical

CALLABLE = {*FUNCTIONS, "log"}
CHOICES = ("if", "ifelse")

_LETTER = re.compile(rf"(?:{'|'.join(sorted(GREEK, key=len)[::-1])}|[^\W\d_])(?:_?\d+|_[^\W_])?")
# Endings that make a subscript, although their last letter may be a variable.
_SUBSCRIPT = re.compile(r"(?:max|min|out|opt|tot|hat|crit|init)$")


class Vocabulary:
    """The names in force, and what was made of the other words.

    Attributes:
        known: The names that have a meaning.
        variables: Those of them that have rates.
        functions: The arguments of each function.
        depends: For each named expression, the variables that it holds, and the time.
        guesses: Words without a definition that are read as something other than a new name.
        doubts: Warnings about the reading.
    """

    def __init__(
        self,
        known: Iterable[str],
        variables: Collection[str] = (),
        functions: Mapping[str, Sequence[str]] | None = None,
        time: str = TIME,
    ) -> None:
        self.functions = functions or {}
        self.known = {*known, *self.functions, TIME, "pi"}
        self.variables = variables
        self.depends: dict[str, set[str]] = {}
        self.guesses: dict[str, list[str]] = {}
        self.doubts: list[str] = []
        self.step = ""
        self._spellings = {
            other: name for name in sorted(self.known) for other in other_spellings(name)
        }
        self._spellings |= dict.fromkeys([time, *other_spellings(time)], TIME)
        self._spellings |= {name: name for name in self.known}

    def separate(self, tokens: Sequence[Token], local: Collection[str] = ()) -> list[Token]:
        """The tokens, with each word cut into its names. `local` are a function's arguments."""
        found = []
        for token, after in pairwise([*tokens, tokens[-1]]):
            parts = self._parts(token, after.kind == "(", local) if token.kind == "name" else None
            column = token.column
            for i, part in enumerate(parts or [token.text]):
                found.append(token._replace(text=part, column=column, apart=token.apart and not i))
                column += len(part)
        return found

    def _parts(self, token: Token, called: bool, local: Collection[str]) -> list[str] | None:
        """None for a word that is a new name."""
        word = token.text
        if word in self.known or word in local or word in FUNCTIONS or (called and word == "if"):
            return [word]
        if word in self.guesses:
            return self.guesses[word]
        known = {*self.known, *local} if local else self.known
        last = CALLABLE if called else ()
        ways = [] if word in GREEK else splittings(word, known, last)
        if not ways and not (called and word in (*LIBRARY, *CHOICES)):
            spellings = (
                self._spellings | {name: name for name in local} if local else self._spellings
            )
            ways = [[word]] if word in spellings else []
            ways = ways or ([] if word in GREEK else splittings(word, spellings, last))
            ways = [[spellings.get(part, part) for part in way] for way in ways]
            if len(ways) == 1 and not local and not called:
                self.guesses[word] = ways[0]
        if len(ways) > 1:
            first, second = ("*".join(way) for way in ways)
            raise token.error(f"'{word}' can be read in two ways.", f"Write {first} or {second}.")
        return [canonical(part) for part in ways[0]] if ways else None

    def _as_product(self, word: str) -> list[str] | None:
        """A textbook's term: up to three constants, at most two of them new, and then variables."""
        if word in GREEK or len(word) > 24 or _SUBSCRIPT.search(word):
            return None
        moving = [s for s, name in self._spellings.items() if name in (*self.variables, TIME)]
        for cut in range(1, len(word)):
            letters = _LETTER.findall(word[:cut])
            if "".join(letters) == word[:cut] and (ways := splittings(word[cut:], moving)):
                constants = [self._spellings.get(part, canonical(part)) for part in letters]
                variables = [self._spellings[part] for part in ways[0]]
                most = 1 + ("pi" in constants) if TIME in variables else 3
                if (
                    len(constants) <= most
                    and len(set(constants) - self.known) <= 2
                    and {*self.variables, TIME}.isdisjoint(constants)
                ):
                    return constants + variables
        return None

    def guess(self, bodies: Sequence[tuple[Sequence[Token], Collection[str]]]) -> None:
        """Settle the words that have no definition, from how the formulas use them.

        `ax` is a product for a writer who puts no * between names and defines no name like it.
        """
        uses: dict[str, list[tuple[Token, Token, Sequence[Token]]]] = {}
        starred = False
        for body, local in bodies:
            for i, token in enumerate(body[:-1]):
                before, after = body[i - 1], body[i + 1]
                starred |= token.kind == "*" and before.kind == after.kind == "name"
                if token.kind == "name" and self._parts(token, after.kind == "(", local) is None:
                    uses.setdefault(token.text, []).append((token, before, body[i + 1 : i + 12]))
        plain = {word: parts for word in uses if (parts := self._as_product(word))}
        for word, places in uses.items():
            # In rNe^{-aN}, the last letter is the base of the power.
            if word[1:].endswith("e") and all(after[0].kind == "^" for _, _, after in places):
                ways = splittings(word[:-1], self.known) or [self._as_product(word[:-1]) or []]
                plain |= {word: [*ways[0], "e"]} if ways[0] else {}
        alike = bool(plain) and any(not is_letter(n) and self._as_product(n) for n in self.known)
        products, names = {}, {}
        for word, parts in plain.items():
            called = any(after[0].kind == "(" for _, _, after in uses[word])
            divides = any(before.kind == "/" for _, before, _ in uses[word])
            if called and self._looks_like_a_function(word, [after for _, _, after in uses[word]]):
                continue
            if called or not (starred or alike or divides):
                products[word] = self.guesses[word] = parts
            elif not alike:
                names[word] = parts
        self._report(products, names, {word: places[0][0] for word, places in uses.items()})
        if "H" in uses and all(self._opens_on_time(after) for _, _, after in uses["H"]):
            self.step, self.guesses["H"] = "H", ["H"]
            self.doubts.append(
                uses["H"][0][0].doubt(
                    "H(...) is read as Heaviside's step function. For a factor, give H a value."
                )
            )

    @staticmethod
    def _looks_like_a_function(word: str, uses: Iterable[Sequence[Token]]) -> bool:
        """It has the letters of one, as `epx` has, or takes a lone name, as in sat(N)."""
        lone = any([t.kind for t in after[:3]] == ["(", "name", ")"] for after in uses)
        return lone or any(sorted(word) == sorted(f) for f in (*CALLABLE, *LIBRARY, *CHOICES))

    def _opens_on_time(self, tokens: Sequence[Token]) -> bool:
        kinds = [token.kind for token in tokens]
        inside = tokens[: kinds.index(")")] if ")" in kinds else tokens
        return kinds[0] == "(" and any(self._spellings.get(t.text) == TIME for t in inside)

    def _report(
        self,
        products: Mapping[str, list[str]],
        names: Mapping[str, list[str]],
        places: Mapping[str, Token],
    ) -> None:
        if products:
            read = in_words(f"{word} as {'*'.join(parts)}" for word, parts in products.items())
            self.doubts.append(
                places[next(iter(products))].doubt(
                    f"Words without a value are read as products: {read}. To keep one as a "
                    "single name, give it a value."
                )
            )
        for word, parts in names.items():
            self.doubts.append(
                places[word].doubt(
                    f"'{word}' is read as one name. For a product, write {'*'.join(parts)}."
                )
            )

    def trace(self, definitions: Mapping[str, Sequence[Token]]) -> None:
        """Find what each named expression depends on, through the others too."""
        users: dict[str, list[str]] = {}
        for name, body in definitions.items():
            for token in self.separate(body, self.functions.get(name, ())):
                if token.text not in self.functions.get(name, ()):
                    users.setdefault(token.text, []).append(name)
        for source in (*self.variables, TIME):
            pending = [source]
            while pending:
                for user in users.get(pending.pop(), ()):
                    if source not in self.depends.setdefault(user, set()):
                        self.depends[user].add(source)
                        pending.append(user)
