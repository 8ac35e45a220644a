"""Conditions on one column, and the rules that are made of them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.tables import Column, ColumnType
from fgagents.tables.series.event_timeline import EventTimeline
from fgagents.tables.series.intervals import Intervals, after
from fgagents.tables.series.steps import in_words
from fgagents.tables.series.timeline import Timeline
from fgagents.tables.types.dates import parse_date

Label = str | int | float | bool  # a class, as the user's target spells it
Single = str | int | float | None  # one value of a column
OPERATORS = ("==", "!=", "<=", ">")
CHOICE_OPERATORS = ("includes", "excludes")
SEPARATORS = ";|,"  # between the choices in a cell
_SEPARATOR = re.compile(f"[{SEPARATORS}]")


class Condition(NamedTuple):
    """A test on one column, such as ``months <= 12``, as a named tuple.

    A missing cell passes ``!=`` and ``excludes`` with any value, and fails ``<=``, ``>`` and
    ``includes``.

    Attributes:
        column: The column's name.
        op: "==", "!=", "<=", ">" or "in"; or "includes" or "excludes", which test for one of a
            cell's several choices.
        value: Text, a number, a date as ISO 8601 text, or None for missing. For "in", a tuple.
        lag: In a log, how many steps earlier the value is read.
        span: How many steps it looks at, from `lag` backwards. With more than 1, it is a window.
        times: In how many of those steps the test must hold.
        step: The seconds in a step, if the log has dates. It serves only for printing, and is
            None for a test on the row itself.
        event: Whether the log is one of events, in which any row of a step may make it hold.
    """

    column: str
    op: str
    value: Single | tuple[Single, ...]
    lag: int = 0
    span: int = 1
    times: int = 1
    step: float | None = None
    event: bool = False

    def __str__(self) -> str:
        if self.span == 1:
            earlier = f" ({in_words(self.lag, self.step)} earlier)" if self.lag else ""
            return self._test() + earlier
        often = {1: "at any time", self.span: "throughout"}.get(self.times)
        last = in_words(self.lag + self.span - 1, self.step)
        when = (
            f"in the last {last}"
            if self.lag == 1
            else f"from {last} to {in_words(self.lag, self.step)} earlier"
        )
        if self.event and self.times == 1:
            return f"{self._test()} ({when})"
        when = when.removeprefix("in ") if self.times == self.span else when
        return f"{self._test()} ({often or f'at least {self.times} times'} {when})"

    def _test(self) -> str:
        if isinstance(self.value, tuple):
            listed = ("(missing)" if one is None else _member(one) for one in self.value)
            return f"{shown(self.column)} in {{{', '.join(listed)}}}"
        if self.value is None:
            return f"{shown(self.column)} is {'' if self.op == '==' else 'not '}missing"
        return f"{shown(self.column)} {self.op} {shown(self.value)}"


@dataclass(frozen=True, repr=False)
class Rule:
    """Conditions, and the label that they give. Its figures are from the training rows.

    Attributes:
        conditions: At least `level` of them must hold.
        label: What it predicts.
        support: The number of rows in which it holds.
        precision: The share of those that have its label.
        counts: For each class, the number of rows in which it is the first rule that holds.
        spare: How many conditions may fail: 0 for an AND, and more for a checklist.
        by_count: For a checklist, a pair for each number of conditions that hold, from 0 up: how
            many such rows have its label, and how many there are.
    """

    conditions: tuple[Condition, ...]
    label: Label
    support: int
    precision: float
    counts: tuple[int, ...]
    spare: int = 0
    by_count: tuple[tuple[int, int], ...] = ()

    @property
    def level(self) -> int:
        """How many of its conditions must hold."""
        return len(self.conditions) - self.spare

    def __str__(self) -> str:
        if self.spare:
            return f"AT LEAST {self.level} OF ({'; '.join(map(str, self.conditions))})"
        return " AND ".join(map(str, self.conditions))

    def __repr__(self) -> str:
        return f"IF {self} THEN {shown(self.label)}"


def holds(condition: Condition, column: Column) -> Bits:
    """The rows in which a condition is true."""
    op, kind, values = condition.op, column.type, values_of(condition)
    present = [value for value in values if value is not None]
    if op in ("<=", ">"):
        number = threshold(condition.value)
        return np.asarray(column.values <= number if op == "<=" else column.values > number)
    if op in CHOICE_OPERATORS:
        choice = choices_key(str(condition.value), kind)
        matches = [choice in choices_key(category, kind) for category in column.categories]
        found = np.array([*matches, False])[column.values]
    elif kind.kind == "text":
        keys = {kind.key(str(value)) for value in present}
        matches = [kind.key(category) in keys for category in column.categories]
        found = np.array([*matches, None in values])[column.values]
    else:
        found = np.isin(column.values, [threshold(value) for value in present])
        found |= column.missing & (None in values)
    return np.asarray(~found if op in ("!=", "excludes") else found)


def held(
    condition: Condition, column: Column, timeline: Timeline | EventTimeline | None, rows: Counts
) -> Bits:
    """The rows, among `rows`, in which a condition is true at its lag or over its window."""
    if isinstance(timeline, EventTimeline):
        return event_steps(condition, column, timeline).has(timeline.places[rows])
    if timeline is None or not condition.lag:
        return holds(condition, column.take(rows))
    # A step with no row sends no spike, so not even != holds there.
    lags = range(condition.lag, condition.lag + condition.span)
    return timeline.count_back(holds(condition, column), lags)[rows] >= condition.times


def unlagged(condition: Condition) -> Condition:
    """The same test with no lag and no window. In a log of events, it is a kind of event."""
    return Condition(condition.column, condition.op, condition.value)


def event_steps(condition: Condition, column: Column, timeline: EventTimeline) -> Intervals:
    """The steps of a log of events in which a condition is true at its lag or over its window."""
    events = timeline.steps_of(holds(condition, column))
    return after(events, condition.lag, condition.span, condition.times)


def values_of(condition: Condition) -> tuple[Single, ...]:
    """The members of a set, or else the one value."""
    return condition.value if isinstance(condition.value, tuple) else (condition.value,)


def choices_key(text: str, kind: ColumnType) -> str:
    """A cell's choices normalised as ";a;b;", so that inclusion is a substring test."""
    parts = (" ".join(part.split()) for part in _SEPARATOR.split(text))
    return kind.key(f";{';'.join(parts)};")


def threshold(value: Single | tuple[Single, ...]) -> float:
    """A condition's number, or its date in seconds. NaN if it is neither."""
    if value is None or isinstance(value, tuple):
        return np.nan
    if not isinstance(value, str):
        return float(value)
    date = parse_date(value)
    return np.nan if date is None or date.dmy is None or date.dmy != date.mdy else date.dmy


def _member(value: object) -> str:
    """A set's member as printed: quoted if it contains the set's own punctuation."""
    text = str(value)
    return repr(text) if set(text) & set(",{}") or text == "(missing)" else shown(text)


def shown(value: object) -> str:
    """A name or a value as printed: quoted if it could be mistaken for a rule's syntax."""
    text = str(value)
    words = text.split(" ")
    clash = {"AND", "OR", "IF", "THEN", "is", "", *OPERATORS} & set(words)
    return repr(text) if clash or not text.isprintable() or text[0] == "'" else text
