"""Ordinal columns: the order of their categories, as declared or inferred from the words."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from fgagents.errors import FgagentsError, listing, quote
from fgagents.tables import Column, Table
from fgagents.tables.columns import folded
from fgagents.tables.table import find_column

_MIDDLE = "medium med mid middle moderate average avg normal intermediate"
_NEUTRAL = "neutral undecided neither"
# Commas separate levels, lowest first. Spaces separate synonyms, spelt as by `_normalised`.
_GRADED = (
    f"none no zero, low lo, {_MIDDLE}, high hi, critical extreme urgent",
    f"tiny, small little, {_MIDDLE}, big large, huge",
    f"short, {_MIDDLE}, long tall",
    f"light weak, {_MIDDLE}, heavy strong",
    f"slow, {_MIDDLE}, fast",
    f"easy, {_MIDDLE} {_NEUTRAL}, hard difficult",
    "freezing, cold, cool, mild, warm, hot",
    f"young, adult middleaged {_MIDDLE}, old senior",
    "none no absent, minimal trivial, mild slight minor, moderate, severe major, critical extreme",
    f"terrible awful, bad poor, fair ok okay {_MIDDLE} {_NEUTRAL}, good, great, excellent",
    "unacceptable unacc, acceptable acc, good, excellent",
    "never, almostnever, rarely seldom, occasionally, sometimes, often frequently, usually mostly,"
    " almostalways, always",
    "never, yearly annually, quarterly, monthly, weekly, daily, hourly",
    "notatall, slightly alittle, somewhat, moderately, quite, very alot, extremely",
    "beginner novice basic, intermediate, advanced, expert",
    "xxxs 3xs, xxs 2xs, xs, s, m, l, xl, xxl 2xl, xxxl 3xl, 4xl",
    "first 1st, second 2nd, third 3rd, fourth 4th, fifth 5th",
    "none zero, one, two, three, four, five, six, seven, eight, nine, ten, more many",
    *(
        f"{against}, {_NEUTRAL} neither{word}nor{against} neither{against}nor{word}, {word}"
        for against, word in (
            ("disagree", "agree"),
            ("dissatisfied", "satisfied"),
            ("unsatisfied", "satisfied"),
            ("unlikely", "likely"),
            ("unimportant", "important"),
            ("unhappy", "happy"),
            ("negative", "positive"),
        )
    ),
)
_SCALES = [
    {word: step for step, words in enumerate(scale.split(",")) for word in words.split()}
    for scale in _GRADED
]
# How far a word such as "very" moves a step away from the scale's middle.
_MODIFIERS = {"extremely": 0.4, "completely": 0.4, "totally": 0.4, "strongly": 0.3, "very": 0.3}
_MODIFIERS |= {"highly": 0.3, "extra": 0.3, "v": 0.3, "x": 0.3, "": 0.0, "fairly": -0.2}
_MODIFIERS |= {"somewhat": -0.2, "slightly": -0.3}
# Answers that have no place on a scale, and are ignored in recognising one.
_OFF_SCALE = {"dontknow", "donotknow", "unknown", "unsure", "notsure", "other", "notapplicable"}
_OFF_SCALE |= {"noanswer", "noopinion", "prefernottosay", "missing", "refused"}
_BELOW = re.compile(r"<|≤|\b(under|below|less|fewer|up to|lt)(?![a-z])")
_ABOVE = re.compile(r">|≥|\+|(?<![a-z])(over|above|more|plus|older|gt|ge)(?![a-z])")
_NUMBER = re.compile(r"(?:(?<![\w%])-)?\d+(?:,\d{3})*(?:\.\d+)?")
_RANGE_WORDS = re.compile(r"\b(than|or|and|to|from|between|inf)\b|[\W_]")
_MOST_STEPS = 200  # a column with more categories is not searched for a scale


def scale_of(column: Column) -> tuple[str, ...]:
    """The categories that have an order, lowest first. There are none, or at least three."""
    if column.order:
        own = {column.type.key(category): category for category in column.categories}
        return tuple(own.get(column.type.key(step), step) for step in column.order)
    if len(column.categories) > _MOST_STEPS:
        return ()
    steps = [category for category in column.categories if _normalised(category) not in _OFF_SCALE]
    if len(steps) < 3:
        return ()
    for scale in _SCALES:
        if all(_rank(_normalised(step), scale) is not None for step in steps):
            return tuple(sorted(steps, key=lambda step: _rank(_normalised(step), scale) or 0))
    return _by_amount(steps)


def with_orders(
    columns: Mapping[str, Column], order: Mapping[str, Iterable[object]], table: Table
) -> dict[str, Column]:
    """The columns, with the order that the user gave for some. Warnings go to the table's notes."""
    if not isinstance(order, Mapping):
        raise FgagentsError(f"order must give a list of values by column, not {quote(order)}")
    columns = dict(columns)
    for given, values in order.items():
        name = find_column(table, str(given), " to order")
        subject = f"{table.name}: the order of {quote(name)}"
        if isinstance(values, str | set | frozenset) or not isinstance(values, Iterable):
            raise FgagentsError(f"{subject} must be a list of values, not {quote(values)}")
        if (column := columns.get(name)) is None:
            table.notes.append(f"column {quote(name)}: no rule may use it, so its order is unused")
            continue
        if column.type.kind != "text":
            raise FgagentsError(
                f"{subject} is that of its {column.type.kind}s. For another, give --text too"
            )
        steps = tuple(str(value).strip() for value in values)
        keys = [column.type.key(step) for step in steps]
        if "" in keys or len(set(keys)) < len(keys):
            raise FgagentsError(f"{subject} has a blank, or a value twice: {listing(steps)}")
        unlisted = [text for text in column.categories if column.type.key(text) not in keys]
        if len(column.categories) - len(unlisted) < 2:
            raise FgagentsError(
                f"{subject} must list at least two of its values: {listing(column.categories)}"
            )
        if unlisted:
            table.notes.append(f"column {quote(name)}: its order leaves out {listing(unlisted)}")
        columns[name] = replace(column, order=steps)
    return columns


def _normalised(text: str) -> str:
    """A text without case, spaces and punctuation, so that "Very low" equals "very_low"."""
    return re.sub(r"[\W_]", "", folded(text))


def _rank(word: str, scale: dict[str, int]) -> float | None:
    """A word's place on a scale, or None if it has none."""
    if word in scale:
        return scale[word]
    for degree, shift in _MODIFIERS.items():
        if word.startswith(degree) and (step := scale.get(word[len(degree) :])) is not None:
            return step + (shift if 2 * step >= max(scale.values()) else -shift)
    return None


def _by_amount(steps: list[str]) -> tuple[str, ...]:
    """Sort amounts and ranges of one unit, such as <18, 18-25, 65+. Empty if they are not such."""
    ranks: dict[str, tuple[float, int]] = {}
    units, open_or_range = set(), False
    for step in steps:
        text = folded(step)
        amounts = [float(found.replace(",", "")) for found in _NUMBER.findall(text)]
        side = -1 if _BELOW.search(text) or "-inf" in text[:5] else int(bool(_ABOVE.search(text)))
        words = _ABOVE.sub(" ", _BELOW.sub(" ", _NUMBER.sub(" ", text)))
        unit = {word.removesuffix("s") for word in _RANGE_WORDS.sub(" ", words).split()}
        if text in ("none", "zero"):
            amounts, unit = [0], set()
        if len(amounts) > 2 or amounts != sorted(amounts) or not (amounts or (side and not unit)):
            return ()
        units |= unit
        open_or_range |= bool(side) or len(amounts) == 2
        ranks[step] = (amounts[0] if amounts else side * math.inf, side * (len(amounts) < 2))
    # Without a range or an open end, numbers in text are codes, such as A11 or 007.
    if len(units) > 1 or not open_or_range or len(set(ranks.values())) < len(steps):
        return ()
    return tuple(sorted(steps, key=ranks.__getitem__))
