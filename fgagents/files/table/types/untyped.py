"""A column whose type is being settled: its cells, what else is known, and what is said of it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np

from fgagents.errors import FgagentsError, quote
from fgagents.files.table.columns import Cells, Column, ColumnType, is_missing
from fgagents.files.table.types.dates import Date, parse_date
from fgagents.files.table.types.numbers import Number, parse_number

Parsed = TypeVar("Parsed", Number, Date)
WAYS_OUT = "Mend it, or give --ignore or --text"
MANY = 10  # distinct numbers: more than a list of categories such as 2, 3, 4, "5more" would have
_TOLD_EVERY = 10_000  # distinct cells


@dataclass
class Context:
    """What the columns of one table share.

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

    @cached_property
    def shown_decimal(self) -> str:
        """The decimal mark that the table's columns show, if they show just one."""
        return self._agreed(parse_number)

    @cached_property
    def shown_order(self) -> str:
        """Likewise, the order of day and month."""
        return self._agreed(parse_date)

    def _agreed(self, parse: Callable[[str], Number | Date | None]) -> str:
        shown = set()
        for cells in self.table:
            values = [parse(text) for text in cells.texts[:200] if not is_missing(text, True)]
            if all(values):  # a column of text is no evidence, whatever some cells look like
                shown |= {value.shows for value in values if value and value.shows}
        return shown.pop() if len(shown) == 1 else ""


@dataclass
class Evidence:
    """One column.

    Attributes:
        learnt: Its type in a model.
        declared: Its type by --number or --date.
        doubt: Why it is not the quantity that it mostly is, to be said if it ends as text.
        progress: Is told how many distinct cells a pass over them has done, and of how many.
    """

    name: str
    cells: Cells
    context: Context
    learnt: ColumnType | None = None
    declared: ColumnType | None = None
    doubt: str = ""
    progress: Callable[[int, int], object] | None = None

    def each_text(self) -> Iterator[str]:
        """`cells.texts`, for a pass that may be long."""
        texts, progress = self.cells.texts, self.progress

        def part(start: int) -> list[str]:
            if progress:
                progress(start, len(texts))
            return texts[start : start + _TOLD_EVERY]

        return chain.from_iterable(map(part, range(0, len(texts), _TOLD_EVERY)))

    @property
    def kind(self) -> str:
        """The kind that it must have, if that is settled."""
        settled = self.learnt or self.declared
        return settled.kind if settled else ""

    def parsed(self, parse: Callable[[str], Parsed | None], noun: str) -> dict[int, Parsed] | None:
        """The cells that parse, by their place in `cells.texts`; or None if too few do.

        A stray is a cell that neither parses nor is missing. A column whose kind is settled
        cannot fall back to text.
        """
        parsed: dict[int, Parsed] = {}
        strays: list[int] = []
        counts, forced = self.cells.counts, bool(self.kind)
        for at, text in enumerate(self.each_text()):
            if (value := parse(text)) is not None:
                parsed[at] = value
            elif not is_missing(text, quantity=True):
                strays.append(at)
                if len(strays) == 200 and not forced and self.share(parse) < 0.25:
                    return None  # plainly text, so the rest need not be parsed
        good, bad = int(counts[list(parsed)].sum()), int(counts[strays].sum())
        if not strays:
            return parsed if parsed or forced else None
        example = self.example(strays[0])
        if forced and bad > good and (self.learnt or not good):
            hint = ". Give its form, as in --date COLUMN=%d.%m.%Y" if noun == "date" else ""
            raise self.fault(f" should hold {noun}s, but {example}{hint}")
        # Strays pass for slips if they are a few spellings or a twentieth as many as the good
        # rows; or, among few distinct values, if they are just a row or two.
        few = len(parsed) > MANY and (len(strays) <= 3 or 20 * bad <= good)
        if forced or (good > bad and few) or (bad <= 2 and good >= 4 * bad):
            others = "" if bad == 1 else " So is 1 other cell."
            others = f" So are {bad - 1} other cells." if bad > 2 else others
            hint = "" if forced else " --text reads the column as text."
            self.note(f"{example}, which is no {noun} and is read as missing.{others}{hint}")
            return parsed
        if len(parsed) > MANY or good > bad:
            self.doubt = (
                f"read as text, since {bad} cells are no {noun}s: {example}. With --{noun} they "
                "are missing"
            )
        return None

    def share(self, parse: Callable[[str], object]) -> float:
        """The share of cells that parse, among some from all over the column that are filled."""
        codes = self.cells.codes[:: max(1, len(self.cells.codes) // 400)].tolist()
        texts = [text for at in codes if not is_missing(text := self.cells.texts[at])]
        return sum(parse(text) is not None for text in texts) / max(1, len(texts))

    def convention(
        self, parsed: dict[int, Parsed], given: str | None, what: str
    ) -> tuple[str, int | None]:
        """The convention that is given or that the cells show, and a cell that depends on it."""
        shown = {value.shows: at for at, value in reversed(parsed.items()) if value.shows}
        if given and (wrong := [at for shows, at in shown.items() if shows != given]):
            raise self.misfit(wrong[0], given)
        if len(shown) > 1:
            examples = " and ".join(map(self.example, sorted(shown.values())))
            raise self.fault(f" mixes {what}: {examples}. {WAYS_OUT}")
        unclear = (at for at, value in parsed.items() if not value.shows and value[0] != value[1])
        return given or next(iter(shown), ""), next(unclear, None)

    def column(self, kind: ColumnType, parsed: dict[int, Parsed], way: str) -> Column:
        """Each row's value under a decimal mark or date order. NaN where none was parsed."""
        values = np.full(len(self.cells.texts), np.nan)
        values[list(parsed)] = np.array([value.read(way) for value in parsed.values()], float)
        return Column(self.name, kind, values[self.cells.codes])

    def example(self, at: int) -> str:
        """A text, with the first row that holds it, for a message."""
        row = int(np.argmax(self.cells.codes == at))
        return f"{self.context.place(row)} has {quote(self.cells.texts[at])}"

    def note(self, text: str) -> None:
        """Say what was inferred."""
        self.context.notes.append(f"column {quote(self.name)}: {text}")

    def fault(self, text: str) -> FgagentsError:
        """An error that starts with the column's name."""
        return FgagentsError(f"column {quote(self.name)}{text}")

    def misfit(self, at: int, given: str) -> FgagentsError:
        """The error for a cell that contradicts the user's decimal mark or date order."""
        return self.fault(f": {self.example(at)}, which does not fit {given!r}")
