"""Column access to a sparse matrix, which stays sparse as rows are taken or added."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.tables.columns import BOOLEANS, Column, ColumnType
from fgagents.tables.conversion import widened
from fgagents.tables.memory import NumberedPlaces, column_places

_NUMBER, _TEXT = ColumnType("number"), ColumnType("text")
_MOST_LISTED = 100_000  # columns, up to which a model's types are a plain dictionary


class SparseColumns:
    """A sparse matrix with named columns. Calling it with a name gives that column, dense."""

    def __init__(self, matrix: Any, places: Mapping[str, int]) -> None:
        self._matrix, self._places = matrix.tocsc(), places

    @classmethod
    def of(cls, matrix: Any, names: Sequence[str]) -> SparseColumns:
        """Build from a SciPy matrix in any format, which is not modified. `names` may be empty."""
        copy = matrix.tocsc(copy=True)
        copy.sum_duplicates()
        copy.eliminate_zeros()
        copy.data = copy.data if copy.dtype == bool else widened(copy.data)
        return cls(copy, column_places(names, copy.shape[1]))

    @property
    def places(self) -> Mapping[str, int]:
        """The index of each column, by the column's name."""
        return self._places

    @property
    def is_boolean(self) -> bool:
        """Whether the cells are True and False, and not numbers."""
        return bool(self._matrix.dtype == bool)

    def __call__(self, name: str) -> Column:
        rows, nonzeros = self.nonzeros(name)
        values = np.zeros(self._matrix.shape[0], np.int32 if self.is_boolean else float)
        values[rows] = nonzeros.values
        if self.is_boolean:
            return Column(name, _TEXT, values, BOOLEANS)
        return Column(name, _NUMBER, values)

    def occupied(self) -> list[str]:
        """List the columns that hold a nonzero value. If none does, list the first column."""
        places = np.flatnonzero(np.diff(self._matrix.indptr)).tolist() or [0]
        if isinstance(self._places, NumberedPlaces):
            return [f"x{at}" for at in places]
        names = list(self._places)
        return [names[at] for at in places]

    def all_types(self, known: Mapping[str, ColumnType]) -> Mapping[str, ColumnType]:
        """Every column's type, given those of the occupied ones."""
        types = SparseTypes(self._places, known, _TEXT if self.is_boolean else _NUMBER)
        is_wide = isinstance(self._places, NumberedPlaces) and len(types) > _MOST_LISTED
        return types if is_wide else dict(types)

    def nonzeros(self, name: str) -> tuple[NDArray[Any], Column]:
        """The rows in which a column is not zero, and the column in just those rows."""
        matrix, at = self._matrix, self._places[name]
        span = slice(matrix.indptr[at], matrix.indptr[at + 1])
        return matrix.indices[span], Column(name, _NUMBER, matrix.data[span])

    def ranks(self) -> Counts:
        """Each row's rank among the distinct rows, in lexicographic order."""
        matrix = self._matrix.tocsr().sorted_indices()
        values, places = np.unique(matrix.data, return_inverse=True)
        # Each nonzero becomes an integer whose size falls with its column, and a final 0 stands for
        # the row's zeros. Tuples of these sort as the dense rows would.
        weights = (matrix.shape[1] - matrix.indices.astype(np.int64)) * len(values)
        encoded = np.where(matrix.data < 0, -weights, weights) + places
        keys = [(*row.tolist(), 0) for row in np.split(encoded, matrix.indptr[1:-1])]
        known = {key: rank for rank, key in enumerate(sorted(set(keys)))}
        return np.array([known[key] for key in keys])

    def take(self, rows: Counts | Bits) -> SparseColumns:
        """The selected rows."""
        return SparseColumns(self._matrix.tocsr()[rows], self._places)

    def followed_by(self, new: SparseColumns) -> SparseColumns:
        """These rows with those of `new` appended."""
        from scipy.sparse import vstack  # whoever has such a matrix has SciPy

        return SparseColumns(vstack([self._matrix, new._matrix]), self._places)


@dataclass(frozen=True, eq=False)
class SparseTypes(Mapping[str, ColumnType]):
    """The types of all a sparse matrix's columns, of which only the `known` ones are stored."""

    places: Mapping[str, int]
    known: Mapping[str, ColumnType]
    default: ColumnType

    def __getitem__(self, name: str) -> ColumnType:
        if name not in self.places:
            raise KeyError(name)
        return self.known.get(name, self.default)

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)
