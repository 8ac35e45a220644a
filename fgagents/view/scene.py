"""The graph as it stands at one moment, and the messages then on its edges. Nothing is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fgagents.engine import events
from fgagents.engine.changes import inputs_with
from fgagents.engine.graph import Edge, FiringGraph, Vertex
from fgagents.engine.links import State
from fgagents.engine.network import added_edge
from fgagents.engine.result import EdgeResult
from fgagents.history.recording import Round
from fgagents.view.traffic import traffic_of


@dataclass(slots=True)
class Standing:
    """An edge at one moment. `added` and `cut` are the ticks of changes."""

    edge: Edge
    state: State
    weight: int
    added: int | None = None
    cut: int | None = None


class Scene(NamedTuple):
    """A graph at the moment that `when` puts in words."""

    when: str
    inputs: dict[Vertex, int]
    levels: dict[Vertex, int]
    edges: list[Standing]
    """In the order in which they were made. Of several with the same ends, only the last."""


def scene_of(
    when: str,
    graph: FiringGraph,
    changes: Sequence[events.Change] = (),
    drained: Sequence[EdgeResult] = (),
) -> Scene:
    """The graph after a result's `changes`, with that result's `edges`; or as built."""
    results = iter(drained)

    def standing(edge: Edge, added: int | None = None) -> Standing:
        if edge.drainable and (now := next(results, None)):
            return Standing(edge, now.state, now.weight, added)
        return Standing(edge, State.ALIVE if edge.drainable else State.FIXED, edge.weight, added)

    edges = {edge[:2]: standing(edge) for edge in graph.edges}
    levels = {**graph.levels, **dict.fromkeys(graph.outputs, 1)}
    for change in changes:
        if isinstance(change, events.AddEdge):
            edges.pop((change.source, change.target), None)
            edges[change.source, change.target] = standing(added_edge(change), change.tick)
        elif isinstance(change, events.CutEdge):
            gone = edges[change.source, change.target]
            gone.state, gone.cut = State.REMOVED, change.tick
        elif isinstance(change, events.SetLevel):
            levels[change.vertex] = change.level
    return Scene(when, inputs_with(graph, changes), levels, list(edges.values()))


def scene_at(run: Round, tick: int) -> Scene:
    """A recorded graph at the end of a tick. -1 is as built."""
    state = run.state_at(tick)
    when = "As built" if tick < 0 else f"Tick {tick}"
    return scene_of(when, run.graph, state.changes, state.edges)


def activity_at(run: Round, tick: int) -> list[events.Event]:
    """Earlier messages that have not landed by the end of this tick, and then its own events."""
    landing = traffic_of(run).landing
    waiting = (batch for lands in landing if lands > tick for batch in landing[lands])
    earlier = {batch.sent for batch in waiting if batch.sent < tick}
    sent = run.events(ticks=earlier, kinds=("spike", "feedback"))
    on_the_way = (e for e in sent if isinstance(e, events.Message) and e.lands > tick)
    return [*on_the_way, *run.events(ticks=tick)]
