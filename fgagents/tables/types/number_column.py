"""Infers whether a column holds numbers, and their decimal mark, unit and magnitude suffixes."""

import re
from collections import Counter
from functools import partial

import numpy as np

from fgagents.errors import quote
from fgagents.tables.columns import Column, ColumnType
from fgagents.tables.types.numbers import (
    AMBIGUOUS_SUFFIXES,
    MAGNITUDES,
    SYMBOL,
    WITH_MAGNITUDE,
    Number,
    parse_number,
)
from fgagents.tables.types.untyped import MANY_VALUES, REMEDIES, UntypedColumn

_BLANKS = ("", "NA", "NaN", "nan")
_MACHINE_WRITTEN = re.compile(
    r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,2})?|" + "|".join(_BLANKS)
)
# Digits that would lose something as a number.
_CODE = re.compile(
    r"0[0-9]+"  # a leading zero
    r"|[0-9]{16,}"  # more digits than a float is sure to keep
    r"|\+[0-9]{9,}"  # a telephone number
)
_WITH_UNIT = re.compile(
    r"[-+]?[0-9][0-9.,\s]{0,30}"
    r"((?:[^\W\d]|[°/]){1,8}[23]?)"  # the unit: kg, °C, km/h, m2
)
# A column name whose last word implies that leading zeros are only padding.
_QUANTITY_NAME = re.compile(
    r"(^|[\W_])(age|alter|edad|âge|amount|income|salary|price|cost|weight|height|score|count"
    r"|quantity|qty|duration|distance|years|months|days|hours|minutes|seconds)$",
    re.IGNORECASE,
)


def as_numbers(column: UntypedColumn) -> Column | None:
    """Read the column as numbers. Return None if the column does not hold numbers."""
    texts, learnt = column.cells.texts, column.learnt
    if plain := _as_plain_numbers(column):
        return plain
    codes = [] if column.kind else list(filter(_CODE.fullmatch, column.each_text()))
    is_padded = _QUANTITY_NAME.search(column.name) and all(len(code) < 16 for code in codes)
    if codes and not is_padded:  # one cell such as 007 shows a column of codes
        if column.parse_rate(parse_number) > 0.5:
            column.text_note = f"read as codes, such as {quote(codes[0])}; --number reads numbers"
        return None
    magnitudes = _magnitude_suffixes(texts, sure=bool(column.kind))
    if learnt and learnt.magnitudes:
        magnitudes = MAGNITUDES
    unit = learnt.unit if learnt else "" if magnitudes else _shared_unit(texts)
    parse = partial(parse_number, unit=unit, magnitudes=magnitudes, bounds=_has_bounds(column))
    if (numbers := column.parse_cells(parse, "number")) is None:
        return None
    if codes:
        column.note(f"{quote(codes[0])} is read as a number; --text keeps its zeros")
    mark, dot_thousands = _decimal_mark(column, numbers)
    for form, template in (
        ("magnitude", "{} is read as {:.15g}"),
        ("bound", "{} is a bound, and is read as {:.15g}"),
    ):
        at = next((at for at, number in numbers.items() if number.form == form), None)
        if at is not None and not (learnt and learnt.magnitudes and form == "magnitude"):
            column.note(template.format(quote(texts[at]), numbers[at].read(mark)))
    kind = ColumnType(
        "number",
        decimal=mark,
        unit=_unit(column, numbers, mark),
        magnitudes=bool(magnitudes),
        dot_thousands=dot_thousands,
    )
    return column.to_column(kind, numbers, mark)


def _as_plain_numbers(column: UntypedColumn) -> Column | None:
    """The fast path for numbers as programs write them. The general path gives the same result."""
    texts, learnt, mark = column.cells.texts, column.learnt, column.context.decimal or ""
    if (
        mark == ","
        or (learnt and learnt.unit)
        or not all(map(_MACHINE_WRITTEN.fullmatch, column.each_text()))
    ):
        return None
    if "." in "".join(texts):
        numbers = filter(None, map(parse_number, column.each_text()))
        if not any(number.implied for number in numbers):  # 1.234 may yet be a whole number
            return None
        mark = "."
    values = np.array([np.nan if text in _BLANKS else float(text) for text in column.each_text()])
    if np.isnan(values).all():
        return None
    return Column(column.name, ColumnType("number", decimal=mark), values[column.cells.codes])


def _shared_unit(texts: list[str]) -> str:
    """Find a unit, such as the "kg" in "41 kg", that ends nearly all of many different cells."""
    matches = (_WITH_UNIT.fullmatch(text) for text in texts[:200])
    units = Counter(found[1] for found in matches if found)
    unit, count = units.most_common(1)[0] if len(units) == 1 else ("", 0)
    return unit if count > max(10, 0.8 * len(texts[:200])) else ""


def _magnitude_suffixes(texts: list[str], sure: bool) -> frozenset[str]:
    """Find the suffixes that multiply, as in 12.5K. `sure` means the column must hold numbers."""
    ends = (text for text in texts if not text[-1:].isdigit())
    found = list(filter(None, map(WITH_MAGNITUDE.fullmatch, (t for t in ends if len(t) < 40))))
    letters = frozenset(match[3] for match in found)
    if any(re.search(SYMBOL, match[0]) for match in found):
        return letters
    # "4K" and "8K" alone are names, and "293 K" in every row is a unit.
    varied = sure or len(texts) > 10 or any(re.search("[.,]", match[1]) for match in found)
    spaced = all(match[2] for match in found) and letters in ({"K"}, {"M"})
    if (
        not varied
        or letters <= AMBIGUOUS_SUFFIXES
        or (spaced and not any(map(parse_number, texts)))
    ):
        return frozenset()
    return letters


def _has_bounds(column: UntypedColumn) -> bool:
    """Whether "<5" is a censored value here, and not a band such as "<=50K" or "3+"."""
    if column.kind:
        return True
    texts = column.cells.texts[:1000]
    plain = sum(text[:1].isdigit() and not text.endswith("+") for text in texts)
    return plain > (MANY_VALUES if any(text.endswith("+") for text in texts) else 2)


def _decimal_mark(column: UntypedColumn, numbers: dict[int, Number]) -> tuple[str, bool]:
    """The decimal mark, and whether dots group thousands though the file suggests otherwise.

    It is taken from the user or the cells, else the other columns, the model or the separator.
    """
    context, learnt = column.context, column.learnt
    mark, ambiguous = column.convention(numbers, context.decimal, "decimal marks")
    text, separator = "" if ambiguous is None else column.cells.texts[ambiguous], context.separator
    if mark or ambiguous is None:
        if mark == "," and not context.decimal:
            dots = "." in text and not any("," in other for other in column.cells.texts)
            column.note("dots group thousands" if dots else "the comma is the decimal mark")
        return mark, mark == "," == separator and "." in text
    grouped = "." in text and _dots_group_thousands(column, numbers)
    likely = "." if separator == "," or ("." in text and separator != ";") else ""
    # A model's mark is trusted unless this file's separator speaks against it.
    against = {";": ".", ",": ","}.get(separator) if "," in text or likely else None
    known = learnt.decimal if learnt and learnt.decimal != against else ""
    mark = "," if grouped else context.shown_decimal or known or likely
    if not mark:
        raise column.error(
            f": {column.example(ambiguous)}, which may be {numbers[ambiguous].point:g} or "
            f"{numbers[ambiguous].comma:g}. Give the decimal mark with --decimal . or --decimal ,"
        )
    unsure = learnt.decimal == "," if learnt else separator and not context.shown_decimal
    if mark == "," or "," in text or unsure:
        value = numbers[ambiguous].read(mark)
        column.note(f"{quote(text)} is read as {value:g}; --decimal settles it")
    return mark, grouped and separator != ";"


def _dots_group_thousands(column: UntypedColumn, numbers: dict[int, Number]) -> bool:
    """Whether dots group thousands, as in a column that has both 19.100 and 300.

    A program that keeps three decimals would write 300.000, and one that trims them 19.1.
    """
    if column.learnt and (column.learnt.dot_thousands or column.learnt.decimal == "."):
        return column.learnt.dot_thousands
    whole = [abs(n.point) for n in numbers.values() if n.point and n.point == n.comma]
    dotted = [n.comma for n in numbers.values() if n.comma and n.point != n.comma]
    if not whole or max(whole) >= 1000:
        return False
    untrimmed = sum(value % 10 == 0 for value in dotted)
    return untrimmed >= (1 if max(whole) >= 100 else MANY_VALUES) or len(dotted) > 5 * MANY_VALUES


def _unit(column: UntypedColumn, numbers: dict[int, Number], mark: str) -> str:
    """Find the column's unit, and refuse mixed units. Only a currency may be left unwritten."""
    # Zero is the same in any unit, and a bound often goes without.
    # Reversed, so that each unit keeps its first cell.
    units = {
        number.unit: at
        for at, number in reversed(numbers.items())
        if number.point != 0 and (number.unit or number.form != "bound")
    }
    if len(units.keys() - {""}) > 1 or ("%" in units and "" in units):
        examples = " and ".join(map(column.example, list(units.values())[:2]))
        raise column.error(f" mixes units: {examples}. {REMEDIES}")
    unit, learnt = max(units, default=""), column.learnt
    if learnt and units and unit != learnt.unit:
        then, now = (f"in {sign}" if sign else "with no sign" for sign in (learnt.unit, unit))
        change = f"the model learnt it {then}, and here it is {now}"
        # A currency is often left unwritten, but 12% may be written as 12 or as 0.12.
        if not column.declared and ((unit and learnt.unit) or "%" in (unit, learnt.unit)):
            raise column.error(f": {change}. Convert it, or if the scale is the same give --number")
        column.note(change)
    elif unit and not learnt:
        value = numbers[units[unit]].read(mark)
        column.note(f"in {unit}, so {quote(column.cells.texts[units[unit]])} is {value:g}")
    return unit
