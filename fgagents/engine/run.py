"""A run's whole state, and one tick of it: it reads a row, and delivers messages to the agents."""

from __future__ import annotations

import gc
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fgagents.engine import events
from fgagents.engine.agent_factory import AgentFactory, OwnAgents
from fgagents.engine.agents import OutputAgent
from fgagents.engine.changes import added_column, check
from fgagents.engine.channel import Channel
from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.journal import Journal
from fgagents.engine.links import REMOVED, Link, Node
from fgagents.engine.messages import Mail, MessageQueue
from fgagents.engine.network import Network, extend_horizons
from fgagents.engine.result import Outcome, Result, Settings, StopReason, Walk, walks_by_ends
from fgagents.engine.rows.grid_info import GridInfo, grid_info
from fgagents.engine.rows.reader import RowReader
from fgagents.engine.sampler import SampledBits, Sampler
from fgagents.errors import FgagentsError, quote


class Run:
    """The state of a simulation. It has no clock and no observer, so that it can be copied."""

    walks: dict[Link, Walk] | None = None  # with history, each drainable edge's
    samplers: Sequence[Sampler] = ()  # those that wait for a row
    sampled_lag = 0  # the longest lag that any sampler has had
    rows_kept = 0  # for samplers: enough for that lag, and for a row's target and answer to come
    recent_rows: dict[int, bytes] | None = None  # those rows, by number
    longest_window = 1
    added_latency = 0  # the longest of the outputs that changes have added
    loops_end: int | None = None  # the first tick whose firings use no recurrent edge
    grid: GridInfo | None = None
    forgotten = 0  # how many of the network's changes were there after the last `forget`

    def __init__(
        self,
        graph: FiringGraph,
        settings: Settings,
        rows: Any,
        targets: Any,
        agents: OwnAgents | None,
        channel: Channel | None,
        history: bool,
    ) -> None:
        if channel is not None and not isinstance(channel, Channel):
            raise FgagentsError(f"channel must be a fgagents.Channel, not {quote(channel)}")
        self.graph, self.settings, self.grid = graph, settings, grid_info(rows)
        self.post = MessageQueue(channel)
        make_agent = AgentFactory(graph, self.post, settings, agents)
        self.own_agents: dict[Vertex, str] = make_agent.class_names  # by vertex
        with _no_garbage_collection():
            self.network = network = Network(graph, make_agent)
        columns, late = (
            [network.nodes[x.name].column for x in network.inputs],
            settings.target_delay > 0,
        )
        self.rows = RowReader(rows, targets, columns, graph, late, settings.keep_reading)
        for change in settings.changes:
            if isinstance(change, events.AddOutput):
                self.rows.need_target(change.column)
        self.stop: StopReason | None = None
        self.planned = deque(settings.changes)
        self.walks = {} if history else None
        self.unreported: list[events.Change] = []  # the changes made since the last tick
        self.longest_horizon = 0
        self.note_links(network.links)
        self.post.at(0)

    def change(self, change: events.Change) -> None:
        """Make a change. One that is refused leaves the run as it was."""
        check(change, self.network)
        if isinstance(change, events.AddInput | events.AddBias):
            self.rows.add_column(added_column(change), change.vertex)
        elif isinstance(change, events.AddOutput):
            self.rows.need_target(change.column)
            self.added_latency = max(self.added_latency, change.latency)
        links = self.network.apply(change)
        if links or not isinstance(change, events.CutEdge):
            self.unreported.append(change)
        if isinstance(change, events.AddEdge):
            self.note_links(links)

    def add_sampler(self, sampler: Sampler) -> None:
        """Let a sampler see the rows from the next one on."""
        self.rows.need_column(max(sampler.preselected, default=0))
        self.rows.need_target(sampler.target)
        self.samplers = [*self.samplers, sampler]
        self.sampled_lag = max(self.sampled_lag, *sampler.lags)
        wait = max(self.settings.target_delay, sampler.output.latency if sampler.output else 0)
        self.rows_kept = max(self.rows_kept, self.sampled_lag + wait + 1)

    def forget(self) -> list[events.Change]:
        """See `Simulation.forget`."""
        made = self.network.changes[self.forgotten :]
        self.network.forget()
        self.rows.forget()
        self.forgotten = len(self.network.changes)
        if self.walks:
            self.walks = {link: self.walks[link] for link in self.network.links if link.drainable}
        return made

    def note_links(self, links: list[Link]) -> None:
        """Prepare for messages along new links."""
        post = self.post
        inner, targets = [], set()
        for link in links:
            post.delays.add((link.delay, link.feedback_delay))
            targets.add((link.target_node, link.edge.drainable, link.edge.max_feedbacks))
            if link.feedback_delay > post.slowest_feedback:
                post.slowest_feedback = link.feedback_delay
            if link.source_node.kind == "core":
                inner.append(link)
        inner.sort(key=lambda link: -link.target_node.depth)  # so that few are seen twice
        slack = 2 * post.channel.max_hold if post.channel else 0
        longest = extend_horizons(inner, slack) if inner else 0
        for target, drainable, own in targets:
            limit = own or self.settings.max_feedbacks
            if drainable:
                target.lowest_limit = min(limit, target.lowest_limit or limit)
            longest = max(longest, target.horizon)
            self.longest_window = max(self.longest_window, target.window)
        self.longest_horizon = max(self.longest_horizon, longest)
        if self.walks is not None:
            self.walks |= {x: Walk([x.start_tick], [x.weight]) for x in links if x.drainable}

    def prepare(self, tick: int) -> None:
        """Phase 0: make the changes for this tick. After a refusal, the tick can be tried again."""
        self.rows.ready(reading=self.stop is None)
        while self.stop is None and self.planned and self.planned[0].tick == tick:
            try:
                self.change(self.planned.popleft())
            except FgagentsError as error:
                raise FgagentsError(f"the change at tick {tick}: {error}") from None

    def advance(self, tick: int, observed: bool) -> Journal | None:
        """Phases 1 to 3 of a tick that has mail. Returns its journal, if it is `observed`."""
        post = self.post
        post.tick, journal = tick, None
        if observed or self.walks:
            journal = post.journal = Journal(tick, list(self.unreported))
        if self.unreported:
            self.unreported.clear()
        if self.stop is None:
            self._read_row(tick, journal)
        mail = post.mail.pop(tick)
        self._fire(tick, mail, journal)
        ended = []
        for node in self._feed_back(tick, mail, journal):
            if node.ending:
                ended += node.agent.settle(tick)
        for link in ended:
            self.network.note_end(link)
        if self.samplers:
            self._sample(tick, journal)
        if journal:
            journal.ended, post.journal = ended, None
            if self.walks:
                for link, _, weight, _ in journal.weight_updates():
                    self.walks[link].ticks.append(tick)
                    self.walks[link].weights.append(weight)
        if self.stop is None:
            post.at(tick + 1)
        elif not post.mail and post.last_landing > tick:
            post.at(post.last_landing)
        if post.channel:
            post.forget(before=tick - self.longest_horizon - self.longest_window)
        return journal

    @property
    def idle(self) -> bool:
        """Whether reading goes on, with no sampler waiting and no message due in the next tick."""
        mail = self.post.mail.get(self.post.tick + 1)
        if not mail or mail.spikes or mail.feedback or mail.row is not None:
            return False
        return not (self.stop or self.samplers or self.sampled_lag or self._reason_to_stop())

    def next_busy_tick(self) -> int:
        """For an `idle` run, return the first tick that may do more than read a blank row."""
        post, rows, tick = self.post, self.rows, self.post.tick + 1
        busy = tick + rows.blank_rows()
        if self.settings.max_ticks is not None:
            busy = min(busy, self.settings.max_ticks)
        if self.planned:
            busy = min(busy, self.planned[0].tick)
        for node in self.network.outputs:
            if node.name in self.own_agents and _acts_on_every_row(node.agent):
                return tick
            # A firing is judged this long afterwards, when its target is late.
            wait = node.target_delay - (node.latency or 0)
            if wait > 0:
                at = bisect_left(node.recent, tick - wait)
                busy = min(busy, node.recent[at] + wait) if at < len(node.recent) else busy
        # Search the booked ticks or the range of ticks, whichever has fewer.
        later = post.mail if len(post.mail) < busy - tick else range(tick, busy)
        return min((x for x in later if tick < x < busy and x in post.mail), default=busy)

    def skip_to(self, tick: int) -> None:
        """Do all the ticks before `tick` at once. `tick` must not be past `next_busy_tick`."""
        post, outputs, first = self.post, self.network.outputs, self.post.tick + 1
        kept = max((node.targets.maxlen for node in outputs), default=1)
        if due := self.rows.skip(tick - first, self.settings.target_delay, kept):
            post.last_row = tick - 1 - self.settings.target_delay
            for node in outputs:
                node.targets.extend([targets[node.column] for targets in due])
        del post.mail[first]
        post.tick = tick - 1
        post.at(tick)

    def result(self) -> Result:
        """The drainable edges as they stand now."""
        links = [link for link in self.network.links if link.drainable]
        outcome = Outcome(
            [link.weight for link in links],
            [link.feedbacks for link in links],
            [link.end_tick for link in links],
            frozenset(at for at, x in enumerate(links) if x.state is REMOVED and x.weight > 0),
        )
        # A notebook's replay would lack the user's agents and channel, so it gets no rows.
        opening = [] if self.post.channel or self.own_agents else self.rows.opening
        walks = walks_by_ends((link.ends, walk) for link, walk in (self.walks or {}).items())
        figures = outcome, self.stop, self.rows.read, opening
        changes = tuple(self.network.changes)
        return Result(self.graph, self.settings, *figures, walks, changes, self.grid)

    def _read_row(self, tick: int, journal: Journal | None) -> None:
        """Fire the inputs whose bits are on, and post the targets now due; or stop reading."""
        self.stop, late = self._reason_to_stop(), self.settings.target_delay
        row = None if self.stop else self.rows.next()
        if row is None:
            self.stop = self.stop or StopReason.OUT_OF_ROWS
            answers = 0, *self.graph.depths.values(), *self.settings.latencies.values()
            self.loops_end = tick + max(self.added_latency, *answers)
            for untold in range(max(0, tick - late), tick):  # their targets still come
                self.post.at(untold + late).row = untold
            if journal:
                journal.opening = events.Stop(tick, self.stop)
            return
        bits, targets = row
        if tick >= late:
            self.post.at(tick).row = tick - late
        inputs = self.network.inputs
        for bit in bits:
            inputs[bit].fire()
        if self.samplers or self.sampled_lag:
            self.recent_rows = recent = self.recent_rows or {}
            recent[tick] = self.rows.current()
            recent.pop(tick - self.rows_kept, None)
        else:
            self.recent_rows = None
        if journal:
            journal.opening = events.Row(tick, tuple(targets))
            journal.inputs = [inputs[bit] for bit in bits]

    def _reason_to_stop(self) -> StopReason | None:
        if not self.settings.keep_reading:
            if not self.network.connected:
                return StopReason.DISCONNECTED
            if not self.network.alive:
                return StopReason.NONE_ALIVE
        return StopReason.TICK_LIMIT if self.rows.read == self.settings.max_ticks else None

    def _fire(self, tick: int, mail: Mail, journal: Journal | None) -> None:
        """Deliver the spikes. Only the agents that got some are woken."""
        woken, removed = [], REMOVED
        lost: list[Link] = []
        for link in mail.spikes:
            if link.status.state is removed:
                lost.append(link)
            elif inbox := link.target_node.inbox:
                inbox.append(link)
            else:
                woken.append(link.target_node.agent)
                inbox.append(link)
        if journal and lost:
            journal.lost = [(link, sent) for link in lost for sent in self.post.sent(link, tick)]
        for agent in woken:
            agent.consider(tick)
        if self.loops_end is not None and tick >= self.loops_end:
            self.post.spikes = [link for link in self.post.spikes if not link.edge.recurrent]
        self.post.dispatch()

    def _feed_back(self, tick: int, mail: Mail, journal: Journal | None) -> Iterable[Node]:
        """Deliver targets and feedback. Returns the nodes whose agents handled any."""
        outputs, nodes = self.network.outputs, self.network.nodes
        if mail.row is not None:
            self.post.last_row, targets = mail.row, self.rows.targets_of(mail.row)
            for node in outputs:
                node.agent.expect(targets[node.column])
            for sampler in self.samplers:
                sampler.see_targets(mail.row, targets)
            if journal and mail.row < tick:
                journal.target = events.Target(tick, mail.row, tuple(targets))
        woken: dict[Vertex, Node] = {}
        for node in outputs:
            node.agent.judge(tick)
            if node.due:
                woken[node.name] = node
        for name, firing, value in mail.feedback:
            if source := nodes.get(name):  # unless it was removed meanwhile
                woken[name] = source
                source.agent.receive(firing, value)
        for node in woken.values():
            node.agent.feed_back(tick)
        return woken.values()

    def _sample(self, tick: int, journal: Journal | None) -> None:
        waiting = []
        for sampler in self.samplers:
            if sampler.wait.abandoned:
                continue
            if sample := sampler.take(tick, self.recent_rows or {}):
                sampler.wait.succeed(SampledBits(sample))
                if journal:
                    journal.samples.append(sample)
            else:
                waiting.append(sampler)
        self.samplers = waiting

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the samplers, since the processes that wait for them are not copied."""
        return vars(self) | {"samplers": (), "sampled_lag": 0, "recent_rows": None}


def _acts_on_every_row(output: OutputAgent) -> bool:
    """Whether a user's output has its own form of a method that is called in every tick."""
    return any(
        getattr(getattr(output, name), "__func__", None) is not getattr(OutputAgent, name)
        for name in ("expect", "judge")
    )


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Pause the garbage collector, which would only slow the building of a large network."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
