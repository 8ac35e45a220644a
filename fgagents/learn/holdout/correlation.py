"""Correlation between the rows of one group, or between neighbours in an order.

Each measure is about 0 for unrelated rows and 1 for identical ones.
"""

from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Counts
from fgagents.tables import Column
from fgagents.tables.arrays import Floats, dense_rank


class Agreement(NamedTuple):
    """Cohen's kappa, and its z-score."""

    kappa: float
    z_score: float


def ranks_of(column: Column) -> Floats:
    """A quantity's mid-ranks, centred, so that an outlier cannot make rows look alike."""
    levels = dense_rank(column.values)
    sizes = np.bincount(levels)
    ranks = (sizes.cumsum() - sizes / 2)[levels]
    return np.asarray(ranks - ranks.mean())


def agreement_within(groups: Counts, labels: Counts) -> Agreement:
    """Cohen's kappa between a row's label and those of the other rows of its group."""
    sizes = np.bincount(groups)[groups]
    _, cells, counts = np.unique(
        groups * (labels.max() + 1) + labels, return_inverse=True, return_counts=True
    )
    paired = sizes > 1
    if not paired.any():
        return Agreement(0, 0)
    agreeing = (counts[cells] - 1)[paired] / (sizes[paired] - 1)
    # A group of k rows gives k - 1 independent comparisons, at the least.
    return _kappa(float(agreeing.mean()), labels, len(groups) - len(np.unique(groups)))


def agreement_along(labels: Counts, stride: int = 1) -> Agreement:
    """Cohen's kappa between each label and the one `stride` rows on."""
    return _kappa(float(np.mean(labels[stride:] == labels[:-stride])), labels, len(labels) - stride)


def correlation_within(column: Column, groups: Counts) -> float:
    """A column's correlation within groups: kappa for text, else the intraclass correlation."""
    if column.type.kind == "text":
        return agreement_within(groups, dense_rank(column.values)).kappa
    ranks, sizes = ranks_of(column), np.bincount(groups)
    means = np.bincount(groups, ranks) / np.maximum(1, sizes)
    within = ((ranks - means[groups]) ** 2).sum() / max(1, len(ranks) - np.count_nonzero(sizes))
    return float(1 - within / ranks.var()) if ranks.any() else 0.0


def autocorrelation(column: Column, stride: int = 1) -> float:
    """A column's autocorrelation at lag `stride`: kappa for text, else the rank correlation."""
    if column.type.kind == "text":
        return agreement_along(dense_rank(column.values), stride).kappa
    ranks = ranks_of(column)
    steps = np.mean((ranks[stride:] - ranks[:-stride]) ** 2)
    return float(1 - steps / (2 * ranks.var())) if ranks.any() else 0.0


def _kappa(agreement: float, labels: Counts, comparisons: int) -> Agreement:
    chance = float(((np.bincount(labels) / len(labels)) ** 2).sum())
    if chance >= 1:
        return Agreement(0, 0)
    kappa = (agreement - chance) / (1 - chance)
    return Agreement(kappa, kappa * comparisons**0.5)
