"""The whole build: rendering a course's pages, and then running MkDocs."""

import os
import subprocess
import sys
from pathlib import Path

from filelock import FileLock

from popdyn.model.errors import PopdynError
from popdyn.site.cache import digest_of
from popdyn.site.folders import replace_folder
from popdyn.site.render import course_root, render

# The number of lines from the end of MkDocs's output that an error message quotes.
_MAX_ERROR_LINES = 12


def _mkdocs(root: Path) -> None:
    draft = root / ".cache" / "site"
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(draft)]
    env = os.environ | {"NO_MKDOCS_2_WARNING": "1", "PYTHONUTF8": "1"}
    done = subprocess.run(
        command,
        cwd=root,
        env=env,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if done.returncode:
        messages = [
            line
            for line in (done.stderr + done.stdout).splitlines()
            if line.strip() and not line.startswith("INFO")
        ]
        raise PopdynError(
            "MkDocs could not build the site from mkdocs.yml:\n"
            + "\n".join(messages[-_MAX_ERROR_LINES:])
        )
    replace_folder(draft, root / "site")


def _fingerprint(root: Path) -> str:
    """A string that changes whenever MkDocs needs to run again.

    It covers the sources, through the version in the service worker, and the files in site/.
    """
    built = sorted(
        f"{path.name}{path.stat().st_size}" for path in (root / "site").rglob("*") if path.is_file()
    )
    stamps = [root / folder / "service-worker.js" for folder in ("build/docs", "site")]
    return digest_of(
        [*filter(Path.exists, stamps), *(root / "build" / "theme").iterdir()]
    ) + " ".join(built)


def build(folder: str | os.PathLike[str] = ".") -> Path:
    """Build the course in a folder, and return the path of its site.

    Raises:
        PopdynError: A page has a mistake. The last good site is left whole.
    """
    root = course_root(Path(folder))
    fingerprint_file = root / ".cache" / "built"
    fingerprint_file.parent.mkdir(exist_ok=True)
    with FileLock(root / ".cache" / "lock"):
        render(root)
        if not fingerprint_file.exists() or fingerprint_file.read_text("utf-8") != _fingerprint(
            root
        ):
            _mkdocs(root)
            fingerprint_file.write_text(_fingerprint(root), "utf-8")
    return root / "site"
