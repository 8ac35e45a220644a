"""Sample weights for a learner that only counts rows: turned into repeats and class weights."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Counts
from fgagents.errors import FgagentsError
from fgagents.tables.arrays import Floats, dense_rank

_MOST_ROWS, _MOST_CELLS = 100_000, 10_000_000  # that repeats may make a table grow to


def checked_weights(given: Any, rows: int) -> Floats:
    """A user's `sample_weight` as a number for each row."""
    try:
        weights = np.asarray(1 if given is None else given, float)
    except (TypeError, ValueError) as error:
        raise FgagentsError(f"sample_weight must be numbers: {error}") from None
    if weights.shape not in ((), (rows,)):
        raise FgagentsError(f"sample_weight has the shape {weights.shape}, for {rows:,} rows")
    weights = np.full(rows, weights)
    if not (valid := np.isfinite(weights) & (weights >= 0)).all():
        row = valid.argmin()
        raise FgagentsError(f"sample_weight is {weights[row]} at row {row}: it must be from 0 up")
    if not weights.any():
        raise FgagentsError("sample_weight is zero in every row, so there is nothing to learn from")
    return weights


def as_repeats(
    weights: Floats, codes: Counts, columns: int, rng: np.random.Generator
) -> tuple[Counts, dict[int, float]]:
    """How often to repeat each row, and a weight for each class if repeats are not enough."""
    most = max(len(weights), min(_MOST_ROWS, _MOST_CELLS // columns))
    whole = (weights == weights.round()).all()
    if whole and weights.max() <= most and weights.sum() <= most:
        return weights.astype(np.int64), {}
    weights = weights / weights.max()  # so that no sum overflows
    repeats, masses = np.zeros(len(weights), np.int64), {}
    for code in np.unique(codes).tolist():
        # Shuffled, since evenly spaced draws could fall in step with a pattern in the rows.
        rows = rng.permutation(np.flatnonzero(codes == code))
        shares = weights[rows] / weights[rows].sum()
        mass = weights[rows].sum() / weights.sum()
        # Fractions add no evidence: the class gets its effective sample size (Kish's).
        size = max(1, round(mass * most if whole else 1 / (shares @ shares)))
        marks = np.floor(np.minimum(shares.cumsum(), 1) * size + rng.random())
        repeats[rows], masses[code] = np.diff(marks, prepend=0), mass / size
    return repeats, {code: float(mass * repeats.sum()) for code, mass in masses.items()}


def repeated_rows(repeats: Counts, codes: Counts, columns: Iterable[NDArray[Any]]) -> Counts:
    """List each row as often as it is to be read.

    If a quarter or more of the rows are repeats, the list is sorted by value. Weights and repeated
    rows then give the same model, in whatever order the rows come.
    """
    rows = np.flatnonzero(repeats)
    ranks = np.zeros(len(rows), np.int64)
    for values in chain([codes], columns):
        places = dense_rank(values[rows])
        distinct, ranks = np.unique(ranks * len(rows) + places, return_inverse=True)
        if 4 * len(distinct) > 3 * repeats.sum():
            break
    else:
        rows = rows[np.argsort(ranks, kind="stable")]
    return np.repeat(rows, repeats[rows])
