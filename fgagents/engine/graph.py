"""The firing graph: a checked, unchanging DAG of input, core and output vertices."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import networkx as nx

from fgagents import limits
from fgagents.errors import FgagentsError, is_whole, listing, quote, suggestion, whole_number

Vertex = str | int
_ATTRIBUTES = {"kind", "level", "column", "weight", "drainable"}


class Edge(NamedTuple):
    """An edge as built. Weight never scales a spike: it is what feedback drains."""

    source: Vertex
    target: Vertex
    weight: int = 1
    drainable: bool = False


class FiringGraph:
    """A DAG of threshold vertices, held in a networkx DiGraph. Running it never changes it.

    Args:
        inputs: The input vertices. A number reads that column of the rows, and a name reads the
            column at its own position. A mapping gives each vertex's column outright.
        levels: Each core vertex's level: how many of its sources must fire for it to fire.
        outputs: The output vertices, in the order of the targets' columns.
        edges: `Edge`s, or plain `(source, target, weight, drainable)` tuples.
    """

    def __init__(
        self,
        inputs: Iterable[Vertex] | Mapping[Any, int],
        levels: Mapping[Any, int],
        outputs: Iterable[Vertex],
        edges: Iterable[Edge | tuple[Any, ...]],
    ) -> None:
        self._digraph: nx.DiGraph[Vertex] = nx.DiGraph()
        self._kinds: dict[Vertex, str] = {}
        self._inputs: dict[Vertex, int] = {}
        for position, given in enumerate(inputs):
            name = self._add_vertex(given, "input")
            if isinstance(inputs, Mapping):
                column = inputs[given]
            else:
                column = name if isinstance(name, int) else position
            self._inputs[name] = whole_number(f"the column of input {quote(name)}", column, 0)
        self._levels = {
            self._add_vertex(name, "core"): whole_number(f"the level of {quote(name)}", level)
            for name, level in levels.items()
        }
        self._outputs = tuple(self._add_vertex(name, "output") for name in outputs)
        self._check_vertices()
        self._edges = tuple(self._add_edge(edge, count) for count, edge in enumerate(edges, 1))
        self._depths = self._measure_depths()
        self._check_levels()

    @property
    def inputs(self) -> Mapping[Vertex, int]:
        """Each input vertex, with the column of the rows that it reads."""
        return MappingProxyType(self._inputs)

    @property
    def levels(self) -> Mapping[Vertex, int]:
        """Each core vertex, with its level."""
        return MappingProxyType(self._levels)

    @property
    def outputs(self) -> tuple[Vertex, ...]:
        """The output vertices, in the order of the targets' columns."""
        return self._outputs

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Every edge, in the order given."""
        return self._edges

    @property
    def depths(self) -> Mapping[Vertex, int]:
        """Each vertex, with the edges on its longest path from an input. Sources come first."""
        return MappingProxyType(self._depths)

    def sources(self, vertex: Vertex) -> tuple[Vertex, ...]:
        """The vertex's input set."""
        self._kind(vertex)
        return tuple(self._digraph.predecessors(vertex))

    def to_networkx(self) -> nx.DiGraph[Vertex]:
        """A plain copy, with the attributes that `from_networkx` reads, and each `depth`."""
        plain = self._digraph.copy()
        for name, data in plain.nodes(data=True):
            data.update(kind=self._kinds[name], depth=self._depths[name])
            if name in self._inputs:
                data["column"] = self._inputs[name]
            else:
                data["level"] = self._levels.get(name, 1)
        for column, name in enumerate(self._outputs):
            plain.nodes[name]["column"] = column
        return plain

    @classmethod
    def from_networkx(cls, plain: nx.DiGraph[Any]) -> FiringGraph:
        """Build from a DiGraph. Every attribute is optional.

        A node has `kind` ("input", "core" or "output"; by default an input if nothing feeds it
        and an output if it feeds nothing), `level` (1) and `column` (of the rows or the targets).
        An edge has `weight` (1) and `drainable` (False).
        """
        if not isinstance(plain, nx.DiGraph):
            raise FgagentsError(f"a firing graph needs a DiGraph, not a {type(plain).__name__}")
        for *ends, data in (*plain.nodes(data=True), *plain.edges(data=True)):
            for key in data.keys() - _ATTRIBUTES:
                if hint := suggestion(str(key), _ATTRIBUTES - data.keys(), closeness=0.85):
                    raise FgagentsError(f"{listing(ends)}: unknown attribute {quote(key)}.{hint}")
        groups: dict[str, dict[Any, dict[str, Any]]] = {"input": {}, "core": {}, "output": {}}
        for name, data in plain.nodes(data=True):
            guess = "input" if not plain.pred[name] else "core" if plain.succ[name] else "output"
            kind = data.get("kind", guess)
            if kind not in tuple(groups):
                raise FgagentsError(
                    f"vertex {quote(name)} has the kind {quote(kind)}; use {listing(groups)}"
                )
            if kind == "output" and data.get("level", 1) != 1:
                raise FgagentsError(f"output {quote(name)} must have level 1, not {data['level']}")
            groups[kind][name] = data
        inputs = {
            name: data.get("column", position if isinstance(name, str) else name)
            for position, (name, data) in enumerate(groups["input"].items())
        }
        levels = {name: data.get("level", 1) for name, data in groups["core"].items()}
        outputs = sorted(groups["output"], key=lambda name: plain.nodes[name].get("column", 0))
        edges = [
            Edge(source, target, data.get("weight", 1), data.get("drainable", False))
            for source, target, data in plain.edges(data=True)
        ]
        return cls(inputs, levels, outputs, edges)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FiringGraph) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(frozenset(self._edges))

    def __repr__(self) -> str:
        drainable = sum(edge.drainable for edge in self._edges)
        return (
            f"<FiringGraph: {len(self._inputs)} input, {len(self._levels)} core and "
            f"{len(self._outputs)} output vertices; {len(self._edges)} edges, "
            f"{drainable} drainable>"
        )

    def _identity(self) -> tuple[object, ...]:
        return self._inputs, self._levels, self._outputs, frozenset(self._edges)

    def _add_vertex(self, given: object, kind: str) -> Vertex:
        name = _vertex_name(given)
        if name in self._kinds:
            raise FgagentsError(f"vertex {quote(name)} is named twice")
        self._kinds[name] = kind
        limits.check_limit("the graph's vertices", len(self._kinds), limits.VERTICES)
        self._digraph.add_node(name)
        return name

    def _check_vertices(self) -> None:
        if not self._inputs or not self._outputs:
            raise FgagentsError("a firing graph needs at least one input and one output")
        for name in self._kinds:
            if isinstance(name, int) and str(name) in self._kinds:
                raise FgagentsError(f"vertices {name} and '{name}' would print alike: rename one")

    def _kind(self, vertex: Vertex) -> str:
        if vertex not in self._kinds:
            hint = suggestion(str(vertex), self._kinds)
            raise FgagentsError(f"unknown vertex {quote(vertex)}.{hint}")
        return self._kinds[vertex]

    def _add_edge(self, given: Edge | tuple[Any, ...], count: int) -> Edge:
        limits.check_limit("the graph's edges", count, limits.EDGES)
        if not isinstance(given, tuple | list) or not 2 <= len(given) <= 4:
            raise FgagentsError(f"an edge is (source, target, weight, drainable): {quote(given)}")
        source, target, weight, drainable = Edge(*given)
        source, target = _vertex_name(source), _vertex_name(target)
        try:
            edge = self._checked_edge(source, target, weight, drainable)
        except FgagentsError as error:
            raise FgagentsError(f"edge {quote(source)} -> {quote(target)}: {error}") from None
        self._digraph.add_edge(source, target, weight=edge.weight, drainable=edge.drainable)
        return edge

    def _checked_edge(
        self, source: Vertex, target: Vertex, weight: object, drainable: object
    ) -> Edge:
        kinds = self._kind(source), self._kind(target)
        if kinds[1] == "input":
            raise FgagentsError(f"nothing may feed the input {quote(target)}")
        if kinds[0] == "output":
            raise FgagentsError(f"the output {quote(source)} may not feed a vertex")
        if kinds == ("input", "output"):
            raise FgagentsError("an output is fed by core vertices, not by an input")
        if self._digraph.has_edge(source, target):
            raise FgagentsError("it is given twice")
        if drainable not in (True, False):
            raise FgagentsError(f"drainable is true or false, not {quote(drainable)}")
        return Edge(source, target, whole_number("the weight", weight), bool(drainable))

    def _measure_depths(self) -> dict[Vertex, int]:
        try:
            layers = list(nx.topological_generations(self._digraph))
        except nx.NetworkXUnfeasible:
            knot = max(nx.strongly_connected_components(self._digraph), key=len)
            start = min(knot if len(knot) > 1 else nx.nodes_with_selfloops(self._digraph), key=str)
            cycle = [quote(step[0]) for step in nx.find_cycle(self._digraph, start)]
            shown = cycle if len(cycle) <= 12 else [*cycle[:12], "..."]
            path = " -> ".join([*shown, cycle[0]])
            raise FgagentsError(f"the graph has a cycle: {path}") from None
        limits.check_limit("the graph's depth", len(layers) - 1, limits.DEPTH)
        return {name: depth for depth, layer in enumerate(layers) for name in layer}

    def _check_levels(self) -> None:
        for name, level in (self._levels | dict.fromkeys(self._outputs, 1)).items():
            sources = len(self._digraph.pred[name])
            if level > sources:
                raise FgagentsError(
                    f"vertex {quote(name)} has level {level} but {sources} incoming "
                    f"edge{'' if sources == 1 else 's'}, so it could never fire"
                )


def _vertex_name(given: object) -> Vertex:
    if isinstance(given, str):
        return str(given)
    if is_whole(given):
        return int(given)
    raise FgagentsError(f"a vertex's name is text or a whole number, not {quote(given)}")
