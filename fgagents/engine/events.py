"""What observers are told. Events of a tick come phase by phase, in an order fixed by the graph.

An event on an edge names it by `source` and `target` as built, whichever way its message goes.
A message is reported in the tick in which it is sent, and arrives in the next.
"""

from dataclasses import dataclass
from typing import ClassVar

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


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened at a tick. `kind` is its name in a trace."""

    kind: ClassVar[str]
    tick: int


@dataclass(frozen=True, slots=True)
class Row(Event):
    """Row number `tick` was read, with one target for each output."""

    kind = "row"
    targets: tuple[bool, ...]


@dataclass(frozen=True, slots=True)
class Stop(Event):
    """No more rows are read. Messages on their way are still delivered."""

    kind = "stop"
    reason: str


@dataclass(frozen=True, slots=True)
class Fire(Event):
    """A vertex fired on `count` spikes. An input fires on none: its bit is on."""

    kind = "fire"
    vertex: Vertex
    count: int = 0


@dataclass(frozen=True, slots=True)
class Rest(Event):
    """A vertex got `count` spikes, too few for its level."""

    kind = "rest"
    vertex: Vertex
    count: int


@dataclass(frozen=True, slots=True)
class Judge(Event):
    """An output's firing was compared with its target in `row`, which is `on` or not."""

    kind = "judge"
    vertex: Vertex
    row: int
    on: bool
    value: int


@dataclass(frozen=True, slots=True)
class Handle(Event):
    """A vertex summed this tick's feedback for its firing at tick `firing`. Zero is dropped."""

    kind = "handle"
    vertex: Vertex
    value: int
    firing: int


@dataclass(frozen=True, slots=True)
class EdgeEvent(Event):
    """Something that happened on an edge."""

    source: Vertex
    target: Vertex


@dataclass(frozen=True, slots=True)
class Spike(EdgeEvent):
    """The source sent a spike."""

    kind = "spike"


@dataclass(frozen=True, slots=True)
class Lost(EdgeEvent):
    """A spike did not arrive, because its edge was removed while it travelled."""

    kind = "lost"


@dataclass(frozen=True, slots=True)
class Feedback(EdgeEvent):
    """The target sent `value` back to the source, for the source's firing at tick `firing`."""

    kind = "feedback"
    value: int
    firing: int


@dataclass(frozen=True, slots=True)
class WeightChange(EdgeEvent):
    """`value` was added to an alive edge. `weight` and `feedbacks` are as it left them."""

    kind = "weight"
    value: int
    weight: int
    feedbacks: int


@dataclass(frozen=True, slots=True)
class Freeze(EdgeEvent):
    """An edge has had all its feedbacks, and survives."""

    kind = "freeze"
    weight: int
    feedbacks: int


@dataclass(frozen=True, slots=True)
class Remove(EdgeEvent):
    """An edge's weight is spent."""

    kind = "remove"
    weight: int
    feedbacks: int
