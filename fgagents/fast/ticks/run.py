"""The loop over ticks, as in engine/run.py: changes, the stop test, rows, and then the phases."""

from collections import deque
from collections.abc import Callable

import numpy as np

from fgagents.engine import events
from fgagents.engine.graph import FiringGraph
from fgagents.engine.result import Result, Settings, StopReason
from fgagents.engine.rows.bits import Counts, TargetArray
from fgagents.engine.rows.feed import Block, Feed
from fgagents.engine.rows.indexing import run_bounds
from fgagents.errors import FgagentsError
from fgagents.fast.ticks.phases import Phases
from fgagents.fast.ticks.structure import GraphArrays
from fgagents.fast.ticks.weights import Weights
from fgagents.fast.walk import UNLIMITED

_CELLS = 1 << 20  # of rows, looked at together
_UNKNOWN = -1  # in the ring of targets
_NO_INPUTS = np.zeros(0, np.int64)


class ArrayRun:
    """A run on NumPy arrays. Only ticks with a spike, a message or a change take any time."""

    def __init__(self, graph: FiringGraph, feed: Feed, settings: Settings, history: bool) -> None:
        self._built, self._feed, self._settings = graph, feed, settings
        self._graph = GraphArrays(graph, settings)
        self._weights = Weights(self._graph, settings, history)
        self._phases = Phases(self._graph, self._weights, settings.target_delay)
        self._limit = UNLIMITED if settings.max_ticks is None else settings.max_ticks
        self._planned, self._made = deque(settings.changes), list[events.Change]()
        for change in settings.changes:
            if isinstance(change, events.AddOutput):
                feed.targets.need(change.column)
        self._block: Block | None = None
        self._taken = self._bits_on = 0  # the rows up to that block's end, and the bits on in it
        self._rows: deque[tuple[int, Counts]] = deque()  # those left in it, with their inputs
        self._targets = np.zeros((1, 0), np.int8)  # a ring, of the rows that may be answered

    def run(self, progress: Callable[[int], object] | None) -> Result:
        """Read rows until the run stops, and then deliver what is under way."""
        tick, edited = 0, True
        while True:
            edited |= self._change(tick)
            if stop := self._reason_to_stop(tick, edited):
                break
            rows = self._rows
            inputs = rows.popleft()[1] if rows and rows[0][0] == tick else _NO_INPUTS
            due = [self._taken, self._limit, *self._next_change()]
            edited = False
            if self._weights.alive or self._planned:  # otherwise the result is settled
                edited = self._advance(tick, inputs, tick + 1)
                due += self._phases.next_ticks() + ([rows[0][0]] if rows else [])
            tick = tick + 1 if edited else min(due)
            if progress:
                progress(tick)
        added = [change.latency for change in self._made if isinstance(change, events.AddOutput)]
        answers = 0, *self._built.depths.values(), *self._settings.latencies.values(), *added
        self._phases.loops_end = tick + max(answers)
        while self._weights.alive and (due := self._phases.next_ticks()):
            self._advance(min(due), _NO_INPUTS, tick)
        outcome, walks = self._weights.outcome(), self._weights.joined_walks()
        figures = outcome, stop, tick, self._feed.opening, walks, tuple(self._made)
        return Result(self._built, self._settings, *figures)

    def _advance(self, tick: int, inputs: Counts, read: int) -> bool:
        """Phases 1 to 3, when this many rows have been read. Returns whether any edge ended."""
        graph = self._graph
        outputs, firings = self._phases.fire(tick, inputs)
        if len(outputs):
            rows = tick - graph.latencies[outputs]
            judged = (rows >= graph.first_rows[outputs]) & (rows < read) & (firings != 0)
            outputs, rows = outputs[judged], rows[judged] % len(self._targets)
            targets = self._targets[rows, graph.target_columns[outputs]]
            known = targets != _UNKNOWN
            self._phases.judge(tick, outputs[known], firings[judged][known], targets[known])
        return self._phases.feed_back(tick)

    def _next_change(self) -> list[int]:
        return [self._planned[0].tick] if self._planned else []

    def _change(self, tick: int) -> bool:
        """Phase 0: make the changes for this tick. Returns whether it has any."""
        if self._next_change() != [tick]:
            return False
        inputs = len(self._graph.columns)
        while self._next_change() == [tick]:
            change = self._planned.popleft()
            try:
                if isinstance(change, events.AddInput):
                    self._feed.need(change.column, change.vertex)
                edges = self._graph.change(change)
            except FgagentsError as error:
                raise FgagentsError(f"the change at tick {tick}: {error}") from None
            if edges is not None:
                added = isinstance(change, events.AddEdge)
                (self._weights.begin if added else self._weights.cut)(edges, tick)
                self._made.append(change)
        if len(self._graph.columns) > inputs and tick < self._taken:
            self._list_rows(tick)
        return True

    def _reason_to_stop(self, tick: int, edited: bool) -> StopReason | None:
        """The stop test. If the run goes on, this tick's row is at hand."""
        if edited and not self._settings.keep_reading:
            if not self._graph.is_connected():
                return StopReason.DISCONNECTED
            if not self._weights.alive:
                return StopReason.NONE_ALIVE
        if tick == self._limit:
            return StopReason.TICK_LIMIT
        return None if tick < self._taken or self._take(tick) else StopReason.OUT_OF_ROWS

    def _take(self, tick: int) -> bool:
        """Take the block of rows that starts at this tick, if there is one."""
        size = max(1, _CELLS // 64 // max(16, len(self._graph.columns))) * 64
        if self._block and self._block.sparse and self._bits_on < _CELLS // 64:
            size = min(_CELLS, max(size, self._block.size // 64 * 128))
        sure = min([self._limit, *self._next_change()]) - tick if self._settings.keep_reading else 1
        self._block = block = self._feed.take(size, needed=sure)
        if block is None:
            return False
        self._taken += block.size
        self._keep_targets(block.targets)
        self._list_rows(tick)
        return True

    def _list_rows(self, tick: int) -> None:
        """List the block's rows from this tick on in which an input is on."""
        assert self._block is not None
        rows, inputs = self._block.on_bits(self._graph.columns)
        rows, self._bits_on = rows + (self._taken - self._block.size), len(rows)
        bounds = run_bounds(rows).tolist()
        listed = zip(rows[bounds[:-1]].tolist(), bounds, bounds[1:], strict=False)
        self._rows = deque((row, inputs[start:stop]) for row, start, stop in listed if row >= tick)

    def _keep_targets(self, targets: TargetArray) -> None:
        """Add a block's targets to the ring, which grows to hold the longest latency too."""
        if targets.dtype != np.bool_:
            targets = np.nan_to_num(targets, nan=_UNKNOWN)
        first, ring = self._taken - len(targets), self._targets
        oldest = max(0, first - int(self._graph.latencies.max(initial=0)))
        if self._taken - oldest > len(ring) or not first:
            self._targets = np.zeros((2 * (self._taken - oldest), targets.shape[1]), np.int8)
            if first:
                kept = np.arange(oldest, first)
                self._targets[kept % len(self._targets)] = ring[kept % len(ring)]
        start = first % len(self._targets)
        fitting = min(len(targets), len(self._targets) - start)
        self._targets[start : start + fitting] = targets[:fitting]
        self._targets[: len(targets) - fitting] = targets[fitting:]
