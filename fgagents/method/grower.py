"""`Grower`: starts the loop of loop.py for each target of a simulation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fgagents.engine.sampler import Seed, generator
from fgagents.errors import FgagentsError, quote
from fgagents.method import reasons
from fgagents.method.live_rule import LiveRule
from fgagents.method.loop import Loop
from fgagents.method.predictor import Predictor
from fgagents.method.rules import LATENCY, BitCondition, GrownRule
from fgagents.method.workspace import Milestone, Process, Workspace
from fgagents.simulation.simulation import Simulation

FORGET_EVERY = 256  # ticks


class Grower:
    """Grows rules for each target of a simulation, as SimPy processes on its clock.

    It learns as `grow` does, but you run the simulation. So you can look at the rules on the way,
    add processes of your own, or read an endless stream.

    Args:
        sim: A simulation with `keep_reading=True`. Its graph may be empty: a sampled column that
            has no input gets one.
        seed: Same seed, same result.
        forget: Call `sim.forget()` now and then, so that memory follows the live graph.
        observer: Called with each `Milestone`.
        lags: How many rows earlier a condition may read its bit, such as `range(21)`.
        start: For each target, rules to go on from.
        on_answer: Called for each row in turn with its number, and for each target whether the
            output fired and the target's chance.
        allowed: Whether a rule may use a condition. By default it may use any.
        describe: The text that a condition prints as.

    >>> import numpy
    >>> rows = numpy.random.default_rng(0).random((800, 4)) < 0.5
    >>> graph, targets = fgagents.FiringGraph(), rows[:, 1] & ~rows[:, 3]
    >>> sim = fgagents.Simulation(graph, rows, targets, max_feedbacks=1, keep_reading=True)
    >>> grower = fgagents.Grower(sim)
    >>> result = sim.run()
    >>> grower.rules
    [[bit 1 AND NOT bit 3]]
    """

    def __init__(
        self,
        sim: Simulation,
        *,
        seed: Seed = 0,
        forget: bool = True,
        observer: Callable[[Milestone], object] | None = None,
        lags: range = range(1),
        start: Sequence[Sequence[GrownRule]] = (),
        on_answer: Callable[[int, list[bool], list[float]], object] | None = None,
        allowed: Callable[[BitCondition], bool] | None = None,
        describe: Callable[[BitCondition], str] | None = None,
    ) -> None:
        if not isinstance(sim, Simulation) or not sim.settings.keep_reading:
            raise FgagentsError("a Grower needs a Simulation that has keep_reading=True")
        if not isinstance(lags, range) or not lags or min(lags) < 0:
            raise FgagentsError(f"a Grower's lags are a range such as range(21), not {quote(lags)}")
        if sim.stop:
            raise FgagentsError(f"nothing can grow, since {sim.stop.words}")
        self._space = Workspace(
            sim,
            generator(seed),
            observer or (lambda _: None),
            lags,
            allowed or (lambda _: True),
            describe or str,
        )
        self._predictors: list[Predictor] = []
        self._on_answer = on_answer
        self._next_row = sim.tick  # to be answered
        self._row_count: int | None = None  # known when reading stops
        for rules in start:
            self._add_target(rules)
        sim.env.process(self._follow(forget))
        sim.finished.callbacks.append(lambda _: self._read_answers(sim.tick + LATENCY))

    @property
    def outputs(self) -> list[str]:
        """For each target, the name of the output that predicts it."""
        return [predictor.output for predictor in self._predictors]

    @property
    def rules(self) -> list[list[GrownRule]]:
        """For each target, the rules that feed its output now, with their conditions in order."""
        rules = ([x.snapshot() for x in each.rules if x.conditions] for each in self._predictors)
        return [[replace(x, conditions=tuple(sorted(x.conditions))) for x in own] for own in rules]

    @property
    def rates(self) -> list[float]:
        """For each target, how often it has been on of late."""
        return [predictor.rate for predictor in self._predictors]

    def _add_target(self, rules: Sequence[GrownRule]) -> None:
        """Start the next target's loop. One rule that needs only some conditions is a checklist."""
        predictor = Predictor(self._space, len(self._predictors))
        self._predictors.append(predictor)
        is_checklist = len(rules) == 1 and rules[0].level < len(rules[0].conditions)
        reason = reasons.FROM_START
        for rule in rules:
            number = next(self._space.numbers)
            live = predictor.checklist if is_checklist else LiveRule(self._space, number, reason)
            tallies = np.array(rule.by_count or [(0, 0)] * (len(rule.conditions) + 1), float).T
            conditions = dict.fromkeys(map(self._space.named, rule.conditions), reason)
            live.build(conditions, rule.level, tallies)
            if is_checklist:
                predictor.change_over(reason)
            else:
                predictor.add_alternative(live)
        Loop(self._space, predictor)

    def _follow(self, forget: bool) -> Process[None]:
        """After each tick, let every target note its answer and its verdicts."""
        sim = self._space.sim
        # A stream, or a copy of a run, says how many targets it has only when it reads the next.
        begins = sim.tick + sim.settings.target_delay + 1
        while not sim.done:
            yield sim.env.timeout(1)
            tick = sim.tick
            if tick == begins and not sim.stop:
                if len(self._predictors) not in (0, sim.target_count):
                    given = f"{len(self._predictors):,}, but the rows have {sim.target_count:,}"
                    raise FgagentsError(f"the number of the start's targets is {given}")
                for _ in range(len(self._predictors), sim.target_count):
                    self._add_target(())
            self._read_answers(tick)
            if not sim.stop:
                for predictor in self._predictors:
                    predictor.read_target()
                if forget and tick % FORGET_EVERY == 0:
                    sim.forget()

    def _read_answers(self, tick: int) -> None:
        """Read the answers that the outputs gave before this tick."""
        sim, stop = self._space.sim, tick - LATENCY
        if sim.stop:
            self._row_count = sim.tick - 1 if self._row_count is None else self._row_count
            stop = min(stop, self._row_count)
        for row in range(self._next_row, stop) if self._predictors else ():
            answers = [predictor.read_answer(row) for predictor in self._predictors]
            if self._on_answer:
                self._on_answer(row, [x[0] for x in answers], [x[1] for x in answers])
            self._next_row = row + 1
