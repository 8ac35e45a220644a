"""Infers a column's type. Each guess is noted, and an ambiguous column is refused."""

from fgagents.errors import listing
from fgagents.tables.columns import Column, has_plus_and_minus, is_missing, text_column
from fgagents.tables.types.date_column import as_dates, as_dotted_months
from fgagents.tables.types.number_column import as_numbers
from fgagents.tables.types.untyped import UntypedColumn


def infer_type(column: UntypedColumn) -> Column:
    """Convert the column to its required kind, or else to the first of `KINDS` that fits."""
    attempts = (read(column) for kind, read in KINDS if column.kind in ("", kind))
    return next(filter(None, attempts))


def _as_text(column: UntypedColumn) -> Column:
    """The column as categories, with notes on spellings that were merged or read as missing."""
    cells, learnt = column.cells, column.learnt
    verbatim = learnt.verbatim if learnt else has_plus_and_minus(cells)
    text = text_column(column.name, cells, verbatim, column.each_text())
    if column.text_note:
        column.note(column.text_note)
    if not learnt:
        kept = {"", *text.categories}
        changed = [cell for cell in column.each_text() if cell not in kept]
        if merged := [cell for cell in changed if not is_missing(cell)]:
            column.note(f"letter case and spacing are ignored, as in {listing(merged, 3)}")
        if words := [cell for cell in changed if cell.isalpha() and is_missing(cell)]:
            column.note(f"{listing(words)} is read as missing; --text keeps it as a value")
    return text


# Tried in order. Each returns None if the column is not of its kind; text always fits.
KINDS = (
    ("date", as_dotted_months),
    ("number", as_numbers),
    ("date", as_dates),
    ("text", _as_text),
)
