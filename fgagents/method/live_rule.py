"""A rule in a running graph: its vertices, and how many of its conditions held in recent rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.method.evidence import Floats, fit_chances
from fgagents.method.rules import BitCondition, GrownRule, HitCount
from fgagents.method.workspace import Vote, Workspace

_CARRIED = 0.7  # the worth of a row that was counted before the conditions last changed


class LiveRule:
    """A rule's vertex, and beside it one of level 1, whose spikes are the conditions that hold.

    Attributes:
        number: That of the trial which made it.
        reason: Why it was made.
        condition_reasons: Why each of its conditions joined it.
        level: How many conditions must hold.
        chances: The target's chance at each count of conditions.
        slope: The log odds that one more condition adds.
        tallies: The hits and the rows at each count, from which the chances were fitted.
        first_row: The first row that is answered with its present conditions.
        counts: For each remembered row since then, how many conditions held.
    """

    def __init__(self, space: Workspace, number: int, reason: str, level: int = 1) -> None:
        self.space, self.sim, self.number = space, space.sim, number
        self.name = space.new_name(f"rule {number}")
        self.conditions: tuple[BitCondition, ...] = ()
        self.reason, self.condition_reasons = reason, dict[BitCondition, str]()
        self.level, self.slope, self.chances = level, 0.0, [0.5]
        self.first_row, self.counts = self.sim.tick, list[int]()
        self.tallies = self._earlier = self._recent = np.zeros((2, 1))
        self.sim.add_vertex(self.name, level, reason=reason)
        self.sim.add_vertex(counter := space.new_name(f"{self.name} count"))
        self.counter: Any = self.sim.agents[counter]

    def snapshot(self) -> GrownRule:
        """The rule as it stands."""
        by_count = tuple(HitCount(*map(int, pair)) for pair in self._recent.T.tolist())
        return GrownRule(self.conditions, self.level, self.name, by_count, tuple(self.chances))

    def build(self, reasons: dict[BitCondition, str], level: int, tallies: Floats) -> None:
        """Wire those of these conditions that are new, and start from these tallies."""
        for condition, reason in reasons.items():
            if condition not in self.conditions:
                self.space.connect(condition, self.name, reason=reason)
                self.space.connect(condition, self.counter.name, later=1)  # with the output
        self.conditions, self.condition_reasons, self.counts = tuple(reasons), reasons, []
        self.first_row = max([self.sim.tick, *(self.space.source_of(c)[1] for c in reasons)])
        self._earlier, self._recent = tallies, np.zeros_like(tallies)
        self.set_level(level)
        self._fit()

    def apply(self, vote: Vote, raises_level: bool, reason: str) -> None:
        """Add a vote's condition, or if the rule has its opposite, take that out.

        A condition and its opposite always count 1 together, so these are the same move.
        """
        reasons = dict(self.condition_reasons)
        tallies, size = _CARRIED * self.tallies, len(self.conditions)
        outcomes = np.array([tallies[0], tallies[1] - tallies[0]])  # hits and misses
        if vote.leaves:
            del reasons[vote.condition.opposite()]
            source = self.space.source_of(vote.condition.opposite())[0]
            self.sim.cut_edge(source, self.name, reason=reason)
            self.sim.cut_edge(source, self.counter.name)
            had_it = outcomes * np.arange(size + 1) / size
            outcomes = (outcomes - had_it)[:, :-1] + had_it[:, 1:]
        else:
            reasons[vote.condition] = reason
            sides = (
                np.array([[x.hits, x.rows - x.hits] for x in (vote.holding, vote.failing)]) + 0.5
            )
            has_it = outcomes * (sides[0] / sides.sum(axis=0))[:, None]
            outcomes = np.pad(outcomes - has_it, ((0, 0), (0, 1))) + np.pad(
                has_it, ((0, 0), (1, 0))
            )
        level = self.level + raises_level - vote.leaves
        self.build(reasons, level, np.array([outcomes[0], outcomes.sum(axis=0)]))

    def set_level(self, level: int, reason: str = "") -> None:
        """Set the level, within what the conditions allow."""
        level = max(1, min(level, len(self.conditions)))
        if level != self.level:
            self.level = level
            self.sim.set_level(self.name, level, reason=reason)

    def replaces(self, other: "LiveRule") -> bool:
        """Whether it holds wherever another rule does, and is about as precise."""
        shared = len(set(self.conditions) & set(other.conditions))
        covers = self is not other and shared - (len(other.conditions) - other.level) >= self.level
        return covers and self.chances[self.level] >= 0.9 * other.chances[other.level]

    def last_counts(self, rows: int) -> NDArray[np.int64]:
        """How many conditions held in the remembered rows; -1 before they last changed."""
        return np.array([-1] * (rows - len(self.counts)) + self.counts, np.int64)

    def refit(self, targets: NDArray[np.bool_]) -> None:
        """Fit the chances to the remembered rows, which have these targets."""
        if (old := len(self.counts) - len(targets)) > 0:
            del self.counts[:old]
            self._earlier = 0 * self._earlier
        counts = np.array(self.counts, np.int64)
        size, hit = len(self.conditions) + 1, targets[len(targets) - len(counts) :]
        self._recent = np.array(
            [np.bincount(x, minlength=size) for x in (counts[hit], counts)], float
        )
        self._fit()

    def remove(self, reason: str) -> None:
        """Take it out of the graph."""
        self.sim.remove_vertex(self.name, reason=reason)
        self.sim.remove_vertex(self.counter.name)

    def _fit(self) -> None:
        self.tallies = self._earlier + self._recent
        chances, self.slope = fit_chances(*self.tallies)
        self.chances = chances.tolist()
