"""Reads a table as a log of events: whether it is one, its step, and the kinds of event in it."""

import hashlib
import re
from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fgagents import limits
from fgagents.durations import DAY, HOUR, MONTH
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.indexing import run_starts
from fgagents.errors import FgagentsError, quote
from fgagents.tables import Column, ColumnType, Table
from fgagents.tables.arrays import Floats, dense_rank
from fgagents.tables.bits.grid import BitGrid
from fgagents.tables.bits.task import Task
from fgagents.tables.columns import strip_zero_decimals
from fgagents.tables.conditions import Condition, holds
from fgagents.tables.series.event_timeline import EventTimeline
from fgagents.tables.series.intervals import Intervals
from fgagents.tables.series.steps import (
    in_words,
    infer_step,
    lag_lengths,
    lag_range,
    parse_step,
)
from fgagents.tables.series.timeline import (
    Series,
    check_time_column,
    describe,
    series_and_times,
    series_of,
    time_gaps,
)
from fgagents.tables.table import place_of, typed_column

_MOST_KINDS = 2000  # of one column, the most frequent
_FEW_CODES = 20  # a column with at most so many different integers holds codes, whatever its name
_CODE_NAME = re.compile(
    r"code|event|error|alarm|fault|type|message|msg|(^|[\W_])id$", re.IGNORECASE
)
_STEPS = 60  # the fewest steps in the longest lag, if the stamps are fine enough
_STRAY_SPANS = 3  # a time so many of the log's lengths from its middle is a mistake
_ROUND = (1, 2, 5, 10, 15, 30)


@dataclass(frozen=True, eq=False)
class EventLog:
    """A log of events, ready to learn from.

    Attributes:
        task: Its columns, and for each row whether it is the target.
        targets: The steps that are to be announced.
        faults: All the steps in which the target happens: under `--starts`, its repeats too.
        kinds: Each kind of event that could announce it, with the steps in which it happens.
        within: Whether the question was "within so long", so that a window is the plainest answer.
    """

    task: Task
    timeline: EventTimeline
    targets: Counts
    faults: Counts
    kinds: dict[Condition, Counts]
    within: bool

    def targets_in(self, period: Intervals) -> Counts:
        """The steps of a period that are to be announced."""
        return self.targets[period.has(self.targets)]


def why_events(
    task: Task, table: Table, time: str | None, by: str | None, step: object, lags: object
) -> str | None:
    """Return the reason to read the log as events, or None. A doubt is added to the notes.

    A log of events needs a column of labels that change from row to row. If the times are
    irregular, that may be the target's column, or one with a name like "event". If they are
    regular, it must be the target's column, there must be no numeric readings, and the target must
    not be a lasting state. Many short cases that begin alike or end soon are a process log, and not
    events.
    """
    if time is None or task.source or task.positive is None:
        return None
    keys = _keys(table, time, by)
    target = typed_column(replace(table, notes=[]), task.target, labels=True)
    others = [c for c in map(task.column, task.names) if c.name != time and c.type.kind != "date"]
    names, times = series_and_times(keys[time], keys.get(by or ""), len(table))
    order = np.lexsort((times, names))
    with suppress(FgagentsError):  # as when lags are times that need a finer step
        by_row = series_of(keys[time], keys.get(by or ""), step, lags).by_row
        if by_row and _are_processes(names[order], times[order], target.values[order]):
            return None
    regular = _regular_share(time_gaps(names, times), keys[time].type.kind == "date")
    # A column that is mostly blank is a detail of some events, not a sensor's.
    numbers = [c for c in others if c.type.kind == "number" and c.missing.mean() < 0.5]
    readings = [c for c in numbers if not (_CODE_NAME.search(c.name) and _holds_codes(c, None))]
    labels = [c for c in (target, *others) if _names_events(c, target, order)]
    # Beside a reading, or a yes and a no, a column of labels may be a setting: its name must tell.
    if readings or not (labels and labels[0] is target):
        named = [c for c in labels if _CODE_NAME.search(c.name)]
    else:
        named = labels
    # Beside a reading, lags in steps more likely mean a table of parts or payments than of events.
    timed = len(readings) == 1 and regular < 0.2 and any(unit for _, unit in lag_lengths(lags))
    if named and (timed if readings else regular < 0.5):
        return f"its times are irregular, and {quote(named[0].name)} names what happened"
    if labels and labels[0] is target and not readings:
        if all(_follows_from(c, target) for c in others) and not _lasts(task, order):
            return f"each row only names an event in {quote(target.name)}"
        if np.mean((np.diff(times[order]) == 0) & (np.diff(names[order]) == 0)) > 0.1:
            return f"a step often has several values of {quote(target.name)}"
    if regular < 0.2:
        table.notes.append("the times are irregular: if each row is an event, see --within")
    return None


def read_events(
    task: Task,
    table: Table,
    time: str | None,
    by: str | None,
    step: object,
    lags: object,
    within: object,
    past: str | None,
    texts: Container[str],
    starts: bool,
) -> EventLog:
    """The log of a task. `past` is the target's column, if its other values may announce it."""
    if task.positive is None:
        raise FgagentsError("a log of events has one target: give --positive, not --all-classes")
    keys, happens = _keys(table, time, by), task.codes == task.positive
    if time is not None:
        keys[time] = _without_strays(keys[time], table)
    series = _series(keys.get(time or ""), keys.get(by or ""), happens, step, lags, within, table)
    series = replace(series, starts=starts)
    timeline = EventTimeline(series, keys.__getitem__, len(table))
    if not len(timeline.order):
        raise FgagentsError(f"{table.name}: no row has both a time and a series")
    table.notes.append(describe(series))
    table.notes.extend(timeline.notes(lambda row: place_of(table, row)))
    columns = {name: task.column(name) for name in task.names if name not in keys}
    if past is not None:
        columns[past] = _own_column(table, past, past in texts, past == task.target)
    distinct: dict[bytes, tuple[Condition, Counts]] = {}
    # Of kinds that are always together, such as an event and its message, the first is kept.
    for name in sorted(columns, key=lambda name: (not _CODE_NAME.search(name), name != past)):
        column = columns[name]
        if len(column.categories) > _MOST_KINDS:
            table.notes.append(f"only the {_MOST_KINDS:,} commonest of {quote(name)} are tried")
        for kind in _kinds(column, column if name == task.target else None):
            rows = holds(kind, column)
            # The target must not announce itself, nor may its own message or severity.
            is_target = happens[rows].mean() > (1 + happens.mean()) / 2
            if not is_target or (series.lags[0] == 0 and name != past):
                steps = timeline.steps_of(rows)
                distinct.setdefault(hashlib.sha256(steps.tobytes()).digest(), (kind, steps))
    if not (kinds := dict(distinct.values())):
        raise FgagentsError(f"{table.name} has no event but the target, so none can announce it")
    task = task._replace(names=list(columns), column=(keys | columns).__getitem__)
    targets = faults = timeline.steps_of(happens)
    if starts:
        targets = faults[np.diff(faults, prepend=-timeline.stride) > max(1, series.lags[1])]
        table.notes.append(
            f"the target starts {len(targets):,} times; {len(faults) - len(targets):,} repeats, "
            "each within the longest lag of the one before, are not scored"
        )
    return EventLog(task, timeline, targets, faults, kinds, within is not None)


def _own_column(table: Table, name: str, is_text: bool, is_target: bool) -> Column:
    """The column that the target comes from. Codes such as 2.1 and 2.10 are kept apart."""
    as_text = partial(typed_column, table, name, ColumnType("text", verbatim=True))
    if is_text:
        return as_text()
    column = typed_column(table, name, labels=is_target)
    if is_target and column.type.kind == "number":
        spellings = {strip_zero_decimals(text) for text in as_text().categories}
        if len(spellings) > len(np.unique(column.values)):
            return as_text()
    return column


def _keys(table: Table, time: str | None, by: str | None) -> dict[str, Column]:
    quiet = replace(table, notes=[])
    keys = {name: typed_column(quiet, name, labels=True) for name in (time, by) if name}
    if time is not None:
        check_time_column(keys[time])
    return keys


def _without_strays(time: Column, table: Table) -> Column:
    """Blank the times that lie far from all others, since they would add false silence."""
    known = np.sort(time.values[np.isfinite(time.values)])
    if len(known) < 20:
        return time
    low, high = known[[edge := 1 + len(known) // 100, -1 - edge]]
    strays = np.abs(time.values - (low + high) / 2) > _STRAY_SPANS * (high - low)
    if high == low or not strays.any():
        return time
    table.notes.append(
        f"{strays.sum():,} of the times lie far from all the others, and are taken for mistakes; "
        f"first at {place_of(table, int(strays.argmax()))}"
    )
    return replace(time, values=np.where(strays, np.nan, time.values))


def _regular_share(gaps: Floats, dated: bool) -> float:
    """The share of the gaps that are one sampling step long."""
    return float(np.mean(np.abs(gaps / infer_step(gaps, dated) - 1) < 0.11)) if len(gaps) else 1


def _are_processes(names: Counts, times: Floats, labels: Floats) -> bool:
    """Whether short series are the cases of a process: they begin alike, or end soon."""
    firsts = run_starts(names)
    lives = np.fmax.reduceat(times, firsts) - times[firsts]
    alike = np.unique(labels[firsts], return_counts=True)[1].max() > 0.7 * len(firsts)
    return bool(alike or np.nanmedian(lives) < (np.nanmax(times) - np.nanmin(times)) / 3)


def _holds_codes(column: Column, target: Column | None) -> bool:
    """Whether a column's numbers are labels."""
    distinct = np.unique(column.values[~column.missing])
    named = len(distinct) <= _FEW_CODES or _CODE_NAME.search(column.name)
    return column is target or bool(named and (distinct == distinct.round()).all())


def _names_events(column: Column, target: Column, order: Counts) -> bool:
    """Whether a column has labels that change from row to row, as states and readings do not."""
    values = column.values[order][~column.missing[order]]
    shares = np.unique(values, return_counts=True)[1] / max(1, len(values))
    is_text, is_named = column.type.kind == "text", bool(_CODE_NAME.search(column.name))
    if len(shares) < 3 - (is_text and "event" in column.name.casefold()):
        return False
    if not is_text and not is_named:  # a reading moves by little at a time
        return column is target and bool(np.abs(np.diff(values)).mean() > 0.9 * values.std())
    return bool(np.mean(np.diff(values) != 0) > (1 - shares @ shares) / 3)


def _lasts(task: Task, order: Counts) -> bool:
    """Whether the target follows itself far more often than by chance, as a polled state does."""
    on = task.codes[order] == task.positive
    return bool((on[1:] & on[:-1]).sum() > on.sum() * (0.2 + 0.8 * on.mean()))


def _follows_from(column: Column, labels: Column) -> bool:
    """Whether each label always has the same value in this column, as a code has its severity."""
    codes = dense_rank(labels.values)
    pairs = codes * len(codes) + dense_rank(np.nan_to_num(column.values, nan=-np.inf))
    return len(np.unique(pairs)) == len(np.unique(codes))


def _kinds(column: Column, target: Column | None) -> Iterator[Condition]:
    """A column's events: each of its labels, or for a reading, its passing a threshold."""
    if column.type.kind == "date":
        return
    values, counts = np.unique(column.values[~column.missing], return_counts=True)
    common = np.sort(values[np.argsort(-counts, kind="stable")[:_MOST_KINDS]]).tolist()
    if column.type.kind == "text":
        yield from (Condition(column.name, "==", column.categories[code]) for code in common)
    elif _holds_codes(column, target):
        codes = (int(code) if code.is_integer() else code for code in common if np.isfinite(code))
        yield from (Condition(column.name, "==", code) for code in codes)
    else:
        # Cuts between rows that lie closer towards each extreme, since a warning is often rare.
        ranked = np.argsort(column.values)[: counts.sum()]
        ranks = np.geomspace(1, len(ranked) / 2, 12).astype(np.int64)
        grid = BitGrid([column.name], lambda _: column, ranked[np.append(ranks, -ranks)])
        yield from (c for c in grid.conditions if c.op in ("<=", ">"))


def _series(
    time: Column | None,
    by: Column | None,
    happens: Bits,
    step: object,
    lags: object,
    within: object,
    table: Table,
) -> Series:
    """The step and the lags, from the user's flags and the stamps."""
    dated, note = time is not None and time.type.kind == "date", table.notes.append
    names, times = series_and_times(time, by, len(happens))
    gaps = time_gaps(names, times)
    if within is not None:
        if lags is not None:
            note("--within says how far to look back, so --lags is not used")
        ends = [parse_step(within, dated, time.name if time else None, "--within")]
    elif lags is None:
        raise FgagentsError("--events needs to know how far to look back: give --within, or --lags")
    else:
        ends = [amount * unit for amount, unit in lag_lengths(lags) if unit and amount and dated]
    if time is None:
        if step is not None:
            raise FgagentsError("--step needs --time: without it, each row is one step")
        size = 1.0
    elif step is not None:
        size = parse_step(step, dated, time.name)
    else:
        size = _resolution(times, gaps, dated)
        if ends:
            size = _step_for(ends, size, dated, _leads(names, times, happens))
        elif len(gaps) and size * lag_range(lags, None)[1] < np.quantile(gaps, 0.1):
            size = infer_step(gaps, dated)  # at the stamps' own step, the lags would reach no row
    if within is None:
        reach = lag_range(lags, size if dated else None)
    else:
        reach = 1, int(ends[0] / size + 1e-6)
        if not reach[1]:
            raise FgagentsError(f"--within {quote(within)} is less than one step")
        limits.check_limit("--within, in steps", reach[1], limits.LAG)
    if not ends and step is None and len(gaps) and _regular_share(gaps, dated) < 0.5:
        far = in_words(reach[1], size if dated else None)
        note(
            f"--lags counts steps, and reaches back {far}; --within takes a length of time instead"
        )
    origin = _origin(times[~np.isnan(times)], size)
    time_name, by_name = time.name if time else None, by.name if by else None
    return Series(time_name, by_name, size, dated, reach, events=True, origin=origin)


def _resolution(times: Floats, gaps: Floats, dated: bool) -> float:
    """The sampling step of a regular log, or else the longest that nearly all the stamps fit."""
    if len(gaps) and _regular_share(gaps, dated) > 0.9:
        return infer_step(gaps, dated)
    if not len(gaps):
        gaps = np.diff(np.unique(times[~np.isnan(times)]))
    for size in _round_steps(dated, np.median(gaps) if len(gaps) else 1):
        if np.sum(np.abs(gaps / size - np.rint(gaps / size)) > 1e-3) <= len(gaps) / 50:
            return size
    return 1e-6


def _round_steps(dated: bool, most: float) -> list[float]:
    """Round lengths up to `most`, the longest first."""
    if dated:
        sizes = [0.001, 0.01, 0.1, *_ROUND, *(60 * n for n in _ROUND), DAY, 7 * DAY]
        sizes += [HOUR * n for n in (1, 2, 3, 4, 6, 8, 12)]
    else:
        sizes = [float(f"{n}e{power}") for power in range(-6, 18) for n in (1, 2, 5)]
    return sorted((float(size) for size in sizes if size <= most * 1.001), reverse=True)


def _leads(names: Counts, times: Floats, happens: Bits) -> Floats:
    """For each target, the time since its series' last earlier stamp."""
    order = np.lexsort((~happens, times, names))
    leads = np.diff(times[order])[(np.diff(names[order]) == 0) & happens[order][1:]]
    return np.asarray(leads[leads > 0])


def _step_for(ends: list[float], resolution: float, dated: bool, leads: Floats) -> float:
    """A round step that divides these lengths.

    It is fine enough to part the targets from the rows before them, but no finer than the stamps.
    """
    wanted = min(max(ends) / _STEPS, np.quantile(leads, 0.01) if len(leads) else np.inf)
    sizes = [resolution, *_round_steps(dated, min(ends))]
    if not dated:  # a rule counts steps, which should be easy to turn into the column's own numbers
        wanted, sizes = min(wanted, 1), [resolution, *(10.0**power for power in range(-6, 18))]
    sizes = sorted(size for size in sizes if max(ends) / limits.LAG <= size <= min(ends) * 1.001)
    whole = [size for size in sizes if all(abs(n / size - round(n / size)) < 1e-6 for n in ends)]
    sizes = whole or sizes or [min(ends)]
    return max((size for size in sizes if size <= max(wanted, resolution)), default=sizes[0])


def _origin(times: Floats, step: float) -> float:
    """Where a step begins: at 0, unless the stamps scatter closely about the edge of a step."""
    turns = times / step % 1
    centre = np.exp(2j * np.pi * turns).mean() if len(times) else 0
    on_grid = (np.abs(turns - np.rint(turns)) < 1e-7).all()
    if abs(centre) < 0.8 or (on_grid and step < MONTH):
        return 0.0
    return float(np.round(np.angle(centre) / (2 * np.pi) - 0.5, 3) * step)
