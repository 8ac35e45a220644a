"""`drain`: run a graph to its end on either engine."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from fgagents.engine.events import Row, WeightChange
from fgagents.engine.feed import Feed
from fgagents.engine.graph import FiringGraph
from fgagents.engine.result import Result, Settings, Walk
from fgagents.engine.simulation import Simulation
from fgagents.errors import FgagentsError, listing, quote
from fgagents.fast.run import drain_fast
from fgagents.fast.shape import shape_of
from fgagents.files.trace import TraceWriter, opened

ENGINES = ("agents", "fast", "auto")


def drain(
    graph: FiringGraph,
    rows: Any,
    targets: Any = None,
    *,
    p: int = 1,
    q: int = 1,
    max_feedbacks: int,
    max_ticks: int | None = None,
    engine: str = "auto",
    history: bool = False,
    trace: str | os.PathLike[str] | TraceWriter | None = None,
    progress: Callable[[int], object] | None = None,
) -> Result:
    """Drain a graph (the paper's Algorithm 2). The graph itself is left as it was.

    Args:
        graph: The graph to drain.
        rows: A 2-D boolean array, a SciPy sparse matrix, the result of `pack`, or an iterator,
            endless or not, of rows or of chunks of rows.
        targets: One for each row and output, as an array or an iterator. Leave it out if `rows`
            yields (rows, targets) pairs, as a grid does.
        p: What a false alarm takes from a weight.
        q: What a hit adds to it.
        max_feedbacks: An edge freezes after this many feedbacks (the paper's T).
        max_ticks: Read at most this many rows (the paper's T_max). Set it on an endless stream
            in which some sampled bit may never be on: that edge would stay alive for ever.
        engine: "agents", "fast" (single and joint graphs, with no trace), or "auto" for the fast
            one where it applies. The result is the same.
        history: Keep every weight that each edge had, in the result's `walks`.
        trace: A file name, or an open `TraceWriter`, to record the run in.
        progress: Called now and then with the number of rows read.
    """
    check_engine(engine)
    if engine != "agents":
        settings = Settings.checked(p, q, max_feedbacks, max_ticks)
        Feed.check_graph(graph)
        shape = shape_of(graph) if trace is None else "only the agents write a trace"
        if not isinstance(shape, str):
            feed = Feed.for_graph(graph, rows, targets)
            return drain_fast(graph, shape, feed, settings, history, progress)
        if engine == "fast":
            raise FgagentsError(
                "the fast engine runs untraced single and joint graphs, and cannot run this one "
                f"exactly: {shape}. Use the engine 'agents' or 'auto'"
            )
    simulation = Simulation(
        graph, rows, targets, p=p, q=q, max_feedbacks=max_feedbacks, max_ticks=max_ticks
    )
    walks = {
        edge[:2]: Walk([0], [edge.weight]) for edge in graph.edges if history and edge.drainable
    }

    def extend_walk(event: WeightChange) -> None:
        ticks, weights = walks[event.source, event.target]
        ticks.append(event.tick)
        weights.append(event.weight)

    if history:
        simulation.subscribe(extend_walk, WeightChange)
    if progress:
        simulation.subscribe(lambda event: progress(event.tick + 1), Row)
    with ExitStack() as stack:
        if trace is not None:
            stack.enter_context(opened(trace)).record(simulation)
        return replace(simulation.run(), walks=walks)


def check_engine(engine: str) -> None:
    """Refuse an engine that does not exist."""
    if engine not in ENGINES:
        raise FgagentsError(f"engine must be one of {listing(ENGINES)}, not {quote(engine)}")
