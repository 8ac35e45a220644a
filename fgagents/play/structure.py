"""The playground's edits of vertices and edges, as built or from a tick on."""

import math
from typing import Any

from fgagents import limits
from fgagents.engine.changes import edge_record
from fgagents.engine.graph import Edge, Vertex, edge_place
from fgagents.errors import quote
from fgagents.history.lives import BUILT
from fgagents.play import document as parts
from fgagents.play import painting
from fgagents.play.document import Document, adding, edge_ends, kinds
from fgagents.play.form import FieldError, Form

EDGE_VALUES = Edge._fields[2:]


def add_edge(document: Document, form: Form) -> None:
    source, target = _ends(document, form)
    edge = {"from": source, "to": target, "weight": 1, "drainable": True} | _edge_values(form)
    if "tick" in form or not any(_connects(built, source, target) for built in document["edges"]):
        _join(document, form, edge)
        return
    if (cut := {"tick": 0, "cut": [source, target]}) not in document["changes"]:
        raise FieldError(f"{edge_place(source, target)} is there already", "to")
    document["changes"].remove(cut)  # it stood in for cutting the built edge: see cut_edge
    document["edges"] = [edge if _connects(e, source, target) else e for e in document["edges"]]


def cut_edge(document: Document, form: Form) -> None:
    source, target, *_ = _latest_edge(document, form)
    if "tick" in form:
        _schedule(document, form, cut=[source, target])
        return
    document["changes"] = [c for c in document["changes"] if edge_ends(c) != [source, target]]
    kept = [edge for edge in document["edges"] if not _connects(edge, source, target)]
    if len(kept) == len(document["edges"]) or parts.can_be_built(
        document | {"edges": kept}, str(target)
    ):
        document["edges"] = kept
    else:  # no graph can be built with a vertex that could never fire, but a change may leave one
        document["changes"].insert(0, {"tick": 0, "cut": [source, target]})


def set_edge(document: Document, form: Form) -> None:
    """With a tick, the edge is cut then and added anew. Without, it is changed in all its lives."""
    edge, values = _latest_edge(document, form), _edge_values(form)
    ends, changes = [edge.source, edge.target], document["changes"]
    if "tick" not in form:
        for record in (*document["edges"], *(change.get("add") for change in changes)):
            if _connects(record, *ends):
                record.update(values)
        return
    same_tick = [change for change in changes if change["tick"] == form.integer("tick", 0)]
    own = [change for change in same_tick if edge_ends(change) == ends]
    if own and "add" in own[-1]:
        own[-1]["add"].update(values)
    else:
        _schedule(document, form, cut=ends)
        _schedule(document, form, add=edge_record(edge, str) | values)


def add_vertex(document: Document, form: Form) -> None:
    """An input or a bias is always built. Others are added by a change, and built if possible."""
    name, known = _new_name(document, form), kinds(document)
    kind = form.choice("kind", ("input", "bias", "core", "output"), "kind of vertex")
    if kind == "bias" and "bias" in known.values():
        raise FieldError("the graph has a bias already", "kind")
    source = _source(document, form) if kind in ("core", "output") and form.filled("from") else None
    target = form.choice("to", known, "vertex") if kind != "output" and form.filled("to") else None
    tick = form.integer("tick", 0) if "tick" in form else 0
    onward = {"weight": 1, "drainable": False}
    if kind in ("input", "bias"):  # with no edge it has no effect, so it is there from the start
        rivals = (e["weight"] for e in document["edges"] if e["to"] == target and e["drainable"])
        onward = {"weight": max(rivals, default=1), "drainable": True}
    if kind == "input":
        document["inputs"].append(name)
        document["rows"] = [row + "0" for row in document["rows"]]
    elif kind == "bias":
        document["bias"] = name
    elif kind == "core":
        level, window = form.optional_integer("level", 1), form.optional_integer("window", 1)
        document["changes"].append(
            {"tick": tick, "add_vertex": name, "level": level, "window": window}
        )
    else:
        width = len(document["targets"][0]) if document["targets"] else 1
        unanswered = set(range(width + 1)) - set(parts.target_columns(document).values())
        column = form.optional_integer("target", min(unanswered, default=0), least=0, most=width)
        document["targets"] = [line.ljust(column + 1, "0") for line in document["targets"]]
        built = parts.network_at(document, BUILT).nodes
        depth = built[source].depth if source is not None and source in built else 1
        latency = form.optional_integer("latency", depth + 1, least=0, most=limits.DELAY)
        document["changes"].append(
            {"tick": tick, "add_output": name, "target": column, "latency": latency}
        )
    if source is not None:
        _join(document, form, {"from": source, "to": name, "weight": 1, "drainable": False})
    if target is not None:
        _join(document, form, {"from": name, "to": target} | onward)


def remove_vertex(document: Document, form: Form) -> None:
    """Without a tick, the vertex never was: its edges and its changes go too."""
    name = form.choice("vertex", known := kinds(document), "vertex")
    if "tick" in form:
        if known[name] in ("input", "bias"):
            raise FieldError("an input cannot be removed during a run: cut its edges", "tick")
        _schedule(document, form, remove=name)
        return
    built = parts.network_at(document, BUILT).outputs
    latencies = {str(node.name): node.depth for node in built} | document.get("latencies", {})
    parts.unbuild(document, name, latencies)
    if known[name] == "input":
        at = document["inputs"].index(name)
        del document["inputs"][at]
        document["rows"] = [row[:at] + row[at + 1 :] for row in document["rows"]]
        if at < painting.SIDE**2:  # the later cells have moved
            document.pop(painting.NOTE, None)
    elif known[name] == "bias":
        document.pop("bias", None)
    document["changes"] = [
        change
        for change in document["changes"]
        if name not in (*edge_ends(change), *map(change.get, parts.VERTEX_KEYS))
    ]


def rename_vertex(document: Document, form: Form) -> None:
    old = form.choice("vertex", kinds(document), "vertex")
    new = old if form.text("name").strip() == old else _new_name(document, form)

    def renamed(name: str) -> str:
        return new if name == old else name

    for key in ("inputs", "outputs"):
        document[key] = list(map(renamed, document[key]))
    for key in document.keys() & parts.BY_VERTEX:
        document[key] = {renamed(name): value for name, value in document[key].items()}
    if "bias" in document:
        document["bias"] = renamed(document["bias"])
    changes = document["changes"]
    for record in (*document["edges"], *changes, *(c["add"] for c in changes if "add" in c)):
        for key in record.keys() & {"from", "to", *parts.VERTEX_KEYS}:
            record[key] = renamed(record[key])
        if "cut" in record:
            record["cut"] = list(map(renamed, record["cut"]))


def set_level(document: Document, form: Form) -> None:
    vertex, level = _choice(document, form, "vertex", "core"), form.integer("level")
    if "tick" in form:
        _schedule_once(document, form, "vertex", vertex, level=level)
    elif change := adding(document, vertex):
        change["level"] = level
        parts.build(document, vertex)
    else:
        document["levels"][vertex] = level


def set_window(document: Document, form: Form) -> None:
    vertex = _choice(document, form, "vertex", "core")
    window = form.optional_integer("window", 1, most=limits.DELAY)
    if change := adding(document, vertex):
        change["window"] = window
    else:
        document.setdefault("windows", {})[vertex] = window


def set_latency(document: Document, form: Form) -> None:
    """A blank latency is the default again: for a built output, its depth."""
    output = _choice(document, form, "output", "output")
    latency = form.optional_integer("latency", None, least=0, most=limits.DELAY)
    if change := adding(document, output):
        change["latency"] = parts.DEFAULT_LATENCY if latency is None else latency
    elif latency is None:
        document.get("latencies", {}).pop(output, None)
    else:
        document.setdefault("latencies", {})[output] = latency


def set_reward(document: Document, form: Form, output: str | None = None) -> None:
    """A blank p or q is the run's again."""
    output = _choice(document, form, "output", "output") if output is None else output
    given = {key: form.optional_integer(key, None) for key in "pq" if key in form}
    if "tick" in form:
        values = {key: value or document[key] for key, value in given.items()}
        _schedule_once(document, form, "output", output, **values)
        return
    rewards = document.setdefault("rewards", {})
    own = adding(document, output) or rewards.setdefault(output, {})
    for key, value in given.items():
        own.pop(key, None)
        own.update({key: value} if value else {})
    document["rewards"] = {name: values for name, values in rewards.items() if values}


def _schedule(document: Document, form: Form, **change: Any) -> None:
    """Add a change at the edit's tick."""
    document["changes"].append({"tick": form.integer("tick", 0)} | change)


def _schedule_once(document: Document, form: Form, key: str, vertex: str, **values: int) -> None:
    """Set a vertex's values at the edit's tick, in place of any that were set for it then."""
    same = form.integer("tick", 0), vertex
    earlier = [c for c in document["changes"] if (c["tick"], c.get(key)) == same]
    document["changes"] = [c for c in document["changes"] if c not in earlier]
    kept = {name: value for change in earlier for name, value in change.items()}
    document["changes"].append(kept | {"tick": same[0], key: vertex} | values)


def _join(document: Document, form: Form, edge: Document) -> None:
    """Add an edge: at the edit's tick, or else as soon as both its ends are there."""
    added = [change for end in (edge["from"], edge["to"]) if (change := adding(document, end))]
    if "tick" in form:
        _schedule(document, form, add=edge)
    elif added:
        document["changes"].append({"tick": max(change["tick"] for change in added), "add": edge})
        parts.build(document, edge["to"])
    else:
        document["edges"].append(edge)


def _new_name(document: Document, form: Form) -> str:
    name = form.text("name").strip()
    if not name or len(name) > limits.PLAY_NAME:
        raise FieldError(f"a name needs 1 to {limits.PLAY_NAME} characters", "name")
    if name in kinds(document):
        raise FieldError(f"there is a vertex {quote(name)} already", "name")
    return name


def _choice(document: Document, form: Form, key: str, kind: str) -> str:
    names = [name for name, its in kinds(document).items() if its == kind]
    return form.choice(key, names, "core vertex" if kind == "core" else kind)


def _source(document: Document, form: Form) -> str:
    source = form.choice("from", known := kinds(document), "vertex")
    if known[source] == "output":
        raise FieldError(f"the output {quote(source)} may not feed a vertex", "from")
    return source


def _ends(document: Document, form: Form) -> tuple[str, str]:
    return _source(document, form), form.choice("to", kinds(document), "vertex")


def _connects(edge: Document | None, source: Vertex, target: Vertex) -> bool:
    return edge is not None and (edge["from"], edge["to"]) == (source, target)


def _latest_edge(document: Document, form: Form) -> Edge:
    """The last edge between the edit's ends, as built or as added by the edit's tick."""
    ends, until = _ends(document, form), form.integer("tick", 0) if "tick" in form else math.inf
    if (link := parts.network_at(document, until).latest.get(ends)) is None:
        when = f" at tick {until}" if "tick" in form else ""
        raise FieldError(f"there is no {edge_place(*ends)}{when}", "to")
    extras = link.delay, link.feedback_delay, link.inhibits, link.max_feedbacks
    return Edge(ends[0], ends[1], link.weight, link.drainable, *extras, recurrent=link.recurrent)


def _edge_values(form: Form) -> Document:
    """A blank value is the default again. Of inhibiting and draining, the one just chosen wins."""
    values: Document = {}
    if "weight" in form:
        values["weight"] = form.integer("weight")
    if "drainable" in form:
        values["drainable"] = form.flag("drainable")
        values |= {"inhibits": False} if values["drainable"] else {}
    if "inhibits" in form:
        values["inhibits"] = form.flag("inhibits")
        values |= {"drainable": False} if values["inhibits"] else {}
    if "recurrent" in form:
        values["recurrent"] = form.flag("recurrent")
    if "max_feedbacks" in form:
        values["max_feedbacks"] = form.optional_integer("max_feedbacks", None)
    if "delay" in form:
        values["delay"] = form.integer("delay", 1, limits.DELAY)
    if "feedback_delay" in form:
        values["feedback_delay"] = form.optional_integer("feedback_delay", None, most=limits.DELAY)
    return values
