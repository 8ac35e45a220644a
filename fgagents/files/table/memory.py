"""Data in memory as a table: a DataFrame, a dictionary of columns, an array or a sparse matrix."""

import datetime
import numbers
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from fgagents.engine.bits import is_sparse
from fgagents.errors import FgagentsError, quote
from fgagents.files.table.columns import BOOLEANS, Cells, Column, ColumnType, text_column
from fgagents.files.table.table import Table, read_table

_NUMBER, _DATE = ColumnType("number"), ColumnType("date")


def as_table(data: Any, names: Sequence[str] | None = None) -> Table:
    """A file's name is read. Other columns keep their types; an array's are called x0, x1..."""
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    get: Callable[[int], Any]
    own: list[Any] | None = None
    if isinstance(data, Mapping):
        own, parts = list(data), list(data.values())
        if len({len(part) for part in parts}) > 1:
            raise FgagentsError("the table's columns are of unequal lengths")
        shape, get = (len(parts[0]) if parts else 0, len(parts)), parts.__getitem__
    elif is_frame(data):
        own, shape, get = list(data.columns), data.shape, lambda at: data.iloc[:, at]
    elif is_sparse(data):
        matrix = data.tocsc()
        shape, get = matrix.shape, lambda at: matrix[:, at : at + 1].toarray()[:, 0]
    else:
        array = np.asarray(data, None if hasattr(data, "__array__") else object)
        if array.ndim != 2:
            raise FgagentsError(f"a table has rows and columns, not the shape {array.shape}")
        shape, get = array.shape, lambda at: array[:, at]
    names = names or [str(name) for name in own or (f"x{at}" for at in range(shape[1]))]
    places = {name: at for at, name in enumerate(names)}
    if len(places) < len(names):
        twice = next(name for at, name in enumerate(names) if places[name] != at)
        raise FgagentsError(f"the table has two columns called {quote(twice)}")
    return Table("the table", _Columns(places, get), np.arange(shape[0]))


def is_frame(data: object) -> bool:
    """Whether this is a DataFrame, told without importing pandas."""
    return hasattr(data, "iloc") and hasattr(data, "columns")


class _Columns(Mapping[str, Column]):
    """Each column is converted when it is asked for, so a sparse matrix is never dense at once."""

    def __init__(self, places: dict[str, int], get: Callable[[int], Any]) -> None:
        self._places, self._get = places, get

    def __getitem__(self, name: str) -> Column:
        return _column(name, self._get(self._places[name]))

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


def _column(name: str, given: Any) -> Column:
    dtype = getattr(given, "dtype", None)
    categorical = getattr(dtype, "name", "") == "category"
    if isinstance(dtype, np.dtype):
        array = np.asarray(given)
        if dtype.kind in "iuf":
            return Column(name, _NUMBER, array.astype(float))
        if dtype.kind == "b":
            return Column(name, ColumnType("text"), array.astype(np.int32), BOOLEANS)
        if dtype.kind == "M":
            return Column(
                name,
                _DATE,
                (array.astype("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s"),
            )
        if dtype.kind == "m":
            return Column(name, _NUMBER, array / np.timedelta64(1, "s"))
    places: dict[Any, int] = defaultdict(count().__next__)
    items = given.tolist() if hasattr(given, "tolist") else list(given)
    try:
        codes = np.fromiter(map(places.__getitem__, items), np.int32, len(items))
    except TypeError:  # a list or a dictionary in a cell
        return _column(name, [item if is_absent(item) else str(item) for item in items])
    present = [value for value in places if not is_absent(value)]
    for kind, fits, convert in _QUANTITIES if present and not categorical else ():
        if all(map(fits, present)):
            values = np.array([np.nan if is_absent(v) else convert(v) for v in places])
            return Column(name, kind, values[codes])
    cells = Cells(["" if is_absent(value) else _spelt(value) for value in places], codes)
    # Values are taken as they are. Where tidying would change nothing, later tables get it.
    tidy, verbatim = text_column(name, cells), text_column(name, cells, verbatim=True)
    return tidy if len(tidy.categories) == len(verbatim.categories) else verbatim


def is_absent(value: Any) -> bool:
    """Whether this is None, NaN, or one of pandas's marks for a missing value."""
    unknown = type(value).__name__ in ("NAType", "NaTType")
    return value is None or unknown or (isinstance(value, float | np.floating) and value != value)


def _spelt(value: object) -> str:
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def _seconds(value: datetime.date) -> float:
    if not isinstance(value, datetime.datetime):
        value = datetime.datetime.combine(value, datetime.time())
    return (value if value.tzinfo else value.replace(tzinfo=datetime.UTC)).timestamp()


_QUANTITIES: list[tuple[ColumnType, Callable[[Any], bool], Callable[[Any], float]]] = [
    (_NUMBER, lambda v: isinstance(v, numbers.Number) and not isinstance(v, bool | complex), float),
    (_DATE, lambda v: isinstance(v, datetime.date), _seconds),
]
