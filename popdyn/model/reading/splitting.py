"""Model text, cut into statements. Equation numbers and a sentence's punctuation are left out."""

import re
from itertools import pairwise

from popdyn.model.expressions.tree import FUNCTIONS
from popdyn.model.reading.pasted import plain
from popdyn.model.reading.tokens import Token, check_size, lines, scan

_NUMBERED = re.compile(r"(\s+)[(\[]((?:[A-Z]\.)?[1-9]\d{0,2}(?:[-–.]\d{1,3})*[a-f]?)[)\]][.,;]?$")
# After these, a bracket is an argument or an operand.
_OPEN_ENDED = re.compile(rf"(?:[^\w)\]}},.;$]|(?<![^\W\d])(?:log|{'|'.join(FUNCTIONS)}))$")


def _follows(first: str, second: str) -> bool:
    """Whether one equation number comes next after another, as 2.10 after 2.9 or 3b after 3a."""
    if first[-1].isalpha():
        return second == first[:-1] + chr(ord(first[-1]) + 1)
    return second == re.sub(r"\d+$", lambda count: str(int(count[0]) + 1), first)


def _without_numbers(rows: list[str], doubts: list[str]) -> list[str]:
    """A number in brackets at the end of a line names the equation if it stands well apart, or
    counts on from the one before. Otherwise it is a factor.
    """
    found = {
        i: match
        for i, row in enumerate(rows)
        if row.rstrip(".,;").endswith((")", "]"))
        and (match := _NUMBERED.search(row, max(0, len(row[:-24].rstrip()))))
        and not _OPEN_ENDED.search(row[max(0, match.start() - 8) : match.start()] or "=")
    }
    counted = {k for i, j in pairwise(found) if _follows(found[i][2], found[j][2]) for k in (i, j)}
    kept = list(rows)
    for i, match in found.items():
        at, before = Token("(", "(", i + 1, match.start(2)), rows[i][: match.start()]
        evident = before.endswith((",", ".", ";", "$", "quad")) or match[2][0].isalpha()
        if evident or i in counted or match[1] != " ":
            kept[i] = before
            if not evident:
                doubts.append(
                    at.doubt(f"({match[2]}) is read as an equation number. For a factor, put in *.")
                )
        elif match[2][-1].isdigit():
            doubts.append(
                at.doubt(
                    f"({match[2]}) is read as a factor. If it numbers the equation, remove it."
                )
            )
    return kept


def _with_arrow_read(tokens: list[Token]) -> list[Token]:
    """R's `<-` as `=`."""
    for i, (a, b) in enumerate(pairwise(tokens[:12])):
        if a.kind in ("=", "<", ">", "<=", ">="):
            if a.kind == "<" and b.kind == "-" and not b.apart:
                return [*tokens[:i], a._replace(kind="=", text="<-"), *tokens[i + 2 :]]
            break
    return tokens


def _cut(tokens: list[Token], end: Token) -> list[list[Token]]:
    """At each semicolon, and at each comma that stands between two whole statements."""
    found: list[list[Token]] = []
    current: list[Token] = []
    depth, comma = 0, None
    for token in [*tokens, end]:
        depth += (token.kind == "(") - (token.kind == ")")
        if token.kind != ";" and (token.kind != "," or depth):
            current.append(token)
            continue
        current = _with_arrow_read(current)
        while current and current[-1].kind == ".":
            current.pop()
        closed = [*current, token._replace(kind="end")]
        if comma and [t.kind for t in current] == ["(", "number", ")"]:
            current = []  # an equation number, after a comma or LaTeX's wide space
        if current and comma and not any(t.kind in ("=", ">=") for t in current[:12]):
            found[-1][-1:] = [comma, *closed]
        elif current:
            found.append(closed)
        comma = token if token.kind == "," and (current or comma) else None
        current, depth = [], 0
    return found


def split_statements(text: str, doubts: list[str] | None = None) -> list[list[Token]]:
    """The statements of `text`, each closed by an "end" token.

    Given a list for `doubts`, it looks for equation numbers too.
    """
    check_size(text)
    rows = [line.partition("#")[0].rstrip() for line in lines(text)]
    found = []
    for row, code in enumerate(rows if doubts is None else _without_numbers(rows, doubts), 1):
        found += _cut(plain(scan(code, row)), Token(";", "", row, len(code) + 1))
    return found
