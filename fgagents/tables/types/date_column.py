"""Infers whether a column holds dates, and their format, order of day and month, and century."""

import datetime
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fgagents.errors import quote
from fgagents.tables.columns import Column, ColumnType, is_missing
from fgagents.tables.types.dates import (
    POSIX_YEAR,
    SURE_YEARS,
    Date,
    full_year,
    parse_date,
    parse_formatted,
    year_of,
)
from fgagents.tables.types.untyped import MANY_VALUES, UntypedColumn

_DOTTED_MONTH = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d|(19|20)\d\d\.(0[1-9]|1[0-2])")
# The format of plain digits under --date, by their length. With no flag they are numbers.
_DIGIT_FORMATS = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 10: "%s", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# A month and two digits, which may be its year or a day.
_MONTH_YEAR_FORMATS = {"%b %y": r"[A-Za-z]{3} ", "%m/%y": r"[01]\d/", "%m-%y": r"[01]\d-"}
_NEAR_FUTURE = 15  # years ahead that a date may lie, as an expiry does


def as_dotted_months(column: UntypedColumn) -> Column | None:
    """Read the column as dates if every cell is a month that looks like a number, as 07.1965."""
    texts = column.cells.texts
    if column.kind or not all(_DOTTED_MONTH.fullmatch(t) or is_missing(t, True) for t in texts):
        return None
    if len(texts) <= MANY_VALUES and not any(text.startswith("0") for text in texts):
        return None
    example = next(filter(_DOTTED_MONTH.fullmatch, texts))
    column.note(f"{quote(example)} is read as a month; --number or --date settles it")
    return as_dates(column)


def as_dates(column: UntypedColumn) -> Column | None:
    """Read the column as dates. Return None if the column does not hold dates."""
    form = _date_format(column)
    parse: Callable[..., Date | None] = (
        partial(_parse_with_format, form=form) if form else parse_date
    )
    if (dates := column.parse_cells(parse, "date")) is None:
        return None
    order = ""
    if not form:
        order, dates = _date_order(column, dates)
    first_year = 0
    if short := [at for at, date in dates.items() if date.short_year]:
        first_year = _century(column, {year_of(dates[at].read(order) or 0) % 100 for at in short})
        for at in short if first_year else ():
            dates[at] = parse(column.cells.texts[at], first_year=first_year) or dates[at]
    kind = ColumnType("date", date_order=order, date_format=form, first_year=first_year)
    offsets = np.zeros(len(column.cells.texts))
    offsets[list(dates)] = [date.offset for date in dates.values()]
    typed = column.to_column(kind, dates, order)
    return replace(typed, offsets=offsets[column.cells.codes]) if offsets.any() else typed


def _date_format(column: UntypedColumn) -> str:
    """The strptime format that is given, learnt or implied by the whole column, or else ""."""
    for kind in (column.declared, column.learnt):
        if kind and kind.date_format:
            return kind.date_format
    texts = [text for text in column.cells.texts[:200] if not is_missing(text, quantity=True)]
    if column.declared and texts and all(map(str.isdigit, texts)):
        return _DIGIT_FORMATS.get(max(map(len, texts)), "")
    for form, month in _MONTH_YEAR_FORMATS.items() if texts else ():
        if all(re.fullmatch(month + r"\d\d", t) and parse_formatted(t, form) for t in texts):
            if column.kind or any(not 1 <= int(text[-2:]) <= 31 for text in texts):
                return form
            column.text_note = f"read as text; --date reads {quote(texts[0])} as a month and a year"
    return ""


def _parse_with_format(text: str, form: str, first_year: int = POSIX_YEAR) -> Date | None:
    """Parse a cell in the format `form`, or else in an unambiguous format such as ISO 8601."""
    date = parse_formatted(text, form, first_year)
    if date is None and (plain := parse_date(text)) and not plain.short_year:
        return plain if plain.dmy is not None and re.match(r"\d{4}-|.*[a-z]{3}", text) else None
    return date


def _date_order(column: UntypedColumn, dates: dict[int, Date]) -> tuple[str, dict[int, Date]]:
    """Choose the date order, and return it with the valid dates. Refuse an ambiguous column.

    The order is taken from the user or the cells, else the other columns, else the model.
    """
    if _year_first(column, dates):
        return "ymd", dates
    if invalid := [at for at, date in dates.items() if date.dmy is date.mdy is None]:
        column.note(f"{column.example(invalid[0])}, which is no date and is read as missing")
        dates = {at: date for at, date in dates.items() if date[:2] != (None, None)}
    order, ambiguous = column.convention(
        dates, column.context.date_order, "orders of day and month"
    )
    learnt, assumed = column.learnt, ""
    if not order and ambiguous is not None:
        order = column.context.shown_order
        if not order and learnt and learnt.date_order != "ymd":
            order, assumed = learnt.date_order, " as the model learnt; --date-order settles it"
        if not order:
            raise column.error(
                f": {column.example(ambiguous)}, and no date shows whether the day or the month "
                "comes first. Give --date-order dmy or --date-order mdy"
            )
    if dates and (not learnt or ambiguous is not None):
        first = {"dmy": ", day first", "mdy": ", month first"}.get(order, "")
        column.note(f"dates{first}{assumed}")
    return order, dates


def _year_first(column: UntypedColumn, dates: dict[int, Date]) -> bool:
    """Decide whether the year comes first in 24-03-15. Refuse if that is likely but not given."""
    given = column.context.date_order
    if given or (column.learnt and column.learnt.date_order == "ymd"):
        wrong = [at for at, date in dates.items() if date.ymd is None]
        if given == "ymd" and wrong:
            raise column.contradiction(wrong[0], "ymd")
        return given in (None, "ymd") and not wrong
    timestamps = np.array([date[:3] for date in dates.values()], float).reshape(-1, 3)
    timestamps = timestamps[~np.isinf(timestamps[:, 0])]
    spans = np.ptp(timestamps, axis=0) if len(timestamps) else np.zeros(3)
    # Days misread as years scatter a column over decades. So the year may well come first if
    # every cell can be read so, and no other order spans under three times as long.
    if np.isfinite(spans[2]) and not (spans[:2] <= 3 * spans[2]).any():
        raise column.error(
            f": {column.example(next(iter(dates)))}, and the year may come first or last. Give "
            "--date-order ymd, dmy or mdy"
        )
    return False


def _century(column: UntypedColumn, short_years: set[int]) -> int:
    """Choose the century for two-digit years. Return its first year, or 0 for the default."""
    learnt = column.learnt
    first = (learnt.first_year or POSIX_YEAR) if learnt else century_start(short_years)
    years = [full_year(year, first) for year in short_years]
    is_sure = min(years) in SURE_YEARS and max(years) in SURE_YEARS
    if not (learnt and is_sure):
        span = f"{min(years)} to {max(years)}" if len(years) > 1 else min(years)
        column.note(f"years of two digits are read as {span}")
    return 0 if is_sure and not learnt else first


def century_start(short_years: set[int]) -> int:
    """The start of a century that keeps the years close together and out of the far future."""
    spans, now = [], datetime.date.today().year
    for last in range(now - 99 + _NEAR_FUTURE, now + _NEAR_FUTURE + 1):
        if last % 100 in short_years:
            low = min(last - (last - year) % 100 for year in short_years)
            # A span that ends in the future must be ten years shorter to win.
            spans.append((last - low + 10 * (last > now), -last, low))
    _, negated, low = min(spans)
    high = -negated
    return min(low - (99 - (high - low)) // 2, now + _NEAR_FUTURE - 99)
