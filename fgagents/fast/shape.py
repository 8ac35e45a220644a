"""Recognises the graphs in which every drainable edge is a walk of its own."""

from typing import NamedTuple

from fgagents.engine.graph import Edge, FiringGraph
from fgagents.errors import quote


class Shape(NamedTuple):
    """A single or joint graph, reduced to what the walks need."""

    edges: list[Edge]
    preselected: list[int]
    delay: int
    """Ticks from a row to its feedback on a sampled edge."""


def shape_of(graph: FiringGraph) -> Shape | str:
    """The graph's shape, or the reason why it is neither single nor joint."""
    levels, inputs = graph.levels, graph.inputs
    if len(graph.outputs) != 1:
        return f"it has {len(graph.outputs)} outputs"
    if len(levels) not in (1, 3):
        return f"it has {len(levels)} core vertices, where those have 1 or 3"
    drainable = [edge for edge in graph.edges if edge.drainable]
    if not drainable:
        return "it has no drainable edge"
    v = drainable[0].target
    for source, target, _, _ in drainable:
        if target != v or source not in inputs:
            return f"its drainable edge {quote(source)} -> {quote(target)} is not a sampled bit's"
    if levels[v] != 1:
        return f"{quote(v)} has level {levels[v]}, so its edges depend on one another"
    if len(graph.sources(v)) != len(drainable):
        return f"{quote(v)} has fixed edges beside its drainable ones"
    if len(levels) == 1:
        return Shape(drainable, [], delay=3)
    w, *others = graph.sources(graph.outputs[0])
    if not others and w != v:
        (u,) = (name for name in levels if name not in (v, w))
        kept = graph.sources(u)
        joins = set(graph.sources(w)) == {u, v} and levels[w] == 2
        if joins and levels[u] == len(kept) and all(name in inputs for name in kept):
            return Shape(drainable, [inputs[name] for name in kept], delay=5)
    return "its core vertices are not an OR and an AND of inputs, joined by an AND"
