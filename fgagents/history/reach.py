"""Finds the part of a changing graph that can affect some vertices, by spikes or by feedback."""

import math
from collections.abc import Collection, Iterable, Sequence

import networkx as nx

from fgagents.engine.events import AddEdge, AddOutput, AddVertex, Change, EdgeEvent
from fgagents.engine.graph import Edge, FiringGraph, Vertex

Ends = tuple[Vertex, Vertex]


def every_edge(graph: FiringGraph, changes: Iterable[Change]) -> list[Edge | AddEdge]:
    """The graph's edges, and then the changes that add one."""
    return [*graph.edges, *(change for change in changes if isinstance(change, AddEdge))]


class Part:
    """All that decides when `vertices` fire, and what becomes of the edges into them.

    A vertex's firing depends on its sources. If it has a drainable edge, it also depends on its
    feedback, and so on every vertex that it excites. A run of only this part, on the same rows,
    gives these vertices the firings and the weights of the whole run.

    Attributes:
        edges: The ends of the part's edges, and the `also` that were given.
        vertices: The given vertices, and the ends of `edges`.
        changes: The changes at those edges and vertices, in order.
        fed_back: The vertices whose feedback matters.
        longest_trip: The most ticks that a spike can take through the part, and its feedback
            back. It is infinite if edges form a cycle, even edges from different times.
    """

    def __init__(
        self,
        graph: FiringGraph,
        changes: Sequence[Change],
        vertices: Collection[Vertex],
        also: Iterable[Ends] = (),
    ) -> None:
        edges = every_edge(graph, changes)
        # A node is a vertex's firings or its feedback. An edge leads to what that depends on.
        needs: nx.DiGraph[tuple[str, Vertex]] = nx.DiGraph()
        needs.add_nodes_from(starts := [("firings", vertex) for vertex in vertices])
        for edge in edges if vertices else ():
            needs.add_edge(("firings", edge.target), ("firings", edge.source))
            if edge.drainable:
                needs.add_edge(("firings", edge.target), ("feedback", edge.target))
            if not (edge.inhibits or edge.recurrent):
                needs.add_edge(("feedback", edge.source), ("feedback", edge.target))
                needs.add_edge(("feedback", edge.source), ("firings", edge.target))
        needed = {node for layer in nx.bfs_layers(needs, starts) for node in layer}
        edges = [edge for edge in edges if ("firings", edge.target) in needed]
        self.fed_back = {vertex for what, vertex in needed if what == "feedback"}
        self.edges = {(edge.source, edge.target) for edge in edges}.union(also)
        self.vertices = {end for ends in self.edges for end in ends}.union(vertices)
        if any(edge.recurrent for edge in edges):  # every output's latency decides when loops end
            self.vertices |= {x.vertex for x in changes if isinstance(x, AddOutput)}
        self.changes = [change for change in changes if self.has(change)]
        windows = {x.vertex: x.window for x in self.changes if isinstance(x, AddVertex)}
        self.longest_trip = _longest_trip(edges, dict(graph.windows) | windows)

    def has(self, change: Change) -> bool:
        """Whether a change is made to one of the part's edges or vertices."""
        if isinstance(change, EdgeEvent):
            return (change.source, change.target) in self.edges
        return change.vertex in self.vertices


def _longest_trip(edges: Iterable[Edge | AddEdge], windows: dict[Vertex, int]) -> float:
    trips: nx.MultiDiGraph[Vertex] = nx.MultiDiGraph()
    for edge in edges:
        ticks = edge.delay + windows.get(edge.target, 1) - 1 + edge.feedback_delay
        trips.add_edge(edge.source, edge.target, weight=ticks)
    if not nx.is_directed_acyclic_graph(trips):
        return math.inf
    return float(nx.dag_longest_path_length(trips))
