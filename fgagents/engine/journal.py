"""One tick's record, kept in batches so that an event is built only if someone wants it."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.links import Link, Node, WeightUpdate

Trip = tuple[Link, int, int | None]  # an edge, its source's firing, and the ticks; None if dropped


class Handled(NamedTuple):
    """Feedback that a vertex handled for its firing at tick `firing`, and sent along `links`."""

    sender: Node
    value: int
    firing: int
    links: Sequence[Link]
    moved: list[WeightUpdate]
    carried: list[Trip] | None = None
    """Each message's trip, where that may not follow from its edge's delays."""

    def trips(self) -> list[Trip]:
        """Return each link with the firing that its feedback is for, and the ticks of the trip."""
        if self.carried is not None:
            return self.carried
        return [(link, self.firing - link.delay, link.feedback_delay) for link in self.links]


@dataclass(slots=True)
class Journal:
    """Everything that happened in one tick, in the order of its fields.

    Links go on changing after the tick, so read only their ends and delays, and the weight and
    feedbacks of one that has ended.
    """

    tick: int
    changes: list[events.Change] = field(default_factory=list)
    opening: events.Row | events.Stop | None = None
    target: events.Target | None = None
    inputs: list[Any] = field(default_factory=list)
    """The agents, or the nodes, of the inputs that fired."""
    lost: list[tuple[Link, int]] = field(default_factory=list)
    """Each spike that found its edge removed, with the tick at which it was sent."""
    counts: list[events.Fire | events.Rest | events.Inhibit] = field(default_factory=list)
    spikes: list[Link] = field(default_factory=list)
    held: dict[Link, int] = field(default_factory=dict)
    """Of `spikes`, those that the channel held back, and by how many ticks."""
    dropped: list[Link] = field(default_factory=list)
    feedback: list[events.Judge | events.Handle | Handled] = field(default_factory=list)
    ended: list[Link] = field(default_factory=list)
    samples: list[events.Sample] = field(default_factory=list)

    def counted(self, vertex: Vertex, count: int, fired: bool) -> None:
        """Note that a vertex compared its spikes with its level."""
        self.counts.append((events.Fire if fired else events.Rest)(self.tick, vertex, count))

    def weight_updates(self) -> Iterator[WeightUpdate]:
        """Each change of a weight in this tick, in order."""
        for entry in self.feedback:
            if isinstance(entry, Handled):
                yield from entry.moved

    def travel(self, spike: Link) -> int:
        """The ticks that one of this tick's spikes takes."""
        return spike.delay + self.held.get(spike, 0)

    def unfold(self, wanted: Container[type[events.Event]]) -> Iterator[events.Event]:
        """The tick's events of the wanted types."""
        tick = self.tick
        for first in (*self.changes, self.opening, self.target):
            if first and type(first) in wanted:
                yield first
        if events.Fire in wanted:
            yield from (events.Fire(tick, node.name) for node in self.inputs)
        if events.Lost in wanted:
            yield from (events.Lost(tick, *link.ends, delay=tick - at) for link, at in self.lost)
        yield from (event for event in self.counts if type(event) in wanted)
        if events.Spike in wanted:
            for link in self.spikes:
                yield events.Spike(tick, *link.ends, delay=self.travel(link))
        if events.Drop in wanted:
            yield from (events.Drop(tick, *link.ends, "spike") for link in self.dropped)
        for entry in self.feedback:
            if isinstance(entry, Handled):
                yield from self._unfold_handled(entry, wanted)
            elif type(entry) in wanted:
                yield entry
        for link in self.ended:
            end = events.Remove if link.weight <= 0 else events.Freeze
            if end in wanted:
                yield end(tick, *link.ends, link.weight, link.feedbacks)
        if events.Sample in wanted:
            yield from self.samples

    def _unfold_handled(
        self, entry: Handled, wanted: Container[type[events.Event]]
    ) -> Iterator[events.Event]:
        tick = self.tick
        if events.WeightChange in wanted:
            for link, value, weight, feedbacks in entry.moved:
                yield events.WeightChange(tick, *link.ends, value, weight, feedbacks)
        if events.Feedback in wanted or events.Drop in wanted:
            for link, firing, delay in entry.trips():
                if delay is not None and events.Feedback in wanted:
                    yield events.Feedback(tick, *link.ends, entry.value, firing, delay=delay)
                elif delay is None and events.Drop in wanted:
                    yield events.Drop(tick, *link.ends, "feedback")
