"""`counting.py`'s loop for numba, which reads each word once where NumPy needs four passes."""

from collections.abc import Callable

import numpy as np
from numba import njit
from numba.extending import register_jitable

from fgagents.engine.rows.bits import Counts, Words

_TWOS, _FOURS, _EIGHTS, _BYTES = (np.uint64((2**64 - 1) // part) for part in (3, 5, 17, 255))


def _popcount(word: np.uint64) -> np.uint64:
    """The usual population count, which the compiler turns into the processor's own."""
    word -= (word >> np.uint64(1)) & _TWOS
    word = (word & _FOURS) + ((word >> np.uint64(2)) & _FOURS)
    return (((word + (word >> np.uint64(4))) & _EIGHTS) * _BYTES) >> np.uint64(56)


def _count(words: Words, lines: Counts, gate: Words, targets: Words, totals: Counts) -> None:
    """Fill in `totals`, as `count_feedbacks` gives them."""
    for at in range(len(lines)):
        line = np.ascontiguousarray(words[lines[at]])  # no copy, but it lets the loop be vectorised
        feedbacks, hits = np.uint64(0), np.uint64(0)
        for word in range(len(line)):
            on = line[word] & gate[word]
            feedbacks += _popcount(on)
            hits += _popcount(on & targets[word])
        totals[0, at], totals[1, at] = feedbacks, hits


# Not as decorators, which would hide the types from mypy.
register_jitable(_popcount)
count: Callable[..., None] = njit(nogil=True)(_count)
