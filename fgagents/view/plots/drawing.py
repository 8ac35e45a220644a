"""Draws a graph at one tick: vertices, edges in their states, and the messages on them."""

from collections import Counter
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fgagents.engine.graph import Edge, Vertex
from fgagents.engine.links import State
from fgagents.history.lives import BUILT, EdgeState, Lives
from fgagents.history.messages import Batch
from fgagents.history.recording import Round, history_of, journals_of
from fgagents.view.layout import layout, weight_limit
from fgagents.view.plots import figures
from fgagents.view.plots.figures import (
    BLUE,
    INHIBITING,
    INK,
    LOSS,
    ORANGE,
    STATE_STYLES,
    VERMILION,
    plain_label,
)

_LABELLED = 40  # with more vertices than this in a layer, or more layers, only survivors are named
_WORDY_LAYERS = 5  # with more, an edge is too short for more than its delay
_DENSE_FAN = 5
_LARGE = 11  # with more vertices than this in a layer, all are dots with names beside them
_CLEAR = 0.17  # an edge that passes a vertex at this distance need not bend further
_SHARES = np.linspace(0, 1, 17)[:, None]
_MARKS: dict[str, dict[str, Any]] = {"frozen": {"marker": "s"}, "removed": {"marker": "x"}}
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center"}


class Drawing:
    """Draws ticks of one run, all with the same places and the same scale of `weights`."""

    def __init__(self, lives: Lives, weights: Iterable[int]) -> None:
        self._lives, places = lives, layout(lives)
        self.points: dict[Vertex, Any] = {name: np.array(place) for name, place in places.items()}
        self._spots = np.reshape(list(dict.fromkeys(places.values())), (-1, 2))
        self.layers = np.bincount(self._spots[:, 0].astype(int), minlength=2)
        self.roomy = self.layers.max() <= _LABELLED and len(self.layers) <= _LABELLED
        self.large = self.layers[1:].max() <= _LARGE
        self._limit = limit = weight_limit(weights := list(weights))
        self.heaviest = max([1, *(weight for weight in weights if weight <= limit)])
        self._bows: dict[tuple[Vertex, Vertex], Any] = {}

    def canvas(
        self, width: float, title: str = "", messages: bool = False, losses: bool = False
    ) -> Figure:
        """A figure tall enough for the graph, with its legend."""
        needed = max(1.6 + 0.3 * self.layers[0], 1.2 + 0.75 * self.layers[1:].max())
        figure = figures.new_figure(width, min(9, max(3.8, needed)))
        if title:
            figure.suptitle(figures.plain(title, int(width * 11)), fontsize=11)
        keys: dict[str, dict[str, Any]] = {
            state: {"color": colour, "linestyle": line, **_MARKS.get(state, {})}
            for state, (colour, line) in STATE_STYLES.items()
        }
        if any(life.edge.inhibits for life in self._lives.edges):
            keys["inhibits"] = INHIBITING | {"marker": "o", "markersize": 5}
        if any(life.window > 1 for life in self._lives.vertices.values()):
            keys["has a window"] = {"color": "white", "marker": "s", "markeredgecolor": INK}
        if messages:
            keys["firing"] = {"color": ORANGE, "marker": "o"}
            keys["spike"] = {"color": ORANGE, "marker": ">"}
            keys["+q"] = {"color": BLUE, "marker": "<"}
            keys["\N{MINUS SIGN}p"] = {"color": VERMILION, "marker": "<"}
            keys |= {"dropped": LOSS} if losses else {}
        figures.add_legend(figure, keys, len(keys) if len(keys) <= 9 else 6)
        return figure

    def draw(
        self, axes: Axes, when: str, tick: int, edges: list[EdgeState], run: Round | None = None
    ) -> None:
        """Draw the graph at the end of a tick. With the `run`, its firings and messages too."""
        levels = self._lives.vertices_at(tick)
        edges = [now for now in edges if now.edge.source in levels and now.edge.target in levels]
        edges = list({now.edge[:2]: now for now in edges}.values())  # of each pair, the last life
        paths = [self._along(now.edge, _SHARES) for now in edges]
        # As lists: matplotlib would read a tuple of two styles as one dash pattern.
        colours, lines = ([_style(now)[at] for now in edges] for at in (0, 1))
        widths = [self._width(now) for now in edges]
        drawn = LineCollection(paths, colors=colours, linestyles=lines, linewidths=widths, zorder=1)
        if edges and not self.roomy:  # a crowd fades with its size, so that the few stand out of it
            sizes = Counter(now.state for now in edges)
            shades = {state: min(1, max(0.04, 40 / size)) for state, size in sizes.items()}
            shades[State.REMOVED] = shades.get(State.REMOVED, 1) / 2
            drawn.set_alpha([shades[now.state] for now in edges])
        axes.add_collection(drawn)
        self._marks(axes, edges)
        self._notes(axes, edges)
        self._vertices(axes, tick, levels, run)
        heads = [self._along(now.edge, self._head(now.edge)) for now in edges if _inhibits(now)]
        size = 7 if self.large else 3
        figures.dots(axes, heads, marker="o", color=INK, markersize=size, gid="inhibits")
        if run:
            dropped = [x for x in history_of(run).sending.get(tick, ()) if x.held is None]
            self._messages(axes, history_of(run).travelling(tick) + dropped, tick, levels)
        states = [now.state for now in edges if now.edge.drainable]
        removed = f"{states.count(State.REMOVED)} of {len(states)} drainable edges removed"
        axes.set_title(f"{when}: {removed}", fontsize=10)
        axes.set(xlim=(-0.08, len(self.layers) - (0.8 if self.large else 0.55)), ylim=(1.02, -0.02))
        axes.axis("off")
        if self.layers[0] > _LABELLED or len(self.layers) > _LABELLED:
            kept = [now for now in edges if now.state is not State.REMOVED]
            kept = [now for start in range(_LABELLED) for now in kept[start::_LABELLED]]
            kept.sort(key=lambda now: (now.edge.drainable, -now.weight))  # ties stay spread out
            sources = dict.fromkeys(now.edge.source for now in kept)
            named = [(plain_label(at), self.points[at]) for at in sources if not self.points[at][0]]
            figures.name_points(axes, named, -1)

    def _along(self, edge: Edge, share: Any) -> Any:
        """A point between an edge's `source` and `target`."""
        ends = edge.source, edge.target
        start, end = self.points[edge.source], self.points[edge.target]
        if ends not in self._bows:
            self._bows[ends] = np.array([0, self._bow(start, end)])
        return start + share * (end - start) + share * (1 - share) * self._bows[ends]

    def _head(self, edge: Edge) -> float:
        """How far along an edge its head is drawn: just short of the target's outline."""
        across, down = self.points[edge.target] - self.points[edge.source]
        inches = np.hypot(6.5 * across / (len(self.layers) - 0.7), 3 * down)
        return float(max(0.5, 1 - (0.3 if self.large else 0.1) / inches))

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
        return (0.9 + 5 * weight / self.heaviest) * (1 if self.roomy else 0.25)

    def _marks(self, axes: Axes, edges: list[EdgeState]) -> None:
        """Each edge's weight, or a cross. In a crowd, the edges from inputs have no label."""
        if not self.roomy:
            for state, mark in _MARKS.items():
                spots = [self._along(now.edge, 0.03) for now in edges if now.state == state]
                figures.dots(axes, spots, color=STATE_STYLES[state][0], markersize=2.5, **mark)
            return
        leaving = Counter(now.edge.source for now in edges)
        crowded = not self.large or sum(now.edge.drainable for now in edges) > _LABELLED
        for now in edges:
            if now.state is State.FIXED or (crowded and not self.points[now.edge.source][0]):
                continue
            colour, gone = STATE_STYLES[now.state][0], now.state is State.REMOVED
            frozen = now.state is State.FROZEN
            box = {
                "boxstyle": "square,pad=0.2" if frozen else "round,pad=0.3,rounding_size=0.6",
                "facecolor": "white",
                "edgecolor": "none" if gone else colour,
            }
            text, size = ("\N{MULTIPLICATION SIGN}", 13) if gone else (str(now.weight), 8)
            # Close to an input's name, or it would be level with a neighbour's. Forks need room.
            alone = leaving[now.edge.source] == 1 and not self.points[now.edge.source][0]
            spot = self._along(now.edge, 0.08 if alone else 0.17 if self.large else 0.75)
            axes.annotate(text, spot, color=colour, size=size, bbox=box, **_CENTRED)

    def _notes(self, axes: Axes, edges: list[EdgeState]) -> None:
        """Delays and changes, written along their edges."""
        wordy = len(self.layers) <= _WORDY_LAYERS
        notes = [(now.edge, text) for now in edges if (text := _note(now, wordy))]
        if not self.roomy or len(notes) > _LABELLED:
            return
        leaving = Counter(now.edge.source for now in edges)
        entering = Counter(now.edge.target for now in edges)
        for edge, text in notes:
            # Edges are furthest apart away from the end that more of them share.
            fan = np.sign(leaving[edge.source] - entering[edge.target])
            share = 0.62 if fan > 0 else 0.42
            # In a dense fan, words above an edge would seem to be its neighbour's.
            dense = max(leaving[edge.source], entering[edge.target]) > _DENSE_FAN
            across, down = self._along(edge, share + 0.01) - self._along(edge, share - 0.01)
            x, y = self._along(edge, share)
            axes.text(
                x,
                y,
                text if dense else text + "\n",  # an empty line lifts it, at any slope
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5} if dense else None,
                size=8,
                color=INK,
                linespacing=2.6,
                rotation=np.degrees(np.arctan(down / across)),
                rotation_mode="anchor",
                transform_rotates_text=True,
                **_CENTRED,
            ).set_in_layout(False)

    def _vertices(
        self, axes: Axes, tick: int, levels: dict[Vertex, int], run: Round | None
    ) -> None:
        woken = history_of(run).activations.get(tick, {}) if run else {}
        fired = {name for name in woken if woken[name].fired}
        fired |= {agent.name for agent in journals_of(run)[tick].inputs} if run else set()
        shapes: dict[str, list[Any]] = {}
        for name, point in ((name, at) for name, at in self.points.items() if name in levels):
            crowd, window = self.layers[int(point[0])], self._lives.vertices[name].window
            named = crowd <= _LABELLED and len(self.layers) <= _LABELLED
            size = 4 if not named else 110 if not point[0] else 820 if self.large else 40
            stopped = name in woken and bool(woken[name].inhibitors)
            face = ORANGE if name in fired else "0.75" if stopped else "white"
            shapes.setdefault("s" if window > 1 else "o", []).append((*point, size, face))
            if not named:
                continue
            beside: dict[str, Any] = {"xytext": (-9, 0), "ha": "right", "va": "center", "size": 9}
            if point[0] and not self.large:
                beside = {"xytext": (6, 2), "size": 7, "bbox": figures.BACKING}
            elif point[0]:
                count = f"{woken[name].count if name in woken else 0}/" if run else "≥"
                axes.annotate(f"{count}{levels[name]}", point, size=8, zorder=5, **_CENTRED)
                beside = {"xytext": (0, 18), "ha": "center"}
                notes = [f"within {window:,} ticks"] if window > 1 else []
                if text := ", ".join([*notes, "stopped"] if stopped else notes):
                    axes.annotate(
                        text, point, (0, -22), textcoords="offset points", size=8, **_CENTRED
                    )
            axes.annotate(plain_label(name), point, textcoords="offset points", **beside)
        style: Any = {"edgecolors": INK, "linewidths": 1 if self.roomy else 0.3, "clip_on": False}
        for marker, vertices in shapes.items():
            x, y, sizes, faces = zip(*vertices, strict=True)
            axes.scatter(x, y, sizes, list(faces), marker=marker, zorder=4, **style)

    def _messages(
        self, axes: Axes, batches: list[Batch], tick: int, there: Container[Vertex]
    ) -> None:
        """Each message, further along its edge the more of its delay has passed."""
        spikes, drops = [], []
        feedback = {}  # labels would hide each other, so a stretch of an edge shows its newest
        for batch in batches:
            gone = (tick - batch.sent) / (batch.lands - batch.sent)
            for edge in (self._lives.edges[link.index].edge for link in batch.links):
                if self.layers[int(self.points[edge.source][0])] > _LABELLED:
                    continue
                if edge.source not in there or edge.target not in there:
                    continue
                if batch.held is None:
                    drops.append(self._along(edge, 0.7 if batch.handling else 0.3))
                elif batch.handling:
                    spot = self._along(edge, 0.7 - 0.5 * gone)
                    feedback[edge[:2], int(5 * gone)] = spot, batch.handling.value
                else:
                    spikes.append(self._along(edge, 0.3 + 0.6 * gone))
        figures.dots(axes, spikes, marker=">", color=ORANGE, markeredgecolor=INK, gid="spike")
        figures.dots(axes, drops, gid="dropped", **LOSS)
        for spot, value in feedback.values():
            colour = BLUE if value > 0 else VERMILION
            box = {"boxstyle": "larrow,pad=0.3", "linewidth": 0, "facecolor": colour}
            axes.annotate(f"{value:+}", spot, color="white", size=8, bbox=box, **_CENTRED)


def _inhibits(now: EdgeState) -> bool:
    return now.edge.inhibits and now.state is not State.REMOVED


def _style(now: EdgeState) -> tuple[str, Any]:
    """An edge's colour and line."""
    return (INK, INHIBITING["linestyle"]) if _inhibits(now) else STATE_STYLES[now.state]


def _note(now: EdgeState, wordy: bool) -> str:
    """What is unusual about an edge: its delays, and the last change to it."""
    there, back = now.edge.delay, now.edge.feedback_delay
    if not wordy:
        return f"delay {there}" if there > 1 else ""
    parts = [f"delay {there}"] if max(there, back) > 1 else []
    if back != there:
        parts.append(f"back {back}")
    if now.cut:
        parts.append(f"cut at {now.since}")
    elif now.added != BUILT:
        parts.append(f"added at {now.added}")
    return ", ".join(parts)
