"""A file's bytes as columns: out of any archive, and through the reader of its format."""

from fgagents import limits
from fgagents.errors import FgagentsError
from fgagents.files.csv_dialect import field_size_limit
from fgagents.files.document import kind_of, refuse_as
from fgagents.files.table.readers.archive import is_workbook, unpacked
from fgagents.files.table.readers.arff import arff_contents, is_arff
from fgagents.files.table.readers.cleanup import tidied
from fgagents.files.table.readers.delimited import lines_of, split_records, text_blocks
from fgagents.files.table.readers.encoding import find_encoding
from fgagents.files.table.readers.header import arrange
from fgagents.files.table.readers.parquet import parquet_contents
from fgagents.files.table.readers.records import Contents, Reading


def contents_of(data: bytes, reading: Reading) -> Contents:
    """A file's columns. Its format is detected from its bytes, whatever its extension."""
    data = unpacked(data, reading)
    if is_workbook(data):
        from fgagents.files.table.readers.xlsx import sheet_records  # openpyxl is slow to load

        with sheet_records(data, reading.sheet, reading.notes) as rows:
            return tidied(arrange(rows, reading, ragged=True), reading)
    if reading.sheet is not None:
        raise FgagentsError("--sheet is for .xlsx workbooks and zip archives, and this is neither")
    # Files that are often given by mistake get a better message than that of broken text.
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FgagentsError("it is an old .xls or a locked workbook: save it as .xlsx or CSV")
    if data[:100_000].lstrip()[:1] == b"{" and kind_of(data[:100_000]):
        refuse_as("table", data[:100_000])
    # "PAR1" alone may be a column's name, but text has no null byte.
    if data.startswith(b"PAR1") and b"\0" in data[:4096]:
        _refuse_header_options("Parquet", reading)
        return parquet_contents(data, reading)
    encoding = find_encoding(data, reading.encoding, reading.notes)
    if is_arff(data[:1_000_000].decode(encoding, "ignore")):
        _refuse_header_options("ARFF", reading)
        return arff_contents(lines_of(text_blocks(data, encoding, reading)), reading)
    with field_size_limit(limits.CELL_CHARACTERS):
        records, separator = split_records(text_blocks(data, encoding, reading), reading)
        contents = tidied(arrange(records, reading, ragged=False), reading)
    contents.separator = separator
    return contents


def _refuse_header_options(kind: str, reading: Reading) -> None:
    if reading.no_header or reading.header_line:
        raise FgagentsError(f"{kind} names its own columns: drop --no-header and --header-line")
