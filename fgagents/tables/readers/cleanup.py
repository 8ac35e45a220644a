"""Removes what is not data from a raw table: footnotes, totals, a second header and R's row names.

Each step takes the raw table and the read state, and adds a note of what it did. `STEPS`, at the
end, gives their order.
"""

import itertools
import re
from collections import Counter
from functools import cached_property

import numpy as np

from fgagents.engine.rows.bits import Counts
from fgagents.errors import FgagentsError, listing, quote
from fgagents.tables.columns import Cells, is_missing
from fgagents.tables.readers.header import MAX_FOOTER_LINES, NO_NAME, row_length_error
from fgagents.tables.readers.records import FileContents, RawTable, ReadState, unique_names
from fgagents.tables.types.dates import parse_date
from fgagents.tables.types.numbers import MAGNITUDES, parse_number

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|totale|totaal|totaux|sum|summe|gesamt|insgesamt|mean|average)\W*",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"[#*†(\[©]|\w[\w ]*:(\s|$)")  # "* provisional", "Source: a survey"
_SAMPLE = 50  # rows that show what a column holds
_FEW_CATEGORIES = 10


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
    def quantities(self) -> float:
        """The share of its cells that are numbers or dates."""
        return sum(map(_is_quantity, self.sample)) / max(1, len(self.sample))

    @property
    def is_quantity(self) -> bool:
        return self.quantities > 0.7

    @property
    def is_categorical(self) -> bool:
        return not self.is_quantity and 0 < 2 * len(set(self.sample)) <= len(self.sample)

    @cached_property
    def counts(self) -> Counter[str]:
        """How many rows hold each text that is not missing."""
        pairs = zip(self._texts, np.bincount(self._codes).tolist(), strict=False)
        return Counter({text: count for text, count in pairs if count and not is_missing(text)})

    @cached_property
    def is_closed(self) -> bool:
        """Whether nearly every category recurs, so that a new value is probably not data."""
        counts = self.counts if self.is_categorical else Counter()
        return 20 * sum(count == 1 for count in counts.values()) < counts.total()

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
    """Drop the sources, footnotes and totals that follow the last row of data."""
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
        text = " ".join(filter(None, raw.row(start)))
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


def _drop_subheaders(raw: RawTable, state: ReadState) -> None:
    """Take up to three rows out of the data, if they are more of the header.

    Units are words above numbers or dates. A survey's second header has words that no answer has,
    and often a blank above the respondents' keys.
    """
    for _ in range(3):
        if state.no_header or len(raw.columns) < 2 or len(raw.lines) < 4:
            return
        profiles = [_ColumnProfile(cells, slice(1, None)) for cells in raw.columns]
        filled = _filled(raw.row(0), profiles)
        words = sum(profile.is_quantity and not _is_quantity(text) for text, profile in filled)
        fitting = [profile for text, profile in filled if profile.fits(text)]
        new = sum(not profile.fits(text) and profile.is_closed for text, profile in filled)
        is_units = words and 3 * len(fitting) <= words
        # The column of a check box holds its label or nothing, and its second header is that label.
        answers = sum(profile.is_quantity or len(profile.counts) > 1 for profile in fitting)
        no_key = not raw.row(0)[0] and len(profiles[0].counts) == len(raw.lines) - 1
        if not is_units and words + new + no_key < 2 + 4 * answers:
            return
        what = "a row of units" if is_units and words >= new else "a second row of the header"
        names = _joined_names(raw.header, raw.row(0))
        if new_names := [name for name in names if name not in raw.header]:
            state.notes.append(f"line {raw.lines[0]} completes the names {listing(new_names, 4)}")
        else:
            texts = listing((text for text, _ in filled), 4)
            state.notes.append(f"left out: line {raw.lines[0]}, as {what}: {texts}")
        raw.header = names
        raw.keep(slice(1, None))


def _joined_names(header: list[str], below: list[str]) -> list[str]:
    """The header, in which each column under a shared heading is called "heading: its own name".

    A heading is shared if it is repeated, or if the header is blank over the next columns.
    """
    parts = ["" if NO_NAME.fullmatch(text) else text for text in below[len(below) - len(header) :]]
    headings, last = [], ""
    for name, part in zip(header, parts, strict=True):
        is_blank = not name or name.startswith("Unnamed: ")  # as pandas writes a blank
        headings.append(last if is_blank and part else name)
        last = last if is_blank else name
    counts = Counter(headings)
    return [
        ": ".join(filter(None, (heading, part))) if counts[heading] > 1 or not heading else heading
        for heading, part in zip(headings, parts, strict=True)
    ]


def _check_row_lengths(raw: RawTable, state: ReadState) -> None:
    """Accept rows that leave out their last, empty cells. Refuse any other of the wrong length."""
    if not raw.bad_rows:
        return
    lengths = np.array([raw.bad_rows.get(line, 0) for line in raw.lines.tolist()], int)
    if not len(bad := np.flatnonzero(lengths)):  # the earlier steps dropped them
        return
    row_names = len(raw.columns) > len(raw.header)

    def error(row: int, cause: str = "") -> FgagentsError:
        line, length = int(raw.lines[row]), int(lengths[row])
        return row_length_error(line, length, raw.header_width, row_names, cause)

    if (long := lengths >= min(raw.header_width, len(raw.columns))).any():
        raise error(int(long.argmax()))
    # Between spaces an empty cell leaves no trace, so any of a row's cells may be the absent one.
    if row_names or state.separator == " " or len(bad) == len(lengths):
        raise error(bad[0])
    if state.unended and raw.lines[bad[-1]] == state.line_count:
        if lengths[-1] not in lengths[:-1]:
            raise error(bad[-1], "the file seems to be cut off")
        state.notes.append("the last line is short and has no line end: is the file cut off?")
    usual = max(3, len(lengths) / 50)  # fewer rows than this are an accident, not a habit
    for at in range(lengths[bad].min(), len(raw.columns)):
        cells = raw.columns[at]
        empty = np.count_nonzero(np.array([not text for text in cells.texts])[cells.codes])
        if empty < usual:
            cause = f"it lacks {quote(raw.header[at])}, which nearly every other row has"
            raise error(bad[lengths[bad] <= at][0], cause)
    profiles = [_ColumnProfile(cells, slice(None)) for cells in raw.columns]
    for row in bad.tolist() if len(bad) < usual else ():
        last, lacking = profiles[lengths[row] - 1 : lengths[row] + 1]
        if not raw.row(row)[lengths[row] - 1] or (last.is_quantity and lacking.is_quantity):
            raise error(row, "nothing shows which cell it lacks")
    if shifted := _misplaced_cell(raw, profiles, lengths):
        row, at = shifted
        cause = f"its cells seem shifted, with {quote(raw.row(row)[at])} under"
        raise error(row, f"{cause} {quote(raw.header[at])}")
    rows = "1 row is" if len(bad) == 1 else f"{len(bad):,} rows are"
    state.notes.append(
        f"{rows} shorter than the header, first at line {raw.lines[bad[0]]}: the last cells are "
        "read as empty"
    )


def _misplaced_cell(
    raw: RawTable, profiles: list[_ColumnProfile], lengths: Counts
) -> tuple[int, int] | None:
    """Find a misplaced cell in a short row, as (row, column). `lengths` is 0 for full rows."""
    for at, (own, following) in enumerate(itertools.pairwise(profiles)):
        cells = raw.columns[at]
        for code in np.setdiff1d(cells.codes[lengths > 0], cells.codes[lengths == 0]).tolist():
            if is_missing(text := cells.texts[code], quantity=True):
                continue
            if own.is_quantity:
                misplaced = not _is_quantity(text)
            elif following.is_quantity:
                misplaced = _is_quantity(text) and own.quantities < 0.1
            else:
                misplaced = following.counts[text] > 4 * own.counts[text]
            few = own.is_closed and len(own.counts) <= _FEW_CATEGORIES
            if misplaced or (few and own.counts[text] == 1):
                row = int(np.argmax(cells.codes == code))
                if misplaced or lengths[row] == at + 1:  # a rare category counts only at the end
                    return row, at
    return None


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
    _drop_subheaders,
    _check_row_lengths,
    _drop_row_names,
    _check_header,
    _handle_empty_rows,
)
