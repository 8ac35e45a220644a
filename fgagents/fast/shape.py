"""Recognises single and joint graphs, in which no edge's weight depends on another's."""

from operator import attrgetter
from typing import NamedTuple

from fgagents.engine.graph import Edge, FiringGraph
from fgagents.engine.result import Settings
from fgagents.engine.settings import latency_of


class Shape(NamedTuple):
    """A single or joint graph, reduced to what the walks need."""

    edges: list[Edge]  # the drainable ones
    columns: list[int]  # of each of `edges`, and then of each pre-selected bit
    shifts: list[int]  # for each column: its bit's row minus the target's row. Below 0, a lag
    delay: int  # ticks from reading a row until its target changes a weight

    @property
    def joint(self) -> bool:
        """Whether it has pre-selected bits."""
        return len(self.columns) > len(self.edges)


def shape_of(graph: FiringGraph, settings: Settings) -> Shape | None:
    """The graph's shape, if it is single or joint and the run has only the paper's settings."""
    levels, inputs = graph.levels, graph.inputs
    if len(graph.outputs) != 1 or len(levels) not in (1, 3) or graph.windows:
        return None
    drainable = [edge for edge in graph.edges if edge.drainable]
    if not drainable or settings.rewards or settings.changes:
        return None
    v, out = drainable[0].target, graph.outputs[0]
    fixed = {edge[:2]: edge for edge in graph.edges if not edge.drainable}
    if (
        any(edge.inhibits or edge.recurrent or edge.target == v for edge in fixed.values())
        or any(map(attrgetter("max_feedbacks"), drainable))
        or set(map(attrgetter("target"), drainable)) != {v}
        or not all(map(inputs.__contains__, map(attrgetter("source"), drainable)))
        or levels.get(v) != 1
    ):
        return None
    if len(levels) == 1:
        return _with_delays(graph, settings, [(drainable, [fixed[v, out]])])
    w, *others = graph.sources(out)
    if not others and w != v:
        (u,) = (name for name in levels if name not in (v, w))
        kept = graph.sources(u)
        joins = set(graph.sources(w)) == {u, v} and levels[w] == 2
        if joins and levels[u] == len(kept) and all(name in inputs for name in kept):
            sampled = drainable, [fixed[v, w], fixed[w, out]]
            preselected = [fixed[name, u] for name in kept], [fixed[u, w], fixed[w, out]]
            return _with_delays(graph, settings, [sampled, preselected])
    return None


def _with_delays(
    graph: FiringGraph, settings: Settings, branches: list[tuple[list[Edge], list[Edge]]]
) -> Shape:
    """A branch is some bits' edges, and the path on from there. The sampled bits' comes first."""
    latency, inputs = latency_of(graph, settings, graph.outputs[0]), graph.inputs
    columns, shifts = [], []
    for edges, path in branches:
        # A bit of row t fires the output at t + its ticks, which answers that less the latency.
        slack = latency - sum(step.delay for step in path)
        columns += [inputs[edge.source] for edge in edges]
        shifts += [slack - edge.delay for edge in edges]
    sampled, path = branches[0]
    back = sum(step.feedback_delay for step in path)
    return Shape(sampled, columns, shifts, max(latency, settings.target_delay) + back)
