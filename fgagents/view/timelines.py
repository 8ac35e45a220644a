"""Plots over time: weights, the raster of firings, and one row's messages."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.result import Result
from fgagents.errors import FgagentsError, quote
from fgagents.files.trace import Round, Trace, journals_of, one_round
from fgagents.view import figures
from fgagents.view.causes import Causes
from fgagents.view.figures import BLUE, GREY, INK, ORANGE, STATE_STYLES, VERMILION, plain_label
from fgagents.view.layout import layout

_MOST_LABELS = 40
_RASTER_CELLS = 2000  # along each side; a larger raster is binned


def plot_weights(
    run: Round | Trace | Result,
    *,
    groups: Mapping[str, Sequence[Vertex]] | None = None,
    colours: Sequence[Any] = figures.PALETTE,
    by: str = "tick",
    axes: Axes | None = None,
    names: bool = True,
) -> Figure:
    """Each drainable edge's weight over time. A cross marks a removal.

    Args:
        run: A round, or the result of `drain(..., history=True)`.
        groups: For each label of the legend, its edges' sources. By default, edges are grouped
            by how they ended. Earlier groups are drawn on top.
        colours: One for each group.
        by: "tick", or "feedback" for the paper's score process.
        axes: Where to draw. The caller then adds the legend, from the labelled lines.
        names: Write each edge's source at the end of its line, if there are few.
    """
    result = run if isinstance(run, Result) else one_round(run).state_at()
    if result.edges and not result.walks:
        raise FgagentsError("this result has no weights over time: drain with history=True")
    if by not in ("tick", "feedback"):
        raise FgagentsError(f"by must be 'tick' or 'feedback', not {quote(by)}")
    target = axes or figures.new_figure(8, 4.5).subplots()
    if groups is None:
        states = ("frozen", "alive", "removed")
        members = {s: [edge for edge in result.edges if edge.state == s] for s in states}
        colours = [STATE_STYLES[state][0] for state in states]
    else:
        sets = {label: set(sources) for label, sources in groups.items()}
        members = {k: [edge for edge in result.edges if edge.source in v] for k, v in sets.items()}
    few = len(result.edges) <= 12
    for at, (label, edges) in enumerate(members.items()):
        if not edges:
            continue
        colour, lines, crosses = colours[at % len(colours)], [], []
        for edge in edges:
            ticks, weights = result.walks[edge.source, edge.target]
            points = np.array([ticks if by == "tick" else range(len(ticks)), weights], float).T
            if few:  # a staircase: a weight holds until the next feedback
                points = np.c_[points[:, 0].repeat(2)[1:], points[:, 1].repeat(2)[:-1]]
            if few and names:
                target.annotate(
                    plain_label(edge.source), points[-1], (5, 3), textcoords="offset points", size=8
                )
            lines.append(points)
            crosses += [points[-1]] * (edge.state == "removed")
        crowded, order = len(edges) > 12, 2 - at / len(members)
        style: dict[str, Any] = {"color": colour, "zorder": order, "rasterized": not few}
        alpha, width = (0.45, 0.6) if crowded else (0.9, 1.6)
        target.add_collection(LineCollection(lines, linewidths=width, alpha=alpha, **style))
        target.plot(*np.reshape(crosses, (-1, 2)).T, "x", markersize=4 if crowded else 7, **style)
        shown = " " * label.startswith("_") + figures.plain(label, 60)  # "_" would hide it
        target.plot([], [], color=colour, label=shown)
    target.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    target.autoscale_view()
    target.set(xlabel="tick" if by == "tick" else "feedbacks received", ylabel="edge weight")
    target.spines[["top", "right"]].set_visible(False)
    if axes is None and result.edges:
        target.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.02, 1))
    figure = target.get_figure()
    assert isinstance(figure, Figure)
    return figure


def plot_raster(run: Round | Trace) -> Figure:
    """Which vertex fired at which tick."""
    run = one_round(run)
    names = list(layout(run.graph))
    rank, ticks = {name: at for at, name in enumerate(names)}, max(1, run.ticks)
    height, width = min(len(names), _RASTER_CELLS), min(ticks, _RASTER_CELLS)
    cells = np.zeros((height, width), np.uint8)
    for event in run.events(kinds="fire"):
        assert isinstance(event, events.Fire)
        shade = 1 if event.vertex in run.graph.inputs else 2
        cells[rank[event.vertex] * height // len(names), event.tick * width // ticks] = shade
    figure, axes = _vertex_axes(names, "Firings")
    extent = (-0.5, ticks - 0.5, len(names) - 0.5, -0.5)
    shades = ListedColormap(["white", ORANGE, BLUE])
    axes.imshow(
        cells, shades, vmin=0, vmax=2, aspect="auto", extent=extent, interpolation="nearest"
    )
    _legend(figure, {"an input fires": (ORANGE, "s", ""), "another vertex fires": (BLUE, "s", "")})
    return figure


def plot_messages(run: Round | Trace, row: int) -> Figure:
    """A space-time diagram of one row: its spikes going forward and its feedback coming back."""
    run = one_round(run)
    if not 0 <= row < run.state_at().rows_read:
        raise FgagentsError(f"there is no row {row}: the run read {run.state_at().rows_read}")
    places = layout(run.graph)
    rank = {name: at for at, name in enumerate(places)}
    figure, axes = _vertex_axes(list(places), f"The messages of row {row}")
    front, tick = {agent.name for agent in journals_of(run)[row].inputs}, row
    dots, spikes = [], []
    while front:
        dots += [(tick, rank[name]) for name in sorted(front, key=rank.__getitem__)]
        sent = [link for link in journals_of(run)[tick].spikes if link.source.name in front]
        spikes += [[(tick, rank[e.source.name]), (tick + 1, rank[e.target.name])] for e in sent]
        tick += 1
        counts = journals_of(run)[tick].counts if tick < run.ticks else []
        fired = {event.vertex for event in counts if isinstance(event, events.Fire)}
        front = fired & {link.target.name for link in sent}
    axes.add_collection(LineCollection(spikes, colors=ORANGE, linewidths=1.5))
    axes.plot(*np.reshape(dots, (-1, 2)).T, "o", color=ORANGE, markeredgecolor=INK, zorder=3)
    for blow in (blow for blows in Causes(run).blows[row:] for blow in blows if row in blow.rows):
        sender, links, value, _ = blow.handled.message
        start, colour = (blow.tick, rank[sender.name]), BLUE if value > 0 else VERMILION
        back = [[start, (blow.tick + 1, rank[link.source.name])] for link in links]
        axes.add_collection(LineCollection(back, colors=colour, linestyles="dashed"))
        axes.annotate(f"{value:+}", start, (7, -11), textcoords="offset points", color=colour)
        tick = max(tick, blow.tick + 1)
    axes.set(xlim=(row - 0.5, tick + 0.5), ylim=(len(rank) - 0.5, -0.5))
    axes.grid(alpha=0.25)
    keys = {"fires": (ORANGE, "o", ""), "spike": (ORANGE, "", "-")}
    _legend(figure, keys | {"feedback +": (BLUE, "", "--"), "feedback -": (VERMILION, "", "--")})
    return figure


def _vertex_axes(names: list[Vertex], title: str) -> tuple[Figure, Axes]:
    figure = figures.new_figure(8, min(9, 2.2 + 0.25 * len(names)))
    axes = figure.subplots()
    shown = range(len(names) - 1, -1, -max(1, -(-len(names) // _MOST_LABELS)))
    axes.set_yticks(shown, [plain_label(names[at]) for at in shown])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="tick", ylabel="vertex", title=title)
    return figure, axes


def _legend(figure: Figure, keys: dict[str, tuple[str, str, Any]]) -> None:
    handles = [
        Line2D([], [], color=colour, marker=marker, linestyle=line, label=label)
        for label, (colour, marker, line) in keys.items()
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(keys), frameon=False)
