"""Formats and parses the cells of a sweep's file, which a spreadsheet may have saved again."""

import codecs
import csv
import json
import math
import re
from contextlib import suppress
from decimal import Decimal
from typing import Literal, NamedTuple

from fgagents import limits
from fgagents.errors import FgagentsError
from fgagents.files.csv_dialect import SEP_LINE, detect_separator, field_size_limit
from fgagents.files.spreadsheet import safe_cell

Value = int | float | str | bool | None

_LOCAL_BOOLEANS = dict.fromkeys(("TRUE", "WAHR", "VRAI", "VERDADERO", "VERO", "WAAR"), "True")
_LOCAL_BOOLEANS |= dict.fromkeys(("FALSE", "FALSCH", "FAUX", "FALSO", "ONWAAR"), "False")
_NUMBER = re.compile(r"[+-]?(\d{1,400}([.,]\d{0,400})?|[.,]\d{1,400})([eE][+-]?\d{1,3})?")
_GROUPED_DIGITS = re.compile(r"-?[1-9]\d{0,2}(?:([,.' \xa0\u202f])\d{3})(?:\1\d{3})*")
# An error value, or a large number cut to a few digits. Python writes no capital E.
_MANGLED = re.compile(r"#{3,}|#(N/A|[A-Z/0]{3,}[!?])|Err:\d+|-?\d([.,]\d{1,5})?E\+(0[6-9]|1[0-5])")
# What a number becomes when it is taken for a date, or its point for a mark of thousands.
_MISREAD_NUMBER = re.compile(
    r"\d+([-./]\d+){2,}|\d{1,2}[-. ]+[^\W\d]{3,4}\.?|[^\W\d]{3}[-. ]+\d{2}"
)


class Sheet(NamedTuple):
    """A file's header, its other rows by line number, and how it was saved."""

    header: list[str]
    rows: dict[int, list[str]]
    delimiter: str
    unterminated_line: int  # the number of a last line that has no line end, and so may be cut off
    encoding_guessed: bool  # whether its encoding is a guess


def parse_sheet(data: bytes) -> Sheet:
    """Split a file, whichever delimiter, encoding and line ends it has. Empty rows are dropped."""
    try:
        # Not final, since a row that was cut off may end within a character.
        text = codecs.getincrementaldecoder(json.detect_encoding(data))().decode(data)
        encoding_guessed = False
    except UnicodeError:
        text, encoding_guessed = data.decode("cp1252", "replace"), True
    lines = re.split(r"\r\n|\r|\n", text)  # no cell holds a line break
    found = [(at, line) for at, line in enumerate(lines, 1) if line.strip(' \t,;|"')]
    found = [(at, line) for at, line in found if not SEP_LINE.fullmatch(line)] or [(1, "")]
    delimiter = detect_separator([found[0][1]], known_column="experiment")
    padded = f"{delimiter} format" in found[0][1].replace('"', "")
    rows = {}
    with field_size_limit(limits.CELL_CHARACTERS + 1):  # one more for `safe_cell`'s apostrophe
        for at, line in found:
            try:
                rows[at] = next(csv.reader([line], delimiter=delimiter, skipinitialspace=padded))
            except csv.Error as error:
                raise FgagentsError(f"not a sweep's file: line {at}: {error}") from None
    header = [unescape_cell(name) for name in rows.pop(found[0][0])]
    while header and not header[-1]:
        header.pop()
    return Sheet(header, rows, delimiter, len(lines), encoding_guessed)


def format_cell(value: Value) -> str:
    """A value as UTF-8 on one line, since a file is read with a line for each run."""
    text = "" if value is None else str(value).replace("\r", "\\r").replace("\n", "\\n")
    return text.encode("utf-8", "backslashreplace").decode()


def parse_value(text: str) -> Value:
    """A number, a boolean or None, if that is what the text spells; otherwise the text."""
    words: dict[str, Value] = {"": None, "None": None, "True": True, "False": False}
    if text in words:
        return words[text]
    # Python would read 1_000 and 007 as numbers, but they are more likely names.
    if "_" not in text and not (text[0] == "0" and text[1:2].isdigit()):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text)
    return text


def format_measure(value: Value) -> str:
    """Format a measure. Text gets double quotes if it would be read back as another type."""
    cell = format_cell(value)
    return f'"{cell}"' if isinstance(value, str) and parse_measure(cell, True) != cell else cell


def parse_measure(cell: str, may_be_quoted: bool) -> Value:
    """The inverse of `format_measure`. Rows before version 3 quote nothing."""
    quoted = may_be_quoted and len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1] if quoted else parse_value(cell)


def unescape_cell(cell: str) -> str:
    """A cell without the apostrophe that `safe_cell` puts before what looks like a formula."""
    return cell[1:] if safe_cell(cell[1:]) == cell else cell


def compare_cell(cell: str, written: str) -> Literal["same", "rounded", "other"]:
    """Whether a cell has the value that was written, in any number or boolean format."""
    if written in (cell, unescape_cell(cell)):
        return "same"
    cell, written = cell.strip(), written.strip()
    if _LOCAL_BOOLEANS.get(cell.upper(), cell) == _LOCAL_BOOLEANS.get(written.upper(), written):
        return "same"
    if _GROUPED_DIGITS.fullmatch(cell) and re.sub(r"[^-\d]", "", cell) == written:
        return "same"
    if not (_NUMBER.fullmatch(cell) and _NUMBER.fullmatch(written)):
        return "other"
    now, then = (Decimal(text.replace(",", ".")) for text in (cell, written))
    if math.isclose(now, then, rel_tol=1e-14):  # a spreadsheet keeps 15 digits
        return "same"
    last_place = Decimal(1).scaleb(int(now.as_tuple().exponent))
    return "rounded" if abs(now - then) <= last_place / 2 else "other"


def has_decimal_comma(cell: str) -> bool:
    """Whether this is a number such as 0,25."""
    return "," in cell and bool(_NUMBER.fullmatch(cell))


def normalise_cell(cell: str, decimal_comma: bool) -> str:
    """Restore a measure's cell to a decimal point, English booleans and no apostrophe."""
    if decimal_comma and has_decimal_comma(cell):
        return cell.replace(",", ".")
    return _LOCAL_BOOLEANS.get(cell) or unescape_cell(cell)


def is_mangled(cell: str, among_numbers: bool) -> bool:
    """Whether a spreadsheet has replaced a measure with an error, a date or a rounded number."""
    return bool(_MANGLED.fullmatch(cell) or (among_numbers and _MISREAD_NUMBER.fullmatch(cell)))
