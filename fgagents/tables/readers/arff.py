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
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)", re.IGNORECASE)
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%])*+")
_VALUE = re.compile(rf"\s*+({_QUOTED}(?=\s*(?:,|$))|[^,]*+)\s*+(?:,|$)")
_WORD = re.compile(rf"{_QUOTED}|[^\s,]+")
_ENTRY = re.compile(rf"\s*+(\d{{1,9}})\s++({_QUOTED}|[^,]*+)\s*+(?:,|$)")
_WEIGHT = re.compile(r",\s*\{[-+.\deE\s]+\}$")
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
    statements = _statements(lines)
    attributes: list[_Attribute] = []
    for number, text in statements:
        if text.lower() == "@data":
            break
        if not text.lower().startswith("@relation"):
            attributes.append(_parse_attribute(number, text))
            limits.check_limit("the table's columns", len(attributes), limits.COLUMNS)
    else:
        raise FgagentsError("it has no @data line")
    if not attributes:
        raise FgagentsError("it has no @attribute line")
    columns, numbers = rows_to_columns(_rows(statements, attributes), len(attributes), state)
    names = unique_names(dict(enumerate((a.name for a in attributes), 1)), state.notes)
    parts = zip(names, attributes, columns, strict=True)
    return FileContents(
        {name: _declared_column(name, kind, cells, state.notes) for name, kind, cells in parts},
        numbers,
        ",",
    )


def _statements(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not empty, without their comments."""
    for number, line in enumerate(lines, 1):
        code = _BEFORE_COMMENT.match(line) if "%" in line else None
        if text := (code[0] if code else line).strip():
            yield number, text


def _parse_attribute(number: int, text: str) -> _Attribute:
    if not (found := _ATTRIBUTE.fullmatch(text)):
        raise FgagentsError(f"line {number}: expected @attribute or @data, not {quote(text)}")
    name, (kind, *rest) = _unquoted(found[1]), found[2].split(None, 1)
    if kind.startswith("{"):
        return _Attribute(name, "nominal", _values(found[2][1:].removesuffix("}"))[0])
    if kind.lower().startswith(("numeric", "real", "integer")):
        return _Attribute(name, "numeric", "0")
    if kind.lower() not in ("string", "date"):
        raise FgagentsError(f"line {number}: an attribute of type {quote(kind)} cannot be read")
    return _Attribute(name, kind.lower(), "", _unquoted("".join(rest)))


def _rows(statements: Iterator[tuple[int, str]], attributes: list[_Attribute]) -> Iterator[Record]:
    defaults = [attribute.default for attribute in attributes]
    for count, (number, line) in enumerate(statements, 1):
        # A sparse row stands for far more cells than it has bytes.
        limits.check_limit("the table's cells", count * len(defaults), limits.TABLE_BYTES)
        text = _WEIGHT.sub("", line) if line.endswith("}") else line
        if text != line and not re.fullmatch(r",\s*\{\s*1(\.0*)?\s*\}", line[len(text) :]):
            raise FgagentsError(
                f"line {number} has a weight, but every row counts once: repeat the rows instead, "
                "or remove the weights"
            )
        if text.startswith("{"):
            cells = _sparse_row(number, text, defaults)
        elif len(cells := _values(text)) != len(defaults):
            spaced = [_unquoted(word) for word in _WORD.findall(text)]  # Weka takes these too
            if len(spaced) != len(defaults):
                raise FgagentsError(
                    f"line {number} has {len(cells)} values for {len(defaults)} attributes"
                )
            cells = spaced
        yield number, cells


def _sparse_row(number: int, text: str, defaults: list[str]) -> list[str]:
    """The cells of a sparse row, written as {index value, ...}."""
    cells, inside, at = list(defaults), text[1:-1].strip(), 0
    while at < len(inside) or not text.endswith("}"):
        entry = _ENTRY.match(inside, at)
        if not entry or int(entry[1]) >= len(cells):
            raise FgagentsError(
                f"line {number}: a sparse row is {{index value, ...}}, with indexes from 0 to "
                f"{len(cells) - 1}"
            )
        cells[int(entry[1])], at = _unquoted(entry[2]), entry.end()
    return cells


def _values(text: str) -> list[str]:
    """The comma-separated values of a line."""
    values = _VALUE.findall(text)
    # The pattern also matches the empty string at the line's end.
    return [_unquoted(value) for value in (values if text.endswith(",") else values[:-1])] or [""]


def _unquoted(value: str) -> str:
    """A value's text, and a blank for the bare "?" that means missing."""
    value = value.strip()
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
