"""Writes a trace tick by tick, as the run goes, in flat memory."""

from __future__ import annotations

import gzip
import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path
from types import TracebackType
from typing import BinaryIO

from fgagents import limits
from fgagents.engine.changes import change_record, edge_record
from fgagents.engine.clock import Clocked, clock_of
from fgagents.engine.journal import Journal
from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.disk import FilePath, atomic_write, named_faults
from fgagents.files.document import readable_json, stamp
from fgagents.files.ownership import check_replaceable
from fgagents.files.trace.builder import round_from
from fgagents.files.trace.lines import LEVELS, VERSION, Lines, dump
from fgagents.history.recording import RoundSample
from fgagents.history.selection import STORED, Selection


class TraceWriter:
    """Records several runs in one trace file, each as a round. Use it in a `with` block.

    For one run it is not needed: give the file's name as `trace=`.

    A new file grows under its own name, so a run that is killed leaves the ticks that it had. An
    earlier trace is replaced only when the block ends without an error. Any other file is refused.

    Args:
        path: The file. It is gzipped if its name ends in .gz.
        level: "full", or "weights" to leave out firings and messages.
        seed: The seed that the rows were made with, for the header.
        title: The title of any round that is not given its own.

    >>> graph = fgagents.single_graph([0], weight=1)
    >>> with fgagents.TraceWriter("runs.jsonl") as writer:
    ...     for target in (0, 1):
    ...         result = fgagents.drain(graph, [[1]], [target], max_feedbacks=1, trace=writer)
    >>> len(fgagents.read_trace("runs.jsonl").rounds)
    2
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
        self._rounds = self._tick = self._size = 0
        self._sampled: tuple[RoundSample, int] | None = (
            None  # for the next round, with its grid's seed
        )
        self._selection: Selection | None = None  # for the next round
        self._detach: Callable[[], None] = lambda: None

    def __enter__(self) -> TraceWriter:
        check_replaceable(self._path, "trace")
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
                        dump({"round": self._rounds, "tick": self._tick, "kind": "end"}) + "\n"
                    )
        finally:
            self._file = None
            if self._is_new and not self._rounds:
                with suppress(OSError):
                    self._path.unlink()

    def record(self, simulation: Clocked, title: str = "", row_labels: Sequence[str] = ()) -> None:
        """Begin a new round, in which each tick of a simulation is written as it runs.

        Args:
            simulation: A `Simulation` that has not yet started.
            title: What the round is for.
            row_labels: Where each row came from, such as "line 57", for the explanations.
        """
        clock = clock_of(simulation)
        if clock.tick:
            raise FgagentsError(f"a trace starts at tick 0, but the run is at {clock.tick}")
        graph, settings, run = clock.run.graph, clock.run.settings, clock.run
        (sample, seed), self._sampled = self._sampled or (None, None), None
        extras = {
            "latencies": list(settings.latencies.items()),  # as pairs, since a name may be a number
            "rewards": list(settings.rewards.items()),
            "target_delay": settings.target_delay,
            "keep_reading": settings.keep_reading,
            "changes": [change_record(change) for change in settings.changes],
        }
        story = {
            "agents": list(run.own_agents.items()),
            "channel": run.post.channel and repr(run.post.channel),
            "sample": sample and sample._asdict(),
        }
        header = stamp("trace", VERSION) | {
            "round": self._rounds + 1,
            "tick": 0,
            "kind": "header",
            "title": title or self._title,
            "level": self._level,
            "seed": seed if self._seed is None else self._seed,
            "parameters": dict(zip(settings._fields, settings[:4], strict=False))
            | {key: value for key, value in extras.items() if value},
            "graph": {
                "inputs": list(graph.inputs),
                "columns": list(graph.inputs.values()),
                "cores": list(graph.levels),
                "levels": list(graph.levels.values()),
                "outputs": graph.outputs,
                "edges": [edge_record(edge) for edge in graph.edges],
                **({"windows": list(graph.windows.items())} if graph.windows else {}),
                **({} if graph.bias is None else {"bias": graph.bias}),
            },
            "row_labels": list(row_labels),
            **{key: value for key, value in story.items() if value},
        }
        if selection := self._selection:
            header["selection"] = {key: getattr(selection, key) for key in STORED}
            self._selection = None
        what = f"the header of {self._path}"
        self._write(readable_json(header, what, dump, lambda read: round_from(read, 0)))
        self._rounds += 1
        lines = Lines(graph, self._rounds, self._level == "full")

        def write_tick(journal: Journal) -> None:
            self._tick = journal.tick
            self._write(lines.of(journal))

        self._detach()
        self._detach = clock.observers.watch(write_tick)

    def _write(self, text: str) -> None:
        if self._file is None:
            raise FgagentsError("a TraceWriter is used inside a 'with' block")
        data = text.encode("utf-8", "backslashreplace")
        self._size += len(data)
        limits.check_limit(
            f"the bytes that {self._path} would need", self._size, limits.TRACE_BYTES
        )
        with named_faults("write", self._path):
            self._file.write(data)


def note_selection(writer: TraceWriter, selection: Selection | None) -> None:
    """Record in the next round's header which input the rule search selected."""
    writer._selection = selection


def note_sample(writer: TraceWriter, sample: RoundSample, seed: int) -> None:
    """Say how the bits of the writer's next round were sampled, and on a grid of which seed."""
    writer._sampled = sample, int(seed)


def opened(
    trace: FilePath | TraceWriter, seed: int | None = None
) -> AbstractContextManager[TraceWriter]:
    """A writer for a file name, or the caller's own writer, which is left open."""
    return nullcontext(trace) if isinstance(trace, TraceWriter) else TraceWriter(trace, seed=seed)
