"""A recorded run in memory, whether it was read from a trace or watched live."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fgagents.engine import events
from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.result import Outcome, Result, Settings, StopReason, Walk
from fgagents.engine.simulation import Simulation, watch_journals
from fgagents.errors import FgagentsError, is_whole, listing, quote, suggestion
from fgagents.pictured import Pictured

EVENT_TYPES: dict[str, type[events.Event]] = {
    kind.kind: kind
    for kind in (getattr(events, name) for name in events.__all__)
    if hasattr(kind, "kind")
}
_KEYS = {"source": "from", "target": "to"}


def as_record(event: events.Event) -> dict[str, Any]:
    """An event under the keys that a trace gives it."""
    names: tuple[str, ...] = event.__match_args__[1:]
    fields = {_KEYS.get(name, name): getattr(event, name) for name in names}
    return {"tick": event.tick, "kind": event.kind, **fields}


@dataclass(eq=False, repr=False)
class Round(Pictured):
    """One graph's run.

    Attributes:
        graph: The graph as built.
        settings: p, q, max_feedbacks and max_ticks.
        title: What the round was for.
        row_labels: Where each row came from, such as "line 57". May be empty.
        level: "full", or "weights" if firings and messages were left out.
        number: Its place in the trace, from 1.
    """

    graph: FiringGraph
    settings: Settings
    title: str = ""
    row_labels: Sequence[str] = ()
    level: str = "full"
    number: int = 1
    _journals: list[Journal] = field(default_factory=list)

    @property
    def ticks(self) -> int:
        """How many ticks were recorded. They count from 0."""
        return len(self._journals)

    def state_at(self, tick: int | None = None) -> Result:
        """The result as it stood at the end of `tick`, or of the last tick. -1 is as built."""
        tick = self.ticks - 1 if tick is None else tick if tick == -1 else self.check_tick(tick)
        outcome = Outcome([], [], [])
        walks = {}
        for ends, (ticks, weights) in self._walks.items():
            reached = bisect_right(ticks, tick, lo=1)
            walks[ends] = Walk(ticks[:reached], weights[:reached])
            end_tick = self._end_ticks.get(ends, tick + 1)
            outcome.weights.append(weights[reached - 1])
            outcome.feedbacks.append(reached - 1)
            outcome.ticks.append(end_tick if end_tick <= tick else None)
        openings = [journal.opening for journal in self._journals[: tick + 1]]
        stops = (StopReason(event.reason) for event in openings if isinstance(event, events.Stop))
        rows = sum(isinstance(event, events.Row) for event in openings)
        return Result(self.graph, self.settings, outcome, next(stops, None), rows, [], walks)

    def events(
        self,
        *,
        ticks: int | Container[int] | None = None,
        vertex: Vertex | None = None,
        kinds: str | Iterable[str] | None = None,
    ) -> Iterator[events.Event]:
        """The typed events: all, or those at these ticks, at or beside a vertex, of these kinds."""
        names = EVENT_TYPES if kinds is None else [kinds] if isinstance(kinds, str) else list(kinds)
        if unknown := [name for name in names if name not in EVENT_TYPES]:
            raise FgagentsError(
                f"there is no kind {quote(unknown[0])}; the kinds are {listing(EVENT_TYPES)}"
            )
        wanted = {EVENT_TYPES[name] for name in names}
        chosen = [ticks] if isinstance(ticks, int) else ticks
        name = None if vertex is None else self.vertex(vertex)
        return (
            event
            for journal in self._journals
            if chosen is None or journal.tick in chosen
            for event in journal.unfold(wanted)
            if name is None or any(getattr(event, key, None) == name for key in (*_KEYS, "vertex"))
        )

    def vertex(self, name: Vertex) -> Vertex:
        """The vertex that prints as `name`."""
        if str(name) not in self._names:
            hint = f"{suggestion(str(name), self._names)} It has {listing(self._names, 8)}."
            raise FgagentsError(f"round {self.number} has no vertex {quote(name)}.{hint}")
        return self._names[str(name)]

    def check_tick(self, tick: int) -> int:
        """`tick`, refused unless it was recorded."""
        if not is_whole(tick) or not 0 <= int(tick) < self.ticks:
            span = f"ticks 0 to {self.ticks - 1}" if self.ticks else "no whole tick"
            raise FgagentsError(f"there is no tick {quote(tick)}: the run has {span}")
        return int(tick)

    @cached_property
    def _names(self) -> dict[str, Vertex]:
        return {str(name): name for name in self.graph.depths}

    @cached_property
    def _walks(self) -> dict[tuple[Vertex, Vertex], Walk]:
        walks = [Walk([0], [edge.weight]) for edge in self.graph.edges]
        for journal in self._journals:
            for entry in journal.feedback:
                for link, weight, _ in entry.moved if isinstance(entry, Handled) else ():
                    walk = walks[link.index]
                    walk.ticks.append(journal.tick)
                    walk.weights.append(weight)
        pairs = zip(self.graph.edges, walks, strict=True)
        return {edge[:2]: walk for edge, walk in pairs if edge.drainable}

    @cached_property
    def _end_ticks(self) -> dict[tuple[Vertex, Vertex], int]:
        return {link.ends: journal.tick for journal in self._journals for link in journal.ended}

    def __repr__(self) -> str:
        return f"<Round {self.number}: {self.ticks} ticks of {self.graph!r}>"


def journals_of(run: Round) -> list[Journal]:
    """The round's own list of journals, one for each tick."""
    return run._journals


def watch(
    simulation: Simulation, title: str = "", row_labels: Sequence[str] = (), number: int = 1
) -> Round:
    """Run a new simulation to its end, and keep everything that happened."""
    run = Round(simulation.graph, simulation.settings, title, row_labels, number=number)
    watch_journals(simulation, run._journals.append)
    simulation.run()
    return run


@dataclass(frozen=True, eq=False)
class Trace(Pictured):
    """The rounds of a recorded run, and the seed that it was made with, if any."""

    rounds: list[Round]
    seed: int | None = None

    def round(self, number: int | None = None) -> Round:
        """The round with this number, from 1. It may be left out if there is only one."""
        count = len(self.rounds)
        if number is None and count > 1:
            raise FgagentsError(f"the trace has {count} rounds: choose one, from 1 to {count}")
        if number is not None and not 1 <= number <= count:
            raise FgagentsError(f"there is no round {number}: the trace has 1 to {count}")
        return self.rounds[(number or 1) - 1]

    def rounds_with(self, *vertices: Vertex) -> list[Round]:
        """The rounds that have all these vertices. It is an error if there is none."""
        names = [str(vertex) for vertex in vertices]
        found = [run for run in self.rounds if all(name in run._names for name in names)]
        if not found:
            known = {name: None for run in self.rounds for name in run._names}
            for name in names:
                if name not in known:
                    raise FgagentsError(
                        f"there is no vertex {quote(name)}.{suggestion(name, known)} "
                        f"There are {listing(known, 8)}."
                    )
            raise FgagentsError(f"no round has all of {listing(names)}")
        return found

    def records(
        self,
        *,
        ticks: int | Container[int] | None = None,
        vertex: Vertex | None = None,
        kinds: str | Iterable[str] | None = None,
    ) -> Iterator[dict[str, Any]]:
        """Flat dictionaries for `pandas.DataFrame`, filtered as by `Round.events`."""
        kinds = kinds if kinds is None or isinstance(kinds, str) else list(kinds)
        streams = [
            (run.number, run.events(ticks=ticks, vertex=vertex, kinds=kinds))
            for run in (self.rounds if vertex is None else self.rounds_with(vertex))
        ]
        return ({"round": number, **as_record(e)} for number, stream in streams for e in stream)


def one_round(run: Round | Trace) -> Round:
    """A round, or a trace's only one."""
    if not isinstance(run, Round | Trace):
        raise FgagentsError(f"this needs a trace from read_trace, not a {type(run).__name__}")
    return run if isinstance(run, Round) else run.round()
