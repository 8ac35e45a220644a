"""Reads text whose columns are separated by spaces: one word a cell, or fixed-width columns."""

import itertools
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator

from fgagents.tables.readers.records import Record
from fgagents.tables.types.dates import parse_date
from fgagents.tables.types.numbers import parse_number

Span = tuple[int, int]  # where a column starts and ends in a line
# A line drawn under the header.
HORIZONTAL_RULE = re.compile(r"[-=+|:_\s]*?(?:---|===)[-=+|:_\s]*+")
_WORD = re.compile(r'"(?:[^"\\]|\\.|"")*+"|\S+')
_MAX_TITLES = 5  # title lines allowed above the header


def detect_spans(head: list[str], titled: bool) -> list[Span] | None:
    """Detect whether spaces separate the columns of these first lines.

    `titled` allows title lines above the header.

    Returns:
        The spans of fixed-width columns; [] if each word is a cell; or None if neither holds.
    """
    lines = [
        line.rstrip()
        for line in head
        if len(line) < 100_000 and not HORIZONTAL_RULE.fullmatch(line)
    ]
    starts = [at for at, line in enumerate(lines) if line and not line.startswith("#")]
    blocks = [
        list(itertools.takewhile(bool, lines[at:])) for at in starts[: 1 + titled * _MAX_TITLES]
    ]
    for block in blocks:
        # The last lines of a short file may be notes under the table.
        for end in range(len(block), max(1, len(block) - 4, len(block) * 3 // 4), -1):
            if (spans := _spans_under_header(block[:end])) is not None:
                return spans
    return None


def _spans_under_header(lines: list[str]) -> list[Span] | None:
    """Detect the columns as `detect_spans` does, taking the first line as the header."""
    names, *rows = (_WORD.findall(line) for line in lines)
    if len(names) < 2:
        return None
    widths = [len(row) for row in rows]
    padded = 2 * sum("  " in f" {line}" for line in lines) > len(lines)
    quoted = names[0].startswith('"')
    spans = _spans(lines) if padded and not quoted else []
    # Two words on a line may as well be one name, or a date and time, as two cells.
    is_clear = padded or quoted or len(names) > 2 or any(map(parse_number, rows[0]))
    if not is_clear or parse_date(lines[1].strip()) or (not padded and parse_number(lines[1])):
        return None
    if set(widths) == {len(names)}:
        return []
    if len(spans) > 1 and 2 * len(spans) > len(names):
        return spans
    # R's header has no name for the rows' names. One ragged row is reported later, by its line.
    usual = widths[0] in (len(names), len(names) + 1) and set(widths[:10]) == {widths[0]}
    return [] if usual and widths.count(widths[0]) >= 0.95 * len(widths) else None


def _spans(lines: list[str]) -> list[Span]:
    """The columns' spans: the runs of positions that are not blank in every line."""
    occupied = "".join(
        "x" if "".join(letters).strip() else " "
        for letters in itertools.zip_longest(*lines, fillvalue=" ")
    )
    spans, at = [found.span() for found in re.finditer("x+", occupied)], 0
    while at < len(spans) and len(spans) > 1:
        name, *cells = (line[slice(*spans[at])].strip() for line in lines)
        left = spans[at][0] - spans[at - 1][1] if at else len(occupied)
        right = spans[at + 1][0] - spans[at][1] if at + 1 < len(spans) else len(occupied)
        is_date = not name and right == 1 and parse_date(lines[1][spans[at][0] : spans[at + 1][1]])
        is_index = not at and not name and not is_date and all(cells)
        if (name and any(cells)) or is_index or (name and min(left, right) > 1):
            at += 1
        else:  # the space is inside a cell or a name, so this belongs to its nearer neighbour
            at -= not is_date and left <= right
            spans[at : at + 2] = [(spans[at][0], spans[at + 1][1])]
    return spans


def fixed_width_records(lines: Iterable[str], spans: list[Span], first: int) -> Iterator[Record]:
    """Put each word in the column that it overlaps. A line that does not fit becomes one cell."""
    starts, ends = zip(*spans, strict=True)
    for number, line in enumerate(lines, first):
        cells = [""] * len(spans)
        for word in re.finditer(r"\S+", line):
            at = min(bisect_right(ends, word.start()), len(spans) - 1)
            if at + 1 < len(spans) and word.end() > starts[at + 1]:
                cells = [line]
                break
            if at and word.end() <= starts[at]:
                at -= word.start() - ends[at - 1] <= starts[at] - word.end()
            cells[at] += f" {word[0]}"
        yield number, cells
