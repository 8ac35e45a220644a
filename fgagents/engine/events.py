"""What observers are given. A tick's events come phase by phase, in an order fixed by the graph.

An event on an edge names it by `source` and `target` as built, whichever way its message goes.
A message is reported in the tick in which it is sent, with the tick in which it lands.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar, dataclass_transform

from fgagents.engine.graph import Vertex

__all__ = [
    "AddEdge",
    "AddInput",
    "AddOutput",
    "AddVertex",
    "CutEdge",
    "Drop",
    "EdgeEvent",
    "Event",
    "Feedback",
    "Fire",
    "Freeze",
    "Handle",
    "Inhibit",
    "Judge",
    "Lost",
    "Remove",
    "RemoveVertex",
    "Rest",
    "Row",
    "Sample",
    "SetLevel",
    "SetReward",
    "Spike",
    "Stop",
    "Target",
    "WeightChange",
]


T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def _event(kind: str) -> Callable[[type[T]], type[T]]:
    """Makes a class a frozen dataclass, which traces call `kind`."""

    def make(plain: type[T]) -> type[T]:
        plain.kind = kind  # type: ignore[attr-defined]
        made = dataclass(frozen=True, slots=True)(plain)
        made.__setstate__ = _unpickle  # type: ignore[attr-defined]
        return made

    return make


def _unpickle(event: Any, values: list[Any]) -> None:
    """Restore an event's fields. An older pickle lacks some that have defaults."""
    optional = [each for each in fields(event) if each.kw_only]
    lacking = optional[len(optional) - (len(fields(event)) - len(values)) :]
    given = iter(values)
    for each in fields(event):
        object.__setattr__(event, each.name, each.default if each in lacking else next(given))


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened at a tick. `kind` is its name in a trace."""

    kind: ClassVar[str]
    tick: int


@_event("row")
class Row(Event):
    """Row number `tick` was read, with its targets.

    `targets` is empty if they are late and come from an iterator, which has not yet been asked.
    """

    targets: tuple[bool, ...]


@_event("target")
class Target(Event):
    """The late targets of `row` became known. There is no such event without a `target_delay`."""

    row: int
    targets: tuple[bool, ...]


@_event("stop")
class Stop(Event):
    """No more rows are read. Messages on their way are still delivered."""

    reason: str


@_event("fire")
class Fire(Event):
    """A vertex fired with `count` active edges. An input has none: its bit is on."""

    vertex: Vertex
    count: int = 0


@_event("rest")
class Rest(Event):
    """A vertex got a spike, but its `count` active edges are too few for its level."""

    vertex: Vertex
    count: int


@_event("inhibit")
class Inhibit(Event):
    """A vertex with `count` active edges got a spike, but was stopped `by` these sources."""

    vertex: Vertex
    count: int
    by: tuple[Vertex, ...]


@_event("sample")
class Sample(Event):
    """Sampling took these `bits` from `row`, which has target `column` and the `preselected` on."""

    row: int
    column: int
    bits: tuple[int, ...]
    preselected: tuple[int, ...]


@_event("judge")
class Judge(Event):
    """An output's firing was compared with its target in `row`, which is `on` or not."""

    vertex: Vertex
    row: int
    on: bool
    value: int


@_event("handle")
class Handle(Event):
    """A vertex summed this tick's feedback for its firing at tick `firing`. Zero is dropped."""

    vertex: Vertex
    value: int
    firing: int


@dataclass(frozen=True, slots=True)
class EdgeEvent(Event):
    """Something that happened on an edge."""

    source: Vertex
    target: Vertex


@dataclass(frozen=True, slots=True)
class Message(EdgeEvent):
    """Something that was sent along an edge, and takes `delay` ticks."""

    delay: int = field(default=1, kw_only=True)

    @property
    def lands(self) -> int:
        """The tick at which it arrives."""
        return self.tick + self.delay


@_event("spike")
class Spike(Message):
    """The source sent a spike."""


@_event("lost")
class Lost(EdgeEvent):
    """A spike did not arrive, because its edge was removed while it travelled."""

    delay: int = field(default=1, kw_only=True)

    @property
    def sent(self) -> int:
        """The tick at which it was sent."""
        return self.tick - self.delay


@_event("drop")
class Drop(EdgeEvent):
    """The channel lost a `message`, "spike" or "feedback", as it was sent."""

    message: str


@_event("feedback")
class Feedback(Message):
    """The target sent `value` back to the source, for the source's firing at tick `firing`."""

    value: int
    firing: int


@_event("weight")
class WeightChange(EdgeEvent):
    """`value` was added to an alive edge. `weight` and `feedbacks` are as it left them."""

    value: int
    weight: int
    feedbacks: int


@_event("freeze")
class Freeze(EdgeEvent):
    """An edge has had all its feedbacks, and survives."""

    weight: int
    feedbacks: int


@_event("remove")
class Remove(EdgeEvent):
    """An edge's weight is spent."""

    weight: int
    feedbacks: int


# Any change may have a `reason`: a sentence by whoever made it, which `why` gives.


@_event("add_edge")
class AddEdge(EdgeEvent):
    """A change: a new edge, which carries firings from this tick on."""

    weight: int
    drainable: bool
    delay: int
    feedback_delay: int
    inhibits: bool = field(default=False, kw_only=True)
    max_feedbacks: int | None = field(default=None, kw_only=True)
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("cut_edge")
class CutEdge(EdgeEvent):
    """A change: an edge is removed whatever its state, and keeps its weight."""

    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("set_level")
class SetLevel(Event):
    """A change: a core vertex has this level from this tick on."""

    vertex: Vertex
    level: int
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("add_input")
class AddInput(Event):
    """A change: a new input, which reads this column of the rows."""

    vertex: Vertex
    column: int
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("add_vertex")
class AddVertex(Event):
    """A change: a new core vertex, with no edge yet."""

    vertex: Vertex
    level: int
    window: int = 1
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("add_output")
class AddOutput(Event):
    """A change: a new output, with no edge yet, which answers this column of the targets.

    A `p` or `q` of None is the run's.
    """

    vertex: Vertex
    column: int
    latency: int
    p: int | None = None
    q: int | None = None
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("set_reward")
class SetReward(Event):
    """A change: an output's `p` and `q` from this tick on. One that is None stays as it is."""

    vertex: Vertex
    p: int | None = None
    q: int | None = None
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("remove_vertex")
class RemoveVertex(Event):
    """A change: every edge of a core vertex or an output is cut, and it is gone."""

    vertex: Vertex
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


Change = AddEdge | CutEdge | SetLevel | AddInput | AddVertex | AddOutput | SetReward | RemoveVertex
