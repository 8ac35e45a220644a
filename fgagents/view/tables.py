"""Results as numbers: events in a data frame, a sweep's means, and either as CSV or Parquet."""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fgagents.engine.events import Event
from fgagents.engine.graph import Vertex
from fgagents.errors import FgagentsError, listing, quote, whole_number
from fgagents.fast.firings import Firings
from fgagents.files.disk import FilePath, write_text
from fgagents.files.records import Record, columns_of, write_parquet
from fgagents.files.spreadsheet import csv_line
from fgagents.history.recording import Round, Trace, as_record
from fgagents.theory.metrics import Estimate, wilson

Source = Trace | Round | Firings | Iterable[Event] | Iterable[Record]
_STUDENT = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262)  # 97.5%, by degrees


def to_frame(
    run: Source,
    *,
    ticks: int | Container[int] | None = None,
    vertex: Vertex | None = None,
    kinds: str | Iterable[str] | None = None,
) -> Any:
    """Make a pandas data frame with a row for each event.

    Its columns are `tick`, `kind` and the events' other fields. A column of integers stays one
    where some events lack it. Vertices' names are text unless all are numbers.

    Args:
        run: A trace, one of its rounds, or the events that `Simulation.subscribe` gathered.
            Or what `fire` returns, which gives a `tick` and a `vertex` for each firing.
        ticks: Of a trace or of firings, only the events at this tick, or at these.
        vertex: Only those at this vertex, or on its edges.
        kinds: Only those of this kind, or of these: "fire" gives the firings.

    >>> graph = fgagents.single_graph([0, 1], weight=1, names=["a", "b"])
    >>> rows, targets = [[1, 0], [0, 1]], [1, 0]
    >>> _ = fgagents.drain(graph, rows, targets, max_feedbacks=1, trace="run.jsonl")
    >>> trace = fgagents.read_trace("run.jsonl")
    >>> fgagents.view.to_frame(trace, kinds="weight")[["tick", "from", "weight"]]
       tick from  weight
    0     3    a       2
    1     4    b       0
    """
    try:
        import pandas
    except ImportError:
        raise FgagentsError("to_frame needs pandas: pip install pandas") from None
    if isinstance(run, Firings):
        if kinds is not None and ([kinds] if isinstance(kinds, str) else list(kinds)) != ["fire"]:
            raise FgagentsError(f"what fire returns has only the kind 'fire', not {quote(kinds)}")
        return pandas.DataFrame(_firing_columns(run, ticks, vertex))
    filters = {"ticks": ticks, "vertex": vertex, "kinds": kinds}
    columns = columns_of(_records(run, **{k: v for k, v in filters.items() if v is not None}))
    frame = {}
    for name, cells in (columns or {"tick": [], "kind": []}).items():
        lists = any(isinstance(cell, list) for cell in cells)
        nullable = pandas.Series(cells, dtype=object) if lists else pandas.array(cells)
        frame[name] = nullable if lists or None in cells else cells
    return pandas.DataFrame(frame)


def save_table(rows: Source, path: FilePath) -> None:
    """Write events, firings or other rows as CSV or Parquet, atomically.

    Args:
        rows: Dictionaries, events, a trace, or what `fire` returns.
        path: A name that ends in .parquet gives Parquet. Any other
            gives CSV, with text escaped so that a spreadsheet does not run it as a formula.
    """
    parquet = Path(path).suffix.lower() == ".parquet"
    if isinstance(rows, Firings):
        table = {name: cells.tolist() for name, cells in _firing_columns(rows).items()}
        if parquet:
            write_parquet(table, path)
        else:
            write_text(path, "".join(map(csv_line, [table, *zip(*table.values(), strict=True)])))
        return
    records = list(_records(rows))
    if parquet:
        write_parquet(columns_of(records), path)
        return
    columns = list(dict.fromkeys(name for row in records for name in row))
    lines = (csv_line(row.get(name) for name in columns) for row in records)
    write_text(path, csv_line(columns) + "".join(lines))


def sweep_means(
    rows: Sequence[Record], parameters: Sequence[str], measures: Sequence[str]
) -> list[dict[str, Any]]:
    """Compute the means and 95% intervals that `plot_sweep` draws.

    Args:
        rows: What `sweep` returned.
        parameters: The names of those to group by.
        measures: The names of those to average.

    Returns:
        A dictionary for each combination and measure. It has the parameters, the "measure", its
        "mean" over the "runs" that gave a number, and the "low" and "high" ends of the interval,
        which are NaN for a single run.
    """
    check_columns(rows, [*parameters, *measures])
    figures = ("measure", "mean", "low", "high", "runs")
    if taken := [name for name in parameters if name in figures]:
        raise FgagentsError(f"a parameter is called {quote(taken[0])}, as a figure is: rename it")
    groups = by_setting(rows, parameters)
    estimates = {name: summarise(groups.values(), name) for name in measures}
    return [
        dict(
            zip(
                (*parameters, *figures),
                (*key, name, *estimates[name][at], len(_numbers(group, name))),
                strict=True,
            )
        )
        for at, (key, group) in enumerate(groups.items())
        for name in measures
    ]


def check_columns(rows: Sequence[Record], names: Iterable[str]) -> None:
    """Refuse a name that is not a column of a sweep's runs."""
    for name in names:
        if rows and name not in rows[0]:
            raise FgagentsError(f"there is no column {quote(name)}; there are {listing(rows[0])}")


def by_setting(
    rows: Iterable[Record], parameters: Sequence[str]
) -> dict[tuple[Any, ...], list[Record]]:
    """The runs, grouped by their values of these parameters."""
    groups: dict[tuple[Any, ...], list[Record]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in parameters), []).append(row)
    return groups


def format_estimate(estimate: Estimate) -> str:
    """A mean and its interval, for a table."""
    if math.isnan(estimate.low):
        return "no value" if math.isnan(estimate.value) else f"{estimate.value:.3g} (one run)"
    return "{:.3g} [{:.3g}, {:.3g}]".format(*estimate)


def summarise(groups: Iterable[Iterable[Record]], measure: str) -> list[Estimate]:
    """In each group of runs, a measure's mean where it is a number, with Student's interval.

    A measure that is 0 or 1 in all the groups gets Wilson's. One number says nothing of the spread,
    so its interval's ends are NaN.
    """
    each = [_numbers(rows, measure) for rows in groups]
    is_share = all(0 <= number <= 1 for numbers in each for number in numbers)
    return [_estimate(numbers, is_share) for numbers in each]


def _estimate(numbers: list[float], is_share: bool) -> Estimate:
    mean, degrees = float(np.mean(numbers)) if numbers else math.nan, len(numbers) - 1
    if degrees < 1:
        return Estimate(mean, math.nan, math.nan)
    if is_share and all(isinstance(number, int) for number in numbers):
        return wilson(int(sum(numbers)), len(numbers))
    factor = _STUDENT[degrees - 1] if degrees <= len(_STUDENT) else 1.96 + 2.6 / degrees
    half = factor * float(np.std(numbers, ddof=1)) / math.sqrt(len(numbers))
    if is_share:
        return Estimate(mean, max(0, mean - half), min(1, mean + half))
    return Estimate(mean, mean - half, mean + half)


def _numbers(rows: Iterable[Record], measure: str) -> list[float]:
    cells = (row.get(measure) for row in rows)
    return [cell for cell in cells if isinstance(cell, int | float) and abs(cell) < 1e300]


def _firing_columns(
    fired: Firings, ticks: int | Container[int] | None = None, vertex: Vertex | None = None
) -> dict[str, Any]:
    """The firings in order of time, as arrays: a dictionary for each would be far slower."""
    names = list(fired) if vertex is None else [vertex]
    trains = [fired[name] for name in names]
    times = np.concatenate([np.zeros(0, np.int64), *trains])
    places = np.arange(len(names)).repeat([len(train) for train in trains])
    order = times.argsort(kind="stable")
    if ticks is not None:
        wanted = ticks if isinstance(ticks, Container) else [whole_number("ticks", ticks, least=0)]
        order = order[np.isin(times[order], [t for t in np.unique(times).tolist() if t in wanted])]
    numbered = all(isinstance(name, int) for name in names)
    vertices = np.array(names) if numbered else np.array([str(name) for name in names], object)
    return {"tick": times[order], "vertex": vertices[places[order]]}


def _records(
    source: Trace | Round | Iterable[Event] | Iterable[Record], **filters: Any
) -> Iterator[Record]:
    if isinstance(source, Trace | Round):
        return (source if isinstance(source, Trace) else Trace([source])).records(**filters)
    if isinstance(source, str | Path) or not isinstance(source, Iterable):
        raise FgagentsError(
            f"give a trace from read_trace, or a list of events, not {quote(source)}"
        )
    if filters:
        raise FgagentsError(f"only a trace is filtered by {listing(filters)}")
    return (as_record(item) if isinstance(item, Event) else item for item in source)
