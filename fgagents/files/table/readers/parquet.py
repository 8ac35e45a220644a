"""Reads Parquet. Floats, decimals and times keep their types, and other columns become text."""

import re
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.errors import FgagentsError
from fgagents.files.table.columns import Cells, Column, ColumnType
from fgagents.files.table.readers.archive import reporting_damage
from fgagents.files.table.readers.records import FileContents, ReadState, unique_names
from fgagents.files.table.types.zones import stamp_offsets

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_parquet(data: bytes, state: ReadState) -> FileContents:
    """A Parquet file's columns. The size limits are checked before anything is decompressed."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise FgagentsError('Parquet needs pyarrow: pip install ".[parquet]"') from None
    with reporting_damage("a Parquet file"):
        metadata = pyarrow.parquet.read_metadata(pyarrow.BufferReader(data))
        size = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
        limits.check_limit("the table's rows", metadata.num_rows, limits.LINES)
        limits.check_limit("the table's columns", metadata.num_columns, limits.COLUMNS)
        limits.check_limit("the table's bytes, unpacked", size, limits.TABLE_BYTES)
        # In text, each cell would take a byte at least.
        cells = metadata.num_rows * metadata.num_columns
        limits.check_limit("the table's cells", cells, limits.TABLE_BYTES)
        # As dictionaries, so that a long text in many rows is held once.
        file = pyarrow.parquet.ParquetFile(
            pyarrow.BufferReader(data), read_dictionary=range(metadata.num_columns)
        )
        table = file.read(use_threads=False)
        given = {
            number: name.strip()
            for number, name in enumerate(table.column_names, 1)
            if not _PANDAS_INDEX.fullmatch(name)
        }
        columns = {
            name: _column(name, table.column(number - 1))
            for number, name in zip(given, unique_names(given, state.notes), strict=True)
        }
    return FileContents(columns, np.arange(1, len(table) + 1), row_noun="row")


def _column(name: str, chunks: Any) -> Cells | Column:
    import pyarrow as arrow

    array, types = chunks.combine_chunks(), arrow.types
    if types.is_floating(array.type) or types.is_decimal(array.type):
        if array.type != arrow.float64():  # through text, so that a float32's 1.1 stays 1.1
            array = array.cast(arrow.string()).cast(arrow.float64())
        return Column(name, ColumnType("number"), array.to_numpy(zero_copy_only=False))
    if types.is_date(array.type):
        array = array.cast(arrow.timestamp("ms"))
    if types.is_timestamp(array.type) or types.is_duration(array.type):
        ticks = array.cast(arrow.int64()).to_numpy(zero_copy_only=False)
        kind = ColumnType("date" if types.is_timestamp(array.type) else "number")
        seconds = ticks / _PER_SECOND[array.type.unit]
        return Column(name, kind, seconds, offsets=stamp_offsets(array, seconds))
    if not types.is_dictionary(array.type):
        try:
            array = array.dictionary_encode()
        except arrow.ArrowNotImplementedError:  # a list or a record in a cell
            strings = [None if value is None else str(value) for value in array.to_pylist()]
            array = arrow.array(strings, arrow.string()).dictionary_encode()
    texts = [*map(_text, array.dictionary.to_pylist()), ""]
    codes = array.indices.cast(arrow.int32()).fill_null(len(texts) - 1).to_numpy()
    return Cells(texts, codes).take(slice(None))


def _text(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode("utf-8", "backslashreplace")
    return "" if value is None else str(value).strip()
