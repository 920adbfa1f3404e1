"""Formulas written as a textbook would write them, and checked against the model."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import sympy

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.latex import aligned, name_latex, to_latex
from popdyn.model.expressions.printing import to_text
from popdyn.model.expressions.tree import TIME, Expr
from popdyn.model.model import Model
from popdyn.model.reading.parser import parse_chain
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD
from popdyn.symbolic.bridge import STAR, Names, Sym, tidy
from popdyn.symbolic.identities import is_zero
from popdyn.symbolic.results import Formula, formula, matrix_latex
from popdyn.symbolic.signs import simplify_sign

# Equations longer than this, in characters of model text, are set on several lines.
_MAX_LINE_LENGTH = 46


def _statements(text: str) -> list[str]:
    return [part.strip() for part in text.replace("\n", ";").split(";") if part.strip()]


class Algebra:
    """Checks formulas against a model, and typesets them as they were written.

    A formula is model text. `V'` is the rate of change of V along orbits, and `R_star` shows as
    a starred R. A name that the model lacks is a positive constant. Each method raises
    `PopdynError` if its claim is false. `at` holds substitutions, as in "R = K; S = 0".
    """

    def __init__(self, model: Model, definitions: str = "") -> None:
        self._names = Names(model)
        self._meanings = {
            n: self._names.to_sympy(e) for n, e in model.system.equations.named.items()
        }
        self._written: dict[str, Expr] = {
            s.left.name: s.formula for s in model.system.equations.definitions if s.left.name
        }
        for name, tree in self._assignments(definitions):
            if name in (*model.variables, *model.system.parameter_names, TIME):
                raise PopdynError(f"'{name}' belongs to the model and cannot be defined. Use at=.")
            self._written[name], self._meanings[name] = tree, self._value(tree)

    def _sides(self, text: str) -> list[Expr]:
        model = self._names.model
        known = {*model.system.names, *self._meanings}
        starts = {f"{name}0" for name in model.variables}
        sides = parse_chain(text, known | starts, True, model.system.equations.functions)
        model.system.warn_if_r0_is_a_start(sides, known)
        return sides

    def _value(self, tree: Expr, at: str = "") -> Sym:
        expr = self._names.to_sympy(tree, self._meanings)
        for name, given in self._assignments(at):
            expr = expr.subs(self._names[name], self._value(given))
        return expr

    def _assignments(self, text: str) -> Iterator[tuple[str, Expr]]:
        for statement in _statements(text):
            name, _, right = statement.partition("=")
            if not name.strip().isidentifier() or not right.strip():
                raise PopdynError(f"'{statement}' should have the form name = formula.")
            yield name.strip(), self._sides(right)[-1]

    def _set(self, chains: Sequence[Sequence[Expr]], at: str = "") -> Formula:
        """Typeset equations, on one line if they are short."""
        short = sum(len(to_text(side)) for chain in chains for side in chain) <= _MAX_LINE_LENGTH
        rows = []
        for first, *rest in chains:
            lines = [f"&= {to_latex(side)}" for side in rest]
            lines = [" ".join(lines).replace("&", "")] if short else lines or ["&"]
            rows += [f"{to_latex(first)} {lines[0]}".strip(), *lines[1:]]
        last = chains[-1][-1]
        full = self._names.model.system.equations.inline_functions(last)
        latex = r", \quad ".join(rows) if short else aligned(rows)
        return Formula(latex, to_text(last), self._value(full, at), self._names)

    def _require_equal(self, claim: str, left: Sym, right: Sym) -> None:
        if not is_zero(left - right):
            raise PopdynError(
                f"The claim {claim} is false: the sides differ by {sympy.factor(left - right)}."
            )

    def equal(self, equations: str, *, at: str = "") -> Formula:
        """Check "a = b = c", or several such statements separated by semicolons."""
        chains = [self._sides(statement) for statement in _statements(equations)]
        if not chains or min(map(len, chains)) < 2:
            raise PopdynError(f"'{equations}' is not an equation.")
        for a, b in (pair for chain in chains for pair in pairwise(chain)):
            self._require_equal(
                f"{to_text(a)} = {to_text(b)}", self._value(a, at), self._value(b, at)
            )
        return self._set(chains, at)

    def show(self, *defined: str) -> Formula:
        """Typeset the definitions of some names. A name such as "R'" gives the model's equation."""
        equations = self._names.model.system.equations
        known = self._written | {f"{name}'": tree for name, tree in equations.written_rates.items()}
        for name in set(defined).difference(known):
            raise PopdynError(f"'{name}' is not defined. These are: {', '.join(known)}.")
        return self._set([[self._sides(name)[0], known[name]] for name in defined])

    def equilibrium(self, state: str) -> Formula:
        """Check that every rate is zero at a state such as "R = s/(u*h); S = r/h"."""
        for name in self._names.model.variables:
            self._require_equal(
                f"{name}' = 0 at {state}", self._value(self._sides(f"{name}'")[0], state), 0
            )
        return self._set(
            [[self._sides(f"{name}_star")[0], tree] for name, tree in self._assignments(state)]
        )

    def solves(self, solution: str) -> Formula:
        """Check a solution in t, such as "R = R0*exp(r*t)". If R0 appears, it must equal R(0)."""
        names, given = self._names, list(self._assignments(solution))
        curves = {names[name]: self._value(tree) for name, tree in given}
        for x, curve in curves.items():
            if x not in names.variables:
                raise PopdynError(f"'{x}' is not a variable.")
            self._require_equal(
                f"that {solution} is a solution",
                curve.diff(names[TIME]),
                names.time_derivative(x).xreplace(curves),
            )
            if (
                curve.has(start := names[f"{x.name}0"])
                and start.name not in names.model.system.names
            ):
                self._require_equal(f"{x}(0) = {start}", curve.subs(names[TIME], 0), start)
        return self._set([[self._sides(name)[0], tree] for name, tree in given])

    def jacobian(
        self, rows: Sequence[Sequence[str | float]] | None = None, *, at: str = ""
    ) -> Formula:
        """Check the Jacobian matrix as written in `rows`; without them, work it out."""
        names = self._names
        matrix = sympy.Matrix(names.rates).jacobian(names.variables)
        for name, tree in self._assignments(at):
            matrix = matrix.subs(names[name], self._value(tree))
        if rows is None:
            trees = [[names.to_tree(tidy(entry)) for entry in row] for row in matrix.tolist()]
        else:
            trees = [[self._sides(str(entry))[0] for entry in row] for row in rows]
            if [len(row) for row in trees] != [matrix.rows] * matrix.rows:
                raise PopdynError(f"The Jacobian has {matrix.rows} rows of {matrix.rows} entries.")
            for i, row in enumerate(trees):
                for j, tree in enumerate(row):
                    self._require_equal(
                        f"J[{i + 1},{j + 1}] = {to_text(tree)}", matrix[i, j], self._value(tree, at)
                    )
        latex = "J = " + matrix_latex([list(map(to_latex, row)) for row in trees])
        return Formula(latex, str([list(map(to_text, row)) for row in trees]), matrix, names)

    def limit(self, equation: str, name: str, to: str | float) -> Formula:
        """Check that the left side tends to the right as `name` tends to `to`, or to "inf"."""
        left, right = self._sides(equation)
        end = sympy.oo if str(to) == "inf" else self._value(self._sides(str(to))[0])
        self._require_equal(
            f"{equation} as {name} tends to {to}",
            sympy.limit(self._value(left), self._names[name], end),
            self._value(right),
        )
        place = r"\infty" if end == sympy.oo else to_latex(self._sides(str(to))[0])
        inner = rf"\left({to_latex(left)}\right)" if left.op in ("add", "neg") else to_latex(left)
        latex = rf"\lim_{{{name_latex(name)} \to {place}}} {inner} = {to_latex(right)}"
        return Formula(latex, to_text(right), self._value(right), self._names)

    def positive(self, expression: str, *, at: str = "", given: Sequence[str] = ()) -> Formula:
        """Prove from its factors that an expression is positive, assuming those `given` are."""
        tree = self._sides(expression)[0]
        known = [simplify_sign(self._value(self._sides(text)[0], at)) for text in given]
        if simplify_sign(value := self._value(tree, at), known) != 1:
            raise PopdynError(
                f"{expression} is not shown to be positive: it is {sympy.factor(value)}."
            )
        return Formula(f"{to_latex(tree)} > 0", to_text(tree), value, self._names)

    def compute(self, expression: str, *, at: str = "") -> Formula:
        """An expression with its definitions written out and factored. `.value` is its number."""
        return formula(self._names, tidy(self._value(self._sides(expression)[0], at)))

    def claim(self, equation: str, *, value: Sym, left: str = "") -> Formula:
        """Check a formula against a SymPy expression or a `Formula` worked out some other way.

        Args:
            left: LaTeX for the left side.
        """
        sides = self._sides(equation)
        other = sympy.sympify(getattr(value, "sympy", value), strict=True)
        stars = {
            x: self._meanings.get(f"{x.name[:-1]}_star", self._names[f"{x.name[:-1]}_star"])
            for x in other.free_symbols
            if x.name.endswith(STAR)
        }
        for side in sides:
            self._require_equal(to_text(side), self._value(side), other.xreplace(stars))
        found = self._set([sides])
        latex = f"{left} = " * bool(left) + " = ".join(map(to_latex, sides))
        return Formula(latex, found.text, found.sympy, self._names)


def algebra(model: Model, definitions: str = "") -> Algebra:
    """A checker for formulas about a model.

    Args:
        definitions: Names for formulas, as in "V = R - ln(R); R_star = s/(u*h)".
    """
    VECTOR_FIELD.of(model, "Checked algebra")
    return Algebra(model, definitions)
