"""Finds a log's date and time of day where they stand in two columns."""

import re
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fgagents.errors import FgagentsError, quote
from fgagents.tables.table import (
    Table,
    cells_of,
    declare_time_of_day,
    sample_cells,
    typed_column,
)
from fgagents.tables.types.time_of_day import is_whole_days, times_of_day

_TIME_NAME = re.compile(r"time|clock|zeit|tijd|\b(h|hr|hour|stunde|heure|hora|ora|uur)\b", re.I)


def join_date_and_time(
    table: Table, time: str, by: str | None, ignored: Container[str]
) -> tuple[str, str | None]:
    """Join a log's column of dates with its column of times of day, and return both names.

    `time` may name either column. If no series has two rows on one day, or the other column is
    not clear, nothing is joined and the second name is None.
    """
    quiet, names = replace(table, notes=[]), table.names
    others = [name for name in names if name not in (time, by) and name not in ignored]
    at = names.index(time)
    neighbours = [name for name in names[max(0, at - 1) : at + 2] if name in others]

    def is_clock(name: str) -> bool:
        times = times_of_day(name, sample_cells(table, name))
        return times is not None and not times.missing.all() and not is_days(name)  # 10.03.24

    def is_days(name: str) -> bool:
        with suppress(FgagentsError):  # it is raised again where the column is used
            column = typed_column(quiet, name, labels=True)
            return is_whole_days(column) and not column.missing.all()
        return False

    def partners(fits: Callable[[str], bool], *choices: list[str]) -> list[str]:
        """Return the columns that fit, from the first of the lists that has any."""
        return next(filter(None, (list(filter(fits, choice)) for choice in choices)), [])

    if is_clock(time):
        pairs = [(date, time) for date in partners(is_days, neighbours, others)]
    else:
        named = list(filter(_TIME_NAME.search, others))
        clocks = partners(is_clock, [n for n in neighbours if n in named], named, neighbours)
        pairs = [(time, clock) for clock in clocks] if clocks and is_days(time) else []
        if pairs and not _has_repeated_days(quiet, time, by):
            pairs = []
    if len(pairs) > 1:
        joined = " or ".join(f"{quote(date)} with {quote(clock)}" for date, clock in pairs)
        table.notes.append(f"the time may be {joined}: --ignore the others, and one is joined")
    if len(pairs) != 1:
        return time, None
    ((date, clock),) = pairs
    declare_time_of_day(table, date, clock)
    table.notes.append(f"the dates in {quote(date)} and the times in {quote(clock)} are joined")
    return date, clock


def _has_repeated_days(table: Table, date: str, by: str | None) -> bool:
    """Whether some series has two rows on one day."""
    days = typed_column(table, date)
    series = np.zeros(len(table)) if by is None else cells_of(table, by).codes
    keys = np.column_stack([series, days.values])[~days.missing]
    return len(np.unique(keys, axis=0)) < len(keys)
