"""A sweep's CSV file: one line for each finished run, safe against being killed at any moment."""

import csv
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fgagents import limits
from fgagents.errors import FgagentsError, quote
from fgagents.files.disk import FilePath, named_faults, read_bytes, write_text
from fgagents.files.document import check_format, located
from fgagents.files.spreadsheet import csv_line, safe_cell
from fgagents.sweeps.design import Design, Run, Value

VERSION = 1
_FORMAT = "fgagents-sweep"


class Ledger:
    """The finished runs, each as its cells. Without a path, nothing is written."""

    def __init__(self, design: Design, path: FilePath | None) -> None:
        self.design, self.path = design, None if path is None else Path(path)
        self.finished: dict[int, dict[str, str]] = {}
        self._measures: set[str] = set()
        # The columns before and after the measures, which are known only as runs return them.
        self._first = ["run", "repetition", "seed", *design.grid]
        self._last = ["error", "experiment", "settings", "format"]

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Take over the file, keeping the runs that it has. At the end, put them in order."""
        if self.path is None:
            yield
            return
        with _locked(self.path):
            if self.path.exists():
                data = read_bytes(self.path, limits.TABLE_BYTES)
                with located(str(self.path)):
                    self._resume(data)
            self._rewrite()  # drops a row that was cut off, so that new ones start on a fresh line
            yield
            self._rewrite()

    def add(self, run: Run, outcome: dict[str, Value]) -> None:
        """Record a finished run, at once."""
        cells = {name: _cell(value) for name, value in outcome.items()} | self._identity(run)
        self.finished[run.number] = cells
        if new := set(cells) - {*self._first, *self._measures, *self._last}:
            self._measures |= new  # a new column changes the header and every earlier row
            self._rewrite()
        elif self.path:
            with named_faults("write", self.path), self.path.open("ab") as file:
                file.write(self._line(cells).encode("utf-8", "backslashreplace"))

    def rows(self) -> list[dict[str, Value]]:
        """The finished runs in order, read from their cells, so the same after a restart."""
        names = [name for name in self._columns() if name not in self._last[1:]]
        return [
            {name: parse_value(cells.get(name, "")) for name in names}
            | self.design.runs[number].values  # as given: the text "1" must not become a number
            for number, cells in sorted(self.finished.items())
        ]

    def _identity(self, run: Run) -> dict[str, str]:
        """The cells that say which run of which sweep a row is. Resuming compares them."""
        own = (run.number, run.repetition, run.seed, *run.values.values())
        stamps = (self.design.name, self.design.fingerprint, f"{_FORMAT}/{VERSION}")
        names = self._first + self._last[1:]
        return dict(zip(names, map(_cell, (*own, *stamps)), strict=True))

    def _columns(self) -> list[str]:
        return [*self._first, *sorted(self._measures), *self._last]

    def _line(self, cells: dict[str, str]) -> str:
        return csv_line(cells.get(name, "") for name in self._columns())

    def _rewrite(self) -> None:
        if self.path:
            lines = (self._line(cells) for _, cells in sorted(self.finished.items()))
            write_text(self.path, csv_line(self._columns()) + "".join(lines))

    def _resume(self, data: bytes) -> None:
        """Take in an existing file's runs. Any other file is refused, before it is overwritten."""
        if not data:
            return
        # No cell holds a line break, so a last line without one is a row that was cut off.
        *lines, _ = data.decode("utf-8-sig", "replace").split("\n")
        try:
            header, *records = csv.reader(lines or [""])
        except csv.Error as error:
            raise FgagentsError(f"not a sweep's file: {error}") from None
        if header[:3] != self._first[:3] or header[-4:] != self._last:
            raise FgagentsError("it exists and is not a sweep's file: choose another name")
        header = [_unguarded(name) for name in header]
        for line, record in enumerate(records, 2):
            if record:
                with located(f"line {line}"):
                    self._restore(header, record)
        if self.finished:
            self._measures = set(header) - {*self._first, *self._last}

    def _restore(self, header: list[str], record: list[str]) -> None:
        """Take in one row, if it is a run of this very design."""
        if len(record) != len(header):
            raise FgagentsError(f"it has {len(record)} cells, where the header has {len(header)}")
        cells = dict(zip(header, map(_unguarded, record), strict=True))
        stamp, _, version = cells["format"].partition("/")
        check_format({"format": stamp, "version": parse_value(version)}, "sweep", VERSION)
        number, runs = parse_value(cells["run"]), self.design.runs
        expected = {"settings": self.design.fingerprint}
        if isinstance(number, int) and 0 <= number < len(runs):
            expected = self._identity(runs[number])
        # The fingerprint comes last, so that the message names the difference where it can.
        for name in ("experiment", *self.design.grid, "repetition", "seed", "settings"):
            if cells.get(name) != expected.get(name, cells.get(name)):
                difference = f"{name} is {quote(cells.get(name, ''))}, not {quote(expected[name])}"
                if name == "settings":
                    difference = "another grid of values or count of repetitions"
                raise FgagentsError(
                    f"it comes from a sweep with other settings ({difference}): give the same "
                    "settings to go on with it, or another file name"
                )
        if not isinstance(number, int) or "run" not in expected or number in self.finished:
            raise FgagentsError(f"run {quote(cells['run'])} is doubled, or not of this sweep")
        self.finished[number] = cells


def parse_value(text: str) -> Value:
    """A number, a boolean or None, if that is what the text spells; otherwise the text."""
    words: dict[str, Value] = {"": None, "None": None, "True": True, "False": False}
    if text in words:
        return words[text]
    # Python would read 1_000 and 007 as numbers, but they are more likely names.
    if "_" not in text and not (text[0] == "0" and text[1:2].isdigit()):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text)
    return text


def _cell(value: Value) -> str:
    """A value on one line, since `_resume` counts on a line for each run."""
    return "" if value is None else str(value).replace("\r", "\\r").replace("\n", "\\n")


def _unguarded(cell: str) -> str:
    """A cell without the apostrophe that `safe_cell` puts before what looks like a formula."""
    return cell[1:] if safe_cell(cell[1:]) == cell else cell


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Keep a second sweep off the same file. The system lifts the lock if this one is killed."""
    # On a file of its own, since each rewrite replaces the sweep's file.
    lock = path.with_name(f".{path.name}.lock")
    with named_faults("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
    try:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FgagentsError(f"another sweep is writing {path}") from None
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()
    finally:
        os.close(descriptor)
