"""Finds and moves the parts of a graph file's JSON object.

A vertex is either built, which means that it is in the file's starting graph, or added by a change.
The starting graph cannot hold a vertex with fewer edges than its level. Such a vertex is added by a
change at tick 0, which gives the same run. `unbuild` and `build` convert between the two forms.
"""

from typing import Any

from fgagents.engine.changes import planned
from fgagents.engine.network import Network
from fgagents.files.graphfile import graph_file_of

Document = dict[str, Any]
DEFAULT_LATENCY = 2
BY_VERTEX = ("levels", "windows", "latencies", "rewards")
ADDED_KINDS = {"add_vertex": "core", "add_output": "output", "bias": "bias"}  # by a change's key
VERTEX_KEYS = (*ADDED_KINDS, "vertex", "output", "remove")  # of changes


def kinds(document: Document) -> dict[str, str]:
    """Every vertex that the run ever has, with its kind. Here "bias" is a kind of its own."""
    groups = ("inputs", "input"), ("levels", "core"), ("outputs", "output")
    found = {name: kind for key, kind in groups for name in document[key]}
    found |= {document["bias"]: "bias"} if "bias" in document else {}
    for key, kind in ADDED_KINDS.items():
        found |= {change[key]: kind for change in document["changes"] if key in change}
    return found


def adding(document: Document, name: str) -> Document | None:
    """Find the change that adds a vertex. A built vertex has none."""
    changes = document["changes"]
    return next((c for c in changes if name in map(c.get, ADDED_KINDS)), None)


def edge_ends(change: Document) -> list[str]:
    """The ends of the edge that a change adds or cuts, if it does."""
    return (
        [change["add"]["from"], change["add"]["to"]] if "add" in change else change.get("cut", [])
    )


def target_columns(document: Document) -> dict[str, int]:
    """Each output, with the column of the targets that it answers."""
    added = {c["add_output"]: c["target"] for c in document["changes"] if "add_output" in c}
    return {name: column for column, name in enumerate(document["outputs"])} | added


def network_at(document: Document, tick: float) -> Network:
    """The graph after the changes up to a tick."""
    file = graph_file_of(document, "the graph file")
    network = Network(file.graph)
    for change in planned(file.graph, file.settings.get("changes", ())):
        if change.tick <= tick:
            network.apply(change)
    return network


def can_be_built(document: Document, name: str) -> bool:
    """Whether a built vertex has as many exciting edges as its level."""
    exciting = sum(edge["to"] == name and not edge.get("inhibits") for edge in document["edges"])
    return bool(exciting >= document["levels"].get(name, 1))


def unbuild(document: Document, name: str, latencies: dict[str, int]) -> None:
    """Turn a built vertex into changes at tick 0, and likewise any that then lacks edges."""
    pending, vertices, edges = [name], [], []
    while pending:
        if (name := pending.pop()) in document["levels"]:
            level, window = document["levels"].pop(name), document.get("windows", {}).pop(name, 1)
            vertices.append({"tick": 0, "add_vertex": name, "level": level, "window": window})
        elif name in document["outputs"]:
            document.get("latencies", {}).pop(name, None)
            column = _release_column(document, name, vertices)
            change = {"tick": 0, "add_output": name, "target": column, "latency": latencies[name]}
            vertices.append(change | document.get("rewards", {}).pop(name, {}))
        own = [edge for edge in document["edges"] if name in (edge["from"], edge["to"])]
        document["edges"] = [e for e in document["edges"] if name not in (e["from"], e["to"])]
        edges += [{"tick": 0, "add": edge} for edge in own]
        pending += [e["to"] for e in own if e["to"] != name and not can_be_built(document, e["to"])]
    document["changes"][:0] = [*vertices, *edges]


def build(document: Document, name: str) -> None:
    """Move a vertex into the starting graph if it has enough edges, and then those it feeds."""
    pending, changes = [name], document["changes"]
    while pending:
        change = adding(document, name := pending.pop())
        if not change or change["tick"] or change.get("reason"):
            continue
        built = {name, *kinds(document | {"changes": []})}
        first = [c for c in changes if not c["tick"] and name in edge_ends(c)]
        own = [c for c in first if built >= set(edge_ends(c))]
        exciting = sum(
            "add" in c and c["add"]["to"] == name and not c["add"].get("inhibits") for c in own
        )
        next_column = change.get("target", len(document["outputs"])) == len(document["outputs"])
        if exciting < change.get("level", 1) or not next_column or any("cut" in c for c in first):
            continue
        if "add_vertex" in change:
            document["levels"][name] = change["level"]
            document.setdefault("windows", {})[name] = change.get("window", 1)
        else:
            document["outputs"].append(name)
            if rewards := {key: change[key] for key in "pq" if key in change}:
                document.setdefault("rewards", {})[name] = rewards
            if change["latency"] != DEFAULT_LATENCY:  # which now gives way to its depth
                document.setdefault("latencies", {})[name] = change["latency"]
        document["edges"] += [c["add"] for c in own]
        changes[:] = [c for c in changes if c is not change and c not in own]
        pending += [c["add"]["to"] for c in first if c not in own]


def _release_column(document: Document, output: str, new_changes: list[Document]) -> int:
    """Take an output off the list of built ones, and return its new column of the targets.

    Built outputs answer the first columns, so its column moves behind theirs. The outputs that
    changes add are renumbered to match, also in `new_changes`, which are not in the document yet.
    """
    at, last = document["outputs"].index(output), len(document["outputs"]) - 1
    del document["outputs"][at]
    document["targets"] = [
        line[:at] + line[at + 1 : last + 1] + line[at] + line[last + 1 :]
        for line in document["targets"]
    ]
    for change in (*document["changes"], *new_changes):
        if "add_output" in change and at <= change["target"] <= last:
            change["target"] = last if change["target"] == at else change["target"] - 1
    return last
