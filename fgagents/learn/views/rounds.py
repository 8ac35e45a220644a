"""The weights over time in the rounds that gave a model its conditions."""

import itertools

from matplotlib.figure import Figure

from fgagents.engine.graph import Vertex
from fgagents.learn.findings import Findings, rounds_of
from fgagents.method.draining import drain
from fgagents.view.plots import figures
from fgagents.view.plots.weights import plot_weights
from fgagents.view.text.words import clipped

_MOST_PANELS = 12
_COLOURS = (figures.INK, figures.SKY, figures.VERMILION)


def plot_rounds(findings: Findings) -> Figure:
    """Draw how `identify` found its first conditions.

    Each has a panel, with its edge's weight among those of the other candidates.

    Args:
        findings: What `identify` returned.
    """
    total = sum(len(rule.conditions) for rule in findings.model.rules)
    count = min(max(1, total), _MOST_PANELS)
    down, across = figures.panel_shape(count)
    figure = figures.new_figure(max(7, 4.2 * across), 1.3 + 2.8 * down)
    for at, stage in enumerate(itertools.islice(rounds_of(findings), count), 1):
        settings = stage.settings._asdict()
        result = drain(stage.graph, stage.rows, stage.targets, **settings, history=True)
        chosen = stage.selection.chosen if stage.selection else None
        others = [edge for edge in result.edges if edge.source != chosen]
        groups: dict[str, list[Vertex]] = {
            "the chosen bit": [chosen] if chosen else [],
            "other survivors": [edge.source for edge in others if edge.state != "removed"],
            "removed": [edge.source for edge in others if edge.state == "removed"],
        }
        axes = figure.add_subplot(down, across, at)
        plot_weights(result, groups=groups, colours=_COLOURS, axes=axes, names=False)
        heading = ": ".join(filter(None, [stage.title.partition(":")[0], chosen]))
        p, q = stage.settings[:2]
        weight = stage.graph.edges[0].weight
        axes.set_title(
            f"{figures.plain(clipped(heading, 48))}\np = {p}, q = {q}, N = {weight}", size=10
        )
    which = f"first {count} of the {total} conditions" if total > count else "conditions"
    goal = figures.plain(findings.model.target, 40)
    figure.suptitle(f"The rounds behind the {which} for {goal}" if total else f"No rule for {goal}")
    keys = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if keys:
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False)
    return figure
