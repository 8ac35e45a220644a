"""A trial's counts for each candidate condition, and what they say of it."""

from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents.method.evidence import Floats, evidence
from fgagents.method.rules import BitCondition

SCALE = 1000  # p + q, so that feedback can be fair at any chance to the nearest 0.001
_LATELY = 0.3  # an edge drained lately until its count of removals has faded below this

Key = tuple[int, int, bool]  # a condition's bit, lag and absence, which is quick to look up
key_of = attrgetter("bit", "lag", "absent")


class Standings(NamedTuple):
    """For each candidate, its better side: the condition, or its opposite if that does better.

    Where a trial judges several counts, the rows and hits are those of the table with one chance
    that would give the same evidence.
    """

    opposite: NDArray[np.bool_]
    hits: Floats
    rows: Floats
    other_hits: Floats
    other_rows: Floats
    evidence: Floats
    usable: NDArray[np.bool_]  # whether that side may be chosen
    own: NDArray[np.bool_]  # whether the candidate is one of the rule's conditions


class Ledger:
    """The candidates of a trial. A candidate's *place* is its index in every list and array.

    Attributes:
        sampled_in: The row from which each was first sampled; None for a rule's own condition.
        totals: Six sums over the rows that passed while its edge was there. First come the edge's
            gain in weight and its feedbacks. Then come the rows that the trial judged, their hits,
            their feedback, and its square.
        drained: How often its edge was removed. This fades as the totals do.
    """

    def __init__(self, allowed: Callable[[BitCondition], bool]) -> None:
        self.places: dict[Key, int] = {}
        self.candidates: list[BitCondition] = []
        self.sampled_in: list[int | None] = []
        self.totals, self.drained = np.zeros((0, 6)), np.zeros(0)
        self._is_allowed = allowed
        self._allowed = np.zeros((0, 2), np.bool_)  # each candidate, and its opposite
        self._own = np.zeros((2, 0), np.bool_)  # whether the rule has it, and its opposite

    def enter(self, keys: Sequence[Key], row: int | None, own: Iterable[BitCondition]) -> list[int]:
        """The places of these candidates. New ones are added."""
        if new := [BitCondition(*key) for key in keys if key not in self.places]:
            self.places |= {key_of(c): place for place, c in enumerate(new, len(self.candidates))}
            self.candidates += new
            self.sampled_in += [row] * len(new)
            allowed = [[self._is_allowed(c), self._is_allowed(c.opposite())] for c in new]
            self._allowed = np.concatenate([self._allowed, allowed])
            self.totals = np.concatenate([self.totals, np.zeros((len(new), 6))])
            self.drained = np.concatenate([self.drained, np.zeros(len(new))])
            self.mark_own(own)
        return [self.places[key] for key in keys]

    def mark_own(self, conditions: Iterable[BitCondition]) -> None:
        """Note which candidates the rule has, and of which it has the opposite."""
        self._own = np.zeros((2, len(self.candidates)), np.bool_)
        for bit, lag, absent in map(key_of, conditions):
            for side, is_absence in zip(self._own, (absent, not absent), strict=True):
                if (bit, lag, is_absence) in self.places:
                    side[self.places[bit, lag, is_absence]] = True

    def worth_sampling(self) -> NDArray[np.bool_]:
        """Which candidates get an edge when they are sampled: not those that just drained."""
        return np.asarray((self.drained < 0.5) & self._allowed.any(axis=1) & ~self._own.any(axis=0))

    def fade(self, share: float, places: int | slice = slice(None)) -> None:
        """Keep only this share of what is known of some candidates."""
        self.totals[places] *= share
        self.drained[places] *= share

    def standings(self, row_worth: float) -> Standings:
        """Turn the totals into a table of hits with and without each candidate."""
        gain, with_it, total, hits, all_gain, squares = self.totals.T
        total = np.maximum(total, np.maximum(with_it, 1e-9))
        rate = hits / total
        # The share of the target's variance that the counts' chances leave unexplained.
        variance = (squares - all_gain**2 / total) / SCALE**2
        left = (variance / np.maximum(total * rate * (1 - rate), 1e-9)).clip(0, 1)
        left[hits * (total - hits) <= 0] = 1
        surplus = (gain - all_gain * with_it / total) / SCALE  # in hits, beyond its share
        opposite = surplus < 0
        rows = left * np.where(opposite, total - with_it, with_it)
        other_rows, all_hits = left * total - rows, left * hits
        own_hits = np.minimum(rows * rate + abs(surplus), np.minimum(rows, all_hits))
        counts = own_hits, rows, all_hits - own_hits, other_rows
        strength = evidence(*counts[:2], rate) + evidence(*counts[2:], rate)
        own, negated = self._own
        # An opposite is chosen only after the edge has drained. An own condition can only leave.
        may_reverse = (own | self._allowed[:, 1]) & (self.drained > _LATELY)
        usable = np.where(opposite, may_reverse, self._allowed[:, 0] & ~own) & ~negated
        return Standings(opposite, *counts, (strength * row_worth).round(9), usable, own)
