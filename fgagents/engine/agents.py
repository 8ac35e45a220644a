"""One agent for each vertex. An agent knows its own edges, and acts only on messages.

These classes are the tick rules of docs/semantics.md; the simulation only carries their mail.
"""

from __future__ import annotations

from collections import deque

from fgagents.engine.events import Handle, Judge
from fgagents.engine.graph import Vertex
from fgagents.engine.messages import FeedbackMessage, Link, State
from fgagents.engine.post import Post

ALIVE, FROZEN, REMOVED = State.ALIVE, State.FROZEN, State.REMOVED


class Agent:
    """A vertex that can fire. An input is no more than this: it fires when its bit is on."""

    __slots__ = ("incoming", "level", "name", "outgoing", "post")

    def __init__(self, name: Vertex, post: Post, level: int = 0) -> None:
        self.name = name
        self.level = level
        self.post = post
        self.incoming: list[Link] = []
        self.outgoing: list[Link] = []

    @property
    def input_set(self) -> tuple[Vertex, ...]:
        """The sources of the incoming edges that are not removed."""
        return tuple(link.source.name for link in self.incoming if link.state is not REMOVED)

    def fire(self) -> None:
        """Send a spike along every outgoing edge."""
        self.post.spikes += self.outgoing

    def __repr__(self) -> str:
        return f"<input {self.name}>"


class CoreAgent(Agent):
    """A threshold vertex: it fires when at least `level` spikes reach it in one tick."""

    __slots__ = ("due", "ending", "horizon", "inbox", "max_feedbacks", "memory", "recent", "relays")

    def __init__(
        self, name: Vertex, post: Post, level: int, horizon: int, max_feedbacks: int
    ) -> None:
        super().__init__(name, post, level)
        self.max_feedbacks = max_feedbacks
        self.horizon = horizon  # ticks after a firing within which its feedback is back
        self.relays = False  # whether any source has edges of its own to pass feedback to
        self.inbox: list[Link] = []  # this tick's spikes
        self.memory: dict[int, list[Link]] = {}  # tick of a firing -> the spikes that caused it
        self.recent: deque[int] = deque()  # the memory's ticks, oldest first
        self.due: dict[int, int] = {}  # tick of a firing -> this tick's feedback for it
        self.ending: list[Link] = []  # edges that touched a bound in this tick

    def consider(self, tick: int) -> None:
        """Phase 1: fire if enough spikes came, and remember which did."""
        spikes, self.inbox = self.inbox, []
        fires = len(spikes) >= self.level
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
        due, self.due = self.due, {}
        for firing, value in sorted(due.items()):
            if self.post.journal:
                self.post.journal.feedback.append(Handle(tick, self.name, value, firing))
            if value:
                self._handle(firing, value)

    def _handle(self, firing: int, value: int) -> None:
        """Add the value to the alive edges that caused the firing, and send it to their sources."""
        links, max_feedbacks, any_removed = self.memory[firing], self.max_feedbacks, False
        for link in links:
            if link.state is ALIVE:
                link.weight = weight = link.weight + value
                link.feedbacks = feedbacks = link.feedbacks + 1
                if weight <= 0 or feedbacks >= max_feedbacks:
                    self.ending.append(link)
            elif link.state is REMOVED:
                any_removed = True
        if any_removed:
            links = [link for link in links if link.state is not REMOVED]
        if links:
            message = FeedbackMessage(self, links, value, firing - 1)
            self.post.feedback.append(message)
            if self.post.journal:
                self.post.journal.handled(message)

    def settle(self, tick: int) -> list[Link]:
        """Phase 3: end the edges that are spent, and return them. Removal wins over freezing."""
        ended = []
        for link in self.ending:
            if link.state is ALIVE and (link.weight <= 0 or link.feedbacks >= self.max_feedbacks):
                link.state = REMOVED if link.weight <= 0 else FROZEN
                link.end_tick = tick
                if link.state is REMOVED:
                    link.source.outgoing.remove(link)
                ended.append(link)
        self.ending.clear()
        return ended

    def __repr__(self) -> str:
        return f"<vertex {self.name}: level {self.level} of {len(self.input_set)} sources>"


class OutputAgent(CoreAgent):
    """A vertex of level 1 whose firing is judged against the row that it answers."""

    __slots__ = ("depth", "last_row", "p", "q", "targets")

    def __init__(
        self, name: Vertex, post: Post, depth: int, p: int, q: int, max_feedbacks: int
    ) -> None:
        super().__init__(name, post, level=1, horizon=0, max_feedbacks=max_feedbacks)
        self.depth, self.p, self.q = depth, p, q
        self.targets: deque[bool] = deque(maxlen=depth + 1)
        self.last_row = -1

    def expect(self, target: bool) -> None:
        """Note the target of the row just read. The answer to it is `depth` ticks away."""
        self.targets.append(target)
        self.last_row += 1

    def judge(self, tick: int) -> None:
        """Phase 2: if it fired, give itself +q for a hit or -p for a false alarm."""
        row = tick - self.depth
        if tick in self.memory and 0 <= row <= self.last_row:
            target = self.targets[row - self.last_row - 1]
            value = self.q if target else -self.p
            if self.post.journal:
                self.post.journal.feedback.append(Judge(tick, self.name, row, target, value))
            self.receive(tick, value)

    def __repr__(self) -> str:
        return f"<output {self.name}: depth {self.depth}, {len(self.input_set)} sources>"
