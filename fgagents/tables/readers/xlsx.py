"""Reads an .xlsx sheet as records, with each cell as the text that a CSV export would give."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import from_excel

from fgagents import limits
from fgagents.errors import listing
from fgagents.tables.readers.archive import reporting_damage
from fgagents.tables.readers.records import ReadState, Record, Spellings
from fgagents.tables.readers.sheets import choose_sheet, fill_merged, value_text
from fgagents.tables.readers.xlsx_metadata import scan_sheet

_WORKBOOK = "an .xlsx workbook"
# The numbers of the built-in date and time formats of East Asia, which openpyxl does not know.
_ASIAN_DATE_FORMATS = {*range(27, 37), *range(50, 59)}
_MINUTES_AND_SECONDS = re.compile(r"mm?:ss(\.0+)?(;@)?", re.IGNORECASE)


@contextmanager
def sheet_records(data: bytes, state: ReadState) -> Iterator[Iterator[Record]]:
    """The records of the sheet that --sheet names, or of the only one that has cells."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        with reporting_damage(_WORKBOOK):
            archive = zipfile.ZipFile(io.BytesIO(data))  # in memory, so it needs no closing
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        with closing(book):
            titles = [sheet.title for sheet in book.worksheets]
            chosen: Any = book[choose_sheet(titles, lambda title: _shows_cells(book[title]), state)]
            with reporting_damage(_WORKBOOK):
                merges = scan_sheet(archive, chosen._worksheet_path, state.notes)
            yield fill_merged(_records(chosen, state), merges)


def _shows_cells(sheet: Any) -> bool:
    rows = _records(sheet, ReadState())
    return sheet.sheet_state == "visible" and any(any(cells) for _, cells in rows)


def _records(sheet: Any, state: ReadState) -> Iterator[Record]:
    """A sheet's rows as text, numbered as a spreadsheet shows them."""
    with reporting_damage(_WORKBOOK):
        sheet.reset_dimensions()  # some programs write a wrong size, which would hide rows
        for number, row in enumerate(sheet.iter_rows(), 1):
            limits.check_limit("the sheet's rows", number, limits.LINES)
            cells = [_cell_text(cell, state.spellings) for cell in row]
            size = max(map(len, cells), default=0)
            limits.check_limit(f"row {number}: a cell's characters", size, limits.CELL_CHARACTERS)
            yield number, cells
    kinds = {at: {kind for kind, _ in found} for at, found in sorted(state.spellings.items())}
    if durations := [get_column_letter(at) for at in kinds if "text" in kinds[at]]:
        state.notes.append(f"durations are read as seconds, in column {listing(durations)}")


def _cell_text(cell: Any, spellings: dict[int, Spellings]) -> str:
    """A cell as text, so that sheets and delimited files share one way of inferring types.

    A duration is in seconds. Its text, and an Asian date's serial number, go into `spellings`.
    """
    value, kind = cell.value, ""
    if type(value) in (int, float) and cell.style_array.numFmtId in _ASIAN_DATE_FORMATS:
        with suppress(OverflowError, ValueError):
            value, kind = from_excel(value, cell.parent.parent.epoch), "number"
    elif isinstance(value, datetime.timedelta):
        value, kind = value.total_seconds(), "text"
    elif isinstance(value, datetime.time) and _MINUTES_AND_SECONDS.fullmatch(cell.number_format):
        since = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
        value, kind = since.total_seconds(), "text"
    text = _text(value, cell)
    if kind:
        stored = _text(cell.value, cell) if kind == "number" else str(cell.value)
        spellings.setdefault(cell.column, {})[kind, text] = stored
    return text


def _text(value: Any, cell: Any) -> str:
    """A value as text, as far as the cell's number format changes its meaning."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value_text(value)
    number_format = cell.number_format or ""
    if re.fullmatch("00+", number_format) and value == int(value):  # a code such as 007
        return str(int(value)).zfill(len(number_format))
    # A "%" that is quoted or escaped in the format is only a label, and does not scale the value.
    # Where it does, 15 digits hide the rounding error of multiplying by 100.
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return value_text(float(f"{value * 100:.15g}")) + "%"
    return value_text(value)
