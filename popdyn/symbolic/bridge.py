"""Between our expression trees and SymPy's. No text is ever handed to SymPy to read."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.signs import is_harvested
from popdyn.model.expressions.tree import TIME, Expr, fold, node, num, symbol
from popdyn.model.model import Model
from popdyn.numerics.dynamics.capabilities import vector_field
from popdyn.numerics.maths.polynomials import fraction

Sym = Any

_FUNCTIONS = {
    name: getattr(sympy, name)
    for name in ("exp", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
}
_FUNCTIONS |= {"ln": sympy.log, "abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max}
_FUNCTIONS |= {"floor": sympy.floor}
_NAMES = {function: name for name, function in _FUNCTIONS.items()}
_OPERATIONS: dict[str, Callable[..., Sym]] = _FUNCTIONS | {
    "add": sympy.Add,
    "mul": sympy.Mul,
    "neg": lambda a: -a,
    "div": lambda a, b: a / b,
    "pow": sympy.Pow,
    "pi": lambda: sympy.pi,
    "pick": lambda a, b, below, above: sympy.Piecewise((below, a < b), (above, True)),
}

STAR = "*"


def _signed(model: Model) -> set[str]:
    numbers = model.system.values | model.start
    negative = {
        name
        for name in (*model.system.parameter_names, *model.variables)
        if min([numbers.get(name, 1), *(model.system.about(name).range or [])]) < 0
    }
    harvested = is_harvested(
        (*vector_field(model).values(),), model.variables, tuple(model.system.values.items())
    )
    if harvested and negative.isdisjoint(model.variables):
        return negative
    return (negative | set(model.variables)) - set(model.system.nonnegative())


class Names:
    """A model's names as SymPy symbols.

    A parameter is positive unless its value or its range goes below zero. A variable is positive
    if it cannot change sign, or is a population that only a fixed harvest could take below zero.

    Attributes:
        signed: The names that may be negative.
        quantities: The meaning of each quantity in whose terms conditions are to be given.
    """

    def __init__(self, model: Model, signed: set[str] | None = None) -> None:
        self.model = model
        self.signed = _signed(model) if signed is None else signed
        self.quantities: dict[Sym, Sym] = {}
        self.variables = [self[name] for name in model.variables]
        self.rates = [self.to_sympy(rate) for rate in vector_field(model).values()]
        self.values = {self[name]: x for name, x in model.system.values.items()}

    def __getitem__(self, name: str) -> Sym:
        plain = name.removesuffix(STAR).removesuffix("_star")
        if plain in self.signed or (
            plain not in self.model.system.names and plain.removesuffix("0") in self.signed
        ):
            return sympy.Symbol(name, real=True)
        return sympy.Symbol(name, positive=True)

    def along_orbits(self, expr: Sym) -> Sym:
        """The rate of change of an expression."""
        terms = (expr.diff(x) * rate for x, rate in zip(self.variables, self.rates, strict=True))
        return expr.diff(self[TIME]) + sympy.Add(*terms)

    def to_sympy(self, root: Expr, meanings: Mapping[str, Sym] | None = None) -> Sym:
        def visit(expr: Expr, args: list[Sym]) -> Sym:
            if expr.op == "num":
                exact = fraction(expr.number)
                return sympy.Rational(exact.numerator, exact.denominator)
            if expr.op == "name":
                return (meanings or {}).get(expr.name, self[expr.name])
            return self.along_orbits(args[0]) if expr.op == "prime" else _OPERATIONS[expr.op](*args)

        return fold(root, visit)

    def _rank(self, factor: Sym) -> tuple[Any, ...]:
        """Numbers, parameters, variables, functions and then brackets, as a textbook has them."""
        base = factor.as_base_exp()[0]
        if not base.is_Symbol:
            return 3 + base.is_Add, sympy.count_ops(factor), str(factor)
        name = base.name.removesuffix(STAR)
        order = [*self.model.system.parameter_names, name, *self.model.variables, TIME]
        late = name in self.model.variables or name == TIME
        return 1 + late, len(order) - order[::-1].index(name) if late else order.index(name), name

    def _turn_brackets(self, number: Sym, factors: list[tuple[Sym, Sym]]) -> Sym:
        """Make each difference positive for the model's values, or have it absorb a minus sign."""
        undecided = []
        for i, (base, power) in enumerate(factors):
            if base.is_Add and power.is_Integer:
                minus = sum(bool(term.as_coeff_Mul()[0] < 0) for term in base.args) / len(base.args)
                value = self.number(base) if 0 < minus < 1 else None
                if (value.real < 0 if value else minus > 0.5) and (
                    value or minus == 1 or power % 2 == 0
                ):
                    factors[i], number = (-base, power), number * (-1) ** power
                elif not value and minus and power % 2:
                    undecided.append((minus, i))
        if number < 0 and undecided:
            base, power = factors[i := max(undecided)[1]]
            factors[i], number = (-base, power), -number
        return number

    def _product(self, expr: Sym) -> Expr:
        number, rest = expr.as_coeff_Mul()
        factors = [
            f.as_base_exp() if f.is_Pow else (f, sympy.S.One)
            for f in sympy.Mul.make_args(rest)
            if f != 1
        ]
        number = self._turn_brackets(number, factors)
        above, below = (
            [num(abs(number.p))] * (abs(number.p) != 1),
            [num(number.q)] * (number.q != 1),
        )
        if number.q > 12 and 10**12 % number.q == 0:
            above, below = [num(float(abs(number)))], []
        for base, power in sorted(factors, key=lambda pair: self._rank(pair[0])):
            side, power = (below, -power) if power.could_extract_minus_sign() else (above, power)
            tree = self.to_tree(base)
            side.append(
                tree
                if power == 1
                else node("sqrt", tree)
                if 2 * power == 1
                else node("pow", tree, self.to_tree(power))
            )
        top, bottom = (
            parts[0] if len(parts) == 1 else node("mul", *parts) if parts else num(1)
            for parts in (above, below)
        )
        tree = node("div", top, bottom) if below else top
        return node("neg", tree) if number < 0 else tree

    def to_tree(self, expr: Sym) -> Expr:
        if expr.is_Symbol:
            return symbol(expr.name)
        if expr.is_Float or expr.is_Integer:
            return num(float(expr))
        if expr.is_Add:
            terms = sorted(
                expr.args,
                key=lambda term: (
                    bool(term.as_coeff_Mul()[0] < 0),
                    len(term.free_symbols & set(self.variables)),
                    sorted(self._rank(f) for f in sympy.Mul.make_args(term) if not f.is_Number)[
                        ::-1
                    ],
                ),
            )
            return node("add", *map(self.to_tree, terms))
        if expr.is_Mul or expr.is_Pow or expr.is_Rational:
            return self._product(expr)
        if expr in (sympy.pi, sympy.E):
            return node("pi") if expr == sympy.pi else node("exp", num(1))
        if expr.func in _NAMES:
            return node(_NAMES[expr.func], *map(self.to_tree, expr.args))
        raise PopdynError(f"{expr} cannot be written with the functions of model text.")

    def number(self, expr: Sym, more: Mapping[Sym, float] | None = None) -> complex | None:
        """The value with the model's parameters, or None if it has none."""
        given = {
            x: sympy.Rational(*fraction(float(v)).as_integer_ratio())
            for x, v in (self.values | dict(more or {})).items()
        }
        value = expr.xreplace(given)
        return None if value.free_symbols or not value.is_finite else complex(value.evalf(30))


def shortest(forms: Iterable[Sym]) -> Sym:
    return min(forms, key=lambda form: sympy.count_ops(form))


def surd_parts(expr: Sym) -> tuple[Sym, Sym, Sym] | None:
    """A, B and D, if the expression is A + B sqrt(D) with no other root of a sum in it."""
    roots = {p.base for p in expr.atoms(sympy.Pow) if p.base.is_Add and not p.exp.is_Integer}
    if len(roots) != 1:
        return None
    (inside,), root = roots, sympy.Dummy()
    powers = (p for p in expr.atoms(sympy.Pow) if p.base == inside and not p.exp.is_Integer)
    halves = {p: root * inside ** (p.exp - sympy.S.Half) for p in powers if (2 * p.exp).is_Integer}
    plain = expr.xreplace(halves)
    if not halves or not plain.is_polynomial(root):
        return None
    rest = sympy.rem(sympy.Poly(plain, root), sympy.Poly(root**2 - inside, root))
    return sympy.factor(rest.nth(0)), sympy.factor(rest.nth(1)), inside


def tidy(expr: Sym) -> Sym:
    """Factored, unless that is clearly longer than some other form."""
    factored = sympy.factor(expr)
    plain = shortest([expr, sympy.factor_terms(expr)])
    return factored if sympy.count_ops(factored) <= sympy.count_ops(plain) + 2 else plain
