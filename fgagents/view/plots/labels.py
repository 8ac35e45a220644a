"""Places texts so that none covers another text or a marker, and leaves out what has no room."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, Tick
from matplotlib.text import Annotation, Text
from matplotlib.ticker import Formatter
from matplotlib.transforms import Bbox

from fgagents.engine.graph import Vertex
from fgagents.view.plots import figures
from fgagents.view.text.words import clipped, label

Side = tuple[int, int]  # where a text stands from its point: x to the right, and y up
ON, LEFT, RIGHT, ABOVE, BELOW = (0, 0), (-1, 0), (1, 0), (0, 1), (0, -1)
CORNERS = (1, 1), (-1, 1), (1, -1), (-1, -1)
_TITLE_SIZE = 10
_GAP = 1.5  # in points, between a text and the marker that it stands beside


def spellings(vertex: Vertex, among: Iterable[Vertex] = ()) -> list[str]:
    """A vertex's name, and shorter forms that keep what sets it apart from the other vertices."""
    others = [name for name in among if isinstance(name, str)]
    return [figures.plain(clipped(label(vertex), most, others)) for most in (36, 24, 16, 10, 6)]


@dataclass
class _Label:
    text: Annotation
    wordings: Sequence[str]
    points: Any
    sides: Sequence[Side]
    padding: Any
    reserve: Sequence[str]
    line: int | None
    crossings: int | None
    span: float | None


class Labels(Artist):
    """The texts of one axes. Those added first are the most important, and choose first.

    The texts are ordinary members of `axes.texts`. This artist draws nothing, but it is drawn
    first, which is when the axes' final size is known. It then moves each text, or hides it.

    Attributes:
        markers: The radius, in points, of the marker at each (x, y). Texts keep clear of them.
        lines: Paths that a text added with `crossings` keeps clear of.
        prepare: Called with the renderer before each placing, to fit other artists to the axes.
    """

    zorder = -1

    def __init__(self, axes: Axes) -> None:
        super().__init__()
        self.markers: dict[tuple[float, float], float] = {}
        self.lines: list[Any] = []
        self.prepare: Callable[[Any], None] | None = None
        self._panel, self._labels = axes, list[_Label]()
        self._ticks: list[tuple[Tick, Sequence[str]]] = []
        self._obstacles: list[tuple[int, Any, float]] = []
        self._limits: Any = None  # those that `frame` last set
        self._title = False
        self._taken = np.empty((0, 4))  # boxes, in pixels: left, bottom, right, top
        axes.add_artist(self)
        self.set_clip_on(False)

    def add(
        self,
        wordings: Sequence[str],
        points: Any,
        sides: Sequence[Side] = (ON,),
        *,
        padding: float | tuple[float, float] = 0.5,
        reserve: Sequence[str] = (),
        line: int | None = None,
        crossings: int | None = None,
        span: float | None = None,
        **style: Any,
    ) -> Text:
        """Add a text, which stays within the axes. Of each list, the first that fits is taken.

        Args:
            wordings: The text, and shorter forms of it.
            points: One (x, y) or several, in data coordinates.
            sides: Where it may stand from a point. `ON` a marker, it must fit inside.
            padding: Points to keep free around it, as for a frame: all round, or as (x, y).
            reserve: For each wording, another whose room it takes, if that is larger.
            line: The index of its own line among `lines`.
            crossings: How many other lines may pass through it. It goes where the fewest do.
            span: Its greatest width, in data coordinates, while a shorter wording is left.
            style: For matplotlib's text.
        """
        points = np.reshape(points, (-1, 2))
        style = {"size": 8, "zorder": 5, "ha": "center", "va": "center", **style}
        text = self._panel.annotate(
            wordings[0], tuple(points[0]), (0, 0), textcoords="offset points", **style
        )
        text.set(in_layout=False, annotation_clip=False)
        self._labels.append(
            _Label(
                text, wordings, points, sides, padding, reserve or wordings, line, crossings, span
            )
        )
        return text

    def add_ticks(self, axis: Axis, names: Iterable[tuple[float, Sequence[str]]]) -> None:
        """Mark an axis at these places, each with its wordings. They may stand outside the axes."""
        named = dict(names)
        places = sorted(named)
        axis.set_ticks(places, [named[place][0] for place in places])
        axis.set_major_formatter(_KeepText())
        ticks = dict(zip(places, axis.get_major_ticks(len(places)), strict=True))
        self._ticks += [(ticks[place], named[place]) for place in named]

    def keep_clear(self, points: Any, margin: float) -> None:
        """Keep texts added from now on a `margin`, in points, from the box around some (x, y)."""
        self._obstacles.append((len(self._labels), np.reshape(points, (-1, 2)), margin))

    def set_title(self, title: str) -> None:
        """Give the axes a title, which shrinks if it is wider than they are."""
        self._panel.set_title(title, fontsize=_TITLE_SIZE)
        self._title = True

    def widest(self, renderer: Any, side: Side) -> float:
        """The width, in points, of the widest text that can stand only on this side."""
        texts = (one for one in self._labels if list(one.sides) == [side])
        widths = (_extent(one.text, one.reserve[0], renderer).width for one in texts)
        return float(1.04 * max(widths, default=0) / renderer.points_to_pixels(1))

    def frame(self, corners: Any, margins: Any) -> None:
        """Set the limits, unless the user has, to leave these pixels beyond opposite corners."""
        axes = self._panel
        if self._limits not in (None, (axes.get_xlim(), axes.get_ylim())):
            return
        margins = np.minimum(margins, 0.3 * np.array(axes.bbox.size))
        flat = corners[0] == corners[1]
        corners = corners + np.outer([-1, 1], flat * np.maximum(1, abs(corners[0])))
        scale = (corners[1] - corners[0]) / (axes.bbox.size - margins.sum(axis=0))
        x, y = (corners + [[-1], [1]] * margins * scale).T
        self._limits = axes.set_xlim(*x), axes.set_ylim(*y)

    def get_tightbbox(self, renderer: Any = None) -> Bbox:
        """Ask the layout for the room of the ticks' names in full, even if they were shortened."""
        box = self._panel.bbox.frozen()
        lefts = [
            _extent(tick.label1, wordings[0], renderer).x0
            for tick, wordings in self._ticks
            if tick in self._panel.yaxis.majorTicks
        ]
        return Bbox.from_extents(min([box.x0, *lefts]), box.y0, box.x1, box.y1)

    def draw(self, renderer: Any) -> None:
        """Place every text, for the size that the axes have now."""
        if self.prepare:
            self.prepare(renderer)
        axes, point = self._panel, renderer.points_to_pixels(1)
        centres = axes.transData.transform(np.reshape(list(self.markers), (-1, 2)))
        radii = point * np.reshape(list(self.markers.values()), (-1, 1))
        self._taken = np.c_[centres - radii, centres + radii]
        paths = [axes.transData.transform(path) for path in self.lines]
        segments = np.vstack([np.empty((0, 4)), *(np.c_[path[:-1], path[1:]] for path in paths)])
        owners = np.repeat(np.arange(len(paths)), [len(path) - 1 for path in paths])
        self._place_ticks(renderer)
        if self._title:
            axes.title.set_fontsize(_TITLE_SIZE)
            width = max(1, axes.title.get_window_extent(renderer).width)
            axes.title.set_fontsize(_TITLE_SIZE * min(1, 0.93 * axes.bbox.width / width))
        obstacles = self._obstacles[::-1]
        for at, one in enumerate(self._labels):
            while obstacles and obstacles[-1][0] <= at:
                _, points, margin = obstacles.pop()
                corners, reach = axes.transData.transform(points), margin * point
                box = np.r_[corners.min(axis=0) - reach, corners.max(axis=0) + reach]
                self._taken = np.r_[self._taken, [box]]
            one.text.set_visible(self._place(one, renderer, segments[owners != one.line]))

    def _place_ticks(self, renderer: Any) -> None:
        axes, figure = self._panel, self._panel.figure
        bounds = np.array(figure.bbox.extents)
        for other in (other.bbox for other in figure.axes):  # stop at the neighbour on the left
            if other.x1 <= axes.bbox.x0 and other.y0 < axes.bbox.y1 and axes.bbox.y0 < other.y1:
                bounds[0] = max(bounds[0], other.x1)
        taken = np.empty((0, 4))
        for tick, wordings in self._ticks:
            for wording in wordings:
                box = np.array([_extent(tick.label1, wording, renderer).extents])
                if fits := bool((_within(box, bounds) & ~_overlap(box, taken)).all()):
                    tick.label1.set_text(wording)
                    taken = np.r_[taken, box]
                    break
            tick.label1.set_visible(fits)
            tick.tick1line.set_visible(fits)

    def _place(self, one: _Label, renderer: Any, segments: Any) -> bool:
        """Move a text to its best free place, and say whether it has one."""
        point = renderer.points_to_pixels(1)
        points = one.points.repeat(len(one.sides), axis=0)
        sides = np.tile(one.sides, (len(one.points), 1))
        anchors = self._panel.transData.transform(points)
        radii = point * np.array([[self.markers.get(tuple(at), 0)] for at in points.tolist()])
        inside = ~sides.any(axis=1) & (radii[:, 0] > 0) & (len(points) == 1)
        unit = np.ptp(self._panel.transData.transform([(0, 0), (1, 0)])[:, 0])
        for wording, other in dict.fromkeys(zip(one.wordings, one.reserve, strict=True)):
            size = _extent(one.text, wording, renderer).size
            room = size if other == wording else _extent(one.text, other, renderer).size
            if one.span and room[0] > one.span * unit and other != one.reserve[-1]:
                continue
            # Fonts are fitted to pixels, so a text's width varies a little with the resolution.
            own, half = (
                np.multiply(x, (0.52, 0.5)) + np.multiply(one.padding, point)
                for x in (size, np.maximum(size, room))
            )
            centres = anchors + sides * (radii + _GAP * point + half)
            boxes = np.c_[centres - half, centres + half]
            markers, texts = np.split(self._taken, [len(self.markers)])
            free = np.where(inside, np.hypot(*size) <= 2 * radii[:, 0], ~_overlap(boxes, markers))
            free &= ~_overlap(boxes, texts)
            choices = np.flatnonzero(free & _within(boxes, self._panel.bbox.extents))
            if one.crossings is not None and len(choices):
                counts = _crossings(boxes[choices], segments)
                choices = choices[counts == min(counts.min(), one.crossings)]
            if len(choices):
                best = choices[0]
                self._taken = np.r_[self._taken, boxes[[best]]]
                one.text.set_text(wording)
                one.text.xy = tuple(points[best])
                one.text.xyann = tuple(sides[best] * (radii[best] + _GAP * point + own) / point)
                return True
        return False


class _KeepText(Formatter):
    """Leaves each tick the wording that `Labels` chose for it."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        ticks = self.axis.majorTicks if isinstance(self.axis, Axis) else []
        return f"{x:g}" if pos is None or pos >= len(ticks) else ticks[pos].label1.get_text()


def _extent(text: Text, wording: str, renderer: Any) -> Bbox:
    """The box that a text would have with this wording, even if it is hidden now."""
    before = text.get_text(), text.get_visible()
    text.set_text(wording)
    text.set_visible(True)
    box = text.get_window_extent(renderer)
    text.set_text(before[0])
    text.set_visible(before[1])
    return box


def _within(boxes: Any, bounds: Any) -> Any:
    return ((boxes[:, :2] >= bounds[:2]) & (boxes[:, 2:] <= bounds[2:])).all(axis=1)


def _overlap(boxes: Any, others: Any) -> Any:
    """For each box, whether it overlaps any of the others."""
    left, bottom, right, top = boxes.T[:, :, None]
    x0, y0, x1, y1 = others.T
    return ((left < x1) & (x0 < right) & (bottom < y1) & (y0 < top)).any(axis=1)


def _crossings(boxes: Any, segments: Any) -> Any:
    """For each box, how many segments pass through it: those that no axis or normal separates."""
    x, y, width, height = np.c_[boxes[:, :2] + boxes[:, 2:], boxes[:, 2:] - boxes[:, :2]].T / 2
    x, y, width, height = (column[:, None] for column in (x, y, width, height))
    across, up = (segments[:, 2:] - segments[:, :2]).T / 2
    x, y = x - segments[:, 0] - across, y - segments[:, 1] - up
    near = (abs(x) <= width + abs(across)) & (abs(y) <= height + abs(up))
    return (near & (abs(x * up - y * across) <= width * abs(up) + height * abs(across))).sum(axis=1)
