"""Reads rows of bits with their targets, from NumPy's .npz or from a table with no header."""

import io
import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fgagents import limits
from fgagents.engine.rows.bits import Bits, as_bits
from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.disk import FilePath, display_name, read_bytes
from fgagents.files.document import located
from fgagents.tables import Table, read_table
from fgagents.tables.readers.archive import reporting_damage
from fgagents.tables.table import cells_of, place_of

_BIT = re.compile(r"\+?[01]([.,]0*)?(e\+?0+)?|true|yes|false|no", re.IGNORECASE)
_ARRAYS = ("rows", "targets"), ("X", "y"), ("x", "y"), ("X", "Y")


class BitRows(NamedTuple):
    """Rows and targets with their columns' names, if any, and notes of what was inferred."""

    rows: Bits
    targets: Bits
    names: list[str]
    target_names: list[str]
    notes: Sequence[str] = ()


def numbered(rows: Bits, targets: Bits) -> BitRows:
    """Wrap arrays that have no column names. The targets are named by their numbers, from 0."""
    targets = targets.reshape(len(rows), -1)
    many = [f"target{at}" for at in range(targets.shape[1])]
    return BitRows(rows, targets, [], many if many[1:] else ["target"])


def read_npz(path: FilePath) -> tuple[Bits, Any]:
    """Read the arrays `rows` and `targets`, or `X` and `y`, from an .npz file. Refuse pickles.

    A single column of targets is returned as it is, since it may hold labels.
    """
    data = read_bytes(path, limits.TABLE_BYTES)
    with (
        located(display_name(path)),
        reporting_damage("an .npz archive"),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
    ):
        held = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        pair = next((pair for pair in _ARRAYS if set(pair) <= set(held)), None)
        if pair is None:
            raise FgagentsError(
                "it needs the arrays 'rows' and 'targets', or 'X' and 'y', "
                f"but has {listing(held) or 'no array'}"
            )
        rows, targets = (_array(archive, name) for name in pair)
        if rows.ndim != 2 or targets.ndim not in (1, 2) or len(rows) != len(targets):
            raise FgagentsError(
                f"{quote(pair[0])} has the shape {rows.shape} and {quote(pair[1])} has "
                f"{targets.shape}: they must be (rows, bits), and (rows,) or (rows, targets)"
            )
        limits.check_limit("its rows", len(rows), limits.LINES)
        limits.check_limit("its columns", rows[0].size + targets[0].size, limits.COLUMNS)
        is_column = targets[0].size == 1
        return as_bits(rows, quote(pair[0])), targets if is_column else as_bits(
            targets, quote(pair[1]), unknown=True
        )


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    """Read one array of booleans or numbers."""
    entry = archive.getinfo(f"{name}.npy")
    limits.check_limit(f"the bytes of {quote(name)}", entry.file_size, limits.TABLE_BYTES)
    try:
        array = np.lib.format.read_array(archive.open(entry), allow_pickle=False)
    except MemoryError:
        raise FgagentsError(f"{quote(name)} is damaged, or too large for the memory") from None
    if array.dtype.kind not in "biuf":
        raise FgagentsError(f"{quote(name)} must hold booleans or numbers, not {array.dtype.name}")
    if not array.size:
        raise FgagentsError(f"{quote(name)} is empty: its shape is {array.shape}")
    return array


def read_table_or_bits(path: FilePath, **options: Any) -> Table:
    """Call `read_table`, but treat a first line that holds only bits as a row, not as names."""
    headerless: dict[str, Any] = options | {"no_header": True}

    def without_header() -> Table | None:
        if path != "-" and not options.get("no_header") and not options.get("header_line"):
            with suppress(FgagentsError):
                table = read_table(path, **headerless)
                columns = (cells_of(table, name) for name in table.names)
                if all(_BIT.fullmatch(x.texts[x.codes[0]].strip()) for x in columns):
                    table.notes.append(f"{place_of(table, 0)} is all bits, so there is no header")
                    return table
        return None

    try:
        table = read_table(path, **options)
    except FgagentsError:
        if (plain := without_header()) is None:
            raise
        return plain
    plain = without_header() if all(map(_BIT.match, table.names)) else None
    return table if plain is None else plain
