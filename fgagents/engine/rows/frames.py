"""Reads the bits of a data frame, or of anything else that names its columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fgagents.engine.rows.bits import Bits, as_bits
from fgagents.errors import FgagentsError, listing


def named_bits(
    given: Any, what: str, first_row: int = 0, one_row: bool = False, unknown: bool = False
) -> tuple[Bits, tuple[str, ...]] | None:
    """The bits and the columns' names; or None if no column's name is text.

    It takes a frame of pandas, polars or pyarrow, a structured array, or a dictionary of columns or
    of one row's bits. If `one_row` is expected, it also takes a named tuple or a pandas Series.
    `unknown` is as for `as_bits`.
    """
    if isinstance(given, (np.ndarray, np.generic)):
        if not given.dtype.names:
            return None
        records: Any = given
        given = {name: records[name] for name in given.dtype.names}
    elif one_row and hasattr(given, "_asdict"):
        given = given._asdict()
    if isinstance(given, Mapping):
        return _from_dictionary(given, what, first_row, unknown)
    if hasattr(type(given), "columns"):
        # pyarrow's `columns` are the arrays themselves.
        labels = given.column_names if hasattr(type(given), "column_names") else given.columns
    elif one_row and hasattr(given, "iloc"):
        labels, given = given.index, given.to_numpy()[None]
    else:
        return None
    if not any(isinstance(label, str) for label in labels):
        return None
    names = tuple(map(str, labels))
    return as_bits(given, what, first_row, names, unknown), names


def _from_dictionary(
    given: Mapping[Any, Any], what: str, first_row: int, unknown: bool
) -> tuple[Bits, tuple[str, ...]]:
    names = tuple(given)
    if not names or not all(isinstance(name, str) for name in names):
        keys = listing(names) or "none"
        raise FgagentsError(f"a dictionary of {what} needs the columns' names as keys, not {keys}")
    columns = [
        np.atleast_1d(as_bits(given[name], what, first_row, [name], unknown)) for name in names
    ]
    if columns[0].ndim > 1 or len({column.shape for column in columns}) > 1:
        raise FgagentsError(
            f"the columns of the {what} must be flat and of one length, but {listing(names)} have "
            f"the shapes {listing(column.shape for column in columns)}"
        )
    return np.array(columns).T, names
