"""The built-in grids of `fgagents grow`, each with the truth that is hidden in it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fgagents import grids, limits
from fgagents.engine.rows.bits import Bits
from fgagents.errors import FgagentsError, listing, quote, suggestion
from fgagents.method.rules import BitCondition, GrownRule
from fgagents.tables.bit_rows import BitRows, numbered


class Example(NamedTuple):
    """Rows to grow from, and what is known of them.

    Attributes:
        data: The rows, and the targets to learn from.
        truth: What is hidden in them, in words.
        causes: For each target, each of its true causes as a rule, by that cause's name.
        unflipped: The targets before noise flipped some of them, if it did.
        lags: The lags at which to read the rows, unless the user gives others.
    """

    data: BitRows
    truth: str = ""
    causes: Sequence[dict[str, GrownRule]] = ()
    unflipped: Bits | None = None
    lags: str | None = None


def _all_of(bits: Sequence[int]) -> GrownRule:
    return GrownRule(tuple(map(BitCondition, bits)), len(bits))


def _alarms(count: int, seed: int) -> Example:
    """Two alarms of a house. One needs a delay and an absence, and the other a level."""
    names = ["motion", "badge", "door", "rain", "wind", "radio", "smoke", "heat", "gas", "glow"]
    bits, flips = np.random.default_rng([seed, 0]).spawn(2)
    rows = bits.random((count, len(names)), np.float32) < 0.4
    intruder = np.pad(rows[:, 0], (2, 0))[:count] & ~rows[:, 1]
    true = np.column_stack([intruder, rows[:, 6:].sum(axis=1) >= 3])
    data = BitRows(rows, true ^ (flips.random(true.shape) < 0.02), names, ["intruder", "fire"])
    causes = [
        {"A": GrownRule((BitCondition(0, lag=2), BitCondition(1, absent=True)), 2)},
        {"B": GrownRule(_all_of(range(6, 10)).conditions, 3)},
    ]
    truth = (
        "two alarms follow ten random sensors, but 2% of targets are flipped.\n"
        "  A: intruder is motion (2 rows earlier) AND NOT badge\n"
        "  B: fire is AT LEAST 3 OF (smoke; heat; gas; glow)"
    )
    return Example(data, truth, causes, true, "0:3")


def _ands(count: int, seed: int) -> Example:
    layout, bits, flips = np.random.default_rng([seed, 0]).spawn(3)
    ands = np.sort(layout.choice(30, (3, 3), replace=False))
    rows = bits.random((count, 30), np.float32) < 0.4
    true = np.any(np.all(rows[:, ands], axis=2), axis=1, keepdims=True)
    data = numbered(rows, true ^ (flips.random(true.shape) < 0.05))
    causes = dict(zip("ABC", map(_all_of, ands.tolist()), strict=True))
    lines = (f"  {x}: {causes[x]}" for x in causes)
    truth = "the target is on when any of these holds, but 5% of targets are flipped."
    return Example(data, "\n".join([truth, *lines]), [causes], true)


def _bars(count: int, seed: int) -> Example:
    grid = grids.Bars(seed=seed)
    names = [f"{way}{at}" for way in ("across", "down") for at in range(grid.side)]
    data = numbered(*grid.rows(count))._replace(target_names=names)
    truth = "16 bars cross an 8 x 8 square, each a target. Noise turns on 10% of the bits."
    return Example(data, truth, [{"its bar": _all_of(bar)} for bar in grid.bars])


def _signal_plus_noise(count: int, seed: int) -> Example:
    grid = grids.SignalPlusNoise(seed=seed)
    truth = "a factor, the target, turns on 50 of the bits. Noise turns on 30% of all bits."
    return Example(numbered(*grid.rows(count)), truth, [{"its factor": _all_of(grid.linked)}])


def _sparse(count: int, seed: int) -> Example:
    grid = grids.SparseGrid(all_factors=True, seed=seed)
    truth = "10 factors, each a target, each turn on about 30% of the bits."
    causes = [{"its factor": _all_of(bits)} for bits in grid.linked_by_target()]
    return Example(numbered(*grid.rows(count)), truth, causes)


# Each with its default number of rows, and its bits. The first is the default.
GRIDS: dict[str, tuple[Callable[[int, int], Example], int, int]] = {
    "alarms": (_alarms, 1500, 10),
    "ands": (_ands, 4000, 30),
    "bars": (_bars, 4000, 64),
    "signal_plus_noise": (_signal_plus_noise, 2000, 1000),
    "sparse": (_sparse, 1500, 1000),
}


def built_in(name: str, count: int | None, seed: int) -> Example:
    """Draw `count` rows of the grid with this name, or its default number of rows."""
    if name not in GRIDS:
        hint = suggestion(name, GRIDS) or f" The grids are {listing(GRIDS)}."
        raise FgagentsError(f"there is no grid {quote(name)}.{hint}")
    make, default, width = GRIDS[name]
    limits.check_limit("--rows", count or default, limits.TABLE_BYTES // width)
    return make(count or default, seed)
