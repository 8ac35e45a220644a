"""Walks many edges over one block of packed rows, with the outcome of walking row by row."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Bits, Counts, Words

UNLIMITED = 2**62  # more than any count in a run, with room to add to it in int64
_PREFIXES = np.array([(2 << bit) - 1 for bit in range(64)], np.uint64)  # rows 0..bit of a word
_EACH_BYTE = np.uint64(0x0101010101010101)
_WORDS_AT_ONCE = 4096  # each becomes 64 rows of counts, so this keeps a batch to 2 MB


class Steps(NamedTuple):
    """For each edge: its feedbacks in the block, how many were +q, and its last row or -1."""

    feedbacks: Counts
    hits: Counts
    end_row: Counts


class Survivors(NamedTuple):
    """Which edges were not removed; and for those, their feedbacks and how many were +q."""

    alive: Bits
    feedbacks: Counts
    hits: Counts


def walk(
    on: Words, targets: Words, weights: NDArray[Any], remaining: Counts, p: int, q: int
) -> Steps:
    """Give each edge +q or -p for each of its rows, until it is removed or frozen.

    Args:
        on: For each edge, the rows in which it gets feedback.
        targets: The rows in which that feedback is +q.
        weights: The edges' weights, in a dtype that no walk over this block can overflow.
        remaining: The feedbacks that each edge has left.
    """
    word_steps, word_hits = np.bitwise_count(on), np.bitwise_count(on & targets)
    steps, hits = _totals(word_steps), _totals(word_hits)
    end_row = np.full(len(on), -1)
    # Most edges could not end here even if all their misses came first: two counts settle them.
    exact = weights.dtype
    near = np.flatnonzero((steps >= remaining) | (weights <= p * (steps - hits).astype(exact)))
    if not len(near):
        return Steps(steps, hits, end_row)

    # The same test, word by word, finds the few words in which one of the others can end.
    word_steps, word_hits = word_steps[near], word_hits[near]
    steps_after = word_steps.cumsum(axis=1, dtype=np.int64)
    hits_after = word_hits.cumsum(axis=1, dtype=exact)
    # h hits in n feedbacks move a weight by q h - p (n - h), which is (p + q) h - p n.
    after = weights[near, None] + (p + q) * hits_after - p * steps_after.astype(exact, copy=False)
    full = steps_after >= remaining[near, None]
    over = full | (after <= 0)  # the edge has surely ended by the end of this word
    over[:, -1] = True
    # Within a word the weight is lowest if all its hits come last: `after` less their gain.
    suspect = full | (after <= q * word_hits.astype(exact))
    suspect &= np.arange(on.shape[1]) <= over.argmax(axis=1)[:, None]
    places, words = np.nonzero(suspect)

    # Those are walked row by row. Later words go first, so that each edge's earliest end stays.
    for stop in range(len(places), 0, -_WORDS_AT_ONCE):
        batch = slice(max(0, stop - _WORDS_AT_ONCE), stop)
        place, word = places[batch], words[batch]
        edge = near[place]
        steps_before = steps_after[place, word] - word_steps[place, word]
        hits_before = hits_after[place, word] - word_hits[place, word]
        before = weights[edge] + (p + q) * hits_before - p * steps_before.astype(exact)
        found, row = _first_end(
            on[edge, word], targets[word], before, remaining[edge] - steps_before, p, q
        )
        # `nonzero` lists an edge's words in order, so its first entry is its earliest end.
        ending, earliest = edge[found], np.ones(len(found), np.bool_)
        earliest[1:] = ending[1:] != ending[:-1]
        found, row = found[earliest], row[earliest]
        edge, word = edge[found], word[found]
        taken = on[edge, word] & _PREFIXES[row]
        steps[edge] = steps_before[found] + np.bitwise_count(taken)
        hits[edge] = hits_before[found] + np.bitwise_count(taken & targets[word])
        end_row[edge] = 64 * word + row
    return Steps(steps, hits, end_row)


def survive(on: Words, targets: Words, parameters: tuple[int, int, int, int]) -> Survivors:
    """The outcome of `walk` from one weight, for a caller that does not ask when an edge ended.

    `parameters` are p, q, the weight and max_feedbacks.
    """
    p, q, weight, max_feedbacks = parameters
    rows = 64 * on.shape[1]
    word_steps, word_hits = np.bitwise_count(on), np.bitwise_count(on & targets)
    steps, hits = _totals(word_steps), _totals(word_hits)
    # The short way needs sums that fit int32, and no edge that freezes before the last row.
    if weight + (p + q) * rows < 2**31 and steps.max(initial=0) <= max_feedbacks:
        # An edge whose final sum is 0 or less was removed at some row. Of the rest, only those
        # that come near zero in some word need walking.
        alive = weight + (p + q) * hits > p * steps
        gained = word_hits[alive] * np.int32(q)
        moves = gained - (word_steps - word_hits)[alive] * np.int32(p)
        lowest = moves.cumsum(axis=1, dtype=np.int32)
        lowest -= gained
        unsure = np.flatnonzero(alive)[lowest.min(axis=1) <= -weight]
    else:
        alive, unsure = np.zeros(len(on), np.bool_), np.arange(len(on))
    if len(unsure):
        exact = exact_dtype(weight, p, q, rows)
        start: NDArray[Any] = np.full(len(unsure), weight, exact)
        remaining = np.full(len(unsure), min(max_feedbacks, rows + 1))
        taken, won, _ = walk(on[unsure], targets, start, remaining, p, q)
        steps[unsure], hits[unsure] = taken, won
        alive[unsure] = start + (p + q) * won.astype(exact) > p * taken.astype(exact)
    return Survivors(alive, steps[alive], hits[alive])


def _totals(counts: NDArray[np.uint8]) -> Counts:
    """Each edge's sum over its words. 32 bits are quicker, and a block cannot overflow them."""
    return np.asarray(counts.sum(axis=1, dtype=np.uint32), np.int64)


def _first_end(
    on: Words, targets: Words, weights: NDArray[Any], remaining: Counts, p: int, q: int
) -> tuple[Counts, Counts]:
    """Which of these words end their edge, and at which of their 64 rows."""
    # One word moves a weight by at most 64 (p + q), so int16 holds the sums if p + q < 256.
    small = np.int16 if p + q < 256 else weights.dtype
    steps, hits = _running_counts(np.stack([on, on & targets]))
    lost = np.multiply(steps, p, dtype=small) - np.multiply(hits, p + q, dtype=small)
    # Both limits are capped just past what one word can use up, to fit the small dtypes.
    spent = lost >= np.minimum(weights, 64 * p + 1).astype(small)[:, None]
    spent |= steps >= np.minimum(remaining, 65).astype(np.uint8)[:, None]
    row = spent.argmax(axis=1)
    found = np.flatnonzero(spent[np.arange(len(row)), row])
    return found, row[found]


def _running_counts(words: Words) -> NDArray[np.uint8]:
    """For each word and each of its 64 rows, the bits that are on up to that row."""
    # Times _EACH_BYTE, a word's bytes become their running sums: first byte by byte, then by bit.
    octets = words.astype("<u8", copy=False).view(np.uint8)
    before = np.bitwise_count(octets).view("<u8") * (_EACH_BYTE << np.uint64(8))
    counts = np.unpackbits(octets.reshape(-1), bitorder="little").view("<u8")
    counts += before.astype("<u8", copy=False).view(np.uint8).reshape(-1)
    counts *= _EACH_BYTE
    return counts.view(np.uint8).reshape(*words.shape, 64)


def exact_dtype(weight: int, p: int, q: int, rows: int) -> type:
    """Choose int64, or Python's integers if a walk over this many rows could overflow int64."""
    return np.int64 if weight + (p + q) * (rows + 64) < UNLIMITED else object
