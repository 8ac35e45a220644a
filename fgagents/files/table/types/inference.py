"""Decides what each column holds. What it decides is noted, and what it cannot is refused."""

from fgagents.errors import listing
from fgagents.files.table.columns import Column, is_missing, is_signs, text_column
from fgagents.files.table.types.date_column import as_dates, as_dotted_months
from fgagents.files.table.types.number_column import as_numbers
from fgagents.files.table.types.untyped import Evidence


def inferred(column: Evidence) -> Column:
    """A column of the kind that is settled, or else of the first kind that its cells show."""
    readings = (read(column) for kind, read in KINDS if column.kind in ("", kind))
    return next(filter(None, readings))


def _as_text(column: Evidence) -> Column:
    cells, learnt = column.cells, column.learnt
    verbatim = learnt.verbatim if learnt else is_signs(cells)
    text = text_column(column.name, cells, verbatim, column.each_text())
    if column.doubt:
        column.note(column.doubt)
    if not learnt:
        kept = {"", *text.categories}
        spelt = [cell for cell in column.each_text() if cell not in kept]
        if merged := [cell for cell in spelt if not is_missing(cell)]:
            column.note(f"letter case and spacing are ignored, as in {listing(merged, 3)}")
        if words := [cell for cell in spelt if cell.isalpha() and is_missing(cell)]:
            column.note(f"{listing(words)} is read as missing; --text keeps it as a value")
    return text


# Each gives None for a column that is not its own. Text takes whatever is left.
KINDS = (
    ("date", as_dotted_months),
    ("number", as_numbers),
    ("date", as_dates),
    ("text", _as_text),
)
