"""A new course folder: the small starter, or a copy of the whole course."""

import json
import shlex
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from popdyn.model.errors import PopdynError
from popdyn.site.cache import PACKAGE
from popdyn.site.render import source_files

_STARTER = PACKAGE / "site" / "starter"
# In a wheel the course is inside the package. In a checkout it is beside the package.
_COURSE = next(
    (
        folder
        for folder in (PACKAGE / "course", PACKAGE.parent)
        if (folder / "mkdocs.yml").is_file()
    ),
    None,
)


def _requirement() -> tuple[str, Path | None]:
    """A pip requirement that installs this copy of popdyn, and the wheel that it names, if any.

    The requirement is never the bare name, which on PyPI belongs to an unrelated package.
    """
    try:
        record = json.loads(metadata.distribution("popdyn").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        record = {}
    address = urlsplit(record.get("url", ""))
    # A password or a token in the address must not end up in the course's repository.
    url = address._replace(
        netloc=address.netloc if address.scheme == "ssh" else address.netloc.rpartition("@")[2]
    ).geturl()
    url = record["url"] if address.scheme == "file" else url
    if vcs := record.get("vcs_info"):
        return f"popdyn @ {vcs['vcs']}+{url}@{vcs['commit_id']}", None
    if address.scheme in ("http", "https"):
        return f"popdyn @ {url}", None
    path = Path(url2pathname(address.path))
    if path.suffix == ".whl" and path.is_file():
        return f"./vendor/{path.name}", path
    return f"popdyn @ {url or PACKAGE.parent.as_uri()}", None


def _contents(name: str, whole: bool) -> dict[str, bytes]:
    if _COURSE is None:
        raise PopdynError("This copy of popdyn lacks its course. Install it again.")
    files = {
        path.replace("dot-", "."): (_STARTER / path).read_bytes() for path in source_files(_STARTER)
    }
    settings = (_COURSE / "mkdocs.yml").read_text("utf-8")
    if whole:
        files = {path: data for path, data in files.items() if not path.startswith("docs/")}
        files |= {
            f"docs/{path}": (_COURSE / "docs" / path).read_bytes()
            for path in source_files(_COURSE / "docs")
        }
    else:
        settings = settings.partition("\nnav:")[0] + "\n" + files["mkdocs.yml"].decode()
        settings = settings.replace(
            "site_name: popdyn", f"site_name: {json.dumps(name, ensure_ascii=False)}"
        )
        settings = "".join(
            line for line in settings.splitlines(True) if "navigation.tabs" not in line
        )
        files["docs/lab.md"] = (
            (_COURSE / "docs" / "lab.md").read_bytes().partition(b"<!-- manual -->")[0]
        )
    return files | {"mkdocs.yml": settings.encode()}


def create(folder: Path, whole: bool) -> str:
    """Write a new course's files, unless any already exists, and return a message for the user."""
    requirement, wheel = _requirement()
    files = _contents(folder.resolve().name, whole)
    remark = (
        "# popdyn is not on PyPI, where the name belongs to another package. Keep this an address "
        "or a path."
    )
    files["requirements.txt"] = f"{remark}\n{requirement}\n".encode()
    if wheel:
        files[f"vendor/{wheel.name}"] = wheel.read_bytes()
    for name in files:
        target = folder / name
        blocked = next((p for p in target.parents if p.exists() and not p.is_dir()), None)
        if blocked or target.exists() or target.is_symlink():
            raise PopdynError(
                f"{blocked or target} already exists, so nothing was written. Choose a new folder."
            )
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    warning = (
        "\nrequirements.txt names a path on this computer. Before you publish, put a git URL or a "
        "wheel there."
    )
    return f"Made {folder}. See it with: popdyn serve {shlex.quote(str(folder))}" + warning * (
        "file:" in requirement
    )
