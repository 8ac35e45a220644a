"""The factor's bits change in mid-run, and a process samples again: how soon is it followed?

At tick 1,000 of 2,500, the factor moves from 3 of the 40 bits to 3 others. Once draining has ended,
the process watches a window of the latest alarms. When their precision falls halfway to that of a
guess, it cuts every edge and wires in a new sample. The change is followed when the graph first has
just the new bits, which is checked every 10 ticks.

The process does not watch recall. A run that samples just before the change can keep only one of
the new bits, whose alarms are precise enough to pass. That run never follows the change.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from statistics import fmean
from typing import Annotated, Any, NamedTuple

import common
import numpy as np
import simpy
from simpy.events import ProcessGenerator

import fgagents
from fgagents import theory

N_BITS, P_NOISE = 40, 0.1
OLD_BITS, NEW_BITS = [0, 1, 2], [3, 4, 5]
EVERY = 10  # ticks between two looks at the graph
Window = Annotated[int, "latest alarms by which the graph is judged; 0 never samples again"]


@dataclass
class Settings(common.RepeatedSettings):
    """The process is not told of the change. It sees only that more of the alarms are false."""

    window: Sequence[Window] = (0, 10, 30, 100)
    change: Annotated[int, "the tick at which the factor's bits change"] = 1000
    n_rows: common.NRows = 2500
    repetitions: common.Repetitions = 20
    engine: common.AgentsOnly = "agents"


class Run(NamedTuple):
    """Whether the graph had just the factor's bits at each look, and when it sampled again."""

    right: dict[int, bool]
    samples: list[int]

    def wait(self, change: int) -> int | None:
        """The ticks until the change was followed, if that was before the rows ran out."""
        return next((t - change for t, ok in self.right.items() if ok and t >= change), None)


def planned(p_factor: float) -> theory.Parameters:
    """Parameters that keep the factor's bits, and drop the others."""
    keep = theory.precision_from_purity(P_NOISE, p_factor)
    return theory.plan(keep, p_factor, miss_rate=0.005, false_rate=0.005).parameters


def follow(
    seed: int, window: int, change: int, n_rows: int, p_factor: float, trace: Any = None
) -> Run:
    """One run, beside a process that samples again when the last `window` alarms were poor."""
    common.require(0 < change < n_rows, f"the change at {change} is outside the run")
    common.require(window >= 0, f"a window cannot be {window}")
    rng = np.random.default_rng(seed)
    targets = rng.random(n_rows) < p_factor
    rows = rng.random((n_rows, N_BITS)) < P_NOISE
    rows[:change, OLD_BITS] |= targets[:change, None]
    rows[change:, NEW_BITS] |= targets[change:, None]
    # Halfway between the precision of the right bits' OR, and that of a guess.
    best = theory.precision_from_purity(1 - (1 - P_NOISE) ** len(OLD_BITS), p_factor)
    floor = (best + p_factor) / 2

    env = simpy.Environment()
    p, q, weight, max_feedbacks = planned(p_factor)
    graph = fgagents.single_graph(fgagents.sample(rows, targets), weight)
    sim = fgagents.Simulation(
        graph, rows, targets, p=p, q=q, max_feedbacks=max_feedbacks, keep_reading=True, env=env
    )
    if trace is not None:
        trace.record(sim)
    v, samples = sim.agents["v"], []

    def sampler() -> ProcessGenerator:
        while True:
            # Let draining end. Frozen edges learn no more, so from then on judge their alarms.
            yield env.all_of([sim.edge_end(bit, "v") for bit in v.input_set])
            hits: deque[bool] = deque(maxlen=window)
            while v.input_set and (len(hits) < window or sum(hits) >= floor * window):
                alarm = yield sim.next_firing("out")
                hits.append(targets[alarm.tick - graph.depths["out"]])
            if sim.tick >= n_rows:
                return

            # Start afresh, from the latest row in which the factor was on.
            samples.append(sim.tick)
            for old in v.input_set:
                sim.cut_edge(old, "v")
            for bit in fgagents.sample(rows[: sim.tick][::-1], targets[: sim.tick][::-1]):
                if bit not in sim.agents:
                    sim.add_input(bit)
                sim.add_edge(bit, "v", weight, drainable=True)

    def is_right(sim: fgagents.Simulation) -> bool:
        return set(v.input_set) == set(OLD_BITS if sim.tick <= change else NEW_BITS)

    if window:
        env.process(sampler())
    looks = sim.collect({"right": is_right}, every=EVERY)
    env.run(until=n_rows)
    return Run(dict(zip(looks["tick"], looks["right"], strict=True)), samples)


def drift(
    *,
    seed: int,
    window: int = 30,
    change: int = 1000,
    n_rows: int = 2500,
    p_factor: float = 0.3,
    trace: Any = None,
) -> dict[str, Any]:
    """One run's measures. A `window` of 0 never samples again."""
    run = follow(seed, window, change, n_rows, p_factor, trace)
    return {
        "followed": int(run.wait(change) is not None),
        "wait": run.wait(change),
        "needless_samples": sum(tick <= change for tick in run.samples),
        "time_right": fmean(run.right.values()),
    }


def main(settings: Settings) -> None:
    change, seeds = settings.change, settings.seeds()
    chosen = planned(settings.p_factor)
    print(f"{common.describe(chosen)}, T = {chosen.max_feedbacks}")
    figure, (axes,) = common.panels(1, f"A factor that drifts: {len(seeds)} runs, 95% intervals")
    for window, colour in zip(settings.window, cycle(common.COLOURS)):
        # Run
        runs = [follow(seed, window, change, settings.n_rows, settings.p_factor) for seed in seeds]

        # Result. The wait is known only for the runs that followed before the rows ran out.
        waits = [wait for run in runs if (wait := run.wait(change)) is not None]
        needless = common.mean([sum(tick <= change for tick in run.samples) for run in runs])
        name = f"a window of {window} alarms" if window else "no new sample"
        found = f"followed in {len(waits)} of {len(runs)} runs"
        if waits:
            found += f", after {common.interval(common.mean(waits))} ticks"
        if window:
            found += f"; {common.interval(needless, 'z.1f')} samples before the change"
        print(f"With {name}: {found}")

        # Plot
        ticks = list(runs[0].right)
        right = [common.share([run.right[tick] for run in runs]) for tick in ticks]
        common.draw_band(axes, ticks, right, colour, name, "-")
    axes.axvline(change, color="black", linestyle=":", label="the factor's bits change")
    axes.set(xlabel="tick", ylabel="share of runs with just the right bits")
    common.save(figure, settings.out, "drift")


if __name__ == "__main__":
    common.run(main, Settings)
