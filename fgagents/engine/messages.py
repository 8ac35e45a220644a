"""Edges as the agents hold them, and the messages that travel along them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Protocol

from fgagents.engine.graph import Vertex


class Word(StrEnum):
    """A choice that prints as its plain text, in lists and tuples too."""

    def __repr__(self) -> str:
        return repr(self.value)


class State(Word):
    """An edge is `fixed`, or it is `alive` until it ends `frozen` or `removed`."""

    FIXED = "fixed"
    ALIVE = "alive"
    FROZEN = "frozen"
    REMOVED = "removed"


class End(Protocol):
    """What a link knows of the agent at each of its ends."""

    name: Vertex
    incoming: list[Link]
    outgoing: list[Link]


class Target(End, Protocol):
    """The agent at a link's far end, which takes in its spikes."""

    inbox: list[Link]
    relays: bool

    def consider(self, tick: int) -> None: ...


@dataclass(slots=True, eq=False, repr=False)
class Link:
    """An edge during a run. Only its target changes it. A spike is the link that it travels."""

    index: int
    """The edge's position in the graph's edges."""
    source: End
    target: Target
    weight: int
    state: State
    feedbacks: int = 0
    end_tick: int | None = None

    @property
    def ends(self) -> tuple[Vertex, Vertex]:
        """The names of its source and its target."""
        return self.source.name, self.target.name

    def __repr__(self) -> str:
        return f"<{self.state} edge {self.source.name} -> {self.target.name}, weight {self.weight}>"


class FeedbackMessage(NamedTuple):
    """One value, sent back along each of `links`, for their sources' firing at tick `firing`."""

    sender: Target
    links: list[Link]
    value: int
    firing: int
