"""Reads Parquet. Floats, decimals and times keep their types, and other columns become text."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow
import pyarrow.parquet

from fgagents import limits
from fgagents.errors import FgagentsError, quote
from fgagents.tables.columns import Cells, Column, ColumnType, categorical_column, date_seconds
from fgagents.tables.conversion import convert_column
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
            name: _period_column(name, table, number - 1) or _column(name, table.column(number - 1))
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


def _period_column(name: str, table: Any, at: int) -> Column | None:
    """Convert a column of pandas periods to their first days. Return None for other columns."""
    field, chunks = table.field(at), table.column(at)
    # The type is an extension once pandas has registered it, and until then only metadata.
    described = field.metadata or {}
    if getattr(field.type, "extension_name", "") == "pandas.period":
        frequency, array = field.type.freq, chunks.combine_chunks().storage
    elif described.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(described[b"ARROW:extension:metadata"])["freq"]
        array = chunks.combine_chunks()
    else:
        return None
    try:
        import pandas
    except ImportError:
        raise FgagentsError(f"column {quote(name)} holds periods: pip install pandas") from None
    counts = array.fill_null(pandas.NaT.value).to_numpy()
    starts = pandas.PeriodIndex.from_ordinals(counts, freq=frequency).start_time.to_numpy()
    return Column(name, ColumnType("date"), date_seconds(starts), stored=_cells(array))


def _column(name: str, chunks: Any) -> Cells | Column:
    """Convert floats and times as in a frame. Other values become text, as in a CSV file."""
    array, types = chunks.combine_chunks(), pyarrow.types
    # Decimals with no fraction are a database's integers, such as ids, and keep all their digits.
    if types.is_decimal(array.type) and array.type.scale:
        array = array.cast(pyarrow.string()).cast(pyarrow.float64())  # a direct cast is inexact
    if types.is_dictionary(array.type) and array.type.ordered:
        order = dict.fromkeys(filter(None, map(_text, array.dictionary.to_pylist())))
        return replace(categorical_column(name, _cells(array)), order=tuple(order))
    typed = types.is_floating, types.is_date, types.is_timestamp, types.is_duration
    is_typed = any(is_type(array.type) for is_type in typed)
    return convert_column(name, array) if is_typed else _cells(array)


def _cells(array: Any) -> Cells:
    """An array's values as text."""
    if not pyarrow.types.is_dictionary(array.type):
        try:
            array = array.dictionary_encode()
        except pyarrow.ArrowNotImplementedError:  # a list or a record in a cell
            strings = [None if value is None else str(value) for value in array.to_pylist()]
            array = pyarrow.array(strings, pyarrow.string()).dictionary_encode()
    texts = [*map(_text, array.dictionary.to_pylist()), ""]
    codes = array.indices.cast(pyarrow.int32()).fill_null(len(texts) - 1).to_numpy()
    return Cells(texts, codes).take(slice(None))


def _text(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode("utf-8", "backslashreplace")
    return "" if value is None else str(value).strip()
