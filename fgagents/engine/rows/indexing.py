"""Index arithmetic for lists of unequal lengths that are stored end to end."""

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts


def ranges(starts: Counts, counts: Counts) -> Counts:
    """The concatenation of `range(start, start + count)` for each pair."""
    ends = counts.cumsum()
    places: Counts = (starts - ends + counts).repeat(counts)
    places += np.arange(len(places))
    return places


def run_bounds(values: Counts) -> Counts:
    """Where each run of equal values starts, and then where the last one ends."""
    differs: Bits = np.empty(len(values) + 1, np.bool_)
    np.not_equal(values[1:], values[:-1], out=differs[1:-1])
    differs[0] = differs[-1] = True
    return differs.nonzero()[0]


def run_starts(values: Counts) -> Counts:
    """Where each run of equal values starts."""
    return run_bounds(values)[:-1]


def distinct(values: Counts) -> Counts:
    """Sorted values, each once."""
    return values[run_starts(values)]
