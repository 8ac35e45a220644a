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

        # A vertex's two counters are compared as one number. The inhibiting one is the upper half,
        # and starts with all its bits on, so that any spike wraps it round to a lower value.
        half = np.min_scalar_type(np.bincount(targets).max()).itemsize
        self._one = np.ones((), f"<u{half}")
        self._blank = np.array(256 ** (2 * half) - 256**half, f"<u{2 * half}")

        # An edge into a window has counters of its own, and its target's only say whether to fire.
        # A feeder's do the same.
        levels, windows = wiring.levels[vertices], wiring.windows[vertices]
        held = np.flatnonzero(windows[targets] > 1)
        self._windows, self._votes = windows[targets[held]], 1 - inhibits[held] * (limits.EDGES + 1)
        self._starts = run_starts(targets[held])
        self._windowed = targets[held][self._starts]
        self._window_levels = levels[self._windowed]
        levels[self._windowed] = levels[len(self.members) :] = 1
        self._levels = levels.astype(self._blank.dtype) + self._blank
        targets[held] = size + np.arange(len(held))
        counters, self._width = 2 * targets + inhibits, 2 * (size + len(held))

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
        levels, one, blank, add = self._levels, self._one, self._blank, np.add.at
        size, count = len(levels), len(self.members)
        pairs = np.full((64 + self._reach, self._width // 2), blank)
        counters, fired = pairs.view(one.dtype).ravel(), np.zeros((64, size), np.bool_)
        expiries, far, word = np.zeros(len(self._windows), np.int64), Mailbox(), 0
        # Making a view takes as long as using it, so each tick's are made once.
        views = [(pairs[at, :size], counters[at * self._width :], fired[at]) for at in range(64)]
        under_way, windowed = pairs[: self._reach], len(expiries) > 0
        while due := [word + 1] if (under_way != blank).any() else fed.next_tick + far.next_tick:
            word = min(due)
            for batch in fed.deliver(word):
                bits = np.zeros((len(self.feeders), 1), np.uint64)
                bits[batch[:, 0], 0] = batch[:, 1]
                pairs[:64, count:size] |= unpack_bits(bits, 64).T
            for batch in far.deliver(word):
                add(counters, batch, one)
            for tick, (now, onward, fires) in enumerate(views, 64 * word):
                if windowed:
                    self._count_windows(tick, pairs[tick % 64], expiries)
                np.greater_equal(now, levels, fires)
                if offsets := b"".join(self._near[tick >= loops_end].compress(fires).tolist()):
                    add(onward, np.frombuffer(offsets, np.int64), one)
            if len(self._far_offsets):
                self._send_far(far, word, fired, loops_end)
            under_way[:] = pairs[64:]
            pairs[self._reach :] = blank
            words = pack_columns(fired)[:count, 0]
            yield self.members[words != 0] << TIME_BITS | word, words[words != 0]

    def _count_windows(self, tick: int, pairs: NDArray[Any], expiries: Counts) -> None:
        """Note the spikes that arrive in windows, and set the counters of those that they fire."""
        arrived = pairs[len(self._levels) :] != self._blank
        if len(edges := arrived.nonzero()[0]):
            expiries[edges] = tick + self._windows[edges]
            enough = np.add.reduceat(self._votes * (expiries > tick), self._starts)
            woken = np.logical_or.reduceat(arrived, self._starts)
            pairs[self._windowed] |= woken & (enough >= self._window_levels)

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
