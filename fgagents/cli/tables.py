"""The flags and notes of the commands that read a table."""

import argparse
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from fgagents.cli import common
from fgagents.tables import Table, read_table
from fgagents.tables.table import with_progress
from fgagents.tables.types.dates import ORDERS
from fgagents.view.text.words import printable, some

_LAYOUT = "sheet", "encoding", "separator", "header_line", "no_header"
READING = *_LAYOUT, "number", "date", "missing", "decimal", "date_order"
COLUMNS = "ignore", "keep", "text"
_MANY_CELLS = 200_000  # fewer are typed too soon for a bar to be read
_ABOUT_A_COLUMN = re.compile(r"""column ('.*?'|".*?"): (.*)""")


def add_table(parser: argparse.ArgumentParser) -> None:
    """Add the TABLE argument, and the flags that say how to read it."""
    parser.add_argument(
        "table",
        metavar="TABLE",
        help="text, .xlsx, .xls, .ods, Parquet, ARFF, .gz or .zip; - is standard input",
    )
    add_reading(parser)


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `READING`."""
    add = parser.add_argument_group(
        "reading the table (each is inferred where it can be)"
    ).add_argument
    add(
        "--sheet", metavar="NAME", help="a workbook's sheet or an archive's file, by name or number"
    )
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--separator", metavar="CHAR", help="one character, 'tab' or 'space'")
    add("--header-line", type=int, metavar="N", help="the line that holds the columns' names")
    add("--no-header", action="store_true", help="the first line is a row: column 1, column 2...")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--date-order", choices=ORDERS, help="the order of day, month and year in 01/02/03")
    for flag, value, text in (
        ("--number", "COLUMN", "read it as numbers; may be repeated"),
        ("--date", "COLUMN[=FORMAT]", "read it as dates, as in born=%%d.%%m.%%Y; may be repeated"),
        (
            "--missing",
            "[COLUMN=]VALUE",
            "a code for no reading, such as -999, or 'not -999'; may be repeated",
        ),
    ):
        add(flag, action="append", default=[], metavar=value, help=text)


def add_columns(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `COLUMNS`."""
    add = parser.add_argument_group("choosing columns (each flag may be repeated)").add_argument
    for flag, text in (
        ("--ignore", "leave these out"),
        ("--keep", "use these even if they look like identifiers"),
        ("--text", "read these as text, letter for letter"),
    ):
        add(flag, action="extend", nargs="+", default=[], metavar="COLUMN", help=text)


def chosen_columns(arguments: argparse.Namespace, table: Table) -> dict[str, Any]:
    """Return the column names under each flag of `COLUMNS`. Commas separate unknown names."""
    known = {name.casefold() for name in table.names}
    return {
        flag: [
            part.strip()
            for text in getattr(arguments, flag)
            for part in ([text] if text.casefold() in known else text.split(","))
        ]
        for flag in COLUMNS
    }


def open_table(arguments: argparse.Namespace, read: Callable[..., Table] = read_table) -> Table:
    """Read the table with the options that the flags give, and show progress."""
    options = {name: getattr(arguments, name) for name in READING}
    with common.progress_bar("lines") as progress:
        table = read(arguments.table, **options, progress=progress)
    if len(table) * len(table.names) < _MANY_CELLS:
        return table

    def typing_bar(name: str) -> AbstractContextManager[Callable[..., None]]:
        """Make the progress bar for one column. Columns may be many, so it shows at once."""
        title = f"typing column {places[name]:,} of {len(places):,}"
        return common.progress_bar("values", desc=title, delay=0, miniters=0)

    places = {name: at for at, name in enumerate(table.names, 1)}
    return with_progress(table, typing_bar)


def print_notes(notes: list[str]) -> None:
    """Print the reader's notes. Columns that have the same note share one line."""
    groups: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        about = _ABOUT_A_COLUMN.fullmatch(note)
        groups.setdefault(about[2] if about else note, []).extend(
            about.groups()[:1] if about else ()
        )
    for text, columns in groups.items():
        noun = "columns" if len(columns) > 1 else "column"
        subject = f"{noun} {some(columns)}: " if columns else ""
        common.note(printable(f"note: {subject}{text}"))
