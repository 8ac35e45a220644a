"""The paper's whole loop as SimPy processes: sample, drain, keep the best bit, sample again.

Each target has an output, fed by a vertex for each of its rules. `explore` grows new rules from
the rows that those miss, `review` tests a rule again, and `watch` follows the output's verdicts.
They use only the public methods of `Simulation`, and decide from the weights, counts and verdicts
that the agents hold. docs/growing.md tells the same in words.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np
import simpy

from fgagents.engine.graph import Vertex
from fgagents.engine.sampler import SampledBits, Seed, generator
from fgagents.errors import FgagentsError
from fgagents.method.graphs import unused_name
from fgagents.method.trial import (
    LATENCY,
    NEVER,
    SCALE,
    JointGraph,
    HitCount,
    evidence,
    fair_rewards,
)
from fgagents.simulation.simulation import Simulation

T = TypeVar("T")
Process = Generator[simpy.Event, Any, T]
Conditions = Mapping[int, str]  # columns, each with the reason why it was pre-selected

# Every stream gets these constants. Evidence is a log-likelihood ratio.
EXPLORERS = 8  # trials at a time for each target, beside one for each rule
NEAR = 0.5  # the share of trials that start from a rule that nearly held in the sampled row
GUESS = 0.3  # the share of later rounds that keep their best bit even if it does not stand out
PATIENCE = 4, 9  # a round lasts from 2**4 to 2**9 rows with the target on, drawn at random
STANDS_OUT = 1.0, 5.0  # the evidence for a bit, beyond log(bits): below the bar, and above it
PRECISE = 20.0, 2.0  # the evidence for a rule: that it beats chance, and that it beats the bar
LEAST_HITS = 10
LIFT = 2  # the bar is the precision whose odds are this many times the target's
SLACK = 8 * SCALE  # the weight that a rule may lose from its peak


class Milestone(NamedTuple):
    """A step of growth, with the columns that the trial or the rule has after it.

    `kind` is "began", "gained" or "ended" for a trial, and "added" or "dropped" for its rule.
    `vertices` are those that the step added to the graph.
    """

    tick: int
    target: int
    trial: int
    kind: str
    bits: tuple[int, ...]
    vertices: tuple[str, ...] = ()


class Grower:
    """Grows rules for each target of a simulation, as processes on its clock.

    Args:
        sim: A simulation with `keep_reading=True`. Its graph may be empty: a sampled column that
            has no input gets one.
        seed: Same seed, same result.
        forget: Call `sim.forget()` now and then, so that memory follows the live graph.
        observer: Called with each `Milestone`.
    """

    def __init__(
        self,
        sim: Simulation,
        *,
        seed: Seed = 0,
        forget: bool = True,
        observer: Callable[[Milestone], object] | None = None,
    ) -> None:
        if not isinstance(sim, Simulation) or not sim.settings.keep_reading:
            raise FgagentsError("a Grower needs a Simulation that has keep_reading=True")
        self._models: list[_Model] = []
        shared = _Shared(sim, generator(seed), observer or (lambda _: None))
        sim.env.process(self._start(shared, forget))

    @property
    def outputs(self) -> list[str]:
        """For each target, the name of the output that says it."""
        return [model.output for model in self._models]

    @property
    def rules(self) -> list[list[tuple[int, ...]]]:
        """For each target, its rules now. A rule holds in a row that has all its columns on."""
        return [[tuple(sorted(rule.bits)) for rule in model.rules] for model in self._models]

    def _start(self, shared: _Shared, forget: bool) -> Process[None]:
        sim = shared.sim
        # A stream says how many targets it has only when the first ones come.
        yield from shared.wait(max(0, sim.settings.target_delay + 1 - sim.tick))
        self._models = [_Model(shared, target) for target in range(sim.target_count)]
        while forget:
            yield from shared.wait(256)
            sim.forget()


class _Shared:
    """What all the targets' processes use."""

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
        return unused_name(name, self.sim.agents)

    def wait(self, ticks: int, event: simpy.Event | None = None) -> Process[None]:
        """For some ticks, or until an event; and for ever once the rows have stopped."""
        timeout = self.sim.env.timeout(ticks)
        yield timeout if event is None else timeout | event
        if self.sim.stop:
            yield self.sim.env.event()


@dataclass(eq=False)
class _Rule:
    name: str
    trial: int
    bits: Conditions
    precision: float
    edge: Mapping[str, Any]  # the live attributes of its edge to the output
    peak: int = SLACK  # the highest weight that this edge has had


class _Outcome(NamedTuple):
    """A round ends with one more bit, or with its own found precise, or with neither."""

    tally: HitCount
    gained: Conditions = MappingProxyType({})
    precise: bool = False


class _Model:
    """One target's output and rules, and the processes that change them."""

    def __init__(self, shared: _Shared, target: int) -> None:
        self.shared, self.sim, self.rng, self.target = shared, shared.sim, shared.rng, target
        self.output = shared.new_name(f"out {target}")
        self.rules: list[_Rule] = []
        self.graphs: list[JointGraph] = []  # of the rounds that are running
        self.judged = self.unexplained = HitCount(
            0, 0
        )  # all rows, and those that no rule fired for
        self.rate = 0.5  # how often the target has been on of late
        self.sim.add_output(self.output, target)
        for process in (self.watch(), *(self.explore() for _ in range(EXPLORERS))):
            self.sim.env.process(process)

    @property
    def bar(self) -> float:
        """The precision that makes a rule worth having."""
        return LIFT * self.rate / (LIFT * self.rate + 1 - self.rate)

    def explore(self) -> Process[None]:
        """Run one trial after another: pre-select a bit in each round, until they make a rule."""
        while True:
            yield from self.shared.wait(int(self.rng.integers(1, 30)))  # so that samples differ
            sample = yield from self.sample((), math.inf)
            trial, bits, precision = next(self.shared.numbers), {}, self.unexplained.precision
            patience = 2 ** self.rng.uniform(*PATIENCE)
            if sample and self.rules and self.rng.random() < NEAR:
                on = set(sample)
                near = min(self.rules, key=lambda r: len(r.bits.keys() - on) + self.rng.random())
                bits = {bit: reason for bit, reason in near.bits.items() if bit in on}
            for number in itertools.count(1):
                if not sample:
                    break
                guess = not bits or self.rng.random() < GUESS
                outcome = yield from self.drain(
                    trial, number, bits, sample, precision, patience, guess
                )
                if outcome.precise:
                    found = f"the target was on in {outcome.tally} that had its bits and no rule"
                    self.add_rule(trial, bits, outcome.tally, f"In trial {trial}, {found}.")
                if not outcome.gained:
                    break
                bits, precision = {**bits, **outcome.gained}, outcome.tally.precision
                patience = max(patience, min(2 * outcome.tally.hits, 2 ** (PATIENCE[1] + 2)))
                sample = yield from self.sample(bits, patience)
            self.note(trial, "ended", bits)

    def review(self, rule: _Rule) -> Process[None]:
        """Try a rule again and again: another bit may add to it, or other rules may replace it."""
        born = self.judged.hits
        while rule in self.rules:
            # A young rule has short rounds, since it is the likeliest to lack a bit.
            longest = 2 ** PATIENCE[0] + self.judged.hits - born
            patience = min(2 ** (1 + self.rng.uniform(*PATIENCE)), longest)
            sample = yield from self.sample(rule.bits, patience, missed=False)
            if not sample or rule not in self.rules:
                continue
            trial, rules, before = (
                next(self.shared.numbers),
                list(self.rules),
                rule.edge["feedbacks"],
            )
            tally, gained, _ = yield from self.drain(
                trial, 1, rule.bits, sample, rule.precision, patience, False, rule
            )
            if rule in self.rules and gained:
                self.drop_rule(rule, f"Trial {trial} found a bit that makes it more precise.")
                self.add_rule(
                    trial, {**rule.bits, **gained}, tally, f"It is {rule.name}, with one more bit."
                )
            elif (
                self.rules == rules
                and rule.edge["feedbacks"] - before >= 3 * LEAST_HITS
                and tally.hits <= self.rate * tally.rows
            ):
                found = f"the target was on in {tally} that no other rule explained"
                self.drop_rule(rule, f"It adds nothing: in trial {trial}, {found}.")
            self.note(trial, "ended", {**rule.bits, **gained})

    def watch(self) -> Process[None]:
        """At each tick: count the output's latest verdict, and drop a rule that misleads."""
        output: Any = self.sim.agents[self.output]
        lag = max(output.latency, output.target_delay) + 1
        yield from self.shared.wait(lag)
        while True:
            row = self.sim.tick - lag
            hit = output.targets[row - output.last_row - 1]
            self.judged = self.judged.plus(hit)
            self.rate += (hit - self.rate) / min(self.judged.rows + 2, 5000)
            if row + output.latency not in output.memory:
                self.unexplained = self.unexplained.plus(hit)
            for rule in list(self.rules):
                rule.peak = max(rule.peak, weight := rule.edge["weight"])
                if weight <= rule.peak - SLACK:
                    lost = f"took its edge's weight from {rule.peak:,} down to {weight:,}"
                    self.drop_rule(rule, f"It began to mislead: by row {row}, false alarms {lost}.")
            yield from self.shared.wait(1)

    def sample(
        self, bits: Iterable[int], patience: float, missed: bool = True
    ) -> Process[SampledBits | None]:
        """Algorithm 1, on a row that the rules missed. None if none comes within the patience."""
        event = self.sim.sample(self.target, bits, missed_by=self.output if missed else None)
        until = self.judged.hits + patience
        while not event.triggered and self.judged.hits <= until:
            yield from self.shared.wait(64, event)
        sample: SampledBits | None = event.value if event.triggered else None
        return sample

    def drain(
        self,
        trial: int,
        number: int,
        bits: Conditions,
        sample: SampledBits,
        precision: float,
        patience: float,
        guess: bool,
        reviewed: _Rule | None = None,
    ) -> Process[_Outcome]:
        """Algorithm 2: one round of a trial, which looks at its edges ever more seldom."""
        sim, input_for = self.sim, self.shared.input_for
        sampled = {bit: input_for(bit) for bit in sample if bit not in bits}
        purpose = f"reviews {reviewed.name}" if reviewed else f"seeks a rule for {self.output}"
        why = f"Trial {trial} {purpose}, among the bits that were on in row {sample.row}."
        graph = JointGraph(
            sim,
            f"trial {trial}.{number}",
            self.target,
            sampled,
            map(input_for, bits),
            precision,
            why,
        )
        for rule in self.rules:
            if rule is not reviewed:
                graph.inhibit_by(rule.name)
        self.graphs.append(graph)
        self.note(trial, "gained" if number > 1 else "began", bits, graph.vertices)
        yield from self.shared.wait(sim.settings.target_delay + LATENCY)
        before, began, start = self.unexplained, sim.tick, self.judged.hits
        while True:
            yield from self.shared.wait(8 + (sim.tick - began) // 8)
            unexplained, waited = self.unexplained.minus(before), self.judged.hits - start
            seen = graph.tally() if bits else unexplained
            promising = seen.precision > self.bar
            bit, tally, score = graph.best_bit(seen, self.bar)
            stands_out = (
                score > math.log(1 + len(sampled)) + STANDS_OUT[promising or bool(reviewed)]
            )
            if stands_out or (score and guess and waited > patience and not promising):
                verdict = "That stood out" if stands_out else "No bit did better"
                why = (
                    f"{input_for(bit)} was on in row {sample.row}, which trial {trial} sampled. "
                    f"The target was then on in {tally} with it, and in {seen.minus(tally)} "
                    f"without. {verdict}, so it was pre-selected at tick {sim.tick}."
                )
                outcome = _Outcome(tally, {bit: why})
            elif bits and not reviewed and self.is_precise(seen, unexplained):
                outcome, why = _Outcome(seen, precise=True), "Its bits are precise."
            elif waited > patience * (5 if promising and bits and not reviewed else 1):
                outcome, why = _Outcome(seen), f"No bit stood out in {seen.rows:,} rows."
            else:
                continue
            self.graphs.remove(graph)
            graph.remove(why)
            return outcome

    def is_precise(self, seen: HitCount, unexplained: HitCount) -> bool:
        """Whether bits with these hits do better than chance, and than the bar, beyond doubt."""
        beaten = min(self.rate, unexplained.precision), self.bar
        sure = evidence(seen.hits, seen.rows, beaten) > PRECISE
        return seen.hits >= LEAST_HITS and seen.precision > self.bar and bool(sure.all())

    def add_rule(self, trial: int, bits: Conditions, tally: HitCount, reason: str) -> None:
        """Make these bits a rule, unless a shorter one covers them. It replaces longer ones."""
        if any(rule.bits.keys() <= bits.keys() for rule in self.rules):
            return
        name = self.shared.new_name(f"rule {trial}")
        for longer in [old for old in self.rules if old.bits.keys() > bits.keys()]:
            self.drop_rule(longer, f"The shorter {name} covers all its rows.")
        self.sim.add_vertex(name, level=len(bits), reason=reason)
        for bit, why in bits.items():
            self.sim.add_edge(self.shared.input_for(bit), name, reason=why)
        self.sim.add_edge(name, self.output, SLACK, drainable=True, max_feedbacks=NEVER)
        for graph in self.graphs:
            graph.inhibit_by(name)
        rule = _Rule(name, trial, bits, tally.precision, self.sim.network[name][self.output])
        self.rules.append(rule)
        # A rule gains weight while it is as good as the weakest, and loses it at chance.
        weakest = min(rule.precision for rule in self.rules)
        self.sim.set_reward(self.output, *fair_rewards((self.rate + weakest) / 2))
        self.note(trial, "added", bits, (name,))
        self.sim.env.process(self.review(rule))

    def drop_rule(self, rule: _Rule, reason: str) -> None:
        self.rules.remove(rule)
        self.sim.remove_vertex(rule.name, reason=reason)
        self.note(rule.trial, "dropped", rule.bits)

    def note(self, trial: int, kind: str, bits: Conditions, vertices: tuple[str, ...] = ()) -> None:
        self.shared.observer(
            Milestone(self.sim.tick, self.target, trial, kind, tuple(bits), vertices)
        )
