"""Orders all classes' rules into one decision list with a default: the model."""

from dataclasses import replace

import numpy as np

from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.packed import count_bits, unpack_bits
from fgagents.learn.search.levels import LevelRule, exactly
from fgagents.learn.search.rounds import Conjunction
from fgagents.tables.arrays import Floats
from fgagents.tables.bits.grid import BitGrid
from fgagents.tables.conditions import Label, Rule
from fgagents.tables.model import Model

_Entry = tuple[int, LevelRule, Words]  # a class, a rule for it, and the rows in which it holds


class RuleList:
    """The rules of all classes in one list, the most precise first."""

    def __init__(
        self,
        grid: BitGrid,
        members: Words,
        weights: Floats,
        found: list[tuple[int, LevelRule]],
        positive: int | None,
    ) -> None:
        self.grid, self.members, self.weights, self.positive = grid, members, weights, positive
        self.rows = np.bitwise_or.reduce(members)
        entries = [(label, gate, gate.covered(grid.words, self.rows)) for label, gate in found]

        def error_rate(entry: _Entry) -> float:
            """One less the rule's weighted precision, smoothed so that a tiny rule is not first."""
            shares = weights * (count_bits(members & entry[2]) + 1 / len(weights))
            return float(1 - shares[entry[0]] / shares.sum())

        self.entries = sorted(entries, key=error_rate)

    def picks(self) -> list[Conjunction]:
        """Each rule's conditions, with the rounds that they came from."""
        return [gate.picks for _, gate, _ in self.entries]

    def prune(self, most: int | None) -> None:
        """Drop the rules that the others and the default make needless, and those over `most`."""
        if not self.entries:
            return
        deciders = _Deciders(self.entries, self.members, self.weights)
        while len(kept := deciders.kept):
            losses = deciders.losses()
            if losses.min() > 0 and len(kept) <= (most or len(kept)):
                break
            deciders.drop(int(kept[losses == losses.min()][-1]))
        self.entries = [self.entries[at] for at in deciders.kept]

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
        """Choose the default: the class with the most weight among the uncovered rows.

        A tie goes to the negative class, and then to the commoner one.
        """
        sizes, mass = count_bits(self.members), (self.weights * rest).round(6)
        return max(range(len(rest)), key=lambda at: (mass[at], at != self.positive, sizes[at]))


class _Deciders:
    """Tracks the first and the second rule that hold in each row.

    If a row's first rule is dropped, its second decides it, so the two give the cost of dropping
    each rule. An index past the last rule stands for the default.
    """

    def __init__(self, entries: list[_Entry], members: Words, weights: Floats) -> None:
        self.kept, self._none, self._weights = np.arange(len(entries)), len(entries), weights
        self._labels = np.array([*(label for label, _, _ in entries), -1])
        self._covered = np.array([covered for _, _, covered in entries])
        rows = [np.flatnonzero(unpack_bits(own, 64 * len(own))) for own in members]
        self._rows = np.concatenate(rows)
        self._codes = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        self._first, self._second = np.full((2, len(self._rows)), self._none)
        for at in reversed(range(len(entries))):
            on = unpack_bits(self._covered[at], 64 * members.shape[1])[self._rows]
            self._second[on], self._first[on] = self._first[on], at

    def losses(self) -> Floats:
        """For each kept rule, the weighted errors added without it, under the best default."""
        first, codes, weights, size = self._first, self._codes, self._weights, self._none + 1
        masses = weights[codes]
        now, then = (masses * (self._labels[by] == codes) for by in (first, self._second))
        alone = self._second == self._none
        # For each rule, the rows of each class that it alone keeps from the default; then the rest.
        freed = np.bincount(
            first[alone] * len(weights) + codes[alone], minlength=size * len(weights)
        ).reshape(size, -1)
        freed[:-1] += freed[-1]
        errors = (masses - now).sum() + np.bincount(first, now - then, size)
        errors = (errors - (freed * weights).max(axis=1)).round(6)
        return np.asarray(errors[self.kept] - errors[-1])

    def drop(self, rule: int) -> None:
        """Remove a rule, and pass its rows to the next rules that hold."""
        self.kept = self.kept[self.kept != rule]
        moved = np.flatnonzero((self._first == rule) | (self._second == rule))
        self._first[moved] = np.where(self._first == rule, self._second, self._first)[moved]
        later = self.kept[self.kept > rule, None]
        # In parts, to bound the memory.
        for part in np.array_split(moved, 1 + len(moved) * len(later) // 1_000_000):
            rows = self._rows[part]
            on = self._covered[later, rows // 64] >> (rows % 64).astype(np.uint64) & 1 == 1
            next_rules = np.where(on & (later > self._first[part]), later, self._none)
            self._second[part] = next_rules.min(axis=0, initial=self._none)
