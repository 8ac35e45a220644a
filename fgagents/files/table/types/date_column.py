"""Whether a column holds dates, in which order, and in which century."""

import datetime
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from fgagents.errors import quote
from fgagents.files.table.columns import Column, ColumnType, is_missing
from fgagents.files.table.types.dates import (
    POSIX_YEAR,
    SURE_YEARS,
    Date,
    full_year,
    parse_date,
    parse_formatted,
    year_of,
)
from fgagents.files.table.types.untyped import MANY, Evidence

_DOTTED_MONTH = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d|(19|20)\d\d\.(0[1-9]|1[0-2])")
# What --date takes plain digits for, by their length. With no flag they are numbers.
_DIGITS = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 10: "%s", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# A month and two digits, which may be its year or a day.
_MONTH_AND_TWO = {"%b %y": r"[A-Za-z]{3} ", "%m/%y": r"[01]\d/", "%m-%y": r"[01]\d-"}
_NEAR_FUTURE = 15  # years ahead that a date may lie, as an expiry does


def as_dotted_months(column: Evidence) -> Column | None:
    """Months such as 07.1965, which would pass for numbers if they were not all alike."""
    texts = column.cells.texts
    if column.kind or not all(_DOTTED_MONTH.fullmatch(t) or is_missing(t, True) for t in texts):
        return None
    if len(texts) <= MANY and not any(text.startswith("0") for text in texts):
        return None
    example = next(filter(_DOTTED_MONTH.fullmatch, texts))
    column.note(f"{quote(example)} is read as a month; --number or --date settles it")
    return as_dates(column)


def as_dates(column: Evidence) -> Column | None:
    """The column as dates, if it is."""
    form = _form(column)
    parse: Callable[..., Date | None] = (
        partial(_parse_with_format, form=form) if form else parse_date
    )
    if (dates := column.parsed(parse, "date")) is None:
        return None
    order = ""
    if not form:
        order, dates = _order(column, dates)
    first_year = 0
    if short := [at for at, date in dates.items() if date.short_year]:
        first_year = _century(column, {year_of(dates[at].read(order) or 0) % 100 for at in short})
        for at in short if first_year else ():
            dates[at] = parse(column.cells.texts[at], first_year=first_year) or dates[at]
    kind = ColumnType("date", date_order=order, date_format=form, first_year=first_year)
    return column.column(kind, dates, order)


def _form(column: Evidence) -> str:
    """The strptime format that is given or learnt, or that only a whole column shows."""
    for kind in (column.declared, column.learnt):
        if kind and kind.date_format:
            return kind.date_format
    texts = [text for text in column.cells.texts[:200] if not is_missing(text, quantity=True)]
    if column.declared and texts and all(map(str.isdigit, texts)):
        return _DIGITS.get(max(map(len, texts)), "")
    for form, month in _MONTH_AND_TWO.items() if texts else ():
        if all(re.fullmatch(month + r"\d\d", t) and parse_formatted(t, form) for t in texts):
            if column.kind or any(not 1 <= int(text[-2:]) <= 31 for text in texts):
                return form
            column.doubt = f"read as text; --date reads {quote(texts[0])} as a month and a year"
    return ""


def _parse_with_format(text: str, form: str, first_year: int = POSIX_YEAR) -> Date | None:
    """A cell in the format `form`, or else in an unambiguous one such as ISO 8601."""
    date = parse_formatted(text, form, first_year)
    if date is None and (plain := parse_date(text)) and not plain.short_year:
        return plain if plain.dmy is not None and re.match(r"\d{4}-|.*[a-z]{3}", text) else None
    return date


def _order(column: Evidence, dates: dict[int, Date]) -> tuple[str, dict[int, Date]]:
    """The order is from the user or the cells, the table, or the model. It is not guessed."""
    if _year_first(column, dates):
        return "ymd", dates
    if never := [at for at, date in dates.items() if date.dmy is date.mdy is None]:
        column.note(f"{column.example(never[0])}, which is no date and is read as missing")
        dates = {at: date for at, date in dates.items() if date[:2] != (None, None)}
    order, unclear = column.convention(dates, column.context.date_order, "orders of day and month")
    learnt, assumed = column.learnt, ""
    if not order and unclear is not None:
        order = column.context.shown_order
        if not order and learnt and learnt.date_order != "ymd":
            order, assumed = learnt.date_order, " as the model learnt; --date-order settles it"
        if not order:
            raise column.fault(
                f": {column.example(unclear)}, and no date shows whether the day or the month "
                "comes first. Give --date-order dmy or --date-order mdy"
            )
    if dates and (not learnt or unclear is not None):
        first = {"dmy": ", day first", "mdy": ", month first"}.get(order, "")
        column.note(f"dates{first}{assumed}")
    return order, dates


def _year_first(column: Evidence, dates: dict[int, Date]) -> bool:
    """Whether 24-03-15 is in 2024. It is never guessed, but asked about where likely."""
    given = column.context.date_order
    if given or (column.learnt and column.learnt.date_order == "ymd"):
        wrong = [at for at, date in dates.items() if date.ymd is None]
        if given == "ymd" and wrong:
            raise column.misfit(wrong[0], "ymd")
        return given in (None, "ymd") and not wrong
    moments = np.array([date[:3] for date in dates.values()], float).reshape(-1, 3)
    spans = np.ptp(moments, axis=0) if len(dates) else np.zeros(3)
    # Days misread as years scatter a column over decades. So the year may well come first if
    # every cell can be read so, and no other order spans under three times as long.
    if np.isfinite(spans[2]) and not (spans[:2] <= 3 * spans[2]).any():
        raise column.fault(
            f": {column.example(next(iter(dates)))}, and the year may come first or last. Give "
            "--date-order ymd, dmy or mdy"
        )
    return False


def _century(column: Evidence, short_years: set[int]) -> int:
    """The first of the hundred years that two digits stand for; 0 if any usual choice will do."""
    learnt = column.learnt
    if learnt:
        first = learnt.first_year or POSIX_YEAR
    else:
        first = _first_year(short_years, datetime.date.today().year)
    years = [full_year(year, first) for year in short_years]
    is_sure = min(years) in SURE_YEARS and max(years) in SURE_YEARS
    if not (learnt and is_sure):
        span = f"{min(years)} to {max(years)}" if len(years) > 1 else min(years)
        column.note(f"years of two digits are read as {span}")
    return 0 if is_sure and not learnt else first


def _first_year(short_years: set[int], now: int) -> int:
    """Keeps the years together and out of the far future, with room on both sides for more."""
    stretches = []
    for last in range(now - 99 + _NEAR_FUTURE, now + _NEAR_FUTURE + 1):
        if last % 100 in short_years:
            low = min(last - (last - year) % 100 for year in short_years)
            # Reaching into the future must bring them together by more than a chance gap does.
            stretches.append((last - low + 10 * (last > now), -last, low))
    _, negated, low = min(stretches)
    high = -negated
    return min(low - (99 - (high - low)) // 2, now + _NEAR_FUTURE - 99)
