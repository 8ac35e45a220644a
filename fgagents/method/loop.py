"""The paper's whole loop as SimPy processes: sample, drain, keep the best bit, sample again.

`explore` builds precise rules from the rows that the present ones miss, `review` tries to improve
one, and `gather_votes` builds the checklist. They use only the public methods of `Simulation`.
docs/growing.md tells it in words.
"""

import math
from collections.abc import Iterator

import numpy as np

from fgagents.method import reasons
from fgagents.method.evidence import evidence, log_odds
from fgagents.method.live_rule import LiveRule
from fgagents.method.predictor import CONDITION_COST, Predictor
from fgagents.method.rules import BitCondition, GrownRule, HitCount
from fgagents.method.trial import Findings, Trial
from fgagents.method.workspace import Process, Vote, Workspace
from fgagents.method.tune import T

# Every stream gets these constants. Evidence is a log-likelihood ratio, and a length of time is in
# rows that have the target's rarer value.
EXPLORERS = T("E", 5)  # for each target
PATIENCE = T("p0", 4), T("p1", 9)  # a round lasts from 2**4 to 2**8, drawn at random
NEAR = T("near", 0.5)  # the share of explorers' trials that start from a rule that nearly held
GUESS = T("guess", 0.6)  # the share of later rounds that keep their best bit even if it does not stand out
STANDS_OUT = T("so", 3.5)  # the evidence for a bit of a precise rule, beyond log(candidates)
BEATS_CHANCE, BEATS_MINIMUM = T("bc", 9.0), 2.0  # the evidence for a new rule
JOINS, LEAVES = T("join", 1.5), T("leave", 3.5)  # the evidence for a change of the checklist
CARRIED = T("carry", 0.9)  # the share of a checklist trial's evidence that outlasts a round
COUNTS_JUDGED = T("K", 3)  # by that trial: those at which the target is least certain
MOST_CONDITIONS = T("most", 40)
LARGEST_VOTE = T("bmax", 5.0)  # in log odds


class Loop:
    """The processes that grow one target's rules."""

    def __init__(self, space: Workspace, predictor: Predictor) -> None:
        self.space, self.sim, self.rng, self.predictor = space, space.sim, space.rng, predictor
        self.first_bits: dict[int, BitCondition] = {}  # of the explorers' trials, by number
        reviews = map(self.review, predictor.alternatives)
        for process in (self.gather_votes(), *map(self.explore, range(EXPLORERS)), *reviews):
            self.sim.env.process(process)

    def explore(self, rank: int) -> Process[None]:
        """Run one trial after another. Each that finds no rule doubles the rest before the next."""
        predictor, rest = self.predictor, T("stag", 30) * rank
        while True:
            began = self.sim.tick
            yield from predictor.rest(rest, precise=rest != T("stag", 30) * rank or not rest)
            while rank >= T("E0", 1) and predictor._outdone:
                yield from self.space.wait(32)
            yield from self.space.wait(self.rng.integers(1, 30))  # so that samples differ
            while predictor.last_miss[0] < began:  # nothing is left to explain
                yield from self.space.wait(32)
            rule = yield from self.seek_rule()
            if rule:
                predictor.add_alternative(rule)
                self.sim.env.process(self.review(rule))
            rest = 0 if rule else min(2 * rest + T("r0", 16), T("rmax", 1000))

    def seek_rule(self) -> Process[LiveRule | None]:
        """One trial: pre-select a condition in each round, until they make a precise rule."""
        predictor = self.predictor
        trial = self.begin_trial(None, GrownRule((), 0), f"seeks a rule for {predictor.output}")
        chosen = self.nearest_conditions(trial) if self.rng.random() < NEAR else {}
        chance = predictor.min_precision if chosen else predictor.unexplained.precision
        patience, rule = 2 ** self.rng.uniform(*PATIENCE), None
        while len(chosen) < MOST_CONDITIONS:
            draft = GrownRule(tuple(chosen), len(chosen))
            yield from trial.begin_round(draft, {len(chosen): chance}, self.inhibitors(None))
            trial.sample()
            vote, findings, stood_out = None, None, True
            for ticks in self.pauses(patience):
                findings = (yield from trial.drain(ticks)) or findings
                vote = self.narrowing_vote(trial, findings)
                if vote or (chosen and self.is_precise(trial.seen)):
                    break
            if not vote and chosen and self.is_precise(trial.seen):
                rule = self.new_rule(trial, chosen)
                break
            if not vote and (not chosen or self.rng.random() < GUESS):
                vote, stood_out = self.narrowing_vote(trial, findings, guess=True), False
            if not vote:
                break
            self.first_bits.setdefault(trial.number, vote.condition)
            chosen[vote.condition] = reasons.chosen(trial.number, vote, stood_out)
            chance = vote.holding.precision if stood_out else trial.seen.precision
            patience *= T("pgrow", 1.5)
        self.first_bits.pop(trial.number, None)
        self.end_trial(trial, "Its conditions are precise." if rule else "No bit stood out.")
        return rule

    def review(self, rule: LiveRule) -> Process[None]:
        """Try to narrow a precise rule, and then to widen it, with ever longer rests and trials."""
        predictor, failures = self.predictor, 0
        while rule in predictor.alternatives:
            narrows = failures % 2 == 0 or rule.level == 1
            count, start = rule.level - (not narrows), rule.snapshot()
            trial = self.begin_trial(rule, start, f"tries to {'narrow' if narrows else 'widen'} {rule.name}")
            chance = max(rule.chances[count], T("wfloor", 0.1))
            yield from trial.begin_round(start, {count: chance}, self.inhibitors(rule))
            trial.sample()
            vote = None
            for ticks in self.pauses(min(T("rp", 48) * 2 ** (failures // 2), T("rpmax", 256))):
                trial.try_own_conditions()
                findings = yield from trial.drain(ticks)
                if rule not in predictor.alternatives:
                    break
                choose = self.narrowing_vote if narrows else self.widening_vote
                if vote := choose(trial, findings):
                    rule.apply(vote, narrows, reasons.chosen(trial.number, vote))
                    predictor.note("changed", rule)
                    break
            self.end_trial(trial, "It chose a condition." if vote else "No bit stood out.")
            failures = 0 if vote else failures + 1
            rest = 2 ** min(failures + T("rr", 2), T("rrmax", 11))
            yield from predictor.rest(rest if failures else 0, precise=True)

    def gather_votes(self) -> Process[None]:
        """Run trials in which conditions join and leave the checklist, with rests between them."""
        predictor, rule, rest = self.predictor, self.predictor.checklist, 0.0
        while True:
            began = self.sim.tick
            yield from predictor.rest(rest)
            while predictor.last_error < began:  # nothing is left to explain
                yield from self.space.wait(32)
            trial = self.begin_trial(rule, rule.snapshot(), f"seeks votes for {rule.name}")
            length, changes = T("L0", 16), 0  # each round that changes nothing doubles the next one's length
            while length <= T("L1", 256):
                predictor.refit(rule)
                carry = CARRIED if length == T("L0", 16) else 1
                yield from trial.begin_round(rule.snapshot(), self.uncertain_counts(rule), [], carry)
                length *= 2
                for ticks in self.pauses(length / 2, first=8 + predictor.ticks_for(length / 2 - T("L0", 16)) / 8):
                    trial.sample()
                    trial.try_own_conditions()
                    if vote := self.checklist_vote(trial, (yield from trial.drain(ticks))):
                        predictor.refit(rule)
                        raises = vote.holding.rows > vote.failing.rows
                        rule.apply(vote, raises, reasons.chosen(trial.number, vote))
                        predictor.refit(rule)
                        predictor.note("changed", rule)
                        length, changes = T("L0", 16), changes + 1
                        break
            self.end_trial(trial, "No vote stood out.")
            rest = min(T("vr", 80) if changes else 2 * rest + T("vr", 80), T("vrmax", 2000))

    def narrowing_vote(self, trial: Trial, found: Findings | None, guess: bool = False) -> Vote | None:
        """The condition that best cuts off the rows in which a rule is wrong, if it stands out."""
        if found is None:
            return None
        predictor = self.predictor
        may = found.usable & (found.evidence > 0) & (found.hits >= 1)
        if not guess:
            may &= found.other_hits < predictor.min_precision * found.other_rows
            may &= found.evidence > math.log(len(may)) + STANDS_OUT
        if len(trial.rule.conditions) >= MOST_CONDITIONS:
            may &= found.own
        scores = np.where(may, found.evidence, 0)
        if not trial.rule.conditions:  # so that explorers do not all begin alike
            scores[[x for x in trial.places_of(self.first_bits.values()) if x < len(may)]] = 0
        return trial.choose(found, int(scores.argmax())) if scores.any() else None

    def widening_vote(self, trial: Trial, found: Findings | None) -> Vote | None:
        """The condition that brings a rule new rows that are about as precise as its own."""
        if found is None:
            return None
        precision = trial.rule.chances[trial.rule.level]
        least = max(T("wid", 0.9) * precision, self.predictor.min_precision)
        may = found.usable & (found.hits / (found.rows + T("wp", 2.0)) >= least)
        may &= found.own | (precision > 0.8 and len(trial.rule.conditions) < MOST_CONDITIONS)
        may &= found.evidence > np.where(found.own, LEAVES, math.log(len(may)) + STANDS_OUT)
        scores = np.where(may, found.evidence * (1 + found.own), 0)
        return trial.choose(found, int(scores.argmax())) if scores.any() else None

    def checklist_vote(self, trial: Trial, found: Findings | None) -> Vote | None:
        """The condition for which one more vote would gain the most, if that is enough."""
        if found is None:
            return None
        with_it = log_odds((found.hits + 0.5) / (found.rows + 1))
        effect = with_it - log_odds((found.other_hits + 0.5) / (found.other_rows + 1))
        # A vote is worth the same as the others. One that overshoots its effect gains less.
        vote = min(self.predictor.checklist.slope, LARGEST_VOTE) * np.where(found.own, T("lf", 1.0), T("jf", 1.0))
        overshoot = np.maximum(vote / np.maximum(effect, 1e-3), 1)
        gains = found.evidence * overshoot * (2 - overshoot)
        # The more candidates look good beyond what chance gives, the less likely each is a fluke.
        good = max(1.0, (found.evidence > 2).sum() - 0.05 * len(gains))
        needed = np.where(found.own, LEAVES, JOINS + math.log(len(gains) / good))
        may = found.usable & (found.own | (len(trial.rule.conditions) < MOST_CONDITIONS))
        scores = np.where(may, gains - needed, 0).round(9)
        return trial.choose(found, int(scores.argmax())) if scores.max() > 0 else None

    def is_precise(self, seen: HitCount) -> bool:
        """Whether conditions with these hits clearly beat chance, and the minimum precision."""
        predictor = self.predictor
        if seen.precision <= predictor.min_precision:
            return False
        chance = min(predictor.rate, predictor.unexplained.precision)
        beaten = evidence(*seen, np.array([chance, predictor.min_precision])) * predictor.row_worth
        return bool((beaten > (BEATS_CHANCE, BEATS_MINIMUM)).all())

    def nearest_conditions(self, trial: Trial) -> dict[BitCondition, str]:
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

    def new_rule(self, trial: Trial, chosen: dict[BitCondition, str]) -> LiveRule:
        """Make a rule that needs all of a trial's conditions."""
        rule = LiveRule(self.space, trial.number, reasons.precise(trial.number, trial.seen))
        tallies = np.zeros((2, len(chosen) + 1))
        tallies[:, -2:] = np.transpose([(self.predictor.unexplained.precision * 20, 20), trial.seen])
        rule.build(chosen, len(chosen), tallies)
        return rule

    def pauses(self, patience: float, first: float = 8) -> Iterator[float]:
        """The ticks between looks at a round's edges, which lengthen until its patience ends."""
        began = self.sim.tick + self.sim.settings.target_delay
        yield first + self.sim.settings.target_delay
        while self.sim.tick - began < self.predictor.ticks_for(patience) + 16:
            yield first + (self.sim.tick - began) / T("look", 5)

    def inhibitors(self, reviewed: LiveRule | None) -> Iterator[str]:
        """The other precise rules, as they are when this is gone through."""
        yield from (rule.name for rule in self.predictor.alternatives if rule is not reviewed)

    def begin_trial(self, reviewed: LiveRule | None, rule: GrownRule, aim: str) -> Trial:
        """Add a trial to the graph."""
        trial = Trial(self.space, self.predictor.target, rule, aim)
        self.predictor.trials[trial] = reviewed
        return trial

    def end_trial(self, trial: Trial, reason: str) -> None:
        """Take a trial out of the graph."""
        del self.predictor.trials[trial]
        trial.end(reason)
