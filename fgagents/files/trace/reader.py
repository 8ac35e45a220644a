"""Reads a trace back into journals, checking each line."""

import json
import os
import warnings
from collections.abc import Iterator
from typing import Any

from fgagents import limits
from fgagents.engine import events
from fgagents.engine.agents import CoreAgent
from fgagents.engine.graph import FiringGraph
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.messages import FeedbackMessage, Link, State
from fgagents.engine.post import Post
from fgagents.engine.result import Settings, StopReason
from fgagents.engine.wiring import Wiring
from fgagents.errors import FgagentsError, FgagentsWarning, quote
from fgagents.files.disk import FilePath, display_name, read_chunks
from fgagents.files.document import check_format, field, items, located, parse, refuse_as
from fgagents.files.graphfile import edges_from
from fgagents.files.trace.recording import Round, Trace, journals_of
from fgagents.files.trace.writer import LEVELS, VERSION


def read_trace(path: FilePath) -> Trace:
    """Read a trace. One that was cut off opens up to its last whole tick, with a warning."""
    return trace_from(trace_chunks(path), display_name(path))


def trace_chunks(path: FilePath) -> Iterator[bytes]:
    """A trace's bytes. A file's size is checked first, since parsing up to the limit is slow."""
    for _ in read_chunks(path, limits.TRACE_BYTES, cut_ok=True) if os.path.isfile(path) else ():
        pass
    return read_chunks(path, limits.TRACE_BYTES, cut_ok=True)


def trace_from(chunks: Iterator[bytes], name: str) -> Trace:
    """A trace from its bytes."""
    builders: list[_Builder] = []
    seed, whole = None, False
    for number, record in _records(chunks, name):
        try:
            kind = record["kind"]
            whole = kind == "end"
            if kind == "header":
                builders.append(_Builder(record, len(builders) + 1))
                seed = None if record["seed"] is None else field(record, "seed", int)
            elif not whole:
                builders[-1].add(kind, record)
        except FgagentsError as error:
            raise FgagentsError(f"{name}: line {number}: {error}") from None
        except (LookupError, TypeError):
            raise FgagentsError(
                f"{name}: line {number} is not an event of this trace: {quote(record)}"
            ) from None
    if not builders:
        raise FgagentsError(f"{name}: not a trace: it has no whole header line")
    rounds = [builder.round for builder in builders]
    if not whole:
        last = rounds[-1]
        reach = f"tick {last.ticks - 1}" if last.ticks else "the start"
        message = f"{name} was cut off: it is read up to {reach} of round {last.number}"
        warnings.warn(message, FgagentsWarning, stacklevel=3)
    return Trace(rounds, seed)


def _records(chunks: Iterator[bytes], name: str) -> Iterator[tuple[int, Any]]:
    start, rest, read = b"", b"", 0
    for chunk in chunks:
        start = start or chunk
        *lines, rest = (rest + chunk).split(b"\n")
        limits.check_limit(f"{name}: the bytes of a line", len(rest), limits.JSON_BYTES)
        if not read and lines:
            _check_header(lines[0], start, name)
        if any(lines):
            yield from _parsed(lines, read, name)
        read += len(lines)
    if not read:
        _check_header(rest, start, name)
    try:
        yield from list(_parsed([rest], read, name))
    except FgagentsError:  # the last line has no end: the trace was cut off there
        return


def _check_header(line: bytes, start: bytes, name: str) -> None:
    with located(name):
        if b'"fgagents-trace"' not in line:
            refuse_as("trace", start)
        with located("the header"):
            header = parse(line.decode("utf-8-sig", "replace"))
        check_format(header, "trace", VERSION)
        if header.get("kind") != "header":
            raise FgagentsError("line 1 is not a header")


def _parsed(lines: list[bytes], read: int, name: str) -> Iterator[tuple[int, Any]]:
    """Whole batches where they parse, which is much quicker; otherwise line by line."""
    try:
        records = json.loads(b"[%s]" % b",".join(lines))
    except (ValueError, RecursionError):
        records = []
    whole = len(records) == len(lines)
    for number, line in enumerate(lines, read + 1):
        if whole and b'"header"' not in line:  # a header gets the strict reading
            yield number, records[number - read - 1]
        elif line.strip():
            with located(f"{name}: line {number}"):
                try:
                    record = parse(line.decode("utf-8-sig"))
                except UnicodeDecodeError:
                    raise FgagentsError("not UTF-8 text") from None
            yield number, record


class _Builder:
    """Turns one round's records back into the journals that they were written from."""

    def __init__(self, header: dict[str, Any], number: int) -> None:
        check_format(header, "trace", VERSION)
        graph, given = _graph(field(header, "graph", dict)), field(header, "parameters", dict)
        settings = Settings.checked(*(given.get(key) for key in Settings._fields))
        if (level := field(header, "level", str)) not in LEVELS:
            raise FgagentsError(f"there is no level {quote(level)}")
        title, labels = field(header, "title", str), items(header, "row_labels", str)
        self.round = Round(graph, settings, title, labels, level, number)
        wiring = Wiring(graph, Post(), settings)
        self.agents, self.links = wiring.agents, {link.ends: link for link in wiring.links}
        self.journal, self.seen = Journal(0), 0

    def add(self, kind: str, record: dict[str, Any]) -> None:
        journal = self.journal
        if record["tick"] != journal.tick:
            raise FgagentsError(f"expected tick {journal.tick}, not {quote(record['tick'])}")
        if kind == "tick_end":
            if record["events"] != self.seen:
                raise FgagentsError(
                    f"tick {journal.tick} should have {quote(record['events'])} events, but "
                    f"{self.seen} are there"
                )
            journals_of(self.round).append(journal)
            self.journal, self.seen = Journal(journal.tick + 1), 0
            return
        self.seen += 1
        if "from" in record:
            self._add_on_edge(kind, record, self.links[record["from"], record["to"]])
        elif "vertex" in record:
            self._add_at_vertex(kind, record)
        elif kind == "row" and len(record["targets"]) == len(self.round.graph.outputs):
            journal.opening = events.Row(journal.tick, tuple(items(record, "targets", bool)))
        elif kind == "stop" and record["reason"] in list(StopReason):
            journal.opening = events.Stop(journal.tick, StopReason(record["reason"]))
        else:
            raise LookupError

    def _add_on_edge(self, kind: str, record: dict[str, Any], link: Link) -> None:
        if kind == "spike":
            self.journal.spikes.append(link)
        elif kind == "weight" and link.state is State.ALIVE:
            link.weight, link.feedbacks = _int(record["weight"]), _int(record["feedbacks"])
            self._handled(link, record).moved.append((link, link.weight, link.feedbacks))
        elif kind == "feedback":
            message = self._handled(link, record).message
            if record["firing"] != message.firing:
                raise LookupError
            message.links.append(link)
        elif kind == "lost":
            self.journal.lost.append(link)
        elif kind == ("remove" if link.weight <= 0 else "freeze") and link.state is State.ALIVE:
            link.state = State.REMOVED if kind == "remove" else State.FROZEN
            link.end_tick = self.journal.tick
            self.journal.ended.append(link)
        else:
            raise LookupError

    def _handled(self, link: Link, record: dict[str, Any]) -> Handled:
        """The batch that this weight change or feedback belongs to."""
        entries, value = self.journal.feedback, _int(record["value"])
        last = entries[-1] if entries else None
        if isinstance(last, Handled):
            if last.message.sender is link.target and last.message.value == value:
                return last
        elif isinstance(last, events.Handle) and last.vertex == link.target.name:
            entries.append(
                handled := Handled(FeedbackMessage(link.target, [], value, last.firing - 1), [])
            )
            return handled
        if self.round.level == "full":
            raise LookupError
        entries.append(handled := Handled(FeedbackMessage(link.target, [], value, -1), []))
        return handled

    def _add_at_vertex(self, kind: str, record: dict[str, Any]) -> None:
        journal, agent = self.journal, self.agents[record["vertex"]]
        tick, name = journal.tick, agent.name
        if not isinstance(agent, CoreAgent):
            if kind != "fire":
                raise LookupError
            journal.inputs.append(agent)
        elif kind in ("fire", "rest"):
            journal.counted(agent, _int(record["count"]), fired=kind == "fire")
        elif kind == "judge" and 0 <= _int(record["row"]) <= tick:
            on, value = field(record, "on", bool), _int(record["value"])
            journal.feedback.append(events.Judge(tick, name, record["row"], on, value))
        elif kind == "handle" and 1 <= _int(record["firing"]) <= tick:
            journal.feedback.append(
                events.Handle(tick, name, _int(record["value"]), record["firing"])
            )
        else:
            raise LookupError


def _graph(document: dict[str, Any]) -> FiringGraph:
    def paired(names: str, figures: str) -> dict[Any, int]:
        pairs = dict(zip(field(document, names, list), items(document, figures, int), strict=False))
        if not len(pairs) == len(document[names]) == len(document[figures]):
            raise FgagentsError(f'"{names}" and "{figures}" do not pair up')
        return pairs

    outputs = field(document, "outputs", list)
    return FiringGraph(
        paired("inputs", "columns"), paired("cores", "levels"), outputs, edges_from(document)
    )


_LARGEST = 10 ** (2 * limits.DIGITS)


def _int(value: object) -> int:
    if type(value) is not int or not -_LARGEST < value < _LARGEST:
        raise TypeError
    return value
