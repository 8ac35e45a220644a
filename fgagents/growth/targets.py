"""A user's targets, whether bits or labels, as one column of bits for each set of rules."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Counts, as_bits, with_unknown
from fgagents.engine.rows.names import names_of
from fgagents.engine.rows.targets import is_array
from fgagents.errors import FgagentsError, listing, quote
from fgagents.tables import Column, Table
from fgagents.tables.arrays import dense_rank
from fgagents.tables.bits.task import classes_of, means_yes, note_blank_targets, target_labels
from fgagents.tables.columns import strip_zero_decimals
from fgagents.tables.conditions import Label, shown
from fgagents.tables.memory import as_table, is_frame
from fgagents.tables.table import native_values


class Question(NamedTuple):
    """What one model predicts. It has one target if `positive` is set, else one for each class."""

    name: str
    classes: tuple[Label, ...] = (False, True)
    positive: int | None = 1

    @property
    def codes(self) -> list[int]:
        """The class of each of its targets."""
        return list(range(len(self.classes))) if self.positive is None else [self.positive]

    @property
    def target_names(self) -> list[str]:
        """What each of its targets is called."""
        if self.positive is not None and means_yes(self.classes[self.positive]):
            return [self.name]
        return [f"{self.name} == {shown(self.classes[code])}" for code in self.codes]


class GivenTargets(NamedTuple):
    """Targets, ready for a simulation.

    Attributes:
        bits: Rows x targets, or the user's stream of them.
        questions: What they stand for. Empty for bits that came with no names.
        labels: If they were one column of labels, each row's label as a number.
        sources: The columns of a table that would give the targets away.
    """

    bits: Any
    questions: Sequence[Question] = ()
    labels: Counts | None = None
    sources: Sequence[str] = ()


def numbered_questions(count: int) -> list[Question]:
    """The questions of targets that came with no names."""
    return [Question("target" if count == 1 else f"target{at}") for at in range(count)]


def column_targets(
    table: Table,
    names: Sequence[str],
    positive: Label | None,
    known: Sequence[Question],
    texts: Container[str],
    log: bool = False,
) -> GivenTargets:
    """The targets that these columns or comparisons give. `known` are a start's questions."""
    found = {}
    for name in names:
        labels, source = target_labels(table, name, positive, texts, log)
        found[labels.name] = labels, source or labels.name
    questions, parts = [], []
    for at, (labels, _) in enumerate(found.values()):
        if len(known) == len(found):
            question, codes = _as_before(known[at], table, labels, positive)
        else:
            classes, codes, chosen = classes_of(table, labels, positive, positive is None, False)
            if chosen is None and not any(isinstance(label, str) for label in classes):
                ranks = dense_rank(np.array(classes))  # as text, 10 would come before 2
                classes, codes = tuple(sorted(classes)), ranks[codes]
            question = Question(labels.name, classes, chosen)
        if question.positive is None and len(found) > 1:
            raise FgagentsError(
                f"{table.name}: each of several targets needs two values, but {quote(labels.name)} "
                f"has {listing(question.classes)}. Choose one with --positive, or grow it alone"
            )
        note_blank_targets(table, labels, "answered, but not learnt from or scored")
        questions.append(question)
        parts.append(with_unknown(codes[:, None] == question.codes, labels.missing[:, None]))
    values = labels.values if len(found) == 1 else None
    sources = [source for _, source in found.values()]
    return GivenTargets(np.hstack(parts), questions, values, sources)


def separate_targets(
    given: Any, positive: Label | None, known: Sequence[Question], notes: list[str]
) -> GivenTargets:
    """Targets that come apart from the rows: bits in any form, or one column of labels."""
    names = list(names_of(given))
    if isinstance(given, Mapping) or is_frame(given):
        names = as_table(given).names
        if isinstance(given, Mapping):
            given = np.column_stack([_with_nones(column) for column in given.values()])
    elif isinstance(name := getattr(given, "name", None), str) and name:
        names = [name]
    wants_labels = positive is not None or any(x != Question(x.name) for x in known)
    column = _one_column(given)
    if column is None and positive is not None:
        raise FgagentsError("--positive is for one column of labels, given whole")
    if column is None or (not wants_labels and _are_bits(column)):
        return GivenTargets(given, [Question(name) for name in names], sources=names)
    name = names[0] if names else known[0].name if known else "target"
    table = as_table({name: column})
    table.name, table.notes = "the labels", notes
    return column_targets(table, [name], positive, known, texts=[name])._replace(sources=names)


def _one_column(given: Any) -> Any:
    """Targets that are at hand and have one value a row, as a flat sequence. Otherwise None."""
    if not is_array(given):
        return None
    given = _with_nones(given)
    array = np.asarray(given, object if isinstance(given, list | tuple) else None)
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    return given if array.ndim == 1 else None


def _with_nones(given: Any) -> Any:
    """Put None for each masked value, since NumPy's conversions drop a mask."""
    return np.array(given.tolist(), object) if isinstance(given, np.ma.MaskedArray) else given


def _are_bits(column: Any) -> bool:
    try:
        as_bits(column, "targets", unknown=True)
    except FgagentsError:
        return False
    return True


def _as_before(
    before: Question, table: Table, labels: Column, positive: Label | None
) -> tuple[Question, Counts]:
    """Add any new labels to the start's question. Return it, and each row's class in it."""

    def key(label: Label) -> str:
        return labels.type.key(strip_zero_decimals(str(label).strip()))

    classes, chosen = list(before.classes), before.positive
    if positive is not None and (chosen is None or key(positive) != key(classes[chosen])):
        theirs = listing(classes[code] for code in before.codes)
        raise FgagentsError(f"--positive is {quote(positive)}, but the start is for {theirs}")
    places = {key(label): code for code, label in enumerate(classes)}
    yes = [code for code, label in enumerate(classes) if means_yes(label)]
    if chosen is not None and len(yes) == 1:  # bits may now be spelt in another way
        spellings = {"1": yes[0], "True": yes[0], "0": 1 - yes[0], "False": 1 - yes[0]}
        places = {key(text): code for text, code in spellings.items()} | places
    values: list[Label] = list(labels.categories)
    if labels.name in table.names:
        values = native_values(table, labels.name, list(labels.categories))
    for value in values:
        if key(value) in places:
            continue
        if chosen is None:
            places[key(value)] = len(classes)
            classes.append(value)
        elif key(classes[1 - chosen]) == key(f"not {classes[chosen]}"):
            places[key(value)] = 1 - chosen
        else:
            raise FgagentsError(
                f"{table.name}: the target {quote(labels.name)} has the value {quote(value)}, but "
                f"the start knows only {listing(classes)}"
            )
    codes = np.array([*(places[key(value)] for value in values), -1])[labels.values]
    return Question(labels.name, tuple(classes), chosen), codes
