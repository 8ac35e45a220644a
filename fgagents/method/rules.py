"""What growth finds: rules that hold when enough of their conditions on bits do."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple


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

    def __repr__(self) -> str:
        earlier = f" ({self.lag} row{'s' * (self.lag > 1)} earlier)" if self.lag else ""
        return self.text or f"{'NOT ' * self.absent}bit {self.bit}{earlier}"


class HitCount(NamedTuple):
    """A number of rows, and the hits among them: the rows whose target was on."""

    hits: int = 0
    rows: int = 0

    def __str__(self) -> str:
        return f"{self.hits:,} of {self.rows:,} rows"


@dataclass(frozen=True, repr=False)
class GrownRule:
    """A rule that holds in a row when at least `level` of its `conditions` do.

    Attributes:
        conditions: Each is a bit or its absence, at a lag.
        level: How many conditions must hold. In an AND, that is all of them.
        name: The name of the rule's vertex.
        by_count: For each number of conditions that held, from 0 up, the rows that were judged
            since the conditions last changed, and the hits among them.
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
        """The number of judged rows in which the rule held, since its conditions last changed."""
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
