"""The files of a command's `--out` folder and its trace, which are replaced as one set.

They are written in a scratch folder. To commit them, the old files are all moved aside before any
new one is moved in, so no moment shows files of two runs. A journal lists these moves, so that an
unfinished commit can be undone: at once after an error, and by the next run after a kill.
"""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from fgagents.engine.guards.interrupt import DeferredInterrupt
from fgagents.errors import FgagentsError
from fgagents.files import disk
from fgagents.files.lock import locked
from fgagents.files.ownership import check_replaceable, is_ours

_SET, _JOURNAL = "fgagents", "journal"  # the first names the scratch folder and the lock
_LOCK_SECONDS = 60


class Outputs:
    """The files that one command writes, held as drafts until `commit` puts them in place.

    Args:
        folder: The value of `--out`.
        kinds: For each pattern of names that the command writes, the kind of those files.
        trace: The value of `--trace`.
    """

    def __init__(self, folder: Path, kinds: Mapping[str, str], trace: str | None) -> None:
        self.folder, self._kinds = folder, kinds
        self.scratch = disk.draft_of(folder / _SET)
        self.drafts: dict[Path, Path] = {}  # by the file that each will replace
        self.trace = trace  # where to write it
        if trace and not disk.is_stream(trace):
            self.drafts[Path(trace)] = self.scratch / f"trace{Path(trace).suffix}"
            self.trace = str(self.drafts[Path(trace)])
        self._trace_kind = dict.fromkeys(self.drafts, "trace")

    def draft(self, name: str) -> Path:
        """Where to write the folder's file of this name."""
        path = self.folder / name
        return path if disk.is_stream(path) else self.drafts.setdefault(path, self.scratch / name)

    def earlier(self) -> list[Path]:
        """The files that a commit would replace or remove. Any that is a user's is refused."""
        kinds = {
            path: kind for name, kind in self._kinds.items() for path in self.folder.glob(name)
        }
        ours = {kind for path, kind in kinds.items() if is_ours(path, kind)}
        kinds |= self._trace_kind
        for path, kind in kinds.items():
            check_replaceable(path, kind, among_ours=bool(ours) and "picture" not in ours)
        return [path for path in kinds if path.is_file()]

    def commit(self) -> None:
        """Put the drafts in place, and remove the earlier files that have no draft."""
        with _lock(self.folder), DeferredInterrupt(), disk.named_faults("write to", self.folder):
            earlier = self.earlier()  # again, since the work may have taken hours
            written = {path: draft for path, draft in self.drafts.items() if draft.exists()}
            # A link that is written through stays a link.
            places = {path: Path(os.path.realpath(path)) for path in written}
            aside = [places.get(path, path.absolute()) for path in earlier]
            staged = {place: disk.draft_of(place) for place in places.values()}
            try:
                self._write_journal([], {place: [] for place in staged})  # to find the staged files
                for path, place in places.items():
                    with disk.named_faults("write", path):
                        _stage(written[path], staged[place], place)
                self._write_journal(aside, {place: _identity(staged[place]) for place in staged})
                for place in aside:
                    place.replace(_backup(place, self.scratch))
                for place, draft in staged.items():
                    draft.replace(place)
            finally:
                _settle(self.scratch)
                for draft in staged.values():
                    draft.unlink(missing_ok=True)

    def _write_journal(self, old: list[Path], new: Mapping[Path, list[int] | None]) -> None:
        """List the files to be moved aside, and those to be moved in, each with its identity."""
        journal = {"old": list(map(str, old)), "new": {str(place): new[place] for place in new}}
        disk.write_text(self.scratch / _JOURNAL, json.dumps(journal))


@contextmanager
def replacing(
    out: str, kinds: Mapping[str, str], source: str | None, trace: str | None
) -> Iterator[Outputs]:
    """Check that a command's files may be replaced, and yield its `Outputs`.

    `source` is the command's input file, which no output may overwrite.
    """
    real = Path(os.path.realpath(trace or out))
    if real.parent == Path(os.path.realpath(out)) and any(map(real.match, kinds)):
        raise FgagentsError(f"--trace: {trace} is another output: choose another name")
    outputs = Outputs(disk.make_folder(out), kinds, trace)
    with _lock(outputs.folder), disk.named_faults("write to the folder", out):
        for scratch in disk.abandoned_drafts(outputs.folder / _SET):
            _settle(scratch)
        for name in kinds if source else ():
            disk.check_distinct(outputs.folder / name, str(source))
        outputs.earlier()
        if trace and outputs.trace != trace:
            disk.make_folder(Path(trace).parent)
        outputs.scratch.mkdir()
    try:
        yield outputs
    except FgagentsError as error:  # users know the files by their own names
        message = str(error)
        for path, draft in outputs.drafts.items():
            message = message.replace(str(draft), str(path))
        raise FgagentsError(message) from None
    finally:
        if not (outputs.scratch / _JOURNAL).exists():  # which the next run would need
            shutil.rmtree(outputs.scratch, ignore_errors=True)


def _lock(folder: Path) -> AbstractContextManager[None]:
    return locked(folder / _SET, "run", _LOCK_SECONDS)


def _stage(draft: Path, beside: Path, place: Path) -> None:
    """Move a draft next to its place, which may be on another disk, with that file's mode."""
    disk.clear_drafts(place)
    shutil.move(draft, beside)
    if place.exists():
        shutil.copymode(place, beside)


def _settle(scratch: Path) -> None:
    """Undo a scratch folder's commit unless it was finished, and remove what is left of it."""
    if (scratch / _JOURNAL).exists():
        journal = json.loads((scratch / _JOURNAL).read_bytes())
        placed = [name for name, new in journal["new"].items() if _identity(Path(name)) == new]
        finished = len(placed) == len(journal["new"])
        for name in [] if finished else placed:
            os.unlink(name)
        for place in map(Path, journal["old"]):
            backup = _backup(place, scratch)
            if not finished and backup.exists() and not place.exists():
                backup.replace(place)
            backup.unlink(missing_ok=True)
        for name in journal["new"]:
            disk.clear_drafts(Path(name))
    shutil.rmtree(scratch, ignore_errors=True)


def _backup(place: Path, scratch: Path) -> Path:
    return place.with_name(f".{place.name[:100]}{scratch.stem}.old")


def _identity(path: Path) -> list[int] | None:
    """Return a file's size and modification time, which a rename keeps and a write changes."""
    if not path.exists():
        return None
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
