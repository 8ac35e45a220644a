"""Pictures of graphs that have too many edges to draw as lines."""

from math import ceil, sqrt
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb

from fgagents.engine.graph import Vertex
from fgagents.engine.links import State
from fgagents.history.lives import EdgeState, Lives
from fgagents.view.layout import layout, weight_limit
from fgagents.view.plots import figures
from fgagents.view.plots.drawing import summary
from fgagents.view.plots.figures import GREY, INK, PALETTE, VERMILION
from fgagents.view.plots.labels import ABOVE, BELOW, LEFT, Labels, spellings

Keys = dict[str, dict[str, Any]]  # a legend
_MOST_LAYERS = 6  # more are put together in this many groups
_MOST_CELLS = 100  # along a matrix's side. More are binned, since a cell under a pixel may vanish
_MOST_NAMES = 50  # along a matrix's side
_MOST_TILES = 16
_SHADES = 8
# A cell's value is its colour's index. Of several edges in one cell, the highest shows.
_REMOVED, _FIXED, _INHIBITS, _LIGHTEST = 1, 2, 3, 4
_COLOURS: list[Any] = [
    "white",
    tuple(1 - 0.14 * (1 - np.array(to_rgb(VERMILION)))),
    GREY,
    INK,
    *map(tuple, np.linspace(to_rgb("#7DBFE8"), to_rgb("#004C80"), _SHADES)),
]


def surviving_vertices(lives: Lives, edges: list[EdgeState]) -> set[Vertex]:
    """The vertices on a path from an input to an output, over edges that are not removed."""
    left: nx.DiGraph[Vertex] = nx.DiGraph(x.edge[:2] for x in edges if x.state is not State.REMOVED)

    def reached(graph: Any, kind: str) -> set[Vertex]:
        starts = [name for name in lives.of_kind(kind) if name in graph]
        return {name for layer in nx.bfs_layers(graph, starts) for name in layer}

    return reached(left, "input") & reached(left.reverse(copy=False), "output")


def draw_survival(axes: Axes, lives: Lives, last: int) -> Keys:
    """How many drainable edges are left at each tick up to `last`: a line for each layer."""
    labels, keys, most = Labels(axes), Keys(), 1
    labels.set_title("Drainable edges left")
    for name, members in _by_layer(lives, lives.edges_at(last)).items():
        edges = [lives.edges[at] for at in members if lives.edges[at].edge.drainable]
        if not edges:
            continue
        steps = [(max(0, life.added), 1) for life in edges]
        steps += [(x.removed, -1) for x in edges if x.removed is not None and x.removed <= last]
        ticks, changes = np.array([(0, 0), *steps, (max(1, last), 0)]).T
        ticks, at = np.unique(ticks, return_inverse=True)
        counts = np.bincount(at, changes).cumsum()
        keys[name] = {"color": PALETTE[len(keys)], "linestyle": "-"}
        axes.step(ticks, counts, where="post", **keys[name])
        labels.lines.append(np.c_[ticks.repeat(2)[1:], counts.repeat(2)[:-1]])
        style: Any = {"size": 9, "color": keys[name]["color"], "bbox": figures.BACKING}
        left = f"{counts[-1]:,.0f} of {len(edges):,}"
        wordings = [f"{name}: {left}", left]
        labels.add(wordings, (ticks[-1], counts[-1]), [(-1, 1), (-1, -1)], crossings=9, **style)
        most = max(most, counts.max())
    axes.set(xlabel="tick", ylabel="edges", xlim=(0, max(1, last)), ylim=(0, 1.12 * most))
    figures.whole_numbers(axes.xaxis)
    figures.whole_numbers(axes.yaxis)
    axes.locator_params(nbins=5)
    axes.spines[["top", "right"]].set_visible(False)
    return keys if len(keys) > 1 else {}


def draw_matrices(axes: Axes, lives: Lives, when: str, tick: int) -> Keys:
    """Each layer's weights as a matrix, with sources down the side and targets along the top.

    Where a few vertices have very many sources, each has a square of its own, read row by row.
    """
    labels, edges = Labels(axes), lives.edges_at(tick)
    labels.set_title(summary(when, edges))
    weights = [max(life.walk.weights) for life in lives.edges if life.edge.drainable]
    limit = weight_limit(weights)
    heaviest = max([1, *(weight for weight in weights if weight <= limit)])
    layers = {k: [edges[at] for at in members] for k, members in _by_layer(lives, edges).items()}
    # A layer of a few fixed edges would take as much room as one that has something to show.
    layers = {k: v for k, v in layers.items() if any(x.edge.drainable for x in v)} or layers
    order = {name: at for at, name in enumerate(lives.vertices)}
    matrices: list[tuple[str, Any, list[Vertex], list[Vertex]]] = []
    for name, members in layers.items():
        sources, targets = (
            sorted({now.edge[:2][end] for now in members}, key=order.__getitem__) for end in (0, 1)
        )
        rows, columns = ({x: at for at, x in enumerate(names)} for names in (sources, targets))
        latest = {(rows[x.edge.source], columns[x.edge.target]): x for x in members}
        cells = np.array([(*at, _cell(now, heaviest)) for at, now in latest.items()])
        if len(sources) <= _MOST_NAMES or len(targets) > _MOST_TILES:
            matrices.append((name, _binned(cells, len(sources), len(targets)), sources, targets))
            continue
        side = ceil(sqrt(len(sources)))
        for at, target in enumerate(targets):
            source, _, value = cells[cells[:, 1] == at].T
            tile = _binned(np.c_[source // side, source % side, value], side, side)
            matrices.append((f"into {spellings(target)[2]}", tile, [], []))
    across = max(1, ceil(sqrt(len(matrices))))
    for at, matrix in enumerate(matrices):
        _draw_matrix(axes, labels, at % across, at // across, *matrix)
    corners = np.array([[0, max(1, ceil(len(matrices) / across))], [across, 0]])
    axes.set(xlim=corners[:, 0], ylim=corners[:, 1])
    axes.axis("off")
    if any(not sources for _, _, sources, _ in matrices):  # a square stays a square
        axes.set_aspect("equal", anchor="N")
    keys = {
        "weight 1": _LIGHTEST,
        f"weight {heaviest:,}": len(_COLOURS) - 1,
        "removed edge": _REMOVED,
    }
    shown = {_cell(now, heaviest) for members in layers.values() for now in members}
    keys |= {k: v for k, v in (("fixed edge", _FIXED), ("inhibiting", _INHIBITS)) if v in shown}
    return {
        key: {"color": _COLOURS[at], "marker": "s", "markersize": 9} for key, at in keys.items()
    }


def _draw_matrix(
    axes: Axes,
    labels: Labels,
    x: int,
    y: int,
    caption: str,
    cells: Any,
    sources: list[Vertex],
    targets: list[Vertex],
) -> None:
    """One matrix in the unit square at (x, y), with its names where they fit."""
    sources, targets = (names if len(names) <= _MOST_NAMES else [] for names in (sources, targets))
    left, right = x + (0.2 if sources else 0.08), x + 0.92
    top, bottom = y + (0.18 if targets else 0.02), y + 0.86
    style: Any = {"vmin": 0, "vmax": len(_COLOURS) - 1, "interpolation": "nearest"}
    extent = left, right, bottom, top
    axes.imshow(cells, ListedColormap(_COLOURS), aspect="auto", extent=extent, **style)
    axes.plot([left, right, right, left, left], [top, top, bottom, bottom, top], c=GREY, lw=0.6)
    labels.keep_clear([(left, top), (right, bottom)], 0)
    labels.add([caption], ((left + right) / 2, bottom), [BELOW], size=9)
    for at, name in enumerate(sources):
        height = top + (bottom - top) * (at + 0.5) / len(sources)
        labels.add(spellings(name, sources), (left, height), [LEFT], size=7, padding=0)
    for at, name in enumerate(targets):
        along = left + (right - left) * (at + 0.5) / len(targets)
        labels.add(spellings(name, targets), (along, top), [ABOVE], size=7, padding=0, rotation=90)


def _cell(now: EdgeState, heaviest: int) -> int:
    if now.state is State.REMOVED:
        return _REMOVED
    if now.edge.inhibits or now.state is State.FIXED:
        return _INHIBITS if now.edge.inhibits else _FIXED
    return _LIGHTEST + round((_SHADES - 1) * (min(now.weight, heaviest) - 1) / max(1, heaviest - 1))


def _binned(cells: Any, height: int, width: int) -> Any:
    """A matrix from (row, column, value)s."""
    matrix = np.zeros((min(height, _MOST_CELLS), min(width, _MOST_CELLS)), int)
    rows, columns = (cells[:, :2] * matrix.shape // (height, width)).T
    np.maximum.at(matrix, (rows, columns), cells[:, 2])
    return matrix


def _by_layer(lives: Lives, edges: list[EdgeState]) -> dict[str, list[int]]:
    """The indexes of the edges into each layer, or into each group of layers, under its name."""
    places = layout(lives)
    depth = max([1, *(place.layer for place in places.values())])
    size = ceil(depth / _MOST_LAYERS)
    groups: dict[int, list[int]] = {}
    for at, now in enumerate(edges):
        groups.setdefault((places[now.edge.target].layer - 1) // size, []).append(at)
    spans = {at: (at * size + 1, min(depth, (at + 1) * size)) for at in sorted(groups)}
    return {
        f"into layer {first}" if first == last else f"into layers {first} to {last}": groups[at]
        for at, (first, last) in spans.items()
    }
