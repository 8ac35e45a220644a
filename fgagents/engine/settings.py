"""Checks a run's settings against its graph."""

from collections.abc import Mapping
from typing import Any

from fgagents import limits
from fgagents.engine.changes import planned
from fgagents.engine.graph import FiringGraph, Vertex, ticks
from fgagents.engine.result import Settings
from fgagents.engine.rows.feed import Feed
from fgagents.errors import FgagentsError, listing, quote, whole_number

OPTIONS = ("latencies", "target_delay", "keep_reading", "changes", "rewards")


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
    rewards: Any = None,
) -> Settings:
    """The keywords of `drain` as settings. Each is refused by name if it is wrong."""
    plain = Settings.checked(p, q, max_feedbacks, max_ticks)
    Feed.check_graph(graph)
    if keep_reading not in (True, False):
        raise FgagentsError(f"keep_reading is true or false, not {quote(keep_reading)}")
    return Settings(
        *plain[:4],
        latencies={} if latencies is None else _latencies(graph, latencies),
        target_delay=ticks("target_delay", target_delay, least=0),
        keep_reading=bool(keep_reading),
        changes=() if changes is None else planned(graph, changes),
        rewards={} if rewards is None else _rewards(graph, rewards),
    )


def latency_of(graph: FiringGraph, settings: Settings, output: Vertex) -> int:
    """How many ticks after a row this output answers it."""
    return settings.latencies.get(output, graph.depths[output])


def _by_output(
    graph: FiringGraph, given: object, key: str, what: str, example: object
) -> dict[Vertex, Any]:
    """A setting that has a value for some outputs, in the outputs' order."""
    if not isinstance(given, Mapping):
        like = {next(iter(graph.outputs), "out"): example}
        raise FgagentsError(f"{key} gives {what} by output, like {like}, not {quote(given)}")
    if unknown := [name for name in given if name not in graph.outputs]:
        outputs = listing(graph.outputs) or "none"
        raise FgagentsError(f"{key} names {listing(unknown)}, but the outputs are {outputs}")
    return {name: given[name] for name in graph.outputs if name in given}


def _rewards(graph: FiringGraph, given: object) -> dict[Vertex, dict[str, int]]:
    rewards, example = {}, {"p": 3, "q": 1}
    for name, own in _by_output(graph, given, "rewards", "p and q", example).items():
        if isinstance(own, list | tuple) and len(own) == 2:
            own = dict(zip(example, own, strict=True))
        if not isinstance(own, Mapping) or own.keys() - example:
            raise FgagentsError(
                f"the rewards of {quote(name)} are like {example}, not {quote(own)}"
            )
        rewards[name] = {key: whole_number(f"{key} of {quote(name)}", own[key]) for key in own}
    return rewards


def _latencies(graph: FiringGraph, given: object) -> dict[Vertex, int]:
    latencies = {}
    for name, value in _by_output(graph, given, "latencies", "ticks", 2).items():
        what = f"the latency of {quote(name)}"
        latencies[name] = whole_number(what, value, least=0)
        limits.check_limit(what, latencies[name], max(limits.DELAY, graph.depths[name]))
    return latencies
