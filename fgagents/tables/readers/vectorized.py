"""The fast path for delimited text: NumPy splits a block of regular lines at once.

A block with anything unusual is declined, and `delimited.py` then reads it row by row.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents import limits
from fgagents.engine.rows.bits import Counts
from fgagents.tables.columns import Cells

_FEWEST_LINES = 200  # with fewer, NumPy's overhead outweighs the gain
_MAX_HASHED = 64  # bytes of the longest cell that is hashed, as 64-bit words
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def split_block(block: str, separator: str, width: int) -> list[Cells] | None:
    """A block's columns, or None unless each line is one row of `width` cells, not all blank."""
    if separator == " " or not separator.isascii() or '" ' in block:
        return None
    data = (block if block.endswith("\n") else block + "\n").encode("utf-8", "surrogatepass")
    if (bounds := _cell_bounds(data, ord(separator), width)) is None:
        return None
    starts, sizes = (np.ascontiguousarray(part.reshape(-1, width).T) for part in bounds)
    # For each offset, the eight bytes that start there as one 64-bit word.
    words: NDArray[Any] = np.ndarray(
        len(data) + _MAX_HASHED, "<u8", data + bytes(_MAX_HASHED + 8), 0, 1
    )
    columns = [_cells(data, words, *cells) for cells in zip(starts, sizes, strict=True)]
    if all("" in cells.texts for cells in columns):
        filled = [np.array(list(map(bool, cells.texts)))[cells.codes] for cells in columns]
        if not np.any(filled, axis=0).all():
            return None
    return columns


def _cell_bounds(data: bytes, separator: int, width: int) -> tuple[Counts, Counts] | None:
    """Each cell's offset and size. None if rows are irregular or a quote is inside a cell."""
    octets = np.frombuffer(data, np.uint8)
    breaks = octets == ord("\n")
    if (lines := np.count_nonzero(breaks)) < _FEWEST_LINES:
        return None
    delimiters, quotes = breaks | (octets == separator), octets == ord('"')
    if count := np.count_nonzero(quotes):
        delimiters &= ~np.logical_xor.accumulate(quotes)
    ends = np.flatnonzero(delimiters)
    if len(ends) != lines * width or not breaks[ends[width - 1 :: width]].all():
        return None
    starts = np.append(0, ends[:-1] + 1)
    if count:
        quoted = quotes[starts] & quotes[ends - 1]
        if 2 * np.count_nonzero(quoted) != count:
            return None
        starts, ends = starts + quoted, ends - quoted
    sizes = ends - starts
    return (starts, sizes) if sizes.max() < limits.CELL_CHARACTERS else None


def _cells(data: bytes, words: NDArray[Any], starts: Counts, sizes: Counts) -> Cells:
    """One column. Short cells are deduplicated by hash, so that each is decoded only once."""
    if (longest := int(sizes.max())) <= _MAX_HASHED:
        parts = [
            words[starts + at] & _MASKS[(sizes - at).clip(0, 8)] for at in range(0, longest or 1, 8)
        ]
        keys = parts[0]
        for part in parts[1:]:
            keys = (keys ^ keys >> np.uint64(29)) * _MIXER + part
        firsts, codes = _factorize(keys)
        # Two different cells may have the same hash, so the grouping is verified.
        if len(parts) == 1 or all((part[firsts][codes] == part).all() for part in parts):
            distinct = np.column_stack([part[firsts] for part in parts]).astype("<u8")
            return Cells(_decode(distinct.view(f"S{8 * len(parts)}").ravel().tolist()), codes)
    spans = map(slice, starts.tolist(), (starts + sizes).tolist())
    return Cells(
        _decode(list(map(data.__getitem__, spans))), np.arange(len(starts), dtype=np.int32)
    )


def _factorize(keys: NDArray[Any]) -> tuple[Counts, NDArray[np.int32]]:
    """The first row of each distinct key, in order of appearance; and each row's index in those."""
    order = keys.argsort()  # np.unique would need a stable sort, which is several times slower
    ranked = keys[order]
    runs = np.flatnonzero(np.append(True, ranked[1:] != ranked[:-1]))
    firsts = np.minimum.reduceat(order, runs)
    seen, indexes = firsts.argsort(), np.empty(len(runs), np.int32)
    indexes[seen] = np.arange(len(runs))
    codes = np.empty(len(keys), np.int32)
    codes[order] = np.repeat(indexes, np.diff(runs, append=len(keys)))
    return firsts[seen], codes


def _decode(cells: list[bytes]) -> list[str]:
    return list(map(str.strip, b"\n".join(cells).decode("utf-8", "surrogatepass").split("\n")))
