"""A tick's journal as the lines of a trace."""

import json
from collections.abc import Iterable

from fgagents.engine import events
from fgagents.engine.graph import FiringGraph, Vertex, input_columns
from fgagents.engine.journal import Handled, Journal
from fgagents.history.recording import as_record

VERSION = 4
LEVELS = ("full", "weights")
dump = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


class Lines:
    """Formats a round's ticks. For speed, each name is encoded once, and like events are joined."""

    def __init__(self, graph: FiringGraph, number: int, full: bool) -> None:
        self.number, self.full = number, full
        self.edges = [_ends(edge.source, edge.target) for edge in graph.edges]
        self.inputs = {name: f'"vertex":{dump(name)}' for name in input_columns(graph)}
        self._start, self._count = "", 0
        self._parts: list[str] = []

    def of(self, journal: Journal) -> str:
        """The lines of one tick."""
        self._start = f'{{"round":{self.number},"tick":{journal.tick},"kind":'
        self._parts, self._count = [], 0
        self._singly(journal.changes)
        for change in journal.changes:
            if isinstance(change, events.AddEdge):
                self.edges.append(_ends(change.source, change.target))
            elif isinstance(change, events.AddInput | events.AddBias):
                self.inputs[change.vertex] = f'"vertex":{dump(change.vertex)}'
        self._singly(filter(None, (journal.opening, journal.target)))
        if self.full:
            self._firing(journal)
        for entry in journal.feedback:
            if isinstance(entry, Handled):
                self._handled(entry, journal.tick)
            elif self.full:
                self._singly([entry])
        if journal.ended:
            self._singly(journal.unfold((events.Remove, events.Freeze)))
        self._singly(journal.samples)
        return "".join([*self._parts, f'{self._start}"tick_end","events":{self._count}}}\n'])

    def _firing(self, journal: Journal) -> None:
        edges, tick = self.edges, journal.tick
        self._batch("fire", [self.inputs[agent.name] for agent in journal.inputs], ',"count":0')
        self._batch("lost", [f'{edges[link.index]},"sent":{sent}' for link, sent in journal.lost])
        self._singly(journal.counts)
        spikes = [f'{edges[x.index]},"lands":{tick + journal.travel(x)}' for x in journal.spikes]
        self._batch("spike", spikes)
        self._batch("drop", [edges[link.index] for link in journal.dropped], ',"message":"spike"')

    def _handled(self, entry: Handled, tick: int) -> None:
        edges = self.edges
        moves = [
            f'{edges[link.index]},"weight":{weight},"feedbacks":{feedbacks},"value":{value}'
            for link, value, weight, feedbacks in entry.moved
        ]
        self._batch("weight", moves)
        if self.full:
            for link, firing, delay in entry.trips():
                if delay is None:
                    self._batch("drop", [edges[link.index]], ',"message":"feedback"')
                else:
                    end = f',"value":{entry.value},"firing":{firing},"lands":{tick + delay}'
                    self._batch("feedback", [edges[link.index]], end)

    def _singly(self, some: Iterable[events.Event]) -> None:
        for event in some:
            self._parts.append(dump({"round": self.number} | as_record(event)) + "\n")
            self._count += 1

    def _batch(self, kind: str, middles: list[str], end: str = "") -> None:
        if middles:
            head, tail = f'{self._start}"{kind}",', f"{end}}}\n"
            self._parts += (head, (tail + head).join(middles), tail)
            self._count += len(middles)


def _ends(source: Vertex, target: Vertex) -> str:
    return f'"from":{dump(source)},"to":{dump(target)}'
