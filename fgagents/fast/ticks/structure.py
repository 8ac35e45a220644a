"""A graph as arrays, with room for all that its planned changes will add."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine import events
from fgagents.engine.changes import added_column, check, edges_with, inputs_with, network_for
from fgagents.engine.graph import FiringGraph, input_columns
from fgagents.engine.result import Settings
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.indexing import ranges
from fgagents.engine.settings import latency_of
from fgagents.fast.walk import UNLIMITED


class GraphArrays:
    """Vertices are numbered inputs first and outputs last, and edges in the order of their targets.

    Attributes:
        edges: Every edge that there will have been, as `edges_with` lists them.
        numbers: The number of each of `edges`, which indexes the other arrays of edges.
        present: The edges that have been added, and are not removed.
        needs_feedback: The vertices with a drainable edge into them, or anywhere above them.
        columns: Those of the rows, for the inputs that there are so far.
        target_columns, latencies, first_rows, rewards: By output. A reward is (-p, q).
    """

    def __init__(self, graph: FiringGraph, settings: Settings) -> None:
        changes = settings.changes
        inputs = inputs_with(graph, changes)
        cores = [c for c in changes if isinstance(c, events.AddVertex)]
        levels = {**graph.levels, **{c.vertex: c.level for c in cores}}
        windows = {**graph.windows, **{c.vertex: c.window for c in cores}}
        outputs = [_as_added(graph, settings, at) for at in range(len(graph.outputs))]
        outputs += [c for c in changes if isinstance(c, events.AddOutput)]
        names = [*inputs, *levels, *(output.vertex for output in outputs)]
        self._vertices = {name: number for number, name in enumerate(names)}
        self._inputs, self.first_output = len(inputs), len(names) - len(outputs)
        self.columns = _array(input_columns(graph).values())
        self.levels = _array(min(levels.get(name, 1), UNLIMITED) for name in names)
        self.target_columns = _array(min(output.column, UNLIMITED) for output in outputs)
        self.latencies = _array(output.latency for output in outputs)
        self.first_rows = _array(min(output.tick, UNLIMITED) for output in outputs)
        self.rewards = [(-(o.p or settings.p), o.q or settings.q) for o in outputs]

        self.edges = edges = edges_with(graph, changes)
        targets = _array(self._vertices[edge.target] for edge in edges)
        self._order = order = targets.argsort(kind="stable")
        self.numbers = order.argsort()
        self.targets = targets[order]
        self.sources = _array(self._vertices[edge.source] for edge in edges)[order]
        self.delays = narrowed(_array(edge.delay for edge in edges)[order])
        self.feedback_delays = narrowed(_array(edge.feedback_delay for edge in edges)[order])
        self.excites: Bits = _array(edge.inhibits for edge in edges)[order] == 0
        self.recurrent: Bits = _array(edge.recurrent for edge in edges)[order] == 1
        self.drainable: Bits = _array(edge.drainable for edge in edges)[order] == 1
        self.windows = _array(windows.get(name, 1) for name in names)[self.targets]
        self.present: Bits = order < len(graph.edges)
        self._outgoing = self.sources.argsort(kind="stable")
        self._out_degrees = np.bincount(self.sources, minlength=len(names))
        self._out_starts = self._out_degrees.cumsum() - self._out_degrees
        relays = self.excites & ~self.recurrent
        self.needs_feedback: Bits = self._search(self.targets[self.drainable], relays) >= 0
        self._path: Counts | None = None  # the edges of one that joins an input to an output

        # Changes are checked as the agents' are, on a network that has the edges they concern.
        self._network = network_for(graph, changes) if changes else None
        self._latest = {
            edge[:2]: number
            for edge, number in zip(graph.edges if changes else (), self.numbers, strict=False)
        }
        self._next_added = len(graph.edges)
        self._known = self.present.copy()  # what is present, as far as that network knows

    def outgoing(self, vertices: Counts) -> tuple[Counts, Counts]:
        """The edges out of these vertices, present or not, and how many each has."""
        counts = self._out_degrees.take(vertices)
        return self._outgoing.take(ranges(self._out_starts.take(vertices), counts)), counts

    def is_connected(self) -> bool:
        """Whether a path joins an input to an output. It searches only if the last one is cut."""
        if self._path is None or not self.present[self._path].all():
            via = self._search(np.arange(self._inputs), self.present & self.excites)
            if not len(ends := np.flatnonzero(via[self.first_output :] >= 0)):
                return False
            path = [via[self.first_output + ends[0]]]
            while (vertex := self.sources[path[-1]]) >= self._inputs:
                path.append(via[vertex])
            self._path = np.array(path)
        return True

    def change(self, change: events.Change) -> Counts | None:
        """Make a change. Returns the edges that it adds or cuts, or None if it changes nothing."""
        network = self._network
        assert network is not None
        for number in np.flatnonzero(self._known > self.present):  # removed since the last change
            self._known[number], ends = False, self.edges[self._order[number]][:2]
            if ends in network.latest:
                network.apply(events.CutEdge(change.tick, *ends))
        check(change, network)
        network.apply(change)
        touched: list[int] | Counts = []
        match change:
            case events.AddEdge(source=source, target=target):
                touched = [self.numbers[self._next_added]]
                self._latest[source, target] = touched[0]
                self._next_added += 1
            case events.CutEdge(source=source, target=target):
                if not self.present[number := self._latest[source, target]]:
                    return None
                touched = [number]
            case events.RemoveVertex(_, name):
                vertex = self._vertices[name]
                joined = (self.sources == vertex) | (self.targets == vertex)
                touched = np.flatnonzero(joined & self.present)
            case events.SetLevel(_, name, level):
                self.levels[self._vertices[name]] = min(level, UNLIMITED)
            case events.SetReward(_, name, p, q):
                old = self.rewards[output := self._vertices[name] - self.first_output]
                self.rewards[output] = -p if p else old[0], q or old[1]
            case events.AddInput() | events.AddBias():
                self.columns = np.append(self.columns, added_column(change))
        edges = np.array(touched, np.int64)
        self._known[edges] = self.present[edges] = isinstance(change, events.AddEdge)
        return edges

    def _search(self, starts: Counts, usable: Bits) -> Counts:
        """For each vertex, an edge by which it is reached from these; -1 if it is not reached."""
        via = np.full(len(self.levels), -1)
        via[starts] = 0
        front = np.flatnonzero(via == 0)
        while len(front):
            edges = self.outgoing(front)[0]
            edges = edges[usable[edges] & (via[self.targets[edges]] < 0)]
            via[front := self.targets[edges]] = edges
            front = front[via[front] == edges]  # each once
        return via


def narrowed(delays: Counts) -> NDArray[Any]:
    """Convert numbers to the smallest type that holds them, which sorts fastest."""
    return delays.astype(np.min_scalar_type(delays.max(initial=0)))


def _as_added(graph: FiringGraph, settings: Settings, column: int) -> events.AddOutput:
    """An output of the graph as built, in the form of the change that would add it."""
    name = graph.outputs[column]
    own, latency = settings.rewards.get(name, {}), latency_of(graph, settings, name)
    return events.AddOutput(0, name, column, latency, own.get("p"), own.get("q"))


def _array(values: Iterable[int]) -> Counts:
    return np.fromiter(values, np.int64)
