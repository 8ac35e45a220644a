"""A lesson step's goal: how some edges must end, and what the student may change to get there."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fgagents.errors import FgagentsError, quote, suggestion
from fgagents.files import graphfile
from fgagents.files.document import document_from, field, items, typed
from fgagents.history.recording import Round
from fgagents.play.runner import play

STATES = ("frozen", "alive", "removed")
KEYS = ("text", *STATES, "may_change")
PARTS = (
    *("p", "q", "max_feedbacks", "target_delay", "keep_reading", "weights", "delays", "levels"),
    *("windows", "latencies", "edges", "vertices", "rows", "targets", "changes"),
)
_EDGE_FIELDS = {
    "weights": ("weight",),
    "delays": ("delay", "feedback_delay"),
    "edges": ("drainable", "inhibits", "recurrent"),
}


class Goal(NamedTuple):
    """`endings` gives the state in which each edge must end, by the edge's two vertices."""

    text: str
    endings: dict[tuple[str, str], str]
    may_change: list[str]


def goal_from(table: object) -> Goal:
    """Read a goal's table, as a lesson's file has it."""
    text, parts = field(table, "text", str), items(table, "may_change", str)
    for part in parts:
        if part not in PARTS:
            hint = suggestion(part, PARTS) or f" It takes {', '.join(PARTS)}."
            raise FgagentsError(f'"may_change" cannot hold {quote(part)}.{hint}')
    if not parts:
        raise FgagentsError('"may_change" is empty, so no student could meet the goal')
    endings = {}
    for state in STATES:
        for ends in typed(typed(table, dict, "a goal").get(state, []), list, f'"{state}"'):
            if not isinstance(ends, list) or list(map(type, ends)) != [str, str]:
                raise FgagentsError(f'"{state}" must list edges, as in [["a", "v"], ["b", "v"]]')
            source, target = ends
            if (source, target) in endings:
                raise FgagentsError(f"the edge {quote(source)} -> {quote(target)} is named twice")
            endings[source, target] = state
    if not endings:
        raise FgagentsError('it names no edge under "frozen", "alive" or "removed"')
    return Goal(text, endings, parts)


def check_start(goal: Goal, run: Round) -> None:
    """Refuse a goal that the step's own run meets, or whose edges a student could never have."""
    if not _wrong_endings(goal, run):
        raise FgagentsError("the step's graph meets it already")
    if not {"edges", "changes"} & set(goal.may_change):
        states = _final_states(run)
        for source, target in goal.endings:
            if (source, target) not in states:
                raise FgagentsError(
                    f"the graph has no drainable edge {quote(source)} -> {quote(target)}, "
                    'and "may_change" lacks "edges"'
                )


def shortfalls(goal: Goal, start: str, edited: str) -> list[str]:
    """List why an edited graph file does not meet the goal. `start` is the step's own file."""
    changed = set(_changed_parts(_read(start), _read(edited)))
    if forbidden := sorted(changed.difference(goal.may_change)):
        return [f"{', '.join(forbidden)} may not be changed"]
    return _wrong_endings(goal, play(edited.encode()).run)


def _wrong_endings(goal: Goal, run: Round) -> list[str]:
    """Describe each edge of the goal that ends this run in another state."""
    states = _final_states(run)
    return [
        " → ".join(ends) + (f" ends {states[ends]}" if ends in states else " is no drainable edge")
        for ends, wanted in goal.endings.items()
        if states.get(ends) != wanted
    ]


def _final_states(run: Round) -> dict[tuple[str, str], str]:
    """The state of each drainable edge. One that was added again counts by its last life."""
    return {(str(x.source), str(x.target)): x.state.value for x in run.state_at().edges}


def _read(text: str) -> graphfile.GraphFile:
    document = document_from(text.encode(), "graph", graphfile.VERSION)
    return graphfile.graph_file_of(document, "the graph file")


def _changed_parts(old: graphfile.GraphFile, new: graphfile.GraphFile) -> Iterator[str]:
    """Name each part in which two files differ. Titles and notes do not count."""
    was, now = (_values(file) for file in (old, new))
    for part in ("edges", "vertices"):
        if was[part].keys() != now[part].keys():
            yield part
    for part, values in was.items():
        # The values of an edge or a vertex that came or went belong to that edit.
        if any(now[part].get(key, value) != value for key, value in values.items()):
            yield part
    for key in (old.settings.keys() | new.settings.keys()) - {"p", "q", "rewards"}:
        if (old.settings.get(key) or None) != (new.settings.get(key) or None):
            yield "rows" if key == "max_ticks" else key
    if not np.array_equal(old.rows, new.rows):
        yield "rows"
    if not np.array_equal(old.targets, new.targets, equal_nan=True):
        yield "targets"


def _values(file: graphfile.GraphFile) -> dict[str, Mapping[Any, object]]:
    """For each part of a graph, its values by edge or by vertex."""
    graph = file.graph
    values: dict[str, Mapping[Any, object]] = {
        part: {edge[:2]: [getattr(edge, name) for name in names] for edge in graph.edges}
        for part, names in _EDGE_FIELDS.items()
    }
    rewards = file.settings.get("rewards") or {}
    for key in "pq":
        own = {name: rewards.get(name, {}).get(key, file.settings[key]) for name in graph.outputs}
        values[key] = {None: file.settings[key], **own}
    # The order of the inputs and the outputs gives them their columns.
    places = {name: at for group in (graph.inputs, graph.outputs) for at, name in enumerate(group)}
    return values | {
        "vertices": {name: (places.get(name), name == graph.bias) for name in graph.depths},
        "levels": graph.levels,
        "windows": {name: graph.windows.get(name, 1) for name in graph.levels},
    }
