"""Learns the rules that announce an event: windows become bits, and sampled steps become rows.

The usual rounds propose rules on those rows. They are then judged exactly, on all the steps.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from fgagents.durations import DAY, HOUR
from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.indexing import ranges
from fgagents.engine.rows.packed import pack_bits
from fgagents.learn.events.alarms import (
    alarm_score,
    alarms_of,
    condition_steps,
    evidence_against_chance,
    excess,
    followed,
)
from fgagents.learn.events.reading import EventLog
from fgagents.learn.learner import Options, SearchResult
from fgagents.learn.search.forms import learn_class
from fgagents.learn.search.levels import LevelRule
from fgagents.learn.search.problem import BinaryProblem
from fgagents.learn.search.rounds import Pick, RoundRunner
from fgagents.tables.arrays import without
from fgagents.tables.bits.grid import BitGrid
from fgagents.tables.conditions import Condition, Rule, unlagged
from fgagents.tables.model import Model
from fgagents.tables.series.intervals import Intervals, after, in_at_least

_OFFERED, _IN_FULL = 30, 6  # the strongest kinds of event get bits, and the first every window
_THRESHOLDS = 3  # of one reading, each way
_TARGETS, _NEAR, _SILENT = 4000, 12_000, 24_000  # the most rows of each sort
_COUNTED_SPAN = 200  # the longest window of "at least m times", which takes an edge a step
_MANY_SERIES = 1000
_MOST_RULES = 8  # unless the user allows more
_CLEARLY = 0.02  # the gain in quality for which `--within` gives up its plain windows
_TELLING = 4  # nats, from which a kind of event clearly differs from the other rows
_BUSY = 0.15  # a share of the time, past which alarms run into each other
_ROUND = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50)
_Key = tuple[int, tuple[int, ...]]  # a rule's level and bits


class EventGrid(BitGrid):
    """A grid whose rows are the steps in `order` of a log of events, and whose bits are windows."""

    def __init__(self, log: EventLog, steps: Counts, conditions: Sequence[Condition]) -> None:
        super().__init__([], log.task.column, steps)
        self.log, self._in_time = log, steps.argsort()
        self._types = {name: log.task.column(name).type for name in log.task.names}
        self._kinds = {kind: number for number, kind in enumerate(log.kinds)}
        self.bits(conditions)

    def entry(self, condition: Condition) -> tuple[int, Words]:
        on = np.empty(len(self.order), np.bool_)  # sorted steps are found much sooner
        on[self._in_time] = condition_steps(self.log, condition).has(self.order[self._in_time])
        return self._kinds[unlagged(condition)], pack_bits(on)

    def refine(self, bits: object) -> bool:
        return False

    def simpler(self, bit: int, rows: Words) -> list[int]:
        return []


def event_log(learnt: SearchResult) -> EventLog | None:
    """The log of events behind a result, if it is of one."""
    return learnt.grid.log if isinstance(learnt.grid, EventGrid) else None


def learn_alarms(
    log: EventLog, period: Intervals, options: Options, rng: np.random.Generator
) -> SearchResult:
    """Learn from the steps of a period."""
    search = _AlarmSearch(*_part_to_search(log, period, rng), options, rng)
    search.grid.log = log
    gates = search.best(plain=False)
    if log.within and not all(search.is_plain(gate) for gate in gates):
        plain = search.best(plain=True)
        gates = plain if search.quality(plain) + _CLEARLY > search.quality(gates) else gates
    # A rule's own figures are on the whole log, as a user would count them.
    everything, task, series = log.timeline.watched, log.task, log.timeline.series
    assert task.positive is not None

    def counts(others: int, targets: int) -> tuple[int, int]:
        return (others, targets) if task.positive else (targets, others)

    found = []
    for gate in gates:
        score = alarm_score(log, [rule := search.rule(gate)], everything)
        false = score.false_alarms or 0
        figures = counts(false, score.support - false)
        rule = replace(rule, support=score.support, precision=score.precision, counts=figures)
        found.append((rule, gate.picks))
    found.sort(key=lambda one: -one[0].precision)
    rules = tuple(rule for rule, _ in found)
    whole = alarm_score(log, rules, everything)
    missed = len(log.targets) - (whole.announced or 0)
    quiet = round(everything.size * (1 - (whole.time_under_alarm or 0)))
    keys = {name: task.column(name).type for name in (series.time, series.by) if name}
    model = Model(
        task.target,
        task.classes,
        rules,
        task.classes[1 - task.positive],
        counts(max(0, quiet - missed), missed),
        (1.0, 1.0),
        keys | search.grid.types_for(c for rule in rules for c in rule.conditions),
        series=series,
    )
    return SearchResult(model, search.grid, [picks for _, picks in found], search.first)


def _part_to_search(
    log: EventLog, period: Intervals, rng: np.random.Generator
) -> tuple[EventLog, Intervals]:
    """Remove the held-out events from the log, and sample the series if there are very many."""
    if len(period.starts) > _MANY_SERIES:
        targets = log.targets_in(period)
        kept = rng.random(len(period.starts)) * len(targets) < _TARGETS
        kept[period.starts.searchsorted(targets[0], "right") - 1] = True  # so that one is left
        period = Intervals(period.starts[kept], period.ends[kept])
    kinds = {kind: events[period.has(events)] for kind, events in log.kinds.items()}
    return replace(log, kinds=kinds), period


class _AlarmSearch:
    """Proposes rules by rounds of draining, and keeps those that make the best alarms."""

    def __init__(
        self, log: EventLog, period: Intervals, options: Options, rng: np.random.Generator
    ) -> None:
        self.log, self.period, self.limits = log, period, options.limits
        self.targets = log.targets_in(period)
        self.ends = _window_ends(log)
        # What a condition must gain, in nats: more than the best of those tried would by chance.
        self.price = math.log(len(log.kinds) * len(self.ends)) + 2
        conditions = self._offered()
        self.grid = EventGrid(log, self._rows(conditions, rng), conditions)
        self._merits: dict[frozenset[_Key], float] = {}
        positive = np.isin(self.grid.order, self.targets)
        rounds = RoundRunner(self.grid, pack_bits(positive), rng, options.engine, options.overrides)
        self.first = rounds.drain(np.ones((1, len(conditions)), np.bool_), (), self.grid.all_rows)
        self.proposed = [LevelRule((Pick(bit, self.first),), 1) for bit in self.first.kept.tolist()]
        # How many silent steps an announced target is worth is not known, so several are tried.
        worth = max(1.0, float(np.mean(~positive) / np.mean(positive)))
        while worth > 0.25 and not positive.all():
            problem = BinaryProblem(rounds, self.grid.all_rows, worth, options.limits)
            for form in ("rules", "checklist") if options.form == "auto" else (options.form,):
                self.proposed += learn_class(problem, form, [], may_flip=False).gates
            worth /= 5
        # "At least 1 of these" reads better as separate rules.
        least = 1 if options.form == "checklist" else 2
        self.proposed = [g for gate in self.proposed for g in self._each_kind_once(gate, least)]

    def best(self, plain: bool) -> list[LevelRule]:
        """Choose the best set of the proposed rules and their variants.

        With `plain`, only rules that pass `is_plain` are used. If the weakest rule only detects
        that the log had a row, its events are excluded and the rules are chosen again. Of the sets
        found in this way, the one with the highest `quality` is returned.
        """
        aside: set[Condition] = set()
        sets = [self._chosen(plain, aside)]
        while sets[-1] and len(sets) < _MOST_RULES:
            weakest = min(sets[-1], key=self._precision)
            aside |= self._events(weakest)
            others = self._chosen(plain, aside)
            if not self._is_any_row(weakest, others):
                break
            sets.append(others)
        return max(sets, key=self.quality)

    def _events(self, gate: LevelRule) -> set[Condition]:
        return set(map(unlagged, self.rule(gate).conditions))

    def _chosen(self, plain: bool, aside: set[Condition]) -> list[LevelRule]:
        """Add rules one by one while the merit rises. Skip rules that use only `aside` events."""
        pool = {self._key(gate): gate for gate in self.proposed if self._events(gate) - aside}
        if plain:
            pool = {self._key(g): g for gate in pool.values() for g in self._made_plain(gate)}
        gates: list[LevelRule] = []
        while pool and len(gates) < (self.limits.rules or _MOST_RULES):
            leaders = sorted(pool.values(), key=lambda gate: -self._merit([*gates, gate]))[:4]
            tuned = [self._tuned(gate, gates, plain) for gate in leaders]
            tuned = [g for g in tuned if self._events(g) - aside and self._beats_chance(g)]
            tuned = [gate for gate in tuned if self._key(gate) not in map(self._key, gates)]
            better = max(([*gates, gate] for gate in tuned), key=self._merit, default=gates)
            if self._merit(better) <= self._merit(gates):
                break
            fewer = [without(better, at) for at in range(len(gates))]
            gates = max([*fewer, better], key=self._merit)
        return gates

    def rule(self, gate: LevelRule) -> Rule:
        """A rule with no figures yet."""
        conditions = tuple(self.grid.conditions[pick.bit] for pick in gate.picks)
        label = self.log.task.classes[self.log.task.positive or 0]
        return Rule(conditions, label, 0, 0, (), len(conditions) - gate.level)

    def is_plain(self, gate: LevelRule) -> bool:
        """Whether each of a rule's conditions is "at any time" from the nearest lag back."""
        conditions = (self.grid.conditions[pick.bit] for pick in gate.picks)
        return all(c.lag <= self.ends[0] and c.times == 1 for c in conditions)

    def quality(self, gates: list[LevelRule]) -> float:
        """Score the alarms by F1, less their share of the time beyond `_BUSY`.

        Long alarms run into each other, which would otherwise inflate the precision.
        """
        score = alarm_score(self.log, list(map(self.rule, gates)), self.period)
        f1 = 2 * score.precision * score.recall / max(score.precision + score.recall, 1e-9)
        return f1 - max(0, (score.time_under_alarm or 0) - _BUSY)

    def _precision(self, gate: LevelRule) -> float:
        return alarm_score(self.log, [self.rule(gate)], self.period).precision

    def _is_any_row(self, gate: LevelRule, others: list[LevelRule]) -> bool:
        """Whether a rule only detects that the log had a row, as a very common text does.

        That is so if targets follow the rule's events no more often than they follow other rows.
        Targets that far more precise rules announce are not counted.
        """
        least = 2 * self._precision(gate)
        better = [self.rule(other) for other in others if self._precision(other) > least]
        targets = self.targets[~alarms_of(self.log, better).has(self.targets)]
        steps = np.setdiff1d(self.log.timeline.places, self.log.faults)
        steps = steps[self.period.has(steps)]
        for condition in self.rule(gate).conditions:
            starts = steps + condition.lag
            hits = followed(Intervals(starts, starts + condition.span), targets)
            is_own = np.isin(steps, self.log.kinds[unlagged(condition)])
            if is_own.any() and not is_own.all():
                own, rest, usual = hits[is_own], hits[~is_own], hits.mean()
                nats = excess(own.mean(), usual, len(own))
                if nats + excess(1 - rest.mean(), 1 - usual, len(rest)) > _TELLING:
                    return False
        return True

    def _evidence(self, alarms: Intervals) -> float:
        """How much likelier the targets are with one rate under alarm and another elsewhere."""
        on = self.period.shared(alarms).sum() / self.period.size
        return excess(alarms.has(self.targets).mean(), on, len(self.targets))

    def _merit(self, gates: list[LevelRule]) -> float:
        """The rules' evidence, less the price of their conditions."""
        if (key := frozenset(map(self._key, gates))) not in self._merits:
            rules = list(map(self.rule, gates))
            used = [condition for rule in rules for condition in rule.conditions]
            # A window with two free ends, or with a count, had more ways to fit by chance.
            free = sum(c.times > 1 or (c.span > 1 and c.lag > self.ends[0]) for c in used)
            price = self.price * (len(used) + free / 2)
            self._merits[key] = self._evidence(alarms_of(self.log, rules)) - price
        return self._merits[key]

    def _key(self, gate: LevelRule) -> _Key:
        return gate.level, tuple(sorted(pick.bit for pick in gate.picks))

    def _beats_chance(self, gate: LevelRule) -> bool:
        """The test against chance on the training steps, with no allowance for a daily rhythm."""
        nats, _ = evidence_against_chance(self.log, [self.rule(gate)], self.period, calendar=False)
        return nats > self.price - 2

    def _tuned(self, gate: LevelRule, others: list[LevelRule], plain: bool) -> LevelRule:
        """The rule after dropping conditions and changing windows, while that makes it better."""
        while True:
            variants = [g for at in range(len(gate.picks)) for g in self._variants(gate, at)]
            variants = [g for g in variants if not plain or self.is_plain(g)]
            best = max([gate, *variants], key=lambda g: self._merit([*others, g]))
            if best is gate:
                return gate
            gate = best

    def _variants(self, gate: LevelRule, at: int) -> Iterator[LevelRule]:
        """The rule without a condition, and with each other window that survived its round."""
        (bit, origin), before, rest = gate.picks[at], gate.picks[:at], gate.picks[at + 1 :]
        if before or rest:
            yield LevelRule(before + rest, min(gate.level, len(gate.picks) - 1))
        kept, used = origin.kept if origin else np.zeros(0, np.int64), self._key(gate)[1]
        for other in kept[self.grid.groups[kept] == self.grid.groups[bit]].tolist():
            if other not in used:
                yield LevelRule((*before, Pick(other, origin), *rest), gate.level)

    def _each_kind_once(self, gate: LevelRule, least: int) -> list[LevelRule]:
        """An AND as it is; a checklist with one window for each kind of event, at each level."""
        if gate.level == len(gate.picks):
            return [gate]
        picks = tuple({self.grid.groups[pick.bit]: pick for pick in gate.picks[::-1]}.values())
        return [LevelRule(picks[::-1], level) for level in range(least, len(picks) + 1)]

    def _made_plain(self, gate: LevelRule) -> Iterator[LevelRule]:
        """The rule with each window made plain, if the rounds allow."""
        for at in range(len(gate.picks)):
            if not self.is_plain(LevelRule(gate.picks[at : at + 1], 1)):
                others = [g for g in self._variants(gate, at) if len(g.picks) == len(gate.picks)]
                others = [g for g in others if self.is_plain(LevelRule(g.picks[at : at + 1], 1))]
                if not others:
                    return
                gate = max(others, key=lambda g: self._merit([g]))
        yield gate

    def _offered(self) -> list[Condition]:
        """Choose the candidate conditions: the best windows of the most predictive events."""
        ranked = sorted(
            (self._windows(kind) for kind in self.log.kinds), key=lambda found: -found[0]
        )
        offered: list[Condition] = []
        taken: Counter[tuple[object, ...]] = Counter()
        for _, best, plain in ranked:
            # A reading's thresholds are much alike, and must not crowd out the other events.
            family = best[0][:3] if best[0].op == "==" else best[0][:2]
            if taken[family] < _THRESHOLDS and taken.total() < _OFFERED:
                offered += [*best, *plain] if taken.total() < _IN_FULL else best
                taken[family] += 1
        return list(dict.fromkeys(offered))

    def _windows(self, kind: Condition) -> tuple[float, list[Condition], list[Condition]]:
        """A kind's evidence, its best window of each shape, and all its plain windows."""
        events, series, ends = self.log.kinds[kind], self.log.timeline.series, self.ends
        first, last = series.lags

        @cache
        def nats(window: tuple[int, int, int]) -> float:
            near, far, times = window
            return self._evidence(after(events, near, far - near + 1, times))

        def condition(window: tuple[int, int, int]) -> Condition:
            near, far, times = window
            return Condition(*kind[:3], near, far - near + 1, times, series.seconds, event=True)

        plain = [(ends[0], end, 1) for end in ends]
        best = [plain[-1]]
        if after(events, first, last - first + 1).has(self.targets).sum() > 1:
            best = [max(plain, key=nats)]
            best += [(lag, lag, 1) for lag in _common_lags(events, self.targets, first, last)]
            if max(map(nats, best)) > 2:
                # A window that begins just a little later would only risk missing an early target.
                far = best[0][1]
                near = max(((end, far, 1) for end in ends if far / 4 <= end <= far), key=nats)[0]
                best.append(max(((near, end, 1) for end in ends if end >= near), key=nats))
                spans = [end for end in ends if 0 < end - ends[0] < _COUNTED_SPAN]
                counted = [
                    (ends[0], n, m) for n in spans for m in (2, 3, 5) if m <= n - ends[0] + 1
                ]
                best += sorted(counted, key=nats)[-1:]
        return max(map(nats, best)), list(map(condition, best)), list(map(condition, plain))

    def _rows(self, conditions: list[Condition], rng: np.random.Generator) -> Counts:
        """The steps to search on, shuffled: the targets, and samples of the others.

        Steps soon after an event are sampled apart, since silence may be nearly all the time.
        """
        first, last = self.log.timeline.series.lags
        kinds = dict.fromkeys(map(unlagged, conditions))
        reached = [after(self.log.kinds[kind], first, last - first + 1) for kind in kinds]
        near = in_at_least(2, [in_at_least(1, reached), self.period])
        silent = self.period.sample(_SILENT, rng)
        others = np.append(near.sample(_NEAR, rng), silent[~near.has(silent)])
        targets = rng.permutation(self.targets)[:_TARGETS]
        return rng.permutation(np.append(targets, others[~np.isin(others, self.log.faults)]))


def _window_ends(log: EventLog) -> list[int]:
    """The lags at which a window may end: all of a few, or else the round ones."""
    series = log.timeline.series
    first, last = min(max(1, series.lags[0]), series.lags[1]), series.lags[1]
    if last - first < 50:
        return list(range(first, last + 1))
    units = (0.01, 1, 60, HOUR, DAY) if series.dated else [10.0**power for power in range(-6, 18)]
    lengths = [unit * n for unit in units for n in _ROUND] + [90, 90 * 60, 36 * HOUR] * series.dated
    lags = {round(length / series.step) for length in lengths}
    return sorted({first, last} | {lag for lag in lags if first < lag < last})


def _common_lags(events: Counts, targets: Counts, first: int, last: int) -> list[int]:
    """The three lags at which these events most often come before a target."""
    low, high = events.searchsorted(targets - last), events.searchsorted(targets - first, "right")
    counts = (high - low) * ((high - low).cumsum() <= 1_000_000)  # enough pairs to tell
    paired = ranges(low, counts)
    lags, repeats = np.unique(np.repeat(targets, counts) - events[paired], return_counts=True)
    return [int(lags[at]) for at in np.argsort(-repeats, kind="stable")[:3] if repeats[at] > 1]
