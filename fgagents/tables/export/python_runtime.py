"""The functions whose source is copied into an exported Python function, to clean its cells.

The export must run without fgagents, so they may use only each other and the names imported here,
which `python.py` copies too.
"""

import re
from typing import Any

from fgagents.tables.columns import folded
from fgagents.tables.types.dates import POSIX_YEAR, parse_date, parse_formatted
from fgagents.tables.types.missing_codes import code_key
from fgagents.tables.types.numbers import AMBIGUOUS_SUFFIXES, MAGNITUDES, parse_number


def cell(row: "Any", name: str) -> "Any":
    """A column's cell, whatever the letter case of its name. KeyError if there is none."""
    names = list(row.keys())
    alike = [] if name in names else [own for own in names if folded(str(own)) == folded(name)]
    return row[alike[0] if len(alike) == 1 else name]


def text(value: "Any") -> str:
    """A cell as text, which is empty for None, NaN and pandas's NA and NaT."""
    unknown = value is None or type(value).__name__ in ("NAType", "NaTType") or value != value
    if not unknown and type(value).__name__ == "Decimal" and abs(value) < 2**53:
        return repr(float(value)).removesuffix(".0")
    return "" if unknown else str(value)


def blanked(value: "Any", codes: "Any") -> "Any":
    """A cell, or None if it is spelt as one of the codes for no reading."""
    return None if code_key(text(value)) in codes else value


def masked(value: float, codes: "Any") -> float:
    """A number or a date, or NaN if it equals one of the codes for no reading."""
    return float("nan") if value in codes else value


def choices(value: str) -> str:
    """A multiple-choice cell as ";a;b;", so that a choice can be found as a substring."""
    return ";" + ";".join(" ".join(part.split()) for part in re.split("[;|,]", value)) + ";"


def number(
    value: "Any", decimal: str = ".", unit: str = "", words: "Any" = (), magnitudes: bool = False
) -> float:
    """A cell's number, or NaN, which fails every comparison but !=. `words` spell 0 and 1."""
    written = text(value).strip()
    if written and type(value).__name__ == "timedelta64":
        return float(value / type(value)(1, "s"))
    if written and hasattr(value, "total_seconds"):
        return float(value.total_seconds())
    for truth, spellings in enumerate(words or (["false"], ["true"])):
        if written.lower() in spellings:
            return truth
    suffixes = MAGNITUDES if magnitudes else MAGNITUDES - AMBIGUOUS_SUFFIXES
    found = parse_number(written, unit, suffixes, bounds=True)
    mark = decimal if isinstance(value, str) else "."
    readings = (found.read(mark), found.point, found.comma) if found else ()
    return next((reading for reading in readings if reading is not None), float("nan"))


def date(
    value: "Any", name: str, order: str = "", form: str = "", first_year: int = POSIX_YEAR
) -> float:
    """A cell's date in seconds since 1970, or NaN. One without a time zone is in UTC."""
    written = text(value).strip()
    found = parse_formatted(written.removesuffix(".0"), form, first_year) if form else None
    found = found or parse_date(written, first_year)
    for ambiguous in ("%b %y", "%Y%m%d"):  # these are dates only in a column known to hold dates
        found = found or parse_formatted(written, ambiguous, first_year)
    if found and not order and not found.implied and found.dmy != found.mdy:
        raise ValueError(f"column {name!r}: the day or the month may come first in {written!r}")
    readings = (found.read(order), found.dmy, found.mdy) if found else ()
    return next((reading for reading in readings if reading is not None), float("nan"))
