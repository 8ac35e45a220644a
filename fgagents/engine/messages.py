"""Edges as the agents hold them, and the messages that travel along them."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from fgagents.engine.agents import Agent, CoreAgent
    from fgagents.engine.graph import Vertex
    from fgagents.engine.journal import Journal


class State(StrEnum):
    """An edge is `fixed`, or it is `alive` until it ends `frozen` or `removed`."""

    FIXED = "fixed"
    ALIVE = "alive"
    FROZEN = "frozen"
    REMOVED = "removed"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(slots=True, eq=False, repr=False)
class Link:
    """An edge during a run. Only its target changes it. A spike is the link that it travels."""

    index: int
    """The edge's position in the graph's edges."""
    source: Agent
    target: CoreAgent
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

    sender: CoreAgent
    links: list[Link]
    value: int
    firing: int


@dataclass(slots=True)
class Post:
    """What the agents send during a tick. The clock delivers it one tick later."""

    spikes: list[Link] = field(default_factory=list)
    feedback: list[FeedbackMessage] = field(default_factory=list)
    journal: Journal | None = None
    """Where the agents note what they do, or None while nobody observes."""
