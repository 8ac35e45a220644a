"""CSV that a spreadsheet opens as data: text stays text, and numbers stay numbers."""

import csv
import io
import re
from collections.abc import Iterable

_NUMBER = re.compile(r"[+-]?(\d++\.?\d*|\.\d+)([eE][+-]?\d+)?")


def safe_cell(value: object) -> str:
    """A cell's text, behind an apostrophe if a spreadsheet would take it for a formula."""
    text = "" if value is None else str(value)
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def csv_line(cells: Iterable[object]) -> str:
    """One row of safe cells, with its line end."""
    line = io.StringIO()
    csv.writer(line).writerow(map(safe_cell, cells))  # its CR LF makes it quote either character
    return line.getvalue()[:-2] + "\n"
