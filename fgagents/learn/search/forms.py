"""Chooses a class's form of model by inner cross-validation: rules, a checklist, or a mixture."""

import math
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Words
from fgagents.engine.rows.packed import pack_bits, unpack_bits
from fgagents.learn.bits.grid import BitGrid
from fgagents.learn.search import logistic
from fgagents.learn.search.checklist import Checklist
from fgagents.learn.search.covering import Covering, Limits
from fgagents.learn.search.levels import Gate
from fgagents.learn.search.rounds import Conjunction, Rounds
from fgagents.learn.search.sets import offer_sets, with_sets

FORMS = ("rules", "checklist", "auto")
_FOLDS = 3
_ENOUGH = 250  # held-out rows of the rarer class, after which no further fold is needed
_SURE_RULE = 0.9  # the weighted precision of a rule that may stand beside a checklist
_TIE = 0.003  # in the mean loss


class Choice(NamedTuple):
    """`form` is "rules", "checklist" or "mixture". `flipped` rules are for the other class."""

    form: str
    flipped: bool = False


def choose(
    grid: BitGrid, rounds: Rounds, rows: Words, gain: float, limits: Limits, may_flip: bool
) -> Choice:
    """The form with the least held-out loss, or a smaller one that ties with it.

    The searches on the folds are short ones, and none of their conditions is kept.
    """
    length = 64 * len(rows)
    targets, present = unpack_bits(rounds.targets, length), unpack_bits(rows, length)
    # The grid's rows are shuffled, so dealing each class in turn gives stratified folds.
    folds = np.where(targets, targets.cumsum(), (present & ~targets).cumsum()) % _FOLDS
    if (stretches := grid.stretches(_FOLDS)) is not None:  # neighbours in time are too alike
        folds[: len(stretches)] = stretches
    # One stretch of time can be unlike the rest, so a log gets all the folds.
    rarer = min(rounds.tally(rows)) if stretches is None else 0
    losses: dict[str, list[logistic.Floats]] = {}
    sizes: dict[str, int] = {}
    flipped = None if may_flip else False
    for fold in range(min(_FOLDS, math.ceil(_ENOUGH * _FOLDS / max(1, rarer)))):
        learnt = rows & pack_bits(folds != fold)
        listed = Checklist(rounds, learnt, gain, drained=False).search(
            limits.conditions or limits.boxes, False
        )
        offered = len(grid.conditions)
        rules, flipped = _sketched_rules(grid, rounds, learnt, gain, limits, flipped)
        forms = {
            "rules": [Gate.all_of(rule) for rule in rules],
            "checklist": [listed] if listed else [],
        }
        mixed = [] if flipped else mixture(rounds, learnt, gain, limits, rules, drained=False)
        for form, gates in (forms | {"mixture": mixed or forms["checklist"]}).items():
            loss = _loss(rounds, gates, form == "rules" and flipped, gain, learnt, rows & ~learnt)
            losses.setdefault(form, []).append(loss)
            sizes[form] = sizes.get(form, 0) + sum(len(gate.picks) for gate in gates)
        grid.keep_first(offered)  # these sets were made from rows that the next fold holds out
        each = {form: np.concatenate(parts) for form, parts in losses.items()}
        if stretches is None and _settled(list(each.values())):
            break
    least = min(loss.mean() for loss in each.values())
    # A form that found nothing is the smallest, but must not win a tie against one that did.
    tied = (form for form, loss in each.items() if loss.mean() <= least + _TIE * limits.dearer)
    form = min(tied, key=lambda form: sizes[form] or math.inf)
    return Choice(form, form == "rules" and bool(flipped))


def mixture(
    rounds: Rounds,
    rows: Words,
    gain: float,
    limits: Limits,
    rules: list[Conjunction],
    drained: bool = True,
) -> list[Gate]:
    """A mixture: the most precise rules, and a checklist for the other rows. Empty if none fits."""
    longest, (positives, _) = limits.conditions or limits.boxes, rounds.tally(rows)
    sure: list[Gate] = []
    left = rows
    for rule in sorted(rules, key=lambda rule: -rounds.tally(rows, rule)[0]):
        hits, misses = rounds.tally(left, rule)
        precise = gain * hits >= _SURE_RULE * (gain * hits + misses) and hits >= positives / 10
        if precise and len(sure) + 1 < (limits.rules or 3):
            sure.append(Gate.all_of(rule))
            left = left & ~rounds.covered(rule, left)
    if not sure or rounds.tally(left)[0] < positives / 5:
        return []
    room = limits.conditions or max(longest // 2, longest - sum(len(gate.picks) for gate in sure))
    listed = Checklist(rounds, left, gain, drained).search(room, mend=drained)
    if listed is None:
        return []
    # A precise rule may be just one of the ways to reach the checklist's level.
    beyond = rows & ~listed.covered(rounds.words, rows)
    adds = [rounds.tally(gate.covered(rounds.words, beyond))[0] for gate in sure]
    return [
        *(gate for gate, more in zip(sure, adds, strict=True) if more >= positives / 50),
        listed,
    ]


def _settled(losses: list[logistic.Floats]) -> bool:
    """Whether one form is so far ahead of the others that no more folds are needed."""
    best = min(losses, key=np.sum)
    gaps = [loss - best for loss in losses if (loss != best).any()]
    return bool(gaps) and all(
        gap.mean() > _TIE + 3 * gap.std() / math.sqrt(len(gap)) for gap in gaps
    )


def _sketched_rules(
    grid: BitGrid, rounds: Rounds, rows: Words, gain: float, limits: Limits, flipped: bool | None
) -> tuple[list[Conjunction], bool]:
    """A quick rule set for this class or the other. If `flipped` is None, whichever costs less."""
    found = []
    for other in [False, True] if flipped is None else [flipped]:
        covering = Covering(
            rounds.for_the_rest() if other else rounds, rows, 1 / gain if other else gain, limits
        )
        offer_sets(grid, covering)
        rules = with_sets(grid, covering, covering.sketch())
        # Rules for the other class are less natural to read, so they must save two conditions.
        found.append((covering.cost(rules) + 2 * other, rules, other))
        if len(rules) < 2 or sum(map(len, rules)) < 4:
            break
    _, rules, other = min(found, key=lambda one: one[0])
    return rules, other


def _loss(
    rounds: Rounds, gates: list[Gate], flipped: bool, gain: float, learnt: Words, held: Words
) -> logistic.Floats:
    """For each held-out row, the weighted mean of its 0/1 error and its Brier score.

    The Brier score measures the ranking too, and is much less noisy than errors alone.
    """
    length = 64 * len(learnt)
    targets, train, test = (unpack_bits(x, length) for x in (rounds.targets, learnt, held))
    ticks = np.zeros((length, len(gates)), np.int64)
    for at, gate in enumerate(gates):
        ticks[:, at] = unpack_bits(rounds.words[[pick.bit for pick in gate.picks]], length).sum(0)
    verdicts = (ticks >= [gate.level for gate in gates]).any(axis=1) != flipped
    weights, rows = np.where(targets, gain, 1.0), logistic.features(verdicts, ticks)
    chances = logistic.chances(
        rows[test], logistic.fit(rows[train], targets[train], weights[train])
    )
    errors = (verdicts[test] != targets[test]) + (chances - targets[test]) ** 2
    return np.asarray(errors / 2 * weights[test] / weights[train | test].mean())
