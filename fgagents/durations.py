"""Lengths of time as users write them, such as "10min"."""

import re

HOUR, DAY = 3600, 86_400  # in seconds
MONTH = 365.2425 * DAY / 12  # real months are within three days of this, so they round to it
# Each unit's seconds, as it is printed, and its other spellings. The longest comes first.
UNITS = (
    (12 * MONTH, "year", "y yr"),
    (MONTH, "month", "mo"),
    (7 * DAY, "week", "w wk"),
    (DAY, "day", "d"),
    (HOUR, "h", "hr hour"),
    (60, "min", "m minute"),
    (1, "s", "sec second"),
    (0.001, "ms", "millisecond"),
)
_SECONDS = {word: size for size, name, more in UNITS for word in (name, *more.split())}
_LENGTH = re.compile(r"\s*(\d{1,15}(?:\.\d{0,15})?|\.\d{1,15})?\s*([a-z]*)\s*", re.IGNORECASE)


def parse_duration(text: str) -> tuple[float, float | None] | None:
    """An amount, and the seconds of its unit if it has one. None if the text is no such thing."""
    found = _LENGTH.fullmatch(text)
    if not found or not any(found.groups()):
        return None
    word = found[2].lower()
    unit = _SECONDS.get(word) or _SECONDS.get(word.removesuffix("s"))
    return (float(found[1] or 1), unit) if unit or not word else None
