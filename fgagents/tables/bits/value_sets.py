"""Conditions on sets of a column's values, such as `region in {a, b}`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Bits, Words
from fgagents.tables.conditions import Condition, Single

_SHORT_LIST = 6  # a longer set is listed only if it leaves out a fair share of the values
_LISTED_PER_LEFT_OUT = 4


class ColumnValues(NamedTuple):
    """A column's distinct values, in order and with None (missing) last, and the rows of each."""

    column: str
    values: Sequence[Single]
    words: Words
    ordered: bool

    def condition(self, members: Bits) -> Condition | None:
        """The simplest condition that selects these values. None if a set would read badly."""
        inside = [value for value, member in zip(self.values, members, strict=True) if member]
        outside = [value for value, member in zip(self.values, members, strict=True) if not member]
        if not inside or not outside:
            return None
        if len(inside) == 1:
            return Condition(self.column, "==", inside[0])
        if not isinstance(self.values[0], str):
            if None not in inside and (np.diff(np.flatnonzero(members)) == 1).all():
                return None  # thresholds say the same, and also hold for unseen numbers
        elif self.ordered and None not in inside:
            return Condition(self.column, "in", tuple(inside))
        if len(outside) == 1:
            return Condition(self.column, "!=", outside[0])
        if len(inside) > max(_SHORT_LIST, _LISTED_PER_LEFT_OUT * len(outside)):
            return None
        return Condition(self.column, "in", tuple(inside))


def ordinal_ranges(column: str, scale: Sequence[str], most: int) -> Iterator[Condition]:
    """The sets below and above up to `most` cuts of an ordinal scale. Single values have `==`."""
    steps = len(scale)
    for cut in np.unique(np.linspace(1, steps - 1, min(most, steps - 1)).round()).astype(int):
        for run in (scale[:cut], scale[cut:]):
            if len(run) > 1:
                yield Condition(column, "in", tuple(run))
