"""Delimited text as records: each a line number and its cells."""

import csv
import io
import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator

from fgagents import limits
from fgagents.errors import FgagentsError, quote
from fgagents.files.csv_dialect import SEP_LINE, SEPARATORS, detect_separator
from fgagents.files.table.readers.fixed_width import Span, aligned_records, spacing
from fgagents.files.table.readers.records import Block, Reading, Record
from fgagents.files.table.readers.vectorized import split_block

_NAMES = SEPARATORS | {" ": "space"}
_BLOCK = 1 << 20  # characters that are decoded and checked at a time


def split_records(blocks: Iterator[str], reading: Reading) -> tuple[Iterator[Record | Block], str]:
    """A file's records, and its separator: the one given, declared by `sep=`, or detected."""
    (head, text), skipped, separator = _head(blocks), 0, None
    spans: list[Span] | None = None
    if head and (declared := SEP_LINE.fullmatch(head[0].rstrip("\r\n"))):
        separator, head, skipped = declared[1], head[1:], 1
        text = text.partition("\n")[2]
    if (given := reading.separator) is not None:
        separator = {name: mark for mark, name in _NAMES.items()}.get(given, given)
        separator = separator.replace("\\t", "\t")
    if separator is None:
        separator, spans = _separator(head[max(0, (reading.header_line or 1) - 1) :] or head)
    if len(separator) != 1 or separator in '"\r\n':
        raise FgagentsError(f"the separator must be one character, not {quote(separator)}")
    if separator != "," and given is None:
        reading.notes.append(f"the separator is the {_NAMES.get(separator, repr(separator))}")
    blocks = itertools.chain([text], blocks)
    if spans:
        return aligned_records(lines_of(blocks), spans, skipped + 1), separator
    return _records(blocks, separator, skipped, reading), separator


def text_blocks(data: bytes, encoding: str, reading: Reading) -> Iterator[str]:
    """The text, many lines at a time. A line that is too long is refused before it is decoded."""
    # The last line counts whether or not it ends. UTF-16 puts a zero after a line end.
    unended = not data[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))
    reading.line_count = max(data.count(b"\n"), data.count(b"\r")) + unended
    limits.check_limit("the table's lines", reading.line_count, limits.LINES)
    return _blocks(io.TextIOWrapper(io.BytesIO(data), encoding))


def lines_of(blocks: Iterable[str]) -> Iterator[str]:
    """The text a line at a time."""
    return itertools.chain.from_iterable(map(io.StringIO, blocks))


def _blocks(text: io.TextIOWrapper) -> Iterator[str]:
    """Whole lines, many at a time. Any line end has become a line feed."""
    before, most = 0, limits.LINE_CHARACTERS
    while block := text.read(min(_BLOCK, most)):
        block += text.readline(most + 1)
        if "\0" in block:
            number = before + block.count("\n", 0, block.index("\0")) + 1
            raise FgagentsError(f"line {number} has a null byte: the file is damaged, or not text")
        end = len(block) - block.endswith("\n")
        before += block.count("\n", 0, end) + 1
        size = min(end - block.rfind("\n", 0, end) - 1, most + 1)
        limits.check_limit(f"line {before}: its characters", size, most)
        yield block


def _separator(head: list[str]) -> tuple[str, list[Span] | None]:
    """The mark that splits the lines most evenly; or the space, with any fixed columns."""
    separator = detect_separator(head)
    first = next((line for line in head if line.strip() and not line.startswith("#")), "")
    if separator not in re.sub(r'"[^"]*"', "", first):
        rare = 2 * sum(separator in line for line in head) < len(head)
        if (spans := spacing(head, titled=rare)) is not None:
            return " ", spans
    return separator, None


def _head(blocks: Iterator[str]) -> tuple[list[str], str]:
    """Enough lines to show the separator, and all the text that was taken to get them.

    They are fewer if they are long, but two if there are two.
    """
    head, size, text = [], 0, ""
    for block in blocks:
        text += block
        for line in io.StringIO(block):
            head.append(line)
            if len(head) == 300 or ((size := size + len(line)) > 2_000_000 and len(head) > 1):
                return head, text
    return head, text


def _records(
    blocks: Iterator[str], separator: str, skipped: int, reading: Reading
) -> Iterator[Record | Block]:
    """Each record under the line that it starts on, since a quoted cell may span several."""
    left: deque[str] = deque()  # the lines of a block that is being read row by row

    def waiting() -> Iterator[str]:
        while left or (block := next(blocks, None)) is not None:
            if not left:  # a quoted cell goes on in the next block
                left.extend(io.StringIO(block))
            yield left.popleft()

    lines = waiting()
    # Spaces between a closing quote and the cell's end, which the strict reader would refuse.
    padded_quote = re.compile(rf'(?<!")" +(?={re.escape(separator)}|$)')
    if separator == " ":  # R puts a backslash before a quote within a cell
        tidy = (line.strip().replace('\\"', '""') + "\n" for line in lines)
    else:
        tidy = (padded_quote.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for block in blocks:
            if reading.width and (columns := split_block(block, separator, reading.width)):
                yield (rows := Block(line, columns))
                line, skipped = line + len(rows), skipped + len(rows)
                continue
            left.extend(io.StringIO(block))
            while left:
                yield line, next(reader, [])
                line = skipped + reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            cause = f"a cell is past the limit of {limits.CELL_CHARACTERS:,} characters"
        else:
            cause = 'a quote (") is opened and not closed at the end of its cell'
        raise FgagentsError(f"line {line}: {cause}") from None
