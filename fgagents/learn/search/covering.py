"""Sequential covering: learn an OR of ANDs for one class rule by rule, then optimise the set."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Bits, Words
from fgagents.learn.search.problem import BinaryProblem
from fgagents.learn.search.rounds import Conjunction, Pick, RoundResult
from fgagents.learn.search.significance import evidence, evidence_needed
from fgagents.tables.arrays import without

_MAX_CONDITIONS = 12  # in a rule, unless the user allows more
_MAX_RULES = 60  # for one class, unless the user allows more
_PASSES = 3  # of optimisation, at most
_PENALTY = 0.18  # for a condition, in standard deviations of the count of errors
_PRIOR_ERRORS = 12  # added to that count, so that a condition is never free
_MANY_ERRORS = 3500  # from here the penalty is a fixed share of them, so rules stay short
_STRICTNESS = 6  # how much more a false positive costs in the search that starts from pure rules
_NOISY = 600  # errors left, from which a rule also stops growing if its trend is poor
_BOUND_SHARE = 0.8  # a rule stops growing when it cannot reach this share of the best score so far


class Payoffs(NamedTuple):
    """The reward for a true positive, and the costs of a false positive and of a condition."""

    hit: float
    miss: float
    penalty: float

    def score(self, hits: Any, misses: Any, conditions: int = 0) -> Any:
        """The score of a rule with these counts, or of each in arrays of counts."""
        return self.hit * hits - self.miss * misses - self.penalty * conditions


class CoveringSearch:
    """The covering search on some rows. Every condition that it adds has just survived a round."""

    def __init__(self, problem: BinaryProblem) -> None:
        rounds, rows, pos_weight, limits = problem
        self.rounds, self.rows = rounds, rows
        self.positives, self.negatives = rounds.tally(rows)
        self.bits, self.size = rounds.tested, self.positives + self.negatives
        # Scaled so that an error typically counts 1, whatever the classes' weights.
        self.hit, self.miss = math.sqrt(pos_weight), 1 / math.sqrt(pos_weight)
        self.most_rules = limits.rules or _MAX_RULES
        self.rate = _PENALTY * limits.penalty_scale
        self.total = limits.total
        self.prior = min(_PRIOR_ERRORS, self.size / 5)  # smaller on a tiny table
        self.longest = limits.conditions or _MAX_CONDITIONS

    def search(self, known: list[Conjunction]) -> list[Conjunction]:
        """Search twice, starting from broad rules and from precise ones, and keep the better.

        A broad first rule has the best immediate score, but it can hide a set of narrow rules that
        describes the class exactly.
        """
        pure = self.cover(known, strictness=_STRICTNESS)
        rules = min((self.optimise(start) for start in (known, pure)), key=self.cost)
        return rules if self._more_than_chance(rules) else []

    def quick_search(self) -> list[Conjunction]:
        """A cheaper search, to compare forms: from broad rules, and from pure ones if need be."""
        rules = self.pruned(self.cover([]))
        if len(rules) > 1 and self.errors(rules) > _PRIOR_ERRORS / 2:
            pure = self.pruned(self.cover([], strictness=_STRICTNESS))
            rules = min(rules, pure, key=self.cost)
        return rules if self._more_than_chance(rules) else []

    def errors(self, rules: list[Conjunction]) -> float:
        """The weighted count of rows that these rules get wrong."""
        return self.errors_leaving(self.uncovered(rules))

    def errors_leaving(self, uncovered: Words) -> float:
        """Count the weighted errors of any rules that leave these rows uncovered."""
        missed, true_negatives = self.rounds.tally(uncovered)
        return self.hit * missed + self.miss * (self.negatives - true_negatives)

    def penalty(self, rules: list[Conjunction]) -> float:
        """Return the penalty for one condition. It grows with the errors, as chance gains do."""
        errors = self.errors(rules) + self.prior
        return self.rate * math.sqrt(errors * max(1, errors / _MANY_ERRORS))

    def cost(self, rules: list[Conjunction]) -> float:
        """The search's objective: the count of conditions, plus the errors in the same unit."""
        return self.cost_of(self.errors(rules), sum(map(len, rules)))

    def cost_of(self, errors: float, conditions: int) -> float:
        """Compute `cost` from a count of errors and a count of conditions."""
        errors += self.prior
        beyond = math.sqrt(_MANY_ERRORS) * math.log(max(1, errors / _MANY_ERRORS))
        # The integral of 1 / penalty over the errors.
        return (2 * math.sqrt(min(errors, _MANY_ERRORS)) + beyond) / self.rate + conditions

    def optimise(self, rules: list[Conjunction], cover: bool = True) -> list[Conjunction]:
        """Add rules, then re-optimise or drop each given the others, while that lowers the cost."""
        rules = self.pruned(rules)
        for _ in range(_PASSES):
            before = self.cost(rules)
            better = self.cover(rules) if cover else list(rules)
            for at in range(len(better)):
                better[at] = self._reoptimised(
                    better[at], self.left_to(better, at), self._payoffs(better)
                )
            better = self.pruned(better)
            if self.cost(better) >= before:
                break
            rules = better
        return rules

    def pruned(self, rules: list[Conjunction]) -> list[Conjunction]:
        """Drop rules that score below their penalty, are not significant, or exceed the limit."""
        rules = list(rules)
        while rules:
            payoffs, scores = self._payoffs(rules), []
            for at, rule in enumerate(rules):
                active = self.left_to(rules, at)
                score = self._score(rule, active, payoffs)
                scores.append(score if self._significant(rule, active) else min(score, 0))
            if min(scores) > 0 and (sum(map(len, rules)) <= self.total or len(rules) == 1):
                break
            del rules[scores.index(min(scores))]
        return rules

    def row_sets(self, rules: list[Conjunction]) -> Iterator[Words]:
        """The sets of rows on which a new bit could start a rule, extend one or replace a bit."""
        yield self.uncovered(rules)
        for number, rule in enumerate(rules):
            active = self.left_to(rules, number)
            for at in range(len(rule) + 1):
                yield self.rounds.covered(without(rule, at), active)

    def simplify(
        self, rules: list[Conjunction], simpler: Callable[[int, Words], list[int]], slack: float = 0
    ) -> list[Conjunction]:
        """The rules with each condition swapped for a `simpler` bit, where that adds no error.

        `simpler` is given a bit, and the rows in which the rest of its rule holds. `slack` is the
        error that a swap may add after all, as a share of the penalty for a condition.
        """
        rules = list(rules)
        for number in range(len(rules)):
            active = self.left_to(rules, number)
            for at in range(len(rules[number])):
                rule, payoffs = rules[number], self._payoffs(rules)
                rest, score = without(rule, at), self._score(rule, active, payoffs)
                score -= slack * payoffs.penalty
                for bit in simpler(rule[at].bit, self.rounds.covered(rest, self.rows)):
                    if self._score((*rest, Pick(bit, None)), active, payoffs) >= score:
                        result = self._round(rest, active)
                        if bit in result.kept:
                            rules[number] = (*rest[:at], Pick(bit, result), *rest[at:])
                        break
            rules[number] = self._trimmed(rules[number], active, self._payoffs(rules))
        return rules

    def _round(self, rule: Conjunction, active: Words) -> RoundResult:
        """Run a round for the bits that could extend this rule."""
        samples = self.rounds.sample(self.rounds.covered(rule, active))
        return self.rounds.drain(samples, rule, active)

    def cover(self, rules: list[Conjunction], strictness: float = 1) -> list[Conjunction]:
        """These rules, plus new ones for the uncovered rows while one scores above its penalty."""
        rules = list(rules)
        while len(rules) < self.most_rules:
            active, payoffs = self.uncovered(rules), self._payoffs(rules)
            # A search that is held to few conditions can afford to look for them everywhere.
            noisy = bool(rules) and self.total == math.inf and self.errors(rules) >= _NOISY
            if strictness > 1:
                payoffs = Payoffs(payoffs.hit, payoffs.miss * strictness, payoffs.penalty / 2)
            grown = {
                frozenset(pick.bit for pick in rule): rule
                for rule in self._grown(active, payoffs, noisy)
            }
            found = [self._trimmed(rule, active, payoffs) for rule in grown.values()]
            found.sort(key=lambda rule: -self._score(rule, active, payoffs))
            best = next((rule for rule in found if self._significant(rule, active)), None)
            if best is None or self._score(best, active, payoffs) <= 0:
                break
            rules.append(best)
        return rules

    def _grown(self, active: Words, payoffs: Payoffs, noisy: bool) -> Iterator[Conjunction]:
        """Grow a rule from each of a few sampled rows. Rules that begin alike share a round."""
        samples = self.rounds.sample(active)
        # Each entry: a rule so far, the samples that it fits, and its best prefix with its score.
        pending: list[tuple[Conjunction, Bits, tuple[float, Conjunction]]] = [
            ((), samples, (-math.inf, ()))
        ]
        top_score = 0.0
        while pending and len(samples):
            rule, masks, best = pending.pop()
            hits, misses = self.rounds.tally(active, rule)
            score = payoffs.score(hits, misses, len(rule))
            if rule and score > best[0]:
                best, top_score = (score, rule), max(top_score, score)
            # An upper bound on a longer rule's score: every hit kept, and no miss.
            bound = payoffs.score(hits, 0, len(rule) + 1)
            if noisy and len(rule) >= 3:
                bound = min(bound, self._extrapolated(rule, hits, misses, payoffs))
            choices = np.full(len(masks), -1)  # each sample's next bit; -1 ends its rule
            promising = bound > max(best[0], top_score * _BOUND_SHARE)
            if misses and len(rule) < self.longest and promising:
                result = self.rounds.drain(masks, rule, active)
                gains = _foil_gains(result, hits, misses, payoffs)
                choices = result.best(np.where(masks[:, result.likely], gains, -np.inf))
            for bit in dict.fromkeys(choices.tolist()):
                if bit >= 0:
                    pending.append(((*rule, Pick(bit, result)), masks[choices == bit], best))
                elif best[1]:
                    yield best[1]

    def _extrapolated(self, rule: Conjunction, hits: int, misses: int, payoffs: Payoffs) -> float:
        """The rule's best future score, if each further condition filtered as its last did.

        On a big noisy table, most rounds would otherwise go to long rules that are discarded.
        """
        assert rule[-1].origin is not None
        had_hits, had_misses = self.rounds.tally(rule[-1].origin.rows)
        kept, passed = hits / had_hits, misses / had_misses
        return max(
            payoffs.hit * hits * kept**more
            - payoffs.miss * misses * passed**more
            - payoffs.penalty * (len(rule) + more)
            for more in range(1, max(2, self.longest - len(rule) + 1))
        )

    def _reoptimised(self, rule: Conjunction, active: Words, payoffs: Payoffs) -> Conjunction:
        """The rule after trying to swap each condition for a better one, and to add one."""
        at = 0
        while at <= min(len(rule), self.longest - 1):
            rest = without(rule, at)
            result = self._round(rest, active)
            if (best := int(result.best(payoffs.score(*result.totals)[None])[0])) >= 0:
                other = (*rest[:at], Pick(best, result), *rest[at:])
                if self._score(other, active, payoffs) > self._score(rule, active, payoffs):
                    rule = other
            at += 1
        return self._trimmed(rule, active, payoffs)

    def _trimmed(self, rule: Conjunction, active: Words, payoffs: Payoffs) -> Conjunction:
        """The rule without the conditions that gain less than their penalty."""
        while len(rule) > 1:
            shorter = [without(rule, at) for at in range(len(rule))]
            scores = [self._score(other, active, payoffs) for other in shorter]
            if max(scores) < self._score(rule, active, payoffs):
                break
            rule = shorter[scores.index(max(scores))]
        return rule

    def _payoffs(self, rules: list[Conjunction]) -> Payoffs:
        return Payoffs(self.hit, self.miss, self.penalty(rules))

    def _score(self, rule: Conjunction, active: Words, payoffs: Payoffs) -> float:
        """A rule's score on the active rows: its hits, less its misses and its length, weighted."""
        return float(payoffs.score(*self.rounds.tally(active, rule), len(rule)))

    def _more_than_chance(self, rules: list[Conjunction]) -> bool:
        """Whether some rule is significant by the stricter test for a first rule."""
        return any(
            self._significant(rule, rows, alone=True)
            for at, rule in enumerate(rules)
            for rows in (self.rows, self.left_to(rules, at))
        )

    def _significant(self, rule: Conjunction, active: Words, alone: bool = False) -> bool:
        """Whether chance would rarely give a rule of this length such counts."""
        found = evidence(*self.rounds.tally(active, rule), *self.rounds.tally(active))
        return bool(found > evidence_needed(len(rule), self.bits, self.size, alone))

    def left_to(self, rules: list[Conjunction], at: int) -> Words:
        """The rows that no rule covers, apart from the one at this index."""
        return self.uncovered(without(rules, at))

    def uncovered(self, rules: list[Conjunction]) -> Words:
        """The rows in which none of these rules holds."""
        rows = self.rows
        for rule in rules:
            rows = rows & ~self.rounds.covered(rule, rows)
        return rows


def _foil_gains(result: RoundResult, hits: int, misses: int, payoffs: Payoffs) -> np.ndarray:
    """FOIL's gain for each candidate bit: its true positives, times the rise in log precision."""
    ratio, (its_hits, its_misses) = payoffs.miss / payoffs.hit, result.totals
    purer = np.log1p(ratio * misses / hits) - np.log1p(ratio * its_misses / np.maximum(1, its_hits))
    return np.where((its_misses < misses) & (its_hits > 0), its_hits * purer, -np.inf)
