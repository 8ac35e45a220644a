"""The files that a command writes in its `--out` folder, which are replaced as one set."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fgagents.errors import FgagentsError
from fgagents.files.disk import atomic_write, check_distinct, make_folder, named_faults


def prepare(out: str, names: Sequence[str], source: str | None, trace: str | None) -> Path:
    """Make the folder, and refuse before any long work if a file in it could not be replaced."""
    for path in (Path(out, name) for name in names):
        if trace and os.path.realpath(trace) == os.path.realpath(path):
            raise FgagentsError(f"--trace: {trace} is another output: choose another name")
        if source:
            check_distinct(path, source)
        if os.path.isdir(path):
            raise FgagentsError(f"cannot replace {path}: it is a folder")
    return make_folder(out)


@contextmanager
def replacing(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A scratch folder in which to write some of `names`.

    Only when all are whole do they replace those in `folder`. The rest of `names` are then an
    earlier run's, and are removed.
    """
    with named_faults("write to the folder", folder):
        scratch = tempfile.TemporaryDirectory(".part", ".", folder)
    with scratch as place:
        yield (drafts := Path(place))
        written = [name for name in names if (drafts / name).exists()]
        for name in written:  # copied, which keeps a symbolic link and a file's permissions
            with atomic_write(folder / name) as file, (drafts / name).open("rb") as draft:
                shutil.copyfileobj(draft, file)
        for path in (folder / name for name in names if name not in written):
            with named_faults("remove", path):
                path.unlink(missing_ok=True)
