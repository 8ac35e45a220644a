"""The flags and notes of the commands that read a table."""

import argparse
import re
from collections.abc import Callable
from contextlib import AbstractContextManager

from fgagents.cli import common
from fgagents.files.table import Table, read_table
from fgagents.files.table.table import with_progress
from fgagents.files.table.types.dates import ORDERS
from fgagents.view.text.words import printable, some

LAYOUT = "sheet", "encoding", "separator", "header_line", "no_header"
_OPTIONS = *LAYOUT, "number", "date", "missing", "decimal", "date_order"
_MANY_CELLS = 200_000  # fewer are typed too soon for a bar to be read
_ABOUT_A_COLUMN = re.compile(r"""column ('.*?'|".*?"): (.*)""")


def add_table(parser: argparse.ArgumentParser) -> None:
    """Add the TABLE argument, and the flags that say how to read it."""
    parser.add_argument(
        "table",
        metavar="TABLE",
        help="text, .xlsx, Parquet, ARFF, .gz or .zip; - is standard input",
    )
    add = add_layout(parser)
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--date-order", choices=ORDERS, help="the order of day, month and year in 01/02/03")
    for flag, value, text in (
        ("--number", "COLUMN", "read it as numbers; may be repeated"),
        ("--date", "COLUMN[=FORMAT]", "read it as dates, as in born=%%d.%%m.%%Y; may be repeated"),
        ("--missing", "[COLUMN=]VALUE", "a code for no reading, such as -999; may be repeated"),
    ):
        add(flag, action="append", default=[], metavar=value, help=text)


def add_layout(parser: argparse.ArgumentParser) -> Callable[..., object]:
    """Add the flags of `LAYOUT`. Returns the function that adds another to their group."""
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
    return add


def open_table(arguments: argparse.Namespace) -> Table:
    """The table, read as the flags say."""
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    with common.progress_bar("lines") as progress:
        table = read_table(arguments.table, **options, progress=progress)
    if len(table) * len(table.names) < _MANY_CELLS:
        return table

    def typing_bar(name: str) -> AbstractContextManager[Callable[..., None]]:
        """A bar for inferring one column's type. It shows at once, since columns may be many."""
        title = f"typing column {places[name]:,} of {len(places):,}"
        return common.progress_bar("values", desc=title, delay=0, miniters=0)

    places = {name: at for at, name in enumerate(table.names, 1)}
    return with_progress(table, typing_bar)


def print_notes(notes: list[str]) -> None:
    """Say what was inferred. Columns of which the same is said share a line."""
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
