"""Reads a workbook's sheet as records, with each cell as the text that a CSV export would give.

calamine reads the values of every format. For .xlsx, openpyxl adds what calamine lacks: each
cell's number format, and whether the cell holds a formula.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.utils.datetime import from_excel
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from fgagents import limits
from fgagents.errors import FgagentsError, listing, quote
from fgagents.tables.columns import number_text
from fgagents.tables.readers.archive import reporting_damage
from fgagents.tables.readers.records import ReadState, Record, select_part

# The numbers of the built-in date formats of East Asia, which neither library knows.
_ASIAN_DATE_FORMATS = {*range(27, 37), *range(50, 59)}
_MINUTES_AND_SECONDS = re.compile(r"mm?:ss(\.0+)?(;@)?", re.IGNORECASE)
_HIDDEN = re.compile(rb'<(?:row|col) [^>]*hidden="(?:1|true)"')
_ADVICE = "open the workbook in a spreadsheet program, recalculate it, and save it again"


def sheet_records(data: bytes, kind: str, state: ReadState) -> Iterator[Record]:
    """Read the sheet that --sheet names, or else the only visible one that has cells."""
    with reporting_damage(f"an .{kind} workbook without a password"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        has_merges = kind != "ods"  # calamine cannot read merged cells in .ods
        sheet = book.get_sheet_by_name(_sheet_title(book, state), load_merged_cells=has_merges)
        last_row, last_column = sheet.end or (0, 0)
        limits.check_limit("the sheet's cells", last_row * last_column, limits.TABLE_BYTES)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        if kind == "xlsx":
            _check_xlsx(data, _apply_formats(data, sheet.name, rows), state.notes)
        for (top, left), (bottom, right) in (has_merges and sheet.merged_cell_ranges) or ():
            for row in rows[top + 1 : bottom + 1] if left == right <= last_column else ():
                if any(value != "" for value in row):
                    row[left] = rows[top][left]
    if any(isinstance(value, datetime.timedelta) for row in rows for value in row):
        state.notes.append("durations are read as seconds")
    return enumerate((list(map(_value_text, row)) for row in rows), 1)


def _sheet_title(book: CalamineWorkbook, state: ReadState) -> str:
    if state.sheet is not None:
        return select_part(book.sheet_names, state.sheet, "sheet")
    visible = [x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible]
    filled = [x for x in visible if book.get_sheet_by_name(x, load_merged_cells=False).height]
    if len(filled) > 1:
        raise FgagentsError(f"it has the sheets {listing(filled)}: choose one with --sheet")
    if not filled:
        raise FgagentsError("the table is empty")
    state.notes.append(f"read the sheet {quote(filled[0])}")
    return filled[0]


def _apply_formats(data: bytes, title: str, rows: list[list[Any]]) -> dict[str, Any]:
    """Change `rows` to the values that an .xlsx sheet shows. Return its formulas' results."""
    sheet: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[title]
    sheet.reset_dimensions()  # some programs write a wrong size, which would hide rows
    results = {}
    for number, cells in enumerate(sheet.iter_rows()):
        row = rows[number] if number < len(rows) else []
        for at, cell in enumerate(cells):
            if cell.data_type == "f":
                results[cell.coordinate] = row[at] if at < len(row) else ""
            if at < len(row) and cell.value is not None:
                row[at] = _as_shown(cell.value if type(cell.value) is int else row[at], cell)
    return results


def _as_shown(value: Any, cell: Any) -> Any:
    """Apply a cell's number format to its value, where the format changes the meaning."""
    if isinstance(value, datetime.time) and _MINUTES_AND_SECONDS.fullmatch(cell.number_format):
        return datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if type(value) not in (int, float):
        return value
    if cell.style_array.numFmtId in _ASIAN_DATE_FORMATS:
        return from_excel(value, cell.parent.parent.epoch)
    number_format = cell.number_format or ""
    if re.fullmatch("00+", number_format) and value == int(value):  # a code such as 007
        return str(int(value)).zfill(len(number_format))
    # A "%" that is quoted or escaped in the format is only a label, and does not scale the value.
    # Where it does, 15 digits hide the rounding error of multiplying by 100.
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return _value_text(float(f"{value * 100:.15g}")) + "%"
    return value


def _check_xlsx(data: bytes, results: dict[str, Any], notes: list[str]) -> None:
    """Refuse formulas that were never calculated, and note hidden rows or columns."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    calculated = {place.rstrip("0123456789") for place, result in results.items() if result}
    if empty := next((x for x in results if x.rstrip("0123456789") not in calculated), None):
        # Programs that cannot calculate store 0 or nothing, and set a flag to recalculate later.
        is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        if not calculated and (is_stale or set(results.values()) == {""}):
            raise FgagentsError(
                f"its formulas were never calculated, so cell {empty} has no result: {_ADVICE}"
            )
        if is_stale or not calculated:
            notes.append(
                f"every formula in the column of cell {empty} gives 0 or nothing. If they were "
                f"never calculated, {_ADVICE}"
            )
    if any(_HIDDEN.search(archive.read(x)) for x in archive.namelist() if "worksheets/" in x):
        notes.append("the workbook's hidden rows are read with the others, as are hidden columns")


def _value_text(value: object) -> str:
    """Write a cell's value as text that type inference will read back as the same value."""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if not isinstance(value, float):
        return "" if value is None else str(value)
    text = number_text(value)
    # A fourth decimal shows that the point in 1.234 does not group thousands.
    return f"{text}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
