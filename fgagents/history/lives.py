"""The graph over time: when each edge and vertex was there, with its weights and levels."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fgagents.engine.events import Change
from fgagents.engine.graph import Edge, FiringGraph, Vertex
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.links import State
from fgagents.engine.network import Network
from fgagents.engine.result import Walk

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

    @property
    def fate(self) -> State:
        """The state in which feedback left it, whether or not it was cut."""
        if self.ended is None:
            return State.ALIVE if self.edge.drainable else State.FIXED
        return State.REMOVED if self.walk.weights[-1] <= 0 else State.FROZEN

    @property
    def removed(self) -> int | None:
        """The tick at which feedback or a cut removed it."""
        return self.ended if self.fate is State.REMOVED else self.cut

    def walk_until(self, tick: int) -> Walk:
        """Its weights up to the end of a tick."""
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
    """One vertex. `levels` has each of its levels, after the tick from which that holds."""

    kind: str
    levels: list[tuple[int, int]]

    @property
    def added(self) -> int:
        """The tick at whose start a change added it, or BUILT."""
        return self.levels[0][0]

    def level_at(self, tick: int) -> tuple[int, int]:
        """The entry of `levels` that holds at a tick."""
        return self.levels[bisect_right(self.levels, tick, lo=1, key=lambda pair: pair[0]) - 1]


class Lives:
    """Every edge and vertex that a run has had, found by making its changes again.

    Attributes:
        edges: In the order of their links' `index`: as built, and then as added.
        vertices: By name.
        into: For each vertex, the indexes of the edges that have led to it.
    """

    def __init__(
        self, graph: FiringGraph, changes: Iterable[Change] = (), journals: Iterable[Journal] = ()
    ) -> None:
        self.edges = [EdgeLife(edge, Walk([0], [edge.weight])) for edge in graph.edges]
        self.vertices: dict[Vertex, VertexLife] = {}
        self._replay(Network(graph), changes)
        self.into: dict[Vertex, list[int]] = {name: [] for name in self.vertices}
        for index, life in enumerate(self.edges):
            self.into[life.edge.target].append(index)
        for journal in journals:
            self._add_feedback(journal)

    def of_kind(self, kind: str) -> list[Vertex]:
        """The vertices that are an "input", a "core" or an "output"."""
        return [name for name, life in self.vertices.items() if life.kind == kind]

    def vertices_at(self, tick: int) -> dict[Vertex, int]:
        """The vertices that are there at a tick, with their levels."""
        there = (pair for pair in self.vertices.items() if pair[1].added <= tick)
        return {name: life.level_at(tick)[1] for name, life in there}

    def edges_at(self, tick: int) -> list[EdgeState]:
        """Every edge that has begun by a tick, as it stands at the tick's end."""
        return [life.at(tick) for life in self.edges if life.added <= tick]

    def _replay(self, network: Network, changes: Iterable[Change]) -> None:
        def note(name: Vertex, tick: int) -> None:
            node = network.nodes[name]
            life = self.vertices.setdefault(name, VertexLife(node.kind, []))
            life.levels.append((tick, node.level))

        for name in network.digraph:
            note(name, BUILT)
        latest = {life.edge[:2]: life for life in self.edges}
        for change in changes:
            tick = change.tick
            for link in network.apply(change):
                if link.index < len(self.edges):
                    self.edges[link.index].cut = tick
                    continue
                if link.ends in latest:
                    latest[link.ends].replaced = tick
                extras: Any = link.delay, link.feedback_delay, link.inhibits, link.max_feedbacks
                edge = Edge(*link.ends, link.weight, link.drainable, *extras)
                latest[link.ends] = EdgeLife(edge, Walk([tick], [edge.weight]), tick)
                self.edges.append(latest[link.ends])
            if hasattr(change, "vertex") and change.vertex in network.nodes:
                note(change.vertex, tick)

    def _add_feedback(self, journal: Journal) -> None:
        edges, tick = self.edges, journal.tick
        for entry in journal.feedback:
            for link, _, weight, _ in entry.moved if isinstance(entry, Handled) else ():
                walk = edges[link.index].walk
                walk.ticks.append(tick)
                walk.weights.append(weight)
        for link in journal.ended:
            edges[link.index].ended = tick
