"""Reads rows, block by block, into the pages of bits of the inputs' spike trains."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from fgagents.engine.graph import BIAS_COLUMN
from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.feed import Feed
from fgagents.engine.rows.indexing import distinct, run_starts
from fgagents.engine.rows.packed import clear_after, shifted
from fgagents.fast.walk import UNLIMITED

# A key is `vertex << TIME_BITS | time`, in words or in pages, so keys sort by vertex and then time.
TIME_BITS = 45
TIME_MASK = (1 << TIME_BITS) - 1

_BLOCK_WORDS = 1 << 18  # packed at a time
_GATHERED_ROWS = 1 << 12  # a stream's single rows and small chunks are joined up to this many
_PAGE_WORDS = 1, 4, 16, 64, 256  # the lengths that a page may have
_PAGE_COST = 24  # keeping track of a page takes about as long as counting this many words

Piece = tuple[Counts, Words]  # the sorted keys of some words that are not blank, and those words


def read_inputs(
    feed: Feed, columns: Counts, max_ticks: int | None, depth: int
) -> tuple[Counts, Words, int]:
    """The sorted keys of the pages in which an input fires, their words, and the rows read.

    Pages are long where inputs are busy, and short where they are mostly silent. `depth` is how
    far past the last row the graph may fire. Only the last of `columns` may be the bias's.
    """
    pieces, read, stored = [], 0, columns[columns != BIAS_COLUMN]
    blocks = _blocks(feed, stored, UNLIMITED if max_ticks is None else min(max_ticks, UNLIMITED))
    for _, near in groupby(blocks, lambda block: block[0] // _GATHERED_ROWS):
        ends, keys, words = zip(*near, strict=True)
        piece, read = (np.concatenate(keys), np.concatenate(words)), ends[-1]
        pieces.append(merged(*piece) if len(ends) > 1 else piece)
    if len(stored) < len(columns):  # the bias is made in whole words, however long the silences
        all_on = clear_after(np.full((1, -(-read // 64)), ~np.uint64(0)), read)[0]
        pieces.append((len(stored) << TIME_BITS | np.arange(len(all_on)), all_on))

    def cost(length: int) -> int:
        pages = sum(len(_page_keys(keys, length)) for keys, _ in pieces)
        return pages * (length + _PAGE_COST)

    whole_run = (read + min(depth, read)) // 64 + 2  # with a word to spare, so that nothing spills
    length = min({min(words, whole_run) for words in _PAGE_WORDS}, key=cost)
    return *paged(pieces, length), read


def paged(pieces: list[Piece], length: int) -> tuple[Counts, Words]:
    """Put words into pages of this length. Returns the pages' sorted keys, and their words."""
    found = [np.zeros(0, np.int64), *(_page_keys(keys, length) for keys, _ in pieces)]
    page_keys = distinct(np.sort(np.concatenate(found)))
    pages = np.zeros((len(page_keys), length), np.uint64)
    for word_keys, bits in pieces:
        within = (word_keys & TIME_MASK) % length
        pages.ravel()[page_keys.searchsorted(word_keys - within) * length + within] |= bits
    numbers = (page_keys & TIME_MASK) // length
    return page_keys & ~TIME_MASK | numbers, pages


def _page_keys(word_keys: Counts, length: int) -> Counts:
    """The keys of the first words of the pages that these words are in."""
    times = word_keys & TIME_MASK
    return distinct(word_keys - times + times // length * length)


def _blocks(feed: Feed, columns: Counts, limit: int) -> Iterator[tuple[int, Counts, Words]]:
    """For each block, the rows read by its end, and its piece."""
    read, step = 0, 64 * max(16, _BLOCK_WORDS // max(1, len(columns)))
    while read < limit and not (feed.whole and read == feed.whole.size):
        # An array is used as it is, since taking from a sparse one would copy it.
        block = feed.whole or feed.take(UNLIMITED, min(limit - read, _GATHERED_ROWS))
        if block is None:
            break
        size = min(block.size, limit - read)
        if not block.sparse:
            for start in range(0, size, step):
                part = block.part(start, min(start + step, size))
                words = part.words(columns)
                if offset := read % 64:
                    words = shifted(words, np.full(len(words), -offset), offset + part.size)
                inputs, times = words.nonzero()
                keys = inputs.astype(np.int64) << TIME_BITS | times + read // 64
                read += part.size
                yield read, keys, words[inputs, times]
        else:  # sparse rows cost their spikes, and not their length
            ticks, inputs = (block if size == block.size else block.part(0, size)).on_bits(columns)
            ticks, read = ticks + read, read + size
            bits = np.uint64(1) << (ticks % 64).astype(np.uint64)
            yield read, *merged(inputs << TIME_BITS | ticks // 64, bits)


def merged(keys: Counts, words: Words) -> Piece:
    """Sort the pages by key, and join the words of those that share a key."""
    order = keys.argsort(kind="stable")
    starts = run_starts(keys[order])
    return keys[order[starts]], np.bitwise_or.reduceat(words[order], starts)
