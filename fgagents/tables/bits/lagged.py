"""The bit grid of a log: each bit is a condition at a lag, added only if it is promising."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np

from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.indexing import distinct
from fgagents.engine.rows.packed import count_bits, pack_bits, unpack_bits
from fgagents.tables import Column, ColumnType
from fgagents.tables.arrays import Floats
from fgagents.tables.bits.grid import BitGrid
from fgagents.tables.bits.task import Task
from fgagents.tables.conditions import Condition, held, holds
from fgagents.tables.series.lag_counts import LagCounter
from fgagents.tables.series.timeline import values_at

_FEW = 600  # with at most so many lagged bits, all are added at the start
_FIRST, _LATER = 300, 6  # bits added for the whole target, and for each later set of rows
_CLEAR = 5  # the z-score from which a column's thresholds may be made finer before the search
_TAIL = 0.1  # the share of the rows under which a threshold is one of the outermost
_ALIKE = 0.5  # the share of its rows in which a condition may differ from one that it replaces
_WINDOWED = 48  # windows are built from so many of the strongest bits
_MOST_TIMES = 5  # the largest m of a window "at least m times in the last k steps"

_Candidate = tuple[float, int, int, int, int]  # its z-score negated, bit, lag, span and times


class LaggedGrid(BitGrid):
    """A bit grid that adds lagged conditions on demand.

    A search calls `offer` with the rows that it has left. Each column's unlagged bits are then
    scored at every lag, and the best few are added to the grid.
    """

    def __init__(self, task: Task, order: Counts, windows: bool) -> None:
        super().__init__([], task.column, order)
        assert task.history is not None
        self._task, self._windows = task, windows
        self._timeline, self._lags = task.history
        self._plain = BitGrid(task.names, task.column, order)
        self._kinds: dict[tuple[str, int, int], int] = {}
        self._read_base()

    def _read_base(self) -> None:
        """Take the unlagged conditions from the plain grid, and add the first of their lags."""
        self._offered: dict[tuple[bytes, int], list[_Candidate]] = {}
        self._window_z: Floats | None = None  # of each bit's best window, on the first rows offered
        vars(self).pop("_counter", None)
        self._base = list(filter(self._may_lag, self._plain.conditions))
        self._columns = np.array([self._task.names.index(c.column) for c in self._base], np.int64)
        reach = [self._lags[c.column] for c in self._base]
        self._nearest, self._furthest = (np.array([lags[end] for lags in reach]) for end in (0, -1))
        self._size = sum(map(len, reach))
        if self._size <= _FEW:
            self.bits([self._at(c, lag) for c in self._base for lag in self._lags[c.column]])
        else:
            self.bits([self._at(c, self._lags[c.column][0]) for c in self._base])

    @property
    def tested(self) -> int:
        return self._size * (1 + self._windows)

    def offer(self, targets: Words, row_sets: Iterable[Words], first: bool = False) -> bool:
        before, count = len(self.conditions), _FIRST if first else _LATER
        for rows in row_sets:
            if first:
                self._refine_tails(self._candidates(rows, targets, count))
            found = self._candidates(rows, targets, count)
            self.bits([self._at(self._base[bit], *when) for _, bit, *when in found])
        return len(self.conditions) > before

    def _refine_tails(self, found: list[_Candidate]) -> None:
        """Add finer thresholds to each column whose best threshold is one of its outermost.

        The first thresholds are quantiles, which are too coarse to isolate rare extreme values. The
        search would make up for that with windows and further lags, which fail on new rows.
        """
        ranked, tops = sorted(found), dict[int, Condition]()
        for negated_z, bit, *_ in ranked:
            if -negated_z > max(_CLEAR, -ranked[0][0] / 2):
                tops.setdefault(self._columns[bit], self._base[bit])
        bits = np.array(self._plain.bits(list(tops.values())), np.int64)
        is_tail = count_bits(self._plain.words[bits]) < _TAIL * len(self.order)
        if self._plain.refine(bits[is_tail]):
            self._read_base()

    def _candidates(self, rows: Words, targets: Words, count: int) -> list[_Candidate]:
        """`_strongest`, remembered, since the restarts of a search meet the same rows again."""
        key = sha256(rows.tobytes() + targets.tobytes()).digest(), count
        if key not in self._offered:
            self._offered[key] = self._strongest(self._sides(rows, targets), count)
        return self._offered[key]

    def _strongest(self, sides: list[Counts], count: int) -> list[_Candidate]:
        """Find the `count` best lagged conditions, and a third as many windows."""
        found: list[_Candidate] = []
        best = np.zeros(len(self._base))
        for lags, z_scores in self._z_by_lag(sides):
            best = np.maximum(best, z_scores.max(axis=0))
            for column in np.unique(self._columns):
                # Only the best bit of each column at each lag, so that no column fills the list.
                bits = np.flatnonzero(self._columns == column)
                own = z_scores[:, bits]
                found += _ranked(count, own.max(axis=1), bits[own.argmax(axis=1)], lags, 1, 1)
        found = sorted(found)[:count]
        if self._windows:
            found += self._best_windows(sides, best, count // 3)
        return found

    def evidence_by_lag(self, targets: Words) -> dict[str, dict[int, float]]:
        """For each column and lag, the z-score of its best single condition."""
        found = {name: dict.fromkeys(self._lags[name], 0.0) for name in self._task.names}
        for lags, z_scores in self._z_by_lag(self._sides(self.all_rows, targets)):
            for at, own in enumerate(found.values()):
                best = z_scores[:, self._columns == at].max(axis=1, initial=0).tolist()
                own |= {lag: z for lag, z in zip(lags.tolist(), best, strict=True) if lag in own}
        return found

    @cached_property
    def _counter(self) -> LagCounter:
        seen = self._timeline.seen
        words = [pack_bits(holds(c, self._task.column(c.column))[seen]) for c in self._base]
        lags = range(self._nearest.min(), self._furthest.max() + 1)
        return LagCounter(self._timeline.places[seen], np.array(words), self._columns, lags)

    def _z_by_lag(self, sides: list[Counts]) -> Iterator[tuple[Counts, Floats]]:
        """For blocks of lags, each unlagged bit's z-score at each lag on these `_sides`."""
        for lags, counts in self._counter.by_lag(sides) if self._base else ():
            allowed = (self._nearest <= lags[:, None]) & (lags[:, None] <= self._furthest)
            yield lags, _z_scores(counts, sides) * allowed

    def more_direct(self, bit: int, rows: Words) -> list[int]:
        """In a log of cases, list nearer `==` bits that hold in about the same rows as `bit`.

        Cases follow only a few paths, so any earlier activity on a path fits as well as the
        activity just before the target. The nearest is the one that a reader expects.
        """
        given = self.conditions[bit]
        if self._timeline.series.is_timed or not self._timeline.has_cases or given.span > 1:
            return []
        own, past = self.words[bit] & rows, self._task.source or self._task.target

        def rank(c: Condition) -> tuple[int, bool, bool]:
            return c.lag, c.op != "==", c.column != past

        apart = count_bits((self.words & rows) ^ own)
        alike = np.flatnonzero(apart <= _ALIKE * count_bits(own)).tolist()
        ranks = {
            at: rank(c) for at in alike if (c := self.conditions[at]).op == "==" and c.span == 1
        }
        return sorted((at for at in ranks if ranks[at] < rank(given)), key=ranks.__getitem__)

    def stretches(self, count: int) -> Counts | None:
        if self._timeline.has_cases and not self._timeline.series.is_timed:
            return self._timeline.names[self.order] % count
        ranks = self._timeline.times[self.order].argsort(kind="stable").argsort()
        return count - 1 - ranks * count // len(ranks)  # the latest first

    def column_for(self, condition: Condition) -> Column:
        earlier = self._timeline.earlier(self.order, condition.lag)
        return values_at(self._task.column(condition.column), earlier)

    def entry(self, condition: Condition) -> tuple[int, Words]:
        kind = condition.column, condition.lag, condition.span
        on = held(condition, self._task.column(condition.column), self._timeline, self.order)
        return self._kinds.setdefault(kind, len(self._kinds)), pack_bits(on)

    def types_for(self, conditions: Iterable[Condition]) -> dict[str, ColumnType]:
        return self._plain.types_for(conditions)

    def _may_lag(self, condition: Condition) -> bool:
        """Whether to keep a condition. A lagged test for missing would learn a log's gaps."""
        name, op, value = condition[:3]
        other_values = op != "!=" or len(self._task.column(name).categories) > 2
        return self._lags[name] == range(1) or (value is not None and other_values)

    def _at(self, plain: Condition, lag: int, span: int = 1, times: int = 1) -> Condition:
        step = self._timeline.series.seconds if lag else None
        return plain._replace(lag=lag, span=span, times=times, step=step)

    def _sides(self, rows: Words, targets: Words) -> list[Counts]:
        """The negative and the positive among these rows, as sorted places on the timeline."""
        sides = unpack_bits(np.array([rows & ~targets, rows & targets]), len(self.order))
        return [distinct(np.sort(self._timeline.places[self.order[side]])) for side in sides]

    def _best_windows(self, sides: list[Counts], best: Floats, count: int) -> list[_Candidate]:
        """The strongest "at least m times in the last k steps", with one bit for each m and k."""
        nearest, furthest = self._timeline.series.lags
        bits = np.flatnonzero(self._furthest == furthest)
        lags = range(max(1, nearest), furthest + 1)
        if not len(bits) or len(lags) < 2:
            return []
        if not self._counter.is_dense:
            # So few rows lie at any one lag that its evidence is a poor guide to a window's.
            if self._window_z is None:
                each = (
                    self._counter.by_window(sides, bit, lags, _MOST_TIMES) for bit in bits[:, None]
                )
                self._window_z = np.array([_z_scores(counts, sides).max() for _, counts in each])
            best[bits] = np.maximum(best[bits], self._window_z)
        bits = bits[np.argsort(-best[bits], kind="stable")[:_WINDOWED]]
        spans, counts = self._counter.by_window(sides, bits, lags, _MOST_TIMES)
        z_scores, times = _z_scores(counts, sides), np.arange(1, _MOST_TIMES + 1)[:, None]
        top = z_scores.max(axis=0) * (spans > 1)
        return _ranked(count, top, bits[z_scores.argmax(axis=0)], lags.start, spans, times)


def _ranked(count: int, z_scores: Floats, *parts: Any) -> list[_Candidate]:
    """The best candidates that have any evidence, from arrays of their parts."""
    keys = [key[z_scores > 0] for key in np.broadcast_arrays(-z_scores, *parts)]
    best = np.lexsort(keys[::-1])[:count]
    return list(zip(*(key[best].tolist() for key in keys), strict=True))


def _z_scores(counts: Counts, sides: list[Counts]) -> Floats:
    """The z-score of the share of positives among some rows, or 0 if it is no higher than usual.

    `sides` are the negative and the positive places, and `counts` how many of each the rows have.
    """
    (misses, hits), (negatives, positives) = counts, map(len, sides)
    rows, on = max(1, negatives + positives), (hits + misses).astype(float)
    variance = on * (rows - on) * positives * negatives / rows**3
    return np.asarray(np.maximum(0, hits - on * positives / rows) / np.sqrt(variance + 1e-9))
