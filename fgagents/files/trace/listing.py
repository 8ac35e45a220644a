"""A round's events as flat records for export, with what only its header knows."""

from collections import deque
from collections.abc import Container, Iterable, Iterator
from typing import Any

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.history.recording import EVENT_TYPES, Round, as_record, lives_of

KINDS = (*EVENT_TYPES, "agent", "channel")


def listed(
    run: Round,
    ticks: Container[int] | None = None,
    vertex: Vertex | None = None,
    kinds: Iterable[str] | None = None,
) -> Iterator[dict[str, Any]]:
    """Records for the run's sample, agents and channel, at tick 0, and then for its events.

    They are filtered as by `Round.events`. A message that the channel held back says by how much,
    and a spike says if it inhibits.
    """
    wanted = KINDS if kinds is None else list(kinds)
    name = None if vertex is None else run.vertex(vertex)
    for record in _setup(run) if ticks is None or 0 in ticks else ():
        about = (record.get("vertex"), *record.get("bits", ()), *record.get("preselected", ()))
        if record["kind"] in wanted and (name is None or name in about):
            yield {"tick": 0, **record}
    edges, coming = {}, deque(lives_of(run).edges)
    of_events = [kind for kind in wanted if kind in EVENT_TYPES]
    for event in run.events(ticks=ticks, vertex=vertex, kinds=of_events):
        record = as_record(event)
        if isinstance(event, events.Spike | events.Feedback):
            while coming and coming[0].added <= event.tick:
                edge = coming.popleft().edge
                edges[edge[:2]] = edge
            edge = edges[event.source, event.target]
            usual = edge.delay if isinstance(event, events.Spike) else edge.feedback_delay
            if event.delay > usual:
                record["held"] = event.delay - usual
            if edge.inhibits:
                record["inhibits"] = True
        elif isinstance(event, events.Fire | events.Rest) and event.vertex in run.agents:
            record["agent"] = run.agents[event.vertex]
        yield record


def _setup(run: Round) -> Iterator[dict[str, Any]]:
    if run.sample:
        yield {"kind": "sample", **run.sample._asdict()}
    for vertex, agent in run.agents.items():
        yield {"kind": "agent", "vertex": vertex, "agent": agent}
    if run.channel:
        yield {"kind": "channel", "channel": run.channel}
