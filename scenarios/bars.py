"""Sixteen bars cross an 8 x 8 grid: does the graph grow one rule for each?

Each bar is a target, and is on with probability 1/8. Noise turns on 10% of the pixels. A run reads
4,000 rows, and is scored on 5,000 new ones. In a shorter run, a bar may still have a second rule.
"""

from dataclasses import dataclass
from typing import Annotated

import common
import numpy as np
from matplotlib.figure import Figure

import fgagents
from fgagents import grids, view

N_NEW_ROWS, N_PARTS = 5000, 20


@dataclass
class Settings(common.RepeatedSettings):
    """Each bar is a target. The graph starts empty, and reads each row once."""

    side: Annotated[int, "pixels along each side, with a bar for each row and column"] = 8
    p_factor: Annotated[float, "probability that a bar is on"] = 0.125
    p_noise: Annotated[float, "probability that noise turns a pixel on"] = 0.1
    n_rows: common.NRows = 4000
    repetitions: common.Repetitions = 5
    engine: common.AgentsOnly = "agents"


def main(settings: Settings) -> None:
    common.require(settings.n_rows >= N_PARTS, f"n_rows must be at least {N_PARTS}")
    grid = grids.Bars(**settings.shared_with(grids.Bars), seed=settings.seed)
    seeds, new = settings.seeds(), grid.rows(N_NEW_ROWS)

    # Run. Stream 0 gave the new rows, so each run learns from another.
    runs = [
        fgagents.grow(*grid.rows(settings.n_rows, stream), seed=seed)
        for stream, seed in enumerate(seeds, 1)
    ]

    # Result
    found = [pair for run in runs for pair in zip(grid.bars, run.rules, strict=True)]
    single = [(bar, rules[0]) for bar, rules in found if len(rules) == 1]
    sizes = [
        len(rule.conditions)
        for bar, rule in single
        if all(c.bit in bar and not c.absent for c in rule.conditions)
    ]
    print(f"{len(single)} of {len(found)} bars have just one rule; {len(sizes)} lie in their bar")
    if sizes:
        print(f"Those have {min(sizes)} to {max(sizes)} pixels, {np.mean(sizes):.1f} on average")
    scores = [common.balanced_accuracy(run.predict(new[0]), new[1]) for run in runs]
    print(f"Balanced accuracy on new rows: {common.interval(common.mean(scores), '.4f')}")

    # Plot: the first run's rules, and how well all runs predicted each part of their rows.
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    top, bottom = np.ravel(figure.subfigures(2, squeeze=False))
    top.suptitle("The rules that one run grew for each bar")
    cells = top.subplots(2, grid.side).flat
    for axes, bar, output in zip(cells, grid.bars, runs[0].outputs, strict=True):
        view.plot_grid(runs[0], grid.shape, panels=output, outline=bar, axes=axes)
    parts = np.array_split(np.arange(settings.n_rows), N_PARTS)
    curve = [
        common.mean(
            [common.balanced_accuracy(run.predictions[part], run.targets[part]) for run in runs]
        )
        for part in parts
    ]
    axes = bottom.subplots()
    common.draw_band(axes, [part.mean() for part in parts], curve, "black")
    axes.set(xlabel="row", ylabel="balanced accuracy")
    axes.set_title(f"Each row is predicted before its targets: {len(runs)} runs, 95% intervals")
    common.save(figure, settings.out, "bars")


if __name__ == "__main__":
    common.run(main, Settings)
