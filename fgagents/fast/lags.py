"""Aligns columns whose edges have different delays, by shifting their packed words."""

import numpy as np

from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.packed import clear_after, shifted

AlignedRows = tuple[Words, Words, int]  # rows that can now be answered: bits, targets, and how many


class LagBuffer:
    """Buffers rows as they are read, and returns them aligned with the target they predict.

    Line i for the answered row r is that line's row r + `shifts[i]`, and is off where there is no
    such row. Only the rows that may still be needed are kept.
    """

    def __init__(self, shifts: Counts) -> None:
        self._shifts = shifts
        self._ahead, self._behind = max(0, int(shifts.max())), max(0, -int(shifts.min()))
        self.answered = 0  # rows that have been given back
        self._read = 0
        self._words: Words = np.zeros((len(shifts), 0), np.uint64)
        self._first = 0  # the first word that is kept, counted from row 0
        self.unshifted = not self._ahead and not self._behind  # whether no line is shifted

    @property
    def waiting(self) -> int:
        """The rows that were read, and wait for later ones."""
        return self._read - self.answered

    def skip(self, rows: int) -> None:
        """Let rows go by, which are answered as they are read since the lines are `unshifted`."""
        self._read = self.answered = self._read + rows

    def push(self, lines: Counts, words: Words, targets: Words, rows: int) -> AlignedRows:
        """Take in the next rows of these lines, the last two of which are the targets'."""
        if self.unshifted:
            self.skip(rows)
            return words, targets, rows
        self._make_room(rows)
        at, offset = self._read // 64 - self._first, self._read % 64
        if offset:
            moved = np.zeros((len(lines), words.shape[1] + 2), np.uint64)
            moved[:-2, 1:-1], moved[-2:, 1:-1] = words, targets
            moved = shifted(moved, np.full(len(lines), 64 - offset), offset + rows)
            moved[:, 0] |= self._words[lines, at]
            words, targets = moved[:-2], moved[-2:]
        self._words[lines[:-2], at : at + words.shape[1]] = words
        self._words[lines[-2:], at : at + words.shape[1]] = targets
        self._read += rows
        return self._take(lines, self.waiting - self._ahead)

    def flush(self, lines: Counts, most: int) -> AlignedRows:
        """Once reading has stopped: up to `most` of the rows that were waiting for later ones."""
        return self._take(lines, min(most, self.waiting))

    def _take(self, lines: Counts, count: int) -> AlignedRows:
        count = max(0, count)
        starts = self.answered + self._shifts[lines] - 64 * self._first
        self.answered += count
        words = clear_after(shifted(self._words, starts, count, lines), count)
        return words[:-2], words[-2:], count

    def _make_room(self, rows: int) -> None:
        """If the next rows do not fit, drop the words that were used and double the buffer."""
        end = -(-(self._read + rows) // 64) + 1  # a shift reads one word further
        if end - self._first > self._words.shape[1]:
            first = max(0, self.answered - self._behind) // 64
            kept = self._words[:, first - self._first :]
            if 2 * (end - first) > self._words.shape[1]:
                self._words = np.zeros((len(kept), 2 * (end - first)), np.uint64)
            self._words[:, : kept.shape[1]], self._first = kept, first
            self._words[:, kept.shape[1] :] = 0
