"""Statements to equations: which names are variables, parameters and named expressions."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple
from zlib import adler32, crc32

from popdyn.model.calculus import derivative, guarded
from popdyn.model.errors import ModelError, nearest
from popdyn.model.parser import COMPARISONS, MAX_DEPTH, Parser, too_deep
from popdyn.model.printing import to_text
from popdyn.model.tokens import Token, lines, statements
from popdyn.model.tree import (
    FUNCTIONS,
    TIME,
    UNDEFINED,
    Expr,
    add,
    build,
    evaluate,
    fold,
    mul,
    replace,
    symbol,
    walk,
)

MAX_VARIABLES = 50

_FORMS = "Write x' = ... for a rate, r = ... for a value, x(0) = ... for a start, or x >= 0."


@dataclass(frozen=True, eq=False)
class Equations:
    """A model's text, read. The `written` trees are for display, the others for computing."""

    written_rates: dict[str, Expr]
    written_named: dict[str, Expr]
    written_starts: dict[str, Expr]
    rates: dict[str, Expr]
    named: dict[str, Expr]
    starts: dict[str, Expr]
    values: dict[str, float]
    unvalued: dict[str, Token]
    stops: tuple[str, ...]

    @cached_property
    def autonomous(self) -> bool:
        return not any(TIME in rate.names for rate in self.rates.values())

    @cached_property
    def digest(self) -> str:
        sides = (*self.written_rates.items(), *self.written_named.items())
        text = repr([(name, to_text(expr)) for name, expr in sides] + list(self.stops)).encode()
        return f"{crc32(text):08x}{adler32(text):08x}"

    def with_rates(self, root: Expr) -> Expr:
        """With each prime replaced by the rate of change along an orbit."""

        def visit(expr: Expr, args: list[Expr]) -> Expr:
            if expr.op != "prime":
                return build(expr.op, args) if args else expr
            terms = (mul(derivative(args[0], name), rate) for name, rate in self.rates.items())
            return add(derivative(args[0], TIME), *terms)

        return fold(root, visit)


class _Statement(NamedTuple):
    role: str  # "rate", "value", "start" or "stop"
    name: Token
    body: list[Token]


def _rate_of(head: list[Token]) -> Token | None:
    """The variable in x', x'(t), dx/dt, d(x)/dt, d/dt x and their like."""
    spelled = " ".join(token.text if token.kind == "name" else token.kind for token in head)
    spelled = spelled.replace(" ( t )", "")
    for token in head:
        if token.kind != "name":
            continue
        x = token.text
        if spelled in (
            f"{x} '",
            f"d {x} / dt",
            f"d ( {x} ) / dt",
            f"d / dt {x}",
            f"d / dt ( {x} )",
        ):
            return token
        if spelled == f"{x} / dt" and x[0] == "d" and len(x) > 1 and not x[1].isdigit():
            return token._replace(text=x[1:])
    return None


def _classify(tokens: list[Token]) -> _Statement:
    kinds = [token.kind for token in tokens]
    first = tokens[0]
    if "=" not in kinds and not set(kinds).isdisjoint(COMPARISONS):
        if kinds != ["name", ">=", "number", "end"] or float(tokens[2].text) != 0:
            raise first.error("A variable can be stopped only at zero.", "Write x >= 0.")
        return _Statement("stop", first, [])
    if "=" not in kinds:
        raise first.error("This statement has no '='.", _FORMS)
    cut = kinds.index("=")
    head, body, shape = tokens[:cut], tokens[cut + 1 :], kinds[:cut]
    if shape == ["name"]:
        return _Statement("value", first, body)
    if shape == ["name", "(", "number", ")"]:
        if float(head[2].text) != 0:
            raise head[2].error("The start is at t = 0.", f"Write {first.text}(0) = ...")
        return _Statement("start", first, body)
    if len(head) < 12 and (variable := _rate_of(head)):
        return _Statement("rate", variable, body)
    if shape[:3] == ["name", "'", "'"]:
        x = first.text
        raise first.error("Only first derivatives are allowed.", f"Write {x}' = v; v' = ...")
    if shape[:3] == ["name", "(", "name"]:
        raise first.error(
            "A model cannot define a function.", f"Name the expression: {first.text} = ..."
        )
    raise first.error("The left side is not understood.", _FORMS)


def _sort_out(text: str) -> dict[str, dict[str, _Statement]]:
    roles: dict[str, dict[str, _Statement]] = {"rate": {}, "value": {}, "start": {}, "stop": {}}
    for tokens in statements(text):
        statement = _classify(tokens)
        token, name = statement.name, statement.name.text
        if name in FUNCTIONS or name in (TIME, "pi"):
            meaning = {TIME: "time", "pi": "3.14159..."}.get(name, "a function")
            raise token.error(f"'{name}' is {meaning} and cannot be set.", "Choose another name.")
        if earlier := roles[statement.role].get(name):
            raise token.error(
                f"'{name}' already has a {statement.role}, on line {earlier.name.line}.",
                "Keep one of the two.",
            )
        if statement.role == "rate" and len(roles["rate"]) == MAX_VARIABLES:
            raise token.error(
                f"The model is over the limit of {MAX_VARIABLES} variables.", "Use fewer."
            )
        roles[statement.role][name] = statement
    if not roles["rate"]:
        raise ModelError("The model has no rate equation.", 1, 1, "Add one, such as x' = r*x.")
    for name, statement in roles["value"].items():
        if name in roles["rate"]:
            raise statement.name.error(
                f"'{name}' is a variable, so it has no fixed value.",
                f"For its start, write {name}(0) = ...",
            )
    for name, statement in (roles["start"] | roles["stop"]).items():
        if name not in roles["rate"]:
            guess = nearest(name, roles["rate"])
            advice = f"Did you mean '{guess}'?" if guess else f"Add a line {name}' = ..."
            raise statement.name.error(f"'{name}' is not a variable.", advice)
    return roles


def _check_constants(expr: Expr, token: Token) -> None:
    """Refuse 1/0 and 9^9^9^9 here, where the place is known."""
    parts = [a for e in walk(expr) if e.names for a in e.args] if expr.names else [expr]
    try:
        for part in parts:
            if not part.names:
                evaluate(part, {})
    except OverflowError:
        raise token.error("A number here is too large.", "Stay below 1e308.") from None
    except UNDEFINED:
        raise token.error(
            "A number here is undefined.",
            "Look for a division by zero, or a root or logarithm of a negative number.",
        ) from None


def _read(text: str) -> Equations:
    roles = _sort_out(text)
    known = {*roles["rate"], *roles["value"], TIME, "pi"}
    parsers: dict[tuple[str, str], Parser] = {}
    written: dict[str, dict[str, Expr]] = {"rate": {}, "value": {}, "start": {}}
    unvalued: dict[str, Token] = {}
    for role, trees in written.items():
        for name, statement in roles[role].items():
            parser = parsers[role, name] = Parser(statement.body, known, roles["rate"])
            trees[name] = parser.parse()
            _check_constants(trees[name], statement.body[0])
            for used, token in parser.uses.items():
                if used not in known:
                    unvalued.setdefault(used, token)

    named = {name: expr for name, expr in written["value"].items() if expr.names}
    meanings: dict[Expr, Expr] = {}
    depths: dict[str, int] = {}

    def expand(role: str, name: str) -> Expr:
        parser = parsers[role, name]
        depth = parser.deepest + max((depths.get(used, 0) for used in parser.uses), default=0)
        if depth > MAX_DEPTH:
            raise too_deep(roles[role][name].name)
        expr = replace(written[role][name], meanings)
        if role == "value":
            depths[name], meanings[symbol(name)] = depth + 1, expr
        return expr

    needs = {name: sorted(n for n in expr.names if n in named) for name, expr in named.items()}
    try:
        expanded = {name: expand("value", name) for name in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        loop = error.args[1][::-1]
        raise roles["value"][loop[0]].name.error(
            f"'{loop[0]}' is defined in terms of itself: {' uses '.join(loop[:8])}.",
            f"Break the loop, or write {loop[0]}' = ... if it is a rate.",
        ) from None
    starts = {name: expand("start", name) for name in written["start"]}
    for name, expr in starts.items():
        if moving := sorted(expr.names & {*roles["rate"], TIME}):
            raise (
                roles["start"][name]
                .body[0]
                .error(f"A start cannot depend on '{moving[0]}'.", "Use numbers and parameters.")
            )
    return Equations(
        written_rates=written["rate"],
        written_named=named,
        written_starts=written["start"],
        rates={name: guarded(expand("rate", name)) for name in written["rate"]},
        named=expanded,
        starts=starts,
        values={n: evaluate(e, {}) for n, e in written["value"].items() if n not in named},
        unvalued=unvalued,
        stops=tuple(roles["stop"]),
    )


@lru_cache(maxsize=32)
def read(text: str) -> Equations:
    """Read model text, or raise a `ModelError` that points into it."""
    try:
        return _read(text)
    except ModelError as error:
        error.quote(lines(text)[error.line - 1])
        raise
