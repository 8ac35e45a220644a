"""Decides what each column holds. What it decides is noted, and what it cannot is refused."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.table.columns import (
    Cells,
    Column,
    ColumnType,
    is_missing,
    is_signs,
    text_column,
)
from fgagents.files.table.dates import Date, parse_date
from fgagents.files.table.numbers import Number, is_code, parse_number, shared_unit

Parsed = TypeVar("Parsed", Number, Date)
_WAYS_OUT = "Mend it, or give --ignore or --text"
_MANY = 10  # distinct numbers: more than a list of categories such as 2, 3, 4, "5more" would have


@dataclass
class Inference:
    """Reads the columns of one table.

    Attributes:
        table: All its columns, since one may show the decimal mark or date order of another.
        place: Gives the place of a row, such as "line 7".
        separator: The file's separator, a last hint at its decimal mark.
        decimal: The decimal mark, if the user gave it.
        date_order: "dmy", "mdy" or "ymd", if the user gave it.
    """

    table: Iterable[Cells]
    place: Callable[[int], str]
    separator: str = ""
    decimal: str | None = None
    date_order: str | None = None
    notes: list[str] = field(default_factory=list)

    def column(self, name: str, cells: Cells, learnt: ColumnType | None = None) -> Column:
        """A column of the type that a model learnt, or else of the type that its cells show."""
        kind = learnt and learnt.kind
        # One cell such as 007 shows a column of codes, unless a model learnt it as numbers.
        if kind in (None, "number") and (kind or not any(map(is_code, cells.texts))):
            parse = partial(parse_number, unit=learnt.unit if learnt else shared_unit(cells.texts))
            numbers = self._parsed(name, cells, parse, "number", forced=bool(kind))
            if numbers is not None:
                return self._numbers(name, cells, numbers, learnt)
        if kind in (None, "date"):
            dates = self._parsed(name, cells, parse_date, "date", forced=bool(kind))
            if dates is not None:
                return self._dates(name, cells, dates, learnt)
        column = text_column(name, cells, learnt.verbatim if learnt else is_signs(cells))
        if not learnt:
            kept = {"", *column.categories}
            spelt = [text for text in cells.texts if text not in kept]
            if merged := [text for text in spelt if not is_missing(text)]:
                self._note(name, f"letter case and spacing are ignored, as in {listing(merged, 3)}")
            if words := [text for text in spelt if text.isalpha() and is_missing(text)]:
                self._note(name, f"{listing(words)} is read as missing; --text keeps it as a value")
        return column

    def _parsed(
        self,
        name: str,
        cells: Cells,
        parse: Callable[[str], Parsed | None],
        noun: str,
        forced: bool,
    ) -> dict[int, Parsed] | None:
        """The cells that parse, by their place in `cells.texts`; or None if too few do.

        A stray is a cell that neither parses nor is missing. `forced` says that a model learnt
        this type, so the column cannot fall back to text.
        """
        parsed: dict[int, Parsed] = {}
        strays: list[int] = []
        for at, text in enumerate(cells.texts):
            if (value := parse(text)) is not None:
                parsed[at] = value
            elif not is_missing(text, quantity=True):
                strays.append(at)
                if not forced and len(strays) > 200 + len(parsed):
                    return None  # plainly text, so the rest need not be parsed
        counts = cells.counts
        good, bad = int(counts[list(parsed)].sum()), int(counts[strays].sum())
        if not strays:
            return parsed if parsed or forced else None
        example = self._example(cells, strays[0])
        if forced and bad > good:
            raise FgagentsError(f"column {quote(name)} should hold {noun}s, but {example}")
        # Strays pass for slips if they are a few spellings or a twentieth as many as the good
        # rows; or, among few distinct values, if they are just a row or two.
        few = len(parsed) > _MANY and (len(strays) <= 3 or 20 * bad <= good)
        if forced or (good > bad and few) or (bad <= 2 and good >= 4 * bad):
            others = f" So {'is 1 other cell' if bad == 2 else f'are {bad - 1} other cells'}." * (
                bad > 1
            )
            hint = "" if forced else " --text reads the column as text."
            self._note(name, f"{example}, which is no {noun} and is read as missing.{others}{hint}")
            return parsed
        if len(parsed) > _MANY:
            self._note(name, f"read as text, since {bad} cells are no {noun}s: {example}")
        return None

    def _numbers(
        self, name: str, cells: Cells, numbers: dict[int, Number], learnt: ColumnType | None
    ) -> Column:
        """The decimal mark is from the user or the cells, the table, the model, the separator."""
        mark, unclear = self._evidence(name, cells, numbers, self.decimal, "decimal marks")
        if not mark and unclear is not None:
            text = cells.texts[unclear]
            likely = "." if self.separator == "," or ("." in text and self.separator != ";") else ""
            # A model's mark is trusted unless this file's separator speaks against it.
            against = {";": ".", ",": ","}.get(self.separator) if "," in text or likely else None
            known = learnt.decimal if learnt and learnt.decimal != against else ""
            mark = self._table_decimal or known or likely
            if not mark:
                raise FgagentsError(
                    f"column {quote(name)}: {self._example(cells, unclear)}, which may be "
                    f"{numbers[unclear].point:g} or {numbers[unclear].comma:g}. Give the decimal "
                    "mark with --decimal . or --decimal ,"
                )
            if mark == "," or "," in text or (learnt and learnt.decimal == ","):
                value = numbers[unclear].read(mark)
                self._note(name, f"{quote(text)} is read as {value:g}; --decimal settles it")
        elif mark == "," and not self.decimal:
            self._note(name, "the comma is the decimal mark")
        unit = self._unit(name, cells, numbers, learnt)
        return _column(name, ColumnType("number", decimal=mark, unit=unit), cells, numbers, mark)

    def _unit(
        self, name: str, cells: Cells, numbers: dict[int, Number], learnt: ColumnType | None
    ) -> str:
        """The column's one unit. Bare numbers may stand beside a currency, but not beside "%"."""
        # Zero is the same in any unit. Reversed, so that each unit keeps its first cell.
        units = {number.unit: at for at, number in reversed(numbers.items()) if number.point != 0}
        if len(units.keys() - {""}) > 1 or ("%" in units and "" in units):
            examples = " and ".join(self._example(cells, at) for at in list(units.values())[:2])
            raise FgagentsError(f"column {quote(name)} mixes units: {examples}. {_WAYS_OUT}")
        unit = max(units, default="")
        if learnt and units and unit != learnt.unit:
            then, now = (f"in {sign}" if sign else "with no sign" for sign in (learnt.unit, unit))
            self._note(name, f"the model learnt it {then}, and here it is {now}: check the scale")
        elif unit and not learnt:
            example = numbers[units[unit]]
            value = example.read(example.shows or self.decimal or self._table_decimal)
            self._note(name, f"in {unit}, so {quote(cells.texts[units[unit]])} is {value:g}")
        return unit

    def _dates(
        self, name: str, cells: Cells, dates: dict[int, Date], learnt: ColumnType | None
    ) -> Column:
        """The order is from the user or the cells, the table, or the model. It is not guessed."""
        if self._year_first(name, cells, dates, learnt):
            return _column(name, ColumnType("date", date_order="ymd"), cells, dates, "ymd")
        if never := [at for at, date in dates.items() if date.dmy is date.mdy is None]:
            self._note(
                name, f"{self._example(cells, never[0])}, which is no date and is read as missing"
            )
            dates = {at: date for at, date in dates.items() if date[:2] != (None, None)}
        order, unclear = self._evidence(
            name, cells, dates, self.date_order, "orders of day and month"
        )
        assumed = ""
        if not order and unclear is not None:
            order = self._agreed(parse_date)
            if not order and learnt and learnt.date_order != "ymd":
                order, assumed = learnt.date_order, " as the model learnt; --date-order settles it"
            if not order:
                raise FgagentsError(
                    f"column {quote(name)}: {self._example(cells, unclear)}, and no date shows "
                    "whether the day or the month comes first. Give --date-order dmy or "
                    "--date-order mdy"
                )
        if dates and (not learnt or unclear is not None):
            first = {"dmy": ", day first", "mdy": ", month first"}.get(order, "")
            self._note(name, f"dates{first}{assumed}")
        return _column(name, ColumnType("date", date_order=order), cells, dates, order)

    def _year_first(
        self, name: str, cells: Cells, dates: dict[int, Date], learnt: ColumnType | None
    ) -> bool:
        """Whether 24-03-15 is in 2024. It is never guessed, but asked about where likely."""
        if self.date_order or (learnt and learnt.date_order == "ymd"):
            wrong = [at for at, date in dates.items() if date.ymd is None]
            if self.date_order == "ymd" and wrong:
                raise self._misfit(name, cells, wrong[0], "ymd")
            return self.date_order in (None, "ymd") and not wrong
        moments = np.array(list(dates.values()), float).reshape(-1, 3)
        spans = np.ptp(moments, axis=0) if len(dates) else np.zeros(3)
        # Days misread as years scatter a column over decades. So the year may well come first if
        # every cell can be read so, and no other order spans under three times as long.
        if np.isfinite(spans[2]) and not (spans[:2] <= 3 * spans[2]).any():
            raise FgagentsError(
                f"column {quote(name)}: {self._example(cells, next(iter(dates)))}, and the year "
                "may come first or last. Give --date-order ymd, dmy or mdy"
            )
        return False

    def _misfit(self, name: str, cells: Cells, at: int, given: str) -> FgagentsError:
        """The error for a cell that contradicts the user's decimal mark or date order."""
        example = self._example(cells, at)
        return FgagentsError(f"column {quote(name)}: {example}, which does not fit {given!r}")

    def _evidence(
        self, name: str, cells: Cells, parsed: dict[int, Parsed], given: str | None, what: str
    ) -> tuple[str, int | None]:
        """The convention that is given or that the cells show, and a cell that depends on it."""
        shown = {value.shows: at for at, value in reversed(parsed.items()) if value.shows}
        if given and (wrong := [at for shows, at in shown.items() if shows != given]):
            raise self._misfit(name, cells, wrong[0], given)
        if len(shown) > 1:
            examples = " and ".join(self._example(cells, at) for at in sorted(shown.values()))
            raise FgagentsError(f"column {quote(name)} mixes {what}: {examples}. {_WAYS_OUT}")
        unclear = (at for at, value in parsed.items() if not value.shows and value[0] != value[1])
        return given or next(iter(shown), ""), next(unclear, None)

    @cached_property
    def _table_decimal(self) -> str:
        return self._agreed(parse_number)

    def _agreed(self, parse: Callable[[str], Number | Date | None]) -> str:
        """The convention that the table's columns show, if they show just one."""
        shown = set()
        for cells in self.table:
            values = [parse(text) for text in cells.texts[:200] if not is_missing(text, True)]
            if all(values):  # a column of text is no evidence, whatever some cells look like
                shown |= {value.shows for value in values if value and value.shows}
        return shown.pop() if len(shown) == 1 else ""

    def _example(self, cells: Cells, at: int) -> str:
        """A text, with the first row that holds it, for a message."""
        return f"{self.place(int(np.argmax(cells.codes == at)))} has {quote(cells.texts[at])}"

    def _note(self, name: str, text: str) -> None:
        self.notes.append(f"column {quote(name)}: {text}")


def _column(
    name: str, kind: ColumnType, cells: Cells, parsed: dict[int, Parsed], way: str
) -> Column:
    """Each row's value under `way`, a decimal mark or date order. NaN where none was parsed."""
    values = np.full(len(cells.texts), np.nan)
    read: Sequence[float | None] = [value.read(way) for value in parsed.values()]
    values[list(parsed)] = np.array(read, float)
    return Column(name, kind, values[cells.codes])
