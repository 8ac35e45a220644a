"""Lists the spellings that `predict` accepts for a value, by running the table reader on them."""

from fgagents.tables import ColumnType
from fgagents.tables.columns import MISSING, strip_zero_decimals
from fgagents.tables.conditions import Condition, holds, values_of
from fgagents.tables.memory import as_table
from fgagents.tables.table import typed_column
from fgagents.tables.types.categories import FALSE, TRUE

# Candidate words. The reader decides what each means in a column of a given type.
_MISSING_WORDS, _BOOLEAN_WORDS = sorted(MISSING), [*sorted(TRUE), *sorted(FALSE)]
_ZERO_DECIMALS = ("", ".0", ".00", ",0", ",00")


def _spellings(value: object, kind: ColumnType) -> list[str]:
    """The texts that `predict` takes for this value, or for missing if it is None."""
    if value is None:
        codes = [
            case(strip_zero_decimals(code)) + tail
            for code in kind.missing
            for case in (str, str.lower, str.title, str.upper)
            for tail in _ZERO_DECIMALS
        ]
        return _accepted(None, kind, list(dict.fromkeys([*_MISSING_WORDS, *codes])))
    own, whole = str(value), strip_zero_decimals(str(value))
    texts = [own, *(whole + tail for tail in _ZERO_DECIMALS), "1.0", "0.0"]
    for word in _BOOLEAN_WORDS:
        texts += [word, word.title(), word.upper()] if kind.verbatim else [word]
    return _accepted(own, kind, list(dict.fromkeys(texts)))


def _numeric_spellings(value: object, kind: ColumnType) -> list[str]:
    """What a code such as 007 prints as, once a column of numbers has lost its zeros."""
    own = str(value)
    if not (own.isascii() and own.isdigit() and own[0] == "0" and 1 < len(own) < 16):
        return []
    return [text for number in _accepted(own, kind, [int(own)]) for text in (number, f"{number}.0")]


def accepted_spellings(condition: Condition, kind: ColumnType) -> tuple[list[str], list[str]]:
    """The accepted spellings of a condition's values: in text cells, and in typed numbers.

    The second list is empty unless it differs, as it does for a code such as 007.
    """
    pairs = [(_spellings(v, kind), _numeric_spellings(v, kind)) for v in values_of(condition)]
    texts = [text for own, _ in pairs for text in own]
    typed = [text for own, numeric in pairs for text in numeric or own]
    return texts, typed if any(numeric for _, numeric in pairs) else []


def boolean_words(value: int) -> list[str]:
    """The words that mean `value`, 1 or 0, in a column of booleans."""
    return [
        word for word in _accepted(value, ColumnType("number"), _BOOLEAN_WORDS) if word.isalpha()
    ]


def may_be_boolean(conditions: list[Condition], name: str) -> bool:
    """Whether a numeric column is only compared with 0, 1 or missing, and so may hold booleans."""
    own = [c for c in conditions if c.column == name]
    return all(c.op in ("==", "!=") and c.value in (0, 1, None) for c in own)


def _accepted(value: str | int | None, kind: ColumnType, cells: list[str] | list[int]) -> list[str]:
    """Those of `cells` that equal `value` when read as a column of this type."""
    table = as_table({"cell": cells}, as_file=True, padded=["cell"])
    equal = holds(Condition("cell", "==", value), typed_column(table, "cell", kind))
    return [str(cell) for cell, same in zip(cells, equal, strict=True) if same]
