"""Turns rows and targets, in any form that a user has them, into checked blocks.

A `Block` is the one form that the engines read. Rows are converted to it once, by `as_block` or
by the run's `Feed`. A `Feed` that is given blocks only matches their columns to the graph.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sized
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.graph import BIAS_COLUMN, FiringGraph, Vertex
from fgagents.engine.rows.bits import (
    Bits,
    Counts,
    TargetArray,
    Words,
    as_bits,
    as_sparse_bits,
    is_sparse,
)
from fgagents.engine.rows.names import matched_by_name, names_of, packed_if_named
from fgagents.engine.rows.packed import (
    PackedRows,
    clear_after,
    pack,
    pack_columns,
    unpack_bits,
)
from fgagents.engine.rows.targets import Targets, is_array
from fgagents.engine.rows.times import SpikeRows, on_ticks_of
from fgagents.errors import FgagentsError, listing, quote

# A result keeps its first rows, up to these bounds, to show itself in a notebook.
_OPENING_ROWS = 2048
_OPENING_CELLS = 1 << 21
NO_TARGETS = object()


class Block(NamedTuple):
    """Consecutive rows (dense, sparse or packed) and their targets, all checked.

    One of the columns for `dense` or `on_bits` may be `BIAS_COLUMN`, which is on in every row.
    """

    rows: Any
    targets: TargetArray

    @property
    def size(self) -> int:
        """The number of rows in the block."""
        return len(self.targets)

    @property
    def sparse(self) -> bool:
        """Whether the rows are `SpikeRows` or a SciPy matrix, which are read by the same calls."""
        return not isinstance(self.rows, np.ndarray | PackedRows)

    def part(self, start: int, stop: int) -> Block:
        """Return the rows from `start` up to `stop`. `start` must be a multiple of 64."""
        targets = self.targets[start:stop]
        if not isinstance(self.rows, PackedRows):
            return Block(self.rows[start:stop], targets)
        words = clear_after(self.rows.words[:, start // 64 :], len(targets))
        return Block(PackedRows(words, len(targets)), targets)

    def row(self, at: int) -> Bits:
        """One row, in a new array."""
        if isinstance(self.rows, PackedRows):
            return np.asarray(self.rows.words[:, at // 64] & np.uint64(1 << at % 64), np.bool_)
        row = self.rows[at : at + 1]
        return np.array((row.toarray() if self.sparse else row)[0], np.bool_)

    def dense(self, columns: Counts) -> Bits:
        """These columns as a 2-D boolean array."""
        if (at := _place_of_bias(columns)) is not None:
            return np.insert(self.dense(np.delete(columns, at)), at, True, axis=1)
        if isinstance(self.rows, PackedRows):
            return unpack_bits(self.rows.words[columns], self.size).T
        if self.sparse:
            return np.asarray(self.rows[:, columns].toarray(), np.bool_)
        return np.asarray(self.rows.take(columns, axis=1))

    def words(self, columns: Counts) -> Words:
        """These columns, packed, in a new array."""
        if isinstance(self.rows, PackedRows):
            return self.rows.words[columns]
        if self.sparse:
            return pack(self.rows[:, columns]).words
        return pack_columns(self.rows, columns)

    def on_bits(self, columns: Counts) -> tuple[Counts, Counts]:
        """The row of each bit that is on, and its place in `columns`; sorted by row, then place."""
        if self.sparse:
            stored = np.flatnonzero(columns != BIAS_COLUMN)
            rows, places = self.rows[:, columns[stored]].nonzero()
            cells = rows.astype(np.int64) * len(columns) + stored[places]
            if (at := _place_of_bias(columns)) is not None:
                cells = np.append(cells, np.arange(self.size) * len(columns) + at)
            cells.sort()
        else:
            cells = np.flatnonzero(self.dense(columns))
        return np.divmod(cells, max(1, len(columns)))


class Feed:
    """Hands out a run's rows in blocks. It reads an iterator no further than it is asked to."""

    def __init__(
        self,
        rows: Any,
        targets: Any,
        width: int,
        outputs: int,
        first: int = 0,
        widen: bool = False,
        graph: FiringGraph | None = None,
    ) -> None:
        """Rows need `width` columns at least, and may gain some if `widen`.

        Messages count them from `first`. If `targets` is `NO_TARGETS`, the blocks' targets have no
        column, and those of (rows, targets) pairs are ignored. Named columns are matched to the
        vertices of `graph`.
        """
        self._given_targets, targets = targets, None if targets is NO_TARGETS else targets
        rows = on_ticks_of(rows, targets)
        self.names: tuple[str, ...] = ()  # of the rows' columns, once some that have names are seen
        self._inputs = graph.inputs if graph else {}
        self.opening: list[Block] = []
        self.keeps_opening = True
        self.targets = Targets(outputs, targets, graph.outputs if graph else ())
        self._least_width, self._widen = width, widen
        self._width: int | None = None
        # Rows checked so far, rows handed out, and the first row of `_current` not handed out.
        self._checked, self._taken, self._offset = first, 0, 0
        self._current: Block | None = None
        if isinstance(rows, str | bytes) or not (is_array(rows) or isinstance(rows, Iterable)):
            raise FgagentsError(f"rows must be an array or an iterator, not {quote(rows)}")
        paired = targets is None and isinstance(rows, list | tuple) and all(map(_is_pair, rows))
        self._streamed = paired or not is_array(rows)
        self.whole = None if self._streamed else self._admit(rows)  # all the rows of an array
        self._pieces = map(self._admit, rows) if self.whole is None else iter([self.whole])

    @classmethod
    def for_graph(cls, graph: FiringGraph, rows: Any, targets: Any, widen: bool = False) -> Feed:
        """A feed that checks the rows against the graph's inputs and outputs."""
        cls.check_graph(graph)
        width = max(graph.inputs.values(), default=-1) + 1
        return cls(rows, targets, width, len(graph.outputs), 0, widen, graph)

    @staticmethod
    def check_graph(graph: object) -> None:
        """Refuse what is not a firing graph."""
        if not isinstance(graph, FiringGraph):
            raise FgagentsError(
                f"the graph must be a FiringGraph, not a {type(graph).__name__}; "
                "FiringGraph.from_networkx converts a DiGraph"
            )

    def need(self, column: int, name: Vertex | None = None) -> None:
        """Require one more column of the rows, for the input of this name."""
        if column == BIAS_COLUMN:
            return
        if name in self.names and name not in self.names[column : column + 1]:
            raise FgagentsError(
                f"input {quote(name)} would read column {column}, but the column of that name is "
                f"{self.names.index(name)}"
            )
        if self._width is not None and column >= self._width:
            raise FgagentsError(
                f"the rows have {self._width} columns, so no column {column} (they count from 0)"
            )
        self._least_width = max(self._least_width, column + 1)

    def take(self, size: int, needed: int = 1) -> Block | None:
        """Up to `size` rows, a multiple of 64, or None when they have run out.

        Rows that come one at a time are gathered only up to `needed`, the number that the caller
        is sure to read.
        """
        if not self._advance():
            return None
        assert self._current is not None
        if self._current.size == 1:
            block = self._gather(min(size, needed))
        else:
            block = self._current.part(self._offset, self._offset + size)
            self._offset += size
        self._keep(block)
        return block

    def _advance(self) -> bool:
        """Make `_current` a block with rows left in it. False when there are no more."""
        while self._current is None or self._offset >= self._current.size:
            self._current, self._offset = next(self._pieces, None), 0
            if self._current is None:
                return False
        return True

    def _gather(self, most: int) -> Block:
        """Join rows that come one at a time. Each is copied, as its source may reuse the array."""
        singles: list[Block] = []
        while len(singles) < most and self._advance() and self._current and self._current.size == 1:
            if singles and self._current.rows.shape[1] > singles[0].rows.shape[1]:
                break  # the rows have gained a column
            single, self._current = self._current, None
            if not isinstance(single.rows, np.ndarray):
                single = Block(single.row(0)[None], single.targets)
            singles.append(Block(single.rows.copy(), single.targets.copy()))
        if len(singles) == 1:
            return singles[0]
        return Block(*(np.concatenate(parts) for parts in zip(*singles, strict=True)))

    def _keep(self, block: Block) -> None:
        """Add a block to `opening`, while there is room."""
        room = min(_OPENING_ROWS, _OPENING_CELLS // max(1, block.rows.shape[1])) - self._taken
        self._taken += block.size
        if room > 0 and self.keeps_opening:
            rows, targets = block.part(0, room)
            if self._streamed and isinstance(rows, np.ndarray):  # its buffers may be reused
                rows, targets = rows.copy(), targets.copy()
            self.opening.append(Block(rows, targets))

    def _admit(self, item: Any) -> Block:
        """Make a block of an array, or of a stream's row or chunk, with its targets."""
        first, given = self._checked, self._given_targets
        if isinstance(item, Block):
            rows, targets = self._fitted(item.rows), self.targets.fitted(item.targets, first)
        elif given is NO_TARGETS:
            rows = self._converted(item[0] if self._streamed and _is_pair(item) else item)
            targets = np.zeros((rows.shape[0], 0), np.bool_)
        elif given is not None:
            rows, in_step = self._converted(item), self._streamed or isinstance(given, Iterator)
            targets = self.targets.pull(rows.shape[0]) if in_step else self.targets.checked(given)
        elif not self._streamed:
            raise FgagentsError("targets are missing: give one for each row")
        elif _is_pair(item):
            rows = self._converted(on_ticks_of(*item))
            targets = self.targets.checked(item[1], first, one_row=rows.shape[0] == 1)
        else:
            raise FgagentsError(
                f"targets are missing at row {first}: give them as an argument, or yield "
                "(rows, targets) pairs"
            )
        self._checked += len(targets)
        return _joined(rows, targets, first)

    def _converted(self, given: Any) -> Any:
        return self._fitted(_as_rows(given, self._checked, self._streamed, self._least_width))

    def _fitted(self, rows: Any) -> Any:
        """Match the columns to the inputs. Refuse rows that lack one, or differ from the last."""
        rows = matched_by_name(rows, self._inputs, "rows")
        before, self.names = self.names, names_of(rows) or self.names
        if self.names[: len(before)] != before:
            raise FgagentsError(
                f"row {self._checked} has the columns {listing(self.names)}, but the rows "
                f"before have {listing(before)}"
            )
        width = rows.shape[1]
        if width < self._least_width:
            column = self._least_width - 1
            by = [f" by input {quote(name)}" for name, at in self._inputs.items() if at == column]
            raise FgagentsError(
                f"row {self._checked} has {width} columns, but column {column} is needed"
                f"{''.join(by[:1])} (columns count from 0)"
            )
        if self._width is not None and (
            width < self._width or (width > self._width and not self._widen)
        ):
            raise FgagentsError(
                f"row {self._checked} has {width} columns, but the rows before have {self._width}"
            )
        self._width = width
        return rows


def as_block(rows: Any, targets: Any) -> Block:
    """Convert and check rows and targets that are all at hand."""
    rows = _as_rows(on_ticks_of(rows, targets))
    return _joined(rows, Targets(0, targets).checked(targets))


def with_names(rows: Any) -> tuple[Any, tuple[str, ...]]:
    """Return the rows with their columns' names. An iterator's names come from its first item."""
    first = rows
    if isinstance(rows, Iterator):
        taken = list(islice(rows, 1))
        first, rows = next(iter(taken), None), chain(taken, rows)
    elif isinstance(rows, list | tuple) and rows and _is_pair(rows[0]):
        first = rows[0]
    first = first[0] if _is_pair(first) else first
    return rows, names_of(packed_if_named(first, "rows", 0, one_row=True))


def _as_rows(given: Any, first_row: int = 0, streamed: bool = False, width: int = 0) -> Any:
    """Convert a user's rows to 2-D bits. A stream's flat item is one row; no rows have `width`."""
    rows = packed_if_named(given, "rows", first_row, one_row=streamed)
    if is_sparse(rows):
        rows = as_sparse_bits(rows, first_row)
    elif not isinstance(rows, SpikeRows | PackedRows):
        single = streamed and getattr(rows, "ndim", 0) < 2 and not _is_nested(rows)
        if single:
            rows = rows[None] if isinstance(rows, np.ndarray) else [rows]  # a list drops a mask
        rows = as_bits(rows, "rows", first_row)
        rows = rows.reshape(0, width) if rows.shape == (0,) else rows
    if len(rows.shape) != 2:
        raise FgagentsError(f"rows must be a 2-D array, not one of shape {rows.shape}")
    return rows


def _joined(rows: Any, targets: TargetArray, first_row: int = 0) -> Block:
    if rows.shape[0] != len(targets):
        raise FgagentsError(
            f"there are {first_row + rows.shape[0]} rows but {first_row + len(targets)} targets"
        )
    return Block(rows, targets)


def _place_of_bias(columns: Counts) -> int | None:
    """Return the place of `BIAS_COLUMN`, the lowest column, in `columns`, or None."""
    at = int(columns.argmin()) if len(columns) else None
    return at if at is not None and columns[at] == BIAS_COLUMN else None


def _is_nested(given: object) -> bool:
    return isinstance(given, list | tuple) and len(given) > 0 and isinstance(given[0], Sized)


def _is_pair(item: object) -> bool:
    """Whether this is (rows, targets), and not a row of two bits."""
    return isinstance(item, tuple) and len(item) == 2 and is_array(item[0])
