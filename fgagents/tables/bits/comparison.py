"""A column compared with a number, as in "pm2.5 > 150". It is parsed, never evaluated."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents.errors import FgagentsError, quote
from fgagents.tables import Table
from fgagents.tables.columns import folded
from fgagents.tables.table import find_column, typed_column

_OPERATORS = {
    ">=": np.greater_equal,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
    ">": np.greater,
    "<": np.less,
    "=": np.equal,
}
# The last operator is the one that counts, since a name may hold others.
_PARTS = re.compile(rf"(.+?)({'|'.join(_OPERATORS)})([^<>=]*)", re.DOTALL)
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_QUOTED = re.compile(r"""(["'`])(.*)\1""", re.DOTALL)


class Comparison(NamedTuple):
    """`column op number`, where `column` is spelt as the table has it."""

    column: str
    op: str
    number: float

    def __str__(self) -> str:
        return f"{self.column} {self.op} {repr(self.number).removesuffix('.0')}"

    def outcomes(self, table: Table) -> NDArray[Any]:
        """For each row, 1 if it is true, 0 if it is false, and -1 if the cell is missing."""
        column = typed_column(table, self.column)
        if column.type.kind != "number":
            held = "dates" if column.type.kind == "date" else "text"
            raise FgagentsError(
                f"{table.name}: {quote(str(self))} needs a column of numbers, and "
                f"{quote(self.column)} holds {held}"
            )
        true = _OPERATORS[self.op](column.values, self.number)
        return np.where(column.missing, -1, true).astype(np.int32)


def parse_comparison(text: str, table: Table) -> Comparison | None:
    """The comparison that a text spells. None if it has no operator, or is a column's name."""
    names = {folded(name) for name in table.names}
    parts = _PARTS.fullmatch(text)
    if not parts or folded(text) in names:
        return None
    name, op, number = (part.strip() for part in parts.groups())
    if folded(name) not in names and (quoted := _QUOTED.fullmatch(name)):
        name = quoted[2]
    if not _NUMBER.fullmatch(number) or not math.isfinite(float(number)):
        raise FgagentsError(
            f"{table.name} has no column {quote(text)}, and it is no comparison of a column with "
            f"a plain number, such as 1500.5, since it ends in {quote(number)}. For one value of "
            "a column of text, give --positive"
        )
    column = find_column(table, name, f" to compare with {number}")
    return Comparison(column, "==" if op == "=" else op, float(number))
