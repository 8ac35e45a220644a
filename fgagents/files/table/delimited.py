"""Delimited text as records: each a line number and its cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from fgagents import limits
from fgagents.errors import FgagentsError, quote

Record = tuple[int, list[str]]
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}  # a tie goes to the earlier
# Excel's first line "sep=;", which saving again may have quoted, and padded with empty cells.
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)


@contextmanager
def records_of(
    data: bytes, encoding: str, given: str | None
) -> Iterator[tuple[Iterator[Record], str]]:
    """A file's records, and its separator: the one given, declared by `sep=`, or found."""
    line_ends = max(data.count(b"\n"), data.count(b"\r"))
    limits.check_limit("the table's lines", line_ends, limits.LINES)
    before = csv.field_size_limit(limits.CELL_CHARACTERS)  # global, so it is put back below
    try:
        lines, skipped = _lines(data, encoding), 0
        head = _head(lines)
        separator = None
        if head and (declared := _DECLARATION.fullmatch(head[0].rstrip("\r\n"))):
            separator, head, skipped = declared[1], head[1:], 1
        if given is not None:
            separator = {name: mark for mark, name in SEPARATORS.items()}.get(given, given)
            separator = separator.replace("\\t", "\t")
        if separator is None:
            separator = max(SEPARATORS, key=lambda mark: _regularity(head, mark))
        if len(separator) != 1 or separator in '"\r\n':
            raise FgagentsError(f"the separator must be one character, not {quote(separator)}")
        yield _records(itertools.chain(head, lines), separator, skipped), separator
    finally:
        csv.field_size_limit(before)


def _lines(data: bytes, encoding: str) -> Iterator[str]:
    """The text a line at a time, refusing a line that is too long before it is all decoded."""
    text = io.TextIOWrapper(io.BytesIO(data), encoding)  # any line end becomes "\n"
    for number in itertools.count(1):
        line = text.readline(limits.LINE_CHARACTERS + 1)
        if not line:
            return
        if len(line) > limits.LINE_CHARACTERS:
            limits.check_limit(f"line {number}: its characters", len(line), limits.LINE_CHARACTERS)
        if "\0" in line:
            raise FgagentsError(f"line {number} has a null byte: the file is damaged, or not text")
        yield line


def _head(lines: Iterator[str]) -> list[str]:
    """Enough lines to show the separator: fewer if they are long, but two if there are two."""
    head, size = [], 0
    for line in itertools.islice(lines, 300):
        head.append(line)
        if (size := size + len(line)) > 2_000_000 and len(head) > 1:
            break
    return head


def _regularity(head: list[str], separator: str) -> tuple[int, bool]:
    """How many of the first records this separator splits into the same number of cells."""
    widths: Counter[int] = Counter()
    try:
        for cells in csv.reader(head, delimiter=separator, skipinitialspace=True):
            widths[len(cells)] += len(cells) > 1 and any(cells)
    except csv.Error:
        pass  # the real reading will name the line
    most = max(widths.values(), default=0)
    # Lines that it splits at all count too, so that one ragged row cannot tip the choice.
    # If no separator splits anything, there is one column, and the comma wins the tie.
    return most + widths.total(), not most and separator == ","


def _records(lines: Iterable[str], separator: str, skipped: int) -> Iterator[Record]:
    """Each record under the line that it starts on, since a quoted cell may span several."""
    # Spaces between a closing quote and the cell's end, which the strict reader would refuse.
    padded_quote = re.compile(rf'(?<!")" +(?={re.escape(separator)}|$)')
    tidy = (
        padded_quote.sub('"', line) if '" ' in line and separator != " " else line for line in lines
    )
    reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for cells in reader:
            yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            cause = f"a cell is past the limit of {limits.CELL_CHARACTERS:,} characters"
        else:
            cause = 'a quote (") is opened and not closed at the end of its cell'
        raise FgagentsError(f"line {line}: {cause}") from None
