"""Targets, in any form that a user has them, as checked rows of a `TargetArray`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fgagents.engine.graph import Vertex
from fgagents.engine.rows.bits import TargetArray, as_bits, is_sparse, with_unknown
from fgagents.engine.rows.frames import named_bits
from fgagents.engine.rows.names import matched_by_name, names_of
from fgagents.engine.rows.packed import PackedRows, pack_columns
from fgagents.errors import FgagentsError

_END = object()  # of an iterator, whose None is an unknown target


class Targets:
    """Checks a run's targets: as many in each row, and at least one for each of `outputs`.

    Targets that are `given` apart from their rows are an array, or an iterator of targets, of rows
    of them or of chunks. Named columns are matched to the outputs' `names`.
    """

    def __init__(self, outputs: int, given: Any = None, names: Sequence[Vertex] = ()) -> None:
        self._readers: dict[Vertex, int] = {name: column for column, name in enumerate(names)}
        self.count = 0  # of a row's targets, once some have been seen
        self._least, self._seen = outputs, 0
        self._whole = given is not None and (is_array(given) or not isinstance(given, Iterable))
        self._items: Iterator[Any] = iter(
            [given] if self._whole else () if given is None else given
        )
        self._ready: TargetArray = np.zeros((0, max(1, outputs)), np.bool_)

    def need(self, column: int) -> None:
        """Require one more column of the targets."""
        if 0 < self.count <= column:
            raise FgagentsError(
                f"there is no target {column}: a row has {self.count}, and they count from 0"
            )
        self._least = max(self._least, column + 1)

    @property
    def at_hand(self) -> int:
        """How many rows can be pulled without asking the iterator."""
        return len(self._ready)

    def pull(self, rows: int) -> TargetArray:
        """The targets of the next `rows` rows, or of fewer if they run out."""
        parts, have = [self._ready] if len(self._ready) else [], len(self._ready)
        # With no output to go by, a flat item for a single row is that row's targets.
        one_row = rows == 1 and not self._whole and not self._least
        while have < rows and (item := next(self._items, _END)) is not _END:
            parts.append(self.checked(item, self._seen, one_row).copy())
            have += len(parts[-1])
            self._seen += len(parts[-1])
        parts = [part for part in parts if len(part)] or [self._ready]
        ready = np.concatenate(parts) if len(parts) > 1 else parts[0]
        self._ready = ready[rows:]
        return ready[:rows]

    def checked(self, given: Any, first_row: int = 0, one_row: bool = False) -> TargetArray:
        """Targets as a 2-D array. A flat list is one row if it must be, and else one column."""
        if frame := named_bits(given, "targets", first_row, one_row, unknown=True):
            planes = (pack_columns(x) for x in (frame[0] == 1, np.isnan(frame[0])))
            given, unknown = (
                matched_by_name(
                    PackedRows(words, len(frame[0]), frame[1]), self._readers, "targets"
                )
                for words in planes
            )
            targets = with_unknown(np.asarray(given), np.asarray(unknown))
        else:
            given = matched_by_name(given, self._readers, "targets")
            targets = as_bits(given, "targets", first_row, unknown=True)
        if not self.count and (names := names_of(given)):  # later chunks follow the first's order
            self._readers = {name: column for column, name in enumerate(names)}
        shape = targets.shape
        if targets.ndim < 2:
            across = self.count > 1 if self.count else one_row or self._least > 1
            across &= not self._whole or one_row or targets.size in (0, self._least)
            width = targets.size if across else 1
            targets = targets.reshape(-1, width or max(1, self.count, self._least))
        return self.fitted(targets, first_row, shape)

    def fitted(
        self, targets: TargetArray, first_row: int, given_shape: tuple[int, ...] = ()
    ) -> TargetArray:
        """Refuse converted targets that lack a needed column, or are not as many as before."""
        if targets.ndim != 2 or targets.shape[1] < max(1, self._least):
            raise FgagentsError(
                f"targets need one column for each of the {max(1, self._least)} outputs, but from "
                f"row {first_row} they have the shape {given_shape or targets.shape}"
            )
        if self.count not in (0, targets.shape[1]):
            raise FgagentsError(
                f"row {first_row} has {targets.shape[1]} targets, but the rows before have "
                f"{self.count}"
            )
        self.count = targets.shape[1]
        return targets


def is_array(given: object) -> bool:
    """Whether all of it is at hand, unlike an iterator."""
    if hasattr(given, "__array__"):
        return True
    return isinstance(given, list | tuple | Mapping) or is_sparse(given)
