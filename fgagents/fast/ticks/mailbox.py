"""The messages under way, as arrays that are filed by the tick at which they land."""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import pairwise
from typing import Any

from numpy.typing import NDArray

from fgagents.engine.rows.indexing import run_bounds

Batch = NDArray[Any]  # a row for each message
_LONGEST_VIEW = 16  # ticks. A view keeps all that was posted with it, so a later batch is a copy


class Mailbox:
    """Messages of one kind. It holds nothing for a tick in which none lands."""

    def __init__(self) -> None:
        self._batches: dict[int, list[Batch]] = {}
        self._ticks: list[int] = []  # a heap of the keys of `_batches`

    def post(self, tick: int, delays: NDArray[Any], messages: Batch) -> None:
        """Store each message under the tick in which it lands, after its own delay."""
        if not len(delays):
            return
        # NumPy's stable sort is a radix sort for 8 or 16 bits, and slow for any more.
        order = delays.argsort(kind="stable" if delays.itemsize <= 2 else None)
        delays, messages = delays.take(order), messages.take(order, axis=0)
        bounds, batches = run_bounds(delays), self._batches
        for delay, (start, stop) in zip(
            delays[bounds[:-1]].tolist(), pairwise(bounds.tolist()), strict=True
        ):
            if (landing := tick + delay) not in batches:
                batches[landing] = []
                heappush(self._ticks, landing)
            batch = messages[start:stop]
            batches[landing].append(batch if delay <= _LONGEST_VIEW else batch.copy())

    def deliver(self, tick: int) -> list[Batch]:
        """Take out what lands in this tick. No earlier tick may have mail."""
        if tick not in self._batches:
            return []
        return self._batches.pop(heappop(self._ticks))

    @property
    def next_tick(self) -> list[int]:
        """The first tick that has mail, if any has."""
        return self._ticks[:1]

    def pending(self) -> Iterator[Batch]:
        """Every batch. It may be edited in place."""
        return (batch for batches in self._batches.values() for batch in batches)
