"""What observers are given. A tick's events come phase by phase, in an order fixed by the graph.

An event on an edge names it by `source` and `target` as built, whichever way its message goes.
A message is reported in the tick in which it is sent, with the tick in which it lands.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar, dataclass_transform

from fgagents.engine.graph import Vertex

__all__ = [
    "AddBias",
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
    """Restore an event's fields. A dataclass's own method would pass over any that are missing."""
    for each, value in zip(fields(event), values, strict=True):
        object.__setattr__(event, each.name, value)


@dataclass(frozen=True, slots=True)
class Event:
    """The base class of all events. They are frozen dataclasses.

    Attributes:
        tick: When it happened.
        kind: The name of its type in a trace, such as "fire".
    """

    kind: ClassVar[str]
    tick: int


@_event("row")
class Row(Event):
    """The row with the number `tick` was read.

    `targets` has its targets, with None for one that is unknown. It is empty if they are late and
    come from an iterator, which has not yet been asked for them.
    """

    targets: tuple[bool | None, ...]


@_event("target")
class Target(Event):
    """The late `targets` of `row` became known. Without a `target_delay` there is no such event."""

    row: int
    targets: tuple[bool | None, ...]


@_event("stop")
class Stop(Event):
    """No more rows are read, for this `reason`. Messages on their way are still delivered."""

    reason: str


@_event("fire")
class Fire(Event):
    """`vertex` fired, with spikes on `count` of its edges. For an input, `count` is 0."""

    vertex: Vertex
    count: int = 0


@_event("rest")
class Rest(Event):
    """`vertex` got a spike but did not fire, with spikes on only `count` of its edges."""

    vertex: Vertex
    count: int


@_event("inhibit")
class Inhibit(Event):
    """`vertex` had spikes on `count` exciting edges, but the sources in `by` inhibited it."""

    vertex: Vertex
    count: int
    by: tuple[Vertex, ...]


@_event("sample")
class Sample(Event):
    """Sampling for target `column` took these `bits` from `row`, where `preselected` were on.

    `lags` has, for each bit, how many rows earlier it was on. It is empty if all are 0.
    """

    row: int
    column: int
    bits: tuple[int, ...]
    preselected: tuple[int, ...]
    lags: tuple[int, ...] = field(default=(), kw_only=True)


@_event("judge")
class Judge(Event):
    """A firing of the output `vertex` was compared with its target in `row`.

    `on` is that target: True for a hit, and False for a false alarm. `value` is the feedback.
    """

    vertex: Vertex
    row: int
    on: bool
    value: int


@_event("handle")
class Handle(Event):
    """`vertex` summed this tick's feedback for its firing at tick `firing`, and got `value`.

    A sum of zero goes no further.
    """

    vertex: Vertex
    value: int
    firing: int


@dataclass(frozen=True, slots=True)
class EdgeEvent(Event):
    """The base class of the events on an edge, which they name by its `source` and `target`.

    Those are the edge's own ends, whichever way a message travels along it.
    """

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
    """The source sent a spike, which takes `delay` ticks and arrives at tick `lands`."""


@_event("lost")
class Lost(EdgeEvent):
    """A spike did not arrive, because its edge was removed during its `delay` ticks of travel."""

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
    """The target sent `value` back to the source, for the source's firing at tick `firing`.

    It takes `delay` ticks, and arrives at tick `lands`.
    """

    value: int
    firing: int


@_event("weight")
class WeightChange(EdgeEvent):
    """`value` was added to an alive edge's weight. `weight` and `feedbacks` are the new figures."""

    value: int
    weight: int
    feedbacks: int


@_event("freeze")
class Freeze(EdgeEvent):
    """An edge had the last of its `feedbacks`, and survives with this `weight`."""

    weight: int
    feedbacks: int


@_event("remove")
class Remove(EdgeEvent):
    """An edge was removed after so many `feedbacks`, because its `weight` fell to 0 or below."""

    weight: int
    feedbacks: int


@_event("add_edge")
class AddEdge(EdgeEvent):
    """A change: an edge was added, and carries firings from this tick on.

    `weight`, `drainable`, `delay`, `feedback_delay`, `inhibits`, `max_feedbacks` and `recurrent`
    are as for `fgagents.Edge`.
    """

    weight: int
    drainable: bool
    delay: int
    feedback_delay: int
    inhibits: bool = field(default=False, kw_only=True)
    max_feedbacks: int | None = field(default=None, kw_only=True)
    reason: str = field(default="", kw_only=True, repr=False, compare=False)
    recurrent: bool = field(default=False, kw_only=True)


@_event("cut_edge")
class CutEdge(EdgeEvent):
    """A change: an edge was removed whatever its state, and keeps its weight."""

    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("set_level")
class SetLevel(Event):
    """A change: the core `vertex` has this `level` from this tick on."""

    vertex: Vertex
    level: int
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("add_input")
class AddInput(Event):
    """A change: the input `vertex` was added, and reads this `column` of the rows."""

    vertex: Vertex
    column: int
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("add_bias")
class AddBias(Event):
    """A change: the bias `vertex` was added. It is an input that is on in every row from now on."""

    vertex: Vertex
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("add_vertex")
class AddVertex(Event):
    """A change: the core `vertex` was added, with this `level` and `window`, and no edge yet."""

    vertex: Vertex
    level: int
    window: int = 1
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("add_output")
class AddOutput(Event):
    """A change: the output `vertex` was added, with this `latency`, and no edge yet.

    It is judged against this `column` of the targets. A `p` or `q` of None means the run's.
    """

    vertex: Vertex
    column: int
    latency: int
    p: int | None = None
    q: int | None = None
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("set_reward")
class SetReward(Event):
    """A change: the output `vertex` has this `p` and `q` from now on. None leaves one as it was."""

    vertex: Vertex
    p: int | None = None
    q: int | None = None
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


@_event("remove_vertex")
class RemoveVertex(Event):
    """A change: `vertex`, a core vertex or an output, was removed with all its edges."""

    vertex: Vertex
    reason: str = field(default="", kw_only=True, repr=False, compare=False)


Change = (
    AddEdge
    | CutEdge
    | SetLevel
    | AddInput
    | AddBias
    | AddVertex
    | AddOutput
    | SetReward
    | RemoveVertex
)
