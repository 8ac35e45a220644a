"""How cells may be spelt. The table reader is asked, so that exports follow it."""

from fgagents.files.table import ColumnType
from fgagents.files.table.columns import MISSING, whole_spelling
from fgagents.files.table.memory import as_table
from fgagents.files.table.table import typed_column
from fgagents.files.table.types.categories import FALSE, TRUE
from fgagents.learn.conditions import Condition, holds, values_of

# Words to put to the reader, which says what each means in a column of a given type.
_BLANKS, _TRUTHS = sorted(MISSING), [*sorted(TRUE), *sorted(FALSE)]


def _spellings(value: object, kind: ColumnType) -> list[str]:
    """The texts that `predict` takes for this value, or for missing if it is None."""
    if value is None:
        return _accepted(None, kind, _BLANKS)
    own, whole = str(value), whole_spelling(str(value))
    texts = [own, whole, *(whole + tail for tail in (".0", ".00", ",0", ",00")), "1.0", "0.0"]
    texts += [word for truth in _TRUTHS for word in _cases(truth, kind)]
    return _accepted(own, kind, list(dict.fromkeys(texts)))


def _numeric_spellings(value: object, kind: ColumnType) -> list[str]:
    """What a code such as 007 prints as, once a column of numbers has lost its zeros."""
    own = str(value)
    if not (own.isascii() and own.isdigit() and own[0] == "0" and 1 < len(own) < 16):
        return []
    return [text for number in _accepted(own, kind, [int(own)]) for text in (number, f"{number}.0")]


def members(condition: Condition, kind: ColumnType) -> tuple[list[str], list[str]]:
    """The spellings of a condition's values: in text, and in typed numbers if those differ."""
    pairs = [(_spellings(v, kind), _numeric_spellings(v, kind)) for v in values_of(condition)]
    typed = [text for own, lost in pairs for text in lost or own]
    return [text for own, _ in pairs for text in own], typed if any(
        lost for _, lost in pairs
    ) else []


def truths(value: int) -> list[str]:
    """The words for 1 or 0 in a column of booleans."""
    return [word for word in _accepted(value, ColumnType("number"), _TRUTHS) if word.isalpha()]


def is_flag(conditions: list[Condition], name: str) -> bool:
    """Whether a column of numbers is only asked for 0, 1 or missing, and so may hold booleans."""
    own = [c for c in conditions if c.column == name]
    return all(c.op in ("==", "!=") and c.value in (0, 1, None) for c in own)


def _cases(word: str, kind: ColumnType) -> tuple[str, ...]:
    return (word, word.title(), word.upper()) if kind.verbatim else (word,)


def _accepted(value: str | int | None, kind: ColumnType, cells: list[str] | list[int]) -> list[str]:
    table = as_table({"cell": cells}, as_file=True, padded=["cell"])
    equal = holds(Condition("cell", "==", value), typed_column(table, "cell", kind))
    return [str(cell) for cell, same in zip(cells, equal, strict=True) if same]
