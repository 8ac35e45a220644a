"""Cells that mean what a model learnt, but that another program has spelt in its own way."""

import re
from collections import defaultdict

from fgagents.errors import listing, quote
from fgagents.files.table.columns import Cells, ColumnType, is_missing, whole_spelling

TRUE = {"true", "t", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero", "ja", "oui", "sí"}
FALSE = {"false", "f", "no", "n", "0", "falsch", "faux", "falso", "nein", "non"}


def truth(text: str) -> str | None:
    """A cell that spells a boolean as "1" or "0"; None for any other."""
    word = whole_spelling(text).lower()
    return "1" if word in TRUE else "0" if word in FALSE else None


def as_digits(cells: Cells) -> Cells:
    """A column of booleans as ones and zeros. Any other is left as it is."""
    if all(truth(text) or is_missing(text) for text in cells.texts):
        return Cells([truth(text) or text for text in cells.texts], cells.codes)
    return cells


def recognised(cells: Cells, learnt: ColumnType, were_numbers: bool) -> tuple[Cells, list[str]]:
    """The cells in the spellings that were learnt, and remarks on those that were not seen.

    `were_numbers` says that the cells come from a numeric column, in which 007 can only be 7.
    """
    known = {learnt.key(category) for category in learnt.categories}
    present = [
        at
        for at, text in enumerate(cells.texts)
        if text and (learnt.verbatim or not is_missing(text))
    ]
    boolean = len(known) <= 2 and all(map(truth, learnt.categories))
    # A cell's twin is the one learnt category that means the same: as a boolean, or as digits.
    meaning, twins = truth if boolean else _digits, defaultdict(list)
    for category in learnt.categories:
        twins[meaning(category)].append(category)
    texts, unseen, same, alike = list(cells.texts), [], [], []
    for at in (at for at in present if learnt.key(texts[at]) not in known):
        text = texts[at]
        twin = twins[key][0] if (key := meaning(text)) and len(twins[key]) == 1 else None
        if twin and (boolean or were_numbers or whole_spelling(text) == whole_spelling(twin)):
            texts[at] = twin
            same.append(f"{quote(text)} is read as {quote(twin)}, as the model learnt it")
        elif twin:
            alike.append(f"{quote(text)} is not the model's {quote(twin)}: were its zeros lost?")
        else:
            unseen.append(at)
    remarks, counts = [*same[:1], *alike[:1]], cells.counts
    # A few new values are normal. Half of the rows suggests a wrong column, or another coding.
    if unseen and 2 * counts[unseen].sum() >= counts[present].sum():
        remarks.append(
            f"the model never saw {listing([texts[at] for at in unseen], 3)}, only "
            f"{listing(learnt.categories, 3)}"
        )
    return Cells(texts, cells.codes), remarks


def _digits(text: str) -> str | None:
    """A whole number without its leading zeros or ".0", so that 007 and 7.0 meet at 7."""
    digits = re.fullmatch(r"0*([0-9]+)", whole_spelling(text))
    return digits[1] if digits else None
