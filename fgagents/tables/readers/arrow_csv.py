"""Splits a block of regular CSV lines with pyarrow, which is much faster than the csv module.

pyarrow gives no line numbers and accepts misplaced quotes. So a block with anything unusual is
declined, and `delimited.py` reads that block row by row.
"""

import re

import numpy as np

from fgagents import limits
from fgagents.tables.columns import Cells

_FEWEST_LINES = 200  # in a shorter block, the cost of each column outweighs the gain


def split_block(block: str, separator: str, width: int) -> list[Cells] | None:
    """Return a block's columns, or None unless each line is a non-empty row of `width` cells."""
    if separator == " " or block.count("\n") < _FEWEST_LINES or _has_odd_quotes(block, separator):
        return None
    import pyarrow.csv  # slow to load, and a small file never needs it

    names = [str(at) for at in range(width)]
    as_text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    try:
        data = block.encode()
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data)),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, as_text)),
        )
    except ValueError:  # a row has another number of cells, or the separator is not ASCII
        return None
    columns, is_filled = [], np.zeros(len(table), bool)
    for chunks in table.columns:
        array = chunks.combine_chunks()
        texts = list(map(str.strip, array.dictionary.to_pylist()))
        codes = np.from_dlpack(array.indices).astype(np.int32)  # `to_numpy` would import pandas
        if max(map(len, texts)) > limits.CELL_CHARACTERS:
            return None
        is_filled |= np.fromiter(map(bool, texts), bool)[codes] if "" in texts else True
        columns.append(Cells(texts, codes))
    return columns if is_filled.all() else None


def _has_odd_quotes(block: str, separator: str) -> bool:
    """Check for a quote that is next to a space, or does not enclose a whole cell on one line."""
    if '"' not in block:
        return False
    inside_a_cell = rf"[^{re.escape(separator)}\n]"
    quoted_cell = rf'(?<!{inside_a_cell})(?:"[^"\n]*+")++(?!{inside_a_cell})'
    return '" ' in block or not re.fullmatch(rf'[^"]*+(?:{quoted_cell}[^"]*+)*+', block)
