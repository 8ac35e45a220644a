"""The phases of a tick, as in engine/agents.py, each done for all the vertices at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Counts
from fgagents.engine.rows.indexing import run_bounds
from fgagents.fast.ticks.mailbox import Mailbox
from fgagents.fast.ticks.memory import EDGE_SHIFT, FIRING_MASK, FiringMemory, renumbered
from fgagents.fast.ticks.structure import GraphArrays, narrowed
from fgagents.fast.ticks.weights import Weights
from fgagents.fast.walk import UNLIMITED

_NOTHING = np.zeros(0, np.int64)
_VETO = -(1 << 32)  # what an inhibiting spike counts for: more than all the others together


class Phases:
    """The messages under way, and what each does when it lands."""

    def __init__(self, graph: GraphArrays, weights: Weights, target_delay: int) -> None:
        self._graph, self._weights, self._memory = graph, weights, FiringMemory()
        # Their messages are spikes; (firing, output, target); and (firing, value).
        self._mail = self._spikes, self._verdicts, self._feedback = Mailbox(), Mailbox(), Mailbox()
        self._votes = np.where(graph.excites, 1, _VETO)
        self._waits = narrowed(np.maximum(0, target_delay - graph.latencies))
        self._windowed = bool((graph.windows > 1).any())
        self._looped = bool(graph.recurrent.any())
        self.loops_end = UNLIMITED  # the first tick whose firings use no recurrent edge
        self._lingering = _NOTHING  # each edge's latest spike, while it may be within a window
        self._arrivals = np.zeros(len(graph.edges) if self._windowed else 0, np.int64)
        self._sums: NDArray[Any] = np.zeros(0, weights.values.dtype)  # by firing; 0 between ticks
        self._marks = _NOTHING
        self._largest = 0  # a bound on the size of any value under way

    def next_ticks(self) -> list[int]:
        """For each kind of message that is under way, the first tick in which one lands."""
        return self._spikes.next_tick + self._verdicts.next_tick + self._feedback.next_tick

    def fire(self, tick: int, inputs: Counts) -> tuple[Counts, Counts]:
        """Phase 1. Returns the outputs that fired and need feedback, and those firings."""
        graph = self._graph
        if self._memory.full:
            self._collect()
        vertices = firings = _NOTHING
        if batches := self._spikes.deliver(tick):
            vertices, firings = self._count(tick, np.concatenate(batches))
        if len(inputs) or len(vertices):
            edges, counts = graph.outgoing(np.concatenate((inputs, vertices)))
            senders = np.concatenate((np.zeros(len(inputs), np.int64), firings))
            spikes = edges << EDGE_SHIFT | senders.repeat(counts)
            present = graph.present.take(edges)
            if self._looped:
                recurrent = graph.recurrent.take(edges)
                spikes[recurrent] &= ~FIRING_MASK  # no feedback goes back to their senders
                if tick >= self.loops_end:
                    present &= ~recurrent
            if not present.all():
                edges, spikes = edges[present], spikes[present]
            self._spikes.post(tick, graph.delays.take(edges), spikes)
        first = vertices.searchsorted(graph.first_output)
        return vertices[first:] - graph.first_output, firings[first:]

    def judge(self, tick: int, outputs: Counts, firings: Counts, targets: NDArray[np.int8]) -> None:
        """Have these outputs' firings rewarded when their targets become known."""
        self._verdicts.post(tick, self._waits[outputs], _columns(firings, outputs, targets))

    def feed_back(self, tick: int) -> bool:
        """Phases 2 and 3. Returns whether any edge ended."""
        graph, weights, batches = self._graph, self._weights, self._feedback.deliver(tick)
        for verdicts in self._verdicts.deliver(tick):
            rewards = [(firing, graph.rewards[at][on]) for firing, at, on in verdicts.tolist()]
            self._largest = max(self._largest, *(abs(value) for _, value in rewards))
            self._allow(self._largest)
            batches.append(np.array(rewards, self._sums.dtype))
        if not batches:
            return False
        firings, sums = self._summed(np.concatenate(batches))
        spikes, counts = self._memory.causes(firings)
        weights.largest += self._largest * len(firings)
        self._allow(weights.largest)
        edges, senders, values = spikes >> EDGE_SHIFT, spikes & FIRING_MASK, sums.repeat(counts)
        onward = ((senders != 0) & graph.present.take(edges)).nonzero()[0]
        messages = _columns(senders.take(onward), values.take(onward))
        self._feedback.post(tick, graph.feedback_delays.take(edges.take(onward)), messages)
        alive = weights.is_alive.take(edges).nonzero()[0]
        return len(alive) > 0 and weights.add(tick, edges.take(alive), values.take(alive))

    def _count(self, tick: int, spikes: Counts) -> tuple[Counts, Counts]:
        """The vertices that these arrivals fire, in order, and their firings' numbers."""
        graph = self._graph
        if self._windowed:
            spikes = self._with_lingering(tick, spikes)
        spikes.sort()  # by edge, and so by target
        edges = spikes >> EDGE_SHIFT
        targets = graph.targets.take(edges)
        bounds = run_bounds(targets)
        starts, present = bounds[:-1], graph.present.take(edges)
        vertices = targets.take(starts)
        totals = np.add.reduceat(self._votes.take(edges) * present, starts)
        fires = totals >= graph.levels.take(vertices)
        if self._windowed:  # only a new spike fires a vertex
            fires &= np.logical_or.reduceat((self._arrivals.take(edges) == tick) & present, starts)
        fired = fires.nonzero()[0]
        vertices, starts = vertices.take(fired), starts.take(fired)
        remembered = graph.needs_feedback.take(vertices)
        if not remembered.any():
            return vertices, np.zeros(len(vertices), np.int64)
        return vertices, self._memory.add(spikes, starts, bounds[fired + 1] - starts) * remembered

    def _with_lingering(self, tick: int, spikes: Counts) -> Counts:
        """Add to these spikes the earlier ones that are still within a window."""
        windows, edges, old = self._graph.windows, spikes >> EDGE_SHIFT, self._lingering
        self._arrivals[edges] = tick
        ages = tick - self._arrivals.take(old >> EDGE_SHIFT)
        old = old[(ages > 0) & (ages < windows.take(old >> EDGE_SHIFT))]
        self._lingering = np.concatenate((old, spikes[windows.take(edges) > 1]))
        return np.concatenate((old, spikes))

    def _summed(self, messages: NDArray[Any]) -> tuple[Counts, NDArray[Any]]:
        """The firings that these are for, each once, with their sums. Sums of 0 are dropped."""
        self._allow(self._largest * len(messages))
        if len(self._sums) < (size := self._memory.size):
            self._sums, self._marks = np.zeros(2 * size, self._sums.dtype), np.zeros(2 * size, int)
        firings = messages[:, 0].astype(np.int64)
        np.add.at(self._sums, firings, messages[:, 1].astype(self._sums.dtype))
        self._marks[firings] = places = np.arange(len(firings))
        firings = firings[(self._marks.take(firings) == places) & (self._sums.take(firings) != 0)]
        firings.sort()  # a walk has a tick's feedbacks in the order of their firings
        sums = self._sums.take(firings)
        self._sums[firings] = 0
        self._largest = max(self._largest, int(abs(sums).max(initial=0)))
        return firings, sums

    def _allow(self, size: int) -> None:
        """Turn to Python's integers before a sum of this size could overflow.

        Feedback adds up over paths, so in a deep graph it can grow exponentially.
        """
        if size >= UNLIMITED and self._sums.dtype != object:
            self._sums = self._sums.astype(object)
            self._weights.values = self._weights.values.astype(object)

    def _collect(self) -> None:
        """Let the memory drop the firings that no message leads back to."""
        spikes = [self._lingering, *self._spikes.pending()]
        firings = [x[:, 0] for mail in (self._verdicts, self._feedback) for x in mail.pending()]
        needed = np.concatenate([np.concatenate(spikes) & FIRING_MASK, *firings]).astype(np.int64)
        numbers = self._memory.collect(needed, len(needed))
        for batch in spikes:
            batch[:] = renumbered(batch, numbers)
        for batch in firings:
            batch[:] = numbers[batch.astype(np.int64)]


def _columns(first: Counts, *others: NDArray[Any]) -> NDArray[Any]:
    """These arrays side by side. It is quicker than `np.stack`."""
    messages = np.empty((len(first), 1 + len(others)), others[0].dtype)
    for at, column in enumerate((first, *others)):
        messages[:, at] = column
    return messages
