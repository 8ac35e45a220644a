"""Rules of the form "at least `level` of these bits". In an AND, the level is the length."""

from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Words
from fgagents.learn.search.rounds import Conjunction


class Gate(NamedTuple):
    """A rule as the search holds it: at least `level` of its picks must be on."""

    picks: Conjunction
    level: int

    @classmethod
    def all_of(cls, picks: Conjunction) -> "Gate":
        """The AND of these picks."""
        return cls(picks, len(picks))

    def covered(self, words: Words, rows: Words) -> Words:
        """Those of these rows in which it holds. `words` are the grid's."""
        if self.level < len(self.picks):
            return np.asarray(at_least(words, self.picks, rows)[self.level])
        return np.asarray(rows & np.bitwise_and.reduce(words[[pick.bit for pick in self.picks]]))


def at_least(words: Words, picks: Conjunction, rows: Words) -> Words:
    """For each count from 0 to len(picks) + 1, the rows in which at least so many picks are on."""
    reached = np.zeros((len(picks) + 2, len(rows)), np.uint64)
    reached[0] = rows
    for pick in picks:
        reached[1:] |= reached[:-1] & words[pick.bit]
    return reached


def exactly(words: Words, picks: Conjunction, rows: Words) -> Words:
    """For each count from 0 to len(picks) + 1, the rows in which exactly so many picks are on."""
    reached = at_least(words, picks, rows)
    reached[:-1] &= ~reached[1:]
    return reached
