"""A run's settings and its result, the same for both engines."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.messages import State, Word
from fgagents.errors import FgagentsError, quote, whole_number
from fgagents.pictured import Pictured

if TYPE_CHECKING:
    import networkx as nx

    from fgagents.engine.feed import Block


class Settings(NamedTuple):
    """Feedback is +q or -p. `max_feedbacks` is the paper's T, and `max_ticks` its T_max."""

    p: int
    q: int
    max_feedbacks: int
    max_ticks: int | None = None

    @classmethod
    def checked(cls, p: object, q: object, max_feedbacks: object, max_ticks: object) -> Settings:
        """Settings from a user's values, each refused by name if it is wrong."""
        return cls(
            whole_number("p", p),
            whole_number("q", q),
            whole_number("max_feedbacks", max_feedbacks),
            None if max_ticks is None else whole_number("max_ticks", max_ticks, least=0),
        )


class StopReason(Word):
    """Why no more rows were read. If several hold at one tick, the first of these is given."""

    DISCONNECTED = "disconnected"
    NONE_ALIVE = "none_alive"
    TICK_LIMIT = "tick_limit"
    OUT_OF_ROWS = "out_of_rows"

    @property
    def words(self) -> str:
        """The reason as a clause, to follow "because"."""
        return {
            "disconnected": "no path joins an input to an output",
            "none_alive": "no edge is alive",
            "tick_limit": "the tick limit was reached",
            "out_of_rows": "the rows ran out",
        }[self.value]


class EdgeResult(NamedTuple):
    """A drainable edge after a run. `tick` is when it was frozen or removed, or None."""

    source: Vertex
    target: Vertex
    weight: int
    feedbacks: int
    state: State
    tick: int | None


class Walk(NamedTuple):
    """An edge's weight as built, at tick 0, and then after each of its feedbacks."""

    ticks: list[int]
    weights: list[int]


class Outcome(NamedTuple):
    """The drainable edges' figures as columns, in the graph's order."""

    weights: list[int]
    feedbacks: list[int]
    ticks: list[int | None]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Pictured):
    """What a run left. Two results are equal if every edge, `stop` and `rows_read` are.

    Attributes:
        graph: The graph as built.
        settings: p, q, max_feedbacks and max_ticks.
        stop: Why reading stopped, or None while it goes on.
        rows_read: How many rows were read.
        walks: With `history=True`, each drainable edge's `Walk`, by (source, target).
    """

    graph: FiringGraph
    settings: Settings
    _outcome: Outcome
    stop: StopReason | None
    rows_read: int
    _opening: list[Block]
    walks: Mapping[tuple[Vertex, Vertex], Walk] = field(default_factory=dict)

    @cached_property
    def edges(self) -> tuple[EdgeResult, ...]:
        """The drainable edges, in the graph's order."""
        built = (edge for edge in self.graph.edges if edge.drainable)
        return tuple(
            EdgeResult(edge.source, edge.target, weight, feedbacks, _state(weight, tick), tick)
            for edge, weight, feedbacks, tick in zip(built, *self._outcome, strict=True)
        )

    @property
    def survivors(self) -> list[int]:
        """The columns of the inputs that keep a drainable edge, frozen or alive, in order."""
        columns = self.graph.inputs
        kept = (edge.source for edge in self.edges if edge.state is not State.REMOVED)
        return sorted({columns[source] for source in kept if source in columns})

    def edge(self, source: Vertex, target: Vertex) -> EdgeResult:
        """One drainable edge."""
        if (source, target) not in self._by_ends:
            raise FgagentsError(f"there is no drainable edge {quote(source)} -> {quote(target)}")
        return self._by_ends[source, target]

    def to_networkx(self) -> nx.DiGraph[Vertex]:
        """The drained graph: removed edges are gone, and the others have their final weights."""
        plain = self.graph.to_networkx()
        for source, target, weight, feedbacks, state, _ in self.edges:
            if state is State.REMOVED:
                plain.remove_edge(source, target)
            else:
                plain[source][target].update(weight=weight, feedbacks=feedbacks, state=state.value)
        return plain

    def to_dict(self) -> dict[str, Any]:
        """The object that `fgagents drain --json` prints."""
        keys = ("from", "to", "weight", "feedbacks", "state", "tick")
        edges = [dict(zip(keys, edge, strict=True)) for edge in self.edges]
        return {"edges": edges, "stop": self.stop, "rows_read": self.rows_read}

    @cached_property
    def _by_ends(self) -> dict[tuple[Vertex, Vertex], EdgeResult]:
        return {(edge.source, edge.target): edge for edge in self.edges}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        mine, theirs = ((side._by_ends, side.stop, side.rows_read) for side in (self, other))
        return mine == theirs

    def __repr__(self) -> str:
        states = [edge.state for edge in self.edges]
        counts = ", ".join(f"{states.count(state)} {state}" for state in list(State)[1:])
        ending = f"stopped because {self.stop.words}" if self.stop else "still running"
        return f"<Result after {self.rows_read} rows: {counts}; {ending}>"


def opening_rows(result: Result) -> list[Block]:
    """The run's first rows, which a result keeps so that a notebook can replay them."""
    return result._opening


def _state(weight: int, end_tick: int | None) -> State:
    """An edge's state follows from its figures, since removal wins over freezing."""
    return State.ALIVE if end_tick is None else State.REMOVED if weight <= 0 else State.FROZEN
