"""A model's class probabilities: from the deciding rule's counts, or a logistic calibration."""

from dataclasses import replace

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.learn.search import logistic
from fgagents.tables.arrays import Floats
from fgagents.tables.model import Model, classify, event_series, first_rule, true_counts


def calibrated(model: Model, bits: Bits, codes: Counts) -> Model:
    """The model with a logistic calibration for each class, fitted on its training rows."""
    counts, predicted = true_counts(model, bits), classify(model, bits)
    weights, lines = np.array(model.class_weights)[codes], []
    for code, label in enumerate(model.classes):
        # Of two classes, the one with no rules is judged by the other's.
        used = [len(model.classes) == 2 or rule.label == label for rule in model.rules]
        line = np.zeros(2 + len(model.rules))
        rows = logistic.features(predicted == code, counts[:, used])
        line[[True, True, *used]] = logistic.fit(rows, codes == code, weights)
        # Rounded, so that a saved model does not depend on the last bits of a matrix product.
        lines.append(tuple(line.round(6).tolist()))
    return replace(model, calibration=tuple(lines))


def probabilities(model: Model, bits: Bits) -> Floats:
    """Each encoded row's probability of each class, with the classes weighted as in learning.

    The predicted class is never the less likely, so that this agrees with `predict`.
    """
    predicted = classify(model, bits)
    own = np.arange(len(bits)), predicted
    if not model.calibration:  # the classes' smoothed shares of the deciding rule's rows
        counts = np.array([*(rule.counts for rule in model.rules), model.default_counts], float)
        shares = (counts * model.class_weights + 1 / len(model.classes))[first_rule(model, bits)]
        if not event_series(model):  # an alarm may be right once in ten
            shares[own] = np.maximum(shares[own], shares.max(axis=1) * (1 + 1e-9))
    else:
        counts = true_counts(model, bits)
        shares = 1e-300 + np.column_stack(
            [
                logistic.predict(logistic.features(predicted == code, counts), np.array(line))
                for code, line in enumerate(model.calibration)
            ]
        )
        # Raise the predicted class just past the likeliest, keeping such rows in their order.
        most = shares.max(axis=1)
        raised = most * (1 + 1e-6 * (1 + shares[own] / most))
        shares[own] = np.where(shares[own] >= most, most * (1 + 3e-6), raised)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def unweighted(model: Model, shares: Floats) -> Floats:
    """`probabilities` without the class weights, so as frequencies among real rows."""
    weights = np.array(model.class_weights)
    shares = shares / np.where(weights > 0, weights, 1)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))
