"""Parses times of day, such as 18:30, that are stored in a column apart from their dates."""

import re

import numpy as np

from fgagents.durations import DAY, HOUR
from fgagents.tables.columns import Cells, Column, ColumnType, is_missing
from fgagents.tables.types.dates import parse_date

_HOUR_NAME = re.compile(r"hr?|hour([\W_].*)?|stunde|heure|hora|ora|uur", re.IGNORECASE)
_BEFORE_AM_OR_PM = re.compile(r"^\d\d?(?= ?[aApP])")  # the 6 of "6 pm"


def is_whole_days(column: Column) -> bool:
    """Whether a column holds dates that have no time of day."""
    return column.type.kind == "date" and not (column.values % DAY > 0).any()


def times_of_day(name: str, cells: Cells) -> Column | None:
    """Each row's seconds since midnight, or None unless nine in ten filled cells are times.

    A bare number from 0 to 24 is a time only in a column that is called "hour" or the like.
    """
    seconds, offsets = np.full(len(cells.texts), np.nan), np.zeros(len(cells.texts))
    bare_hours, counts, invalid = bool(_HOUR_NAME.fullmatch(name)), cells.counts, 0
    for at, text in enumerate(cells.texts):
        if is_missing(text, quantity=True):
            continue
        if bare_hours and re.fullmatch(r"[01]?[0-9]|2[0-4]", text):
            seconds[at] = int(text) * HOUR
        elif re.fullmatch("24:00(:00)?", text):
            seconds[at] = DAY
        elif date := parse_date("1970-01-01 " + _BEFORE_AM_OR_PM.sub(r"\g<0>:00", text)):
            seconds[at], offsets[at] = date.dmy, date.offset
        else:
            invalid += counts[at]
    if 9 * invalid > counts[~np.isnan(seconds)].sum():
        return None
    zoned = offsets[cells.codes] if offsets.any() else None
    return Column(name, ColumnType("number"), seconds[cells.codes], offsets=zoned)
