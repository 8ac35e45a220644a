"""One target's output and rules: what they answered of late, and which of them stay.

Two kinds of rules compete for the output. The *alternatives* are precise rules, any of which may
hold. The *checklist* is one rule, in which many weak conditions each have a vote. The output is
fed by the kind that has done better on recent rows.

A row whose target is unknown is answered and then forgotten. It does not count as time either, so
patience, rests and memory last for as many known rows as they would without it.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents.method import reasons
from fgagents.method.evidence import chance_of, evidence, independent_share, log_odds
from fgagents.method.live_rule import LiveRule
from fgagents.method.rules import LATENCY, HitCount
from fgagents.method.trial import Gate, JointGraph, knowledge_delay
from fgagents.method.workspace import Milestone, Process, Workspace

LIFT = 0.3  # the log odds by which a rule's rows must beat the target's rate
CONDITION_COST = 0.0005  # the balanced accuracy that a condition must earn
_MEMORY = 1000  # the rows that are remembered, in `ticks_for`
_LONGEST_MEMORY = 200_000  # rows
_PROBATION = 90  # before a rule may be dropped as redundant, in `ticks_for`
_UPSET = 20.0  # the evidence that the answers have got worse
_MISLEADS = 10.0  # the evidence that a rule's rows are now no better than any
# The output changes over for a lead of so many standard errors on the last half, or the last
# eighth, of the remembered rows. A checklist needs more to be the first rule.
_LEADS, _FIRST_LEADS = ((2, 0.8), (8, 3.0)), ((2, 3.5),)
_GOOD = 0.79  # the balanced accuracy from which a checklist may outdo the precise rules
_IDLE = 0.2  # the longest rest of a precise rule's trial, as a share of the time without progress


class _Answer(NamedTuple):
    """What the graph did for a row, kept until the row is judged."""

    row: int
    fired: bool
    gates: list[Gate]  # those that fired
    held: list[tuple[LiveRule, Sequence[Any]]] | None  # each alternative's spikes, unless one held
    checklist_held: bool
    counts: list[tuple[list[int], int]]  # each rule's list of counts, and this row's count


class Predictor:
    """A target's output, its rules, and the recent rows on which they are judged.

    Attributes:
        alternatives: The precise rules.
        checklist: The rule that is built by votes.
        trials: The running trials, each with the rule that it reviews, or None.
        rate: How often the target has been on of late.
        unexplained: The recent rows in which no alternative held, and their hits.
        last_miss: The latest such hit: its row, and each alternative's conditions that held in it.
        last_error: The latest row that the output answered wrongly.
        row_worth: What a row is worth as evidence: under 1 if the target changes slowly.
        outdone: Whether the checklist is in use and good, and the alternatives add nothing to it.
    """

    def __init__(self, space: Workspace, target: int) -> None:
        self.space, self.sim, self.target = space, space.sim, target
        self.output = space.new_name(f"out {target}")
        self.sim.add_output(self.output, target, LATENCY)
        self.alternatives: list[LiveRule] = []
        self.checklist = LiveRule(space, next(space.numbers), reasons.checklist(self.output))
        self.uses_checklist = False
        self.trials: dict[JointGraph, LiveRule | None] = {}
        self.rate, self.unexplained, self.row_worth = 0.5, HitCount(), 1.0
        self.last_miss: tuple[int, list[tuple[LiveRule, Sequence[Any]]]] = -1, []
        self.last_error, self.outdone = -1, False
        self._agent: Any = self.sim.agents[self.output]
        self._delay = knowledge_delay(self.sim.settings.target_delay)
        self._born = self._next_target = self.sim.tick
        self._unknown = 0  # the rows so far whose target was unknown
        # Of each remembered row: its target, whether the answer erred, and which kinds held.
        self._targets, self._errors = bytearray(), bytearray()
        self._alternative_held, self._checklist_held = bytearray(), bytearray()
        self._upset_at = -1  # the last time at which the answers were found to have got worse
        self._progress_at = self._born  # the last time at which the alternatives changed
        self._unjudged: deque[_Answer] = deque()
        self._unjudged_targets: deque[bool | None] = deque()
        self.sim.env.process(self._watch())

    @property
    def rules(self) -> list[LiveRule]:
        """The rules that feed the output."""
        return [self.checklist] if self.uses_checklist else self.alternatives

    @property
    def min_precision(self) -> float:
        """The precision that makes a rule worth having."""
        return float(chance_of(log_odds(self.rate) + LIFT))

    @property
    def now(self) -> int:
        """The tick, on a clock that stands still for each row whose target is unknown."""
        return self.sim.tick - self._unknown

    def wait(self, ticks: float) -> Process[None]:
        """Wait for some ticks of `now`."""
        until = self.now + int(ticks)
        yield from self.space.wait(ticks)
        while self.now < until:
            yield from self.space.wait(until - self.now)

    def ticks_for(self, count: float) -> float:
        """The ticks in which the target's rarer value comes so many times, independently."""
        return min(count / min(self.rate, 1 - self.rate) / self.row_worth, _LONGEST_MEMORY)

    def rest(self, length: float, precise: bool = False) -> Process[None]:
        """Rest for a length in `ticks_for`, or until the answers suddenly get worse.

        The trials of `precise` rules rest little while those rules keep changing. While they are
        `outdone`, each rest is as long as the run so far.
        """
        began = self.now
        longer = min(began - self._born, self.ticks_for(_MEMORY))
        yield from self.space.wait(1)
        while self._upset_at <= began:
            ticks = self.ticks_for(length)
            if precise and self.outdone:
                ticks = max(ticks, longer)
            elif precise:
                ticks = min(ticks, _IDLE * (began - self._progress_at))
            if began + ticks - self.now < 1:
                return
            yield from self.wait(min(began + ticks - self.now, 64))

    def read_answer(self, row: int) -> tuple[bool, float]:
        """Just after the output's tick for a row: whether it fired, and the target's chance."""
        if row < self._born:
            return False, self.rate
        tick, chance, any_held, held = row + LATENCY, 0.0, False, []
        counts = []
        for rule in self.alternatives:
            spikes = rule.counter.memory.get(tick, ())
            count = min(len(spikes), len(rule.conditions))
            held.append((rule, spikes))
            any_held |= count >= rule.level
            chance = max(chance, rule.chances[count])
            if row >= rule.first_row:
                counts.append((rule.counts, count))
        rule = self.checklist
        count = min(len(rule.counter.memory.get(tick, ())), len(rule.conditions))
        if row >= rule.first_row:
            counts.append((rule.counts, count))
        fired = tick in self._agent.memory
        gates = [g for trial in self.trials for g in trial.gates if tick in g.agent.memory]
        answer = _Answer(row, fired, gates, None if any_held else held, count >= rule.level, counts)
        self._unjudged.append(answer)
        if self.uses_checklist:
            return fired, rule.chances[count]
        return fired, chance if held else self.rate

    def read_target(self) -> None:
        """After each tick: note the target that came, and judge the row whose feedback is in."""
        if self._agent.last_row == self._next_target:
            self._unjudged_targets.append(self._agent.targets[-1])
            self._next_target += 1
        if self._unjudged and self._unjudged[0].row + self._delay <= self.sim.tick:
            row, fired, gates, held, checklist_held, counts = self._unjudged.popleft()
            if (hit := self._unjudged_targets.popleft()) is None:
                self._unknown += 1
                return
            self._targets.append(hit)
            self._alternative_held.append(held is None)
            self._checklist_held.append(checklist_held)
            for own, count in counts:  # a rule that has changed since then has a new list
                own.append(count)
            for gate in gates:
                if row >= gate.first_row:
                    gate.verdicts.append((row, hit, gate.feedback[hit]))
            self._errors.append(hit != fired)
            if hit != fired:
                self.last_error = row
            if hit and held is not None:
                self.last_miss = row, held

    def add_alternative(self, rule: LiveRule) -> None:
        """Add a precise rule, which from now on inhibits the trials that seek or review others."""
        self.alternatives.append(rule)
        self._progress_at = self.now
        for trial, reviewed in self.trials.items():
            if reviewed is not self.checklist:
                trial.inhibit_by(rule.name)
        if not self.uses_checklist:
            self._wire(rule)

    def drop_alternative(self, rule: LiveRule, reason: str) -> None:
        """Take a precise rule out of the graph."""
        if not self.uses_checklist:
            self.note("dropped", rule, reason)
        self.alternatives.remove(rule)
        rule.remove(reason)

    def change_over(self, reason: str) -> None:
        """Let the other kind of rule feed the output."""
        for rule in self.rules:
            self.sim.cut_edge(rule.name, self.output, reason=reason)
            self.note("dropped", rule, reason)
        self.uses_checklist = not self.uses_checklist
        for rule in self.rules:
            self._wire(rule, reason)

    def refit(self, rule: LiveRule, changed_for: str = "") -> None:
        """Fit a rule's chances to the recent rows. The checklist's level follows them.

        `changed_for` is the reason for which its conditions have just changed, if they have.
        """
        rule.refit(_as_array(self._targets))
        before, (hits, rows) = rule.level, rule.tallies.sum(axis=1)
        if rule is self.checklist and min(hits, rows - hits) >= 5:
            level = int(np.searchsorted(rule.chances, (hits + 0.5) / (rows + 1)))
            rule.set_level(level, reasons.NEW_LEVEL)
        if changed_for or rule.level != before:
            self.note("changed", rule, changed_for or reasons.NEW_LEVEL)

    def note(self, kind: str, rule: LiveRule, reason: str) -> None:
        """Tell the observer of a step, if the rule feeds the output."""
        if rule is not self.checklist:
            self._progress_at = self.now
        if rule in self.rules:
            step = Milestone(
                tick=self.sim.tick,
                target=self.target,
                trial=rule.number,
                kind=kind,
                rule=rule.snapshot(),
                vertices=(rule.name, rule.counter.name),
                reason=reason,
                condition_reasons=tuple(rule.condition_reasons.values()),
                is_checklist=rule is self.checklist,
            )
            self.space.observer(step)

    def _wire(self, rule: LiveRule, reason: str = "") -> None:
        self.sim.add_edge(rule.name, self.output, reason=reason)
        self.note("added", rule, reason or rule.reason)

    def _watch(self) -> Process[None]:
        """Now and then: update the estimates, drop bad rules, and compare the two kinds."""
        while True:
            yield from self.wait(16 + len(self._targets) // 24)
            old = max(0, len(self._errors) - self._rows_to_keep())
            for values in (
                self._targets,
                self._errors,
                self._alternative_held,
                self._checklist_held,
            ):
                del values[:old]
            targets = _as_array(self._targets)
            self.rate = HitCount(int(targets.sum()), len(targets)).precision
            self.row_worth = independent_share(targets)
            missed = targets[~_as_array(self._alternative_held)][-max(200, len(targets) // 4) :]
            self.unexplained = HitCount(int(missed.sum()), len(missed))
            for rule in (*self.alternatives, self.checklist):
                self.refit(rule)
            # What each row adds to the balanced accuracy, if it is answered "on".
            worth = np.where(targets, 0.5 / self.rate, -0.5 / (1 - self.rate))
            while self._drop_worst(targets, worth):
                pass
            self._compare_kinds(worth)
            self.outdone = self.uses_checklist and self._checklist_suffices(targets, worth)

    def _checklist_suffices(self, targets: NDArray[np.bool_], worth: NDArray[np.float64]) -> bool:
        """Whether the checklist is good, and the last rows that alternatives would add are poor."""
        held = _as_array(self._checklist_held)
        score = 0.5 + (worth * held)[len(held) // 2 :].sum() / max(1, len(held) / 2)
        added = targets[_as_array(self._alternative_held) & ~held][-30:]
        by_chance = self.min_precision * len(added) + 1 + len(added) ** 0.5 / 2
        return bool(score > _GOOD and added.sum() <= by_chance)

    def _rows_to_keep(self) -> int:
        """How many rows to remember: only the latest, if the answers have suddenly got worse."""
        errors = _as_array(self._errors)
        for size in (len(errors) // part for part in (64, 16, 4) if len(errors) >= 16 * part):
            late = HitCount(int(errors[-size:].sum()), size)
            before = HitCount(int(errors[:-size].sum()), len(errors) - size).precision
            surprise = evidence(*late, before) if late.precision > before else 0
            if surprise > _UPSET and surprise * independent_share(errors[:-size]) > _UPSET:
                self._upset_at = self.now
                return max(size, int(self.ticks_for(20)))
        return int(self.ticks_for(_MEMORY))

    def _drop_worst(self, targets: NDArray[np.bool_], worth: NDArray[np.float64]) -> bool:
        """Drop an alternative that is covered, that misleads, or that adds too little."""
        counts = [rule.last_counts(len(targets)) for rule in self.alternatives]
        held = [count >= rule.level for count, rule in zip(counts, self.alternatives, strict=True)]
        alone, margins = np.sum(held, axis=0) == 1, {}
        for rule, count, holds in zip(self.alternatives, counts, held, strict=True):
            if wider := next((x for x in self.alternatives if x.replaces(rule)), None):
                self.drop_alternative(rule, reasons.covered(wider.name))
                return True
            own, age = targets[holds & alone], int((count >= 0).sum())
            # The evidence that its last rows have the target's rate, and not its earlier precision.
            precision = min(
                max(rule.chances[rule.level], self.min_precision), (19 + self.rate) / 20
            )
            odds = math.log(self.rate / precision), math.log((1 - self.rate) / (1 - precision))
            against = np.where(own, *odds)[::-1].cumsum()
            if against.max(initial=0) * self.row_worth > _MISLEADS:
                last = own[-int(against.argmax()) - 1 :]
                if last.mean() < self.min_precision:
                    self.drop_alternative(
                        rule, reasons.misleads(HitCount(int(last.sum()), len(last)))
                    )
                    return True
            if age >= min(self.ticks_for(_PROBATION), _LONGEST_MEMORY / 2):
                gain = worth[holds & alone].sum() / age
                margin = round(gain - CONDITION_COST * len(rule.conditions), 9)
                margins[rule] = margin, HitCount(int(own.sum()), len(own)), age
        worst = min(margins, key=margins.__getitem__, default=None)
        if worst is None or margins[worst][0] >= 0:
            return False
        self.drop_alternative(worst, reasons.adds_little(*margins[worst][1:]))
        return True

    def _compare_kinds(self, worth: NDArray[np.float64]) -> None:
        """Change over if the other kind has been clearly better, allowing for its size."""
        held = _as_array(self._checklist_held) * 1 - _as_array(self._alternative_held)
        extra = len(self.checklist.conditions) - sum(len(x.conditions) for x in self.alternatives)
        if not (self.checklist.conditions or self.uses_checklist):
            return
        for part, needed in _LEADS if self.rules else _FIRST_LEADS:
            last = max(1, len(worth) // part)
            lead = (worth * held)[-last:]
            margin = (lead.sum() / last - CONDITION_COST * extra) * (1 - 2 * self.uses_checklist)
            error = math.sqrt((lead**2).sum() / independent_share(lead)) / last
            is_better = round(margin - needed * error, 9) > 0 and last >= self.ticks_for(8)
            if is_better or not self.checklist.conditions:
                self.change_over(reasons.changed_over(not self.uses_checklist, last))
                return


def _as_array(values: bytearray) -> NDArray[np.bool_]:
    return np.frombuffer(bytes(values), np.bool_)
