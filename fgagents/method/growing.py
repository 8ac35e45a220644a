"""Runs a `Grower` over some rows from an empty graph, and records what it said and did.

The public `grow`, in learn/growth/, adds tables, labels and models. The playground needs only this.
"""

from array import array
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents import limits
from fgagents.engine.clock import clock_of
from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.rows.bits import Bits
from fgagents.engine.rows.grid_info import GridInfo
from fgagents.engine.sampler import Seed
from fgagents.files.disk import FilePath
from fgagents.files.graphfile import GraphFile
from fgagents.files.spool import RunSpool
from fgagents.files.trace import TraceWriter
from fgagents.method.graphs import unused_name
from fgagents.method.grower import FORGET_EVERY, Grower
from fgagents.method.rules import GrownRule
from fgagents.method.workspace import Milestone, is_bit_input
from fgagents.simulation.simulation import Simulation


class GrowthRecord(NamedTuple):
    """A finished run. The arrays are rows x targets, and have every row that was read."""

    rules: list[list[GrownRule]]
    rates: list[float]
    fired: Bits
    chances: NDArray[np.float64]
    targets: Bits
    outputs: list[str]
    names: list[Vertex]
    milestones: list[Milestone]
    spool: RunSpool
    grid: GridInfo | None


def check_width(bits: int, lags: int, targets: int) -> None:
    """Refuse a search with too many candidate conditions."""
    what = f"the search is too wide, with bits x lags x targets = {bits:,} x {lags:,} x {targets:,}"
    limits.check_limit(what, bits * lags * targets, limits.GROWTH_WIDTH)


def grow(
    rows: Any,
    targets: Any,
    target_delay: int,
    seed: Seed,
    *,
    names: Sequence[str],
    max_ticks: int | None,
    trace: FilePath | TraceWriter | None = None,
    progress: Callable[[int], object] | None = None,
    lags: range = range(1),
    **options: Any,
) -> GrowthRecord:
    """Read rows of bits once, in their order. `options` are further arguments of `Grower`."""
    settings: dict[str, Any] = {
        "max_feedbacks": 1,
        "keep_reading": True,
        "target_delay": target_delay,
    }
    milestones: list[Milestone] = []
    fired, chances, known, spool = bytearray(), array("d"), bytearray(), RunSpool(settings)

    def keep_answer(row: int, row_fired: list[bool], row_chances: list[float]) -> None:
        fired.extend(row_fired)
        chances.extend(row_chances)

    with Simulation(
        FiringGraph(names), rows, targets, **settings, max_ticks=max_ticks, trace=trace
    ) as sim:
        options |= {"observer": milestones.append, "on_answer": keep_answer}
        grower = Grower(sim, lags=lags, seed=seed, forget=False, **options)
        run = clock_of(sim).run

        def record(tick: int) -> None:
            if not sim.stop:
                spool.add_row(run.rows.current())
            if run.post.last_row * sim.target_count == len(known):
                known.extend(run.rows.last_targets)
            if tick % FORGET_EVERY == 0:
                # A stream shows its width only as it is read.
                check_width(spool.width, len(lags), max(1, sim.target_count))
                spool.add_changes(sim.forget())
                if progress:
                    progress(run.rows.read)

        clock_of(sim).after_every(1, record)
        sim.run()
        spool.add_changes(sim.forget())
        if progress:
            progress(run.rows.read)
        count = sim.target_count
        nodes = sim.network.nodes.items()
        inputs = {node["column"]: name for name, node in nodes if is_bit_input(node)}
        taken = set(sim.agents)
    for column in range(spool.width):
        if column not in inputs:
            inputs[column] = unused_name(f"bit {column}", taken) if str(column) in taken else column
    shape = run.rows.read, count
    # The rows may end before a stream's first targets come, and then nothing was answered.
    unanswered = [False] * (len(known) - len(fired))
    keep_answer(shape[0], unanswered, [0.0] * len(unanswered))
    return GrowthRecord(
        grower.rules or [[] for _ in range(count)],
        list(grower.rates) or [0.0] * count,
        np.frombuffer(fired, np.bool_).reshape(shape),
        np.array(chances).reshape(shape),
        np.frombuffer(known, np.bool_).reshape(shape),
        grower.outputs or [f"out {target}" for target in range(count)],
        [inputs[column] for column in sorted(inputs)],
        milestones,
        spool,
        run.grid,
    )


def run_file(record: GrowthRecord) -> GraphFile:
    """The whole run, as `read_graph` would give it."""
    return record.spool.graph_file(FiringGraph(map(str, record.names)), record.targets)
