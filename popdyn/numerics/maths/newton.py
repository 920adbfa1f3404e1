"""Newton's method for equations of any shape and rank."""

import math
from collections.abc import Sequence

from popdyn.model.expressions.calculus import jacobian
from popdyn.model.expressions.tree import UNDEFINED, Expr
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.maths.linear import Vector, least_squares, norm, over, rows_of, solve, times
from popdyn.numerics.maths.rounding import vanish

# The cap is generous because convergence to a multiple root is only linear.
_MAX_ITERATIONS = 80
# A step this many times longer than the scaled residuals shows that the Jacobian is nearly
# singular, and a least-squares step is taken instead.
_NEARLY_SINGULAR = 1e6
# The backtracking line search tries these shares of a step, until one lowers the residuals.
_STEP_SHARES = (1, 0.5, 0.2, 0.05, 0.01)
# A coordinate below this share of its usual size is set to zero, if the equations still hold.
_NEGLIGIBLE = 1e-9


class Newton:
    """A damped Newton solver for expressions that contain only `names` and numbers."""

    def __init__(self, equations: Sequence[Expr], names: Sequence[str]) -> None:
        self.equations, self.names = equations, names
        self.values = function(equations, names, {})
        self.slopes = function([e for row in jacobian(equations, names) for e in row], names, {})

    def _step(self, x: Vector, sizes: Vector) -> tuple[list[float], list[float]]:
        """Return the step in units of `sizes`, and the weights that scale the equations."""
        rows = [times(row, sizes) for row in rows_of(self.slopes(*x), len(x))]
        weights = [norm(row) or 1e-300 for row in rows]
        rows = [[entry / w for entry in row] for row, w in zip(rows, weights, strict=True)]
        right = over(self.values(*x), weights)
        try:
            step = solve(rows, right) if len(rows) == len(x) else None
        except ZeroDivisionError:
            step = None
        if step is None or norm(step) > _NEARLY_SINGULAR * norm(right):
            step = least_squares(rows, right)
        return step, weights

    def _residual_norm(self, x: Vector, weights: Vector) -> float:
        try:
            return norm(over(self.values(*x), weights))
        except UNDEFINED:
            return math.inf

    def is_solution(self, x: Vector) -> bool:
        return vanish(self.equations, dict(zip(self.names, x, strict=True)))

    def zero_near(self, guess: Vector, usual: Vector) -> list[float] | None:
        """Return a zero reached from `guess`, or None. `usual` gives each variable's size."""
        x = list(guess)
        for _ in range(_MAX_ITERATIONS):
            sizes = [max(abs(a), b) for a, b in zip(x, usual, strict=True)]
            try:
                step, weights = self._step(x, sizes)
            except UNDEFINED:
                break
            before = self._residual_norm(x, weights)
            for share in _STEP_SHARES:
                trial = [a - share * d * size for a, d, size in zip(x, step, sizes, strict=True)]
                if self._residual_norm(trial, weights) < before:
                    x = trial
                    break
            else:
                break
        snapped = [0.0 if abs(a) < _NEGLIGIBLE * b else a for a, b in zip(x, usual, strict=True)]
        return next((point for point in (snapped, x) if self.is_solution(point)), None)
