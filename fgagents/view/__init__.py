"""Narration, causes, the replay page and pictures, made from traces and results only.

A function that takes a `run` takes a trace of one round, or `read_trace(path).round(number)`.
`plot_graph` also takes a graph, a simulation or a result.
"""

from typing import TYPE_CHECKING

from fgagents.lazy import lazy_getattr

_HOMES = {
    "narrate": "narration",
    "plot_graph": "pictures",
    "plot_lags": "lags",
    "plot_messages": "spacetime",
    "plot_pruning": "pictures",
    "plot_raster": "spacetime",
    "plot_rounds": "rounds",
    "plot_sweep": "summary",
    "plot_weights": "timelines",
    "save_figure": "figures",
    "save_gif": "pictures",
    "save_page": "page",
    "save_table": "summary",
    "why_edge": "causes",
    "why_vertex": "causes",
}
__all__ = list(_HOMES)
__getattr__ = lazy_getattr(__name__, _HOMES)
__dir__ = __all__.copy

if TYPE_CHECKING:
    from fgagents.view.causes import why_edge as why_edge
    from fgagents.view.causes import why_vertex as why_vertex
    from fgagents.view.figures import save_figure as save_figure
    from fgagents.view.lags import plot_lags as plot_lags
    from fgagents.view.narration import narrate as narrate
    from fgagents.view.page import save_page as save_page
    from fgagents.view.pictures import plot_graph as plot_graph
    from fgagents.view.pictures import plot_pruning as plot_pruning
    from fgagents.view.pictures import save_gif as save_gif
    from fgagents.view.rounds import plot_rounds as plot_rounds
    from fgagents.view.spacetime import plot_messages as plot_messages
    from fgagents.view.spacetime import plot_raster as plot_raster
    from fgagents.view.summary import plot_sweep as plot_sweep
    from fgagents.view.summary import save_table as save_table
    from fgagents.view.timelines import plot_weights as plot_weights
