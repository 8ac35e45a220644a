"""The paper's whole loop as SimPy processes: sample, drain, keep the best bit, sample again.

`explore` builds precise rules from the rows that the present ones miss, `review` tries to improve
one, and `gather_votes` builds the checklist. They use only the public methods of `Simulation`.
docs/growing.md tells it in words.
"""

from collections.abc import Iterator

import numpy as np

from fgagents.method import reasons
from fgagents.method.evidence import evidence
from fgagents.method.live_rule import LiveRule
from fgagents.method.predictor import Predictor
from fgagents.method.rules import BitCondition, GrownRule
from fgagents.method.trial import JointGraph
from fgagents.method.votes import MOST_CONDITIONS, checklist_vote, narrowing_vote, widening_vote
from fgagents.method.workspace import Process, Vote, Workspace

# Every stream gets these constants. A length of time is in rows that have the target's rarer value.
EXPLORERS = 5  # for each target
STAGGER = 30  # between the explorers' starts
PATIENCE = 4, 9  # a trial's first round lasts from 2**4 to 2**9, drawn at random
MORE_PATIENCE = 1.5  # times as long for each further round
NEAR = 0.5  # the share of explorers' trials that start from a rule that nearly held
GUESS = 0.6  # the share of later rounds that keep their best bit even if it does not stand out
BEATS_CHANCE, BEATS_MINIMUM = 9.0, 2.0  # the evidence for a new rule
FIRST_REVIEW, FIRST_ROUND, LONGEST_ROUND = 48, 16, 256  # of reviews, and of the checklist's trials
FIRST_REST, LONGEST_REST = 80, 2000  # between trials
CARRIED = 0.9  # the share of a checklist trial's evidence that outlasts a change of the checklist
COUNTS_JUDGED = 3  # by that trial: those at which the target is least certain


class Loop:
    """The processes that grow one target's rules."""

    def __init__(self, space: Workspace, predictor: Predictor) -> None:
        self.space, self.sim, self.rng, self.predictor = space, space.sim, space.rng, predictor
        self.first_bits: dict[JointGraph, BitCondition] = {}  # of the explorers' running trials
        reviews = map(self.review, predictor.alternatives)
        for process in (self.gather_votes(), *map(self.explore, range(EXPLORERS)), *reviews):
            self.sim.env.process(process)

    def explore(self, rank: int) -> Process[None]:
        """Run one trial after another. Each that finds no rule doubles the rest before the next."""
        predictor, rest, last_trial = self.predictor, 0, self.sim.tick
        yield from predictor.rest(STAGGER * rank)
        while True:
            # One explorer is enough while the checklist does well, and none if no row is missed.
            while (rank and predictor.outdone) or predictor.last_miss[0] < last_trial:
                yield from predictor.wait(32)
            yield from predictor.wait(int(self.rng.integers(1, 30)))  # so that samples differ
            rule = yield from self.seek_rule()
            if rule:
                predictor.add_alternative(rule)
                self.sim.env.process(self.review(rule))
            rest, last_trial = 0 if rule else min(2 * rest + 16, LONGEST_REST), self.sim.tick
            yield from predictor.rest(rest, precise=True)

    def seek_rule(self) -> Process[LiveRule | None]:
        """One trial: pre-select a condition in each round, until they make a precise rule."""
        predictor = self.predictor
        trial = self.begin_trial(None, GrownRule((), 0), reasons.seeks(predictor.output))
        chosen = self.nearest_conditions(trial) if self.rng.random() < NEAR else {}
        chance = predictor.min_precision if chosen else predictor.unexplained.precision
        patience, rule = 2 ** self.rng.uniform(*PATIENCE), None
        while len(chosen) < MOST_CONDITIONS:
            draft = GrownRule(tuple(chosen), len(chosen))
            yield from trial.begin_round(draft, {draft.level: chance}, self.inhibitors(None))
            vote = yield from self.preselect(trial, patience)
            if not vote:
                rule = self.new_rule(trial, chosen) if self.is_precise(trial) else None
                break
            self.first_bits.setdefault(trial, vote.condition)
            chosen[vote.condition] = reasons.chosen(trial.number, vote)
            chance = trial.seen.precision if vote.is_guess else vote.holding.precision
            patience *= MORE_PATIENCE
        self.first_bits.pop(trial, None)
        self.end_trial(trial, reasons.MADE_A_RULE if rule else reasons.FOUND_NOTHING)
        return rule

    def preselect(self, trial: JointGraph, patience: float) -> Process[Vote | None]:
        """One round: sample, and drain until a bit stands out or the conditions are precise."""
        is_first, standings = not trial.rule.conditions, None
        avoided = self.first_bits.values() if is_first else ()  # so that trials do not begin alike
        trial.sample()
        for ticks in self.pauses(patience):
            yield from self.predictor.wait(ticks)
            standings = trial.read() or standings
            least = self.predictor.min_precision
            vote = standings and narrowing_vote(trial, standings, least, avoided)
            if vote or self.is_precise(trial):
                return vote
        # No bit of an exclusive or stands out alone, so a trial sometimes goes on with a guess.
        if standings and (is_first or self.rng.random() < GUESS):
            return narrowing_vote(trial, standings, least, avoided, is_guess=True)
        return None

    def review(self, rule: LiveRule) -> Process[None]:
        """Try to narrow a precise rule, and then to widen it, with ever longer rests and trials."""
        predictor, failures = self.predictor, 0
        while rule in predictor.alternatives:
            narrows = failures % 2 == 0 or rule.level == 1
            count, start, vote = rule.level - (not narrows), rule.snapshot(), None
            trial = self.begin_trial(rule, start, reasons.reviews(rule.name, narrows))
            chances = {count: max(rule.chances[count], 0.1)}
            yield from trial.begin_round(start, chances, self.inhibitors(rule))
            trial.sample()
            for ticks in self.pauses(min(FIRST_REVIEW * 2 ** (failures // 2), LONGEST_ROUND)):
                trial.try_own_conditions()
                # On a slow stream, one episode must not undo a rule that has long been right.
                row_worth = predictor.row_worth
                yield from predictor.wait(ticks)
                standings = trial.read(row_worth)
                if rule not in predictor.alternatives:
                    break
                choose = narrowing_vote if narrows else widening_vote
                vote = standings and choose(trial, standings, predictor.min_precision)
                if vote:
                    reason = reasons.chosen(trial.number, vote)
                    rule.apply(vote, narrows, reason)
                    predictor.note("changed", rule, reason)
                    break
            self.end_trial(trial, reasons.CHANGED_A_RULE if vote else reasons.FOUND_NOTHING)
            failures = 0 if vote else failures + 1
            rest = min(4 * 2**failures, LONGEST_REST) if failures else 0
            yield from predictor.rest(rest, precise=True)

    def gather_votes(self) -> Process[None]:
        """Run trials in which conditions join and leave the checklist, with rests between them."""
        predictor, rule, rest = self.predictor, self.predictor.checklist, 0
        while True:
            began = self.sim.tick
            yield from predictor.rest(rest)
            while predictor.last_error < began:  # nothing is left to explain
                yield from predictor.wait(32)
            trial = self.begin_trial(rule, rule.snapshot(), reasons.seeks_votes(rule.name))
            trial.least_pressure = 0.3  # a weak vote needs a long life to show
            length, has_changed = FIRST_ROUND, False
            while length <= LONGEST_ROUND:  # a round that changes nothing doubles the next
                vote = yield from self.seek_vote(trial, rule, length)
                if vote:
                    predictor.refit(rule)
                    is_usual = vote.holding.rows > vote.failing.rows  # so it raises most counts
                    reason = reasons.chosen(trial.number, vote)
                    rule.apply(vote, is_usual, reason)
                    predictor.refit(rule, changed_for=reason)
                length, has_changed = (FIRST_ROUND, True) if vote else (2 * length, has_changed)
            self.end_trial(trial, reasons.FOUND_NOTHING)
            rest = FIRST_REST if has_changed else min(2 * rest + FIRST_REST, LONGEST_REST)

    def seek_vote(self, trial: JointGraph, rule: LiveRule, length: int) -> Process[Vote | None]:
        """One round of the checklist's trial: sample and drain until a vote stands out."""
        self.predictor.refit(rule)
        carry = CARRIED if length == FIRST_ROUND else 1
        yield from trial.begin_round(rule.snapshot(), self.uncertain_counts(rule), [], carry)
        for ticks in self.pauses(length, 8 + self.predictor.ticks_for(length - FIRST_ROUND) / 8):
            trial.sample()
            trial.try_own_conditions()
            yield from self.predictor.wait(ticks)
            standings = trial.read()
            vote = standings and checklist_vote(trial, standings, rule.slope)
            if vote:
                return vote
        return None

    def is_precise(self, trial: JointGraph) -> bool:
        """Whether a trial's conditions clearly beat chance, and the minimum precision."""
        predictor, least = self.predictor, self.predictor.min_precision
        if not trial.rule.conditions or trial.seen.precision <= least:
            return False
        chance = min(predictor.rate, predictor.unexplained.precision)
        beaten = evidence(*trial.seen, np.array([chance, least])) * predictor.row_worth
        return bool((beaten > (BEATS_CHANCE, BEATS_MINIMUM)).all())

    def nearest_conditions(self, trial: JointGraph) -> dict[BitCondition, str]:
        """Of the rule that came nearest to holding in the last missed row, those that held."""
        row, held = self.predictor.last_miss
        if not held:
            return {}
        rule, spikes = min(held, key=lambda x: x[0].level - len(x[1]) + self.rng.random())
        sources = {link.source.name for link in spikes}
        kept = [c for c in rule.conditions if self.space.source_of(c)[0] in sources]
        return dict.fromkeys(kept, reasons.borrowed(trial.number, rule.name, row))

    def uncertain_counts(self, rule: LiveRule) -> dict[int, float]:
        """The counts of conditions that have the most surprises, with their chances."""
        chances = np.array(rule.chances)
        surprises = (rule.tallies[1] + 0.01) * chances * (1 - chances)
        counts = np.argsort(-surprises.round(9), kind="stable")[:COUNTS_JUDGED].tolist()
        return {count: rule.chances[count] for count in counts}

    def new_rule(self, trial: JointGraph, chosen: dict[BitCondition, str]) -> LiveRule:
        """Make a rule that needs all of a trial's conditions."""
        reason = reasons.precise(trial.number, trial.seen)
        rule = LiveRule(self.space, trial.number, reason, len(chosen))
        tallies = np.zeros((2, len(chosen) + 1))
        # Until more is known, one condition short counts as 20 rows like any other.
        tallies[:, -2:] = np.transpose(
            [(self.predictor.unexplained.precision * 20, 20), trial.seen]
        )
        rule.build(chosen, len(chosen), tallies)
        return rule

    def pauses(self, patience: float, first: float = 8) -> Iterator[float]:
        """The ticks between looks at a round's edges, which lengthen until its patience ends."""
        predictor, delay = self.predictor, self.sim.settings.target_delay
        began = predictor.now + delay
        yield first + delay
        while predictor.now - began < predictor.ticks_for(patience) + 16:
            yield first + (predictor.now - began) / 5

    def inhibitors(self, reviewed: LiveRule | None) -> Iterator[str]:
        """The other precise rules, as they are when this is gone through."""
        yield from (rule.name for rule in self.predictor.alternatives if rule is not reviewed)

    def begin_trial(self, reviewed: LiveRule | None, rule: GrownRule, reason: str) -> JointGraph:
        """Add a trial to the graph."""
        trial = JointGraph(self.space, self.predictor.target, rule, reason)
        self.predictor.trials[trial] = reviewed
        return trial

    def end_trial(self, trial: JointGraph, reason: str) -> None:
        """Take a trial out of the graph."""
        del self.predictor.trials[trial]
        trial.end(reason)
