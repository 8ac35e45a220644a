"""Bits for a multiple-choice column, whose cells hold several values with separators."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from fgagents.engine.rows.bits import Bits
from fgagents.tables import Column
from fgagents.tables.columns import is_missing
from fgagents.tables.conditions import SEPARATORS, Condition, choices_key

_MOST_CHOICES = 100  # only a column's most frequent choices get bits


def choice_bits(column: Column) -> Iterator[tuple[Condition, Bits]]:
    """The `includes` and `excludes` bits of each choice. Faster than `holds` on each in turn."""
    choices = _choices(column)
    cells = [choices_key(text, column.type) for text in column.categories] if choices else []
    for choice in choices:
        key = choices_key(choice, column.type)
        on = np.array([*(key in cell for cell in cells), False])[column.values]
        yield Condition(column.name, "includes", choice), on
        yield Condition(column.name, "excludes", choice), ~on


def _choices(column: Column) -> list[str]:
    """The choices that occur in several distinct cells. Any other is equivalent to its cell."""
    counts = np.bincount(column.values[~column.missing], minlength=len(column.categories))
    cells = {text: int(rows) for text, rows in zip(column.categories, counts, strict=True) if rows}
    used = {mark: sum(mark in text for text in cells) for mark in SEPARATORS}
    # Beside another mark, commas are likely to be inside the choices, however many they are.
    mark = next((m for m in SEPARATORS if used[m] and 4 * used[m] >= max(used.values())), None)
    if mark is None:
        return []
    spelt: dict[str, str] = {}
    seen: Counter[str] = Counter()
    rows: Counter[str] = Counter()
    for text in sorted(cells, key=lambda text: -cells[text]):
        parts = [" ".join(part.split()) for part in text.split(mark)]
        for key, part in {choices_key(part, column.type): part for part in parts}.items():
            if is_choice(part):
                spelt.setdefault(key, part)
                seen[key] += 1
                rows[key] += cells[text]
    common = [key for key, _ in rows.most_common() if seen[key] > 1][:_MOST_CHOICES]
    return [spelt[key] for key in sorted(common)]


def has_free_order(column: Column) -> bool:
    """Whether some choice is first in one cell and later in another, unlike in "Paris, Texas"."""
    cells = [choices_key(text, column.type).split(";")[1:-1] for text in column.categories]
    return not {cell[0] for cell in cells}.isdisjoint(part for cell in cells for part in cell[1:])


def is_choice(text: str) -> bool:
    """Whether a text is a real choice: neither only separators, nor a word for missing."""
    return not is_missing(text.strip(SEPARATORS + " "))
