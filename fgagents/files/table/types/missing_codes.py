"""Codes for "no reading", such as -9999: applying those that are given, and spotting others."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fgagents.files.table.columns import (
    Cells,
    Column,
    ColumnType,
    folded,
    number_text,
    strip_zero_decimals,
)
from fgagents.files.table.types.dates import parse_date
from fgagents.files.table.types.numbers import parse_number

_CODE = re.compile(
    r"-?(99+(\.9+)?|99+[78]|9[78]|7{3,}|8{3,})"
    r"|-([1-9]0*|(?P<digit>\d)(?P=digit)+(\.\d+)?)"  # -1, -200, -77, -999.25
    r"|-?(3276[78]|65535|214748364[78]|4294967295|[\d.]+e\+[23]\d)"  # the end of a type's range
)
_MOST_CODES = 3  # at one end of a column, as a survey's 97, 98 and 99


def code_key(text: str) -> str:
    """A cell is a code if their keys are equal. Letter case, spacing and ".0" are ignored."""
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
    """The cells, with a blank in place of each of these codes."""
    if not (keys := set(map(code_key, codes))):
        return cells
    return Cells(["" if code_key(text) in keys else text for text in cells.texts], cells.codes)


def mask_codes(column: Column, codes: tuple[str, ...]) -> Column:
    """The column, with these codes in its type, and missing wherever its value is one of them."""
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


def suspected_codes(column: Column) -> list[str]:
    """The lowest and highest numbers of a column that look like codes, and lie far from the rest.

    Far is twice the range of the rest. Among numbers that are not negative, a negative one need
    only be five times as far from them as their lowest are from each other.
    """
    if column.type.kind != "number" or not len(column.values):
        return []
    ends = np.fmin.reduce(column.values), np.fmax.reduce(column.values)
    if not any(_CODE.fullmatch(number_text(float(end))) for end in ends):
        return []
    values, counts = np.unique(column.values[np.isfinite(column.values)], return_counts=True)

    def is_code(at: int) -> bool:
        text = number_text(float(values[at]))
        return bool(_CODE.fullmatch(text)) and (counts[at] > 1 or "999" in text)

    def candidates(inwards: range) -> int:
        """How many values in a row look like codes, from one end."""
        first = inwards[:_MOST_CODES]
        return next((count for count, at in enumerate(first) if not is_code(at)), len(first))

    size, found = len(values), np.zeros(0)
    for low in range(candidates(range(size)) + 1):
        for high in range(candidates(range(size)[::-1]) + 1):
            if size - low - high < 2 or low + high <= len(found):
                continue
            rest = values[low : size - high]
            far = 2 * (rest[-1] - rest[0])
            below = min(far, 5 * np.median(np.diff(rest[:10]))) if rest[0] >= 0 else far
            if (not low or (values[low - 1] < 0 and rest[0] - values[low - 1] > below)) and (
                not high or values[size - high] - rest[-1] > far
            ):
                found = np.append(values[:low], values[size - high :])
    return list(map(number_text, found.tolist()))
