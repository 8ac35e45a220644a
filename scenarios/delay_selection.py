"""One bit is wired in through delays 1 to 12: does draining keep the true lag?"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Annotated

import common
import numpy as np

import fgagents
from fgagents import theory

Hold = Annotated[float, "probability that the bit repeats its last value, and is not drawn anew"]
DELAYS = range(1, 13)
P_FLIP = 0.1  # the target is the bit's echo, but for this share of the rows
PLAN = theory.plan(keep=1 - P_FLIP, drop=0.7, miss_rate=0.01, false_rate=0.01)


@dataclass
class Settings(common.RepeatedSettings):
    """The longer the bit holds its value, the better the wrong lags predict too."""

    lag: Annotated[int, "rows by which the target follows the bit, from 0 to 11"] = 6
    p_hold: Sequence[Hold] = (0.0, 0.5, 0.8, 0.95)
    n_rows: common.NRows = 3000
    repetitions: common.Repetitions = 100


def drain_lags(settings: Settings, seed: int, p_hold: float) -> fgagents.Result:
    """Draw the bit and its echo, and drain an edge of each delay."""
    drawn, held, flipped = np.random.default_rng(seed).random((3, settings.n_rows))
    last_draw = np.maximum.accumulate(np.where(held < p_hold, 0, np.arange(settings.n_rows)))
    bit = drawn[last_draw] < settings.p_factor
    echo = np.append(np.zeros(settings.lag, bool), bit)[: settings.n_rows]

    p, q, weight, max_feedbacks = PLAN.parameters
    return fgagents.drain(
        fgagents.single_graph([0] * len(DELAYS), weight, delays=DELAYS),
        bit[:, None],
        echo ^ (flipped < P_FLIP),
        p=p,
        q=q,
        max_feedbacks=max_feedbacks,
        latencies={"out": 2},  # that of the shortest path, so delay 1 + L tests lag L
        engine=settings.engine,
    )


def main(settings: Settings) -> None:
    true = settings.lag  # also the place of its edge, whose delay is one more
    common.require(true + 1 in DELAYS, f"the lag must be from 0 to {len(DELAYS) - 1}, not {true}")
    common.require(settings.n_rows > 0, f"n_rows must be at least 1, not {settings.n_rows}")
    seeds = settings.seeds()
    print(f"{common.describe(PLAN.parameters)}, T = {PLAN.parameters.max_feedbacks}")
    title = f"One bit through {len(DELAYS)} delays: {len(seeds)} runs, with 95% intervals"
    figure, (left, right) = common.panels(2, title)
    for p_hold, colour in zip(settings.p_hold, cycle(common.COLOURS)):
        common.require(0 <= p_hold <= 1, f"p_hold must be between 0 and 1, not {p_hold}")

        # Run. These tables have a row for each run, and a column for each delay.
        runs = [drain_lags(settings, seed, p_hold).edges for seed in seeds]
        kept = np.array([[edge.state != "removed" for edge in edges] for edges in runs])
        weights = np.array([[edge.weight for edge in edges] for edges in runs])

        # Result. A tie for the heaviest counts as a failure.
        findings = {
            "kept": kept[:, true],
            "alone": kept[:, true] & (kept.sum(axis=1) == 1),
            "heaviest": weights[:, true] > np.delete(weights, true, axis=1).max(axis=1),
        }
        listed = ", ".join(
            f"{name} in {common.interval(common.share(found.tolist()), '.0%')}"
            for name, found in findings.items()
        )
        print(f"p_hold = {p_hold:g}: the true lag is {listed}")

        # Plot
        label = f"p_hold = {p_hold:g}"
        common.draw_band(left, DELAYS, list(map(common.share, kept.T.tolist())), colour, label)
        common.draw_band(right, DELAYS, list(map(common.mean, weights.T.tolist())), colour)
    for axes, label in ((left, "share of runs that keep the edge"), (right, "mean final weight")):
        axes.axvline(true + 1, color="black", linestyle=":", label="the true lag's edge")
        axes.set(xlabel="the edge's delay, which is its lag + 1", ylabel=label, xticks=DELAYS)
    common.save(figure, settings.out, "delay_selection")


if __name__ == "__main__":
    common.run(main, Settings)
