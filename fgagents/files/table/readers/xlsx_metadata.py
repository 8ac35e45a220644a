"""Reads from a sheet's XML what read-only openpyxl omits: merges, hidden parts and formulas."""

import zipfile
from xml.etree import ElementTree
from xml.parsers import expat

from openpyxl.utils import range_boundaries

from fgagents.errors import FgagentsError

Merges = dict[int, list[tuple[int, int]]]  # by first row: each column, and its last row
_TRUE = ("1", "true")
_ADVICE = "open the workbook in a spreadsheet program, recalculate it, and save it again"


def scan_sheet(archive: zipfile.ZipFile, path: str, notes: list[str]) -> Merges:
    """The vertically merged cells. Also notes hidden parts, and refuses uncalculated formulas."""
    sheet, parser = _SheetHandler(), expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = sheet.start, sheet.end
    parser.CharacterDataHandler, parser.buffer_text = sheet.text, True
    with archive.open(path) as xml:
        parser.ParseFile(xml)
    if zeros := [place for column, place in sheet.formulas.items() if column not in sheet.results]:
        # Programs that cannot calculate store 0, and set a flag to recalculate on opening.
        stale = _recalculates_on_load(archive)
        if stale and not sheet.results:
            raise FgagentsError(
                f"its formulas were never calculated, so {zeros[0]} and any others hold 0: "
                f"{_ADVICE}"
            )
        if stale or not sheet.results:
            notes.append(
                f"every formula in the column of {zeros[0]} gives 0 or nothing. If they were "
                f"never calculated, {_ADVICE}"
            )
    if rows := sheet.hidden_rows:
        count = "1 hidden row is" if len(rows) == 1 else f"{len(rows):,} hidden rows are"
        notes.append(f"{count} read with the others, first at line {rows[0]}")
    if sheet.hides_columns:
        notes.append("hidden columns are read with the others; --ignore leaves one out")
    return sheet.merges


def _recalculates_on_load(archive: zipfile.ZipFile) -> bool:
    if "xl/workbook.xml" not in archive.namelist():
        return False
    settings = ElementTree.fromstring(archive.read("xl/workbook.xml")).find("{*}calcPr")
    return settings is not None and settings.get("fullCalcOnLoad") in _TRUE


class _SheetHandler:
    """Handlers for the expat parser. They build no tree, so a large sheet takes little memory."""

    def __init__(self) -> None:
        self.merges: Merges = {}
        self.hidden_rows: list[int] = []  # only those that hold something
        self.hides_columns = False
        self.formulas: dict[str, str] = {}  # by column: where its first one is
        self.results: set[str] = set()  # the columns in which one gives more than 0 or nothing
        self._row, self._is_hidden = 0, False
        self._cell: dict[str, str] = {}
        self._tag, self._value, self._is_formula = "", "", False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._tag = tag = name.rpartition(" ")[2]
        if tag == "c":
            self._cell, self._value, self._is_formula = attributes, "", False
        elif tag == "f":
            self._is_formula = True
        elif tag == "row":
            self._row = int(attributes.get("r", self._row + 1))
            self._is_hidden = attributes.get("hidden") in _TRUE
        elif tag == "col":
            self.hides_columns |= attributes.get("hidden") in _TRUE
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(attributes["ref"])
            if left and top and bottom and left == right:
                self.merges.setdefault(top, []).append((left - 1, bottom))

    def text(self, text: str) -> None:
        if self._tag in ("v", "t"):
            self._value += text.strip()

    def end(self, name: str) -> None:
        self._tag = ""
        if name.rpartition(" ")[2] != "c":
            return
        if self._is_hidden and self._value:
            self.hidden_rows.append(self._row)
            self._is_hidden = False
        if self._is_formula:
            place = f"cell {self._cell['r']}" if "r" in self._cell else f"row {self._row}"
            # A result that is text may rightly be empty.
            if not self._value and self._cell.get("t") != "str":
                raise FgagentsError(
                    f"its formulas were never calculated, so {place} has no stored value: {_ADVICE}"
                )
            column = self._cell.get("r", "").rstrip("0123456789")
            self.formulas.setdefault(column, place)
            if self._value not in ("", "0", "0.0"):
                self.results.add(column)
