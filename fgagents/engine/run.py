"""A run's whole state, and one tick of it. It reads rows and carries mail, and decides nothing."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from fgagents.engine import events
from fgagents.engine.agents import REMOVED, CoreAgent
from fgagents.engine.changes import change_record
from fgagents.engine.channel import Channel
from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.guard import is_standard
from fgagents.engine.journal import Journal
from fgagents.engine.messages import Link
from fgagents.engine.post import Mail, Post
from fgagents.engine.result import Outcome, Result, Settings, StopReason
from fgagents.engine.rows.reader import Rows
from fgagents.engine.wiring import OwnAgents, Wiring
from fgagents.errors import FgagentsError, quote


class Run:
    """Everything that a copy of a simulation needs. It knows no clock and no observer."""

    def __init__(
        self,
        graph: FiringGraph,
        settings: Settings,
        rows: Any,
        targets: Any,
        agents: OwnAgents | None,
        channel: Channel | None,
    ) -> None:
        if channel is not None and not isinstance(channel, Channel):
            raise FgagentsError(f"channel must be a fgagents.Channel, not {quote(channel)}")
        self.graph, self.settings = graph, settings
        self.post = Post(channel)
        self.wiring = Wiring(graph, self.post, settings, agents)
        late = settings.target_delay > 0
        self.rows = Rows(rows, targets, self.wiring.columns, len(graph.outputs), late)
        self.stop: StopReason | None = None
        self.planned = deque(settings.changes)
        self.changes: list[events.Change] = []  # those that were made
        self._journalled = 0  # how many of them earlier ticks have reported
        self.post.at(0)

    @property
    def own_agents(self) -> dict[Vertex, str]:
        """The vertices that have a user's agent, with its class's name."""
        kinds = {name: type(agent) for name, agent in self.wiring.fed.items()}
        return {name: kind.__name__ for name, kind in kinds.items() if not is_standard(kind)}

    def change(self, record: Mapping[str, Any]) -> None:
        """Make a change that is given as in a graph file. One that is refused leaves no mark."""
        change = self.wiring.checked(record)
        if isinstance(change, events.AddInput):
            self.rows.ready(reading=True)
            self.rows.add_column(change.column)
        if self.wiring.make(change):
            self.changes.append(change)

    def prepare(self, tick: int) -> None:
        """Phase 0: make the changes for this tick. After a refusal, the tick can be tried again."""
        self.rows.ready(reading=self.stop is None)
        while self.stop is None and self.planned and self.planned[0].tick == tick:
            try:
                self.change(change_record(self.planned.popleft()))
            except FgagentsError as error:
                raise FgagentsError(f"the change at tick {tick}: {error}") from None
        self.wiring.refresh()

    def advance(self, tick: int, observed: bool) -> Journal | None:
        """Phases 1 to 3 of a tick that has mail. Returns its journal, if it is `observed`."""
        post = self.post
        post.tick = tick
        journal = post.journal = (
            Journal(tick, self.changes[self._journalled :]) if observed else None
        )
        self._journalled = len(self.changes)
        if self.stop is None:
            self._read_row(tick, journal)
        mail = post.mail.pop(tick)
        self._fire(tick, mail, journal)
        ended = []
        for agent in self._feed_back(tick, mail, journal):
            if agent.ending:
                ended += agent.settle(tick)
        for link in ended:
            self.wiring.note_end(link)
        if journal:
            journal.ended = ended
        if self.stop is None:
            post.at(tick + 1)
        elif not post.mail and post.last_landing > tick:
            post.at(post.last_landing)
        if post.channel:
            post.forget(before=tick - self.wiring.longest_horizon)
        post.journal = None
        return journal

    def result(self) -> Result:
        """The drainable edges as they stand now."""
        links = [link for link in self.wiring.links if link.drainable]
        outcome = Outcome(
            [link.weight for link in links],
            [link.feedbacks for link in links],
            [link.end_tick for link in links],
            frozenset(at for at, x in enumerate(links) if x.state is REMOVED and x.weight > 0),
        )
        # A notebook's replay would lack the user's agents and channel, so it gets no rows.
        opening = [] if self.post.channel or self.own_agents else self.rows.opening
        figures = outcome, self.stop, self.rows.read, opening
        return Result(self.graph, self.settings, *figures, changes=tuple(self.changes))

    def _read_row(self, tick: int, journal: Journal | None) -> None:
        """Fire the inputs whose bits are on, and post the row's targets; or stop reading."""
        self.stop = self._reason_to_stop()
        row = None if self.stop else self.rows.next()
        if row is None:
            self.stop = self.stop or StopReason.OUT_OF_ROWS
            if journal:
                journal.opening = events.Stop(tick, self.stop)
            return
        bits, targets = row
        self.post.at(tick + self.settings.target_delay).row = tick
        inputs = self.wiring.inputs
        for bit in bits:
            inputs[bit].fire()
        if journal:
            journal.opening = events.Row(tick, tuple(targets))
            journal.inputs = [inputs[bit] for bit in bits]

    def _reason_to_stop(self) -> StopReason | None:
        if not self.settings.keep_reading:
            if not self.wiring.connected:
                return StopReason.DISCONNECTED
            if not self.wiring.alive:
                return StopReason.NONE_ALIVE
        return StopReason.TICK_LIMIT if self.rows.read == self.settings.max_ticks else None

    def _fire(self, tick: int, mail: Mail, journal: Journal | None) -> None:
        """Deliver the spikes. Only the agents that got some are woken."""
        woken = []
        lost: list[Link] = []
        for link in mail.spikes:
            if link.state is not REMOVED:
                inbox = link.target.inbox
                if not inbox:
                    woken.append(link.target)
                inbox.append(link)
            else:
                lost.append(link)
        if journal and lost:
            journal.lost = self.post.origins(lost, tick)
        for agent in woken:
            agent.consider(tick)
        self.post.dispatch()

    def _feed_back(self, tick: int, mail: Mail, journal: Journal | None) -> Iterable[CoreAgent]:
        """Deliver targets and feedback. Returns the agents that handled any."""
        outputs = self.wiring.outputs
        if mail.row is not None:
            targets = self.rows.targets_of(mail.row)
            for output, target in zip(outputs, targets, strict=True):
                output.expect(target)
            if journal and mail.row < tick:
                journal.target = events.Target(tick, mail.row, tuple(targets))
        woken: dict[Vertex, CoreAgent] = {}
        for output in outputs:
            output.judge(tick)
            if output.due:
                woken[output.name] = output
        for name, firing, value in mail.feedback:
            woken[name] = self.wiring.fed[name]
            woken[name].receive(firing, value)
        for agent in woken.values():
            agent.feed_back(tick)
        return woken.values()
