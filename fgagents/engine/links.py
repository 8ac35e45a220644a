"""The vertices and edges of a running network: `Node` and `Link`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import compress, product
from types import SimpleNamespace
from typing import Any, NoReturn

from fgagents.engine.digraphs import EDGE_ATTRIBUTES
from fgagents.engine.graph import BIAS_COLUMN, Edge, Vertex
from fgagents.engine.guards.read_only import Attributes, forwarded, refuse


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
# An edge's attributes in networkx, by whether it inhibits and whether it has its own max_feedbacks.
_EDGE_KEYS = {
    (inhibits, limited): (
        *EDGE_ATTRIBUTES,
        *compress(("inhibits", "max_feedbacks"), (inhibits, limited)),
        *("feedbacks", "state"),
    )
    for inhibits, limited in product((False, True), repeat=2)
}


@dataclass(slots=True, eq=False)
class Node:
    """A vertex of a network: what changes may edit, and its links, cached as lists for speed."""

    name: Vertex
    kind: str  # "input", "core" or "output"
    level: int = 0
    column: int = 0  # an input's, of the rows; an output's, of the targets
    depth: int = 0  # as built
    window: int = 1
    # An output's. Where one is None or 0, its agent takes it from the run's settings.
    latency: int | None = None
    p: int = 0
    q: int = 0
    start_tick: int = 0
    agent: Any = None  # in a network that does not run, the node itself
    incoming: list[Link] = field(default_factory=list)  # removed ones too
    outgoing: list[Link] = field(default_factory=list)  # only those that are not removed
    relays: bool = False  # whether any source is a core vertex, which passes feedback on
    horizon: int = 0  # the ticks after a firing within which its feedback is back
    reached: int = 0  # how many of its edges lie on an exciting path from an input; an input has 1
    lowest_limit: int | None = None  # the lowest max_feedbacks that any of its edges has had
    inhibitable: bool = False  # whether it has had an inhibiting edge
    # With a window: when each edge's latest spike came; and the same for each remembered firing.
    arrivals: Any = None
    causes: Any = None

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


class NodeData(Attributes):
    """A node's attributes in networkx. `agent` is there but not listed, as no file can hold it."""

    __slots__ = ()
    _owner: Node

    def __getitem__(self, key: str) -> Any:
        return self._owner.agent if key == "agent" else super().__getitem__(key)


class _EdgeData(Attributes):
    """An edge's attributes in networkx. It holds the two that each feedback updates."""

    __slots__ = ("_feedbacks", "_weight")

    def __init__(self, link: _LinkFields, weight: int, feedbacks: int = 0) -> None:
        self._owner, self._keys = link, _EDGE_KEYS[link.inhibits, link.max_feedbacks is not None]
        self._weight, self._feedbacks = weight, feedbacks

    def __getitem__(self, key: str) -> Any:
        value = super().__getitem__(key)
        return value.value if key == "state" else value  # GraphML takes no subclass of str


@dataclass(slots=True, eq=False, repr=False)
class _LinkFields:
    index: int
    source: Any
    target: Any
    state: State
    drainable: bool
    delay: int
    feedback_delay: int
    inhibits: bool
    max_feedbacks: int | None
    start_tick: int
    end_tick: int | None = None
    _data: _EdgeData = field(init=False)


class Link(_LinkFields):
    """An edge during a run, read-only to users. A spike is represented by the link that it travels.

    It has the edge's `drainable`, `delay`, `feedback_delay`, `inhibits` and `max_feedbacks`, too.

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

    __slots__ = ()
    weight: int = forwarded("_data._weight")
    feedbacks: int = forwarded("_data._feedbacks")

    @property
    def ends(self) -> tuple[Vertex, Vertex]:
        """The names of its source and its target."""
        return self.source.name, self.target.name

    def end(self, state: State, tick: int) -> NoReturn:
        """Refused, as any write is: an edge ends by feedback, or by `Simulation.cut_edge`."""
        refuse("an edge's state")

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        refuse(f"an edge's {name}")

    __delattr__ = __setattr__

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """With only its agents' names, since a long chain of them would overflow the stack.

        A copied network puts the agents back.
        """
        names = (*_LinkFields.__match_args__, "weight", "feedbacks")
        source, target = (SimpleNamespace(name=name) for name in self.ends)
        state = {name: getattr(self, name) for name in names}
        return None, state | {"source": source, "target": target}

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        older: dict[str, Any] = {
            "start_tick": 0,
            "delay": 1,
            "feedback_delay": 1,
        }  # what older pickles lack
        older |= {"inhibits": False, "max_feedbacks": None}
        values = older | {"drainable": state[1]["state"] is not FIXED} | state[1]
        weight, feedbacks = values.pop("weight"), values.pop("feedbacks")
        update(self, **values)
        update(self, _data=_EdgeData(self, weight, feedbacks))

    def __repr__(self) -> str:
        return f"<{self.state} edge {self.source.name} -> {self.target.name}, weight {self.weight}>"


WeightUpdate = tuple[Link, int, int, int]  # the value added, and the weight and feedbacks after it


def new_link(index: int, edge: Edge, source: Any, target: Any, tick: int) -> Link:
    """A link that begins at this tick. It is filled in before it becomes read-only, for speed."""
    _, _, weight, drainable = edge
    state, delay = ALIVE if drainable else FIXED, edge.delay
    link: Any = _LinkFields(
        index,
        source,
        target,
        state,
        drainable,
        delay,
        edge.feedback_delay,
        edge.inhibits,
        edge.max_feedbacks,
        tick,
    )
    link._data, link.__class__ = _EdgeData(link, weight), Link
    return link  # type: ignore[no-any-return]


def edge_data(link: Link) -> Attributes:
    """What networkx holds as the link's attributes."""
    return link._data


def update(link: Link, **values: object) -> None:
    """Set attributes of a link. It is for the engine alone."""
    for name, value in values.items():
        object.__setattr__(link, name, value)


def set_counters(link: Link, weight: int, feedbacks: int) -> None:
    """Give a link the figures that a trace recorded."""
    link._data._weight, link._data._feedbacks = weight, feedbacks


def add_feedback(
    links: Sequence[Link],
    value: int,
    rule: Callable[[Link, int], int] | None,
    max_feedbacks: int,
    ending: list[Link],
    updates: list[WeightUpdate] | None,
) -> Sequence[Link]:
    """Add a value, or what `rule` makes of it, to each alive link. Returns those not removed.

    Those that may have reached a bound go into `ending`, and every update to `updates`, if given.
    This loop is most of a run's time.
    """
    any_removed, alive, plain = False, ALIVE, not rule and updates is None
    for link in links:
        if link.state is alive:
            data = link._data
            if plain:
                data._weight = weight = data._weight + value
            else:
                step = rule(link, value) if rule else value
                data._weight = weight = data._weight + step
                if updates is not None:
                    updates.append((link, step, weight, data._feedbacks + 1))
            data._feedbacks = feedbacks = data._feedbacks + 1
            if weight <= 0 or feedbacks >= max_feedbacks:
                ending.append(link)
        elif link.state is REMOVED:
            any_removed = True
    return [link for link in links if link.state is not REMOVED] if any_removed else links
