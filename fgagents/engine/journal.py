"""One tick's record, kept in batches so that an event is built only if someone wants it."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fgagents.engine import events
from fgagents.engine.messages import End, FeedbackMessage, Link, State


class Handled(NamedTuple):
    """Feedback that a vertex sent on, and each edge that it moved: (link, weight, feedbacks)."""

    message: FeedbackMessage
    moved: list[tuple[Link, int, int]]


@dataclass(slots=True)
class Journal:
    """Everything that happened in one tick, in the order of its fields."""

    tick: int
    opening: events.Row | events.Stop | None = None
    inputs: list[End] = field(default_factory=list)
    lost: list[Link] = field(default_factory=list)
    counts: list[events.Fire | events.Rest] = field(default_factory=list)
    spikes: list[Link] = field(default_factory=list)
    feedback: list[events.Judge | events.Handle | Handled] = field(default_factory=list)
    ended: list[Link] = field(default_factory=list)

    def counted(self, agent: End, count: int, fired: bool) -> None:
        """Note that a vertex compared its spikes with its level."""
        self.counts.append((events.Fire if fired else events.Rest)(self.tick, agent.name, count))

    def handled(self, message: FeedbackMessage) -> None:
        """Note feedback sent on, with the weights as they stand now."""
        alive = State.ALIVE
        moved = [
            (link, link.weight, link.feedbacks) for link in message.links if link.state is alive
        ]
        self.feedback.append(Handled(message, moved))

    def unfold(self, wanted: Container[type[events.Event]]) -> Iterator[events.Event]:
        """The tick's events of the wanted types."""
        tick = self.tick
        if self.opening and type(self.opening) in wanted:
            yield self.opening
        if events.Fire in wanted:
            yield from (events.Fire(tick, agent.name) for agent in self.inputs)
        if events.Lost in wanted:
            yield from (events.Lost(tick, *link.ends) for link in self.lost)
        yield from (event for event in self.counts if type(event) in wanted)
        if events.Spike in wanted:
            yield from (events.Spike(tick, *link.ends) for link in self.spikes)
        for entry in self.feedback:
            if isinstance(entry, Handled):
                yield from self._unfold_handled(entry, wanted)
            elif type(entry) in wanted:
                yield entry
        for link in self.ended:
            end = events.Remove if link.state is State.REMOVED else events.Freeze
            if end in wanted:
                yield end(tick, *link.ends, link.weight, link.feedbacks)

    def _unfold_handled(
        self, entry: Handled, wanted: Container[type[events.Event]]
    ) -> Iterator[events.Event]:
        _, links, value, firing = entry.message
        if events.WeightChange in wanted:
            for link, weight, feedbacks in entry.moved:
                yield events.WeightChange(self.tick, *link.ends, value, weight, feedbacks)
        if events.Feedback in wanted:
            for link in links:
                yield events.Feedback(self.tick, *link.ends, value, firing)
