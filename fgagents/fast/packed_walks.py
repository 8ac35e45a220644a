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
from fgagents.fast.lags import LagBuffer
from fgagents.fast.shape import Shape
from fgagents.fast.walk import UNLIMITED, exact_dtype, walk

_BLOCK_WORDS = 1 << 17  # a block's packed columns stay in the processor's cache
_COUNTED_ROWS = 1 << 12, 1 << 19  # the fewest that are worth only counting, and the most at a time


def drain_walks(
    graph: FiringGraph,
    shape: Shape,
    feed: Feed,
    settings: Settings,
    history: bool,
    progress: Callable[[int], object] | None,
) -> Result:
    """Drain each edge independently, as a walk over the rows in which its bits are on."""
    edges = _EdgeArrays(shape, settings, history)
    limit = UNLIMITED if settings.max_ticks is None else min(settings.max_ticks, UNLIMITED)
    # Rows that are packed already need no copy, so long stretches of them are counted in place.
    in_place = feed.whole is not None and isinstance(feed.whole.rows, PackedRows)
    read, size = 0, 1024
    while read < (stop_row := min(limit, edges.stop_row())):
        size = min(size, max(48, _BLOCK_WORDS // max(16, len(edges.alive))) * 64)
        countable = edges.rows_without_an_end(least=size) if in_place else 0
        block = feed.take(countable or size, needed=min(stop_row - read, edges.min_rows_left(read)))
        if block is None:
            break
        if block.size > stop_row - read:
            block = block.part(0, stop_row - read)
        if countable:
            edges.count(block)
        elif len(edges.alive):
            edges.read(block)
        read += block.size
        size *= 2  # a short run wastes little, and a long one soon has large blocks
        if progress:
            progress(min(read, edges.stop_row()))
    edges.finish(size)
    outcome = edges.outcome()
    if edges.stop_row() <= read:
        # Without a pre-selected bit, the sampled edges are the only way to the output.
        cut = not shape.joint and max(outcome.weights) <= 0
        read, stop = edges.stop_row(), StopReason.DISCONNECTED if cut else StopReason.NONE_ALIVE
    else:
        stop = StopReason.TICK_LIMIT if read == limit else StopReason.OUT_OF_ROWS
    walks = {edge[:2]: path for edge, path in zip(shape.edges, edges.walks, strict=False)}
    return Result(graph, settings, outcome, stop, read, feed.opening, walks)


def _packed_targets(block: Block) -> Words:
    """Two lines: the rows whose target is on, and those whose target is unknown."""
    targets = block.targets[:, 0]
    if targets.dtype == np.bool_:
        return pack_bits(targets.view(np.bool_)) * np.array([[1], [0]], np.uint64)
    return pack_bits(np.stack((targets == 1, np.isnan(targets))))


class _EdgeArrays:
    """The drainable edges, as arrays."""

    def __init__(self, shape: Shape, settings: Settings, history: bool) -> None:
        self.shape, self.keep_reading = shape, settings.keep_reading
        self.p, self.q = settings.p, settings.q
        weights = [edge.weight for edge in shape.edges]
        self.heaviest = max(weights)
        dtype = exact_dtype(self.heaviest, self.p, self.q, 0)
        self.weights: NDArray[Any] = np.array(weights, dtype)
        self.columns = np.array(shape.columns, np.int64)
        # A line for each of the columns, and two for the targets, which are never shifted.
        self.lags = LagBuffer(np.array([*shape.shifts, 0, 0], np.int64))
        self.max_feedbacks = min(settings.max_feedbacks, UNLIMITED)
        self.feedbacks = np.zeros(len(weights), np.int64)
        self.end_ticks = np.full(len(weights), -1)
        self.alive = np.arange(len(weights))
        self.walks = [Walk([0], [weight]) for weight in weights] if history else []

    def stop_row(self) -> int:
        """The rows that the agents would read: up to the tick at which the last edge ends."""
        return UNLIMITED if len(self.alive) or self.keep_reading else int(self.end_ticks.max()) + 1

    def min_rows_left(self, read: int) -> int:
        """A number of further rows before which the run cannot be over."""
        if not len(self.alive):
            return UNLIMITED
        remaining = self.max_feedbacks - self.feedbacks[self.alive]
        steps = int(np.minimum(remaining, self.weights[self.alive] // self.p).max())
        return self.lags.answered + steps + self.shape.delay - read

    def rows_without_an_end(self, least: int) -> int:
        """A number of further rows in which no edge can end, in whole words; 0 if they are few."""
        if not len(self.alive) or self.walks or not self.lags.unshifted:
            return 0
        remaining = self.max_feedbacks - int(self.feedbacks[self.alive].max())
        rows = min(remaining - 1, (int(self.weights[self.alive].min()) - 1) // self.p)
        return min(rows // 64 * 64, _COUNTED_ROWS[1]) if rows >= max(least, _COUNTED_ROWS[0]) else 0

    def count(self, block: Block) -> None:
        """Move the alive edges over a block of packed rows in which none of them can end."""
        words, kept = block.rows.words, self.columns[len(self.shape.edges) :]
        gate = np.bitwise_and.reduce(words[kept]) if self.shape.joint else None
        targets, unknown = _packed_targets(block)
        if unknown.any():
            gate = ~unknown if gate is None else gate & ~unknown
        self.lags.skip(block.size)
        self._widen(self.lags.answered)
        self._add(*count_feedbacks(words, self.columns[self.alive], gate, targets))

    def read(self, block: Block) -> None:
        """Walk the alive edges over as many rows as this block lets the output answer."""
        lines, first_row = self._lines(), self.lags.answered
        words = block.words(self.columns[lines[:-2]])
        targets = _packed_targets(block)
        self._advance(*self.lags.push(lines, words, targets, block.size), first_row)

    def finish(self, size: int) -> None:
        """Walk them over the last rows, which were waiting for bits that will not come."""
        while len(self.alive) and self.lags.waiting:
            first_row = self.lags.answered
            self._advance(*self.lags.flush(self._lines(), size), first_row)

    def _lines(self) -> Counts:
        """The alive edges' lines, then the pre-selected bits', then the targets'."""
        return np.append(self.alive, np.arange(len(self.shape.edges), len(self.columns) + 2))

    def _advance(self, words: Words, answers: Words, rows: int, first_row: int) -> None:
        if not rows:
            return
        alive, p, q = self.alive, self.p, self.q
        self._widen(first_row + rows)
        on, (targets, unknown) = words[: len(alive)], answers
        if unknown.any():
            on &= ~unknown
        if self.shape.joint:
            on &= np.bitwise_and.reduce(words[len(alive) :])
        remaining = self.max_feedbacks - self.feedbacks[alive]
        feedbacks, hits, end_row = walk(on, targets, self.weights[alive], remaining, p, q)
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
        """Add these feedbacks to the weights and counts of the alive edges."""
        p, q, dtype = self.p, self.q, self.weights.dtype
        self.weights[self.alive] += (p + q) * hits.astype(dtype) - p * feedbacks.astype(dtype)
        self.feedbacks[self.alive] += feedbacks

    def outcome(self) -> Outcome:
        """Return the edges' figures in the form that a `Result` holds."""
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
