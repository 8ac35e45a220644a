"""A graph as arrays for `fire`, with its edges in the order in which they can be worked on."""

import weakref
from functools import partial
from itertools import pairwise
from operator import attrgetter, itemgetter

import numpy as np

from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.indexing import distinct, run_bounds
from fgagents.fast.input_pages import TIME_BITS

_PASS_EDGES = 2000  # stepping this many edges costs about as much as one more pass over the ticks


class Wiring:
    """A graph as arrays. The edges are sorted by layer, and each vertex's are together.

    A layer's sources are in earlier layers, unless its first edge is among `cycle_starts`.
    """

    def __init__(self, graph: FiringGraph, places: dict[Vertex, int]) -> None:
        edges, place, array = graph.edges, places.__getitem__, partial(np.fromiter, dtype=np.int64)

        sources = array(map(place, map(itemgetter(0), edges)))
        targets = array(map(place, map(itemgetter(1), edges)))
        self.levels, self.windows = np.ones((2, len(places)), np.int64)
        self.levels[array(map(place, graph.levels))] = list(graph.levels.values())
        self.windows[array(map(place, graph.windows))] = list(graph.windows.values())
        recurrent = np.fromiter(map(attrgetter("recurrent"), edges), np.bool_)
        in_order = array(map(place, graph.depths))
        layers = _layer_numbers(in_order, sources[~recurrent], targets[~recurrent])
        if recurrent.any():
            layers = _with_cycles_joined(layers, sources, targets, recurrent)
        layers = layers[targets]
        order = (layers << TIME_BITS | targets).argsort(kind="stable")
        self.sources, self.targets, self.recurrent = (
            sources[order],
            targets[order],
            recurrent[order],
        )
        self.delays = array(map(attrgetter("delay"), edges))[order]
        self.inhibits: Bits = np.fromiter(map(attrgetter("inhibits"), edges), np.bool_)[order]
        self.layers = [slice(*ends) for ends in pairwise(run_bounds(layers[order]).tolist())]
        looped = np.unique(layers[recurrent])
        self.cycle_starts = set(layers[order].searchsorted(looped).tolist())


# By the graph's id: its hash reads every edge, and an attribute would go into its pickles.
_wirings: dict[int, Wiring] = {}


def wiring_of(graph: FiringGraph, places: dict[Vertex, int]) -> Wiring:
    """Kept for as long as the graph lives, since making it takes much of a short run's time."""
    if (key := id(graph)) not in _wirings:
        _wirings[key] = Wiring(graph, places)
        weakref.finalize(graph, _wirings.pop, key, None)
    return _wirings[key]


def _layer_numbers(order: Counts, sources: Counts, targets: Counts) -> Counts:
    """Cut a topological order into layers, wherever a vertex has a source in the present one."""
    ranks, last_source = order.argsort(), np.full(len(order), -1)
    np.maximum.at(last_source, ranks[targets], ranks[sources])
    starts, start = np.zeros(len(order), np.int64), 0
    for rank, source in enumerate(last_source.tolist()):
        if source >= start:
            starts[start := rank] = 1
    return starts.cumsum()[ranks]


def _with_cycles_joined(
    layers: Counts, sources: Counts, targets: Counts, recurrent: Bits
) -> Counts:
    """Renumber the vertices' layers, so that each cycle and each recurrent edge is within one.

    A span is a run of layers that recurrent edges join. Its vertices that lie between ends of such
    edges become one layer. The others keep their layers, before or after that one.
    """
    ends = np.stack((sources[recurrent], targets[recurrent]))
    order = np.flatnonzero(~recurrent)
    order = order[layers[targets[order]].argsort(kind="stable")]
    sources, targets, count = sources[order], targets[order], layers.max() + 1
    bounds = layers[targets].searchsorted(np.arange(count + 1))
    furthest = np.arange(count)  # for each layer, the last that it is joined to
    np.maximum.at(furthest, layers[ends].min(axis=0), layers[ends].max(axis=0))
    for first, second in pairwise(np.unique(layers[ends]).tolist()):
        if bounds[second] - bounds[first + 1] < _PASS_EDGES:
            furthest[first] = max(furthest[first], second)
    spans = np.r_[0, np.maximum.accumulate(furthest)[:-1] < np.arange(1, count)].cumsum()[layers]

    after, before = np.zeros((2, len(layers)), np.bool_)
    after[ends] = before[ends] = True
    inside = spans[sources] == spans[targets]
    steps = [slice(*pair) for pair in pairwise(distinct(bounds).tolist())]
    for step in steps:
        after[targets[step][after[sources[step]] & inside[step]]] = True
    for step in reversed(steps):
        before[sources[step][before[targets[step]] & inside[step]]] = True
    places = np.where(after, np.where(before, count, count + 1 + layers), layers)
    return np.unique(spans * (2 * count + 1) + places, return_inverse=True)[1]
