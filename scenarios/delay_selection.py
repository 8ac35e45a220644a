"""One bit is wired in through delays 1 to 12: does draining keep the true lag?

The target is the bit as it was 6 rows before, flipped in 10% of the rows. With latency 2, the edge
of delay 7 tests that lag. The bit repeats its last value with probability `p_hold`, and is
otherwise drawn anew. The parameters are planned to keep precision 0.9 and drop 0.7.

Lags that are too long survive more often than those that are too short: each time that the bit
stays on for a while, they get their hits before their false alarms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Annotated, Any

import common
import numpy as np

import fgagents
from fgagents import theory

DELAYS = range(1, 13)
P_FLIP = 0.1  # the target is the bit's echo, but for this share of the rows
PLAN = theory.plan(keep=1 - P_FLIP, drop=0.7, miss_rate=0.01, false_rate=0.01)
Hold = Annotated[float, "probability that the bit repeats its last value, and is not drawn anew"]


@dataclass
class Settings(common.RepeatedSettings):
    """The longer the bit holds its value, the better the wrong lags predict too."""

    lag: Annotated[int, "rows by which the target follows the bit, from 0 to 11"] = 6
    p_hold: Sequence[Hold] = (0.0, 0.5, 0.8, 0.95)
    n_rows: common.NRows = 3000
    repetitions: common.Repetitions = 100


def delay_selection(
    *,
    seed: int,
    lag: int = 6,
    p_hold: float = 0.0,
    p_factor: float = 0.3,
    n_rows: int = 3000,
    latency: int = 2,
    feedback_delay: int | None = None,
    target_delay: int = 0,
    engine: str = "auto",
    trace: Any = None,
) -> dict[str, Any]:
    """Draw a bit and its echo `lag` rows later, and drain an edge of each delay.

    The bit repeats its last value with probability `p_hold`, and is otherwise drawn anew.
    """
    true = lag + latency - 1  # the delay that tests this lag, since v -> out takes a tick too
    least, most = max(0, DELAYS[0] + 1 - latency), DELAYS[-1] + 1 - latency
    common.require(least <= lag <= most, f"the lag must be from {least} to {most}, not {lag}")
    common.require(n_rows > 0, f"n_rows must be at least 1, not {n_rows}")
    common.require(0 <= p_hold <= 1, f"p_hold must be between 0 and 1, not {p_hold}")
    drawn, held, flipped = np.random.default_rng(seed).random((3, n_rows))
    repeats = held < p_hold
    bit = drawn[np.maximum.accumulate(np.where(repeats, 0, np.arange(n_rows)))] < p_factor
    echo = np.append(np.zeros(lag, bool), bit)[:n_rows]

    p, q, weight, max_feedbacks = PLAN.parameters
    result = fgagents.drain(
        fgagents.single_graph(
            [0] * len(DELAYS), weight, delays=DELAYS, feedback_delays=feedback_delay
        ),
        bit[:, None],
        echo ^ (flipped < P_FLIP),
        p=p,
        q=q,
        max_feedbacks=max_feedbacks,
        latencies={"out": latency},
        target_delay=target_delay,
        engine=engine,
        trace=trace,
    )
    edges = dict(zip(DELAYS, result.edges, strict=True))
    kept = [delay for delay, edge in edges.items() if edge.state != "removed"]
    rival = max(edge.weight for delay, edge in edges.items() if delay != true)
    return {
        "kept": int(true in kept),
        "alone": int(kept == [true]),
        "heaviest": int(edges[true].weight > rival),  # a tie counts as a failure
        **{f"weight_{delay:02}": edge.weight for delay, edge in edges.items()},
    }


def main(settings: Settings) -> None:
    shared = settings.shared_with(delay_selection)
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
