"""Everything that followed from one row, picked out of a round. Nothing is drawn."""

from functools import cache
from typing import NamedTuple

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.messages import Link
from fgagents.engine.settings import latency_of
from fgagents.files.trace import Round, journals_of
from fgagents.view.traffic import traffic_of


class Moment(NamedTuple):
    """A vertex at a tick."""

    vertex: Vertex
    tick: int


class Arrow(NamedTuple):
    """A message. `value` is 0 for a spike. A dropped one `lands` where it would have."""

    sent: Moment
    lands: Moment
    value: int = 0
    fate: str = "arrived"  # or "dropped" by the channel, or "lost" with its edge


class Journey:
    """A row's spikes, and the feedback for the firings that it caused or that answer it.

    Those are the same firings, unless delays or latencies bring several rows together.

    Attributes:
        firings: Those that the row's spikes had a part in.
        rests: Where its spikes were too few.
        spikes: What `firings` sent.
        others: The spikes of other rows that led to a firing in `judged`.
        judged: Each judgement, by the firing that it was for.
        handled: The sums that vertices handled as a result.
        feedback: What they sent back.
        targets: The late targets of this row, and of those in `judged`.
    """

    def __init__(self, run: Round, row: int) -> None:
        self._run, self._journals = run, journals_of(run)
        self._lost = cache(lambda tick: set(self._journals[tick].lost))
        self.firings = [Moment(agent.name, row) for agent in self._journals[row].inputs]
        self.rests: list[Moment] = []
        self.spikes: list[Arrow] = []
        self.others: list[Arrow] = []
        self.judged: dict[Moment, events.Judge] = {}
        self.handled: list[events.Handle] = []
        self.feedback: list[Arrow] = []
        self._follow_spikes(row)
        self._follow_feedback(row)
        self._find_others()
        rows = {row, *(judgement.row for judgement in self.judged.values())}
        late = (journal.target for journal in self._journals)
        self.targets = [target for target in late if target and target.row in rows]

    def _spike(self, journal: Journal, link: Link) -> Arrow:
        lands = Moment(link.target.name, journal.tick + journal.travel(link))
        fate = "lost" if (link, journal.tick) in self._lost(lands.tick) else "arrived"
        return Arrow(Moment(link.source.name, journal.tick), lands, 0, fate)

    def _follow_spikes(self, row: int) -> None:
        reached, last = set(self.firings), row
        for journal in (journal for journal in self._journals if journal.tick >= row):
            tick = journal.tick
            if tick > last:
                break
            for event in journal.counts:
                if (moment := Moment(event.vertex, tick)) in reached:
                    (self.firings if isinstance(event, events.Fire) else self.rests).append(moment)
            for link in journal.spikes:
                if (link.source.name, tick) in reached:
                    self.spikes.append(arrow := self._spike(journal, link))
                    if arrow.fate == "arrived":
                        reached.add(arrow.lands)
                        last = max(last, arrow.lands.tick)
            for link in journal.dropped:
                if (sent := Moment(link.source.name, tick)) in reached:
                    lands = Moment(link.target.name, tick + link.delay)
                    self.spikes.append(Arrow(sent, lands, 0, "dropped"))

    def _follow_feedback(self, row: int) -> None:
        run, caused = self._run, set(self.firings)
        due: set[tuple[Moment, int]] = set()  # where feedback lands, and the firing that it is for
        for journal in self._journals:
            for entry in journal.feedback:
                if isinstance(entry, events.Judge):
                    fired = entry.row + latency_of(run.graph, run.settings, entry.vertex)
                    if entry.row == row or (entry.vertex, fired) in caused:
                        self.judged[Moment(entry.vertex, fired)] = entry
                        due.add((Moment(entry.vertex, entry.tick), fired))
                elif isinstance(entry, events.Handle):
                    if (Moment(entry.vertex, entry.tick), entry.firing) in due:
                        self.handled.append(entry)
                elif (sent := Moment(entry.sender.name, journal.tick), entry.firing) in due:
                    due.update(self._send_back(sent, entry))

    def _send_back(self, sent: Moment, entry: Handled) -> list[tuple[Moment, int]]:
        """Note the feedback that a vertex sent, and return what is then due."""
        due = []
        for link, firing, delay in entry.trips():
            lands = Moment(link.source.name, sent.tick + (delay or link.feedback_delay))
            self.feedback.append(Arrow(sent, lands, entry.value, "arrived" if delay else "dropped"))
            if delay:
                due.append((lands, firing))
        return due

    def _find_others(self) -> None:
        arrivals, own = cache(traffic_of(self._run).arrivals), set(self.firings)
        pending, seen = list(self.judged), set(self.judged)
        while pending:
            firing = pending.pop()
            for link, tick in arrivals(firing.tick).get(firing.vertex, ()):
                if (sent := Moment(link.source.name, tick)) not in own:
                    self.others.append(Arrow(sent, firing))
                if sent not in seen:
                    seen.add(sent)
                    pending.append(sent)
