"""Vertices down the side and ticks along: the raster of firings, and one row's messages."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.history.recording import Round, Trace, journals_of, one_round
from fgagents.view.journey import Arrow, Journey, Moment
from fgagents.view.layout import layout
from fgagents.view.plots import figures
from fgagents.view.plots.figures import BLUE, GREEN, GREY, INK, LOSS, ORANGE, PURPLE, VERMILION
from fgagents.view.plots.tick_axis import Ruler

_MOST_LABELS = 40
_MOST_HEADS = 150  # more arrows than this are thin lines
_MOST_CHANGES = 8  # more ticks with changes than this are lines without words
_RASTER_CELLS = 600  # along each side. More are binned, since a cell under a pixel may vanish
_DROPPED_AT = 0.35  # how much of a dropped message's way is drawn
_KEYS: dict[str, dict[str, Any]] = {
    "an input fires": {"color": ORANGE, "marker": "s"},
    "another vertex fires": {"color": BLUE, "marker": "s"},
    "fires": {"color": ORANGE, "marker": "o", "markeredgecolor": INK},
    "too few spikes": {"color": "white", "marker": "o", "markeredgecolor": INK},
    "fires on other rows": {"color": GREY, "marker": "o"},
    "spike": {"color": ORANGE, "linestyle": "-"},
    "another row's spike": {"color": GREY, "linestyle": "-"},
    "feedback +": {"color": BLUE, "linestyle": "--"},
    "feedback -": {"color": VERMILION, "linestyle": "--"},
    "waits for the target": {"color": GREEN, "linestyle": ":"},
    "target known": {"color": GREEN, "marker": "D"},
    "dropped": LOSS,
    "edge removed meanwhile": {"color": VERMILION, "marker": "x", "markeredgewidth": 2},
    "change": {"color": PURPLE, "linestyle": "-."},
}


def plot_raster(run: Round | Trace) -> Figure:
    """Which vertex fired at which tick, with the changes and the messages that were dropped."""
    run = one_round(run)
    journals = list(journals_of(run))
    ruler = Ruler([0, *(journal.tick for journal in journals)])
    chart = _Chart(run, ruler, "Firings")
    lanes, span = len(chart.lanes), int(ruler.places[-1]) + 1
    height, width = min(lanes, _RASTER_CELLS), min(span, _RASTER_CELLS)
    cells = np.zeros((height, width), np.uint8)
    for journal, place in zip(journals, ruler([j.tick for j in journals]), strict=True):
        column = cells[:, int(place) * width // span]
        column[[chart.lanes[agent.name] * height // lanes for agent in journal.inputs]] = 1
        fired = (event.vertex for event in journal.counts if isinstance(event, events.Fire))
        column[[chart.lanes[name] * height // lanes for name in fired]] = 2
    shades = ListedColormap(["white", ORANGE, BLUE])
    extent = (-0.5, span - 0.5, lanes - 0.5, -0.5)
    chart.axes.imshow(
        cells, shades, vmin=0, vmax=2, aspect="auto", extent=extent, interpolation="nearest"
    )
    chart.used |= {"an input fires", "another vertex fires"}
    senders = [
        chart.point(Moment(drop.source if drop.message == "spike" else drop.target, drop.tick))
        for drop in run.events(kinds="drop")
        if isinstance(drop, events.Drop)
    ]
    small = {"markersize": 3, "markeredgewidth": 0} if max(lanes, span) > 80 else {}
    chart.dots("dropped", senders, **small)
    return chart.finish()


def plot_messages(run: Round | Trace, row: int) -> Figure:
    """A space-time diagram of one row: its spikes going forward and its feedback coming back.

    Each message is an arrow from the tick at which it is sent to the tick at which it lands. The
    feedback is for the firings that the row caused, and for those that answer it.
    """
    run = one_round(run)
    journey = Journey(run, row)
    arrows = [*journey.spikes, *journey.others, *journey.feedback]
    ticks = [row, *(end.tick for arrow in arrows for end in (arrow.sent, arrow.lands))]
    ticks += [event.tick for event in journey.judged.values()]
    ticks += [tick for target in journey.targets for tick in (target.row, target.tick)]
    first, last = min(ticks), max(ticks)
    ticks += [change.tick for change in run.changes if first <= change.tick <= last]
    chart = _Chart(run, Ruler(ticks), f"The messages of row {row}", bool(journey.targets))
    heads = len(arrows) <= _MOST_HEADS
    chart.arrows("another row's spike", journey.others, heads)
    chart.arrows("spike", journey.spikes, heads)
    chart.arrows("feedback +", [arrow for arrow in journey.feedback if arrow.value > 0], heads)
    chart.arrows("feedback -", [arrow for arrow in journey.feedback if arrow.value < 0], heads)
    foreign = dict.fromkeys(end for arrow in journey.others for end in (arrow.sent, arrow.lands))
    for moment in journey.firings:
        foreign.pop(moment, None)
    chart.dots(
        "fires on other rows",
        [chart.point(moment) for moment in foreign],
        markersize=5 if heads else 2,
    )
    chart.dots("fires", [chart.point(moment) for moment in journey.firings])
    chart.dots("too few spikes", [chart.point(moment) for moment in journey.rests])
    _draw_judgements(chart, journey, row)
    chart.axes.grid(alpha=0.25)
    return chart.finish(margin=0.2 + 0.04 * chart.depth)  # for the words under the last lane


class _Chart:
    """Axes with a lane for each vertex, whose legend has the keys that were `used`."""

    def __init__(self, run: Round, ruler: Ruler, title: str, targets: bool = False) -> None:
        names = list(layout(run.graph, run.changes))
        self.changes, self.ruler, self.used = run.changes, ruler, set[str]()
        self.lanes = {name: at for at, name in enumerate(names)}
        self.depth = len(names) + targets  # late targets have a lane under the outputs
        self.figure = figures.new_figure(8, min(9, 2.6 + 0.3 * self.depth))
        self.axes = self.figure.subplots()
        self._crowd = [] if len(names) <= _MOST_LABELS else _notable(run)
        labels = {} if self._crowd else dict(enumerate(map(figures.plain_label, names)))
        if targets and not self._crowd:
            labels[len(names)] = "(targets)"
        self.axes.set_yticks(list(labels), list(labels.values()))
        self.axes.set(ylabel="" if self._crowd else "vertex", title=title)

    def point(self, moment: Moment) -> Any:
        """Where a vertex at a tick is drawn."""
        return np.array([self.ruler(moment.tick), self.lanes[moment.vertex]])

    def dots(self, key: str, points: Sequence[Any], **style: Any) -> None:
        """Markers in the style of a key."""
        if points:
            self.used.add(key)
            figures.dots(self.axes, points, gid=key, **_KEYS[key] | style)

    def lines(self, key: str, segments: Sequence[Any], **style: Any) -> None:
        """Lines in the style of a key."""
        if segments:
            self.used.add(key)
            self.axes.add_collection(LineCollection(segments, gid=key, **_KEYS[key] | style))

    def arrows(self, key: str, arrows: Sequence[Arrow], heads: bool) -> None:
        """Messages. One that never arrives ends in a cross, and not in a head."""
        segments = []
        crosses: dict[str, list[Any]] = {"dropped": [], "lost": []}
        head = {"arrowstyle": "-|>", "linewidth": 0, "shrinkB": 3, "color": _KEYS[key]["color"]}
        for arrow in arrows:
            start, end = self.point(arrow.sent), self.point(arrow.lands)
            if arrow.fate == "dropped":
                end = start + _DROPPED_AT * (end - start)
            segments.append([start, end])
            if arrow.fate in crosses:
                crosses[arrow.fate].append(end)
            elif heads:
                self.axes.annotate("", end, start, arrowprops=head, size=14)
        self.lines(key, segments, linewidth=1.5 if heads else 0.3)
        self.dots("dropped", crosses["dropped"])
        self.dots("edge removed meanwhile", crosses["lost"], zorder=4)

    def write(self, text: str, point: Any, colour: str) -> None:
        """A few words under a point."""
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top"}
        self.axes.annotate(text, point, (6, -5), color=colour, size=8, **place)

    def finish(self, margin: float = 0) -> Figure:
        """Add the changes that fall within the ticks shown, the tick axis and the legend."""
        first, last = self.ruler.ticks[[0, -1]]
        within = (change for change in self.changes if first <= change.tick <= last)
        made = {tick: list(group) for tick, group in groupby(within, lambda change: change.tick)}
        bottom = self.depth - 0.5 + margin
        self.lines("change", [[(x, -0.5), (x, bottom)] for x in self.ruler(list(made))])
        for tick, changes in made.items() if len(made) <= _MOST_CHANGES else ():
            words = [_change_words(change) for change in changes[:2]]
            more = [f"and {len(changes) - 2} more"] * (len(changes) > 2)
            self.axes.annotate(
                "\n".join(words + more),
                (self.ruler(tick), -0.5),
                (3, -3),
                textcoords="offset points",
                rotation=90,
                va="top",
                size=8,
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            ).set_in_layout(False)
        self.ruler.mark(self.axes)
        self.axes.set_ylim(bottom, -0.5)
        left = self.axes.get_xlim()[0]
        named = [(figures.plain_label(name), (left, self.lanes[name])) for name in self._crowd]
        figures.name_points(self.axes, named, -1)
        keys = {key: style for key, style in _KEYS.items() if key in self.used}
        figures.add_legend(self.figure, keys, 4)
        return self.figure


def _notable(run: Round) -> list[Vertex]:
    """Whom to name among too many: the outputs and a few cores, then the survivors by weight."""
    kept = [edge for edge in run.state_at().edges if edge.state != "removed"]
    survivors = [edge.source for edge in sorted(kept, key=lambda edge: -edge.weight)]
    cores = list(run.graph.levels)
    return list(dict.fromkeys([*run.graph.outputs, *cores[:3], *survivors, *cores]))


def _draw_judgements(chart: _Chart, journey: Journey, row: int) -> None:
    """The sums that were handled, and the waits for late targets."""
    answers = {(event.vertex, event.tick): event.row for event in journey.judged.values()}
    sums: dict[Moment, list[int]] = {}
    for event in journey.handled:
        sums.setdefault(Moment(event.vertex, event.tick), []).append(event.value)
    for moment, values in sums.items() if max(len(sums), chart.depth) <= _MOST_LABELS else ():
        text = ", ".join(f"{value:+}" if value else "0" for value in values)
        if answers.get(moment, row) != row:
            text += f"\nrow {answers[moment]}"
        colour = BLUE if min(values) > 0 else VERMILION if max(values) < 0 else INK
        chart.write(text, chart.point(moment), colour)
    waits = [
        [chart.point(firing), chart.point(Moment(event.vertex, event.tick))]
        for firing, event in journey.judged.items()
        if event.tick > firing.tick
    ]
    chart.lines("waits for the target", waits)
    known = [(chart.ruler(target.tick), len(chart.lanes)) for target in journey.targets]
    chart.dots("target known", known)
    room = np.diff([x for x, _ in known]).min(initial=np.inf) > np.ptp(chart.ruler.places) / 7
    for target, point in zip(journey.targets, known, strict=True):
        if room or target.row == row:
            bits = ", ".join("on" if bit else "off" for bit in target.targets[:4])
            chart.write(f"row {target.row}: {bits}{', …' * (len(target.targets) > 4)}", point, INK)


def _change_words(change: events.Change) -> str:
    def short(vertex: Vertex) -> str:
        return figures.plain_label(vertex, 14)

    if isinstance(change, events.SetLevel):
        return f"{short(change.vertex)}: level {change.level}"
    if isinstance(change, events.AddInput):
        return f"new input {short(change.vertex)}"
    verb = "add" if isinstance(change, events.AddEdge) else "cut"
    return f"{verb} {short(change.source)} → {short(change.target)}"
