"""Converts a column of any library to an Arrow array, and that array to our own types.

pyarrow is imported inside the functions, so that the simulator runs without it.
"""

import datetime
import numbers
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.tables.columns import (
    BOOLEANS,
    Cells,
    Column,
    ColumnType,
    categorical_column,
    date_seconds,
    number_text,
)
from fgagents.tables.types.zones import stamp_offsets

_NUMBER, _DATE = ColumnType("number"), ColumnType("date")
_EXACT = 2**53  # floats hold every integer below this


def convert_column(name: str, given: Any) -> Cells | Column:
    """Return a typed column with its time zone or order, or `Cells` if it holds plain text."""
    from pyarrow import types

    array = _to_arrow(given)
    kind = array.type
    if types.is_floating(kind):
        return Column(name, _NUMBER, widened(array.to_numpy(zero_copy_only=False)))
    if types.is_integer(kind) or types.is_decimal(kind):
        exact = array.cast("string") if types.is_decimal(kind) else array  # a direct cast rounds
        values = np.array(exact.cast("float64", safe=False))
        is_long = (np.abs(values) >= _EXACT).any()
        return Column(name, _NUMBER, values, stored=text_cells(array) if is_long else None)
    if types.is_timestamp(kind) or types.is_date(kind):
        seconds = date_seconds(array.to_numpy(zero_copy_only=False))
        return Column(name, _DATE, seconds, offsets=stamp_offsets(given, seconds))
    if types.is_duration(kind):
        return Column(name, _NUMBER, array.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    if getattr(kind, "extension_name", "") == "pandas.period":
        starts = array.to_pandas().dt.start_time.to_numpy()
        return Column(name, _DATE, date_seconds(starts), stored=text_cells(_texts(array)))
    if types.is_boolean(kind) and not array.null_count:
        return Column(name, ColumnType("text"), np.array(array, np.int32), BOOLEANS)
    cells = text_cells(array)
    if types.is_dictionary(kind) and kind.ordered:
        order = dict.fromkeys(filter(None, _texts(array.dictionary)))
        return replace(categorical_column(name, cells), order=tuple(order))
    is_categorical = types.is_dictionary(kind) or types.is_boolean(kind) or types.is_null(kind)
    return categorical_column(name, cells) if is_categorical else cells


def _to_arrow(given: Any) -> Any:
    """Return a column as one Arrow array. Values that have no common type become text."""
    import pyarrow

    if isinstance(given, pyarrow.Array | pyarrow.ChunkedArray):
        return given if isinstance(given, pyarrow.Array) else given.combine_chunks()
    if isinstance(given, np.ndarray) and given.dtype.kind in "mM":  # Arrow has no unit of hours
        given = given.astype(np.promote_types(given.dtype, f"{given.dtype.kind}8[s]"))
    refusals = pyarrow.ArrowException, TypeError, ValueError, OverflowError
    if str(getattr(given, "dtype", "object")).lower() != "object":
        with suppress(*refusals):
            is_polars = hasattr(given, "to_arrow")
            return _to_arrow(given.to_arrow() if is_polars else pyarrow.array(given))
    items = [None if is_absent(item) else item for item in given]
    kinds = set(map(type, items)) - {type(None)}
    # Arrow would force other mixtures into the first value's type, as a timestamp into a date.
    families = numbers.Number, datetime.datetime, datetime.timedelta, bool | np.bool_
    if len(kinds) < 2 or any(all(issubclass(k, family) for k in kinds) for family in families):
        with suppress(*refusals):
            if not pyarrow.types.is_nested((array := pyarrow.array(items)).type):
                return _to_arrow(array)
    return _to_arrow(pyarrow.array(map(_text, items), "string"))


def text_cells(given: Any) -> Cells:
    """Return a column's values as text, with a blank for each missing one."""
    import pyarrow

    array = _to_arrow(given)
    try:
        array = array.dictionary_encode()
    except pyarrow.ArrowNotImplementedError:  # a list or a record in a cell
        array = pyarrow.array(_texts(array), "string").dictionary_encode()
    texts = [*_texts(array.dictionary), ""]
    codes = array.indices.cast("int32").fill_null(len(texts) - 1).to_numpy()
    return Cells(texts, codes).take(slice(None))


def _texts(array: Any) -> list[str]:
    """Return each value's text. Only pandas can spell its own periods and intervals."""
    is_pandas = getattr(array.type, "extension_name", "").startswith("pandas.")
    return list(map(_text, array.to_pandas() if is_pandas else array.to_pylist()))


def _text(value: object) -> str:
    if is_absent(value):
        return ""
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return number_text(float(value)) if isinstance(value, float) else str(value)


def widened(array: NDArray[Any]) -> NDArray[np.float64]:
    """Convert to float64. A narrower float becomes the shortest decimal that rounds to it.

    The float32 for 1.1 is 1.10000002, which would pass `> 1.1` if it were simply cast.
    """
    wide = array.astype(float)
    if array.dtype.kind != "f" or array.dtype.itemsize >= 8:
        return wide
    pending = np.flatnonzero(np.isfinite(wide) & (wide != 0))
    digits_kept = np.finfo(array.dtype).precision  # decimals this short survive a round trip
    for digits in range(digits_kept, digits_kept + 4):  # repr() would do, but is ten times slower
        exact = wide[pending]
        shift = digits - 1 - np.floor(np.log10(np.abs(exact)))
        up, down = 10 ** shift.clip(min=0), 10 ** (-shift).clip(min=0)
        short = np.round(exact * up / down) / up * down
        far = np.abs(shift) > 22  # where a power of ten is itself rounded
        short[far] = [float(f"{value:.{digits}g}") for value in short[far]]
        with np.errstate(over="ignore"):
            same = short.astype(array.dtype) == array[pending]
        wide[pending[same]] = short[same]
        # A long whole number, as 2**30, is exact.
        pending = pending[~same & (exact != exact.round())]
    return wide


def is_absent(value: Any) -> bool:
    """Whether this is None, NaN, or one of pandas's marks for a missing value."""
    unknown = type(value).__name__ in ("NAType", "NaTType")
    return value is None or unknown or (isinstance(value, float | np.floating) and value != value)
