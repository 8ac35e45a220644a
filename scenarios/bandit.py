"""A graph acts, and learns late and only of the action that it took. How good is its policy?

Each tick brings a job with 10 random bits. One of three actions suits it: the first if bits 0 and 1
are on, or else the second if bit 2 is, or else the third. That action succeeds 93% of the time,
and the others 20%. A job is a SimPy process, whose outcome is reported 20 ticks after its row.

Each action is a target of a `Grower`, and the one with the highest chance is taken. To explore,
job n takes a random action with probability 100 / n. The targets of the other two actions are
unknown. For comparison, they are reported as failures, and a logistic regression does the same job.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import common
import numpy as np

import fgagents

N_BITS, N_ACTIONS, N_PARTS = 10, 3, 20
P_SUITED, P_OTHER, DELAY, EXPLORATION = 0.93, 0.2, 20, 100


@dataclass
class Settings(common.RepeatedSettings):
    """A contextual bandit with three actions and late rewards."""

    p_factor: Annotated[float, "probability that a job's bit is on"] = 0.5
    n_rows: common.NRows = 4000
    repetitions: common.Repetitions = 4
    engine: common.AgentsOnly = "agents"


class World:
    """The jobs of one run. `earned` has the chance of success of each action that was taken."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.rows = rows = self.rng.random((settings.n_rows, N_BITS)) < settings.p_factor
        self.suited = np.select([rows[:, 0] & rows[:, 1], rows[:, 2]], [0, 1], 2)
        self.earned = np.zeros(len(rows))

    def act(self, row: int, scores: Any) -> tuple[int, bool]:
        """Take the action with the best score, or explore. Return it, and whether it succeeds."""
        explores = self.rng.random() * row < EXPLORATION
        action = int(self.rng.integers(N_ACTIONS) if explores else np.argmax(scores))
        self.earned[row] = P_SUITED if action == self.suited[row] else P_OTHER
        return action, bool(self.rng.random() < self.earned[row])


def grow(world: World, seed: int, untried: bool | None) -> None:
    """Let a `Grower` act. `untried` is the target of an action that was not taken."""
    outcomes: dict[int, list[bool | None]] = {}

    def job(row: int, chances: list[float]) -> Generator[Any, Any, None]:
        action, success = world.act(row, chances)
        yield sim.env.timeout(DELAY // 2)  # the work, which ends before its report is due
        outcomes[row] = [success if at == action else untried for at in range(N_ACTIONS)]

    def reports() -> Iterator[list[bool | None]]:
        for row in range(len(world.rows)):
            yield outcomes.pop(row, [None] * N_ACTIONS)

    graph = fgagents.FiringGraph()
    sim = fgagents.Simulation(
        graph, world.rows, reports(), max_feedbacks=1, keep_reading=True, target_delay=DELAY
    )
    fgagents.Grower(
        sim,
        seed=seed,
        start=[[]] * N_ACTIONS,  # so that it answers before the first report
        on_answer=lambda row, _, chances: sim.env.process(job(row, chances)),
    )
    sim.run()


def logistic(world: World) -> None:
    """Let an online logistic regression for each action act, with AdaGrad's steps."""
    rows, taken = np.c_[2.0 * world.rows - 1, np.ones(len(world.rows))], []
    weights, squares = np.zeros((2, N_ACTIONS, N_BITS + 1))
    for row, bits in enumerate(rows):
        taken.append(world.act(row, weights @ bits))
        if row >= DELAY:
            (action, success), old = taken[row - DELAY], rows[row - DELAY]
            step = (success - 1 / (1 + np.exp(-weights[action] @ old))) * old
            squares[action] += step**2
            weights[action] += 0.3 * step / np.sqrt(squares[action])


def main(settings: Settings) -> None:
    common.require(settings.n_rows >= 10 * N_PARTS, f"n_rows must be at least {10 * N_PARTS}")
    seeds, rows = settings.seeds(), np.arange(settings.n_rows)
    last, parts = rows[-len(rows) // 4 :], np.array_split(rows, N_PARTS)
    figure, (axes,) = common.panels(1, f"A bandit: {len(seeds)} runs, 95% intervals")
    learners: dict[str, Any] = {
        "Untried is unknown": lambda world, seed: grow(world, seed, None),
        "Untried is a failure": lambda world, seed: grow(world, seed, False),
        "Logistic regression": lambda world, _: logistic(world),
    }
    for (name, learn), colour in zip(learners.items(), common.COLOURS, strict=False):
        worlds = [World(settings, seed) for seed in seeds]
        for world, seed in zip(worlds, seeds, strict=True):
            learn(world, seed)
        score, *curve = (
            common.mean([x.earned[at].mean() for x in worlds]) for at in [last, *parts]
        )
        print(f"{name}: {common.interval(score, '.3f')} in the last quarter")
        common.draw_band(axes, [part.mean() for part in parts], curve, colour, name.lower())

    blind = P_OTHER + (P_SUITED - P_OTHER) / N_ACTIONS
    best = P_SUITED - (P_SUITED - blind) * EXPLORATION / rows.clip(EXPLORATION)
    print(f"Random actions: {blind:.3f}")
    print(f"The best policy: {P_SUITED:.3f}, or {best[last].mean():.3f} if it explores as these do")
    axes.plot(rows, best, "k:", label="the best policy, exploring as these do")
    axes.set(xlabel="job", ylabel="chance that the action succeeds")
    common.save(figure, settings.out, "bandit")


if __name__ == "__main__":
    common.run(main, Settings)
