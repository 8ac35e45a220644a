"""The statistics of growth. Evidence is a log-likelihood ratio, in nats."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_PRIOR_ROWS = 2  # how many rows the fitted curve is worth at each count


def evidence(hits: Any, rows: Any, precision: Any) -> Any:
    """The evidence for the hits' own rate against this precision: half the G-test."""

    def term(found: Any, expected: Any) -> Any:
        return found * np.log(np.maximum(found, 1e-9) / np.maximum(expected, 1e-9))

    return term(hits, rows * precision) + term(rows - hits, rows * (1 - precision))


def log_odds(chance: Any) -> Any:
    """The logit of a probability."""
    return np.log(chance / (1 - chance))


def chance_of(odds: Any) -> Any:
    """The probability that has these log odds."""
    return 1 / (1 + np.exp(-np.clip(odds, -30, 30)))


def independent_share(values: NDArray[Any]) -> float:
    """What a row is worth as evidence, from 1 down, when values resemble their neighbours.

    That is (1 - r) / (1 + r), where r is the autocorrelation at one row; or if it is less, the
    variance that sums of many rows would have if they were independent, over their real one.
    Sampling error is allowed for, so that independent rows keep their whole worth.
    """
    if len(values) < 3:
        return 1.0
    centred = values - values.mean()
    squares = max(float((centred * centred).sum()), 1e-9)
    r = float((centred[1:] * centred[:-1]).sum()) / squares
    r = max(0.0, r - 2 * (1 - r * r) / len(values) ** 0.5)
    size = min(len(values) // 12, 128)  # the rows in a sum
    count = len(values) // max(1, size)
    sums = centred[: count * size].reshape(count, size).sum(axis=1)
    inflation = float((sums * sums).sum()) / squares / (1 + 1.5 * (2 / count) ** 0.5)
    return min((1 - r) / (1 + r), 1 / max(1.0, inflation))


def fit_chances(hits: Floats, rows: Floats) -> tuple[Floats, float]:
    """The target's chance at each count of conditions, and the log odds that a condition adds.

    Each count's share of hits is drawn towards a logistic curve through all of them, and is never
    below that of a lower count.
    """
    total = rows.sum() + 1
    counts = np.arange(len(rows)) - (rows * np.arange(len(rows))).sum() / total
    middle, slope = float(log_odds((hits.sum() + 0.5) / total)), 0.0
    for _ in range(12):  # Newton's method, with a weak prior on the slope and limited steps
        curve = chance_of(middle + slope * counts)
        error, spread = hits - rows * curve, rows * curve * (1 - curve)
        a, b, c = spread.sum() + 0.01, (spread * counts).sum(), (spread * counts**2).sum() + 0.1
        along, across = error.sum(), (error * counts).sum() - 0.1 * slope
        steps = (
            (c * along - b * across) / (a * c - b * b),
            (a * across - b * along) / (a * c - b * b),
        )
        longest = max(map(abs, steps))
        middle, slope = (
            middle + steps[0] / max(1, longest / 2),
            slope + steps[1] / max(1, longest / 2),
        )
        if longest < 0.02:
            break
    curve = chance_of(middle + max(slope, 0) * counts)
    chances = (hits + _PRIOR_ROWS * curve) / (rows + _PRIOR_ROWS)
    rising = np.maximum.accumulate(chances) + np.minimum.accumulate(chances[::-1])[::-1]
    # Rounded, so that the same rules are chosen on every machine.
    return (rising / 2).clip(1e-6, 1 - 1e-6).round(9), round(max(slope, 0.0), 9)
