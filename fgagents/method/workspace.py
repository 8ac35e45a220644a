"""What the targets' loops share: the simulation, its inputs, and the log of their steps."""

import itertools
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np
import simpy

from fgagents.engine.graph import Vertex
from fgagents.method.graphs import unused_name
from fgagents.simulation.simulation import Simulation

T = TypeVar("T")
Process = Generator[simpy.Event, Any, T]


class Milestone(NamedTuple):
    """A step of growth: a trial began, gained a bit or ended, or its rule was added or dropped.

    Attributes:
        tick: When it happened.
        target: The column of the targets that the trial is for.
        trial: The trial's number, from 1.
        kind: "began", "gained" or "ended" for a trial, and "added" or "dropped" for its rule.
        bits: The columns that the trial or the rule has after the step.
        vertices: The vertices that the step added to the graph.
    """

    tick: int
    target: int
    trial: int
    kind: str
    bits: tuple[int, ...]
    vertices: tuple[str, ...] = ()


class Workspace:
    """A simulation, with one generator and one numbering of trials for all its targets."""

    def __init__(
        self, sim: Simulation, rng: np.random.Generator, observer: Callable[[Milestone], object]
    ) -> None:
        self.sim, self.rng, self.observer, self.numbers = sim, rng, observer, itertools.count(1)
        nodes = sim.network.nodes.items()
        self._inputs = {node["column"]: name for name, node in nodes if node["kind"] == "input"}

    def input_for(self, column: int) -> Vertex:
        """The input that reads a column. It is added when first needed."""
        if column not in self._inputs:
            taken = column in self.sim.agents or str(column) in self.sim.agents
            self._inputs[column] = self.new_name(f"bit {column}") if taken else column
            self.sim.add_input(self._inputs[column], column)
        name: Vertex = self._inputs[column]
        return name

    def new_name(self, name: str) -> str:
        """A vertex's name, with primes if it is taken."""
        return unused_name(name, self.sim.agents)

    def wait(self, ticks: int, event: simpy.Event | None = None) -> Process[None]:
        """For some ticks, or until an event; and for ever once the rows have stopped."""
        timeout = self.sim.env.timeout(ticks)
        yield timeout if event is None else timeout | event
        if self.sim.stop:
            yield self.sim.env.event()
