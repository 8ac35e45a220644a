"""Trace Event JSON, for ui.perfetto.dev: a track for each vertex and an arrow for each message."""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.files.trace.recording import Round, as_record

_TICK, _PHASE = 1000, 300  # microseconds: one tick shows as one millisecond


def perfetto_lines(runs: Iterable[tuple[Round, Iterable[events.Event]]]) -> Iterator[str]:
    """The JSON, piece by piece, for these events of these rounds. Each round is a process."""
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
        self.tracks = {name: track for track, name in enumerate(run.graph.depths, 1)}
        self.sliced: set[tuple[int, int, Vertex]] = set()

    def entries(self, stream: Iterable[events.Event]) -> Iterator[dict[str, Any]]:
        title = f"round {self.run.number} {self.run.title}".strip()
        yield {"ph": "M", "name": "process_name", "args": {"name": title}}
        for name, track in self.tracks.items():
            yield {"ph": "M", "tid": track, "name": "thread_name", "args": {"name": str(name)}}
            yield {
                "ph": "M",
                "tid": track,
                "name": "thread_sort_index",
                "args": {"sort_index": track},
            }
        for tick, group in itertools.groupby(stream, lambda event: event.tick):
            self.sliced = {key for key in self.sliced if key[0] >= tick}
            for event in group:
                yield from self._entries(event)

    def _entries(self, event: events.Event) -> Iterator[dict[str, Any]]:
        start = event.tick * _TICK
        if isinstance(event, events.Spike):
            yield from self._arrow("spike", event.tick, 0, event.source, event.target)
        elif isinstance(event, events.Feedback):
            yield from self._arrow(f"{event.value:+}", event.tick, 1, event.target, event.source)
        elif isinstance(event, events.WeightChange):
            name = f"{event.source} -> {event.target}"
            yield {"ph": "C", "ts": start + _PHASE, "name": name, "args": {"weight": event.weight}}
        else:
            vertex = getattr(event, "vertex", getattr(event, "target", self.run.graph.outputs[0]))
            where = {"tid": self.tracks[vertex], "ts": start + _PHASE * _PHASES.get(event.kind, 0)}
            yield {"ph": "i", "s": "t", **where, "name": event.kind, "args": as_record(event)}

    def _arrow(
        self, name: str, tick: int, phase: int, sender: Vertex, receiver: Vertex
    ) -> Iterator[dict[str, Any]]:
        """An arrow needs a slice under each of its ends."""
        kind, number = ("spikes", "feedback")[phase], next(self.arrows)
        for end, when, vertex in (("s", tick, sender), ("f", tick + 1, receiver)):
            where = {"tid": self.tracks[vertex], "ts": when * _TICK + phase * _PHASE}
            if (when, phase, vertex) not in self.sliced:
                self.sliced.add((when, phase, vertex))
                yield {"ph": "X", **where, "dur": _PHASE - 20, "name": kind}
            yield {"ph": end, **where, "name": name, "cat": kind, "id": number, "bp": "e"}


_PHASES = {"judge": 1, "handle": 1, "freeze": 2, "remove": 2}
