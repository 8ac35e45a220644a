"""What observers are told. Events of a tick come phase by phase, in an order fixed by the graph.

An event on an edge names it by `source` and `target` as built, whichever way its message goes.
A message is reported in the tick in which it is sent, and arrives in the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, TypeVar, dataclass_transform

from fgagents.engine.graph import Vertex

__all__ = [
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
    "Spike",
    "Stop",
    "WeightChange",
]


T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def _event(kind: str) -> Callable[[type[T]], type[T]]:
    """Makes a class an unchanging record, which traces call `kind`."""

    def make(plain: type[T]) -> type[T]:
        plain.kind = kind  # type: ignore[attr-defined]
        return dataclass(frozen=True, slots=True)(plain)

    return make


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened at a tick. `kind` is its name in a trace."""

    kind: ClassVar[str]
    tick: int


@_event("row")
class Row(Event):
    """Row number `tick` was read, with one target for each output."""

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


@_event("spike")
class Spike(EdgeEvent):
    """The source sent a spike."""


@_event("lost")
class Lost(EdgeEvent):
    """A spike did not arrive, because its edge was removed while it travelled."""


@_event("feedback")
class Feedback(EdgeEvent):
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
