"""Recognises single and joint graphs, in which no edge's weight depends on another's."""

from typing import NamedTuple

from fgagents.engine.graph import Edge, FiringGraph
from fgagents.engine.result import Settings
from fgagents.engine.settings import latency_of
from fgagents.errors import quote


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


def shape_of(graph: FiringGraph, settings: Settings) -> Shape | str:
    """The graph's shape, or the reason why it is neither single nor joint."""
    levels, inputs = graph.levels, graph.inputs
    if len(graph.outputs) != 1:
        return f"it has {len(graph.outputs)} outputs"
    if len(levels) not in (1, 3):
        return f"it has {len(levels)} core vertices, where those have 1 or 3"
    if graph.windows or settings.rewards or any(e.inhibits or e.max_feedbacks for e in graph.edges):
        return "it has inhibition, a window, an output's own rewards or an edge's own max_feedbacks"
    drainable = [edge for edge in graph.edges if edge.drainable]
    if not drainable:
        return "it has no drainable edge"
    v, out = drainable[0].target, graph.outputs[0]
    for edge in drainable:
        if edge.target != v or edge.source not in inputs:
            source, target = edge[:2]
            return f"its drainable edge {quote(source)} -> {quote(target)} is not a sampled bit's"
    if levels[v] != 1:
        return f"{quote(v)} has level {levels[v]}, so its edges depend on one another"
    if len(graph.sources(v)) != len(drainable):
        return f"{quote(v)} has fixed edges beside its drainable ones"
    fixed = {edge[:2]: edge for edge in graph.edges if not edge.drainable}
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
    return "its core vertices are not an OR and an AND of inputs, joined by an AND"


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
