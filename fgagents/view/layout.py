"""Where each vertex is drawn. One layout serves a whole run, so nothing moves as edges change."""

from statistics import fmean
from typing import NamedTuple

import networkx as nx

from fgagents.engine.graph import Vertex
from fgagents.history.lives import BUILT, Lives


class Place(NamedTuple):
    """A layer from the left, and a height from 0 (top) to 1."""

    layer: int
    height: float


def layout(lives: Lives) -> dict[Vertex, Place]:
    """Inputs grouped by the vertex that they feed, and the others level with their sources.

    The vertices come layer by layer, each from the top. Layers count edges, whatever their delays.
    Two vertices of a layer are never closer than those of the fullest layer, evenly spread.
    """
    order = {name: at for at, name in enumerate(lives.of_kind("core"))}
    feeds = {life.edge.source: order.get(life.edge.target, 0) for life in reversed(lives.edges)}
    inputs = sorted(lives.of_kind("input"), key=lambda name: feeds.get(name, len(order)))
    places = {name: Place(0, (at + 0.5) / len(inputs)) for at, name in enumerate(inputs)}
    layers = [*_core_layers(lives, order), lives.of_kind("output")]
    gap = 1 / max(len(inputs), *map(len, layers))
    for layer, names in enumerate(layers, 1):
        pulls = {}
        for name in names:
            sources = (lives.edges[index].edge.source for index in lives.into[name])
            pulls[name] = fmean([places[x].height for x in sources if x in places] or [0.5])
        ranked = sorted(pulls, key=pulls.__getitem__)
        # Halfway between an even spread and the pull of its sources: near them, but apart.
        wished = [((at + 0.5) / len(ranked) + pulls[name]) / 2 for at, name in enumerate(ranked)]
        for name, height in zip(ranked, _spaced(wished, gap), strict=True):
            places[name] = Place(layer, height)
    return places


def _core_layers(lives: Lives, order: dict[Vertex, int]) -> list[list[Vertex]]:
    """The core vertices in layers, such that edges point to the right.

    After a cut, an added edge may run against an older one. That one alone points to the left.
    """
    inside = [
        life for life in lives.edges if life.edge.source in order and life.edge.target in order
    ]
    ever: nx.DiGraph[Vertex] = nx.DiGraph(life.edge[:2] for life in inside)
    # Only an edge within a strongly connected component can close a cycle.
    components = nx.strongly_connected_components(ever)
    component = {name: at for at, names in enumerate(components) for name in names}
    core: nx.DiGraph[Vertex] = nx.DiGraph()
    core.add_nodes_from(order)
    for life in inside:
        source, target = life.edge[:2]
        safe = life.added == BUILT or component[source] != component[target]
        if safe or not nx.has_path(core, target, source):
            core.add_edge(source, target)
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
