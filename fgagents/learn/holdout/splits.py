"""Assigns rows to folds, so that dependent rows are held out together."""

from dataclasses import dataclass, replace

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.errors import FgagentsError, quote
from fgagents.learn.holdout.dependence import (
    Columns,
    find_duplicates,
    find_runs,
    find_subject,
    groups_of,
)
from fgagents.tables import Column
from fgagents.tables.arrays import dense_rank
from fgagents.tables.series.timeline import check_time_column

FOLDS = 5
_MOST_STRETCHES = 50  # short runs are joined into so many units, as slow trends may span them


@dataclass(frozen=True)
class Split:
    """Which rows are held out together.

    Attributes:
        kind: "shuffled", "groups", "stretches" or "later".
        how: The split in a few words.
        why: The reason for it.
        folds: Each row's fold, or -1 if it is in none.
        units: Each row's unit: what a test may count as independent of the others.
    """

    kind: str
    how: str
    why: str
    folds: Counts
    units: Counts


def shuffled(codes: Counts, rng: np.random.Generator, why: str) -> Split:
    """A stratified split: a fifth of each class in each fold."""
    rows = np.arange(len(codes))
    return Split("shuffled", "rows shuffled", why, _stratified_folds(rows, codes, rng), rows)


def requested_split(
    codes: Counts, rng: np.random.Generator, group: Column | None, time: Column | None
) -> Split:
    """The split of --group or --time. With both, whole groups in the order of their starts."""
    if time:
        check_time_column(time)
    for column in filter(None, (group, time)):
        if len(np.unique(column.values[~column.missing])) < 2:
            raise FgagentsError(
                f"column {quote(column.name)} needs two values to split the rows by"
            )
    if time is None:
        assert group is not None
        return grouped(groups_of(group), codes, rng, f"each {quote(group.name)}", "--group asks so")
    together = groups_of(group or time)
    starts = np.full(together.max() + 1, np.inf)  # rows with no time go last
    np.fmin.at(starts, together, time.values)
    order = np.lexsort((together, starts[together]))
    split = _stretches(order, together, codes, 1, quote(time.name), "--time asks so")
    if group is None:
        return split
    how = f"{split.how}, with each {quote(group.name)} in one"
    return replace(split, how=how, why="--group and --time ask so", units=together, kind="groups")


def inferred_split(
    used: Columns, unused: Columns, codes: Counts, rng: np.random.Generator
) -> Split:
    """Infer the split from the dependence between rows, which `unused` columns can also show."""
    columns = {**unused, **used}
    if subject := find_subject(columns, codes):
        why = "it seems to name a subject, whose rows are alike"
        return grouped(groups_of(columns[subject]), codes, rng, f"each {quote(subject)}", why)
    copies = find_duplicates(used, codes)
    together = np.arange(len(codes)) if copies is None else copies
    # Copies that stand together would look like runs, so only the first of each is looked at.
    firsts = np.sort(np.unique(together, return_index=True)[1])
    if runs := find_runs({name: c.take(firsts) for name, c in columns.items()}, codes[firsts]):
        place = np.zeros(together.max() + 1, np.int64)
        place[together[firsts[runs.order]]] = np.arange(len(firsts))
        order = np.argsort(place[together], kind="stable")
        along = "the file" if runs.column is None else quote(runs.column)
        return _stretches(order, together, codes, runs.stride, along, "the target comes in runs")
    if copies is not None:
        why = f"{len(codes) - len(firsts):,} rows repeat another"
        return grouped(copies, codes, rng, "a row's copies", why)
    return shuffled(codes, rng, "there is no sign of copies, subjects or runs in time")


def grouped(groups: Counts, codes: Counts, rng: np.random.Generator, what: str, why: str) -> Split:
    folds = _stratified_folds(groups, codes, rng)
    return Split("groups", f"grouped, with {what} in one fold", why, folds, groups)


def _stratified_folds(groups: Counts, codes: Counts, rng: np.random.Generator) -> Counts:
    """Each row's fold. Groups are sorted by their mean class and dealt in turn, to stratify."""
    order = rng.permutation(groups.max() + 1)
    means = np.bincount(groups, codes) / np.bincount(groups)
    folds = np.empty(len(order), np.int64)
    folds[order[np.argsort(means[order], kind="stable")]] = np.arange(len(order)) % FOLDS
    return folds[groups]


def _stretches(
    order: Counts, together: Counts, codes: Counts, stride: int, along: str, why: str
) -> Split:
    """A split into five consecutive blocks of `order`, which keeps each group `together`."""
    length, labels = len(order), codes[order]
    folds, units = np.empty(length, np.int64), np.empty(length, np.int64)
    starts = _starts(np.diff(together[order]) != 0)
    folds[order] = dense_rank(starts * FOLDS // length)
    if not folds.any():  # one value holds nearly all the rows
        folds[order] = starts > 0
    units[order] = runs_along(labels, stride)
    return Split("stretches", f"in stretches of {along}", why, folds, units)


def runs_along(labels: Counts, stride: int = 1) -> Counts:
    """Number the independent units of a sequence: runs of equal labels, joined if short."""
    changed = np.append(np.zeros(stride - 1, np.bool_), labels[stride:] != labels[:-stride])
    return dense_rank(_starts(changed) * _MOST_STRETCHES // len(labels))


def _starts(changed: Bits) -> Counts:
    """For each index, where its run began. `changed` marks the last index of each run."""
    return np.maximum.accumulate(np.append(0, np.where(changed, np.arange(1, len(changed) + 1), 0)))
