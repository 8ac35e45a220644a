"""Places the rows of a log of events on one axis of steps, of which most are silent."""

from collections.abc import Callable, Iterator

import numpy as np

from fgagents.durations import DAY
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.indexing import distinct, run_bounds
from fgagents.errors import FgagentsError, quote
from fgagents.tables import Column
from fgagents.tables.series.intervals import Intervals
from fgagents.tables.series.timeline import Series, series_and_times, untimed_notes
from fgagents.tables.types.dates import date_text

_SILENT_GAPS = 3  # a series has ended after the longest lag and so many of its mean gaps


class EventTimeline:
    """Each row's step. The series lie end to end, all as long as the log, and a lag apart.

    Steps are counted from the series' `origin`, so an event has the same step in any log.

    Attributes:
        places: Each row's step on the axis, or -1 if it has no time or no series.
        names: Each row's series, as a number.
        order: The rows that have a place, by series and then in time.
        stride: The steps from the start of one series to that of the next.
        lives: For each series, the steps from its first row until the log ends; or until its last
            row, if its silence shows that it has ended. Counting on would thin out false alarms.
        watched: The same, and then the longest lag, so that an alarm from a last row counts too.
    """

    def __init__(self, series: Series, column: Callable[[str], Column], length: int) -> None:
        self.series = series
        time, by = (None if name is None else column(name) for name in (series.time, series.by))
        self.names, times = series_and_times(time, by, length)
        rows = np.flatnonzero(~np.isnan(times))
        self.order = rows = rows[np.lexsort((times[rows], self.names[rows]))]
        steps = np.floor((times[rows] - series.origin) / series.step + 1e-6)
        self._first, last = (float(steps.min()), float(steps.max())) if len(rows) else (0.0, 0.0)
        if (last - self._first + series.lags[1]) * (self.names.max(initial=0) + 1) > 2**60:
            raise FgagentsError(f"{quote(series.time)} spans too many steps: give a longer --step")
        count = int(last - self._first) + 1
        self.stride = count + series.lags[1] + 1
        self.places = np.full(length, -1)
        self.places[rows] = self.names[rows] * self.stride + (steps - self._first).astype(np.int64)
        self._by = by
        bounds = run_bounds(self.names[rows])
        self._firsts = firsts = rows[bounds[:-1]]
        starts, ends = self.places[firsts], self.places[rows[bounds[1:] - 1]]
        mean_gaps = (ends - starts) // np.maximum(1, np.diff(bounds) - 1)
        log_ends, reach = self.names[firsts] * self.stride + count, series.lags[1]
        has_ended = ends + 1 + reach + _SILENT_GAPS * mean_gaps < log_ends
        self.lives = Intervals(starts, np.where(has_ended, ends + 1, log_ends))
        self.watched = Intervals(starts, np.minimum(self.lives.ends + reach, log_ends))

    def steps_of(self, rows: Bits) -> Counts:
        """The steps that have one of these rows, in order."""
        return distinct(self.places[self.order[rows[self.order]]])

    def time_text(self, step: int) -> str:
        """When a step begins; or its middle, if that is where the log's stamps lie."""
        series = self.series
        time = (step % self.stride + self._first + bool(series.origin) / 2) * series.step
        time += series.origin
        if not series.dated:
            return f"{time:.12g}"
        text = date_text(round(time, 0 if series.step >= 1 else 3))
        return text if " " in text or series.step >= DAY else f"{text} 00:00:00"

    def first_rows(self, steps: Counts) -> Counts:
        """The first row of each of these steps' series."""
        return np.asarray(self._firsts[self.watched.starts.searchsorted(steps, "right") - 1])

    def label(self, step: int) -> str:
        """A step's time, and its series."""
        time, by = self.time_text(step), self._by
        time = time if self.series.dated else f"{self.series.time or 'step'} {time}"
        if by is None:
            return time
        value = by.values[self.first_rows(np.array([step]))[0]]
        return f"{time}, {by.name} {by.categories[value] if by.categories else f'{value:.15g}'}"

    def notes(self, place: Callable[[int], str]) -> Iterator[str]:
        """What a user should know of how the rows were put in time."""
        return untimed_notes(self.places < 0, place)
