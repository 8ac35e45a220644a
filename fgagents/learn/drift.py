"""Detects concept drift: similar rows used to get one label, and now get another.

A rise in the model's errors is not enough. That happens in a sorted stream too, where the earlier
rows are still valid and must be kept.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.learn.incremental import TrainingRows
from fgagents.learn.search.significance import evidence
from fgagents.tables.arrays import dense_rank
from fgagents.tables.model import Model, classify, encoded

_EVIDENCE = 9  # nats that each test needs: chance gives as much about once in exp(9)
_OVERFIT = 2  # nats that a condition may gain by chance, on the rows that it was learnt from


def find_drift(
    model: Model,
    rows: TrainingRows,
    classes: NDArray[Any],
    learn: Callable[[TrainingRows], Model],
    new_classes: NDArray[Any],
) -> int | None:
    """The first batch from which the target differs from the model's, or None.

    `classes` are the model's labels as the rows have them, and `new_classes` those of `learn`'s.
    """
    everything, truth = np.arange(len(rows.labels)), rows.labels
    predicted = classify(model, encoded(model, rows.column, everything))
    right = classes[predicted] == truth
    if (since := _change_point(rows.batches, predicted, right)) is None:
        return None
    late = rows.batches >= since
    comparable = _common_support(rows, late)
    if late[comparable].all() or not late[comparable].any():
        return None
    if np.count_nonzero(truth[comparable][1:] != truth[comparable][:-1]) < len(
        np.unique(truth[comparable])
    ):
        return None  # each label comes in one run, so the rows are sorted by it
    rival = learn(rows.take(late))
    rival_predicted = classify(rival, encoded(rival, rows.column, everything))
    # For each row, 1 if only the rival is right, and -1 if only the model is.
    wins = (new_classes[rival_predicted] == truth).astype(np.int64) - right
    needed = _evidence_needed(model, rival)
    before, after = wins[comparable & ~late], wins[comparable & late]
    if before.sum() >= 0 or _dependence(wins, late, comparable & (wins != 0)) < needed:
        return None
    if after.sum() <= before.mean() * len(after):
        return None
    # If only the classes' shares have changed, each class's rows look as they did.
    cells = predicted * len(rival.classes) + rival_predicted
    within = sum(
        _dependence(cells, late, comparable & (truth == label)) for label in np.unique(truth)
    )
    return since if within > _EVIDENCE + _dependence(cells, late, comparable) else None


def is_clearly_better(
    rival: Model, model: Model, rows: TrainingRows, classes: NDArray[Any]
) -> bool:
    """Whether a rival that was learnt from these rows beats the model on them, beyond chance."""
    everything = np.arange(len(rows.labels))
    new, old = (
        classes[classify(x, encoded(x, rows.column, everything))] == rows.labels
        for x in (rival, model)
    )
    weights = np.array(rival.class_weights)[np.searchsorted(classes, rows.labels)]
    gains = weights * (new.astype(np.int64) - old)
    # Half the square of a sign test's z is its evidence.
    return bool(max(gains.sum(), 0) ** 2 > 2 * _evidence_needed(model, rival) * (gains**2).sum())


def _evidence_needed(model: Model, rival: Model) -> int:
    """The nats by which a rival must win. The more the two differ, the more it may overfit."""
    own, other = (
        {(r.label, r.level, frozenset(r.conditions)) for r in m.rules} for m in (model, rival)
    )
    return _EVIDENCE + _OVERFIT * sum(len(conditions) for *_, conditions in own ^ other)


def _change_point(batches: Counts, predicted: Counts, right: Bits) -> int | None:
    """The change point: the batch from which the error rate rises most significantly, or None."""
    numbers, places = np.unique(batches, return_inverse=True)
    nats, answers = np.zeros(len(numbers) - 1), np.unique(predicted)
    for answer in answers:
        good, bad = (
            np.bincount(places[(predicted == answer) & side], minlength=len(numbers)).cumsum()
            for side in (right, ~right)
        )
        nats += evidence(good[:-1], bad[:-1], good[-1], bad[-1])
    return (
        int(numbers[nats.argmax() + 1]) if nats.max(initial=0) > _EVIDENCE + len(answers) else None
    )


def _common_support(rows: TrainingRows, late: Bits) -> Bits:
    """Mark the rows whose values, in every column, occur in both the periods."""
    comparable, size = np.arange(len(late)), 0
    needed = _EVIDENCE / 2 + math.log(len(rows.names))
    while len(comparable) != size:  # rows may be sorted by a second column within the first
        size = len(comparable)
        for name in rows.names:
            if not 0 < (share := late[comparable].mean() if len(comparable) else 0) < 1:
                break
            places = dense_rank(rows.column(name).values[comparable])
            shares = np.bincount(places, late[comparable]) / np.bincount(places)
            runs = np.append(0, np.diff(shares) != 0).cumsum()[places]
            chance = np.select([shares == 0, shares == 1], [1 - share, share], 1)[places]
            surprise = np.bincount(runs, -np.log(chance))
            comparable = comparable[surprise[runs] < needed + math.log(len(surprise))]
    return np.isin(np.arange(len(late)), comparable)


def _dependence(values: Counts, late: Bits, among: Bits) -> float:
    """Half the G statistic of these values against the period, less its mean under chance."""
    late, places = late[among], dense_rank(values[among])
    if late.all() or not late.any():
        return 0.0
    counts = np.array([np.bincount(places, side) for side in (late, ~late)])
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(late)
    nats = (counts * np.log(np.maximum(counts, 1) / expected)).sum()
    return float(nats - (counts.shape[1] - 1) / 2)
