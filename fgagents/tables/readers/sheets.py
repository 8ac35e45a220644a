"""The steps that all workbook formats share, and the reader of .xls and .ods files."""

import datetime
import io
import re
from collections.abc import Callable, Iterator

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from fgagents import limits
from fgagents.errors import FgagentsError, listing, quote
from fgagents.tables.columns import number_text
from fgagents.tables.readers.archive import reporting_damage, workbook_format
from fgagents.tables.readers.records import ReadState, Record, select_part

# Vertically merged cells. The key is the first row, and each entry is a column and the last row.
Merges = dict[int, list[tuple[int, int]]]


def xls_or_ods_records(data: bytes, state: ReadState) -> Iterator[Record]:
    """Read a sheet with calamine, which gives the cells' values but not their number formats."""
    with reporting_damage("an .xls or .ods workbook without a password"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = {x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible}

        def shows_cells(title: str) -> bool:
            sheet = book.get_sheet_by_name(title, load_merged_cells=False)
            return title in visible and sheet.height > 0

        title = choose_sheet(book.sheet_names, shows_cells, state)
        is_xls = workbook_format(data) == "xls"  # calamine cannot read merged cells in .ods
        sheet = book.get_sheet_by_name(title, load_merged_cells=is_xls)
        last_row, last_column = sheet.end or (0, 0)
        limits.check_limit("the sheet's cells", last_row * last_column, limits.TABLE_BYTES)
        rows = sheet.to_python(skip_empty_area=False)
        merges: Merges = {}
        ranges = sheet.merged_cell_ranges if is_xls else None
        for (top, left), (bottom, right) in ranges or ():
            if left == right:
                merges.setdefault(top + 1, []).append((left, bottom + 1))
    return fill_merged(enumerate((list(map(value_text, row)) for row in rows), 1), merges)


def choose_sheet(titles: list[str], shows_cells: Callable[[str], bool], state: ReadState) -> str:
    """Return the title that --sheet selects, or else that of the only visible sheet with cells."""
    if state.sheet is not None:
        return select_part(titles, state.sheet, "sheet")
    filled = list(filter(shows_cells, titles))
    if len(filled) > 1:
        raise FgagentsError(f"it has the sheets {listing(filled)}: choose one with --sheet")
    if not filled:
        raise FgagentsError("the table is empty")
    state.notes.append(f"read the sheet {quote(filled[0])}")
    return filled[0]


def fill_merged(records: Iterator[Record], starts: Merges) -> Iterator[Record]:
    """Repeat the text of a vertically merged cell in each of its rows."""
    merged: dict[int, tuple[str, int]] = {}  # the merges under way, by column: text and last row
    for number, cells in records:
        merged = {column: span for column, span in merged.items() if span[1] >= number}
        for column, (text, _) in merged.items() if any(cells) else ():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
        merged |= {at: (cells[at], last) for at, last in starts.get(number, ()) if at < len(cells)}
        yield number, cells


def value_text(value: object) -> str:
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
