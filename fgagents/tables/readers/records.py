"""The data structures that the readers share, and the step from rows to columns."""

import itertools
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fgagents.errors import FgagentsError, listing, quote, suggestion
from fgagents.tables.columns import Cells, Column, folded

Record = tuple[int, list[str]]  # a line's number, and its cells


@dataclass
class RowBlock:
    """Consecutive rows from `line` on, already split into columns. Their `texts` may repeat."""

    line: int
    columns: list[Cells]

    def __len__(self) -> int:
        return len(self.columns[0].codes)


@dataclass
class ReadState:
    """The options of one `read_table` call, and what the readers have found so far."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header_line: int | None = None
    no_header: bool = False
    progress: Callable[[int, int | None], None] | None = None
    line_count: int | None = None  # if it is known before the lines are read
    notes: list[str] = field(default_factory=list)
    unended: bool = False  # whether the last line has no line end
    width: int = 0  # set once the header is found: rows of this many cells may then come in blocks


@dataclass
class RawTable:
    """Columns of text under a header, which may still include footnotes or a row of units.

    Attributes:
        lines: Each row's line number.
        header_width: How many cells the file's header has.
        bad_rows: How many cells each row has that has too many or too few, by line number.
        blanks: The numbers of the empty lines.
    """

    header: list[str]
    header_line: int
    columns: list[Cells]
    lines: NDArray[np.int64]
    header_width: int
    bad_rows: dict[int, int]
    blanks: NDArray[np.int64]

    def row(self, at: int) -> list[str]:
        """One row's cells."""
        return [cells.texts[cells.codes[at]] for cells in self.columns]

    def keep(self, rows: Any) -> None:
        """Keep only the selected rows."""
        self.columns, self.lines = [cells.take(rows) for cells in self.columns], self.lines[rows]


@dataclass
class FileContents:
    """A reader's result. A format that declares types gives `Column`s, and others `Cells`."""

    columns: dict[str, Cells | Column]
    lines: NDArray[np.int64]
    separator: str = ""
    row_noun: str = "line"


def rows_to_columns(
    rows: Iterator[Record | RowBlock], width: int, state: ReadState
) -> tuple[list[Cells], NDArray[np.int64]]:
    """Transpose rows into columns, and give their line numbers too. A cell takes four bytes."""
    # Looking up a new text gives it the next code.
    seen = [defaultdict[str, int](itertools.count().__next__) for _ in range(width)]
    codes, lines = [array("i") for _ in range(width)], array("q")
    for batch in _batches(rows, max(16, min(250, 100_000 // width))):
        if isinstance(batch, RowBlock):
            lines.frombytes(np.arange(batch.line, batch.line + len(batch), dtype="q").tobytes())
            for known, column, part in zip(seen, codes, batch.columns, strict=True):
                recoded = np.fromiter(map(known.__getitem__, part.texts), "i", len(part.texts))
                column.frombytes(recoded[part.codes].tobytes())
        else:
            numbers, records = zip(*batch, strict=True)
            lines.extend(numbers)
            for known, column, cells in zip(seen, codes, zip(*records, strict=True), strict=True):
                column.extend(map(known.__getitem__, map(str.strip, cells)))
        if state.progress:
            state.progress(lines[-1], state.line_count)
    pairs = zip(seen, codes, strict=True)
    columns = [Cells(list(known), np.asarray(column, np.int32)) for known, column in pairs]
    return columns, np.asarray(lines)


def _batches(rows: Iterator[Record | RowBlock], size: int) -> Iterator[list[Any] | RowBlock]:
    """Group single rows into batches, which `zip` can transpose quickly. Blocks pass through.

    Batches are small, so that they are freed before the garbage collector visits them twice.
    """
    for kind, run in itertools.groupby(rows, type):
        if kind is RowBlock:
            yield from cast(Iterator[RowBlock], run)
        else:
            while batch := list(itertools.islice(run, size)):
                yield batch


def unique_names(given: dict[int, str], notes: list[str]) -> list[str]:
    """Make the column names unique: a blank becomes "column 3", and a repeat "age (2)"."""
    names: dict[str, None] = {}
    repeats, taken = defaultdict[str, int](int), set(given.values())
    for number, original in given.items():
        name = base = original or f"column {number}"
        # A made-up name must not take one that a later column really has.
        while name in names or (name != original and name in taken):
            repeats[base] += 1
            name = f"{base} ({repeats[base] + 1})"
        if name != original:
            cause = f"repeats the name {quote(original)}" if original else "has no name"
            notes.append(f"column {number} {cause}, so it is called {quote(name)}")
        names[name] = None
    return list(names)


def select_part(titles: list[str], wanted: str, noun: str) -> str:
    """Find the sheet or file that --sheet names. A title "2" is preferred to the number 2."""
    known = {str(number): title for number, title in enumerate(titles, 1)}
    known |= {folded(title): title for title in titles}
    if folded(wanted) not in known:
        hint = suggestion(wanted, titles)
        raise FgagentsError(f"it has no {noun} {quote(wanted)}, only {listing(titles)}.{hint}")
    return known[folded(wanted)]
