"""A condition on one column: what a bit of the grid means."""

import re
from typing import NamedTuple

import numpy as np

from fgagents.engine.bits import Bits
from fgagents.files.table import Column, ColumnType
from fgagents.files.table.dates import parse_date

Label = str | int | float | bool  # a class, as the user's target spells it
Single = str | int | float | None  # one value of a column
OPERATORS = ("==", "!=", "<=", ">")
CHOICE_OPERATORS = ("includes", "excludes")
SEPARATORS = ";|,"  # between the choices in a cell
_SEPARATOR = re.compile(f"[{SEPARATORS}]")


class Condition(NamedTuple):
    """`column op value`. The value None stands for missing, and a date is ISO 8601 text.

    The value of `in` is a tuple. `includes` and `excludes` ask for one of a cell's several choices.
    A missing cell passes `!=` and `excludes` with any value, and fails `<=`, `>` and `includes`.
    """

    column: str
    op: str
    value: Single | tuple[Single, ...]

    def __str__(self) -> str:
        if isinstance(self.value, tuple):
            listed = ("(missing)" if one is None else _member(one) for one in self.value)
            return f"{shown(self.column)} in {{{', '.join(listed)}}}"
        if self.value is None:
            return f"{shown(self.column)} is {'' if self.op == '==' else 'not '}missing"
        return f"{shown(self.column)} {self.op} {shown(self.value)}"


def holds(condition: Condition, column: Column) -> Bits:
    """The rows in which a condition is true."""
    op, kind, values = condition.op, column.type, values_of(condition)
    present = [value for value in values if value is not None]
    if op in ("<=", ">"):
        number = threshold(condition.value)
        return np.asarray(column.values <= number if op == "<=" else column.values > number)
    if op in CHOICE_OPERATORS:
        choice = ticked(str(condition.value), kind)
        matches = [choice in ticked(category, kind) for category in column.categories]
        found = np.array([*matches, False])[column.values]
    elif kind.kind == "text":
        keys = {kind.key(str(value)) for value in present}
        matches = [kind.key(category) in keys for category in column.categories]
        found = np.array([*matches, None in values])[column.values]
    else:
        found = np.isin(column.values, [threshold(value) for value in present])
        found |= column.missing & (None in values)
    return np.asarray(~found if op in ("!=", "excludes") else found)


def values_of(condition: Condition) -> tuple[Single, ...]:
    """The members of a set, or else the one value."""
    return condition.value if isinstance(condition.value, tuple) else (condition.value,)


def ticked(text: str, kind: ColumnType) -> str:
    """Choices as ";a;b;", so that a cell includes a choice if it has it as a substring."""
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
    """A value in a set: in quotes, if it could be taken for two, or for the set's end."""
    text = str(value)
    return repr(text) if set(text) & set(",{}") or text == "(missing)" else shown(text)


def shown(value: object) -> str:
    """A name or a value: in quotes, if it could be taken for a part of the rule around it."""
    text = str(value)
    words = text.split(" ")
    clash = {"AND", "OR", "IF", "THEN", "is", "", *OPERATORS} & set(words)
    return repr(text) if clash or not text.isprintable() or text[0] == "'" else text
