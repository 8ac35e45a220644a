"""The vertices and edges of a running network: `Node` and `Link`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, NoReturn

from fgagents.engine.graph import BIAS_COLUMN, Edge, Vertex
from fgagents.engine.guards.read_only import read_only, refuse


class TextEnum(StrEnum):
    """An enumeration whose members print as plain text, in lists and tuples too."""

    def __repr__(self) -> str:
        return repr(self.value)


class State(TextEnum):
    """The state of an edge. A member equals its name in lower case, as in `state == "frozen"`.

    Attributes:
        FIXED: It is not drainable, so its weight never moves.
        ALIVE: Feedback moves its weight.
        FROZEN: It lasted for `max_feedbacks` feedbacks, and is kept with the weight that it had.
        REMOVED: Its weight fell to 0 or below, or it was cut. It carries nothing more.
    """

    FIXED = "fixed"
    ALIVE = "alive"
    FROZEN = "frozen"
    REMOVED = "removed"


ALIVE, FROZEN, REMOVED = State.ALIVE, State.FROZEN, State.REMOVED
FIXED = State.FIXED


@dataclass(slots=True, eq=False)
class Node:
    """The state of one vertex. The engine writes it, and the vertex's agent shows it read-only."""

    name: Vertex
    kind: str  # "input", "core" or "output"
    level: int = 0
    column: int = 0  # an input's, of the rows; an output's, of the targets
    depth: int = 0  # as built
    window: int = 1
    # An output's settings. Where one is None or 0, its agent takes it from the run's settings.
    latency: int | None = None
    p: int = 0
    q: int = 0
    start_tick: int = 0
    agent: Any = None  # in a network that does not run, the node itself
    incoming: list[Link] = field(default_factory=list)  # removed ones too
    outgoing: list[Link] = field(default_factory=list)  # only those that are not removed
    relays: bool = False  # whether any source is a core vertex, which passes feedback on
    horizon: int = 0  # the ticks after a firing within which its feedback is back
    lowest_limit: int | None = None  # the lowest max_feedbacks that any of its edges has had
    inhibitable: bool = False  # whether it has had an inhibiting edge
    looped: bool = False  # whether it has had a recurrent edge
    # With a window: when each edge's latest spike came; and the same for each remembered firing.
    arrivals: Any = None
    causes: Any = None
    # The agent's `join_run` sets the rest, and the agent's class describes them.
    post: Any = None
    max_feedbacks: int = 0
    inbox: Any = None
    memory: Any = None
    recent: Any = None
    due: Any = None
    ending: Any = None
    target_delay: int = 0
    targets: Any = None

    def __post_init__(self) -> None:
        if self.window > 1:
            self.arrivals, self.causes = {}, {}

    @property
    def numbered(self) -> bool:
        """Whether its name is a number, which GraphML and GEXF would turn into text."""
        return isinstance(self.name, int)

    @property
    def bias(self) -> bool:
        """Whether it is the bias: the input that is on in every row."""
        return self.column == BIAS_COLUMN


@dataclass(slots=True)
class LinkStatus:
    """The part of a link that changes during a run. Only the engine writes it."""

    state: State
    weight: int
    feedbacks: int = 0
    end_tick: int | None = None


class DetachedEnd(NamedTuple):
    """The source or target of a link that was copied without its network. It has only a name."""

    name: Vertex

    @property
    def agent(self) -> DetachedEnd:
        """The end itself, so that `link.source.name` works on the copy."""
        return self


class Link:
    """An edge during a run, read-only to users. A spike is represented by the link that it travels.

    It has the edge's `drainable`, `delay`, `feedback_delay`, `inhibits`, `max_feedbacks` and
    `recurrent`, too.

    Attributes:
        index: Its position among the graph's edges, and then those that were added.
        source: The agent that sends spikes along it.
        target: The agent that counts them.
        weight: Its weight now.
        feedbacks: How many feedbacks it has had.
        state: "fixed", "alive", "frozen" or "removed".
        start_tick: The first tick whose firings it carries.
        end_tick: The tick at which it was frozen or removed, or None.
    """

    __slots__ = (
        *("index", "edge", "start_tick", "status", "source_node", "target_node"),
        *("delay", "feedback_delay", "inhibits"),  # copied from the edge, since ticks read them
    )
    index: int
    edge: Edge
    start_tick: int
    status: LinkStatus
    source_node: Node
    target_node: Node
    delay: int
    feedback_delay: int
    inhibits: bool
    source: Any = read_only("source_node.agent")
    target: Any = read_only("target_node.agent")
    drainable: bool = read_only("edge.drainable")
    max_feedbacks: int | None = read_only("edge.max_feedbacks")
    recurrent: bool = read_only("edge.recurrent")
    state: State = read_only("status.state")
    weight: int = read_only("status.weight")
    feedbacks: int = read_only("status.feedbacks")
    end_tick: int | None = read_only("status.end_tick")

    def __init__(
        self, index: int, edge: Edge, start_tick: int, status: LinkStatus, source: Any, target: Any
    ) -> None:
        put = object.__setattr__  # as in a frozen dataclass
        put(self, "index", index)
        put(self, "edge", edge)
        put(self, "start_tick", start_tick)
        put(self, "status", status)
        put(self, "source_node", source)
        put(self, "target_node", target)
        put(self, "delay", edge.delay)
        put(self, "feedback_delay", edge.feedback_delay)
        put(self, "inhibits", edge.inhibits)

    @property
    def ends(self) -> tuple[Vertex, Vertex]:
        """The names of its source and its target."""
        return self.edge[:2]

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        refuse(f"an edge's {name}")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the names of the two ends, to avoid recursion along a chain of vertices."""
        ends = map(DetachedEnd, self.ends)
        return Link, (self.index, self.edge, self.start_tick, self.status, *ends)

    def __repr__(self) -> str:
        return f"<{self.state} edge {self.source.name} -> {self.target.name}, weight {self.weight}>"


WeightUpdate = tuple[Link, int, int, int]  # the value added, and the weight and feedbacks after it


def reattach(link: Link, source: Node, target: Node) -> None:
    """Join a copied link to the nodes of the copied network."""
    object.__setattr__(link, "source_node", source)
    object.__setattr__(link, "target_node", target)


def add_feedback(
    links: Sequence[Link],
    value: int,
    rule: Callable[[Link, int], int] | None,
    max_feedbacks: int,
    ending: list[Link],
    updates: list[WeightUpdate] | None,
) -> Sequence[Link]:
    """Add feedback to each alive link's weight, and return the links that are not removed.

    `rule`, if given, turns the value into each link's step. Links that may have reached a bound are
    appended to `ending`, and each update to `updates`, if given. This loop is most of a run's time.
    """
    any_removed, alive, plain = False, ALIVE, not rule and updates is None
    for link in links:
        status = link.status
        if status.state is alive:
            if plain:
                status.weight = weight = status.weight + value
            else:
                step = rule(link, value) if rule else value
                status.weight = weight = status.weight + step
                if updates is not None:
                    updates.append((link, step, weight, status.feedbacks + 1))
            status.feedbacks = feedbacks = status.feedbacks + 1
            if weight <= 0 or feedbacks >= max_feedbacks:
                ending.append(link)
        elif status.state is REMOVED:
            any_removed = True
    return [link for link in links if link.status.state is not REMOVED] if any_removed else links
