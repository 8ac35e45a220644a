"""Text whose columns are parted by spaces: a word to a cell, or each cell under its name."""

import itertools
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator

from fgagents.files.table.readers.records import Record
from fgagents.files.table.types.dates import parse_date
from fgagents.files.table.types.numbers import parse_number

Span = tuple[int, int]  # where a column starts and ends in a line
RULE = re.compile(r"[-=+|:_\s]*?(?:---|===)[-=+|:_\s]*+")  # a line drawn under the names
_WORD = re.compile(r'"(?:[^"\\]|\\.|"")*+"|\S+')
_TITLES = 5  # lines that may stand above the names


def spacing(head: list[str], titled: bool) -> list[Span] | None:
    """The columns' places; or none if each word is a cell; or None if spaces part no columns."""
    lines = [line.rstrip() for line in head if len(line) < 100_000 and not RULE.fullmatch(line)]
    starts = [at for at, line in enumerate(lines) if line and not line.startswith("#")]
    blocks = [list(itertools.takewhile(bool, lines[at:])) for at in starts[: 1 + titled * _TITLES]]
    for block in blocks:
        # The last lines of a short file may be notes under the table.
        for end in range(len(block), max(1, len(block) - 4, len(block) * 3 // 4), -1):
            if (spans := _spacing(block[:end])) is not None:
                return spans
    return None


def _spacing(lines: list[str]) -> list[Span] | None:
    names, *rows = (_WORD.findall(line) for line in lines)
    if len(names) < 2:
        return None
    widths = [len(row) for row in rows]
    padded = 2 * sum("  " in f" {line}" for line in lines) > len(lines)
    quoted = names[0].startswith('"')
    spans = _spans(lines) if padded and not quoted else []
    # Two words to a line are as often one name, or one moment, as they are two cells.
    plain = padded or quoted or len(names) > 2 or any(map(parse_number, rows[0]))
    if not plain or parse_date(lines[1].strip()) or (not padded and parse_number(lines[1])):
        return None
    if set(widths) == {len(names)}:
        return []
    if len(spans) > 1 and 2 * len(spans) > len(names):
        return spans
    # R's header has no name for the rows' names. One ragged row is reported later, by its line.
    usual = widths[0] in (len(names), len(names) + 1) and set(widths[:10]) == {widths[0]}
    return [] if usual and widths.count(widths[0]) >= 0.95 * len(widths) else None


def _spans(lines: list[str]) -> list[Span]:
    """The stretches between places that are blank in every line, each with a name and cells."""
    inked = "".join(
        "x" if "".join(letters).strip() else " "
        for letters in itertools.zip_longest(*lines, fillvalue=" ")
    )
    spans, at = [found.span() for found in re.finditer("x+", inked)], 0
    while at < len(spans) and len(spans) > 1:
        name, *cells = (line[slice(*spans[at])].strip() for line in lines)
        left = spans[at][0] - spans[at - 1][1] if at else len(inked)
        right = spans[at + 1][0] - spans[at][1] if at + 1 < len(spans) else len(inked)
        is_day = not name and right == 1 and parse_date(lines[1][spans[at][0] : spans[at + 1][1]])
        is_index = not at and not name and not is_day and all(cells)
        if (name and any(cells)) or is_index or (name and min(left, right) > 1):
            at += 1
        else:  # the space is inside a cell or a name, so this belongs to its nearer neighbour
            at -= not is_day and left <= right
            spans[at : at + 2] = [(spans[at][0], spans[at + 1][1])]
    return spans


def aligned_records(lines: Iterable[str], spans: list[Span], first: int) -> Iterator[Record]:
    """Each word goes to the column that it touches. A line that fits no columns is one cell."""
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
