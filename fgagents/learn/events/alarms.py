"""Scores rules as alarms: a stretch of steps in which some rule holds is one alarm."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fgagents.durations import DAY
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.errors import FgagentsError
from fgagents.learn.events.reading import EventLog
from fgagents.learn.holdout.scores import SIGNIFICANCE, Score
from fgagents.learn.holdout.temporal_split import TRAINING_SHARE
from fgagents.tables.arrays import Floats
from fgagents.tables.conditions import Condition, Rule, unlagged
from fgagents.tables.series.intervals import PAST_ALL_STEPS, Intervals, after, in_at_least
from fgagents.theory.metrics import wilson

_SHIFTS = 8  # each way from a target, at which the alarm is looked up to see how usual it is
_BLOCK = 4  # targets within so many times a rule's reach may be one burst, and count once


def split_log(log: EventLog) -> tuple[Intervals, Intervals, str]:
    """The steps to learn from, those held out, and how. The last 30% of the rows are held out."""
    timeline = log.timeline
    watched, places = timeline.watched, timeline.places[timeline.order]
    at = int(TRAINING_SHARE * len(places))
    if _holds_out_series(log):
        cuts = np.where(watched.ends <= places[at], watched.ends, watched.starts)
        how = "the last 30% of the series, whole"
    else:
        cut = np.partition(places % timeline.stride, at)[at]
        cuts = watched.starts // timeline.stride * timeline.stride + cut
        cuts = cuts.clip(watched.starts, watched.ends)
        how = "the last 30% of the rows in time"
    early, late = cuts > watched.starts, cuts < watched.ends
    training = Intervals(watched.starts[early], cuts[early])
    if not training.has(log.targets).any():
        raise FgagentsError(f"the target never happens before the held-out part, {how}")
    return training, Intervals(cuts[late], watched.ends[late]), how


def _holds_out_series(log: EventLog) -> bool:
    """Whether whole series are held out: with no clock, late steps are unlike early ones."""
    return log.timeline.series.time is None and len(log.timeline.watched.starts) >= 10


def condition_steps(log: EventLog, condition: Condition, backwards: bool = False) -> Intervals:
    """The steps in which a condition holds; or would hold, if time ran `backwards`."""
    lag = 1 - condition.lag - condition.span if backwards else condition.lag
    return after(log.kinds[unlagged(condition)], lag, condition.span, condition.times)


def alarms_of(log: EventLog, rules: Sequence[Rule], backwards: bool = False) -> Intervals:
    """The stretches in which one of these rules holds."""
    each = [
        in_at_least(rule.level, [condition_steps(log, c, backwards) for c in rule.conditions])
        for rule in rules
    ]
    return in_at_least(1, each)


def reach_of(rules: Sequence[Rule]) -> int:
    """The furthest lag at which these rules look."""
    return max((c.lag + c.span - 1 for rule in rules for c in rule.conditions), default=0)


def followed(alarms: Intervals, targets: Counts) -> Bits:
    """Which alarms have one of these sorted targets."""
    return np.asarray(targets.searchsorted(alarms.ends) > targets.searchsorted(alarms.starts))


def alarm_score(log: EventLog, rules: Sequence[Rule], period: Intervals) -> Score:
    """The score of these rules' alarms in a period."""
    timeline, alarms = log.timeline, alarms_of(log, rules)
    series, targets = timeline.series, log.targets_in(period)
    lengths, announced = period.shared(alarms), targets[alarms.has(targets)]
    true = followed(alarms, targets)
    # An alarm whose target came in the other period is not false. One cut off by the log's end is.
    false = int(np.sum((lengths > 0) & ~followed(alarms, log.faults)))
    count, steps, on = int(true.sum()) + false, max(1, period.size), int(lengths.sum())
    recall, wrong = len(announced) / max(1, len(targets)), on - len(announced)
    warning_times = _warning_steps(log, rules, announced) * series.step
    weeks = max(1, int(period.shared(timeline.lives).sum())) * series.step / (7 * DAY)
    return Score(
        int(period.has(timeline.places).sum()),
        float(true.sum() / max(1, count)),
        recall,
        count,
        1 - (wrong + len(targets) - len(announced)) / steps,
        (recall + 1 - wrong / max(1, steps - len(targets))) / 2,
        events=len(targets),
        announced=len(announced),
        false_alarms=false,
        false_alarms_per_week=false / weeks if series.dated else None,
        median_warning=float(np.median(warning_times)) if len(warning_times) else None,
        time_under_alarm=on / steps,
    )


def announced_within(log: EventLog, kind: Condition, lags: Counts) -> tuple[Floats, Floats]:
    """For each lag, return two shares: of targets, and of all steps, preceded by the event."""
    first, watched = log.timeline.series.lags[0], log.timeline.watched
    windows = [after(log.kinds[kind], first, lag - first + 1) for lag in lags.tolist()]
    return (
        np.array([window.has(log.targets).mean() for window in windows]),
        np.array([watched.shared(window).sum() / watched.size for window in windows]),
    )


def _warning_steps(log: EventLog, rules: Sequence[Rule], targets: Counts) -> Counts:
    """For each announced target, the steps since the event that completed a rule for it."""
    longest = np.zeros(len(targets), np.int64)
    for rule in rules:
        ages = []
        for condition in rule.conditions:
            events = np.append(log.kinds[unlagged(condition)], PAST_ALL_STEPS)
            oldest = events.searchsorted(targets - (condition.lag + condition.span - 1))
            age = targets - events[np.minimum(oldest + condition.times - 1, len(events) - 1)]
            ages.append(np.where(age >= condition.lag, age, -1))
        longest = np.maximum(longest, np.sort(ages, axis=0)[-rule.level])
    return longest


def evidence_against_chance(
    log: EventLog, rules: Sequence[Rule], period: Intervals, calendar: bool = True
) -> tuple[float, int]:
    """Test whether the rules announce more targets than chance would.

    Return the evidence in nats, and the number of separate bursts of targets. The chance level is
    how often the alarm is on anyway, by the highest of several estimates.
    """
    alarms, reach = alarms_of(log, rules), reach_of(rules) + 1
    targets = log.targets_in(period)
    if not len(targets):
        return 0.0, 0
    _, bursts, sizes = np.unique(
        targets // (_BLOCK * reach), return_inverse=True, return_counts=True
    )
    weights = 1 / sizes[bursts] / len(sizes)
    seen = float(weights @ alarms.has(targets))
    each = _usual_shares(log, alarms, targets, reach, calendar)
    shares = [float(weights @ share) for share in each]
    shares.append(period.shared(alarms).sum() / period.size)
    shares.append(_share_in_bursts(log, rules, alarms, period))
    usual = float(max(shares))
    return excess(seen, usual, len(sizes)), len(sizes)


def excess(seen: float, usual: float, trials: int) -> float:
    """The log likelihood ratio of a share of so many trials, if it is above the usual share."""
    pairs = ((seen, usual), (1 - seen, 1 - usual)) if seen > usual and usual < 1 - 1e-9 else ()
    return max(0.0, trials * sum(a * math.log(a / b) for a, b in pairs if a > 1e-9))


def held_out_alarms(log: EventLog, rules: Sequence[Rule], period: Intervals, how: str) -> Score:
    """`alarm_score`, with the test against chance."""
    nats, bursts = evidence_against_chance(log, rules, period)
    p_value = math.erfc(math.sqrt(nats)) / 2 if nats else 1.0
    return alarm_score(log, rules, period)._replace(
        split=how,
        split_kind="groups" if _holds_out_series(log) else "later",
        split_reason="alarms must be scored on what the rules did not see",
        beats_chance=p_value < SIGNIFICANCE,
        p_value=p_value,
        units=bursts,
    )


def _share_in_bursts(
    log: EventLog, rules: Sequence[Rule], alarms: Intervals, period: Intervals
) -> float:
    """Estimate the share of targets under alarm that bursts of all events would explain.

    If bursts were the only link, other rows would be under alarm as often as targets are, and the
    rules' events would follow targets as often as they precede them. The lower of these two
    estimates is returned. No event can follow a target that ends its series, so such targets are
    compared with the other series' last rows instead.
    """
    places, targets = log.timeline.places[log.timeline.order], log.targets_in(period)
    is_other = period.has(places) & ~np.isin(places, log.faults)
    series = places // log.timeline.stride
    is_first, is_last = np.diff(series, prepend=-1) != 0, np.diff(series, append=-1) != 0

    def share(rows: Bits) -> float:
        return float(alarms.has(places[rows]).sum() / max(1, rows.sum()))

    if np.isin(targets, places[is_last]).mean() > 0.5:
        # A series' first row is never under alarm, and would make the others' share seem low.
        return max(share(is_other & ~is_first), share(is_other & is_last))
    _, _, mirrored = wilson(alarms_of(log, rules, True).has(targets).sum(), len(targets))
    return float(min(mirrored, share(is_other)))


def _usual_shares(
    log: EventLog, alarms: Intervals, targets: Counts, reach: int, calendar: bool
) -> Iterator[Floats]:
    """For each target, the share of like steps of its own series that are under alarm.

    Those are the steps around it, and with the `calendar` the same time of other days and weeks. So
    a busy machine, a busy spell or a daily rhythm is not taken for a link between two events.
    """
    timeline = log.timeline
    series, shifts = timeline.series, [reach]
    if calendar and series.dated:
        shifts += [round(days * DAY / series.step) for days in (1, 7) if series.step < days * DAY]
    for shift in shifts:
        like = targets + shift * np.arange(-_SHIFTS, _SHIFTS + 1)[:, None]
        known = timeline.watched.has(like) & (like // timeline.stride == targets // timeline.stride)
        if np.median(counts := known.sum(axis=0)) >= 3:  # else the log is too short to compare
            yield (alarms.has(like) & known).sum(axis=0) / counts
    own = timeline.watched.starts.searchsorted(targets, "right") - 1
    whole = Intervals(timeline.watched.starts[own], timeline.watched.ends[own])
    yield alarms.shared(whole) / (whole.ends - whole.starts)
