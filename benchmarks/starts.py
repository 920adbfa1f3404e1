"""How soon a widget is live."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import chromium
from playwright.sync_api import Browser, BrowserContext
from reading import ROOT

from benchmarks.pages import served
from benchmarks.timing import Rows
from popdyn.site.node import packages

_ROUNDS = 7
_OPEN = """
    addEventListener('DOMContentLoaded', () => {
        document.querySelector('popdyn-widget')?.scrollIntoView();
    });
    window.live = new Promise((done, fail) => {
        addEventListener('popdyn:drawn', () => done(performance.now()));
        setTimeout(fail, 60000, new Error('Python did not start.'));
    });"""
_STOCK = """<script type="module">import {loadPyodide} from "./pyodide.mjs";
    await loadPyodide(); dispatchEvent(new Event("popdyn:drawn"));</script>"""


def _visit(context: BrowserContext, url: str) -> float:
    """Seconds until Python is ready."""
    page = context.new_page()
    page.add_init_script(_OPEN)
    page.wait_for_timeout(1500)  # a new window keeps the browser itself busy for a while
    page.goto(url)
    took: float = page.evaluate("live")
    page.wait_for_timeout(3000)
    page.close()
    return took / 1e3


def _twice(browser: Browser, url: str) -> list[float]:
    """In a private window, whose caches start empty and never hold machine code."""
    with browser.new_context() as context:
        return [_visit(context, url) for _ in range(2)]


def _regularly(browser: Browser, urls: Sequence[str]) -> list[list[float]]:
    """In an ordinary profile, after three visits have filled its caches."""
    kind = browser.browser_type
    with (
        tempfile.TemporaryDirectory() as profile,
        kind.launch_persistent_context(profile, executable_path=chromium.find(kind)) as context,
    ):
        return [[_visit(context, url) for url in urls] for _ in range(3 + _ROUNDS)][3:]


def measure() -> Rows:
    with tempfile.TemporaryDirectory() as folder, served(Path(folder)) as (browser, host):
        shutil.copytree(ROOT / "site", folder, dirs_exist_ok=True)
        stock = shutil.copytree(packages() / "pyodide", Path(folder) / "stock")
        (stock / "index.html").write_text(_STOCK)
        urls = [host.url + path for path in ("lessons/lotka-volterra/", "stock/")]
        rounds = [[_twice(browser, url) for url in urls] for _ in range(_ROUNDS)]
        cases = {
            "with an empty cache": [[both[0] for both in found] for found in rounds],
            "on a return visit": [[both[1] for both in found] for found in rounds],
            "on later visits, in an ordinary profile": _regularly(browser, urls),
        }
    for when, pairs in cases.items():
        ours, theirs = map(median, zip(*pairs, strict=True))
        work = f"Opening a lesson to a live widget {when}, beside stock `loadPyodide()` alone"
        yield work, f"{ours / theirs:.2g}× the time: {ours:.1f} s against {theirs:.1f} s"
