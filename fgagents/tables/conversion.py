"""Converts a column of any library (NumPy, pandas, polars, pyarrow or a list) to our own types."""

import datetime
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal
from itertools import count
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
    column = _convert_values(name, given)
    if isinstance(column, Column) and column.type.kind == "date":
        return replace(column, offsets=stamp_offsets(given, column.values))
    if isinstance(column, Column) and column.type.kind == "text":
        return replace(column, order=_declared_order(given))
    return column


def _convert_values(name: str, given: Any) -> Cells | Column:
    """Return a typed column, or `Cells` if the values are plain text."""
    given, categorical = _unwrapped(given)
    dtype = getattr(given, "dtype", None)
    if isinstance(dtype, np.dtype):
        array = np.asarray(given)
        is_long = dtype.kind in "iu" and np.abs(array.astype(float)).max(initial=0) >= _EXACT
        if dtype.kind in "iuf" and not is_long:
            return Column(name, _NUMBER, widened(array))
        if dtype.kind == "b":
            return Column(name, ColumnType("text"), array.astype(np.int32), BOOLEANS)
        if dtype.kind == "M":
            return Column(name, _DATE, date_seconds(array))
        if dtype.kind == "m":
            return Column(name, _NUMBER, array / np.timedelta64(1, "s"))
    indexes: dict[Any, int] = defaultdict(count().__next__)
    items = given.tolist() if hasattr(given, "tolist") else list(given)
    try:
        codes = np.fromiter(map(indexes.__getitem__, items), np.int32, len(items))
    except TypeError:  # a list or a dictionary in a cell
        return _convert_values(name, [item if is_absent(item) else str(item) for item in items])
    present = [value for value in indexes if not is_absent(value)]
    # To Python, the two 02:30 of a clock that goes back are equal, until their offsets are fixed.
    if present and getattr(present[0], "tzinfo", None) and any(map(_is_repeated_hour, items)):
        fixed = [_with_fixed_offset(item) if _is_repeated_hour(item) else item for item in items]
        return _convert_values(name, fixed)
    for kind, fits, convert in _QUANTITIES if present and not categorical else ():
        if all(map(fits, present)):
            values = np.array([np.nan if is_absent(v) else convert(v) for v in indexes])
            lossy = any(map(_loses_text, present))
            return Column(
                name, kind, values[codes], stored=_cells(indexes, codes) if lossy else None
            )
    cells = _cells(indexes, codes)
    is_categorical = categorical or all(isinstance(value, bool | np.bool_) for value in present)
    return categorical_column(name, cells) if is_categorical else cells


def _cells(values: Iterable[Any], codes: NDArray[np.int32]) -> Cells:
    return Cells(["" if is_absent(value) else _value_text(value) for value in values], codes)


def _loses_text(value: Any) -> bool:
    """Whether a float cannot give this value's text back: a long integer, or a period."""
    is_exact = isinstance(value, int | np.integer | Decimal)
    return abs(float(value)) >= _EXACT if is_exact else _is_period(value)


def _is_period(value: object) -> bool:
    return type(value).__name__ == "Period"


def _is_repeated_hour(value: object) -> bool:
    return type(value) is datetime.datetime and bool(value.fold and value.tzinfo)


def _with_fixed_offset(moment: datetime.datetime) -> datetime.datetime:
    zone = datetime.timezone(moment.utcoffset() or datetime.timedelta())
    return moment.replace(tzinfo=zone, fold=0)


def _unwrapped(given: Any) -> tuple[Any, bool]:
    """Return a column's values as NumPy or Python objects, and whether they are categorical."""
    dtype = getattr(given, "dtype", None)
    if hasattr(given, "iloc"):
        # A nullable or sparse column would hand out its 32-bit floats as Python's 64-bit ones.
        inner = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", None))
        if isinstance(inner, np.dtype) and inner.kind == "f":
            return given.to_numpy(inner, na_value=np.nan), False
    if hasattr(given, "iloc") or not hasattr(given, "null_count"):  # not polars or pyarrow
        return given, getattr(dtype, "name", "") == "category"
    import narwhals.stable.v2 as nw

    if hasattr(given, "buffers"):  # a pyarrow Array, which narwhals knows only in chunks
        given = nw.dependencies.get_pyarrow().chunked_array([given])
    series = nw.from_native(given, series_only=True)
    # NumPy has no integers of 128 bits, and would hold long ones beside a null as floats.
    as_objects = series.dtype in (nw.Int128, nw.UInt128) or (
        series.dtype.is_integer() and max(series.max() or 0, -(series.min() or 0)) >= _EXACT
    )
    # Python's dates end before a database's do, and its durations have no nanoseconds.
    is_time = series.dtype in (nw.Date, nw.Datetime, nw.Duration)
    if is_time or series.dtype.is_float() or (series.dtype.is_integer() and not as_objects):
        return series.to_numpy(), False
    return series.to_list(), series.dtype in (nw.Categorical, nw.Enum)


def _declared_order(given: Any) -> tuple[str, ...]:
    """The categories of an ordered type: pandas's or pyarrow's, or an Enum of polars."""
    given = given.to_native() if hasattr(given, "to_native") else given
    dtype = getattr(given, "dtype", getattr(given, "type", None))
    if type(dtype).__name__ != "Enum" and getattr(dtype, "ordered", False) is not True:
        return ()
    if hasattr(dtype, "categories"):
        categories = list(given.dtype.categories)
    else:
        combined = given.combine_chunks() if hasattr(given, "chunks") else given
        categories = combined.dictionary.to_pylist()
    return tuple(
        dict.fromkeys(_value_text(category) for category in categories if not is_absent(category))
    )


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


def _value_text(value: object) -> str:
    return number_text(float(value)) if isinstance(value, float) else str(value)


def _to_float(value: Any) -> float:
    narrow = isinstance(value, np.float32 | np.float16)
    return float(widened(np.array([value]))[0] if narrow else value)


def _to_seconds(value: datetime.date) -> float:
    """A date or datetime as seconds since 1970. One without a time zone is in UTC."""
    if not isinstance(value, datetime.datetime):
        value = datetime.datetime.combine(value, datetime.time())
    return (value if value.tzinfo else value.replace(tzinfo=datetime.UTC)).timestamp()


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Number) and not isinstance(value, bool | complex)


# For a column of Python objects: its type, the test that each must pass, and its conversion.
_QUANTITIES: list[tuple[ColumnType, Callable[[Any], bool], Callable[[Any], float]]] = [
    (_NUMBER, _is_number, _to_float),
    (_DATE, lambda v: isinstance(v, datetime.date), _to_seconds),
    (_NUMBER, lambda v: isinstance(v, datetime.timedelta), lambda v: v.total_seconds()),
    (_DATE, _is_period, lambda v: v.start_time.timestamp()),
]
