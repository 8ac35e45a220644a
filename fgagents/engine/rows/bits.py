"""Checks that what a user gives as bits is made of bits."""

from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.errors import FgagentsError, quote

Bits = NDArray[np.bool_]
Words = NDArray[np.uint64]
Counts = NDArray[np.int64]
# Targets are booleans, or where some may be unknown, 32-bit floats: 1, 0 and NaN.
# In both forms, `== 1` is on, `== 0` is off, and `np.isnan` is unknown.
TargetArray = NDArray[Any]


def is_sparse(rows: object) -> bool:
    """Whether this is a SciPy sparse matrix or array, told without importing SciPy."""
    return hasattr(rows, "tocsr") and hasattr(rows, "nnz")


def as_bits(
    given: Any, what: str, first_row: int = 0, names: Sequence[str] = (), unknown: bool = False
) -> NDArray[Any]:
    """A boolean array from booleans, or from zeros and ones. Anything else is refused.

    Each True of the result is the byte 1. `names` are what a refusal calls the columns. With
    `unknown`, it also takes None, NaN, pandas's NA and masked values, and gives a `TargetArray`.
    """
    given = _unmasked(given, nested=unknown)
    try:
        array = np.asarray(given.toarray() if is_sparse(given) else given)
    except ValueError:
        raise FgagentsError(f"{what} from row {first_row} on are of unequal lengths") from None
    if array.dtype == np.bool_:
        return array if _is_zeros_and_ones(array) else np.asarray(array.view(np.uint8) != 0)
    cells = array
    if array.dtype.kind in "OV":  # some objects, such as pandas's NA, cannot be compared
        numbers = (x if isinstance(x, Number | np.bool_) else _stand_in(x) for x in array.flat)
        cells = np.fromiter(numbers, object, array.size).reshape(array.shape)
    on: Bits = np.asarray(cells == 1)
    other = ~(on | (cells == 0))
    wrong = np.flatnonzero(other & (cells == cells) if unknown else other)  # NaN is unequal to NaN
    if len(wrong):
        row, column = divmod(wrong[0], max(1, int(np.prod(array.shape[1:]))))
        value = array.ravel()[wrong[0] : wrong[0] + 1].tolist()[0]
        where = f" in the column {quote(names[column])}" if column < len(names) else ""
        raise FgagentsError(
            f"{what} must be true/false or 0/1, but row {first_row + row} has {quote(value)}{where}"
        )
    return with_unknown(on, other) if unknown else on


def with_unknown(on: Bits, unknown: Bits) -> TargetArray:
    """Targets from where they are on, and where they are unknown."""
    return np.where(unknown, np.float32("nan"), on) if unknown.any() else on


def with_nones(targets: TargetArray) -> NDArray[Any]:
    """A copy of the targets whose `tolist` gives True, False and None."""
    if targets.dtype == np.bool_:
        return targets.copy()
    return np.where(np.isnan(targets), np.array(None), targets == 1)


def _stand_in(value: object) -> float | None:
    """NaN for None and for pandas's NA, told without importing pandas. None for anything else."""
    return np.nan if value is None or type(value).__name__ == "NAType" else None


def _unmasked(given: Any, nested: bool) -> Any:
    """Put NaN for each masked value, in lists too if `nested`. NumPy would drop the mask."""
    if nested and isinstance(given, list | tuple) and not set(map(type, given)) <= {bool, int}:
        return [_unmasked(item, nested) for item in given]
    if type(given) is not np.ndarray and isinstance(given, np.ndarray) and np.ma.is_masked(given):
        data = np.asarray(given, None if given.dtype.kind in "biuf" else object)
        return np.where(np.ma.getmaskarray(given), np.nan, data)
    return given


def _is_zeros_and_ones(bits: Bits) -> bool:
    """Whether each byte is 0 or 1. In a 1-bit image, True is 255."""
    if bits.size < 1024:  # for a stream's single rows, this is many times quicker than NumPy
        return not bits.tobytes().strip(b"\0\1")
    return bool(bits.view(np.uint8).max() <= 1)


def as_one_target(given: Any) -> Bits:
    """Targets as bits. A single column, which is how a sparse matrix holds them, is made flat."""
    targets = as_bits(given, "targets")
    return targets[:, 0] if targets.shape[1:] == (1,) else targets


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
