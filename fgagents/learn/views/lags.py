"""How strongly each column of a log announces the target, against how long before."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fgagents.durations import UNITS
from fgagents.errors import FgagentsError, listing, quote
from fgagents.learn.events.alarms import announced_within
from fgagents.learn.findings import Findings, events_tried, evidence_by_lag
from fgagents.tables.model import event_series
from fgagents.tables.series.steps import in_words
from fgagents.view.plots import figures

_MOST_PANELS = 12
_ALONE: dict[str, Any] = {"color": figures.BLUE, "marker": ".", "linestyle": "solid"}
_CHANCE: dict[str, Any] = {"color": "grey", "linestyle": "dashed"}
_USED: dict[str, Any] = {"color": figures.VERMILION, "marker": "o", "markersize": 8}
_WINDOW: dict[str, Any] = _USED | {"markerfacecolor": "none"}


def plot_lags(findings: Findings, *, column: str | None = None, axes: Axes | None = None) -> Figure:
    """Draw how well each column of a log predicts the target at each lag.

    A panel plots the z-score of one column's best single condition, and marks the lags that the
    rules use. The rules' columns come first, and then the strongest. For a log of events, a panel
    plots the share of the targets that one kind of event preceded within each lag, beside the same
    share of all steps.

    Args:
        findings: What `identify` returned for a log.
        column: Draw only this column's panel.
        axes: Draw one panel on these axes: that of `column`, or else the first.
    """
    if event_series(findings.model):
        return _plot_events(findings, column, axes)
    evidence, model = evidence_by_lag(findings), findings.model
    assert model.series is not None
    used = {condition.column for condition in model.conditions}
    # The hour and the weekday have no lags to compare.
    names = [name for name in evidence if name in used or any(evidence[name])] or list(evidence)
    names.sort(key=lambda name: (name not in used, -max(evidence[name].values())))
    if column is not None and column not in evidence:
        raise FgagentsError(f"there is no column {quote(column)}; there are {listing(evidence)}")
    given, names = axes, names if column is None else [column]
    shown = names[: 1 if given else _MOST_PANELS]
    top = max(4, *(z for name in shown for z in evidence[name].values()))
    first, last = min(min(evidence[name]) for name in shown), model.series.lags[1]
    margin = max(0.5, (last - first) / 25)
    step = f" of {in_words(1, model.series.seconds)}" if model.series.dated else ""
    keys = {"the column's best condition alone": _ALONE}
    panels = _panels(shown, given, f"lag, in steps{step}", "evidence (z)")
    figure = panels[0].figure.figure
    for name, axes in zip(shown, panels, strict=True):
        scores = evidence[name]
        axes.plot(list(scores), list(scores.values()), **_ALONE)
        for condition in (c for c in model.conditions if c.column == name):
            plain = condition.span == 1
            style = keys["a rule's lag" if plain else "a rule's window"] = (
                _USED if plain else _WINDOW
            )
            lags = range(condition.lag, condition.lag + condition.span)
            figures.dots(axes, [(lag, scores[lag]) for lag in lags], **style)
        axes.set(xlim=(first - margin, last + margin), ylim=(-0.06 * top, 1.1 * top))
    some = f" ({len(shown)} of {len(names):,} columns)" if len(shown) < len(names) else ""
    if given is None:
        figure.suptitle(f"What comes before {figures.plain(model.target, 40)}, and how long{some}")
        figures.add_legend(figure, keys, 3)
    return figure


def _panels(names: list[str], given: Axes | None, xlabel: str, ylabel: str) -> list[Axes]:
    """Make a titled panel for each name, and label the outer axes."""
    down, across = figures.panel_shape(len(names))
    size = max(7, 3.4 * across), 1.3 + 1.9 * down
    figure = given.figure.figure if given else figures.new_figure(*size)
    panels = [given or figure.add_subplot(down, across, at + 1) for at in range(len(names))]
    for at, axes in enumerate(panels):
        axes.set_title(figures.plain(names[at], 34), size=10)
        figures.whole_numbers(axes.xaxis)
        if at % across == 0:
            axes.set_ylabel(ylabel)
        if at + across >= len(names):
            axes.set_xlabel(xlabel)
    return panels


def _plot_events(findings: Findings, column: str | None, given: Axes | None) -> Figure:
    """`plot_lags`, for a log of events."""
    log, ranked = events_tried(findings)
    model, series = findings.model, log.timeline.series
    kinds = [kind for kind in ranked if column in (None, kind.column)]
    if not kinds:
        names = listing(dict.fromkeys(c.column for c in ranked))
        raise FgagentsError(f"no event of a column {quote(column)} was tried; there are {names}")
    kinds = kinds[: 1 if given else _MOST_PANELS]
    lags = np.unique(np.linspace(*series.lags, 121).round().astype(np.int64))
    reach = series.lags[1] * series.step
    units = ((size, name) for size, name, _ in UNITS[3:] if series.dated and reach >= 3 * size)
    size, unit = next(units, (series.step, "step"))
    scale, ours = series.step / size, {"color": figures.BLUE, "linestyle": "solid"}
    keys: dict[str, dict[str, Any]] = {"of the targets": ours, "of all steps: chance": _CHANCE}
    panels = _panels(list(map(str, kinds)), given, f"within this lag ({unit})", "share that had it")
    figure = panels[0].figure.figure
    for kind, axes in zip(kinds, panels, strict=True):
        for shares, style in zip(announced_within(log, kind, lags), (ours, _CHANCE), strict=True):
            axes.step(np.append(lags[0], lags) * scale, np.append(0, shares), where="post", **style)
        for condition in (c for c in model.conditions if c[:3] == kind[:3]):
            ends = np.array([condition.lag, condition.lag + condition.span - 1]) * scale
            keys["a rule's lags"] = _USED | {"linestyle": "solid", "markersize": 5}
            axes.plot(ends, [1.1, 1.1], **keys["a rule's lags"])
        axes.set(xlim=(-0.04 * reach / size, 1.04 * reach / size or 1), ylim=(-0.05, 1.2))
    if given is None:
        goal = figures.plain(f"{model.target} == {findings.positive}", 40)
        figure.suptitle(f"What comes before {goal}, and how long")
        figures.add_legend(figure, keys, 3)
    return figure
