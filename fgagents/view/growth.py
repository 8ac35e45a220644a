"""What the text, the picture and the page of a grown graph all need of it."""

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Bits
from fgagents.method.growing import Grown
from fgagents.method.workspace import Milestone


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
