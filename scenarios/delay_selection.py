"""One bit is wired in through delays 1 to 12: does draining keep the true lag?"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Annotated

import common
import numpy as np

from fgagents.sweeps.timed.delay_selection import DELAYS, PLAN, delay_selection

Hold = Annotated[float, "probability that the bit repeats its last value, and is not drawn anew"]


@dataclass
class Settings(common.RepeatedSettings):
    """The longer the bit holds its value, the better the wrong lags predict too."""

    lag: Annotated[int, "rows by which the target follows the bit, from 0 to 11"] = 6
    p_hold: Sequence[Hold] = (0.0, 0.5, 0.8, 0.95)
    n_rows: common.NRows = 3000
    repetitions: common.Repetitions = 100


def main(settings: Settings) -> None:
    shared = settings.named("lag", "p_factor", "n_rows", "engine")
    seeds = settings.seeds()
    print(f"{common.describe(PLAN.parameters)}, T = {PLAN.parameters.max_feedbacks}")
    title = f"One bit through {len(DELAYS)} delays: {len(seeds)} runs, with 95% intervals"
    figure, (left, right) = common.panels(2, title)
    for p_hold, colour in zip(settings.p_hold, cycle(common.COLOURS)):
        # Run. The table has a row for each run, and a column for each delay.
        runs = [delay_selection(seed=seed, p_hold=p_hold, **shared) for seed in seeds]
        weights = np.array([[run[f"weight_{delay:02}"] for delay in DELAYS] for run in runs])
        kept = weights > 0

        # Result
        listed = ", ".join(
            f"{name} in {common.interval(common.share([run[name] for run in runs]), '.0%')}"
            for name in ("kept", "alone", "heaviest")
        )
        print(f"p_hold = {p_hold:g}: the true lag is {listed}")

        # Plot
        label = f"p_hold = {p_hold:g}"
        common.draw_band(left, DELAYS, list(map(common.share, kept.T.tolist())), colour, label)
        common.draw_band(right, DELAYS, list(map(common.mean, weights.T.tolist())), colour)
    for axes, label in ((left, "share of runs that keep the edge"), (right, "mean final weight")):
        axes.axvline(settings.lag + 1, color="black", linestyle=":", label="the true lag's edge")
        axes.set(xlabel="the edge's delay, which is its lag + 1", ylabel=label, xticks=DELAYS)
    common.save(figure, settings.out, "delay_selection")


if __name__ == "__main__":
    common.run(main, Settings)
