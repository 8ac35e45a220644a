"""Each message of a run with its cause, and the rows that it is part of.

A row takes part in whatever its spikes reach, in the firings that answer it, and in all the
feedback for those firings. With delays, one event can be part of several rows. A row is followed
along one recurrent edge and not along a second, or a loop would gather every row of the run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from fgagents.engine import events
from fgagents.engine.graph import Edge, Vertex
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.links import Link, WeightUpdate
from fgagents.errors import FgagentsError, is_whole, quote
from fgagents.history.lives import Lives

RowSet = frozenset[int]


class Batch(NamedTuple):
    """Messages that set out together and fare alike, one on each of `links`.

    A spike's cause is its source's firing at `sent`. Feedback's is its `handling`.
    """

    sent: int
    lands: int  # or would have, if dropped
    links: list[Link]
    rows: RowSet
    held: int | None  # the ticks by which the channel held it back; None if it dropped it
    handling: Handling | None = None
    looped: RowSet = frozenset()  # those of `rows` that have come along a recurrent edge

    @property
    def inhibits(self) -> bool:
        """Whether these are spikes on inhibiting edges."""
        return self.links[0].inhibits


@dataclass(eq=False)
class Activation:
    """A vertex counted its active edges, and fired or did not.

    Attributes:
        causes: The spikes on exciting edges, by the tick of their sending: those that landed in
            this tick, and for each other edge the latest within the vertex's window.
        inhibitors: The same for inhibiting edges. If there is any, the vertex was stopped.
        earlier: For each of those spikes that landed before this tick, by its edge's index, when.
        looped: Those of `rows` that have reached it only by way of a recurrent edge.
        lead: For a firing in a run with recurrent edges, the firing that it is traced back to.
        first: If the leads go round a loop, the earlier firing of this vertex that began it.
        origin: The row at which the leads end.
    """

    vertex: Vertex
    tick: int
    count: int = 0
    fired: bool = False
    rows: RowSet = frozenset()
    causes: dict[int, list[Link]] = field(default_factory=dict)
    inhibitors: dict[int, list[Link]] = field(default_factory=dict)
    earlier: dict[int, int] = field(default_factory=dict)
    looped: RowSet = frozenset()
    lead: Activation | None = field(default=None, repr=False)
    first: Activation | None = field(default=None, repr=False)
    origin: int | None = None

    @cached_property
    def spikes(self) -> dict[int, tuple[Link, int]]:
        """For each edge among the causes, by index: its link, and when its latest spike left."""
        causes = sorted(self.causes)
        return {link.index: (link, sent) for sent in causes for link in self.causes[sent]}


@dataclass(eq=False, slots=True)
class Handling:
    """A vertex handled the sum of its feedback for the firing at tick `firing`."""

    vertex: Vertex
    tick: int
    value: int
    firing: int
    rows: RowSet = frozenset()
    verdicts: tuple[events.Judge, ...] = ()  # those whose values are in the sum
    causes: list[Batch] = field(default_factory=list)  # none at an output, which judges
    moved: list[WeightUpdate] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)  # what it sent on


class History:
    """A round's firings and messages, with their causes. Quiet ticks take no memory.

    Attributes:
        lives: The graph over time.
        latencies: For each output, the ticks from a row to the firing that answers it.
        activations: By tick and vertex. Inputs have none: they fire when their bit is on.
        handlings: By tick.
        sending: By tick, the batches that set out, spikes first.
        updates: For each edge, by index, the handling behind each step of its walk.
        undelivered: By tick, the feedback that lands at a vertex that was removed meanwhile.
        samples: By the row that they were taken from.
        answered_rows: The rows that some output's firing answers.
        let_go: By row, the last tick at which a recurrent edge's spike left it behind.
        lasts_until: By row, the tick of the last firing that has it as its `origin`.
        rows_read: How many rows were read.
        complete: Whether the record reaches the end of the run. That of a cut-off trace does not.
    """

    def __init__(
        self,
        lives: Lives,
        latencies: Mapping[Vertex, int],
        target_delay: int,
        journals: Iterable[Journal],
    ) -> None:
        self.lives, self.latencies = lives, latencies
        self.inputs = set(lives.of_kind("input"))
        self.activations: dict[int, dict[Vertex, Activation]] = {}
        self.handlings: dict[int, list[Handling]] = {}
        self.sending: dict[int, list[Batch]] = {}
        self.updates: list[list[Handling]] = [[] for _ in lives.edges]
        self.undelivered: dict[int, list[Batch]] = {}
        self.samples: dict[int, list[events.Sample]] = {}
        self.answered_rows: set[int] = set()
        self.let_go: dict[int, int] = {}
        self.lasts_until: dict[int, int] = {}
        self._last_looping = -1  # the last tick at which a spike took a recurrent edge
        self._has_loops = any(life.edge.recurrent for life in lives.edges)
        self.longest_latency = max(latencies.values(), default=0)
        self.rows_read, stopped = 0, False
        # For each vertex with a window, the batch that brought each edge's latest spike.
        self._recent: dict[Vertex, dict[Link, Batch]] = {
            name: {} for name, life in lives.vertices.items() if life.window > 1
        }
        self._landing = defaultdict[int, list[Batch]](list)  # spikes, by the tick of their landing
        # Feedback on its way, by the tick at which it lands, its receiver and the firing.
        self._due = defaultdict[tuple[int, Vertex, int], list[Batch]](list)
        for journal in journals:
            if journal.opening:  # row r is read at tick r
                self.rows_read = journal.tick + isinstance(journal.opening, events.Row)
            stopped |= isinstance(journal.opening, events.Stop)
            self.sending[journal.tick] = []
            self._count_spikes(journal)
            self._send_spikes(journal)
            self._handle_feedback(journal)
            for sample in journal.samples:
                self.samples.setdefault(sample.row, []).append(sample)
        end = max(self.sending, default=-1)
        self.complete = (
            stopped and self.rows_read + target_delay <= end + 1 and not self.travelling(end)
        )

    def activation(self, vertex: Vertex, tick: int) -> Activation:
        """Return a vertex's count of spikes and its decision at a tick, even if no spike came."""
        return self.activations.get(tick, {}).get(vertex) or Activation(vertex, tick)

    def absences(self, activation: Activation) -> list[Edge]:
        """For a firing that the bias helped to cause, return the silent inhibiting edges."""
        lives, tick = self.lives, activation.tick
        if lives.bias is None or not activation.fired:
            return []
        if all(link.source.name != lives.bias for link, _ in activation.spikes.values()):
            return []
        edges = (lives.edges[index] for index in lives.into[activation.vertex])
        return [
            x.edge for x in edges if x.edge.inhibits and x.added <= tick and not x.gone_by(tick)
        ]

    def leading(self, spikes: Mapping[int, list[Link]]) -> tuple[Link, int]:
        """The spike to trace back, and when it left: if possible, one that comes from a row.

        The bias says nothing of a row, and a recurrent edge is the longer way to one.
        """
        came = ((link, sent) for sent, links in spikes.items() for link in links)
        return min(came, key=lambda x: (x[0].source.name == self.lives.bias, x[0].recurrent))

    def withheld(self, index: int, tick: int) -> bool:
        """Whether a firing sent nothing along a recurrent edge, because the run was ending."""
        life = self.lives.edges[index]
        ending = life.edge.recurrent and tick >= self.rows_read and tick > self._last_looping
        return ending and not life.gone_by(tick) and self.activation(life.edge.source, tick).fired

    def rows_of(self, vertex: Vertex, tick: int) -> RowSet:
        """The rows that a firing is part of."""
        return frozenset([tick]) if vertex in self.inputs else self.activation(vertex, tick).rows

    def answered(self, vertex: Vertex, tick: int) -> int | None:
        """The row that an output's firing answers, if that was read while the output was there."""
        row = tick - self.latencies[vertex] if vertex in self.latencies else -1
        return row if max(0, self.lives.vertices[vertex].added) <= row < self.rows_read else None

    def travelling(self, tick: int) -> list[Batch]:
        """The batches that are on their way at the end of a tick, in the order of their sending."""
        sent = (batch for at, batches in self.sending.items() if at <= tick for batch in batches)
        return [batch for batch in sent if batch.lands > tick and batch.held is not None]

    def of_row(self, row: int) -> tuple[list[Activation], list[Handling], list[Batch]]:
        """Return the firings and messages that a row takes part in, each in order of time."""
        if not is_whole(row) or not 0 <= row < self.rows_read:
            raise FgagentsError(f"there is no row {quote(row)}: the run read {self.rows_read}")
        return (
            [x for some in self.activations.values() for x in some.values() if row in x.rows],
            [x for some in self.handlings.values() for x in some if row in x.rows],
            [x for some in self.sending.values() for x in some if row in x.rows],
        )

    @cached_property
    def last_spikes(self) -> dict[int, list[int]]:
        """By tick, the rows whose last spike lands in it. A row with none is at its own tick."""
        last = {row: row for row in range(self.rows_read)}
        for tick in sorted(self._landing):
            last |= {row: tick for batch in self._landing[tick] for row in batch.rows}
        by_tick = defaultdict[int, list[int]](list)
        for row, tick in last.items():
            by_tick[tick].append(row)
        return by_tick

    def _count_spikes(self, journal: Journal) -> None:
        tick, lost = journal.tick, {link for link, _ in journal.lost}
        found = self.activations[tick] = {
            event.vertex: Activation(event.vertex, tick, event.count, type(event) is events.Fire)
            for event in journal.counts
        }
        arrived = defaultdict[Vertex, list[tuple[Batch, list[Link]]]](list)
        for batch in self._landing.get(tick, ()):
            reached = defaultdict[Vertex, list[Link]](list)
            for link in batch.links:
                if link not in lost:
                    reached[link.target.name].append(link)
            for vertex, links in reached.items():
                arrived[vertex].append((batch, links))
                if vertex in self._recent:
                    self._recent[vertex].update(dict.fromkeys(links, batch))
        for vertex, activation in found.items():
            rows, direct = set[int](), set[int]()
            for batch, links in (*self._still_active(vertex, tick), *arrived[vertex]):
                spikes = activation.inhibitors if batch.inhibits else activation.causes
                together = spikes.setdefault(batch.sent, [])
                together += links
                if len(together) > len(links):  # the batches' order depends on other vertices
                    together.sort(key=lambda link: link.index)
                rows |= batch.rows
                if self._has_loops:
                    direct |= batch.rows - batch.looped
                if batch.lands < tick:
                    activation.earlier[links[0].index] = batch.lands
            if activation.fired and (row := self.answered(vertex, tick)) is not None:
                rows.add(row)
                self.answered_rows.add(row)
            activation.rows = frozenset(rows)
            if self._has_loops and activation.fired and activation.causes:
                activation.looped = activation.rows - direct
                self._trace_back(activation)

    def _trace_back(self, firing: Activation) -> None:
        """Find a firing's lead and its first. The search skips the turns of every earlier loop."""
        link, sent = self.leading(firing.causes)
        firing.lead = lead = self.activation(link.source.name, sent)
        firing.origin = sent if lead.vertex in self.inputs else lead.origin
        if firing.origin is not None:
            self.lasts_until[firing.origin] = firing.tick
        earlier: Activation | None = lead
        while earlier and (earlier := earlier.first or earlier).vertex != firing.vertex:
            earlier = earlier.lead
        firing.first = earlier

    def _still_active(self, vertex: Vertex, tick: int) -> list[tuple[Batch, list[Link]]]:
        """The spikes of earlier ticks that count in the vertex's window. Older ones are let go."""
        if vertex not in self._recent:
            return []
        since, edges = tick - self.lives.vertices[vertex].window, self.lives.edges
        active = self._recent[vertex] = {
            link: batch
            for link, batch in self._recent[vertex].items()
            if batch.lands > since and not edges[link.index].gone_by(tick)
        }
        earlier = [(batch, [link]) for link, batch in active.items() if batch.lands < tick]
        return sorted(earlier, key=lambda spike: (spike[0].sent, spike[1][0].index))

    def _send_spikes(self, journal: Journal) -> None:
        tick, own = journal.tick, frozenset([journal.tick])
        carried = {name: (x.rows, x.looped) for name, x in self.activations[tick].items()}
        from_input = own, frozenset[int]()
        groups = defaultdict[tuple[int, int | None, RowSet, RowSet, bool], list[Link]](list)
        for links, dropped in ((journal.spikes, False), (journal.dropped, True)):
            for link in links:
                held = None if dropped else journal.held.get(link, 0)
                rows, looped = carried.get(link.source.name, from_input)
                if link.edge.recurrent:
                    self.let_go |= dict.fromkeys(looped, tick)
                    rows = looped = rows - looped
                    self._last_looping = tick
                groups[link.delay, held, rows, looped, link.inhibits].append(link)
        for (delay, held, rows, looped, _), links in groups.items():
            self.sending[tick].append(
                batch := Batch(tick, tick + delay + (held or 0), links, rows, held, looped=looped)
            )
            if held is not None:
                self._landing[batch.lands].append(batch)

    def _handle_feedback(self, journal: Journal) -> None:
        tick, verdicts = journal.tick, {}
        found = self.handlings[tick] = []
        for entry in journal.feedback:
            if isinstance(entry, events.Judge):
                verdicts[entry.vertex] = entry
            elif isinstance(entry, events.Handle):
                found.append(new := Handling(entry.vertex, tick, entry.value, entry.firing))
                new.causes = self._due.pop((tick, new.vertex, new.firing), [])
                if new.vertex in verdicts:
                    new.verdicts = (verdicts[new.vertex],)
                    new.rows = self.rows_of(new.vertex, new.firing)
                else:
                    parents = [batch.handling for batch in new.causes if batch.handling]
                    new.verdicts = tuple(dict.fromkeys(v for x in parents for v in x.verdicts))
                    new.rows = frozenset().union(*(parent.rows for parent in parents))
            else:
                if entry.firing < 0:  # a trace of weights only, which has no `Handle`
                    found.append(Handling(entry.sender.name, tick, entry.value, entry.firing))
                self._send_back(found[-1], entry)

    def _send_back(self, handling: Handling, entry: Handled) -> None:
        handling.moved, tick = entry.moved, handling.tick
        for move in entry.moved:
            self.updates[move[0].index].append(handling)
        batches: dict[tuple[int, int | None], Batch] = {}
        for link, firing, ticks in entry.trips():
            delay = link.feedback_delay
            if (batch := batches.get((delay, ticks))) is None:
                held = None if ticks is None else ticks - delay
                batch = Batch(tick, tick + (ticks or delay), [], handling.rows, held, handling)
                batches[delay, ticks] = batch
            batch.links.append(link)
            if ticks and link.source.name not in self.inputs:
                if self.lives.vertices[link.source.name].there(batch.lands):
                    self._due[batch.lands, link.source.name, firing].append(batch)
                else:
                    self.undelivered.setdefault(batch.lands, []).append(
                        batch._replace(links=[link])
                    )
        handling.batches = list(batches.values())
        self.sending[tick] += handling.batches
