"""Writes a trace tick by tick, as the run goes, in flat memory."""

from __future__ import annotations

import gzip
import json
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path
from types import TracebackType
from typing import BinaryIO

from fgagents.engine import events
from fgagents.engine.graph import FiringGraph
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.simulation import Simulation, watch_journals
from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.disk import FilePath, atomic_write, named_faults
from fgagents.files.document import stamp
from fgagents.files.graphfile import edge_record
from fgagents.files.trace.recording import as_record

VERSION = 1
LEVELS = ("full", "weights")
_dump = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


class TraceWriter:
    """A trace file, open within a `with` block, that takes one round for each run.

    A new file grows under its own name, so a run that is killed leaves the ticks that it had. An
    existing file is replaced only when the block ends without an error.

    Args:
        path: The file. It is gzipped if its name ends in .gz.
        level: "full", or "weights" to leave out firings and messages.
        seed: The seed that the rows were made with, for the header.
        title: The title of any round that is not given its own.
    """

    def __init__(
        self, path: FilePath, *, level: str = "full", seed: int | None = None, title: str = ""
    ) -> None:
        if level not in LEVELS:
            raise FgagentsError(f"a trace's level is one of {listing(LEVELS)}, not {quote(level)}")
        self._path, self._level, self._title = Path(path), level, title
        self._seed = None if seed is None else int(seed)
        self._file: BinaryIO | gzip.GzipFile | None = None
        self._stack = ExitStack()
        self._rounds = self._tick = 0
        self._detach: Callable[[], None] = lambda: None

    def __enter__(self) -> TraceWriter:
        with named_faults("write", self._path):
            self._is_new = not os.path.lexists(self._path)
            if self._is_new:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                file: BinaryIO = self._stack.enter_context(self._path.open("xb"))
            else:
                file = self._stack.enter_context(atomic_write(self._path))
            self._file = file
            if self._path.suffix.lower() == ".gz":
                self._file = self._stack.enter_context(gzip.GzipFile("", "wb", 3, file, mtime=0))
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._detach()
        try:
            with named_faults("write", self._path):
                if error is not None:
                    self._stack.__exit__(kind, error, traceback)
                    return
                with self._stack:
                    if not self._rounds:
                        raise FgagentsError(f"no run was recorded in {self._path}")
                    self._write(
                        _dump({"round": self._rounds, "tick": self._tick, "kind": "end"}) + "\n"
                    )
        finally:
            self._file = None
            if self._is_new and not self._rounds:
                with suppress(OSError):
                    self._path.unlink()

    def record(
        self, simulation: Simulation, title: str = "", row_labels: Sequence[str] = ()
    ) -> None:
        """Begin a new round: write each tick of this simulation, which has not yet started."""
        if simulation.tick:
            raise FgagentsError(f"a trace starts at tick 0, but the run is at {simulation.tick}")
        graph = simulation.graph
        header = stamp("trace", VERSION) | {
            "round": self._rounds + 1,
            "tick": 0,
            "kind": "header",
            "title": title or self._title,
            "level": self._level,
            "seed": self._seed,
            "parameters": simulation.settings._asdict(),
            "graph": {
                "inputs": list(graph.inputs),
                "columns": list(graph.inputs.values()),
                "cores": list(graph.levels),
                "levels": list(graph.levels.values()),
                "outputs": graph.outputs,
                "edges": [edge_record(edge) for edge in graph.edges],
            },
            "row_labels": list(row_labels),
        }
        self._write(_dump(header) + "\n")
        self._rounds += 1
        lines = _Lines(graph, self._rounds, full=self._level == "full")

        def write_tick(journal: Journal) -> None:
            self._tick = journal.tick
            self._write(lines.of(journal))

        self._detach()
        self._detach = watch_journals(simulation, write_tick)

    def _write(self, text: str) -> None:
        if self._file is None:
            raise FgagentsError("a TraceWriter is used inside a 'with' block")
        with named_faults("write", self._path):
            self._file.write(text.encode("utf-8", "backslashreplace"))


def opened(
    trace: FilePath | TraceWriter, seed: int | None = None
) -> AbstractContextManager[TraceWriter]:
    """A writer for a file name, or the caller's own writer, which is left open."""
    return nullcontext(trace) if isinstance(trace, TraceWriter) else TraceWriter(trace, seed=seed)


class _Lines:
    """A journal's lines. Names are encoded once, and a batch of like events is one `join`."""

    def __init__(self, graph: FiringGraph, number: int, full: bool) -> None:
        self.number, self.full = number, full
        self.edges = [f'"from":{_dump(edge[0])},"to":{_dump(edge[1])}' for edge in graph.edges]
        self.inputs = {name: f'"vertex":{_dump(name)}' for name in graph.inputs}

    def of(self, journal: Journal) -> str:
        start = f'{{"round":{self.number},"tick":{journal.tick},"kind":'
        edges, parts, count = self.edges, [], 0

        def singly(some: Iterable[events.Event]) -> None:
            nonlocal count
            for event in some:
                parts.append(_dump({"round": self.number} | as_record(event)) + "\n")
                count += 1

        def batch(kind: str, middles: list[str], end: str = "") -> None:
            nonlocal count
            if middles:
                head, tail = f'{start}"{kind}",', f"{end}}}\n"
                parts.extend((head, (tail + head).join(middles), tail))
                count += len(middles)

        singly([journal.opening] if journal.opening else [])
        if self.full:
            batch("fire", [self.inputs[agent.name] for agent in journal.inputs], ',"count":0')
            batch("lost", [edges[link.index] for link in journal.lost])
            singly(journal.counts)
            batch("spike", [edges[link.index] for link in journal.spikes])
        for entry in journal.feedback:
            if not isinstance(entry, Handled):
                singly([entry] if self.full else [])
                continue
            _, links, value, firing = entry.message
            moves = [
                f'{edges[link.index]},"weight":{weight},"feedbacks":{feedbacks}'
                for link, weight, feedbacks in entry.moved
            ]
            batch("weight", moves, f',"value":{value}')
            if self.full:
                middles = [edges[link.index] for link in links]
                batch("feedback", middles, f',"value":{value},"firing":{firing}')
        if journal.ended:
            singly(journal.unfold((events.Remove, events.Freeze)))
        parts.append(f'{start}"tick_end","events":{count}}}\n')
        return "".join(parts)
