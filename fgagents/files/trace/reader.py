"""Reads a trace back into journals, checking each line."""

import json
import os
import warnings
from collections.abc import Iterator
from typing import Any

from fgagents import limits
from fgagents.errors import FgagentsError, FgagentsWarning, quote
from fgagents.files.disk import FilePath, display_name, read_chunks
from fgagents.files.document import check_format, field, located, parse, refuse_as
from fgagents.files.trace.builder import Builder
from fgagents.files.trace.lines import VERSION
from fgagents.history.recording import Trace


def read_trace(path: FilePath) -> Trace:
    """Read a trace: the record of a run, which the functions of `view` explain and draw.

    A trace that was cut off is read up to its last whole tick, with a `FgagentsWarning`.

    Args:
        path: The file that a run's `trace=` wrote. It may be gzipped.

    Raises:
        FgagentsError: If the file cannot be read, or a line is not valid. The message names it.

    >>> graph = fgagents.single_graph([0], weight=1, names=["noise"])
    >>> result = fgagents.drain(graph, [[1]], [0], max_feedbacks=5, trace="run.jsonl")
    >>> run = fgagents.read_trace("run.jsonl").round()
    >>> list(run.events(kinds="remove"))
    [Remove(tick=3, source='noise', target='v', weight=0, feedbacks=1)]
    >>> run.state_at(2).edges[0].state
    'alive'
    """
    return trace_from(trace_chunks(path), display_name(path))


def trace_chunks(path: FilePath) -> Iterator[bytes]:
    """A trace's bytes. A file's size is checked first, since parsing up to the limit is slow."""
    for _ in read_chunks(path, limits.TRACE_BYTES, cut_ok=True) if os.path.isfile(path) else ():
        pass
    return read_chunks(path, limits.TRACE_BYTES, cut_ok=True)


def trace_from(chunks: Iterator[bytes], name: str) -> Trace:
    """A trace from its bytes."""
    builders: list[Builder] = []
    seed, whole = None, False
    for number, record in _records(chunks, name):
        try:
            kind = record["kind"]
            whole = kind == "end"
            if kind == "header":
                builders.append(Builder(record, len(builders) + 1))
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
