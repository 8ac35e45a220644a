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
from fgagents.engine.result import Result
from fgagents.engine.settings import run_settings
from fgagents.errors import FgagentsError, listing, quote
from fgagents.fast.drain import drain_fast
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
    """Run a graph on rows with feedback, which removes the edges that cause false alarms.

    This is the paper's Algorithm 2. A hit adds `q` to the weight of each drainable edge that caused
    it, and a false alarm takes `p` away. An edge is removed at weight 0 or below, and survives if
    it lasts for `max_feedbacks` feedbacks. The graph itself is left as it was.

    Args:
        graph: The graph to drain.
        rows: A 2-D boolean array, a SciPy sparse matrix, a data frame, a dictionary of columns, the
            result of `pack` or of `rows_from_times`, a grid, or an iterator, endless or not, of
            rows or of chunks of rows. Inputs find named columns by name.
        targets: One for each row and output, in the same forms; further columns are for outputs
            that changes add. Outputs find named columns by name. Leave it out if `rows` yields
            (rows, targets) pairs, as a grid does. None, NaN, `pandas.NA` and a masked value are
            unknown: a firing that answers one is not judged.
        p: What a false alarm takes from a weight.
        q: What a hit adds to it.
        max_feedbacks: An edge freezes after this many feedbacks (the paper's T).
        max_ticks: Read at most this many rows (the paper's T_max). Set it on an endless stream
            in which some sampled bit may never be on: that edge would stay alive for ever.
        engine: "agents", "fast" (any graph, but no trace, agents or channel), or "auto" for
            whichever should be quicker. The result is the same. "auto" takes the fast engine for
            single and joint graphs. For other graphs it does so if a tick carries dozens of spikes,
            unless late targets come from an iterator: only the agents wait to ask for those.
        history: Keep every weight that each edge had, in the result's `walks`.
        trace: A file name, or an open `TraceWriter`, to record the run in.
        progress: Called now and then with the number of rows read.
        latencies: By output: its firing at tick t answers row t - latency. By default its depth.
        target_delay: The target of row r becomes known at tick r + target_delay.
        keep_reading: Go on reading rows when no edge is alive, or no path is left. A stream's
            rows may then gain columns.
        changes: Edits to the graph, each like `{"tick": 7, "cut": ["a", "v"]}` or
            `{"tick": 7, "add": Edge(...)}`. docs/semantics.md lists them all. A bad one is refused
            before the run where that is certain, and otherwise at its tick.
        agents: By vertex, a subclass of `CoreAgent` or `OutputAgent`, or a new instance of one.
        channel: A `Channel` that drops messages or holds them back.
        rewards: By output, its own p and q, like `{"out": {"p": 3, "q": 1}}`.

    Returns:
        A `Result`, with each drainable edge's weight and state.

    Raises:
        FgagentsError: If a setting is out of range, or the rows or the targets do not fit the graph
            or each other.

    Among 100 noisy bits, find the five that the target turns on:

    >>> grid = fgagents.grids.SignalPlusNoise(n_bits=100, n_linked=5, p_noise=0.3, seed=0)
    >>> rows, targets = grid.rows(2000)
    >>> graph = fgagents.single_graph(range(100), weight=40)
    >>> result = fgagents.drain(graph, rows, targets, max_feedbacks=500)
    >>> result.survivors == grid.linked
    True
    """
    check_engine(engine)
    options: dict[str, Any] = {"max_feedbacks": max_feedbacks, "max_ticks": max_ticks}
    options |= {"latencies": latencies, "target_delay": target_delay, "rewards": rewards}
    options |= {"keep_reading": keep_reading, "changes": changes}
    extras = {"trace": trace, "agents": agents, "channel": channel}
    given = [name for name, extra in extras.items() if extra not in (None, {})]
    if engine == "fast" and given:
        raise FgagentsError(
            f"only the agents take {listing(given)}. Use the engine 'agents' or 'auto'"
        )
    if engine != "agents" and not given:
        settings = run_settings(graph, p, q, **options)
        if result := drain_fast(
            graph, rows, targets, settings, history, progress, only_if_faster=engine == "auto"
        ):
            warn_if_no_row_read(result)
            return result
        options["changes"] = settings.changes  # they may have come from an iterator
    options |= extras
    with Simulation(graph, rows, targets, p=p, q=q, history=history, **options) as simulation:
        if progress:
            simulation.subscribe(lambda event: progress(event.tick + 1), Row)
        return simulation.run()


def check_engine(engine: str) -> None:
    """Refuse an engine that does not exist."""
    if engine not in ENGINES:
        raise FgagentsError(f"engine must be one of {listing(ENGINES)}, not {quote(engine)}")
