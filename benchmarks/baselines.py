"""The work of a single graph in which no edge ends, done in other ways."""

import mesa
import numpy as np
import simpy
from numpy.typing import NDArray

Bits = NDArray[np.bool_]


def bare_simpy(rows: Bits, delays: NDArray[np.int64] | None = None) -> None:
    """A timeout for each spike and each feedback, with its column's delay, and nothing else."""
    env = simpy.Environment()
    ticks = np.ones(rows.shape[1], np.int64) if delays is None else delays

    def clock() -> "simpy.events.ProcessGenerator":
        for row in rows:
            # Each bit that is on sends one spike, and gets one feedback for it.
            for delay in ticks[row].tolist() * 2:
                env.timeout(delay)
            yield env.timeout(1)

    env.process(clock())
    env.run()


class _Input(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: mesa.Model, column: int, weight: int) -> None:
        super().__init__(model)
        self.column, self.weight = column, weight

    def step(self) -> None:
        if self.model.row[self.column]:
            self.weight += self.model.feedback


def minimal_mesa(rows: Bits, targets: Bits, weight: int) -> list[int]:
    """An agent for each input, which adds the feedback when its bit is on."""
    model = mesa.Model()
    agents = [_Input(model, column, weight) for column in range(rows.shape[1])]
    for row, target in zip(rows, targets.tolist(), strict=True):
        model.row, model.feedback = row.tolist(), 1 if target else -1
        model.agents.do("step")
    return [agent.weight for agent in agents]


def numpy_cumsum(rows: Bits, targets: Bits, weight: int) -> list[int]:
    """`cumsum` of the steps, then `min`, in blocks of 1,000 rows."""
    weights = np.full(rows.shape[1], weight)
    for start in range(0, len(rows), 1000):
        steps = rows[start : start + 1000] * np.where(targets[start : start + 1000], 1, -1)[:, None]
        walks = steps.cumsum(axis=0)
        # No edge ends here, but the check for one that touches zero is part of the work.
        weights = np.where(weights + walks.min(axis=0) > 0, weights + walks[-1], 0)
    return list(weights.tolist())
