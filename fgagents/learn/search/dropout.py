"""Recovers a factor whose linked bits are sometimes off, as "at least m of these bits"."""

import math
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts, Words
from fgagents.engine.rows.packed import count_bits, pack_bits, unpack_bits
from fgagents.learn.search.significance import discoveries, evidence

_SURE = 9  # the evidence, in nats, needed for the rows that only a level catches
_CLEAR = 5  # nats above the best unlinked bit, from which a bit counts as linked on its own


class Quorum(NamedTuple):
    """At least `level` of these bits, and the rows in which that holds."""

    bits: list[int]
    level: int
    holds: Bits


def despite_dropout(words: Words, targets: Bits, covered: Bits, gain: float) -> Quorum | None:
    """The linked bits and their level, if that finds the factor in rows that an AND has missed.

    The AND holds in the `covered` rows, and a true positive is worth `gain` false ones.
    """
    bits = _linked(words, targets)
    counts = _counts(words, bits, len(targets))
    hits, misses = (
        np.bincount(counts[side], minlength=len(bits) + 1)[::-1].cumsum()[::-1]
        for side in (targets, ~targets)
    )
    worths = gain * hits - misses
    best = np.flatnonzero(worths == worths.max())
    if best[0] == 0 or best[-1] == len(bits):
        return None
    level = int(best[len(best) // 2])  # of equally good levels, the one with room on both sides
    holds = counts >= level
    faulty = np.count_nonzero(count_bits(pack_bits(holds & targets) & ~words[bits]))
    if faulty > max(2, len(bits) / 4):
        # On few rows the AND can have picked just the bits that were never off. This many that
        # were are no false discoveries, so the level has only to beat the AND of them all.
        covered = counts == len(bits)
    caught, left = targets[holds & ~covered], targets[~covered]
    found = evidence(caught.sum(), (~caught).sum(), int(left.sum()), int((~left).sum()))
    return Quorum(bits, level, holds) if found > _SURE else None


def all_of(words: Words, bits: list[int], rows: int) -> Quorum:
    """The rule that needs all of these bits."""
    return Quorum(bits, len(bits), _counts(words, bits, rows) == len(bits))


def _counts(words: Words, bits: list[int], rows: int) -> Counts:
    """For each row, how many of these bits are on."""
    counts = np.zeros(rows, np.int64)
    for bit in bits:
        counts += unpack_bits(words[bit], rows)
    return counts


def _linked(words: Words, targets: Bits) -> list[int]:
    """The bits that are clearly associated with the target, or about as strongly as the rest."""
    positives, negatives = int(targets.sum()), int((~targets).sum())
    hits = count_bits(words & pack_bits(targets))
    misses = count_bits(words) - hits
    nats = evidence(hits, misses, positives, negatives)
    bits = discoveries(nats, len(words))
    if not len(bits):
        return []
    hits, misses, nats = hits[bits], misses[bits], nats[bits]
    # One discovery in twenty is false, and such a bit is on barely more often than noise has it.
    noise = (misses + 0.5) / (negatives + 1)
    lift = np.average((hits / (positives + 1) - noise) / (1 - noise), weights=nats).clip(0)
    linked, unlinked = noise + lift * (1 - noise), (hits + misses + 0.5) / (len(targets) + 1)
    odds = hits * np.log(linked / unlinked)
    odds += (positives - hits) * np.log((1 - linked) / (1 - unlinked))
    alike = odds > math.log(len(words) / len(bits))
    return sorted(bits[alike | (nats > math.log(len(words)) + _CLEAR)].tolist())
