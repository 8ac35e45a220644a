"""A sweep's CSV file: one line for each finished run, safe against being killed at any moment."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fgagents import limits
from fgagents.errors import FgagentsError, FgagentsWarning, listing
from fgagents.files import disk
from fgagents.files.disk import FilePath, named_faults
from fgagents.files.document import located
from fgagents.files.lock import locked
from fgagents.files.spreadsheet import csv_line
from fgagents.sweeps.cells import Value, format_cell, format_measure, parse_measure
from fgagents.sweeps.design import LEADING_COLUMNS, QUOTING_FORMATS, TRAILING_COLUMNS, Design, Trial
from fgagents.sweeps.resume import BoundChanges, EarlierRuns, RowCells

_NOT_CSV = ".7z .arff .bz2 .feather .json .jsonl .ods .parquet .tar .tgz .xls .xlsx .xz .zip .zst"
# By file, bound values as they were before and after a sweep in this process. What the runs
# themselves change, such as a cache or a count of calls, must not keep the sweep from going on.
_CHANGED_BY_RUNS: dict[str, BoundChanges] = {}


class ResultsFile:
    """Holds a sweep's finished runs, and writes them to a CSV file if it has a path."""

    def __init__(self, design: Design, path: FilePath | None) -> None:
        self.design, self.path = design, None if path is None else Path(path)
        self.finished: dict[int, RowCells] = {}
        self._measures: set[str] = set()
        self._first = [*LEADING_COLUMNS, *design.grid]  # the measures' columns follow these
        self._resumed = False  # whether earlier runs have shown which measures there are
        self._size = 0

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Lock the file and load its finished runs. On leaving, sort its rows by run."""
        if self.path is None:
            yield
            return
        self._check(self.path)
        changed = _CHANGED_BY_RUNS.setdefault(os.path.realpath(self.path), set())
        with locked(self.path, "sweep"):
            if self.path.exists() and (data := _read(self.path)):
                self._resume(data, changed)
            self._rewrite()  # drops a row that was cut off, so that new ones start on a fresh line
            try:
                yield
            finally:
                before, after = self.design.recorded, self.design.recorded_now()
                changed |= {(name, before.get(name), after.get(name)) for name in before | after}
            self._rewrite()

    def add(self, run: Trial, outcome: dict[str, Value]) -> None:
        """Record a finished run, at once."""
        cells = {name: format_measure(value) for name, value in outcome.items()}
        quotes = any(cell != format_cell(outcome[name]) for name, cell in cells.items())
        cells |= self.design.identity(run)
        if quotes and cells["format"] not in QUOTING_FORMATS:
            cells["format"] = QUOTING_FORMATS[0]
        self.finished[run.number] = cells
        if new := set(cells) - {*self._first, *self._measures, *TRAILING_COLUMNS}:
            if self._resumed:
                self._warn(
                    f"its earlier runs have no {listing(sorted(new))}: was a column deleted?"
                )
            self._measures |= new  # a new column changes the header and every earlier row
            self._rewrite()
        elif self.path:
            line = self._line(cells)
            self._check_size(self._size + len(line.encode()))
            with named_faults("write", self.path), self.path.open("ab") as file:
                file.write(disk.encode_for(self.path, line))

    def rows(self) -> list[dict[str, Value]]:
        """Return the finished runs, parsed from their cells so that a restart changes nothing."""
        names = [name for name in self._columns() if name not in TRAILING_COLUMNS[1:]]
        return [
            {
                name: parse_measure(cells.get(name, ""), cells["format"] in QUOTING_FORMATS)
                for name in names
            }
            | self.design.runs[number].values  # as given: the text "1" must not become a number
            for number, cells in sorted(self.finished.items())
        ]

    def _check(self, path: Path) -> None:
        """Refuse, before any run, a name that would mislead or a file too large to read back."""
        if path.suffix.lower() in _NOT_CSV.split() and not path.exists():
            raise FgagentsError(f"a sweep writes CSV, so {path} should end in .csv or .csv.gz")
        runs = self.design.runs
        some = runs[:: len(runs) // 1000 + 1]
        size = sum(len(self._line(self.design.identity(run)).encode()) for run in some)
        self._check_size(size * len(runs) // len(some))

    def _resume(self, data: bytes, changed: BoundChanges) -> None:
        with located(str(self.path)):
            earlier = EarlierRuns(self.design, data, changed)
        for note in earlier.notes:
            self._warn(note)
        self.finished = earlier.finished
        self._measures = set(earlier.measures if self.finished else ())
        self._resumed = any(not cells["error"] for cells in self.finished.values())

    def _warn(self, note: str) -> None:
        warnings.warn(f"{self.path}: {note}", FgagentsWarning, stacklevel=2)

    def _check_size(self, size: int) -> None:
        limits.check_limit(f"the bytes that {self.path} would need", size, limits.TABLE_BYTES)
        self._size = size

    def _columns(self) -> list[str]:
        return [*self._first, *sorted(self._measures), *TRAILING_COLUMNS]

    def _line(self, cells: RowCells) -> str:
        return csv_line(cells.get(name, "") for name in self._columns())

    def _rewrite(self) -> None:
        if self.path:
            lines = (self._line(cells) for _, cells in sorted(self.finished.items()))
            text = csv_line(self._columns()) + "".join(lines)
            self._check_size(len(text.encode("utf-8", "backslashreplace")))
            disk.write_text(self.path, text)


def _read(path: Path) -> bytes:
    """The file's text. Gzipped, each row is a member of its own, and the last may be cut off."""
    with named_faults("read", path), path.open("rb") as file:
        # A member's first byte alone would be taken for damage.
        raw = io.BytesIO(file.read(2 * limits.TABLE_BYTES).removesuffix(b"\x1f"))
    chunks = disk.stream_chunks(raw, str(path), cut_ok=True)
    return disk.join_chunks(disk.limit_chunks(chunks, str(path), limits.TABLE_BYTES))
