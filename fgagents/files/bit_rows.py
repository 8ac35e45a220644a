"""Reads rows of bits with their targets, from NumPy's .npz or from a table."""

import io
import math
import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fgagents import limits
from fgagents.engine.rows.bits import Bits, as_bits
from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.disk import FilePath, display_name, join_chunks, limit_chunks, read_bytes
from fgagents.files.document import located
from fgagents.files.table import Table, read_table
from fgagents.files.table.readers.archive import reporting_damage
from fgagents.files.table.table import cells_of, find_column, place_of

# A spelling of a bit. A group matches only if the bit is on.
_BIT = re.compile(r"\+?(?:(1)|0)(?:[.,]0*)?(?:e\+?0+)?|(true|yes)|false|no", re.IGNORECASE)
_ARRAYS = ("rows", "targets"), ("X", "y"), ("x", "y"), ("X", "Y")


class BitRows(NamedTuple):
    """Rows and targets with their columns' names, if any, and notes of what was inferred."""

    rows: Bits
    targets: Bits
    names: list[str]
    target_names: list[str]
    notes: Sequence[str] = ()


def numbered(rows: Bits, targets: Bits) -> BitRows:
    """Arrays that came with no names. The targets are named by their numbers, from 0."""
    targets = targets.reshape(len(rows), -1)
    many = [f"target{at}" for at in range(targets.shape[1])]
    return BitRows(rows, targets, [], many if many[1:] else ["target"])


def read_npz(path: FilePath) -> BitRows:
    """The arrays `rows` and `targets`, or `X` and `y`. It loads no pickle."""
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
        return numbered(as_bits(rows, quote(pair[0])), as_bits(targets, quote(pair[1])))


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    """Unlike `numpy.load`, this allocates only what the archive holds, whatever it claims."""
    entry = archive.getinfo(f"{name}.npy")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FgagentsError(f"{quote(name)} is not packed as NumPy packs it")
    with archive.open(entry) as member:
        first = np.lib.format.read_magic(member) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, by_column, dtype = read(member)
        if dtype.kind not in "biuf":
            raise FgagentsError(f"{quote(name)} must hold booleans or numbers, not {dtype.name}")
        size = math.prod(shape) * dtype.itemsize
        if size <= 0:
            raise FgagentsError(f"{quote(name)} is empty: its shape is {shape}")
        limits.check_limit(f"the bytes of {quote(name)}", size, limits.TABLE_BYTES)
        chunks = iter(lambda: member.read(1 << 20), b"")
        data = join_chunks(limit_chunks(chunks, quote(name), limits.TABLE_BYTES))
    if len(data) != size:
        raise FgagentsError(f"{quote(name)} is damaged: it has {len(data):,} bytes, not {size:,}")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_column else "C")


def read_bit_table(path: FilePath, targets: Sequence[str] = (), **options: Any) -> BitRows:
    """A table of bits, with or without a header. `options` are those of `read_table`.

    The targets are the columns given, or else those named target..., or else the last.
    """
    table = _open(path, options)
    names, notes = table.names, table.notes
    if len(table) < 2:
        raise FgagentsError(f"{table.name} needs at least two rows, but has {len(table)}")
    if len(table) > 2 and _counts_rows(table, names[0]):
        notes.append(f"left out: {quote(names.pop(0))}, which numbers the rows")
    chosen = list(dict.fromkeys(find_column(table, name, " for --target") for name in targets))
    if not chosen:
        named = [name for name in names if name.casefold().startswith("target")]
        chosen, reason = named or names[-1:], "by name" if named else "the last column"
        verb = "targets are" if chosen[1:] else "target is"
        notes.append(f"the {verb} {listing(chosen)}, {reason}. For another, give --target")
    inputs = [name for name in names if name not in chosen]
    if not inputs:
        raise FgagentsError(f"{table.name} needs a column of bits beside its targets")
    rows, answers = (np.column_stack([_bits(table, x) for x in part]) for part in (inputs, chosen))
    return BitRows(rows, answers, inputs, chosen, notes)


def _open(path: FilePath, options: dict[str, Any]) -> Table:
    """The table. A first line that is all bits is a row, and not the header."""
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


def _counts_rows(table: Table, name: str) -> bool:
    """Whether a column is an index from 0 or from 1, as pandas and R write."""
    cells = cells_of(table, name)
    if len(cells.texts) < len(table):
        return False
    texts = [cells.texts[code] for code in cells.codes]
    return any(texts == [str(start + row) for row in range(len(table))] for start in (0, 1))


def _bits(table: Table, name: str) -> Bits:
    cells = cells_of(table, name)
    matches = [_BIT.fullmatch(text.strip()) for text in cells.texts]
    wrong = np.flatnonzero(np.array([match is None for match in matches])[cells.codes])
    if len(wrong):
        text = cells.texts[cells.codes[wrong[0]]]
        raise FgagentsError(
            f"{table.name}: {place_of(table, wrong[0])} has {quote(text) if text else 'nothing'} "
            f"in the column {quote(name)}, which must hold 0 and 1, or true and false. "
            "For a table of numbers, text or gaps, use 'fgagents identify'"
        )
    return np.array([bool(match and any(match.groups())) for match in matches])[cells.codes]
