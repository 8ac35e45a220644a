"""Holds the input of type inference: a column's cells, and what is known about its table."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np

from fgagents.errors import FgagentsError, quote
from fgagents.tables.columns import Cells, Column, ColumnType, is_missing
from fgagents.tables.types.dates import Date, parse_date
from fgagents.tables.types.numbers import Number, parse_number

Parsed = TypeVar("Parsed", Number, Date)
REMEDIES = "Mend it, or give --ignore or --text"
# More distinct numbers than a list of categories such as 2, 3, 4, "5more" would have.
MANY_VALUES = 10
_REPORT_EVERY = 10_000  # distinct cells between reports


@dataclass
class TableContext:
    """The evidence and options that type inference shares among the columns of one table.

    Attributes:
        table: All its columns, since one may show the decimal mark or date order of another.
        place: Names a row for a message, such as "line 7".
        separator: The file's separator, the weakest hint at its decimal mark.
        decimal: The decimal mark, if the user gave it.
        date_order: "dmy", "mdy" or "ymd", if the user gave it.
        notes: The table's notes, to which inference adds.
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
        return self._common_convention(parse_number)

    @cached_property
    def shown_order(self) -> str:
        """The order of day and month that the table's columns show, if they show just one."""
        return self._common_convention(parse_date)

    def _common_convention(self, parse: Callable[[str], Number | Date | None]) -> str:
        shown = set()
        for cells in self.table:
            values = [parse(text) for text in cells.texts[:200] if not is_missing(text, True)]
            if all(values):  # a column of text is no evidence, whatever some cells look like
                shown |= {value.implied for value in values if value and value.implied}
        return shown.pop() if len(shown) == 1 else ""


@dataclass
class UntypedColumn:
    """A column whose type is being inferred.

    Attributes:
        learnt: Its type in a model.
        declared: Its type by --number or --date.
        text_note: A note to add if it ends up as text: why it is not numbers or dates.
        progress: Called with how many distinct cells a pass has done, and their total.
    """

    name: str
    cells: Cells
    context: TableContext
    learnt: ColumnType | None = None
    declared: ColumnType | None = None
    text_note: str = ""
    progress: Callable[[int, int], object] | None = None

    def each_text(self) -> Iterator[str]:
        """Iterate over `cells.texts`, and report progress."""
        texts, progress = self.cells.texts, self.progress

        def part(start: int) -> list[str]:
            if progress:
                progress(start, len(texts))
            return texts[start : start + _REPORT_EVERY]

        return chain.from_iterable(map(part, range(0, len(texts), _REPORT_EVERY)))

    @property
    def kind(self) -> str:
        """The kind that a model or the user requires, or "" if it is to be inferred."""
        required = self.learnt or self.declared
        return required.kind if required else ""

    def parse_cells(
        self, parse: Callable[[str], Parsed | None], noun: str
    ) -> dict[int, Parsed] | None:
        """The parsed cells by their index in `cells.texts`, or None if too few parse.

        A few invalid cells, which neither parse nor mean missing, are noted and read as missing.
        A column whose kind is required cannot fall back to text.
        """
        parsed: dict[int, Parsed] = {}
        invalid: list[int] = []
        counts, forced = self.cells.counts, bool(self.kind)
        for at, text in enumerate(self.each_text()):
            if (value := parse(text)) is not None:
                parsed[at] = value
            elif not is_missing(text, quantity=True):
                invalid.append(at)
                if len(invalid) == 200 and not forced and self.parse_rate(parse) < 0.25:
                    return None  # plainly text, so the rest need not be parsed
        good, bad = int(counts[list(parsed)].sum()), int(counts[invalid].sum())
        if not invalid:
            return parsed if parsed or forced else None
        example = self.example(invalid[0])
        if forced and bad > good and (self.learnt or not good):
            hint = ". Give its form, as in --date COLUMN=%d.%m.%Y" if noun == "date" else ""
            raise self.error(f" should hold {noun}s, but {example}{hint}")
        # Invalid cells count as typos if they have few spellings or are a twentieth as many as the
        # good rows; or, among few distinct values, if they are just a row or two.
        few = len(parsed) > MANY_VALUES and (len(invalid) <= 3 or 20 * bad <= good)
        if forced or (good > bad and few) or (bad <= 2 and good >= 4 * bad):
            others = "" if bad == 1 else " So is 1 other cell."
            others = f" So are {bad - 1} other cells." if bad > 2 else others
            hint = "" if forced else " --text reads the column as text."
            self.note(f"{example}, which is no {noun} and is read as missing.{others}{hint}")
            return parsed
        if len(parsed) > MANY_VALUES or good > bad:
            self.text_note = (
                f"read as text, since {bad} cells are no {noun}s: {example}. With --{noun} they "
                "are missing"
            )
        return None

    def parse_rate(self, parse: Callable[[str], object]) -> float:
        """The fraction of non-missing cells that parse, in a sample from the whole column."""
        codes = self.cells.codes[:: max(1, len(self.cells.codes) // 400)].tolist()
        texts = [text for at in codes if not is_missing(text := self.cells.texts[at])]
        return sum(parse(text) is not None for text in texts) / max(1, len(texts))

    def convention(
        self, parsed: dict[int, Parsed], given: str | None, what: str
    ) -> tuple[str, int | None]:
        """The column's decimal mark or date order, and the index of an ambiguous cell, if any.

        It is the one `given`, or else the one that the cells imply, or else "". Cells that
        contradict it are refused.
        """
        shown = {value.implied: at for at, value in reversed(parsed.items()) if value.implied}
        if given and (wrong := [at for implied, at in shown.items() if implied != given]):
            raise self.contradiction(wrong[0], given)
        if len(shown) > 1:
            examples = " and ".join(map(self.example, sorted(shown.values())))
            raise self.error(f" mixes {what}: {examples}. {REMEDIES}")
        ambiguous = (
            at for at, value in parsed.items() if not value.implied and value[0] != value[1]
        )
        return given or next(iter(shown), ""), next(ambiguous, None)

    def to_column(self, kind: ColumnType, parsed: dict[int, Parsed], convention: str) -> Column:
        """The typed column, under a decimal mark or date order. Unparsed cells are NaN."""
        values = np.full(len(self.cells.texts), np.nan)
        values[list(parsed)] = np.array([cell.read(convention) for cell in parsed.values()], float)
        return Column(self.name, kind, values[self.cells.codes])

    def example(self, at: int) -> str:
        """A cell and the first row that holds it, as "line 7 has 'x'"."""
        row = int(np.argmax(self.cells.codes == at))
        return f"{self.context.place(row)} has {quote(self.cells.texts[at])}"

    def note(self, text: str) -> None:
        """Add a note on this column to the table's notes."""
        self.context.notes.append(f"column {quote(self.name)}: {text}")

    def error(self, text: str) -> FgagentsError:
        """An error that starts with the column's name."""
        return FgagentsError(f"column {quote(self.name)}{text}")

    def contradiction(self, at: int, given: str) -> FgagentsError:
        """The error for a cell that contradicts the user's decimal mark or date order."""
        return self.error(f": {self.example(at)}, which does not fit {given!r}")
