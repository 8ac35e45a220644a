"""Draws a graph at one tick: vertices, edges in their states, and the messages on them."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from fgagents.engine.graph import Edge, Vertex
from fgagents.engine.links import State
from fgagents.history.lives import BUILT, EdgeState, Lives
from fgagents.history.messages import Batch
from fgagents.history.recording import Round, history_of, journals_of
from fgagents.view.layout import by_importance, free_layout, layout, weight_limit
from fgagents.view.plots import figures
from fgagents.view.plots.figures import (
    BLUE,
    INHIBITING,
    INK,
    LOSS,
    ORANGE,
    PURPLE,
    STATE_STYLES,
    VERMILION,
)
from fgagents.view.plots.labels import ABOVE, BELOW, CORNERS, LEFT, RIGHT, Labels, spellings
from fgagents.view.text.formula import lag_texts

_CROWD = 40  # more vertices than this in a layer, or more layers, make a crowd
_FEW = 5  # up to this many edges into a vertex are each labelled with the same delay
_MOST_TEXTS = 120  # of each sort. No figure has room for more, and each takes time to try
_LARGE = 11  # with more vertices than this in a layer, all are dots with names beside them
_CLEAR = 0.17  # an edge that passes a vertex at this distance need not bend further
_ENDS, _CURVE = np.array([[0], [1]]), np.linspace(0, 1, 25)[:, None]
# How far along its edge a text may stand, best first.
_NEAR_SOURCE = np.array([[0.17, 0.1, 0.25, 0.33, 0.41, 0.5, 0.59, 0.67, 0.75, 0.83, 0.05]]).T
_MIDWAY = np.array([[0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74]]).T
_ARROWHEAD = np.array([1, -1 + 0.7j, -1 - 0.7j, 1]) / 2


class Drawing:
    """Draws ticks of one run, all with the same places and the same scale of `weights`.

    Args:
        lives: The graph over time.
        weights: Those that the widths of edges must span.
        agents: The vertices that have a user's agent, with its class's name.
        pos: Each vertex's (x, y), with y up, in place of layers.
        only: The vertices to draw, if not all.
    """

    def __init__(
        self,
        lives: Lives,
        weights: Iterable[int],
        agents: Mapping[Vertex, str] | None = None,
        pos: Mapping[Vertex, tuple[float, float]] | None = None,
        only: Container[Vertex] | None = None,
    ) -> None:
        pos = pos or free_layout(lives) or None
        self._lives, self._agents, self._layered = lives, agents or {}, pos is None
        self._places = places = layout(lives, only)
        self.points: dict[Vertex, Any] = {x: np.array((pos or places)[x], float) for x in places}
        self._sharing: dict[Any, list[Vertex]] = {}  # the vertices at each point, one at a time
        for name in by_importance(lives):
            if name in places:
                self._sharing.setdefault(tuple(self.points[name].tolist()), []).append(name)
        self._spots = np.reshape(list(self._sharing), (-1, 2))
        self._spot_layers = np.array([places[x[0]].layer for x in self._sharing.values()], int)
        self.layers = np.bincount(self._spot_layers, minlength=2)
        self._corners = np.array([[0, 1], [len(self.layers) - 1, 0]])  # lower left, upper right
        if pos and places:
            self._corners = np.array([self._spots.min(axis=0), self._spots.max(axis=0)])
        self.roomy = self.layers.max() <= _CROWD and len(self.layers) <= _CROWD
        self.large = self.layers[1:].max() <= _LARGE
        self._thinning = min(1, max(0.4, 12 / max(1, int(self.layers.max()))))
        self._limit = limit = weight_limit(weights := list(weights))
        self.heaviest = max([1, *(weight for weight in weights if weight <= limit)])
        # About how far an inch is, to the right and up, so that a loop is round in any graph.
        extent = self._corners[1] - self._corners[0]
        self._inch = np.where(extent, extent, 2) / (6.5, self.height - 1)
        self._bows: dict[tuple[Vertex, Vertex], Any] = {}

    @property
    def height(self) -> float:
        """The inches that a figure needs for the graph."""
        needed = max(1.6 + 0.3 * self.layers[0], 1.2 + 0.75 * self.layers[1:].max())
        return float(min(9, max(3.8, needed))) if self._layered else 7

    def canvas(
        self, width: float, title: str = "", messages: bool = False, losses: bool = False
    ) -> Figure:
        """A figure tall enough for the graph, with its legend."""
        figure = figures.new_figure(width, self.height)
        figures.add_title_and_legend(figure, title, self.legend(messages, losses))
        return figure

    def legend(self, messages: bool = False, losses: bool = False) -> dict[str, dict[str, Any]]:
        """The keys to what is drawn."""
        keys: dict[str, dict[str, Any]] = {
            state: {"color": colour, "linestyle": line}
            for state, (colour, line) in STATE_STYLES.items()
        }
        keys["frozen"]["marker"], keys["removed"]["marker"] = "s", "x"
        if any(life.edge.inhibits for life in self._lives.edges):
            keys["inhibits"] = INHIBITING | {"marker": "o", "markersize": 5}
        if self._layered and any(life.edge.recurrent for life in self._lives.edges):
            keys["recurrent"] = {"color": INK, "marker": r"$\circlearrowleft$", "markersize": 9}
        if any(life.window > 1 for life in self._lives.vertices.values()):
            keys["has a window"] = {"color": "white", "marker": "s", "markeredgecolor": INK}
        if self._agents:
            outline = {"markeredgecolor": PURPLE, "markeredgewidth": 2, "markersize": 9}
            keys["user's agent"] = {"color": "white", "marker": "h", **outline}
        if messages:
            keys["firing"] = {"color": ORANGE, "marker": "o"}
            keys["spike"] = {"color": ORANGE, "marker": ">"}
            keys["+q"] = {"color": BLUE, "marker": "<"}
            keys["\N{MINUS SIGN}p"] = {"color": VERMILION, "marker": "<"}
            keys |= {"dropped": LOSS} if losses else {}
        return keys

    def draw(
        self, axes: Axes, when: str, tick: int, edges: list[EdgeState], run: Round | None = None
    ) -> None:
        """Draw the graph at the end of a tick. With the `run`, its firings and messages too."""
        labels = Labels(axes)
        labels.set_title(summary(when, edges))
        levels = {x: n for x, n in self._lives.vertices_at(tick).items() if x in self.points}
        edges = [now for now in edges if now.edge.source in levels and now.edge.target in levels]
        edges = list({now.edge[:2]: now for now in edges}.values())  # of each pair, the last life
        # The most important first. They are drawn last, so that nothing removed covers them.
        edges.sort(key=lambda now: (now.state is State.REMOVED, -now.weight))
        kept = [now for now in edges if now.state is not State.REMOVED]
        paths = [self._path(now.edge) for now in edges]
        labels.lines = paths[: len(kept)]
        self._edges(axes, edges[::-1], paths[::-1])
        self._names(labels, levels)
        shapes = self._vertices(axes, labels, tick, levels, run)
        if run:
            dropped = [x for x in history_of(run).sending.get(tick, ()) if x.held is None]
            self._messages(axes, labels, history_of(run).travelling(tick) + dropped, tick, levels)
        self._weights(labels, edges)
        self._notes(labels, edges, lag_texts(run) if run else {})
        self._crosses(labels, edges[len(kept) :])
        # Only a head shows which way an edge goes, unless layers do.
        headed = [x for x in kept if x.edge.inhibits or x.edge.recurrent or not self._layered]
        colours = [_style(now)[0] for now in headed]
        heads = axes.scatter(
            [0] * len(headed), [0] * len(headed), c=colours, linewidths=0, zorder=3
        )
        axes.axis("off")
        labels.frame(self._corners, np.full((2, 2), 30))
        labels.prepare = partial(self._fit, axes, labels, shapes, heads, [x.edge for x in headed])

    def _fit(
        self,
        axes: Axes,
        labels: Labels,
        shapes: list[tuple[PathCollection, list[Vertex]]],
        heads: PathCollection,
        headed: list[Edge],
        renderer: Any,
    ) -> None:
        """Leave margins for the names, and shrink the vertices until none touches another."""
        point, last = renderer.points_to_pixels(1), len(self.layers) - 1
        wished = np.where(self._spot_layers == 0, 5.2, 14 if self.large else 6)
        margins = np.full((2, 2), 28.0)  # in points: left and bottom, right and top
        if self._layered:
            names = [labels.widest(renderer, side) for side in (LEFT, RIGHT)]
            margins = np.c_[np.add(names, (10, 19 if self.large else 11)), (4, 4)]
        labels.frame(self._corners, margins * point)
        apart = _nearest(axes.transData.transform(self._spots) / point)
        # Large vertices leave room between them for a name.
        radii = np.minimum(wished, apart * np.where(wished > 6, 0.31, 0.42))
        if self._layered:  # the vertices of a layer look alike
            least = np.full(last + 1, np.inf)
            np.minimum.at(least, self._spot_layers, radii)
            radii = least[self._spot_layers]
        labels.markers |= dict(zip(self._sharing, radii.tolist(), strict=True))

        def radius(name: Vertex) -> float:
            return labels.markers[tuple(self.points[name].tolist())]

        for shape, members in shapes:
            sizes = np.array([radius(name) for name in members])
            outlines = [2.2 if name in self._agents else 1 for name in members]
            shape.set(sizes=(2 * sizes) ** 2, linewidths=np.minimum(outlines, sizes / 3))
        if not headed:
            return
        targets = np.array([radius(edge.target) for edge in headed])
        widths = np.clip(targets, 3, 7)
        # A head stands where its curve comes within reach of the target for the last time.
        curves = axes.transData.transform(np.vstack([self._along(x, _CURVE) for x in headed]))
        curves = (curves @ [1, 1j]).reshape(len(headed), -1)
        clear = abs(curves - curves[:, -1:]) - ((targets + widths / 2) * point)[:, None]
        each, at = np.arange(len(headed)), len(_CURVE) - 2 - (clear[:, -2::-1] > 0).argmax(axis=1)
        step = curves[each, at + 1] - curves[each, at]
        share = clear[each, at] / np.maximum(1e-9, clear[each, at] - clear[each, at + 1])
        tips, turns = curves[each, at] + share.clip(0, 1) * step, np.exp(1j * np.angle(step))
        heads.set_offsets(axes.transData.inverted().transform(np.c_[tips.real, tips.imag]))
        arrows = (Path(np.c_[x.real, x.imag]) for x in np.outer(turns, _ARROWHEAD))
        dot = Path.circle(radius=0.5)
        heads.set_paths([dot if e.inhibits else x for e, x in zip(headed, arrows, strict=True)])
        heads.set_sizes(widths**2)

    def _edges(self, axes: Axes, edges: list[EdgeState], paths: list[Any]) -> None:
        # As lists: matplotlib would read a tuple of two styles as one dash pattern.
        colours, lines = ([_style(now)[at] for now in edges] for at in (0, 1))
        widths = [self._width(now) for now in edges]
        drawn = LineCollection(paths, colors=colours, linestyles=lines, linewidths=widths, zorder=1)
        if edges:  # a crowd fades with its size, so that the few stand out of it
            sizes = Counter(now.state for now in edges)
            few = 60 if self._layered else 500  # without layers, edges are short and lie apart
            shades = {state: min(1, max(0.04, few / size)) for state, size in sizes.items()}
            shades[State.REMOVED] = min(1, max(0.03, 36 / max(1, sizes[State.REMOVED])))
            drawn.set_alpha([shades[now.state] for now in edges])
        axes.add_collection(drawn)

    def _path(self, edge: Edge) -> Any:
        ends = self._along(edge, _ENDS)
        return self._along(edge, _CURVE) if self._bows[edge[:2]].any() else ends

    def _along(self, edge: Edge, share: Any) -> Any:
        """A point between an edge's `source` and `target`."""
        ends = edge.source, edge.target
        start, end = self.points[edge.source], self.points[edge.target]
        if ends not in self._bows:
            across, up = (end - start) / self._inch
            if edge.source == edge.target:  # a loop hangs under its vertex, clear of the name
                bow = self._inch * (0, -1.9 if self.large else -0.8)
            elif self._layered and across:
                bow = np.array([0, self._bow(start, end)])
            else:  # to its own right, and so apart from its reverse
                bend = 1.8 if self._layered else 0.4 * edge.recurrent
                bow = self._inch * (up, -across) * bend
            self._bows[ends] = bow
        bow = self._bows[ends]
        if edge.source == edge.target:
            bow = bow + (2 * share - 1) * self._inch * (1.3 * bow[1] / self._inch[1], 0)
        return start + share * (end - start) + share * (1 - share) * bow

    def _bow(self, start: Any, end: Any) -> float:
        """How far an edge bends: to pass the vertices of layers that it skips, or its reverse."""
        if end[0] - start[0] == 1:
            return 0
        middle = (start[1] + end[1]) / 2
        # A bow moves the middle by a quarter of its size, and must leave it in the picture.
        bows = np.clip([0, -0.3, 0.3, -0.6, 0.6, -0.9, 0.9], -4 * middle, 4 - 4 * middle)
        if end[0] < start[0] or not self.roomy:
            return float(bows[-1 if end[0] < start[0] else 3])
        x, y = self._spots[(start[0] < self._spots[:, 0]) & (self._spots[:, 0] < end[0])].T
        share = (x - start[0]) / (end[0] - start[0])
        heights = start[1] + share * (end[1] - start[1]) + np.outer(bows, share * (1 - share))
        return float(bows[np.abs(heights - y).min(axis=1, initial=_CLEAR).argmax()])

    def _width(self, now: EdgeState) -> float:
        if not now.edge.drainable or now.edge.weight > self._limit:
            return 1.4 if self.large else 0.7
        weight = 0 if now.state is State.REMOVED else min(now.weight, self.heaviest)
        return (0.9 + 4 * weight / self.heaviest) * self._thinning

    def _names(self, labels: Labels, there: Container[Vertex]) -> None:
        """Place the names before other labels. An absent vertex keeps its name's room.

        Each name therefore stays in one place in all the frames of an animation.
        """
        lives, named = self._lives, 0
        for point, names in self._sharing.items():
            layer, kind = self._places[names[0]].layer, lives.vertices[names[0]].kind
            fates = [lives.edges[at].removed for name in names for at in lives.out_of[name]]
            if self.layers[layer] > _CROWD and kind != "output" and None not in fates:
                continue  # in a crowd, only survivors are named
            if kind == "core" and not self._layered and self.layers[layer] > _MOST_TEXTS:
                continue  # the names would hide the network
            if (named := named + 1) > _MOST_TEXTS:
                return
            sides, span = [ABOVE, BELOW, RIGHT, LEFT, *CORNERS], None
            if self._layered and kind == "core":  # not below: it would seem the next one's name
                sides, span = [ABOVE, RIGHT, LEFT] if self.large else [RIGHT, LEFT, ABOVE], 0.95
            elif self._layered:
                sides = [LEFT if kind == "input" else RIGHT]
            spelt = {name: spellings(name, self.points) for name in names}
            longest = max(spelt.values(), key=lambda forms: len(forms[0]))
            here = [spelt[name] for name in names if name in there] or [[""] * len(longest)]
            size = 9 if self.large and self.layers[layer] <= _CROWD else 8
            style: dict[str, Any] = {"size": size, "bbox": figures.BACKING}
            for forms in here:
                labels.add(forms, point, sides, reserve=longest, span=span, **style)

    def _vertices(
        self, axes: Axes, labels: Labels, tick: int, levels: dict[Vertex, int], run: Round | None
    ) -> list[tuple[PathCollection, list[Vertex]]]:
        """The vertices by shape, with their levels inside, and what is unusual written below."""
        woken = history_of(run).activations.get(tick, {}) if run else {}
        fired = {name for name in woken if woken[name].fired}
        fired |= {agent.name for agent in journals_of(run)[tick].inputs} if run else set()
        stopped = {name for name in woken if woken[name].inhibitors}
        members: dict[str, list[Vertex]] = {}
        for name, level in levels.items():
            point, life, own = self.points[name], self._lives.vertices[name], name in self._agents
            members.setdefault("s" if life.window > 1 else "h" if own else "o", []).append(name)
            if life.kind == "input" or not self.large or len(self.layers) > _CROWD:
                continue
            count = f"{woken[name].count if name in woken else 0}/" if run else "≥"
            if not own:  # a user's agent need not heed its level
                labels.add([f"{count}{level}"], point)
            notes = [figures.plain(self._agents[name], 24)] if own else []
            notes += [f"within {life.window:,} ticks"] if life.window > 1 else []
            if notes := notes + (["stopped"] if name in stopped else []):
                wordings = [", ".join(notes), "\n".join(notes)]
                labels.add(wordings, point, [BELOW, *CORNERS[::-1]], bbox=figures.BACKING)
        shapes = []
        for marker, names in members.items():
            faces = [ORANGE if x in fired else "0.75" if x in stopped else "white" for x in names]
            outlines = [PURPLE if name in self._agents else INK for name in names]
            x, y = np.transpose([self.points[name] for name in names])
            style: Any = {"marker": marker, "edgecolors": outlines, "zorder": 4, "gid": "vertices"}
            shapes.append((axes.scatter(x, y, c=faces, **style), names))
        return shapes

    def _weights(self, labels: Labels, edges: list[EdgeState]) -> None:
        """Label the remaining edges with their weights, unless the lines are too crowded."""
        leaving = Counter(now.edge.source for now in edges)
        weighted = [(at, x) for at, x in enumerate(edges) if x.state in (State.ALIVE, State.FROZEN)]
        hidden = not self._layered and len(weighted) > _MOST_TEXTS
        for at, now in [] if hidden else weighted[:_MOST_TEXTS]:
            colour, frozen = STATE_STYLES[now.state][0], now.state is State.FROZEN
            shape = "square,pad=0.15" if frozen else "round,pad=0.15,rounding_size=0.5"
            box = {"boxstyle": shape, "facecolor": "white", "edgecolor": colour, "linewidth": 0.8}
            add = partial(labels.add, [str(now.weight)], padding=1.8, color=colour, bbox=box)
            source = now.edge.source
            if self._layered and not self._places[source].layer and leaving[source] == 1:
                # Further down a steep edge, it would be level with a neighbour's name.
                add(self.points[source], [RIGHT])
            else:
                add(self._along(now.edge, _NEAR_SOURCE), line=at, crossings=1)

    def _notes(self, labels: Labels, edges: list[EdgeState], lags: Mapping[Edge, str]) -> None:
        """Label edges with their delays and changes. A surviving edge is never labelled "cut".

        A delay that a crowd of edges into one vertex shares is written only once.
        """
        sharing = Counter((x.edge.target, _delays(x.edge)) for x in edges if x.edge not in lags)
        notes, told = [], set()
        for at, now in enumerate(edges):
            key = now.edge.target, _delays(now.edge)
            parts = [lags.get(now.edge), key[1], _last_change(now)]
            crossings: int | None = 0 if now.state is State.REMOVED else 1
            if key[1] and now.edge not in lags and sharing[key] > _FEW:
                parts = [] if key in told else [f"{sharing[key]:,} edges: {key[1]}"]
                told.add(key)
                crossings = None  # it may lie across the crowd
            if any(parts):
                notes.append((at, now, [part for part in parts if part], crossings))
        for at, now, words, crossings in notes if len(notes) <= _CROWD else ():
            gone = now.state is State.REMOVED
            labels.add(
                [", ".join(words), "\n".join(words), words[0]],
                self._along(now.edge, _MIDWAY),
                padding=1,
                line=at,
                crossings=crossings,
                color=VERMILION if gone else INK,
                bbox=figures.BACKING,
            )

    def _crosses(self, labels: Labels, removed: list[EdgeState]) -> None:
        """Mark each removed edge with a cross, clear of surviving edges, unless there are many."""
        for now in removed if len(removed) <= _CROWD else ():
            points, cross = self._along(now.edge, _NEAR_SOURCE), ["\N{MULTIPLICATION SIGN}"]
            labels.add(cross, points, padding=0, crossings=0, color=VERMILION, size=12)

    def _messages(
        self, axes: Axes, labels: Labels, batches: list[Batch], tick: int, there: Container[Vertex]
    ) -> None:
        """Each message, further along its edge the more of its delay has passed."""
        spikes: dict[str, list[Any]] = {">": []}  # by the marker that points their way
        drops = []
        feedback = {}  # labels would hide each other, so a stretch of an edge shows its newest
        for batch in batches:
            gone = (tick - batch.sent) / (batch.lands - batch.sent)
            for edge in (self._lives.edges[link.index].edge for link in batch.links):
                if edge.source not in there or edge.target not in there:
                    continue
                if self.layers[self._places[edge.source].layer] > _CROWD:
                    continue
                if batch.held is None:
                    drops.append(self._along(edge, 0.7 if batch.handling else 0.3))
                elif batch.handling:
                    spot = self._along(edge, 0.7 - 0.5 * gone + (_MIDWAY[:5] - 0.5))
                    feedback[edge[:2], int(5 * gone)] = spot, batch.handling.value
                else:
                    spot, ahead = (self._along(edge, x + 0.6 * gone) for x in (0.3, 0.31))
                    x, y = (ahead - spot) / self._inch
                    way = "<>"[int(x > 0)] if abs(x) > abs(y) else "v^"[int(y > 0)]
                    spikes.setdefault(way if edge.recurrent else ">", []).append(spot)
        for way, spots in spikes.items():
            figures.dots(axes, spots, marker=way, color=ORANGE, markeredgecolor=INK, gid="spike")
        figures.dots(axes, drops, gid="dropped", **LOSS)
        for spot in chain(*spikes.values(), drops):
            labels.keep_clear(spot, 4)
        for spot, value in list(feedback.values())[:_MOST_TEXTS]:
            colour = BLUE if value > 0 else VERMILION
            box = {"boxstyle": "larrow,pad=0.25", "linewidth": 0, "facecolor": colour}
            labels.add([f"{value:+}"], spot, padding=(8.5, 6), color="white", bbox=box)


def _inhibits(now: EdgeState) -> bool:
    return now.edge.inhibits and now.state is not State.REMOVED


def _style(now: EdgeState) -> tuple[str, Any]:
    """An edge's colour and line."""
    return (INK, INHIBITING["linestyle"]) if _inhibits(now) else STATE_STYLES[now.state]


def _delays(edge: Edge) -> str:
    """An edge's delays, or "" if both are 1."""
    if edge.feedback_delay != edge.delay:
        return f"delay {edge.delay}, back {edge.feedback_delay}"
    return f"delay {edge.delay}" if edge.delay > 1 else ""


def _last_change(now: EdgeState) -> str:
    if now.cut:
        return f"cut at {now.since}"
    return "" if now.added == BUILT else f"added at {now.added}"


def summary(when: str, edges: list[EdgeState]) -> str:
    """A title that counts the edges that feedback drained apart from those that a change cut."""
    edges = [now for now in edges if now.edge.drainable]
    weights = [now.weight for now in edges if now.state is State.REMOVED]
    cut = sum(weight > 0 for weight in weights)
    fate = f"drained, and {cut:,} cut" if cut else "removed"
    return f"{when}: {len(weights) - cut:,} of {len(edges):,} drainable edges {fate}"


def _nearest(points: Any, far: float = 46) -> Any:
    """Each point's distance from the nearest other, as the larger of x and y, up to `far`."""
    axis = int(len(set(points[:, 1])) >= len(set(points[:, 0])))
    order = np.argsort(points[:, axis])
    points, found = points[order], np.full(len(points), float(far))
    for step in range(1, len(points)):  # neighbours along that axis, ever further apart
        gaps = abs(points[step:] - points[:-step])
        if (gaps[:, axis] >= np.maximum(found[step:], found[:-step])).all():
            break
        for part in (found[step:], found[:-step]):
            np.minimum(part, np.maximum(*gaps.T), out=part)
    return found[np.argsort(order)]
