"""Drains a single or joint graph block by block, in memory that does not grow with the rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.graph import FiringGraph
from fgagents.engine.result import Outcome, Result, Settings, StopReason, Walk
from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.feed import Block, Feed
from fgagents.engine.rows.packed import PackedRows, pack_bits, unpack_bits
from fgagents.fast.counting import count_feedbacks
from fgagents.fast.lags import Lags
from fgagents.fast.shape import Shape
from fgagents.fast.walk import exact_dtype, walk

_BLOCK_WORDS = 1 << 17  # a block's packed columns stay in the processor's cache
_QUIET_ROWS = 1 << 12, 1 << 19  # the fewest that are worth only counting, and the most at a time
_NEVER = 2**62  # more rows than any run reads, with room to add to it in int64


def drain_fast(
    graph: FiringGraph,
    shape: Shape,
    feed: Feed,
    settings: Settings,
    history: bool,
    progress: Callable[[int], object] | None,
) -> Result:
    """The result that the agents would give, ticks and stop reason included."""
    edges = _Edges(shape, settings, history)
    limit = _NEVER if settings.max_ticks is None else min(settings.max_ticks, _NEVER)
    # Rows that are packed already need no copy, so long stretches of them are counted in place.
    in_place = feed.whole is not None and isinstance(feed.whole.rows, PackedRows)
    read, size = 0, 1024
    while read < (horizon := min(limit, edges.horizon())):
        size = min(size, max(48, _BLOCK_WORDS // max(16, len(edges.alive))) * 64)
        quiet = edges.quiet_rows(least=size) if in_place else 0
        block = feed.take(quiet or size, needed=min(horizon - read, edges.sure_rows(read)))
        if block is None:
            break
        if block.size > horizon - read:
            block = block.part(0, horizon - read)
        if quiet:
            edges.count(block)
        elif len(edges.alive):
            edges.read(block)
        read += block.size
        size *= 2  # a short run wastes little, and a long one soon has large blocks
        if progress:
            progress(min(read, edges.horizon()))
    edges.finish(size)
    outcome = edges.outcome()
    if edges.horizon() <= read:
        # Without a pre-selected bit, the sampled edges are the only way to the output.
        cut = not shape.joint and max(outcome.weights) <= 0
        read, stop = edges.horizon(), StopReason.DISCONNECTED if cut else StopReason.NONE_ALIVE
    else:
        stop = StopReason.TICK_LIMIT if read == limit else StopReason.OUT_OF_ROWS
    walks = {edge[:2]: path for edge, path in zip(shape.edges, edges.walks, strict=False)}
    return Result(graph, settings, outcome, stop, read, feed.opening, walks)


class _Edges:
    """The drainable edges, as arrays."""

    def __init__(self, shape: Shape, settings: Settings, history: bool) -> None:
        self.shape, self.keep_reading = shape, settings.keep_reading
        self.p, self.q = settings.p, settings.q
        weights = [edge.weight for edge in shape.edges]
        self.heaviest = max(weights)
        self.weights: NDArray[Any] = np.array(
            weights, exact_dtype(self.heaviest, self.p, self.q, 0)
        )
        self.columns = np.array(shape.columns, np.int64)
        # A line for each of the columns, and a last one for the targets, which are never shifted.
        self.lags = Lags(np.array([*shape.shifts, 0], np.int64))
        self.max_feedbacks = min(settings.max_feedbacks, _NEVER)
        self.feedbacks = np.zeros(len(weights), np.int64)
        self.end_ticks = np.full(len(weights), -1)
        self.alive = np.arange(len(weights))
        self.walks = [Walk([0], [weight]) for weight in weights] if history else []

    def horizon(self) -> int:
        """The rows that the agents would read: up to the tick at which the last edge ends."""
        return _NEVER if len(self.alive) or self.keep_reading else int(self.end_ticks.max()) + 1

    def sure_rows(self, read: int) -> int:
        """A number of further rows before which the run cannot be over."""
        if not len(self.alive):
            return _NEVER
        room = self.max_feedbacks - self.feedbacks[self.alive]
        steps = int(np.minimum(room, self.weights[self.alive] // self.p).max())
        return self.lags.answered + steps + self.shape.delay - read

    def quiet_rows(self, least: int) -> int:
        """A number of further rows in which no edge can end, in whole words; 0 if they are few."""
        if not len(self.alive) or self.walks or not self.lags.level:
            return 0
        room = self.max_feedbacks - int(self.feedbacks[self.alive].max())
        rows = min(room - 1, (int(self.weights[self.alive].min()) - 1) // self.p)
        return min(rows // 64 * 64, _QUIET_ROWS[1]) if rows >= max(least, _QUIET_ROWS[0]) else 0

    def count(self, block: Block) -> None:
        """Move the alive edges over a block of packed rows that is quiet."""
        words, kept = block.rows.words, self.columns[len(self.shape.edges) :]
        gate = np.bitwise_and.reduce(words[kept]) if self.shape.joint else None
        targets = pack_bits(block.targets[:, 0])
        self.lags.skip(block.size)
        self._widen(self.lags.answered)
        self._add(*count_feedbacks(words, self.columns[self.alive], gate, targets))

    def read(self, block: Block) -> None:
        """Walk the alive edges over as many rows as this block lets the output answer."""
        lines, first_row = self._lines(), self.lags.answered
        words = block.words(self.columns[lines[:-1]])
        self._advance(
            *self.lags.push(lines, words, pack_bits(block.targets[:, 0]), block.size), first_row
        )

    def finish(self, size: int) -> None:
        """Walk them over the last rows, which were waiting for bits that will not come."""
        while len(self.alive) and self.lags.waiting:
            first_row = self.lags.answered
            self._advance(*self.lags.flush(self._lines(), size), first_row)

    def _lines(self) -> Counts:
        """The alive edges' lines, then the pre-selected bits', then the targets'."""
        return np.append(self.alive, np.arange(len(self.shape.edges), len(self.columns) + 1))

    def _advance(self, words: Words, targets: Words, rows: int, first_row: int) -> None:
        if not rows:
            return
        alive, p, q = self.alive, self.p, self.q
        self._widen(first_row + rows)
        on = words[: len(alive)]
        if self.shape.joint:
            on &= np.bitwise_and.reduce(words[len(alive) :])
        room = self.max_feedbacks - self.feedbacks[alive]
        feedbacks, hits, end_row = walk(on, targets, self.weights[alive], room, p, q)
        first_tick = first_row + self.shape.delay
        if self.walks:
            self._record(on, targets, feedbacks, first_tick, rows)
        self._add(feedbacks, hits)
        ended = end_row >= 0
        self.end_ticks[alive[ended]] = first_tick + end_row[ended]
        self.alive = alive[~ended]

    def _widen(self, rows: int) -> None:
        """Give the weights a dtype that this many rows cannot overflow."""
        dtype = exact_dtype(self.heaviest, self.p, self.q, rows)
        self.weights = self.weights.astype(dtype, copy=False)

    def _add(self, feedbacks: Counts, hits: Counts) -> None:
        """Give each alive edge its feedbacks."""
        p, q, dtype = self.p, self.q, self.weights.dtype
        self.weights[self.alive] += (p + q) * hits.astype(dtype) - p * feedbacks.astype(dtype)
        self.feedbacks[self.alive] += feedbacks

    def outcome(self) -> Outcome:
        """The arrays as a result holds them."""
        ticks = [None if tick < 0 else tick for tick in self.end_ticks.tolist()]
        return Outcome(self.weights.tolist(), self.feedbacks.tolist(), ticks)

    def _record(
        self, on: Words, targets: Words, counts: Counts, first_tick: int, rows: int
    ) -> None:
        """Extend each alive edge's walk by its first `counts` feedbacks in the block."""
        values = np.array([-self.p, self.q], self.weights.dtype)[unpack_bits(targets, rows) * 1]
        for edge, words, count in zip(self.alive, on, counts, strict=True):
            taken = np.flatnonzero(unpack_bits(words, rows))[:count]
            self.walks[edge].ticks.extend((first_tick + taken).tolist())
            self.walks[edge].weights.extend((self.weights[edge] + values[taken].cumsum()).tolist())
