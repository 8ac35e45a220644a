"""Reads from a sheet's XML what read-only openpyxl omits: merges, hidden parts and formulas."""

import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from openpyxl.utils import range_boundaries
from openpyxl.xml.constants import SHEET_MAIN_NS

from fgagents.errors import FgagentsError
from fgagents.tables.readers.sheets import Merges

_ROW, _COLUMN, _MERGE, _FORMULA, _VALUE, _TEXT = (
    f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "col", "mergeCell", "f", "v", "t")
)
_TRUE = ("1", "true")
_ADVICE = "open the workbook in a spreadsheet program, recalculate it, and save it again"


def scan_sheet(archive: zipfile.ZipFile, path: str, notes: list[str]) -> Merges:
    """Return the vertically merged cells, note hidden parts, and refuse uncalculated formulas."""
    merges: Merges = {}
    formulas: dict[str, str] = {}  # by column: where its first one is
    calculated = set()  # the columns in which one gives more than 0 or nothing
    number, hidden_rows, hides_columns = 0, [], False
    with archive.open(path) as xml:
        for _, element in ElementTree.iterparse(xml):
            if element.tag == _ROW:
                number = int(element.get("r", number + 1))
                if element.get("hidden") in _TRUE and _stored_text(element):
                    hidden_rows.append(number)
                for column, place, result in _formulas(element, number):
                    formulas.setdefault(column, place)
                    if result not in ("", "0", "0.0"):
                        calculated.add(column)
                element.clear()  # so that a large sheet takes little memory
            elif element.tag == _COLUMN:
                hides_columns |= element.get("hidden") in _TRUE
            elif element.tag == _MERGE:
                left, top, right, bottom = range_boundaries(element.attrib["ref"])
                if left and top and bottom and left == right:
                    merges.setdefault(top, []).append((left - 1, bottom))
    if zeros := [place for column, place in formulas.items() if column not in calculated]:
        # Programs that cannot calculate store 0, and set a flag to recalculate on opening.
        stale = _recalculates_on_load(archive)
        if stale and not calculated:
            raise FgagentsError(
                f"its formulas were never calculated, so {zeros[0]} and any others hold 0: "
                f"{_ADVICE}"
            )
        if stale or not calculated:
            notes.append(
                f"every formula in the column of {zeros[0]} gives 0 or nothing. If they were "
                f"never calculated, {_ADVICE}"
            )
    if rows := hidden_rows:
        count = "1 hidden row is" if len(rows) == 1 else f"{len(rows):,} hidden rows are"
        notes.append(f"{count} read with the others, first at line {rows[0]}")
    if hides_columns:
        notes.append("hidden columns are read with the others; --ignore leaves one out")
    return merges


def _recalculates_on_load(archive: zipfile.ZipFile) -> bool:
    if "xl/workbook.xml" not in archive.namelist():
        return False
    settings = ElementTree.fromstring(archive.read("xl/workbook.xml")).find("{*}calcPr")
    return settings is not None and settings.get("fullCalcOnLoad") in _TRUE


def _formulas(row: ElementTree.Element, number: int) -> Iterator[tuple[str, str, str]]:
    """Yield each formula's column, place and stored result. Refuse a formula with no result."""
    for cell in row:
        if cell.find(_FORMULA) is not None:
            name, result = cell.get("r", ""), _stored_text(cell)
            place = f"cell {name}" if name else f"row {number}"
            if not result and cell.get("t") != "str":  # a result that is text may rightly be empty
                raise FgagentsError(
                    f"its formulas were never calculated, so {place} has no stored value: {_ADVICE}"
                )
            yield name.rstrip("0123456789"), place, result


def _stored_text(element: ElementTree.Element) -> str:
    """The values in a cell or a row, without its formulas."""
    texts = [part.text or "" for part in element.iter() if part.tag in (_VALUE, _TEXT)]
    return "".join(texts).strip()
