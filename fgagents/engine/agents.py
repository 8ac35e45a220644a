"""One agent for each vertex. An agent knows its own edges, and acts only on messages.

These classes are the tick rules of docs/semantics.md; the run only carries their mail.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from fgagents.engine.events import Handle, Judge
from fgagents.engine.graph import Vertex
from fgagents.engine.guard import Guarded, whole_answer
from fgagents.engine.journal import Move
from fgagents.engine.messages import Link, State
from fgagents.engine.post import Post

ALIVE, FROZEN, REMOVED = State.ALIVE, State.FROZEN, State.REMOVED


class Agent(Guarded):
    """A vertex that can fire. An input is no more than this: it fires when its bit is on."""

    name: Vertex
    level: int
    post: Post
    incoming: list[Link]
    outgoing: list[Link]  # only those that are not removed

    @property
    def input_set(self) -> tuple[Vertex, ...]:
        """The sources of the incoming edges that are not removed."""
        return tuple(link.source.name for link in self.incoming if link.state is not REMOVED)

    def fire(self) -> None:
        """Send a spike along every outgoing edge."""
        self.post.spikes.extend(self.outgoing)

    def __repr__(self) -> str:
        return f"<input {self.name}>"


class CoreAgent(Agent):
    """A threshold vertex: it fires when at least `level` spikes reach it in one tick.

    For a vertex of your own, subclass it and override `should_fire` or `weight_change`. Give a run
    the class, or a new instance, as `agents={"v": Mine}`. Its `__init__` is yours alone.
    """

    max_feedbacks: int
    horizon: int  # ticks after a firing within which its feedback is back
    relays: bool  # whether any source has edges of its own to pass feedback to
    inbox: list[Link]  # this tick's spikes
    memory: dict[int, list[Link]]  # tick of a firing -> the spikes that caused it
    recent: deque[int]  # the memory's ticks, oldest first
    due: dict[int, int]  # tick of a firing -> this tick's feedback for it
    ending: list[Link]  # edges that touched a bound in this tick

    @property
    def last_firing(self) -> int | None:
        """The tick at which it last fired, or None."""
        return self.recent[-1] if self.recent else None

    def should_fire(self, tick: int, spikes: Sequence[Link]) -> bool:
        """Whether to fire on these spikes. It is asked only in a tick in which some came."""
        return len(spikes) >= self.level

    def weight_change(self, link: Link, value: int) -> int:
        """What this feedback adds to an alive edge's weight. `value` itself is what is sent on."""
        return value

    def consider(self, tick: int) -> None:
        """Phase 1: fire if enough spikes came, and remember which did."""
        spikes = self.inbox.copy()
        self.inbox.clear()
        fires = self.should_fire(tick, spikes)
        if self.post.journal:
            self.post.journal.counted(self, len(spikes), fires)
        if fires:
            while self.recent and self.recent[0] < tick - self.horizon:
                del self.memory[self.recent.popleft()]
            self.memory[tick] = spikes
            self.recent.append(tick)
            self.fire()

    def receive(self, firing: int, value: int) -> None:
        """Take in feedback. Values for the same firing are summed, to be handled once."""
        self.due[firing] = self.due.get(firing, 0) + value

    def feed_back(self, tick: int) -> None:
        """Phase 2: handle each sum that came. A sum of zero is dropped."""
        for firing, value in sorted(self.due.items()):
            if self.post.journal:
                self.post.journal.feedback.append(Handle(tick, self.name, value, firing))
            if value:
                self._handle(firing, value)
        self.due.clear()

    def _handle(self, firing: int, value: int) -> None:
        """Add the value to the alive edges that caused the firing, and send it to their sources."""
        links, max_feedbacks, any_removed = self.memory[firing], self.max_feedbacks, False
        moved: list[Move] | None = [] if self.post.journal else None
        # This loop is most of a run's time, so the standard rule is not called for each edge.
        own_rule, step = type(self).weight_change is not CoreAgent.weight_change, value
        for link in links:
            if link.state is ALIVE:
                if own_rule:
                    step = whole_answer(self.name, self.weight_change, link, value)
                link.weight = weight = link.weight + step
                link.feedbacks = feedbacks = link.feedbacks + 1
                if weight <= 0 or feedbacks >= max_feedbacks:
                    self.ending.append(link)
                if moved is not None:
                    moved.append((link, step, weight, feedbacks))
            elif link.state is REMOVED:
                any_removed = True
        if any_removed:
            links = [link for link in links if link.state is not REMOVED]
        if links:
            self.post.send_back(self, value, firing, links, moved)

    def settle(self, tick: int) -> list[Link]:
        """Phase 3: end the edges that are spent, and return them. Removal wins over freezing."""
        ended = []
        for link in self.ending:
            if link.state is ALIVE and (link.weight <= 0 or link.feedbacks >= self.max_feedbacks):
                link.end(REMOVED if link.weight <= 0 else FROZEN, tick)
                ended.append(link)
        self.ending.clear()
        return ended

    def __repr__(self) -> str:
        if not hasattr(self, "post"):
            return f"<{type(self).__name__}, in no run yet>"
        return f"<vertex {self.name}: level {self.level} of {len(self.input_set)} sources>"


class OutputAgent(CoreAgent):
    """A vertex of level 1 whose firing is judged against the row that it answers.

    Subclass it as you would `CoreAgent`. It also has `reward` to override.
    """

    p: int
    q: int
    depth: int
    latency: int  # its firing at tick t answers row t - latency
    target_delay: int
    targets: deque[bool]  # those that are known and may yet be answered, up to `last_row`
    last_row: int  # the last whose target is known

    def reward(self, row: int, target: bool) -> int:
        """The feedback for firing on this row: +q for a hit, and -p for a false alarm."""
        return self.q if target else -self.p

    def expect(self, target: bool) -> None:
        """Note the target of the next row, which has just become known."""
        self.targets.append(target)
        object.__setattr__(self, "last_row", self.last_row + 1)

    def judge(self, tick: int) -> None:
        """Phase 2: reward the firing for which the answer and the target are now both at hand."""
        row = tick - max(self.latency, self.target_delay)
        firing = row + self.latency
        if firing in self.memory and 0 <= row <= self.last_row:
            target = self.targets[row - self.last_row - 1]
            value = whole_answer(self.name, self.reward, row, target)
            if self.post.journal:
                self.post.journal.feedback.append(Judge(tick, self.name, row, target, value))
            self.receive(firing, value)

    def __repr__(self) -> str:
        if not hasattr(self, "post"):
            return super().__repr__()
        return f"<output {self.name}: depth {self.depth}, {len(self.input_set)} sources>"
