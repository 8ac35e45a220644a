"""Reads delimited text, such as CSV, as records: each a line number and its cells."""

import csv
import io
import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator

from fgagents import limits
from fgagents.errors import FgagentsError, quote
from fgagents.files.csv_dialect import SEP_LINE, SEPARATORS, detect_separator
from fgagents.tables.readers.arrow_csv import split_block
from fgagents.tables.readers.fixed_width import Span, detect_spans, fixed_width_records
from fgagents.tables.readers.records import ReadState, Record, RowBlock

_SEPARATOR_NAMES = SEPARATORS | {" ": "space"}
_BLOCK = 1 << 20  # characters that are decoded and checked at a time


def split_records(
    blocks: Iterator[str], state: ReadState
) -> tuple[Iterator[Record | RowBlock], str]:
    """Split the text into records, and return them with the given or detected separator."""
    text = next(blocks, "")
    text += next(blocks, "") if text.count("\n") < 2 else ""  # a header may fill a whole block
    head, skipped, separator = list(itertools.islice(io.StringIO(text), 300)), 0, None
    spans: list[Span] | None = None
    if head and (declared := SEP_LINE.fullmatch(head[0].rstrip("\r\n"))):
        separator, head, skipped = declared[1], head[1:], 1
        text = text.partition("\n")[2]
    if (given := state.separator) is not None:
        separator = {name: mark for mark, name in _SEPARATOR_NAMES.items()}.get(given, given)
        separator = separator.replace("\\t", "\t")
    if separator is None:
        separator, spans = _detect_layout(head[max(0, (state.header_line or 1) - 1) :] or head)
    if len(separator) != 1 or separator in '"\r\n':
        raise FgagentsError(f"the separator must be one character, not {quote(separator)}")
    if separator != "," and given is None:
        state.notes.append(
            f"the separator is the {_SEPARATOR_NAMES.get(separator, repr(separator))}"
        )
    blocks, state.separator = itertools.chain([text], blocks), separator
    if spans:
        return fixed_width_records(lines_of(blocks), spans, skipped + 1), separator
    return _records(blocks, separator, skipped, state), separator


def text_blocks(data: bytes, encoding: str, state: ReadState) -> Iterator[str]:
    """Decode the file in blocks of whole lines, and check the limits on lines."""
    # The last line counts whether or not it ends. UTF-16 puts a zero after a line end.
    state.unended = not data[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))
    state.line_count = max(data.count(b"\n"), data.count(b"\r")) + state.unended
    limits.check_limit("the table's lines", state.line_count, limits.LINES)
    text = io.TextIOWrapper(io.BytesIO(data), encoding)  # which makes each line end a line feed
    before, most = 0, limits.LINE_CHARACTERS
    while block := text.read(min(_BLOCK, most)):
        block += text.readline(most + 1)
        if "\0" in block:
            *lines, start = block[: block.index("\0")].split("\n")
            place = f"after {quote(start[-20:])}" if start else "at its start"
            raise FgagentsError(
                f"line {before + len(lines) + 1} has a null byte (NUL) {place}. Remove it, as "
                "tr -d '\\000' does, unless the file is damaged or not text"
            )
        end = len(block) - block.endswith("\n")
        before += block.count("\n", 0, end) + 1
        size = min(end - block.rfind("\n", 0, end) - 1, most + 1)
        limits.check_limit(f"line {before}: its characters", size, most)
        yield block


def lines_of(blocks: Iterable[str]) -> Iterator[str]:
    """The text a line at a time."""
    return itertools.chain.from_iterable(map(io.StringIO, blocks))


def _detect_layout(head: list[str]) -> tuple[str, list[Span] | None]:
    """The detected separator. For fixed-width text, the space and the columns' positions."""
    separator = detect_separator(head)
    first = next((line for line in head if line.strip() and not line.startswith("#")), "")
    if separator not in re.sub(r'"[^"]*"', "", first):
        rare = 2 * sum(separator in line for line in head) < len(head)
        if (spans := detect_spans(head, titled=rare)) is not None:
            return " ", spans
    return separator, None


def _records(
    blocks: Iterator[str], separator: str, skipped: int, state: ReadState
) -> Iterator[Record | RowBlock]:
    """Yield the records. Each has the number of its first line, as a cell may span several."""
    pending: deque[str] = deque()  # the lines of a block that is being read row by row

    def pending_lines() -> Iterator[str]:
        while pending or (block := next(blocks, None)) is not None:
            if not pending:  # a quoted cell goes on in the next block
                pending.extend(io.StringIO(block))
            yield pending.popleft()

    lines = pending_lines()
    # Spaces between a closing quote and the cell's end, which the strict reader would refuse.
    padded_quote = re.compile(rf'(?<!")" +(?={re.escape(separator)}|$)')
    if separator == " ":  # R puts a backslash before a quote within a cell
        cleaned = (line.strip().replace('\\"', '""') + "\n" for line in lines)
    else:
        cleaned = (padded_quote.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(cleaned, delimiter=separator, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for block in blocks:
            if state.width and (columns := split_block(block, separator, state.width)):
                yield (rows := RowBlock(line, columns))
                line, skipped = line + len(rows), skipped + len(rows)
                continue
            pending.extend(io.StringIO(block))
            while pending:
                yield line, next(reader, [])
                line = skipped + reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            cause = f"a cell is past the limit of {limits.CELL_CHARACTERS:,} characters"
        else:
            cause = 'a quote (") is opened and not closed at the end of its cell'
        raise FgagentsError(f"line {line}: {cause}") from None
