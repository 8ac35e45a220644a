"""Made-up streams for `grow`, each with its true targets. Only the noisy ones are learnt from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents import grids

Bits = NDArray[np.bool_]


class Stream(NamedTuple):
    rows: Bits
    targets: Bits  # rows x targets
    truth: Bits  # the targets with no flips


def exact(rows: Bits, targets: Bits) -> Stream:
    columns = targets.reshape(len(rows), -1)
    return Stream(rows, columns, columns)


def ands(seed: int, count: int, phases: int = 1, rules: int = 4, size: int = 3) -> Stream:
    """Any of some ANDs among 100 bits, which are replaced in each phase; 5% of targets flipped."""
    rng = np.random.default_rng(seed)
    rows = rng.random((count, 100)) < 0.4
    parts = [
        np.any(part[:, rng.choice(100, (rules, size), replace=False)].all(axis=2), axis=1)
        for part in np.array_split(rows, phases)
    ]
    truth = np.concatenate(parts)[:, None]
    return Stream(rows, truth ^ (rng.random(truth.shape) < 0.05), truth)


def multiplexer(seed: int, count: int = 20_000) -> Stream:
    """Three address bits choose one of eight data bits. Each bit comes with its negation."""
    bits = np.random.default_rng(seed).random((count, 11)) < 0.5
    return exact(np.c_[bits, ~bits], bits[np.arange(count), 3 + bits[:, :3] @ [1, 2, 4]])


def nothing(seed: int, count: int = 10_000) -> Stream:
    rng = np.random.default_rng(seed)
    return exact(rng.random((count, 100)) < 0.4, rng.random(count) < 0.3)


def balanced_accuracy(predictions: Bits, truth: Bits) -> float:
    """On the last quarter of the rows, as a mean over the targets."""
    said, true = (part[-(len(part) // 4) :] for part in (predictions, truth))
    recall, specificity = ((said == true).mean(axis=0, where=side) for side in (true, ~true))
    return float((recall + specificity).mean() / 2)


STREAMS: dict[str, Callable[[int], Stream]] = {
    "signal plus noise": lambda seed: exact(
        *grids.SignalPlusNoise(p_noise=0.7, seed=seed).rows(8000)
    ),
    "sparse grid": lambda seed: exact(*grids.SparseGrid(all_factors=True, seed=seed).rows(1500)),
    "bars": lambda seed: exact(*grids.Bars(seed=seed).rows(4000)),
    "four ANDs": lambda seed: ands(seed, 20_000),
    "four ANDs, replaced": lambda seed: ands(seed, 40_000, phases=2),
    "multiplexer": multiplexer,
    "nothing": nothing,
}
