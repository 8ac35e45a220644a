"""Fires the vertices of cycles tick by tick, since their spike trains depend on each other.

Each vertex has two counters for every tick: of the exciting and the inhibiting spikes that arrive.
A firing adds 1 to a later counter for each of its edges. Time passes in words of 64 ticks, and a
word in which nothing arrives is skipped.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents import limits
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.indexing import distinct, ranges, run_starts
from fgagents.engine.rows.packed import pack_columns, unpack_bits
from fgagents.fast.input_pages import TIME_BITS, Piece
from fgagents.fast.ticks.mailbox import Mailbox
from fgagents.fast.wiring import Wiring


class Cycles:
    """The targets of one slice of a graph's edges, which are fired together.

    Attributes:
        members: Those targets.
        feeders: The other vertices that have an edge to one. Their trains are known beforehand.
    """

    def __init__(self, wiring: Wiring, edges: slice) -> None:
        sources, targets = wiring.sources[edges], wiring.targets[edges]
        self.members = distinct(targets)
        self.feeders = np.setdiff1d(sources, self.members)
        vertices = np.concatenate((self.members, self.feeders))
        places = np.zeros(len(wiring.levels), np.int64)
        places[vertices] = np.arange(size := len(vertices))
        sources, targets, inhibits = places[sources], places[targets], wiring.inhibits[edges]
        counter_type = np.min_scalar_type(np.bincount(targets).max())

        # An edge into a window has a counter of its own, and its target's just says "fire". So
        # does a feeder's.
        levels, windows = wiring.levels[vertices], wiring.windows[vertices]
        held = np.flatnonzero(windows[targets] > 1)
        self._windows, self._votes = windows[targets[held]], 1 - inhibits[held] * (limits.EDGES + 1)
        self._starts = run_starts(targets[held])
        self._windowed = targets[held][self._starts]
        self._window_levels = levels[self._windowed]
        levels[self._windowed] = levels[len(self.members) :] = 1
        self._levels = np.concatenate((levels, np.ones_like(levels))).astype(counter_type)
        counters = targets + size * inhibits
        counters[held] = 2 * size + np.arange(len(held))
        self._width = 2 * size + len(held)

        # An edge's offset leads from the counters of a firing's tick to the one that it raises.
        order = sources.argsort()
        sources, delays = sources[order], wiring.delays[edges][order]
        offsets, recurrent = delays * self._width + counters[order], wiring.recurrent[edges][order]
        near = delays <= 64
        self._reach = int(delays.max(where=near, initial=1))
        self._near = [_by_source(sources[x], offsets[x], size) for x in (near, near & ~recurrent)]
        self._far_bounds = sources[~near].searchsorted(np.arange(size + 1))
        self._far_offsets, self._far_recurrent = offsets[~near], recurrent[~near]

    def run(self, fed: Mailbox, loops_end: int) -> Iterator[Piece]:
        """Yield the members' firings, a word at a time.

        Args:
            fed: Under each word's number, a (place in `feeders`, bits) for those that fire in it.
            loops_end: The first tick whose firings send no spike along a recurrent edge.
        """
        size, count, one = len(self._levels) // 2, len(self.members), self._levels.dtype.type(1)
        counters = np.zeros((64 + self._reach, self._width), self._levels.dtype)
        fired, reached = np.zeros((64, size), np.bool_), np.zeros(2 * size, np.bool_)
        excited, inhibited, flat = reached[:size], reached[size:], counters.ravel()
        expiries, far, word = np.zeros(len(self._windows), np.int64), Mailbox(), 0
        # Making a view takes as long as using it, so each tick's are made once.
        views = [
            (counters[at, : 2 * size], flat[at * self._width :], fired[at]) for at in range(64)
        ]
        while due := [word + 1] if counters[: self._reach].any() else fed.next_tick + far.next_tick:
            word = min(due)
            for batch in fed.deliver(word):
                bits = np.zeros((len(self.feeders), 1), np.uint64)
                bits[batch[:, 0], 0] = batch[:, 1]
                counters[:64, count:size] = unpack_bits(bits, 64).T
            for batch in far.deliver(word):
                np.add.at(flat, batch, one)
            for tick, (now, onward, fires) in enumerate(views, 64 * word):
                if len(expiries):
                    self._count_windows(tick, onward[: self._width], expiries)
                np.greater_equal(now, self._levels, reached)
                np.greater(excited, inhibited, fires)
                if offsets := b"".join(self._near[tick >= loops_end][fires].tolist()):
                    np.add.at(onward, np.frombuffer(offsets, np.int64), one)
            if len(self._far_offsets):
                self._send_far(far, word, fired, loops_end)
            counters[: self._reach] = counters[64:]
            counters[self._reach :] = 0
            words = pack_columns(fired, np.arange(count))[:, 0]
            yield self.members[words != 0] << TIME_BITS | word, words[words != 0]

    def _count_windows(self, tick: int, counters: NDArray[Any], expiries: Counts) -> None:
        """Note the spikes that arrive in windows, and set the counters of those that they fire."""
        arrived = counters[len(self._levels) :] != 0
        if len(edges := arrived.nonzero()[0]):
            expiries[edges] = tick + self._windows[edges]
            enough = np.add.reduceat(self._votes * (expiries > tick), self._starts)
            woken = np.logical_or.reduceat(arrived, self._starts)
            counters[self._windowed] = woken & (enough >= self._window_levels)

    def _send_far(self, far: Mailbox, word: int, fired: Bits, loops_end: int) -> None:
        """Post a word's spikes along the edges whose delays are longer than a word."""
        ticks, sources = fired.nonzero()
        counts = self._far_bounds[sources + 1] - self._far_bounds[sources]
        edges, ticks = ranges(self._far_bounds[sources], counts), ticks.repeat(counts)
        sent = ~self._far_recurrent[edges] | (ticks < loops_end - 64 * word)
        offsets = ticks * self._width + self._far_offsets[edges]
        far.post(word, *np.divmod(offsets[sent], 64 * self._width))


def _by_source(sources: Counts, offsets: Counts, size: int) -> NDArray[np.object_]:
    """Each source's offsets as bytes, since joining bytes is far quicker than joining arrays."""
    bounds = sources.searchsorted(np.arange(size + 1)).tolist()
    return np.array([offsets[start:stop].tobytes() for start, stop in pairwise(bounds)], object)
