"""Trace Event JSON, for ui.perfetto.dev: a track for each vertex and an arrow for each message."""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any

from fgagents.engine.graph import Vertex
from fgagents.history.recording import Round, lives_of

_TICK, _PHASE = 1000, 300  # microseconds: one tick shows as one millisecond
Record = dict[str, Any]


def perfetto_lines(runs: Iterable[tuple[Round, Iterable[Record]]]) -> Iterator[str]:
    """The JSON, piece by piece, for these rounds' `listed` events. Each round is a process."""
    arrows = itertools.count(1)
    yield '{"displayTimeUnit":"ms","otherData":{"format":"fgagents-perfetto","version":1},'
    yield '"traceEvents":['
    separator = "\n"
    for run, stream in runs:
        for entry in _Tracks(run, arrows).entries(stream):
            yield separator + json.dumps({"pid": run.number, **entry}, separators=(",", ":"))
            separator = ",\n"
    yield "\n]}\n"


class _Tracks:
    def __init__(self, run: Round, arrows: Iterator[int]) -> None:
        self.run, self.arrows = run, arrows
        vertices = {**run.graph.depths, **lives_of(run).vertices}
        self.tracks = {name: track for track, name in enumerate(vertices, 1)}
        self.sliced: dict[int, set[tuple[int, Vertex]]] = {}  # by tick: the phases and vertices
        self.unstarted = {edge[:2]: edge.weight for edge in run.graph.edges if edge.drainable}

    def entries(self, stream: Iterable[Record]) -> Iterator[Record]:
        title = f"round {self.run.number} {self.run.title}".strip()
        yield {"ph": "M", "name": "process_name", "args": {"name": title}}
        if not self.run.graph.outputs:
            yield {"ph": "M", "tid": 0, "name": "thread_name", "args": {"name": "(rows)"}}
        for name, track in self.tracks.items():
            yield {"ph": "M", "tid": track, "name": "thread_name", "args": {"name": str(name)}}
            yield {
                "ph": "M",
                "tid": track,
                "name": "thread_sort_index",
                "args": {"sort_index": track},
            }
        for tick, group in itertools.groupby(stream, lambda record: record["tick"]):
            for record in group:
                yield from self._entries(record)
            self.sliced.pop(tick, None)

    def _entries(self, record: Record) -> Iterator[Record]:
        kind, start = record["kind"], record["tick"] * _TICK
        if "from" in record:
            yield from self._first_weight(record)
        if kind == "spike":
            name = "inhibiting spike" if "inhibits" in record else "spike"
            yield from self._arrow(name, record, 0, record["from"], record["to"])
        elif kind == "feedback":
            yield from self._arrow(f"{record['value']:+}", record, 1, record["to"], record["from"])
        elif kind == "weight":
            yield _counter(record, start + _PHASE)
        else:
            # A drop shows at the message's sender, and anything else on an edge at its target.
            message = record.get("message")
            key = "vertex" if "vertex" in record else "from" if message == "spike" else "to"
            vertex = record.get(key, next(iter(self.run.graph.outputs), None))
            phase = (
                2 if kind == "sample" and "column" in record else _PHASES.get(message or kind, 0)
            )
            where = {
                "tid": 0 if vertex is None else self.tracks[vertex],
                "ts": start + _PHASE * phase,
            }
            yield {"ph": "i", "s": "t", **where, "name": kind, "args": record}
            if kind == "add_edge" and record["drainable"]:
                yield _counter(record, start)

    def _first_weight(self, record: Record) -> Iterator[Record]:
        """Begin a built edge's counter at its starting weight, when the edge is first met."""
        if (weight := self.unstarted.pop((record["from"], record["to"]), None)) is not None:
            yield _counter(record | {"weight": weight}, 0)

    def _arrow(
        self, name: str, message: Record, phase: int, sender: Vertex, receiver: Vertex
    ) -> Iterator[Record]:
        """An arrow needs a slice under each of its ends."""
        kind, number = ("spikes", "feedback")[phase], next(self.arrows)
        for end, when, vertex in (
            ("s", message["tick"], sender),
            ("f", message["lands"], receiver),
        ):
            where = {"tid": self.tracks[vertex], "ts": when * _TICK + phase * _PHASE}
            if (phase, vertex) not in (sliced := self.sliced.setdefault(when, set())):
                sliced.add((phase, vertex))
                yield {"ph": "X", **where, "dur": _PHASE - 20, "name": kind}
            yield {"ph": end, **where, "name": name, "cat": kind, "id": number, "bp": "e"}
            if end == "s" and "held" in message:
                yield {"ph": "i", "s": "t", **where, "name": "held", "args": message}


def _counter(record: Record, time: int) -> Record:
    name = f"{record['from']} -> {record['to']}"
    return {"ph": "C", "ts": time, "name": name, "args": {"weight": record["weight"]}}


_PHASES = {"target": 1, "judge": 1, "handle": 1, "feedback": 1, "freeze": 2, "remove": 2}
