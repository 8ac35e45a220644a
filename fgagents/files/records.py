"""Flat records, such as events or a sweep's runs, as columns: for a data frame, or for Parquet."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fgagents.files.disk import FilePath, atomic_write

Record = Mapping[str, Any]


def columns_of(records: Iterable[Record], first: Iterable[str] = ()) -> dict[str, list[Any]]:
    """A list for each key, with None where a record lacks it. The keys `first` are always there."""
    columns: dict[str, list[Any]] = {name: [] for name in first}
    count = 0
    for count, record in enumerate(records, 1):
        for name, value in record.items():
            cells = columns.setdefault(name, [])
            if len(cells) < count - 1:
                cells += [None] * (count - 1 - len(cells))
            cells.append(value)
    return {name: _of_one_type(x + [None] * (count - len(x))) for name, x in columns.items()}


def write_parquet(columns: Mapping[str, list[Any]], path: FilePath) -> None:
    """Write the columns of `columns_of`, atomically."""
    import pyarrow.parquet  # slow to load

    stamp = {"format": "fgagents-records", "version": "1"}
    table = pyarrow.table({str(name): cells for name, cells in columns.items()}, metadata=stamp)
    with atomic_write(path) as file:
        pyarrow.parquet.write_table(table, file)


def _of_one_type(cells: list[Any]) -> list[Any]:
    """The cells as they are, if one column can hold them; or else as text, like mixed names."""
    kinds = {type(cell) for cell in cells} - {type(None)}
    if any(issubclass(kind, np.generic) for kind in kinds):
        return _of_one_type([x.item() if isinstance(x, np.generic) else x for x in cells])
    if kinds and kinds <= {tuple, list}:
        items = iter(_of_one_type([item for cell in cells if cell for item in cell]))
        return [None if cell is None else [next(items) for _ in cell] for cell in cells]
    fits = int not in kinds or all(abs(cell) < 2**63 for cell in cells if type(cell) is int)
    if fits and (kinds <= {int, float} or kinds in ({bool}, {str})):
        return cells
    return [None if cell is None else str(cell) for cell in cells]
