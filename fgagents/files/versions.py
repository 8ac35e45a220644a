"""The lowest format version of a graph file or a trace that can hold a run."""

from fgagents.engine import events
from fgagents.engine.graph import FiringGraph
from fgagents.engine.result import Settings

NEWEST = 3
_VERSION_2_CHANGES = (events.AddEdge, events.CutEdge, events.SetLevel, events.AddInput)


def run_version(graph: FiringGraph, settings: Settings) -> int:
    """Version 2 adds delays, late targets and changes of edges. Version 3 adds growth."""
    special = [edge for edge in graph.edges if vars(edge)]
    grows = not graph.inputs or not graph.outputs or graph.windows or settings.rewards
    if grows or any(edge.inhibits or edge.max_feedbacks for edge in special):
        return 3
    timed = special or vars(settings)
    return max(map(change_version, settings.changes), default=2 if timed else 1)


def change_version(change: events.Change) -> int:
    """The version that first had this kind of change, with these options."""
    options = (getattr(change, key, None) for key in ("inhibits", "max_feedbacks", "reason"))
    return 2 if isinstance(change, _VERSION_2_CHANGES) and not any(options) else 3
