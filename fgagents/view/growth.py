"""What the text, the picture and the page of a grown graph all need of it."""

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Bits
from fgagents.method.growing import Grown
from fgagents.method.workspace import Milestone
from fgagents.view.text.words import counted


def final_rules(grown: Grown) -> list[Milestone]:
    """The milestones that added the rules which were never dropped, earliest first."""
    dropped = {step.trial for step in grown.milestones if step.kind == "dropped"}
    return [step for step in grown.milestones if step.kind == "added" and step.trial not in dropped]


def balanced_accuracy(predictions: Bits, targets: Bits) -> NDArray[np.float64]:
    """For each target, the mean of recall and specificity. NaN if it is always on or always off."""
    right = predictions == targets
    with np.errstate(invalid="ignore"):
        on, off = ((right & side).sum(axis=0) / side.sum(axis=0) for side in (targets, ~targets))
    return np.asarray((on + off) / 2)


def last_quarter(grown: Grown) -> int:
    """How many of the last rows a run is scored on."""
    return -(-len(grown.predictions) // 4)


def mean_score(grown: Grown, targets: Bits) -> float | None:
    """A mean over the targets that are both on and off in the last quarter of the rows."""
    last = last_quarter(grown)
    scores = balanced_accuracy(grown.predictions[-last:], targets[-last:])
    return None if np.isnan(scores).all() else float(np.nanmean(scores))


def score_text(grown: Grown, unflipped: Bits | None) -> str:
    """The score in a few lines. `unflipped` are the targets before noise, if they are known."""
    last, score = last_quarter(grown), mean_score(grown, grown.targets)
    rows = f"the last {counted(last, 'row')}"
    if score is None:
        return f"There is no score: no target is both on and off in {rows}."
    text = f"Balanced accuracy on {rows}, each predicted before its target was known: {score:.3f}"
    if len(grown.rules) > 1:
        varied = np.ptp(grown.targets[-last:].view(np.uint8), axis=0).sum()
        text += f"\nThat is the mean over the {counted(int(varied), 'target')} that varied there."
    if unflipped is not None and (clean := mean_score(grown, unflipped)) is not None:
        text += f"\nAgainst the targets with no flips: {clean:.3f}"
    return text
