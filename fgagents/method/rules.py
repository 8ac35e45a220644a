"""What growth finds: rules that hold when enough of their conditions on bits do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fgagents.engine.graph import Edge, FiringGraph, Vertex
from fgagents.method.graphs import unused_name

LATENCY = 3  # ticks from a row to its answer: a condition's vertex, a rule, and the output
BIAS = "always"


@dataclass(frozen=True, order=True, repr=False)
class BitCondition:
    """A bit or its absence, at a lag. It does not hold where the lag reaches before the first row.

    Attributes:
        bit: The column of the rows.
        lag: How many rows earlier the bit is read.
        absent: Whether the condition holds when the bit is off.
        text: How the condition prints, if its column has a name. Comparisons ignore it.
    """

    bit: int
    lag: int = 0
    absent: bool = False
    text: str = field(default="", compare=False)

    def opposite(self) -> BitCondition:
        """The absence of this bit, or the bit of this absence."""
        return BitCondition(self.bit, self.lag, not self.absent)

    def needs_vertex(self) -> bool:
        """Whether it has a vertex of its own. A bit of the row itself is read from its input."""
        return self.absent or self.lag > 0

    def edges_into(self, vertex: Vertex, bit: Vertex, bias: Vertex | None) -> list[Edge]:
        """The edges into its vertex, whose delay is the lag. For an absence, the bit inhibits."""
        edges = [Edge(bit, vertex, delay=1 + self.lag, inhibits=self.absent)]
        if self.absent and bias is not None:
            edges.append(Edge(bias, vertex, delay=1 + self.lag))
        return edges

    @property
    def onward_delay(self) -> int:
        """The delay of its edge to a rule, which brings all of a row's conditions at one tick."""
        return 1 if self.needs_vertex() else 2

    def __repr__(self) -> str:
        earlier = f" ({self.lag} row{'s' * (self.lag > 1)} earlier)" if self.lag else ""
        return self.text or f"{'NOT ' * self.absent}bit {self.bit}{earlier}"


class HitCount(NamedTuple):
    """A number of rows, and the hits among them: the rows whose target was on."""

    hits: int = 0
    rows: int = 0

    @property
    def precision(self) -> float:
        """The share of hits, kept away from 0 and 1."""
        return (self.hits + 0.5) / (self.rows + 1)

    def __str__(self) -> str:
        return f"{self.hits:,} of {self.rows:,} rows"


@dataclass(frozen=True, repr=False)
class GrownRule:
    """A rule that holds in a row when at least `level` of its `conditions` do.

    Attributes:
        conditions: Each is a bit or its absence, at a lag.
        level: How many conditions must hold. In an AND, that is all of them.
        name: The name of the rule's vertex.
        by_count: For each number of conditions that held, from 0 up, the rows and the hits among
            them. `grow` counts all its rows, with hindsight. A `Grower` counts the recent rows
            that came after the conditions last changed.
        chances: For each number of conditions that hold, from 0 up, the estimated chance that the
            target is on. They never fall as the number rises.
    """

    conditions: tuple[BitCondition, ...]
    level: int
    name: str = ""
    by_count: tuple[HitCount, ...] = ()
    chances: tuple[float, ...] = ()

    @property
    def support(self) -> int:
        """The number of the rows of `by_count` in which the rule held."""
        return sum(count.rows for count in self.by_count[self.level :])

    @property
    def precision(self) -> float:
        """The share of those rows whose target was on. With no such row yet, it is the estimate."""
        if not self.support:
            return self.chances[self.level] if self.chances else 0.0
        return sum(count.hits for count in self.by_count[self.level :]) / self.support

    def __repr__(self) -> str:
        if self.level < len(self.conditions):
            return f"AT LEAST {self.level} OF ({'; '.join(map(str, self.conditions))})"
        return " AND ".join(map(str, self.conditions))


def graph_of(
    rules: Sequence[Sequence[GrownRule]], outputs: Sequence[str], names: Sequence[Vertex]
) -> FiringGraph:
    """Each target's rules as a graph, wired as they are during growth.

    `outputs` has a name for each target, and `names` one for each bit.
    """
    used = sorted({c for own in rules for rule in own for c in rule.conditions})
    levels: dict[Vertex, int] = {rule.name: rule.level for own in rules for rule in own}
    taken = {*names, *outputs, *levels}
    bias = unused_name(BIAS, taken) if any(c.absent for c in used) else None
    sources, edges = {c: names[c.bit] for c in used}, []
    for condition in filter(BitCondition.needs_vertex, used):
        sources[condition] = vertex = unused_name(str(condition), {*taken, *levels, bias or ""})
        levels[vertex] = 1
        edges += condition.edges_into(vertex, names[condition.bit], bias)
    for own, output in zip(rules, outputs, strict=True):
        for rule in own:
            edges += [Edge(sources[c], rule.name, delay=c.onward_delay) for c in rule.conditions]
            edges.append(Edge(rule.name, output))
    answered = [output for own, output in zip(rules, outputs, strict=True) if own]
    return FiringGraph({names[c.bit]: c.bit for c in used}, levels, answered, edges, bias=bias)
