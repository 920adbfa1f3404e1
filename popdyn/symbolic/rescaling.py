"""Nondimensionalization: new units in which a model has as few parameters as possible."""

from collections.abc import Mapping
from itertools import combinations

import sympy

from popdyn.model.errors import PopdynError
from popdyn.model.expressions.latex import aligned, name_latex
from popdyn.model.expressions.tree import TIME, ZERO, Expr, fold
from popdyn.model.model import Model
from popdyn.numerics.dynamics.capabilities import VECTOR_FIELD, vector_field
from popdyn.symbolic.bridge import Names, Sym, shortest
from popdyn.symbolic.identities import is_zero
from popdyn.symbolic.results import Derivation, assignments, formula, tex

_VARIABLES = ["x", "y", "z", "w", "u", "v"]
_GROUPS = ["alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "mu"]
NEW_TIME = "tau"

# When the usual letters run out, numbered names such as x1 are tried, below this number.
_NAME_NUMBER_LIMIT = 200
# A determinant no larger than this at the test point counts as zero.
_SINGULAR_TOLERANCE = 1e-30


def _dimensions(model: Model) -> dict[str, Sym]:
    """The dimension of each name, as its exponents of the independent units of the equations."""
    all_names = [*model.variables, TIME, *model.system.parameter_names]
    unit = {name: sympy.eye(len(all_names))[i, :] for i, name in enumerate(all_names)}
    dimensionless = sympy.zeros(1, len(all_names))
    constraints = [dimensionless]

    def visit(expr: Expr, args: list[Sym]) -> Sym:
        if expr.op in ("add", "neg", "min", "max", "abs"):
            sized = [d for d, a in zip(args, expr.args, strict=True) if a is not ZERO] or [
                dimensionless
            ]
            constraints.extend(d - sized[0] for d in sized[1:])
            return sized[0]
        if expr.op in ("mul", "div"):
            return sum(args, dimensionless) if expr.op == "mul" else args[0] - args[1]
        if expr.op == "sqrt" or (expr.op == "pow" and expr.args[1].op == "num"):
            return args[0] * sympy.nsimplify(expr.args[1].number if args[1:] else 0.5)
        constraints.extend(args)
        return unit.get(expr.name, dimensionless)

    for name, rate in vector_field(model).items():
        constraints += [fold(rate, visit) - unit[name] + unit[TIME]] * (rate is not ZERO)
    basis = sympy.Matrix.hstack(
        sympy.zeros(len(all_names), 1), *sympy.Matrix.vstack(*constraints).nullspace()
    )
    return {name: basis[i, :].T for i, name in enumerate(all_names)}


def _automatic_scaling(names: Names) -> tuple[dict[str, Sym], dict[str, Sym]]:
    """Choose the scaled variables and dimensionless groups, as in Buckingham's pi theorem."""
    model, units = names.model, _dimensions(names.model)
    natural = [units[name] for name in model.variables] + [-units[TIME]]
    ranked = sorted(
        (n for n in model.system.parameter_names if n not in names.signed),
        key=lambda n: units[n] not in natural,
    )
    base: list[str] = []
    for name in ranked:
        base += [name] * (
            sympy.Matrix.hstack(*(units[n] for n in [*base, name])).rank() > len(base)
        )

    def made_dimensionless(name: str) -> Sym:
        powers = sympy.symbols(f"power:{len(base)}", cls=sympy.Dummy)
        residual = sum((p * units[n] for p, n in zip(powers, base, strict=True)), -units[name])
        solved = next(iter(sympy.linsolve(list(residual), powers)), ()) if base else ()
        return names[name] / sympy.Mul(*(names[n] ** p for n, p in zip(base, solved, strict=False)))

    def unused_names(pool: list[str], count: int, stem: str) -> list[str]:
        return [
            n
            for n in [*pool, *(f"{stem}{i}" for i in range(1, _NAME_NUMBER_LIMIT))]
            if n not in model.system.names
        ][:count]

    scales = dict(
        zip(
            unused_names(_VARIABLES, len(model.variables), "x"),
            map(made_dimensionless, model.variables),
            strict=True,
        )
    )
    rest = [name for name in model.system.parameter_names if name not in base]
    return scales | {NEW_TIME: made_dimensionless(TIME)}, dict(
        zip(unused_names(_GROUPS, len(rest), "c"), map(made_dimensionless, rest), strict=True)
    )


def _in_groups(rates: list[Sym], groups: dict[Sym, Sym], old: list[Sym]) -> list[Sym]:
    """The rates with the old parameters replaced by the groups."""
    changes: dict[Sym, Sym] = {}
    if groups:
        slopes = (
            sympy.Matrix(list(groups.values()))
            .jacobian(old)
            .xreplace({p: sympy.prime(i + 3) for i, p in enumerate(old)})
        )
        for chosen in combinations(range(len(old)), len(groups)):
            if abs(slopes[:, list(chosen)].det().evalf()) > _SINGULAR_TOLERANCE:
                solved = sympy.solve(
                    [g - value for g, value in groups.items()], [old[i] for i in chosen], dict=True
                )
                if solved:
                    changes = solved[0]
                    break
        else:
            raise PopdynError("The groups are not independent of each other.")
    found = []
    for rate in rates:
        terms = sympy.Add.make_args(rate.xreplace(changes))
        forms = [
            sympy.Add(*map(sympy.factor, terms)),
            sympy.factor_terms(sympy.Add(*terms)),
            sympy.factor(sympy.Add(*terms)),
        ]
        if not (clean := [form for form in forms if not form.has(*old)]):
            left = ", ".join(sorted(p.name for p in forms[-1].free_symbols & set(old)))
            raise PopdynError(
                f"The rescaled equations still depend on {left}. Another group is needed."
            )
        found.append(shortest([*clean, *map(sympy.factor_terms, clean)]))
    return found


def rescale(
    model: Model, scales: Mapping[str, str] | None = None, groups: Mapping[str, str] | None = None
) -> Derivation:
    """The model in new units, as the result's `model`. It is checked by changing back.

    With no arguments the units are found by dimensional analysis. The results hold each new name
    in terms of the old, and each new rate, as in "x'".

    Args:
        scales: Each new variable, in the order of the old, and the new time "tau":
            `{"x": "R/K", "y": "h*S/r", "tau": "r*t"}`.
        groups: Each new parameter in terms of the old ones.
    """
    VECTOR_FIELD.of(model, "Rescaling")
    names = Names(model)
    if scales is None:
        scaled, group_values = _automatic_scaling(names)
    else:
        scaled, group_values = (
            {new: names.to_sympy(model.system.expression(text)) for new, text in given.items()}
            for given in (scales, groups or {})
        )
        scaled[NEW_TIME] = scaled.pop(NEW_TIME, names[TIME])
    old = [*names.variables, names[TIME]]
    factors = [
        sympy.cancel(scaled_value / x)
        for scaled_value, x in zip(scaled.values(), old, strict=False)
    ]
    if len(scaled) != len(old) or any(f.has(*old) for f in factors):
        raise PopdynError(
            f"Give one multiple of each of {', '.join(model.variables)}, in that order, and "
            "of t as tau."
        )
    # Dummy symbols keep a new name distinct from an old one that is spelled the same.
    new = {name: sympy.Dummy(name, positive=True) for name in [*scaled, *group_values]}
    old_in_new = {x: new[name] / f for x, name, f in zip(old, scaled, factors, strict=True)}
    raw = [
        sympy.Add(
            *(term * f / factors[-1] for term in sympy.Add.make_args(rate.xreplace(old_in_new)))
        )
        for rate, f in zip(names.rates, factors, strict=False)
    ]
    rates = _in_groups(
        raw,
        {new[g]: value for g, value in group_values.items()},
        [names[p] for p in model.system.parameter_names],
    )
    meanings = {new[name]: value for name, value in (scaled | group_values).items()}
    for rate, f, original in zip(rates, factors, names.rates, strict=False):
        if not is_zero(rate.xreplace(meanings) * factors[-1] / f - original):
            raise PopdynError("The rescaled equations do not change back into the model.")
    found = Derivation(
        {
            name: formula(names, value, name_latex(name))
            for name, value in (scaled | group_values).items()
        }
    )
    new_names = Names(
        Model(
            "; ".join(
                [*(f"{n}' = {n}" for n in list(scaled)[:-1]), *(f"{g} = 1" for g in group_values)]
            )
        )
    )
    spelled = {dummy: new_names[TIME if name == NEW_TIME else name] for name, dummy in new.items()}
    rates = [rate.xreplace(spelled) for rate in rates]
    found.results |= {
        f"{n}'": formula(new_names, rate) for n, rate in zip(scaled, rates, strict=False)
    }
    start = {names[name]: x for name, x in model.start.items()}
    rows = [
        f"{name} = {result.text}" for name, result in found.results.items() if name.endswith("'")
    ]
    for name, value in (
        group_values | {f"{n}(0)": scaled_value for n, scaled_value in list(scaled.items())[:-1]}
    ).items():
        rows += [f"{name} = {x.real!r}" for x in [names.number(value, start)] if x is not None]
    found.model = Model("\n".join(rows), title=model.title)
    found._say("Measure the variables and the time in new units:", assignments(names, scaled))
    if group_values:
        found._say(
            "Substitute these, and gather the parameters into groups that have no units:",
            assignments(names, group_values),
        )
    equations = [
        rf"\frac{{d{name_latex(n)}}}{{d\tau}} &= "
        rf"{tex(new_names, rate.xreplace({new_names[TIME]: new_names[NEW_TIME]}))}"
        for n, rate in zip(scaled, rates, strict=False)
    ]
    return found._say(
        f"The model, which had {len(model.system.parameter_names)} parameters, now has "
        f"{len(group_values) or 'none'}:",
        aligned(equations),
    )
