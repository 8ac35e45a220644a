"""The clock: it reads rows, carries the agents' messages, and decides nothing for them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, cast

import simpy

from fgagents.engine import events
from fgagents.engine.agents import REMOVED, Agent, CoreAgent
from fgagents.engine.feed import Feed
from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.journal import Journal
from fgagents.engine.messages import FeedbackMessage, Link, State
from fgagents.engine.post import Post
from fgagents.engine.result import Outcome, Result, Settings, StopReason
from fgagents.engine.wiring import Wiring
from fgagents.errors import FgagentsError, quote, whole_number

_EVENT_TYPES = [getattr(events, name) for name in events.__all__]


class Simulation:
    """Draining (the paper's Algorithm 2), one tick at a time.

    The arguments are those of `fgagents.drain`. `env` is the SimPy environment, and `graph` the
    graph as built, which the run leaves as it was.
    """

    def __init__(
        self,
        graph: FiringGraph,
        rows: Any,
        targets: Any = None,
        *,
        p: int = 1,
        q: int = 1,
        max_feedbacks: int,
        max_ticks: int | None = None,
    ) -> None:
        self.graph = graph
        self.settings = Settings.checked(p, q, max_feedbacks, max_ticks)
        self.env = simpy.Environment()
        self._feed = Feed.for_graph(graph, rows, targets)
        self._post = Post()
        self._wiring = Wiring(graph, self._post, self.settings)
        self._rows = self._feed.one_by_one(self._wiring.columns)
        self._rows_read = 0
        self._stop: StopReason | None = None
        self._active: list[CoreAgent] = []  # the agents that the last phase woke
        self._watchers: list[Callable[[Journal], None]] = []
        self._done = self._in_tick = False
        self._schedule_tick(delay=0)

    @property
    def tick(self) -> int:
        """The next tick to run, which is also how many have run."""
        return int(self.env.now)

    @property
    def done(self) -> bool:
        """Whether reading has stopped and every message has been delivered."""
        return self._done

    @property
    def agents(self) -> Mapping[Vertex, Agent]:
        """Each vertex's agent, with its `level`, `input_set` and, past the inputs, `memory`."""
        return MappingProxyType(self._wiring.agents)

    def subscribe(
        self, observer: Callable[[Any], object], *types: type[events.Event]
    ) -> Callable[[], None]:
        """Call `observer` with every event of these types, or of all types if none is given.

        A tick's events are delivered when that tick ends. Returns a function that unsubscribes.
        """
        for given in types:
            if given not in _EVENT_TYPES:
                raise FgagentsError(f"{quote(given)} is not a type from fgagents.events")
        wanted = {kind for kind in _EVENT_TYPES if not types or issubclass(kind, types)}

        def tell(journal: Journal) -> None:
            for event in journal.unfold(wanted):
                observer(event)

        return watch_journals(self, tell)

    def step(self) -> bool:
        """Run one whole tick. Returns False, and does nothing, once the run is over."""
        if self._done:
            return False
        if self._in_tick:
            raise FgagentsError(f"tick {self.tick} did not finish, so the run cannot go on")
        self.env.run(until=self.tick + 1)
        return True

    def run(self, until: int | None = None) -> Result:
        """Step to the end, or until `tick` is `until`, and return the result so far."""
        if until is not None:
            whole_number("until", until, least=self.tick)
        while (until is None or self.tick < until) and self.step():
            pass
        return self.result()

    def result(self) -> Result:
        """The drainable edges as they stand now."""
        links = [link for link in self._wiring.links if link.state is not State.FIXED]
        outcome = Outcome(
            [link.weight for link in links],
            [link.feedbacks for link in links],
            [link.end_tick for link in links],
        )
        return Result(
            self.graph, self.settings, outcome, self._stop, self._rows_read, self._feed.opening
        )

    def __repr__(self) -> str:
        status = "done" if self._done else f"{self._wiring.alive} edges alive"
        return f"<Simulation at tick {self.tick}: {status}>"

    def _schedule_tick(self, delay: int) -> None:
        """One SimPy event for each phase, carrying its messages. Ties run in this order."""
        post = self._post
        self.env.timeout(delay, post.spikes).callbacks.append(self._fire)
        self.env.timeout(delay, post.feedback).callbacks.append(self._feed_back)
        self.env.timeout(delay).callbacks.append(self._settle)
        post.spikes, post.feedback = [], []

    def _fire(self, delivery: simpy.Event) -> None:
        self._in_tick = True
        journal = self._post.journal = Journal(self.tick) if self._watchers else None
        if self._stop is None:
            self._read_row(journal)
        woken = []
        for link in cast("list[Link]", delivery.value):
            if link.state is not REMOVED:
                inbox = link.target.inbox
                if not inbox:
                    woken.append(link.target)
                inbox.append(link)
            elif journal:
                journal.lost.append(link)
        tick = self.tick
        for agent in woken:
            agent.consider(tick)

    def _feed_back(self, delivery: simpy.Event) -> None:
        tick = self.tick
        woken: dict[CoreAgent, None] = {}
        for output in self._wiring.outputs:
            output.judge(tick)
            if output.due:
                woken[output] = None
        for sender, links, value, firing in cast("list[FeedbackMessage]", delivery.value):
            if sender.relays:  # feedback ends at an input, which has no edge to pass it to
                for link in links:
                    if isinstance(link.source, CoreAgent):
                        link.source.receive(firing, value)
                        woken[link.source] = None
        self._active = list(woken)
        for agent in self._active:
            agent.feed_back(tick)

    def _settle(self, _: simpy.Event) -> None:
        post = self._post
        ended = [link for agent in self._active if agent.ending for link in agent.settle(self.tick)]
        for link in ended:
            self._wiring.note_end(link)
        if journal := post.journal:
            journal.spikes, journal.ended = post.spikes, ended
            for watcher in self._watchers:
                watcher(journal)
        self._done = self._stop is not None and not post.spikes and not post.feedback
        if not self._done:
            self._schedule_tick(delay=1)
        self._in_tick = False

    def _read_row(self, journal: Journal | None) -> None:
        wiring = self._wiring
        self._stop = self._reason_to_stop()
        row = None if self._stop else next(self._rows, None)
        if row is None:
            self._stop = self._stop or StopReason.OUT_OF_ROWS
            if journal:
                journal.opening = events.Stop(self.tick, self._stop)
            return
        bits, targets = row
        self._rows_read += 1
        for output, target in zip(wiring.outputs, targets, strict=True):
            output.expect(target)
        inputs = wiring.inputs
        for bit in bits:
            inputs[bit].fire()
        if journal:
            journal.opening = events.Row(self.tick, tuple(targets))
            journal.inputs = [inputs[bit] for bit in bits]

    def _reason_to_stop(self) -> StopReason | None:
        if not self._wiring.connected:
            return StopReason.DISCONNECTED
        if not self._wiring.alive:
            return StopReason.NONE_ALIVE
        if self._rows_read == self.settings.max_ticks:
            return StopReason.TICK_LIMIT
        return None


def watch_journals(
    simulation: Simulation, watcher: Callable[[Journal], None]
) -> Callable[[], None]:
    """Give each tick's whole journal to `watcher`: the quick way in, used by traces."""
    # A new list each time, so that a watcher may unsubscribe while the old one is gone through.
    simulation._watchers = [*simulation._watchers, watcher]

    def unsubscribe() -> None:
        simulation._watchers = [other for other in simulation._watchers if other is not watcher]

    return unsubscribe
