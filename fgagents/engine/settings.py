"""Checks a run's settings against its graph."""

from collections.abc import Mapping
from typing import Any

from fgagents import limits
from fgagents.engine.changes import planned
from fgagents.engine.graph import FiringGraph, Vertex, ticks
from fgagents.engine.result import Settings
from fgagents.engine.rows.feed import Feed
from fgagents.errors import FgagentsError, listing, quote, whole_number

TIMING = ("latencies", "target_delay", "keep_reading", "changes")


def run_settings(
    graph: FiringGraph,
    p: object,
    q: object,
    max_feedbacks: object,
    max_ticks: object = None,
    latencies: Any = None,
    target_delay: object = 0,
    keep_reading: object = False,
    changes: Any = None,
) -> Settings:
    """The keywords of `drain` as settings. Each is refused by name if it is wrong."""
    plain = Settings.checked(p, q, max_feedbacks, max_ticks)
    Feed.check_graph(graph)
    if keep_reading not in (True, False):
        raise FgagentsError(f"keep_reading is true or false, not {quote(keep_reading)}")
    return Settings(
        *plain,
        latencies=None if latencies is None else _latencies(graph, latencies),
        target_delay=ticks("target_delay", target_delay, least=0),
        keep_reading=bool(keep_reading),
        changes=None if changes is None else planned(graph, changes),
    )


def latency_of(graph: FiringGraph, settings: Settings, output: Vertex) -> int:
    """How many ticks after a row this output answers it."""
    return settings.latencies.get(output, graph.depths[output])


def is_timed(graph: FiringGraph, settings: Settings) -> bool:
    """Whether a run has any delay or timing setting, which version 1 of a file cannot hold."""
    return bool(vars(settings)) or any(map(vars, graph.edges))


def _latencies(graph: FiringGraph, given: object) -> dict[Vertex, int]:
    if not isinstance(given, Mapping):
        example = {graph.outputs[0]: 2}
        raise FgagentsError(f"latencies gives ticks by output, like {example}, not {quote(given)}")
    if unknown := [name for name in given if name not in graph.outputs]:
        raise FgagentsError(
            f"latencies names {listing(unknown)}, but the outputs are {listing(graph.outputs)}"
        )
    latencies = {}
    for name in (name for name in graph.outputs if name in given):
        what = f"the latency of {quote(name)}"
        latencies[name] = whole_number(what, given[name], least=0)
        limits.check_limit(what, latencies[name], max(limits.DELAY, graph.depths[name]))
    return latencies
