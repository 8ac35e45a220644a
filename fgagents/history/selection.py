"""What the rule search selected in one of its rounds, as a trace records it."""

from collections.abc import Sequence
from typing import NamedTuple

STORED = "chosen", "sampled", "reads", "checklist", "rules"  # a trace has all of a round's rows


class Tally(NamedTuple):
    """An input's true and false positives in a round."""

    name: str
    hits: int
    misses: int


class Selection(NamedTuple):
    """The outcome of a round of `identify`'s search, or the model that it ends with.

    Attributes:
        chosen: The input that went into a rule, if any did.
        sampled: How many bits were sampled, if the round shows only some.
        rows: How many rows the search had, if the round holds only the first.
        tallies: Those of the chosen input and its strongest rival, on all the search's rows.
        reads: Which of the table's rows the round has, in words.
        checklist: Whether the input was chosen for a checklist, whose search has its own reasons.
        rules: In the model's round, the rules in the report's words. Otherwise none.
    """

    chosen: str | None
    sampled: int | None = None
    rows: int | None = None
    tallies: Sequence[Tally] = ()
    reads: str = ""
    checklist: bool = False
    rules: Sequence[str] = ()
