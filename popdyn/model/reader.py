"""Statements to equations: which names are variables, parameters and named expressions."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from popdyn.model.equations import Equations
from popdyn.model.errors import ModelError
from popdyn.model.expressions.calculus import guarded
from popdyn.model.expressions.tree import (
    TIME,
    UNDEFINED,
    Expr,
    call,
    evaluate,
    replace,
    symbol,
    walk,
)
from popdyn.model.reading import unlikely
from popdyn.model.reading.functions import Function, defined, written_out
from popdyn.model.reading.parser import Parser
from popdyn.model.reading.pasted import MAX_DEPTH, too_deep
from popdyn.model.reading.roles import Roles, sort_out, time_name
from popdyn.model.reading.splitting import split_statements
from popdyn.model.reading.tokens import MAX_BYTES, Token, lines
from popdyn.model.reading.words import Vocabulary
from popdyn.model.statements import Definition, Rate, Stop

_MOST_DOUBTS = 20

Parsers = dict[tuple[str, str], Parser]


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


def _in_order(
    needs: Mapping[str, Iterable[str]], roles: Roles, role: str, advice: str
) -> list[str]:
    """The names, each after those that it uses."""
    graph = {name: sorted(n for n in used if n in needs) for name, used in needs.items()}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        loop = error.args[1][::-1]
        raise roles[role][loop[0]].name.error(
            f"'{loop[0]}' is defined in terms of itself: {' uses '.join(loop[:8])}.",
            advice.format(loop[0]),
        ) from None


def _parsers(roles: Roles, given: frozenset[str], doubts: list[str]) -> tuple[Parsers, Vocabulary]:
    time, signatures = time_name(roles), {n: s.arguments for n, s in roles["function"].items()}
    words = Vocabulary({*roles["rate"], *roles["value"], *given}, roles["rate"], signatures, time)
    words.doubts = doubts
    bodies = {
        (role, name): (statement.body, statement.arguments if role == "function" else ())
        for role in ("rate", "value", "start", "function")
        for name, statement in roles[role].items()
    }
    words.guess(list(bodies.values()))
    words.trace({n: s.body for n, s in (roles["value"] | roles["function"]).items()})
    parsers = {key: Parser(body, words, local) for key, (body, local) in bodies.items()}
    for parser in parsers.values():
        doubts += unlikely.in_formula(parser.tokens, words, parser.local)
    return parsers, words


def _functions(roles: Roles, parsers: Parsers, written: Mapping[str, Expr]) -> dict[str, Function]:
    needs = {name: parsers["function", name].uses for name in written}
    found: dict[str, Function] = {}
    for name in _in_order(needs, roles, "function", "A function cannot call itself."):
        statement = roles["function"][name]
        found[name] = defined(statement.arguments, written[name], found, statement.name)
    return {name: found[name] for name in written}


def _read(text: str, given: frozenset[str]) -> Equations:
    doubts: list[str] = []
    roles = sort_out(split_statements(text, doubts))
    parsers, words = _parsers(roles, given, doubts)
    written: dict[str, dict[str, Expr]] = {role: {} for role in roles}
    uses: dict[str, Token] = {}
    for (role, name), parser in parsers.items():
        written[role][name] = parser.parse()
        for used, token in parser.uses.items():
            uses.setdefault(used, token)
    unvalued = {n: token for n, token in uses.items() if n not in words.known or n in given}
    functions = _functions(roles, parsers, written["function"])
    full: dict[tuple[str, str], Expr] = {}
    room = 2 * MAX_BYTES
    for role, name in (key for key in parsers if key[0] != "function"):
        first = roles[role][name].body[0]
        full[role, name] = written_out(written[role][name], functions, first)
        _check_constants(full[role, name], first)
        if (room := room - len(walk(full[role, name]))) < 0:
            raise first.error(
                "Written out in full, the model is over the limit of 64 kB.", "Shorten it."
            )

    named = {name: expr for name, expr in written["value"].items() if full["value", name].names}
    meanings: dict[Expr, Expr] = {}
    depths: dict[str, int] = {}

    def expand(role: str, name: str) -> Expr:
        parser = parsers[role, name]
        depth = parser.deepest + max((depths.get(used, 0) for used in parser.uses), default=0)
        if depth > MAX_DEPTH:
            raise too_deep(roles[role][name].name)
        expr = replace(full[role, name], meanings)
        if role == "value":
            depths[name], meanings[symbol(name)] = depth + 1, expr
        return expr

    needs = {name: full["value", name].names for name in named}
    order = _in_order(needs, roles, "value", "Break the loop, or write {}' = ... if it is a rate.")
    expanded = {name: expand("value", name) for name in order}
    starts = {name: expand("start", name) for name in written["start"]}
    for name, expr in starts.items():
        if moving := sorted(expr.names & {*roles["rate"], TIME}):
            raise (
                roles["start"][name]
                .body[0]
                .error(f"A start cannot depend on '{moving[0]}'.", "Use numbers and parameters.")
            )
    doubts += unlikely.slips(unvalued, [name for name in written["value"] if name not in uses])
    return Equations(
        statements=(
            *(Rate(name, formula) for name, formula in written["rate"].items()),
            *(
                Definition(call(n, *map(symbol, f.arguments)), f.written)
                for n, f in functions.items()
            ),
            *(Definition(symbol(name), formula) for name, formula in named.items()),
            *map(Stop, roles["stop"]),
        ),
        written_starts=written["start"],
        rates={name: guarded(expand("rate", name)) for name in written["rate"]},
        named=expanded,
        starts=starts,
        values={n: evaluate(full["value", n], {}) for n in written["value"] if n not in named},
        unvalued=unvalued,
        functions=functions,
        guessed=frozenset(words.guesses),
        doubts=tuple(dict.fromkeys(doubts))[:_MOST_DOUBTS],
    )


@lru_cache(maxsize=32)
def read(text: str, given: frozenset[str] = frozenset()) -> Equations:
    """Read model text, or raise a `ModelError` that points into it.

    The words in `given` are single names, whose values will come from elsewhere.
    """
    try:
        return _read(text, given)
    except ModelError as error:
        error.quote(lines(text)[error.line - 1])
        raise
