"""Rows of bits, or a table, as the bits that a `Grower` reads."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from fgagents import limits
from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.feed import as_block, with_names
from fgagents.engine.rows.packed import PackedRows, count_bits, pack_bits
from fgagents.engine.rows.targets import is_array
from fgagents.engine.rows.times import SpikeRows
from fgagents.errors import FgagentsError, listing, quote
from fgagents.growth.encoding import RowEncoding, TableEncoding
from fgagents.growth.start import Start
from fgagents.growth.targets import GivenTargets, column_targets, separate_targets
from fgagents.method.growing import check_width
from fgagents.tables import Table
from fgagents.tables.bits.grid import BitGrid
from fgagents.tables.bits.log_task import log_time, with_history
from fgagents.tables.bits.task import Task, means_yes, named_columns, useful_columns
from fgagents.tables.conditions import Condition, Label, held, unlagged
from fgagents.tables.memory import NumberedPlaces, as_table
from fgagents.tables.modelgraph import distinct_names
from fgagents.tables.series.steps import lag_lengths
from fgagents.tables.series.timeline import Series, calendar_names, series_of, with_index
from fgagents.tables.table import MissingCodes, find_column, typed_column, with_missing

_CUTS = 9  # quantiles of a column of numbers; BitGrid adds a cut at each of its ends


class Source(NamedTuple):
    """Bits to learn from.

    Attributes:
        rows: Checked rows if they are at hand, or else the user's stream.
        targets: Their targets.
        encoding: What the bits mean.
        notes: What was inferred or left out.
        order: If the rows are at hand, those to read, in their order in time.
        in_time: Whether the user said that this order is one of time.
        series: For a log of several series, each row's series.
    """

    rows: Any
    targets: GivenTargets
    encoding: RowEncoding
    notes: list[str]
    order: Counts | None
    in_time: bool
    series: Counts | None = None


class TableOptions(NamedTuple):
    """The arguments of `grow` that only a table takes."""

    ignore: Iterable[str] = ()
    keep: Iterable[str] = ()
    text: Iterable[str] = ()
    missing: MissingCodes = ()
    time: str | None = None
    step: str | float | timedelta | None = None
    by: str | None = None


class _TableBit(NamedTuple):
    """A bit's test, the test of its absence if a model can state one, and its rows."""

    test: Condition
    opposite: Condition | None
    words: Words


def row_source(
    rows: Any, given: Any, names: Sequence[str], positive: Label | None, lags: object, start: Start
) -> Source:
    """Rows of bits in any form. Sparse rows stay sparse, and a stream is not read."""
    notes: list[str] = []
    targets = separate_targets(given, positive, start.questions, notes)
    order = None
    if is_array(rows) and is_array(targets.bits):
        whole = as_block(rows, targets.bits)
        order = np.arange(whole.size)
        if whole.size:  # an empty list has no width of its own
            rows, targets = whole.rows, targets._replace(bits=whole.targets)
    step = rows.step if isinstance(rows, SpikeRows) else None
    units = [] if lags is None else [unit for _, unit in lag_lengths(lags)]
    in_seconds = isinstance(step, timedelta) or any(units)
    size = step.total_seconds() if isinstance(step, timedelta) else step
    first, last = start.lags_with(lags, size)
    series = Series(None, None, 1, False, (first, last)) if last else None
    rows, own_names = with_names(rows)
    names = list(names) or list(own_names) or _names_by_position(rows, start)
    encoding = RowEncoding(names, range(first, last + 1), series, size, in_seconds)
    return Source(rows, targets, encoding, notes, order, bool(lags is not None or last or step))


def _names_by_position(rows: Any, start: Start) -> list[str]:
    """The start's names for rows that have none, unless their number shows that they do not fit."""
    names = [name for name in start.types if name not in NumberedPlaces(limits.GRID_CELLS)]
    return names if (getattr(rows, "shape", None) or [len(names)])[-1] == len(names) else []


def table_source(
    data: Any,
    given: Any,
    positive: Label | None,
    lags: object,
    target_delay: int,
    start: Start,
    options: TableOptions,
) -> Source:
    """A table, whose targets are `given` as its columns' names, or else apart from it."""
    time, by, before = options.time, options.by, start.series
    if before and (before.time or before.by):
        time, by = time or before.time, by or before.by
    log = lags is not None or time is not None or before is not None
    if not log and (options.step is not None or by is not None):
        raise FgagentsError("--step and --by are for a log: give --lags too")
    table = as_table(with_index(data, time, by), as_file=True)
    table = replace(with_missing(table, options.missing), notes=list(table.notes))
    time, by = (
        None if name is None else find_column(table, name, f" for {flag}")
        for name, flag in ((time, "--time"), (by, "--by"))
    )
    kept = named_columns(table, options.keep, "keep")
    ignored = named_columns(table, options.ignore, "ignore")
    texts = named_columns(table, options.text, "read as text")
    targets, inside = _targets(table, given, positive, start, texts, log)
    if not log and (both := [name for name in targets.sources if inside and name in ignored]):
        raise FgagentsError(f"the target {quote(both[0])} cannot be ignored")
    pasts = [name for name in targets.sources if inside and name not in ignored]
    if before and before.lags[1]:  # a past that the start left out stays out
        pasts = [name for name in pasts if name in start.types or name in kept]
    time, clocks = log_time(table, targets.sources, time, by, ignored)
    left_out = {*ignored, *targets.sources, *({*clocks, by} - kept)}
    task = _task(table, [n for n in table.names if n not in left_out], kept, texts, log, start)
    task = task._replace(codes=np.zeros(len(table), np.int64))
    if log:
        before = _series(table, time, by, options.step, lags, start)
        lags = start.lags_with(lags, before.seconds) if before else lags or 0
        kept |= set(start.types)
        task = with_history(
            task, table, time, by, options.step, lags, pasts, kept, (before, start.types)
        )
    order = np.flatnonzero(task.codes >= 0)
    if time is not None:
        order = order[np.argsort(task.column(time).values[order], kind="stable")]
    words, encoding = _encoded(task, order, targets, target_delay, start)
    series = task.timeline.names if by is not None else None
    return Source(PackedRows(words, len(table)), targets, encoding, table.notes, order, log, series)


def _targets(
    table: Table, given: Any, positive: Label | None, start: Start, texts: set[str], log: bool
) -> tuple[GivenTargets, bool]:
    """A table's targets, and whether they are its own columns."""
    names = [given] if isinstance(given, str) else given
    if given is None and not (names := [question.name for question in start.questions]):
        raise FgagentsError(f"name the target, one of the columns {listing(table.names)}")
    # A list of texts is each row's label if it is as long as the table, and they are not columns.
    if isinstance(names, list | tuple) and names and all(isinstance(x, str) for x in names):
        are_columns = len(set(names)) == len(names) and set(names) <= set(table.names)
        if are_columns or len(names) != len(table) or isinstance(given, str):
            return column_targets(table, names, positive, start.questions, texts, log), True
    targets = separate_targets(given, positive, start.questions, table.notes)
    whole = as_block(np.zeros((len(table), 0), np.bool_), targets.bits)
    if own := [name for name in targets.sources if name in table.names]:
        table.notes.append(f"left out, for having a target's name: {listing(own)}")
    return targets._replace(bits=whole.targets), False


def _task(
    table: Table, names: list[str], kept: set[str], texts: set[str], log: bool, start: Start
) -> Task:
    """Those of these columns that rules may use. A start's columns are read as it read them."""
    for name in {c.column: None for c in start.conditions}:
        if name not in table.names and name not in calendar_names(start.series):
            raise FgagentsError(f"{table.name} has no column {quote(name)}, which the start needs")
    columns = {n: typed_column(table, n, start.types[n]) for n in names if n in start.types}
    new = [name for name in names if name not in columns]
    if columns and (unread := [name for name in new if name not in kept]):
        table.notes.append(
            f"left out, as in the start: {listing(unread)}; --keep uses such a column"
        )
        new = [name for name in new if name in kept]
    columns |= useful_columns(table, new, kept, texts, log or bool(columns))
    return Task(list(columns), columns.__getitem__, "", (), np.zeros(0, np.int64), None)


def _series(
    table: Table, time: str | None, by: str | None, step: object, lags: object, start: Start
) -> Series | None:
    """Decide how to put a log in time when there is a start: as the start did, if possible."""
    before = start.series
    if not start.questions:
        return None
    if before and step is None and (before.time, before.by) == (time, by):
        return before
    keys = (
        None if n is None else typed_column(table, n, start.types.get(n), labels=True)
        for n in (time, by)
    )
    series = series_of(next(keys), next(keys), step, 0 if lags is None else lags)
    if before and before.is_timed and (series.step, series.dated) != (before.step, before.dated):
        raise FgagentsError(
            "the start's lags count steps of another length: drop --step and --time"
        )
    return series


def _encoded(
    task: Task, order: Counts, targets: GivenTargets, target_delay: int, start: Start
) -> tuple[Words, TableEncoding]:
    """The packed bits of all the table's rows, and what they mean."""
    reach = dict(task.history.lags) if task.history else dict.fromkeys(task.names, range(1))
    for name in reach.keys() & targets.sources:  # a target's past is read only once it is known
        reach[name] = range(max(reach[name].start, target_delay + 1), reach[name].stop)
    names = [name for name in task.names if reach[name]]
    grid = BitGrid(names, task.column, np.arange(len(task.codes)), cuts=_CUTS)
    grid.bits([unlagged(c) for c in start.conditions if c.column in names])
    bits = list(_paired(grid))
    if not bits:
        raise FgagentsError("no column parts the rows, so there is nothing to learn from")
    spans = [reach[bit.test.column] for bit in bits]
    lags = range(min(span.start for span in spans), max(span.stop for span in spans))
    check_width(len(bits), len(lags), targets.bits.shape[1])
    types = grid.types_for(grid.conditions)
    series = task.timeline.series if task.history else None
    if series:
        types |= {n: types.get(n) or task.column(n).type for n in (series.time, series.by) if n}
        if lags != range(1) and (task.timeline.earlier(order, 1) != np.r_[-1, order[:-1]]).any():
            bits, lags = _written_out(bits, spans, task), range(1)
            spans = [lags] * len(bits)
    encoding = TableEncoding(
        distinct_names([_name(bit) for bit in bits]),
        lags,
        series,
        step=series.seconds if series else None,
        in_seconds=True,
        tests=[bit[:2] for bit in bits],
        reach=spans,
        types=types,
    )
    return np.array([bit.words for bit in bits]), encoding


def _paired(grid: BitGrid) -> Iterator[_TableBit]:
    """Keep one bit of each test and its negation, since the `Grower` can test for absence.

    Growing costs more the more bits are on, so of `>` and `<=` the rarer is kept. In a column with
    missing cells neither negates the other, so both are kept.
    """
    sizes, every_row = count_bits(grid.words), grid.all_rows
    alike: dict[tuple[str, bytes], list[int]] = {}
    for at, test in enumerate(grid.conditions):
        alike.setdefault((test.column, grid.words[at].tobytes()), []).append(at)

    def preference(at: int) -> tuple[bool, bool, int]:
        _, op, value = grid.conditions[at][:3]
        return op == "!=", not (op == "==" and means_yes(value)), sizes[at]

    taken: set[int] = set()
    for at, test in enumerate(grid.conditions):
        if at not in taken:
            negations = alike.get((test.column, (every_row & ~grid.words[at]).tobytes()), [])
            pair = [at, *[other for other in negations if other not in taken][:1]]
            taken.update(pair)
            own, *other = sorted(pair, key=preference)
            opposite = grid.conditions[other[0]] if other else None
            yield _TableBit(grid.conditions[own], opposite, grid.words[own])


def _written_out(bits: list[_TableBit], spans: list[range], task: Task) -> list[_TableBit]:
    """A bit for each test at each lag, for a log in which a lag is not a count of rows.

    That is so with gaps, several series, or rows that share a step. Where a lag
    finds no row, neither a test nor its negation holds, so each has a bit.
    """
    timeline, rows = task.timeline, np.arange(len(task.codes))
    pairs = list(zip(bits, spans, strict=True))
    tests = [
        test._replace(lag=lag, step=timeline.series.seconds)
        for bit, span in pairs
        for lag in span
        for test in bit[:2]
        if lag and test is not None
    ]
    limits.check_limit("the log's bits, with one for each lag", len(tests), limits.BITS)
    limits.check_limit("its bits times its rows", len(tests) * len(rows), limits.GRID_CELLS)
    return [bit for bit, span in pairs if 0 in span] + [
        _TableBit(test, None, pack_bits(held(test, task.column(test.column), timeline, rows)))
        for test in tests
    ]


def _name(bit: _TableBit) -> Condition | str:
    """What a bit's input is called: its test, or for a column of yes and no, just that column."""
    column, op, value = bit.test[:3]
    has_two_values = bit.opposite is not None and bit.opposite.op == op == "=="
    return column if has_two_values and means_yes(value) else bit.test
