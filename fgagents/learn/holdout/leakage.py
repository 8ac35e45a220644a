"""Detects target leakage: a column that predicts the target almost perfectly alone."""

import numpy as np

from fgagents.engine.rows.bits import Counts
from fgagents.tables import Column
from fgagents.tables.arrays import dense_rank

LEAK_ACCURACY = 0.95  # balanced accuracy


def accuracy_alone(column: Column, codes: Counts) -> float:
    """The balanced accuracy of this column alone: by its values, or for a quantity by one cut."""
    levels, sizes = dense_rank(column.values), np.bincount(codes)
    if len(sizes) * (levels.max() + 1) > 5_000_000:
        return 0.0
    shares = np.zeros((levels.max() + 1, len(sizes)))  # of each class's rows, by value
    np.add.at(shares, (levels, codes), 1 / sizes[codes])
    # Each row is left out of its own value's vote, or a column of names would score 1.
    votes = shares.copy()
    best = 0.0
    for label in np.flatnonzero(sizes):
        votes[:, label] -= 1.5 / sizes[label]
        best += shares[(votes.argmax(axis=1) == label) & (votes[:, label] > 0), label].sum()
        votes[:, label] = shares[:, label]
    if column.type.kind != "text":
        blank = shares[-1].max() if column.missing.any() else 0  # NaN sorts last
        below = shares[: len(shares) - column.missing.any()].cumsum(axis=0)
        if len(below):
            low, high = below.argmax(axis=1), (below[-1] - below).argmax(axis=1)
            cuts = below.max(axis=1) + (below[-1] - below).max(axis=1)
            best = max(best, float(np.where(low != high, cuts, below[-1].max()).max() + blank))
    return best / np.count_nonzero(sizes)
