"""Where each vertex is drawn. One layout serves a whole run, so nothing moves as edges change."""

from collections.abc import Container, Sequence
from heapq import heappop, heappush
from statistics import fmean, median_low
from typing import NamedTuple

import networkx as nx
import numpy as np

from fgagents.engine.graph import Vertex
from fgagents.history.lives import BUILT, Lives

_MOST_IN_LOOPS = 12  # if more vertices than this all reach each other, layers mean nothing
_PIVOTS = 40  # vertices from which distances are measured
_MOST_SPRINGS = 499  # networkx needs SciPy for more vertices, and its time is quadratic


class Place(NamedTuple):
    """A layer from the left, and a height from 0 (top) to 1."""

    layer: int
    height: float


def weight_limit(weights: Sequence[int]) -> int:
    """The weight above which an edge is off the scale, since it would flatten the others."""
    return 1_000_000 * max(1, median_low(weights or [1]))


def by_importance(lives: Lives) -> list[Vertex]:
    """The order in which vertices get room for a name.

    Outputs come first, and then those that keep an edge to the end: inner vertices before inputs,
    and the heaviest first.
    """

    def rank(name: Vertex) -> tuple[bool, bool, bool, int]:
        kind, edges = lives.vertices[name].kind, (lives.edges[at] for at in lives.out_of[name])
        kept = [life.walk.weights[-1] for life in edges if life.removed is None]
        return kind != "output", not kept, kind == "input", -max(kept, default=0)

    names = list(lives.vertices)
    # Ties are spread out, since neighbours compete for the same room.
    step = 1 + len(names) // 40
    return sorted((name for start in range(step) for name in names[start::step]), key=rank)


def layout(lives: Lives, only: Container[Vertex] | None = None) -> dict[Vertex, Place]:
    """Inputs grouped by the vertex that they feed, and the others level with their sources.

    The vertices come layer by layer, each from the top. Layers count edges, whatever their delays.
    Two vertices of a layer are never closer than those of the fullest layer, evenly spread.
    A vertex that is added may take the place of one that was removed. With `only`, the other
    vertices are left out. The core of a network that `is_tangled` is one layer.
    """
    order = {name: at for at, name in enumerate(lives.of_kind("core"))}
    feeds = {life.edge.source: order.get(life.edge.target, 0) for life in reversed(lives.edges)}
    inputs = sorted(lives.of_kind("input"), key=lambda name: feeds.get(name, len(order)))
    inputs = [name for name in inputs if only is None or name in only]
    places = {name: Place(0, (at + 0.5) / len(inputs)) for at, name in enumerate(inputs)}
    core = [list(order)] if is_tangled(lives) else _core_layers(lives, order)
    layers = [*core, lives.of_kind("output")]
    if only is not None:
        layers = [kept for names in layers if (kept := [name for name in names if name in only])]
    shared = [_sharing_places(lives, names) for names in layers]
    gap = 1 / max(1, len(inputs), *map(len, shared))
    for layer, groups in enumerate(shared, 1):
        pulls = {}
        for names in groups:
            sources = (lives.edges[at].edge.source for name in names for at in lives.into[name])
            pulls[tuple(names)] = fmean([places[x].height for x in sources if x in places] or [0.5])
        ranked = sorted(pulls, key=pulls.__getitem__)
        # Halfway between an even spread and the pull of its sources: near them, but apart.
        wished = [((at + 0.5) / len(ranked) + pulls[key]) / 2 for at, key in enumerate(ranked)]
        for group, height in zip(ranked, _spaced(wished, gap), strict=True):
            places |= dict.fromkeys(group, Place(layer, height))
    return places


def is_tangled(lives: Lives) -> bool:
    """Whether recurrent edges join so many vertices that the network has no layers."""
    if not any(life.edge.recurrent for life in lives.edges):
        return False
    ever: nx.DiGraph[Vertex] = nx.DiGraph(life.edge[:2] for life in lives.edges)
    return max(map(len, nx.strongly_connected_components(ever))) > _MOST_IN_LOOPS


def free_layout(lives: Lives) -> dict[Vertex, tuple[float, float]]:
    """For a network that `is_tangled`, each vertex's (x, y) from 0 to 1. For another, nothing.

    Inputs are on the left and outputs on the right. The core is placed by its distances in edges
    (pivot multidimensional scaling), and then evened out by springs.
    """
    if not is_tangled(lives):
        return {}
    names = lives.of_kind("core")
    core: nx.Graph[Vertex] = nx.empty_graph(names)
    core.add_edges_from(x.edge[:2] for x in lives.edges if all(end in core for end in x.edge[:2]))
    pivots = names[:: 1 + len(names) // _PIVOTS]
    reached = (nx.single_source_shortest_path_length(core, pivot) for pivot in pivots)
    squares = np.array([[found.get(name, -1) for name in names] for found in reached], float).T
    squares = np.where(squares < 0, squares.max() + 1, squares) ** 2
    squares -= squares.mean(axis=0)
    points = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)[0][:, :2]
    # Vertices that have the same neighbours would otherwise share a point.
    points = points + np.random.default_rng(0).normal(0, 0.5 / len(names), points.shape)
    if len(names) <= _MOST_SPRINGS:
        start = dict(zip(names, points / np.ptp(points), strict=True))
        points = np.array(list(nx.spring_layout(core, pos=start, seed=0).values()))
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0) * (0.8, 1) + (0.1, 0)
    spots = {name: (x, y) for name, (x, y) in zip(names, points.tolist(), strict=True)}
    for x, kind in enumerate(("input", "output")):
        side = lives.of_kind(kind)
        spots |= {name: (x, 1 - (at + 0.5) / len(side)) for at, name in enumerate(side)}
    return spots


def _sharing_places(lives: Lives, names: list[Vertex]) -> list[list[Vertex]]:
    """Group the vertices that can share a place, as they never exist at the same time."""
    groups: list[list[Vertex]] = []
    free: list[tuple[int, int]] = []  # a heap: the tick from which a group has room, and its index
    for name in names:
        life = lives.vertices[name]
        if free and free[0][0] <= life.added:
            groups[at := heappop(free)[1]].append(name)
        else:
            at = len(groups)
            groups.append([name])
        if life.removed is not None:
            heappush(free, (life.removed, at))
    return groups


def _core_layers(lives: Lives, order: dict[Vertex, int]) -> list[list[Vertex]]:
    """The core vertices in layers, such that edges point to the right.

    After a cut, an added edge may run against an older one. That one may point to the left, as
    may a recurrent edge.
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
        if not life.edge.recurrent and (safe or not nx.has_path(core, target, source)):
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
