"""The graph over time: when each edge and vertex was there, with its weights and levels."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from fgagents.engine.events import AddEdge, Change, EdgeEvent, RemoveVertex, SetLevel
from fgagents.engine.graph import BIAS_COLUMN, Edge, FiringGraph, Vertex
from fgagents.engine.journal import Journal
from fgagents.engine.links import State
from fgagents.engine.network import Network, added_edge
from fgagents.engine.result import Result, Walk

BUILT = -1  # the tick that stands for the graph as built


@dataclass(slots=True)
class EdgeLife:
    """One edge, from its start to its end. An edge that is added again starts a new life."""

    edge: Edge
    walk: Walk
    added: int = BUILT  # the tick at whose start a change added it
    ended: int | None = None  # the tick at whose end feedback froze or removed it
    cut: int | None = None  # the tick at whose start a change removed it, even if it was frozen
    replaced: int | None = None  # the tick at which the next edge between its ends was added
    added_by: Change | None = None
    cut_by: Change | None = None  # a cut of this edge, or the removal of one of its ends

    @property
    def fate(self) -> State:
        """The state in which feedback left it, whether or not it was cut."""
        if self.ended is None:
            return State.ALIVE if self.edge.drainable else State.FIXED
        return State.REMOVED if self.walk.weights[-1] <= 0 else State.FROZEN

    @property
    def removed(self) -> int | None:
        """The tick at which feedback or a cut removed the edge."""
        return self.ended if self.fate is State.REMOVED else self.cut

    def walk_until(self, tick: int) -> Walk:
        """Return the edge's weights up to the end of a tick."""
        steps = bisect_right(self.walk.ticks, tick, lo=1)
        return Walk(self.walk.ticks[:steps], self.walk.weights[:steps])

    def gone_by(self, tick: int) -> bool:
        """Whether a spike that lands at this tick finds it removed."""
        return self.removed is not None and tick >= self.removed + (self.cut is None)

    def at(self, tick: int) -> EdgeState:
        """The edge at the end of a tick."""
        feedbacks = bisect_right(self.walk.ticks, tick, lo=1) - 1
        state, since = State.ALIVE if self.edge.drainable else State.FIXED, None
        if cut := self.cut is not None and self.cut <= tick:
            state, since = State.REMOVED, self.cut
        elif self.ended is not None and self.ended <= tick:
            state, since = self.fate, self.ended
        weight = self.walk.weights[feedbacks]
        return EdgeState(self.edge, self.added, weight, feedbacks, state, since, cut)


class EdgeState(NamedTuple):
    """An edge at one tick. `since` is when it was frozen or removed, and `cut` if by a change."""

    edge: Edge
    added: int
    weight: int
    feedbacks: int
    state: State
    since: int | None
    cut: bool


@dataclass(slots=True)
class VertexLife:
    """One vertex over time. `levels` has pairs of a tick and the level from that tick on."""

    kind: str
    levels: list[tuple[int, int]]
    window: int = 1
    column: int = 0  # an input's, of the rows; an output's, of the targets
    latency: int | None = None  # of an output that a change added
    removed: int | None = None  # the tick at whose start a change removed it
    changes: list[Change] = field(default_factory=list)  # those made to it, and not to its edges

    @property
    def added(self) -> int:
        """The tick at whose start a change added it, or BUILT."""
        return self.levels[0][0]

    def there(self, first: int, last: int | None = None) -> bool:
        """Whether it is in the graph at a tick, or at any from `first` to `last`."""
        begun = self.added <= (first if last is None else last)
        return begun and (self.removed is None or first < self.removed)

    def level_at(self, tick: int) -> tuple[int, int]:
        """The entry of `levels` that holds at a tick."""
        return self.levels[bisect_right(self.levels, tick, lo=1, key=lambda pair: pair[0]) - 1]


class Lives:
    """Every edge and vertex that a run has had, found by making its changes again.

    Attributes:
        edges: In the order of their links' `index`: as built, and then as added.
        vertices: By name.
        into: For each vertex, the indexes of the edges that have led to it.
        out_of: The same for the edges that have left it.
        readers: For each column of the rows, an input that reads it.
        bias: The input that is on in every row, or None.
    """

    def __init__(
        self, graph: FiringGraph, changes: Iterable[Change] = (), journals: Iterable[Journal] = ()
    ) -> None:
        self.edges = [EdgeLife(edge, Walk([0], [edge.weight])) for edge in graph.edges]
        self.vertices: dict[Vertex, VertexLife] = {}
        self._replay(Network(graph), changes)
        self.into: dict[Vertex, list[int]] = {name: [] for name in self.vertices}
        self.out_of: dict[Vertex, list[int]] = {name: [] for name in self.vertices}
        self.readers = {self.vertices[name].column: name for name in self.of_kind("input")}
        self.bias = self.readers.pop(BIAS_COLUMN, None)
        for index, life in enumerate(self.edges):
            self.out_of[life.edge.source].append(index)
            self.into[life.edge.target].append(index)
        for journal in journals:
            self._add_feedback(journal)

    def of_kind(self, kind: str) -> list[Vertex]:
        """The vertices that are an "input", a "core" or an "output"."""
        return [name for name, life in self.vertices.items() if life.kind == kind]

    def vertices_at(self, tick: int) -> dict[Vertex, int]:
        """The vertices that are there at a tick, with their levels."""
        there = (pair for pair in self.vertices.items() if pair[1].there(tick))
        return {name: life.level_at(tick)[1] for name, life in there}

    def edges_at(self, tick: int) -> list[EdgeState]:
        """Every edge that has begun by a tick, as it stands at the tick's end."""
        return [life.at(tick) for life in self.edges if life.added <= tick]

    def _replay(self, network: Network, changes: Iterable[Change]) -> None:
        def begin(name: Vertex, tick: int) -> None:
            node = network.nodes[name]
            shape = node.window, node.column, node.latency
            self.vertices[name] = VertexLife(node.kind, [(tick, node.level)], *shape)

        for name in network.digraph:
            begin(name, BUILT)
        latest = {life.edge[:2]: life for life in self.edges}
        for change in changes:
            tick, links = change.tick, network.apply(change)
            if isinstance(change, AddEdge):
                edge = added_edge(change)
                if edge[:2] in latest:
                    latest[edge[:2]].replaced = tick
                self.edges.append(
                    EdgeLife(edge, Walk([tick], [edge.weight]), tick, added_by=change)
                )
                latest[edge[:2]] = self.edges[-1]
                continue
            for link in links:
                self.edges[link.index].cut, self.edges[link.index].cut_by = tick, change
            if isinstance(change, EdgeEvent):
                continue
            if change.vertex not in self.vertices:
                begin(change.vertex, tick)
            life = self.vertices[change.vertex]
            life.changes.append(change)
            if isinstance(change, SetLevel):
                life.levels.append((tick, change.level))
            elif isinstance(change, RemoveVertex):
                life.removed = tick

    def _add_feedback(self, journal: Journal) -> None:
        edges, tick = self.edges, journal.tick
        for link, _, weight, _ in journal.weight_updates():
            walk = edges[link.index].walk
            walk.ticks.append(tick)
            walk.weights.append(weight)
        for link in journal.ended:
            life = edges[link.index]
            life.ended = tick
            if life.fate is State.REMOVED:  # so a later removal of one of its ends did not cut it
                life.cut = life.cut_by = None


def lives_of_result(result: Result) -> tuple[Lives, int]:
    """A result's graph over time, and its last tick. Each edge's end stands for its whole walk."""
    ticks = [edge.tick or 0 for edge in result.edges] + [change.tick for change in result.changes]
    lives, last = Lives(result.graph, result.changes), max([result.rows_read, *ticks])
    for life, final in zip((x for x in lives.edges if x.edge.drainable), result.edges, strict=True):
        life.walk.ticks.append(last)
        life.walk.weights.append(final.weight)
        if final.state is State.FROZEN or final.weight <= 0:
            life.ended, life.cut = final.tick, None
    return lives, last
