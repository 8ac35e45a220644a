"""Can a delay and a veto tell a moving spot's direction, and does draining find the delay?

Spots pass two receptors, 4 ticks apart, in both directions. A receptor misses 10% of them. The
target is on when a rightward spot passes the left receptor. A run drains on 3,000 rows, and the
survivor then meets new spots.

An inhibiting edge cannot be drained, so each lag from 1 to 8 gets a vertex. The left receptor
excites it, the right one inhibits it that many ticks late, and its edge to the output is drained.
With the true lag, a leftward spot vetoes itself, unless the right receptor has missed it. With any
other lag, the vertex fires for both directions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import common
import numpy as np

import fgagents
from fgagents import Edge, theory

LAGS, N_ROWS = range(1, 9), 3000
P_MISS = 0.1  # the probability that a receptor misses a spot
# A wrong lag answers both directions alike. The true one errs only when its veto is missed.
PLAN = theory.plan(keep=1 / (1 + P_MISS), drop=0.5, miss_rate=0.01, false_rate=0.001).parameters


@dataclass
class Settings(common.RepeatedSettings):
    """Spots pass two receptors in both directions. The target is a spot that moves right."""

    lag: Annotated[int, "ticks that a spot takes between the receptors, from 1 to 8"] = 4
    p_factor: Annotated[float, "probability that a spot comes in a tick, each way"] = 0.03
    repetitions: common.Repetitions = 20
    engine: common.AgentsOnly = "agents"


def receptors(rightward: np.ndarray, leftward: np.ndarray, lag: int, seed: int) -> np.ndarray:
    """Rows of (left, right), for spots that pass the left receptor at these ticks."""
    right = np.roll(rightward, lag) | np.roll(leftward, -lag)
    seen = np.random.default_rng([seed, lag]).random((N_ROWS, 2)) >= P_MISS
    return np.asarray(np.column_stack([rightward | leftward, right]) & seen)


def detector(lags: Sequence[int]) -> fgagents.FiringGraph:
    """For each lag, a vertex that follows the left receptor, unless the right one came first."""
    names, edges = [f"lag {lag}" for lag in lags], []
    for lag, name in zip(lags, names, strict=True):
        veto = Edge("right", name, delay=1 + lag, inhibits=True)
        # A veto cannot be drained, so the vertex's own edge to the output is.
        edges += [Edge("left", name), veto, Edge(name, "out", PLAN.weight, drainable=True)]
    return fgagents.FiringGraph(["left", "right"], dict.fromkeys(names, 1), ["out"], edges)


def response(lags: Sequence[int], rows: np.ndarray, spots: np.ndarray) -> float:
    """The output's firings for each spot. Every row is rewarded, so that no edge is removed."""
    if not lags:
        return 0.0
    sim = fgagents.Simulation(detector(lags), rows, np.ones(N_ROWS, bool), max_feedbacks=N_ROWS)
    output: Any = sim.agents["out"]
    firings = 0
    while sim.step():
        firings += output.last_firing == sim.tick - 1
    return firings / max(1, int(spots.sum()))


def main(settings: Settings) -> None:
    lag, seeds, (p, q, _, max_feedbacks) = settings.lag, settings.seeds(), PLAN
    common.require(lag in LAGS, f"the lag must be from {LAGS[0]} to {LAGS[-1]}, not {lag}")
    common.require(0 < settings.p_factor < 1, "p_factor must be between 0 and 1")
    kept, rightward, leftward, none = [], [], [], np.zeros(N_ROWS, bool)
    for seed in seeds:
        # Drain all the lags together, on spots of one speed.
        targets, others, new = np.random.default_rng(seed).random((3, N_ROWS)) < settings.p_factor
        rows = receptors(targets, others, lag, seed)
        run = fgagents.drain(detector(LAGS), rows, targets, p=p, q=q, max_feedbacks=max_feedbacks)
        kept.append(lags := [k for k in LAGS if run.edges[k - 1].state != "removed"])
        # Show the survivors new spots, of one direction and speed at a time.
        rightward.append([response(lags, receptors(new, none, k, seed), new) for k in LAGS])
        leftward.append([response(lags, receptors(none, new, k, seed), new) for k in LAGS])

    print(f"{common.describe(PLAN)}, T = {max_feedbacks}")
    print(f"The true lag alone is kept in {kept.count([lag])} of {len(seeds)} runs")
    figure, (left, right) = common.panels(2, f"A delayed veto: {len(seeds)} runs, 95% intervals")
    common.draw_band(left, LAGS, [common.share([k in run for run in kept]) for k in LAGS], "black")
    left.set(xlabel="the veto's lag", ylabel="share of runs that keep it")
    ways = ("Rightward", rightward, common.BLUE), ("Leftward", leftward, common.VERMILION)
    for name, table, colour in ways:
        means = list(map(common.mean, np.transpose(table).tolist()))
        others = np.delete(table, lag - 1, axis=1).mean()
        at_lag = common.interval(means[lag - 1], ".0%")
        print(f"{name} spots fire it in {at_lag} at the trained speed, and {others:.0%} at others")
        common.draw_band(right, LAGS, means, colour, f"{name.lower()} spots")
    right.set(xlabel="ticks between the receptors", ylabel="firings for each new spot", ylim=(0, 1))
    for axes in (left, right):
        axes.axvline(lag, color="black", linestyle=":", label="the spots' lag in training")
    common.save(figure, settings.out, "motion")


if __name__ == "__main__":
    common.run(main, Settings)
