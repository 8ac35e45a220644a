"""Tables of results: as a CSV file, and as a plot of means with their intervals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.disk import FilePath, write_text
from fgagents.files.spreadsheet import csv_line
from fgagents.theory.metrics import Estimate, wilson
from fgagents.view.plots import figures

Records = Sequence[Mapping[str, Any]]
_STUDENT = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262)  # 97.5%, by degrees


def save_table(rows: Records, path: FilePath) -> None:
    """Write dictionaries as CSV, atomically, with no text that a spreadsheet would run."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = (csv_line(row.get(name) for name in columns) for row in rows)
    write_text(path, csv_line(columns) + "".join(lines))


def plot_sweep(rows: Records, parameters: Sequence[str], measures: Sequence[str]) -> Figure:
    """A panel for each measure: its mean over the repetitions, with a 95% interval.

    The first of `parameters` runs along the x axis, and each combination of the rest is a line.
    """
    if not rows or not parameters or not measures:
        raise FgagentsError("a summary needs at least one run, one parameter and one measure")
    for name in (*parameters, *measures):
        if name not in rows[0]:
            raise FgagentsError(f"there is no column {quote(name)}; there are {listing(rows[0])}")
    along, *others = parameters
    xs = list(dict.fromkeys(row[along] for row in rows))
    numeric = all(type(x) in (int, float) for x in xs)
    places = {x: x for x in sorted(xs)} if numeric else {x: at for at, x in enumerate(xs)}
    lines: dict[str, dict[Any, list[Mapping[str, Any]]]] = {}
    for row in rows:
        label = ", ".join(f"{name} = {row[name]}" for name in others)
        lines.setdefault(label, {x: [] for x in places})[row[along]].append(row)
    across = min(len(measures), 3 if len(measures) != 4 else 2)
    down = -(-len(measures) // across)
    bare: list[bool] = []  # for each point, whether it has no interval
    figure = figures.new_figure(max(6, 4 * across), 3 * down + 0.9)
    for at, measure in enumerate(measures, 1):
        axes = figure.add_subplot(down, across, at)
        for number, (label, groups) in enumerate(lines.items()):
            mean, low, high = np.array([summarise(group, measure) for group in groups.values()]).T
            bare += np.isnan(low[~np.isnan(mean)]).tolist()
            colour = figures.PALETTE[number % len(figures.PALETTE)]
            spread, style = (
                (mean - low, high - mean),
                "osD^v"[number % 5] + ("-" if numeric else ""),
            )
            shown = figures.plain(label, 60) if at == 1 else None
            axes.errorbar(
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
    figure.suptitle(title, fontsize=11)
    if others:
        figure.legend(loc="outside lower center", ncols=min(len(lines), across + 1), frameon=False)
    return figure


def format_estimate(estimate: Estimate) -> str:
    """A mean and its interval, for a table."""
    if math.isnan(estimate.low):
        return "no value" if math.isnan(estimate.value) else f"{estimate.value:.3g} (one run)"
    return "{:.3g} [{:.3g}, {:.3g}]".format(*estimate)


def summarise(rows: Records, measure: str) -> Estimate:
    """A measure's mean where it is a number, with Student's interval, or Wilson's for 0 and 1.

    One number says nothing of the spread, so its interval's ends are NaN.
    """
    cells = [row.get(measure) for row in rows]
    numbers = [cell for cell in cells if isinstance(cell, int | float) and abs(cell) < 1e300]
    mean, degrees = float(np.mean(numbers)) if numbers else math.nan, len(numbers) - 1
    if degrees < 1:
        return Estimate(mean, math.nan, math.nan)
    if all(isinstance(cell, int) and cell in (0, 1) for cell in numbers):
        return wilson(int(sum(numbers)), len(numbers))
    factor = _STUDENT[degrees - 1] if degrees <= len(_STUDENT) else 1.96 + 2.6 / degrees
    half = factor * float(np.std(numbers, ddof=1)) / math.sqrt(len(numbers))
    if all(0 <= number <= 1 for number in numbers):  # taken for a share
        return Estimate(mean, max(0, mean - half), min(1, mean + half))
    return Estimate(mean, mean - half, mean + half)
