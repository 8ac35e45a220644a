"""What is to be learnt from a table: its classes, and the columns that may explain them."""

import re
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Counts
from fgagents.errors import FgagentsError, listing, quote, suggestion
from fgagents.tables import Cells, Column, ColumnType, Table
from fgagents.tables.arrays import Floats
from fgagents.tables.bits.comparison import parse_comparison
from fgagents.tables.columns import has_plus_and_minus, strip_zero_decimals, text_column
from fgagents.tables.conditions import Label
from fgagents.tables.series.timeline import Timeline
from fgagents.tables.table import (
    cells_of,
    find_column,
    native_values,
    place_of,
    take_rows,
    typed_column,
    with_missing,
)
from fgagents.tables.types.numbers import parse_number

RULES_ARE_FOR = "the rules are for"  # how the note on the positive class begins
_MOST_CLASSES = 200
_WHOLE = re.compile(r"-?[0-9]+(\.0)?")
# A whole label that says yes, in English, German, French, Spanish or Italian.
_ZEROS = r"([.,]0*)?(e\+?0+)?"  # after a whole number, as in NumPy's 1.000e+00
_YES = re.compile(rf"y|yes|t|true|1{_ZEROS}|pos|positive|present|\+|ja|oui|s[ií]", re.IGNORECASE)
_NO = re.compile(rf"n|no|f|false|(0|-1){_ZEROS}|neg|negative|absent|-|nein|non", re.IGNORECASE)
# A column's name that suggests a key, which identifies a row and predicts nothing.
_KEY_NAME = re.compile(
    r"""
    (?i:                           # in any letter case:
        (^|[\W_]) (id|uid|key|no|nr|index|idx|serial|code) \.?$  # a last word, as in "Order no."
      | ^id[\W_]                   # a first word, as in "id_client"
      | ^\# | ^unnamed | ^row      # what programs call their row numbers
      | ^identif                   # "identifier", "identifiant"
      | (nr|nummer) \.?$           # the end of a German compound, as in "Kundennummer"
      | [\W_] num(ber)?$           # "case number", but not "number" alone
    )
    | ^column[ ]\d+$               # the name that the reader gives to a column with none
    | [a-z] (Id|ID|No)$            # "userId", where only the capital tells it from "paid"
    """,
    re.VERBOSE,
)
# What this reader, pandas and R call a column that has no name.
_UNNAMED = re.compile(r"column \d+|Unnamed: \d+(\.\d+)?|level_\d|\.\.\.\d+|")
# A name that suggests a quantity, even if the column happens to count up row by row.
_QUANTITY_NAME = re.compile(
    r"""
    (^|[\W_])                      # the start of a word; \b would not break at "_"
    ([txyz]|age|year|month|week|day|hour|time|size|amount|score|value) s?
    ($|[\W_\d])                    # its end, or a number, as in "x1"
    """,
    re.IGNORECASE | re.VERBOSE,
)


class LogIndex(NamedTuple):
    """A log's rows in time, and the lags at which each column may be read."""

    timeline: Timeline
    lags: dict[str, range]


class Task(NamedTuple):
    """A classification problem: the columns to learn from, and each row's class.

    `codes` gives each row's class. With a `positive` class, rules are learnt for it alone. `source`
    is the column that the target was made from, as "age" for "age > 60". A log has a `history`,
    and keeps its unlabelled rows under the code -1, since later rows may read them at a lag.
    """

    names: Sequence[str]
    column: Callable[[str], Column]
    target: str
    classes: tuple[Label, ...]
    codes: Counts
    positive: int | None
    source: str | None = None
    history: LogIndex | None = None
    starts: bool = False  # only the rows in which a fault could start have a class

    @property
    def timeline(self) -> Timeline:
        """A log's timeline."""
        assert self.history is not None
        return self.history.timeline


def default_positive(classes: Sequence[Label], codes: Counts) -> int | None:
    """The default positive class of two: the one that means yes, or else the rarer. Else None."""
    if len(classes) != 2:
        return None
    yes = [means_yes(label) for label in classes]
    counts = np.bincount(codes, minlength=2)
    return yes.index(True) if sum(yes) == 1 else int(counts[1] <= counts[0])


def means_yes(value: object) -> bool:
    """Whether a value is a way to write yes, such as 1 or True."""
    return bool(_YES.fullmatch(str(value)))


def named_columns(table: Table, names: Iterable[str], purpose: str) -> set[str]:
    """The table's own spellings of one name, or of several."""
    names = [names] if isinstance(names, str) else names
    return {find_column(table, name, f" to {purpose}") for name in names}


def table_task(
    table: Table,
    target: str,
    positive: Label | None,
    all_classes: bool,
    ignored: Container[str],
    kept: Container[str],
    texts: Container[str],
    log: bool = False,
    events: bool = False,
) -> tuple[Task, Table]:
    """The task, and the rows that have a target. What is left out goes into the table's notes."""
    labels, source = target_labels(table, target, positive, texts, log)
    target = labels.name
    if target in ignored:
        raise FgagentsError(f"the target {quote(target)} cannot be ignored")
    if events and positive is None and len(labels.categories) == 1:
        positive = labels.categories[0]  # the column only marks the target
    classes, codes, chosen = classes_of(table, labels, positive, all_classes, events)
    # In a log of events, a blank says that something else happened.
    if not events and labels.missing.any():
        note_blank_targets(table, labels)
        if log:
            codes = np.where(labels.missing, -1, codes)
        else:
            table, codes = take_rows(table, ~labels.missing), codes[~labels.missing]
    names = [name for name in table.names if name not in (target, source) and name not in ignored]
    columns = useful_columns(table, names, kept, texts, log)
    return Task(list(columns), columns.__getitem__, target, classes, codes, chosen, source), table


def target_labels(
    table: Table, target: str, positive: Label | None, texts: Container[str], log: bool
) -> tuple[Column, str | None]:
    """A target as a column of labels; and for a comparison, the column that it is made from."""
    if not len(table):
        raise FgagentsError(f"{table.name} is empty: it has a header and no rows")
    comparison = parse_comparison(target, table)
    if comparison is None:
        target = find_column(table, target)
        labels = _labels(target, cells_of(table, target), verbatim=target in texts)
        if not log and target not in texts and all(map(_WHOLE.fullmatch, labels.categories)):
            # A code for no answer must not become a class, unless it is the one asked about.
            asked = [] if positive is None else [f"not {positive}"]
            typed_column(replace(with_missing(table, asked), notes=[]), target)
        return labels, None
    answers = Cells(["", "no", "yes"], comparison.outcomes(table) + 1)
    labels = _labels(str(comparison), answers.take(slice(None)), False)  # without an unused answer
    left_out = "used only at a lag" if log else "left out"
    table.notes.append(f"{left_out}: {quote(comparison.column)}, from which the target is made")
    return labels, comparison.column


def note_blank_targets(table: Table, labels: Column, fate: str = "left out") -> None:
    """Note what becomes of the rows with no label, if there are any."""
    if blank := int(labels.missing.sum()):
        first = place_of(table, int(labels.missing.argmax()))
        rows = "1 row has" if blank == 1 else f"{blank:,} rows have"
        table.notes.append(f"{fate}: {rows} a blank or missing target, first at {first}")


def _labels(target: str, cells: Cells, verbatim: bool) -> Column:
    """The target as text, whatever its type: a class is never a quantity."""
    first: dict[str, str] = {}  # "1" and "1.0" are one label, spelt as the table first has it
    texts = [first.setdefault(strip_zero_decimals(text), text) for text in cells.texts]
    return text_column(target, Cells(texts, cells.codes), verbatim or has_plus_and_minus(cells))


def classes_of(
    table: Table, labels: Column, positive: Label | None, all_classes: bool, events: bool
) -> tuple[tuple[Label, ...], Counts, int | None]:
    """The classes, each row's class, and the class that the rules are for."""
    texts, codes = list(labels.categories), labels.values.astype(np.int64)
    values: list[Label] = list(texts)
    if labels.name in table.names:  # and is not made by a comparison
        values = native_values(table, labels.name, texts)
    subject = f"{table.name}: the target {quote(labels.name)}"
    if len(texts) < 2 and not (events and labels.missing.any() and texts):
        held = f"only one value, {quote(values[0])}" if texts else "no value"
        blanks = ", apart from blank or missing ones" if labels.missing.any() else ""
        raise FgagentsError(f"{subject} has {held}{blanks}, so there is nothing to tell apart")
    if len(texts) > 20 and all(map(parse_number, texts[:200])):
        example = quote(f"{labels.name} > 100")
        subject += f", a number (to explain a range of it, give a target such as {example}),"
    if all_classes:
        if positive is not None:
            raise FgagentsError("give --positive or --all-classes, not both")
        if len(texts) > _MOST_CLASSES:
            raise FgagentsError(
                f"{subject} has {len(texts):,} values, past the limit of {_MOST_CLASSES} classes"
            )
    if positive is None:
        if len(texts) > 2 and not all_classes:
            raise FgagentsError(
                f"{subject} has {len(texts):,} values: {listing(values, 20)}. Choose one with "
                "--positive, or give --all-classes"
            )
        chosen = default_positive(values, codes[codes >= 0])
        if chosen is not None:
            table.notes.append(_positive_note(values, chosen))
        return tuple(values), codes, chosen
    keys = [labels.type.key(strip_zero_decimals(text)) for text in texts]
    wanted = labels.type.key(strip_zero_decimals(str(positive).strip()))
    if wanted not in keys:
        hint = suggestion(str(positive), texts)
        raise FgagentsError(
            f"{subject} has no value {quote(positive)}, only {listing(values, 20)}.{hint}"
        )
    chosen = keys.index(wanted)
    if len(texts) == 2 and (not events or _NO.fullmatch(texts[1 - chosen])):
        return tuple(values), codes, chosen
    return (f"not {texts[chosen]}", values[chosen]), (codes == chosen).astype(np.int64), 1


def _positive_note(values: Sequence[Label], chosen: int) -> str:
    """Which of two classes the rules are for, with a warning unless they are a yes and a no."""
    note = f"{RULES_ARE_FOR} {quote(values[chosen])}; --positive changes it"
    if means_yes(values[chosen]) and _NO.fullmatch(str(values[1 - chosen])):
        return note
    return f"{note}. The choice between {listing(values)} could go either way: check it"


def useful_columns(
    table: Table, names: Iterable[str], kept: Container[str], texts: Container[str], log: bool
) -> dict[str, Column]:
    """Those of these columns that are neither constant nor row identifiers, with their types."""
    as_text = ColumnType("text", verbatim=True)
    columns = {n: typed_column(table, n, as_text if n in texts else None) for n in names}
    flat = {name: None for name, column in columns.items() if _is_constant(column)}
    columns = {name: column for name, column in columns.items() if name not in flat}
    # In a table with no header, the lack of a name says nothing about a column.
    has_names = not all(map(_UNNAMED.fullmatch, table.names))
    keys = {n: None for n, c in columns.items() if n not in kept and _is_identifier(c, has_names)}
    if len(keys) == len(columns):  # a lone run of numbers is more likely a measure than a key
        keys = {n: None for n in keys if columns[n].type.kind == "text" or _KEY_NAME.search(n)}
    reasons = []
    if flat:
        reasons.append(f"left out as constant or empty: {listing(flat)}")
    if keys:
        reasons.append(f"left out as identifiers: {listing(keys)}; --keep uses such a column")
    if len(keys) == len(columns) and not log:  # a log's target may be its own only column
        raise FgagentsError("; ".join([f"{table.name} has no column to learn from", *reasons]))
    table.notes.extend(reasons)
    return {name: column for name, column in columns.items() if name not in keys}


def _is_constant(column: Column) -> bool:
    return bool(column.missing.all() or (column.values == column.values[0]).all())


def _is_index(values: Floats) -> bool:
    """Whether these are row numbers, perhaps of several tables joined, filtered or shuffled."""
    if (
        len(values) < 5
        or not (np.isfinite(values) & (values >= 0) & (values == values.round())).all()
    ):
        return False
    steps, distinct = np.diff(values), len(np.unique(values))
    dense = distinct > max(20, values.max() / 2)
    return bool(np.mean(steps == 1) >= 0.5 or np.mean(steps > 0) >= 0.75 or dense)


def _is_identifier(column: Column, has_names: bool = True) -> bool:
    """Whether a column is a key: nearly unique text, or integers that count or are named so."""
    values = column.values[~column.missing]
    unnamed = _UNNAMED.fullmatch(column.name)
    if unnamed and has_names and column.type.kind == "number" and _is_index(values):
        return True
    if len(values) < 5 or len(np.unique(values)) < 0.9 * len(values) or column.type.kind == "date":
        return False
    if column.type.kind == "text":
        return True
    if not np.isfinite(values).all() or (values != values.round()).any():
        return False
    counting = np.mean(np.abs(np.diff(values)) == 1) >= 0.8
    named_as_key = _KEY_NAME.search(column.name) and (has_names or not unnamed)
    return bool(named_as_key or (counting and not _QUANTITY_NAME.search(column.name)))
