"""A condition on one column: what a bit of the grid means."""

from typing import NamedTuple

import numpy as np

from fgagents.engine.bits import Bits
from fgagents.files.table import Column
from fgagents.files.table.dates import parse_date

Label = str | int | float | bool  # a class, as the user's target spells it
OPERATORS = ("==", "!=", "<=", ">")


class Condition(NamedTuple):
    """`column op value`. The value None stands for missing, and a date is ISO 8601 text.

    A missing cell passes `!=` with any value, and fails `<=` and `>`.
    """

    column: str
    op: str
    value: str | int | float | None

    def __str__(self) -> str:
        if self.value is None:
            return f"{shown(self.column)} is {'' if self.op == '==' else 'not '}missing"
        return f"{shown(self.column)} {self.op} {shown(self.value)}"


def holds(condition: Condition, column: Column) -> Bits:
    """The rows in which a condition is true."""
    _, op, value = condition
    if value is None:
        equal = column.missing
    elif column.type.kind == "text":
        key = column.type.key(str(value))
        matches = [column.type.key(category) == key for category in column.categories]
        equal = np.array([*matches, False])[column.values]
    else:
        number = threshold(value)
        if op in ("<=", ">"):
            return np.asarray(column.values <= number if op == "<=" else column.values > number)
        equal = np.asarray(column.values == number)
    return equal if op == "==" else ~equal


def threshold(value: str | float) -> float:
    """A condition's number, or its date in seconds. NaN if the text is no date."""
    if not isinstance(value, str):
        return float(value)
    date = parse_date(value)
    return np.nan if date is None or date.dmy is None or date.dmy != date.mdy else date.dmy


def shown(value: object) -> str:
    """A name or a value: in quotes, if it could be taken for a part of the rule around it."""
    text = str(value)
    words = text.split(" ")
    clash = {"AND", "OR", "IF", "THEN", "is", "", *OPERATORS} & set(words)
    return repr(text) if clash or not text.isprintable() or text[0] == "'" else text
