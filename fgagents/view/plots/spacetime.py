"""Vertices down the side and ticks along: the raster of firings, and one row's messages."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.links import Link
from fgagents.fast.firings import Firings
from fgagents.history.messages import Activation, Batch, Handling, History
from fgagents.history.recording import Round, Trace, history_of, journals_of, lives_of, one_round
from fgagents.view.layout import by_importance, layout
from fgagents.view.plots import figures
from fgagents.view.plots.figures import BLUE, GREEN, GREY, INK, LOSS, ORANGE, PURPLE, VERMILION
from fgagents.view.plots.firings import plot_firings
from fgagents.view.plots.labels import ABOVE, BELOW, CORNERS, LEFT, RIGHT, Labels, spellings
from fgagents.view.plots.tick_axis import TickAxis
from fgagents.view.text.words import TARGET_WORDS, counted

_MOST_LABELS = 40
_MOST_NAMES = 120  # that are tried beside the lanes
_MOST_HEADS = 150  # more arrows than this are thin lines
_MOST_CHANGES = 8  # more ticks with changes than this are lines without words
_MOST_LINES = 30  # more than this are short marks along the top
_RASTER_CELLS = 600  # along each side. More are binned, since a cell under a pixel may vanish
_DROPPED_AT = 0.35  # how much of a dropped message's way is drawn
_Message = tuple[Link, Batch]
_KEYS: dict[str, dict[str, Any]] = {
    "an input fires": {"color": ORANGE, "marker": "s"},
    "another vertex fires": {"color": BLUE, "marker": "s"},
    "inhibited": {"color": INK, "marker": "s"},
    "fires": {"color": ORANGE, "marker": "o", "markeredgecolor": INK},
    "too few spikes": {"color": "white", "marker": "o", "markeredgecolor": INK},
    "fires on other rows": {"color": GREY, "marker": "o"},
    "spike": {"color": ORANGE, "linestyle": "-"},
    "inhibiting spike": figures.INHIBITING,
    "counts in a window": {"color": ORANGE, "linestyle": ":"},
    "another row's spike": {"color": GREY, "linestyle": "-"},
    "feedback +": {"color": BLUE, "linestyle": "--"},
    "feedback -": {"color": VERMILION, "linestyle": "--"},
    "waits for the target": {"color": GREEN, "linestyle": ":"},
    "target known": {"color": GREEN, "marker": "D"},
    "dropped": LOSS,
    "edge removed meanwhile": {"color": VERMILION, "marker": "x", "markeredgewidth": 2},
    "vertex removed meanwhile": {"color": INK, "marker": "x", "markeredgewidth": 2},
    "not in the graph": {"color": "0.88", "linestyle": "-", "linewidth": 4},
    "change": {"color": PURPLE, "linestyle": "-."},
}


def plot_raster(run: Round | Trace | Firings, *, axes: Axes | None = None) -> Figure:
    """Draw which vertex fired at which tick.

    Changes to the graph are marked, and so is the sender of each dropped message. Long waits are
    shortened and shaded.

    Args:
        run: A trace, one of its rounds, or what `fire` returns.
        axes: Where to draw, in place of a new figure. `axes.legend()` then adds the legend.
    """
    if isinstance(run, Firings):
        return plot_firings(run, axes)
    run = one_round(run)
    journals = list(journals_of(run))
    axis = TickAxis([0, *(journal.tick for journal in journals)])
    chart = _Chart(run, axis, "Firings", axes)
    lanes, span = max(1, chart.depth), int(axis.places[-1]) + 1
    height, width = min(lanes, _RASTER_CELLS), min(span, _RASTER_CELLS)
    cells = np.zeros((height, width), np.uint8)
    for journal, place in zip(journals, axis([j.tick for j in journals]), strict=True):
        column = cells[:, int(place) * width // span]
        column[[chart.lanes[agent.name] * height // lanes for agent in journal.inputs]] = 1
        stopped = [event.vertex for event in journal.counts if isinstance(event, events.Inhibit)]
        column[[chart.lanes[name] * height // lanes for name in stopped]] = 3
        chart.used.update(["inhibited"] if stopped else [])
        fired = (event.vertex for event in journal.counts if isinstance(event, events.Fire))
        column[[chart.lanes[name] * height // lanes for name in fired]] = 2
    shades = ListedColormap(["white", ORANGE, BLUE, INK])
    extent = (-0.5, span - 0.5, lanes - 0.5, -0.5)
    chart.axes.imshow(
        cells, shades, vmin=0, vmax=3, aspect="auto", extent=extent, interpolation="nearest"
    )
    chart.used |= {"an input fires", "another vertex fires"}
    senders = [
        chart.point(drop.source if drop.message == "spike" else drop.target, drop.tick)
        for drop in run.events(kinds="drop")
        if isinstance(drop, events.Drop)
    ]
    small = {"markersize": 3, "markeredgewidth": 0} if max(lanes, span) > 80 else {}
    chart.dots("dropped", senders, **small)
    return chart.finish()


def plot_messages(run: Round | Trace, row: int, *, axes: Axes | None = None) -> Figure:
    """Draw one row's spikes and feedback as a space-time diagram.

    Each message is an arrow from the tick at which it is sent to the tick at which it lands, or to
    a cross if it is lost. The feedback is for the firings that the row caused, and for those that
    are judged against it. Other rows' spikes are grey, and a dotted line shows a spike that still
    counts in a window. Long waits are shortened and shaded.

    Args:
        run: A trace, or one of its rounds.
        row: The row's number, from 0.
        axes: Where to draw, in place of a new figure. `axes.legend()` then adds the legend.
    """
    run = one_round(run)
    history, journals = history_of(run), journals_of(run)
    activations, handlings, batches = history.of_row(row)
    messages = [(link, batch) for batch in batches for link in batch.links]
    answers = [handling for handling in handlings if handling.verdicts and not handling.causes]
    others = _other_rows_spikes(history, row, answers)
    stopped = [x for x in activations if x.inhibitors]
    inhibiting = (spike for x in stopped for spike in _spikes(history, x, x.inhibitors))
    messages += [(link, batch) for link, batch in inhibiting if row not in batch.rows]
    rows = sorted({row, *(handling.verdicts[0].row for handling in answers)})
    targets = [known for at in rows if (known := journals[at + run.settings.target_delay].target)]
    ticks = [row, *(tick for _, batch in messages + others for tick in (batch.sent, batch.lands))]
    ticks += [handling.tick for handling in answers] + [x.tick for x in activations]
    ticks += [tick for target in targets for tick in (target.row, target.tick)]
    first, last = min(ticks), max(ticks)
    ticks += [change.tick for change in run.changes if first <= change.tick <= last]
    chart = _Chart(run, TickAxis(ticks), f"The messages of row {row}", axes, bool(targets))
    heads = len(messages + others) <= _MOST_HEADS
    chart.arrows("another row's spike", others, heads)
    for key in ("spike", "inhibiting spike", "feedback +", "feedback -"):
        chart.arrows(key, [message for message in messages if _key(message[1]) == key], heads)
    spikes = [(link, batch) for link, batch in messages if not batch.handling]
    reached = {(link.target.name, x.lands) for link, x in spikes if x.held is not None}
    waits = [
        (x.vertex, landed, x.tick)
        for x in activations
        for landed in sorted(set(x.earlier.values()))
        if (x.vertex, landed) in reached
    ]
    chart.lines("counts in a window", [[chart.point(v, a), chart.point(v, b)] for v, a, b in waits])
    reached |= {(vertex, tick) for vertex, _, tick in waits}
    own = [x for x in activations if (x.vertex, x.tick) in reached]
    fired = [(agent.name, row) for agent in journals[row].inputs]
    fired += [(x.vertex, x.tick) for x in own if x.fired]
    ends = (end for link, x in others for end in zip(link.ends, (x.sent, x.lands), strict=True))
    foreign = [chart.point(*end) for end in dict.fromkeys(ends) if end not in reached]
    chart.dots("fires on other rows", foreign, markersize=5 if heads else 2)
    chart.dots("fires", [chart.point(*firing) for firing in fired])
    quiet = [x for x in own if not x.fired]
    chart.dots("too few spikes", [chart.point(x.vertex, x.tick) for x in quiet if not x.inhibitors])
    chart.dots("inhibited", [chart.point(x.vertex, x.tick) for x in quiet if x.inhibitors])
    _draw_sums(chart, handlings, row)
    _draw_waits(chart, answers, targets, row)
    chart.axes.grid(alpha=0.25)
    return chart.finish(margin=0.2 + 0.04 * chart.depth)  # for the words under the last lane


def _key(batch: Batch) -> str:
    if batch.handling is None:
        return "inhibiting spike" if batch.inhibits else "spike"
    return "feedback +" if batch.handling.value > 0 else "feedback -"


def _other_rows_spikes(history: History, row: int, answers: list[Handling]) -> list[_Message]:
    """The spikes of other rows that led to the firings which these verdicts are for.

    They are traced back as far as a recurrent edge.
    """
    pending = [history.activation(answer.vertex, answer.firing) for answer in answers]
    seen, found = set[tuple[Vertex, int]](), []
    while pending:
        firing = pending.pop()
        for link, batch in _spikes(history, firing, firing.causes):
            if row not in batch.rows:
                found.append((link, batch))
            if not link.recurrent and (sender := (link.source.name, batch.sent)) not in seen:
                seen.add(sender)
                pending.append(history.activation(*sender))
    return found


def _spikes(
    history: History, counted: Activation, spikes: dict[int, list[Link]]
) -> Iterator[_Message]:
    """An activation's causes, or its inhibitors, as messages."""
    for sent, links in spikes.items():
        for link in links:
            lands = counted.earlier.get(link.index, counted.tick)
            yield link, Batch(sent, lands, [link], history.rows_of(link.source.name, sent), 0)


class _Chart:
    """Axes with a lane for each vertex, whose legend has the keys that were `used`."""

    def __init__(
        self, run: Round, axis: TickAxis, title: str, axes: Axes | None, targets: bool = False
    ) -> None:
        self.changes, self.axis, self.used = run.changes, axis, set[str]()
        self._lives, (first, last) = lives_of(run), axis.ticks[[0, -1]]
        places, vertices = layout(self._lives), self._lives.vertices
        # From the tick before, so that a vertex which is removed in the first has its lane.
        names = [x for x in places if vertices[x].there(first - 1, last) or not places[x].layer]
        # In a crowd, a vertex takes over the lane of one that was removed.
        keys: list[object] = [x if len(names) <= _MOST_LABELS else places[x] for x in names]
        lanes = {key: at for at, key in enumerate(dict.fromkeys(keys))}
        self.lanes = {name: lanes[key] for name, key in zip(names, keys, strict=True)}
        self.depth = len(lanes) + targets  # late targets have a lane under the outputs
        self._own_figure = axes is None
        self.axes = axes or figures.new_figure(8, min(9, 2.6 + 0.3 * self.depth)).subplots()
        self._labels = Labels(self.axes)
        self._labels.set_title(title)
        named = {len(lanes): ["(targets)"]} if targets else {}
        for name in (name for name in by_importance(self._lives) if name in self.lanes):
            edges = (self._lives.edges[at] for at in self._lives.out_of[name])
            left = vertices[name].kind == "output" or any(life.removed is None for life in edges)
            # A shared lane takes its last vertex's name. Among very many, only survivors are named.
            wanted = vertices[name].there(last) and (left or len(lanes) <= _MOST_NAMES)
            if len(names) <= _MOST_LABELS or (wanted and len(named) < _MOST_NAMES):
                named.setdefault(self.lanes[name], spellings(name, self.lanes))
        self._labels.add_ticks(self.axes.yaxis, named.items())
        self.axes.tick_params("y", labelsize=9 if len(names) <= _MOST_LABELS else 8)

    def point(self, vertex: Vertex, tick: int) -> Any:
        """Where a vertex at a tick is drawn."""
        return np.array([self.axis(tick), self.lanes[vertex]])

    def dots(self, key: str, points: Sequence[Any], **style: Any) -> None:
        """Markers in the style of a key."""
        if points:
            self.used.add(key)
            style = {"markersize": 6} | _KEYS[key] | style
            figures.dots(self.axes, points, gid=key, **style)
            self._labels.markers |= {tuple(point): style["markersize"] / 2 for point in points}

    def lines(self, key: str, segments: Sequence[Any], **style: Any) -> None:
        """Lines in the style of a key."""
        if segments:
            self.used.add(key)
            self.axes.add_collection(LineCollection(segments, gid=key, **_KEYS[key] | style))

    def arrows(self, key: str, messages: Sequence[_Message], heads: bool) -> None:
        """Messages. One that never arrives ends in a cross, and not in a head."""
        segments = []
        crosses: dict[str, list[Any]] = {"dropped": [], "lost": [], "gone": []}
        head = {"arrowstyle": "-|>", "linewidth": 0, "shrinkB": 3, "color": _KEYS[key]["color"]}
        if key == "inhibiting spike":
            head |= {"arrowstyle": "|-|,widthA=0,widthB=0.3", "linewidth": 1.5}
        for link, batch in messages:
            sender, receiver = link.ends[::-1] if batch.handling else link.ends
            start, end = self.point(sender, batch.sent), self.point(receiver, batch.lands)
            if batch.held is None:
                end = start + _DROPPED_AT * (end - start)
            segments.append([start, end])
            if batch.held is None:
                crosses["dropped"].append(end)
            elif not batch.handling and self._lives.edges[link.index].gone_by(batch.lands):
                crosses["lost"].append(end)
            elif not self._lives.vertices[receiver].there(batch.lands):
                crosses["gone"].append(end)
            elif heads:
                tail = end + 0.2 * (start - end) if batch.inhibits else start  # a bar's is solid
                self.axes.annotate("", end, tail, arrowprops=head, size=14)
        self.lines(key, segments, linewidth=1.5 if heads else 0.3)
        self.dots("dropped", crosses["dropped"])
        self.dots("edge removed meanwhile", crosses["lost"], zorder=4)
        self.dots("vertex removed meanwhile", crosses["gone"], zorder=4)

    def write(self, text: str, point: Any, colour: str) -> None:
        """A few words under a point, or else beside it."""
        sides = [BELOW, *CORNERS[::-1], ABOVE, RIGHT, LEFT]
        self._labels.add([text], point, sides, color=colour, bbox=figures.BACKING)

    def finish(self, margin: float = 0) -> Figure:
        """Add the changes that fall within the ticks shown, the tick axis and the legend."""
        first, last = self.axis.ticks[[0, -1]]
        within = (change for change in self.changes if first <= change.tick <= last)
        made = {tick: list(group) for tick, group in groupby(within, lambda change: change.tick)}
        bottom = max(1, self.depth) - 0.5 + margin
        reach = bottom if len(made) <= _MOST_LINES else 0.015 * self.depth - 0.5
        self.lines("change", [[(x, -0.5), (x, reach)] for x in self.axis(list(made))])
        self._draw_absences(first, last)
        for tick, changes in made.items() if len(made) <= _MOST_CHANGES else ():
            words = [_change_words(change) for change in changes[:2]]
            more = [f"and {len(changes) - 2:,} more"] if changes[2:] else []
            wordings = ["\n".join(words + more), counted(len(changes), "change")]
            ends = [(self.axis(tick), -0.5), (self.axis(tick), bottom)]
            sides = [(1, -1), (1, 1), (-1, -1), (-1, 1)]
            self._labels.add(wordings, ends, sides, rotation=90, bbox=figures.BACKING)
        self.axis.mark(self.axes, self._labels)
        self.axes.set_ylim(bottom, -0.5)
        keys = {key: style for key, style in _KEYS.items() if key in self.used}
        figure = self.axes.figure.figure
        if self._own_figure:
            figures.add_legend(figure, keys, 4)
        else:
            figures.offer_legend(self.axes, keys)
        return figure

    def _draw_absences(self, first: int, last: int) -> None:
        """Shade each lane where none of its vertices is in the graph."""
        gaps, empty_from = [], dict.fromkeys(self.lanes.values(), first)
        for name, lane in self.lanes.items():
            life = self._lives.vertices[name]
            gaps.append((lane, empty_from[lane], min(life.added, last + 1)))
            empty_from[lane] = last + 1 if life.removed is None else life.removed
        gaps += [(lane, start, last + 1) for lane, start in empty_from.items()]
        segments = [
            [(self.axis(start) - 0.5, lane), (self.axis(stop - 1) + 0.5, lane)]
            for lane, start, stop in gaps
            if start < stop
        ]
        self.lines(
            "not in the graph", segments, zorder=0.6, linewidth=min(4, 400 / (self.depth + 1))
        )


def _draw_sums(chart: _Chart, handlings: list[Handling], row: int) -> None:
    """Under each vertex, the values that it handled, and the row if an output answered another."""
    sums: dict[tuple[Vertex, int], list[Handling]] = {}
    for handling in handlings:
        sums.setdefault((handling.vertex, handling.tick), []).append(handling)
    for place, handled in sums.items() if max(len(sums), chart.depth) <= _MOST_LABELS else ():
        values = [handling.value for handling in handled]
        text = ", ".join(f"{value:+}" if value else "0" for value in values)
        for verdict in () if handled[0].causes else handled[0].verdicts:
            text += "" if verdict.row == row else f"\nrow {verdict.row}"
        colour = BLUE if min(values) > 0 else VERMILION if max(values) < 0 else INK
        chart.write(text, chart.point(*place), colour)


def _draw_waits(
    chart: _Chart, answers: list[Handling], targets: list[events.Target], row: int
) -> None:
    """Late targets, and the outputs' waits for them."""
    late = (answer for answer in answers if answer.tick > answer.firing)
    waits = [[chart.point(x.vertex, x.firing), chart.point(x.vertex, x.tick)] for x in late]
    chart.lines("waits for the target", waits)
    known = [(chart.axis(target.tick), chart.depth - 1) for target in targets]
    chart.dots("target known", known)
    pairs = sorted(zip(targets, known, strict=True), key=lambda pair: pair[0].row != row)
    for target, point in pairs[:_MOST_LABELS]:
        bits = ", ".join(TARGET_WORDS[bit] for bit in target.targets[:4])
        chart.write(f"row {target.row}: {bits}{', …' if target.targets[4:] else ''}", point, INK)


def _change_words(change: events.Change) -> str:
    def short(vertex: Vertex) -> str:
        return figures.plain_label(vertex, most=14)

    if isinstance(change, events.SetLevel):
        return f"{short(change.vertex)}: level {change.level}"
    if isinstance(change, events.SetReward):
        values = [f"{key} = {value}" for key, value in (("p", change.p), ("q", change.q)) if value]
        return f"{short(change.vertex)}: {', '.join(values)}"
    if isinstance(change, events.RemoveVertex):
        return f"remove {short(change.vertex)}"
    if not isinstance(change, events.EdgeEvent):
        return f"new {change.kind.removeprefix('add_')} {short(change.vertex)}"
    verb = "add" if isinstance(change, events.AddEdge) else "cut"
    return f"{verb} {short(change.source)} → {short(change.target)}"
