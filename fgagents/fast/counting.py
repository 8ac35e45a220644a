"""Counts the feedbacks of long stretches of packed rows, in which no edge can end."""

import sys
from collections.abc import Callable
from functools import cache

import numpy as np

from fgagents.engine.rows.bits import Counts, Words

_TILE_WORDS = 1 << 16  # a tile of lines stays in the processor's cache from pass to pass
_NUMBA_BREAK_EVEN = 1 << 29  # words that NumPy counts in the time numba takes to load and compile
_counted = 0  # words so far in this process; it decides the speed, and never a result


def count_feedbacks(words: Words, lines: Counts, gate: Words | None, targets: Words) -> Counts:
    """An array of two rows: the feedbacks of each of these lines, and how many are hits.

    A line gets feedback where it is on, and so is `gate` if there is one.
    """
    global _counted
    _counted += len(lines) * words.shape[1]
    compiled = _compiled() if _counted > _NUMBA_BREAK_EVEN or "numba" in sys.modules else None
    if compiled is None:
        return _in_tiles(words, lines, gate, targets)
    totals = np.empty((2, len(lines)), np.int64)
    compiled(words, lines, ~np.zeros_like(targets) if gate is None else gate, targets, totals)
    return totals


@cache
def _compiled() -> Callable[..., None] | None:
    try:
        from fgagents.fast.numba_kernel import count
    except ImportError:  # numba is absent, or does not suit this NumPy
        return None
    return count


def _in_tiles(words: Words, lines: Counts, gate: Words | None, targets: Words) -> Counts:
    length = words.shape[1]
    height = max(1, min(len(lines), _TILE_WORDS // length))
    # NumPy is quickest on whole arrays of one shape, so the masks are repeated for each line.
    hit_mask = np.tile(targets, (height, 1))
    gate_mask = None if gate is None else np.tile(gate, (height, 1))
    scratch = np.empty_like(hit_mask)
    counts = np.empty((2, height, length), np.uint8)
    totals = np.empty((2, len(lines)), np.uint32)
    consecutive = bool((np.diff(lines) == 1).all())
    for start in range(0, len(lines), height):
        start = min(start, len(lines) - height)  # the last tile overlaps, to be of full height
        first = lines[start]
        on = words[first : first + height] if consecutive else words[lines[start : start + height]]
        if gate_mask is not None:
            on = np.bitwise_and(on, gate_mask, out=scratch)
        np.bitwise_count(on, out=counts[0])
        np.bitwise_count(np.bitwise_and(on, hit_mask, out=scratch), out=counts[1])
        np.add.reduce(counts, 2, np.uint32, out=totals[:, start : start + height])
    return totals.astype(np.int64)
