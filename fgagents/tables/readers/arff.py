"""Reads Weka's ARFF format: declared attributes, then dense or sparse rows."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from fgagents import limits
from fgagents.errors import FgagentsError, quote
from fgagents.tables.columns import Cells, Column, ColumnType, categorical_column, is_missing
from fgagents.tables.readers.records import (
    FileContents,
    ReadState,
    Record,
    rows_to_columns,
    unique_names,
)
from fgagents.tables.types.date_column import century_start
from fgagents.tables.types.dates import full_year
from fgagents.tables.types.numbers import parse_number

_QUOTED = r"""(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""
_START = re.compile(r"(?:\s|%[^\r\n]*+)*+@relation(?:\s|$)", re.IGNORECASE)
# A comment, or a word: a quoted text, a brace or a bare value. Commas and spaces separate words.
_WORD = re.compile(rf"%.*|({_QUOTED}|[{{}}]|[^\s,{{}}%]+)")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
# The letters of Java's date patterns, as strptime's codes. A letter alone stands for any run of it.
_JAVA_CODES = {"y": "%Y", "yy": "%y", "M": "%m", "MMM": "%b", "MMMM": "%B", "d": "%d", "D": "%j"}
_JAVA_CODES |= {"E": "%a", "EEEE": "%A", "H": "%H", "h": "%I", "a": "%p", "m": "%M", "s": "%S"}
_JAVA_CODES |= {"S": "%f", "Z": "%z", "X": "%z", "z": "%Z", "%": "%%"}


class _Attribute(NamedTuple):
    name: str
    kind: str  # "numeric", "nominal", "string" or "date"
    default: str  # its value in a sparse row that omits it
    pattern: str = ""


def is_arff(start: str) -> bool:
    """Whether this text begins, after any comments, with @relation."""
    return _START.match(start) is not None


def read_arff(lines: Iterator[str], state: ReadState) -> FileContents:
    """The columns, each of the type that the file declares."""
    split = (list(filter(None, _WORD.findall(line))) for line in lines)
    statements = ((number, words) for number, words in enumerate(split, 1) if words)
    attributes: list[_Attribute] = []
    for number, words in statements:
        if words[0].lower() == "@data" and attributes:
            break
        if words[0].lower() != "@relation":
            attributes.append(_parse_attribute(number, words))
    else:
        raise FgagentsError("it has no @data line")
    limits.check_limit("the table's columns", len(attributes), limits.COLUMNS)
    columns, numbers = rows_to_columns(_rows(statements, attributes), len(attributes), state)
    names = unique_names(dict(enumerate((a.name for a in attributes), 1)), state.notes)
    parts = zip(names, attributes, columns, strict=True)
    return FileContents(
        {name: _declared_column(name, kind, cells, state.notes) for name, kind, cells in parts},
        numbers,
        ",",
    )


def _parse_attribute(number: int, words: list[str]) -> _Attribute:
    if len(words) < 3 or words[0].lower() != "@attribute":
        raise FgagentsError(f"line {number}: expected @attribute, not {quote(' '.join(words))}")
    name, kind, rest = _unquoted(words[1]), words[2].lower(), list(map(_unquoted, words[3:]))
    if kind == "{" and rest:
        return _Attribute(name, "nominal", rest[0])
    if kind.startswith(("numeric", "real", "integer")):
        return _Attribute(name, "numeric", "0")
    if kind not in ("string", "date"):
        raise FgagentsError(f"line {number}: an attribute of type {quote(kind)} cannot be read")
    return _Attribute(name, kind, "", " ".join(rest))


def _rows(statements: Iterator[Record], attributes: list[_Attribute]) -> Iterator[Record]:
    defaults = {str(at): attribute.default for at, attribute in enumerate(attributes)}
    for count, (number, words) in enumerate(statements, 1):
        # A sparse row stands for far more cells than it has bytes.
        limits.check_limit("the table's cells", count * len(defaults), limits.TABLE_BYTES)
        if "{" in words[1:]:
            raise FgagentsError(
                f"line {number} has a weight, but every row counts once: repeat the rows instead, "
                "or remove the weights"
            )
        if words[0] == "{":
            given = dict(zip(words[1:-1:2], map(_unquoted, words[2:-1:2]), strict=False))
            if words[-1] != "}" or len(words) % 2 or not given.keys() <= defaults.keys():
                raise FgagentsError(
                    f"line {number}: a sparse row is {{index value, ...}}, with indexes from 0 to "
                    f"{len(defaults) - 1}"
                )
            yield number, list((defaults | given).values())
        elif len(words) == len(defaults):
            yield number, list(map(_unquoted, words))
        else:
            raise FgagentsError(
                f"line {number} has {len(words)} values for {len(defaults)} attributes"
            )


def _unquoted(value: str) -> str:
    """A value's text, and a blank for the bare "?" that means missing."""
    if len(value) < 2 or value[0] not in "'\"" or value[-1] != value[0]:
        return "" if value == "?" else value
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), value[1:-1])


def _declared_column(
    name: str, attribute: _Attribute, cells: Cells, notes: list[str]
) -> Cells | Column:
    """Convert a column to its declared type. If the cells contradict that, infer the type later."""
    if attribute.kind == "nominal":
        return categorical_column(name, cells)
    if attribute.kind == "numeric":
        try:
            values = np.array([float(text or "nan") for text in cells.texts])
        except ValueError:
            return cells
        return Column(name, ColumnType("number"), values[cells.codes])
    if attribute.kind == "date" and attribute.pattern:
        return _iso_dates(name, attribute.pattern, cells, notes)
    if attribute.kind == "string" and all(parse_number(t) or is_missing(t) for t in cells.texts):
        return categorical_column(name, cells)
    return cells


def _iso_dates(name: str, pattern: str, cells: Cells, notes: list[str]) -> Cells:
    """Dates in one of Java's patterns, rewritten in ISO 8601. Other cells stay as they are."""

    def translated(found: re.Match[str]) -> str:
        if found[1] is not None:  # quoted text, or '' for a quote
            return found[1].replace("%", "%%") or "'"
        return _JAVA_CODES.get(found[0]) or _JAVA_CODES.get(found[2], found[0])

    form = re.sub(r"'([^']*)'|([a-zA-Z])\2*|%", translated, pattern)
    moments: dict[str, datetime] = {}
    for text in cells.texts:
        with suppress(ValueError, re.error):
            moments[text] = datetime.strptime(text, form)
    if "%y" in form and moments:
        first = century_start({moment.year % 100 for moment in moments.values()})
        for text, moment in moments.items():
            with suppress(ValueError):  # 29 February 1900
                moments[text] = moment.replace(year=full_year(moment.year, first))
        years = [moment.year for moment in moments.values()]
        notes.append(
            f"column {quote(name)}: years of two digits are read as {min(years)} to {max(years)}"
        )
    if unfit := [text for text in cells.texts if text and text not in moments]:
        notes.append(
            f"column {quote(name)}: {quote(unfit[0])} is not read by the pattern {quote(pattern)}"
        )
    texts = [str(moments.get(text, text)).removesuffix(" 00:00:00") for text in cells.texts]
    return Cells(texts, cells.codes)
