"""The messages under way: each is held for its delay, in one batch for each tick of arrival."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from fgagents.engine.channel import Channel
from fgagents.engine.graph import Vertex, edge_place
from fgagents.engine.journal import Handled, Journal, Trip
from fgagents.engine.links import Link, Node, WeightUpdate
from fgagents.errors import FgagentsError, is_whole, quote

_FEEDBACK_DELAY = attrgetter("feedback_delay")


@dataclass(slots=True)
class Mail:
    """The messages that land in one tick."""

    spikes: list[Link] = field(default_factory=list)
    feedback: list[tuple[Vertex, int, int]] = field(default_factory=list)
    """Each entry is the vertex that gets it, the tick of its firing, and the value."""
    row: int | None = None
    """The row whose targets become known."""


class MessageQueue:
    """Holds each message until it lands. A tick runs only if it has mail, so waiting is free."""

    def __init__(self, channel: Channel | None = None) -> None:
        self.tick = 0
        self.spikes: list[Link] = []  # sent in this tick, and not yet sorted by arrival
        self.journal: Journal | None = None  # where agents note what they do, if anyone observes
        self.mail: dict[int, Mail] = {}  # by the tick at which it lands
        self.booked: list[int] = []  # ticks that have got mail, which the clock has yet to learn of
        self.last_landing = 0  # of feedback to inputs, which ends there and needs no tick
        self.last_row = -1  # the last whose targets have been delivered
        self.delays: set[tuple[int, int]] = set()  # each (delay, feedback delay) that an edge has
        self.slowest_feedback = 1  # the longest feedback delay that an edge has had
        self.channel = channel
        self._rng: Any = channel and np.random.default_rng(channel.seed)
        # When a channel may hold spikes back, their delay no longer tells when they were sent.
        self._sent: dict[tuple[Link, int], list[int]] = {}  # by the link and the arrival
        self._sent_keys: deque[tuple[Link, int]] = deque()

    def at(self, tick: int) -> Mail:
        """Return the mail for a tick. Asking for it books that tick, so that the clock runs it."""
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
        self,
        sender: Node,
        value: int,
        firing: int,
        links: Sequence[Link],
        updates: list[WeightUpdate] | None,
    ) -> None:
        """Send a value back along the links that caused the sender's firing, unless recurrent."""
        if sender.looped:
            links = [link for link in links if not link.edge.recurrent]
        carried = None
        if self.channel or sender.window > 1:
            carried = self._carry_feedback(
                links, firing, sender.causes[firing] if sender.causes else {}
            )
        if self.journal:
            self.journal.feedback.append(
                Handled(sender, value, firing, links, updates or [], carried)
            )
        tick = self.tick
        if carried:
            for link, cause, delay in carried:
                if delay is not None and link.source_node.incoming:
                    self.at(tick + delay).feedback.append((link.source_node.name, cause, value))
                elif delay is not None:
                    self.last_landing = max(self.last_landing, tick + delay)
        elif sender.relays:
            for link in links:
                lands, source = tick + link.feedback_delay, link.source_node
                if source.incoming:
                    mail = self.mail.get(lands) or self.at(lands)
                    mail.feedback.append((source.name, firing - link.delay, value))
                elif lands > self.last_landing:
                    self.last_landing = lands
        elif links:  # every source is an input: most feedback is of this kind, so it is only timed
            slowest = self.slowest_feedback  # of all edges; one of these usually has it
            if slowest not in map(_FEEDBACK_DELAY, links):
                slowest = max(map(_FEEDBACK_DELAY, links))
            self.last_landing = max(self.last_landing, tick + slowest)

    def sent(self, link: Link, arrival: int) -> list[int]:
        """The ticks at which the spikes that landed along this link at `arrival` were sent."""
        return self._sent.get((link, arrival)) or [arrival - link.delay]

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
            if (link, arrival) not in self._sent:  # an edge counts once, however many it brings
                self.at(arrival).spikes.append(link)
            if journal and held:
                journal.held[link] = held
            if self.channel and self.channel.max_hold:
                if (link, arrival) not in self._sent:
                    self._sent_keys.append((link, arrival))
                self._sent.setdefault((link, arrival), []).append(self.tick)
        return passed

    def _carry_feedback(
        self, links: Sequence[Link], firing: int, arrivals: dict[Link, int]
    ) -> list[Trip]:
        """Return each link's feedback trip. With a window, `arrivals` has when each spike came."""
        trips: list[Trip] = []
        for link in links:
            held = self._held("feedback", link) if self.channel else 0
            cause = self.sent(link, arrivals.get(link, firing))[-1]
            trips.append((link, cause, None if held is None else link.feedback_delay + held))
        return trips

    def _held(self, message: str, link: Link) -> int | None:
        """Ask the channel about one message, and check its answer, which may be a user's."""
        channel = self.channel
        assert channel is not None
        held = channel.carry(message, link, self.tick, self._rng)
        if held is not None and not (is_whole(held) and 0 <= int(held) <= channel.max_hold):
            raise FgagentsError(
                f"tick {self.tick}: {edge_place(*link.ends)}: carry gave {quote(held)}, but it "
                f"must give None, or whole ticks from 0 to max_hold, which is {channel.max_hold}"
            )
        return None if held is None else int(held)
