"""Scores a growing run, for its printed summary, its plot and its page."""

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Bits
from fgagents.method.growing import GrowthRecord
from fgagents.method.rules import BitCondition, GrownRule
from fgagents.method.workspace import Milestone
from fgagents.view.text.words import counted

_SLOW = 0.1  # a target changes slowly if "no change" scores this much more than guessing


def choices(grown: GrowthRecord, target: int, rule: GrownRule) -> dict[BitCondition, Milestone]:
    """Map each of a rule's conditions to the last milestone at which a trial chose it."""
    steps = [step for step in grown.milestones if step.target == target]
    makers = {step.trial for step in steps if step.kind == "added" and step.rule.name == rule.name}
    own = (step for step in steps if step.trial in makers or step.rule.name == rule.name)
    chosen = {step.vote.condition: step for step in own if step.vote}
    return {condition: chosen[condition] for condition in rule.conditions if condition in chosen}


def balanced_accuracy(predictions: Bits, targets: Bits) -> NDArray[np.float64]:
    """For each target, the mean of recall and specificity. NaN if it is always on or always off."""
    right = predictions == targets
    with np.errstate(invalid="ignore"):
        on, off = ((right & side).sum(axis=0) / side.sum(axis=0) for side in (targets, ~targets))
    return np.asarray((on + off) / 2)


def last_quarter(grown: GrowthRecord) -> int:
    """How many of the last rows of its first pass a run is scored on."""
    return -(-len(grown.predictions) // 4)


def answered(grown: GrowthRecord) -> Bits:
    """Return the answers as rows x targets. With many classes, only the likeliest is on."""
    if len(grown.classes) < 2:
        return grown.predictions
    return np.asarray(grown.scores.argmax(axis=1)[:, None] == np.arange(len(grown.classes)))


def mean_score(grown: GrowthRecord, targets: Bits, answers: Bits | None = None) -> float | None:
    """The balanced accuracy of `answers`, by default the run's, in the last quarter of the rows.

    Of many classes, it is the mean recall of those that occur there. Otherwise it is a mean over
    the targets that are both on and off there.
    """
    last = last_quarter(grown)
    said, true = (answered(grown) if answers is None else answers)[-last:], targets[-last:]
    if len(grown.classes) < 2:
        scores = balanced_accuracy(said, true)
        return None if np.isnan(scores).all() else float(np.nanmean(scores))
    sizes = true.sum(axis=0)
    recalls = (said & true).sum(axis=0)[sizes > 0] / sizes[sizes > 0]
    return float(recalls.mean()) if len(recalls) > 1 else None


def accuracy(grown: GrowthRecord) -> float:
    """The share of the scored rows whose whole answer was right."""
    return float((answered(grown) == grown.targets)[-last_quarter(grown) :].all(axis=1).mean())


def no_change_score(grown: GrowthRecord) -> float | None:
    """The score of answering each row with the last targets that were known."""
    return mean_score(grown, grown.targets, grown.last_known())


def score_text(grown: GrowthRecord, unflipped: Bits | None) -> str:
    """The score in a few lines. `unflipped` are the targets before noise, if they are known."""
    last, score = last_quarter(grown), mean_score(grown, grown.targets)
    rows = f"the last {counted(last, 'row')}{' of the first pass' * (grown.passes > 1)}"
    if score is None:
        return f"There is no score: no target is both on and off in {rows}."
    text = f"Balanced accuracy on {rows}, each predicted before its target was known: {score:.3f}"
    varied, guess = int(np.ptp(grown.targets[-last:].view(np.uint8), axis=0).sum()), 0.5
    if len(grown.classes) > 1:
        guess = 1 / varied
        text += f"\nThat is the mean recall of {varied:,} classes, with one answer for each row."
        text += f"\nAccuracy: {accuracy(grown):.3f}"
    elif len(grown.rules) > 1:
        text += f"\nThat is the mean over the {counted(varied, 'target')} that varied there."
    if (unchanged := no_change_score(grown) or 0) > guess + _SLOW:
        text += f'\n"No change", which repeats the last known target, scores {unchanged:.3f}'
    if unflipped is not None and (clean := mean_score(grown, unflipped)) is not None:
        text += f"\nAgainst the targets with no flips: {clean:.3f}"
    return text
