"""The graph itself: at a tick, and before and after pruning."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fgagents.engine.clock import clock_of
from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.links import State
from fgagents.engine.result import Result
from fgagents.errors import FgagentsError, listing, quote
from fgagents.history.lives import BUILT, Lives, lives_of_result
from fgagents.history.recording import Round, Trace, lives_of, one_round
from fgagents.method.growing import GrowthRecord
from fgagents.simulation.simulation import Simulation
from fgagents.view.layout import is_tangled
from fgagents.view.plots import figures, overview
from fgagents.view.plots.drawing import Drawing
from fgagents.view.plots.grid import tick_name
from fgagents.view.text.words import counted

_KINDS = ("auto", "graph", "paths", "matrix", "survival")
_MOST_EDGES = 300  # that can be told apart as lines
_MOST_TANGLED = 5_000  # that still show the shape of a network without layers
_MOST_IN_PATHS = 150  # the same, for a picture that is to name and weigh them

Drawable = Round | Trace | FiringGraph | Simulation | Result | GrowthRecord
Positions = Mapping[Any, Any]


class _Subject(NamedTuple):
    """What is drawn: a graph over time, up to the `tick` that `when` names."""

    lives: Lives
    when: str
    tick: int
    agents: Mapping[Vertex, str]
    run: Round | None = None


def plot_graph(
    run: Drawable,
    tick: int | None = None,
    *,
    kind: str = "auto",
    pos: Positions | None = None,
    axes: Axes | None = None,
) -> Figure:
    """Draw a graph with its weights, levels and delays.

    An inhibiting edge is black and dashed, a recurrent one is a curved arrow, and a vertex with a
    window is a square. A custom agent has a purple outline, except in a result, which does not
    record it. Of several edges that joined the same vertices in turn, the last is drawn.

    Args:
        run: A `FiringGraph`, a `Simulation` in its current state, a `Result`, or a trace. A trace
            also shows firings, and the messages on their way. Of what `grow` returns, it draws the
            final rules.
        tick: For a trace: draw the end of this tick, by default the last.
        kind: "graph" draws every edge, and "paths" those that still join an input to an output.
            "matrix" draws each layer's weights; in a large one, a cell shows the heaviest of
            several edges. "survival" plots the number of edges left against time. "auto" takes
            the first of "graph", "paths" and "matrix" that is legible.
        pos: Each vertex's (x, y), as networkx's layouts give them. By default they are in layers,
            unless loops leave the network without any.
        axes: Where to draw, in place of a new figure. `axes.legend()` then adds the legend.

    >>> graph = fgagents.single_graph([0, 1], weight=1, names=["a", "b"])
    >>> figure = fgagents.view.plot_graph(graph)
    >>> fgagents.view.save_figure(figure, "graph.svg")
    """
    subject = _subject(run, tick)
    kind = _chosen(kind, subject, pos)
    messages = subject.run if subject.run and subject.run.level == "full" else None
    picture = _drawing(subject, kind, pos)
    target = axes or figures.new_figure(8, picture.height if picture else 6).subplots()
    keys = _draw(target, subject, kind, picture, messages)
    if axes:
        figures.offer_legend(axes, keys)
    else:
        figures.add_title_and_legend(target.figure.figure, _title(subject), keys)
    return target.figure.figure


def plot_pruning(
    run: Round | Trace | Simulation | Result, *, kind: str = "auto", pos: Positions | None = None
) -> Figure:
    """Draw a graph before and after draining, side by side.

    Args:
        run: A `Result`, a `Simulation` or a trace.
        kind: As for `plot_graph`. Of a large graph, "auto" shows when the edges were removed, which
            are left, and their paths.
        pos: As for `plot_graph`.

    >>> graph = fgagents.single_graph([0, 1], weight=1, names=["a", "b"])
    >>> result = fgagents.drain(graph, [[1, 0], [0, 1]], [1, 0], max_feedbacks=1)
    >>> fgagents.view.save_figure(fgagents.view.plot_pruning(result), "pruning.png")
    """
    if isinstance(run, FiringGraph):
        raise FgagentsError("a FiringGraph has not been pruned: give the result of draining it")
    after = _subject(run, None)
    chosen = _chosen(kind, after, pos)
    picture, before = _drawing(after, chosen, pos), after._replace(when="As built", tick=BUILT)
    height = picture.height if picture else 6
    panels = {"built": (before, chosen), chosen: (after, chosen)}
    mosaic: list[Any] = [["built", chosen]]
    if chosen == "survival":
        mosaic = [[chosen]]
    elif kind == "auto" and chosen != "graph":
        panels |= {name: (after, name) for name in ("survival", "matrix")}
        mosaic = [["survival", "matrix"]]
        if picture:
            mosaic, height = [["survival", "paths"]] * 2 + [["matrix", "paths"]] * 3, 9
    figure, keys = figures.new_figure(4 + 4 * len(mosaic[0]), height), overview.Keys()
    for name, axes in figure.subplot_mosaic(mosaic).items():
        keys |= _draw(axes, *panels[name], picture)
    figures.add_title_and_legend(figure, _title(after), keys)
    return figure


def _subject(shown: Drawable, tick: int | None) -> _Subject:
    if isinstance(shown, Round | Trace):
        run = one_round(shown)
        tick = run.ticks - 1 if tick is None else run.check_tick(tick)
        return _Subject(lives_of(run), tick_name(tick), tick, run.agents, run)
    if isinstance(shown, GrowthRecord):
        return _subject(shown.graph, tick)._replace(when="The grown rules")
    name = type(shown).__name__
    if not isinstance(shown, FiringGraph | Simulation | Result):
        raise FgagentsError(f"this needs a graph, a simulation, a result or a trace, not a {name}")
    if tick is not None:
        raise FgagentsError(f"a {name} has no ticks to choose: leave tick out, or give a trace")
    if isinstance(shown, FiringGraph):
        return _Subject(Lives(shown), "As built", BUILT, {})
    result = shown if isinstance(shown, Result) else shown.result()
    when = f"After {counted(result.rows_read, 'row')}"
    if isinstance(shown, Simulation) and not shown.done:
        when = f"Before tick {shown.tick}"
    lives, last = lives_of_result(result)
    agents = clock_of(shown).run.own_agents if isinstance(shown, Simulation) else {}
    return _Subject(lives, when, last, agents)


def _title(subject: _Subject) -> str:
    return subject.run.title if subject.run else ""


def _chosen(kind: str, subject: _Subject, pos: Positions | None) -> str:
    """The kind of picture that was asked for, or else the fullest that can be read."""
    if kind not in _KINDS:
        raise FgagentsError(f"kind must be one of {listing(_KINDS)}, not {quote(kind)}")
    if pos is not None and kind in ("matrix", "survival"):
        raise FgagentsError(f"kind={kind!r} draws no vertices: leave pos out")
    if kind != "auto":
        return kind
    edges = subject.lives.edges_at(subject.tick)
    there = subject.lives.vertices_at(subject.tick).keys()
    most = _MOST_TANGLED if is_tangled(subject.lives) else _MOST_EDGES
    if pos is not None or sum(there >= set(now.edge[:2]) for now in edges) <= most:
        return "graph"
    left = overview.surviving_vertices(subject.lives, edges)
    count = sum(now.state is not State.REMOVED and left >= set(now.edge[:2]) for now in edges)
    return "paths" if 0 < count <= _MOST_IN_PATHS else "matrix"


def _drawing(subject: _Subject, kind: str, pos: Positions | None) -> Drawing | None:
    """What draws vertices and lines, if this kind of picture has them."""
    if kind not in ("graph", "paths"):
        return None
    lives = subject.lives
    only: Container[Vertex] | None = None
    if kind == "paths":
        only = overview.surviving_vertices(lives, lives.edges_at(subject.tick))
    weights = (max(life.walk.weights) for life in lives.edges if life.edge.drainable)
    if pos is not None:
        if not isinstance(pos, Mapping):
            raise FgagentsError(f"pos must map each vertex to its (x, y), not be {quote(pos)}")
        there = lives.vertices_at(subject.tick)
        # A vertex that has been removed needs no place: networkx's graph no longer has it.
        names = (x for x in lives.vertices if x in pos or x in there)
        only = pos = {x: _position(pos, x) for x in names if only is None or x in only}
    return Drawing(lives, weights, subject.agents, pos or None, only)


def _position(pos: Positions, name: Vertex) -> tuple[float, float]:
    if name not in pos:
        raise FgagentsError(f"pos has no place for the vertex {quote(name)}")
    try:
        x, y = map(float, pos[name])
    except (TypeError, ValueError):
        x = y = np.nan
    if not np.isfinite([x, y]).all():
        raise FgagentsError(
            f"pos[{quote(name)}] must be two finite numbers, not {quote(pos[name])}"
        )
    return x, y


def _draw(
    axes: Axes, subject: _Subject, kind: str, picture: Drawing | None, run: Round | None = None
) -> overview.Keys:
    """Draw one panel, with the `run`'s messages if it is given, and return its legend."""
    lives, when, tick = subject[:3]
    if kind == "survival":
        return overview.draw_survival(axes, lives, tick)
    if kind == "matrix" or picture is None:
        return overview.draw_matrices(axes, lives, when, tick)
    edges = lives.edges_at(tick)
    if kind == "graph":
        picture.draw(axes, when, tick, edges, run)
    else:
        kept = [now for now in edges if now.state is not State.REMOVED]
        picture.draw(axes, when, tick, kept, run)
        drawn = sum(x.edge.drainable and picture.points.keys() >= set(x.edge[:2]) for x in kept)
        total = sum(now.edge.drainable for now in edges)
        axes.title.set_text(f"{when}: surviving paths, {drawn:,} of {total:,} drainable edges")
    keys = picture.legend(run is not None, bool(run and run.channel))
    return {key: style for key, style in keys.items() if kind == "graph" or key != "removed"}
