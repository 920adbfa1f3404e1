"""Tokens of pasted LaTeX, and subscripts in brackets, turned into those of plain model text."""

import re

from popdyn.model.expressions.names import GREEK
from popdyn.model.expressions.tree import FUNCTIONS
from popdyn.model.reading.tokens import CLOSING, Token, canonical, scan

MAX_DEPTH = 100

_SIGNS = {"cdot": "*", "times": "*", "ast": "*", "div": "/", "prime": "'", "lt": "<", "gt": ">"}
_SIGNS |= dict.fromkeys(("le", "leq"), "<=") | dict.fromkeys(("ge", "geq"), ">=")
_SIGNS |= {"{": "(", "}": ")", "lbrack": "(", "rbrack": ")", "quad": ",", "qquad": ","}
_SIGNS |= dict.fromkeys(("rvert", "rfloor", "rceil"), ")")
_OPENING = {"lvert": "abs", "lfloor": "floor", "lceil": "ceil"}
_NAMES = {name: name for name in (*GREEK, *FUNCTIONS)} | {"log": "ln", "arctan": "atan", "ell": "l"}
_NAMES |= {f"var{name}": name for name in ("epsilon", "theta", "rho", "sigma", "phi")}
_LAYOUT = re.compile(r"[,;:! \[\]()]?|left|right|[bB]igg?[lr]?|displaystyle|nonumber|notag")
_LABELS = ("begin", "end", "tag", "label")
_FONTS = ("mathrm", "mathit", "mathbf", "text", "textit", "textrm", "operatorname")
_FRACTIONS = ("frac", "dfrac", "tfrac")


def too_deep(token: Token) -> Exception:
    return token.error(
        f"The nesting is over the limit of {MAX_DEPTH} deep.", "Write it with fewer levels."
    )


def _sign(at: Token, sign: str) -> Token:
    return at._replace(kind=sign, text=sign)


class _Translation:
    def __init__(self, tokens: list[Token], depth: int) -> None:
        self.pending, self.depth = tokens[::-1], depth
        self.done: list[Token] = []
        self.spaced = False

    def run(self) -> list[Token]:
        while self.pending:
            token = self.pending.pop()
            if token.kind == "command":
                self._command(token._replace(apart=True))
            elif token.kind == "name":
                self._name(token)
            elif token.text == "$" or (token.text == "&" and self._aligns()):
                self.spaced = True
            else:
                self._put(token)
        return self.done

    def _put(self, *tokens: Token) -> None:
        self.done += [t._replace(apart=True) if self.spaced else t for t in tokens[:1]]
        self.done += tokens[1:]
        self.spaced = False

    def _next_is(self, *texts: str) -> bool:
        return bool(self.pending) and self.pending[-1].text in texts

    def _aligns(self) -> bool:
        """Whether the & just taken lines up equations, rather than joining comparisons."""
        before = self.done[-1].kind if self.done else ";"
        return not self.pending or self._next_is("=", "\\\\") or before in ("=", ";", ",")

    def _group(self, owner: Token) -> list[Token]:
        """The argument of a command: what is in braces, or else one character or command."""
        if not self.pending:
            raise owner.error(f"'{owner.text}' lacks its argument.", "Give it in braces.")
        first = self.pending.pop()
        if first.kind != "(":
            if first.kind != "command" and first.text[1:]:
                apart = scan(f"{first.text[0]} {first.text[1:]}", first.line)
                first, *rest = [part._replace(column=first.column, apart=False) for part in apart]
                self.pending += rest[::-1]
            return [first]
        inside, level = list[Token](), 1
        while self.pending:
            token = self.pending.pop()
            level += (token.text == first.text) - (token.text == CLOSING[first.text])
            if not level:
                return inside
            inside.append(token)
        raise first.error(
            f"This '{first.text}' is never closed.", f"Add a '{CLOSING[first.text]}'."
        )

    def _argument(self, owner: Token) -> list[Token]:
        if self.depth == MAX_DEPTH:
            raise too_deep(owner)
        return _Translation(self._group(owner), self.depth + 1).run()

    def _bracketed(self, owner: Token) -> list[Token]:
        return [_sign(owner, "("), *self._argument(owner), _sign(owner, ")")]

    def _name(self, token: Token) -> None:
        name = token.text
        if self.pending and self.pending[-1].text[0] == "_" and not self.pending[-1].apart:
            ending = self.pending.pop()
            name += ending.text
        while name.endswith("_") and self._starts_subscript():
            parts = [part for part in self._argument(token) if part.kind != ","]
            subscript = "".join(part.text for part in parts)
            if not re.fullmatch(r"\w+", subscript):
                raise token.error(
                    "This subscript is not understood.", "Use letters and digits, as in x_1."
                )
            name += subscript
            self.spaced = self.spaced or token.apart
        index = [part.text for part in self.pending[:-4:-1]]
        if index[::2] == ["[", "]"] and index[1].isdigit() and not self.pending[-1].apart:
            name += f"_{index[1]}"
            del self.pending[-3:]
        self._put(token._replace(kind="name", text=canonical(name)))

    def _starts_subscript(self) -> bool:
        return self._next_is("{") or bool(self.pending and self.pending[-1].kind == "command")

    def _command(self, token: Token) -> None:
        word = token.text[1:]
        if word == "\\":
            if self._next_is("["):
                self._group(token)
            self._put(_sign(token, ";"))
        elif word in ("left", "right") and self._next_is("|"):
            self.pending[-1] = token._replace(text=f"\\{word[0]}vert")
        elif _LAYOUT.fullmatch(word):
            self.spaced = True
        elif word in _LABELS:
            if any(part.text == "cases" for part in self._group(token)) and self._inside_formula():
                raise token.error("Cases are not read.", "Write if(x < 1, a, b).")
        elif word in _SIGNS:
            self._put(_sign(token, _SIGNS[word]))
        elif word in _OPENING:
            self._put(token._replace(kind="name", text=_OPENING[word]), _sign(token, "("))
        elif word in _FRACTIONS:
            above, below = self._bracketed(token), self._bracketed(token)
            self._put(_sign(token, "("), *above, _sign(token, "/"), *below, _sign(token, ")"))
        elif word == "sqrt":
            if self._next_is("["):
                raise token.error("Only square roots are read.", "Write x^(1/3) for a cube root.")
            self._put(token._replace(kind="name", text=word), *self._bracketed(token))
        elif word == "dot":
            *before, last = self._argument(token) or [token]
            self._put(*before)
            self._name(last) if last.kind == "name" else self._put(last)
            self._put(_sign(token, "'"))
        elif word in _FONTS:
            inside = "".join(part.text.removeprefix("\\") for part in self._group(token))
            self.pending += [
                t._replace(column=token.column, apart=True) for t in scan(inside, token.line)[::-1]
            ]
        elif word in _NAMES:
            self._name(token._replace(text=_NAMES[word]))
        else:
            raise token.error(
                f"LaTeX's {token.text} is not read.", "Write that part as plain text."
            )

    def _inside_formula(self) -> bool:
        """Cases that open a statement, or close the line, only gather a system of equations."""
        return bool(self.done and self.done[-1].kind != ";" and self.pending)


def plain(tokens: list[Token]) -> list[Token]:
    """One line's tokens, with no commands left."""
    return _Translation(tokens, 0).run()
