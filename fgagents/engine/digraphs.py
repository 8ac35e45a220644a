"""A firing graph's dealings with networkx, which is slow to load and so is loaded on demand."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from fgagents.errors import FgagentsError, FgagentsWarning, listing, quote, suggestion

if TYPE_CHECKING:
    import networkx as nx

_STRUCTURE = {"kind", "level", "column", "weight", "drainable"}
_DELAYS = {"delay", "feedback_delay"}


class Parts(NamedTuple):
    """The arguments of `FiringGraph`, with each edge as those of `Edge`."""

    inputs: dict[Any, Any]
    levels: dict[Any, Any]
    outputs: list[Any]
    edges: list[tuple[Any, ...]]


def bare(vertices: Iterable[Any], ends: Iterable[tuple[Any, Any]]) -> nx.DiGraph[Any]:
    """A DiGraph with no attributes."""
    import networkx as nx

    plain: nx.DiGraph[Any] = nx.DiGraph()
    plain.add_nodes_from(vertices)
    plain.add_edges_from(ends)
    return plain


def cycle_in(vertices: Iterable[Any], ends: Iterable[tuple[Any, Any]]) -> str:
    """One cycle of a graph that has some, as a message shows it."""
    import networkx as nx

    plain = bare(vertices, ends)
    knot = max(nx.strongly_connected_components(plain), key=len)
    start = min(knot if len(knot) > 1 else nx.nodes_with_selfloops(plain), key=str)
    cycle = [quote(step[0]) for step in nx.find_cycle(plain, start)]
    shown = cycle if len(cycle) <= 12 else [*cycle[:12], "..."]
    return " -> ".join([*shown, cycle[0]])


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
        )
        for source, target, data in plain.edges(data=True)
    ]
    return Parts(inputs, levels, outputs, edges)


def _check_spelling(plain: nx.DiGraph[Any]) -> None:
    """Other attributes are the user's own, but one that is nearly ours is likely a slip."""
    seen = _STRUCTURE | _DELAYS
    for *ends, data in (*plain.nodes(data=True), *plain.edges(data=True)):
        for key in sorted(data.keys() - seen, key=str):
            problem = f"{listing(ends)}: unknown attribute {quote(key)}."
            if hint := suggestion(str(key), _STRUCTURE - data.keys(), closeness=0.85):
                raise FgagentsError(problem + hint)
            if hint := suggestion(str(key), _DELAYS, closeness=0.8):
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
