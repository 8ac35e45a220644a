"""Sampling (the paper's Algorithm 1) during a run: it waits for a row whose target is on."""

from collections import deque
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from fgagents.engine.agents import OutputAgent
from fgagents.engine.events import Sample
from fgagents.engine.rows.bits import Bits
from fgagents.errors import FgagentsError, probability, quote, whole_number

Seed = int | np.random.Generator


class SampledBits(list[int]):
    """A list of the sampled bits' columns. `row` is the row that they were taken from."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample.bits)
        self.row = sample.row


class Waiter(Protocol):
    """Whoever asked for the sample."""

    @property
    def abandoned(self) -> bool: ...

    def succeed(self, value: Any) -> None: ...


def generator(seed: Seed) -> np.random.Generator:
    """The one source of randomness for a piece of work. A generator is used as it is."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(whole_number("the seed", seed, least=0))


def sampling_chance(p_sample: object) -> float:
    """The paper's p_S, refused unless it is a probability above 0."""
    if (chance := probability("p_sample", p_sample)) == 0:
        raise FgagentsError(f"p_sample is {quote(p_sample)}, so no bit could ever be sampled")
    return chance


def pick_bits(
    row: Bits, preselected: Sequence[int], chance: float, rng: np.random.Generator
) -> tuple[int, ...]:
    """Each bit that is on in the row, and is not pre-selected, with this probability."""
    others = row.copy()
    others[list(preselected)] = False
    on = np.flatnonzero(others)
    return tuple(on[rng.random(len(on)) < chance].tolist())


class Sampler:
    """One request of `Simulation.sample`. It holds a row only until the row can be decided on."""

    def __init__(
        self,
        wait: Waiter,
        column: int,
        preselected: tuple[int, ...],
        chance: float,
        rng: np.random.Generator,
        missed_by: OutputAgent | None,
    ) -> None:
        self.wait = wait
        self._column, self._preselected, self._missed_by = column, preselected, missed_by
        self._chance, self._rng = chance, rng
        self._width = max(preselected, default=-1) + 1
        self._untold: deque[tuple[int, bytes]] = deque()  # rows that wait for their targets
        self._unanswered: deque[tuple[int, bytes]] = deque()  # and then for `missed_by`

    def see_row(self, number: int, row: bytes) -> None:
        """Note a row that has just been read, with a byte for each bit."""
        if len(row) >= self._width and all(map(row.__getitem__, self._preselected)):
            self._untold.append((number, row))

    def see_targets(self, number: int, targets: Sequence[bool]) -> None:
        """Note a row's targets, which have just become known."""
        if self._untold and self._untold[0][0] == number:
            row = self._untold.popleft()
            if targets[self._column]:
                self._unanswered.append(row)

    def take(self, tick: int) -> Sample | None:
        """At the end of a tick: the sample, if a row has now qualified."""
        output = self._missed_by
        latency = output.latency if output else 0
        while self._unanswered and self._unanswered[0][0] + latency <= tick:
            number, row = self._unanswered.popleft()
            if output and number + latency in output.memory:
                continue
            bits = np.frombuffer(row, np.bool_)
            if picked := pick_bits(bits, self._preselected, self._chance, self._rng):
                return Sample(tick, number, self._column, picked, self._preselected)
        return None
