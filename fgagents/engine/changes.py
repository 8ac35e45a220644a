"""Changes as users and files give them: reading them, refusing bad ones, and writing them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from fgagents.engine import digraphs
from fgagents.engine.events import AddEdge, AddInput, Change, CutEdge, EdgeEvent, SetLevel
from fgagents.engine.graph import (
    Edge,
    FiringGraph,
    Vertex,
    check_ends,
    edge_place,
    kind_in,
    plain_edge,
    vertex_name,
)
from fgagents.engine.network import Network, added_edge
from fgagents.errors import FgagentsError, listing, quote, suggestion, whole_number

if TYPE_CHECKING:
    import networkx as nx

EDGE_KEYS = ("from", "to", "weight", "drainable", "delay", "feedback_delay")
_FORMS = ({"add"}, {"cut"}, {"vertex", "level"}, {"input", "column"})
CHANGE_KEYS = ("tick", "add", "cut", "vertex", "level", "input", "column")


def planned(graph: FiringGraph, given: Any) -> tuple[Change, ...]:
    """A user's changes in the order in which they are made, each checked as far as it can be.

    Whether a drainable edge is still there at some tick shows only in the run. So a change that
    doubles it, or closes a cycle through it, is refused then.
    """
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise FgagentsError(f"changes must be a list, not {quote(given)}")
    numbered = []
    for number, entry in enumerate(given, 1):
        place = f"change {number}"
        try:
            record = change_record(entry) if isinstance(entry, Change) else entry
            place += f", at tick {_tick_of(record)}"
            numbered.append((change_from(record), place))
        except FgagentsError as error:
            raise FgagentsError(f"{place}: {error}") from None
    if not numbered:
        return ()
    numbered.sort(key=lambda entry: entry[0].tick)
    changes = tuple(change for change, _ in numbered)
    # A trial run of the changes needs only the edges that they name, and those of possible cycles.
    named = {(c.source, c.target) for c in changes if isinstance(c, EdgeEvent)}
    inputs = inputs_with(graph, changes)
    deep = any(isinstance(c, AddEdge) and c.source not in inputs for c in changes)
    needed = [e for e in graph.edges if e[:2] in named or (deep and e.source not in inputs)]
    network = Network(graph, edges=needed)

    def is_sure(source: Vertex, target: Vertex) -> bool:
        link = network.latest[source, target]
        return not link.drainable or link.start_tick == change.tick

    sure = digraphs.filtered(network.digraph, is_sure)
    for change, place in numbered:
        try:
            check(change, network, sure)
        except FgagentsError as error:
            raise FgagentsError(f"{place}: {error}") from None
        network.apply(change)
    return changes


def change_from(record: Mapping[str, Any]) -> Change:
    """A change from its form in a graph file, with its values checked."""
    tick = _tick_of(record)
    if "add" in record:
        edge = plain_edge(_as_edge(record["add"]))
        return AddEdge(tick, *edge, edge.delay, edge.feedback_delay)
    if "cut" in record:
        if not isinstance(record["cut"], list | tuple) or len(record["cut"]) != 2:
            raise FgagentsError(f'"cut" is [from, to], not {quote(record["cut"])}')
        return CutEdge(tick, *map(vertex_name, record["cut"]))
    name = vertex_name(record["vertex" if "vertex" in record else "input"])
    if "vertex" in record:
        return SetLevel(tick, name, whole_number(f"the level of {quote(name)}", record["level"]))
    return AddInput(tick, name, whole_number(f"the column of {quote(name)}", record["column"], 0))


def check(change: Change, network: Network, present: nx.DiGraph[Vertex] | None = None) -> None:
    """Refuse a change unless it fits the network. `present` has the edges that are known to be."""
    kinds, present = network.kinds, network.digraph if present is None else present
    if isinstance(change, AddEdge):
        source, target = change.source, change.target
        check_ends(source, target, kinds)
        if present.has_edge(source, target):
            raise FgagentsError(
                f"{edge_place(source, target)} is there already, and is not removed"
            )
        if kinds[source] != "input" and (back := digraphs.path(present, target, source)):
            cycle = " -> ".join(map(quote, [source, *back][:13]))
            raise FgagentsError(f"{edge_place(source, target)} would close a cycle: {cycle}")
    elif isinstance(change, CutEdge):
        for end in (change.source, change.target):
            kind_in(kinds, end)
        if (change.source, change.target) not in network.latest:
            raise FgagentsError(f"there is no {edge_place(change.source, change.target)} to cut")
    elif isinstance(change, SetLevel):
        if (kind := kind_in(kinds, change.vertex)) != "core":
            raise FgagentsError(
                f"{quote(change.vertex)} is an {kind}: only a core vertex's level is set"
            )
    elif any(name in kinds for name in _spellings(change.vertex)):
        raise FgagentsError(f"there is a vertex {quote(change.vertex)} already")


def change_record(
    change: Change, spelt: Callable[[Vertex], Vertex] = vertex_name
) -> dict[str, Any]:
    """A change in the form of a graph file. `spelt` is applied to the vertices' names."""
    what: dict[str, Any]
    if isinstance(change, AddEdge):
        what = {"add": edge_record(added_edge(change), spelt)}
    elif isinstance(change, CutEdge):
        what = {"cut": [spelt(change.source), spelt(change.target)]}
    elif isinstance(change, SetLevel):
        what = {"vertex": spelt(change.vertex), "level": change.level}
    else:
        what = {"input": spelt(change.vertex), "column": change.column}
    return {"tick": change.tick} | what


def edge_record(edge: Edge, spelt: Callable[[Vertex], Vertex] = vertex_name) -> dict[str, Any]:
    """An edge as graph files and traces hold it, with no delay that is the default."""
    values = (spelt(edge.source), spelt(edge.target), edge.weight, edge.drainable)
    return dict(zip(EDGE_KEYS, values, strict=False)) | vars(edge)


def edges_with(graph: FiringGraph, changes: Sequence[Change]) -> list[Edge]:
    """The graph's edges, then those that these changes add. A link's `index` is its place here."""
    return [*graph.edges, *(added_edge(c) for c in changes if isinstance(c, AddEdge))]


def inputs_with(graph: FiringGraph, changes: Sequence[Change]) -> dict[Vertex, int]:
    """The graph's inputs and those that these changes add, with their columns."""
    return {**graph.inputs, **{c.vertex: c.column for c in changes if isinstance(c, AddInput)}}


def _spellings(name: Vertex) -> list[Vertex]:
    """The names that print as this one does: 3 and "3"."""
    with suppress(ValueError):
        if str(int(name)) == str(name):
            return [int(name), str(name)]
    return [name]


def _tick_of(record: object) -> int:
    """A change's tick, once its keys are seen to be those of one of the forms."""
    if not isinstance(record, Mapping):
        raise FgagentsError(
            f'a change is like {{"tick": 7, "cut": ["a", "v"]}}, not {quote(record)}'
        )
    _refuse_unknown(record, CHANGE_KEYS)
    if "tick" not in record or record.keys() - {"tick"} not in _FORMS:
        raise FgagentsError(
            'a change has "tick", and then "add", or "cut", or "vertex" and "level"; '
            f"this one has {listing(record) or 'nothing'}"
        )
    return whole_number("the tick", record["tick"], least=0)


def _as_edge(given: Any) -> Any:
    """An edge in a file's form as an `Edge`. Other forms are left for the graph's checks."""
    if not isinstance(given, Mapping):
        return given
    _refuse_unknown(given, EDGE_KEYS)
    if missing := [key for key in EDGE_KEYS[:2] if key not in given]:
        raise FgagentsError(f'the key "{missing[0]}" is missing')
    rest = {key: given[key] for key in EDGE_KEYS[2:] if key in given}
    return Edge(given["from"], given["to"], **rest)


def _refuse_unknown(record: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in record:
        if key not in known:
            raise FgagentsError(f"unknown key {quote(key)}.{suggestion(str(key), known)}")
