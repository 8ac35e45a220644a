"""A table: named columns from a file, or from data already in memory."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from fgagents import limits
from fgagents.errors import FgagentsError, listing, quote, suggestion
from fgagents.files.disk import FilePath, display_name, read_bytes
from fgagents.files.document import located
from fgagents.tables.columns import (
    BOOLEANS,
    Cells,
    Column,
    ColumnType,
    folded,
    is_missing,
    number_text,
    text_column,
)
from fgagents.tables.readers.formats import read_contents
from fgagents.tables.readers.records import ReadState
from fgagents.tables.types.categories import booleans_as_digits, match_categories
from fgagents.tables.types.dates import ORDERS, date_text
from fgagents.tables.types.inference import infer_type
from fgagents.tables.types.missing_codes import (
    blank_codes,
    check_codes,
    mask_codes,
    with_real_extremes,
)
from fgagents.tables.types.time_of_day import is_whole_days, times_of_day
from fgagents.tables.types.untyped import TableContext, UntypedColumn

# Given a column's name, a context that is open while it is typed and yields a progress callback.
ProgressFactory = Callable[[str], AbstractContextManager[Callable[[int, int], object]]]
MissingCodes = str | float | Iterable[str | float]


@dataclass(eq=False, repr=False)
class Table:
    """A table of named columns. A column's type is inferred only when the column is used.

    Attributes:
        name: The name that messages use for the table.
        notes: One sentence for each thing that the reader inferred.
    """

    name: str
    _columns: Mapping[str, Cells | Column]
    _rows: Any  # each row's line number, or its position if it is not from a file
    _hints: dict[str, Any] = field(default_factory=dict)  # a file's options for `TableContext`
    notes: list[str] = field(default_factory=list)
    _declared: dict[str, ColumnType] = field(default_factory=dict)  # by --number and --date
    _row_noun: str = "row"
    _watcher: ProgressFactory | None = None
    _missing: tuple[tuple[str | None, str], ...] = ()  # by --missing: a column or None, and a code

    @property
    def names(self) -> list[str]:
        """The columns' names, in order."""
        return list(self._columns)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self):,} rows of {len(self._columns):,} columns>"

    @cached_property
    def _context(self) -> TableContext:
        sources = self._columns.values() if self._hints else ()
        written = [source for source in sources if isinstance(source, Cells)]
        return TableContext(written, partial(place_of, self), **self._hints, notes=self.notes)


# These are functions and not methods, to keep them out of the public API of `Table`.


def is_from_file(table: Table) -> bool:
    """Check whether the table came from `read_table`, and not from data in memory."""
    return bool(table._hints)


def with_progress(table: Table, watcher: ProgressFactory) -> Table:
    """A copy of the table that reports its progress while it types a column."""
    return replace(table, _watcher=watcher)


def place_of(table: Table, row: int) -> str:
    """Describe a row's position for a message, such as "line 57" or "row 56"."""
    return f"{table._row_noun} {table._rows[row]}"


def find_column(table: Table, name: str, purpose: str = "") -> str:
    """Look up a column's exact name. Letter case is ignored if no name matches exactly."""
    if name in table._columns:
        return name
    matches = [exact for exact in table._columns if folded(exact) == folded(name)]
    if len(matches) == 1:
        return matches[0]
    hint = suggestion(name, table._columns) or f" Its columns are {listing(table._columns)}."
    if matches:
        hint = f" Say which of {listing(matches)}, in its own letter case."
    raise FgagentsError(f"{table.name} has no column {quote(name)}{purpose}.{hint}")


def typed_column(
    table: Table, name: str, learnt: ColumnType | None = None, *, labels: bool = False
) -> Column:
    """Return a column in the type that a model learnt, the user declared, or the cells show.

    A number that may be a code for no reading is refused, unless the numbers are only `labels`.
    """
    codes = tuple(dict.fromkeys([*(learnt.missing if learnt else ()), *_codes(table, name)]))
    column = mask_codes(_inferred(table, name, learnt, codes), codes)
    given = learnt or table._declared.get(name)
    if given and given.time_of_day:
        column = _with_time_of_day(table, column, given.time_of_day)
    if not labels:
        with located(table.name):
            check_codes(column, learnt is not None)
        column = column if learnt else with_real_extremes(column)
    return column


def _with_time_of_day(table: Table, days: Column, clock: str) -> Column:
    """Add the times of day in the column `clock` to dates that have no time of their own."""
    if is_whole_days(days):
        clock = find_column(table, clock, f", which holds the time of day of {quote(days.name)}")
        if (times := times_of_day(clock, cells_of(table, clock))) is None:
            raise FgagentsError(
                f"{table.name}: column {quote(clock)} should hold times of day, such as 18:30"
            )
        days = replace(days, values=days.values + times.values, offsets=times.offsets)
    return replace(days, type=replace(days.type, time_of_day=clock))


def declare_time_of_day(table: Table, date: str, clock: str) -> None:
    """From now on, add the times of day in the column `clock` to the dates in `date`."""
    kind = replace(table._declared.get(date, ColumnType("date")), time_of_day=clock)
    table._declared = table._declared | {date: kind}  # copies of the table share the old one


def _inferred(table: Table, name: str, learnt: ColumnType | None, codes: Iterable[str]) -> Column:
    """Convert a column to the type that is required, or else infer the type from its cells."""
    source, kind, declared = table._columns[name], None, table._declared.get(name)
    if learnt and declared and learnt.kind != declared.kind:
        raise FgagentsError(
            f"{table.name}: --{declared.kind} does not fit the column {quote(name)}, which the "
            f"model or --text reads as {learnt.kind}{'' if learnt.kind == 'text' else 's'}"
        )
    if isinstance(source, Column):
        kind, wanted = source.type.kind, learnt or declared
        merges_ids = _merges_ids(source)
        if merges_ids and wanted and wanted.kind == kind:
            table.notes.append(f"column {quote(name)}: as numbers, some of its long ids are equal")
        if (wanted is None and not merges_ids) or (wanted and kind == wanted.kind != "text"):
            return replace(source, stored=None) if source.stored else source
        source = source.stored or as_cells(source)
        if wanted is None:
            return text_column(name, source)
    source = blank_codes(source, codes)
    if learnt and learnt.kind == "number":
        source = booleans_as_digits(source)
    elif learnt and learnt.categories:
        source, notes = match_categories(source, learnt, were_numbers=kind == "number")
        table.notes.extend(f"column {quote(name)}: {note}" for note in notes)
    with located(table.name), table._watcher(name) if table._watcher else nullcontext() as progress:
        return infer_type(
            UntypedColumn(name, source, table._context, learnt, declared, progress=progress)
        )


def _merges_ids(column: Column) -> bool:
    """Check whether floats make distinct long ids equal. Nearly unique values are not ids."""
    if column.stored is None or column.type.kind != "number":
        return False
    distinct = len(np.unique(column.values[~column.missing]))
    return distinct < min(len(set(column.stored.texts) - {""}), 0.9 * len(column.values))


def cells_of(table: Table, name: str, keep_codes: bool = False) -> Cells:
    """Return a column as text. The codes of --missing become blank, unless `keep_codes` is set."""
    source = table._columns[name]
    cells = source if isinstance(source, Cells) else as_cells(source)
    return cells if keep_codes else blank_codes(cells, _codes(table, name))


def is_blank(table: Table, name: str) -> bool:
    """Whether every cell of a column is missing."""
    return all(map(is_missing, cells_of(table, name).take(slice(None)).texts))


def sample_cells(table: Table, name: str) -> Cells:
    """Sample a few hundred evenly spaced cells of a column, as text."""
    part = table._columns[name].take(slice(None, None, 1 + len(table) // 500))
    return blank_codes(part if isinstance(part, Cells) else as_cells(part), _codes(table, name))


def with_missing(table: Table, missing: MissingCodes) -> Table:
    """A copy of the table in which these values, each "VALUE" or "COLUMN=VALUE", are missing."""
    if isinstance(missing, Mapping):
        raise FgagentsError('missing is a list of values, each "VALUE" or "COLUMN=VALUE"')
    single = isinstance(missing, str) or not isinstance(missing, Iterable)
    given = list(table._missing)
    for entry in cast(Iterable[object], [missing] if single else missing):
        text = number_text(float(entry)) if isinstance(entry, float) else str(entry)
        name, _, code = (part.strip() for part in text.rpartition("="))
        if not code or entry is None:
            raise FgagentsError(f"--missing needs a value, such as -999, not {quote(entry)}")
        given.append((find_column(table, name, " for --missing") if name else None, code))
    return replace(table, _missing=tuple(given))


def _codes(table: Table, name: str) -> list[str]:
    return [code for column, code in table._missing if column in (None, name)]


def native_values(table: Table, name: str, texts: list[str]) -> list[Any]:
    """Convert some cells of a column back to the source's type: text, numbers or booleans."""
    source = table._columns[name]
    if isinstance(source, Column) and source.type.kind == "number":
        return [int(text) if text.lstrip("-").isdigit() else float(text) for text in texts]
    if isinstance(source, Column) and source.categories == BOOLEANS:
        return [text == "True" for text in texts]
    return list(texts)


def take_rows(table: Table, rows: Any) -> Table:
    """Return a table of the selected rows. The two tables share one list of notes."""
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
    no_header: bool = False,
    number: str | Iterable[str] = (),
    date: str | Iterable[str] | Mapping[str, str | None] = (),
    missing: MissingCodes = (),
    progress: Callable[[int, int | None], None] | None = None,
) -> Table:
    """Read a table from delimited text, a workbook, Parquet or ARFF, plain or in gzip or zip.

    `identify` and a `Model` read a file by themselves, and infer each option. Call this first
    where they ask for an option, or guess wrongly.

    Columns' names match in any letter case. An archive's README and hidden files are skipped.

    >>> from pathlib import Path
    >>> size = Path("doses.csv").write_text("1,5;no\\n2,5;yes\\n")
    >>> table = fgagents.read_table("doses.csv", separator=";", no_header=True)
    >>> table.names, len(table)
    (['column 1', 'column 2'], 2)

    Args:
        path: The file, or "-" for standard input.
        sheet: A workbook's sheet or an archive's file, by name or by number from 1.
        encoding: The text's encoding, such as "cp1250".
        separator: One character, "tab" or "space".
        header_line: The line that holds the columns' names.
        decimal: The decimal mark, "." or ",".
        date_order: "dmy", "mdy", or "ymd" for a year of two digits.
        no_header: The first line is a row. The columns are called "column 1", "column 2"...
        number: Columns to read as numbers.
        date: Columns to read as dates, each "COLUMN" or "COLUMN=FORMAT" with strptime's codes;
            or formats by column.
        missing: Values that mean "no reading", such as -200; "COLUMN=VALUE" for one column alone.
            Each may be a number, a date or a word, and matches by value, so -200 covers -200.0.
            "not -200" says that a number which looks like such a code is real.
        progress: Called with the number of lines read so far, and their total if it is known.

    Returns:
        A table for `identify` or a `Model`. Its `notes` say what was inferred.

    Raises:
        FgagentsError: If the file is unreadable, broken or ambiguous. The message names the line,
            and the option that settles it.
    """
    for option, value, choices in (("decimal", decimal, ".,"), ("date_order", date_order, ORDERS)):
        if value not in (None, *choices):
            raise FgagentsError(f"{option} must be one of {listing(choices)}, not {quote(value)}")
    name, data = display_name(path), read_bytes(path, limits.TABLE_BYTES)
    which = None if sheet is None else str(sheet)
    state = ReadState(which, encoding, separator, header_line, no_header, progress)
    with located(name):
        found = read_contents(data, state)
    hints = {"separator": found.separator, "decimal": decimal, "date_order": date_order}
    table = Table(name, found.columns, found.lines, hints, state.notes, {}, found.row_noun)
    _declare(table, number, date)
    return with_missing(table, missing)


def _declare(table: Table, number: str | Iterable[str], date: str | Iterable[str]) -> None:
    """Record the types given by --number and --date, under the columns' exact names."""
    known = set(map(folded, table.names))
    for kind, given in (("number", number), ("date", date)):
        for entry in [given] if isinstance(given, str) else given:
            name, date_format = str(entry), ""
            if isinstance(given, Mapping):
                date_format = given[entry] or ""
            elif kind == "date" and "=" in name and folded(name) not in known:
                name, date_format = name.rsplit("=", 1)
            if date_format and not re.search("%[YyGscx]", date_format):
                raise FgagentsError(
                    f"--date: the format {quote(date_format)} has no year. Write it as in %d.%m.%Y"
                )
            # Commas separate names, unless a column has the whole name.
            for part in [name] if folded(name) in known else name.split(","):
                exact = find_column(table, part.strip(), f" to read as {kind}s")
                declared = ColumnType(kind, date_format=date_format)
                if table._declared.setdefault(exact, declared).kind != kind:
                    raise FgagentsError(f"give --number or --date for {quote(exact)}, not both")


def as_cells(column: Column) -> Cells:
    """Convert a typed column to the text that a file would hold."""
    if column.type.kind == "text":
        return Cells(["", *column.categories], (column.values + 1).astype(np.int32))
    if column.stored and column.type.kind == "number":
        return column.stored
    values, codes = np.unique(column.values, return_inverse=True)
    to_text = date_text if column.type.kind == "date" else number_text
    texts = ["" if np.isnan(value) else to_text(value) for value in values.tolist()]
    return Cells(texts, codes.astype(np.int32))
