"""Classification metrics, and a test of whether predictions beat chance."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from fgagents.engine.rows.bits import Counts
from fgagents.extended_tuple import ExtendedTuple
from fgagents.learn.arrays import Floats
from fgagents.learn.bits.task import Task

SIGNIFICANCE = 0.01  # stricter than 5%, since folds share their training rows and so vary together


class _ScoreFields(NamedTuple):
    rows: int
    precision: float
    recall: float
    support: int
    accuracy: float
    balanced_accuracy: float


class Score(ExtendedTuple, _ScoreFields):  # type: ignore[misc]
    """How well predictions match some rows. It unpacks as its first six figures.

    `support` counts the rows that are predicted positive. With no positive class, precision and
    recall are means over the classes. The precision of no predictions at all is given as 0.

    Attributes:
        auc: On held-out rows, as are all that follow: the area under the ROC curve.
        brier: The mean squared error of the probabilities.
        split: How the rows were held out, in a few words.
        split_kind: "shuffled", "groups", "stretches" or "later".
        split_reason: Why so.
        beats_chance: Whether `p_value` is under 1%.
        p_value: The chance that predictions unrelated to the target would agree with it as well.
        units: How many rows, groups or runs that test counted.
        no_change: With lags: the balanced accuracy of repeating the last target that was known.
        beats_no_change: Whether the rules clearly do better than that.
        events: For a log of events, as are all that follow: the steps in which the target happens.
            `recall` is then the share of them that were announced, `support` counts alarms, and
            `precision` is the share of alarms that the target followed.
        announced: The events that came under an alarm.
        false_alarms: The alarms that no event followed.
        false_alarms_per_week: Those for each series and week, if the times are dates.
        median_warning: From the row that completed a rule to its event: in seconds, or if the times
            are numbers, in those.
        time_under_alarm: The share of all the steps in which an alarm was on.
        scored: With `starts`: which rows were scored, in words.
    """

    auc: float | None = None
    brier: float | None = None
    split: str | None = None
    split_kind: str | None = None
    split_reason: str | None = None
    beats_chance: bool | None = None
    p_value: float | None = None
    units: int | None = None
    no_change: float | None = None
    beats_no_change: bool | None = None
    events: int | None = None
    announced: int | None = None
    false_alarms: int | None = None
    false_alarms_per_week: float | None = None
    median_warning: float | None = None
    time_under_alarm: float | None = None
    scored: str | None = None

    def __new__(cls, *figures: Any, **named: Any) -> Self:
        fields = {name: named.pop(name) for name in cls._fields if name in named}
        score = super().__new__(cls, *figures, **fields)
        vars(score).update(named)
        return score


def score(task: Task, rows: Counts, predicted: Counts) -> Score:
    """The score of these predicted classes on these rows."""
    truth, size = task.codes[rows], len(task.classes)
    actual, given, right = (
        np.bincount(codes, minlength=size)
        for codes in (truth, predicted, truth[truth == predicted])
    )
    precisions, recalls = right / np.maximum(1, given), right / np.maximum(1, actual)
    judged = actual > 0 if task.positive is None else np.arange(size) == task.positive
    return Score(
        len(rows),
        float(precisions[judged].mean()),
        float(recalls[judged].mean()),
        int(given[judged].sum()),
        float(right.sum() / len(rows)),
        float(recalls[actual > 0].mean()),
    )


def agreement_p_value(truth: Counts, predicted: Counts, units: Counts) -> float:
    """The one-sided p-value of the predictions' agreement with the truth.

    A row's agreement is the product of its centred prediction and its centred target, over the
    classes. A unit's rows are summed, so a thousand rows of one patient count once. This is the
    sign-flip test, in its normal form.
    """
    size = max(truth.max(), predicted.max()) + 1
    actual, given = (
        np.bincount(codes, minlength=size) / len(truth) for codes in (truth, predicted)
    )
    agreement = (truth == predicted) - given[truth] - actual[predicted] + actual @ given
    sums = np.bincount(units, agreement)
    spread = math.sqrt(sums @ sums)
    return math.erfc(sums.sum() / spread / math.sqrt(2)) / 2 if spread > 1e-9 else 1.0


def area_under_curve(truths: Sequence[Counts], probabilities: Sequence[Floats]) -> float:
    """The area under the ROC curve, one class against the rest, averaged over the classes.

    Rows are compared within their fold, since each fold's model has a scale of its own.
    """
    won, pairs = np.zeros((2, probabilities[0].shape[1]))
    for truth, shares in zip(truths, probabilities, strict=True):
        for code in np.unique(truth):
            own, rest = shares[truth == code, code], np.sort(shares[truth != code, code])
            won[code] += (rest.searchsorted(own) + rest.searchsorted(own, "right")).sum() / 2
            pairs[code] += len(own) * len(rest)
    return float((won[pairs > 0] / pairs[pairs > 0]).mean()) if pairs.any() else 0.5


def brier(truth: Counts, probabilities: Floats) -> float:
    """The Brier score: half the squared error over all classes, so that of either one of two."""
    errors = probabilities - (truth[:, None] == np.arange(probabilities.shape[1]))
    return float((errors**2).sum(axis=1).mean() / 2)
