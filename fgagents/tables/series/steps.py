"""A series' step, and lengths of time as users write and read them."""

import numpy as np

from fgagents import limits
from fgagents.durations import DAY, MONTH, UNITS, parse_duration
from fgagents.errors import FgagentsError, is_whole, quote
from fgagents.tables.arrays import Floats

_ALWAYS_ROUND = 0.002  # a step this near to a round length of time is taken to be that one
_NEAR = 0.05  # and one this near, if the stamps' jitter could explain it


def infer_step(gaps: Floats, dated: bool) -> float:
    """Infer the sampling step from the gaps between rows, some of which span missing steps."""
    gaps = np.sort(gaps)
    # The shortest gap that is common. A rarer, shorter one is a row written twice.
    alike = gaps.searchsorted(gaps * 1.25, "right") - gaps.searchsorted(gaps / 1.25)
    short = gaps[np.argmax(alike >= 0.4 * alike.max())]
    middle = np.median(gaps[(gaps >= short / 1.25) & (gaps <= short * 1.5)])
    single = gaps[np.abs(gaps / middle - 1) < 0.4]
    # Jitter cancels in the mean. Round only within the jitter, since the error accumulates.
    step, jitter = float(single.mean()), float(single.std())
    if dated:
        rounded = (round(step / size) * size for size, _, _ in UNITS)
        tolerance = min(max(jitter, step * _ALWAYS_ROUND), step * _NEAR)
    else:
        rounded = (float(f"{step:.{digits}g}") for digits in range(1, 13))
        tolerance = max(2 * jitter / len(single) ** 0.5, step * 1e-9)
    return next((near for near in rounded if abs(near - step) <= tolerance), step)


def parse_step(given: object, dated: bool, column: str | None, flag: str = "--step") -> float:
    """The user's step or other length, in the time column's own terms: seconds for dates."""
    amount, unit = _length(given, flag)
    if dated and not unit:
        raise FgagentsError(f"{flag} needs a unit, as in 10min, since {quote(column)} holds dates")
    if unit and not dated:
        why = f"{quote(column)} holds numbers" if column else "without --time each row is one step"
        raise FgagentsError(f"{flag} takes a plain number, since {why}")
    if not amount:
        raise FgagentsError(f"{flag} must be more than 0")
    return amount * (unit or 1)


def lag_lengths(given: object) -> list[tuple[float, float | None]]:
    """The one or two ends of the user's lags: an amount, and its unit's seconds if it has one."""
    parts = given.split(":") if isinstance(given, str) else given
    if isinstance(parts, range) and parts.step == 1 and parts:
        parts = parts[0], parts[-1]
    parts = list(parts) if isinstance(parts, list | tuple) else [parts]
    if not 1 <= len(parts) <= 2:
        raise FgagentsError(f"--lags is like 1:12 or 30min:2h, not {quote(given)}")
    lengths = [_length(part, "--lags") for part in parts]
    if len(lengths) == 2 and lengths[1][1] and not lengths[0][1] and lengths[0][0]:
        raise FgagentsError(f"--lags {quote(given)} needs a unit at both ends, or at neither")
    return lengths


def lag_range(given: object, seconds: float | None) -> tuple[int, int]:
    """The nearest and the furthest lag, in steps. `seconds` is the step, if the times are dates."""
    lengths = lag_lengths(given)
    first, last = (_in_steps(*length, seconds, given) for length in (lengths[0], lengths[-1]))
    if first > last:
        raise FgagentsError(f"--lags {quote(given)}: the nearer lag comes first")
    limits.check_limit("the longest lag, in steps", last, limits.LAG)
    return first, last


def in_words(steps: int, seconds: float | None) -> str:
    """A number of steps as text, such as "2 h", or "3 steps" if the step is no length of time."""
    if seconds:
        for size, name, _ in UNITS:
            if _is_round(steps * seconds, size) and (size < MONTH or _is_round(seconds, MONTH)):
                count = round(steps * seconds / size)
                plural = count != 1 and size >= DAY  # shorter units are abbreviations
                return f"{count:,} {name}{'s' if plural else ''}"
    return "1 step" if steps == 1 else f"{steps:,} steps"


def _is_round(seconds: float, unit: float) -> bool:
    return seconds >= unit * 0.999 and abs(seconds / unit - round(seconds / unit)) < 1e-6


def _length(given: object, flag: str) -> tuple[float, float | None]:
    """An amount, and the seconds of its unit if it has one."""
    if hasattr(given, "total_seconds") and given.total_seconds() >= 0:
        return given.total_seconds(), 1
    if (is_whole(given) or isinstance(given, str | float)) and (
        found := parse_duration(str(given))
    ):
        return found
    raise FgagentsError(
        f"{flag}: {quote(given)} is neither a number from 0 up nor a time such as 10min, 2h or 1d"
    )


def _in_steps(amount: float, unit: float | None, seconds: float | None, given: object) -> int:
    if unit and not seconds:
        raise FgagentsError(f"--lags {quote(given)} needs a --time column of dates; or give steps")
    steps = amount * unit / seconds if unit and seconds else amount
    if abs(steps - round(steps)) > 1e-6:
        size = f" of {in_words(1, seconds)}" if unit else ""
        raise FgagentsError(f"--lags {quote(given)} is not a whole number of steps{size}")
    return round(steps)
