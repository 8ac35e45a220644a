"""What the targets' loops share: the simulation, the conditions' vertices, and the log of steps."""

import itertools
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import simpy

from fgagents.engine.graph import Vertex
from fgagents.method.graphs import unused_name
from fgagents.method.rules import BIAS, BitCondition, GrownRule, HitCount
from fgagents.simulation.simulation import Simulation

T = TypeVar("T")
Process = Generator[simpy.Event, Any, T]


class Vote(NamedTuple):
    """A condition that a trial chose, and the counts that it was chosen on.

    Attributes:
        condition: It joins the rule. If the rule has its opposite, that leaves instead.
        holding: The rows in which the condition held, and their hits.
        failing: The rows in which it did not.
        evidence: The log-likelihood ratio for a difference between the two.
        row: The row from which its bit was sampled; None for a rule's own condition.
        leaves: Whether the rule has its opposite, whose edge drained.
        is_guess: Whether it was only the best, and did not stand out.
    """

    condition: BitCondition
    holding: HitCount
    failing: HitCount
    evidence: float
    row: int | None
    leaves: bool = False
    is_guess: bool = False


class EdgeReadings(NamedTuple):
    """The weights that a trial read on the edge from `source`, with their ticks.

    A weight of 0 is a removal. A reading after that belongs to a new edge.
    """

    source: Vertex
    ticks: tuple[int, ...]
    weights: tuple[int, ...]


class Milestone(NamedTuple):
    """A step of growth, in a trial or in the rules that answer a target.

    Attributes:
        tick: When it happened.
        target: The column of the targets.
        trial: The trial's number, from 1. For a rule, that of the trial which first made it.
        kind: A trial "began", began a "round", "chose" a condition or "ended". A rule was "added"
            to the target's output, "changed" there, or "dropped" from it.
        rule: The rule after the step, or what the trial works on.
        vertices: The vertices that the step added to the graph; for a rule, its own.
        vote: For "chose", the condition and its counts.
        readings: For "chose", the latest weights of the chosen edge, and then of a few others.
        reason: For a rule, why the step was taken.
        condition_reasons: For a rule, why each of its conditions joined it.
        is_checklist: Whether the rule is its target's checklist. That is "added" or "dropped"
            only when the output changes over between it and the precise rules.
    """

    tick: int
    target: int
    trial: int
    kind: str
    rule: GrownRule
    vertices: tuple[str, ...] = ()
    vote: Vote | None = None
    readings: tuple[EdgeReadings, ...] = ()
    reason: str = ""
    condition_reasons: tuple[str, ...] = ()
    is_checklist: bool = False


def is_bit_input(node: Mapping[str, Any]) -> bool:
    """Whether a node of `sim.network` reads a column of the rows. The bias reads none."""
    return node["kind"] == "input" and "column" in node


@dataclass(eq=False)
class Workspace:
    """A simulation, with one generator and one numbering of trials for all its targets."""

    sim: Simulation
    rng: np.random.Generator
    observer: Callable[[Milestone], object]
    lags: range
    allowed: Callable[[BitCondition], bool]
    describe: Callable[[BitCondition], str]

    def __post_init__(self) -> None:
        self.numbers = itertools.count(1)
        self.sampling_rng = np.random.default_rng(0)  # every bit is taken, so it decides nothing
        nodes = self.sim.network.nodes.items()
        self._inputs = {node["column"]: name for name, node in nodes if is_bit_input(node)}
        # Each condition's input or vertex, and the first row for which that can fire.
        self._sources: dict[BitCondition, tuple[Vertex, int]] = {}
        self._used = {getattr(change, "vertex", "") for change in self.sim.result().changes}

    @property
    def bias(self) -> Vertex:
        """The input that is always on. It is added when first needed."""
        if self.sim.bias is None:
            self.sim.add_bias(self.new_name(BIAS))
        assert self.sim.bias is not None
        return self.sim.bias

    def source_of(self, condition: BitCondition) -> tuple[Vertex, int]:
        """What fires when a condition holds, and from which row on. It is added if need be."""
        if condition not in self._sources:
            source = bit = self._input_for(condition.bit)
            if condition.needs_vertex():
                bias = self.bias if condition.absent else None
                source = self.new_name(self.describe(condition))
                self.sim.add_vertex(source)
                for edge in condition.edges_into(source, bit, bias):
                    self.sim.add_edge(
                        *edge[:4], delay=edge.delay, feedback_delay=1, inhibits=edge.inhibits
                    )
            self._sources[condition] = source, self.sim.tick + condition.lag
        return self._sources[condition]

    def connect(self, condition: BitCondition, vertex: Vertex, later: int = 0, **edge: Any) -> None:
        """Add a condition's edge to a vertex, on which it arrives `later` than at a rule."""
        source, delay = self.source_of(condition)[0], condition.onward_delay + later
        self.sim.add_edge(source, vertex, delay=delay, feedback_delay=1, **edge)

    def named(self, condition: BitCondition) -> BitCondition:
        """The condition, with the text that it prints as."""
        return replace(condition, text=self.describe(condition))

    def new_name(self, name: str) -> str:
        """A vertex's name, with primes if it is taken or was before this growth began."""
        agents = self.sim.agents
        while name in agents or name in self._used:
            name = unused_name(name + "'", agents)
        return name

    def wait(self, ticks: float) -> Process[None]:
        """Wait for some ticks; and for ever once the rows have stopped."""
        yield self.sim.env.timeout(int(ticks))
        if self.sim.stop:
            yield self.sim.env.event()

    def _input_for(self, column: int) -> Vertex:
        if column not in self._inputs:
            taken = column in self.sim.agents or str(column) in self.sim.agents
            self._inputs[column] = self.new_name(f"bit {column}") if taken else column
            self.sim.add_input(self._inputs[column], column)
        name: Vertex = self._inputs[column]
        return name
