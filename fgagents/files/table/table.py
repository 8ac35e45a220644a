"""A table: named columns from a file, or from data already in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.errors import FgagentsError, listing, quote, suggestion
from fgagents.files.disk import FilePath, display_name, read_bytes
from fgagents.files.document import kind_of, located, refuse_as
from fgagents.files.table.columns import BOOLEANS, Cells, Column, ColumnType, folded
from fgagents.files.table.dates import ORDERS, date_text
from fgagents.files.table.delimited import SEPARATORS, records_of
from fgagents.files.table.encoding import find_encoding
from fgagents.files.table.inference import Inference
from fgagents.files.table.layout import arrange
from fgagents.files.table.spellings import as_digits, recognised


@dataclass(eq=False, repr=False)
class Table:
    """Rows under named columns. A column's type is settled when it is first asked for.

    Attributes:
        name: What messages call it.
        notes: What was inferred in reading it, a line each.
    """

    name: str
    _columns: Mapping[str, Cells | Column]
    _rows: Any  # each row's line number, or its position if it is not from a file
    _hints: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The columns' names, in order."""
        return list(self._columns)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self):,} rows of {len(self._columns):,} columns>"

    @cached_property
    def _inference(self) -> Inference:
        written: Sequence[Any] = list(self._columns.values()) if self._hints else []
        return Inference(written, partial(place_of, self), **self._hints, notes=self.notes)


# What the package does with a table is in functions, since a method would be public.


def is_from_file(table: Table) -> bool:
    """Whether it came from `read_table`, and not from data in memory."""
    return bool(table._hints)


def place_of(table: Table, row: int) -> str:
    """Where a row is, as its user would look for it: "line 57" or "row 56"."""
    return f"{'line' if is_from_file(table) else 'row'} {table._rows[row]}"


def find_column(table: Table, name: str, purpose: str = "") -> str:
    """The column with this name, whatever its letter case if none has it exactly."""
    if name in table._columns:
        return name
    matches = [own for own in table._columns if folded(own) == folded(name)]
    if len(matches) == 1:
        return matches[0]
    hint = suggestion(name, table._columns) or f" Its columns are {listing(table._columns)}."
    if matches:
        hint = f" Say which of {listing(matches)}, in its own letter case."
    raise FgagentsError(f"{table.name} has no column {quote(name)}{purpose}.{hint}")


def typed_column(table: Table, name: str, learnt: ColumnType | None = None) -> Column:
    """A typed column: as its cells show, or as a model learnt it."""
    source, kind = table._columns[name], None
    if isinstance(source, Column):
        kind = source.type.kind
        if learnt is None or (kind == learnt.kind != "text"):
            return source
        source = as_cells(source)
    if learnt and learnt.kind == "number":
        source = as_digits(source)
    elif learnt and learnt.categories:
        source, remarks = recognised(source, learnt, were_numbers=kind == "number")
        table.notes.extend(f"column {quote(name)}: {remark}" for remark in remarks)
    with located(table.name):
        return table._inference.column(name, source, learnt)


def cells_of(table: Table, name: str) -> Cells:
    """A column as the text that a file holds, or would hold."""
    source = table._columns[name]
    return source if isinstance(source, Cells) else as_cells(source)


def own_values(table: Table, name: str, texts: list[str]) -> list[Any]:
    """Some of a column's cells as the user has them: text from a file, or else their own type."""
    source = table._columns[name]
    if isinstance(source, Column) and source.type.kind == "number":
        return [int(text) if text.lstrip("-").isdigit() else float(text) for text in texts]
    if isinstance(source, Column) and source.categories == BOOLEANS:
        return [text == "True" for text in texts]
    return list(texts)


def take_rows(table: Table, rows: Any) -> Table:
    """Some of the rows. Notes go on being added to the same list."""
    columns = {name: source.take(rows) for name, source in table._columns.items()}
    return replace(table, _columns=columns, _rows=np.asarray(table._rows)[rows])


def read_table(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    header_line: int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Table:
    """Read delimited text, gzipped or not, or an .xlsx workbook. "-" is standard input.

    Each option is found from the file where it can be, and asked for where it cannot.

    Args:
        path: The file.
        sheet: A workbook's sheet, by name or by number from 1.
        encoding: The text's encoding, such as "cp1250".
        separator: One character, or "tab".
        header_line: The line that holds the columns' names.
        decimal: The decimal mark, "." or ",".
        date_order: "dmy", "mdy", or "ymd" for a year of two digits.
    """
    for option, value, choices in (
        ("decimal", decimal, ".,"),
        ("date_order", date_order, ORDERS),
    ):
        if value not in (None, *choices):
            raise FgagentsError(f"{option} must be one of {listing(choices)}, not {quote(value)}")
    name, data = display_name(path), read_bytes(path, limits.TABLE_BYTES)
    notes: list[str] = []
    with located(name), ExitStack() as stack:
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise FgagentsError("it is an old .xls or a locked workbook: save it as .xlsx or CSV")
        if data.lstrip()[:1] == b"{" and kind_of(data[:100_000]):
            refuse_as("table", data[:100_000])
        if is_workbook := data.startswith(b"PK\x03\x04"):
            from fgagents.files.table.workbook import sheet_records  # openpyxl is slow to load

            which = None if sheet is None else str(sheet)
            records, mark = stack.enter_context(sheet_records(data, which, notes)), ""
        elif sheet is not None:
            raise FgagentsError("--sheet is for .xlsx workbooks, and this is a text file")
        else:
            found = find_encoding(data, encoding, notes)
            records, mark = stack.enter_context(records_of(data, found, separator))
            if mark != "," and separator is None:
                notes.append(f"the separator is the {SEPARATORS.get(mark, repr(mark))}")
        columns, lines = arrange(records, header_line, is_workbook, notes)
    hints = {"separator": mark, "decimal": decimal, "date_order": date_order}
    return Table(name, columns, lines, hints, notes)


def as_cells(column: Column) -> Cells:
    """A typed column as the text that a file would hold."""
    if column.type.kind == "text":
        return Cells(["", *column.categories], (column.values + 1).astype(np.int32))
    values, codes = np.unique(column.values, return_inverse=True)
    spell = date_text if column.type.kind == "date" else lambda x: repr(x).removesuffix(".0")
    texts = ["" if np.isnan(value) else spell(value) for value in values.tolist()]
    return Cells(texts, codes.astype(np.int32))
