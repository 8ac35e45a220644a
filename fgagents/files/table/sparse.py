"""Column access to a sparse matrix of numbers, which stays sparse as rows are taken or added."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.files.table.columns import Column, ColumnType
from fgagents.files.table.memory import widened

_NUMBER = ColumnType("number")


class SparseColumns:
    """A sparse matrix with named columns. Calling it with a name gives that column, dense."""

    def __init__(self, matrix: Any, places: dict[str, int]) -> None:
        self._matrix, self._places = matrix.tocsc(), places

    @classmethod
    def of(cls, matrix: Any, names: Sequence[str]) -> SparseColumns:
        """Build from a SciPy matrix in any format, which is not modified."""
        copy = matrix.tocsc(copy=True)
        copy.sum_duplicates()
        copy.eliminate_zeros()
        copy.data = widened(copy.data)
        return cls(copy, {name: at for at, name in enumerate(names)})

    def __call__(self, name: str) -> Column:
        rows, nonzeros = self.nonzeros(name)
        values = np.zeros(self._matrix.shape[0])
        values[rows] = nonzeros.values
        return Column(name, _NUMBER, values)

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
