"""Counts how many conditions of each grown rule hold in rows of bits, with no simulation."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.method.rules import GrownRule


def bits_used(rules: Iterable[GrownRule]) -> Counts:
    """The columns that these rules read, in order."""
    return np.array(sorted({c.bit for rule in rules for c in rule.conditions}), np.int64)


def held_counts(rules: Sequence[GrownRule], blocks: Iterable[Bits]) -> Iterator[Counts]:
    """For consecutive blocks of the `bits_used`: how many conditions hold, rows x rules."""
    places = {bit: at for at, bit in enumerate(bits_used(rules).tolist())}
    reach = max((c.lag for rule in rules for c in rule.conditions), default=0)
    # Each bit and its absence. Before the first row, neither holds.
    recent = np.zeros((2, len(places), reach), np.bool_)
    for block in blocks:
        recent = np.concatenate([recent, [block.T, ~block.T]], axis=2)
        counts = np.zeros((len(rules), len(block)), np.int64)
        for count, rule in zip(counts, rules, strict=True):
            for c in rule.conditions:
                count += recent[int(c.absent), places[c.bit], reach - c.lag :][: len(block)]
        recent = recent[:, :, len(block) :]
        yield counts.T
