"""The split of a log, and its baseline: a forecast of "no change"."""

import math
from dataclasses import replace

import numpy as np

from fgagents.engine.rows.bits import Counts
from fgagents.errors import FgagentsError, quote
from fgagents.learn.holdout.splits import Split, grouped, runs_along
from fgagents.tables.arrays import dense_rank
from fgagents.tables.bits.task import Task
from fgagents.tables.series.steps import in_words

TRAINING_SHARE = 0.7
_BLOCKS = 40  # of held-out rows: errors come in runs, so single rows are not independent
_MIN_Z = 1.96  # standard errors by which the rules must lead


def log_split(task: Task, rows: Counts, rng: np.random.Generator) -> Split:
    """Hold out the last 30% of a log in time. Training ends the longest lag before that.

    A log of many short cases is split by whole cases instead, unless it has a clock and a split in
    time leaves two classes on each side. Time is then the safer split, since all the series of one
    period may be unusual in the same way.
    """
    timeline = task.timeline
    series, times = timeline.series, timeline.times[rows]
    if not len(rows):
        raise FgagentsError("no row has both a time and a target")
    cut = np.sort(times)[int(TRAINING_SHARE * len(rows))]
    folds = np.full(len(task.codes), -1)
    folds[rows[times < cut - (series.lags[1] + 0.5) * series.step]] = 1
    folds[rows[times >= cut]] = 0
    cases = dense_rank(timeline.names[rows])
    learnt, tested = (len(np.unique(task.codes[folds == fold])) for fold in (1, 0))
    if timeline.has_cases and cases.any() and (not series.is_timed or min(learnt, tested) < 2):
        what = f"each {quote(series.by)}"
        whole = grouped(cases, task.codes[rows], rng, what, "the log is of many short cases")
        units = np.full(len(task.codes), -1)
        folds[rows], units[rows] = whole.folds, whole.units
        return replace(whole, folds=folds, units=units)
    if not learnt:
        raise FgagentsError(
            f"the log is too short for lags up to {series.lags[1]:,}: no row is left to learn from "
            "before the held-out ones"
        )
    order = timeline.order[folds[timeline.order] == 0]
    units = np.full(len(task.codes), -1)
    units[order] = runs_along(task.codes[order])
    rest = timeline.order[np.isin(timeline.order, rows) & (folds[timeline.order] != 0)]
    units[rest] = units.max() + 1 + runs_along(task.codes[rest])
    gap = in_words(series.lags[1], series.seconds)
    how = f"the last 30% in time, after a gap of {gap}"
    return Split("later", how, "rules with lags must not see the future", folds, units)


def persistence_forecast(task: Task, rows: Counts, learnt: Counts) -> Counts:
    """The persistence forecast: the last class known at the nearest lag, or else the commonest."""
    timeline = task.timeline
    last = timeline.latest(rows, max(1, timeline.series.lags[0]), task.codes >= 0)
    return np.where(last >= 0, task.codes[last], np.bincount(task.codes[learnt]).argmax())


def beats_baseline(task: Task, rows: Counts, ours: Counts, theirs: Counts) -> bool:
    """Whether our balanced accuracy is clearly the higher: a sign-flip test on blocks of time."""
    truth, order = task.codes[rows], np.argsort(task.timeline.places[rows], kind="stable")
    lead = ((ours == truth) * 1 - (theirs == truth)) / np.bincount(truth)[truth]
    sums = np.bincount(np.arange(len(rows)) * _BLOCKS // len(rows), lead[order])
    return bool(sums.sum() > _MIN_Z * math.sqrt(sums @ sums))
