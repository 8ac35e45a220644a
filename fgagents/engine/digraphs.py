"""Graph algorithms from networkx, which is imported on demand: the fast engine does without it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import networkx as nx

EDGE_ATTRIBUTES = ("weight", "drainable", "delay", "feedback_delay")


def bare(vertices: Iterable[Any], ends: Iterable[tuple[Any, Any]]) -> nx.DiGraph[Any]:
    """A DiGraph with no attributes."""
    import networkx as nx

    plain: nx.DiGraph[Any] = nx.DiGraph()
    plain.add_nodes_from(vertices)
    plain.add_edges_from(ends)
    return plain


def layers(plain: nx.DiGraph[Any]) -> list[list[Any]] | None:
    """Return the topological generations, or None if there is a cycle."""
    import networkx as nx

    with suppress(nx.NetworkXUnfeasible):
        return list(nx.topological_generations(plain))
    return None


def cycle(plain: nx.DiGraph[Any]) -> set[tuple[Any, Any]]:
    """The edges of one of the graph's cycles, which is the same one in every process."""
    import networkx as nx

    component = max(nx.strongly_connected_components(plain), key=len)
    start = min(component if len(component) > 1 else nx.nodes_with_selfloops(plain), key=str)
    return {step[:2] for step in nx.find_cycle(plain, start)}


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
def node_keys(kind: str, numbered: bool, window: bool, bias: bool) -> tuple[str, ...]:
    """The attributes of a node in networkx. The flags say which optional ones it has."""
    optional = {"level": kind != "input", "numbered": numbered}
    optional |= {"column": kind != "core" and not bias, "window": window, "bias": bias}
    return ("kind", "depth", *(key for key, has in optional.items() if has))


@cache
def link_keys(inhibits: bool, limited: bool, recurrent: bool) -> tuple[str, ...]:
    """The attributes of a running edge in networkx. The flags say which optional ones it has."""
    optional = {"inhibits": inhibits, "max_feedbacks": limited, "recurrent": recurrent}
    return (*EDGE_ATTRIBUTES, *(key for key, has in optional.items() if has), "feedbacks", "state")
