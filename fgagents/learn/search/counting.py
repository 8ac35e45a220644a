"""Counts each bit's true and false positives among some rows: most of a search's time."""

import numpy as np

from fgagents.engine.rows.bits import Counts, Words

WORDS_AT_ONCE = 1 << 16  # half a megabyte, which stays in the processor's cache
_MOST_BYTES = 1 << 26  # for the second copy of the bits, which is eight times the packed one
_ROWS_AT_ONCE = 255  # whose sum a byte can hold


class BitCounter:
    """Counts bits' hits and misses, on the packed words or on a row-major copy of them.

    A short rule leaves a few rows in nearly every word, so a population count must read all the
    words. The copy lets a count read only the selected rows.
    """

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Clear the caches."""
        self._words: Words | None = None  # the words that the caches were made from
        self._asked = 0  # counts that the copy would have served
        self._by_row: Words | None = None
        self._integers: dict[int, int] = {}
        self._last: tuple[Words | None, int] = None, 0  # the rows that were last asked about

    def as_integer(self, words: Words, rows: Words, bits: list[int]) -> int:
        """Those of these rows in which all the bits are on, as one big integer.

        On the few words of one bit, Python's own `&` and `bit_count` are quicker than NumPy's.
        """
        self._use(words)
        if rows is not self._last[0]:
            self._last = rows, int.from_bytes(rows.tobytes())
        on, known = self._last[1], self._integers
        for bit in bits:
            if bit not in known:
                known[bit] = int.from_bytes(words[bit].tobytes())
            on &= known[bit]
        return on

    def totals(
        self, words: Words, bits: Counts, rows: Words, targets: Words, size: int
    ) -> tuple[Counts, Counts]:
        """For these bits: how many of the rows, of which there are `size`, are hits and misses."""
        if size * len(words) < 16 * len(bits) * len(rows) and self._has_copy(words):
            hits, misses = self._summed(rows & targets), self._summed(rows & ~targets)
            return hits[bits], misses[bits]
        hits, steps = np.empty((2, len(bits)), np.int64)
        most = max(1, WORDS_AT_ONCE // len(rows))
        for start in range(0, len(bits), most):
            on = words.take(bits[start : start + most], axis=0)
            on &= rows
            steps[start : start + most] = np.bitwise_count(on).sum(axis=1, dtype=np.uint32)
            on &= targets
            hits[start : start + most] = np.bitwise_count(on).sum(axis=1, dtype=np.uint32)
        return hits, steps - hits

    def _use(self, words: Words) -> None:
        if words is not self._words:  # the grid has gained or lost bits
            self.forget()
            self._words = words

    def _has_copy(self, words: Words) -> bool:
        """Whether the row-major copy exists. It is made once enough counts would have used it."""
        self._use(words)
        self._asked += 1
        if self._by_row is None and self._asked > 40 and 8 * words.nbytes <= _MOST_BYTES:
            cells = np.zeros((64 * words.shape[1], -(-len(words) // 8) * 8), np.uint8)
            # Transposed while still packed, since that is the slow part.
            octets = np.ascontiguousarray(np.ascontiguousarray(words).view(np.uint8).T)
            for bit in range(8):
                cells[bit::8, : len(words)] = octets >> bit & 1
            self._by_row = cells.view(np.uint64)
        return self._by_row is not None

    def _summed(self, rows: Words) -> Counts:
        """Each bit's count. A word holds eight bits as bytes, so one addition counts all eight."""
        assert self._by_row is not None
        places = np.unpackbits(rows.view(np.uint8), bitorder="little").view(np.bool_).nonzero()[0]
        total = np.zeros(8 * self._by_row.shape[1], np.int64)
        for start in range(0, len(places), _ROWS_AT_ONCE):
            some = self._by_row.take(places[start : start + _ROWS_AT_ONCE], axis=0)
            total += np.add.reduce(some).view(np.uint8)
        return total
