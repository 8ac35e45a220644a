"""Changes to a graph during its run: reading them, refusing bad ones, and the graph after them."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fgagents.engine.events import AddEdge, AddInput, Change, CutEdge, SetLevel
from fgagents.engine.graph import (
    Edge,
    FiringGraph,
    Vertex,
    attributes,
    checked_edge,
    edge_place,
    kind_in,
    kinds_of,
    vertex_name,
)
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
        try:
            record = change_record(entry) if isinstance(entry, Change) else entry
            numbered.append((_tick_of(record), number, record))
        except FgagentsError as error:
            raise FgagentsError(f"change {number}: {error}") from None
    if not numbered:
        return ()
    kinds, known = kinds_of(graph), {edge[:2] for edge in graph.edges}
    # For each source and target: the last tick at whose start the edge is sure to be there.
    sure: dict[Vertex, dict[Vertex, float]] = {}
    for edge in graph.edges:
        sure.setdefault(edge.source, {})[edge.target] = 0 if edge.drainable else float("inf")

    def onward(vertex: Vertex) -> list[Vertex]:
        return [target for target, until in sure.get(vertex, {}).items() if until >= tick]

    changes = []
    for tick, number, record in sorted(numbered):
        try:
            change = checked_change(record, kinds, known, onward)
        except FgagentsError as error:
            raise FgagentsError(f"change {number}, at tick {tick}: {error}") from None
        changes.append(change)
        if isinstance(change, AddEdge):
            known.add((change.source, change.target))
            until = tick if change.drainable else float("inf")
            sure.setdefault(change.source, {})[change.target] = until
        elif isinstance(change, CutEdge):
            sure[change.source].pop(change.target, None)
        elif isinstance(change, AddInput):
            kinds[change.vertex] = "input"
    return tuple(changes)


def checked_change(
    record: Mapping[str, Any],
    kinds: Mapping[Vertex, str],
    known: Container[tuple[Vertex, Vertex]],
    onward: Callable[[Vertex], Iterable[Vertex]],
) -> Change:
    """A change from its form in a graph file, refused unless it fits the graph as it stands.

    `known` are the edges that there have been, and `onward` gives the targets of a vertex's edges
    that are not removed.
    """
    tick = _tick_of(record)
    if "add" in record:
        edge = checked_edge(_as_edge(record["add"]), kinds)
        if edge.target in onward(edge.source):
            raise FgagentsError(f"{edge_place(*edge[:2])} is there already, and is not removed")
        if kinds[edge.source] != "input" and (back := _path(edge.target, edge.source, onward)):
            cycle = " -> ".join(map(quote, [edge.source, *back][:13]))
            raise FgagentsError(f"{edge_place(*edge[:2])} would close a cycle: {cycle}")
        return AddEdge(tick, *edge, edge.delay, edge.feedback_delay)
    if "cut" in record:
        if not isinstance(record["cut"], list | tuple) or len(record["cut"]) != 2:
            raise FgagentsError(f'"cut" is [from, to], not {quote(record["cut"])}')
        source, target = map(vertex_name, record["cut"])
        for end in (source, target):
            kind_in(kinds, end)
        if (source, target) not in known:
            raise FgagentsError(f"there is no {edge_place(source, target)} to cut")
        return CutEdge(tick, source, target)
    name = vertex_name(record["vertex" if "vertex" in record else "input"])
    if "vertex" in record:
        if (kind := kind_in(kinds, name)) != "core":
            raise FgagentsError(f"{quote(name)} is an {kind}: only a core vertex's level is set")
        return SetLevel(tick, name, whole_number(f"the level of {quote(name)}", record["level"]))
    if str(name) in map(str, kinds):
        raise FgagentsError(f"there is a vertex {quote(name)} already")
    return AddInput(tick, name, whole_number(f"the column of {quote(name)}", record["column"], 0))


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


def added_edge(change: AddEdge) -> Edge:
    """The edge that a change adds."""
    delays = change.delay, change.feedback_delay
    return Edge(change.source, change.target, change.weight, change.drainable, *delays)


def edges_with(graph: FiringGraph, changes: Sequence[Change]) -> list[Edge]:
    """The graph's edges, then those that these changes add. A link's `index` is its place here."""
    return [*graph.edges, *(added_edge(c) for c in changes if isinstance(c, AddEdge))]


def inputs_with(graph: FiringGraph, changes: Sequence[Change]) -> dict[Vertex, int]:
    """The graph's inputs and those that these changes add, with their columns."""
    return {**graph.inputs, **{c.vertex: c.column for c in changes if isinstance(c, AddInput)}}


def changed_digraph(graph: FiringGraph, changes: Sequence[Change]) -> nx.DiGraph[Vertex]:
    """The graph in networkx, after these changes. Depths stay as built."""
    plain = graph.to_networkx()
    for change in changes:
        if isinstance(change, AddEdge):
            plain.add_edge(change.source, change.target, **attributes(added_edge(change)))
        elif isinstance(change, CutEdge):
            plain.remove_edge(change.source, change.target)
        elif isinstance(change, SetLevel):
            plain.nodes[change.vertex]["level"] = change.level
        else:
            marks = {"numbered": True} if isinstance(change.vertex, int) else {}
            plain.add_node(change.vertex, kind="input", depth=0, column=change.column, **marks)
    return plain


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


def _path(
    start: Vertex, goal: Vertex, onward: Callable[[Vertex], Iterable[Vertex]]
) -> list[Vertex]:
    """The vertices of a path from `start` to `goal`, or none."""
    before, pending = {start: start}, [start]
    while pending and goal not in before:
        vertex = pending.pop()
        fresh = [target for target in onward(vertex) if target not in before]
        before.update(dict.fromkeys(fresh, vertex))
        pending += fresh
    path = [goal] if goal in before else []
    while path and path[-1] != start:
        path.append(before[path[-1]])
    return path[::-1]
