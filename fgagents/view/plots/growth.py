"""How a graph grew: its trials and rules over time, above the accuracy of its predictions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fgagents.errors import FgagentsError
from fgagents.method.growing import GrowthRecord
from fgagents.method.rules import GrownRule
from fgagents.view.growth import MOST_TARGETS, last_tick, running_scores, timeline
from fgagents.view.plots import figures
from fgagents.view.text.words import counted

_KEYS: dict[str, dict[str, Any]] = {
    "trial": {"color": "0.72", "linestyle": "-"},
    "trial that shaped a rule": {"color": figures.BLUE, "linestyle": "-"},
    "chose a condition": {"color": figures.INK, "marker": "o", "markersize": 3},
    "rule": {"color": figures.GREEN, "linestyle": "-", "linewidth": 3},
    "rule dropped": {"color": figures.VERMILION, "marker": "X", "markersize": 6},
}


def plot_growth(
    grown: GrowthRecord, axes: Axes | None = None, *, target_names: Sequence[str] = ()
) -> Figure:
    """Draw the trials and rules of `grow` over time, above the accuracy of its predictions.

    Each of the first 24 targets has a band, with its rules above its trials. The lower panel is
    the balanced accuracy of the predictions that were made as the rows passed.

    Args:
        grown: What `grow` returned.
        axes: Where to draw both panels, with no title or legend. By default a new figure.
        target_names: A name for each target. By default those of the outputs.
    """
    if not isinstance(grown, GrowthRecord):
        raise FgagentsError(f"this needs what grow returns, not a {type(grown).__name__}")
    names = list(target_names) or grown.outputs
    if len(names) != len(grown.outputs):
        raise FgagentsError(f"target_names has {len(names)} names, for {len(grown.rules)} targets")
    shown = names[:MOST_TARGETS]
    if axes is None:
        height = max(3.6, 0.45 * len(shown))
        figure = figures.new_figure(10, height + 2.6)
        above, below = figure.subplots(2, sharex=True, height_ratios=[height, 1.6])
        trials = sum(step.kind == "began" for step in grown.milestones)
        title = f"{counted(trials, 'trial')} grew {counted(sum(map(len, grown.rules)), 'rule')}"
        cut = f" (the first {len(shown)} of {len(names):,} targets are drawn)"
        figure.suptitle(title if shown == names else title + cut)
        figures.add_legend(figure, _KEYS, len(_KEYS))
    else:
        axes.set_axis_off()
        above = axes.inset_axes((0, 0.38, 1, 0.62))
        below = axes.inset_axes((0, 0, 1, 0.28), sharex=above)
    _draw_lives(above, grown, shown)
    _draw_accuracy(below, grown)
    whole: Figure = above.figure.figure
    return whole


def _draw_lives(axes: Axes, grown: GrowthRecord, names: list[str]) -> None:
    end, (spans, gains, drops, labels) = last_tick(grown), timeline(grown, len(names))
    for label in labels:
        _name_rule(axes, *label)
    for target in range(1, len(names), 2):
        axes.axhspan(target, target + 1, color="0.95", zorder=0)
    thin = 1 if len(names) <= 4 else 0.5
    for kind, width in (("trial", 1.4), ("trial that shaped a rule", 2.4), ("rule", 4.0)):
        if spans[kind]:
            ys, starts, stops = zip(*spans[kind], strict=True)
            colour = _KEYS[kind]["color"]
            axes.hlines(ys, starts, stops, colour, linewidth=width * thin, label=kind)
    size = {"markersize": 3.5 * thin, "markeredgewidth": 0}
    figures.dots(axes, gains, **_KEYS["chose a condition"] | size, label="chose a condition")
    figures.dots(axes, drops, **_KEYS["rule dropped"], label="rule dropped")
    axes.set_yticks(np.arange(len(names)) + 0.5, [figures.plain(name, 24) for name in names])
    axes.set(xlim=(0, end), ylim=(max(1, len(names)), 0))
    axes.tick_params(labelbottom=False, left=False)


def _name_rule(axes: Axes, rule: GrownRule, tick: int, y: float, share: float) -> None:
    """Write a rule as it ended above its line, as far as its `share` of the width has room."""
    room = int(15 * share * axes.bbox.width / axes.figure.dpi)  # in letters
    if room >= 10:
        text = figures.plain(f"{rule.name}: {rule}", room)
        axes.annotate(text, (tick, y), (0, 4), textcoords="offset points", size=8)


def _draw_accuracy(axes: Axes, grown: GrowthRecord) -> None:
    window, stops, scores = running_scores(grown)
    if len(grown.rules) > 1:
        axes.plot(stops, scores[:, :MOST_TARGETS], color=figures.SKY, linewidth=0.5)
    mean = np.ma.masked_invalid(scores).mean(axis=1)
    axes.plot(stops, mean, color=figures.INK, label="balanced accuracy")
    axes.axhline(0.5, color=figures.GREY, linestyle="dotted", linewidth=1)
    which = ": each target, and their mean" if len(grown.rules) > 1 else ""
    axes.set_title(f"On the latest {counted(window, 'row')}{which}", size=9, loc="left")
    axes.set(xlabel="tick (one row each)", ylabel="balanced\naccuracy")
    axes.set_ylim(min(0.45, axes.get_ylim()[0]), 1.02)
    figures.whole_numbers(axes.xaxis)
