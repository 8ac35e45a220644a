"""Turns a table's task into a log's: its rows in time, and the lags of each column."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fgagents.errors import FgagentsError, listing, quote
from fgagents.tables import Column, ColumnType, Table
from fgagents.tables.bits.task import LogIndex, Task
from fgagents.tables.date_and_time import join_date_and_time
from fgagents.tables.series.steps import lag_range
from fgagents.tables.series.timeline import Series, Timeline, calendar, describe, series_of
from fgagents.tables.table import is_blank, place_of, typed_column


def log_time(
    table: Table, sources: Sequence[str], time: str | None, by: str | None, ignored: set[str]
) -> tuple[str | None, set[str]]:
    """Check a log's key columns. Returns its time column, and all the columns that hold the time.

    `sources` are the targets' columns. The time is in two columns if its date stands apart.
    """
    named = [name for name in (*sources, time, by) if name is not None]
    if twice := [name for name in (time, by) if name is not None and named.count(name) > 1]:
        raise FgagentsError(
            f"--target, --time and --by need different columns, but two are {quote(twice[0])}"
        )
    if by is not None and len(table) and is_blank(table, by):
        raise FgagentsError(f"{table.name}: the column {quote(by)} for --by has only blank cells")
    if time is None:
        return None, set()
    time, clock = join_date_and_time(table, time, by, ignored | set(sources))
    return time, {time, clock or time}


def with_history(
    task: Task,
    table: Table,
    time: str | None,
    by: str | None,
    step: object,
    lags: object,
    pasts: Sequence[str],
    kept: set[str],
    learnt: tuple[Series | None, Mapping[str, ColumnType]] = (None, {}),
) -> Task:
    """The task with a timeline. `pasts` are the targets' columns whose lags may be used.

    `learnt` is the series and the column types of an earlier model, to read the log as it did.
    """
    series, types = learnt
    keys = {n: typed_column(table, n, types.get(n), labels=n == by) for n in (time, by) if n}
    if series is None:
        series = series_of(keys.get(time or ""), keys.get(by or ""), step, lags)
    else:
        series = replace(series, lags=lag_range(lags, series.seconds))
    timeline = Timeline(series, keys.__getitem__, len(table))
    # Lags would reach into the rows of another series.
    repeats = np.diff(timeline.times[timeline.order]) == 0
    if series.lags[1] and by is None and step is None and repeats.sum() > len(table) / 5:
        first_place = place_of(table, int(timeline.order[repeats.argmax()]))
        raise FgagentsError(
            f"{table.name}: {repeats.sum():,} rows repeat a time of {quote(time)}, as at "
            f"{first_place}. Give --by if they are of several series, --within if they are "
            "events, or --step if they are of one series"
        )
    table.notes.append(describe(series))
    table.notes.extend(timeline.notes(lambda row: place_of(table, row)))
    first, last = series.lags
    columns: dict[str, Column] = {name: task.column(name) for name in task.names if name != time}
    # Later rows are all on one side of any threshold on a date, so dates predict nothing.
    if dates := [n for n, c in columns.items() if c.type.kind == "date" and n not in kept]:
        table.notes.append(f"left out as dates: {listing(dates)}; see --time and --keep")
        columns = {name: column for name, column in columns.items() if name not in dates}
    allowed = dict.fromkeys(columns, range(first, last + 1))
    for past in pasts if last else ():
        columns[past] = typed_column(table, past, types.get(past))
        # At lag 0, or before the forecast is made, it would give the target away.
        allowed[past] = range(max(1, first), last + 1)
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
