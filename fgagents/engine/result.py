"""A run's settings and its result, the same for both engines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, overload

from fgagents.engine import digraphs
from fgagents.engine.changes import edges_with, inputs_with
from fgagents.engine.events import Change
from fgagents.engine.graph import BIAS_COLUMN, FiringGraph, Vertex
from fgagents.engine.links import State, TextEnum
from fgagents.engine.network import Network
from fgagents.engine.rows.grid_info import GridInfo, grid_info
from fgagents.errors import FgagentsError, listing, quote, whole_number
from fgagents.notebook_repr import NotebookRepr

if TYPE_CHECKING:
    import networkx as nx

    from fgagents.engine.rows.feed import Block


class Settings(NamedTuple):
    """A run's settings, as a named tuple whose fields are the arguments of `drain`.

    `latencies` and `rewards` have only the outputs that were given one. `changes` holds `events`.
    """

    p: int
    q: int
    max_feedbacks: int
    max_ticks: int | None = None
    latencies: Mapping[Vertex, int] = {}
    target_delay: int = 0
    keep_reading: bool = False
    changes: tuple[Change, ...] = ()
    rewards: Mapping[Vertex, Mapping[str, int]] = {}

    @classmethod
    def checked(cls, p: object, q: object, max_feedbacks: object, max_ticks: object) -> Settings:
        """Make settings from these values. One that is out of range raises `FgagentsError`."""
        return cls(
            whole_number("p", p),
            whole_number("q", q),
            whole_number("max_feedbacks", max_feedbacks),
            None if max_ticks is None else whole_number("max_ticks", max_ticks, least=0),
        )


class StopReason(TextEnum):
    """Why a run stopped reading rows. If several hold at one tick, the first of these is given.

    A member equals its name in lower case, as in `result.stop == "out_of_rows"`.

    Attributes:
        DISCONNECTED: No path of exciting edges joins an input to an output.
        NONE_ALIVE: No drainable edge is still alive.
        TICK_LIMIT: `max_ticks` rows have been read.
        OUT_OF_ROWS: The rows ran out.
    """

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
    """A drainable edge after a run, as a named tuple.

    Attributes:
        source: The vertex whose spikes it carries.
        target: The vertex that counts them.
        weight: Its last weight, which may be below 0.
        feedbacks: How many feedbacks it has had.
        state: "alive", "frozen" or "removed".
        tick: When it was frozen or removed, or None.
    """

    source: Vertex
    target: Vertex
    weight: int
    feedbacks: int
    state: State
    tick: int | None


class Walk(NamedTuple):
    """An edge's weight over time, as a named tuple.

    If an edge was removed and added again, this joins its histories, and `lives` has each apart.

    Attributes:
        ticks: The tick at which the edge began, and then the tick of each feedback.
        weights: Its starting weight, and then its weight after each feedback.
        parts: The histories that were joined, if there were several.
    """

    ticks: list[int]
    weights: list[int]
    parts: tuple[Walk, ...] = ()

    @property
    def lives(self) -> tuple[Walk, ...]:
        """A walk for each time that the edge was in the graph."""
        return self.parts or (self,)


def walks_by_ends(
    lives: Iterable[tuple[tuple[Vertex, Vertex], Walk]],
) -> dict[tuple[Vertex, Vertex], Walk]:
    """Copies of these walks, with the lives of one edge joined."""
    grouped: dict[tuple[Vertex, Vertex], list[Walk]] = {}
    for ends, (ticks, weights, _) in lives:
        grouped.setdefault(ends, []).append(Walk(list(ticks), list(weights)))
    return {ends: _joined(some) if len(some) > 1 else some[0] for ends, some in grouped.items()}


def _joined(lives: list[Walk]) -> Walk:
    ticks = [tick for life in lives for tick in life.ticks]
    return Walk(ticks, [weight for life in lives for weight in life.weights], tuple(lives))


class Outcome(NamedTuple):
    """The drainable edges' figures as columns, in the graph's order."""

    weights: list[int]
    feedbacks: list[int]
    ticks: list[int | None]
    cut: frozenset[int] = frozenset()
    """The places of those that a change removed, whose weights do not show it."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(NotebookRepr):
    """The outcome of a run: each drainable edge's weight and state, and why the run stopped.

    `drain` and `Simulation.run` return one. Two are equal if `edges`, `stop` and `rows_read` are.

    Attributes:
        graph: The graph as built.
        settings: The run's `Settings`, under the names that `drain` gives them.
        stop: Why reading stopped, as a `StopReason`; or None while it goes on.
        rows_read: How many rows were read.
        walks: With `history=True`, each drainable edge's `Walk`, by (source, target).
        changes: The changes that were made, a script's too. `drain(changes=...)` makes them again.

    >>> graph = fgagents.single_graph([0, 1], weight=1, names=["smoke", "noise"])
    >>> result = fgagents.drain(graph, [[1, 0], [0, 1], [1, 0]], [1, 0, 1], max_feedbacks=2)
    >>> result
    <Result after 3 rows: 0 alive, 1 frozen, 1 removed; stopped because the rows ran out>
    >>> result.survivors
    [0]
    >>> result.edge("noise", "v")
    EdgeResult(source='noise', target='v', weight=0, feedbacks=1, state='removed', tick=4)
    """

    graph: FiringGraph
    settings: Settings
    _outcome: Outcome
    stop: StopReason | None
    rows_read: int
    _opening: list[Block]
    walks: Mapping[tuple[Vertex, Vertex], Walk] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()
    _grid: GridInfo | None = None

    @cached_property
    def edges(self) -> tuple[EdgeResult, ...]:
        """The drainable edges: in the graph's order, and then those that were added."""
        drainable = (edge for edge in edges_with(self.graph, self.changes) if edge.drainable)
        weights, counts, ticks, cut = self._outcome
        return tuple(
            EdgeResult(*edge[:2], weight, feedbacks, _state(weight, tick, at in cut), tick)
            for at, (edge, weight, feedbacks, tick) in enumerate(
                zip(drainable, weights, counts, ticks, strict=True)
            )
        )

    @property
    def survivors(self) -> list[int]:
        """The columns of the inputs that keep a drainable edge, frozen or alive, in order.

        The bias has no column, so it is never among them.
        """
        columns = inputs_with(self.graph, self.changes)
        weights, _, ticks, cut = self._outcome
        # Straight from the figures: a sweep asks for no more, and `edges` is slow to build.
        sources = [edge.source for edge in edges_with(self.graph, self.changes) if edge.drainable]
        kept = (
            sources[at]
            for at, weight in enumerate(weights)
            if ticks[at] is None or (weight > 0 and at not in cut)
        )
        return sorted({columns[source] for source in kept if source in columns} - {BIAS_COLUMN})

    @overload
    def survivors_of(
        self, output: Vertex | None = ..., *, delays: Literal[False] = ...
    ) -> list[int]: ...

    @overload
    def survivors_of(
        self, output: Vertex | None = ..., *, delays: Literal[True]
    ) -> list[tuple[int, int]]: ...

    def survivors_of(self, output: Vertex | None = None, *, delays: bool = False) -> list[Any]:
        """The `survivors` whose edges still lead to this output, by a path of exciting edges.

        With no output, all of them. With `delays`, each is a pair: its column and its edge's delay.
        """
        left = self.to_networkx()
        above = set(left)
        if output is not None:
            outputs = [name for name, data in left.nodes.items() if data["kind"] == "output"]
            if output not in outputs:
                raise FgagentsError(
                    f"there is no output {quote(output)}; there are {listing(outputs)}"
                )
            exciting = digraphs.filtered(left, lambda *ends: "inhibits" not in left.edges[ends])
            above = digraphs.ancestors(exciting, output)
        found = {
            (left.nodes[source]["column"], data["delay"])
            for source, target, data in left.edges(data=True)
            if data["drainable"] and target in above and "column" in left.nodes[source]
        }
        return sorted(found if delays else {column for column, _ in found})

    def edge(self, source: Vertex, target: Vertex) -> EdgeResult:
        """The drainable edge from `source` to `target`; the latest, if it was added again.

        Raises:
            FgagentsError: If there is no such drainable edge.
        """
        if (source, target) not in self._by_ends:
            raise FgagentsError(f"there is no drainable edge {quote(source)} -> {quote(target)}")
        return self._by_ends[source, target]

    def to_networkx(self) -> nx.DiGraph[Vertex]:
        """The drained graph: removed edges are gone, and the others have their final weights."""
        network = Network(self.graph)
        for change in self.changes:
            network.apply(change)
        plain = network.digraph.copy()
        for source, target, data in list(plain.edges(data=True)):
            if not data["drainable"]:
                del data["state"], data["feedbacks"]
            elif (edge := self._by_ends[source, target]).state is State.REMOVED:
                plain.remove_edge(source, target)
            else:
                data.update(weight=edge.weight, feedbacks=edge.feedbacks, state=edge.state.value)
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
        mine, theirs = ((Counter(side.edges), side.stop, side.rows_read) for side in (self, other))
        return mine == theirs

    def __repr__(self) -> str:
        states = [edge.state for edge in self.edges]
        counts = ", ".join(f"{states.count(state)} {state}" for state in list(State)[1:])
        ending = f"stopped because {self.stop.words}" if self.stop else "still running"
        return f"<Result after {self.rows_read} rows: {counts}; {ending}>"


def opening_rows(result: Result) -> list[Block]:
    """The run's first rows, which a result keeps so that a notebook can replay them."""
    return result._opening


def grid_of(result: Result) -> GridInfo | None:
    """Return the description of the grid that gave the run's rows, or None."""
    return result._grid


def on_grid(result: Result, rows: Any) -> Result:
    """Return the result, with a description of `rows` added if they are a grid."""
    return replace(result, _grid=info) if (info := grid_info(rows)) else result


def _state(weight: int, end_tick: int | None, cut: bool) -> State:
    """An edge's state follows from its figures, since removal wins over freezing."""
    if end_tick is None:
        return State.ALIVE
    return State.REMOVED if cut or weight <= 0 else State.FROZEN
