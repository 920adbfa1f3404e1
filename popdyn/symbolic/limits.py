"""A time limit for SymPy, which has none of its own.

It counts the processor's time, so that a busy machine gives the same results as an idle one.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from sympy.core.random import rng
from sympy.polys.polyconfig import query, setup

T = TypeVar("T")
# SymPy's setting for the number of evaluation points that it tries when factoring a polynomial.
_POINTS_SETTING = "EEZ_NUMBER_OF_CONFIGS"
# The value used for that setting. `_deterministic_factoring` says why the default is too low.
_FACTORING_POINTS = 8
# With less than this many seconds left, the deadline counts as reached.
_DEADLINE_TOLERANCE = 1e-3
# If the work has not stopped this many seconds after an interrupt, it is interrupted again.
_RETRY_SECONDS = 0.5


class _OutOfTime(BaseException):
    """Interrupts the work. It is not an `Exception`, so SymPy's own handlers let it through."""


def _by_thread(seconds: float, work: Callable[[], T]) -> T:
    """Do the work while a watchdog thread stands ready to interrupt it."""
    import ctypes  # a browser has no threads, and need not load this

    target, done = ctypes.c_ulong(threading.get_ident()), threading.Event()
    deadline = time.process_time() + seconds
    interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
    armed = False

    def watch() -> None:
        wait = seconds
        while not done.wait(wait):
            if (wait := deadline - time.process_time()) < _DEADLINE_TOLERANCE:
                out_of_time = ctypes.py_object(_OutOfTime)
                if armed:
                    interrupt(target, out_of_time)
                wait = _RETRY_SECONDS

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    # The interrupt may land in any call, so the watchdog is armed and disarmed by assignments.
    try:
        armed = True
        return work()
    finally:
        armed = False
        try:
            interrupt(target, None)  # withdraws one that was sent but has not landed
        finally:
            done.set()
            watcher.join()


def _by_profiler(seconds: float, work: Callable[[], T]) -> T:
    """Do the work while a profiling hook checks the deadline, which needs no thread."""
    deadline = time.process_time() + seconds

    def check(*_: Any) -> None:
        if time.process_time() > deadline:
            raise _OutOfTime

    try:
        sys.setprofile(check)
        return work()
    finally:
        sys.setprofile(None)


@contextmanager
def _deterministic_factoring() -> Iterator[None]:
    """Make SymPy's factoring deterministic, so that the same work takes the same time.

    SymPy learns whether a polynomial factors by trying three random points. If all three mislead
    it, it spends seconds on factors that do not exist. So it gets more points, and always the same.
    """
    state, points = rng.getstate(), query(_POINTS_SETTING)
    rng.seed(0)
    setup(_POINTS_SETTING, _FACTORING_POINTS)
    try:
        yield
    finally:
        rng.setstate(state)
        setup(_POINTS_SETTING, points)


def with_time_limit(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work`, or None if it is not ready in time."""
    if seconds <= 0:
        return None
    try:
        with _deterministic_factoring():
            limited = _by_profiler if sys.platform == "emscripten" else _by_thread
            return limited(seconds, work)
    except _OutOfTime:
        return None
