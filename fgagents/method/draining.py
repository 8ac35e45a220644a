"""`drain`: run a graph to its end on either engine."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from fgagents.engine.agent_factory import OwnAgents
from fgagents.engine.channel import Channel
from fgagents.engine.events import Row
from fgagents.engine.graph import FiringGraph
from fgagents.engine.no_rows import warn_if_no_row_read
from fgagents.engine.result import Result, on_grid
from fgagents.engine.rows.feed import Feed
from fgagents.engine.settings import run_settings
from fgagents.errors import FgagentsError, listing, quote
from fgagents.fast.drain import drain_fast
from fgagents.fast.shape import shape_of
from fgagents.files.trace import TraceWriter
from fgagents.simulation.simulation import Simulation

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
    latencies: Mapping[Any, int] | None = None,
    target_delay: int = 0,
    keep_reading: bool = False,
    changes: Iterable[Any] | None = None,
    agents: OwnAgents | None = None,
    channel: Channel | None = None,
    rewards: Mapping[Any, Any] | None = None,
) -> Result:
    """Drain a graph (the paper's Algorithm 2). The graph itself is left as it was.

    Args:
        graph: The graph to drain.
        rows: A 2-D boolean array, a SciPy sparse matrix, the result of `pack`, or an iterator,
            endless or not, of rows or of chunks of rows.
        targets: One for each row and output, as an array or an iterator; further columns are for
            outputs that changes add. Leave it out if `rows` yields (rows, targets) pairs, as a
            grid does.
        p: What a false alarm takes from a weight.
        q: What a hit adds to it.
        max_feedbacks: An edge freezes after this many feedbacks (the paper's T).
        max_ticks: Read at most this many rows (the paper's T_max). Set it on an endless stream
            in which some sampled bit may never be on: that edge would stay alive for ever.
        engine: "agents", "fast" (single and joint graphs, with no trace, changes, agents or
            channel), or "auto" for the fast one where it applies. The result is the same.
        history: Keep every weight that each edge had, in the result's `walks`.
        trace: A file name, or an open `TraceWriter`, to record the run in.
        progress: Called now and then with the number of rows read.
        latencies: By output: its firing at tick t answers row t - latency. By default its depth.
        target_delay: The target of row r becomes known at tick r + target_delay.
        keep_reading: Go on reading rows when no edge is alive, or no path is left. A stream's
            rows may then gain columns.
        changes: Edits to the graph, each like `{"tick": 7, "cut": ["a", "v"]}` or
            `{"tick": 7, "add": Edge(...)}`. docs/semantics.md lists them all.
        agents: By vertex, a subclass of `CoreAgent` or `OutputAgent`, or a new instance of one.
        channel: A `Channel` that drops messages or holds them back.
        rewards: By output, its own p and q, like `{"out": {"p": 3, "q": 1}}`.
    """
    check_engine(engine)
    timing = {"latencies": latencies, "target_delay": target_delay, "keep_reading": keep_reading}
    extras = {"trace": trace, "changes": changes, "agents": agents, "channel": channel}
    options: dict[str, Any] = {"max_feedbacks": max_feedbacks, "max_ticks": max_ticks} | timing
    options["rewards"] = rewards
    if engine != "agents":
        settings = run_settings(graph, p, q, **options)
        given = [name for name, extra in extras.items() if extra not in (None, (), [], {})]
        shape = f"only the agents take {listing(given)}" if given else shape_of(graph, settings)
        if not isinstance(shape, str):
            feed = Feed.for_graph(graph, rows, targets, settings.keep_reading)
            result = drain_fast(graph, shape, feed, settings, history, progress)
            warn_if_no_row_read(result)
            return on_grid(result, rows)
        if engine == "fast":
            raise FgagentsError(
                "the fast engine runs untraced single and joint graphs, and cannot run this one "
                f"exactly: {shape}. Use the engine 'agents' or 'auto'"
            )
    options |= extras
    with Simulation(graph, rows, targets, p=p, q=q, history=history, **options) as simulation:
        if progress:
            simulation.subscribe(lambda event: progress(event.tick + 1), Row)
        return simulation.run()


def check_engine(engine: str) -> None:
    """Refuse an engine that does not exist."""
    if engine not in ENGINES:
        raise FgagentsError(f"engine must be one of {listing(ENGINES)}, not {quote(engine)}")
