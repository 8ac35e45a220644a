"""Detects rows that are not independent: duplicates, visits of one subject, or runs in time.

A shuffled split would put such a row's twin in the training set, and inflate the score. Each test
asks for two things: that the target agrees in the related rows, and that something other than a
real rule can explain it. The thresholds are rules of thumb, and flags override them.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Counts
from fgagents.learn.holdout.correlation import (
    agreement_along,
    agreement_within,
    autocorrelation,
    correlation_within,
    ranks_of,
)
from fgagents.tables import Column
from fgagents.tables.arrays import dense_rank

Columns = Mapping[str, Column]

_MIN_Z = 4  # standard errors: many columns and strides are tried, and chance must not pass
_MAX_COLUMNS = 40  # columns examined, which is enough to tell whether the others correlate too
_LONGEST_STRIDE = 24  # the most series that may be interleaved in a log
_FEW_VALUES = 20
_SUBJECT = re.compile(
    r"patient|subject|participant|respondent|person|individual|proband|user|customer|client"
    r"|student|pupil|employee|member|player|speaker|author|household|family|animal|mouse|specimen"
    r"|session|device|machine|(^|[\W_])(id|pid|uid|name)($|[\W_])|(?-i:[a-z](Id|ID)$)",
    re.IGNORECASE,
)
# "machine type" and "kind of customer" name a category, and no subject.
_CATEGORY = re.compile(r"(^|[\W_])(type|kind|category|segment|status)($|[\W_])", re.IGNORECASE)
_TIME = re.compile(
    r"time|date|stamp|epoch|(^|[\W_])(t|ts|sec|second|minute|hour|day|week|month|year|step|tick"
    r"|frame|cycle)s?($|[\W_])",
    re.IGNORECASE,
)


class RunOrder(NamedTuple):
    """An order in which the target comes in runs: by `column`, or the file's if that is None."""

    column: str | None
    order: Counts
    stride: int
    """Rows from one to the next of the same series, where several are interleaved."""


def find_subject(columns: Columns, codes: Counts) -> str | None:
    """The column that names a subject with several rows, if there is one."""
    found = {}
    for name, column in columns.items():
        values = column.values[~column.missing]
        labelled = column.type.kind == "text" or (values == values.round()).all()
        if column.type.kind == "date" or not labelled or len(values) < len(codes) / 2:
            continue
        # A blank names nobody: as groups of one, blanks would make a few values look like many.
        rows = np.flatnonzero(~column.missing)
        groups = dense_rank(values)
        sizes = np.bincount(groups)
        if len(sizes) < 8 or len(sizes) > 0.9 * len(rows) or sizes.max() > len(codes) / 3:
            continue
        kappa, z_score = agreement_within(groups, codes[rows])
        others = (c.take(rows) for c in islice(columns.values(), _MAX_COLUMNS) if c is not column)
        if z_score > _MIN_Z and _names_subjects(column, groups, list(others), codes[rows], kappa):
            found[name] = _has_subject_name(column), kappa, -len(sizes)
    return max(found, key=found.__getitem__, default=None)


def groups_of(column: Column) -> Counts:
    """A group for each value, and one for each row that has none."""
    levels = dense_rank(column.values)
    own = np.where(column.missing, len(levels) + np.arange(len(levels)), levels)
    return dense_rank(own)


def find_duplicates(columns: Columns, codes: Counts) -> Counts | None:
    """A group for each distinct row, if rows repeat more than their columns' few values explain."""
    length = len(codes)
    groups, chance = np.zeros(length, np.int64), np.ones(length)
    for column in columns.values():
        levels = dense_rank(column.values)
        groups = dense_rank(groups * length + levels)
        if groups.max() >= 0.95 * length:
            return None
        chance *= np.bincount(levels)[levels] / length  # of the row, if columns were independent
    sizes = np.bincount(groups)[groups]
    # A row that makes up much of the table, such as one of zeros, is common by nature.
    common = sizes > max(10, length / 25)
    copied = (sizes - 1 > 2 * length * chance) & ~common
    if groups.max() < 25 or copied.mean() < 0.1:
        return None
    groups = dense_rank(np.where(common, length + np.arange(length), groups))
    return groups if agreement_within(groups, codes).z_score > _MIN_Z else None


def find_runs(columns: Columns, codes: Counts) -> RunOrder | None:
    """The order, if any, in which the target comes in runs that a model could memorise."""
    if len(codes) < 2 * _LONGEST_STRIDE:
        return None
    for name, order in _orders(columns, len(codes)):
        labels = codes[order]
        alike = [agreement_along(labels, stride) for stride in range(1, _LONGEST_STRIDE + 1)]
        best = max(kappa for kappa, _ in alike)
        stride = next(at for at, one in enumerate(alike, 1) if one.kappa >= 0.8 * best or best < 0)
        kappa, z_score = alike[stride - 1]
        if kappa < 0.2 or z_score < _MIN_Z:
            continue
        others = [
            columns[other].take(order) for other in islice(columns, _MAX_COLUMNS) if other != name
        ]
        if name is None and _is_sorted(others):
            continue
        drifts = [autocorrelation(column, stride) for column in others if not _is_monotone(column)]
        changes = np.count_nonzero(np.diff(labels))
        if changes < 2 * len(np.unique(labels)) - 1:
            # So few runs are a file sorted by class, or one real threshold, unless all drifts.
            leaks = len(drifts) > 1 and np.median(drifts) > 0.9 and _has_measurement(others)
        else:
            # With many long runs, thresholds on the time itself can memorise them.
            memorised = name is not None and changes > 7 and kappa > 0.7
            leaks = memorised or max(drifts, default=0) > 0.5
        if leaks:
            return RunOrder(name, order, stride)
    return None


def _has_subject_name(column: Column) -> bool:
    return bool(_SUBJECT.search(column.name) and not _CATEGORY.search(column.name))


def _names_subjects(
    column: Column, groups: Counts, others: list[Column], codes: Counts, kappa: float
) -> bool:
    """Whether a column that groups the target is an identifier, and not a real predictor."""
    count, text = groups.max() + 1, column.type.kind == "text"
    correlations = [correlation_within(other, groups) for other in others]
    named = _has_subject_name(column)
    if not text and not named:
        # Neighbouring values of a measurement go with similar rows; those of a key do not. One
        # witness can mislead: a count that rises and falls has the same value on distant dates.
        alike = [at for at in np.argsort(correlations)[::-1] if correlations[at] > 0.3]
        witnesses = [*(ranks_of(others[at]) for at in alike), codes]
        means = [np.bincount(groups, witness) / np.bincount(groups) for witness in witnesses]
        smooth = [np.mean(np.diff(one) ** 2) < one.var() for one in means]
        if smooth[0] or np.mean(smooth) > 0.5:
            return False
    if correlations and np.median(correlations) > 0.3 and (named or (count >= 15 and kappa > 0.2)):
        return True
    # If no other column correlates, a few pure groups are a rule, and many are subjects.
    rare = codes == np.bincount(codes).argmin()
    holders = np.count_nonzero(np.bincount(groups, rare) > np.bincount(groups) / 2)
    return bool(kappa > 0.5 and holders >= (6 if named else 20))


def _orders(columns: Columns, length: int) -> Iterator[tuple[str | None, Counts]]:
    """The rows in the order of each column that may be a time, and then in the file's."""
    for name, column in islice(columns.items(), _MAX_COLUMNS):
        timed = column.type.kind == "date" or (column.type.kind == "number" and _TIME.search(name))
        if timed and len(np.unique(column.values)) > max(_FEW_VALUES, length / _LONGEST_STRIDE):
            yield name, np.argsort(column.values, kind="stable")
    yield None, np.arange(length)


def _is_sorted(columns: list[Column]) -> bool:
    """Whether the file's order comes from its columns: one measure, or several categories."""
    for column in filter(_is_monotone, columns):
        steps = np.diff(column.values[~column.missing])
        counts = np.mean(steps == np.median(steps)) > 0.5 and np.median(steps) != 0
        if column.type.kind == "number" and not counts and not _TIME.search(column.name):
            return len(np.unique(column.values)) > _FEW_VALUES
    # Cut the rows into blocks by each column whose values stand together in the blocks so far.
    left = [ranks for c in columns if (ranks := dense_rank(c.values)).max() < _FEW_VALUES]
    blocks = np.zeros(len(columns[0].values) if columns else 0, np.int64)
    while keys := [at for at, levels in enumerate(left) if _are_contiguous(blocks, levels)]:
        blocks = dense_rank(blocks * _FEW_VALUES + left.pop(keys[0]))
    return bool(blocks.max(initial=0) > len(blocks) / 4 or not (left or _has_measurement(columns)))


def _are_contiguous(blocks: Counts, levels: Counts) -> bool:
    cells = blocks * _FEW_VALUES + levels
    return bool(np.count_nonzero(np.diff(cells)) + 1 == len(np.unique(cells)))


def _is_monotone(column: Column) -> bool:
    steps = np.diff(column.values[~column.missing])
    return column.type.kind != "text" and bool((steps >= 0).all() or (steps <= 0).all())


def _has_measurement(columns: list[Column]) -> bool:
    """Whether some column is numeric, with many distinct values."""
    return any(c.type.kind != "text" and len(np.unique(c.values)) > _FEW_VALUES for c in columns)
