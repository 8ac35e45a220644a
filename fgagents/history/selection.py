"""What the rule search selected in one of its rounds, as a trace records it."""

from collections.abc import Sequence
from typing import NamedTuple


class Tally(NamedTuple):
    """An input's true and false positives in a round."""

    name: str
    hits: int
    misses: int


class Selection(NamedTuple):
    """The outcome of a round of `identify`'s search.

    Attributes:
        chosen: The input that went into a rule, if any did.
        sampled: How many bits were sampled, if the round shows only some.
        rows: How many rows the search had, if the round holds only the first.
        tallies: Those of the chosen input and its strongest rival, on all the search's rows.
    """

    chosen: str | None
    sampled: int | None = None
    rows: int | None = None
    tallies: Sequence[Tally] = ()
