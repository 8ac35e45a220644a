"""Detection of a CSV file's separator, shared by the table reader and by a resumed sweep."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}  # a tie goes to the earlier
# Excel's first line "sep=;", which saving again may have quoted, and padded with empty cells.
SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)


def detect_separator(lines: list[str], known_column: str | None = None) -> str:
    """Choose the separator that splits the lines most evenly. The default is the comma.

    If the first line must name `known_column` (in lower case), a separator that yields it wins.
    """

    def score(separator: str) -> tuple[bool, int, bool]:
        rows: list[list[str]] = []
        with suppress(csv.Error):  # the caller's own reading will name the line
            rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        header = [name.strip().lower() for row in rows[:1] if len(row) > 1 for name in row]
        widths = Counter(len(row) for row in rows if len(row) > 1 and any(row))
        # Lines that it splits at all count too, so that one ragged row cannot tip the choice.
        evenness = max(widths.values(), default=0) + widths.total()
        return known_column in header, evenness, not widths and separator == ","

    return max(SEPARATORS, key=score)


@contextmanager
def field_size_limit(characters: int) -> Iterator[None]:
    """Set the csv module's limit on a cell's length, which is global, and restore it afterwards."""
    before = csv.field_size_limit(characters)
    try:
        yield
    finally:
        csv.field_size_limit(before)
