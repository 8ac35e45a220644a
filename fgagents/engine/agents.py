"""One agent for each vertex. An agent knows its own edges, and acts only on messages.

The three phases of a tick in docs/semantics.md are `consider`, `feed_back` and `settle`.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import Any

from fgagents.engine.events import Handle, Inhibit, Judge
from fgagents.engine.graph import Vertex
from fgagents.engine.guards.read_only import SetOnce, called_by_run, forwarded, whole_answer
from fgagents.engine.links import (
    ALIVE,
    FROZEN,
    REMOVED,
    Link,
    Node,
    WeightUpdate,
    add_feedback,
    update,
)
from fgagents.engine.messages import MessageQueue
from fgagents.engine.result import Settings


class Agent(SetOnce):
    """A vertex that can fire. An input is no more than this: it fires when its bit is on."""

    name: Vertex
    post: MessageQueue
    incoming: list[Link]
    outgoing: list[Link]
    _node: Node
    level = forwarded("_node.level")

    @called_by_run(Node)
    def __init__(self, node: Node, post: MessageQueue) -> None:
        self._node = node  # its place in the network, which changes may edit
        self.name = node.name
        self.incoming = node.incoming
        self.outgoing = node.outgoing  # only the links that are not removed
        self.post = post  # takes what it sends

    @property
    def input_set(self) -> tuple[Vertex, ...]:
        """The sources of the incoming edges that excite, and are not removed."""
        return tuple(
            x.source.name for x in self.incoming if x.state is not REMOVED and not x.inhibits
        )

    def fire(self) -> None:
        """Send a spike along every outgoing edge."""
        self.post.spikes += self.outgoing

    def __setstate__(self, state: Any) -> None:
        """In 6fd7758's pickles an agent holds what its node now does."""
        plain, slots = state if isinstance(state, tuple) else (state, {})
        if "level" in slots:  # f69132e kept everything in slots
            plain, slots = slots, {}
        vars(self).update(plain or {})
        for name, value in slots.items():
            setattr(self, name, value)
        node_of(self)

    def __repr__(self) -> str:
        return f"<input {self.name}>"


class CoreAgent(Agent):
    """A threshold vertex: it fires when spikes reach it along at least `level` edges.

    They count in the tick of their arrival, or throughout the vertex's window. A spike along an
    inhibiting edge stops it for as long.

    For a vertex of your own, subclass it and override `should_fire` or `weight_change`. Give a run
    the class, or a new instance, as `agents={"v": Mine}`. Your `__init__` need not call this one:
    the run does, when it gives the agent its vertex.
    """

    max_feedbacks: int
    inbox: list[Link]
    memory: dict[int, Sequence[Link]]
    recent: deque[int]
    due: dict[int, int]
    ending: list[Link]
    horizon = forwarded("_node.horizon")
    relays = forwarded("_node.relays")

    @called_by_run(Node)
    def __init__(self, node: Node, post: MessageQueue, settings: Settings) -> None:
        Agent.__init__(self, node, post)
        self.max_feedbacks = settings.max_feedbacks
        self.inbox = []  # this tick's spikes
        self.memory = {}  # tick of a firing -> the spikes that caused it, kept for `horizon` ticks
        self.recent = deque()  # the memory's ticks, oldest first
        self.due = {}  # tick of a firing -> this tick's feedback for it
        self.ending = []  # the edges that may have reached a bound in this tick

    @property
    def last_firing(self) -> int | None:
        """The tick at which it last fired, or None."""
        return self.recent[-1] if self.recent else None

    def should_fire(self, tick: int, spikes: Sequence[Link]) -> bool:
        """Whether to fire on these exciting edges' spikes, of this tick or of the window.

        It is asked only in a tick in which one came, and in which nothing inhibits the vertex.
        """
        return len(spikes) >= self._node.level

    def weight_change(self, link: Link, value: int) -> int:
        """What this feedback adds to an alive edge's weight. `value` itself is what is sent on."""
        return value

    def consider(self, tick: int) -> None:
        """Phase 1: fire if enough spikes came, and remember which did."""
        node, spikes = self._node, tuple(self.inbox)
        self.inbox.clear()
        arrived = spikes
        if node.window > 1:
            spikes = _active_edges(node, tick, arrived)
        if node.inhibitable and (by := [link.source.name for link in spikes if link.inhibits]):
            if self.post.journal and not all(link.inhibits for link in arrived):
                stopped = Inhibit(tick, self.name, len(spikes) - len(by), tuple(by))
                self.post.journal.counts.append(stopped)
            return
        fires = self.should_fire(tick, spikes)
        if self.post.journal:
            self.post.journal.counted(self.name, len(spikes), fires)
        if fires:
            while self.recent and self.recent[0] < tick - node.horizon:
                del self.memory[forgotten := self.recent.popleft()]
                if node.causes:
                    del node.causes[forgotten]
            self.memory[tick] = spikes
            if node.window > 1:
                node.causes[tick] = node.arrivals
            self.recent.append(tick)
            self.fire()

    def receive(self, firing: int, value: int) -> None:
        """Take in feedback. Values for the same firing are summed, to be handled once."""
        self.due[firing] = self.due.get(firing, 0) + value

    def feed_back(self, tick: int) -> None:
        """Phase 2: handle each sum that came. A sum of zero is dropped."""
        due = self.due.items()
        for firing, value in sorted(due) if len(due) > 1 else due:
            if self.post.journal:
                self.post.journal.feedback.append(Handle(tick, self.name, value, firing))
            if value:
                self._handle(firing, value)
        self.due.clear()

    def _handle(self, firing: int, value: int) -> None:
        """Add the value to the alive edges that caused the firing, and send it to their sources."""
        node = self._node
        updates: list[WeightUpdate] | None = [] if self.post.journal else None
        # The standard rule is not called for each edge, which would be slow.
        standard = type(self).weight_change is CoreAgent.weight_change
        rule = None if standard else partial(whole_answer, self.name, self.weight_change)
        links = add_feedback(
            self.memory[firing], value, rule, node.lowest_limit or 1, self.ending, updates
        )
        if links:
            self.post.send_back(node, value, firing, links, updates)

    def settle(self, tick: int) -> list[Link]:
        """Phase 3: end the edges that are spent, and return them. Removal wins over freezing."""
        ended = []
        for link in self.ending:
            drained, limit = link.weight <= 0, link.max_feedbacks or self.max_feedbacks
            if link.state is ALIVE and (drained or link.feedbacks >= limit):
                update(link, state=REMOVED if drained else FROZEN, end_tick=tick)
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

    depth: int
    latency: int
    target_delay: int
    targets: deque[bool]
    p = forwarded("_node.p")
    q = forwarded("_node.q")
    last_row = forwarded("post.last_row")

    @called_by_run(Node)
    def __init__(self, node: Node, post: MessageQueue, settings: Settings) -> None:
        CoreAgent.__init__(self, node, post, settings)
        own = settings.rewards.get(node.name, {})
        node.p, node.q = node.p or own.get("p", settings.p), node.q or own.get("q", settings.q)
        self.depth = node.depth
        # Its firing at tick t answers row t - latency.
        built = settings.latencies.get(node.name, node.depth)
        self.latency = built if node.latency is None else node.latency
        self.target_delay = settings.target_delay
        # Whichever comes first waits for the other: a target here, or a firing in memory.
        self.targets = deque(maxlen=max(0, self.latency - self.target_delay) + 1)
        node.horizon = max(0, self.target_delay - self.latency)

    def reward(self, row: int, target: bool) -> int:
        """The feedback for firing on this row: +q for a hit, and -p for a false alarm."""
        return self._node.q if target else -self._node.p

    def expect(self, target: bool) -> None:
        """Note the target of `last_row`, which has just become known."""
        self.targets.append(target)

    def judge(self, tick: int) -> None:
        """Phase 2: reward the firing for which the answer and the target are now both at hand."""
        row = tick - max(self.latency, self.target_delay)
        firing = row + self.latency
        if firing in self.memory and self._node.start_tick <= row <= self.post.last_row:
            target = self.targets[row - self.post.last_row - 1]
            value = whole_answer(self.name, self.reward, row, target)
            if self.post.journal:
                self.post.journal.feedback.append(Judge(tick, self.name, row, target, value))
            self.receive(firing, value)

    def __repr__(self) -> str:
        if not hasattr(self, "post"):
            return super().__repr__()
        return f"<output {self.name}: depth {self.depth}, {len(self.input_set)} sources>"


def _active_edges(node: Node, tick: int, spikes: Sequence[Link]) -> tuple[Link, ...]:
    """The edges that are not removed, and that brought a spike within the vertex's window."""
    latest = node.arrivals | dict.fromkeys(spikes, tick)
    since = tick - node.window
    node.arrivals = {x: at for x, at in latest.items() if at > since and x.state is not REMOVED}
    return tuple(node.arrivals)


def node_of(agent: Agent) -> Node | None:
    """The agent's node, if it is in a run. One is made for an agent from an older pickle."""
    old = vars(agent)
    if "level" in old:
        kind = "output" if "p" in old else "core" if "memory" in old else "input"
        kept = {key: old.pop(key) for key in ("level", "horizon", "relays", "p", "q") if key in old}
        lists = {key: old[key] for key in ("incoming", "outgoing")}
        old["_node"] = Node(old["name"], kind, agent=agent, **kept, **lists)
        if "last_row" in old:
            old["post"].last_row = old.pop("last_row")
            old.update({"latency": old["depth"], "target_delay": 0} | old)  # f69132e had neither
    return old.get("_node")
