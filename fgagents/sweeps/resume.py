"""Reads the finished runs from a sweep's file, and refuses a file from a different sweep."""

import json
import re
from collections import Counter
from collections.abc import Iterator

from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.document import check_format, located, parse, typed
from fgagents.sweeps.cells import (
    Sheet,
    compare_cell,
    has_decimal_comma,
    is_mangled,
    normalise_cell,
    parse_sheet,
    parse_value,
)
from fgagents.sweeps.design import RESERVED, VERSION, Design
from fgagents.sweeps.fingerprint import DEFINITION

RowCells = dict[str, str]
BoundChanges = set[tuple[str, object, object]]  # a bound value's name, and it before and after
_ADVICE = "give the same settings to go on with it, or another file name"


class EarlierRuns:
    """A file's `finished` runs, with a spreadsheet's reformatting undone, and `notes` to warn of.

    `excused` are the changes of bound values that do not make it another sweep.
    """

    def __init__(self, design: Design, data: bytes, excused: BoundChanges) -> None:
        self._design, self._excused = design, excused
        self.finished: dict[int, RowCells] = {}
        self.notes: list[str] = []
        self._rounded: dict[str, str] = {}
        self._accepted: set[tuple[str, str]] = set()  # the versions and settings already compared
        sheet = parse_sheet(data)
        ours = {name.lower(): name for name in (*design.grid, *RESERVED)}
        lacking = {key: name for key, name in ours.items() if name not in sheet.header}
        sheet.header[:] = [lacking.get(name.strip().lower(), name) for name in sheet.header]
        _check_header(sheet.header)
        self.measures = [name for name in sheet.header if name not in (*RESERVED, *design.grid)]
        self._decimal_comma = sheet.delimiter != ","
        for line, record in sheet.rows.items():
            with located(f"line {line}"):
                if cells := _cells_by_column(sheet, line, record):
                    self._restore_row(cells)
        self._normalise_measures()
        if self._rounded:
            self.notes.append(
                f"a spreadsheet has rounded {' and '.join(self._rounded.values())}. That is put "
                "right, but measures that it rounded stay so: delete their rows to run them again"
            )
        if sheet.encoding_guessed:
            self.notes.append("it is no longer UTF-8, and is read as Windows-1252")
        if design.bound and any(row["format"].endswith("/1") for row in self.finished.values()):
            self.notes.append(
                f"its older rows do not record {listing(design.bound)}, which cannot be checked. "
                "If that has changed since they were run, use another file"
            )

    def _restore_row(self, cells: RowCells) -> None:
        """Add a row to `finished`. It is an error if it is not a run of this design."""
        stamp, _, version = cells["format"].strip().partition("/")
        check_format({"format": stamp, "version": parse_value(version)}, "sweep", VERSION)
        runs, spelt = self._design.runs, re.sub(r"[.,]0{1,2}$|[,.' \xa0]", "", cells["run"])
        number = int(spelt) if spelt.isdecimal() and len(spelt) < 10 else len(runs)
        known = number < len(runs) and compare_cell(cells["run"], str(number)) == "same"
        expected = self._design.identity(runs[number]) if known else {}
        fingerprint, _, bound = cells["settings"].strip().partition(" ")
        ours = fingerprint == self._design.fingerprint
        for name in ("experiment", *self._design.grid, "repetition", "seed") if known else ():
            self._compare(name, cells.get(name), expected[name], ours)
        if not ours:
            raise _other_settings("another grid of values, seed, pairing or count of repetitions")
        if not known:
            raise FgagentsError(f"run {quote(cells['run'])} is not of this sweep: delete the row")
        # A row keeps its version, since nobody knows what an older one did not record.
        now = {"1": {}, "4": self._design.recorded}.get(version, self._design.bound)
        if version != "1" and (version, bound) not in self._accepted:
            then = typed(parse(bound or "{}"), dict, "the bound values")
            if differences := list(self._differences(then, now)):
                if cells["error"].strip():  # it has no results to lose, and may be mended now
                    return
                raise _other_settings("; ".join(differences[:5]))
            self._accepted.add((version, bound))
        expected["settings"] = f"{fingerprint} {json.dumps(now)}".removesuffix(" {}")
        expected["format"] = f"{stamp}/{version}"
        if self.finished.setdefault(number, cells | expected) != cells | expected:
            raise FgagentsError(f"run {number} is doubled, with other measures: delete one row")

    def _compare(self, name: str, cell: str | None, written: str, ours: bool) -> None:
        """Check one cell. If the fingerprint is `ours`, a difference is an edit, not a setting."""
        if cell is None:
            if ours:
                raise FgagentsError(f"the column {quote(name)} was deleted or renamed: put it back")
            raise _other_settings(f"it does not set {name}")
        like = compare_cell(cell, written)
        if like != "same" and not ours:
            raise _other_settings(f"{name} is {quote(cell)}, not {quote(written)}")
        if like == "other":
            raise FgagentsError(
                f"{name} is {quote(cell)}, but the sweep wrote {quote(written)}. Was it changed in "
                "a spreadsheet? Put it back, or delete the row to run it again"
            )
        if like == "rounded":
            self._rounded.setdefault(name, f"{name} ({written} to {cell})")
        self._decimal_comma |= "." in written and has_decimal_comma(cell)

    def _differences(self, then: dict[str, object], now: dict[str, str]) -> Iterator[str]:
        """How the bound values and definitions that a row records differ from today's."""
        for name in then | now:
            old, new = then.get(name), now.get(name)
            if old == new or (name, old, new) in self._excused:
                continue
            if name.startswith(DEFINITION):
                yield f"{name.removeprefix(DEFINITION)} has been changed"
            else:
                yield f"{name} was {old or 'not set'!s:.80}, and is now {new or 'not set'}"

    def _normalise_measures(self) -> None:
        """Undo a spreadsheet's formatting of measures, and drop the runs in which it lost one."""
        rows, lost = self.finished, set()
        for name in (*self.measures, "error"):
            for row in rows.values():
                row[name] = normalise_cell(row[name], self._decimal_comma)
            numeric = any(type(parse_value(row[name])) in (int, float) for row in rows.values())
            if mangled := [at for at, row in rows.items() if is_mangled(row[name], numeric)]:
                lost.update(mangled)
                self.notes.append(
                    f"a spreadsheet has destroyed {quote(name)} in run {listing(mangled, 5)}, "
                    f"where it is {quote(rows[mangled[0]][name])}. Each such run is done again"
                )
        for number in lost:
            del rows[number]


def _check_header(header: list[str]) -> None:
    missing = [name for name in RESERVED if name not in header]
    if len(missing) > 3:
        raise FgagentsError("it exists and is not a sweep's file: choose another name")
    if missing:
        raise FgagentsError(
            f"it is not a sweep's file, or has lost the column {listing(missing)}: put that back, "
            "or choose another name"
        )
    if doubled := [name for name, count in Counter(header).items() if count > 1]:
        raise FgagentsError(f"it has the column {listing(doubled)} twice: delete one")


def _cells_by_column(sheet: Sheet, line: int, record: list[str]) -> RowCells | None:
    """A row's cells by column, or None for a last row that was cut off."""
    cells, width = dict(zip(sheet.header, record, strict=False)), len(sheet.header)
    if line == sheet.unterminated_line and not cells.get("format", "").strip()[-1:].isdigit():
        return None
    if len(record) < width or any(record[width:]):
        raise FgagentsError(f"it has {len(record)} cells, where the header has {width}")
    return cells


def _other_settings(difference: str) -> FgagentsError:
    return FgagentsError(f"it comes from a sweep with other settings ({difference}): {_ADVICE}")
