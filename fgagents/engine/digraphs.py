"""Every call into networkx, which is imported on demand: the fast engine does without it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from fgagents.errors import FgagentsError, FgagentsWarning, listing, quote, suggestion

if TYPE_CHECKING:
    import networkx as nx

EDGE_ATTRIBUTES = ("weight", "drainable", "delay", "feedback_delay")
_STRUCTURE = {"kind", "level", "column", "weight", "drainable"}
_OPTIONS = {"delay", "feedback_delay", "inhibits", "max_feedbacks", "window"}


class Parts(NamedTuple):
    """The arguments of `FiringGraph`, with each edge as those of `Edge`."""

    inputs: dict[Any, Any]
    levels: dict[Any, Any]
    outputs: list[Any]
    edges: list[tuple[Any, ...]]
    windows: dict[Any, Any]


def bare(vertices: Iterable[Any], ends: Iterable[tuple[Any, Any]]) -> nx.DiGraph[Any]:
    """A DiGraph with no attributes."""
    import networkx as nx

    plain: nx.DiGraph[Any] = nx.DiGraph()
    plain.add_nodes_from(vertices)
    plain.add_edges_from(ends)
    return plain


def layers(plain: nx.DiGraph[Any]) -> list[list[Any]]:
    """The topological generations. A graph that has cycles is refused, with one of them."""
    import networkx as nx

    with suppress(nx.NetworkXUnfeasible):
        return list(nx.topological_generations(plain))
    component = max(nx.strongly_connected_components(plain), key=len)
    start = min(component if len(component) > 1 else nx.nodes_with_selfloops(plain), key=str)
    cycle = [quote(step[0]) for step in nx.find_cycle(plain, start)]
    shown = cycle if len(cycle) <= 12 else [*cycle[:12], "..."]
    raise FgagentsError(f"the graph has a cycle: {' -> '.join([*shown, cycle[0]])}")


def path(plain: nx.DiGraph[Any], start: Any, goal: Any) -> list[Any]:
    """The vertices of a shortest path, or none if there is no path."""
    import networkx as nx

    with suppress(nx.NetworkXNoPath):
        return list(nx.bidirectional_shortest_path(plain, start, goal))
    return []


def ancestors(plain: nx.DiGraph[Any], vertex: Any) -> set[Any]:
    """The vertices from which a path leads to this one."""
    import networkx as nx

    return set(nx.ancestors(plain, vertex))


def filtered(plain: nx.DiGraph[Any], keep: Callable[[Any, Any], bool]) -> nx.DiGraph[Any]:
    """A view that follows the graph, with only the edges that pass a test."""
    import networkx as nx

    view: nx.DiGraph[Any] = nx.subgraph_view(plain, filter_edge=keep)
    return view


@cache
def node_keys(kind: str, numbered: bool, window: bool, agent: bool = False) -> tuple[str, ...]:
    """The attributes of a node in networkx. The flags say which optional ones it has."""
    optional = {"level": kind != "input", "numbered": numbered, "column": kind != "core"}
    optional |= {"window": window, "agent": agent}
    return ("kind", "depth", *(key for key, has in optional.items() if has))


def parts_of(plain: nx.DiGraph[Any]) -> Parts:
    """What `FiringGraph.from_networkx` builds from. The graph checks the values."""
    import networkx as nx

    if not isinstance(plain, nx.DiGraph):
        raise FgagentsError(f"a firing graph needs a DiGraph, not a {type(plain).__name__}")
    _check_spelling(plain)
    names = {node: _name(node, data) for node, data in plain.nodes(data=True)}
    groups: dict[str, dict[Any, dict[str, Any]]] = {"input": {}, "core": {}, "output": {}}
    for node, data in plain.nodes(data=True):
        guess = "input" if not plain.pred[node] else "core" if plain.succ[node] else "output"
        kind = data.get("kind", guess)
        if kind not in tuple(groups):
            raise FgagentsError(
                f"vertex {quote(node)} has the kind {quote(kind)}; use {listing(groups)}"
            )
        if kind == "output" and data.get("level", 1) != 1:
            raise FgagentsError(f"output {quote(node)} must have level 1, not {data['level']}")
        groups[kind][names[node]] = data
    inputs = {
        name: _whole(data.get("column", position if isinstance(name, str) else name))
        for position, (name, data) in enumerate(groups["input"].items())
    }
    levels = {name: _whole(data.get("level", 1)) for name, data in groups["core"].items()}
    outputs = sorted(groups["output"], key=lambda name: groups["output"][name].get("column", 0))
    edges = [
        (
            *(names[source], names[target]),
            *(_whole(data.get("weight", 1)), data.get("drainable", False)),
            *(_whole(data.get("delay", 1)), _whole(data.get("feedback_delay"))),
            *(data.get("inhibits", False), _whole(data.get("max_feedbacks"))),
        )
        for source, target, data in plain.edges(data=True)
    ]
    windows = {names[n]: _whole(w) for n, w in plain.nodes(data="window", default=1) if w != 1}
    return Parts(inputs, levels, outputs, edges, windows)


def _check_spelling(plain: nx.DiGraph[Any]) -> None:
    """Other attributes are the user's own, but one that is nearly ours is probably misspelt."""
    seen = _STRUCTURE | _OPTIONS | {"feedbacks"}
    for *ends, data in (*plain.nodes(data=True), *plain.edges(data=True)):
        for key in sorted(data.keys() - seen, key=str):
            problem = f"{listing(ends)}: unknown attribute {quote(key)}."
            if hint := suggestion(str(key), _STRUCTURE - data.keys(), closeness=0.85):
                raise FgagentsError(problem + hint)
            if hint := suggestion(str(key), _OPTIONS, closeness=0.8):
                warnings.warn(problem + hint, FgagentsWarning, stacklevel=4)
                seen.add(key)


def _name(node: Any, data: dict[str, Any]) -> Any:
    """GraphML and GEXF turn every name into text, so a number is marked `numbered`."""
    if data.get("numbered") and isinstance(node, str) and node.removeprefix("-").isdecimal():
        return int(node)
    return node


def _whole(value: Any) -> Any:
    """GEXF, and some other tools, give 3 back as 3.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
