"""From each class's rules to one ordered list with a default: the model."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.bits import Counts, Words
from fgagents.engine.packed import count_bits
from fgagents.learn.bits.grid import BitGrid
from fgagents.learn.conditions import Label
from fgagents.learn.model import Model, Rule
from fgagents.learn.search.levels import Gate, exactly
from fgagents.learn.search.rounds import Conjunction

_Entry = tuple[int, Gate, Words]  # a class, a rule for it, and the rows in which it holds


class RuleList:
    """The rules of all classes in one list, the most precise first."""

    def __init__(
        self,
        grid: BitGrid,
        members: Words,
        weights: NDArray[np.float64],
        found: list[tuple[int, Gate]],
        positive: int | None,
    ) -> None:
        self.grid, self.members, self.weights, self.positive = grid, members, weights, positive
        self.rows = np.bitwise_or.reduce(members)
        entries = [(label, gate, gate.covered(grid.words, self.rows)) for label, gate in found]

        def doubt(entry: _Entry) -> float:
            """One less the rule's weighted precision, smoothed so that a tiny rule is not first."""
            shares = weights * (count_bits(members & entry[2]) + 1 / len(weights))
            return float(1 - shares[entry[0]] / shares.sum())

        self.entries = sorted(entries, key=doubt)

    def picks(self) -> list[Conjunction]:
        """Each rule's conditions, with the rounds that they came from."""
        return [gate.picks for _, gate, _ in self.entries]

    def prune(self, most: int | None) -> None:
        """Drop the rules that the others and the default make needless, and those over `most`."""
        while entries := self.entries:
            errors = self._errors(entries)
            losses = [
                self._errors(entries[:at] + entries[at + 1 :]) - errors
                for at in range(len(entries))
            ]
            if min(losses) > 0 and len(entries) <= (most or len(entries)):
                break
            del entries[len(losses) - 1 - losses[::-1].index(min(losses))]

    def model(self, target: str, classes: tuple[Label, ...], signature: list[int]) -> Model:
        """The list as a model, with each rule's figures."""
        *counts, rest = self._counts(self.entries)
        conditions, rules = self.grid.conditions, []
        for (label, gate, covered), first in zip(self.entries, counts, strict=True):
            rows = count_bits(self.members & covered)
            figures = int(rows.sum()), float(rows[label] / rows.sum()), tuple(first.tolist())
            rule = Rule(
                tuple(conditions[pick.bit] for pick in gate.picks), classes[label], *figures
            )
            if spare := len(gate.picks) - gate.level:
                strata = exactly(self.grid.words, gate.picks, self.rows)[:-1]
                own, every = count_bits(strata & self.members[label]), count_bits(strata)
                by_count = tuple(zip(own.tolist(), every.tolist(), strict=True))
                rule = replace(rule, spare=spare, by_count=by_count)
            rules.append(rule)
        default = self._default(rest) if self.positive is None or not rules else 1 - self.positive
        return Model(
            target,
            classes,
            tuple(rules),
            classes[default],
            tuple(rest.tolist()),
            tuple(self.weights.tolist()),
            self.grid.types_for(c for rule in rules for c in rule.conditions),
            tuple(conditions[bit] for bit in signature),
        )

    def _counts(self, entries: list[_Entry]) -> list[Counts]:
        """For each rule, the rows of each class that it decides; then the rows that none does."""
        left, counts = self.members, []
        for _, _, covered in entries:
            counts.append(count_bits(left & covered))
            left = left & ~covered
        return [*counts, count_bits(left)]

    def _default(self, rest: Counts) -> int:
        """The heaviest class among the rows left. A tie goes to the negative, then the commoner."""
        sizes, heft = count_bits(self.members), (self.weights * rest).round(6)
        return max(range(len(rest)), key=lambda at: (heft[at], at != self.positive, sizes[at]))

    def _errors(self, entries: list[_Entry]) -> float:
        """The weighted rows that this list, with its best default, gets wrong."""
        *counts, rest = self._counts(entries)
        right = sum(
            self.weights[e[0]] * rows[e[0]] for e, rows in zip(entries, counts, strict=True)
        )
        return round(
            float(self.weights @ count_bits(self.members) - right - (self.weights * rest).max()), 6
        )
