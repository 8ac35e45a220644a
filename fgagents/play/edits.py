"""The playground's edits. Each rewrites a graph file's JSON object, which is then checked whole."""

from collections.abc import Callable

import networkx as nx

from fgagents import limits
from fgagents.engine.graph import Vertex
from fgagents.errors import quote
from fgagents.files.document import parse
from fgagents.files.graphfile import bit_strings, graph_file_of
from fgagents.grids import SignalPlusNoise
from fgagents.method.growing import grow
from fgagents.method.loop import EXPLORERS
from fgagents.play import painting, structure
from fgagents.play.document import BY_VERTEX, Document, network_at, target_columns
from fgagents.play.form import FieldError, Form
from fgagents.play.structure import EDGE_VALUES
from fgagents.view.text.words import counted

_UNCHECK = "go to an earlier tick, or uncheck “From this tick on”"
_SIZE_FIELDS = ("target_delay", "latency", "delay", "feedback_delay", "rows")


def apply(document: Document, form: Form) -> None:
    """Make an edit in place. The document is as `graph_document` gives it."""
    name = form.choice("op", _EDITS, "edit")
    make, keys = _EDITS[name]
    for key in form:
        if key == "tick" and key not in keys:
            raise FieldError(
                "this cannot change during a run: only edges, vertices, levels, rows, p and q can",
                key,
            )
        if key != "op" and key not in keys:
            raise FieldError(f"{name} takes no {quote(key)}", key)
    document.setdefault("changes", [])
    make(document, form)


def field_at_fault(form: Form, too_large: bool) -> str | None:
    """Choose the field that shows an error which comes from the edited graph as a whole."""
    if too_large and (costly := [key for key in _SIZE_FIELDS if form.filled(key)]):
        return max(costly, key=lambda key: form.integer(key, least=0))
    return next(
        (key for key in ("to", "level", "index", "name", "inhibits", "vertex") if form.filled(key)),
        None,
    )


def _flip_bit(document: Document, form: Form) -> None:
    names = document["inputs"]
    _flip(document, "rows", names.index(form.choice("input", names, "input")), form)


def _flip_target(document: Document, form: Form) -> None:
    lines, columns = document["targets"], target_columns(document)
    if "column" in form:
        _flip(
            document,
            "targets",
            form.integer("column", 0, len(lines[0]) - 1 if lines else None),
            form,
        )
    else:
        _flip(document, "targets", columns[form.choice("output", columns, "output")], form)


def _flip(document: Document, key: str, at: int, form: Form) -> None:
    if not (lines := document[key]):
        raise FieldError("there are no rows yet: draw some", "row")
    line = lines[row := form.integer("row", 0, len(lines) - 1)]
    if row < (tick := form.optional_integer("tick", 0, least=0)):
        raise FieldError(f"row {row} is read before tick {tick}: {_UNCHECK}", "tick")
    if _is_grown(document):
        for change in document["changes"]:
            if change["tick"] > row and change.get("reason"):
                change["reason"] = "It was decided on other rows, before a bit was flipped."
    unknown = "unknown" in form and form.flag("unknown")
    lines[row] = line[:at] + ("?" if unknown else "1" if line[at] == "0" else "0") + line[at + 1 :]


def _is_grown(document: Document) -> bool:
    """Whether the graph starts with no edge, and is made by changes that give their reasons."""
    return not document["edges"] and any(change.get("reason") for change in document["changes"])


def _draw_rows(document: Document, form: Form) -> None:
    """Replace the rows, from the edit's tick on, with signal-plus-noise rows.

    Every target is the grid's factor. A painted shape stays, and a grown graph grows again.
    """
    kept = form.optional_integer("tick", 0, least=0)
    if kept > len(document["rows"][: document["max_ticks"]]):
        raise FieldError(f"the rows end before tick {kept}: {_UNCHECK}", "tick")
    if kept and _is_grown(document):
        raise FieldError(f"a grown graph grows again from its first row: {_UNCHECK}", "tick")
    width = len(document["inputs"])
    if not width:
        raise FieldError("there are no inputs yet: add some", "rows")
    answered = (column + 1 for column in target_columns(document).values())
    target_count = max([1, *answered, *map(len, document["targets"][:1])])
    cells = width + target_count
    count = form.integer("rows", 1, min(limits.PLAY_TICKS, limits.PLAY_REQUEST_BYTES // cells))
    shape = painting.painted_cells(document)
    linked = list(range(form.integer("linked", 0, width))) if shape is None else shape
    noise = form.probability("noise")
    seed = form.optional_integer("seed", default=0, least=0)
    grid = SignalPlusNoise(n_bits=width, n_linked=len(linked), p_noise=noise, seed=seed)
    grid.linked = linked
    rows, targets = grid.rows(count)
    document["rows"][kept:] = bit_strings(rows)
    document["targets"][kept:] = [str(int(on)) * target_count for on in targets]
    document["max_ticks"] = None  # or some of the new rows would go unread
    if shape is not None:
        document[painting.NOTE] |= {"noise": noise, "seed": seed}
    if _is_grown(document):
        _record_growth(document, form, seed=0)


def _paint(document: Document, form: Form) -> None:
    """Replace the whole file with one that hides the painted cells in noise."""
    cells, noise = form.indices("cells", painting.SIDE**2), form.probability("noise")
    if not cells:
        raise FieldError("paint at least one cell", "cells")
    least, most = painting.LEAST_NOISE, painting.MOST_NOISE
    if not least <= noise <= most:
        raise FieldError(f"a painted shape needs noise of {least} to {most}, not {noise}", "noise")
    seed = form.optional_integer("seed", default=0, least=0)
    document.clear()
    document.update(painting.painted_document(cells, noise, seed))


def _remove_change(document: Document, form: Form) -> None:
    """Remove a change, if it is the one that the page showed: a request may be repeated."""
    if not document["changes"]:
        raise FieldError("there is no change to remove", "index")
    change = document["changes"].pop(form.integer("index", 0, len(document["changes"]) - 1))
    if "change" in form and parse(form.text("change")) != change:
        raise FieldError("that change has been removed already", "index")


def _set(document: Document, form: Form) -> None:
    """Edit the run's settings. With a tick, change p and q for each output from then on."""
    if "tick" in form:
        if fixed := [key for key in form if key not in ("op", "tick", "p", "q")]:
            raise FieldError(f"{fixed[0]} cannot change during a run", "tick")
        if not (outputs := network_at(document, form.integer("tick", 0)).outputs):
            raise FieldError("there is no output at this tick to give it to", "tick")
        for key in (key for key in "pq" if key in form):
            form.integer(key)  # a blank is refused, as it is without a tick
        for output in outputs:
            structure.set_reward(document, form, str(output.name))
        return
    document.update({key: form.integer(key) for key in ("p", "q", "max_feedbacks") if key in form})
    if "target_delay" in form:
        document["target_delay"] = form.integer("target_delay", 0, limits.DELAY)
    if "keep_reading" in form:
        document["keep_reading"] = form.flag("keep_reading")
    if "title" in form:
        document["title"] = form.text("title").strip()
        if len(document["title"]) > limits.PLAY_NAME:
            raise FieldError(f"a title has at most {limits.PLAY_NAME} characters", "title")


def _clear(document: Document, form: Form) -> None:
    """Remove everything but the inputs, rows and targets. The empty graph still reads rows."""
    document.update({key: {} for key in BY_VERTEX}, outputs=[], edges=[], changes=[])
    document["keep_reading"] = True


def _grow(document: Document, form: Form) -> None:
    if not _record_growth(document, form, form.optional_integer("seed", default=0, least=0)):
        rows = counted(len(document["rows"][: document["max_ticks"]]), "row")
        raise FieldError(
            f"no rule grew from {rows}: growing needs more rows, in which the "
            "inputs tell something of the target. Draw some hundreds under “New rows”",
            None,
        )


def _record_growth(document: Document, form: Form, seed: int) -> bool:
    """Clear the graph, record the changes that `grow` makes on its rows, and say if a rule grew.

    After the last row, unfinished trials and unused rules are removed, to leave only the rules.
    """
    _clear(document, form)
    file = graph_file_of(document, "the graph file")
    if not len(file.rows):
        raise FieldError("there are no rows yet: draw some", None)
    # Each of a target's trials has four vertices, and gets a spike for each bit that is on.
    work = file.targets.shape[1] * (int(file.rows.sum()) + 4 * len(file.rows)) * EXPLORERS
    limits.check_limit("the messages that growing needs in a playground", work, limits.PLAY_WORK)
    options = {"names": document["inputs"], "max_ticks": document["max_ticks"]}
    grown = grow(file.rows, file.targets, file.settings["target_delay"], seed, **options)
    end = len(grown.targets)
    changes = grown.run_file().settings["changes"]
    feeds: nx.DiGraph[Vertex] = nx.DiGraph()
    added = []
    for change in changes:
        added += [change[key] for key in ("add_vertex", "add_output") if key in change]
        if "add" in change:
            feeds.add_edge(change["add"]["from"], change["add"]["to"])
        elif "cut" in change:
            feeds.remove_edge(*change["cut"])
    gone = {change["remove"] for change in changes if "remove" in change}
    feeds.remove_nodes_from(gone)
    feeds.add_nodes_from(grown.outputs)
    kept = gone.union(grown.outputs, *(nx.ancestors(feeds, x) for x in grown.outputs))
    reason = "The rows have ended, and it is no part of the rules."
    ending = [{"tick": end, "remove": x, "reason": reason} for x in added if x not in kept]
    document["changes"] = [*changes, *ending]
    if any("bias" in change for change in document["changes"]):
        document.pop("bias", None)  # a graph has one at most, and the grown rules use their own
    return any(grown.rules)


_VERTEX_VALUES = ("name", "kind", "level", "window", "target", "latency", "from", "to")
# Each edit's function, and the fields that it takes.
_EDITS: dict[str, tuple[Callable[[Document, Form], None], tuple[str, ...]]] = {
    "flip_bit": (_flip_bit, ("row", "input", "tick")),
    "flip_target": (_flip_target, ("row", "output", "column", "unknown", "tick")),
    "draw_rows": (_draw_rows, ("rows", "linked", "noise", "seed", "tick")),
    "paint": (_paint, ("cells", "noise", "seed")),
    "add_edge": (structure.add_edge, ("from", "to", *EDGE_VALUES, "tick")),
    "cut_edge": (structure.cut_edge, ("from", "to", "tick")),
    "set_edge": (structure.set_edge, ("from", "to", *EDGE_VALUES, "tick")),
    "add_vertex": (structure.add_vertex, (*_VERTEX_VALUES, "tick")),
    "remove_vertex": (structure.remove_vertex, ("vertex", "tick")),
    "rename_vertex": (structure.rename_vertex, ("vertex", "name")),
    "set_level": (structure.set_level, ("vertex", "level", "tick")),
    "set_window": (structure.set_window, ("vertex", "window")),
    "set_latency": (structure.set_latency, ("output", "latency")),
    "set_reward": (structure.set_reward, ("output", "p", "q", "tick")),
    "remove_change": (_remove_change, ("index", "change")),
    "set": (_set, ("p", "q", "max_feedbacks", "target_delay", "keep_reading", "title", "tick")),
    "clear": (_clear, ()),
    "grow": (_grow, ("seed",)),
}
