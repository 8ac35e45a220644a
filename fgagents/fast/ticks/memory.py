"""The firings that feedback may still come back to, each with the spikes that caused it.

A spike is one integer: its edge in the upper 32 bits, and the firing that sent it in the lower.
Sorting spikes thus sorts them by edge. Firing 0 stands for any firing that needs no feedback.
"""

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.indexing import ranges

EDGE_SHIFT, FIRING_MASK = 32, (1 << 32) - 1
_LEAST_ROOM = 1 << 16  # in spikes


class FiringMemory:
    """Firings are numbered in the order of their ticks.

    When it is `full`, `collect` drops those that no message under way leads back to. So its size
    follows the messages, however long some delay elsewhere in the graph may be.
    """

    def __init__(self) -> None:
        self.size, self._used, self._room = 1, 0, _LEAST_ROOM
        self._starts, self._counts, self._causes = (np.zeros(1, np.int64) for _ in range(3))

    @property
    def full(self) -> bool:
        """Whether enough has been added since the last collection to pay for another."""
        return self._used > self._room

    def add(self, spikes: Counts, starts: Counts, counts: Counts) -> Counts:
        """Remember firings, each caused by a slice of these spikes. Returns their numbers."""
        first, used = self.size, self._used
        self.size, self._used = first + len(starts), used + len(spikes)
        if self.size > len(self._starts):
            self._starts, self._counts = (
                _grown(x, self.size) for x in (self._starts, self._counts)
            )
        if self._used > len(self._causes):
            self._causes = _grown(self._causes, self._used)
        self._causes[used : self._used] = spikes
        self._starts[first : self.size], self._counts[first : self.size] = starts + used, counts
        return np.arange(first, self.size)

    def causes(self, firings: Counts) -> tuple[Counts, Counts]:
        """These firings' spikes, end to end, and how many each has."""
        counts = self._counts.take(firings)
        return self._causes.take(ranges(self._starts.take(firings), counts)), counts

    def collect(self, needed: Counts, messages: int) -> Counts:
        """Keep only these firings and their causes. Return the new number for each old one."""
        kept: Bits = np.zeros(self.size, np.bool_)
        kept[0] = True
        while len(needed := needed[~kept[needed]]):
            needed.sort()
            needed = needed[np.diff(needed, prepend=0) > 0]
            kept[needed] = True
            needed = self.causes(needed)[0] & FIRING_MASK
        numbers: Counts = kept.cumsum() - 1
        spikes, counts = self.causes(kept.nonzero()[0][1:])
        self.size, self._used = 1, 0
        self.add(renumbered(spikes, numbers), counts.cumsum() - counts, counts)
        self._room = max(_LEAST_ROOM, 4 * (self._used + messages))
        return numbers


def _grown(array: Counts, size: int) -> Counts:
    """Copy an array into one with room for twice this size."""
    grown = np.empty(2 * size, np.int64)
    grown[: len(array)] = array
    return grown


def renumbered(spikes: Counts, numbers: Counts) -> Counts:
    """The same spikes, with their firings' new numbers."""
    return np.asarray(spikes & ~FIRING_MASK | numbers[spikes & FIRING_MASK])
