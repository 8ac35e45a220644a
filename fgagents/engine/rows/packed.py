"""Rows packed 64 to a word, column by column, so that counting them is a population count."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fgagents.engine.rows.bits import Bits, Counts, Words, as_bits, as_sparse_bits, is_sparse
from fgagents.engine.rows.frames import named_bits
from fgagents.engine.rows.times import SpikeRows
from fgagents.errors import FgagentsError

_PLACE_VALUES = (1 << np.arange(8)).astype(np.uint8)  # of the eight bits of a byte
_CACHE_BYTES = 1 << 21  # rows are packed in blocks that stay in the processor's cache


@dataclass(frozen=True, eq=False)
class PackedRows:
    """Rows stored at one bit a cell, as `pack` gives them. `numpy.asarray` unpacks them.

    Attributes:
        words: 64-bit words. Bit `r % 64` of `words[c, r // 64]` is column c of row r, and the bits
            past the last row are 0.
        length: The number of rows.
        names: The columns' names, if the rows that were packed had any.
    """

    words: Words
    length: int
    names: tuple[str | int, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        """(rows, columns), as for the array that was packed."""
        return self.length, len(self.words)

    def __len__(self) -> int:
        return self.length

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(unpack_bits(self.words, self.length).T, dtype)

    def __repr__(self) -> str:
        return f"<PackedRows: {self.length} rows of {len(self.words)} bits>"


def pack(rows: Any) -> PackedRows:
    """Pack rows into bits once, so that many runs on the same rows are quicker.

    The ``numba`` extra speeds up draining them where delays are equal and no edge can end for
    thousands of rows. It is slow to load, so it is used only once the process has counted 4 GB of
    packed rows, or has imported ``numba`` itself.

    Args:
        rows: A 2-D boolean array, a SciPy sparse matrix, a data frame, a dictionary of columns, or
            the result of `rows_from_times`. The columns keep their names.

    Returns:
        Rows that `drain`, `fire` and the others take in place of the array.

    >>> fgagents.pack([[1, 0, 0], [0, 1, 1]])
    <PackedRows: 2 rows of 3 bits>
    """
    if isinstance(rows, PackedRows):
        return rows
    if isinstance(rows, SpikeRows) or is_sparse(rows):
        matrix, names = (as_sparse_bits(rows), ()) if is_sparse(rows) else (rows, rows.names)
        row, column = matrix.nonzero()
        # -(-n // 64) is n / 64 rounded up: the words that hold n rows.
        words = np.zeros((matrix.shape[1], -(-matrix.shape[0] // 64)), np.uint64)
        np.bitwise_or.at(words, (column, row // 64), np.uint64(1) << (row % 64).astype(np.uint64))
        return PackedRows(words, matrix.shape[0], names)
    bits, names = named_bits(rows, "rows") or (as_bits(rows, "rows"), ())
    if bits.ndim != 2:
        raise FgagentsError(f"rows must be a 2-D array, not one of shape {bits.shape}")
    return PackedRows(pack_columns(bits), len(bits), names)


def pack_columns(rows: Bits, columns: Counts | None = None) -> Words:
    """The words of these columns of a 2-D array, or of all its columns."""
    if columns is not None and 12 * len(columns) < rows.shape[1]:
        rows, columns = rows[:, columns], None  # few enough to be worth picking out first
    length, width = rows.shape
    if columns is not None and len(columns) == width and (columns == np.arange(width)).all():
        columns = None
    if rows.strides[0] == 1:  # stored column by column already
        return pack_bits(rows.T if columns is None else rows.T[columns])
    octets = np.zeros((width if columns is None else len(columns), -(-length // 64) * 8), np.uint8)
    step = max(512, _CACHE_BYTES // max(1, width) // 64 * 64)
    for start in range(0, length, step):
        block = rows[start : start + step].view(np.uint8)
        whole = len(block) // 8
        # A weighted sum of each 8 rows: several times quicker than packbits down the columns.
        packed = np.empty((-(-len(block) // 8), width), np.uint8)
        eights = block[: 8 * whole].reshape(whole, 8, width)
        np.einsum("gkc,k->gc", eights, _PLACE_VALUES, out=packed[:whole])
        if rest := len(block) % 8:
            np.einsum("kc,k->c", block[8 * whole :], _PLACE_VALUES[:rest], out=packed[whole])
        picked = packed if columns is None else packed.take(columns, axis=1)
        octets[:, start // 8 : start // 8 + len(packed)] = picked.T
    return octets.view("<u8")


def pack_bits(bits: Bits) -> Words:
    """Words along the last axis."""
    packed = np.packbits(bits, axis=-1, bitorder="little")
    octets = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 64) * 8), np.uint8)
    octets[..., : packed.shape[-1]] = packed
    return octets.view("<u8")


def unpack_bits(words: Words, length: int) -> Bits:
    """The inverse of `pack_bits`."""
    octets = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=length, bitorder="little").view(np.bool_)


def count_bits(words: Words) -> Counts:
    """How many bits are on, along the last axis."""
    counts: Counts = np.bitwise_count(words).sum(axis=-1, dtype=np.int64)
    return counts


def shifted(words: Words, starts: Counts, length: int, lines: Counts | None = None) -> Words:
    """Cut `length` rows out of each line of `words`, or of `lines`, from that line's start.

    A start may be negative. Rows that `words` lacks are off. The last word is not cut at `length`.
    """
    lines = np.arange(len(words)) if lines is None else lines
    firsts, count = starts // 64, -(-length // 64) + 1
    if len(lines) and firsts.min() >= 0 and firsts.max() + count <= words.shape[1]:
        taken = sliding_window_view(words, count, axis=1)[lines, firsts]  # one copy a line
    elif words.size:
        places = firsts[:, None] + np.arange(count)
        inside = (places >= 0) & (places < words.shape[1])
        taken = words[lines[:, None], places * inside] * inside
    else:
        taken = np.zeros((len(lines), count), np.uint64)
    offsets = (starts % 64).astype(np.uint64)[:, None]
    moved: Words = taken[:, :-1] >> offsets
    taken <<= 64 - offsets  # in NumPy, a shift by all 64 bits leaves 0
    moved |= taken[:, 1:]
    return moved


def clear_after(words: Words, length: int) -> Words:
    """The words of `length` rows, with no bit on past the last row. They may be a view."""
    words, kept = words[:, : -(-length // 64)], np.uint64((1 << length % 64) - 1)
    if kept and (words[:, -1] > kept).any():
        words = words.copy()
        words[:, -1] &= kept
    return words
