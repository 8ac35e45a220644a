"""Turns a user's networkx graph into the parts of a firing graph, which checks their values."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fgagents.engine import digraphs
from fgagents.errors import FgagentsError, FgagentsWarning, is_whole, listing, quote, suggestion

if TYPE_CHECKING:
    import networkx as nx

_KINDS = ("input", "core", "output")
_EDGE_SETTINGS = (*digraphs.EDGE_ATTRIBUTES, "inhibits", "max_feedbacks")
_SETTINGS = ("kind", "level", "column", "window", *_EDGE_SETTINGS)
_SYNONYMS = {"threshold": "level", "inhibitory": "inhibits"}
_LOOKALIKES = ("feedbacks", "height", "decay", "relay")  # words of their own, not misspellings


class Parts(NamedTuple):
    """The arguments of `FiringGraph`, and the vertex that each node became."""

    inputs: dict[Any, Any]
    levels: dict[Any, Any]
    outputs: list[Any]
    edges: dict[tuple[Any, Any], dict[str, Any]]  # by their ends, the other arguments of `Edge`
    windows: dict[Any, Any]
    bias: Any
    names: dict[Any, Any]


def parts_of(plain: nx.DiGraph[Any], add_outputs: bool, consecutive_columns: bool) -> Parts:
    """What `FiringGraph.from_networkx` builds from."""
    _check_dag(plain)
    _check_spelling(plain)
    namer = _Namer(plain)
    names, nodes = namer.names, dict(plain.nodes(data=True))
    kinds = {node: _kind(plain, node, data) for node, data in nodes.items()}
    edges = _edges(plain, names)
    levels: dict[Any, Any] = {}
    outputs: dict[Any, Any] = {}  # each with its column
    for node, data in nodes.items():
        name, kind, level = names[node], kinds[node], _whole(data.get("level", 1))
        if kind == "input":
            continue
        if kind == "output" and "kind" not in data:
            fed_by_input = any(kinds[source] == "input" for source in plain.pred[node])
            gets_output = add_outputs or fed_by_input  # no input may feed an output
        else:
            gets_output = add_outputs and kind == "core" and not plain.succ[node]
        if gets_output:
            levels[name], output = level, namer.unused(f"{name} out")
            edges[name, output], outputs[output] = {}, data.get("column", 0)
        elif kind == "core":
            levels[name] = level
        elif level == 1:
            outputs[name] = data.get("column", 0)
        else:
            raise FgagentsError(
                f"output {quote(node)} must have level 1, not {level}. "
                "With add_outputs=True, a sink that has no kind is a core vertex"
            )
    sources = {node: data for node, data in nodes.items() if kinds[node] == "input"}
    # A number under this key, as a neural network's nodes have, is the user's own attribute.
    biases = [node for node, data in sources.items() if data.get("bias") is True]
    if len(biases) > 1:
        raise FgagentsError(f"a graph has at most one bias, but {listing(biases)} have bias=True")
    bias = names[biases[0]] if biases else None
    sources = {node: data for node, data in sources.items() if node not in biases}
    inputs = _columns(sources, names, consecutive_columns)
    windows = {names[n]: _whole(w) for n, w in plain.nodes(data="window", default=1) if w != 1}
    in_order = sorted(outputs, key=outputs.__getitem__)
    return Parts(inputs, levels, in_order, edges, windows, bias, names)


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
        """This text, or else the first that is free of "text #2", "text #3" and so on."""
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
        columns[names[node]] = _whole(data.get("column", default))
    readers = Counter(filter(is_whole, columns.values()))
    if shared := [names[node] for node in unplaced if readers[columns[names[node]]] > 1]:
        _warn(
            f"input {quote(shared[0])} reads column {columns[shared[0]]}, and so does another. "
            "Give each a 'column', or none and consecutive_columns=True"
        )
    return columns


def _edges(plain: nx.DiGraph[Any], names: dict[Any, Any]) -> dict[tuple[Any, Any], dict[str, Any]]:
    """Each edge's settings. Parallel edges that would act alike become one."""
    edges: dict[tuple[Any, Any], dict[str, Any]] = {}
    odd_weight = parallel = ""
    for source, target, data in plain.edges(data=True):
        own = {key: _whole(value) for key, value in data.items() if key in _EDGE_SETTINGS}
        weight = own.get("weight", 1)
        if not own.get("drainable") and not (is_whole(weight) and int(weight) >= 1):
            odd_weight = odd_weight or f"{listing([source, target])}: the weight {quote(weight)}"
            del own["weight"]
        if (first := edges.setdefault((names[source], names[target]), own)) is not own:
            parallel = listing([source, target])
            if _effect(first) != _effect(own):
                raise FgagentsError(
                    f"{parallel}: parallel edges have different settings. "
                    "Keep one, or lead each of the others through a node of its own"
                )
    if odd_weight:
        _warn(
            f"{odd_weight} is taken as 1, like any other that is not a whole number from 1 up. "
            "A weight never scales a spike: 'level' and 'inhibits' decide when a vertex fires"
        )
    if parallel:
        _warn(f"{parallel}: parallel edges, here and elsewhere, become one and count once")
    return edges


def _effect(settings: dict[str, Any]) -> tuple[object, ...]:
    """What decides how an edge acts. The weight of a fixed edge does not."""
    delay, get = settings.get("delay", 1), settings.get
    draining = (get("weight", 1), get("max_feedbacks")) if get("drainable") else None
    return delay, get("feedback_delay") or delay, get("inhibits", False), draining


def _check_dag(plain: nx.DiGraph[Any]) -> None:
    import networkx as nx

    if not isinstance(plain, nx.DiGraph):
        mend = "networkx.DiGraph(edges) makes one from pairs"
        if isinstance(plain, nx.Graph):
            mend = "networkx.DiGraph(graph.edges()) points each edge from its earlier node"
        raise FgagentsError(f"a firing graph needs a DiGraph, not a {type(plain).__name__}: {mend}")
    try:
        digraphs.layers(plain)
    except FgagentsError as error:
        raise FgagentsError(
            f"{error}. Remove an edge of each cycle, "
            "or make each cycle one node with networkx.condensation(graph)"
        ) from None


def _check_spelling(plain: nx.DiGraph[Any]) -> None:
    """Other attributes are the user's own, but one that is nearly ours is probably misspelt."""
    seen = {*_SETTINGS, *_LOOKALIKES}
    for *ends, data in chain(plain.nodes(data=True), plain.edges(data=True)):
        for key in data:
            if key not in seen:
                seen.add(key)
                meant = _SYNONYMS.get(str(key).casefold(), str(key))
                if hint := suggestion(meant, sorted({*_SETTINGS} - data.keys()), closeness=0.8):
                    _warn(f"{listing(ends)}: unknown attribute {quote(key)}.{hint}")


def _warn(message: str) -> None:
    warnings.warn(message, FgagentsWarning, stacklevel=5)  # the caller of `from_networkx`


def _whole(value: Any) -> Any:
    """GEXF, and some other tools, give 3 back as 3.0."""
    return int(value) if isinstance(value, float | np.floating) and value.is_integer() else value
