"""A model as SciPy wants it, with every advantage: compiled rates, and logarithms if they help."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp

from popdyn.model.expressions.calculus import jacobian
from popdyn.model.expressions.tree import TIME
from popdyn.model.model import Model
from popdyn.numerics.codegen.functions import function
from popdyn.numerics.dynamics.capabilities import flow_of


class Peer:
    def __init__(self, model: Model, logs: bool) -> None:
        self.flow = flow = flow_of(model)
        self.logs = logs
        rates, names = (
            (flow.rates, flow.names) if logs else (model.system.equations.formulas, model.variables)
        )
        f = function(rates, (TIME, *names), flow.values)
        entries = [entry for row in jacobian(rates, names) for entry in row]
        slopes, n = function(entries, (TIME, *names), flow.values), len(names)
        self.rates: Callable[[float, Any], Any] = lambda t, y: f(t, *y.tolist())
        self.jacobian = lambda t, y: np.array(slopes(t, *y.tolist())).reshape(n, n)
        self.start = flow.start if logs else list(flow.initial)
        sizes = [abs(x) or 1.0 for x in self.start]
        self.floors = np.array(
            [1.0 if logs and flow.logs[k] else 1e-3 * sizes[k] for k in range(n)]
        )

    def _tolerances(self, tolerance: float) -> dict[str, Any]:
        return {"rtol": tolerance, "atol": tolerance * self.floors}

    def solve(self, method: str, until: float, tolerance: float, **more: Any) -> Any:
        if method in ("LSODA", "Radau"):
            more["jac"] = self.jacobian
        options = self._tolerances(tolerance) | more
        return solve_ivp(self.rates, (0, until), self.start, method, **options)

    def odeint(self, times: Any, tolerance: float) -> Any:
        options = self._tolerances(tolerance) | {"tfirst": True, "mxstep": 10**6}
        return odeint(self.rates, self.start, times, Dfun=self.jacobian, **options)

    def states(self, method: str, times: Any, tolerance: float, seconds: float) -> Any:
        """A row per time, or NaN if the solver fails. Raises TimeoutError after `seconds`."""
        rates, deadline = self.rates, time.perf_counter() + seconds

        def watched(t: float, y: Any) -> Any:
            if time.perf_counter() > deadline:
                raise TimeoutError
            return rates(t, y)

        self.rates = watched
        try:
            if method == "odeint":
                rows = self.odeint(times, tolerance)
            else:
                rows = self.solve(method, times[-1], tolerance, t_eval=times).y.T
        except (ArithmeticError, ValueError):
            return np.nan
        finally:
            self.rates = rates
        if len(rows) < len(times):
            return np.nan
        return np.array([self.flow.state(row) for row in rows.tolist()]) if self.logs else rows
