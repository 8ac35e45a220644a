"""One agent for each vertex. An agent knows its own edges, and acts only on messages.

The three phases of a tick in docs/semantics.md are `consider`, `feed_back` and `settle`.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import partial

from fgagents.engine.events import Handle, Inhibit, Judge
from fgagents.engine.graph import Vertex
from fgagents.engine.guards.read_only import read_only, whole_answer
from fgagents.engine.links import (
    ALIVE,
    FROZEN,
    REMOVED,
    Link,
    Node,
    WeightUpdate,
    add_feedback,
)
from fgagents.engine.messages import MessageQueue
from fgagents.engine.result import Settings


class Agent:
    """A vertex during a run. An input is a plain `Agent`: it fires when its bit is on.

    The attributes are read-only properties. Their values are kept in the vertex's `Node`.

    Attributes:
        name: The vertex's name.
        level: How many edges must bring it a spike for it to fire; 0 for an input.
        incoming: The `Link` of each edge into it, removed ones too.
        outgoing: The `Link` of each edge out of it that is not removed.
        post: The run's queue of messages.
    """

    name: Vertex = read_only("_node.name")
    level: int = read_only("_node.level")
    incoming: list[Link] = read_only("_node.incoming")
    outgoing: list[Link] = read_only("_node.outgoing")
    post: MessageQueue = read_only("_node.post")

    def join_run(self, node: Node, post: MessageQueue, settings: Settings) -> None:
        """Take charge of a vertex. The run calls this once, before the agent's first tick."""
        self._node = node
        node.post = post

    @property
    def input_set(self) -> tuple[Vertex, ...]:
        """The sources of the incoming edges that excite, and are not removed."""
        exciting = (link for link in self._node.incoming if not link.inhibits)
        return tuple(link.edge.source for link in exciting if link.state is not REMOVED)

    def fire(self) -> None:
        """Send a spike along every outgoing edge."""
        node = self._node
        node.post.spikes += node.outgoing

    def __repr__(self) -> str:
        return f"<input {self.name}>"


class CoreAgent(Agent):
    """The agent of a core vertex: it fires when spikes reach it along at least `level` edges.

    A spike counts in the tick of its arrival, or throughout the vertex's window. A spike along an
    inhibiting edge stops the vertex for as long.

    For a vertex of your own, subclass it and override `should_fire` or `weight_change`. Give a run
    the class, or a new instance, in `agents=`. Your `__init__` need not call
    `super().__init__`. The attributes are read-only, and exist once the agent is in a run.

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

    max_feedbacks: int = read_only("_node.max_feedbacks")
    inbox: list[Link] = read_only("_node.inbox")
    memory: dict[int, Sequence[Link]] = read_only("_node.memory")
    recent: deque[int] = read_only("_node.recent")
    horizon: int = read_only("_node.horizon")
    due: dict[int, int] = read_only("_node.due")
    ending: list[Link] = read_only("_node.ending")
    relays: bool = read_only("_node.relays")

    def join_run(self, node: Node, post: MessageQueue, settings: Settings) -> None:
        """Take charge of a vertex, with no message and nothing remembered."""
        super().join_run(node, post, settings)
        node.max_feedbacks = settings.max_feedbacks
        node.inbox = []
        node.memory = {}
        node.recent = deque()
        node.due = {}
        node.ending = []

    @property
    def last_firing(self) -> int | None:
        """The tick at which the vertex last fired, or None."""
        recent = self._node.recent
        return recent[-1] if recent else None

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
            value: The feedback. What this returns does not alter the value that is sent on.
        """
        return value

    def consider(self, tick: int) -> None:
        """Phase 1: fire if enough spikes came, and remember which did."""
        node = self._node
        journal = node.post.journal
        spikes = arrived = tuple(node.inbox)
        node.inbox.clear()
        if node.window > 1:
            spikes = _active_edges(node, tick, arrived)
        if node.inhibitable and (by := [link.edge.source for link in spikes if link.inhibits]):
            if journal and not all(link.inhibits for link in arrived):
                journal.counts.append(Inhibit(tick, node.name, len(spikes) - len(by), tuple(by)))
            return
        fires = self.should_fire(tick, spikes)
        if journal:
            journal.counted(node.name, len(spikes), fires)
        if fires:
            while node.recent and node.recent[0] < tick - node.horizon:
                forgotten = node.recent.popleft()
                del node.memory[forgotten]
                if node.causes:
                    del node.causes[forgotten]
            node.memory[tick] = spikes
            if node.window > 1:
                node.causes[tick] = node.arrivals
            node.recent.append(tick)
            self.fire()

    def receive(self, firing: int, value: int) -> None:
        """Take in feedback. Values for the same firing are summed, to be handled once."""
        due = self._node.due
        due[firing] = due.get(firing, 0) + value

    def feed_back(self, tick: int) -> None:
        """Phase 2: handle the feedback that came for each firing. A sum of zero is dropped."""
        node = self._node
        due = node.due.items()
        for firing, value in sorted(due) if len(due) > 1 else due:
            if node.post.journal:
                node.post.journal.feedback.append(Handle(tick, node.name, value, firing))
            if value:
                self._handle(firing, value)
        node.due.clear()

    def _handle(self, firing: int, value: int) -> None:
        """Add the value to the alive edges that caused the firing, and send it to their sources."""
        node = self._node
        updates: list[WeightUpdate] | None = [] if node.post.journal else None
        # The standard rule is not called for each edge, which would be slow.
        standard = type(self).weight_change is CoreAgent.weight_change
        rule = None if standard else partial(whole_answer, node.name, self.weight_change)
        links = add_feedback(
            node.memory[firing], value, rule, node.lowest_limit or 1, node.ending, updates
        )
        if links:
            node.post.send_back(node, value, firing, links, updates)

    def settle(self, tick: int) -> list[Link]:
        """Phase 3: end the edges that are spent, and return them. Removal wins over freezing."""
        node, ended = self._node, []
        for link in node.ending:
            status, limit = link.status, link.edge.max_feedbacks or node.max_feedbacks
            drained = status.weight <= 0
            if status.state is ALIVE and (drained or status.feedbacks >= limit):
                status.state, status.end_tick = REMOVED if drained else FROZEN, tick
                ended.append(link)
        node.ending.clear()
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
        targets: The latest targets, which wait for the firings that may answer them. One that is
            unknown is None.
        last_row: The latest row whose target is known.

    >>> class Generous(fgagents.OutputAgent):
    ...     def reward(self, row, target):
    ...         return 10 if target else 0
    >>> graph, agents = fgagents.single_graph([0], weight=1), {"out": Generous}
    >>> fgagents.drain(graph, [[1], [1]], [0, 1], max_feedbacks=9, agents=agents).edges[0].weight
    11
    """

    p: int = read_only("_node.p")
    q: int = read_only("_node.q")
    depth: int = read_only("_node.depth")
    latency: int = read_only("_node.latency")
    target_delay: int = read_only("_node.target_delay")
    targets: deque[bool | None] = read_only("_node.targets")
    last_row: int = read_only("_node.post.last_row")

    def join_run(self, node: Node, post: MessageQueue, settings: Settings) -> None:
        """Take charge of an output. What the output does not set itself comes from `settings`."""
        super().join_run(node, post, settings)
        own = settings.rewards.get(node.name, {})
        node.p, node.q = node.p or own.get("p", settings.p), node.q or own.get("q", settings.q)
        if node.latency is None:
            node.latency = settings.latencies.get(node.name, node.depth)
        node.target_delay = settings.target_delay
        # Buffer each target until the firing that answers it, and each firing until its target.
        node.targets = deque(maxlen=max(0, node.latency - node.target_delay) + 1)
        node.horizon = max(0, node.target_delay - node.latency)

    def reward(self, row: int, target: bool) -> int:
        """The feedback for firing on this row: +q for a hit, and -p for a false alarm."""
        return self._node.q if target else -self._node.p

    def expect(self, target: bool | None) -> None:
        """Note the target of `last_row`, which has just come. It is None if it is unknown."""
        self._node.targets.append(target)

    def judge(self, tick: int) -> None:
        """Phase 2: reward the firing for which the answer and the target are now both at hand."""
        node = self._node
        latency, post = node.latency or 0, node.post
        row = tick - max(latency, node.target_delay)
        firing = row + latency
        if firing in node.memory and node.start_tick <= row <= post.last_row:
            target = node.targets[row - post.last_row - 1]
            if target is None:
                return
            value = whole_answer(node.name, self.reward, row, target)
            if post.journal:
                post.journal.feedback.append(Judge(tick, node.name, row, target, value))
            self.receive(firing, value)

    def __repr__(self) -> str:
        if not hasattr(self, "post"):
            return super().__repr__()
        return f"<output {self.name}: depth {self.depth}, {len(self.input_set)} sources>"


def _active_edges(node: Node, tick: int, spikes: Sequence[Link]) -> tuple[Link, ...]:
    """The edges that are not removed, and that brought a spike within the vertex's window."""
    latest = node.arrivals | dict.fromkeys(spikes, tick)
    since = tick - node.window
    node.arrivals = {
        link: at for link, at in latest.items() if at > since and link.status.state is not REMOVED
    }
    return tuple(node.arrivals)
