"""The columns of a sparse matrix of numbers, which stay sparse when rows are taken or added."""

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
    """Called with a name, it writes out that one column."""

    def __init__(self, matrix: Any, places: dict[str, int]) -> None:
        self._matrix, self._places = matrix.tocsc(), places

    @classmethod
    def of(cls, matrix: Any, names: Sequence[str]) -> SparseColumns:
        """From a SciPy matrix in any format, which is left as it is."""
        own = matrix.tocsc(copy=True)
        own.sum_duplicates()
        own.eliminate_zeros()
        own.data = widened(own.data)
        return cls(own, {name: at for at, name in enumerate(names)})

    def __call__(self, name: str) -> Column:
        rows, nonzeros = self.nonzeros(name)
        values = np.zeros(self._matrix.shape[0])
        values[rows] = nonzeros.values
        return Column(name, _NUMBER, values)

    def nonzeros(self, name: str) -> tuple[NDArray[Any], Column]:
        """The rows in which a column is not zero, and the column in just those rows."""
        matrix, at = self._matrix, self._places[name]
        own = slice(matrix.indptr[at], matrix.indptr[at + 1])
        return matrix.indices[own], Column(name, _NUMBER, matrix.data[own])

    def ranks(self) -> Counts:
        """Each row's place among the distinct rows, sorted by the first column, then the next..."""
        matrix = self._matrix.tocsr().sorted_indices()
        values, places = np.unique(matrix.data, return_inverse=True)
        # A nonzero outweighs any in a later column, and the 0 at a row's end stands for its zeros.
        reach = (matrix.shape[1] - matrix.indices.astype(np.int64)) * len(values)
        marks = np.where(matrix.data < 0, -reach, reach) + places
        keys = [(*row.tolist(), 0) for row in np.split(marks, matrix.indptr[1:-1])]
        known = {key: rank for rank, key in enumerate(sorted(set(keys)))}
        return np.array([known[key] for key in keys])

    def take(self, rows: Counts | Bits) -> SparseColumns:
        """Some of the rows."""
        return SparseColumns(self._matrix.tocsr()[rows], self._places)

    def followed_by(self, new: SparseColumns) -> SparseColumns:
        """These rows, and then more of the same columns."""
        from scipy.sparse import vstack  # whoever has such a matrix has SciPy

        return SparseColumns(vstack([self._matrix, new._matrix]), self._places)
