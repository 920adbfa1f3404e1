"""Replacing a folder with a finished one, and restoring the old one if that fails."""

import shutil
from pathlib import Path


def replace_folder(new: Path, target: Path) -> None:
    old = new.with_name(new.name + "-old")
    shutil.rmtree(old, ignore_errors=True)
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists():
        shutil.move(target, old)
    try:
        shutil.move(new, target)
    except BaseException:
        if old.exists() and not target.exists():
            shutil.move(old, target)
        raise
    shutil.rmtree(old, ignore_errors=True)
