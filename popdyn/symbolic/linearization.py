"""The Jacobian at an equilibrium in closed form, and the conditions for stability that follow."""

from itertools import product

import sympy

from popdyn.symbolic.bridge import STAR, Names, Sym, tidy
from popdyn.symbolic.signs import deciding
from popdyn.symbolic.solving import EquilibriumFormula

# A coordinate with more operations than this is kept as a starred letter.
_SHORT = 3
# A trace or determinant is written out in the parameters if it has no more than this many.
_READABLE = 45
# A longer test is not searched for its sign.
_LONGEST_SETTLED = 80


class Linearization:
    """`assumed` holds what must be positive for the rates to have these derivatives."""

    def __init__(self, names: Names, solution: EquilibriumFormula) -> None:
        self.names = names
        state = solution.state
        self.stars = {
            names[x.name + STAR]: v
            for x, v in state.items()
            if sympy.count_ops(v) > _SHORT or v.has(*state)
        }
        at = {
            x: star if (star := names[x.name + STAR]) in self.stars else v for x, v in state.items()
        }
        self.explicit = not any(v.has(*state) for v in state.values())
        self.assumed: list[Sym] = []
        rows = []
        for x, rate in zip(names.variables, solution.rates, strict=True):
            per_capita_rate = sympy.Add(
                *(sympy.powsimp(term / x, combine="exp") for term in sympy.Add.make_args(rate))
            )
            # Where x is present its growth per head is zero, which drops a term from the diagonal.
            simple = (
                state[x] != 0
                and x.is_positive
                and not sympy.denom(sympy.together(per_capita_rate)).subs(x, 0).is_zero
            )
            row = [x * per_capita_rate.diff(y) if simple else rate.diff(y) for y in names.variables]
            rows.append([self._shorter(tidy(self._at(entry, at))) for entry in row])
        self.matrix = sympy.Matrix(rows)
        self.defined = not self.matrix.has(sympy.zoo, sympy.nan, sympy.oo)

    def _at(self, entry: Sym, at: dict[Sym, Sym]) -> Sym:
        """A power such as x^(q - 1) is zero at x = 0 only if its exponent is positive."""
        if any(not p.exp.is_Number for p in entry.atoms(sympy.Pow)):
            entry = sympy.powsimp(sympy.expand_mul(sympy.expand_power_base(entry)), combine="exp")
        gone = [p for p in entry.atoms(sympy.Pow) if at.get(p.base) == 0 and not p.exp.is_Number]
        for power in sorted(gone, key=sympy.default_sort_key):
            # Beside another variable that is zero, the power does not matter.
            kept = entry.xreplace({p: sympy.Dummy() if p == power else 0 * p for p in gone})
            if kept.xreplace(at).has(sympy.Dummy) and power.exp not in self.assumed:
                self.assumed.append(power.exp)
        return entry.xreplace(dict.fromkeys(gone, sympy.S.Zero)).xreplace(at)

    def abbreviate(self) -> dict[Sym, Sym]:
        """Name the entries, as J_12 and so on, of a block that is too long to multiply out."""
        named = {}
        for group in self.matrix.strongly_connected_components():
            block = self.matrix.extract(group, group)
            ratios = sum(sympy.denom(entry).has(sympy.Add) for entry in block)
            if len(group) > 2 and (sympy.count_ops(block) > _READABLE or ratios > 2):
                for i, j in product(group, repeat=2):
                    if (entry := self.matrix[i, j]) != 0:
                        self.matrix[i, j] = name = sympy.Symbol(f"J_{i + 1}{j + 1}", real=True)
                        named[name] = entry
        return dict(sorted(named.items(), key=lambda pair: str(pair[0])))

    def written_out(self, expr: Sym) -> Sym:
        return sympy.factor(expr.xreplace(self.stars)) if self.explicit else expr

    def _shorter(self, expr: Sym) -> Sym:
        if not expr.has(*self.stars) or not self.is_simple():
            return expr
        full = self.written_out(expr)
        return full if sympy.count_ops(full) <= sympy.count_ops(expr) + 1 else expr

    def is_simple(self) -> bool:
        roots = any(not p.exp.is_Integer for v in self.stars.values() for p in v.atoms(sympy.Pow))
        return self.explicit and not roots and sum(map(sympy.count_ops, self.stars.values())) < 90

    def clearest(self, expr: Sym) -> Sym:
        """With stars if that shows its sign or is much shorter, else in the parameters."""
        expr = tidy(expr)
        if not self.stars or not self.is_simple() or deciding(expr).is_Number:
            return expr
        full = self.written_out(expr)
        return full if sympy.count_ops(full) <= _READABLE else expr

    def settled(self, test: Sym, known: list[Sym]) -> Sym:
        """A test in the parameters rather than with stars, if that is no longer."""
        if not self.explicit or not test.has(*self.stars) or deciding(test, known).is_Number:
            return test
        for star, value in self.stars.items():
            short = test.has(star) and sympy.count_ops(value) < _READABLE / 4
            if short and sympy.expand(sympy.cancel(test.xreplace({star: value}))).is_positive:
                return sympy.S.One
        if sympy.count_ops(full := test.xreplace(self.stars)) > _LONGEST_SETTLED:
            return test
        full = deciding(full, known)
        return full if sympy.count_ops(full) <= sympy.count_ops(test) else test

    def blocks(self) -> list[Sym]:
        """Square blocks whose eigenvalues together are the matrix's."""
        groups = sorted(sorted(group) for group in self.matrix.strongly_connected_components())
        return [self.matrix.extract(group, group) for group in groups]


def coefficients(block: Sym) -> list[Sym]:
    """a1, a2, ... of the characteristic polynomial."""
    stand_ins = block.applyfunc(lambda entry: sympy.Dummy() if entry != 0 else entry)
    meanings = dict(zip(stand_ins, block, strict=True))
    return [a.xreplace(meanings) for a in stand_ins.charpoly().all_coeffs()[1:]]


def hurwitz(a: list[Sym]) -> Sym:
    """The last Hurwitz determinant but one, for degree 3 or 4. It is zero at a Hopf point."""
    return a[0] * a[1] - a[2] if len(a) == 3 else a[0] * a[1] * a[2] - a[2] ** 2 - a[0] ** 2 * a[3]
