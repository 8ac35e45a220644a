"""Graph files: a graph with its settings, rows and targets, ready to drain."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.engine.changes import CHANGE_KEYS, EDGE_KEYS, change_record, edge_record, inputs_with
from fgagents.engine.events import AddInput, AddOutput
from fgagents.engine.graph import BIAS_COLUMN, Edge, FiringGraph
from fgagents.engine.keys import check_own_key
from fgagents.engine.result import Settings
from fgagents.engine.rows.bits import Bits, TargetArray, with_unknown
from fgagents.engine.rows.feed import Feed
from fgagents.engine.settings import OPTIONS, run_settings
from fgagents.errors import FgagentsError, FgagentsWarning, quote, suggestion
from fgagents.files.disk import FilePath, display_name, read_bytes, write_text
from fgagents.files.document import (
    document_from,
    field,
    items,
    located,
    readable_json,
    stamp,
    typed,
)

VERSION = 4
_MOST_WARNINGS = 10
_KEYS = (
    "format",
    "version",
    "title",
    "inputs",
    "bias",
    "levels",
    "outputs",
    "edges",
    "rows",
    "targets",
    "windows",
)


_CHANGE_KEYS = tuple(key for key in CHANGE_KEYS if key not in ("input", "column"))
# These say how a run goes, so at the wrong level of a file they are no note of the user's own.
_SETTINGS = (*EDGE_KEYS[2:], *Settings._fields, "level", "threshold", "window")


class _FileSettings(dict[str, Any]):
    """Holds the timing keys only if the file uses them, but gives their defaults when asked."""

    def __missing__(self, key: str) -> Any:
        return {
            "latencies": {},
            "target_delay": 0,
            "keep_reading": False,
            "changes": [],
            "rewards": {},
        }[key]


@dataclass(frozen=True, eq=False)
class GraphFile:
    """What a graph file holds: everything that `drain` needs to run it.

    Attributes:
        graph: The graph.
        rows: Booleans, rows x inputs.
        targets: Booleans, rows x targets. If any is unknown they are floats, with NaN for those.
        settings: The keyword arguments for `drain` or `Simulation`.
        title: The file's title, or "".
    """

    graph: FiringGraph
    rows: Bits
    targets: TargetArray
    settings: dict[str, Any]
    title: str = ""


def read_graph(path: FilePath) -> GraphFile:
    """Read a graph file: a graph with its rows, targets and settings. See docs/formats.md.

    Args:
        path: The JSON file, as `write_graph` or the playground saves it.

    Raises:
        FgagentsError: If the file cannot be read or is not valid. The message names the place.

    >>> graph = fgagents.single_graph([0, 1], weight=1)
    >>> fgagents.write_graph("graph.json", graph, [[1, 0], [0, 1]], [1, 0], max_feedbacks=1)
    >>> file = fgagents.read_graph("graph.json")
    >>> fgagents.drain(file.graph, file.rows, file.targets, **file.settings).survivors
    [0]
    """
    return graph_file_from(read_bytes(path, limits.JSON_BYTES), display_name(path))


def graph_file_from(data: bytes, name: str) -> GraphFile:
    """A graph file from its bytes."""
    with located(name):
        return graph_file_of(document_from(data, "graph", VERSION), name)


def graph_file_of(document: dict[str, Any], name: str) -> GraphFile:
    """A graph file from its JSON object. `name` is what warnings call it."""
    keys = _Keys(name)
    document = keys.known(document, (*_KEYS, *Settings._fields))
    inputs, outputs = items(document, "inputs", str), items(document, "outputs", str)
    edges = edges_from(document, keys)
    bias = None if document.get("bias") is None else field(document, "bias", str)
    levels = field(document, "levels", dict)
    graph = FiringGraph(inputs, levels, outputs, edges, document.get("windows"), bias)
    timing = {key: document[key] for key in OPTIONS if document.get(key) is not None}
    if "keep_reading" in timing:
        field(document, "keep_reading", bool)
    if "changes" in timing:
        changes = enumerate(items(document, "changes", dict), 1)
        timing["changes"] = [
            _change(change, f"change {number}", keys) for number, change in changes
        ]
    p, q, max_feedbacks = (field(document, key, int) for key in ("p", "q", "max_feedbacks"))
    settings = run_settings(graph, p, q, max_feedbacks, document.get("max_ticks"), **timing)
    rows = _bits(document, "rows", len(inputs), "input")
    columns = (change.column + 1 for change in settings.changes if isinstance(change, AddOutput))
    first = next(iter(field(document, "targets", list)), "")  # there may be more than are answered
    width = max(1, len(outputs), *columns, len(first) if isinstance(first, str) else 0)
    targets = _bits(document, "targets", width, "output" if width == len(outputs) else "target")
    if len(rows) != len(targets):
        raise FgagentsError(f"there are {len(rows)} rows but {len(targets)} targets")
    title = field(document, "title", str) if "title" in document else ""
    plain = dict(zip(Settings._fields, settings[:4], strict=False))
    return GraphFile(graph, rows, targets, _FileSettings(plain | timing), title)


def edges_from(document: dict[str, Any], keys: _Keys | None = None) -> list[Edge]:
    """The "edges" of a graph file, or of a trace's graph."""
    records = enumerate(items(document, "edges", dict), 1)
    keys = keys or _Keys("the trace")
    return [_edge(record, f"edge {number}", keys) for number, record in records]


def write_graph(
    path: FilePath,
    graph: FiringGraph,
    rows: Any,
    targets: Any,
    *,
    p: int = 1,
    q: int = 1,
    max_feedbacks: int,
    max_ticks: int | None = None,
    latencies: Mapping[Any, int] | None = None,
    target_delay: int = 0,
    keep_reading: bool = False,
    changes: Iterable[Any] | None = None,
    rewards: Mapping[Any, Any] | None = None,
) -> None:
    """Save a graph with its rows, targets and settings, for `read_graph` and the commands.

    `path` is the JSON file to write, and the other arguments are those of `drain`. The rows must
    end, or `max_ticks` must say how many to take. Vertices' names become text. An input that a
    change adds is written as one that is there from the start with no edge, which runs the same.

    >>> graph = fgagents.single_graph([0, 1], weight=1)
    >>> fgagents.write_graph("graph.json", graph, [[1, 0], [0, 1]], [1, 0], max_feedbacks=1)
    >>> dict(fgagents.read_graph("graph.json").graph.inputs)
    {'0': 0, '1': 1}
    """
    timing = latencies, target_delay, keep_reading, changes, rewards
    settings = run_settings(graph, p, q, max_feedbacks, max_ticks, *timing)
    document, name = graph_document(graph, rows, targets, settings), display_name(path)
    write_text(path, readable_json(document, name, _dump, lambda read: graph_file_of(read, name)))


def write_recorded(path: FilePath, file: GraphFile) -> None:
    """Save a run that has happened. Its changes are not checked again, which would be slow."""
    settings = run_settings(file.graph, 1, 1, **file.settings | {"changes": None})
    document = graph_document(file.graph, file.rows, file.targets, settings)
    text = _dump(document | {"changes": file.settings["changes"]})
    limits.check_limit(
        f"the bytes that {display_name(path)} would need", len(text), limits.JSON_BYTES
    )
    write_text(path, text + "\n")


def graph_document(
    graph: FiringGraph, rows: Any, targets: Any, settings: Settings
) -> dict[str, Any]:
    """A run as the JSON object of a graph file."""
    every_input, most = inputs_with(graph, settings.changes), settings.max_ticks
    inputs = {name: column for name, column in every_input.items() if column != BIAS_COLUMN}
    feed = Feed(
        rows,
        targets,
        max(inputs.values(), default=-1) + 1,
        len(graph.outputs),
        0,
        settings.keep_reading,
        graph,
    )
    columns = np.array(list(inputs.values()), np.int64)
    lines: list[str] = []
    answers: list[str] = []
    while (most is None or len(lines) < most) and (block := feed.take(1024)):
        lines += bit_strings(block.dense(columns))
        answers += bit_strings(block.targets)
        if len(lines) * (len(columns) + len(graph.outputs) + 14) > limits.JSON_BYTES:
            break
    values = {key: x for key, x in settings._asdict().items() if x or key not in OPTIONS}
    by_vertex = {
        "latencies": settings.latencies,
        "rewards": settings.rewards,
        "windows": graph.windows,
    }
    for key, given in by_vertex.items():
        if given:
            values[key] = {str(name): value for name, value in given.items()}
    if settings.changes:
        kept = (change for change in settings.changes if not isinstance(change, AddInput))
        values["changes"] = [change_record(change, str) for change in kept]
    return stamp("graph", VERSION) | {
        "inputs": [str(name) for name in inputs],
        **({} if graph.bias is None else {"bias": str(graph.bias)}),
        "levels": {str(name): level for name, level in graph.levels.items()},
        "outputs": [str(name) for name in graph.outputs],
        "edges": [edge_record(edge, str) for edge in graph.edges],
        **values,
        "rows": lines[:most],
        "targets": answers[:most],
    }


def _dump(document: dict[str, Any]) -> str:
    """JSON with a line for each key, and for each edge, change and row."""

    def lines(value: object) -> str:
        if not isinstance(value, list) or not value:
            return json.dumps(value)
        return "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"

    return "{\n" + ",\n".join(f'  "{key}": {lines(x)}' for key, x in document.items()) + "\n}"


def _edge(given: object, place: str, keys: _Keys) -> Edge:
    with located(place):
        record = keys.known(typed(given, dict, "an edge"), EDGE_KEYS, place)
        if missing := [key for key in EDGE_KEYS[:4] if key not in record]:
            raise FgagentsError(f'the key "{missing[0]}" is missing')
        field(record, "drainable", bool)
        for flag in ("inhibits", "recurrent"):
            if flag in record:
                field(record, flag, bool)
        extras = {key: record[key] for key in EDGE_KEYS[4:] if key in record}
        return Edge(*(record[key] for key in EDGE_KEYS[:4]), **extras)


def _change(given: dict[str, Any], place: str, keys: _Keys) -> dict[str, Any]:
    """A change without the keys that are not ours. A file's inputs are all there from the start."""
    with located(place):
        change = keys.known(given, _CHANGE_KEYS, place)
        if isinstance(change.get("add"), dict):
            change["add"] = keys.known(change["add"], EDGE_KEYS, place)
    return change


def bit_strings(bits: TargetArray) -> list[str]:
    """Rows or targets as a graph file spells them."""
    digits = np.where(np.isnan(bits), np.uint8(ord("?")), (bits == 1) + np.uint8(ord("0")))
    return [row.tobytes().decode() for row in digits]


def _bits(document: dict[str, Any], key: str, width: int, vertex: str) -> TargetArray:
    lines = field(document, key, list)
    allowed, hint = ("01?", ". A ? is an unknown target") if key == "targets" else ("01", "")
    for number, line in enumerate(lines):
        if not isinstance(line, str) or len(line) != width or line.strip(allowed):
            raise FgagentsError(
                f'row {number} of "{key}" is {quote(line)}, but it needs a 0 or 1 for each '
                f"{vertex}: {width} in all, in quotes{hint}"
            )
    digits = np.frombuffer("".join(lines).encode(), np.uint8).reshape(len(lines), width)
    return with_unknown(digits == ord("1"), digits == ord("?"))


class _Keys:
    """Refuses a misspelt or misplaced setting, and warns once of each other unknown key."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._told: set[str] = set()

    def known(
        self, record: dict[str, Any], ours: tuple[str, ...], place: str = ""
    ) -> dict[str, Any]:
        """The record without its other keys. One that starts with _ is the user's own note."""
        for key in record:
            if key in ours or key.startswith("_"):
                continue
            check_own_key(key, ours, _SETTINGS)
            if key not in self._told:
                self._told.add(key)
                where = ": ".join(filter(None, (self._name, place)))
                if len(self._told) <= _MOST_WARNINGS:
                    hint = suggestion(key, ours) or " A note of your own can start with _."
                    message = f"{where}: unknown key {quote(key)} is ignored.{hint}"
                    warnings.warn(message, FgagentsWarning, stacklevel=2)
        return {key: value for key, value in record.items() if key in ours}
