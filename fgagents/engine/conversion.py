"""Turns a user's networkx graph into the parts of a firing graph, which checks their values."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fgagents.engine import digraphs
from fgagents.engine.keys import check_own_key
from fgagents.errors import FgagentsError, is_whole, listing, quote

if TYPE_CHECKING:
    import networkx as nx

_KINDS = ("input", "core", "output")
_EDGE_SETTINGS = (*digraphs.EDGE_ATTRIBUTES, "inhibits", "max_feedbacks", "recurrent")
_NODE_KEYS = ("kind", "level", "threshold", "column", "window")
_EDGE_KEYS = (*_EDGE_SETTINGS, "inhibitory")
# A node's weight and an edge's kind are common in other graphs, and are the user's own.
_NOT_OF_NODES, _NOT_OF_EDGES = _EDGE_KEYS[1:], _NODE_KEYS[1:]
_SYNONYMS = {"threshold": "level", "inhibitory": "inhibits"}
_KEEP_ONE = "Keep one, or lead each of the others through a node of its own"


class Parts(NamedTuple):
    """The arguments of `FiringGraph`, and the vertex that each node became."""

    inputs: dict[Any, Any]
    levels: dict[Any, Any]
    outputs: list[Any]
    edges: dict[tuple[Any, Any], dict[str, Any]]  # by their ends, the other arguments of `Edge`
    windows: dict[Any, Any]
    bias: Any
    names: dict[Any, Any]


def parts_of(
    given: nx.Graph[Any], chosen: Iterable[Any], add_outputs: bool, consecutive_columns: bool
) -> Parts:
    """Extract from a networkx graph the arguments of a `FiringGraph`."""
    plain = _directed(given)
    chosen = _checked_nodes(plain, chosen)
    namer = _Namer(plain)
    names, read = namer.names, _Reader(plain, "node_default", _NODE_KEYS, _NOT_OF_NODES)
    nodes = {node: read(data, node) for node, data in plain.nodes(data=True)}
    kinds = {node: _kind(plain, node, data) for node, data in nodes.items()}
    drivers = {node: namer.unused(f"{names[node]} in") for node in chosen if kinds[node] != "input"}
    edges = _edges(plain, names, nodes, drivers)
    levels: dict[Any, Any] = {}
    outputs: dict[Any, Any] = {}  # each with its column
    for node, data in nodes.items():
        name, kind, level = names[node], kinds[node], data.get("level", 1)
        if kind == "input":
            continue
        if kind == "output" and "kind" not in data:
            fed_by_input = node in drivers or any(kinds[x] == "input" for x in plain.pred[node])
            gets_output = add_outputs or fed_by_input  # no input may feed an output
        else:
            gets_output = add_outputs and kind == "core" and not plain.succ[node]
        if gets_output:
            levels[name], output = level, namer.unused(f"{name} out")
            edges[name, output], outputs[output] = {}, data.get("column")
        elif kind == "core":
            levels[name] = level
        elif level == 1:
            outputs[name] = data.get("column")
        else:
            raise FgagentsError(
                f"output {quote(node)} must have level 1, not {level}. "
                "With add_outputs=True, a sink that has no kind is a core vertex"
            )
    sources = {node: {} if node in drivers else nodes[node] for node in chosen}
    sources |= {node: data for node, data in nodes.items() if kinds[node] == "input"}
    if nodes and not sources and not any("kind" in data for data in nodes.values()):
        raise FgagentsError(
            "the graph has no source, so nothing could fire: name the nodes to drive, as in "
            f"inputs=[{quote(next(iter(nodes)))}]"
        )
    input_names = names | drivers
    _mark_cycles(edges, [input_names[node] for node in sources])
    # A number under this key, as a neural network's nodes have, is the user's own attribute.
    biases = [node for node, data in sources.items() if data.get("bias") is True]
    if len(biases) > 1:
        raise FgagentsError(f"a graph has at most one bias, but {listing(biases)} have bias=True")
    bias = names[biases[0]] if biases else None
    sources = {node: data for node, data in sources.items() if node not in biases}
    inputs = _columns(sources, input_names, consecutive_columns or bool(chosen))
    windows = {
        names[node]: data["window"]
        for node, data in nodes.items()
        # Only core vertices take the default window. On another, its own is refused later.
        if data.get("window", 1) != 1 and (names[node] in levels or "window" in plain.nodes[node])
    }
    return Parts(inputs, levels, _in_order(outputs), edges, windows, bias, names)


class _Reader:
    """Reads the attributes of nodes or of edges, over the defaults that GraphML and GEXF give."""

    def __init__(
        self, plain: nx.DiGraph[Any], default: str, ours: tuple[str, ...], others: tuple[str, ...]
    ) -> None:
        self._ours, self._others = ours, others
        self._defaults = self._checked(plain.graph.get(default, {}), default)

    def __call__(self, data: Mapping[Any, Any], *ends: Any) -> dict[Any, Any]:
        return self._defaults | self._checked(data, *ends)

    def _checked(self, data: Mapping[Any, Any], *ends: Any) -> dict[Any, Any]:
        """The attributes, with each synonym's value under our own name too."""
        values = {key: _whole(value) for key, value in data.items()}
        try:
            for key in data:
                if key not in self._ours:
                    check_own_key(str(key), self._ours, self._others)
                elif (
                    key in _SYNONYMS and values.setdefault(_SYNONYMS[key], values[key]) != data[key]
                ):
                    raise FgagentsError(f"its {key} and its {_SYNONYMS[key]} differ: keep one")
        except FgagentsError as error:
            raise FgagentsError(f"{listing(ends)}: {error}") from None
        return values


class _Namer:
    """Gives each node a name that prints like no other. Text is never renamed."""

    def __init__(self, plain: nx.DiGraph[Any]) -> None:
        labels = {node: _restored(node, data) for node, data in plain.nodes(data=True)}
        texts = {label for label in labels.values() if isinstance(label, str)}
        kept = {
            node: str(label) if isinstance(label, str) else int(label)
            for node, label in labels.items()
            if isinstance(label, str) or (is_whole(label) and str(int(label)) not in texts)
        }
        self._taken = set(map(str, kept.values()))
        self._uses: Counter[str] = Counter()
        self.names = {n: kept[n] if n in kept else self.unused(_text(labels[n])) for n in labels}

    def unused(self, text: str) -> str:
        """Return the text if it is free, or else the first free "text #2", "text #3"..."""
        name = text
        while name in self._taken:
            self._uses[text] += 1
            name = f"{text} #{self._uses[text] + 1}"
        self._taken.add(name)
        return name


def _restored(node: Any, data: dict[str, Any]) -> Any:
    """GraphML and GEXF turn every name into text, so a number is marked `numbered`."""
    if data.get("numbered") and isinstance(node, str) and node.removeprefix("-").isdecimal():
        return int(node)
    return node


def _text(label: object) -> str:
    """A label as text that is the same in every process: no address, and no hash order."""
    if isinstance(label, tuple):
        return f"({', '.join(map(_text, label))})"
    if isinstance(label, frozenset):
        return f"{{{', '.join(sorted(map(_text, label)))}}}"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", str(label))


def _kind(plain: nx.DiGraph[Any], node: Any, data: dict[str, Any]) -> Any:
    guess = "input" if not plain.pred[node] else "core" if plain.succ[node] else "output"
    if (kind := data.get("kind", guess)) not in _KINDS:
        raise FgagentsError(
            f"vertex {quote(node)} has the kind {quote(kind)}; use {listing(_KINDS)}"
        )
    return kind


def _columns(
    sources: dict[Any, dict[str, Any]], names: dict[Any, Any], consecutive: bool
) -> dict[Any, Any]:
    """Each input's column. A number reads its own, if `FiringGraph` would take every label."""
    unplaced = [node for node, data in sources.items() if "column" not in data]
    consecutive = consecutive or not all(
        isinstance(node, str) or (is_whole(names[node]) and names[node] >= 0) for node in unplaced
    )
    columns = {}
    for position, (node, data) in enumerate(sources.items()):
        default = position if consecutive or isinstance(names[node], str) else names[node]
        columns[names[node]] = data.get("column", default)
    readers = Counter(filter(is_whole, columns.values()))
    if shared := [names[node] for node in unplaced if readers[columns[names[node]]] > 1]:
        raise FgagentsError(
            f"input {quote(shared[0])} reads column {columns[shared[0]]}, and so does another. "
            "Give each a 'column', or none and consecutive_columns=True"
        )
    return columns


def _in_order(outputs: dict[Any, Any]) -> list[Any]:
    """Each output at its column of the targets. Those that have none fill the gaps, in order."""
    placed: dict[int, Any] = {}
    for name, column in outputs.items():
        if column is None:
            continue
        if not is_whole(column) or not 0 <= int(column) < len(outputs) or column in placed:
            raise FgagentsError(
                f"output {quote(name)} has the column {quote(column)}, but a graph's outputs "
                f"answer one column each, here from 0 to {len(outputs) - 1}. Renumber them, and "
                "give the targets in that order"
            )
        placed[int(column)] = name
    others = (name for name, column in outputs.items() if column is None)
    return [placed[at] if at in placed else next(others) for at in range(len(outputs))]


def _edges(
    plain: nx.DiGraph[Any],
    names: dict[Any, Any],
    nodes: dict[Any, dict[Any, Any]],
    drivers: dict[Any, str],
) -> dict[tuple[Any, Any], dict[str, Any]]:
    """Each edge's settings. Parallel edges become one where that changes no firing."""
    read = _Reader(plain, "edge_default", _EDGE_KEYS, _NOT_OF_EDGES)
    given = [(*ends, read(data, *ends)) for *ends, data in plain.edges(data=True)]
    excitations = Counter(
        target for _, target, data in given if not data.get("inhibits") and not _is_negative(data)
    )
    excitations.update(drivers.keys())
    edges: dict[tuple[Any, Any], dict[str, Any]] = {
        (driver, names[node]): {} for node, driver in drivers.items()
    }
    for source, target, data in given:
        try:
            own = _edge_settings(data, nodes[target], excitations[target])
            first = edges.setdefault((names[source], names[target]), own)
            if first is not own and _effect(first) != _effect(own):
                raise FgagentsError(f"parallel edges have different settings. {_KEEP_ONE}")
            if first is not own and nodes[target].get("level", 1) != 1:
                raise FgagentsError(f"parallel edges cannot each count to a level. {_KEEP_ONE}")
        except FgagentsError as error:
            raise FgagentsError(f"{listing([source, target])}: {error}") from None
    return edges


def _edge_settings(
    data: dict[Any, Any], target: dict[Any, Any], excitations: int
) -> dict[str, Any]:
    """The arguments of `Edge`, for an edge into a node that has so many exciting edges.

    A vertex counts spikes, and does not add their weights. Where the weights seem meant to be
    added, and the sum would fire the node at other times, they are refused.
    """
    own = {key: data[key] for key in _EDGE_SETTINGS if key in data}
    weight, level = own.get("weight", 1), target.get("level", 1)
    if own.get("drainable") or not isinstance(weight, Real) or not is_whole(level):
        return own  # for `FiringGraph` to check
    if _is_negative(own):
        outweighs = excitations - max(1, -float(weight)) < int(level)
        if not own.setdefault("inhibits", outweighs):
            raise FgagentsError(
                f"the weight {weight} cannot be subtracted, as a weight never scales a spike. "
                "Give inhibits=True if this edge stops its target whatever else arrives"
            )
        del own["weight"]
    elif weight != 1 and float(weight) > 0:
        summed = "threshold" in target or ("level" in target and not is_whole(weight))
        if summed and not own.get("inhibits"):
            raise FgagentsError(
                f"the weight {weight} cannot be added up, as a weight never scales a spike. Drop "
                "the weights, and give a 'level': how many edges must bring a spike"
            )
        if not is_whole(weight):
            del own["weight"]  # a length or a cost, which plays no part
    return own


def _is_negative(data: dict[Any, Any]) -> bool:
    weight = data.get("weight")
    return isinstance(weight, Real) and weight < 0


def _effect(settings: dict[str, Any]) -> tuple[object, ...]:
    """Return the settings that decide how an edge acts, without a fixed edge's weight."""
    delay, get = settings.get("delay", 1), settings.get
    draining = (get("weight", 1), get("max_feedbacks")) if get("drainable") else None
    return (
        delay,
        get("feedback_delay") or delay,
        get("inhibits", False),
        get("recurrent", False),
        draining,
    )


def _directed(given: nx.Graph[Any]) -> nx.DiGraph[Any]:
    """The graph itself if it is directed, or else a copy in which each edge goes both ways."""
    import networkx as nx

    if not isinstance(given, nx.Graph):
        raise FgagentsError(
            f"from_networkx needs a graph of networkx, not a {type(given).__name__}: "
            "networkx.DiGraph(edges) makes one from pairs"
        )
    if isinstance(given, nx.DiGraph):
        return given
    plain = given.to_directed(as_view=True).copy()
    kinds = dict(plain.nodes(data="kind"))
    barred = [x for x in plain.edges() if kinds[x[0]] == "output" or kinds[x[1]] == "input"]
    plain.remove_edges_from(barred)
    return plain


def _checked_nodes(plain: nx.DiGraph[Any], given: Iterable[Any]) -> list[Any]:
    """The nodes that `inputs=` names."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise FgagentsError(f"inputs must be a list of nodes, not {quote(given)}")
    chosen: dict[Any, None] = {}
    for node in given:
        if node not in plain or node in chosen:
            fault = " twice" if node in plain else ", which is not a node of the graph"
            raise FgagentsError(f"inputs names {quote(node)}{fault}")
        chosen[node] = None
    return list(chosen)


def _mark_cycles(edges: dict[tuple[Any, Any], dict[str, Any]], inputs: list[Any]) -> None:
    """In each unmarked cycle, make the edges that lead no further from the inputs recurrent."""
    import networkx as nx

    unmarked = digraphs.bare((), (ends for ends, own in edges.items() if not own.get("recurrent")))
    if digraphs.layers(unmarked) is not None:
        return
    components = enumerate(nx.strongly_connected_components(unmarked))
    component = {name: number for number, names in components for name in names}
    layers = enumerate(nx.bfs_layers(digraphs.bare(inputs, edges), inputs))
    distance = dict.fromkeys(unmarked, math.inf) | {x: far for far, layer in layers for x in layer}
    for source, target in unmarked.edges:
        if component[source] == component[target] and distance[target] <= distance[source]:
            edges[source, target].setdefault("recurrent", True)


def _whole(value: Any) -> Any:
    """GEXF, and some other tools, give 3 back as 3.0."""
    return int(value) if isinstance(value, float | np.floating) and value.is_integer() else value
