"""Data in memory as a table: a frame, a dictionary of columns, an array or a sparse matrix."""

import os
import re
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fgagents.engine.rows.bits import is_sparse
from fgagents.engine.rows.names import names_of
from fgagents.engine.rows.times import SpikeRows
from fgagents.errors import FgagentsError, quote
from fgagents.tables.columns import Cells, Column, categorical_column, stripped
from fgagents.tables.conversion import convert_column
from fgagents.tables.table import Table, read_table


def as_table(
    data: Any,
    names: Sequence[str] | None = None,
    *,
    as_file: bool = False,
    padded: Container[str] = (),
) -> Table:
    """Wrap any supported data in a `Table`. A path is read as a file.

    Args:
        data: A table, path, frame, mapping of columns, array or sparse matrix.
        names: The columns' names. By default the data's own, or x0, x1...
        as_file: Infer the type of text columns and strip their cells, as for a file.
        padded: With `as_file`, the columns whose cells keep the spaces around them.
    """
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    get: Callable[[int], Any]
    own_names: list[Any] | None = None
    if isinstance(data, Mapping):
        own_names, parts = list(data), list(data.values())
        if len({len(part) for part in parts}) > 1:
            raise FgagentsError("the table's columns are of unequal lengths")
        shape, get = (len(parts[0]) if parts else 0, len(parts)), parts.__getitem__
    elif is_pandas(data):
        own_names, shape, get = list(data.columns), data.shape, partial(_column_at, data)
    elif is_frame(data):
        is_arrow = hasattr(data, "column_names")  # whose `columns` are the values, not the names
        own_names = list(data.column_names if is_arrow else data.columns)
        parts = data.columns if is_arrow else [data[name] for name in own_names]
        shape, get = (len(data), len(own_names)), parts.__getitem__
    elif is_sparse(data):
        shape, get = data.shape, partial(_column_at, data.tocsc())
    elif isinstance(data, SpikeRows):
        shape, get = data.shape, partial(_column_at, data)
    else:
        array = np.asarray(data, None if hasattr(data, "__array__") else object)
        if array.ndim != 2:
            raise FgagentsError(f"a table has rows and columns, not the shape {array.shape}")
        shape, get = array.shape, partial(_column_at, array)
    names = names or [str(name) for name in own_names or names_of(data)]
    indexes = column_places(names, shape[1])
    if len(indexes) < len(names):
        repeated = next(name for at, name in enumerate(names) if indexes[name] != at)
        raise FgagentsError(f"the table has two columns called {quote(repeated)}")
    return Table("the table", _Columns(indexes, get, as_file, padded), np.arange(shape[0]))


@dataclass(frozen=True, eq=False)
class NumberedPlaces(Mapping[str, int]):
    """Maps the names x0, x1... to column indexes without storing them, as there may be millions."""

    width: int

    def __getitem__(self, name: str) -> int:
        if re.fullmatch(r"x(0|[1-9][0-9]{0,17})", str(name)) and int(name[1:]) < self.width:
            return int(name[1:])
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return map("x{}".format, range(self.width))

    def __len__(self) -> int:
        return self.width


def column_places(names: Sequence[str], width: int) -> Mapping[str, int]:
    """Map each column's name to its index. If no names are given, they are x0, x1..."""
    return {name: at for at, name in enumerate(names)} if names else NumberedPlaces(width)


def _column_at(data: Any, at: int) -> Any:
    """Return one column of a frame or a matrix. A lambda here would prevent pickling."""
    if is_sparse(data) or isinstance(data, SpikeRows):
        return data[:, [at]].toarray()[:, 0]
    return data.iloc[:, at] if is_pandas(data) else data[:, at]


def is_pandas(data: object) -> bool:
    """Whether this is a pandas DataFrame, checked without importing pandas."""
    is_dask = hasattr(type(data), "compute")
    return not is_dask and hasattr(data, "iloc") and hasattr(data, "columns")


def is_frame(data: object) -> bool:
    """Whether this is a data frame of pandas, polars, pyarrow or a similar library."""
    if not hasattr(type(data), "columns"):
        return is_pandas(data)
    if hasattr(type(data), "compute"):
        raise FgagentsError("the table is a lazy frame of Dask: call its compute() first")
    if hasattr(type(data), "collect") or hasattr(type(data), "fetchall"):
        raise FgagentsError(f"the table is a lazy {type(data).__name__}: collect its rows first")
    return True


def is_table(data: object) -> bool:
    """Whether this is a table with named columns, or a file's name, and not an array of rows."""
    return isinstance(data, Table | str | os.PathLike | Mapping) or is_frame(data)


@dataclass(eq=False, repr=False)
class _Columns(Mapping[str, Cells | Column]):
    """Columns that are converted on access, so that a sparse matrix is never all dense."""

    _places: Mapping[str, int]
    _get: Callable[[int], Any]
    _as_file: bool = False
    _padded: Container[str] = ()

    def __getitem__(self, name: str) -> Cells | Column:
        column = convert_column(name, self._get(self._places[name]))
        if isinstance(column, Column):
            return column
        if not self._as_file:
            return categorical_column(name, column)
        return column if name in self._padded else stripped(column)

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
