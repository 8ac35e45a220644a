"""What each search is given: one class to tell from the rest, and limits on the rules' size."""

import math
from typing import Any, NamedTuple

from fgagents.engine.rows.bits import Words
from fgagents.learn.search.rounds import RoundRunner


class SearchLimits(NamedTuple):
    """Limits on a search's size. None means that the user set no limit."""

    rules: int | None = None
    conditions: int | None = None  # in one rule
    penalty_scale: float = 1  # a factor on the penalty for each condition
    checklist_length: int = 15  # unless `conditions` is set
    total: float = math.inf  # conditions in all the rules together


class BinaryProblem(NamedTuple):
    """One class against the rest on some rows. A true positive is worth `pos_weight` false ones."""

    rounds: RoundRunner
    rows: Words
    pos_weight: float
    limits: SearchLimits = SearchLimits()

    def flipped(self) -> "BinaryProblem":
        """The same problem for the other class."""
        return self._replace(rounds=self.rounds.flipped(), pos_weight=1 / self.pos_weight)

    def score(self, hits: Any, misses: Any) -> Any:
        """What a rule with these counts gains over predicting no row, in false positives."""
        return self.pos_weight * hits - misses
