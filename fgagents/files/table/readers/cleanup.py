"""The steps that take out of a draft what is no row or column of the table. Each says what it did.

A step is a function of the draft and the reading. `STEPS`, at the end, gives their order.
"""

import re
from functools import cached_property

import numpy as np

from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.table.columns import Cells, is_missing
from fgagents.files.table.readers.header import FOOT_LINES, misfit
from fgagents.files.table.readers.records import Contents, Draft, Reading, distinct_names
from fgagents.files.table.types.dates import parse_date
from fgagents.files.table.types.numbers import MAGNITUDES, parse_number

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|totale|totaal|totaux|sum|summe|gesamt|insgesamt|mean|average)\W*",
    re.IGNORECASE,
)
_REMARK = re.compile(r"[#*†(\[©]|\w[\w ]*:(\s|$)")  # "* provisional", "Source: a survey"
_SAMPLE = 50  # rows that show what a column holds


def tidied(draft: Draft, reading: Reading) -> Contents:
    """The table, after every step. A column that has neither a name nor a cell is left out."""
    for step in STEPS:
        step(draft, reading)
    given = {
        number: name
        for number, name in enumerate(draft.header, 1)
        if name or any(draft.columns[number - 1].texts)
    }
    names = distinct_names(given, [] if reading.no_header else reading.notes)
    columns = (draft.columns[number - 1] for number in given)
    return Contents(dict(zip(names, columns, strict=True)), draft.lines)


class _Habit:
    """What some rows of a column hold, to judge whether another cell belongs among them."""

    def __init__(self, cells: Cells, rows: slice) -> None:
        self._texts, self._codes = cells.texts, cells.codes[rows]

    @cached_property
    def sample(self) -> list[str]:
        spread = self._codes[:: max(1, len(self._codes) // _SAMPLE)].tolist()
        return [self._texts[at] for at in spread if not is_missing(self._texts[at], quantity=True)]

    @cached_property
    def is_quantity(self) -> bool:
        return sum(map(_is_quantity, self.sample)) > 0.7 * len(self.sample)

    @property
    def is_categories(self) -> bool:
        return not self.is_quantity and 0 < 2 * len(set(self.sample)) <= len(self.sample)

    def admits(self, text: str) -> bool:
        """Whether this is a quantity among quantities, or a text that the column has."""
        if self.is_quantity:
            return _is_quantity(text)
        return text in self._texts and bool((self._codes == self._texts.index(text)).any())


def _is_quantity(text: str) -> bool:
    return bool(parse_number(text, magnitudes=MAGNITUDES, bounds=True) or parse_date(text))


def _filled(row: list[str], habits: list[_Habit]) -> list[tuple[str, _Habit]]:
    pairs = zip(row, habits, strict=True)
    return [(text, habit) for text, habit in pairs if not is_missing(text, quantity=True)]


def _lines_under(draft: Draft, reading: Reading) -> None:
    """Sources, footnotes and totals: the lines from the first such one after the last real row."""
    count = len(draft.lines)
    if len(draft.columns) < 2 or count < 3:
        return
    first, start = max(2, count - FOOT_LINES, count // 2), count
    habits = [_Habit(cells, slice(first)) for cells in draft.columns]
    for at in reversed(range(first, count)):
        row, line = draft.row(at), int(draft.lines[at])
        if not (filled := _filled(row, habits)):
            continue
        fitting = [habit for text, habit in filled if habit.admits(text)]
        (text, habit), broken = filled[0], line in draft.misfits
        # A row that has the table's categories is a row, whatever it is called.
        if not broken and any(habit.is_categories for habit in fitting):
            break
        apart, is_new = line - 1 in draft.blanks, not habit.admits(text)
        if is_new and _SUMMARY.fullmatch(text):
            start = at
        elif not broken and 2 * len(fitting) >= len(row):
            break
        elif apart and (broken or is_new):
            start = at if is_new or len(filled) == 1 else start
        elif is_new and (broken or 2 * len(filled) <= len(row)):
            start = at if _is_remark(text, habit, broken, alone=not fitting) else start
        elif not broken and fitting:
            break
    if start < count:
        text = " ".join(filter(None, draft.misfits.get(draft.lines[start], draft.row(start))))
        noun = "lines" if count - start > 1 else "line"
        reading.notes.append(
            f"left out: {count - start} {noun} under the table, from "
            f"line {draft.lines[start]}: {quote(text)}"
        )
        draft.keep(slice(start))


def _is_remark(text: str, habit: _Habit, broken: bool, alone: bool) -> bool:
    """Whether a first cell is prose, and not the start of a row with gaps, or of one cut short."""
    if _REMARK.match(text) and not any(map(_REMARK.match, habit.sample)):
        return True
    if not alone or any(other.startswith(text) for other in habit.sample):
        return False
    if text.isalpha() and (habit.is_quantity or (broken and habit.is_categories)):
        return True
    return len(text.split()) > max((len(other.split()) for other in habit.sample), default=1)


def _row_of_units(draft: Draft, reading: Reading) -> None:
    """Up to three rows under the header that have words where their columns have quantities."""
    for _ in range(3):
        if reading.no_header or len(draft.columns) < 2 or len(draft.lines) < 4:
            return
        habits = [_Habit(cells, slice(1, None)) for cells in draft.columns]
        filled = _filled(draft.row(0), habits)
        words = sum(habit.is_quantity and not _is_quantity(text) for text, habit in filled)
        if not words or 3 * sum(habit.admits(text) for text, habit in filled) > words:
            return
        reading.notes.append(
            f"left out: line {draft.lines[0]}, as a row of units: "
            + listing((text for text, _ in filled), 4)
        )
        draft.keep(slice(1, None))


def _row_lengths(draft: Draft, reading: Reading) -> None:
    """A row of the wrong length that is still there is a fault."""
    for line, cells in draft.misfits.items():
        if line in draft.lines:
            raise misfit(line, len(cells), draft.named, len(draft.columns) > len(draft.header))


def _row_names(draft: Draft, reading: Reading) -> None:
    """R's write.table starts each row with its name, for which the header has no cell."""
    if len(draft.columns) > len(draft.header):
        if len(draft.columns[0].texts) < len(draft.lines):
            raise misfit(int(draft.lines[0]), len(draft.columns), draft.named)
        reading.notes.append(
            "left out: each row's first cell, which the header lacks, as R's row names: "
            + listing(draft.columns.pop(0).texts, 3)
        )


def _header_is_names(draft: Draft, reading: Reading) -> None:
    """Refuse a header that reads as one more row."""
    if reading.no_header or reading.header_line or len(draft.lines) < 2:
        return
    habits = [_Habit(cells, slice(None)) for cells in draft.columns]
    quantities, known, new = [], 0, 0
    for text, habit in _filled(draft.header, habits):
        if habit.is_quantity:
            if not habit.admits(text):
                return
            quantities.append(text)
        elif habit.admits(text):
            known += 1
        else:
            new += habit.is_categories
    if (known or quantities) and 4 * new <= known and (known or not _is_series(quantities)):
        raise FgagentsError(
            f"line {draft.header_line} reads as a row, not as names: {listing(draft.header, 4)}. "
            f"Give --no-header, or --header-line {draft.header_line} if those are the names"
        )


def _is_series(texts: list[str]) -> bool:
    """Whether these may name columns, as years or dates in order and 0, 1, 2 do."""
    if all(re.fullmatch(r"(19|20)\d\d", text) or parse_date(text) for text in texts):
        return len(texts) > 1 and (len(texts) > 2 or texts == sorted(set(texts)))
    if not all(re.fullmatch("[0-9]{1,9}", text) for text in texts):
        return False
    steps = set(np.diff([int(text) for text in texts]).tolist())
    return texts in (["0"], ["0", "1"]) or (len(texts) > 2 and len(steps) == 1 and min(steps) > 0)


def _empty_rows(draft: Draft, reading: Reading) -> None:
    """Empty rows are skipped; but in a single column, a blank line is a missing cell."""
    gaps = draft.blanks
    gaps = gaps[(gaps > draft.header_line) & (gaps < draft.lines.max(initial=0))]
    if len(draft.columns) == 1 and len(gaps):
        (cells,), places = draft.columns, np.searchsorted(draft.lines, gaps)
        codes = np.insert(cells.codes, places, len(cells.texts))
        draft.columns = [Cells([*cells.texts, ""], codes)]
        draft.lines = np.insert(draft.lines, places, gaps)
    elif len(gaps):
        reading.notes.append(f"empty rows are skipped: {len(gaps):,}, first at line {gaps[0]}")


STEPS = (_lines_under, _row_of_units, _row_lengths, _row_names, _header_is_names, _empty_rows)
