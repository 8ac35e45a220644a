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
    """A vertex during a run. An input is a plain `Agent`: it fires when its bit is on.

    Attributes:
        name: The vertex's name.
        level: How many edges must bring it a spike for it to fire; 0 for an input.
        incoming: The `Link` of each edge into it, removed ones too.
        outgoing: The `Link` of each edge out of it that is not removed.
        post: The run's queue of messages.
    """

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
        self.outgoing = node.outgoing
        self.post = post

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
    """The agent of a core vertex: it fires when spikes reach it along at least `level` edges.

    A spike counts in the tick of its arrival, or throughout the vertex's window. A spike along an
    inhibiting edge stops the vertex for as long.

    For a vertex of your own, subclass it and override `should_fire` or `weight_change`. Give a run
    the class, or a new instance, in `agents=`. Your `__init__` need not call this one: the run
    does, when it gives the agent its vertex. The attributes, like those of any `Agent`, are
    read-only.

    Attributes:
        max_feedbacks: The run's setting of that name.
        inbox: The links along which a spike came in this tick.
        memory: For the tick of each recent firing, the links that caused it.
        recent: The ticks in `memory`, oldest first.
        horizon: The ticks for which it remembers a firing: the longest that feedback can take.
        due: For the tick of a firing, the sum of the feedback that came for it in this tick.
        ending: The links that may have to be frozen or removed at the end of this tick.
        relays: Whether any source is a core vertex, which passes feedback on.

    A vertex that rests for a tick after each firing answers only two of four rows:

    >>> class Resting(fgagents.CoreAgent):
    ...     def should_fire(self, tick, spikes):
    ...         return self.last_firing != tick - 1 and super().should_fire(tick, spikes)
    >>> graph, agents = fgagents.single_graph([0], weight=1), {"v": Resting}
    >>> result = fgagents.drain(graph, [[1]] * 4, [1] * 4, max_feedbacks=9, agents=agents)
    >>> result.edge(0, "v").feedbacks
    2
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
        self.inbox = []
        self.memory = {}
        self.recent = deque()
        self.due = {}
        self.ending = []

    @property
    def last_firing(self) -> int | None:
        """The tick at which it last fired, or None."""
        return self.recent[-1] if self.recent else None

    def should_fire(self, tick: int, spikes: Sequence[Link]) -> bool:
        """Decide whether to fire. By default it does if there are at least `level` spikes.

        It is asked only in a tick in which a spike came, and in which nothing inhibits the vertex.

        Args:
            tick: The present tick.
            spikes: The exciting edges that brought a spike in this tick, or within the window.
        """
        return len(spikes) >= self._node.level

    def weight_change(self, link: Link, value: int) -> int:
        """The whole number that feedback adds to an alive edge's weight; by default `value`.

        Args:
            link: The edge, which was one of the causes of the firing.
            value: The feedback. It is sent on to the edge's source, whatever this returns.
        """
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
    """The agent of an output: it has level 1, and each firing is judged against a row's target.

    Subclass it as you would `CoreAgent`. It also has `reward` to override.

    Attributes:
        p: What its false alarms take from a weight.
        q: What its hits add.
        depth: The ticks of the longest path to it, in the graph as built.
        latency: Its firing at tick t answers row t - latency.
        target_delay: The run's setting of that name.
        targets: The latest targets, which wait for the firings that may answer them.
        last_row: The latest row whose target is known.

    >>> class Generous(fgagents.OutputAgent):
    ...     def reward(self, row, target):
    ...         return 10 if target else 0
    >>> graph, agents = fgagents.single_graph([0], weight=1), {"out": Generous}
    >>> fgagents.drain(graph, [[1], [1]], [0, 1], max_feedbacks=9, agents=agents).edges[0].weight
    11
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
