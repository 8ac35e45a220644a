"""Matches new cells to a model's categories when they are spelt differently, as 1 for TRUE."""

import re
from collections import defaultdict

from fgagents.errors import listing, quote
from fgagents.tables.columns import Cells, ColumnType, is_missing, strip_zero_decimals

TRUE = {"true", "t", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero", "ja", "oui", "sí"}
FALSE = {"false", "f", "no", "n", "0", "falsch", "faux", "falso", "nein", "non"}


def _boolean_digit(text: str) -> str | None:
    """Return "1" or "0" if the cell spells a boolean, and otherwise None."""
    word = strip_zero_decimals(text).lower()
    return "1" if word in TRUE else "0" if word in FALSE else None


def booleans_as_digits(cells: Cells) -> Cells:
    """Rewrite a column of booleans as ones and zeros. Return any other column unchanged."""
    if all(_boolean_digit(text) or is_missing(text) for text in cells.texts):
        return Cells([_boolean_digit(text) or text for text in cells.texts], cells.codes)
    return cells


def match_categories(
    cells: Cells, learnt: ColumnType, were_numbers: bool
) -> tuple[Cells, list[str]]:
    """Respell the cells as the model learnt them, and note values that the model never saw.

    `were_numbers` says that the cells come from a numeric column, in which 007 can only be 7.
    """
    known = {learnt.key(category) for category in learnt.categories}
    present = [
        at
        for at, text in enumerate(cells.texts)
        if text and (learnt.verbatim or not is_missing(text))
    ]
    boolean = len(known) <= 2 and all(map(_boolean_digit, learnt.categories))
    # A cell matches the one learnt category, if any, that equals it as a boolean or as digits.
    meaning, by_meaning = _boolean_digit if boolean else _digits, defaultdict(list)
    for category in learnt.categories:
        by_meaning[meaning(category)].append(category)
    texts, unseen, matched, near_misses = list(cells.texts), [], [], []
    lost_zeros = were_numbers or not any(re.match("0[0-9]", text) for text in texts)
    for at in (at for at in present if learnt.key(texts[at]) not in known):
        text = texts[at]
        match = by_meaning[key][0] if (key := meaning(text)) and len(by_meaning[key]) == 1 else None
        if match and (
            boolean or lost_zeros or strip_zero_decimals(text) == strip_zero_decimals(match)
        ):
            texts[at] = match
            matched.append(f"{quote(text)} is read as {quote(match)}, as the model learnt it")
        elif match:
            near_misses.append(
                f"{quote(text)} is not the model's {quote(match)}: were its zeros lost?"
            )
        else:
            unseen.append(at)
    notes, counts = [*matched[:1], *near_misses[:1]], cells.counts
    # A few new values are normal. Half of the rows suggests a wrong column, or another coding.
    if unseen and 2 * counts[unseen].sum() >= counts[present].sum():
        notes.append(
            f"the model never saw {listing([texts[at] for at in unseen], 3)}, only "
            f"{listing(learnt.categories, 3)}"
        )
    return Cells(texts, cells.codes), notes


def _digits(text: str) -> str | None:
    """A whole number without its leading zeros or ".0", so that 007 and 7.0 both give "7"."""
    digits = re.fullmatch(r"0*([0-9]+)", strip_zero_decimals(text))
    return digits[1] if digits else None
