"""The archives that run Python in a browser: pinned, fetched once by npm and pip, and cached."""

import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fgagents.errors import FgagentsError
from fgagents.files.disk import FilePath, atomic_write, make_folder, named_faults

_FETCH_SECONDS = 600
_ARGUMENTS = {
    "npm": "pack --ignore-scripts --loglevel=error",
    "pip": "download --no-deps --only-binary=:all: --dest=. --disable-pip-version-check "
    "--python-version=3.14 --platform=pyemscripten_2026_0_wasm32",
}


class Archive(NamedTuple):
    """A file that `tool` fetches, given the `requirement`."""

    tool: str
    requirement: str
    name: str
    sha256: str


# NumPy's wheel must be built for this Pyodide's platform, which `_ARGUMENTS` names too.
ARCHIVES = (
    Archive(
        "npm",
        "pyodide@314.0.8",
        "pyodide-314.0.8.tgz",
        "9a52704e0ae5b07aaacb8e4fed9f1658e8024694a078695ea45ac79dee4cefcb",
    ),
    Archive(
        "pip",
        "numpy==2.6.0",
        "numpy-2.6.0-cp314-cp314-pyemscripten_2026_0_wasm32.whl",
        "25d2d483a1f15de63ea4a840f2ba0995bcf6e752a51394d67d3460632022a7fc",
    ),
    Archive(
        "pip",
        "networkx==3.6.1",
        "networkx-3.6.1-py3-none-any.whl",
        "d47fbf302e7d9cbbb9e2555a0d267983d2aa476bac30e90dfbe5669bd57f3762",
    ),
    Archive(
        "pip",
        "simpy==4.1.2",
        "simpy-4.1.2-py3-none-any.whl",
        "43071f84b6512c9b4fcb33ef057f240ccb1d1f3b263f9b4f9229d072e310b372",
    ),
)


class FetchError(FgagentsError):
    """npm or pip is absent, or failed."""

    def __init__(self, archive: Archive, cause: str) -> None:
        super().__init__(
            f"cannot fetch {archive.requirement}: {cause}. Without npm and pip, give "
            f"--runtime DIR, a folder that holds {', '.join(each.name for each in ARCHIVES)}"
        )


def cache_folder() -> Path:
    """Where the archives are kept between exports."""
    base = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return Path(base or os.path.expanduser("~/.cache")) / "fgagents" / "runtime"


def read_runtime(folder: FilePath) -> dict[Archive, bytes]:
    """Read the archives from a folder of the user's, and fetch nothing."""
    return {each: _checked(each, Path(folder) / each.name) for each in ARCHIVES}


def cached_runtime(note: Callable[[str], None]) -> dict[Archive, bytes]:
    """Read the cached archives. Fetch any that is absent or damaged, and tell `note` so."""
    found = {}
    for archive in ARCHIVES:
        path = make_folder(cache_folder()) / archive.name
        try:
            found[archive] = _checked(archive, path)
        except FgagentsError:
            again = " again: the cached copy is damaged" if path.exists() else ""
            note(f"Fetching {archive.requirement} with {archive.tool} into {path.parent}{again}.")
            found[archive] = _fetch(archive)
            with atomic_write(path) as file:
                file.write(found[archive])
    return found


def _checked(archive: Archive, path: Path) -> bytes:
    with named_faults("read", path):
        data = path.read_bytes()
    if hashlib.sha256(data).hexdigest() != archive.sha256:
        raise FgagentsError(
            f"{path} is damaged, or is not {archive.requirement}: "
            f"its SHA-256 should be {archive.sha256}"
        )
    return data


def _fetch(archive: Archive) -> bytes:
    """Run the user's own npm or pip, whose settings say where packages come from."""
    tool = archive.tool
    if program := shutil.which(tool):
        command = [os.path.abspath(program)]
    elif tool == "pip" and find_spec("pip"):
        command = [sys.executable, "-m", "pip"]
    else:
        raise FetchError(archive, f"{tool} is not installed")
    with TemporaryDirectory() as scratch:
        try:
            done = subprocess.run(
                [*command, *_ARGUMENTS[tool].split(), archive.requirement],
                cwd=scratch,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_FETCH_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise FetchError(archive, f"{tool} took more than {_FETCH_SECONDS} seconds") from None
        except OSError as error:
            raise FetchError(archive, f"{tool} does not start ({error.strerror})") from None
        path = Path(scratch) / archive.name
        if done.returncode or not path.is_file():
            said = " ".join(done.stderr.split())[-400:] or f"it gave no {archive.name}"
            raise FetchError(archive, f"{tool} failed ({said})")
        return _checked(archive, path)
