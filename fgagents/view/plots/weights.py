"""Each drainable edge's weight over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fgagents.engine.graph import Vertex
from fgagents.engine.result import EdgeResult, Result, Walk
from fgagents.errors import FgagentsError, quote
from fgagents.history.recording import Round, Trace, lives_of, one_round
from fgagents.view.layout import weight_limit
from fgagents.view.plots import figures
from fgagents.view.plots.figures import GREY, INK, STATE_STYLES, plain_label

_MOST_MARKS = 300  # among more edges than this, marks of changes would hide the lines
_CUT: dict[str, Any] = {"marker": "|", "markeredgewidth": 2.5, "linestyle": ""}


def plot_weights(
    run: Round | Trace | Result,
    *,
    groups: Mapping[str, Sequence[Vertex]] | None = None,
    colours: Sequence[Any] = figures.PALETTE,
    by: str = "tick",
    axes: Axes | None = None,
    names: bool = True,
) -> Figure:
    """Draw each drainable edge's weight over time.

    A dot marks where an edge was added, a cross where it was removed, and a bar where it was cut.
    An edge that starts a million times heavier than the median is left off the scale.

    Args:
        run: A trace, one of its rounds, or the result of `drain(..., history=True)`.
        groups: For each label of the legend, its edges' sources. By default, edges are grouped
            by how they ended. Earlier groups are drawn on top.
        colours: One for each group.
        by: "tick", or "feedback" for the paper's score process.
        axes: Where to draw. The caller then adds the legend, from the labelled lines.
        names: Write each edge's source at the end of its line. Among many edges, name the
            survivors, unless `groups` already say what the lines are.
    """
    every = _walks(run)
    limit = weight_limit([walk.weights[0] for _, walk in every])
    walks = [(edge, walk) for edge, walk in every if walk.weights[0] <= limit]
    if by not in ("tick", "feedback"):
        raise FgagentsError(f"by must be 'tick' or 'feedback', not {quote(by)}")
    target = axes or figures.new_figure(8, 4.5).subplots()
    if groups is None:
        states = ("frozen", "alive", "removed")
        members = {s: [pair for pair in walks if pair[0].state == s] for s in states}
        colours = [STATE_STYLES[state][0] for state in states]
    else:
        sets = {label: set(sources) for label, sources in groups.items()}
        members = {k: [pair for pair in walks if pair[0].source in v] for k, v in sets.items()}
    few, any_cut, tips = len(walks) <= 12, False, list[tuple[str, Any]]()
    for at, (label, edges) in enumerate(members.items()):
        if not edges:
            continue
        colour, lines, starts = colours[at % len(colours)], [], []
        crosses, cuts = list[Any](), list[Any]()
        for edge, walk in edges:
            points = _points(edge, walk, by)
            if few:  # a staircase: a weight holds until the next feedback
                points = np.c_[points[:, 0].repeat(2)[1:], points[:, 1].repeat(2)[:-1]]
            if few and names:
                forks = len({e.target for e, _ in walks if e.source == edge.source}) > 1
                name = " → ".join(map(plain_label, (edge.source, edge.target)[: 1 + forks]))
                tips.append((name, points[-1]))
            lines.append(points)
            if edge.state == "removed":
                (cuts if _was_cut(edge) else crosses).append(points[-1])
            if by == "tick" and walk.ticks[0] > 0:
                starts.append(points[0])
        crowded, order = len(edges) > 12, 2 - at / len(members)
        style: dict[str, Any] = {"color": colour, "zorder": order, "rasterized": not few}
        alpha, width = (0.45, 0.6) if crowded else (0.9, 1.6)
        target.add_collection(LineCollection(lines, linewidths=width, alpha=alpha, **style))
        target.plot(*np.reshape(crosses, (-1, 2)).T, "x", markersize=4 if crowded else 7, **style)
        if len(edges) > _MOST_MARKS:
            cuts, starts = [], []
        figures.dots(target, cuts, markersize=6 if crowded else 11, gid="cut", **_CUT, **style)
        figures.dots(target, starts, marker="o", markersize=4, gid="added", **style)
        any_cut |= bool(cuts)
        target.plot([], [], color=colour, label=figures.legend_label(label))
    if any_cut:
        target.plot([], [], color=INK, markersize=9, label="cut by a change", **_CUT)
    if left_out := len(every) - len(walks):
        target.plot([], [], linestyle="", label=f"{left_out:,} far heavier, not shown")
    target.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    target.autoscale_view()
    _name_tips(target, tips)
    crowd = walks if names and not few and groups is None else []
    named = [pair for pair in crowd if pair[0].state != "removed"]
    named.sort(key=lambda pair: -pair[0].weight)
    sources = [edge.source for edge, _ in named]
    ends = [
        (plain_label(edge.source, sources), _points(edge, walk, by)[-1]) for edge, walk in named
    ]
    figures.name_points(target, ends)
    target.set(xlabel="tick" if by == "tick" else "feedbacks received", ylabel="edge weight")
    figures.whole_numbers(target.xaxis)
    figures.whole_numbers(target.yaxis)
    target.spines[["top", "right"]].set_visible(False)
    if axes is None and any(members.values()):
        place: Any = {"loc": "upper left", "bbox_to_anchor": (1.02, 1)}
        if named:  # they have the right margin
            place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 4}
        target.legend(frameon=False, **place)
    return target.figure.figure  # the whole figure, if the axes are in a subfigure


def _name_tips(axes: Axes, tips: list[tuple[str, Any]]) -> None:
    """A name at the end of each line, raised above those of lines that end close by."""
    spots = [axes.transLimits.transform(point) for _, point in tips]
    for at, (name, point) in enumerate(tips):
        near = sum(bool((abs(spot - spots[at]) < (0.1, 0.03)).all()) for spot in spots[:at])
        axes.annotate(name, point, (5, 3 + 9 * near), textcoords="offset points", size=8)


def _walks(run: Round | Trace | Result) -> list[tuple[EdgeResult, Walk]]:
    """Pair each drainable edge with its weights over time."""
    if not isinstance(run, Result):
        run = one_round(run)
        walks = (life.walk for life in lives_of(run).edges if life.edge.drainable)
        return list(zip(run.state_at().edges, walks, strict=True))
    if run.edges and not run.walks:
        raise FgagentsError("this result has no weights over time: drain with history=True")
    lives = {ends: iter(walk.lives) for ends, walk in run.walks.items()}
    return [(edge, next(lives[edge.source, edge.target])) for edge in run.edges]


def _points(edge: EdgeResult, walk: Walk, by: str) -> Any:
    """A walk as (x, weight). A cut edge holds its last weight until the cut."""
    end = (edge.tick if by == "tick" else edge.feedbacks, edge.weight)
    steps = walk.ticks if by == "tick" else range(len(walk.ticks))
    points = np.array([steps, walk.weights], float).T
    return np.r_[points, np.array([end], float)] if _was_cut(edge) else points


def _was_cut(edge: EdgeResult) -> bool:
    return edge.state == "removed" and edge.weight > 0
