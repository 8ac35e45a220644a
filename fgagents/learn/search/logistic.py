"""Calibration: the chance of a class, from how many of each rule's conditions hold."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The rules were chosen on these same rows, so a plain fit would be too sure. The verdict gets less,
# since a target that really follows the rules steps up just there.
_RIDGE, _VERDICT_RIDGE = 15, 3


def features(verdicts: NDArray[np.bool_], ticks: NDArray[np.integer]) -> Floats:
    """For each row: 1, whether the class is predicted, and each rule's count of conditions."""
    return np.column_stack([np.ones(len(verdicts)), verdicts, ticks])


def fit(rows: Floats, targets: NDArray[np.bool_], weights: Floats) -> Floats:
    """The coefficients of a ridge logistic regression on `features`, by Newton's method."""
    positive, negative = weights @ targets, weights @ ~targets
    coefficients = np.zeros(rows.shape[1])
    coefficients[0] = np.log((positive + 1e-6) / (negative + 1e-6))
    if not positive or not negative:
        return coefficients
    # Scaled so that the weights claim no more evidence than the rarer class has rows.
    shares = np.array([positive, negative]) / (positive + negative)
    weights = weights * (min(targets.sum(), (~targets).sum()) / shares.min() / weights.sum())
    ridge = np.array([1e-6, _VERDICT_RIDGE, *[_RIDGE] * (rows.shape[1] - 2)])
    for _ in range(12):
        chance = chances(rows, coefficients)
        slope = rows.T @ (weights * (targets - chance)) - ridge * coefficients
        bend = (rows.T * (weights * chance * (1 - chance))) @ rows + np.diag(ridge)
        step = np.linalg.solve(bend, slope)
        # A full step from far away can overshoot, as it does for a rare class.
        coefficients += step / max(1, np.abs(rows @ step).max() / 4)
        if np.abs(step).max() < 1e-3:
            break
    return coefficients


def chances(rows: Floats, coefficients: Floats) -> Floats:
    """The fitted chance for each row of `features`."""
    return np.asarray(np.exp(-np.logaddexp(0, -(rows @ coefficients))))
