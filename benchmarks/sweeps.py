"""Long sweeps in the browser, beside native `solve_ivp` on the same work.

Our time is the median of first runs in new workers, and so includes writing and compiling the
model's loop. Each pair of results must agree.
"""

from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from playwright.sync_api import Page
from reading import wake
from scipy.integrate import solve_ivp

from benchmarks.pages import in_worker, live_page
from benchmarks.timing import METHODS, Rows, loosest, seconds
from popdyn.model.model import Model
from popdyn.numerics.dynamics.simulate import simulate

_RIVALS = "x' = x*(3 - x - 2y); y' = y*(2 - x - y)"
_STARTS = [[0.015 + i / 32, 0.01 + j / 32] for i in range(97) for j in range(97)]
_ROSSLER = "x' = -y - z; y' = x + y/5; z' = 0.2 + z*(x - c); c = 3; x(0)=1; y(0)=1; z(0)=1"
_LORENZ = "x' = 10(y - x); y' = x*(28 - z) - y; z' = x y - 8z/3; x(0)=1; y(0)=1; z(0)=20"


def _ours(page: Page, setting: str, work: str) -> tuple[float, Any]:
    lines = [
        "import json, time",
        "from popdyn import Model, analyze, lyapunov, orbit_diagram",
        "from popdyn.numerics.analysis.plane.fates import fates",
        setting,
        f"began = time.perf_counter(); found = {work}",
        "print(json.dumps([time.perf_counter() - began, found]))",
    ]
    runs = []
    for _ in range(5):
        page.reload()
        wake(page)
        page.wait_for_timeout(2000)  # the browser goes on compiling Python's own code for a while
        runs.append(in_worker(page, "\n".join(lines)))
    return median(took for took, _ in runs), runs[0][1]


def _row(work: str, ours: float, peers: dict[str, Callable[[], object]]) -> tuple[str, str]:
    times = {method: seconds(run, 1) for method, run in peers.items()}
    best = min(times, key=times.__getitem__)
    result = f"{ours * 1e3:.0f} ms against {times[best]:.1f} s ({best})"
    return work, f"{times[best] / ours:.0f}× as fast: {result}"


def _basins(page: Page) -> tuple[str, str]:
    setting = (
        f"m = Model({_RIVALS!r}); goals = [p for p in analyze(m) if p.stable]; starts = {_STARTS}"
    )
    work = "list(fates(m, starts, goals, [3, 3], all(p.isolated for p in analyze(m))))[::16]"
    took, labels = _ours(page, setting, work)

    def rates(_: float, state: Any) -> list[float]:
        x, y = state.tolist()
        return [x * (3 - x - 2 * y), y * (2 - x - y)]

    def arrived(_: float, state: Any) -> float:
        x, y = state
        return float(min(max(abs(x - 3), y), max(x, abs(y - 2))) - 3e-4)

    arrived.terminal = True  # type: ignore[attr-defined]

    def peer(method: str, tolerance: float, stride: int = 1) -> list[str]:
        options = {"events": arrived, "rtol": tolerance, "atol": tolerance * 1e-3}
        ends = (
            solve_ivp(rates, (0, 200), start, method, **options).y[0, -1]
            for start in _STARTS[::stride]
        )
        return ["(3, 0)" if x > 1 else "(0, 2)" for x in ends]

    def agreeing(method: str) -> Callable[[], object]:
        tolerance = next(x for x in (1e-4, 1e-5, 1e-6, 1e-7) if peer(method, x, 16) == labels)
        return partial(peer, method, tolerance)

    return _row(f"Basins: {len(_STARTS):,} starts", took, {m: agreeing(m) for m in METHODS})


def _orbit_diagram(page: Page) -> tuple[str, str]:
    work = "orbit_diagram(m, 'c', (2.5, 6), 'x', 400, count=60).rows"
    took, rows = _ours(page, f"m = Model({_ROSSLER!r})", f"[r for r in {work} if r[0] == 2.5]")

    def peaks(method: str, tolerance: float, c: float = 2.5) -> Any:
        def rates(_: float, state: Any) -> list[float]:
            x, y, z = state.tolist()
            return [-y - z, x + y / 5, 0.2 + z * (x - c)]

        def peak(_: float, state: Any) -> Any:
            return state[1] + state[2]

        peak.direction = 1  # type: ignore[attr-defined]
        options = {"events": peak, "rtol": tolerance, "atol": tolerance * 1e-3}
        return solve_ivp(rates, (0, 400), [1, 1, 1], method, **options).y_events[0][-20:, 0]

    truth = peaks("DOP853", 1e-12)
    error = np.abs(np.array(rows)[-20:, 1] - truth).max()
    assert error < 1e-4

    def peer(method: str) -> Callable[[], object]:
        tolerance = loosest(lambda x: np.abs(peaks(method, x) - truth).max(), error) or 1e-12
        return lambda: [peaks(method, tolerance, c) for c in np.linspace(2.5, 6, 60).tolist()]

    return _row("Orbit diagram of Rössler's system: 60 runs", took, {m: peer(m) for m in METHODS})


def _spectrum(page: Page) -> tuple[str, str]:
    took, exponents = _ours(page, f"m = Model({_LORENZ!r})", "lyapunov(m, 10_000).exponents")

    def rates(_: float, state: Any) -> list[float]:
        x, y, z, a, b, c, d, e, f = state.tolist()
        return [
            *(10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3),
            *(10 * (b - a), (28 - z) * a - b - x * c, y * a + x * b - 8 * c / 3),
            *(10 * (e - d), (28 - z) * d - e - x * f, y * d + x * e - 8 * f / 3),
        ]

    def leg(state: Any, method: str, tolerance: float) -> Any:
        return solve_ivp(rates, (0, 2), state, method, rtol=tolerance, atol=tolerance).y[:, -1]

    # A chaotic run has no reference, so accuracy is matched on short legs along it.
    model, orbit = Model(_LORENZ), simulate(Model(_LORENZ), 30)
    starts = [[*orbit.at(t).values(), 1, 0, 0, 0, 1, 0] for t in range(10, 30, 2)]
    truth = np.array([leg(start, "DOP853", 1e-12)[:3] for start in starts])
    runs = (model.start_at(x=x, y=y, z=z) for x, y, z, *_ in starts)
    ends = [list(simulate(run, 2, tolerance=1e-6).final.values()) for run in runs]

    def miss(found: Any) -> float:
        return float(np.median(np.abs(found - truth)))

    def sweep(method: str, tolerance: float) -> None:
        state, sums = np.array([1.0, 1, 20, 1, 0, 0, 0, 1, 0]), np.zeros(2)
        for _ in range(5000):
            state = leg(state, method, tolerance)
            q, r = np.linalg.qr(state[3:].reshape(2, 3).T)
            state[3:], sums = q.T.ravel(), sums + np.log(np.abs(np.diag(r)))
        assert np.allclose(sums / 10_000, exponents[:2], atol=0.03)

    def peer(method: str) -> Callable[[], object]:
        tolerance = loosest(lambda x: miss([leg(s, method, x)[:3] for s in starts]), miss(ends))
        return partial(sweep, method, tolerance or 1e-12)

    return _row(
        "Lyapunov spectrum of Lorenz's system to t = 10,000", took, {m: peer(m) for m in METHODS}
    )


def measure() -> Rows:
    with live_page() as (page, _):
        for sweep in (_basins, _orbit_diagram, _spectrum):
            yield sweep(page)
