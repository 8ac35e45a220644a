"""The playground as static files, in which a worker runs the agents under Pyodide."""

import gzip
import hashlib
import json
import re
import tarfile
from collections.abc import Iterator
from importlib.resources import files
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile, ZipInfo

from fgagents.errors import FgagentsError
from fgagents.files.disk import FilePath, atomic_write, make_folder, named_faults, write_text
from fgagents.play.runtime import Archive
from fgagents.view.web.page import with_worker

_PAGE, _BUNDLE, _LICENSES = "index.html", "fgagents-python.bin", "fgagents-licenses.txt"
_PYODIDE_FILES = "pyodide.mjs pyodide.asm.mjs pyodide.asm.wasm pyodide-lock.json python_stdlib.zip"
_NEVER_IMPORTED = re.compile(
    r"/(tests|f2py|include|__pycache__)/|\.dist-info/|_tests\.cpython|\.(pyi|pxd|a|dat\.gz)$"
    r"|^fgagents/(cli|lesson|play/licenses|learn|sweeps|view/plots|tables|growth)/|^numpy/(fft|polynomial|testing)/"
)
# Each has a file in licenses/, whose README says where its text comes from.
_BUILT_IN = "fgagents Pyodide CPython Emscripten musl expat libffi libmpdec zstd HACL* bzip2 zlib"
_NOTICE = """\
{bundle} holds fgagents (MIT License) and this software of others, unchanged but for
files that are left out.

{pyodide} is under the Mozilla Public License 2.0: https://mozilla.org/MPL/2.0/
Its source is at https://github.com/pyodide/pyodide. It is a build of CPython
(https://docs.python.org/3/license.html) with Emscripten, and has libraries built in.
The licences follow.
"""


def check_destination(path: FilePath) -> Path:
    """Create the folder. An index.html there may be replaced only if an export wrote it."""
    page = make_folder(path) / _PAGE
    with named_faults("read", page):
        if page.exists() and f'data-bundle="{_BUNDLE}'.encode() not in page.read_bytes():
            raise FgagentsError(
                f"{page} is not an exported playground: move it, or choose another folder"
            )
    return page.parent


def export(page: str, folder: Path, runtime: dict[Archive, bytes]) -> None:
    """Write a live page, and all that it needs to run with no server of ours, into a folder."""
    wheels = {each: ZipFile(BytesIO(data)) for each, data in runtime.items() if each.tool == "pip"}
    (pyodide,) = runtime.keys() - wheels.keys()
    parts = dict(_pyodide_files(runtime[pyodide]))
    bundle = _bundle(parts | {"packages.zip": _packages(list(wheels.values()))})
    with atomic_write(folder / _BUNDLE) as file:
        file.write(bundle)
    notice = _NOTICE.format(bundle=_BUNDLE, pyodide=pyodide.requirement)
    write_text(folder / _LICENSES, "\n\n".join([notice, *_licenses(wheels)]))
    # The query keeps a browser from using the bundle of an earlier export.
    address = f"{_BUNDLE}?{hashlib.sha256(bundle).hexdigest()[:16]}"
    write_text(folder / _PAGE, with_worker(page, address, len(bundle)))


def _bundle(parts: dict[str, bytes]) -> bytes:
    """Files as worker.js unpacks them: gzip of a line of JSON with their sizes, then their bytes.

    As one compressed file, they do not depend on a web server's media types or compression.
    """
    sizes = json.dumps({name: len(data) for name, data in parts.items()})
    return gzip.compress(b"".join([sizes.encode(), b"\n", *parts.values()]), 6, mtime=0)


def _pyodide_files(archive: bytes) -> Iterator[tuple[str, bytes]]:
    with tarfile.open(fileobj=BytesIO(archive)) as package:
        for member in package:
            name = member.name.removeprefix("package/")
            if name in _PYODIDE_FILES.split() and (file := package.extractfile(member)):
                yield name, file.read()


def _packages(wheels: list[ZipFile]) -> bytes:
    """The worker's site-packages, as a zip file: the wheels, and this very copy of fgagents."""
    ours, packed = Path(str(files("fgagents"))), BytesIO()
    with ZipFile(packed, "w") as packages:
        for wheel in wheels:
            for name in wheel.namelist():
                if not _NEVER_IMPORTED.search(name):
                    packages.writestr(ZipInfo(name), wheel.read(name))
        for path in sorted(ours.rglob("*")):
            name = path.relative_to(ours.parent).as_posix()
            if path.is_file() and not _NEVER_IMPORTED.search(name):
                packages.writestr(ZipInfo(name), path.read_bytes())
    return packed.getvalue()


def _licenses(wheels: dict[Archive, ZipFile]) -> Iterator[str]:
    """Our licence, those of Pyodide's parts, which its archive lacks, and the wheels' own."""
    for name in _BUILT_IN.split():
        text = (files("fgagents.play") / "licenses" / f"{name.rstrip('*')}.txt").read_text("utf-8")
        yield f"==== {name} ====\n\n{text}"
    for archive, wheel in wheels.items():
        for name in wheel.namelist():
            if found := re.search(r"\.dist-info/licenses/(.*[^/])$", name):
                yield f"==== {archive.requirement}: {found[1]} ====\n\n{wheel.read(name).decode()}"
