"""A round of a trial: the paper's joint graph, with its own output, in a running simulation.

    sampled bits -> v (level 1) ----> w (level 2) -> the round's output
    pre-selected -> u (all of them) -^   ^
                       the model's rules inhibit w

So a sampled bit's edge is judged on the rows that have every pre-selected bit, and that no rule
explains. Its weight and its count of feedbacks give its hits exactly.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fgagents.engine.graph import Vertex
from fgagents.method.graphs import unused_name
from fgagents.simulation.simulation import Simulation

LATENCY = 3  # inputs, then v and u, then w, then the output
SCALE = 100  # p + q, so that feedback can be fair at any precision to the nearest 0.01
NEVER = 10**15  # a weight that is never drained, and a count of feedbacks that is never reached


class HitCount(NamedTuple):
    """Some rows, and the hits among them: those whose target was on."""

    rows: int
    hits: int

    @property
    def precision(self) -> float:
        """The share of hits, kept away from 0 and 1 by Laplace's rule."""
        return (self.hits + 1) / (self.rows + 2)

    def plus(self, hit: bool) -> "HitCount":
        """With one more row."""
        return HitCount(self.rows + 1, self.hits + hit)

    def minus(self, other: "HitCount") -> "HitCount":
        """Without the rows of `other`."""
        return HitCount(max(0, self.rows - other.rows), max(0, self.hits - other.hits))

    def __str__(self) -> str:
        return f"{self.hits:,} of {self.rows:,} rows"


def fair_rewards(precision: float) -> tuple[int, int]:
    """The p and q under which an edge of this precision neither gains nor loses weight."""
    p = min(max(round(SCALE * precision), 1), SCALE - 1)
    return p, SCALE - p


def evidence(hits: ArrayLike, rows: ArrayLike, precision: ArrayLike) -> NDArray[np.float64]:
    """The log-likelihood ratio of the hits' own rate against this precision: half the G-test."""

    def term(found: Any, share: Any) -> NDArray[np.float64]:
        expected = np.maximum(np.multiply(rows, share), 1e-9)
        return np.asarray(found * np.log(np.maximum(found, 1e-9) / expected))

    return term(hits, precision) + term(np.subtract(rows, hits), np.subtract(1, precision))


class JointGraph:
    """One round of a trial. `vertices` has the names that it added to the simulation.

    Args:
        sim: The simulation, which has the inputs already.
        name: That of its output, with which its vertices' names begin.
        target: The column of the targets.
        sampled: The sampled bits' inputs, by column.
        preselected: The pre-selected bits' inputs.
        precision: That of the pre-selected bits, at which the feedback is fair.
        reason: Why it is tried.
    """

    def __init__(
        self,
        sim: Simulation,
        name: str,
        target: int,
        sampled: Mapping[int, Vertex],
        preselected: Iterable[Vertex],
        precision: float,
        reason: str,
    ) -> None:
        self._sim, self._columns = sim, {bit: column for column, bit in sampled.items()}
        self._kept = kept = list(preselected)
        name, v, w, u = (unused_name(name + end, sim.agents) for end in ("", " v", " w", " u"))
        self._v, self._w, self.vertices = v, w, (name, v, w, u) if kept else (name, v, w)
        p, q = self._p, self._q = fair_rewards(precision)
        # An edge can afford two false alarms, and three standard deviations of 50 feedbacks.
        self._weight = 2 * p + round(3 * (50 * p * q) ** 0.5)
        sim.add_output(name, target, LATENCY, p, q, reason=reason)
        sim.add_vertex(v, reason=reason)
        sim.add_vertex(w, level=2 if kept else 1)
        sim.add_edge(v, w)
        sim.add_edge(w, name)
        if kept:
            sim.add_vertex(u, level=len(kept))
            sim.add_edge(u, w)
            for bit in kept:
                sim.add_edge(bit, u)
            # This bit is on in every row of the round, so its edge counts them all.
            sim.add_edge(kept[0], v, NEVER, drainable=True, max_feedbacks=NEVER)
        for bit in sampled.values():
            sim.add_edge(bit, v, self._weight, drainable=True, max_feedbacks=NEVER)

    def inhibit_by(self, rule: Vertex) -> None:
        """Leave out the rows for which this rule fires."""
        self._sim.add_edge(rule, self._w, inhibits=True)

    def count(self) -> HitCount:
        """All the rows that it has been judged on. It needs a pre-selected bit."""
        edge = self._sim.network[self._kept[0]][self._v]
        return HitCount(edge["feedbacks"], self._hits(edge["weight"] - NEVER, edge["feedbacks"]))

    def best_bit(self, seen: HitCount, bar: float) -> tuple[int, HitCount, float]:
        """The surviving bit that best splits the rows `seen`: its column, its rows, the evidence.

        That is 0 unless the bit raises the precision, and the rows without it are below `bar`.
        """
        links = [
            link
            for link in self._sim.agents[self._v].incoming
            if link.state == "alive" and link.source.name in self._columns
        ]
        if not links:
            return 0, seen, 0.0
        rows = np.array([link.feedbacks for link in links])
        hits = self._hits(np.array([link.weight for link in links]) - self._weight, rows)
        other_hits = (seen.hits - hits).clip(0)
        others = np.maximum(seen.rows - rows, other_hits)
        rate = (hits + other_hits) / (rows + others).clip(1)
        scores = evidence(hits, rows, rate) + evidence(other_hits, others, rate)
        scores[(hits <= rate * rows) | (other_hits >= bar * others)] = 0
        # Rounded, so that a tie is broken in the same way on every machine.
        best = int(scores.round(9).argmax())
        count = HitCount(int(rows[best]), int(hits[best]))
        return self._columns[links[best].source.name], count, float(scores[best])

    def remove(self, reason: str) -> None:
        """Take it out of the graph."""
        for vertex in self.vertices:
            self._sim.remove_vertex(vertex, reason=reason if vertex == self.vertices[0] else "")

    def _hits(self, gain: Any, feedbacks: Any) -> Any:
        """An edge has gained q for each hit, and lost p for each of its other feedbacks."""
        return (gain + self._p * feedbacks) // (self._p + self._q)
