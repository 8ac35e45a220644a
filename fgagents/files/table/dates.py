"""Dates as seconds since 1970, so that they have an order."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime(1970, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])  # four letters for "sept"
}
_CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"  # 9:30, 09:30:15.5
_ZONE = r"(?:Z|UTC|(?P<zone>[-+]\d\d)(?::?(?P<zone_minute>\d\d))?)"  # Z, +01, +0530, +05:30
_TIME = rf"(?:(?:T|,?\s+){_CLOCK}\s*(?P<half>[ap]m)?\s*{_ZONE}?)?"  # may follow any date
_YEAR, _DAY = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE | re.ASCII)
    for form in (
        # 2024-03-15
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d{1,2})(?P=mark)(?P<day>\d{1,2})",
        # 15/03/24. The group "either" marks the one form whose order is in doubt.
        rf"(?P<day>\d{{1,2}})(?P<either>[-/.]) ?(?P<month>\d{{1,2}})(?P=either) ?{_YEAR}",
        # 15th March 2024, 15-Mar-24
        rf"{_DAY}[- /](?P<month>[a-z]{{3,9}})[.,]?[- /]{_YEAR}",
        # March 15, 2024
        rf"(?P<month>[a-z]{{3,9}})\.?[- ]{_DAY},?[- ]{_YEAR}",
    )
]
_MONTH_ONLY = re.compile(r"(?:19|20)\d\d-[01]\d")  # 2024-03, which is read as its first day


class Date(NamedTuple):
    """A cell's moment if the day, the month or the year comes first; None where it cannot be."""

    dmy: float | None
    mdy: float | None
    ymd: float | None

    def read(self, order: str) -> float | None:
        """Its moment under this order."""
        return self[ORDERS.index(order or "dmy")]

    @property
    def shows(self) -> str:
        """The order of day and month, if only one can be right."""
        return "dmy" if self.mdy is None else "mdy" if self.dmy is None else ""


def parse_date(text: str) -> Date | None:
    """The readings of a cell, or None if it is no date under any."""
    text += "-01" * bool(_MONTH_ONLY.fullmatch(text))
    found = len(text) < 60 and next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if not found:
        return None
    parts = found.groupdict()
    if parts.get("either") == "." and len(parts["year"]) + len(parts["day"] + parts["month"]) < 6:
        return None  # more likely a version, such as 1.2.10
    month = (
        int(parts["month"])
        if parts["month"].isdigit()
        else _MONTH_NUMBERS.get(parts["month"].lower(), 0)
    )
    dmy = _seconds(parts, month, int(parts["day"]))
    mdy = _seconds(parts, int(parts["day"]), month) if "either" in parts else dmy
    ymd = dmy
    if "either" in parts:
        # The year can come first only if both ends have two digits, as in 24-03-15.
        short = len(parts["day"]) == len(parts["year"])
        ymd = _seconds(parts | {"year": parts["day"]}, month, int(parts["year"])) if short else None
    return None if dmy is None and mdy is None and ymd is None else Date(dmy, mdy, ymd)


def date_text(seconds: float) -> str:
    """A moment in ISO 8601, without its time if that is midnight."""
    return (_EPOCH + timedelta(seconds=seconds)).isoformat(" ").removesuffix(" 00:00:00")


def _seconds(parts: dict[str, str], month: int, day: int) -> float | None:
    """The moment with this month and day, in UTC if it has a zone; None if there is none such."""
    year, hour, second = int(parts["year"]), int(parts["hour"] or 0), float(parts["second"] or 0)
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    try:
        moment = datetime(year, month, day, hour, int(parts["minute"] or 0))
        if zone := parts["zone"]:
            minutes = int(zone[0] + (parts["zone_minute"] or "0"))  # with the hours' sign
            moment -= timedelta(hours=int(zone), minutes=minutes)
    except (ValueError, OverflowError):
        return None
    return (moment - _EPOCH).total_seconds() + second if second < 60 else None
