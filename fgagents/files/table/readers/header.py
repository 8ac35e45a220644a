"""Finds the table among a file's records: its header, its rows, and what is only padding."""

import itertools
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from typing import cast

import numpy as np

from fgagents import limits
from fgagents.errors import FgagentsError, quote
from fgagents.files.table.readers.fixed_width import RULE
from fgagents.files.table.readers.records import Block, Draft, Reading, Record, gathered

FOOT_LINES = 60  # the most lines of notes that may stand under a table
_HEAD_CELLS = 500_000  # the header is sought in 12 to 200 rows, as many as hold this many cells
_NUMERIC = re.compile(r"[-+]?[\d.,]+")


def arrange(records: Iterator[Record | Block], reading: Reading, ragged: bool) -> Draft:
    """The header, and the columns under it. `ragged` rows are padded, as in a sheet."""
    header_line = reading.header_line
    blanks = array("q")
    filled = _without_empty_rows(records, blanks)
    head: list[Record] = []
    single = cast(Iterator[Record], filled)  # until `reading.width` is set
    for record in itertools.dropwhile(lambda record: record[0] < (header_line or 0), single):
        limits.check_limit(f"line {record[0]}: its cells", len(record[1]), limits.COLUMNS)
        text = "".join(record[1]).strip()
        # A line drawn around the names is no row, unless it is the cell of a single column.
        if len(head) < 2 and RULE.fullmatch(text) and (len(record[1]) > 1 or len(text) > 4):
            continue
        # A quoted blank ("") is a row only in a table of one column.
        if text or (head and max(len(cells) for _, cells in head) == 1):
            head.append(record)
        if len(head) >= min(200, max(12, _HEAD_CELLS // len(record[1]))):
            break
    if not head:
        where = f" from line {header_line} on" if header_line else ""
        raise FgagentsError(f"the table is empty{where}")
    texts = [[cell.strip() for cell in cells] for _, cells in head]
    start = 0 if header_line else _header_place(texts)
    if reading.no_header:  # a first row with gaps is no title
        start = next((at for at in range(start) if any(texts[at][1:])), start)
    if start:
        reading.notes.append(
            f"the {'first row' if reading.no_header else 'header'} is on line {head[start][0]}, "
            f"under the title {quote(' '.join(head[0][1]).strip())}. If not, give --header-line"
        )
    header, body = texts[start], head[start + (not reading.no_header) :]
    if reading.no_header:
        header = [""] * len(header)
    width = _width(header, [cells for _, cells in body], ragged)
    named = len(header)
    if not ragged and not reading.no_header and _has_row_names(header, texts[start + 1 :]):
        width = named + 1
    else:
        header = (header + [""] * width)[:width]
    row_names = width > len(header)
    allowed = width if ragged or row_names else named  # how many cells of a row may be filled
    reading.width = width if width <= allowed else 0
    misfits: dict[int, list[str]] = {}

    def padded_rows() -> Iterator[Record | Block]:
        """The rows at `width` cells each. One of the wrong length is also put in `misfits`."""
        count, most = 0, math.inf  # a bad row can only be a footnote if the file ends soon after
        for record in itertools.chain(body, filled):
            if isinstance(record, Block):
                count += len(record)
            else:
                count, (line, cells) = count + 1, record
                if len(cells) != width or width > allowed:
                    if cells == [""]:
                        continue
                    fits = ragged or len(cells) in (width, allowed)
                    if not fits or "".join(cells[allowed:]).strip():
                        misfits[line] = cells
                        if count > 1:  # the first row may hold units
                            most = min(most, count + FOOT_LINES)
                    record = line, (cells + [""] * width)[:width]
            if count >= most:
                line, cells = next(iter(misfits.items()))
                raise misfit(line, len(cells), named, row_names)
            yield record

    columns, lines = gathered(padded_rows(), width, reading)
    return Draft(header, head[start][0], columns, lines, named, misfits, np.asarray(blanks))


def misfit(line: int, cells: int, named: int, row_names: bool = False) -> FgagentsError:
    """The error for a row of the wrong length."""
    message = f"line {line} has {cells} cell{'s' if cells > 1 else ''}, but the header has {named}"
    if row_names:
        message += ", and each row a name too"
    if cells > named + row_names:
        message += ": a cell that holds the separator needs quotes"
    return FgagentsError(message)


def _without_empty_rows(
    records: Iterator[Record | Block], blanks: "array[int]"
) -> Iterator[Record | Block]:
    """Put the lines of empty rows in `blanks`. A lone "" passes, since it may be a missing cell."""
    for record in records:
        if isinstance(record, Block) or "".join(record[1]).strip() or record[1] == [""]:
            yield record
        else:
            blanks.append(record[0])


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


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """Whether the rows have one cell more than the header, and start with different ones."""
    longer = [cells for cells in body if len(cells) == len(header) + 1]
    return (
        len(longer) > max(1, 0.7 * len(body))
        and any(cells[-1] for cells in longer)
        and len({cells[0] for cells in longer}) == len(longer)
    )
