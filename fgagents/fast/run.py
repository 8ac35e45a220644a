"""Drains a single or joint graph block by block, in memory that does not grow with the rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.bits import Counts, Words
from fgagents.engine.feed import Feed
from fgagents.engine.graph import FiringGraph
from fgagents.engine.packed import pack_bits, unpack_bits
from fgagents.engine.result import Outcome, Result, Settings, StopReason, Walk
from fgagents.fast.shape import Shape
from fgagents.fast.walk import exact_dtype, walk

_BLOCK_WORDS = 1 << 17  # a block's packed columns stay in the processor's cache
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
    edges = _Edges(graph, shape, settings, history)
    limit = _NEVER if settings.max_ticks is None else min(settings.max_ticks, _NEVER)
    read, size = 0, 1024
    while read < (horizon := min(limit, edges.horizon())):
        size = min(size, max(48, _BLOCK_WORDS // max(16, len(edges.alive))) * 64)
        block = feed.take(size, needed=min(horizon - read, edges.sure_rows()))
        if block is None:
            break
        if block.size > horizon - read:
            block = block.part(0, horizon - read)
        if len(edges.alive):
            words = block.words(edges.columns_needed())
            edges.advance(words, pack_bits(block.targets[:, 0]), read, block.size)
        read += block.size
        size *= 2  # a short run wastes little, and a long one soon has large blocks
        if progress:
            progress(min(read, edges.horizon()))
    outcome = edges.outcome()
    if edges.horizon() <= read:
        # Without a pre-selected bit, the sampled edges are the only way to the output.
        cut = not shape.preselected and max(outcome.weights) <= 0
        read, stop = edges.horizon(), StopReason.DISCONNECTED if cut else StopReason.NONE_ALIVE
    else:
        stop = StopReason.TICK_LIMIT if read == limit else StopReason.OUT_OF_ROWS
    walks = {edge[:2]: path for edge, path in zip(shape.edges, edges.walks, strict=False)}
    return Result(graph, settings, outcome, stop, read, feed.opening, walks)


class _Edges:
    """The drainable edges, as arrays."""

    def __init__(self, graph: FiringGraph, shape: Shape, settings: Settings, history: bool) -> None:
        inputs, self.shape = graph.inputs, shape
        self.p, self.q = settings.p, settings.q
        weights = [edge.weight for edge in shape.edges]
        self.heaviest = max(weights)
        self.weights: NDArray[Any] = np.array(
            weights, exact_dtype(self.heaviest, self.p, self.q, 0)
        )
        self.columns = np.array([inputs[edge.source] for edge in shape.edges], np.int64)
        self.max_feedbacks = min(settings.max_feedbacks, _NEVER)
        self.feedbacks = np.zeros(len(weights), np.int64)
        self.end_ticks = np.full(len(weights), -1)
        self.alive = np.arange(len(weights))
        self.walks = [Walk([0], [weight]) for weight in weights] if history else []

    def horizon(self) -> int:
        """The rows that the agents would read: up to the tick at which the last edge ends."""
        return _NEVER if len(self.alive) else int(self.end_ticks.max()) + 1

    def sure_rows(self) -> int:
        """A number of further rows before which the run cannot be over."""
        if not len(self.alive):
            return _NEVER
        room = self.max_feedbacks - self.feedbacks[self.alive]
        return int(np.minimum(room, self.weights[self.alive] // self.p).max()) + self.shape.delay

    def columns_needed(self) -> Counts:
        """The alive edges' columns, then the pre-selected ones."""
        columns = self.columns[self.alive]
        return np.append(columns, self.shape.preselected) if self.shape.preselected else columns

    def advance(self, words: Words, targets: Words, first_row: int, rows: int) -> None:
        """Walk the alive edges over a block of `columns_needed`."""
        alive, p, q = self.alive, self.p, self.q
        dtype = exact_dtype(self.heaviest, p, q, first_row + rows)
        self.weights = self.weights.astype(dtype, copy=False)
        on = words[: len(alive)]
        if self.shape.preselected:
            on &= np.bitwise_and.reduce(words[len(alive) :])
        room = self.max_feedbacks - self.feedbacks[alive]
        feedbacks, hits, end_row = walk(on, targets, self.weights[alive], room, p, q)
        first_tick = first_row + self.shape.delay
        if self.walks:
            self._record(on, targets, feedbacks, first_tick, rows)
        self.weights[alive] += (p + q) * hits.astype(dtype) - p * feedbacks.astype(dtype)
        self.feedbacks[alive] += feedbacks
        ended = end_row >= 0
        self.end_ticks[alive[ended]] = first_tick + end_row[ended]
        self.alive = alive[~ended]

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
