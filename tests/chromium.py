"""Finds Chrome or Chromium for the browser tests. Run as a script, it installs one if need be."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"]
PLACES = [
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
]


def find(browser_type):
    paths = [os.environ.get("CHROME"), *map(shutil.which, NAMES), *PLACES]
    paths.append(browser_type.executable_path)
    return next((path for path in paths if path and Path(path).is_file()), None)


def launch(playwright):
    path = find(playwright.chromium)
    if path is None:
        raise RuntimeError("No Chrome or Chromium was found. Run `make browser`, or set CHROME.")
    return playwright.chromium.launch(executable_path=path)


def install():
    plans = [[[sys.executable, "-m", "playwright", "install", "chromium"]]]
    if shutil.which("apt-get") and os.geteuid() == 0:
        apt = ["apt-get", "-qq"]
        plans.insert(
            0,
            [
                [*apt, "update"],
                [
                    *apt,
                    "install",
                    "-y",
                    "--no-install-recommends",
                    "chromium",
                    "fonts-liberation",
                    "fonts-dejavu-core",
                ],
            ],
        )
    with sync_playwright() as playwright:
        for plan in plans:
            for command in [] if find(playwright.chromium) else plan:
                subprocess.run(
                    command, check=False, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
                )
        if not find(playwright.chromium):
            sys.exit("Chromium could not be installed. Install Chrome, or set CHROME to its path.")


if __name__ == "__main__":
    install()
