"""Counts in how many rows each condition held, at every lag and over every window.

Only the steps that have a row are stored, so memory follows the rows and not the lags.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts, Words
from fgagents.engine.rows.indexing import ranges
from fgagents.engine.rows.packed import count_bits, pack_bits, shifted, unpack_bits

_BLOCK = 1 << 20  # counts, or pairs of steps, that are held at once
_SPANS = 240  # of windows that are tried, about; with more lags they end at round ones
# Rough costs, in operations on one word: of a pass of a Python loop, and of a pair in one column.
_LOOP_COST, _PAIR_COST = 30_000, 4


class LagCounter:
    """Conditions on the steps of a timeline. A set of steps is given as their sorted places.

    Args:
        places: The places of the steps that have a row, in order.
        words: For each condition, the steps in which it holds.
        columns: For each condition, the number of its column.
        lags: The lags to count.

    Attributes:
        is_dense: Whether so many steps have a row that shifting bits is the quicker way to count.
    """

    def __init__(self, places: Counts, words: Words, columns: Counts, lags: range) -> None:
        self._places, self._words, self._columns, self._lags = places, words, columns, lags
        self._length = int(places[-1]) + 1
        pairs = int(self._earlier(places, lags)[1].sum())
        by_shifts = len(lags) * (len(words) * self._length / 64 + _LOOP_COST)
        self.is_dense = by_shifts < _PAIR_COST * pairs * (2 + len(np.unique(columns)))

    def by_lag(self, sets: list[Counts]) -> Iterator[tuple[Counts, Counts]]:
        """For blocks of lags, the counts by set, lag and condition.

        A sparse log skips the lags at which under two steps of the last set have a row.
        """
        lags, count, room = np.array(self._lags), self._by_shifts, _BLOCK // 128
        if not self.is_dense:
            pairs = np.zeros(self._lags.stop, np.int64)
            for lag, _ in self._pairs(sets[-1], self._lags):
                pairs += np.bincount(lag, minlength=len(pairs))
            # Each block of pairs takes a pass over the steps, so those blocks are the larger.
            room = max(_BLOCK // 16, len(self._places))
            lags, count = np.flatnonzero(pairs > 1), self._by_pairs
        size = max(1, room // len(self._words))
        for start in range(0, len(lags), size):
            block = lags[start : start + size]
            yield block, np.array([count(steps, block) for steps in sets])

    def by_window(
        self, sets: list[Counts], bits: Counts, lags: range, most: int
    ) -> tuple[Counts, Counts]:
        """Count, for windows of several lengths, the steps at which a condition held m times.

        A window of span k covers the first k of `lags`. Return the spans that were tried, and the
        counts by set, condition, m (from 1 to `most`) and span.
        """
        ends, every = np.array(lags), -(-len(lags) // _SPANS)
        spans = np.flatnonzero((ends <= every) | (ends % every == 0) | (ends == ends[-1])) + 1
        each = [
            self._windows_by_gaps(sets, bit, lags, most)[..., spans - 1] for bit in bits.tolist()
        ]
        return spans, np.stack(each, axis=1)

    def _windows_by_gaps(self, sets: list[Counts], bit: int, lags: range, most: int) -> Counts:
        held = self._places[unpack_bits(self._words[bit], len(self._places))]
        held = np.append(np.full(most, -2 * lags.stop), held)  # too early for any window
        counts = np.zeros((len(sets), most, len(lags)), np.int64)
        for own, steps in zip(counts, sets, strict=True):
            ends = steps - lags.start
            last = held.searchsorted(ends, "right") - 1
            for times in range(most):
                # The shortest window that will do reaches back to the m-th last time.
                back = ends - held[last - times]
                near = back < len(lags)
                ends, last = ends[near], last[near]
                own[times] = np.bincount(back[near], minlength=len(lags))
        return counts.cumsum(axis=2)

    def _by_shifts(self, steps: Counts, lags: Counts) -> Counts:
        """Where most steps have a row: shifting the set is the same as shifting every bit back."""
        marks = self._spread(steps, True)[None]
        moved = (shifted(marks, np.array([lag]), self._length) for lag in lags)
        return np.array([count_bits(self._lines & one) for one in moved])

    def _by_pairs(self, steps: Counts, lags: Counts) -> Counts:
        """Where few steps have a row: count over the pairs of steps that are in reach."""
        size, slots = len(lags) + 1, np.full(lags[-1] + 1, len(lags))  # the last is for other lags
        slots[lags], counts = np.arange(len(lags)), np.zeros((size, len(self._words)))
        for lag, earlier in self._pairs(steps, range(lags[0], lags[-1] + 1)):
            for bits, groups, holding in self._groups:
                cells = slots[lag] * len(holding) + groups[earlier]
                totals = np.bincount(cells, minlength=size * len(holding)).reshape(size, -1)
                counts[:, bits] += totals.astype(float) @ holding
        return counts[:-1].astype(np.int64)

    def _pairs(self, steps: Counts, lags: range) -> Iterator[tuple[Counts, Counts]]:
        """In blocks, each of these steps with each earlier one: their lag, and the earlier."""
        firsts, sizes = self._earlier(steps, lags)
        cuts = sizes.cumsum().searchsorted(np.arange(_BLOCK, sizes.sum(), _BLOCK))
        for part in np.split(np.arange(len(steps)), cuts):
            size = sizes[part]
            earlier = ranges(firsts[part], size)
            yield np.repeat(steps[part], size) - self._places[earlier], earlier

    def _earlier(self, steps: Counts, lags: range) -> tuple[Counts, Counts]:
        """For each step, the first of the steps that lie at one of these lags, and their number."""
        firsts = self._places.searchsorted(steps - lags.stop, "right")
        return firsts, self._places.searchsorted(steps - lags.start, "right") - firsts

    def _spread(self, places: Counts, on: Bits | bool) -> Words:
        """Bits at these places of the whole timeline."""
        line = np.zeros(self._length, np.bool_)
        line[places] = on
        return pack_bits(line)

    @cached_property
    def _lines(self) -> Words:
        """Each condition along the whole timeline."""
        each = (unpack_bits(words, len(self._places)) for words in self._words)
        return np.array([self._spread(self._places, on) for on in each])

    @cached_property
    def _groups(self) -> list[tuple[Counts, Counts, np.ndarray]]:
        """For each column: its conditions, each step's group, and which of them hold in a group.

        A group is the steps that the column's conditions cannot tell apart.
        """
        found = []
        for column in np.unique(self._columns):
            bits = np.flatnonzero(self._columns == column)
            on = unpack_bits(self._words[bits], len(self._places))
            groups = np.zeros(len(self._places), np.int64)
            for line in on:
                groups = 2 * groups + line
                groups = ((np.bincount(groups) > 0).cumsum() - 1)[groups]
            examples = np.empty(groups.max() + 1, np.int64)
            examples[groups] = np.arange(len(groups))
            found.append((bits, groups, on[:, examples].T.astype(float)))
        return found
