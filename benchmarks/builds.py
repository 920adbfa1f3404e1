"""Rebuilds beside the cold build, and how time and memory grow with the work."""

import math
import resource
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from benchmarks.timing import Rows, seconds
from popdyn.catalog import load
from popdyn.numerics.analysis.fitting.fit import fit
from popdyn.numerics.dynamics.simulate import simulate
from popdyn.site.scaffold import create


def _build(root: Path) -> float:
    command = [sys.executable, "-m", "popdyn", "build", str(root)]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True), 1)


def rebuilds() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        create(root := Path(folder), whole=True)
        cold, unchanged = _build(root), _build(root)
        with (root / "docs/lessons/competition.md").open("a") as lesson:
            lesson.write("\nOne more sentence.\n")
        edited = _build(root)
    for work, took in (("nothing", unchanged), ("one lesson's prose", edited)):
        result = f"{took / cold:.2g}× the time: {took:.1f} s against {cold:.0f} s"
        yield f"Rebuild with {work} changed, beside the cold build", result
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    yield (
        "The largest process so far",
        f"{peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB",
    )


def _pages(count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        create(root := Path(folder), whole=False)
        for i in range(count - 1):
            shutil.copy(root / "docs/lessons/first-lesson.md", root / f"docs/lessons/copy-{i}.md")
        return _build(root)


def _tenfold(work: Callable[[int], object]) -> str:
    def peak(size: int) -> int:
        tracemalloc.start()
        work(size)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    small, large = seconds(lambda: work(1), 3), seconds(lambda: work(10), 3)
    return f"{large / small:.1f}× the time and {peak(10) / peak(1):.1f}× the memory"


def growth() -> Rows:
    yield "Ten times the pages", f"{_pages(40) / _pages(4):.1f}× the time"
    yield (
        "Ten times the span",
        _tenfold(lambda size: simulate(load("lotka-volterra"), 500 * size).states),
    )
    with tempfile.TemporaryDirectory() as folder:
        for size in (1, 10):
            times = (i / size / 50 for i in range(1000 * size))
            rows = (
                f"{t},{100 / (1 + 9 * math.exp(-0.4 * t)) + math.sin(999 * t)}\n" for t in times
            )
            (Path(folder) / f"{size}.csv").write_text("t,R\n" + "".join(rows))
        result = _tenfold(lambda size: fit(load("logistic"), Path(folder) / f"{size}.csv"))
    yield "Ten times the rows of data", result
