"""Stores a set of steps as intervals, so that its cost does not grow with their length."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts

PAST_ALL_STEPS = 2**62


@dataclass(frozen=True, eq=False)
class Intervals:
    """Sorted intervals of steps that do not overlap. Each includes its start and not its end."""

    starts: Counts
    ends: Counts

    @cached_property
    def _totals(self) -> Counts:
        return np.append(0, (self.ends - self.starts).cumsum())

    @cached_property
    def _next_starts(self) -> Counts:
        return np.append(self.starts, PAST_ALL_STEPS)

    @property
    def size(self) -> int:
        """The number of steps."""
        return int(self._totals[-1])

    def has(self, steps: Counts) -> Bits:
        """Which of these steps are in the set."""
        return np.asarray(self._next_starts[self.ends.searchsorted(steps, "right")] <= steps)

    def shared(self, other: "Intervals") -> Counts:
        """For each of the other's intervals, how many of its steps are in this set."""
        return self._before(other.ends) - self._before(other.starts)

    def sample(self, most: int, rng: np.random.Generator) -> Counts:
        """All the steps, or so many of them at random."""
        ranks = np.sort(rng.choice(self.size, min(most, self.size), replace=False))
        at = self._totals.searchsorted(ranks, "right") - 1
        return np.asarray(self.starts[at] + ranks - self._totals[at])

    def _before(self, steps: Counts) -> Counts:
        ended = self.ends.searchsorted(steps, "right")
        return np.asarray(self._totals[ended] + np.maximum(0, steps - self._next_starts[ended]))


def after(events: Counts, lag: int, span: int, times: int = 1) -> Intervals:
    """The steps with at least `times` of these sorted events in `span` steps from `lag` back."""
    return _overlaps(events + lag, events + lag + span, times)


def in_at_least(level: int, sets: Sequence[Intervals]) -> Intervals:
    """The steps that are in at least so many of these sets: 1 is their union."""
    if len(sets) == level == 1:
        return sets[0]
    none = np.zeros(0, np.int64)
    starts = np.sort(np.concatenate([none, *(one.starts for one in sets)]))
    return _overlaps(starts, np.sort(np.concatenate([none, *(one.ends for one in sets)])), level)


def _overlaps(starts: Counts, ends: Counts, level: int) -> Intervals:
    """Where at least `level` intervals overlap, given their starts and their ends, each sorted."""
    starts = starts[level - 1 :]  # so many more have begun than had ended before each end
    ends = ends[: len(starts)]
    starts, ends = starts[starts < ends], ends[starts < ends]
    apart = np.ones(len(starts) + 1, np.bool_)
    apart[1:-1] = starts[1:] > ends[:-1]
    return Intervals(starts[apart[:-1]], ends[apart[1:]])
