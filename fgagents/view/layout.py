"""Where each vertex is drawn. It depends on the graph as built, so nothing moves as edges go."""

from typing import NamedTuple

from fgagents.engine.graph import FiringGraph, Vertex


class Place(NamedTuple):
    """A layer from the left, and a height from 0 (top) to 1."""

    layer: int
    height: float


def layout(graph: FiringGraph) -> dict[Vertex, Place]:
    """Inputs grouped by the vertex that they feed, and the others level with their sources.

    The vertices come layer by layer, each from the top.
    """
    depths = graph.depths
    order = {name: at for at, name in enumerate(graph.levels)}
    feeds = {edge.source: order.get(edge.target, 0) for edge in reversed(graph.edges)}
    inputs = sorted(graph.inputs, key=lambda name: feeds.get(name, len(order)))
    places = {name: Place(0, (at + 0.5) / len(inputs)) for at, name in enumerate(inputs)}
    layers: dict[int, list[Vertex]] = {}
    for name in graph.levels:
        layers.setdefault(depths[name], []).append(name)
    layers[max(layers) + 1] = list(graph.outputs)
    for layer in sorted(layers):
        pulls = {}
        for name in layers[layer]:
            sources = graph.sources(name)
            pulls[name] = sum(places[source].height for source in sources) / len(sources)
        for at, name in enumerate(sorted(pulls, key=pulls.__getitem__)):
            # Halfway between an even spread and the pull of its sources: near them, but apart.
            places[name] = Place(layer, ((at + 0.5) / len(pulls) + pulls[name]) / 2)
    return places
