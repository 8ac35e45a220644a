"""The playground's edits. Each rewrites a graph file's JSON object, which is then checked whole."""

import math
from typing import Any

from fgagents import limits
from fgagents.engine.changes import edge_record, planned
from fgagents.engine.graph import Edge, Vertex, edge_place
from fgagents.engine.network import Network
from fgagents.errors import quote
from fgagents.files.graphfile import bit_strings, graph_file_of
from fgagents.grids import SignalPlusNoise
from fgagents.play import painting
from fgagents.play.form import FieldError, Form

Document = dict[str, Any]
_EDGE_VALUES = ("weight", "drainable", "delay", "feedback_delay")
_SIZE_FIELDS = ("target_delay", "latency", "delay", "feedback_delay", "rows")


def apply(document: Document, form: Form) -> None:
    """Make an edit in place. The document is as `graph_document` gives it."""
    name = form.choice("op", _EDITS, "edit")
    make, keys = _EDITS[name]
    for key in form:
        if key == "tick" and key not in keys:
            raise FieldError("only edges and levels can change during a run", key)
        if key != "op" and key not in keys:
            raise FieldError(f"{name} takes no {quote(key)}", key)
    document.setdefault("changes", [])
    make(document, form)


def field_at_fault(form: Form, too_large: bool) -> str | None:
    """The field to show an error at, when each is valid but the edited graph or its run is not."""
    if too_large and (costly := [key for key in _SIZE_FIELDS if form.filled(key)]):
        return max(costly, key=lambda key: form.integer(key, least=0))
    return next((key for key in ("to", "level", "index", "name") if form.filled(key)), None)


def _flip_bit(document: Document, form: Form) -> None:
    _flip(document["rows"], _columns(document["inputs"]), "input", form)


def _flip_target(document: Document, form: Form) -> None:
    added = {c["add_output"]: c["target"] for c in document["changes"] if "add_output" in c}
    _flip(document["targets"], _columns(document["outputs"]) | added, "output", form)


def _columns(names: list[str]) -> dict[str, int]:
    return {name: column for column, name in enumerate(names)}


def _flip(lines: list[str], columns: dict[str, int], key: str, form: Form) -> None:
    if not lines:
        raise FieldError("there are no rows yet: draw some", "row")
    row = form.integer("row", 0, len(lines) - 1)
    at, line = columns[form.choice(key, columns, key)], lines[row]
    lines[row] = line[:at] + ("1" if line[at] == "0" else "0") + line[at + 1 :]


def _draw_rows(document: Document, form: Form) -> None:
    """Every target is the grid's factor."""
    width = len(document["inputs"])
    answered = (change["target"] + 1 for change in document["changes"] if "add_output" in change)
    target_count = max(1, len(document["outputs"]), *answered, *map(len, document["targets"][:1]))
    cells = width + target_count
    count = form.integer("rows", 1, min(limits.PLAY_TICKS, limits.PLAY_REQUEST_BYTES // cells))
    linked, noise = form.integer("linked", 0, width), form.probability("noise")
    seed = form.integer("seed", 0) if form.filled("seed") else 0
    grid = SignalPlusNoise(n_bits=width, n_linked=linked, p_noise=noise, seed=seed)
    grid.linked = list(range(linked))
    rows, targets = grid.rows(count)
    document["rows"] = bit_strings(rows)
    document["targets"] = [str(int(on)) * target_count for on in targets]
    document["max_ticks"] = None  # or some of the new rows would go unread
    document.pop(painting.NOTE, None)


def _paint(document: Document, form: Form) -> None:
    """Replace the whole file with one that hides the painted cells in noise."""
    cells, noise = form.indices("cells", painting.SIDE**2), form.probability("noise")
    if not cells:
        raise FieldError("paint at least one cell", "cells")
    least, most = painting.LEAST_NOISE, painting.MOST_NOISE
    if not least <= noise <= most:
        raise FieldError(f"a painted shape needs noise of {least} to {most}, not {noise}", "noise")
    seed = form.integer("seed", 0) if form.filled("seed") else 0
    document.clear()
    document.update(painting.painted_document(cells, noise, seed))


def _add_edge(document: Document, form: Form) -> None:
    source, target = _ends(document, form)
    edge = {"from": source, "to": target, "weight": 1, "drainable": True} | _edge_values(form)
    if "tick" in form:
        _schedule(document, form, add=edge)
    elif any(_connects(built, source, target) for built in document["edges"]):
        if (cut := {"tick": 0, "cut": [source, target]}) not in document["changes"]:
            raise FieldError(f"{edge_place(source, target)} is there already", "to")
        document["changes"].remove(cut)  # it stood in for cutting the built edge: see _cut_edge
        document["edges"] = [edge if _connects(e, source, target) else e for e in document["edges"]]
    else:
        document["edges"].append(edge)


def _cut_edge(document: Document, form: Form) -> None:
    source, target, *_ = _latest_edge(document, form)
    if "tick" in form:
        _schedule(document, form, cut=[source, target])
        return
    document["changes"] = [c for c in document["changes"] if not _concerns(c, source, target)]
    kept = [edge for edge in document["edges"] if not _connects(edge, source, target)]
    exciting = sum(edge["to"] == target and not edge.get("inhibits") for edge in kept)
    if exciting >= document["levels"].get(target, 1):
        document["edges"] = kept
    else:  # no graph can be built with a vertex that could never fire, but a change may leave one
        document["changes"].insert(0, {"tick": 0, "cut": [source, target]})


def _set_edge(document: Document, form: Form) -> None:
    """With a tick, the edge is cut then and added anew. Without, it is changed in all its lives."""
    edge, values = _latest_edge(document, form), _edge_values(form)
    ends, changes = [edge.source, edge.target], document["changes"]
    if "tick" not in form:
        for record in (*document["edges"], *(change.get("add") for change in changes)):
            if _connects(record, *ends):
                record.update(values)
        return
    same_tick = [change for change in changes if change["tick"] == form.integer("tick", 0)]
    own = [change for change in same_tick if _concerns(change, *ends)]
    if own and "add" in own[-1]:
        own[-1]["add"].update(values)
    else:
        _schedule(document, form, cut=ends)
        _schedule(document, form, add=edge_record(edge, str) | values)


def _set_level(document: Document, form: Form) -> None:
    vertex, level = form.choice("vertex", document["levels"], "core vertex"), form.integer("level")
    if "tick" not in form:
        document["levels"][vertex] = level
        return
    old = form.integer("tick", 0), vertex
    document["changes"] = [
        change for change in document["changes"] if (change["tick"], change.get("vertex")) != old
    ]
    _schedule(document, form, vertex=vertex, level=level)


def _add_vertex(document: Document, form: Form) -> None:
    name, known = form.text("name").strip(), _vertices(document)
    if not name or len(name) > limits.PLAY_NAME:
        raise FieldError(f"a name needs 1 to {limits.PLAY_NAME} characters", "name")
    if name in known:
        raise FieldError(f"there is a vertex {quote(name)} already", "name")
    edges, onward = document["edges"], {"weight": 1, "drainable": False}
    target = form.choice("to", known, "vertex") if form.filled("to") else None
    if form.choice("kind", ("input", "core"), "kind of vertex") == "input":
        document["inputs"].append(name)
        document["rows"] = [row + "0" for row in document["rows"]]
        rivals = (edge["weight"] for edge in edges if edge["to"] == target and edge["drainable"])
        onward = {"weight": max(rivals, default=1), "drainable": True}
    else:
        if not form.filled("from"):
            raise FieldError("a core vertex needs an edge in: choose its source", "from")
        if form.filled("level") and form.integer("level") > 1:
            raise FieldError("it starts with one edge in, so at level 1: raise it later", "level")
        source = _source(document, form)
        document["levels"][name] = 1
        edges.append({"from": source, "to": name, "weight": 1, "drainable": False})
    if target is not None:
        edges.append({"from": name, "to": target} | onward)


def _remove_change(document: Document, form: Form) -> None:
    if not document["changes"]:
        raise FieldError("there is no change to remove", "index")
    del document["changes"][form.integer("index", 0, len(document["changes"]) - 1)]


def _set(document: Document, form: Form) -> None:
    document.update({key: form.integer(key) for key in ("p", "q", "max_feedbacks") if key in form})
    if "target_delay" in form:
        document["target_delay"] = form.integer("target_delay", 0, limits.DELAY)
    if "keep_reading" in form:
        document["keep_reading"] = form.flag("keep_reading")


def _set_latency(document: Document, form: Form) -> None:
    """A blank latency is the output's depth again."""
    output = form.choice("output", document["outputs"], "output")
    latencies = document.setdefault("latencies", {})
    latencies.pop(output, None)
    if form.filled("latency"):
        latencies[output] = form.integer("latency", 0, limits.DELAY)


def _vertices(document: Document) -> list[str]:
    return [*document["inputs"], *document["levels"], *document["outputs"]]


def _source(document: Document, form: Form) -> str:
    source = form.choice("from", _vertices(document), "vertex")
    if source in document["outputs"]:
        raise FieldError(f"the output {quote(source)} may not feed a vertex", "from")
    return source


def _ends(document: Document, form: Form) -> tuple[str, str]:
    return _source(document, form), form.choice("to", _vertices(document), "vertex")


def _connects(edge: Document | None, source: Vertex, target: Vertex) -> bool:
    return edge is not None and (edge["from"], edge["to"]) == (source, target)


def _concerns(change: Document, source: Vertex, target: Vertex) -> bool:
    return change.get("cut") == [source, target] or _connects(change.get("add"), source, target)


def _latest_edge(document: Document, form: Form) -> Edge:
    """The last edge between the edit's ends, as built or as added by the edit's tick."""
    ends, until = _ends(document, form), form.integer("tick", 0) if "tick" in form else math.inf
    file = graph_file_of(document, "the graph file")
    network = Network(file.graph)
    for change in planned(file.graph, file.settings.get("changes", ())):
        if change.tick <= until:
            network.apply(change)
    if (link := network.latest.get(ends)) is None:
        when = f" at tick {until}" if "tick" in form else ""
        raise FieldError(f"there is no {edge_place(*ends)}{when}", "to")
    extras = link.delay, link.feedback_delay, link.inhibits, link.max_feedbacks
    return Edge(ends[0], ends[1], link.weight, link.drainable, *extras)


def _edge_values(form: Form) -> Document:
    """A blank feedback delay follows the delay again."""
    values: Document = {}
    if "weight" in form:
        values["weight"] = form.integer("weight")
    if "drainable" in form:
        values["drainable"] = form.flag("drainable")
    if "delay" in form:
        values["delay"] = form.integer("delay", 1, limits.DELAY)
    if "feedback_delay" in form:
        key = "feedback_delay"
        values[key] = form.integer(key, 1, limits.DELAY) if form.filled(key) else None
    return values


def _schedule(document: Document, form: Form, **change: Any) -> None:
    document["changes"].append({"tick": form.integer("tick", 0)} | change)


# Each edit's function, and the fields that it takes.
_EDITS = {
    "flip_bit": (_flip_bit, ("row", "input")),
    "flip_target": (_flip_target, ("row", "output")),
    "draw_rows": (_draw_rows, ("rows", "linked", "noise", "seed")),
    "paint": (_paint, ("cells", "noise", "seed")),
    "add_edge": (_add_edge, ("from", "to", *_EDGE_VALUES, "tick")),
    "cut_edge": (_cut_edge, ("from", "to", "tick")),
    "set_edge": (_set_edge, ("from", "to", *_EDGE_VALUES, "tick")),
    "set_level": (_set_level, ("vertex", "level", "tick")),
    "add_vertex": (_add_vertex, ("name", "kind", "level", "from", "to")),
    "remove_change": (_remove_change, ("index",)),
    "set": (_set, ("p", "q", "max_feedbacks", "target_delay", "keep_reading")),
    "set_latency": (_set_latency, ("output", "latency")),
}
