"""`grow`: run a `Grower` over some rows, from an empty graph, and keep what it said and did."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fgagents.engine.clock import clock_of
from fgagents.engine.graph import Edge, FiringGraph, Vertex
from fgagents.engine.rows.bits import Bits
from fgagents.engine.rows.feed import Feed
from fgagents.engine.rows.grid_info import GridInfo
from fgagents.engine.rows.names import names_of
from fgagents.engine.sampler import Seed
from fgagents.errors import FgagentsError, quote
from fgagents.files.disk import FilePath
from fgagents.files.graphfile import GraphFile, write_recorded
from fgagents.files.spool import RunSpool
from fgagents.files.trace import TraceWriter
from fgagents.method.graphs import unused_name
from fgagents.method.grower import Grower
from fgagents.method.workspace import Milestone
from fgagents.simulation.simulation import Simulation

_FORGET_EVERY = 256  # ticks


@dataclass(frozen=True, eq=False, repr=False)
class Grown:
    """What `grow` found.

    Attributes:
        rules: For each target, a list of rules. A rule is a tuple of columns that must all be on.
        predictions: Booleans, rows x targets: the graph's answer for each row as it passed, before
            that row's target was known.
        targets: The targets, in the same shape.
        outputs: For each target, the name of the output that predicts it.
        names: For each column, the name of its input.
        milestones: When each trial began, gained a bit and ended, and each rule came and went.
    """

    rules: list[list[tuple[int, ...]]]
    predictions: Bits
    targets: Bits
    outputs: list[str]
    names: list[Vertex]
    milestones: list[Milestone]
    _spool: RunSpool = field(repr=False)
    _grid: GridInfo | None = None

    @property
    def graph(self) -> FiringGraph:
        """The rules alone, as a graph to run or to draw. A target with no rule has no output."""
        used = sorted({column for rules in self.rules for rule in rules for column in rule})
        inputs = {self.names[column]: column for column in used}
        named = {(x.target, frozenset(x.bits)): x for x in self.milestones if x.kind == "added"}
        levels, edges = {}, []
        for target, (output, rules) in enumerate(zip(self.outputs, self.rules, strict=True)):
            for rule in rules:
                (vertex,) = named[target, frozenset(rule)].vertices
                levels[vertex] = len(rule)
                edges += [*(Edge(self.names[bit], vertex) for bit in rule), Edge(vertex, output)]
        outputs = [name for name, rules in zip(self.outputs, self.rules, strict=True) if rules]
        return FiringGraph(inputs, levels, outputs, edges)

    def predict(self, rows: Any) -> Bits:
        """Apply the final rules to `rows`, given as for `drain`. Gives booleans, rows x targets."""
        width = max((max(rule) + 1 for rules in self.rules for rule in rules), default=0)
        feed = Feed(
            rows, itertools.repeat(np.zeros((1024, 1), np.bool_)), width, 1, graph=self.graph
        )
        parts = [np.zeros((0, len(self.rules)), np.bool_)]
        while block := feed.take(4096, needed=4096):
            parts.append(said := np.zeros((block.size, len(self.rules)), np.bool_))
            for target, rules in enumerate(self.rules):
                for rule in rules:
                    said[:, target] |= block.dense(np.array(rule)).all(axis=1)
        return np.concatenate(parts)

    def save(self, path: FilePath) -> None:
        """Write a graph file of the whole run: the empty graph, the rows and every change.

        Raises:
            FgagentsError: If the run is past the size limit of a graph file.
        """
        write_recorded(path, run_file(self))

    def __repr__(self) -> str:
        counts = ", ".join(str(len(rules)) for rules in self.rules)
        return f"<Grown from {len(self.predictions):,} rows; rules for each target: {counts or 0}>"


def run_file(grown: Grown) -> GraphFile:
    """The whole run, as `read_graph` would give it."""
    return grown._spool.graph_file(FiringGraph(map(str, grown.names)), grown.targets)


def grid_of_grown(grown: Grown) -> GridInfo | None:
    """What is known of the grid that gave the rows, if one did."""
    return grown._grid


def grow(
    rows: Any,
    targets: Any = None,
    target_delay: int = 0,
    seed: Seed = 0,
    trace: str | os.PathLike[str] | TraceWriter | None = None,
    *,
    names: Sequence[str] = (),
    max_ticks: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> Grown:
    """Learn rules for each target, by growing a graph from nothing as the rows pass.

    It repeats the paper's sampling and draining on a `Simulation`, and reads each row once. A rule
    is a set of bits that must all be on, and a target is predicted when any of its rules holds.
    docs/growing.md explains the method.

    So that the result's `save` can write the run, the rows and changes are kept in a temporary
    file, up to the size limit of a graph file. A pickle of the result holds them too.

    Args:
        rows: As for `drain`. A stream's rows may gain columns.
        targets: A column for each target, as for `drain`.
        target_delay: The targets of row r become known at tick r + target_delay.
        seed: Same seed, same result.
        trace: A file name, or an open `TraceWriter`, to record the run in. It has a line for each
            message, so it is for short or narrow runs.
        names: A name for each column. By default the rows' own, or else the columns' numbers.
        max_ticks: Read at most this many rows. An endless stream needs it; or see `Grower`.
        progress: Called now and then with the number of rows read.

    Returns:
        An object with the `rules`, the `predictions` made on the way, and `predict` for new rows.

    >>> import numpy
    >>> rows = numpy.random.default_rng(0).random((500, 4)) < 0.5
    >>> grown = fgagents.grow(rows, rows[:, 1] & rows[:, 3])
    >>> grown.rules
    [[(1, 3)]]
    >>> grown.predict([[0, 1, 0, 1], [1, 1, 0, 0]]).tolist()
    [[True], [False]]
    """
    if isinstance(names, str) or not all(isinstance(name, str) for name in names):
        raise FgagentsError(f"names is a list with a text for each column, not {quote(names)}")
    names = list(names) or names_of(rows)
    settings: dict[str, Any] = {
        "max_feedbacks": 1,
        "keep_reading": True,
        "target_delay": target_delay,
    }
    milestones: list[Milestone] = []
    said, known, spool = bytearray(), bytearray(), RunSpool(settings)
    with Simulation(
        FiringGraph(names), rows, targets, **settings, max_ticks=max_ticks, trace=trace
    ) as sim:
        grower = Grower(sim, seed=seed, forget=False, observer=milestones.append)
        run = clock_of(sim).run
        outputs: list[Any] = []
        while sim.step():
            tick = sim.tick - 1
            if not sim.stop:
                spool.add_row(run.rows.current())
            if run.post.last_row * sim.target_count == len(known):
                known += bytes(run.rows.last_targets)
            outputs = outputs or [sim.agents[name] for name in grower.outputs]
            if any(fired := [output.last_firing == tick for output in outputs]):
                row = tick - outputs[0].latency
                said += bytes(row * len(outputs) - len(said)) + bytes(fired)
            if tick % _FORGET_EVERY == 0 or sim.done:
                spool.add_changes(sim.forget())
                if progress:
                    progress(run.rows.read)
        count = sim.target_count
        nodes = sim.network.nodes.items()
        inputs = {node["column"]: name for name, node in nodes if node["kind"] == "input"}
    for column in range(spool.width):
        if column not in inputs:
            inputs[column] = unused_name(f"bit {column}", names) if str(column) in names else column
    shape = run.rows.read, count
    predictions = np.frombuffer(said.ljust(len(known), b"\0"), np.bool_).reshape(shape)
    # The rows may end before a stream's first targets come, and then no output was added.
    rules = grower.rules or [[] for _ in range(count)]
    output_names = grower.outputs or [f"out {target}" for target in range(count)]
    answers = np.frombuffer(known, np.bool_).reshape(shape)
    columns = [inputs[column] for column in sorted(inputs)]
    return Grown(rules, predictions, answers, output_names, columns, milestones, spool, run.grid)
