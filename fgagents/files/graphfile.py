"""Graph files: a graph with its settings, rows and targets, ready to drain."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.engine.bits import Bits
from fgagents.engine.feed import Feed
from fgagents.engine.graph import Edge, FiringGraph
from fgagents.engine.result import Settings
from fgagents.errors import FgagentsError, quote, suggestion
from fgagents.files.disk import FilePath, display_name, read_bytes, write_text
from fgagents.files.document import document_from, field, items, located, stamp

VERSION = 1
_EDGE_KEYS = ("from", "to", "weight", "drainable")
_KEYS = ("format", "version", "inputs", "levels", "outputs", "edges", "rows", "targets", "title")


@dataclass(frozen=True, eq=False)
class GraphFile:
    """What a graph file holds: `drain(file.graph, file.rows, file.targets, **file.settings)`."""

    graph: FiringGraph
    rows: Bits
    targets: Bits
    settings: dict[str, Any]
    title: str = ""


def read_graph(path: FilePath) -> GraphFile:
    """Read a graph file. docs/formats.md gives the format."""
    return graph_file_from(read_bytes(path, limits.JSON_BYTES), display_name(path))


def graph_file_from(data: bytes, name: str) -> GraphFile:
    """A graph file from its bytes."""
    with located(name):
        return _graph_file(document_from(data, "graph", VERSION))


def _graph_file(document: dict[str, Any]) -> GraphFile:
    _check_keys(document, (*_KEYS, *Settings._fields))
    inputs, outputs = items(document, "inputs", str), items(document, "outputs", str)
    graph = FiringGraph(inputs, field(document, "levels", dict), outputs, edges_from(document))
    p, q, max_feedbacks = (field(document, key, int) for key in ("p", "q", "max_feedbacks"))
    settings = Settings.checked(p, q, max_feedbacks, document.get("max_ticks"))
    rows = _bits(document, "rows", len(inputs), "input")
    targets = _bits(document, "targets", len(outputs), "output")
    if len(rows) != len(targets):
        raise FgagentsError(f"there are {len(rows)} rows but {len(targets)} targets")
    title = field(document, "title", str) if "title" in document else ""
    return GraphFile(graph, rows, targets, settings._asdict(), title)


def edge_record(edge: Edge) -> dict[str, Any]:
    """An edge as graph files and traces hold it."""
    return dict(zip(_EDGE_KEYS, edge, strict=True))


def edges_from(document: dict[str, Any]) -> list[Edge]:
    """The "edges" of a graph file, or of a trace's graph."""
    edges = []
    for number, edge in enumerate(items(document, "edges", dict), 1):
        with located(f"edge {number}"):
            _check_keys(edge, _EDGE_KEYS)
            if missing := [key for key in _EDGE_KEYS if key not in edge]:
                raise FgagentsError(f'the key "{missing[0]}" is missing')
            drainable = field(edge, "drainable", bool)
            edges.append(Edge(edge["from"], edge["to"], edge["weight"], drainable))
    return edges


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
) -> None:
    """Save a run, given as for `drain`, as a graph file. Vertices' names become text.

    The rows must end, or `max_ticks` must say how many to take.
    """
    settings = Settings.checked(p, q, max_feedbacks, max_ticks)
    feed, columns = Feed.for_graph(graph, rows, targets), np.array(list(graph.inputs.values()))
    lines: list[str] = []
    answers: list[str] = []
    while (max_ticks is None or len(lines) < max_ticks) and (block := feed.take(1024)):
        lines += _strings(block.dense(columns))
        answers += _strings(block.targets)
        if len(lines) * (len(columns) + len(graph.outputs) + 14) > limits.JSON_BYTES:
            break
    document = stamp("graph", VERSION) | {
        "inputs": [str(name) for name in graph.inputs],
        "levels": {str(name): level for name, level in graph.levels.items()},
        "outputs": [str(name) for name in graph.outputs],
        "edges": [
            edge_record(edge._replace(source=str(edge.source), target=str(edge.target)))
            for edge in graph.edges
        ],
        **settings._asdict(),
        "rows": lines[:max_ticks],
        "targets": answers[:max_ticks],
    }
    text = json.dumps(document, indent=2) + "\n"
    limits.check_limit("the graph file's bytes", len(text), limits.JSON_BYTES)
    write_text(path, text)


def _strings(bits: Bits) -> list[str]:
    return [row.tobytes().decode() for row in bits.astype(np.uint8) + np.uint8(ord("0"))]


def _bits(document: dict[str, Any], key: str, width: int, vertex: str) -> Bits:
    lines = field(document, key, list)
    for number, line in enumerate(lines):
        if not isinstance(line, str) or len(line) != width or line.strip("01"):
            raise FgagentsError(
                f'row {number} of "{key}" is {quote(line)}, but it needs a 0 or 1 for each '
                f"{vertex}: {width} in all, in quotes"
            )
    digits = np.frombuffer("".join(lines).encode(), np.uint8)
    return np.asarray(digits == ord("1")).reshape(len(lines), width)


def _check_keys(document: dict[str, Any], known: tuple[str, ...]) -> None:
    """A misspelt key would be a setting silently ignored. Other keys are the user's own notes."""
    absent = [key for key in known if key not in document]
    for key in document:
        if key not in known and (hint := suggestion(key, absent, closeness=0.8)):
            raise FgagentsError(f"unknown key {quote(key)}.{hint}")
