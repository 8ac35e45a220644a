"""Makes a log's target the start of a lasting fault, so that a fault does not predict itself."""

from collections.abc import Iterator

import numpy as np

from fgagents.engine.rows.bits import Counts
from fgagents.errors import FgagentsError, quote
from fgagents.tables.bits.task import Task
from fgagents.tables.conditions import Rule, shown

_LASTING = 0.25  # of a fault's rows that go on from the row before, from which it is said to last


def only_starts(task: Task) -> Task:
    """The task on the rows in which a fault could start: those that follow a row without it.

    The other rows lose their class, so they are neither learnt from nor scored. Later rows still
    see their values.
    """
    if not task.history:
        raise FgagentsError("--starts is for a log: give --lags too")
    if task.positive is None:
        raise FgagentsError("--starts needs one class: give --positive, and not --all-classes")
    before = _class_before(task)
    codes = np.where((before >= 0) & (before != task.positive), task.codes, -1)
    if not (codes == task.positive).any():
        raise FgagentsError(
            f"--starts: {quote(task.target)} never turns to {quote(task.classes[task.positive])} "
            "from another value within a series"
        )
    if not (codes == 1 - task.positive).any():
        raise FgagentsError(
            f"--starts: {quote(task.target)} turns to {quote(task.classes[task.positive])} "
            "whenever it can, so there is nothing to tell apart"
        )
    return task._replace(codes=codes, starts=True)


def scored_text(task: Task) -> str:
    """Which rows a task of `only_starts` scores."""
    assert task.positive is not None
    fault = f"{shown(task.target)} == {shown(task.classes[task.positive])}"
    return (
        f"Scored: the starts of {fault}, of which the log has "
        f"{np.count_nonzero(task.codes == task.positive):,}. A row counts only if the one before "
        "it was clear, so an alarm within a fault is neither a hit nor a false alarm."
    )


def lasting_notes(task: Task, rules: tuple[Rule, ...]) -> Iterator[str]:
    """A note if a rule reads the past of a target that lasts."""
    own = task.source or task.target
    uses_past = any(c.lag and c.column == own for rule in rules for c in rule.conditions)
    if not uses_past or task.positive is None or task.starts:
        return
    faults = task.codes == task.positive
    going_on = np.mean(_class_before(task)[faults] == task.positive)
    if going_on > max(_LASTING, faults.mean()):
        yield (
            f"a rule reads the target's own past, and {going_on:.0%} of the rows with "
            f"{quote(task.classes[task.positive])} only go on from the row before: --starts asks "
            "what announces the start"
        )


def _class_before(task: Task) -> Counts:
    """For each row, the last class that is known from an earlier step of its series, or -1."""
    last = task.timeline.latest(np.arange(len(task.codes)), 1, task.codes >= 0)
    return np.where(last >= 0, task.codes[last], -1)
