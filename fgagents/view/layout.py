"""Where each vertex is drawn. One layout serves a whole run, so nothing moves as edges change."""

from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx

from fgagents.engine.changes import edges_with, inputs_with
from fgagents.engine.events import Change
from fgagents.engine.graph import Edge, FiringGraph, Vertex


class Place(NamedTuple):
    """A layer from the left, and a height from 0 (top) to 1."""

    layer: int
    height: float


def layout(graph: FiringGraph, changes: Sequence[Change] = ()) -> dict[Vertex, Place]:
    """Inputs grouped by the vertex that they feed, and the others level with their sources.

    The vertices come layer by layer, each from the top. Layers count edges, whatever their delays.
    Two vertices of a layer are never closer than those of the fullest layer, evenly spread.
    """
    edges = edges_with(graph, changes)
    order = {name: at for at, name in enumerate(graph.levels)}
    feeds = {edge.source: order.get(edge.target, 0) for edge in reversed(edges)}
    inputs = sorted(inputs_with(graph, changes), key=lambda name: feeds.get(name, len(order)))
    places = {name: Place(0, (at + 0.5) / len(inputs)) for at, name in enumerate(inputs)}
    layers = [*_core_layers(graph, edges), list(graph.outputs)]
    gap = 1 / max(len(inputs), *map(len, layers))
    for layer, names in enumerate(layers, 1):
        pulls = {}
        for name in names:
            sources = graph.sources(name)
            pulls[name] = sum(places[source].height for source in sources) / len(sources)
        ranked = sorted(pulls, key=pulls.__getitem__)
        # Halfway between an even spread and the pull of its sources: near them, but apart.
        wished = [((at + 0.5) / len(ranked) + pulls[name]) / 2 for at, name in enumerate(ranked)]
        for name, height in zip(ranked, _spaced(wished, gap), strict=True):
            places[name] = Place(layer, height)
    return places


def _core_layers(graph: FiringGraph, edges: Sequence[Edge]) -> list[list[Vertex]]:
    """The core vertices in layers, such that edges point to the right.

    After a cut, an added edge may run against an older one. That one alone points to the left.
    """
    core: nx.DiGraph[Vertex] = nx.DiGraph()
    core.add_nodes_from(graph.levels)
    for at, (source, target, _, _) in enumerate(edges):
        inside = source in core and target in core
        if inside and (at < len(graph.edges) or not nx.has_path(core, target, source)):
            core.add_edge(source, target)
    order = {name: at for at, name in enumerate(graph.levels)}
    return [sorted(names, key=order.__getitem__) for names in nx.topological_generations(core)]


def _spaced(heights: list[float], gap: float) -> list[float]:
    """Rising heights, moved so that they are `gap` apart and half of it from the borders."""
    down, up = heights.copy(), heights.copy()
    for at in range(1, len(heights)):
        down[at] = max(down[at], down[at - 1] + gap)
        up[-1 - at] = min(up[-1 - at], up[-at] - gap)
    # Pushing both ways keeps a symmetric graph symmetric.
    return [
        min(max((low + high) / 2, (at + 0.5) * gap), 1 - (len(heights) - at - 0.5) * gap)
        for at, (low, high) in enumerate(zip(down, up, strict=True))
    ]
