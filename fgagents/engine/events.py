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
    "CutEdge",
    "Drop",
    "EdgeEvent",
    "Event",
    "Feedback",
    "Fire",
    "Freeze",
    "Handle",
    "Judge",
    "Lost",
    "Remove",
    "Rest",
    "Row",
    "SetLevel",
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
    """Restore an event's fields. A message pickled by f69132e has no delay, and took one tick."""
    names = [each.name for each in fields(event)]
    if len(values) < len(names):
        values.insert(names.index("delay"), 1)
    for name, value in zip(names, values, strict=True):
        object.__setattr__(event, name, value)


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened at a tick. `kind` is its name in a trace."""

    kind: ClassVar[str]
    tick: int


@_event("row")
class Row(Event):
    """Row number `tick` was read, with one target for each output.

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
    """A vertex fired on `count` spikes. An input fires on none: its bit is on."""

    vertex: Vertex
    count: int = 0


@_event("rest")
class Rest(Event):
    """A vertex got `count` spikes, too few for its level."""

    vertex: Vertex
    count: int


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


@_event("add_edge")
class AddEdge(EdgeEvent):
    """A change: a new edge, which carries firings from this tick on."""

    weight: int
    drainable: bool
    delay: int
    feedback_delay: int


@_event("cut_edge")
class CutEdge(EdgeEvent):
    """A change: an edge is removed whatever its state, and keeps its weight."""


@_event("set_level")
class SetLevel(Event):
    """A change: a core vertex has this level from this tick on."""

    vertex: Vertex
    level: int


@_event("add_input")
class AddInput(Event):
    """A change: a new input, which reads this column of the rows."""

    vertex: Vertex
    column: int


Change = AddEdge | CutEdge | SetLevel | AddInput
