"""Finds the header among a file's records, and collects the rows under it into columns."""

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
from fgagents.tables.readers.fixed_width import HORIZONTAL_RULE
from fgagents.tables.readers.records import (
    RawTable,
    ReadState,
    Record,
    RowBlock,
    rows_to_columns,
)

MAX_FOOTER_LINES = 60  # the most lines of footnotes allowed under a table
# What a survey's second header has under a question with only one column.
NO_NAME = re.compile(r"((open-ended )?response)?", re.IGNORECASE)
_HEAD_CELLS = 500_000  # the header is sought in 12 to 200 rows, as many as hold this many cells
_NUMERIC = re.compile(r"[-+]?[\d.,]+")


def split_header(records: Iterator[Record | RowBlock], state: ReadState, ragged: bool) -> RawTable:
    """Find the header and collect the columns under it. `ragged` pads short rows, as in a sheet."""
    blanks = array("q")
    filled = _without_empty_rows(records, blanks)
    # No blocks come until `state.width` is set.
    head = _first_records(cast(Iterator[Record], filled), state.header_line or 0)
    texts = [[cell.strip() for cell in cells] for _, cells in head]
    start = 0 if state.header_line else _header_index(texts)
    if not state.header_line and _are_baskets(texts[start:]):
        raise FgagentsError(
            "it seems to be lists of items, one basket a line, and not a table: the lines differ "
            "in length, and an item has no column of its own. Make a column of 0 and 1 for each "
            'item, as pandas does with lines.str.get_dummies(","); or if it is a table, give '
            "--header-line"
        )
    if state.no_header:  # a first row with gaps is no title
        start = next((at for at in range(start) if any(texts[at][1:])), start)
    if start:
        state.notes.append(
            f"the {'first row' if state.no_header else 'header'} is on line {head[start][0]}, "
            f"under the title {quote(' '.join(head[0][1]).strip())}. If not, give --header-line"
        )
    header, body = texts[start], head[start + (not state.no_header) :]
    if state.no_header:
        header = [""] * len(header)
    width = _width(header, [cells for _, cells in body], ragged)
    header_width = len(header)
    if not ragged and not state.no_header and _has_row_names(header, texts[start + 1 :]):
        width = header_width + 1
    else:
        header = (header + [""] * width)[:width]
    row_names = width > len(header)
    allowed = width if ragged or row_names else header_width  # filled cells in a row
    state.width = width if width <= allowed else 0
    bad_rows: dict[int, int] = {}

    def padded_rows() -> Iterator[Record | RowBlock]:
        """The rows at `width` cells each. One of the wrong length is also put in `bad_rows`."""
        count, limit = 0, math.inf  # a long row can only be a footnote if the file ends soon after
        first_long = 0
        for record in itertools.chain(body, filled):
            if isinstance(record, RowBlock):
                count += len(record)
            else:
                count, (line, cells) = count + 1, record
                if len(cells) != width or width > allowed:
                    if cells == [""]:
                        continue
                    fits = ragged or len(cells) in (width, allowed)
                    if not fits or "".join(cells[allowed:]).strip():
                        bad_rows[line] = len(cells)
                        # The first row may hold units.
                        if count > 1 and len(cells) > allowed and not first_long:
                            first_long, limit = line, count + MAX_FOOTER_LINES
                    record = line, (cells + [""] * width)[:width]
            if count >= limit:
                raise row_length_error(first_long, bad_rows[first_long], header_width, row_names)
            yield record

    columns, lines = rows_to_columns(padded_rows(), width, state)
    return RawTable(
        header, head[start][0], columns, lines, header_width, bad_rows, np.asarray(blanks)
    )


def _first_records(records: Iterator[Record], from_line: int) -> list[Record]:
    """Read the first records, among which the header is then sought."""
    head: list[Record] = []
    for line, cells in itertools.dropwhile(lambda record: record[0] < from_line, records):
        limits.check_limit(f"line {line}: its cells", len(cells), limits.COLUMNS)
        text = "".join(cells).strip()
        # A line drawn around the header is no row, unless it is the cell of a single column.
        if len(head) < 2 and HORIZONTAL_RULE.fullmatch(text) and (len(cells) > 1 or len(text) > 4):
            continue
        # A quoted blank ("") is a row only in a table of one column.
        if text or (head and max(len(earlier) for _, earlier in head) == 1):
            head.append((line, cells))
        if len(head) >= min(200, max(12, _HEAD_CELLS // len(cells))):
            break
    if not head:
        where = f" from line {from_line} on" if from_line else ""
        raise FgagentsError(f"the table is empty{where}")
    return head


def row_length_error(
    line: int, cells: int, expected: int, row_names: bool, cause: str = ""
) -> FgagentsError:
    """The error for a row with another number of cells than the header."""
    noun = "cells" if cells > 1 else "cell"
    message = f"line {line} has {cells} {noun}, but the header has {expected}"
    if row_names:
        message += ", and each row a name too"
    if cells > expected + row_names:
        message += ": a cell that holds the separator needs quotes"
    return FgagentsError(f"{message}: {cause}" if cause else message)


def _without_empty_rows(
    records: Iterator[Record | RowBlock], blanks: "array[int]"
) -> Iterator[Record | RowBlock]:
    """Skip empty rows, and list their lines in `blanks`. A lone "" may be a cell, so it is kept."""
    for record in records:
        if isinstance(record, RowBlock) or "".join(record[1]).strip() or record[1] == [""]:
            yield record
        else:
            blanks.append(record[0])


def _header_index(rows: list[list[str]]) -> int:
    """Find the header's index. Rows with few cells, above a row of names, are skipped as titles."""
    counts = [sum(map(bool, row)) for row in rows]
    # The upper quartile, so that titles and rows with gaps do not pull it down.
    usual = sorted(counts)[len(counts) * 3 // 4]
    length = _commonest([len(row) for row in rows])
    index = 0
    for at, row in enumerate(rows[: min(20, len(rows) - 1)]):
        if at > index and _reads_as_names(row, rows[at + 1 :]) and 2 * counts[at] > usual:
            # A line of questions has few cells too, but it names columns that this line does not.
            pairs = zip(rows[at - 1], row, strict=False)
            lacks = any(
                above and (NO_NAME.fullmatch(own) or row.count(own) > 1) for above, own in pairs
            )
            return at - (lacks and counts[at - 1] > 1 and len(rows[at - 1]) == len(row))
        # The header ",value" fills one cell like a title, but is what pandas writes for a series.
        unnamed_index = len(row) == 2 == length and not row[0]
        if counts[at] == 1 and usual > 1 and not unnamed_index:
            index += at == index  # only an unbroken run of titles from the top
        elif counts[at] >= usual or (len(row) >= length and 2 * counts[at] > usual):
            break
    return index


def _are_baskets(rows: list[list[str]]) -> bool:
    """Whether the lines are sets of items of any size, under no header."""
    if all(len(row) == 1 and row[0].replace(" ", "").isdigit() for row in rows):
        rows = [row[0].split() for row in rows]  # items' numbers, between spaces
    baskets = [list(itertools.takewhile(bool, row)) for row in rows]
    sizes = Counter(map(len, baskets))
    if len(rows) < 5 or len(sizes) < 3 or max(sizes.values()) > 0.7 * len(rows):
        return False
    if any(any(row[len(basket) :]) for row, basket in zip(rows, baskets, strict=True)):
        return False  # a list has no gaps
    places = Counter(item for _, item in {cell for basket in baskets for cell in enumerate(basket)})
    items = [item for basket in baskets for item in set(basket)]
    repeats, moving = sum(map(len, baskets)) - len(items), sum(places[x] > 1 for x in items)
    has_header = len(baskets[0]) == max(sizes) and _reads_as_names(baskets[0], baskets[1:])
    return not has_header and 20 * repeats < len(items) < 4 * moving


def _reads_as_names(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row could be a header: no cell is a number or recurs in its column."""
    return not any(
        _NUMERIC.fullmatch(cell) or any(cell in other[at : at + 1] for other in below)
        for at, cell in enumerate(row)
        if cell
    )


def _commonest(lengths: list[int]) -> int:
    """The commonest length. A tie goes to the one seen last, since titles come first."""
    return Counter(reversed(lengths)).most_common(1)[0][0]


def _width(header: list[str], body: list[list[str]], ragged: bool) -> int:
    """The number of columns, ignoring a trailing separator on only the header or only the rows."""
    if ragged or not body:
        return max(map(len, [header, *body]))
    usual = _commonest([len(cells) for cells in body])
    extra = header[usual:] + [cell for cells in body for cell in cells[len(header) : usual]]
    return len(header) if "".join(extra).strip() else usual


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """Whether rows have one cell more than the header and a unique first cell, as R writes."""
    longer = [cells for cells in body if len(cells) == len(header) + 1]
    return (
        len(longer) > max(1, 0.7 * len(body))
        and any(cells[-1] for cells in longer)
        and len({cells[0] for cells in longer}) == len(longer)
    )
