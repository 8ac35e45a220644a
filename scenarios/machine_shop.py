"""Machines wear out and share a repairer. Can a graph's alarm call the repairer in time?

Each machine has a graph, which learns the sensors that come before its breakdowns. A service is
quicker than a repair, but it too stops the machine, so a needless call has a cost.

A part lasts about 200 ticks. A repair takes 30, and a service 5. Of a machine's 12 sensors, 3 are
on more often in a part's last 20 ticks, but a quarter of the parts break with no warning.

Each graph is a `Simulation` in the shop's environment, and reads the sensors live. A row's target
comes 20 ticks late, and is whether the machine has broken since. When every edge has ended, a
process raises the vertex's level to 2, and from then on calls the repairer at each firing.

The random and timer policies call as often as the alarm. A call is dropped if its machine has
stopped already, so they make slightly fewer services.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from statistics import fmean
from typing import Annotated, Any, NamedTuple

import common
import numpy as np
import simpy
from matplotlib.axes import Axes
from numpy.typing import NDArray
from simpy.events import ProcessGenerator

import fgagents
from fgagents import theory

LIFE_SCALE, LIFE_SHAPE = 220, 3  # a part's life is Weibull: it ages, so a timer has a chance
WARNING = 20  # a part is worn for this many ticks before it breaks
REPAIR, SERVICE = 30, 5  # ticks to replace a part, after it breaks and before
N_SENSORS, N_TELLING = 12, 3
P_WORN, P_SOUND = 0.5, 0.02  # that a telling sensor is on, if the part is worn and if not
P_IDLE = 0.06  # that another sensor is on: about as often as a telling one, over a life
PLAN = theory.plan(keep=0.55, drop=0.25, miss_rate=0.02, false_rate=0.02)
POLICIES = ("alarm", "none", "random", "timer", "age")
AGES = (75, 100, 125, 150, 175)  # at which a part might be replaced, whatever its state


@dataclass
class Settings(common.RepeatedSettings):
    """Every policy meets the same parts, in the same order. --p-factor has no effect."""

    n_machines: Annotated[int, "machines, which share one repairer"] = 3
    n_ticks: Annotated[int, "ticks in a run, those of learning included"] = 4000
    p_sudden: Annotated[float, "probability that a part breaks with no warning"] = 0.25
    repetitions: common.Repetitions = 12
    engine: common.AgentsOnly = "agents"


class Shop(NamedTuple):
    """Its size, the ticks of a run, and the probability that a part breaks with no warning."""

    n_machines: int
    n_ticks: int
    p_sudden: float

    def downtime(self, machines: Sequence["Machine"]) -> float:
        """As a percentage of the machines' time."""
        return 100 * sum(machine.downtime for machine in machines) / len(machines) / self.n_ticks


class Machine:
    """It runs until its part breaks or a service is called, and then waits for the repairer."""

    def __init__(
        self, env: simpy.Environment, repairer: simpy.Resource, seed: list[int], p_sudden: float
    ) -> None:
        self.env, self.repairer, self.p_sudden = env, repairer, p_sudden
        # A generator for each purpose, so that no policy changes the parts that are drawn.
        self.parts, self.noise, self.luck = np.random.default_rng(seed).spawn(3)
        self.telling = sorted(self.noise.choice(N_SENSORS, N_TELLING, replace=False).tolist())
        self.breakdowns: list[float] = []
        self.services, self.downtime = 0, 0.0

    def work(self, n_ticks: int, age_limit: int | None) -> ProcessGenerator:
        """Wear out one part after another."""
        env = self.env
        while True:
            life = int(LIFE_SCALE * self.parts.weibull(LIFE_SHAPE)) + 1
            breaks_at = env.now + life
            self.worn_at = breaks_at - (0 if self.parts.random() < self.p_sudden else WARNING)
            self.running, self.called = True, env.event()
            yield env.timeout(min(life, age_limit or life)) | self.called

            self.running, stopped_at, broken = False, env.now, env.now == breaks_at
            if broken:
                self.breakdowns.append(env.now)
            else:
                self.services += 1
            self.downtime += n_ticks - stopped_at  # to the run's end, unless it starts again
            with self.repairer.request() as turn:
                yield turn
                yield env.timeout(REPAIR if broken else SERVICE)
            self.downtime -= n_ticks - env.now

    def call_repairer(self) -> None:
        """Stop for a service. A machine that has stopped already needs none."""
        if self.running and not self.called.triggered:
            self.called.succeed()

    def sensors(self) -> Iterator[NDArray[np.bool_]]:
        """The rows. Each is asked for at its own tick, so it shows the machine as it is then."""
        chances = np.full(N_SENSORS, P_IDLE)
        while True:
            chances[self.telling] = P_WORN if self.env.now >= self.worn_at else P_SOUND
            yield (self.noise.random(N_SENSORS) < chances) & self.running

    def outcomes(self) -> Iterator[bool]:
        """The targets. Each is asked for WARNING ticks late: has it broken since that row?"""
        for row in count():
            yield bool(self.breakdowns) and self.breakdowns[-1] > row


def alarm(machine: Machine, sim: fgagents.Simulation) -> ProcessGenerator:
    """Learn from real breakdowns, and then call the repairer whenever two kept sensors agree."""
    # A call any sooner would prevent the breakdowns that the graph learns from.
    yield sim.env.all_of([sim.edge_end(sensor, "v") for sensor in range(N_SENSORS)])
    sim.set_level("v", 2 if len(sim.result().survivors) > 1 else 1)
    while True:
        yield sim.next_firing("out")
        machine.call_repairer()


def timetable(machine: Machine, ticks: Sequence[int]) -> ProcessGenerator:
    """Call the repairer at these ticks, whatever the sensors say."""
    for tick in sorted(ticks):
        yield machine.env.timeout(tick - machine.env.now)
        machine.call_repairer()


def open_shop(
    shop: Shop, seed: int, age_limit: int | None = None
) -> tuple[simpy.Environment, list[Machine]]:
    """The machines at tick 0, with nobody yet to call the repairer."""
    common.require(min(shop.n_machines, shop.n_ticks) > 0, "give a machine and a tick")
    common.require(0 <= shop.p_sudden <= 1, f"p_sudden cannot be {shop.p_sudden}")
    env = simpy.Environment()
    repairer = simpy.Resource(env)
    machines = [
        Machine(env, repairer, [seed, number], shop.p_sudden) for number in range(shop.n_machines)
    ]
    for machine in machines:
        env.process(machine.work(shop.n_ticks, age_limit))
    return env, machines


def with_alarms(
    shop: Shop, seed: int, axes: Axes | None = None
) -> tuple[list[Machine], list[fgagents.Result]]:
    """Run the shop with a graph on each machine. The first graph's weights go on `axes`."""
    env, machines = open_shop(shop, seed)
    p, q, weight, max_feedbacks = PLAN.parameters
    sims = []
    for machine in machines:
        sim = fgagents.Simulation(
            fgagents.single_graph(range(N_SENSORS), weight),
            machine.sensors(),
            machine.outcomes(),
            p=p,
            q=q,
            max_feedbacks=max_feedbacks,
            target_delay=WARNING,
            keep_reading=True,  # the alarm is wanted after the last edge has frozen
            env=env,
        )
        env.process(alarm(machine, sim))
        sims.append(sim)
    looks = sims[0].collect({"weights": lambda sim: [e.weight for e in sim.result().edges]}, 10)
    env.run(until=shop.n_ticks)
    if axes:
        draw_learning(axes, machines[0], looks["tick"], looks["weights"])
    return machines, [sim.result() for sim in sims]


def with_timetables(
    shop: Shop, seed: int, alarmed: list[Machine], *, at_random: bool
) -> list[Machine]:
    """Run the shop with as many calls for each machine as its alarm made."""
    env, machines = open_shop(shop, seed)
    for machine, calls in zip(machines, (twin.services for twin in alarmed), strict=True):
        # Each timer has a phase of its own, so that the machines do not queue for the repairer.
        evenly = (np.arange(calls) + machine.luck.random()) / max(calls, 1)
        moments = machine.luck.random(calls) if at_random else evenly
        env.process(timetable(machine, [int(moment * shop.n_ticks) for moment in moments]))
    env.run(until=shop.n_ticks)
    return machines


def with_age_limit(shop: Shop, seed: int, age_limit: int | None) -> list[Machine]:
    """Run the shop with no calls. A part is replaced when it breaks, or reaches this age."""
    env, machines = open_shop(shop, seed, age_limit)
    env.run(until=shop.n_ticks)
    return machines


def machine_shop(
    *,
    seed: int,
    policy: str = "alarm",
    age_limit: int = 100,
    n_machines: int = 3,
    n_ticks: int = 4000,
    p_sudden: float = 0.25,
) -> dict[str, Any]:
    """One run under one of the POLICIES. "random" and "timer" call as often as the alarm does."""
    common.require(policy in POLICIES, f"policy must be one of {POLICIES}, not {policy!r}")
    common.require(age_limit > 0, f"age_limit must be at least 1, not {age_limit}")
    shop = Shop(n_machines, n_ticks, p_sudden)
    if policy in ("none", "age"):
        machines = with_age_limit(shop, seed, age_limit if policy == "age" else None)
    else:
        machines, _ = with_alarms(shop, seed)
        if policy != "alarm":
            machines = with_timetables(shop, seed, machines, at_random=policy == "random")
    return {
        "downtime": shop.downtime(machines),
        "breakdowns": fmean(len(machine.breakdowns) for machine in machines),
        "services": fmean(machine.services for machine in machines),
    }


def main(settings: Settings) -> None:
    seeds = settings.seeds()
    figure, (left, right) = common.panels(2, "A machine shop whose alarms call the repairer")

    model = Shop(settings.n_machines, settings.n_ticks, settings.p_sudden)

    def downtime(shops: list[list[Machine]]) -> list[float]:
        return list(map(model.downtime, shops))

    # Run. The best age is picked with hindsight, which favours that baseline.
    runs = [with_alarms(model, seed, left if seed == seeds[0] else None) for seed in seeds]
    alarmed = [machines for machines, _ in runs]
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
    learnt = [pair for run in runs for pair in zip(*run, strict=True)]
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
