"""The interface through which the rest of the package reads a model. It is not public."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from popdyn.model.checks import finite
from popdyn.model.equations import Equations
from popdyn.model.errors import PopdynError, nearest, unknown
from popdyn.model.expressions.calculus import divide_out
from popdyn.model.expressions.delays import delayed_name, delayed_values, with_named_delays
from popdyn.model.expressions.names import other_spellings, plain_symbol
from popdyn.model.expressions.signs import is_odd_and_curved, is_population, keeps_signs
from popdyn.model.expressions.tree import TIME, UNDEFINED, Expr, evaluate, num, sub, symbol
from popdyn.model.reader import read
from popdyn.model.reading.chains import parse_expression
from popdyn.model.reading.tokens import canonical, lines
from popdyn.model.statements import Start, Statement, Value
from popdyn.model.symbols import Symbol
from popdyn.model.translation import tr
from popdyn.model.warnings import warn, withdraw

# An error about parameters without values lists at most this many of them.
_MAX_NAMES_LISTED = 8
_UNDESCRIBED = Symbol()


def _any_exponent(_: Expr) -> bool:
    return True


@dataclass(eq=False)
class System:
    """Everything that a `Model` holds. It is never altered: `changed` makes a copy.

    Attributes:
        source: The text as the user gave it, which error messages quote.
        values: The value of each parameter that has one.
        given_start: The starts that were set after the text was read. They override its own.
        whole_words: The words that are read as one name, although they could be products.
        origin: The catalog id or the file that the text came from.
        outputs: The named expressions that the command line prints beside the variables.
    """

    source: str
    equations: Equations
    values: dict[str, float]
    given_start: dict[str, float] = field(default_factory=dict)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    presets: dict[str, dict[str, Any]] = field(default_factory=dict)
    whole_words: frozenset[str] = frozenset()
    origin: str = ""
    outputs: tuple[str, ...] = ()

    def changed(self, **changes: Any) -> Self:
        """A copy with other attributes. This is several times faster than `dataclasses.replace`."""
        return type(self)(**(self.__dict__ | changes))

    @property
    def variables(self) -> tuple[str, ...]:
        return self.equations.variables

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """Every parameter, with or without a value."""
        return (*self.equations.values, *self.equations.unvalued)

    @property
    def names(self) -> tuple[str, ...]:
        """Every name that an expression may use."""
        read = self.equations
        return (*self.variables, *self.parameter_names, *read.named, *read.coordinates, TIME)

    @property
    def digest(self) -> str:
        return self.equations.digest

    @property
    def autonomous(self) -> bool:
        """Whether the equations are free of the time t."""
        return TIME not in self.equations.used_names

    def statements(self) -> list[Statement]:
        """Every statement, with the present values and start, in the order of `Model.text`."""
        starts = self.equations.written_starts | {n: num(x) for n, x in self.given_start.items()}
        return [
            *(s for s in self.equations.statements if not s.shares_line),
            *(Value(symbol(name), num(x)) for name, x in self.values.items()),
            *(Start(name, formula) for name, formula in starts.items()),
            *(s for s in self.equations.statements if s.shares_line),
        ]

    @property
    def start(self) -> dict[str, float]:
        """The value at t = 0 of each variable that has one, and the same one everywhere."""
        start = {}
        for name in self.equations.variables:
            if name in self.given_start:
                start[name] = self.given_start[name]
            elif (expr := self.equations.starts.get(name)) is None:
                continue
            elif expr.op == "num":
                start[name] = expr.number
            elif expr.names <= self.values.keys():
                try:
                    start[name] = evaluate(expr, self.values)
                except UNDEFINED:
                    raise PopdynError(f"{name}(0) is undefined for these parameters.") from None
        return start

    def nonnegative(self) -> list[str]:
        """The variables that cannot go negative from this start, and are shown only above zero."""
        start, equations = self.start, self.equations
        if equations.reactions:
            return [name for name in self.variables if start.get(name, 0) >= 0]
        rates = {n: with_named_delays(f) for n, f in equations.delayed_rates.items()}
        rates = rates or equations.rates
        found = [
            name
            for name, rate in rates.items()
            if start.get(name, 0) >= 0
            and (
                name in equations.stops
                or (
                    divide_out(rate, name, _any_exponent) is not None
                    and not self.is_symmetric(name)
                )
                or (self.about(name).range or [1])[0] == 0
            )
        ]
        lower_values = [
            *start.values(),
            *((self.about(name).range or [0])[0] for name in equations.rates),
        ]
        if len(found) < len(equations.rates) and min(lower_values) >= 0:
            values = tuple(self.values.items())
            if earlier := tuple(
                map(delayed_name, delayed_values(*equations.delayed_rates.values()))
            ):
                keeps = keeps_signs(tuple(rates.values()), self.variables, earlier, values)
            else:
                keeps = is_population(equations.formulas, self.variables, values)
            return list(rates) if keeps else found
        return found

    def is_symmetric(self, name: str) -> bool:
        """Whether this is the only variable, has a plain name such as x, and has an odd rate.

        That marks a normal form such as the pitchfork, whose negative states matter too.
        """
        plain = name in tuple("xyzuvw") and not self.about(name).name and len(self.variables) == 1
        return plain and is_odd_and_curved(self.equations.rates[name], name)

    def about(self, name: str) -> Symbol:
        """The description, unit, range and color of a name. They are blank if none were given."""
        return self.symbols.get(name, _UNDESCRIBED)

    def label(self, name: str) -> str:
        """The label of an axis, such as "rabbits, R (thousands)"."""
        about = self.about(name)
        words = tr(about.name) or (tr("time") if name == TIME else "")
        named = words.split()[-1:] == [name]
        label = words if named else f"{words}, {plain_symbol(name)}".removeprefix(", ")
        return f"{label} ({tr(about.unit)})" if about.unit else label

    def checked(self, kind: str, values: Mapping[str, float]) -> dict[str, float]:
        """Validate values, and key them by the model's own spelling of each name.

        `kind` is "variable" or "parameter", whichever the names must be.
        """
        allowed = self.variables if kind == "variable" else self.parameter_names
        checked = {}
        for given, value in values.items():
            name = given if given in allowed else canonical(given)
            if name not in allowed:
                name = next((other for other in other_spellings(name) if other in allowed), name)
            if name in allowed:
                checked[name] = finite(value, f"The value of '{name}'")
            elif name in self.variables:
                raise PopdynError(f"'{name}' is a variable, not a parameter: give it a start.")
            elif name in self.parameter_names:
                raise PopdynError(f"'{name}' is a parameter, not a variable: set its value.")
            else:
                raise unknown(kind, name, allowed)
        return checked

    def expression(self, text: str, extra: Iterable[str] = ()) -> Expr:
        """Read an expression in this model's names, with its named expressions written out."""
        known = (*self.names, *extra)
        read = self.equations
        expr = parse_expression(text, known, read.functions, read.indexed, read.delayable)
        for name in sorted(expr.names.difference(known)):
            raise unknown("name in the model", name, known)
        return read.written_out(expr)

    def condition(self, text: str) -> Expr:
        """Read a condition such as "R = 2*K", and return its left side minus its right side."""
        left, _, right = text.partition("=")
        expr = sub(self.expression(left), self.expression(right.strip() or "0"))
        self.require_values(expr)
        return expr

    def require_values(self, *others: Expr) -> dict[str, float]:
        """Return the parameter values. It is an error if a rate or one of `others` lacks one."""
        if not self.equations.unvalued:
            return self.values
        needed = self.equations.used_names.union(*(expr.names for expr in others))
        missing = [n for n in self.equations.unvalued if n in needed and n not in self.values]
        if not missing:
            return self.values
        name = missing[0]
        advice = f"Add a line such as {name} = 1.{self.suggestion_for(name)}"
        listed = ", ".join(f"'{n}'" for n in missing[:_MAX_NAMES_LISTED])
        token = self.equations.unvalued[name]
        error = token.error(f"{listed} {'have' if missing[1:] else 'has'} no value.", advice)
        error.origin = self.origin
        error.quote(lines(self.source)[token.line - 1])
        raise error

    def suggestion_for(self, name: str) -> str:
        """A sentence that suggests what a name without a value was meant to be, or else ""."""
        if name == "e":
            return " For the exponential function, write exp(x)."
        valued = [n for n in self.names if n in self.values or n not in self.equations.unvalued]
        guess = nearest(name, valued)
        return f" Or did you mean '{guess}'?" if guess else ""

    def warn_if_r0_is_a_start(self, exprs: Iterable[Expr], defined: Collection[str]) -> None:
        """Warn if R0 is read as the start of R in an epidemic model.

        There it often means the basic reproduction number instead.
        """
        epidemic = "R" in self.variables and any(name[0] == "I" for name in self.variables)
        if epidemic and "R0" not in defined and any("R0" in expr.names for expr in exprs):
            warn(
                "R0 is read as the start of R. For the basic reproduction number, define it, as "
                "in R0 = beta/gamma."
            )

    def require_start(self) -> list[float]:
        """The state at t = 0, after checking that every value and start is given."""
        self.require_values()
        start = self.start
        for name in self.variables:
            if name not in start:
                expr = self.equations.starts.get(name)
                lacking = sorted(expr.names - self.values.keys()) if expr else []
                if self.equations.space and lacking:
                    raise PopdynError(f"{name}(0) varies over space, so it is not one number.")
                if lacking:
                    raise PopdynError(f"'{lacking[0]}' has no value, and {name}(0) needs it.")
                raise PopdynError(f"'{name}' has no start. Add a line such as {name}(0) = 1.")
            if name in self.equations.stops and start[name] < 0:
                raise PopdynError(f"{name}(0) is {start[name]:g}, but the model says {name} >= 0.")
        return list(start.values())

    def require_autonomous(self, what: str) -> None:
        if not self.autonomous:
            parts = "equations" if self.equations.updates else "rates"
            raise PopdynError(
                f"The {parts} depend on the time t, so the model has no fixed {what}."
            )

    def require_dimension(self, count: int, what: str) -> None:
        if len(self.variables) != count:
            needs = {1: "one variable", 2: "two variables"}[count]
            raise PopdynError(f"{what} needs {needs}; this model has {len(self.variables)}.")

    def with_whole_words(self, names: Iterable[str]) -> Self:
        """A copy in which any of `names` that was read as a product, such as `ax`, is one name."""
        if not self.equations.guessed:
            return self
        whole = self.equations.guessed.intersection(names)
        # A word that is another spelling of a name in the text still refers to that name.
        whole -= {n for n in whole if any(x in self.names for x in other_spellings(n))}
        if not whole:
            return self
        words = self.whole_words | whole
        changed = self.changed(whole_words=words, equations=read(self.source, words))
        if not self.values.keys() <= set(changed.parameter_names):
            return self
        withdraw(self.equations.warnings)
        for message in changed.equations.warnings:
            warn(message)
        return changed
