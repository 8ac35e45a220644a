"""A file's bytes as columns: out of any archive, and through the reader of its format."""

from fgagents.errors import FgagentsError
from fgagents.files.document import kind_of, refuse_as
from fgagents.files.table.readers.archive import is_workbook, unpacked
from fgagents.files.table.readers.arff import arff_contents, is_arff
from fgagents.files.table.readers.cleanup import tidied
from fgagents.files.table.readers.delimited import lines_of, records_of, text_blocks
from fgagents.files.table.readers.encoding import find_encoding
from fgagents.files.table.readers.header import arrange
from fgagents.files.table.readers.parquet import parquet_contents
from fgagents.files.table.readers.records import Contents, Reading


def contents_of(data: bytes, reading: Reading) -> Contents:
    """The columns, by the first of `FORMATS` that knows these bytes."""
    data = unpacked(data, reading)
    if reading.sheet is not None and not is_workbook(data):
        raise FgagentsError("--sheet is for .xlsx workbooks and zip archives, and this is neither")
    return next(filter(None, (read(data, reading) for read in FORMATS)))


def _refused(data: bytes, reading: Reading) -> None:
    """Files that are given by mistake, and deserve a better message than that of broken text."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FgagentsError("it is an old .xls or a locked workbook: save it as .xlsx or CSV")
    if data[:100_000].lstrip()[:1] == b"{" and kind_of(data[:100_000]):
        refuse_as("table", data[:100_000])


def _workbook(data: bytes, reading: Reading) -> Contents | None:
    if not is_workbook(data):
        return None
    from fgagents.files.table.readers.xlsx import sheet_records  # openpyxl is slow to load

    with sheet_records(data, reading.sheet, reading.notes) as records:
        return tidied(arrange(records, reading, ragged=True), reading)


def _parquet(data: bytes, reading: Reading) -> Contents | None:
    # "PAR1" alone may be a column's name, but text has no null byte.
    if not (data.startswith(b"PAR1") and b"\0" in data[:4096]):
        return None
    _has_own_names("Parquet", reading)
    return parquet_contents(data, reading)


def _text(data: bytes, reading: Reading) -> Contents:
    encoding = find_encoding(data, reading.encoding, reading.notes)
    if is_arff(data[:1_000_000].decode(encoding, "ignore")):
        _has_own_names("ARFF", reading)
        return arff_contents(lines_of(text_blocks(data, encoding, reading)), reading)
    with records_of(text_blocks(data, encoding, reading), reading) as (records, separator):
        contents = tidied(arrange(records, reading, ragged=False), reading)
    contents.separator = separator
    return contents


def _has_own_names(kind: str, reading: Reading) -> None:
    if reading.no_header or reading.header_line:
        raise FgagentsError(f"{kind} names its own columns: drop --no-header and --header-line")


# Each gives None for bytes that are not its own. Text takes whatever is left.
FORMATS = (_refused, _workbook, _parquet, _text)
