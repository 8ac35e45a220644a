"""A round's messages, found by when they land, and its edges and levels as they stand at a tick."""

from __future__ import annotations

import sys
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from fgagents.engine import events
from fgagents.engine.changes import inputs_with
from fgagents.engine.graph import Vertex
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.links import Link
from fgagents.engine.settings import is_timed
from fgagents.history.recording import Round, journals_of, lives_of


class Batch(NamedTuple):
    """Messages that set out together and land together: spikes, or the feedback of `handled`."""

    sent: int
    lands: int
    links: list[Link]
    handled: Handled | None = None


class Arrival(NamedTuple):
    """A spike that reached the end of its edge."""

    link: Link
    sent: int


class Traffic:
    """Use `traffic_of`. Nothing here grows with the ticks in which nothing happened."""

    def __init__(self, run: Round) -> None:
        self.lives = lives_of(run)
        self.inputs = inputs_with(run.graph, run.changes)
        self.added = {c.vertex: c.tick for c in run.changes if isinstance(c, events.AddInput)}
        self.timed = bool(is_timed(run.graph, run.settings) or run.changes or run.channel)
        self._journals, self._built = journals_of(run), run.graph.levels
        self._levels: dict[Vertex, list[events.SetLevel]] = {}
        for change in run.changes:
            if isinstance(change, events.SetLevel):
                self._levels.setdefault(change.vertex, []).append(change)
        self._into: dict[Vertex, list[int]] = {}
        for index, life in enumerate(self.lives):
            self._into.setdefault(life.edge.target, []).append(index)
        self.lost = {spike for journal in self._journals for spike in journal.lost}
        self.sending = {journal.tick: list(_batches(journal)) for journal in self._journals}
        self.landing: dict[int, list[Batch]] = {}
        for batches in self.sending.values():
            for batch in batches:
                self.landing.setdefault(batch.lands, []).append(batch)

    def arrivals(self, tick: int, most: int = sys.maxsize) -> dict[Vertex, list[Arrival]]:
        """For each vertex, at `most` so many spikes that it counted at this tick, oldest first."""
        found = defaultdict[Vertex, list[Arrival]](list)
        lost = {link for link, _ in self._journals[tick].lost}
        for sent, _, links, handled in self.landing.get(tick, ()):
            for link in () if handled else links:
                if link not in lost and len(came := found[link.target.name]) < most:
                    came.append(Arrival(link, sent))
        return found

    def returns(self, tick: int) -> dict[tuple[Vertex, int], list[tuple[int, Handled]]]:
        """For each vertex and firing, the feedback that came at this tick, and when it was sent."""
        found: dict[tuple[Vertex, int], list[tuple[int, Handled]]] = {}
        for sent, _, _, handled in self.landing.get(tick, ()):
            # Feedback ends at an input, and most of it goes to inputs.
            for link, firing, ticks in handled.trips() if handled and handled.sender.relays else ():
                if handled and ticks == tick - sent:
                    found.setdefault((link.source.name, firing), []).append((sent, handled))
        return found

    def level_change(self, vertex: Vertex, tick: int) -> events.SetLevel | None:
        """The change that gave the vertex the level that it has at this tick, if one did."""
        changes = self._levels.get(vertex, [])
        made = bisect_right(changes, tick, key=lambda change: change.tick)
        return changes[made - 1] if made else None

    def level(self, vertex: Vertex, tick: int) -> int:
        """A core vertex's level at this tick, or an output's."""
        change = self.level_change(vertex, tick)
        return change.level if change else self._built.get(vertex, 1)

    def edges_into(self, vertex: Vertex, tick: int) -> dict[Vertex, int]:
        """For each source that the vertex has had by this tick, the index of its latest edge."""
        begun = (at for at in self._into.get(vertex, ()) if self.began(at) <= tick)
        return {self.lives[at].edge.source: at for at in begun}

    def began(self, index: int) -> int:
        """The first tick whose firings the edge carries."""
        return self.lives[index].walk.ticks[0]

    def gone(self, index: int) -> int | None:
        """The first tick in which the edge delivers no spike, if it was cut or removed."""
        life = self.lives[index]
        if life.ended is not None and life.walk.weights[-1] <= 0:
            return life.ended + 1
        return life.cut


_KNOWN: WeakKeyDictionary[Round, Traffic] = WeakKeyDictionary()


def traffic_of(run: Round) -> Traffic:
    """The round's index, which is built once."""
    if run not in _KNOWN:
        _KNOWN[run] = Traffic(run)
    return _KNOWN[run]


def _batches(journal: Journal) -> Iterator[Batch]:
    """What set out in one tick. What the channel dropped did not."""
    tick, spikes = journal.tick, journal.spikes
    times = [journal.travel(x) for x in spikes] if journal.held else [x.delay for x in spikes]
    yield from _by_landing(tick, spikes, times)
    for entry in journal.feedback:
        if isinstance(entry, Handled):
            back = [x.feedback_delay for x in entry.links]
            if entry.carried is not None:
                back = [ticks or 0 for _, _, ticks in entry.carried]
            yield from _by_landing(tick, list(entry.links), back, entry)


def _by_landing(
    tick: int, links: list[Link], times: Sequence[int], handled: Handled | None = None
) -> list[Batch]:
    """Messages in batches, by the ticks that each takes. One that takes 0 was dropped."""
    if len(set(times)) == 1:  # as in most runs, which then need no sorting
        groups = {times[0]: links}
    else:
        groups = {}
        for link, ticks in zip(links, times, strict=True):
            groups.setdefault(ticks, []).append(link)
    return [Batch(tick, tick + ticks, groups[ticks], handled) for ticks in sorted(groups) if ticks]
