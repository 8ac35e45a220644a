"""Greedy search for a checklist: one rule of the form "at least m of n conditions".

Each condition survives a round on the rows nearest to the decision boundary. A logistic fit on the
count of true conditions chooses among the survivors, and sets the level m.
"""

import math

import numpy as np

from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.packed import count_bits
from fgagents.learn.search.levels import LevelRule, exactly, smoothed_level, tail_sums
from fgagents.learn.search.logistic import fit_histograms
from fgagents.learn.search.problem import BinaryProblem
from fgagents.learn.search.rounds import Conjunction, Pick
from fgagents.learn.search.significance import evidence, evidence_needed
from fgagents.tables.arrays import Floats

# The L2 penalty on the slope. It favours conditions that are strong alone over those that only
# correct the training rows, and so generalises better. Values from 20 to 70 do about equally well.
_RIDGE = 50
_MIN_GAIN = 0.5  # the least fall in the loss, in nats, for which a condition is added
_SHORTLIST = 24  # the bits that get a full fit, after a cheap estimate has ranked all


class ChecklistSearch:
    """The checklist search on some rows. Without `drained` it skips the rounds and backfitting."""

    def __init__(self, problem: BinaryProblem, drained: bool = True) -> None:
        rounds, rows, self.pos_weight, _ = problem
        self.rounds, self.rows, self.drained = rounds, rows, drained
        self.sides = np.stack([rows & ~rounds.targets, rows & rounds.targets])
        self.sizes = count_bits(self.sides)
        # The classes weigh the same, and the total weight reflects the effective sample size.
        self.mass = 2 * self.sizes.prod() / max(1, self.sizes.sum())
        self.weights = self.mass / np.maximum(1, self.sizes)
        self.on = self._counts_among(self.rows)  # for each class and bit, its rows
        # For each class and bit: the sum, over its rows, of the count of picks that are on.
        self.overlap = np.zeros_like(self.on)
        self.picks: Conjunction = ()

    def search(self, longest: int) -> LevelRule | None:
        """The best checklist of at most `longest` conditions, or None if it is not significant."""
        if not self.sizes.all():
            return None
        loss, significant = 2 * self.mass * math.log(2), False
        while len(self.picks) < longest:
            found = self._next()
            if found is None or found[1] > loss - _MIN_GAIN:
                break
            self._add(found[0])
            loss, significant = found[1], significant or self._significant()
            misses, hits = self._counts()
            if np.flatnonzero(misses).max() < np.flatnonzero(hits).min():
                break  # the count already separates the classes
        if not significant:
            return None
        for _ in range(len(self.picks) if self.drained else 0):
            # Backfitting: the oldest condition was chosen knowing least, so try to replace it.
            oldest, self.picks = self.picks[0], self.picks[1:]
            self.overlap -= self._counts_among(self.rounds.words[oldest.bit])
            found = self._next()
            if found and found[1] < loss - 1e-9:
                oldest, loss = found
            self._add(oldest)
        level = smoothed_level(self._counts(), self.pos_weight, self.mass, _RIDGE)
        return LevelRule(self.picks, level) if level else None

    def _next(self) -> tuple[Pick, float] | None:
        """The best further condition, with the loss that it leaves."""
        strata = exactly(self.rounds.words, self.picks, self.rows)
        by_side = strata & self.sides[:, None]
        counts = count_bits(by_side)
        candidates, origin = np.arange(self.on.shape[1]), None
        if self.drained:
            # One more bit matters most at the count where the classes are most mixed.
            mixed = self.weights[:, None] * counts
            boundary = int((mixed.prod(axis=0) / np.maximum(mixed.sum(axis=0), 1e-9)).argmax())
            if not counts[:, boundary].all():
                return None
            samples = self.rounds.sample(strata[boundary])
            origin = self.rounds.drain(samples, self.picks, strata[boundary], level=boundary)
            candidates = origin.kept[origin.kept < len(candidates)]
        gains = self._estimated_gains(counts)
        gains[[pick.bit for pick in self.picks]] = 0
        best = candidates[np.argsort(-gains[candidates], kind="stable")[:_SHORTLIST]]
        if not len(best := best[gains[best] > 0]):
            return None
        moved = count_bits(self.rounds.words[best][:, None, None] & by_side)
        after = (counts - moved + np.roll(moved, 1, axis=2)) * self.weights[:, None]
        losses, _ = fit_histograms(after[:, 0], after[:, 1], _RIDGE)
        if origin:
            means = losses / (2 * self.mass)
            origin.losses = tuple(zip(best.tolist(), means.tolist(), strict=True))
        return Pick(int(best[losses.argmin()]), origin), float(losses.min())

    def _estimated_gains(self, counts: Counts) -> Floats:
        """For every bit, the fall in the loss after one Newton step, from means and a variance."""
        x, sizes = np.arange(counts.shape[1]), self.sizes[:, None]
        means = ((counts @ x)[:, None] + self.on) / sizes
        squares = ((counts @ x**2)[:, None] + 2 * self.overlap + self.on) / sizes
        variance = squares.mean(axis=0) - means.mean(axis=0) ** 2
        apart = np.maximum(0, means[1] - means[0])
        varies = (self.on.sum(axis=0) > 0) & (self.on.sum(axis=0) < self.sizes.sum())
        return np.asarray(varies * apart**2 / (self.mass * variance / 2 + _RIDGE))

    def _add(self, pick: Pick) -> None:
        self.picks += (pick,)
        self.overlap += self._counts_among(self.rounds.words[pick.bit])

    def _counts_among(self, rows: Words) -> Counts:
        """For each class and each bit: how many of these rows it is on in."""
        return np.stack([count_bits(self.rounds.words & (side & rows)) for side in self.sides])

    def _counts(self) -> Counts:
        """For each class and each count of picks that are on, the rows."""
        return count_bits(exactly(self.rounds.words, self.picks, self.rows) & self.sides[:, None])

    def _significant(self) -> bool:
        misses, hits = tail_sums(self._counts())[:, 1:]
        negatives, positives = self.sizes.tolist()
        # Use the threshold for a further rule, not a first: a checklist often starts weak.
        needed = evidence_needed(len(self.picks), self.rounds.tested, negatives + positives, False)
        return bool(evidence(hits, misses, positives, negatives).max() > needed)
