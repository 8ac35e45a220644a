"""A sweep's means, with their intervals."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fgagents.errors import FgagentsError
from fgagents.files.records import Record
from fgagents.view.plots import figures
from fgagents.view.tables import check_columns, summarise


def plot_sweep(
    rows: Sequence[Record],
    parameters: Sequence[str],
    measures: Sequence[str],
    *,
    axes: Axes | None = None,
) -> Figure:
    """Draw a sweep: a panel for each measure, with its means and their 95% intervals.

    Args:
        rows: What `sweep` returned.
        parameters: Their names. The first runs along the x axis, and each combination of the rest
            is a line.
        measures: The names of those to draw. `sweep_means` gives the numbers.
        axes: Where to draw a single measure, in place of a new figure.
    """
    if not rows or not parameters or not measures:
        raise FgagentsError("a summary needs at least one run, one parameter and one measure")
    check_columns(rows, [*parameters, *measures])
    if axes is not None and len(measures) > 1:
        raise FgagentsError(f"one axes holds one measure, not {len(measures)}")
    along, *others = parameters
    xs = list(dict.fromkeys(row[along] for row in rows))
    numeric = all(type(x) in (int, float) for x in xs)
    places = {x: x for x in sorted(xs)} if numeric else {x: at for at, x in enumerate(xs)}
    lines: dict[str, dict[Any, list[Record]]] = {}
    for row in rows:
        label = ", ".join(f"{name} = {row[name]}" for name in others)
        lines.setdefault(label, {x: [] for x in places})[row[along]].append(row)
    down, across = figures.panel_shape(len(measures))
    bare: list[bool] = []  # for each point, whether it has no interval
    given, handles = axes, {}
    figure: Any = (
        axes.figure.figure if axes else figures.new_figure(max(6, 4 * across), 3 * down + 0.9)
    )
    for at, measure in enumerate(measures, 1):
        axes = given or figure.add_subplot(down, across, at)
        for number, (label, groups) in enumerate(lines.items()):
            mean, low, high = np.array(summarise(groups.values(), measure)).T
            bare += np.isnan(low[~np.isnan(mean)]).tolist()
            colour = figures.PALETTE[number % len(figures.PALETTE)]
            spread, style = (
                (mean - low, high - mean),
                "osD^v"[number % 5] + ("-" if numeric else ""),
            )
            shown = figures.legend_label(label)
            handles[shown] = axes.errorbar(
                list(places.values()), mean, spread, fmt=style, color=colour, capsize=3, label=shown
            )
        if not numeric:
            axes.set_xticks(range(len(xs)), [figures.plain(str(x), 20) for x in xs])
        elif all(type(x) is int for x in xs):
            figures.whole_numbers(axes.xaxis)
        bottom, top = axes.get_ylim()
        if top - bottom < 1e-4 * abs(top):  # or a change in the tenth digit would look like a fall
            axes.set_ylim(top - 0.05 * abs(top), top + 0.05 * abs(top))
        axes.set(xlabel=figures.plain(along), ylabel=figures.plain(measure))
        axes.spines[["top", "right"]].set_visible(False)
    title = "Means over the repetitions, with 95% intervals"
    if any(bare):
        title = (
            "One run for each point, so no intervals"
            if all(bare)
            else f"{title} (none for one run)"
        )
    if given is None:
        figure.suptitle(title, fontsize=11)
    if others and given:
        given.legend(frameon=False)
    elif others:
        place = {"loc": "outside lower center", "ncols": min(len(lines), across + 1)}
        figure.legend(handles=list(handles.values()), frameon=False, **place)
    return cast(Figure, figure)
