"""A recorded run in memory, whether it was read from a trace or watched live."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

from fgagents.engine import events
from fgagents.engine.clock import Clocked, clock_of
from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.journal import Journal
from fgagents.engine.result import Outcome, Result, Settings, StopReason, walks_by_ends
from fgagents.engine.settings import latency_of
from fgagents.errors import FgagentsError, is_whole, listing, quote, suggestion
from fgagents.history.lives import BUILT, Lives
from fgagents.history.messages import History
from fgagents.history.selection import Selection
from fgagents.notebook_repr import NotebookRepr

EVENT_TYPES: dict[str, type[events.Event]] = {
    kind.kind: kind
    for kind in (getattr(events, name) for name in events.__all__)
    if hasattr(kind, "kind")
}
_KEYS = {"source": "from", "target": "to"}


def as_record(event: events.Event) -> dict[str, Any]:
    """Convert an event to a dictionary with the keys that a trace uses."""
    names: tuple[str, ...] = event.__match_args__[1:]
    names += tuple(name for name in ("lands", "sent") if hasattr(event, name))
    options = ("inhibits", "max_feedbacks", "recurrent", "reason", "lags")
    names += tuple(name for name in options if getattr(event, name, None))
    values = {_KEYS.get(name, name): getattr(event, name) for name in names}
    return {"tick": event.tick, "kind": event.kind, **values}


class RoundSample(NamedTuple):
    """A round's sample: the `bits` taken from a `row` that had the `preselected` bits on."""

    row: int
    bits: tuple[int, ...]
    preselected: tuple[int, ...]


class Journals:
    """A round's journals. Only ticks that had mail have one, and iteration yields only those."""

    def __init__(self) -> None:
        self._by_tick: dict[int, Journal] = {}
        self.ticks = 0
        self.changes: list[events.Change] = []

    def append(self, journal: Journal) -> None:
        """Add the journal of a later tick."""
        self._by_tick[journal.tick], self.ticks = journal, journal.tick + 1
        self.changes += journal.changes

    def __getitem__(self, tick: int) -> Journal:
        """Any tick's journal, which is empty if nothing happened."""
        return self._by_tick.get(tick) or Journal(tick)

    def __iter__(self) -> Iterator[Journal]:
        return iter(self._by_tick.values())


@dataclass(eq=False, repr=False)
class Round(NotebookRepr):
    """One recorded run of one graph, within a `Trace`.

    Attributes:
        graph: The graph as built.
        settings: The run's settings, under the names that `drain` gives them.
        title: What the round was for.
        row_labels: Where each row came from, such as "line 57". May be empty.
        level: "full", or "weights" if firings and messages were left out.
        number: Its place in the trace, from 1.
        agents: The vertices that had a user's agent, with its class's name.
        channel: The channel as it printed, or "" if there was none.
        sample: From `sample_and_drain`: the `row` that was sampled, and the `bits` taken.
        selection: From `identify`: the input that the search chose in this round.
    """

    graph: FiringGraph
    settings: Settings
    title: str = ""
    row_labels: Sequence[str] = ()
    level: str = "full"
    number: int = 1
    agents: Mapping[Vertex, str] = field(default_factory=dict)
    channel: str = ""
    sample: RoundSample | None = None
    _journals: Journals = field(default_factory=Journals)
    selection: Selection | None = None

    @property
    def changes(self) -> tuple[events.Change, ...]:
        """The changes that were made to the graph, in order."""
        return tuple(self._journals.changes)

    @property
    def ticks(self) -> int:
        """How many ticks were recorded. They count from 0."""
        return self._journals.ticks

    def state_at(self, tick: int | None = None) -> Result:
        """The result as it stood at the end of `tick`, or of the last tick. -1 is as built."""
        tick = self.ticks - 1 if tick is None else tick if tick == -1 else self.check_tick(tick)
        lives = [life for life in self._graph.edges if life.edge.drainable and life.added <= tick]
        states = [life.at(tick) for life in lives]
        outcome = Outcome(
            [now.weight for now in states],
            [now.feedbacks for now in states],
            [now.since for now in states],
            frozenset(at for at, now in enumerate(states) if now.cut),
        )
        walks = walks_by_ends((life.edge[:2], life.walk_until(tick)) for life in lives)
        openings = [journal.opening for journal in self._journals if journal.tick <= tick]
        stops = (StopReason(event.reason) for event in openings if isinstance(event, events.Stop))
        rows = sum(isinstance(event, events.Row) for event in openings)
        changes = tuple(change for change in self.changes if change.tick <= tick)
        figures = outcome, next(stops, None), rows
        return Result(self.graph, self.settings, *figures, [], walks, changes)

    def events(
        self,
        *,
        ticks: int | Container[int] | None = None,
        vertex: Vertex | None = None,
        kinds: str | Iterable[str] | None = None,
    ) -> Iterator[events.Event]:
        """The recorded `fgagents.events`, in order: all of them, or those that pass the filters.

        Args:
            ticks: A tick, or a collection of ticks such as a range.
            vertex: Only the events of this vertex and of its edges.
            kinds: An event's `kind`, such as "fire", or a list of them.
        """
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
            if name is None or name in _named_in(event, self._graph)
        )

    def vertex(self, name: Vertex) -> Vertex:
        """The vertex that prints as `name`, such as 3 for "3". An unknown one is an error."""
        if str(name) not in self._names:
            hint = f"{suggestion(str(name), self._names)} It has {listing(self._names, 8)}."
            raise FgagentsError(f"round {self.number} has no vertex {quote(name)}.{hint}")
        return self._names[str(name)]

    def check_tick(self, tick: int) -> int:
        """Return `tick` if it was recorded, and otherwise raise `FgagentsError`."""
        if not is_whole(tick) or not 0 <= int(tick) < self.ticks:
            span = f"ticks 0 to {self.ticks - 1}" if self.ticks else "no whole tick"
            raise FgagentsError(f"there is no tick {quote(tick)}: the run has {span}")
        return int(tick)

    @cached_property
    def _names(self) -> dict[str, Vertex]:
        return {str(name): name for name in self._graph.vertices}

    @cached_property
    def _graph(self) -> Lives:
        return Lives(self.graph, self.changes, self._journals)

    @cached_property
    def _history(self) -> History:
        return History(self._graph, latencies_of(self), self.settings.target_delay, self._journals)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle only the fields. What is derived from them is built again."""
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def __repr__(self) -> str:
        return f"<Round {self.number}: {self.ticks} ticks of {self.graph!r}>"


def _named_in(event: events.Event, lives: Lives) -> list[Vertex | None]:
    """The vertices that an event is about."""
    if isinstance(event, events.Sample):
        return [lives.readers.get(bit) for bit in event.bits + event.preselected]
    return [*(getattr(event, key, None) for key in (*_KEYS, "vertex")), *getattr(event, "by", ())]


def journals_of(run: Round) -> Journals:
    """The round's own journals."""
    return run._journals


def lives_of(run: Round) -> Lives:
    """The round's edges and vertices over time."""
    return run._graph


def latencies_of(run: Round) -> dict[Vertex, int]:
    """For each output that there has been, the ticks from a row to the firing that answers it."""
    built = {name: latency_of(run.graph, run.settings, name) for name in run.graph.outputs}
    lives = lives_of(run).vertices
    return built | {name: life.latency for name, life in lives.items() if life.latency is not None}


def rewards_of(run: Round, output: Vertex) -> dict[int, tuple[int, int]]:
    """An output's p and q, by the tick from which they hold, in order."""
    life, own = lives_of(run).vertices[output], run.settings.rewards.get(output, {})
    p, q = own.get("p", run.settings.p), own.get("q", run.settings.q)
    rewards = {BUILT: (p, q)} if life.added == BUILT else {}
    for change in life.changes:
        if isinstance(change, events.AddOutput | events.SetReward):
            p, q = rewards[change.tick] = change.p or p, change.q or q
    return rewards


def history_of(run: Round) -> History:
    """The round's lives, and each of its messages with its cause. It is built once."""
    return run._history


def watch(
    simulation: Clocked, title: str = "", row_labels: Sequence[str] = (), number: int = 1
) -> Round:
    """Run a new simulation to its end, and keep everything that happened."""
    clock = clock_of(simulation)
    run = Round(clock.run.graph, clock.run.settings, title, row_labels, number=number)
    run.agents, run.channel = clock.run.own_agents, str(clock.run.post.channel or "")
    clock.observers.watch(run._journals.append)
    simulation.run()
    return run


@dataclass(frozen=True, eq=False)
class Trace(NotebookRepr):
    """The record of one run or of several, as `read_trace` returns it.

    Attributes:
        rounds: A `Round` for each run, in order.
        seed: The seed that the rows were made with, or None.
    """

    rounds: list[Round]
    seed: int | None = None

    def round(self, number: int | None = None) -> Round:
        """Return the round with this number, from 1. A trace of one round needs no number."""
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
    """Return the round that is given, or the only round of a trace."""
    if not isinstance(run, Round | Trace):
        raise FgagentsError(f"this needs a trace from read_trace, not a {type(run).__name__}")
    return run if isinstance(run, Round) else run.round()
