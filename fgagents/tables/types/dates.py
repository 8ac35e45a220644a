"""Parses one cell as a date, in seconds since 1970.

The formats are listed here because general parsers fill in what a cell lacks from today's date, and
choose between day and month a cell at a time. Only the whole column can decide those.

This module is copied into exported Python models, so it may import only the standard library.
"""

import re
import unicodedata
from datetime import datetime, timedelta
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
POSIX_YEAR = 1969  # the first of the years that two digits stand for, unless a column shows another
SURE_YEARS = range(POSIX_YEAR, 2041)  # two-digit years that need no `first_year` in a model
_EPOCH = datetime(1970, 1, 1)
_ENDLESS = {"infinity": float("inf"), "-infinity": float("-inf")}  # as databases write them
_MONTHS = (  # without accents: English, German, French, Spanish, Italian, Portuguese and Dutch
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_MONTH_NUMBERS = {
    spelling: number
    for names in _MONTHS
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3], name[:4])  # four letters for "sept"
    if spelling != "jui"  # June or July
} | {"mrz": 3, "mrt": 3}
# Hours ahead of UTC. Names with several meanings, such as IST, are left out; CST is America's.
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "sgt": 8, "hkt": 8, "jst": 9}
_ZONES |= {"kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "est": -5, "edt": -4}
_ZONES |= {"cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10}

_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?", re.ASCII)  # the fast path
_IGNORED_PARTS = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)(?:s|rs?|day|sday|nesday|rsday|urday)?\.?,? "
    r"|(?<=[\dzct]) ?(?:\([a-z][^()]*\)|\[[a-z/_]+\])$"  # (Central European Time), [Europe/Paris]
    r"|(?<= )(?:de|of) "  # 1 de julio de 1965
)
# A time follows any date, or stands before its year as in "Jul 1 09:30:00 UTC 1965".
_TIME = re.compile(
    r"(?:(?<=\d)[t:_-]|,? (?:at |- )?)"
    r"(?P<hour>\d{1,2})(?:(?P<mark>:)|\.(?=\d\d\.\d\d(?!\d)))(?P<minute>\d\d)"  # Oracle's 09.30.15
    r"(?:(?(mark):|\.)(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)?"
    r" ?(?P<name>[a-z]{1,4})?"
    r" ?(?:(?P<zone>[-+]\d\d?)(?::?(?P<zone_minute>\d\d))?(?: [a-z]{3,5})?)?"  # +01, -0530 EST
    r"(?P<year> \d{4})?$",
    re.ASCII,
)
_YEAR, _DAY = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d{1,2})(?:st|nd|rd|th|er|\.)?"
_FULL_YEAR, _NAME = r"(?P<year>(?:1[89]|20)\d\d)", r"(?P<month>[a-z]{3,10})"
_FORMATS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.]) ?(?P<month>\d{1,2})(?P=mark) ?(?P<day>\d{1,2})\.?",
        # 15/03/24. The group "either" marks the one form whose order is in doubt.
        rf"(?P<day>\d{{1,2}})(?P<either>[-/.]) ?(?P<month>\d{{1,2}})(?P=either) ?{_YEAR}",
        rf"(?P<quarter>[1-4])(?:q|(?:st|nd|rd|th|\.) (?:quarter|quartal))[- ']?{_YEAR}",  # 1Q24
        rf"{_DAY}[- /]?{_NAME}[.,]?[- /]?{_YEAR}",  # 15th March 2024, 15-Mar-24, 15MAR2024
        rf"{_NAME}\.?[- /]{_DAY},?[- /]{_YEAR}",  # March 15, 2024
        rf"{_FULL_YEAR}[- /]?{_NAME}(?:[- /]{_DAY})?",  # 2024-Mar-15, 2024 March
        r"(?P<year>\d{4})[年년] ?(?P<month>\d{1,2})[月월](?: ?(?P<day>\d{1,2})[日일])?",
        # A month or a quarter is read as its first day.
        rf"{_NAME}[.,]?[- /]?{_FULL_YEAR}",  # Mar-2024
        rf"{_NAME}\.?(?:[-/]| ?')(?P<year>\d\d)",  # Mar-24, but not the day "Mar 24"
        rf"{_FULL_YEAR}(?:[-/.](?=\d\d)|/|-?m)(?P<month>\d{{1,2}})",  # 2024-03, 2024M03
        rf"(?P<month>\d{{1,2}})[-/.]{_FULL_YEAR}",  # 03/2024
        rf"{_FULL_YEAR}[- /:._]?[qtk](?P<quarter>[1-4])",  # 2024Q1
        rf"[qtk](?P<quarter>[1-4])[- /._]?{_FULL_YEAR}",  # Q1 2024
        r"q(?P<quarter>[1-4])(?:[- /]| ?')(?P<year>\d\d)",  # Q1'24
    )
]
_OTHER_ISO = re.compile(r"\d{8}T\d{4,6}(Z|[-+][\d:]+)?|\d{4}-?W\d\d(-\d)?", re.ASCII)
_ISO_INTERVAL = re.compile(r"\d{4}-\d\d-\d\d/\d{4}-\d\d-\d\d", re.ASCII)  # pandas writes weeks so


class Date(NamedTuple):
    """A cell's timestamp if the day, the month or the year comes first; None where invalid."""

    dmy: float | None
    mdy: float | None
    ymd: float | None
    short_year: bool = False
    offset: float = 0  # the seconds by which its zone is ahead of UTC

    def read(self, order: str) -> float | None:
        """Return the cell's timestamp under the given order of day, month and year."""
        return (self.dmy, self.mdy, self.ymd)[ORDERS.index(order or "dmy")]

    @property
    def implied(self) -> str:
        """The order of day and month that the cell implies, or "" if both are possible."""
        return "dmy" if self.mdy is None else "mdy" if self.dmy is None else ""


def parse_date(text: str, first_year: int = POSIX_YEAR) -> Date | None:
    """Parse a cell as a date in UTC under each order. Return None if no order is valid."""
    if _ISO_INTERVAL.fullmatch(text):
        text = text[:10]
    if _ISO.fullmatch(text) or _OTHER_ISO.fullmatch(text):
        try:
            return _unambiguous(datetime.fromisoformat(text))
        except (ValueError, OverflowError):
            return None
    if end := _ENDLESS.get(text):
        return Date(end, end, end)
    if not 4 <= len(text) < 100:
        return None
    text, clock, offset = _IGNORED_PARTS.sub("", _normalized(text)), 0.0, 0
    if time := _TIME.search(text):
        if (seconds := _time_of_day(time)) is None:
            return None
        text, (clock, offset) = text[: time.start()] + (time["year"] or ""), seconds
    if not (found := next(filter(None, (form.fullmatch(text) for form in _FORMATS)), None)):
        return None
    parts = found.groupdict()
    year, day = parts["year"], parts.get("day") or "1"
    month = parts.get("month") or str(3 * int(parts["quarter"]) - 2)
    if parts.get("either") == "." and len(year + day + month) < 6:
        return None  # more likely a version, such as 1.2.10

    def timestamp(year: str, month: str, day: str) -> float | None:
        full = full_year(int(year), first_year) if len(year) == 2 else int(year)
        try:
            start = datetime(full, _MONTH_NUMBERS.get(month) or int(month), int(day))
            return (start + timedelta(seconds=clock) - _EPOCH).total_seconds()
        except (ValueError, OverflowError):
            return None

    dmy = mdy = ymd = timestamp(year, month, day)
    if "either" in parts:
        mdy = timestamp(year, day, month)
        # The year can come first only if both ends have two digits, as in 24-03-15.
        ymd = timestamp(day, month, year) if len(day) == len(year) else None
    return None if dmy is mdy is ymd is None else Date(dmy, mdy, ymd, len(year) == 2, offset)


def parse_formatted(text: str, form: str, first_year: int = POSIX_YEAR) -> Date | None:
    """A cell in a format of strptime's, or in "%s" for seconds since 1970."""
    try:
        if form == "%s":
            return _unambiguous(_EPOCH + timedelta(seconds=float(text)))
        moment = datetime.strptime(text, form)
        if "%y" in form:
            moment = moment.replace(year=full_year(moment.year, first_year))
        return _unambiguous(moment)._replace(short_year="%y" in form)
    except (ValueError, OverflowError, re.error):
        return None


def full_year(year: int, first_year: int) -> int:
    """The year with these last two digits, among the hundred years from `first_year`."""
    return first_year + (year - first_year) % 100


def date_text(seconds: float) -> str:
    """A timestamp in ISO 8601, without its time if that is midnight."""
    if abs(seconds) == _ENDLESS["infinity"]:
        return "infinity" if seconds > 0 else "-infinity"
    return (_EPOCH + timedelta(seconds=seconds)).isoformat(" ").removesuffix(" 00:00:00")


def year_of(seconds: float) -> int:
    """A timestamp's year."""
    return (_EPOCH + timedelta(seconds=seconds)).year


def first_year_near(seconds: float) -> int:
    """A `first_year` whose century is centred on this timestamp as far as `SURE_YEARS` allows."""
    return min(max(year_of(seconds) - 50, SURE_YEARS[-1] - 99), SURE_YEARS[0])


def _unambiguous(moment: datetime) -> Date:
    """A `Date` that is the same under every order."""
    if (offset := moment.utcoffset()) is not None:
        moment = moment.replace(tzinfo=None) - offset
    seconds = (moment - _EPOCH).total_seconds()
    return Date(seconds, seconds, seconds, offset=offset.total_seconds() if offset else 0)


def _normalized(text: str) -> str:
    """The text in lower case, with single spaces and no accents."""
    if not text.isascii():
        bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = unicodedata.normalize("NFC", bare)
    return " ".join(text.lower().split())


def _time_of_day(time: re.Match[str]) -> tuple[float, int] | None:
    """The seconds since midnight in UTC, and the zone's offset; None for a bad time or zone."""
    hour, minute = int(time["hour"]), int(time["minute"])
    second = float(f"{time['second'] or 0}.{time['fraction'] or 0}")
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] == "p")
    if zone := time["zone"]:
        ahead = 60 * int(zone) + int(zone[0] + (time["zone_minute"] or "0"))
    elif (name := time["name"] or "utc") in _ZONES:
        ahead = 60 * _ZONES[name]
    else:
        return None
    if hour > 23 or minute > 59 or second >= 60:
        return None
    return 60 * (60 * hour + minute - ahead) + second, 60 * ahead
