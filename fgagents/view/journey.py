"""Everything that followed from one row, picked out of a round. Nothing is drawn."""

from collections.abc import Iterator
from functools import cache, cached_property
from heapq import heappop, heappush
from typing import NamedTuple

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.journal import Handled
from fgagents.engine.links import WeightUpdate
from fgagents.engine.settings import latency_of
from fgagents.errors import FgagentsError, is_whole, quote
from fgagents.history.recording import Round, journals_of
from fgagents.view.traffic import traffic_of


class Moment(NamedTuple):
    """A vertex at a tick."""

    vertex: Vertex
    tick: int


class Arrow(NamedTuple):
    """A message on the edge with this index. A dropped one `lands` where it would have."""

    sent: Moment
    lands: Moment
    edge: int
    value: int = 0  # 0 for a spike
    fate: str = "arrived"  # or "dropped" by the channel, or "lost" with its edge


class Journey:
    """A row's spikes, and the feedback for the firings that it caused or that answer it.

    Those are the same firings, unless delays or latencies bring several rows together. Only the
    ticks at which one of its messages lands are looked at, so a long run costs no more.

    Attributes:
        firings: Those that the row's spikes had a part in.
        rests: Where its spikes were too few.
        counts: What the vertices behind the inputs made of its spikes.
        spikes: What `firings` sent.
        judged: Each judgement, by the firing that it was for.
        handled: The sums that vertices handled as a result.
        moves: By tick, the weights that those moved.
        feedback: What they sent back.
        targets: The late targets of this row, and of those in `judged`.
    """

    def __init__(self, run: Round, row: int) -> None:
        self._run, self._journals = run, journals_of(run)
        if not is_whole(row) or not isinstance(self._journals[row].opening, events.Row):
            raise FgagentsError(
                f"there is no row {quote(row)}: the run read {run.state_at().rows_read}"
            )
        self.row = row = int(row)
        self.firings = [Moment(agent.name, row) for agent in self._journals[row].inputs]
        self.rests: list[Moment] = []
        self.counts: list[events.Fire | events.Rest] = []
        self.spikes: list[Arrow] = []
        self.judged: dict[Moment, events.Judge] = {}
        self.handled: list[events.Handle] = []
        self.moves: dict[int, list[WeightUpdate]] = {}
        self.feedback: list[Arrow] = []
        self._follow_spikes()
        self._follow_feedback()
        rows = sorted({row, *(judgement.row for judgement in self.judged.values())})
        late = (self._journals[at + run.settings.target_delay].target for at in rows)
        self.targets = [target for target in late if target]

    @cached_property
    def others(self) -> list[Arrow]:
        """The spikes of other rows that led to a firing in `judged`."""
        arrivals, own = cache(traffic_of(self._run).arrivals), set(self.firings)
        pending, seen, found = list(self.judged), set(self.judged), []
        while pending:
            firing = pending.pop()
            for link, tick in arrivals(firing.tick).get(firing.vertex, ()):
                if (sent := Moment(link.source.name, tick)) not in own:
                    found.append(Arrow(sent, firing, link.index))
                if sent not in seen:
                    seen.add(sent)
                    pending.append(sent)
        return found

    def _follow_spikes(self) -> None:
        reached, lost = _Agenda(), traffic_of(self._run).lost
        reached.at(self.row).update(vertex for vertex, _ in self.firings)
        for tick, vertices in reached:
            journal = self._journals[tick]
            for event in journal.counts:
                if event.vertex in vertices:
                    self.counts.append(event)
                    fired = isinstance(event, events.Fire)
                    (self.firings if fired else self.rests).append(Moment(event.vertex, tick))
            for links, sent_as in ((journal.spikes, "arrived"), (journal.dropped, "dropped")):
                for link in (link for link in links if link.source.name in vertices):
                    lands = Moment(link.target.name, tick + journal.travel(link))
                    fate = "lost" if (link, tick) in lost else sent_as
                    sent = Moment(link.source.name, tick)
                    self.spikes.append(Arrow(sent, lands, link.index, 0, fate))
                    if fate == "arrived":
                        reached.at(lands.tick).add(lands.vertex)

    def _follow_feedback(self) -> None:
        run, due = self._run, _Agenda()  # each vertex that gets feedback, and for which firing
        latencies = {name: latency_of(run.graph, run.settings, name) for name in run.graph.outputs}
        answers = [Moment(name, self.row + latency) for name, latency in latencies.items()]
        for vertex, fired in (*answers, *(m for m in self.firings if m.vertex in latencies)):
            known = fired - latencies[vertex] + run.settings.target_delay
            due.at(max(fired, known)).add((vertex, fired))
        for tick, firings in due:
            for entry in self._journals[tick].feedback:
                if isinstance(entry, events.Judge):
                    firing = Moment(entry.vertex, entry.row + latencies[entry.vertex])
                    if firing in firings:
                        self.judged[firing] = entry
                elif isinstance(entry, events.Handle):
                    if (entry.vertex, entry.firing) in firings:
                        self.handled.append(entry)
                elif (entry.sender.name, entry.firing) in firings:
                    self._send_back(Moment(entry.sender.name, tick), entry, due)

    def _send_back(self, sent: Moment, entry: Handled, due: "_Agenda") -> None:
        """Note what a vertex did with a value, and where the feedback is then due."""
        self.moves.setdefault(sent.tick, []).extend(entry.moved)
        for link, firing, delay in entry.trips():
            lands = Moment(link.source.name, sent.tick + (delay or link.feedback_delay))
            fate = "arrived" if delay else "dropped"
            self.feedback.append(Arrow(sent, lands, link.index, entry.value, fate))
            if delay and link.source.incoming:
                due.at(lands.tick).add((lands.vertex, firing))


class _Agenda:
    """Sets by tick, gone through in order. Later ones may be added meanwhile."""

    def __init__(self) -> None:
        self._sets: dict[int, set[object]] = {}
        self._ticks: list[int] = []

    def at(self, tick: int) -> set[object]:
        if tick not in self._sets:
            self._sets[tick] = set()
            heappush(self._ticks, tick)
        return self._sets[tick]

    def __iter__(self) -> Iterator[tuple[int, set[object]]]:
        while self._ticks:
            tick = heappop(self._ticks)
            yield tick, self._sets[tick]
