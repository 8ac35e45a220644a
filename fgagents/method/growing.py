"""Runs a `Grower` over some rows from an empty graph, and records what it said and did.

The playground calls this module. The public `grow`, in growth/, adds tables, labels and models.
"""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents import limits
from fgagents.engine.clock import clock_of
from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.rows.bits import Bits, Counts, TargetArray, with_unknown
from fgagents.engine.rows.grid_info import GridInfo
from fgagents.engine.sampler import Seed
from fgagents.files.disk import FilePath
from fgagents.files.graphfile import GraphFile, write_recorded
from fgagents.files.spool import RunSpool
from fgagents.files.trace import TraceWriter
from fgagents.method.graphs import unused_name
from fgagents.method.grower import FORGET_EVERY, Grower
from fgagents.method.rules import GrownRule, graph_of
from fgagents.method.workspace import Milestone, is_bit_input
from fgagents.notebook_repr import NotebookRepr
from fgagents.simulation.simulation import Simulation

_UNKNOWN = 2  # the byte that records an unknown target


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GrowthRecord(NotebookRepr):
    """The record of a growing run, from which the views of growth are drawn.

    `Grown`, which the public `grow` returns, is a subclass, and documents the public attributes.
    """

    rules: list[list[GrownRule]]
    predictions: Bits
    scores: NDArray[np.float64]
    outputs: list[str]
    names: list[Vertex]
    milestones: list[Milestone]
    target_delay: int
    all_targets: TargetArray  # rows x targets, for the rows of every pass
    rates: list[float]  # how often each target was on
    spool: RunSpool  # the rows and the changes, in a temporary file
    grid: GridInfo | None  # the grid that gave the rows, if one did
    lags: range = range(1)  # at which conditions could read their bits
    passes: int = 1
    classes: tuple[Any, ...] = ()  # each target's label, if the targets are one column's classes
    series: Counts | None = None  # each row's series, if the rows are a log of several
    notes: list[str] = field(default_factory=list)

    @property
    def targets(self) -> TargetArray:
        """The targets of the first pass, rows x targets: booleans, or 1, 0 and NaN for unknown."""
        return self.all_targets[: len(self.predictions)]

    @property
    def target_names(self) -> list[str]:
        """A name for each target."""
        return self.outputs

    @property
    def graph(self) -> FiringGraph:
        """The rules alone, as a graph to run or to draw. A target with no rule has no output.

        It reads the bits of `names`, and answers a row three ticks later: give a run that latency
        for each output. For new rows of a table, use ``model.graph()``.
        """
        return graph_of(self.rules, self.outputs, self.names)

    def save(self, path: FilePath) -> None:
        """Write a graph file of the whole run: the empty graph, the rows and every change.

        Raises:
            FgagentsError: If the run is past the size limit of a graph file.
        """
        write_recorded(path, self.run_file())

    def run_file(self) -> GraphFile:
        """Return the whole run, with all its passes, as `read_graph` would give it."""
        return self.spool.graph_file(FiringGraph(map(str, self.names)), self.all_targets)

    def rows_read(self) -> Bits:
        """Return the rows of the first pass.

        If the rows took more room than a table may, only the first ones were kept.
        """
        return self.spool.rows(np.arange(len(self.names)), len(self.targets))

    def last_known(self) -> Bits:
        """Return the latest targets of each row's series that were known when the row was read.

        Until a series' first targets are known, all count as off.
        """
        count = len(self.targets)
        series = np.zeros(count, np.int64) if self.series is None else self.series
        places = series * count + np.arange(count)  # these sort the rows by series, then by time
        ranked = np.argsort(places)
        before = places[ranked].searchsorted(places - self.target_delay) - 1
        targets = self.targets[ranked]
        latest = np.maximum.accumulate(np.where(np.isnan(targets), -1, np.arange(count)[:, None]))
        latest = np.where(before[:, None] < 0, -1, latest[before])
        is_known = (latest >= 0) & (series[ranked[latest]] == series[:, None])
        return np.asarray((np.take_along_axis(targets, latest, 0) == 1) & is_known)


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
                known.extend(_UNKNOWN if x is None else x for x in run.rows.last_targets)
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
    codes = np.frombuffer(known, np.uint8).reshape(shape)
    return GrowthRecord(
        rules=grower.rules or [[] for _ in range(count)],
        predictions=np.frombuffer(fired, np.bool_).reshape(shape),
        scores=np.array(chances).reshape(shape),
        outputs=grower.outputs or [f"out {target}" for target in range(count)],
        names=[inputs[column] for column in sorted(inputs)],
        milestones=milestones,
        target_delay=target_delay,
        all_targets=with_unknown(codes == 1, codes == _UNKNOWN),
        rates=list(grower.rates) or [0.0] * count,
        spool=spool,
        grid=run.grid,
        lags=lags,
    )
