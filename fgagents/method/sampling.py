"""Sampling (the paper's Algorithm 1): the bits that are on when the factor is."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fgagents.engine.rows.feed import Feed
from fgagents.engine.sampler import Seed, generator, pick_bits, sampling_chance
from fgagents.errors import FgagentsError, listing, whole_number
from fgagents.history.recording import RoundSample

_MAX_ROWS = 1_000_000


def sample(
    rows: Any,
    targets: Any = None,
    *,
    p_sample: float = 1.0,
    preselected: Iterable[int] = (),
    seed: Seed = 0,
    max_rows: int = _MAX_ROWS,
) -> list[int]:
    """Pick bits to test, from a row whose target is on (the paper's Algorithm 1).

    It takes the first row in which the target and every pre-selected bit are on, and picks among
    the other bits that are on there. If it picks none, it tries the next such row.

    Args:
        rows: As for `drain`.
        targets: As for `drain`. A row whose target is unknown is never taken.
        p_sample: The probability of picking each of those bits (the paper's :math:`p_S`).
        preselected: Columns that must be on in the row. They are not picked.
        seed: A number, or a NumPy generator to draw from.
        max_rows: Give up after this many rows, so that an endless stream cannot hang it.

    Returns:
        The picked bits' column numbers, in order.

    Raises:
        FgagentsError: If no row gives a sample.

    >>> rows, targets = [[1, 1, 0], [1, 0, 1], [0, 1, 1]], [0, 1, 1]
    >>> fgagents.sample(rows, targets), fgagents.sample(rows, targets, preselected=[1])
    ([0, 2], [2])
    """
    return list(take_sample(rows, targets, p_sample, preselected, seed, max_rows).bits)


def take_sample(
    rows: Any,
    targets: Any,
    p_sample: float,
    preselected: Iterable[int],
    seed: Seed,
    max_rows: int = _MAX_ROWS,
) -> RoundSample:
    """What `sample` picks, with the row that it picks from."""
    chance = sampling_chance(p_sample)
    kept = np.array([whole_number("a pre-selected bit", bit, 0) for bit in preselected], np.int64)
    whole_number("max_rows", max_rows)
    rng, feed = generator(seed), Feed(rows, targets, int(kept.max(initial=0)) + 1, outputs=1)
    read = active = eligible = 0
    while read < max_rows and (block := feed.take(64)):
        block = block.part(0, max_rows - read)
        read += block.size
        usable = block.targets[:, 0] == 1
        active += int(usable.sum())
        if len(kept):
            usable = usable & block.dense(kept).all(axis=1)
        for at in np.flatnonzero(usable).tolist():
            eligible += 1
            if picked := pick_bits(block.row(at), kept.tolist(), chance, rng):
                return RoundSample(read - block.size + at, picked, tuple(kept.tolist()))
    if not active:
        cause = "the target was never on"
    elif not eligible:
        cause = f"the pre-selected bits {listing(kept.tolist())} were never all on with the target"
    else:
        cause = f"no other bit was on and picked in the {eligible:,} rows with the target on"
    raise FgagentsError(f"sampling found nothing in {read:,} rows: {cause}")
