"""Rules of the form "at least `level` of these bits". In an AND, the level is the length.

A level is chosen from a histogram: the negative and the positive rows at each count of bits on.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.packed import unpack_bits
from fgagents.learn.search.logistic import fit_histograms
from fgagents.learn.search.rounds import Conjunction


class LevelRule(NamedTuple):
    """A rule as the search holds it, a threshold gate: at least `level` of its picks are on."""

    picks: Conjunction
    level: int

    def covered(self, words: Words, rows: Words) -> Words:
        """Those of these rows in which it holds. `words` are the grid's."""
        return np.asarray(np.bitwise_or.reduce(exactly(words, self.picks, rows)[self.level :]))


def exactly(words: Words, picks: Conjunction, rows: Words) -> Words:
    """Split the rows by how many picks are on: 0, 1, and so on up to len(picks) + 1."""
    at_least = np.zeros((len(picks) + 2, len(rows)), np.uint64)
    at_least[0] = rows
    for pick in picks:
        at_least[1:] |= at_least[:-1] & words[pick.bit]
    at_least[:-1] &= ~at_least[1:]
    return at_least


def count_on(words: Words, bits: Sequence[int], length: int) -> Counts:
    """For each of `length` rows, how many of these bits are on."""
    counts = np.zeros(length, np.int64)
    for bit in bits:
        counts += unpack_bits(words[bit], length)
    return counts


def tail_sums(histogram: Counts) -> Counts:
    """For each level, the sum over the counts that reach it."""
    return histogram[..., ::-1].cumsum(axis=-1)[..., ::-1]


def best_level(histogram: Counts, pos_weight: float) -> int | None:
    """The level with the fewest weighted errors, or None if that needs no bit or all of them."""
    misses, hits = tail_sums(histogram)
    scores = pos_weight * hits - misses
    best = np.flatnonzero(scores == scores.max())
    if best[0] == 0 or best[-1] == len(scores) - 1:
        return None
    return int(best[len(best) // 2])  # of equally good levels, the one with room on both sides


def smoothed_level(histogram: Counts, pos_weight: float, mass: float, ridge: float) -> int:
    """The level where a logistic fit crosses 0.5, unless another is clearly better; or 0 for none.

    It is for bits that were chosen on these same rows, where `best_level` would overfit. The
    histogram is by `exactly`, and the fit gives each class a weight of `mass` on average.
    """
    weights = np.array([1, pos_weight])[:, None]
    weighted = histogram * weights
    scaled = weighted * (2 * mass / weighted.sum())
    _, odds = fit_histograms(scaled[:1], scaled[1:], ridge)
    smooth = min(max(1, int((odds[0] <= 0).sum())), histogram.shape[1] - 2)
    scores = tail_sums(weighted[1] - weighted[0])
    best = 1 + int(scores[1:-1].argmax())
    deviation = math.sqrt((histogram * weights**2)[:, min(best, smooth) : max(best, smooth)].sum())
    level = best if scores[best] - scores[smooth] > 2 * deviation or scores[smooth] <= 0 else smooth
    return level if scores[level] > 0 else 0
