"""The lowest format version of a graph file or a trace that can hold a run."""

from fgagents.engine import events
from fgagents.engine.graph import FiringGraph
from fgagents.engine.result import Settings

NEWEST = 4
GROWTH_VERSION, BIAS_VERSION = 3, 4
_VERSION_2_CHANGES = (events.AddEdge, events.CutEdge, events.SetLevel, events.AddInput)


def run_version(graph: FiringGraph, settings: Settings) -> int:
    """Version 2 adds delays, late targets and changes of edges, 3 growth, and 4 the bias."""
    special = [edge for edge in graph.edges if vars(edge)]
    grows = not graph.inputs or not graph.outputs or graph.windows or settings.rewards
    if graph.bias is not None:
        built = BIAS_VERSION
    elif grows or any(edge.inhibits or edge.max_feedbacks for edge in special):
        built = GROWTH_VERSION
    else:
        built = 2 if special or vars(settings) else 1
    return max([built, *map(change_version, settings.changes)])


def change_version(change: events.Change) -> int:
    """The version that first had this kind of change, with these options."""
    if isinstance(change, events.AddBias):
        return BIAS_VERSION
    options = (getattr(change, key, None) for key in ("inhibits", "max_feedbacks", "reason"))
    return 2 if isinstance(change, _VERSION_2_CHANGES) and not any(options) else GROWTH_VERSION
