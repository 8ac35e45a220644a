"""Regular lines of delimited text, split into columns all at once.

What is in any way unusual is declined, and left to the reader that goes row by row.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents import limits
from fgagents.engine.rows.bits import Counts
from fgagents.files.table.columns import Cells

_FEWEST_LINES = 200  # that repay the NumPy calls for a column
_LONGEST = 64  # bytes of a cell that is compared as words
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def split_block(block: str, separator: str, width: int) -> list[Cells] | None:
    """The columns of whole lines, if each is one row of `width` cells, not all blank."""
    if separator == " " or not separator.isascii() or '" ' in block:
        return None
    data = (block if block.endswith("\n") else block + "\n").encode("utf-8", "surrogatepass")
    if (bounds := _bounds(data, ord(separator), width)) is None:
        return None
    starts, sizes = (np.ascontiguousarray(part.reshape(-1, width).T) for part in bounds)
    # The eight bytes from each place on, as one number.
    words: NDArray[Any] = np.ndarray(len(data) + _LONGEST, "<u8", data + bytes(_LONGEST + 8), 0, 1)
    columns = [_cells(data, words, *cells) for cells in zip(starts, sizes, strict=True)]
    if all("" in cells.texts for cells in columns):
        filled = [np.array(list(map(bool, cells.texts)))[cells.codes] for cells in columns]
        if not np.any(filled, axis=0).all():
            return None
    return columns


def _bounds(data: bytes, separator: int, width: int) -> tuple[Counts, Counts] | None:
    """Where each cell's text starts, and its size. Quotes may only stand around a whole cell."""
    octets = np.frombuffer(data, np.uint8)
    breaks = octets == ord("\n")
    if (lines := np.count_nonzero(breaks)) < _FEWEST_LINES:
        return None
    marks, quotes = breaks | (octets == separator), octets == ord('"')
    if count := np.count_nonzero(quotes):
        marks &= ~np.logical_xor.accumulate(quotes)
    ends = np.flatnonzero(marks)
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
    """One column. Short cells become text only once for each spelling."""
    if (longest := int(sizes.max())) <= _LONGEST:
        parts = [
            words[starts + at] & _MASKS[(sizes - at).clip(0, 8)] for at in range(0, longest or 1, 8)
        ]
        keys = parts[0]
        for part in parts[1:]:
            keys = (keys ^ keys >> np.uint64(29)) * _MIXER + part
        firsts, codes = _distinct(keys)
        # Two spellings may share a key, so it is checked.
        if len(parts) == 1 or all((part[firsts][codes] == part).all() for part in parts):
            spelt = np.column_stack([part[firsts] for part in parts]).astype("<u8")
            return Cells(_texts(spelt.view(f"S{8 * len(parts)}").ravel().tolist()), codes)
    spans = map(slice, starts.tolist(), (starts + sizes).tolist())
    return Cells(_texts(list(map(data.__getitem__, spans))), np.arange(len(starts), dtype=np.int32))


def _distinct(keys: NDArray[Any]) -> tuple[Counts, NDArray[np.int32]]:
    """The rows at which a key is first seen, in order; and for each row, which of them it has."""
    order = keys.argsort()  # np.unique would need a stable sort, which is several times slower
    ranked = keys[order]
    runs = np.flatnonzero(np.append(True, ranked[1:] != ranked[:-1]))
    firsts = np.minimum.reduceat(order, runs)
    seen, places = firsts.argsort(), np.empty(len(runs), np.int32)
    places[seen] = np.arange(len(runs))
    codes = np.empty(len(keys), np.int32)
    codes[order] = np.repeat(places, np.diff(runs, append=len(keys)))
    return firsts[seen], codes


def _texts(cells: list[bytes]) -> list[str]:
    return list(map(str.strip, b"\n".join(cells).decode("utf-8", "surrogatepass").split("\n")))
