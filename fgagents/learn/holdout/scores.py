"""Classification metrics, and a test of whether predictions beat chance."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Counts
from fgagents.tables.arrays import Floats
from fgagents.tables.bits.task import Task

SIGNIFICANCE = 0.01  # stricter than 5%, since folds share their training rows and so vary together


class Score(NamedTuple):
    """How well predictions match some rows, as a named tuple.

    With no positive class, precision and recall are means over the classes. An attribute that does
    not apply is None: those from `auc` to `beats_no_change` are only for held-out rows.

    For a log of events, the rules are scored as alarms, and the attributes from ``events`` to
    `time_under_alarm` are set. The accuracies are then over all steps, with or without a row. An
    alarm that the log's end cuts short counts as false.

    Attributes:
        rows: How many rows were scored.
        precision: The share of the positive predictions, or of the alarms, that were right. It is
            0 if there were none.
        recall: The share of positive rows that were found, or of events that were announced.
        support: The number of positive predictions, or of alarms.
        accuracy: The share of all predictions that were right.
        balanced_accuracy: The mean of each class's recall.
        auc: The area under the ROC curve. Rows are compared within their fold.
        brier: The mean squared error of the probabilities, with the class weights undone.
        split: How the rows were held out, in a few words.
        split_kind: "shuffled", "groups", "stretches" or "later".
        split_reason: Why they were held out in that way.
        beats_chance: Whether `p_value` is under 0.01.
        p_value: The chance that predictions unrelated to the target would agree with it as well.
        units: How many independent rows, groups or runs that test counted.
        no_change: For a log, the balanced accuracy of repeating the last target that was known.
        beats_no_change: Whether the rules clearly do better than that.
        events: The number of steps in which the target happened.
        announced: How many of those came during an alarm.
        false_alarms: The number of alarms during which the target did not happen.
        false_alarms_per_week: That number for each series and week, if the times are dates.
        median_warning: The median time from the row that completed a rule to the target. It is in
            seconds, or in the time column's units if that holds numbers.
        time_under_alarm: The share of all the steps in which an alarm was on.
        scored: For a log of readings with ``starts=True``, which rows were scored, in words.
    """

    rows: int
    precision: float
    recall: float
    support: int
    accuracy: float
    balanced_accuracy: float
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


def score_record(score: Score) -> dict[str, Any]:
    """A score as ``identify --json`` prints it, without the figures that do not apply to it."""
    if score.events is not None:
        nullable = ["false_alarms_per_week", "median_warning"]
    else:
        nullable = ["auc"] if score.split else []
    return {key: x for key, x in score._asdict().items() if x is not None or key in nullable}


def p_value_text(p_value: float) -> str:
    """A p-value as a report gives it."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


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
