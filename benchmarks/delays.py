"""What delays cost: beside bare SimPy, and as they grow."""

from collections.abc import Iterator
from functools import partial

import baselines
import numpy as np
from engines import HEAVY, drained
from measure import by_cpu, print_table, ratio

import fgagents
from fgagents import grids


def speeds() -> Iterator[tuple[str, ...]]:
    rows, targets = grids.SignalPlusNoise().rows(200_000)
    few, drawn = (rows[:2000], targets[:2000]), np.random.default_rng(0).integers(1, 11, 1000)
    plain, mixed, long = (
        fgagents.single_graph(range(1000), HEAVY, delays=delays)
        for delays in (1, drawn.tolist(), 10_000)
    )
    ours, bare = by_cpu(
        partial(drained, mixed, *few, "agents"), partial(baselines.bare_simpy, few[0], drawn)
    )
    yield ratio("agents, delays from 1 to 10", "bare SimPy, one timeout a message", ours, bare)
    times = by_cpu(*(partial(drained, graph, *few, "agents") for graph in (long, plain)))
    yield ratio("agents, every delay 10,000", "every delay 1", *times)
    times = by_cpu(*(partial(drained, g, rows, targets, "fast") for g in (mixed, plain)))
    yield ratio("fast, delays from 1 to 10", "every delay 1", *times)
    packed = fgagents.pack(rows)
    times = by_cpu(*(partial(drained, g, packed, targets, "fast") for g in (mixed, plain)))
    yield ratio("the same, packed beforehand", "every delay 1", *times)


def main() -> None:
    print_table(("engine", "beside", "speed (its time, the other's)"), speeds())
