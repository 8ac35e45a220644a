"""Which candidate of a trial stands out, if any does. Evidence is a log-likelihood ratio."""

import math
from collections.abc import Iterable

import numpy as np

from fgagents.method.evidence import Floats, log_odds
from fgagents.method.ledger import Standings
from fgagents.method.rules import BitCondition
from fgagents.method.trial import JointGraph
from fgagents.method.workspace import Vote

STANDS_OUT = 3.5  # the evidence for a condition of a precise rule, beyond log(candidates)
JOINS = 1.5  # the same for a vote in the checklist
LEAVES = 3.5  # the evidence for which a condition leaves its rule
MOST_CONDITIONS = 40  # in a rule
_LARGEST_VOTE = 5.0  # in log odds
_MAY_WIDEN = 0.8  # the precision from which a rule may gain a condition that it does not need
_AS_PRECISE = 0.9  # the share of a rule's precision that the rows which widen it must have


def narrowing_vote(
    trial: JointGraph,
    found: Standings,
    min_precision: float,
    avoided: Iterable[BitCondition] = (),
    is_guess: bool = False,
) -> Vote | None:
    """The condition that best cuts off a rule's false alarms. A guess need not stand out."""
    may = (found.evidence > 0) & (found.hits >= 1)
    if not is_guess:
        may &= found.other_hits < min_precision * found.other_rows
        may &= found.evidence > math.log(len(may)) + STANDS_OUT
    for condition in avoided:
        place = trial.ledger.places.get((condition.bit, condition.lag, False), len(may))
        may[place : place + 1] = False
    return _best(trial, found, np.where(may, found.evidence, 0), is_guess)


def widening_vote(trial: JointGraph, found: Standings, min_precision: float) -> Vote | None:
    """The condition that brings a rule new rows which are about as precise as its own.

    One of its own conditions leaves for less: if those rows are nearer to that than to the minimum.
    """
    precision = trial.rule.chances[trial.rule.level]
    least = np.where(found.own, (precision + min_precision) / 2, _AS_PRECISE * precision)
    may = found.hits / (found.rows + 2) >= np.maximum(least, min_precision)
    may &= found.own | (precision > _MAY_WIDEN)
    may &= found.evidence > np.where(found.own, LEAVES, math.log(len(may)) + STANDS_OUT)
    # A shorter rule is preferred.
    return _best(trial, found, np.where(may, found.evidence * (1 + found.own), 0))


def checklist_vote(trial: JointGraph, found: Standings, worth: float) -> Vote | None:
    """The condition for which one more vote, `worth` so many log odds, would gain the most."""
    with_it = log_odds((found.hits + 0.5) / (found.rows + 1))
    effect = with_it - log_odds((found.other_hits + 0.5) / (found.other_rows + 1))
    # A vote that overshoots its condition's effect gains less, and at twice the effect nothing.
    overshoot = np.maximum(min(worth, _LARGEST_VOTE) / np.maximum(effect, 1e-3), 1)
    gains = found.evidence * overshoot * (2 - overshoot)
    # The more candidates look good beyond what chance gives, the less likely each is a fluke.
    good = max(1.0, (found.evidence > 2).sum() - 0.05 * len(gains))
    needed = np.where(found.own, LEAVES, JOINS + math.log(len(gains) / good))
    return _best(trial, found, (gains - needed).round(9))


def _best(
    trial: JointGraph, found: Standings, scores: Floats, is_guess: bool = False
) -> Vote | None:
    """Choose the usable candidate with the highest score, if that is above 0."""
    has_room = len(trial.rule.conditions) < MOST_CONDITIONS
    scores = np.where(found.usable & (found.own | has_room), scores, 0)
    return trial.choose(found, int(scores.argmax()), is_guess) if scores.max() > 0 else None
