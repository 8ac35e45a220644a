"""The factor's bits change in mid-run, and a process samples again: how soon is it followed?"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Annotated, NamedTuple

import common
import numpy as np
import simpy
from simpy.events import ProcessGenerator

import fgagents
from fgagents import theory

Window = Annotated[int, "latest alarms by which the graph is judged; 0 never samples again"]
N_BITS, P_NOISE = 40, 0.1
OLD_BITS, NEW_BITS = [0, 1, 2], [3, 4, 5]
EVERY = 10  # ticks between two looks at the graph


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


def follow(settings: Settings, chosen: theory.Parameters, seed: int, window: int) -> Run:
    """One run, beside a process that samples again when the last `window` alarms were poor."""
    rng = np.random.default_rng(seed)
    targets = rng.random(settings.n_rows) < settings.p_factor
    rows = rng.random((settings.n_rows, N_BITS)) < P_NOISE
    rows[: settings.change, OLD_BITS] |= targets[: settings.change, None]
    rows[settings.change :, NEW_BITS] |= targets[settings.change :, None]
    # Halfway between the precision of the right bits' OR, and that of a guess.
    best = theory.precision_from_purity(1 - (1 - P_NOISE) ** len(OLD_BITS), settings.p_factor)
    floor = (best + settings.p_factor) / 2

    env = simpy.Environment()
    p, q, weight, max_feedbacks = chosen
    graph = fgagents.single_graph(fgagents.sample(rows, targets), weight)
    sim = fgagents.Simulation(
        graph, rows, targets, p=p, q=q, max_feedbacks=max_feedbacks, keep_reading=True, env=env
    )
    v, samples = sim.agents["v"], []

    def sampler() -> ProcessGenerator:
        while True:
            # Let draining end. Frozen edges learn no more, so from then on judge their alarms.
            yield env.all_of([sim.edge_end(bit, "v") for bit in v.input_set])
            hits: deque[bool] = deque(maxlen=window)
            while v.input_set and (len(hits) < window or sum(hits) >= floor * window):
                alarm = yield sim.next_firing("out")
                hits.append(targets[alarm.tick - graph.depths["out"]])
            if sim.tick >= settings.n_rows:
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
        return set(v.input_set) == set(OLD_BITS if sim.tick <= settings.change else NEW_BITS)

    if window:
        env.process(sampler())
    looks = sim.collect({"right": is_right}, every=EVERY)
    env.run(until=settings.n_rows)
    return Run(dict(zip(looks["tick"], looks["right"], strict=True)), samples)


def main(settings: Settings) -> None:
    change, seeds = settings.change, settings.seeds()
    common.require(0 < change < settings.n_rows, f"the change at {change} is outside the run")
    common.require(min(settings.window) >= 0, f"a window cannot be {min(settings.window)}")
    keep = theory.precision_from_purity(P_NOISE, settings.p_factor)
    chosen = theory.plan(keep, settings.p_factor, miss_rate=0.005, false_rate=0.005).parameters
    print(f"{common.describe(chosen)}, T = {chosen.max_feedbacks}")
    figure, (axes,) = common.panels(1, f"A factor that drifts: {len(seeds)} runs, 95% intervals")
    for window, colour in zip(settings.window, cycle(common.COLOURS)):
        # Run
        runs = [follow(settings, chosen, seed, window) for seed in seeds]

        # Result. The wait is known only for the runs that followed before the rows ran out.
        after = [[t - change for t, ok in run.right.items() if ok and t >= change] for run in runs]
        waits = [ticks[0] for ticks in after if ticks]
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
