"""Handles codes for "no reading", such as -9999: masks declared ones and refuses suspected ones."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fgagents.errors import FgagentsError, quote
from fgagents.tables.columns import (
    Cells,
    Column,
    ColumnType,
    folded,
    number_text,
    strip_zero_decimals,
)
from fgagents.tables.types.dates import parse_date
from fgagents.tables.types.numbers import parse_number

_CODE = re.compile(
    r"-?(99+(\.9+)?|99+[78]|9[78]|7{3,}|8{3,})"
    r"|-([1-9]0*|(?P<digit>\d)(?P=digit)+(\.\d+)?)"  # -1, -200, -77, -999.25
    r"|-?(3276[78]|65535|214748364[78]|4294967295|[\d.]+e\+[23]\d)"  # the end of a type's range
)
_MOST_CODES = 3  # at one end of a column, as a survey's 97, 98 and 99
_REAL = "not "  # before a number in --missing, it says that the number is no code
_LABELS = re.compile(r"(code|(^|[\W_])(id|type|event|status))$", re.IGNORECASE)
_FEW_ROWS = 20  # to predict, in which an ordinary -1 or 99 may lie far from the rest by chance


def code_key(text: str) -> str:
    """Return the key by which cells are compared with codes. It ignores case, spaces and ".0"."""
    return strip_zero_decimals(folded(text))


def code_values(kind: ColumnType) -> list[float]:
    """The numbers, or the dates in seconds since 1970, that `kind.missing` makes missing."""
    if kind.kind == "text":
        return []
    parse, convention = (
        (parse_date, kind.date_order) if kind.kind == "date" else (parse_number, kind.decimal)
    )
    values = []
    for parsed in filter(None, map(parse, kind.missing)):
        if (value := parsed.read(parsed.implied or convention)) is not None:
            values.append(value)
    return values


def blank_codes(cells: Cells, codes: Iterable[str]) -> Cells:
    """Replace each cell that equals one of the codes with a blank."""
    if not (keys := set(map(code_key, codes))):
        return cells
    return Cells(["" if code_key(text) in keys else text for text in cells.texts], cells.codes)


def mask_codes(column: Column, codes: tuple[str, ...]) -> Column:
    """Mark the values that equal a code as missing, and record the codes in the column's type."""
    if not codes:
        return column
    kind = replace(column.type, missing=codes)
    if kind.kind != "text":
        values = np.where(np.isin(column.values, code_values(kind)), np.nan, column.values)
        return replace(column, type=kind, values=values)
    keys = set(map(code_key, codes))
    kept = np.array([code_key(text) not in keys for text in column.categories] + [False])
    return replace(
        column,
        type=kind,
        values=np.where(kept, kept.cumsum() - 1, -1).astype(np.int32)[column.values],
        categories=tuple(text for text in column.categories if code_key(text) not in keys),
        order=tuple(text for text in column.order if code_key(text) not in keys),
    )


def check_codes(column: Column, learnt: bool) -> None:
    """Refuse a number that may be a code, unless the user has said whether it is one.

    `learnt` says that a model reads the column, so that it may be a few rows of a larger table.
    """
    if column.type.kind != "number" or _LABELS.search(column.name):
        return
    said = (code.removeprefix(_REAL) for code in column.type.missing if code.startswith(_REAL))
    real = code_values(replace(column.type, missing=tuple(said)))
    codes = [code for code in _suspected_codes(column.values) if code not in real]
    if learnt and len(column.values) < _FEW_ROWS:
        codes = [code for code in codes if abs(code) > 100]
    if codes:
        texts = list(map(number_text, codes))
        flags = " ".join(f"--missing {text}" for text in texts)
        raise FgagentsError(
            f"column {quote(column.name)}: {' or '.join(texts)} lies far from the other values, "
            f"and may be a code for no reading. If it is one, give {flags}; if it is a real "
            f'number, give --missing "{_REAL}{texts[0]}". In Python, `missing` takes the same '
            "values in learning, and the model keeps them"
        )


def with_real_extremes(column: Column) -> Column:
    """Record in a learnt column's type that an extreme such as 99999 passed as a real number.

    Otherwise the model would refuse it in a few new rows, among which it lies further out.
    """
    if column.type.kind != "number":
        return column
    real = [_REAL + number_text(end) for end in _code_like_ends(column.values) if abs(end) > 100]
    missing = tuple(dict.fromkeys([*column.type.missing, *real]))
    return replace(column, type=replace(column.type, missing=missing)) if real else column


def _code_like_ends(cells: NDArray[np.float64]) -> list[float]:
    """Return the lowest and the highest number, each only if it is spelt as codes often are."""
    ends = np.fmin.reduce(cells, initial=np.nan), np.fmax.reduce(cells, initial=np.nan)
    return [end for end in map(float, ends) if _CODE.fullmatch(number_text(end))]


def _suspected_codes(cells: NDArray[np.float64]) -> list[float]:
    """Find the extreme values that look like codes and lie far from the other values."""
    if not _code_like_ends(cells):
        return []
    values, counts = np.unique(cells[np.isfinite(cells)], return_counts=True)

    def is_code(at: int) -> bool:
        text = number_text(float(values[at]))
        even_once = "999" in text or (len(values) > 10 and 100 < abs(values[at]) < 1000)
        return bool(_CODE.fullmatch(text)) and (counts[at] > 1 or even_once)

    def candidates(inwards: range) -> int:
        """Count the consecutive values, from one end, that look like codes."""
        first = inwards[:_MOST_CODES]
        return next((count for count, at in enumerate(first) if not is_code(at)), len(first))

    size, found = len(values), np.zeros(0)
    for low in range(candidates(range(size)) + 1):
        for high in range(candidates(range(size)[::-1]) + 1):
            if size - low - high < 2 or low + high <= len(found):
                continue
            rest = values[low : size - high]
            span, gaps = rest[-1] - rest[0], np.diff(rest)
            # Where the rest lie close together, a shorter jump already stands out.
            far = below = np.clip(20 * gaps.max(), span / 2, 2 * span)
            if rest[0] >= 0 and (counts[0] > 1 or values[0] <= -999):  # the sign stands out too
                below = min(far, 5 * np.median(gaps[:9]))
            if (not low or (values[low - 1] < 0 and rest[0] - values[low - 1] > below)) and (
                not high or values[size - high] - rest[-1] > far
            ):
                found = np.append(values[:low], values[size - high :])
    return list(map(float, found))
