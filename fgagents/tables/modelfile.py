"""Model files: a model as JSON, checked key by key when it is read.

A model comes and goes as a dictionary of its fields, since `Model` imports this module.
"""

import json
import math
from dataclasses import asdict
from typing import Any

from fgagents import limits
from fgagents.errors import FgagentsError, listing, probability, quote, whole_number
from fgagents.files.disk import FilePath, display_name, read_bytes, write_text
from fgagents.files.document import (
    document_from,
    field,
    items,
    located,
    readable_json,
    stamp,
    typed,
)
from fgagents.tables import ColumnType
from fgagents.tables.bits.multiple_choice import is_choice
from fgagents.tables.conditions import (
    CHOICE_OPERATORS,
    OPERATORS,
    Condition,
    Label,
    Rule,
    Single,
    threshold,
)
from fgagents.tables.series.steps import lag_range
from fgagents.tables.series.timeline import Series
from fgagents.tables.types.dates import ORDERS

Fields = dict[str, Any]

VERSION = 3
# The keys that version 3 adds to the series and to a column, with their defaults.
# Each is written only where it is set, so a file without it reads as in version 2.
_SERIES_SINCE_3: Fields = {
    "local_time": False,
    "events": False,
    "origin": 0.0,
    "starts": False,
    "by_row": False,
}
_COLUMN_SINCE_3: Fields = {"missing": [], "time_of_day": ""}
# What version 2 adds to a column, with the value that it has where it is not written.
_LATER: Fields = {"magnitudes": False, "dot_thousands": False, "date_format": "", "first_year": 0}
_CHOICES = {
    "kind": ("number", "date", "text"),
    "decimal": ("", ".", ","),
    "date_order": ("", *ORDERS),
}


def write_fields(model: Fields, path: FilePath) -> None:
    """Write a model atomically."""
    optional = _LATER | _COLUMN_SINCE_3
    columns = {
        name: {key: value for key, value in asdict(kind).items() if value or key not in optional}
        for name, kind in model["columns"].items()
    }
    more = {
        key: model[key] for key in ("positive", "calibration") if model.get(key) not in (None, ())
    }
    if timed := model.get("series") is not None:
        given = asdict(model["series"]).items()
        more["series"] = {k: value for k, value in given if value or k not in _SERIES_SINCE_3}
    document = stamp("model", VERSION) | {
        "target": model["target"],
        "classes": model["classes"],
        "class_weights": model["class_weights"],
        "rules": [rule_record(rule, timed) for rule in model["rules"]],
        "default": model["default"],
        "default_counts": model["default_counts"],
        "signature": list(map(condition_record, model["signature"])),
        "columns": columns,
        **more,
    }
    dump = json.JSONEncoder(indent=2, ensure_ascii=False, allow_nan=False).encode
    write_text(path, readable_json(document, display_name(path), dump, _model))


def rule_record(rule: Rule, timed: bool = False) -> dict[str, Any]:
    """A rule as a model file holds it, and as `identify --json` prints it."""
    record: Fields = {"conditions": [condition_record(c, timed) for c in rule.conditions]}
    record |= {key: getattr(rule, key) for key in ("label", "support", "precision", "counts")}
    record["level"] = rule.level
    return record | ({"by_count": rule.by_count} if rule.by_count else {})


def condition_record(condition: Condition, timed: bool = False) -> dict[str, Any]:
    """A condition in JSON's own types, in which a set is a list. The step is left to the series."""
    column, op, value = condition[:3]
    record = {
        "column": column,
        "op": op,
        "value": list(value) if isinstance(value, tuple) else value,
    }
    window = {key: getattr(condition, key) for key in ("span", "times")}
    lag = {"lag": condition.lag} if timed or condition.lag else {}
    return record | lag | {key: steps for key, steps in window.items() if steps != 1}


def read_fields(path: FilePath) -> Fields:
    """Read a model file, and check it."""
    data = read_bytes(path, limits.JSON_BYTES)
    with located(display_name(path)):
        return _model(document_from(data, "model", VERSION))


def _model(document: dict[str, Any]) -> Fields:
    classes = tuple(field(document, "classes", list))
    scalars = all(isinstance(label, str | int | float) for label in classes)
    if not classes or not scalars or len(set(classes)) < len(classes):
        raise FgagentsError(f'"classes" must be different labels, not {quote(list(classes))}')
    weights = tuple(items(document, "class_weights", float))
    if len(weights) != len(classes) or not all(0 <= weight < 1e100 for weight in weights):
        raise FgagentsError('"class_weights" must hold a number from 0 up for each class')
    columns = {}
    for name, record in field(document, "columns", dict).items():
        with located(f"column {quote(name)}"):
            columns[name] = _column_type(record)
    series = _series(document, columns) if "series" in document else None
    rules = []
    for number, record in enumerate(items(document, "rules", dict), 1):
        with located(f"rule {number}"):
            rules.append(_rule(record, classes, columns, series))
    return {
        "target": field(document, "target", str),
        "classes": classes,
        "rules": tuple(rules),
        "default": _label(document, "default", classes),
        "default_counts": _counts(document, "default_counts", classes),
        "class_weights": weights,
        "columns": columns,
        "signature": _conditions(document, "signature", columns),
        "series": series,
        "positive": _label(document, "positive", classes) if "positive" in document else None,
        "calibration": _table(document, "calibration", float, (len(classes), 2 + len(rules))),
    }


def _series(document: dict[str, Any], columns: dict[str, ColumnType]) -> Series:
    with located('"series"'):
        record = field(document, "series", dict)
        time, by = (
            None if record.get(k) is None else field(record, k, str) for k in ("time", "by")
        )
        if unknown := [name for name in (time, by) if name is not None and name not in columns]:
            raise FgagentsError(f'the column {listing(unknown)} is not among "columns"')
        step, dated = field(record, "step", float), field(record, "dated", bool)
        if (
            not 1e-9 < step < 1e18
            or (time and columns[time].kind == "text")
            or (dated and not time)
        ):
            raise FgagentsError("it needs a step above 0, and times that are dates or numbers")
        lags = lag_range(items(record, "lags", int), None)
        series = Series(time, by, step, dated, lags, **_optional(record, _SERIES_SINCE_3))
        if series.by_row and (dated or step != 1):
            raise FgagentsError('with "by_row" the step is 1, and not "dated"')
        return series


def _optional(record: dict[str, Any], defaults: Fields) -> Fields:
    """Those of these keys that a record has, each of its default's type."""
    return {
        key: field(record, key, type(usual)) for key, usual in defaults.items() if key in record
    }


def _lagged(condition: Condition, record: dict[str, Any], series: Series | None) -> Condition:
    """A condition with the lag and the window that its record gives it."""
    lag, span, times = (
        whole_number(f'"{key}"', record.get(key, least), least)
        for key, least in (("lag", 0), ("span", 1), ("times", 1))
    )
    if lag + span - 1 > (series.lags[1] if series else 0) or times > span or (span > 1 and not lag):
        raise FgagentsError(f'the lags of {quote(str(condition))} do not fit "series"')
    step = series.seconds if series and (lag or series.events) else None
    return condition._replace(
        lag=lag, span=span, times=times, step=step, event=bool(series and series.events)
    )


def _column_type(record: Any) -> ColumnType:
    texts: dict[str, Any] = {key: field(record, key, str) for key in (*_CHOICES, "unit")}
    for key, choices in _CHOICES.items():
        if texts[key] not in choices:
            raise FgagentsError(f'"{key}" is {quote(texts[key])}, not one of {listing(choices)}')
    categories = tuple(items(record, "categories", str))
    later = _optional(record, _LATER | _COLUMN_SINCE_3)
    later["missing"] = tuple(items(record, "missing", str)) if "missing" in record else ()
    kind = ColumnType(
        verbatim=field(record, "verbatim", bool), categories=categories, **(texts | later)
    )
    if kind.first_year and not 1000 <= kind.first_year <= 9000:
        raise FgagentsError(f'"first_year" is {quote(kind.first_year)}, which is no year')
    return kind


def _rule(
    record: dict[str, Any],
    classes: tuple[Label, ...],
    columns: dict[str, ColumnType],
    series: Series | None,
) -> Rule:
    if not (conditions := _conditions(record, "conditions", columns)):
        raise FgagentsError("it has no condition")
    pairs = zip(conditions, record["conditions"], strict=True)
    conditions = tuple(_lagged(condition, given, series) for condition, given in pairs)
    level = field(record, "level", int) if "level" in record else len(conditions)
    if not 1 <= level <= len(conditions):
        raise FgagentsError(f'"level" is {level}, but it has {len(conditions)} conditions')
    if level < len(conditions) > len(set(conditions)):
        raise FgagentsError("a checklist has a condition twice")
    return Rule(
        conditions,
        _label(record, "label", classes),
        whole_number('"support"', field(record, "support", int), least=0),
        probability('"precision"', field(record, "precision", float)),
        _counts(record, "counts", classes),
        len(conditions) - level,
        _table(record, "by_count", int, (len(conditions) + 1, 2)),
    )


def _table(record: dict[str, Any], key: str, kind: type, shape: tuple[int, int]) -> tuple[Any, ...]:
    """An optional list of lists of numbers, of this shape."""
    if key not in record:
        return ()
    lines = items(record, key, list)
    table: tuple[tuple[Any, ...], ...]
    table = tuple(tuple(typed(cell, kind, f'a number of "{key}"') for cell in row) for row in lines)
    fits = len(table) == shape[0] and all(len(row) == shape[1] for row in table)
    if not fits or not all(abs(cell) < 1e100 for row in table for cell in row):
        raise FgagentsError(f'"{key}" must hold {shape[0]} lists of {shape[1]} numbers')
    return table


def _label(record: dict[str, Any], key: str, classes: tuple[Label, ...]) -> Label:
    if key not in record:
        raise FgagentsError(f'the key "{key}" is missing')
    if record[key] not in classes:
        raise FgagentsError(f'"{key}" is {quote(record[key])}, not one of {listing(classes)}')
    return classes[classes.index(record[key])]


def _counts(record: dict[str, Any], key: str, classes: tuple[Label, ...]) -> tuple[int, ...]:
    counts = tuple(items(record, key, int))
    if len(counts) != len(classes) or min(counts) < 0:
        raise FgagentsError(f'"{key}" must hold a count from 0 up for each class')
    return counts


def _conditions(
    record: dict[str, Any], key: str, columns: dict[str, ColumnType]
) -> tuple[Condition, ...]:
    conditions = []
    for number, given in enumerate(items(record, key, dict), 1):
        with located(f'item {number} of "{key}"'):
            conditions.append(_condition(given, columns))
    return tuple(conditions)


def _condition(record: dict[str, Any], columns: dict[str, ColumnType]) -> Condition:
    name, op = field(record, "column", str), field(record, "op", str)
    if name not in columns:
        raise FgagentsError(f'the column {quote(name)} is not among "columns"')
    if "value" not in record:
        raise FgagentsError('the key "value" is missing')
    kind, value = columns[name].kind, record["value"]
    allowed = OPERATORS[:2] if kind == "text" or value is None else OPERATORS
    more = {"text": ("in", *CHOICE_OPERATORS), "number": ("in",), "date": ()}[kind]
    if op not in (*allowed, *more):
        raise FgagentsError(f'"op" is {quote(op)}, not one of {listing([*allowed, *more])}')
    if op == "in":
        if not (members := field(record, "value", list)):
            raise FgagentsError('"value" is an empty list')
        return Condition(name, op, tuple(_single(member, kind) for member in members))
    if op in CHOICE_OPERATORS and not is_choice(field(record, "value", str)):
        raise FgagentsError(f'"value" is {quote(value)}, which is no choice')
    return Condition(name, op, _single(value, kind))


def _single(value: Single, kind: str) -> Single:
    if value is not None:
        typed(value, float if kind == "number" else str, f'"value", in a column of kind {kind},')
        if kind != "text" and not math.isfinite(threshold(value)):
            raise FgagentsError(f'"value" is {quote(value)}, which is no {kind}')
    return value
