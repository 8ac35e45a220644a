"""Sampling (the paper's Algorithm 1) during a run: it waits for a row that qualifies."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from fgagents.engine.agents import OutputAgent
from fgagents.engine.events import Sample
from fgagents.engine.rows.bits import Bits
from fgagents.errors import FgagentsError, probability, quote, whole_number

Seed = int | np.random.Generator


class SampledBits(list[int]):
    """A list of the sampled bits' columns.

    Attributes:
        row: The row that was sampled.
        lags: For each bit, how many rows before that one it was on.
    """

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample.bits)
        self.row, self.lags = sample.row, sample.lags or (0,) * len(sample.bits)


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
    """Sample the bits that are on in the row and not pre-selected, each with a probability."""
    others = row.copy()
    others[list(preselected)] = False
    on = np.flatnonzero(others)
    return tuple(on[rng.random(len(on)) < chance].tolist())


@dataclass(eq=False)
class Sampler:
    """A waiting call of `Simulation.sample`, with that call's arguments."""

    wait: Waiter
    first_row: int
    target: int
    on: bool
    preselected: tuple[int, ...]
    lags: Sequence[int]
    p_sample: float
    rng: np.random.Generator
    output: OutputAgent | None  # `missed_by` or `answered_by`
    answered: bool  # whether that output must have fired for the row
    _unanswered: deque[int] = field(default_factory=deque)  # rows that wait for the output

    def see_targets(self, row: int, targets: Sequence[bool | None]) -> None:
        """Note a row's targets, which have just become known."""
        if targets[self.target] == self.on and row >= self.first_row:
            self._unanswered.append(row)

    def take(self, tick: int, rows: Mapping[int, bytes]) -> Sample | None:
        """At the end of a tick: the sample, if one of the recent `rows` has now qualified."""
        output = self.output
        latency = output.latency if output else 0
        while self._unanswered and self._unanswered[0] + latency <= tick:
            row = self._unanswered.popleft()
            if output and (row + latency in output.memory) != self.answered:
                continue
            if not all(rows[row][bit : bit + 1] == b"\1" for bit in self.preselected):
                continue
            picked = [(bit, lag) for lag in self.lags for bit in self._pick(rows, row, lag)]
            if picked:
                bits, lags = zip(*picked, strict=True)
                lags = lags if any(lags) else ()
                return Sample(tick, row, self.target, bits, self.preselected, lags=lags)
        return None

    def _pick(self, rows: Mapping[int, bytes], row: int, lag: int) -> tuple[int, ...]:
        bits = np.frombuffer(rows.get(row - lag, b""), np.bool_)
        return pick_bits(bits, () if lag else self.preselected, self.p_sample, self.rng)
