"""The weights and counts of a graph's edges, which feedback moves until they end."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.result import Outcome, Settings, Walk, walks_by_ends
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.fast.ticks.structure import GraphArrays
from fgagents.fast.walk import UNLIMITED


class Weights:
    """Indexed by the edges' numbers. `alive` counts those that are."""

    def __init__(self, graph: GraphArrays, settings: Settings, history: bool) -> None:
        self._graph, size = graph, len(graph.edges)
        self._drainable = {
            number: edge
            for number, edge in zip(graph.numbers.tolist(), graph.edges, strict=True)
            if edge.drainable
        }
        numbers, edges = list(self._drainable), self._drainable.values()
        self.largest = max((edge.weight for edge in edges), default=0)  # a bound on their size
        self.values: NDArray[Any] = np.zeros(size, np.int64 if self.largest < UNLIMITED else object)
        self.values[numbers] = [edge.weight for edge in edges]
        self._feedbacks, self._limits = np.zeros((2, size), np.int64)
        self._limits[numbers] = [
            min(edge.max_feedbacks or settings.max_feedbacks, UNLIMITED) for edge in edges
        ]
        self._end_ticks, self._begun = np.full(size, -1), np.zeros(size, np.bool_)
        self._cut: Bits = np.zeros(size, np.bool_)
        self.is_alive: Bits = np.zeros(size, np.bool_)
        self.alive = 0
        self.walks: dict[int, Walk] | None = {} if history else None
        self.begin(np.flatnonzero(graph.present), 0)

    def begin(self, edges: Counts, tick: int) -> None:
        """Take in new edges."""
        edges = edges[self._graph.drainable[edges]]
        self.is_alive[edges] = self._begun[edges] = True
        self.alive += len(edges)
        if self.walks is not None:
            self.walks |= {e: Walk([tick], [self._drainable[e].weight]) for e in edges.tolist()}

    def cut(self, edges: Counts, tick: int) -> None:
        """End edges that a change has removed, whatever their state."""
        self.alive -= int(self.is_alive[edges].sum())
        self.is_alive[edges], self._cut[edges], self._end_ticks[edges] = False, True, tick

    def add(self, tick: int, edges: Counts, values: NDArray[Any]) -> bool:
        """Give alive edges a tick's feedbacks, and end the spent ones. Returns whether any were."""
        if self.walks is not None:
            for edge, value in zip(edges.tolist(), values.tolist(), strict=True):
                ticks, weights, _ = self.walks[edge]
                ticks.append(tick)
                weights.append(weights[-1] + value)
        np.add.at(self.values, edges, values)
        np.add.at(self._feedbacks, edges, 1)
        if 3 * len(edges) > len(self.values):  # then looking at all is quicker than picking
            spent = (self.values <= 0) | (self._feedbacks >= self._limits)
            ended = (spent & self.is_alive).nonzero()[0]
        else:
            full = self._feedbacks.take(edges) >= self._limits.take(edges)
            ended = edges[full | (self.values.take(edges) <= 0)]
        if not len(ended):
            return False
        self.alive -= len(set(ended.tolist()))
        self.is_alive[ended], self._end_ticks[ended] = False, tick
        self._graph.present[ended] = self.values[ended] > 0
        return True

    def outcome(self) -> Outcome:
        """Return the figures of every drainable edge so far, in the form that a `Result` holds."""
        listed = self._graph.numbers[self._begun[self._graph.numbers]]
        weights = self.values[listed]
        return Outcome(
            weights.tolist(),
            self._feedbacks[listed].tolist(),
            [None if tick < 0 else tick for tick in self._end_ticks[listed].tolist()],
            frozenset(np.flatnonzero(self._cut[listed] & (weights > 0)).tolist()),
        )

    def joined_walks(self) -> dict[Any, Walk]:
        """The walks, by their edges' ends."""
        walks = self.walks or {}
        return walks_by_ends((e[:2], walks[at]) for at, e in self._drainable.items() if at in walks)
