"""Machines wear out and share a repairer. Can a graph's alarm call the repairer in time?

Each machine has a graph, which learns the sensors that come before its breakdowns. A service is
quicker than a repair, but it too stops the machine, so a needless call has a cost.
The SimPy model is in fgagents/sweeps/timed/machine_shop.py.
"""

from dataclasses import dataclass
from typing import Annotated

import common
import numpy as np
from matplotlib.axes import Axes

from fgagents.sweeps.timed.machine_shop import (
    Machine,
    Shop,
    with_age_limit,
    with_alarms,
    with_timetables,
)

AGES = (75, 100, 125, 150, 175)  # at which a part might be replaced, whatever its state


@dataclass
class Settings(common.RepeatedSettings):
    """Every policy meets the same parts, in the same order. --p-factor has no effect."""

    n_machines: Annotated[int, "machines, which share one repairer"] = 3
    n_ticks: Annotated[int, "ticks in a run, those of learning included"] = 4000
    p_sudden: Annotated[float, "probability that a part breaks with no warning"] = 0.25
    repetitions: common.Repetitions = 12
    engine: common.AgentsOnly = "agents"


def main(settings: Settings) -> None:
    common.require(min(settings.n_machines, settings.n_ticks) > 0, "give a machine and a tick")
    common.require(0 <= settings.p_sudden <= 1, f"p_sudden cannot be {settings.p_sudden}")
    seeds = settings.seeds()
    figure, (left, right) = common.panels(2, "A machine shop whose alarms call the repairer")

    model = Shop(settings.n_machines, settings.n_ticks, settings.p_sudden)

    def downtime(shops: list[list[Machine]]) -> list[float]:
        return list(map(model.downtime, shops))

    # Run. The best age is picked with hindsight, which favours that baseline.
    runs = [with_alarms(model, seed) for seed in seeds]
    alarmed, looks = [machines for machines, _, _ in runs], runs[0][2]
    draw_learning(left, alarmed[0][0], looks["tick"], looks["weights"])
    pairs = list(zip(seeds, alarmed, strict=True))
    aged = {age: [with_age_limit(model, seed, age) for seed in seeds] for age in AGES}
    best = min(AGES, key=lambda age: sum(downtime(aged[age])))
    policies = {
        "no calls": [with_age_limit(model, seed, None) for seed in seeds],
        "at random": [with_timetables(model, *pair, at_random=True) for pair in pairs],
        "on a timer": [with_timetables(model, *pair, at_random=False) for pair in pairs],
        f"at age {best}": aged[best],
        "the alarm": alarmed,
    }

    # Result
    learnt = [pair for run in runs for pair in zip(*run[:2], strict=True)]
    exact = sum(result.survivors == machine.telling for machine, result in learnt)
    print(f"{exact} of {len(learnt)} graphs kept just the telling sensors")
    for name, shops in policies.items():
        down = common.mean(downtime(shops))
        gap = common.mean(np.subtract(downtime(shops), downtime(alarmed)).tolist())
        breakdowns = np.mean([len(machine.breakdowns) for shop in shops for machine in shop])
        services = np.mean([machine.services for shop in shops for machine in shop])
        print(
            f"{name}: {breakdowns:.1f} breakdowns and {services:.1f} services a machine, "
            f"down {common.interval(down, '.1f')}%"
            + ("" if shops is alarmed else f", {common.interval(gap, '+.1f')} on the alarm")
        )

        # Plot
        colour = common.BLUE if shops is alarmed else "darkgrey"
        right.bar(name, down.value, yerr=down.high - down.value, color=colour, capsize=4)
    right.set(ylabel="downtime, %", title=f"Means of {len(seeds)} runs, ± 2 standard errors")
    common.save(figure, settings.out, "machine_shop")


def draw_learning(axes: Axes, machine: Machine, ticks: list[int], weights: list[list[int]]) -> None:
    """One graph's weights, until a little after they last moved."""
    shown = weights.index(weights[-1]) + 10
    for sensor, walk in enumerate(zip(*weights[:shown], strict=True)):
        kind, colour = "other", common.VERMILION
        if sensor in machine.telling:
            kind, colour = "telling", common.BLUE
        axes.step(ticks[:shown], walk, where="post", color=colour, label=f"{kind} sensors")
    for tick in machine.breakdowns:
        if tick <= ticks[:shown][-1]:
            axes.axvline(tick, color="black", linestyle=":", label="a breakdown")
    axes.set(xlabel="tick", ylabel="weight", title="The first machine's graph learns")


if __name__ == "__main__":
    common.run(main, Settings)
