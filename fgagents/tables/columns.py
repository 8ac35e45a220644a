"""A column as raw text (`Cells`), and as typed values (`Column`) with their `ColumnType`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

BOOLEANS = ("False", "True")  # the categories of a boolean column in memory
# In lower case. "\n" is the \N of database dumps, and those with "#" are spreadsheets' errors.
MISSING = {"", "?", "-", "--", "na", "n/a", "n.a.", "n.a", "nan", "null", "<na>", "nat", "\\n"}
MISSING |= {"\N{EN DASH}", "\N{EM DASH}", ".", "(blank)", "(null)", "#n/a", "#na", "#null!"}
MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?"}
_ENDLESS = 2**63 - 2**56  # ticks of a date, past which it is the end of its type's range
_YEAR_10000 = 253_402_300_800
_MISSING_QUANTITY = {"none", "nil", "missing", "unknown"}  # among texts, these are categories


def folded(text: str) -> str:
    """A text normalised for comparison: case-folded, in Unicode NFC, with single spaces."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def is_missing(text: str, quantity: bool = False) -> bool:
    """Whether a cell means a missing value. More words do in a `quantity` (number or date)."""
    word = text.strip().lower()
    return word in MISSING or (quantity and word in _MISSING_QUANTITY)


@dataclass(frozen=True)
class Cells:
    """A column's raw text, dictionary-encoded.

    Attributes:
        texts: The distinct cells.
        codes: For each row, its index in `texts`.
    """

    texts: list[str]
    codes: NDArray[np.int32]

    @property
    def counts(self) -> NDArray[np.int64]:
        """How many rows hold each of `texts`."""
        return np.bincount(self.codes, minlength=len(self.texts))

    def take(self, rows: Any) -> Cells:
        """The selected rows. Texts that none of them holds are dropped."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        indexes = (used.cumsum() - 1).astype(np.int32)
        return Cells(list(compress(self.texts, used.tolist())), indexes[codes])


@dataclass(frozen=True)
class ColumnType:
    """How a column was read. A model keeps this, to read later tables in the same way.

    Attributes:
        kind: "number", "date" or "text".
        verbatim: For text: letter case matters, and only a blank is missing.
        decimal: For numbers: "." or ",", if the cells showed which.
        unit: For numbers: the percent sign, currency or unit that was stripped.
        date_order: For dates: "dmy", "mdy" or "ymd", if the cells could be read in several.
        categories: For text that a rule uses: the values seen in training, unless they are many.
        magnitudes: For numbers: letters such as K and M multiply them.
        dot_thousands: For numbers: 1.234 is a whole number, whatever the file's separator.
        date_format: For dates: strptime's format, if the user gave one.
        first_year: For dates: the first of the hundred years that two digits stand for, or 0.
        missing: The user's codes for no reading. A cell is missing if it is spelt as one of them,
            or has the same value.
        time_of_day: For a log's dates: the column whose times of day are added to them, if any.
    """

    kind: str
    verbatim: bool = False
    decimal: str = ""
    unit: str = ""
    date_order: str = ""
    categories: tuple[str, ...] = ()
    magnitudes: bool = False
    dot_thousands: bool = False
    date_format: str = ""
    first_year: int = 0
    missing: tuple[str, ...] = ()
    time_of_day: str = ""

    def key(self, text: str) -> str:
        """A cell's comparison key. Cells with equal keys are one category."""
        return text if self.verbatim else folded(text)


@dataclass(frozen=True)
class Column:
    """A typed column.

    Attributes:
        values: Numbers, or dates as seconds since 1970, with NaN for missing. For text, indexes
            into `categories`, with -1 for missing.
        order: The categories from the lowest up, if the column's dtype or the user ordered them.
        stored: The source's own cells, where `values` lose them, as a float loses the last digits
            of a long id. They are read instead if another kind is required of the column.
        offsets: For stamps that have a zone, each one's seconds ahead of UTC.
    """

    name: str
    type: ColumnType
    values: NDArray[Any]
    categories: Sequence[str] = ()
    order: tuple[str, ...] = ()
    stored: Cells | None = None
    offsets: NDArray[np.float64] | None = None

    @property
    def missing(self) -> NDArray[np.bool_]:
        """The rows that have no value."""
        return np.asarray(self.values < 0 if self.type.kind == "text" else np.isnan(self.values))

    def take(self, rows: Any) -> Column:
        """The selected rows."""
        offsets = None if self.offsets is None else self.offsets[rows]
        stored = self.stored and self.stored.take(rows)
        return replace(self, values=self.values[rows], stored=stored, offsets=offsets)


def stripped(cells: Cells) -> Cells:
    """The cells without surrounding spaces, as a file's reader gives them."""
    indexes: dict[str, int] = {}
    merged = [indexes.setdefault(text.strip(), len(indexes)) for text in cells.texts]
    return Cells(list(indexes), np.array(merged, np.int32)[cells.codes])


def has_plus_and_minus(cells: Cells) -> bool:
    """Whether a column holds both "+" and "-", so that "-" is a value and not missing."""
    return "+" in cells.texts and "-" in cells.texts


def text_column(
    name: str, cells: Cells, verbatim: bool = False, each_text: Iterable[str] | None = None
) -> Column:
    """A categorical column, with sorted categories, each under its commonest spelling.

    `each_text` replaces `cells.texts` with an iterator over them that reports progress.
    """
    kind, counts, texts = ColumnType("text", verbatim), cells.counts.tolist(), cells.texts
    keys: list[str | None] = []
    commonest: dict[str, int] = {}
    for at, text in enumerate(each_text or texts):
        key = None if not text or (not verbatim and is_missing(text)) else kind.key(text)
        keys.append(key)
        best = at if key is None else commonest.setdefault(key, at)
        if key is not None and best != at and (-counts[at], text) < (-counts[best], texts[best]):
            commonest[key] = at
    # Sorted, so that a category's place does not depend on the order of the rows.
    indexes = {key: index for index, key in enumerate(sorted(commonest))}
    recoded = np.array([-1 if key is None else indexes[key] for key in keys], np.int32)
    return Column(name, kind, recoded[cells.codes], [texts[commonest[key]] for key in indexes])


def categorical_column(name: str, cells: Cells) -> Column:
    """A column that its source declares categorical, so that distinct values must stay distinct.

    It ignores letter case and spacing in later tables only if that merges none of its own values.
    """
    normalized, verbatim = text_column(name, cells), text_column(name, cells, verbatim=True)
    return normalized if len(normalized.categories) == len(verbatim.categories) else verbatim


def date_seconds(dates: NDArray[np.datetime64]) -> NDArray[np.float64]:
    """Seconds since 1970. Outside the years 1 to 9999, where databases put infinity, infinite."""
    seconds = (dates.astype("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    ticks = dates.astype(np.int64)
    # NumPy's own cast to a coarser unit overflows at the ends of the range.
    years = ticks.clip(-_ENDLESS, _ENDLESS).astype(dates.dtype).astype("M8[Y]").astype(np.int64)
    is_out = (np.abs(ticks) > _ENDLESS) | (years < -1969) | (years > 8029)
    endless = ~np.isnat(dates) & (is_out | (seconds >= _YEAR_10000))  # by rounding, too
    return np.where(endless, np.copysign(np.inf, ticks), seconds)


def number_text(value: float) -> str:
    """A number's shortest exact text, with no ".0" after a whole one."""
    return repr(value).removesuffix(".0")


def strip_zero_decimals(text: str) -> str:
    """A whole number without the ".0" that many programs add in a column with gaps."""
    return re.sub(r"^(-?(?:0|[1-9]\d*))[.,]0{1,2}$", r"\1", text)
