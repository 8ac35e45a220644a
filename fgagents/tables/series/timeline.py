"""Places a log's rows on one time axis, so that a lag is the same shift for every row."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.durations import DAY, HOUR
from fgagents.engine.rows.bits import Counts
from fgagents.errors import FgagentsError, quote
from fgagents.tables import Column, ColumnType
from fgagents.tables.arrays import Floats, dense_rank
from fgagents.tables.series.steps import in_words, infer_step, lag_range, parse_step

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MANY, _SHORT = 10, 30  # so many series, mostly of at most so many rows, are a log of cases
_REGULAR = 0.4  # the share of gaps that are about one step, under which times are irregular


@dataclass(frozen=True)
class Series:
    """How a model reads a log.

    Attributes:
        time: The column of times, or None if the file's order is the time.
        by: The column that tells series apart, if any.
        step: The time from one step to the next: in seconds if `dated`, or else in `time` units.
        dated: Whether the times are dates.
        lags: The nearest and the furthest lag that were tried, in steps.
        local_time: Whether the hour and the weekday are those of a stamp's own zone, and not UTC's.
        events: Whether each row is an event, so that a step may have many rows or none.
        origin: For events: a time at which a step begins.
        starts: Whether the rules are for the start of a fault, and say nothing of its other rows.
        by_row: Whether `time` only puts each series' rows in order, so that a step is a row.
    """

    time: str | None
    by: str | None
    step: float
    dated: bool
    lags: tuple[int, int]
    local_time: bool = False
    events: bool = False
    origin: float = 0.0
    starts: bool = False
    by_row: bool = False

    @property
    def is_timed(self) -> bool:
        """Whether a step is an amount of the time column, and not a row."""
        return self.time is not None and not self.by_row

    @property
    def seconds(self) -> float | None:
        """The step, if it is a length of time."""
        return self.step if self.dated else None


def check_time_column(time: Column) -> None:
    """Refuse a time column that holds text."""
    if time.type.kind == "text":
        raise FgagentsError(
            f"the time column {quote(time.name)} holds text, not dates or numbers: --date or "
            "--number says how to read it"
        )


def series_of(time: Column | None, by: Column | None, step: object, lags: object) -> Series:
    """A log's series from the user's flags. The step is found unless it is given."""
    if time is None:
        if step is not None:
            raise FgagentsError("--step needs --time: without it, each row is one step")
        return Series(None, by.name if by else None, 1, False, lag_range(lags, None))
    check_time_column(time)
    dated = time.type.kind == "date"
    if step is None:
        names, times = series_and_times(time, by, len(time.values))
        if not len(gaps := time_gaps(names, times)):
            raise FgagentsError(f"no series has two different times in {quote(time.name)}")
        size = infer_step(gaps, dated)
        # In a process log, a lag of 1 means the case's previous activity, however long ago.
        is_irregular = np.mean(np.abs(gaps / size - 1) < 0.2) < _REGULAR
        if by and is_irregular and _are_cases(names, _SHORT):
            with suppress(FgagentsError):  # lags that are times need a step
                if (in_rows := lag_range(lags, None))[1] <= _SHORT:
                    return Series(time.name, by.name, 1, False, in_rows, by_row=True)
    else:
        size = parse_step(step, dated, time.name)
    reach = lag_range(lags, size if dated else None)
    return Series(time.name, by.name if by else None, size, dated, reach, local_time=dated)


class Timeline:
    """Each row's position on one axis, with the series end to end and further apart than any lag.

    A row goes to the nearest step, counted from its series' first. Of several rows at one step,
    later rows see the latest. Only the places that have a row are stored.

    Attributes:
        places: Each row's place. One that has no time stands alone.
        times: Each row's time, or its number within its series.
        names: Each row's series, as a number.
    """

    def __init__(self, series: Series, column: Callable[[str], Column], length: int) -> None:
        self.series, reach = series, series.lags[1] + 1
        time, by = (None if name is None else column(name) for name in (series.time, series.by))
        self.names, self.times = series_and_times(time, by, length)
        if series.by_row:
            self.times = np.where(np.isnan(self.times), np.nan, _numbered(self.names, self.times))
        # By series, then in time. Of equal stamps the file's first comes last, and so is the one
        # that is seen: when a clock goes back, the second is in the future of the rows between.
        self.order = order = np.lexsort((-np.arange(length), self.times, self.names))
        times = self.times[order]
        begins = np.append(True, np.diff(self.names[order]) != 0)[:length] | np.isnan(times)
        firsts = np.maximum.accumulate(np.where(begins, np.arange(length), 0))
        exact = np.nan_to_num((times - times[firsts]) / series.step)
        self._off = int(np.count_nonzero(np.abs(exact - np.rint(exact)) > 0.25))
        self._moves = np.where(begins, np.inf, np.diff(np.rint(exact), prepend=0))
        self._sorted = np.minimum(self._moves, reach).astype(np.int64).cumsum()
        self.places = np.empty(length, np.int64)
        self.places[order] = self._sorted
        self.length = int(self._sorted[-1]) + 1 if length else 0

    @property
    def has_cases(self) -> bool:
        """Whether the log is of many short series, such as orders, and not of a few long ones."""
        return _are_cases(self.names, max(_SHORT, self.names.max() + 1))

    @cached_property
    def seen(self) -> Counts:
        """The row that later rows see at each step that has one, in the order of their places."""
        return self.order[np.diff(self._sorted, append=self.length) > 0]

    @cached_property
    def _ranks(self) -> Counts | None:
        """`_rank` of every place, unless most places are empty."""
        if self.length > 4 * len(self.order):
            return None
        return self._seen_places.searchsorted(np.arange(self.length + 1))

    def _rank(self, places: Counts) -> Counts:
        """Count the `seen` rows that come before each of these places."""
        if self._ranks is not None:
            return self._ranks.take(places, mode="clip")
        return self._seen_places.searchsorted(places)

    @cached_property
    def _seen_places(self) -> Counts:
        return self.places[self.seen]

    def rows_at(self, places: Counts) -> Counts:
        """The row at each of these places, or -1."""
        at = self._rank(places)
        found = self._seen_places.take(at, mode="clip") == places
        return np.where(found, self.seen.take(at, mode="clip"), -1)

    def count_back(self, on: NDArray[np.bool_], lags: range) -> Counts:
        """For every row, count the lags at which the earlier row is `on`."""
        totals = np.append(0, on[self.seen].cumsum())
        # In the order of time, in which the places are found much sooner.
        first, last = (self._rank(self._sorted + 1 - lag) for lag in (lags.stop, lags.start))
        counts = np.empty(len(on), np.int64)
        counts[self.order] = totals[last] - totals[first]
        return counts

    def earlier(self, rows: Counts, lag: int) -> Counts:
        """For each of these rows, the one so many steps before it in its series, or -1."""
        return self.rows_at(self.places[rows] - lag) if lag else rows

    def latest(self, rows: Counts, lag: int, among: NDArray[np.bool_]) -> Counts:
        """For each row, the last row in `among` that is at least `lag` steps before it, or -1."""
        kept = self.order[among[self.order]]
        at = self.places[kept].searchsorted(self.places[rows] - lag, "right") - 1
        return np.where((at >= 0) & (self.names[kept[at]] == self.names[rows]), kept[at], -1)

    def notes(self, place: Callable[[int], str]) -> Iterator[str]:
        """What a user should know of how the rows were put in time."""
        series, moves = self.series, self._moves
        yield from untimed_notes(np.isnan(self.times), place)
        if missing := int((moves[np.isfinite(moves) & (moves > 1)] - 1).sum()):
            yield f"{missing:,} of the steps have no row, so their values are missing"
        if self._off:
            yield f"{self._off:,} of the rows lie between steps, and go to the nearest; see --step"
        if len(twice := self.order[moves == 0]):
            mixed = series.by is None and len(twice) > len(moves) / 5
            hint = "; --by tells series apart" if mixed else ""
            yield (
                f"{len(twice):,} of the rows share a step with another, first at "
                f"{place(int(twice[0]))}: each is predicted, and later rows see the latest, or of "
                f"equal stamps the first in the file{hint}"
            )
        if series.dated and series.step <= HOUR and 2 * np.sum(moves == 1) > np.sum(moves > 1):
            changes = []
            for move in (0, 1 + round(HOUR / series.step)):
                jumps = self.order[moves == move][:5000].tolist()
                timely = [row for row in jumps if _at_clock_change(self.times[row])]
                # Of gaps and doubled steps that have other causes, one in 80 falls at such a time.
                changes += timely if len(timely) > len(jumps) / 10 else []
            if changes:
                yield (
                    f"the clock seems to change for summer time at {place(changes[0])}. Times are "
                    "taken as written, so lags across it are an hour out; stamps with a zone's "
                    "offset, or in UTC, avoid that"
                )


def with_index(table: Any, *keys: str | None) -> Any:
    """The table, with these keys made columns if it is a pandas frame with them in its index."""
    levels = getattr(getattr(table, "index", None), "names", ())
    wanted = [name for name in levels if name is not None and name in keys and name not in table]
    return table.reset_index(wanted) if wanted else table


def values_at(column: Column, rows: Counts) -> Column:
    """These rows of a column, with a missing value for each -1."""
    blank = -1 if column.type.kind == "text" else np.nan
    return replace(column, values=np.append(column.values, blank).astype(column.values.dtype)[rows])


def describe(series: Series) -> str:
    """The step and the lags, as a note."""
    first, last = series.lags
    if series.time is None:
        step = "the file's order is the time, with a step for each row"
    elif series.by_row:
        step = (
            f"the cases are short and irregular in time, so {quote(series.time)} only puts their "
            "rows in order, with a step for each; --step makes it a clock"
        )
    else:
        size = in_words(1, series.seconds) if series.dated else f"{series.step:g}"
        step = f"the step of {quote(series.time)} is {size}"
    return f"{step}; lags run from {first} to {last} steps"


def calendar_names(series: Series | None) -> tuple[str, ...]:
    """What the columns of the hour and the weekday are called, if the log has dates."""
    if series is None or not series.dated:
        return ()
    return f"hour of {series.time}", f"weekday of {series.time}"


def calendar(series: Series, column: Callable[[str], Column]) -> dict[str, Column]:
    """The hour and the weekday of dated rows, where the step is short enough for them to vary."""
    if series.time is None or not series.dated:
        return {}
    # Stamps that are off by a second must not fall into the hour before.
    seconds = (time := column(series.time)).values + min(series.step / 4, 30)
    if series.local_time and time.offsets is not None:
        seconds = seconds + time.offsets
    hour, weekday = calendar_names(series)
    days = np.where(np.isnan(seconds), -1, (np.nan_to_num(seconds) // DAY + 3) % 7)
    columns = {
        hour: Column(hour, ColumnType("number"), seconds % DAY // HOUR),
        weekday: Column(weekday, ColumnType("text"), days.astype(np.int32), _WEEKDAYS),
    }
    periods = {hour: DAY, weekday: 7 * DAY}
    return {name: made for name, made in columns.items() if series.step < periods[name]}


def series_and_times(time: Column | None, by: Column | None, length: int) -> tuple[Counts, Floats]:
    """Each row's series and time. A row with no series has no time either."""
    names = np.zeros(length, np.int64) if by is None else dense_rank(by.values)
    if time is None:
        times = _numbered(names, np.zeros(length))
    else:
        times = np.where(np.isfinite(time.values), time.values, np.nan)
    return names, times if by is None else np.where(by.missing, np.nan, times)


def untimed_notes(untimed: NDArray[np.bool_], place: Callable[[int], str]) -> Iterator[str]:
    """A note on the rows that have no time or no series, if there are any."""
    if count := int(untimed.sum()):
        first = place(int(untimed.argmax()))
        yield f"{count:,} of the rows have no time or series, and so no past; first at {first}"


def time_gaps(names: Counts, times: Floats) -> Floats:
    """The times between each series' consecutive, different stamps."""
    order = np.lexsort((times, names))
    gaps = np.diff(times[order])[np.diff(names[order]) == 0]
    return np.asarray(gaps[gaps > 0])


def _numbered(names: Counts, times: Floats) -> Floats:
    """Each row's number within its series, by time and then in the file's order."""
    order, numbers = np.lexsort((times, names)), np.empty(len(names))
    numbers[order] = np.arange(len(names)) - names[order].searchsorted(names[order])
    return numbers


def _are_cases(names: Counts, longest: float) -> bool:
    """Whether these rows' series are many, and mostly of at most so many rows."""
    sizes = np.bincount(names)
    return len(sizes) >= _MANY and bool(np.median(sizes) <= longest)


def _at_clock_change(seconds: float) -> bool:
    """Whether this is early on a Sunday in spring or autumn, when most clocks that change do."""
    if not 0 < seconds < 1e11:
        return False
    moment = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
    return moment.weekday() == 6 and moment.month in (3, 4, 9, 10, 11) and moment.hour <= 4
