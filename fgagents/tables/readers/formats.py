"""Detects a file's format and passes it to the reader for that format."""

import re

from fgagents import limits
from fgagents.errors import FgagentsError
from fgagents.files.csv_dialect import field_size_limit
from fgagents.files.document import kind_of, refuse_as
from fgagents.tables.readers.archive import unzip, workbook_format
from fgagents.tables.readers.arff import is_arff, read_arff
from fgagents.tables.readers.cleanup import clean_up
from fgagents.tables.readers.delimited import lines_of, split_records, text_blocks
from fgagents.tables.readers.encoding import detect_encoding
from fgagents.tables.readers.header import split_header
from fgagents.tables.readers.records import FileContents, ReadState

# An object's first key, or a list of lists. A header such as [id],[name] is neither.
_JSON = re.compile(r'[\s[]*+\{\s*"[^"\n]*"\s*:|\s*\[\s*(\[\s*["\d-]|\]\s*$)')


def read_contents(data: bytes, state: ReadState) -> FileContents:
    """Read a file's columns. The format is detected from the bytes, not from the extension."""
    data = unzip(data, state)
    # The readers of binary formats are imported on demand, since their libraries load slowly.
    if kind := workbook_format(data):
        from fgagents.tables.readers.sheets import sheet_records

        return clean_up(split_header(sheet_records(data, kind, state), state, ragged=True), state)
    if state.sheet is not None:
        raise FgagentsError("--sheet is for workbooks and zip archives, and this is neither")
    # Files that are often given by mistake get a better message than that of broken text.
    if data[:100_000].lstrip()[:1] == b"{" and kind_of(data[:100_000]):
        refuse_as("table", data[:100_000])
    # "PAR1" alone may be a column's name, but text has no null byte.
    if data.startswith(b"PAR1") and b"\0" in data[:4096]:
        from fgagents.tables.readers.parquet import read_parquet

        _refuse_header_options("Parquet", state)
        return read_parquet(data, state)
    encoding = detect_encoding(data, state.encoding, state.notes)
    start = data[:1_000_000].decode(encoding, "ignore")
    if state.separator is None and _JSON.match(start):
        lines = ", lines=True" if re.match(r"\s*\{.*\}\s*\n\s*\{", start) else ""
        raise FgagentsError(
            "it is JSON, which is not read as a table. Convert it to CSV, as with "
            f"pandas.read_json(FILE{lines}).to_csv('table.csv', index=False)"
        )
    if is_arff(start):
        _refuse_header_options("ARFF", state)
        return read_arff(lines_of(text_blocks(data, encoding, state)), state)
    with field_size_limit(limits.CELL_CHARACTERS):
        records, separator = split_records(text_blocks(data, encoding, state), state)
        contents = clean_up(split_header(records, state, ragged=False), state)
    contents.separator = separator
    return contents


def _refuse_header_options(kind: str, state: ReadState) -> None:
    if state.no_header or state.header_line:
        raise FgagentsError(f"{kind} names its own columns: drop --no-header and --header-line")
