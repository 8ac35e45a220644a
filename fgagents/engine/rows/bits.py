"""Checks that what a user gives as bits is made of bits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.errors import FgagentsError, quote

Bits = NDArray[np.bool_]
Words = NDArray[np.uint64]
Counts = NDArray[np.int64]


def is_sparse(rows: object) -> bool:
    """Whether this is a SciPy sparse matrix or array, told without importing SciPy."""
    return hasattr(rows, "tocsr") and hasattr(rows, "nnz")


def as_bits(given: Any, what: str, first_row: int = 0) -> Bits:
    """A boolean array from booleans, or from zeros and ones. Anything else is refused."""
    try:
        array = np.asarray(given)
    except ValueError:
        raise FgagentsError(f"{what} from row {first_row} on are of unequal lengths") from None
    if array.dtype == np.bool_:
        return array
    on: Bits = np.asarray(array == 1)
    wrong = np.flatnonzero(~(on | (array == 0)))
    if len(wrong):
        row = first_row + wrong[0] // max(1, int(np.prod(array.shape[1:])))
        value = array.ravel()[wrong[0] : wrong[0] + 1].tolist()[0]
        raise FgagentsError(f"{what} must be true/false or 0/1, but row {row} has {quote(value)}")
    return on


def as_sparse_bits(given: Any, first_row: int = 0) -> Any:
    """A CSR matrix whose entries are zeros and ones."""
    matrix = given.tocsr()
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    wrong = np.flatnonzero((matrix.data != 0) & (matrix.data != 1))
    if len(wrong):
        row = first_row + np.searchsorted(matrix.indptr, wrong[0], side="right") - 1
        raise FgagentsError(f"rows must be 0/1, but row {row} has {matrix.data[wrong[0]]}")
    return matrix
