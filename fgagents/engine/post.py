"""The post: it holds each message for its delay, in one batch for each tick of arrival."""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from fgagents.engine.channel import Channel
from fgagents.engine.graph import Vertex, edge_place
from fgagents.engine.journal import Handled, Journal, Move, Trip, plain_trips
from fgagents.engine.messages import Link, Target
from fgagents.errors import FgagentsError, is_whole, quote

_FEEDBACK_DELAY = attrgetter("feedback_delay")


@dataclass(slots=True)
class Mail:
    """What lands in one tick."""

    spikes: list[Link] = field(default_factory=list)
    feedback: list[tuple[Vertex, int, int]] = field(default_factory=list)
    """Each entry is the vertex that gets it, the tick of its firing, and the value."""
    row: int | None = None
    """The row whose targets become known."""


class Post:
    """Takes what the agents send. A tick runs only if it has mail, so waiting costs nothing."""

    def __init__(self, channel: Channel | None = None) -> None:
        self.tick = 0
        self.spikes: list[Link] = []  # sent in this tick, and not yet sorted by arrival
        self.journal: Journal | None = None  # where agents note what they do, if anyone observes
        self.mail: dict[int, Mail] = {}  # by the tick at which it lands
        self.booked: list[int] = []  # ticks that have got mail, which the clock has yet to learn of
        self.last_landing = (
            0  # of feedback to inputs, which ends there and needs no tick of its own
        )
        self.delays: set[tuple[int, int]] = set()  # each (delay, feedback delay) that an edge has
        self.channel = channel
        self._rng: Any = channel and np.random.default_rng(channel.seed)
        # When a channel may hold spikes back, their delay no longer tells when they were sent.
        self._sent: dict[tuple[Link, int], list[int]] = {}  # by the link and the arrival
        self._sent_keys: deque[tuple[Link, int]] = deque()

    def at(self, tick: int) -> Mail:
        """The mail for a tick, which is then sure to run."""
        mail = self.mail.get(tick)
        if mail is None:
            mail = self.mail[tick] = Mail()
            self.booked.append(tick)
        return mail

    def dispatch(self) -> None:
        """Sort this tick's spikes by the tick at which they land."""
        spikes, self.spikes = self.spikes, []
        if self.channel:
            spikes = self._carry_spikes(spikes)
        elif len(self.delays) == 1 and spikes:  # they all land together
            self.at(self.tick + spikes[0].delay).spikes.extend(spikes)
        else:
            batches: dict[int, list[Link]] = {}
            for link in spikes:
                try:
                    batches[link.delay].append(link)
                except KeyError:
                    batches[link.delay] = [link]
            for delay, batch in batches.items():
                self.at(self.tick + delay).spikes.extend(batch)
        if self.journal:
            self.journal.spikes = spikes

    def send_back(
        self, sender: Target, value: int, firing: int, links: list[Link], moved: list[Move] | None
    ) -> None:
        """Send a value back along the links that caused the sender's firing."""
        carried = self._carry_feedback(links, firing) if self.channel else None
        if self.journal:
            self.journal.feedback.append(
                Handled(sender, value, firing, links, moved or [], carried)
            )
        if carried or sender.relays:
            for link, cause, delay in carried or plain_trips(links, firing):
                if delay is not None and link.source.incoming:
                    self.at(self.tick + delay).feedback.append((link.source.name, cause, value))
                elif delay is not None:
                    self.last_landing = max(self.last_landing, self.tick + delay)
        else:  # every source is an input: most feedback is of this kind, so it is only timed
            alike = len(self.delays) == 1
            slowest = links[0].feedback_delay if alike else max(map(_FEEDBACK_DELAY, links))
            self.last_landing = max(self.last_landing, self.tick + slowest)

    def origins(self, spikes: list[Link], arrival: int) -> list[tuple[Link, int]]:
        """Each of these spikes, which landed at `arrival`, with the tick at which it was sent."""
        if not self._sent:
            return [(link, arrival - link.delay) for link in spikes]
        found, seen = [], Counter[Link]()  # one edge may have brought several
        for link in spikes:
            found.append((link, self._sent[link, arrival][seen[link]]))
            seen[link] += 1
        return found

    def forget(self, before: int) -> None:
        """Let go of when spikes were sent, for those that landed before this tick."""
        while self._sent_keys and self._sent_keys[0][1] < before:
            del self._sent[self._sent_keys.popleft()]

    def _carry_spikes(self, spikes: list[Link]) -> list[Link]:
        """Post the spikes that the channel lets through, and return them."""
        journal, passed = self.journal, []
        for link in spikes:
            held = self._held("spike", link)
            if held is None:
                if journal:
                    journal.dropped.append(link)
                continue
            passed.append(link)
            arrival = self.tick + link.delay + held
            self.at(arrival).spikes.append(link)
            if journal and held:
                journal.held[link] = held
            if self.channel and self.channel.max_hold:
                if (link, arrival) not in self._sent:
                    self._sent_keys.append((link, arrival))
                self._sent.setdefault((link, arrival), []).append(self.tick)
        return passed

    def _carry_feedback(self, links: list[Link], firing: int) -> list[Trip]:
        trips: list[Trip] = []
        for link, cause in self.origins(links, firing):
            held = self._held("feedback", link)
            trips.append((link, cause, None if held is None else link.feedback_delay + held))
        return trips

    def _held(self, message: str, link: Link) -> int | None:
        """The channel's answer for one message, checked, since it may be a user's code."""
        channel = self.channel
        assert channel is not None
        held = channel.carry(message, link, self.tick, self._rng)
        if held is not None and not (is_whole(held) and 0 <= int(held) <= channel.max_hold):
            raise FgagentsError(
                f"tick {self.tick}: {edge_place(*link.ends)}: carry gave {quote(held)}, but it "
                f"must give None, or whole ticks from 0 to max_hold, which is {channel.max_hold}"
            )
        return None if held is None else int(held)
