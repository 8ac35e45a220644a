"""Reads Parquet. Floats, decimals and times keep their types, and other columns become text."""

import re
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyarrow
import pyarrow.parquet

from fgagents import limits
from fgagents.errors import FgagentsError, quote
from fgagents.tables.columns import Cells, Column, stripped
from fgagents.tables.conversion import convert_column, text_cells
from fgagents.tables.readers.archive import reporting_damage
from fgagents.tables.readers.records import FileContents, ReadState, unique_names

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


def read_parquet(data: bytes, state: ReadState) -> FileContents:
    """A Parquet file's columns. The size limits are checked before anything is decompressed."""
    with reporting_damage("a Parquet file"):
        metadata = pyarrow.parquet.read_metadata(pyarrow.BufferReader(data))
        size = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
        limits.check_limit("the table's rows", metadata.num_rows, limits.LINES)
        limits.check_limit("the table's columns", metadata.num_columns, limits.COLUMNS)
        limits.check_limit("the table's bytes, unpacked", size, limits.TABLE_BYTES)
        # In text, each cell would take a byte at least.
        cells = metadata.num_rows * metadata.num_columns
        limits.check_limit("the table's cells", cells, limits.TABLE_BYTES)
        # As dictionaries, so that a long text in many rows is held once. Ordered categories are
        # one already, and would lose their order.
        schema = pyarrow.parquet.read_schema(pyarrow.BufferReader(data))
        ordered = {field.name for field in schema if getattr(field.type, "ordered", False)}
        paths = (metadata.schema.column(at).path for at in range(metadata.num_columns))
        file = pyarrow.parquet.ParquetFile(
            pyarrow.BufferReader(data),
            read_dictionary=[at for at, path in enumerate(paths) if path not in ordered],
            coerce_int96_timestamp_unit="us",  # nanoseconds overflow after the year 2262
        )
        table = _with_range_index(file.read(use_threads=False))
        given = {
            number: name.strip()
            for number, name in enumerate(table.column_names, 1)
            if not _PANDAS_INDEX.fullmatch(name)
        }
        columns = {
            name: _column(name, table, number - 1)
            for number, name in zip(given, unique_names(given, state.notes), strict=True)
        }
    return FileContents(columns, np.arange(1, len(table) + 1), row_noun="row")


def _with_range_index(table: Any) -> Any:
    """Add pandas's named range index as a column. Only the file's metadata holds such an index."""
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] not in (None, *table.column_names):
            rows = range(index["start"], index["stop"], index["step"])
            if len(rows) == len(table):  # other programs filter rows, and keep the metadata
                table = table.append_column(str(index["name"]), [np.array(rows)])
    return table


def _column(name: str, table: Any, at: int) -> Cells | Column:
    """Convert a column. The type of text, integers and booleans is inferred later, as in CSV."""
    field, values, types = table.field(at), table.column(at), pyarrow.types
    # Until pandas has registered its type of periods with pyarrow, they look like integers.
    if b"pandas.period" in (field.metadata or {}).values():
        if not find_spec("pandas"):
            raise FgagentsError(f"column {quote(name)} holds pandas's periods: install pandas")
        return convert_column(name, table.select([at]).to_pandas().iloc[:, 0])
    is_whole = types.is_integer(field.type) or getattr(field.type, "scale", None) == 0
    is_unordered = types.is_dictionary(field.type) and not field.type.ordered
    if is_whole or is_unordered or types.is_boolean(field.type):
        return stripped(text_cells(values))
    return convert_column(name, values)
