"""Finds the table among a file's records: its header, its rows, and what is only padding."""

import itertools
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fgagents import limits
from fgagents.errors import FgagentsError, quote
from fgagents.files.table.columns import Cells
from fgagents.files.table.delimited import Record

_HEAD_CELLS = 500_000  # the header is sought in 12 to 200 rows, as many as hold this many cells
_NUMERIC = re.compile(r"[-+]?[\d.,]+")


def arrange(
    records: Iterator[Record], header_line: int | None, ragged: bool, notes: list[str]
) -> tuple[dict[str, Cells], NDArray[np.int64]]:
    """The columns by name, and each row's line number. `ragged` rows are padded, as in a sheet."""
    blanks = array("q")
    filled = _without_empty_rows(records, blanks)
    head: list[Record] = []
    for record in itertools.dropwhile(lambda record: record[0] < (header_line or 0), filled):
        limits.check_limit(f"line {record[0]}: its cells", len(record[1]), limits.COLUMNS)
        # A quoted blank ("") is a row only in a table of one column.
        if "".join(record[1]).strip() or (head and max(len(cells) for _, cells in head) == 1):
            head.append(record)
        if len(head) >= min(200, max(12, _HEAD_CELLS // len(record[1]))):
            break
    if not head:
        raise FgagentsError(
            "the table is empty" + f" from line {header_line} on" * bool(header_line)
        )
    start = (
        0 if header_line else _header_place([[cell.strip() for cell in cells] for _, cells in head])
    )
    if start:
        notes.append(
            f"the header is on line {head[start][0]}, under the title "
            f"{quote(' '.join(head[0][1]).strip())}. If not, give --header-line"
        )
    header, body = [cell.strip() for cell in head[start][1]], head[start + 1 :]
    width = _width(header, [cells for _, cells in body], ragged)
    rows = _checked(itertools.chain(body, filled), width, len(header), ragged)
    columns, lines = _gathered(rows, width)
    gaps = np.asarray(blanks)
    gaps = gaps[(gaps > head[start][0]) & (gaps < lines.max(initial=0))]
    if width == 1 and len(gaps):  # in a single column, a blank line is a missing cell
        (cells,), places = columns, np.searchsorted(lines, gaps)
        columns = [Cells([*cells.texts, ""], np.insert(cells.codes, places, len(cells.texts)))]
        lines = np.insert(lines, places, gaps)
    elif len(gaps):
        notes.append(f"empty rows are skipped: {len(gaps):,}, first at line {gaps[0]}")
    return _named(header + [""] * (width - len(header)), columns, notes), lines


def _without_empty_rows(records: Iterator[Record], blanks: "array[int]") -> Iterator[Record]:
    """Put the lines of empty rows in `blanks`. A lone "" passes, since it may be a missing cell."""
    for line, cells in records:
        if "".join(cells).strip() or cells == [""]:
            yield line, cells
        else:
            blanks.append(line)


def _header_place(rows: list[list[str]]) -> int:
    """Past the title lines: those that fill one cell, or few, above a row that reads as names."""
    counts = [sum(map(bool, row)) for row in rows]
    # The upper quartile, so that titles and rows with gaps do not pull it down.
    usual = sorted(counts)[len(counts) * 3 // 4]
    length = _commonest([len(row) for row in rows])
    place = 0
    for at, row in enumerate(rows[: min(20, len(rows) - 1)]):
        if at > place and _reads_as_names(row, rows[at + 1 :]) and 2 * counts[at] > usual:
            return at
        # The header ",value" fills one cell like a title, but is what pandas writes for a series.
        unnamed_index = len(row) == 2 == length and not row[0]
        if counts[at] == 1 and usual > 1 and not unnamed_index:
            place += at == place  # only an unbroken run of titles from the top
        elif counts[at] >= usual or (len(row) >= length and 2 * counts[at] > usual):
            break
    return place


def _reads_as_names(row: list[str], below: list[list[str]]) -> bool:
    """Whether no cell is a number, or comes again further down its column."""
    return not any(
        _NUMERIC.fullmatch(cell) or any(cell in other[at : at + 1] for other in below)
        for at, cell in enumerate(row)
        if cell
    )


def _commonest(lengths: list[int]) -> int:
    """A tie goes to the length seen last, since titles come first."""
    return Counter(reversed(lengths)).most_common(1)[0][0]


def _width(header: list[str], body: list[list[str]], ragged: bool) -> int:
    """The header's cells, but for a separator that trails only the header, or only the rows."""
    if ragged or not body:
        return max(map(len, [header, *body]))
    usual = _commonest([len(cells) for cells in body])
    spare = header[usual:] + [cell for cells in body for cell in cells[len(header) : usual]]
    return len(header) if "".join(spare).strip() else usual


def _checked(rows: Iterator[Record], width: int, named: int, ragged: bool) -> Iterator[Record]:
    """The rows at `width` cells each. `named` is the header's length; only blanks are cut off."""
    for line, cells in rows:
        if len(cells) != width or width > named:
            if cells == [""]:
                continue
            fits = ragged or len(cells) in (width, named)
            if not fits or "".join(cells[width if ragged else named :]).strip():
                many = len(cells) > named
                raise FgagentsError(
                    f"line {line} has {len(cells)} cell{'s' * (len(cells) > 1)}, but the header "
                    f"has {named}"
                    + ": a cell that holds the separator needs quotes"
                    * (many and not ragged)
                )
            cells = (cells + [""] * width)[:width]
        yield line, cells


def _gathered(rows: Iterator[Record], width: int) -> tuple[list[Cells], NDArray[np.int64]]:
    """Each distinct cell is stored once, so memory follows the rows at four bytes a cell."""
    # Looking up a new text gives it the next code.
    places = [defaultdict[str, int](itertools.count().__next__) for _ in range(width)]
    codes, lines = [array("i") for _ in range(width)], array("q")
    # In batches, so that rows are turned into columns by `zip` and not a cell at a time.
    while batch := list(itertools.islice(rows, max(16, 100_000 // width))):
        lines.extend(line for line, _ in batch)
        texts = zip(*(cells for _, cells in batch), strict=True)
        for known, column, cells in zip(places, codes, texts, strict=True):
            column.extend(map(known.__getitem__, map(str.strip, cells)))
    pairs = zip(places, codes, strict=True)
    return [
        Cells(list(known), np.asarray(column, np.int32)) for known, column in pairs
    ], np.asarray(lines)


def _named(header: list[str], columns: list[Cells], notes: list[str]) -> dict[str, Cells]:
    """A blank name becomes "column 3", and a repeated one "age (2)". Empty columns go."""
    named: dict[str, Cells] = {}
    repeats, taken = Counter[str](), set(header)
    for number, (given, cells) in enumerate(zip(header, columns, strict=False), 1):
        if not given and not any(cells.texts):
            continue
        name = base = given or f"column {number}"
        # A made-up name must not take one that a later column really has.
        while name in named or (name != given and name in taken):
            repeats[base] += 1
            name = f"{base} ({repeats[base] + 1})"
        if name != given:
            cause = f"repeats the name {quote(given)}" if given else "has no name"
            notes.append(f"column {number} {cause}, so it is called {quote(name)}")
        named[name] = cells
    return named
