"""Recovers a factor whose linked bits are sometimes off, as "at least m of these bits"."""

import math

import numpy as np

from fgagents.engine.rows.bits import Bits, Words
from fgagents.engine.rows.packed import count_bits, pack_bits
from fgagents.learn.search.levels import best_level, count_on
from fgagents.learn.search.significance import discoveries, evidence

_MIN_EVIDENCE = 9  # the evidence, in nats, needed for the rows that only a level catches
_CLEAR = 5  # nats above the best unlinked bit, from which a bit counts as linked on its own


def level_for_dropout(
    words: Words, targets: Bits, covered: Bits, pos_weight: float
) -> tuple[list[int], int] | None:
    """The linked bits and their level, if that finds the factor in rows that an AND has missed.

    The AND holds in the `covered` rows, and a true positive is worth `pos_weight` false ones.
    """
    bits = _linked(words, targets)
    counts = count_on(words, bits, len(targets))
    histogram = [np.bincount(counts[side], minlength=len(bits) + 1) for side in (~targets, targets)]
    if (level := best_level(np.array(histogram), pos_weight)) is None:
        return None
    holds = counts >= level
    faulty = np.count_nonzero(count_bits(pack_bits(holds & targets) & ~words[bits]))
    if faulty > max(2, len(bits) / 4):
        # On few rows the AND may have picked just the bits that were never off. So many others
        # cannot all be false discoveries, so the level has only to beat the AND of all the bits.
        covered = counts == len(bits)
    caught, left = targets[holds & ~covered], targets[~covered]
    found = evidence(caught.sum(), (~caught).sum(), int(left.sum()), int((~left).sum()))
    return (bits, level) if found > _MIN_EVIDENCE else None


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
