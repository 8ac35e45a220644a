"""Edges as the agents hold them, and the messages that travel along them."""

from __future__ import annotations

from dataclasses import dataclass, fields
from enum import StrEnum
from types import SimpleNamespace
from typing import Any, Protocol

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
    """The edge's position among the graph's edges, and then those that were added."""
    source: End
    target: Target
    weight: int
    state: State
    drainable: bool
    delay: int
    feedback_delay: int
    feedbacks: int = 0
    end_tick: int | None = None

    @property
    def ends(self) -> tuple[Vertex, Vertex]:
        """The names of its source and its target."""
        return self.source.name, self.target.name

    def end(self, state: State, tick: int) -> None:
        """Freeze it or remove it. Its source sends nothing more along a removed edge."""
        self.state, self.end_tick = state, tick
        if state is State.REMOVED:
            self.source.outgoing.remove(self)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """With only its agents' names, since a long chain of them would overflow the stack.

        A copied wiring puts the agents back.
        """
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        source, target = (SimpleNamespace(name=name) for name in self.ends)
        return None, state | {"source": source, "target": target}

    def __repr__(self) -> str:
        return f"<{self.state} edge {self.source.name} -> {self.target.name}, weight {self.weight}>"
