"""The factor's bits change in mid-run, and a process samples again: how soon is it followed?"""

from collections import deque
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from fgagents import theory
from fgagents.engine.shapes import single_graph
from fgagents.engine.simulation import Simulation
from fgagents.errors import FgagentsError
from fgagents.method.sampling import sample

N_BITS, P_NOISE = 40, 0.1
OLD_BITS, NEW_BITS = [0, 1, 2], [3, 4, 5]
EVERY = 10  # ticks between two looks at the graph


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
    if not 0 < change < n_rows:
        raise FgagentsError(f"the change at {change} is outside the run")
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
    graph = single_graph(sample(rows, targets), weight)
    sim = Simulation(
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
            for bit in sample(rows[: sim.tick][::-1], targets[: sim.tick][::-1]):
                if bit not in sim.agents:
                    sim.add_input(bit)
                sim.add_edge(bit, "v", weight, drainable=True)

    def is_right(sim: Simulation) -> bool:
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
