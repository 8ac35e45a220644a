"""A run's rows, read one a tick and never ahead, so that a row may depend on the run so far."""

from __future__ import annotations

import itertools
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.rows.bits import Counts, with_nones
from fgagents.engine.rows.feed import Block, Feed
from fgagents.engine.rows.targets import Targets
from fgagents.errors import FgagentsError

_CELLS = 1 << 21  # unpacked at a time
_GAP = 4  # fewer blank rows than this are quicker to read than to skip
_SPARSE_ROWS, _SPARSE_BITS = 1 << 20, 1 << 14  # a sparse block grows to about one of these


class RowReader:
    """The rows and targets of a run of the agents.

    Late targets that come from an iterator are asked for only when they are due: in a model of
    something real, they do not exist before.
    """

    last_targets: Sequence[bool | None] = ()  # those that were given out last
    in_gap = False  # whether the last row read, and `_GAP` more, have no input on
    _bits: _DenseBits | _SparseBits | None  # the block's, once it is unpacked
    _widen = False  # whether a stream's rows may gain columns
    _graph: FiringGraph | None = None  # whose vertices named columns are matched to

    def __init__(
        self,
        rows: Any,
        targets: Any,
        columns: list[int],
        graph: FiringGraph,
        late: bool,
        widen: bool,
    ) -> None:
        self._widen, self._graph = widen, graph
        self.read = 0
        self.apart = False  # whether targets are asked for only when they are due
        self._columns, self._outputs = list(columns), len(graph.outputs)
        self._waiting: dict[
            int, list[bool | None]
        ] = {}  # by row: targets that are read, and not yet due
        self._known = 0  # the rows whose targets have been given out
        self.open(rows, targets, late)

    def open(self, rows: Any, targets: Any, late: bool) -> None:
        """Switch to new rows and targets, from the next row and the next unread target on."""
        self._supply = None
        self.apart |= late and isinstance(targets, Iterator)
        if self.apart:
            if targets is None:
                raise FgagentsError(
                    f"targets are missing: give them from row {self._unread_target} on"
                )
            self._supply = Targets(
                self._outputs, targets, self._graph.outputs if self._graph else ()
            )
            targets = itertools.repeat(
                np.zeros((1024, max(1, self._outputs)), np.bool_)
            )  # never used
        self._start(rows, targets, self.read)
        # What a copy can read again, with the number of its first row. A grid has streams.
        again: tuple[Any, Any] | None = self._feed.whole if self._feed else None
        if targets is None and (isinstance(rows, list | tuple) or hasattr(rows, "stream")):
            again = rows, None
        self._source = (*again, self.read) if again and not self.apart else None
        self._replayable = not self.read and not self.apart

    @property
    def width(self) -> int:
        """How many columns the rows need."""
        return max(self._columns, default=-1) + 1

    def column_for(self, name: str) -> int:
        """The column of this name, or else the one after the last that is read."""
        self.ready(reading=bool(self._source))
        names = self._feed.names if self._feed else ()
        return names.index(name) if name in names else self.width

    @property
    def opening(self) -> list[Block]:
        """The first rows, for a notebook to replay."""
        return self._feed.opening if self._feed and self._replayable else []

    @property
    def _unread_target(self) -> int:
        return self._known + len(self._waiting)

    @property
    def lacking(self) -> str:
        """The arguments that a copy must be given again, in words, or an empty text."""
        if self._source:
            return ""
        which = (
            f"targets= from row {self._unread_target} on"
            if self.apart
            else "targets= if they are apart"
        )
        return f"rows= from row {self.read} on, and {which}"

    def ready(self, reading: bool) -> None:
        """Reopen a copied reader at the row where it stopped, or say which rows it lacks."""
        if self._feed or not (reading or (self.apart and self._unread_target < self.read)):
            return
        if not self._source:
            raise FgagentsError(
                f"this copy's rows came from an iterator, which cannot be copied: go on with "
                f"its fork(), given {self.lacking}"
            )
        rows, targets, first = self._source
        self._start(rows, targets, first)
        while first + len(self._targets) < self.read:
            first += len(self._targets)
            if not self._next_block():
                raise FgagentsError(f"the rows now end at {first}, but {self.read} had been read")
        self._at = self.read - first

    def next(self) -> tuple[list[int], list[bool | None]] | None:
        """The inputs that are on, by their places, and the targets if they are at hand."""
        if self._at == len(self._targets) and not self._next_block():
            return None
        at, self._at = self._at, self._at + 1
        targets = [] if self.apart else self._targets[at].tolist()
        if targets:
            self._waiting[self.read] = targets
        self.read += 1
        bits, far = self._bits or self._unpack(), at + _GAP
        places = bits.of_row(at)
        self.in_gap = not places and far < len(self._targets) and far < bits.next_on(at)
        return places, targets

    def blank_rows(self) -> int:
        """How many of the next rows have no input on, and can pass without asking an iterator."""
        count = (self._bits or self._unpack()).next_on(self._at) - self._at
        if self._supply:
            return 0 if self._waiting else min(count, self._supply.at_hand)
        return count

    def skip(self, count: int, target_delay: int, kept: int) -> list[list[bool | None]]:
        """Pass so many `blank_rows`. Returns the last `kept` of the targets that fall due."""
        first, ahead = self.read, self._targets[self._at : self._at + count]
        self.read, self._at = first + count, self._at + count
        start, self._known = self._known, max(0, self.read - target_delay)
        due: list[list[bool | None]] = []
        if self._supply:
            due += with_nones(self._supply.pull(self._known - start)[-kept:]).tolist()
        else:
            passed = max(0, self._known - first)  # the skipped rows whose own targets fall due
            due += [self._waiting.pop(row) for row in range(start, min(first, self._known))]
            due += ahead[:passed][-kept:].tolist()
            self._waiting.update(enumerate(ahead[passed:].tolist(), first + passed))
        if due:
            self.last_targets = due[-1]
        return due[-kept:]

    def targets_of(self, row: int) -> Sequence[bool | None]:
        """The targets of the next row that is due."""
        self._known += 1
        if row in self._waiting or not self._supply:
            self.last_targets = self._waiting.pop(row)
        elif len(pulled := self._supply.pull(1)):
            self.last_targets = with_nones(pulled[0]).tolist()
        else:
            raise FgagentsError(f"there are {self.read} rows so far but {row} targets")
        return self.last_targets

    def add_column(self, column: int, name: Vertex) -> None:
        """Read one more column from now on, for the input of this name."""
        self.need_column(column, name)
        self._columns.append(column)
        self._bits = None

    def need_column(self, column: int, name: Vertex | None = None) -> None:
        """Require this column of the rows from now on."""
        self.ready(reading=True)
        assert self._feed is not None
        self._feed.need(column, name)

    def need_target(self, column: int) -> None:
        """Require this column of the targets from now on."""
        self.ready(reading=True)
        assert self._feed is not None
        (self._supply or self._feed.targets).need(column)
        self._outputs = max(self._outputs, column + 1)

    @property
    def target_count(self) -> int:
        """How many targets a row has, or 0 if none has been seen."""
        targets = self._supply or (self._feed and self._feed.targets)
        return targets.count if targets else 0

    def forget(self) -> None:
        """Keep no rows for a notebook, whose replay would lack the changes that were forgotten."""
        self._replayable = False
        if self._feed:
            self._feed.opening.clear()
            self._feed.keeps_opening = False

    def current(self) -> bytes:
        """The whole of the row that was read last, with a byte for each bit."""
        assert self._block is not None
        return self._block.row(self._at - 1).tobytes()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the open feed and its current block. `ready` or `open` restores them."""
        return vars(self) | dict.fromkeys(("_feed", "_supply", "_block", "_bits", "_targets"))

    def __deepcopy__(self, memo: dict[int, Any]) -> RowReader:
        """A copy that shares the user's arrays, which a run never changes."""
        twin = object.__new__(RowReader)
        vars(twin).update(self.__getstate__())
        twin._columns, twin._waiting = list(self._columns), dict(self._waiting)
        return twin

    def _start(self, rows: Any, targets: Any, first: int) -> None:
        feed = Feed(rows, targets, self.width, self._outputs, first, self._widen, self._graph)
        self._feed: Feed | None = feed
        self._block: Block | None = None
        self._bits = None
        self._targets: Any = np.zeros((0, 0), np.bool_)
        self._at = 0

    def _next_block(self) -> bool:
        assert self._feed is not None
        # Fewer rows at a time of a wide graph, and always whole words of packed ones.
        size = min(1024, max(64, _CELLS // max(1, len(self._columns)) // 64 * 64))
        if isinstance(self._bits, _SparseBits) and self._bits.count < _SPARSE_BITS:
            size = min(_SPARSE_ROWS, max(size, len(self._targets) // 64 * 128))
        block = self._feed.take(size)
        if block is None:
            return False
        self._block, self._at, self._bits = block, 0, None
        self._targets = with_nones(block.targets)
        return True

    def _unpack(self) -> _DenseBits | _SparseBits:
        assert self._block is not None
        form = _SparseBits if self._block.sparse else _DenseBits
        self._bits = form(self._block, np.array(self._columns, np.int64))
        return self._bits


class _DenseBits:
    """A block's bits, in the inputs' order."""

    def __init__(self, block: Block, columns: Counts) -> None:
        self._bits = block.dense(columns)
        self._busy: bytes | None = None  # for each row, whether any bit is on; and then a 1

    def of_row(self, at: int) -> list[int]:
        """The places of the bits that are on."""
        if self._busy and not self._busy[at]:
            return []
        places: list[int] = self._bits[at].nonzero()[0].tolist()
        return places

    def next_on(self, at: int) -> int:
        """The first row from this one on that has a bit on, or else the block's size."""
        self._busy = self._busy or self._bits.any(axis=1).tobytes() + b"\1"
        return self._busy.index(1, at)


class _SparseBits:
    """A sparse block's bits. Reading them costs time only for the bits that are on."""

    def __init__(self, block: Block, columns: Counts) -> None:
        rows, self._places = block.on_bits(columns)
        self._rows, self.count = np.append(rows, block.size).data, len(rows)

    def of_row(self, at: int) -> list[int]:
        """The places of the bits that are on."""
        first, last = bisect_left(self._rows, at), bisect_left(self._rows, at + 1)
        places: list[int] = self._places[first:last].tolist()
        return places

    def next_on(self, at: int) -> int:
        """The first row from this one on that has a bit on, or else the block's size."""
        return self._rows[bisect_left(self._rows, at)]
