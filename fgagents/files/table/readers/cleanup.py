"""Removes what is not data from a raw table: footnotes, totals, units and R's row names.

Each step takes the raw table and the read state, and adds a note of what it did. `STEPS`, at the
end, gives their order.
"""

import re
from functools import cached_property

import numpy as np

from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.table.columns import Cells, is_missing
from fgagents.files.table.readers.header import MAX_FOOTER_LINES, row_length_error
from fgagents.files.table.readers.records import FileContents, RawTable, ReadState, unique_names
from fgagents.files.table.types.dates import parse_date
from fgagents.files.table.types.numbers import MAGNITUDES, parse_number

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|totale|totaal|totaux|sum|summe|gesamt|insgesamt|mean|average)\W*",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"[#*†(\[©]|\w[\w ]*:(\s|$)")  # "* provisional", "Source: a survey"
_SAMPLE = 50  # rows that show what a column holds


def clean_up(raw: RawTable, state: ReadState) -> FileContents:
    """Run every step, and name the columns. One with neither a name nor a cell is dropped."""
    for step in STEPS:
        step(raw, state)
    given = {
        number: name
        for number, name in enumerate(raw.header, 1)
        if name or any(raw.columns[number - 1].texts)
    }
    names = unique_names(given, [] if state.no_header else state.notes)
    columns = (raw.columns[number - 1] for number in given)
    return FileContents(dict(zip(names, columns, strict=True)), raw.lines)


class _ColumnProfile:
    """What some rows of a column typically hold, to judge whether another cell fits among them."""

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
    def is_categorical(self) -> bool:
        return not self.is_quantity and 0 < 2 * len(set(self.sample)) <= len(self.sample)

    def fits(self, text: str) -> bool:
        """Whether this is a number or date in a column of those, or else a text that it has."""
        if self.is_quantity:
            return _is_quantity(text)
        return text in self._texts and bool((self._codes == self._texts.index(text)).any())


def _is_quantity(text: str) -> bool:
    return bool(parse_number(text, magnitudes=MAGNITUDES, bounds=True) or parse_date(text))


def _filled(row: list[str], profiles: list[_ColumnProfile]) -> list[tuple[str, _ColumnProfile]]:
    """The cells of a row that are not missing, each with its column's profile."""
    pairs = zip(row, profiles, strict=True)
    return [(text, profile) for text, profile in pairs if not is_missing(text, quantity=True)]


def _drop_footer(raw: RawTable, state: ReadState) -> None:
    """Drop sources, footnotes and totals: all from the first of them after the last data row."""
    count = len(raw.lines)
    if len(raw.columns) < 2 or count < 3:
        return
    first, start = max(2, count - MAX_FOOTER_LINES, count // 2), count
    profiles = [_ColumnProfile(cells, slice(first)) for cells in raw.columns]
    for at in reversed(range(first, count)):
        row, line = raw.row(at), int(raw.lines[at])
        if not (filled := _filled(row, profiles)):
            continue
        fitting = [profile for text, profile in filled if profile.fits(text)]
        (text, profile), malformed = filled[0], line in raw.bad_rows
        # A row that holds the table's categories is data, even if it starts with "Total".
        if not malformed and any(profile.is_categorical for profile in fitting):
            break
        after_blank, is_new = line - 1 in raw.blanks, not profile.fits(text)
        if is_new and _SUMMARY.fullmatch(text):
            start = at
        elif not malformed and 2 * len(fitting) >= len(row):
            break
        elif after_blank and (malformed or is_new):
            start = at if is_new or len(filled) == 1 else start
        elif is_new and (malformed or 2 * len(filled) <= len(row)):
            start = at if _is_footnote(text, profile, malformed, alone=not fitting) else start
        elif not malformed and fitting:
            break
    if start < count:
        text = " ".join(filter(None, raw.bad_rows.get(raw.lines[start], raw.row(start))))
        noun = "lines" if count - start > 1 else "line"
        state.notes.append(
            f"left out: {count - start} {noun} under the table, from "
            f"line {raw.lines[start]}: {quote(text)}"
        )
        raw.keep(slice(start))


def _is_footnote(text: str, profile: _ColumnProfile, malformed: bool, alone: bool) -> bool:
    """Whether a row's first cell is prose, and not the start of an incomplete data row."""
    if _FOOTNOTE.match(text) and not any(map(_FOOTNOTE.match, profile.sample)):
        return True
    if not alone or any(other.startswith(text) for other in profile.sample):
        return False
    if text.isalpha() and (profile.is_quantity or (malformed and profile.is_categorical)):
        return True
    return len(text.split()) > max((len(other.split()) for other in profile.sample), default=1)


def _drop_units(raw: RawTable, state: ReadState) -> None:
    """Drop up to three rows under the header that have words in columns of numbers or dates."""
    for _ in range(3):
        if state.no_header or len(raw.columns) < 2 or len(raw.lines) < 4:
            return
        profiles = [_ColumnProfile(cells, slice(1, None)) for cells in raw.columns]
        filled = _filled(raw.row(0), profiles)
        words = sum(profile.is_quantity and not _is_quantity(text) for text, profile in filled)
        if not words or 3 * sum(profile.fits(text) for text, profile in filled) > words:
            return
        state.notes.append(
            f"left out: line {raw.lines[0]}, as a row of units: "
            + listing((text for text, _ in filled), 4)
        )
        raw.keep(slice(1, None))


def _check_row_lengths(raw: RawTable, state: ReadState) -> None:
    """Refuse a row of the wrong length that the earlier steps did not drop."""
    row_names = len(raw.columns) > len(raw.header)
    for line, cells in raw.bad_rows.items():
        if line in raw.lines:
            raise row_length_error(line, len(cells), raw.header_width, row_names)


def _drop_row_names(raw: RawTable, state: ReadState) -> None:
    """Drop the row names of R's write.table: a first column for which the header has no cell."""
    if len(raw.columns) > len(raw.header):
        if len(raw.columns[0].texts) < len(raw.lines):
            raise row_length_error(int(raw.lines[0]), len(raw.columns), raw.header_width, False)
        state.notes.append(
            "left out: each row's first cell, which the header lacks, as R's row names: "
            + listing(raw.columns.pop(0).texts, 3)
        )


def _check_header(raw: RawTable, state: ReadState) -> None:
    """Refuse a header that looks like a data row."""
    if state.no_header or state.header_line or len(raw.lines) < 2:
        return
    profiles = [_ColumnProfile(cells, slice(None)) for cells in raw.columns]
    quantities, known, new = [], 0, 0
    for text, profile in _filled(raw.header, profiles):
        if profile.is_quantity:
            if not profile.fits(text):
                return
            quantities.append(text)
        elif profile.fits(text):
            known += 1
        else:
            new += profile.is_categorical
    if (known or quantities) and 4 * new <= known and (known or not _is_sequence(quantities)):
        raise FgagentsError(
            f"line {raw.header_line} reads as a row, not as names: {listing(raw.header, 4)}. "
            f"Give --no-header, or --header-line {raw.header_line} if those are the names"
        )


def _is_sequence(texts: list[str]) -> bool:
    """Whether these numbers or dates could be column names, as ordered years or 0, 1, 2 are."""
    if all(re.fullmatch(r"(19|20)\d\d", text) or parse_date(text) for text in texts):
        return len(texts) > 1 and (len(texts) > 2 or texts == sorted(set(texts)))
    if not all(re.fullmatch("[0-9]{1,9}", text) for text in texts):
        return False
    steps = set(np.diff([int(text) for text in texts]).tolist())
    return texts in (["0"], ["0", "1"]) or (len(texts) > 2 and len(steps) == 1 and min(steps) > 0)


def _handle_empty_rows(raw: RawTable, state: ReadState) -> None:
    """Note that empty rows are skipped. In a table of one column, restore them as missing."""
    gaps = raw.blanks
    gaps = gaps[(gaps > raw.header_line) & (gaps < raw.lines.max(initial=0))]
    if len(raw.columns) == 1 and len(gaps):
        (cells,), places = raw.columns, np.searchsorted(raw.lines, gaps)
        codes = np.insert(cells.codes, places, len(cells.texts))
        raw.columns = [Cells([*cells.texts, ""], codes)]
        raw.lines = np.insert(raw.lines, places, gaps)
    elif len(gaps):
        state.notes.append(f"empty rows are skipped: {len(gaps):,}, first at line {gaps[0]}")


STEPS = (
    _drop_footer,
    _drop_units,
    _check_row_lengths,
    _drop_row_names,
    _check_header,
    _handle_empty_rows,
)
