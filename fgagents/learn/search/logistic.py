"""Ridge logistic regression by Newton's method, on counts of true conditions."""

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Bits
from fgagents.tables.arrays import Floats

# The rules were chosen on these same rows, so an unpenalised fit would be overconfident. The
# prediction's penalty is lower, since a target that really follows the rules steps up just there.
_RIDGE, _PREDICTION_RIDGE = 15, 3


def features(predicted: Bits, counts: NDArray[np.integer]) -> Floats:
    """For each row: 1, whether the class is predicted, and each rule's count of true conditions."""
    return np.column_stack([np.ones(len(predicted)), predicted, counts])


def predict(rows: Floats, coefficients: Floats) -> Floats:
    """The probability for each row of `features`."""
    return np.asarray(np.exp(-np.logaddexp(0, -(rows @ coefficients))))


def fit(rows: Floats, targets: Bits, weights: Floats) -> Floats:
    """The coefficients for rows of `features`."""
    positive, negative = weights @ targets, weights @ ~targets
    coefficients = np.zeros(rows.shape[1])
    coefficients[0] = np.log((positive + 1e-6) / (negative + 1e-6))
    if not positive or not negative:
        return coefficients
    # Scaled so that the weights claim no more evidence than the rarer class has rows.
    shares = np.array([positive, negative]) / (positive + negative)
    weights = weights * (min(targets.sum(), (~targets).sum()) / shares.min() / weights.sum())
    ridge = np.array([1e-6, _PREDICTION_RIDGE, *[_RIDGE] * (rows.shape[1] - 2)])
    for _ in range(12):
        fitted = predict(rows, coefficients)
        gradient = rows.T @ (weights * (targets - fitted)) - ridge * coefficients
        hessian = (rows.T * (weights * fitted * (1 - fitted))) @ rows + np.diag(ridge)
        step = np.linalg.solve(hessian, gradient)
        # A full step from far away can overshoot, as it does for a rare class.
        coefficients += step / max(1, np.abs(rows @ step).max() / 4)
        if np.abs(step).max() < 1e-3:
            break
    return coefficients


def fit_histograms(negatives: Floats, positives: Floats, ridge: float) -> tuple[Floats, Floats]:
    """Fit many rising curves at once, each to the two classes' weights at counts 0, 1, 2 and so on.

    Returns each curve's penalised loss, and its log odds at each count. The 2 by 2 steps are solved
    in closed form: `fit`'s solver rounds otherwise, which changes a level that is just at a tie.
    """
    total, counts = negatives + positives, np.arange(negatives.shape[1])
    x = counts - (total @ counts / total.sum(1))[:, None]
    intercept = np.log((positives.sum(1) + 1e-9) / (negatives.sum(1) + 1e-9))
    slope = np.zeros(len(total))
    for _ in range(4):
        fitted = (1 + np.tanh((intercept[:, None] + slope[:, None] * x) / 2)) / 2
        error, variance = positives - total * fitted, total * fitted * (1 - fitted)
        # The gradient is (g, h), and the Hessian [[a, b], [b, c]].
        g, h = error.sum(1), (error * x).sum(1) - ridge * slope
        a, b, c = variance.sum(1) + 1e-9, (variance * x).sum(1), (variance * x * x).sum(1) + ridge
        intercept += (c * g - b * h) / (a * c - b * b)
        slope = np.maximum(0, slope + (a * h - b * g) / (a * c - b * b))
    odds = intercept[:, None] + slope[:, None] * x
    losses = (total * np.logaddexp(0, odds) - positives * odds).sum(1) + ridge * slope**2 / 2
    return losses, odds
