"""What the reader's steps hand to each other: the request, and the table so far."""

import itertools
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fgagents.errors import FgagentsError, listing, quote, suggestion
from fgagents.files.table.columns import Cells, Column, folded

Record = tuple[int, list[str]]  # a line's number, and its cells


@dataclass
class Block:
    """Many rows on lines that follow each other, already as columns. A text may come twice."""

    line: int
    columns: list[Cells]

    def __len__(self) -> int:
        return len(self.columns[0].codes)


@dataclass
class Reading:
    """The options of `read_table` that bear on a file's form, and what the steps have found."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header_line: int | None = None
    no_header: bool = False
    progress: Callable[[int, int | None], None] | None = None
    line_count: int | None = None  # if it is known before the lines are read
    notes: list[str] = field(default_factory=list)
    width: int = 0  # once the header is settled, rows of just so many cells may come in blocks


@dataclass
class Draft:
    """Columns of text under a header, perhaps with rows that are no part of the table.

    Attributes:
        lines: Each row's line number.
        named: How many cells the file's header has.
        misfits: By line, the cells of each row that has too many or too few.
        blanks: The lines that are empty.
    """

    header: list[str]
    header_line: int
    columns: list[Cells]
    lines: NDArray[np.int64]
    named: int
    misfits: dict[int, list[str]]
    blanks: NDArray[np.int64]

    def row(self, at: int) -> list[str]:
        """One row's cells."""
        return [cells.texts[cells.codes[at]] for cells in self.columns]

    def keep(self, rows: Any) -> None:
        """Drop every other row."""
        self.columns, self.lines = [cells.take(rows) for cells in self.columns], self.lines[rows]


@dataclass
class Contents:
    """What a file holds. A format that has types of its own gives typed columns."""

    columns: dict[str, Cells | Column]
    lines: NDArray[np.int64]
    separator: str = ""
    row_noun: str = "line"


def gathered(
    rows: Iterator[Record | Block], width: int, reading: Reading
) -> tuple[list[Cells], NDArray[np.int64]]:
    """Rows as columns. Each distinct cell is stored once, so a cell costs four bytes."""
    # Looking up a new text gives it the next code.
    places = [defaultdict[str, int](itertools.count().__next__) for _ in range(width)]
    codes, lines = [array("i") for _ in range(width)], array("q")
    for batch in _batches(rows, max(16, min(250, 100_000 // width))):
        if isinstance(batch, Block):
            lines.frombytes(np.arange(batch.line, batch.line + len(batch), dtype="q").tobytes())
            for known, column, part in zip(places, codes, batch.columns, strict=True):
                own = np.fromiter(map(known.__getitem__, part.texts), "i", len(part.texts))
                column.frombytes(own[part.codes].tobytes())
        else:
            numbers, records = zip(*batch, strict=True)
            lines.extend(numbers)
            for known, column, cells in zip(places, codes, zip(*records, strict=True), strict=True):
                column.extend(map(known.__getitem__, map(str.strip, cells)))
        if reading.progress:
            reading.progress(lines[-1], reading.line_count)
    pairs = zip(places, codes, strict=True)
    columns = [Cells(list(known), np.asarray(column, np.int32)) for known, column in pairs]
    return columns, np.asarray(lines)


def _batches(rows: Iterator[Record | Block], size: int) -> Iterator[list[Any] | Block]:
    """Single rows in batches, so that `zip` turns them into columns, and not a cell at a time.

    Small ones are freed before the garbage collector has looked at them twice.
    """
    for kind, run in itertools.groupby(rows, type):
        if kind is Block:
            yield from cast(Iterator[Block], run)
        else:
            while batch := list(itertools.islice(run, size)):
                yield batch


def distinct_names(given: dict[int, str], notes: list[str]) -> list[str]:
    """Of names by column number: a blank one becomes "column 3", and a repeated one "age (2)"."""
    names: dict[str, None] = {}
    repeats, taken = defaultdict[str, int](int), set(given.values())
    for number, own in given.items():
        name = base = own or f"column {number}"
        # A made-up name must not take one that a later column really has.
        while name in names or (name != own and name in taken):
            repeats[base] += 1
            name = f"{base} ({repeats[base] + 1})"
        if name != own:
            cause = f"repeats the name {quote(own)}" if own else "has no name"
            notes.append(f"column {number} {cause}, so it is called {quote(name)}")
        names[name] = None
    return list(names)


def chosen_part(titles: list[str], wanted: str, noun: str) -> str:
    """The sheet or the file that --sheet names. One that is titled "2" goes before the second."""
    known = {str(number): title for number, title in enumerate(titles, 1)}
    known |= {folded(title): title for title in titles}
    if folded(wanted) not in known:
        hint = suggestion(wanted, titles)
        raise FgagentsError(f"it has no {noun} {quote(wanted)}, only {listing(titles)}.{hint}")
    return known[folded(wanted)]
