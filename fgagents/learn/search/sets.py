"""Shortens and improves a rule set with conditions such as `region in {a, b}`.

A column has too many sets to offer them all. So a few are proposed from the rules found, and
like any other bit, one goes into a rule only if it survives a round.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Bits, Words
from fgagents.engine.rows.packed import count_bits
from fgagents.learn.search.covering import CoveringSearch
from fgagents.learn.search.rounds import Conjunction, Pick
from fgagents.learn.search.significance import evidence, evidence_needed

_PASSES = 3  # of proposing sets and optimising with them, at most
_MIN_OVERLAP = 0.75  # the share of a rule's positive rows that another must fit, to merge them


class _Proposal(NamedTuple):
    """A column's set for one rule, which may make another needless."""

    group: int
    members: Bits
    redundant: int | None = None


class SetSearch:
    """Adds conditions on sets of values to a covering search."""

    def __init__(self, covering: CoveringSearch) -> None:
        self.covering, self.rounds, self.grid = covering, covering.rounds, covering.rounds.grid

    def offer(self) -> None:
        """Add to the grid each column's set of its most positive values, if it is significant."""
        balanced = self.covering.negatives / max(1, self.covering.positives)
        for group, cases in self.grid.cases.items():
            everything = np.ones(len(cases.values), np.bool_)
            members = self._best_set(group, everything, (), self.covering.rows, balanced)
            if members is not None and (condition := cases.condition(members)):
                self.grid.bits([condition])

    def improve(self, rules: list[Conjunction]) -> list[Conjunction]:
        """These rules, with sets wherever that lowers the cost."""
        for _ in range(_PASSES if self.grid.cases else 0):
            if (better := self._one_pass(rules)) is rules:
                return rules
            rules = self.covering.optimise(better)
        return self._one_pass(rules)  # optimising may have put a second condition on a column

    def _one_pass(self, rules: list[Conjunction]) -> list[Conjunction]:
        """The rules after trying sets in each, and as a new rule. The same list if none helps."""
        at = 0
        while at <= min(len(rules), self.covering.most_rules - 1):
            # Each change lowers the cost, so this ends.
            tries = (self._try_set(rules, at, proposal) for proposal in self._proposals(rules, at))
            if better := next(filter(None, tries), None):
                rules = better
            else:
                at += 1
        return rules

    def _proposals(self, rules: list[Conjunction], at: int) -> Iterator[_Proposal]:
        """For each column: the rule's conditions as one set, unions with others', and the best."""
        rule = rules[at] if at < len(rules) else ()
        active = self.covering.left_to(rules, at)
        pos_weight = self.covering.hit / self.covering.miss
        for group in self.grid.cases:
            rest = self._without(rule, group)
            if len(rest) >= self.covering.longest:
                continue
            members = self._members(rule, group)
            if len(rest) < len(rule) - 1:
                yield _Proposal(group, members)
            if len(rest) < len(rule):
                wider = self.rounds.covered(rest, self.covering.rows)
                for number, other in enumerate(rules):
                    if number != at and len(self._without(other, group)) < len(other):
                        own = self.rounds.covered(other, self.covering.rows)
                        shared, hits = (self.rounds.tally(rows)[0] for rows in (own & wider, own))
                        if shared >= _MIN_OVERLAP * hits:
                            yield _Proposal(group, members | self._members(other, group), number)
            if (best := self._best_set(group, members, rest, active, pos_weight)) is not None:
                yield _Proposal(group, best)

    def _best_set(
        self, group: int, members: Bits, rest: Conjunction, active: Words, pos_weight: float
    ) -> Bits | None:
        """The values that score above 0 given `rest`, if significantly better than `members`."""
        rows = self.rounds.covered(rest, active)
        covering, words = self.covering, self.grid.cases[group].words & rows
        sizes, hits = count_bits(words), count_bits(words & self.rounds.targets)
        misses = sizes - hits
        scores = pos_weight * hits - misses
        whole = members.all()  # a value with no rows here is not listed in a new set
        best = np.where(sizes > 0, scores > 0, members & ~whole)
        seen, moved = np.count_nonzero(sizes), np.count_nonzero((best != members) & (sizes > 0))
        if not moved or not best.any():
            return None
        totals = self.rounds.tally(rows)
        new, old = evidence(np.array([best, members]) @ hits, [best, members] @ misses, *totals)
        # The significance tests count the grid's bits, and know nothing of the sets not offered.
        needed = math.log(math.comb(seen, moved)) + 1
        if whole:
            needed += evidence_needed(1, covering.bits, covering.size, alone=not rest)
        return best if new - old > needed else None

    def _try_set(
        self, rules: list[Conjunction], at: int, proposal: _Proposal
    ) -> list[Conjunction] | None:
        """The rules with this set, if it lowers their cost and its edge survives."""
        group, members, redundant = proposal
        if (condition := self.grid.cases[group].condition(members)) is None:
            return None
        rest = self._without(rules[at], group) if at < len(rules) else ()
        before = [rule for number, rule in enumerate(rules[:at]) if number != redundant]
        after = [rule for number, rule in enumerate(rules) if number > at and number != redundant]
        count, (bit,) = len(self.grid.conditions), self.grid.bits([condition])
        cost = self.covering.cost([*before, (*rest, Pick(bit, None)), *after])
        if cost < self.covering.cost(rules):
            active = self.covering.uncovered(before + after)
            samples = self.rounds.sample(self.rounds.covered((*rest, Pick(bit, None)), active))
            result = self.rounds.drain(samples, rest, active)
            if bit in result.kept:
                return [*before, (*rest, Pick(bit, result)), *after]
        self.grid.keep_first(count)  # a set that was turned down must not be sampled later
        return None

    def _members(self, rule: Conjunction, group: int) -> Bits:
        """A mask of the column's values that the rule accepts."""
        own = tuple(pick for pick in rule if self.grid.groups[pick.bit] == group)
        return np.asarray(self.rounds.covered(own, self.grid.cases[group].words).any(axis=1))

    def _without(self, rule: Conjunction, group: int) -> Conjunction:
        return tuple(pick for pick in rule if self.grid.groups[pick.bit] != group)
