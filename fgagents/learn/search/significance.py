"""Significance tests for rules and bits."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.tables.arrays import Floats

FEW_ROWS = 60


def evidence(hits: Any, misses: Any, positives: int, negatives: int) -> Floats:
    """Half of the one-sided G-test's statistic, in nats, for a rule with these counts.

    Chance alone gives as much with a probability of at most exp(-evidence).
    """
    hits, misses, rows = np.asarray(hits, float), np.asarray(misses, float), positives + negatives
    cells = (hits, misses, positives - hits, negatives - misses, rows)
    margins = (hits + misses, rows - hits - misses, positives, negatives)
    nats = sum(map(_x_log_x, cells)) - sum(map(_x_log_x, margins))
    return np.where(hits * negatives > misses * positives, np.maximum(nats, 0), 0)


def evidence_needed(conditions: int, bits: int, rows: int, alone: bool) -> float:
    """Return the evidence that a rule needs, corrected for how many such rules there are.

    `alone` marks a first rule, which must show that there is any signal at all, and so needs more
    evidence than a later one. No rule could pass on a toy table, so under `FEW_ROWS` rows the
    threshold is lowered.
    """
    rules = math.comb(max(bits, conditions), conditions)
    return (math.log(rules) + (3.5 if alone else 1)) * math.pow(min(1, rows / FEW_ROWS), 1.5)


def discoveries(nats: Floats, tested: int, rate: float = 0.05) -> NDArray[np.int64]:
    """The indices that pass the Benjamini-Hochberg procedure, strongest first."""
    order = np.argsort(-nats, kind="stable")
    p_values = np.array([math.erfc(math.sqrt(value)) / 2 for value in nats[order].tolist()])
    passing = np.flatnonzero(p_values <= rate * np.arange(1, len(order) + 1) / tested)
    return order[: passing[-1] + 1 if len(passing) else 0]


def _x_log_x(x: Any) -> Any:
    """x log x for counts, with 0 for 0."""
    return x * np.log(np.maximum(x, 1))
