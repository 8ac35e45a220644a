"""Users' times, whether numbers or datetimes, and the ticks that they fall in."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents.durations import DAY, MONTH, parse_duration
from fgagents.engine.rows.bits import Counts
from fgagents.engine.rows.units import split_unit
from fgagents.errors import FgagentsError, quote

NUMBERS, NAIVE, ZONED = "numbers", "datetimes without a time zone", "datetimes with a time zone"
_MICROSECOND, _SECOND = timedelta(microseconds=1), np.timedelta64(1, "s")
_EPOCH = datetime(1970, 1, 1)
_FAR = 2**62  # ticks further than this from the start are clipped, so that they fit an int64


class Times(NamedTuple):
    """Checked times. A datetime is held as microseconds since 1970, in UTC if it has a zone."""

    what: str  # how a message names them
    values: NDArray[Any]
    kind: str
    zone: tzinfo | None = None
    bare: bool = False  # whether some are numbers with no unit, other than 0
    scaled: bool = False  # whether some had another unit than the second, which they are now in


class TimeAxis(NamedTuple):
    """Tick t is from `start + t * step` up to the next tick. Both are in the units of `Times`."""

    start: float
    step: float
    kind: str
    zone: tzinfo | None
    bare: bool = False  # whether the step was a number with no unit

    @classmethod
    def covering(cls, given: Sequence[Times], step: object, start: Times | None) -> TimeAxis:
        """The axis for these times. Its default start is described in `rows_from_times`."""
        given = [times for times in given if len(times.values)]
        first = start or (given[0] if given else Times("", np.zeros(0), NUMBERS))
        size = _step(step, dated=first.kind != NUMBERS)
        length = read_times([timedelta(seconds=1) if isinstance(step, str) else step], "step")
        _check_units([*given, first, length])
        axis = cls(0, size, first.kind, first.zone, length.bare)
        for times in given:
            axis.check(times, first.what)
        if start:
            return axis._replace(start=start.values.item())
        if not given:
            return axis
        earliest = min(given, key=lambda times: times.values.min())
        earliest = earliest._replace(values=earliest.values.min(keepdims=True))
        if axis.kind == NUMBERS:
            return axis.from_tick(min(0, axis.ticks(earliest).item()))
        moment = axis._replace(start=earliest.values.item()).times(0)
        midnight = _microseconds(moment.replace(hour=0, minute=0, second=0, microsecond=0))
        axis = axis._replace(start=midnight)
        return axis.from_tick(axis.ticks(earliest).item())

    def check(self, times: Times, others: str) -> None:
        """Refuse times of another kind than the axis has."""
        if len(times.values) and times.kind != self.kind:
            raise FgagentsError(
                f"times must be of one kind, but there are {times.kind} in {times.what}, and "
                f"{self.kind} in {others}"
            )
        _check_units([times, Times("step", np.zeros(0), NUMBERS, bare=self.bare)])

    def from_tick(self, tick: int) -> TimeAxis:
        """The axis that starts at this tick."""
        return self._replace(start=self.start + self._length(tick)) if tick else self

    def ticks(self, times: Times, up: bool = False) -> Counts:
        """The tick of each time; or if `up`, the first tick that does not begin before it."""
        values, sign = times.values, -1 if up else 1
        whole = values.dtype.kind == "i" and isinstance(self.start, int)
        if whole and np.abs(values - float(self.start)).max(initial=abs(self.start) / 2) >= _FAR:
            values, whole = values.astype(np.float64), False  # or the difference would overflow
        if whole and isinstance(self.step, int):
            return np.asarray(sign * (sign * (values - self.start) // self.step))
        if whole:
            values, error = values - self.start, 0.0
            offsets = values
        else:
            offsets, error = values.astype(np.float64) - self.start, math.ulp(self.start)
        # 0.3 / 0.1 is just under 3. A time that only rounding keeps from a boundary is on it.
        own = np.spacing(np.abs(values)) * (0.5 if values.itemsize < 8 else 1)
        with np.errstate(over="ignore"):
            steps = np.clip(offsets / self.step, -_FAR, _FAR)
            slack = (own.astype(np.float64) + error) / self.step + 1e-15 * np.abs(steps) + 1e-9
        return np.asarray(sign * np.floor(sign * steps + np.minimum(slack, 0.25)), np.int64)

    def times(self, ticks: Any) -> Any:
        """When each tick begins."""
        lengths = self._length(np.asarray(ticks, np.int64))
        if self.kind == NUMBERS:
            times = np.asarray(self.start + lengths)
        else:
            whole = math.floor(self.start)  # kept apart, as a float would round the sum
            rest = np.ceil(lengths + (self.start - whole) - 1e-3).astype(np.int64)
            times = np.asarray(whole + rest).astype("datetime64[us]")
        if self.zone:
            local = [x.replace(tzinfo=UTC).astimezone(self.zone) for x in times.ravel().tolist()]
            times = np.array(local, object).reshape(times.shape)
        return times if times.ndim else times.item()

    def _length(self, ticks: Any) -> Any:
        # 3 / 10 is 0.3, which 3 * 0.1 is not.
        return ticks / (1 / self.step) if self.step < 1 else ticks * self.step


def read_times(given: Any, what: str) -> Times:
    """A sequence of numbers, timedeltas or quantities (which become seconds) or datetimes."""
    given, unit = split_unit(given, what)
    if unit is not None:
        values = read_times(given, what).values
        if unit != 1:  # as text, a float32 keeps the digits that it was written with
            values = (values.astype(str) if values.itemsize < 8 else values).astype(float) * unit
        return Times(what, values, NUMBERS, scaled=unit != 1)
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise FgagentsError(f"{what} must be a list or an array of times, not {quote(given)}")
    if isinstance(given, np.ma.MaskedArray):
        given = given.compressed()
    elif isinstance(given, list) and set(map(type, given)) == {float}:
        given = np.array(given)  # many times quicker than item by item
    zone, dtype = None, getattr(given, "dtype", None)
    if getattr(dtype, "tz", None):  # pandas
        zone, array = given.dtype.tz, np.asarray(given, "datetime64[us]")
    elif getattr(dtype, "time_zone", None) or getattr(getattr(given, "type", None), "tz", None):
        array = _objects(x.as_py() if hasattr(x, "as_py") else x for x in given)  # Polars, Arrow
    elif hasattr(given, "__array__") and not hasattr(dtype, "units"):  # as pint's in pandas has
        array = np.asarray(given)
    else:
        array = _objects(given)
    if array.ndim != 1:
        raise FgagentsError(f"{what} must be a flat list of times, not of the shape {array.shape}")
    if array.dtype.kind not in "iufmM":
        return _read_objects(array.tolist(), what)
    if len(missing := np.flatnonzero(~np.isfinite(array))):
        raise _not_a_time(what, missing[0], str(array[missing[0]]))
    if array.dtype.kind == "M":
        values = array.astype("datetime64[us]").astype(np.int64)
        if len(far := np.flatnonzero((values < _EARLIEST) | (values > _LATEST))):
            raise _not_a_time(what, far[0], str(array[far[0]]))
        return Times(what, values, ZONED if zone else NAIVE, zone)
    if array.dtype.kind == "m":
        return Times(what, _seconds(array, what), NUMBERS)
    if array.dtype.kind != "f":
        array = array.astype(np.int64 if array.max(initial=0) < 2**63 else np.float64)
    return Times(what, array, NUMBERS, bare=bool(array.any()))


def read_moment(given: Any, what: str) -> Times | None:
    """Read a single time. None is returned unchanged."""
    split_unit(given, what)  # a wrong unit keeps its own message
    try:
        return None if given is None else read_times([given], what)
    except FgagentsError:
        raise FgagentsError(
            f"{what} must be a finite number or a datetime, not {quote(given)}"
        ) from None


def _check_units(given: Sequence[Times]) -> None:
    """Refuse a bare number beside milliseconds, say: it could be in those, or in seconds."""
    bare, scaled = [x.what for x in given if x.bare], [x.what for x in given if x.scaled]
    if bare and scaled:
        raise FgagentsError(
            f"there is a unit on {scaled[0]}, but a number with no unit in {bare[0]}: give that "
            "a unit too"
        )


def _objects(items: Iterable[object]) -> NDArray[Any]:
    """Build an array of objects, since `np.array` would convert mixed types to one."""
    return np.fromiter(items, object)


def _read_objects(items: list[Any], what: str) -> Times:
    values: list[Any] = []
    kinds: dict[str, int] = {}  # each with its first place
    bare = scaled = False
    for at, item in enumerate(items):
        if isinstance(item, np.datetime64):
            moment = item.astype("datetime64[us]").item()  # no datetime for NaT, or past year 9999
            item = moment if isinstance(moment, datetime) else item
        if isinstance(item, date) and item == item:  # NaT differs from itself
            kinds.setdefault(ZONED if getattr(item, "tzinfo", None) else NAIVE, at)
            values.append(_microseconds(item))
            continue
        magnitude, unit = split_unit(item, what)
        number = _number(magnitude, what)
        if number is None:
            raise _not_a_time(what, at, quote(item))
        if unit is None:
            bare = bare or (number != 0 and not isinstance(item, timedelta | np.timedelta64))
        elif unit != 1:
            number, scaled = number * unit, True
        kinds.setdefault(NUMBERS, at)
        values.append(number)
    if len(kinds) > 1:
        found = ", and ".join(f"{kind} at place {at}" for kind, at in kinds.items())
        raise FgagentsError(f"times must be of one kind, but in {what} there are {found}")
    kind = next(iter(kinds), NUMBERS)
    zone = items[0].tzinfo if kind == ZONED else None
    return Times(what, np.array(values), kind, zone, bare, scaled)


def _number(item: Any, what: str) -> Any:
    """A finite number, or a timedelta's seconds. None for anything else."""
    if isinstance(item, np.ndarray) and not item.ndim:
        item = np.asarray(item)[()]
    if isinstance(item, timedelta):
        item = item / timedelta(seconds=1)
    elif isinstance(item, np.timedelta64):
        item = float(_seconds(item, what))
    if isinstance(item, bool) or not isinstance(item, float | int | numbers.Real | Decimal):
        return None
    if isinstance(item, int | np.integer):
        return int(item) if abs(int(item)) < 2**63 else None
    # As text, a float32 keeps the digits that it was written with.
    number = float(str(item) if isinstance(item, np.float32 | np.float16) else item)
    return number if math.isfinite(number) else None


def _seconds(lengths: Any, what: str) -> Any:
    if np.datetime_data(lengths.dtype)[0] in ("Y", "M", "generic"):
        raise FgagentsError(f"{what} needs a unit of fixed length, not {lengths.dtype}")
    return lengths / _SECOND


def _microseconds(moment: date) -> int:
    if not isinstance(moment, datetime):
        moment = datetime(moment.year, moment.month, moment.day)
    return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)) // _MICROSECOND


_EARLIEST, _LATEST = _microseconds(datetime.min), _microseconds(datetime.max)


def _step(given: object, dated: bool) -> float:
    """The step in the units of `Times`; an int if it is whole, so that division is exact."""
    magnitude, unit = split_unit(given, "step")
    step = _number(magnitude, "step")
    if step and unit:
        step = float(f"{step * unit:.15g}")
    # To pandas, a capital M is a month. Months and years have no fixed length.
    if isinstance(given, str) and "M" not in given and (parsed := parse_duration(given)):
        amount, unit = parsed
        step = float(f"{amount * unit:.15g}") if unit and unit < MONTH else None
    if step is None or not 1e-300 < step < (3_000_000 * DAY if dated else _FAR):
        raise FgagentsError(
            "step must be a number above 0, a timedelta, or text such as '5min' with a unit from "
            f"ms to weeks, not {quote(given)}"
        )
    if dated and (step := float(f"{step * 1e6:.15g}")) < 1:
        raise FgagentsError(
            f"datetimes are read to the microsecond, so the step {quote(given)} is too short: "
            "give the times as numbers"
        )
    return int(step) if step == int(step) else float(step)


def _not_a_time(what: str, place: object, shown: str) -> FgagentsError:
    return FgagentsError(
        f"{what} must be finite numbers or datetimes, but at place {place} there is {shown}"
    )
