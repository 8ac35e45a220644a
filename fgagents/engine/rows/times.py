"""Spike times as sparse rows, with a name for each column and a time for each tick."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.engine.graph import Vertex
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.indexing import distinct, ranges
from fgagents.engine.rows.time_axis import NUMBERS, TimeAxis, Times, read_moment, read_times
from fgagents.errors import FgagentsError, is_whole, listing, quote, suggestion, whole_number


@dataclass(frozen=True, eq=False, repr=False)
class SpikeRows:
    """Sparse rows, one for each tick, as `rows_from_times` returns them.

    `np.asarray(rows)` is the boolean array. `rows[a:b]` and `rows[:, names or numbers]` select, and
    stay sparse. `rows["left"]` is the sorted array of ticks in which that column is on.

    Attributes:
        names: The columns' names, in order.
    """

    names: tuple[Vertex, ...]
    _length: int
    _ticks: Counts  # of the bits that are on, sorted
    _columns: Counts  # of the same bits
    _axis: TimeAxis
    # Whether only the times set each end of the rows, and not a start, an end or a slice.
    _open_start: bool = False
    _open_end: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """(ticks, columns)."""
        return self._length, len(self.names)

    @property
    def start(self) -> Any:
        """When tick 0 begins."""
        return self._axis.times(0)

    @property
    def end(self) -> Any:
        """When the last tick is over."""
        return self._axis.times(self._length)

    @property
    def step(self) -> float | timedelta:
        """The length of a tick: a number, or a timedelta if the times are datetimes."""
        step = self._axis.step
        return step if self._axis.kind == NUMBERS else timedelta(microseconds=step)

    def time_of(self, ticks: Any) -> Any:
        """Return the time at which a tick begins, or an array for several. Any tick is allowed."""
        if (array := np.asarray(ticks)).size and array.dtype.kind not in "iu":
            raise FgagentsError(f"ticks are whole numbers, not {quote(ticks)}")
        return self._axis.times(array)

    def targets(self, times: Any, within: int = 0) -> SpikeRows:
        """Targets for these rows, on the same ticks.

        If the rows were given no `end`, the targets go on to their own last time, and a run reads
        silent rows up to there. Times outside a `start` or an `end` that was given are left out.

        Args:
            times: When the target is on; or for several targets, their times by name.
            within: A row's target is also on if a time falls in one of the next so many ticks.

        Raises:
            FgagentsError: If a time is before the first row, and the rows were given no `start`.

        >>> rows = fgagents.rows_from_times({"cue": [0.1]}, step=0.1, end=0.6)
        >>> rows.targets([0.42], within=2)["target"]
        array([2, 3, 4])
        """
        within = min(whole_number("within", within, least=0), 2**61)
        names, given = _read_columns(times if isinstance(times, Mapping) else {"target": times})
        for column in given:
            self._axis.check(column, "the rows")
        columns, length = [np.unique(self._axis.ticks(column)) for column in given], self._length
        if self._open_start and any(ticks.min(initial=0) < 0 for ticks in columns):
            raise FgagentsError(
                f"a target's time is before the rows, which begin at {self.start}: give "
                "rows_from_times a start, which says whether to keep it or to leave it out"
            )
        if self._open_end:
            length = max(length, _length_for(columns))
        trains, count = [], 0
        for ticks in columns:
            # Each time turns on a run of rows, which begins after the run before it.
            stops = np.clip(ticks + 1, 0, length)
            starts = np.clip(ticks - within, np.append(0, stops)[:-1], stops)
            count += int((stops - starts).sum())
            limits.check_limit(f"the targets that are on, within={within}", count, limits.TARGETS)
            trains.append(ranges(starts, stops - starts))
        return _from_ticks(names, trains, length, self._axis)

    def nonzero(self) -> tuple[Counts, Counts]:
        """The tick and the column of each bit that is on, in order of ticks."""
        return self._ticks.copy(), self._columns.copy()

    def toarray(self) -> Bits:
        """The rows as a boolean array."""
        cells = self._length * len(self.names)
        limits.check_limit("the rows' cells, as an array", cells, limits.GRID_CELLS)
        bits = np.zeros(self.shape, np.bool_)
        bits[self._ticks, self._columns] = True
        return bits

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if copy is False:
            raise FgagentsError("sparse rows cannot become an array without a copy")
        return np.asarray(self.toarray(), dtype)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Bits]:
        for start in range(0, self._length, 1024):
            yield from self[start : start + 1024].toarray()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return self._ticks[self._columns == self._column(key)]
        ticks, columns = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
        if (
            not isinstance(ticks, slice)
            or ticks.step not in (None, 1)
            or not isinstance(columns, list | tuple | np.ndarray | None)
        ):
            raise FgagentsError(
                "select like rows[10:20], rows[:, ['a', 'b']] or rows['a'], or else from "
                f"np.asarray(rows); not by {quote(key)}"
            )
        start, stop, _ = ticks.indices(self._length)
        stop = max(start, stop)
        kept = slice(*self._ticks.searchsorted((start, stop)))
        on, axis = (self._ticks[kept] - start, self._columns[kept]), self._axis.from_tick(start)
        ends = self._open_start and ticks.start is None, self._open_end and ticks.stop is None
        part = SpikeRows(self.names, stop - start, *on, axis, *ends)
        return part if columns is None else part._picked(columns)

    def __repr__(self) -> str:
        ticks, spikes = (
            f"{count:,} {noun}{'' if count == 1 else 's'}"
            for count, noun in ((self._length, "tick"), (len(self._ticks), "spike"))
        )
        names = listing(self.names, 6) or "no column"
        return f"<SpikeRows: {ticks} of {self.step} from {self.start}, with {spikes} in {names}>"

    def _column(self, key: object) -> int:
        if isinstance(key, str) and key in self.names:
            return self.names.index(key)
        if is_whole(key) and 0 <= int(key) < len(self.names):
            return int(key)
        raise FgagentsError(
            f"the rows have no column {quote(key)}.{suggestion(str(key), self.names)}"
        )

    def _picked(self, keys: Any) -> SpikeRows:
        """Return the rows with only the given columns, which may repeat."""
        picks = keys if isinstance(keys, np.ndarray) and keys.dtype.kind == "i" else None
        if picks is None or not ((picks >= 0) & (picks < len(self.names))).all():
            picks = np.array([self._column(key) for key in keys], np.int64)
        order = picks.argsort(kind="stable")
        firsts, lasts = (picks[order].searchsorted(self._columns, x) for x in ("left", "right"))
        return replace(
            self,
            names=tuple(map(self.names.__getitem__, picks.tolist())),
            _ticks=self._ticks.repeat(lasts - firsts),
            _columns=order[ranges(firsts, lasts - firsts)],
        )


def rows_from_times(
    times: Mapping[Any, Any], step: Any, *, start: Any = None, end: Any = None
) -> SpikeRows:
    """Turn spike times into rows: a column is on in each tick that holds one of its times.

    A graph's inputs find their columns by name. `rows.targets(times)` makes targets on the same
    ticks, and `rows.time_of(ticks)` turns ticks back into times.

    Args:
        times: Each column's times, by its name, in any order: numbers, datetimes, timedeltas, or
            quantities with a unit (of Neo, quantities or pint). The last two become seconds. If
            the names are whole numbers, they are the columns' numbers.
        step: The length of a tick: a number (of seconds, for datetimes), a timedelta, a quantity,
            or text such as "5min". A time on the boundary of two ticks is in the later one.
        start: When tick 0 begins. Earlier times are left out. For numbers it is 0 by default, or
            whole steps before if some are negative. For datetimes it is the last whole step from
            midnight that is not after the first time.
        end: Times from this one on are left out, and the rows reach up to it. By default they end
            with the tick of the last time.

    >>> times = {"left": [0.003, 0.0011], "right": [0.002]}
    >>> rows = fgagents.rows_from_times(times, step=0.001)
    >>> rows
    <SpikeRows: 4 ticks of 0.001 from 0.0, with 3 spikes in 'left', 'right'>
    >>> rows["left"], rows.time_of(3)
    (array([1, 3]), 0.003)
    """
    names, given = _read_columns(times)
    first, last = read_moment(start, "start"), read_moment(end, "end")
    axis = TimeAxis.covering([*given, last] if last else given, step, first)
    trains = [axis.ticks(column) for column in given]
    if last:
        length = axis.ticks(last, up=True).item()
        if length < 0:
            raise FgagentsError(f"end, {end}, is before start, {start}")
        if axis.ticks(last).item() < length:  # the end cuts the last tick short
            trains = [x[y.values < last.values] for x, y in zip(trains, given, strict=True)]
    else:
        length = _length_for(trains)
    rows = _from_ticks(names, trains, length, axis)
    return replace(rows, _open_start=first is None, _open_end=last is None)


def on_ticks_of(rows: Any, targets: object) -> Any:
    """The rows, which go on in silence to the end of their targets if they were given no end.

    Rows and targets that were both made from times are refused unless they then line up.
    """
    if isinstance(rows, SpikeRows) and isinstance(targets, SpikeRows):
        if rows._open_end and len(rows) < len(targets):
            rows = replace(rows, _length=len(targets))
        ours, theirs = rows._axis, targets._axis
        apart = abs(ours.start - theirs.start) > 1e-6 * ours.step
        if apart or (ours.step, ours.kind, len(rows)) != (theirs.step, theirs.kind, len(targets)):
            raise FgagentsError(
                f"the rows are {rows}, but the targets are {targets}: rows.targets(times) makes "
                "targets on the same ticks"
            )
    return rows


def _length_for(trains: list[Counts]) -> int:
    """How many rows it takes to hold the last of these ticks."""
    return max((int(ticks.max(initial=-1)) for ticks in trains), default=-1) + 1


def _read_columns(times: object) -> tuple[tuple[Vertex, ...], list[Times]]:
    if not isinstance(times, Mapping):
        raise FgagentsError(f'times are given by name, like {{"a": [0.1]}}, not {quote(times)}')
    names: tuple[Vertex, ...]
    if all(isinstance(name, str) for name in times):
        names = tuple(map(str, times))
    elif all(is_whole(name) and int(name) >= 0 for name in times):
        limits.check_limit("the highest column", max(times), limits.VERTICES)
        names = tuple(range(max(times) + 1))
    else:
        raise FgagentsError(
            f"the names must be all text, or all column numbers from 0 up, not {listing(times)}"
        )
    return names, [read_times(times.get(x, ()), f"the times of {quote(x)}") for x in names]


def _from_ticks(
    names: tuple[Vertex, ...], trains: list[Counts], length: int, axis: TimeAxis
) -> SpikeRows:
    """`trains` has each column's ticks, which may repeat, and may lie outside the rows."""
    if length > limits.TICKS:
        raise limits.LimitError(
            f"from {axis.times(0)}, the times take {length:,} ticks, which is past the limit of "
            f"{limits.TICKS:,}: give a longer step, or a start and an end"
        )
    width = max(1, len(names))
    cells = [x[(x >= 0) & (x < length)] * width + column for column, x in enumerate(trains)]
    on = np.sort(np.concatenate([np.zeros(0, np.int64), *cells]))
    return SpikeRows(names, length, *np.divmod(distinct(on), width), axis)
