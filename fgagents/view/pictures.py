"""The graph itself: at a tick, before and after pruning, and as a GIF."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.errors import whole_number
from fgagents.files.disk import FilePath, atomic_write
from fgagents.files.trace import Round, Trace, one_round
from fgagents.view import figures
from fgagents.view.figures import BLUE, INK, ORANGE, STATE_STYLES, VERMILION, plain_label
from fgagents.view.layout import layout
from fgagents.view.narration import level_of

_LABELLED = 40  # with more vertices than this in a layer, or more layers, names are left out
_SHADES = np.linspace(0, 1, 17)[:, None]


def plot_graph(run: Round | Trace, tick: int | None = None) -> Figure:
    """The graph at the end of a tick, the last by default, with the messages sent in it."""
    run = one_round(run)
    figure = _canvas(run, 8)
    _Drawing(run).draw(figure.subplots(), run.ticks - 1 if tick is None else run.check_tick(tick))
    return figure


def plot_pruning(run: Round | Trace) -> Figure:
    """The graph as built, beside the graph as drained."""
    run = one_round(run)
    figure, picture = _canvas(run, 12), _Drawing(run)
    before, after = figure.subplots(1, 2)
    picture.draw(before, -1)
    picture.draw(after, run.ticks - 1, messages=False)
    return figure


def save_gif(run: Round | Trace, path: FilePath, *, frames: int = 48) -> None:
    """Write the pruning as an animated GIF of at most `frames` evenly spread ticks."""
    run = one_round(run)
    ticks = np.linspace(-1, run.ticks - 1, min(whole_number("frames", frames, 2), run.ticks + 1))
    figure, picture, images = _canvas(run, 8), _Drawing(run), []
    figure.set_dpi(90)
    axes, canvas = figure.subplots(), FigureCanvasAgg(figure)
    with figures.drawing(path):
        for tick in ticks.round().astype(int).tolist():
            axes.clear()
            picture.draw(axes, tick, messages=tick < run.ticks - 1)
            pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
            figure.set_layout_engine("none")  # the first frame's layout holds for all
            image = Image.frombytes("RGBA", size, pixels).convert("RGB")
            images.append(image.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE))
    durations = [1200, *[450] * (len(images) - 2), 3000][: len(images)]
    with atomic_write(path) as file:
        images[0].save(
            file, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0
        )


def _canvas(run: Round, width: float) -> Figure:
    figure = figures.new_figure(width, min(9, max(3.8, 1.6 + 0.3 * len(run.graph.inputs))))
    if run.title:
        figure.suptitle(figures.plain(run.title, int(width * 11)), fontsize=11)
    handles = [
        Line2D([], [], color=colour, linestyle=line, label=state, **_MARKS.get(state, {}))
        for state, (colour, line) in STATE_STYLES.items()
    ]
    handles.append(Line2D([], [], color=ORANGE, marker="o", linestyle="", label="firing"))
    handles.append(Line2D([], [], color=ORANGE, marker=">", linestyle="", label="spike"))
    for colour, label in ((BLUE, "+q"), (VERMILION, "\N{MINUS SIGN}p")):
        handles.append(Line2D([], [], color=colour, marker="<", linestyle="", label=label))
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=8,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
    )
    return figure


_MARKS: dict[str, dict[str, Any]] = {"frozen": {"marker": "s"}, "removed": {"marker": "x"}}


class _Drawing:
    def __init__(self, run: Round) -> None:
        self.run = run
        self.points: dict[Vertex, Any] = {
            name: np.array(place) for name, place in layout(run.graph).items()
        }
        layers = np.bincount([int(point[0]) for point in self.points.values()])
        self.layers = layers
        self.roomy = layers.max() <= _LABELLED and len(layers) <= _LABELLED
        walks = run.state_at().walks.values()
        self.heaviest = max((max(walk.weights) for walk in walks), default=1)

    def draw(self, axes: Axes, tick: int, messages: bool = True) -> None:
        state = self.run.state_at(tick)
        drained = {edge[:2]: edge for edge in state.edges}
        paths, styles, widths = [], [], []
        for edge in self.run.graph.edges:
            now = drained.get(edge[:2])
            status = now.state.value if now else "fixed"
            paths.append(self._along(edge.source, edge.target, _SHADES))
            styles.append(STATE_STYLES[status])
            share = max(0, now.weight) / self.heaviest if now else 0.1
            widths.append((0.9 + 5 * share) * (1 if self.roomy or not now else 0.25))
            if now:
                self._mark(axes, edge[:2], status, now.weight)
        colours, lines = zip(*styles, strict=True)
        axes.add_collection(
            LineCollection(paths, colors=colours, linestyles=lines, linewidths=widths, zorder=1)
        )
        happened = list(self.run.events(ticks=tick)) if messages else []
        self._vertices(axes, happened)
        self._messages(axes, happened)
        removed = len(state.edges) - sum(edge.state != "removed" for edge in state.edges)
        when = "As built" if tick < 0 else f"Tick {tick}"
        axes.set_title(
            f"{when}: {removed} of {len(state.edges)} drainable edges removed", fontsize=10
        )
        axes.set(xlim=(-0.08, len(self.layers) - 0.8), ylim=(1.02, -0.02))
        axes.axis("off")

    def _along(self, source: Vertex, target: Vertex, share: Any) -> Any:
        """A point on an edge. One that skips layers bows, to pass the vertices between."""
        start, end = self.points[source], self.points[target]
        bow = np.array([0, -0.5 if end[0] - start[0] > 1 else 0])
        return start + share * (end - start) + share * (1 - share) * bow

    def _mark(self, axes: Axes, ends: tuple[Vertex, Vertex], status: str, weight: int) -> None:
        colour = STATE_STYLES[status][0]
        if self.roomy:
            box = {
                "boxstyle": "square,pad=0.2"
                if status == "frozen"
                else "round,pad=0.3,rounding_size=0.6"
            }
            text = "\N{MULTIPLICATION SIGN}" if status == "removed" else str(weight)
            edge = "none" if status == "removed" else colour
            box |= {"facecolor": "white", "edgecolor": edge}
            size = 13 if status == "removed" else 8
            axes.annotate(
                text,
                self._along(*ends, 0.17),
                ha="center",
                va="center",
                color=colour,
                size=size,
                bbox=box,
            )
        elif status in _MARKS:
            axes.plot(*self._along(*ends, 0.03), color=colour, markersize=2.5, **_MARKS[status])

    def _vertices(self, axes: Axes, happened: list[events.Event]) -> None:
        counts = {e.vertex: e.count for e in happened if isinstance(e, events.Fire | events.Rest)}
        fired = {event.vertex for event in happened if isinstance(event, events.Fire)}
        sizes = []
        for name, point in self.points.items():
            named = self.layers[int(point[0])] <= _LABELLED and len(self.layers) <= _LABELLED
            sizes.append(4 if not named else 820 if point[0] else 110)
            if named and point[0]:
                text = f"{counts.get(name, 0)}/{level_of(self.run, name)}"
                axes.annotate(text, point, ha="center", va="center", size=8, zorder=5)
                axes.annotate(
                    plain_label(name), point, (0, 18), textcoords="offset points", ha="center"
                )
            elif named:
                axes.annotate(
                    plain_label(name),
                    point,
                    (-9, 0),
                    textcoords="offset points",
                    ha="right",
                    va="center",
                    size=9,
                )
        faces = [ORANGE if name in fired else "white" for name in self.points]
        x, y = np.array(list(self.points.values())).T
        axes.scatter(
            x, y, sizes, faces, edgecolors=INK, linewidths=1 if self.roomy else 0.3, zorder=4
        )

    def _messages(self, axes: Axes, happened: list[events.Event]) -> None:
        for event in happened:
            if not isinstance(event, events.Spike | events.Feedback):
                continue
            ends = event.source, event.target
            if not self.roomy and self.layers[int(self.points[event.source][0])] > _LABELLED:
                continue
            if isinstance(event, events.Spike):
                axes.plot(
                    *self._along(*ends, 0.36), ">", color=ORANGE, markeredgecolor=INK, zorder=3
                )
            else:
                box = {"boxstyle": "larrow,pad=0.3", "linewidth": 0}
                box["facecolor"] = BLUE if event.value > 0 else VERMILION
                axes.annotate(
                    f"{event.value:+}",
                    self._along(*ends, 0.56),
                    ha="center",
                    va="center",
                    color="white",
                    size=8,
                    bbox=box,
                )
