"""A learnt model: an ordered list of rules, which is also a firing graph."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.graph import FiringGraph
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.names import names_of
from fgagents.errors import FgagentsError, FgagentsWarning, quote
from fgagents.files.disk import FilePath
from fgagents.tables import Column, ColumnType
from fgagents.tables.columns import BOOLEANS
from fgagents.tables.conditions import (
    Condition,
    Label,
    Rule,
    event_steps,
    held,
    shown,
    threshold,
    values_of,
)
from fgagents.tables.memory import as_table, is_table
from fgagents.tables.modelfile import read_fields, write_fields
from fgagents.tables.modelgraph import rules_graph
from fgagents.tables.series.event_timeline import EventTimeline
from fgagents.tables.series.intervals import Intervals, in_at_least
from fgagents.tables.series.timeline import Series, Timeline, calendar, calendar_names, with_index
from fgagents.tables.table import find_column, is_from_file, place_of, typed_column
from fgagents.tables.types.dates import first_year_near


@dataclass(frozen=True, repr=False)
class Model:
    """An ordered list of rules. A row gets the label of the first that holds, or else `default`.

    Get one from `identify`, `grow`, `read_model` or a fitted `FiringGraphClassifier`. Its methods
    take a table in any form that `identify` does, find the columns by name, and read them as they
    were read in training. They raise `FgagentsError` if a column that a rule uses is absent. A
    model of bits also takes rows with no names, whose columns are in the order of `columns`.

    >>> table = {"dose": [1, 2, 3, 4] * 20, "ill": ["no", "no", "yes", "yes"] * 20}
    >>> model = fgagents.identify(table, "ill").model
    >>> model.predict({"dose": [1, 7]})
    ['no', 'yes']
    >>> model.explain({"dose": [1, 7]})
    [None, IF dose > 2 THEN yes]
    >>> fgagents.fire(model.graph(), model.encode({"dose": [1, 7]}))["yes"]
    array([3])

    Attributes:
        target: The name of what is predicted.
        classes: Its labels.
        rules: The rules, with the most precise first.
        default: The label when no rule holds.
        default_counts: For each class, the number of training rows in which no rule holds.
        class_weights: The weight of a training row of each class.
        columns: How each training column was read, by name. It is a dictionary, or a read-only
            mapping for a sparse matrix of over 100,000 columns.
        signature: If one factor explains the target, every condition that is linked to it.
        positive: The class that was asked about, if the rules are for the other one.
        calibration: Each class's logistic coefficients, unless the form is "rules": the intercept,
            a term for being the predicted class, and one for each rule's count of true conditions.
        series: If it was learnt with lags: how a log's rows are put in time.
    """

    target: str
    classes: tuple[Label, ...]
    rules: tuple[Rule, ...]
    default: Label
    default_counts: tuple[int, ...]
    class_weights: tuple[float, ...]
    columns: Mapping[str, ColumnType]
    signature: tuple[Condition, ...] = ()
    positive: Label | None = None
    calibration: tuple[tuple[float, ...], ...] = ()
    series: Series | None = None

    @property
    def conditions(self) -> list[Condition]:
        """The distinct conditions, which are the columns of `encode` and the inputs of `graph`."""
        return list(dict.fromkeys(c for rule in self.rules for c in rule.conditions))

    def encode(self, table: Any) -> Bits:
        """A table as rows of bits for `graph`, with a column for each of `conditions`.

        Lags are not applied, since the graph's delays supply them. A doubt about the table is a
        `FgagentsWarning`, or for a table from `read_table`, a line in its `notes`.
        """
        return read_rows(self, table, lagged=False).bits

    def explain(self, table: Any) -> list[Rule | None]:
        """For each row, the rule that decides it, or None."""
        rules = [*self.rules, None]
        return [rules[at] for at in first_rule(self, read_rows(self, table).bits).tolist()]

    def predict(self, table: Any) -> list[Label]:
        """The predicted label of each row."""
        return [rule.label if rule else self.default for rule in self.explain(table)]

    def graph(self, weight: int = 1, *, ahead: int = 0) -> FiringGraph:
        """The model as a firing graph, which reads the rows of `encode`.

        It has an input for each condition, a vertex for each rule, and an output for each label
        that has rules. An output fires two ticks after a row in which one of its rules holds.

        For a log, a lag is an edge's delay, and a window is a vertex over several delays. Feed the
        graph one step a tick, and give the run a latency of 2. For a log of events, a rule's vertex
        has a `window`, and fires when an alarm is raised or renewed.

        Args:
            weight: The starting weight of the rules' edges to the outputs, which are drainable.
            ahead: Steps to take off every lag, so that a forecast fires that much sooner. It may be
                up to the nearest lag, or for some windows one less.

        Raises:
            FgagentsError: If there is no rule, or `ahead` is more than the nearest lag allows.
        """
        return rules_graph(self.rules, weight, ahead)

    def save(self, path: FilePath) -> None:
        """Write the model as JSON, for `read_model` and ``fgagents predict``."""
        write_fields(vars(self), path)

    def __repr__(self) -> str:
        lines = [repr(rule) for rule in self.rules]
        return "\n".join([*lines, f"{'OTHERWISE' if lines else 'ALWAYS'} {shown(self.default)}"])


def read_model(path: FilePath) -> Model:
    """Read a model that `Model.save` or ``fgagents identify --out`` wrote.

    >>> table = {"dose": [1, 2, 3, 4] * 20, "ill": ["no", "no", "yes", "yes"] * 20}
    >>> fgagents.identify(table, "ill").model.save("model.json")
    >>> fgagents.read_model("model.json").predict({"dose": [3]})
    ['yes']

    Args:
        path: The JSON file, whose format is in docs/formats.md.

    Raises:
        FgagentsError: If the file cannot be read, or is not a model.
    """
    return Model(**read_fields(path))


# What only the package needs of a model is a function, since a method would be public.


class ReadRows(NamedTuple):
    """A table's rows as a bit for each condition; and for a log, where they are in time."""

    bits: Bits
    timeline: Timeline | EventTimeline | None
    column: Callable[[str], Column]


def read_rows(model: Model, table: Any, lagged: bool = True) -> ReadRows:
    """Read a table as in training, into a bit for each condition.

    With `lagged`, each condition is read at its lag.
    """
    if model.series:
        table = with_index(table, model.series.time, model.series.by)
    read = as_table(table, as_file=True, padded=padded_columns(model))
    if not is_table(table) and not names_of(table) and _fits_by_position(model, read.names):
        read = as_table(table, list(model.columns), as_file=True)
    known = len(read.notes)

    @cache
    def own(name: str) -> Column:
        is_key = model.series and name in (model.series.time, model.series.by)
        need = "puts the log's rows in time" if is_key else "a rule needs"
        found = find_column(read, name, f", which {need}")
        # A code and a missing cell alike fail `==` and pass `!=`.
        tests = {c.op for c in model.conditions if c.column == name}
        labels = tests <= {"==", "!=", "in"}
        typed = typed_column(read, found, type_to_read(model, name), labels=labels)
        if len(read) >= 10 and typed.missing.all():
            read.notes.append(f"column {quote(name)}: a rule needs it, and it has no value")
        return typed

    def column(name: str) -> Column:
        made = name in calendar_names(model.series) and name not in read.names
        return (calendar(model.series, own) if made and model.series else {}).get(name) or own(name)

    timeline = None
    if lagged and model.series and any(c.lag or c.event for c in model.conditions):
        timeline = (EventTimeline if model.series.events else Timeline)(
            model.series, own, len(read)
        )
        read.notes.extend(timeline.notes(lambda row: place_of(read, row)))
    bits = encoded(model, column, np.arange(len(read)), timeline)
    from_reader = read is table and is_from_file(read)
    for note in () if from_reader else read.notes[known:]:
        warnings.warn(note, FgagentsWarning, stacklevel=3)
    return ReadRows(bits, timeline, column)


def _fits_by_position(model: Model, numbered: list[str]) -> bool:
    """Whether the model tests named bits, and rows with no names have a column for each."""
    of_bits = all(c.op == "==" and c.value in (0, 1, *BOOLEANS) for c in model.conditions)
    return of_bits and len(numbered) == len(model.columns) and not model.columns.keys() & numbered


def encoded(
    model: Model,
    column: Callable[[str], Column],
    rows: Counts,
    timeline: Timeline | EventTimeline | None = None,
) -> Bits:
    """A bit for each condition, in some rows of columns that are already typed."""
    conditions = model.conditions
    columns = {name: column(name) for name in dict.fromkeys(c.column for c in conditions)}
    bits = [held(condition, columns[condition.column], timeline, rows) for condition in conditions]
    return np.array(bits, np.bool_).reshape(len(bits), len(rows)).T


def earlier_rows(model: Model, read: ReadRows) -> Iterator[dict[Condition, list[int]]]:
    """For each row, the earlier rows in which the lagged conditions of its rule held."""
    rows, deciding = np.arange(len(read.bits)), first_rule(model, read.bits).tolist()
    plain = encoded(model, read.column, rows)
    places = {condition: at for at, condition in enumerate(model.conditions)}
    timeline = read.timeline
    happened = {}  # in a log of events: for each condition, its rows in time, and their steps
    if isinstance(timeline, EventTimeline):
        for condition, at in places.items():
            own = timeline.order[plain[timeline.order, at]]
            happened[condition] = own, timeline.places[own]
    for row, number in enumerate(deciding):
        found = {}
        for condition in model.rules[number].conditions if number < len(model.rules) else ():
            if timeline is None or not read.bits[row, places[condition]]:
                continue
            if isinstance(timeline, EventTimeline):
                (own, steps), end = happened[condition], timeline.places[row] - condition.lag + 1
                found[condition] = own[
                    slice(*steps.searchsorted([end - condition.span, end]))
                ].tolist()
            elif condition.lag:
                lags = condition.lag + np.arange(condition.span)[::-1]
                seen = timeline.rows_at(timeline.places[row] - lags)
                found[condition] = seen[(seen >= 0) & plain[seen, places[condition]]].tolist()
        yield found


def event_series(model: Model) -> Series | None:
    """The model's `series`, if it was learnt from a log of events."""
    return model.series if model.series and model.series.events else None


def alarms_by_rule(model: Model, read: ReadRows) -> list[Intervals]:
    """For each rule of a model of events, the stretches of steps in which it holds."""
    timeline = read.timeline
    assert isinstance(timeline, EventTimeline)
    steps = {c: event_steps(c, read.column(c.column), timeline) for c in model.conditions}
    return [in_at_least(rule.level, [steps[c] for c in rule.conditions]) for rule in model.rules]


def check_row_by_row(model: Model, user: str) -> None:
    """Refuse a model that needs earlier rows or a calendar. `user` names the caller."""
    for condition in model.conditions:
        if condition.lag or condition.event or condition.column in calendar_names(model.series):
            needs = "earlier rows" if condition.lag or condition.event else "the calendar of a log"
            raise FgagentsError(
                f"{user} cannot take a model with lags: {quote(str(condition))} needs {needs}. "
                "'fgagents predict' and Model.predict apply it"
            )


def classify(model: Model, bits: Bits) -> Counts:
    """Each encoded row's class."""
    return outcomes(model)[first_rule(model, bits)]


def padded_columns(model: Model) -> set[str]:
    """The columns whose surrounding spaces are significant, as only in-memory data's can be."""
    values = [(c.column, v) for c in model.conditions for v in values_of(c) if isinstance(v, str)]
    used = {condition.column for condition in model.conditions}
    values += [(name, text) for name in used for text in model.columns[name].categories]
    return {name for name, text in values if model.columns[name].verbatim and text != text.strip()}


def first_rule(model: Model, bits: Bits) -> Counts:
    """For each encoded row, the place of the first rule that holds, or the number of rules."""
    return np.asarray(
        np.argmax([*rules_holding(model, bits), np.ones(len(bits), np.bool_)], axis=0)
    )


def rules_holding(model: Model, bits: Bits) -> Iterator[Bits]:
    """For each rule, the encoded rows in which it holds."""
    yield from (true_counts(model, bits) >= [rule.level for rule in model.rules]).T


def true_counts(model: Model, bits: Bits) -> Counts:
    """For each encoded row and each rule, how many of its conditions hold."""
    places = {condition: at for at, condition in enumerate(model.conditions)}
    counts = np.zeros((len(model.rules), len(bits)), np.int32)
    for count, rule in zip(counts, model.rules, strict=True):
        count[:] = bits[:, [places[condition] for condition in rule.conditions]].sum(axis=1)
    return np.asarray(counts.T)


def outcomes(model: Model) -> Counts:
    """The class of each rule, and then of the default."""
    labels = [*(rule.label for rule in model.rules), model.default]
    return np.array([model.classes.index(label) for label in labels])


def type_to_read(model: Model, name: str) -> ColumnType:
    """Return a column's type, taking a century for two-digit years from the rules if needed."""
    kind = model.columns[name]
    if kind.kind != "date" or kind.first_year:
        return kind
    cuts = [threshold(c.value) for c in model.conditions if c.column == name and c.value]
    return replace(kind, first_year=first_year_near(max(cuts))) if cuts else kind
