"""The bit grid of a log: each bit is a condition at a lag, added only if it is promising."""

from collections.abc import Iterable, Iterator

import numpy as np

from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.packed import count_bits, pack_bits, shifted, unpack_bits
from fgagents.files.table import Column, ColumnType
from fgagents.learn.arrays import Floats
from fgagents.learn.bits.grid import BitGrid
from fgagents.learn.bits.task import Task
from fgagents.learn.conditions import Condition, held, holds
from fgagents.learn.series.timeline import values_at

_FEW = 600  # with at most so many lagged bits, all are added at the start
_FIRST, _LATER = 300, 6  # bits added for the whole target, and for each later set of rows
_WINDOWED = 48  # windows are built from so many of the strongest bits
_MOST_TIMES = 5  # the largest m of a window "at least m times in the last k steps"


class LaggedGrid(BitGrid):
    """A bit grid that adds lagged conditions on demand.

    Each column's unlagged bits are packed once along the timeline, so a lag is a shift. A search
    calls `offer` with the rows that it has left. Every bit is then scored at every lag, and the
    best few are added to the grid.
    """

    def __init__(self, task: Task, order: Counts, windows: bool) -> None:
        super().__init__([], task.column, order)
        assert task.history is not None
        self._task, self._windows = task, windows
        self._timeline, self._lags = task.history
        self._plain = BitGrid(task.names, task.column, order)
        self._kinds: dict[tuple[str, int, int], int] = {}
        self._base = list(filter(self._may_lag, self._plain.conditions))
        rows = self._timeline.rows_at(np.arange(self._timeline.length))
        self._line = np.zeros((len(self._base), -(-len(rows) // 64)), np.uint64)
        for line, condition in zip(self._line, self._base, strict=True):
            line[:] = pack_bits(holds(condition, task.column(condition.column))[rows] & (rows >= 0))
        self._columns = np.array([task.names.index(c.column) for c in self._base], np.int64)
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
            sides = self._sides(rows, targets)
            found, best = [], np.zeros(len(self._base))
            for lag, z_scores in self.z_scores(sides):
                best = np.maximum(best, z_scores)
                # Only the best bit of each column at each lag, so that no column fills the list.
                ranked = np.argsort(-z_scores, kind="stable")
                places = np.unique(self._columns[ranked], return_index=True)[1]
                found += [(-z_scores[bit], int(bit), lag, 1, 1) for bit in ranked[places]]
            found = sorted(found)[:count]
            if self._windows:
                found += sorted(self._best_windows(sides, best))[: count // 3]
            self.bits(
                [
                    self._at(self._base[bit], *when)
                    for negated_z, bit, *when in found
                    if negated_z < 0
                ]
            )
        return len(self.conditions) > before

    def evidence_by_lag(self, targets: Words) -> dict[str, dict[int, float]]:
        """For each column and lag, the z-score of its best single condition."""
        found: dict[str, dict[int, float]] = {name: {} for name in self._task.names}
        for lag, z_scores in self.z_scores(self._sides(self.all_rows, targets)):
            for at, name in enumerate(found):
                if lag in self._lags[name]:
                    found[name][lag] = float(z_scores[self._columns == at].max(initial=0))
        return found

    def z_scores(self, sides: Words) -> Iterator[tuple[int, Floats]]:
        """For each lag, each unlagged bit's z-score on these `_sides`."""
        for lag in sorted({lag for lags in set(self._lags.values()) for lag in lags}):
            # Shifting the two sets forward is the same as shifting every bit back.
            moved = shifted(sides, np.array([lag, lag]), self._timeline.length)
            z_scores = _z_scores(self._line, moved, sides)
            yield lag, z_scores * ((self._nearest <= lag) & (lag <= self._furthest))

    def stretches(self, count: int) -> Counts | None:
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
        name, op, value = condition
        other_values = op != "!=" or len(self._task.column(name).categories) > 2
        return self._lags[name] == range(1) or (value is not None and other_values)

    def _at(self, plain: Condition, lag: int, span: int = 1, times: int = 1) -> Condition:
        return plain._replace(lag=lag, span=span, times=times, step=self._timeline.series.seconds)

    def _sides(self, rows: Words, targets: Words) -> Words:
        """The negative and the positive among these rows, as two sets of places on the timeline."""
        marks = np.zeros((2, self._timeline.length), np.bool_)
        for mark, side in zip(marks, (rows & ~targets, rows & targets), strict=True):
            mark[self._timeline.places[self.order[unpack_bits(side, len(self.order))]]] = True
        return pack_bits(marks)

    def _best_windows(
        self, sides: Words, best: Floats
    ) -> Iterator[tuple[float, int, int, int, int]]:
        """The best bit for each "at least m times in the last k steps", as `offer` ranks them."""
        nearest, furthest = self._timeline.series.lags
        bits = np.flatnonzero(self._furthest == furthest)
        bits = bits[np.argsort(-best[bits], kind="stable")[:_WINDOWED]]
        lines, start = self._line[bits], max(1, nearest)
        reached = np.zeros((_MOST_TIMES + 1, *lines.shape), np.uint64)
        reached[0] = ~reached[0]
        for span, lag in enumerate(range(start, furthest + 1) if len(bits) else (), 1):
            reached[1:] |= reached[:-1] & shifted(
                lines, np.full(len(bits), -lag), self._timeline.length
            )
            for times in range(1, min(span, _MOST_TIMES) + 1) if span > 1 else ():
                z_scores = _z_scores(reached[times], sides, sides)
                yield -z_scores.max(), int(bits[z_scores.argmax()]), start, span, times


def _z_scores(lines: Words, moved: Words, sides: Words) -> Floats:
    """The z-score of the share of positives among each line's rows, or 0 if it is no higher.

    `sides` are the negative and the positive places, and `moved` the same under the lines.
    """
    misses, hits = (count_bits(lines & side) for side in moved)
    negatives, positives = count_bits(sides).tolist()
    rows, on = max(1, negatives + positives), (hits + misses).astype(float)
    variance = on * (rows - on) * positives * negatives / rows**3
    return np.asarray(np.maximum(0, hits - on * positives / rows) / np.sqrt(variance + 1e-9))
