"""The paper's whole loop as SimPy processes: sample, drain, keep the best bit, sample again.

`explore` grows new rules from the rows that the present ones miss, `review` tests a rule again, and
`watch` follows the output's verdicts. They use only the public methods of `Simulation`, and decide
from the weights, counts and verdicts that the agents hold. docs/growing.md tells it in words.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fgagents.engine.sampler import SampledBits
from fgagents.method.trial import (
    LATENCY,
    NEVER,
    SCALE,
    HitCount,
    JointGraph,
    evidence,
    fair_rewards,
)
from fgagents.method.workspace import Milestone, Process, Workspace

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


@dataclass(eq=False)
class _Rule:
    name: str
    trial: int
    bits: dict[int, str]
    precision: float
    edge: Mapping[str, Any]  # the live attributes of its edge to the output
    peak: int = SLACK  # the highest weight that this edge has had


@dataclass
class _Trial:
    number: int
    patience: float  # how long a round may last, in rows with the target on
    precision: float  # of the pre-selected bits
    bits: dict[int, str] = field(default_factory=dict)  # those, each with the reason for it
    reviews: _Rule | None = None
    rounds: int = 0
    count: HitCount = field(default=HitCount(0, 0))  # the bits' rows in the last round


class Loop:
    """One target's output, fed by a vertex for each rule, and the processes that change them."""

    def __init__(self, space: Workspace, target: int) -> None:
        self.space, self.sim, self.rng, self.target = space, space.sim, space.rng, target
        self.output = space.new_name(f"out {target}")
        self.rules: list[_Rule] = []
        self.graphs: list[JointGraph] = []  # of the rounds that are running
        self.judged = self.unexplained = HitCount(0, 0)  # all rows; those that no rule fired for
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
            yield from self.space.wait(int(self.rng.integers(1, 30)))  # so that samples differ
            sample = yield from self.sample((), math.inf)
            patience = 2 ** self.rng.uniform(*PATIENCE)
            trial = _Trial(next(self.space.numbers), patience, self.unexplained.precision)
            if sample and self.rules and self.rng.random() < NEAR:
                on = set(sample)
                near = min(self.rules, key=lambda r: len(r.bits.keys() - on) + self.rng.random())
                trial.bits = {bit: reason for bit, reason in near.bits.items() if bit in on}
            while sample and (yield from self.drain(trial, sample)):
                trial.patience = max(trial.patience, min(2 * trial.count.hits, 4 << PATIENCE[1]))
                sample = yield from self.sample(trial.bits, trial.patience)
            self.note("ended", trial.number, trial.bits)

    def review(self, rule: _Rule) -> Process[None]:
        """Try a rule again and again: another bit may add to it, or other rules may replace it."""
        born = self.judged.hits
        while rule in self.rules:
            # A young rule has short rounds, since it is the likeliest to lack a bit.
            longest = 2 ** PATIENCE[0] + self.judged.hits - born
            patience = min(2 * 2 ** self.rng.uniform(*PATIENCE), longest)
            sample = yield from self.sample(rule.bits, patience, missed=False)
            if not sample or rule not in self.rules:
                continue
            trial = _Trial(
                next(self.space.numbers), patience, rule.precision, dict(rule.bits), rule
            )
            rules, before = list(self.rules), rule.edge["feedbacks"]
            gained = yield from self.drain(trial, sample)
            tested = self.rules == rules and rule.edge["feedbacks"] - before >= 3 * LEAST_HITS
            if gained and rule in self.rules:
                self.drop_rule(
                    rule, f"Trial {trial.number} found a bit that makes it more precise."
                )
                self.add_rule(trial, f"It is {rule.name}, with one more bit.")
            elif tested and trial.count.hits <= self.rate * trial.count.rows:
                found = f"the target was on in {trial.count} that no other rule explained"
                self.drop_rule(rule, f"It adds nothing: in trial {trial.number}, {found}.")
            self.note("ended", trial.number, trial.bits)

    def watch(self) -> Process[None]:
        """At each tick: count the output's latest verdict, and drop a rule that misleads."""
        output: Any = self.sim.agents[self.output]
        lag = max(output.latency, output.target_delay) + 1
        yield from self.space.wait(lag)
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
            yield from self.space.wait(1)

    def sample(
        self, bits: Iterable[int], patience: float, missed: bool = True
    ) -> Process[SampledBits | None]:
        """Algorithm 1, on a row that the rules missed. None if none comes within the patience."""
        event = self.sim.sample(self.target, bits, missed_by=self.output if missed else None)
        until = self.judged.hits + patience
        while not event.triggered and self.judged.hits <= until:
            yield from self.space.wait(64, event)
        sample: SampledBits | None = event.value if event.triggered else None
        return sample

    def drain(self, trial: _Trial, sample: SampledBits) -> Process[bool]:
        """Algorithm 2: one round, with ever rarer looks at its edges. True if a bit wins."""
        seeks = not trial.reviews
        may_guess = seeks and (not trial.bits or self.rng.random() < GUESS)
        graph = self.wire(trial, sample)
        yield from self.space.wait(self.sim.settings.target_delay + LATENCY)
        before, began, start = self.unexplained, self.sim.tick, self.judged.hits
        while True:
            yield from self.space.wait(8 + (self.sim.tick - began) // 8)
            unexplained, waited = self.unexplained.minus(before), self.judged.hits - start
            seen = trial.count = graph.count() if trial.bits else unexplained
            promising = seen.precision > self.bar
            bit, count, score = graph.best_bit(seen, self.bar)
            stands_out = score > math.log(1 + len(sample)) + STANDS_OUT[promising or not seeks]
            if stands_out or (score and may_guess and waited > trial.patience and not promising):
                trial.count, trial.precision = count, count.precision
                trial.bits[bit] = (
                    f"Bit {self.space.input_for(bit)} was on in row {sample.row}, which trial "
                    f"{trial.number} sampled. The target was then on in {count} with it, and in "
                    f"{seen.minus(count)} without. "
                    f"{'That stood out' if stands_out else 'No bit did better'}, so it was "
                    f"pre-selected at tick {self.sim.tick}."
                )
                self.unwire(graph, trial.bits[bit])
                return True
            if seeks and trial.bits and self.is_precise(seen, unexplained):
                self.unwire(graph, "Its bits are precise.")
                found = f"the target was on in {seen} that had these bits and no other rule"
                self.add_rule(trial, f"In trial {trial.number}, {found}.")
                return False
            if waited > trial.patience * (5 if seeks and trial.bits and promising else 1):
                self.unwire(graph, f"No bit stood out in {seen.rows:,} rows.")
                return False

    def is_precise(self, seen: HitCount, unexplained: HitCount) -> bool:
        """Whether bits with these hits do better than chance, and than the bar, beyond doubt."""
        beaten = min(self.rate, unexplained.precision), self.bar
        sure = evidence(seen.hits, seen.rows, beaten) > PRECISE
        return seen.hits >= LEAST_HITS and seen.precision > self.bar and bool(sure.all())

    def wire(self, trial: _Trial, sample: SampledBits) -> JointGraph:
        """Add the joint graph of a trial's next round, which the rules inhibit."""
        trial.rounds += 1
        name, input_for = f"trial {trial.number}.{trial.rounds}", self.space.input_for
        sampled = {bit: input_for(bit) for bit in sample if bit not in trial.bits}
        kept = [input_for(bit) for bit in trial.bits]
        aim = (
            f"reviews {trial.reviews.name}" if trial.reviews else f"seeks a rule for {self.output}"
        )
        reason = f"Trial {trial.number} {aim}, among the bits that were on in row {sample.row}."
        graph = JointGraph(self.sim, name, self.target, sampled, kept, trial.precision, reason)
        for rule in self.rules:
            if rule is not trial.reviews:
                graph.inhibit_by(rule.name)
        self.graphs.append(graph)
        self.note(
            "gained" if trial.rounds > 1 else "began", trial.number, trial.bits, *graph.vertices
        )
        return graph

    def unwire(self, graph: JointGraph, reason: str) -> None:
        self.graphs.remove(graph)
        graph.remove(reason)

    def add_rule(self, trial: _Trial, reason: str) -> None:
        """Make a trial's bits a rule, unless a shorter one covers them. It replaces longer ones."""
        sim, bits, name = self.sim, trial.bits, self.space.new_name(f"rule {trial.number}")
        if any(rule.bits.keys() <= bits.keys() for rule in self.rules):
            return
        for longer in [rule for rule in self.rules if rule.bits.keys() > bits.keys()]:
            self.drop_rule(longer, f"The shorter {name} covers all its rows.")
        sim.add_vertex(name, level=len(bits), reason=reason)
        for bit, why in bits.items():
            sim.add_edge(self.space.input_for(bit), name, reason=why)
        sim.add_edge(name, self.output, SLACK, drainable=True, max_feedbacks=NEVER)
        for graph in self.graphs:
            graph.inhibit_by(name)
        edge = sim.network[name][self.output]
        self.rules.append(_Rule(name, trial.number, bits, trial.count.precision, edge))
        # A rule gains weight while it is as good as the weakest, and loses it at chance.
        weakest = min(rule.precision for rule in self.rules)
        sim.set_reward(self.output, *fair_rewards((self.rate + weakest) / 2))
        self.note("added", trial.number, bits, name)
        sim.env.process(self.review(self.rules[-1]))

    def drop_rule(self, rule: _Rule, reason: str) -> None:
        self.rules.remove(rule)
        self.sim.remove_vertex(rule.name, reason=reason)
        self.note("dropped", rule.trial, rule.bits)

    def note(self, kind: str, trial: int, bits: Iterable[int], *vertices: str) -> None:
        """Tell the observer of a step."""
        step = Milestone(self.sim.tick, self.target, trial, kind, tuple(bits), vertices)
        self.space.observer(step)
