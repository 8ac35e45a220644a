"""The graph itself: at a tick, and before and after pruning."""

import sys

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fgagents.engine.graph import FiringGraph
from fgagents.engine.result import EdgeResult, Result
from fgagents.errors import FgagentsError
from fgagents.history.lives import BUILT, Lives
from fgagents.history.recording import Round, Trace, lives_of, one_round
from fgagents.simulation.simulation import Simulation
from fgagents.view.plots.drawing import Drawing
from fgagents.view.text.words import counted


def plot_graph(
    run: Round | Trace | FiringGraph | Simulation | Result, tick: int | None = None
) -> Figure:
    """A graph as built, a simulation as it stands, a result, or a trace at the end of a tick.

    Only a trace takes `tick`, the last by default, and shows firings and messages on their way.
    """
    if isinstance(run, FiringGraph | Simulation | Result):
        if tick is not None:
            raise FgagentsError(
                f"a {type(run).__name__} has no ticks to choose: leave tick out, or give a trace"
            )
        return _plot_untraced(run)
    if not isinstance(run, Round | Trace):
        raise FgagentsError(
            f"this needs a graph, a simulation, a result or a trace, not a {type(run).__name__}"
        )
    run = one_round(run)
    tick = run.ticks - 1 if tick is None else run.check_tick(tick)
    picture, full = _drawing_of(run), run.level == "full"
    figure = picture.canvas(8, run.title, messages=full, losses=bool(run.channel))
    _draw_tick(picture, figure.subplots(), run, tick, full)
    return figure


def plot_pruning(run: Round | Trace) -> Figure:
    """The graph as built, beside the graph as drained."""
    run = one_round(run)
    picture = _drawing_of(run)
    figure = picture.canvas(12, run.title)
    for axes, tick in zip(figure.subplots(1, 2), (BUILT, run.ticks - 1), strict=True):
        _draw_tick(picture, axes, run, tick, messages=False)
    return figure


def _plot_untraced(shown: FiringGraph | Simulation | Result) -> Figure:
    if isinstance(shown, FiringGraph):
        when, lives, drained = "As built", Lives(shown), iter(list[EdgeResult]())
    else:
        result = shown if isinstance(shown, Result) else shown.result()
        when = f"After {counted(result.rows_read, 'row')}"
        if isinstance(shown, Simulation) and not shown.done:
            when = f"Before tick {shown.tick}"
        lives, drained = Lives(result.graph, result.changes), iter(result.edges)
    edges = lives.edges_at(last := sys.maxsize)
    for at, now in enumerate(edges):  # the changes are known, but only the result has the weights
        if now.edge.drainable and (final := next(drained, None)):
            cut = now.cut and final.weight > 0
            edges[at] = now._replace(weight=final.weight, state=final.state, cut=cut)
    picture = Drawing(lives, (now.weight for now in edges if now.edge.drainable))
    figure = picture.canvas(8)
    picture.draw(figure.subplots(), when, last, edges)
    return figure


def _drawing_of(run: Round) -> Drawing:
    lives = lives_of(run)
    return Drawing(lives, (max(life.walk.weights) for life in lives.edges if life.edge.drainable))


def _draw_tick(picture: Drawing, axes: Axes, run: Round, tick: int, messages: bool) -> None:
    when = "As built" if tick == BUILT else f"Tick {tick}"
    picture.draw(axes, when, tick, lives_of(run).edges_at(tick), run if messages else None)
