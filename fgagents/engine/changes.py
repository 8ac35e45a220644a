"""Changes as users and files give them: reading them, refusing bad ones, and writing them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from fgagents import limits
from fgagents.engine import digraphs
from fgagents.engine.events import (
    AddBias,
    AddEdge,
    AddInput,
    AddOutput,
    AddVertex,
    Change,
    CutEdge,
    EdgeEvent,
    RemoveVertex,
    SetLevel,
    SetReward,
)
from fgagents.engine.graph import (
    BIAS_COLUMN,
    Edge,
    FiringGraph,
    Vertex,
    check_ends,
    cycle_error,
    edge_options,
    edge_place,
    input_columns,
    kind_in,
    plain_edge,
    ticks,
    vertex_name,
)
from fgagents.engine.network import Network, added_edge
from fgagents.errors import FgagentsError, listing, quote, suggestion, whole_number

if TYPE_CHECKING:
    import networkx as nx

EDGE_KEYS = (
    *("from", "to", "weight", "drainable"),
    *("delay", "feedback_delay", "inhibits", "max_feedbacks", "recurrent"),
)
# Each change at a vertex, with its keys in a graph file, which are in the order of its fields.
_VERTEX_FORMS: dict[Any, tuple[str, ...]] = {
    SetLevel: ("vertex", "level"),
    AddInput: ("input", "column"),
    AddBias: ("bias",),
    AddVertex: ("add_vertex", "level", "window"),
    AddOutput: ("add_output", "target", "latency", "p", "q"),
    SetReward: ("output", "p", "q"),
    RemoveVertex: ("remove",),
}
_FORMS: dict[Any, tuple[str, ...]] = {AddEdge: ("add",), CutEdge: ("cut",)} | _VERTEX_FORMS
_OPTIONAL = {"window": 1, "p": None, "q": None}  # with their defaults
CHANGE_KEYS = ("tick", "reason", *dict.fromkeys(key for keys in _FORMS.values() for key in keys))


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
    network = network_for(graph, changes)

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


def network_for(graph: FiringGraph, changes: Sequence[Change]) -> Network:
    """A network to check changes on, with the edges that they name and those of possible cycles."""
    named = {(c.source, c.target) for c in changes if isinstance(c, EdgeEvent)}
    inputs = inputs_with(graph, changes)
    deep = any(isinstance(c, AddEdge) and c.source not in inputs for c in changes)
    needed = [e for e in graph.edges if e[:2] in named or (deep and e.source not in inputs)]
    return Network(graph, edges=needed)


def change_from(record: Mapping[str, Any]) -> Change:
    """A change from its form in a graph file, with its values checked."""
    tick, kind, reason = _tick_of(record), _kind_of(record), record.get("reason", "")
    if not isinstance(reason, str):
        raise FgagentsError(f"a change's reason is text, not {quote(reason)}")
    if kind is AddEdge:
        edge = plain_edge(_as_edge(record["add"]))
        extras: Any = dict(zip(Edge._fields[6:], edge[6:], strict=True))
        return AddEdge(tick, *edge[:6], **extras, reason=reason)
    if kind is CutEdge:
        if not isinstance(record["cut"], list | tuple) or len(record["cut"]) != 2:
            raise FgagentsError(f'"cut" is [from, to], not {quote(record["cut"])}')
        source, target = map(vertex_name, record["cut"])
        return CutEdge(tick, source, target, reason=reason)
    first, *keys = _FORMS[kind]
    name = vertex_name(record[first])
    values = [_number(key, name, record.get(key)) for key in keys]
    if kind is SetReward and not any(values):
        raise FgagentsError(f"give p, q or both for the output {quote(name)}")
    change: Change = kind(tick, name, *values, reason=reason)
    return change


def check(change: Change, network: Network, present: nx.DiGraph[Vertex] | None = None) -> None:
    """Refuse a change unless it fits the network. `present` has the edges that are known to be."""
    kinds, present = network.kinds, network.digraph if present is None else present
    if isinstance(change, CutEdge) and (change.source, change.target) in network.latest:
        return
    names = (change.source, change.target) if isinstance(change, EdgeEvent) else (change.vertex,)
    for name in names:
        if name in network.gone:
            raise FgagentsError(
                f"the vertex {quote(name)} was removed: its name cannot be used again"
            )
    if isinstance(change, AddEdge):
        source, target = change.source, change.target
        check_ends(source, target, kinds, change.recurrent)
        if present.has_edge(source, target):
            raise FgagentsError(
                f"{edge_place(source, target)} is there already, and is not removed"
            )
        if (
            kinds[source] == "core"
            and not change.recurrent
            and digraphs.path(present, target, source)
        ):
            # The filtered view is slow, so it is searched only if there is some way back.
            forward = digraphs.filtered(present, lambda *ends: not network.latest[ends].recurrent)
            if back := digraphs.path(forward, target, source):
                raise cycle_error(source, back)
    elif isinstance(change, CutEdge):
        for end in names:
            kind_in(kinds, end)
        raise FgagentsError(f"there is no {edge_place(change.source, change.target)} to cut")
    elif isinstance(change, AddBias) and network.bias is not None:
        raise FgagentsError(f"the graph has a bias already: {quote(network.bias)}")
    elif isinstance(change, AddInput | AddBias | AddVertex | AddOutput):
        if any(name in kinds or name in network.gone for name in _spellings(change.vertex)):
            raise FgagentsError(f"there is a vertex {quote(change.vertex)} already")
        limits.check_limit("the graph's vertices", len(kinds) + 1, limits.VERTICES)
    else:
        allowed, only = {
            SetLevel: (["core"], "a core vertex's level is set"),
            SetReward: (["output"], "an output has p and q"),
            RemoveVertex: (["core", "output"], "a core vertex or an output is removed"),
        }[type(change)]
        if (kind := kind_in(kinds, change.vertex)) not in allowed:
            what = "a core vertex" if kind == "core" else f"an {kind}"
            raise FgagentsError(f"{quote(change.vertex)} is {what}: only {only}")


def change_record(
    change: Change, spelt: Callable[[Vertex], Vertex] = vertex_name
) -> dict[str, Any]:
    """A change in the form of a graph file. `spelt` is applied to the vertices' names."""
    record: dict[str, Any] = {"tick": change.tick}
    if isinstance(change, AddEdge):
        record["add"] = edge_record(added_edge(change), spelt)
    elif isinstance(change, CutEdge):
        record["cut"] = [spelt(change.source), spelt(change.target)]
    else:
        first, *keys = _FORMS[type(change)]
        record[first] = spelt(change.vertex)
        for key, field in zip(keys, change.__match_args__[2:], strict=True):
            if key not in _OPTIONAL or getattr(change, field) != _OPTIONAL[key]:
                record[key] = getattr(change, field)
    return record | {"reason": change.reason} if change.reason else record


def edge_record(edge: Edge, spelt: Callable[[Vertex], Vertex] = vertex_name) -> dict[str, Any]:
    """An edge as graph files and traces hold it, with no delay that is the default."""
    values = (spelt(edge.source), spelt(edge.target), edge.weight, edge.drainable)
    return dict(zip(EDGE_KEYS, values, strict=False)) | edge_options(edge)


def edges_with(graph: FiringGraph, changes: Sequence[Change]) -> list[Edge]:
    """The graph's edges, then those that these changes add. A link's `index` is its place here."""
    return [*graph.edges, *(added_edge(c) for c in changes if isinstance(c, AddEdge))]


def inputs_with(graph: FiringGraph, changes: Sequence[Change]) -> dict[Vertex, int]:
    """The graph's inputs and those that these changes add, the bias too, with their columns."""
    added = (change for change in changes if isinstance(change, AddInput | AddBias))
    return input_columns(graph) | {change.vertex: added_column(change) for change in added}


def added_column(change: AddInput | AddBias) -> int:
    """The column that a new input reads."""
    return change.column if isinstance(change, AddInput) else BIAS_COLUMN


def _spellings(name: Vertex) -> list[Vertex]:
    """The names that print as this one does: 3 and "3"."""
    with suppress(ValueError):
        if str(int(name)) == str(name):
            return [int(name), str(name)]
    return [name]


def _tick_of(record: Any) -> int:
    if not isinstance(record, Mapping):
        raise FgagentsError(
            f'a change is like {{"tick": 7, "cut": ["a", "v"]}}, not {quote(record)}'
        )
    if "tick" not in record:
        _kind_of(record)
    return whole_number("the tick", record["tick"], least=0)


def _kind_of(record: Mapping[str, Any]) -> Any:
    """The type of a change, refused unless it has the keys of one of the forms."""
    given = record.keys() - {"tick", "reason"}
    if given == {"add"} and "tick" in record:  # by far the most frequent
        return AddEdge
    for kind, keys in _FORMS.items():
        if keys[0] in given and "tick" in record and given <= set(keys) <= given | set(_OPTIONAL):
            return kind
    _refuse_unknown(record, CHANGE_KEYS)
    near = [keys for keys in _FORMS.values() if keys[0] in given] or _FORMS.values()
    forms = (" and ".join(f'"{key}"' for key in keys if key not in _OPTIONAL) for keys in near)
    raise FgagentsError(
        f'a change has "tick", and then {", or ".join(forms)}; '
        f"this one has {listing(record) or 'nothing'}"
    )


def _number(key: str, vertex: Vertex, value: object) -> int | None:
    """Read and check one numeric field of a change at a vertex."""
    if value is None and key in _OPTIONAL:
        return _OPTIONAL[key]
    check = ticks if key in ("window", "latency") else whole_number
    return check(
        f"the {key} of {quote(vertex)}", value, int(key not in ("column", "target", "latency"))
    )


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
