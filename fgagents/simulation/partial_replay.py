"""Replays as little of a graph file as it takes to explain one edge or vertex.

The round that comes back is right only for that question. It lacks the other edges and ticks.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from fgagents.engine.changes import change_from
from fgagents.engine.clock import clock_of
from fgagents.engine.events import AddEdge, AddOutput, Change, CutEdge, EdgeEvent
from fgagents.engine.graph import Edge, Vertex, kinds_of
from fgagents.engine.journal import Journal
from fgagents.engine.links import ALIVE
from fgagents.engine.settings import latency_of, run_settings
from fgagents.errors import is_whole
from fgagents.files.graphfile import GraphFile
from fgagents.history.keeper import Keeper
from fgagents.history.reach import Ends, Part, every_edge
from fgagents.history.recording import Round, journals_of
from fgagents.simulation.simulation import Simulation

_STRIDE = 64  # ticks between looks at whether the replay can end


def replay_for_edge(file: GraphFile, source: Vertex, target: Vertex, tick: int | None) -> Round:
    """Return a round in which `why_edge` gives the same answer as in the whole run."""
    replay = _Replay(file, tick)
    ends = replay.names.get(str(source), source), replay.names.get(str(target), target)
    starts = [_start(x) for x in replay.edges if (x.source, x.target) == ends]
    added_by = max(int(tick), min(starts, default=0)) if is_whole(tick) else replay.rows_read

    def has_feedback(journal: Journal) -> bool:
        moved = (update[0] for update in journal.weight_updates())
        return any(link.ends == ends and link.start_tick <= added_by for link in moved)

    return replay.run({ends}, has_feedback)


def replay_for_vertex(file: GraphFile, vertex: Vertex, tick: int | None) -> Round:
    """Return a round in which `why_vertex` gives the same answer as in the whole run."""
    replay = _Replay(file, tick)
    name = replay.names.get(str(vertex))
    if name is not None and is_whole(tick) and 0 <= (asked := int(tick)) < replay.ticks:
        return replay.run(set(), lambda journal: journal.tick <= asked, [(name, asked)])

    def loses_edge(journal: Journal) -> bool:
        return any(link.edge.source == name and link.weight <= 0 for link in journal.ended)

    own = {(x.source, x.target) for x in replay.edges if name in (x.source, x.target)}
    return replay.run(own if tick is None else set(), loses_edge)


class _Replay:
    """A graph file's run, of which a part can be replayed.

    Attributes:
        rows_read: How many rows the whole run reads.
        ticks: How many ticks it has, or at least enough to include the `tick` that is asked about.
        changes: The changes that it makes. Those that are due after reading stops are not made.
        edges: The edges that it has.
        names: Its vertices, by the text that they print as.
    """

    def __init__(self, file: GraphFile, tick: int | None) -> None:
        self.file, graph = file, file.graph
        self.settings = run_settings(graph, **{"p": 1, "q": 1} | file.settings | {"changes": None})
        self.rows_read = len(file.rows[: self.settings.max_ticks])
        self.ticks = self.rows_read + 1
        # Any edge can decide when reading stops, and when the last message lands.
        is_read = tick is None or (is_whole(tick) and 0 <= int(tick) < self.ticks)
        if not (self.settings.keep_reading and is_read):
            whole = Simulation(graph, file.rows, file.targets, **file.settings)
            self.rows_read, self.ticks = whole.run().rows_read, whole.tick
        changes = sorted(map(change_from, file.settings["changes"]), key=lambda x: x.tick)
        self.changes = [change for change in changes if change.tick <= self.rows_read]
        self.edges = every_edge(graph, self.changes)
        changed = (x.vertex for x in self.changes if not isinstance(x, EdgeEvent))
        self.names = {str(name): name for name in (*kinds_of(graph), *changed)}

    def run(
        self,
        asked: set[Ends],
        is_event: Callable[[Journal], bool],
        firings: Sequence[tuple[Vertex, int]] = (),
    ) -> Round:
        """Record the lives of the `asked` edges, and the causes of the last tick that `is_event`.

        `firings` are vertices, each with a tick at which its decision must be known.
        """
        graph = self.file.graph
        # Only drainable edges need a replay: the changes tell all that happens to a fixed one.
        drained = [x for x in self.edges if x.drainable and (x.source, x.target) in asked]
        needed = [*firings, *((edge.target, _start(edge)) for edge in drained)]
        part = Part(graph, self.changes, {name for name, _ in needed}, asked)
        run = Round(graph, self.settings, self.file.title)
        journals = journals_of(run)
        if needed:
            for journal in self._record(part, asked, is_event, [tick for _, tick in needed]):
                journals.append(journal)
        # Every vertex is listed, so that a misspelt name is refused with the right suggestion.
        journals.changes = [x for x in self.changes if not isinstance(x, EdgeEvent) or part.has(x)]
        journals.ticks = self.ticks
        return run

    def _record(
        self, part: Part, asked: set[Ends], is_event: Callable[[Journal], bool], ticks: list[int]
    ) -> list[Journal]:
        """Run the part through these ticks, and on until no asked edge is alive."""
        graph, settings = self.file.graph, self.settings
        latencies = [latency_of(graph, settings, output) for output in graph.outputs]
        latencies += [x.latency for x in part.changes if isinstance(x, AddOutput)]
        span = 2 * part.longest_trip + settings.target_delay + max(latencies, default=0)
        # Only a drainable edge remembers anything for longer than `span`.
        edges = (x for x in self.edges if x.drainable and (x.source, x.target) in part.edges)
        start = min(self.rows_read, *ticks, *map(_start, edges))
        first = int(max(0, start - span))
        clock = clock_of(self._simulation(part, first))
        if first:
            clock.run_to(first)
        keeper, latest = Keeper(asked, part.fed_back, is_event, span), clock.run.network.latest
        clock.observers.watch(keeper.add)
        clock.run_to(max(ticks) + 1)
        while not clock.finished.triggered and any(
            latest[ends].state is ALIVE for ends in asked if ends in latest
        ):
            clock.run_to(clock.tick + _STRIDE)
        return keeper.journals()

    def _simulation(self, part: Part, first: int) -> Simulation:
        """A run of the part in which nothing happens before `first`, so the clock skips to that."""
        file = self.file
        rows, targets = file.rows[: self.rows_read].copy(), file.targets[: self.rows_read]
        rows[:first] = False
        # The other edges are cut and not left out, so that depths and links' indexes stay.
        changes: list[Change] = [
            CutEdge(0, *edge[:2]) for edge in file.graph.edges if edge[:2] not in part.edges
        ]
        changes += [replace(x, tick=first) if x.tick < first else x for x in part.changes]
        settings: dict[str, Any] = file.settings | {"changes": changes, "keep_reading": True}
        return Simulation(file.graph, rows, targets, **settings)


def _start(edge: Edge | AddEdge) -> int:
    """The first tick whose firings an edge carries."""
    return edge.tick if isinstance(edge, AddEdge) else 0
