"""Finds one hidden factor: the bits linked to it (its signature), and an AND of enough of them.

A greedy search stops as soon as no negative row is left, which among many bits happens too soon,
by chance. Here bits are taken in the order of their own significance instead.
"""

from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.packed import count_bits
from fgagents.learn.search.problem import BinaryProblem
from fgagents.learn.search.rounds import Conjunction, Pick, RoundRunner
from fgagents.learn.search.significance import discoveries, evidence, evidence_needed
from fgagents.tables.arrays import without

_MOST_TRIED = 400  # of the strongest bits: each further condition costs a round over them


class Factor(NamedTuple):
    """A factor's rule, and the bits that are significantly associated with the target.

    `clean` says that no condition costs true positives which the others would keep: each is
    linked to the factor, and none merely trades recall for precision.
    """

    rule: Conjunction
    significant: Counts
    clean: bool


def find_factor(problem: BinaryProblem) -> Factor | None:
    """The factor behind the positive rows, or None if no bit is more than chance."""
    rounds, rows, _, limits = problem
    positives, negatives = rounds.tally(rows)
    first = rounds.drain(rounds.sample(rows), (), rows)
    strengths = evidence(first.hits, first.misses, positives, negatives)
    significant = first.kept[discoveries(strengths, rounds.tested)]
    rule: Conjunction = ()
    best, best_score, waiting = rule, problem.score(positives, negatives), significant[:_MOST_TRIED]
    hits, misses = positives, negatives
    while len(waiting) and misses and len(rule) != limits.conditions:
        mask = np.isin(np.arange(len(rounds.words)), waiting)
        result = rounds.drain(mask[None], rule, rows) if rule else first
        no_worse = problem.score(result.hits, result.misses) >= problem.score(hits, misses)
        if not (usable := np.isin(waiting, result.kept[no_worse])).any():
            break
        at = int(usable.argmax())
        bit, waiting = int(waiting[at]), waiting[at + 1 :]
        rule += (Pick(bit, result),)
        # A bit that is on wherever this one is adds nothing, in these rows or in others.
        waiting = waiting[(rounds.words[bit] & ~rounds.words[waiting]).any(axis=1)]
        hits, misses = rounds.tally(rows, rule)
        if (score := problem.score(hits, misses)) > best_score:
            best, best_score = rule, score
    hits, misses = rounds.tally(rows, best)
    needed = evidence_needed(min(len(best), 3), rounds.tested, positives + negatives, alone=True)
    if not best or evidence(hits, misses, positives, negatives) < needed:
        return None
    # Half a percent of the hits is allowed for, since a target can be positive by mistake.
    clean = all(wider - hits <= hits / 200 for wider, _ in _relaxed(rounds, best, rows))
    return Factor(best, significant, clean)


def could_be_chance(rounds: RoundRunner, rule: Conjunction, rivals: list[int], rows: Words) -> bool:
    """Whether some condition excludes so few rows that a rival bit might do so by chance."""
    negatives = rows & ~rounds.targets
    off = 1 - count_bits(rounds.words[rivals] & negatives) / max(1, int(count_bits(negatives)))
    passing = rounds.tally(rows, rule)[1]
    fewest = min(wider - passing for _, wider in _relaxed(rounds, rule, rows))
    # The expected number of rivals that are off in that many negative rows by chance.
    return bool((off**fewest).sum() > 1e-3)


def signature_of(rounds: RoundRunner, rule: Conjunction, bits: Counts) -> list[int]:
    """Those of these bits that are on in the positive rows in which the rule holds."""
    core = rounds.covered(rule, rounds.targets)
    off = count_bits(core & ~rounds.words[bits])
    # A row that is positive by mistake, and passes the rule by chance, lacks some linked bits.
    return sorted(bits[off <= count_bits(core) // 100].tolist())


def _relaxed(rounds: RoundRunner, rule: Conjunction, rows: Words) -> list[tuple[int, int]]:
    """The rule's hits and misses without each of its conditions in turn."""
    return [rounds.tally(rows, without(rule, at)) for at in range(len(rule))]
