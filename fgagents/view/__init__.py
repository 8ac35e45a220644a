"""Sentences, pictures, tables and the replay page, made from a recorded run.

Most functions take a `run`: a trace from `fgagents.read_trace`. If it has several rounds, give one
of them, as `trace.round(2)`. Each `plot_` function returns a matplotlib figure, and needs no
display. A trace that was recorded at the level "weights" has no firings or messages to show.
Bad arguments raise `fgagents.FgagentsError`.
"""

from typing import TYPE_CHECKING

from fgagents.lazy import lazy_getattr

_HOMES = {
    "narrate": "text.narration",
    "plot_graph": "plots.graph",
    "plot_grid": "plots.grid",
    "plot_growth": "plots.growth",
    "plot_messages": "plots.spacetime",
    "plot_pruning": "plots.graph",
    "plot_raster": "plots.spacetime",
    "plot_sweep": "plots.sweep",
    "plot_weights": "plots.weights",
    "save_animation": "plots.animation",
    "save_figure": "plots.figures",
    "save_page": "web.saving",
    "save_table": "tables",
    "sweep_means": "tables",
    "to_frame": "tables",
    "why_edge": "text.why",
    "why_vertex": "text.why",
}
__all__ = list(_HOMES)
__getattr__ = lazy_getattr(__name__, _HOMES)
__dir__ = __all__.copy


def add_view(name: str, module: str) -> None:
    """Offer a function from outside this folder as ``view.<name>``, imported when first used.

    `module` is the function's module within fgagents, such as "a.b" for fgagents/a/b.py.
    """
    _HOMES[name] = f".{module}"
    __all__.append(name)


if TYPE_CHECKING:
    from fgagents.view.plots.animation import save_animation as save_animation
    from fgagents.view.plots.figures import save_figure as save_figure
    from fgagents.view.plots.graph import plot_graph as plot_graph
    from fgagents.view.plots.graph import plot_pruning as plot_pruning
    from fgagents.view.plots.grid import plot_grid as plot_grid
    from fgagents.view.plots.growth import plot_growth as plot_growth
    from fgagents.view.plots.spacetime import plot_messages as plot_messages
    from fgagents.view.plots.spacetime import plot_raster as plot_raster
    from fgagents.view.plots.sweep import plot_sweep as plot_sweep
    from fgagents.view.plots.weights import plot_weights as plot_weights
    from fgagents.view.tables import save_table as save_table
    from fgagents.view.tables import sweep_means as sweep_means
    from fgagents.view.tables import to_frame as to_frame
    from fgagents.view.text.narration import narrate as narrate
    from fgagents.view.text.why import why_edge as why_edge
    from fgagents.view.text.why import why_vertex as why_vertex
    from fgagents.view.web.saving import save_page as save_page
