"""Turns a table's task into a log's: its rows in time, and the lags of each column."""

import numpy as np

from fgagents.errors import FgagentsError, listing
from fgagents.files.table import Column, Table
from fgagents.files.table.table import place_of, typed_column
from fgagents.learn.bits.task import LogIndex, Task
from fgagents.learn.series.timeline import Timeline, calendar, describe, series_of


def with_history(
    task: Task,
    table: Table,
    time: str | None,
    by: str | None,
    step: object,
    lags: object,
    past: str | None,
    kept: set[str],
) -> Task:
    """The task with a timeline. `past` is the target's column, if its lags may be used."""
    keys = {name: typed_column(table, name) for name in (time, by) if name is not None}
    series = series_of(keys.get(time or ""), keys.get(by or ""), step, lags)
    timeline = Timeline(series, keys.__getitem__, len(table))
    table.notes.append(describe(series))
    table.notes.extend(timeline.notes(lambda row: place_of(table, row)))
    first, last = series.lags
    columns: dict[str, Column] = {name: task.column(name) for name in task.names if name != time}
    # Later rows are all on one side of any threshold on a date, so dates predict nothing.
    if dates := [n for n, c in columns.items() if c.type.kind == "date" and n not in kept]:
        table.notes.append(f"left out as dates: {listing(dates)}; see --time and --keep")
        columns = {name: column for name, column in columns.items() if name not in dates}
    allowed = dict.fromkeys(columns, range(first, last + 1))
    if past is not None and last:
        # At lag 0, or before the forecast is made, it would give the target away.
        columns[past], allowed[past] = typed_column(table, past), range(max(1, first), last + 1)
    for name, column in calendar(series, keys.__getitem__).items():
        if name not in table.names:  # the calendar is known ahead, so it needs no lag
            columns[name], allowed[name] = column, range(1)
    if not columns:
        raise FgagentsError(f"{table.name} has no column to learn from")
    if by in columns:
        allowed[by] = range(1)
    codes = np.where(np.isnan(timeline.times), -1, task.codes)
    history = LogIndex(timeline, allowed)
    return task._replace(
        names=list(columns), column=(keys | columns).__getitem__, codes=codes, history=history
    )
