"""Kernels that evaluate an expression in two variables over a grid, and find its zeros there."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from popdyn.model.expressions.tree import Expr
from popdyn.numerics.codegen.functions import constants_of, statements
from popdyn.numerics.codegen.kernels import Kernel, Numbers, generated

_TABLE = """
def table(xs: Numbers, ys: Numbers, given: Numbers):
 out = []
 for j in range(len(ys)):
  for i in range(len(xs)):
   out += (f(xs[i], ys[j], given),)
 return out
"""
# The root on each edge is found by bisection, followed by one step of the secant method. The final
# test on the residual rejects a change of sign across a pole.
_CROSSINGS = """
def crossings(xs: Numbers, ys: Numbers, given: Numbers):
 grid = table(xs, ys, given); n = len(xs); out = []
 for side in range(2):
  for j in range(len(ys) - side):
   for i in range(n - 1 + side):
    fa = grid[j * n + i]; fb = grid[(j + side) * n + i + 1 - side]
    if fa < 0 <= fb or fb < 0 <= fa:
     dx = xs[i + 1 - side] - xs[i]; dy = ys[j + side] - ys[j]
     a = 0.0; b = 1.0; small = 0.01 * max(abs(fa), abs(fb))
     for _ in range(24):
      s = (a + b) / 2; g = f(xs[i] + s * dx, ys[j] + s * dy, given)
      if (g < 0) == (fa < 0): a = s; fa = g
      else: b = s; fb = g
     s = a + (b - a) * fa / (fa - fb); x = xs[i] + s * dx; y = ys[j] + s * dy
     if abs(f(x, y, given)) <= small: out += (float(i), float(j), float(side), x, y)
 return out
"""


@lru_cache(maxsize=64)
def _kernel(root: Expr, names: tuple[str, ...], name: str) -> Kernel:
    code = {constant: f"given[{i}]" for i, constant in enumerate(constants_of([root], names))}
    lines, (result,) = statements([root], code | {names[0]: "x", names[1]: "y"})
    source = [
        "def f(x, y, given: Numbers):",
        " try:",
        *(f"  {line}" for line in [*lines, f"return {result}"]),
        " except UNDEFINED:",
        "  return nan",
        _TABLE + _CROSSINGS * (name == "crossings"),
    ]
    return generated("\n".join(source), [name])[0]


def table(
    root: Expr, names: Sequence[str], values: Mapping[str, float], xs: Numbers, ys: Numbers
) -> list[Numbers]:
    """A row for each of `ys`, with the expression at each of `xs`; NaN where it has no value."""
    constants = [values[name] for name in constants_of([root], names)]
    flat = _kernel(root, tuple(names), "table")(xs, ys, constants)
    return [flat[i : i + len(xs)] for i in range(0, len(flat), len(xs))]


def crossings(
    root: Expr, names: Sequence[str], values: Mapping[str, float], xs: Numbers, ys: Numbers
) -> list[tuple[int, int, int, float, float]]:
    """The zeros on the grid's edges, as (i, j, side, x, y).

    The edge runs from (xs[i], ys[j]) to the next x if `side` is 0, and to the next y if it is 1.
    """
    constants = [values[name] for name in constants_of([root], names)]
    flat = _kernel(root, tuple(names), "crossings")(xs, ys, constants)
    edges = (map(int, flat[k::5]) for k in range(3))
    return list(zip(*edges, flat[3::5], flat[4::5], strict=True))
