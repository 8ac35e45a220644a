"""Orders the rows of an array or a table: as given, shuffled, or for several passes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Counts
from fgagents.engine.rows.feed import Block
from fgagents.engine.rows.packed import PackedRows
from fgagents.errors import FgagentsError
from fgagents.growth.sources import Source

_BY_CHANCE = 1e-6  # rows are sorted if a random order would group their classes less often
_MOST_RUNS = 1000  # of equal targets; more are not searched for a class that returns
_CHUNK_CELLS = 1 << 20


def first_order(
    source: Source, shuffle: bool, passes: int, rng: np.random.Generator
) -> Counts | None:
    """The rows of the first pass, or None for a stream."""
    if shuffle or passes > 1:
        flag = "--shuffle" if shuffle else "--passes"
        if source.in_time:
            raise FgagentsError(
                f"{flag} would mix up the rows' order in time, so it does not go with --lags, "
                "--time or rows that are made from times"
            )
        if source.order is None:
            raise FgagentsError(f"{flag} needs all the rows and targets as arrays, not as a stream")
    if source.order is not None and not len(source.order) and len(source.targets.bits):
        raise FgagentsError("every row lacks its time, so none can be learnt from")
    if source.order is None or source.in_time:
        return source.order
    if shuffle or not len(source.order):
        return rng.permutation(source.order)
    targets = source.targets
    known = source.order[~np.isnan(targets.bits[source.order]).any(axis=1)]
    for values in (targets.labels, targets.bits):
        if values is not None and len(known) and _is_sorted(values[known]):
            raise FgagentsError(
                "the rows are sorted by their target. They are read in order, so the rules would "
                "meet one class at a time, and forget the others. Give --shuffle (shuffle=True); "
                "or if this is their order in time, --lags 0"
            )
    return source.order


def chunks(source: Source, order: Counts, passes: int, rng: np.random.Generator) -> Iterator[Block]:
    """Rows with their targets: first in this order, and in a new one for each later pass."""
    rows, size = source.rows, max(64, _CHUNK_CELLS // max(1, source.rows.shape[1]))
    for number in range(passes):
        order = rng.permutation(order) if number else order
        for part in np.split(order, range(size, len(order), size)):
            if isinstance(rows, PackedRows):
                taken = (rows.words[:, part // 64] >> (part % 64).astype(np.uint64) & 1 == 1).T
            else:
                taken = rows[part]
            yield Block(taken, source.targets.bits[part])


def _is_sorted(values: NDArray[Any]) -> bool:
    """Whether each class's rows are all together, and are too many for that to be chance."""
    values = values.reshape(len(values), -1)
    firsts = np.flatnonzero(np.r_[True, (values[1:] != values[:-1]).any(axis=1)])
    if len(firsts) > _MOST_RUNS or len(np.unique(values[firsts], axis=0)) < len(firsts):
        return False
    sizes = np.diff(firsts, append=len(values)).tolist()
    grouped = sum(math.lgamma(size + 1) for size in (len(sizes), *sizes))  # such orders, as a log
    return grouped - math.lgamma(len(values) + 1) < math.log(_BY_CHANCE)
