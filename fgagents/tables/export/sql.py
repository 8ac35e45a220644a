"""Writes a model as one SQL CASE expression on typed columns, in any dialect of sqlglot."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from sqlglot import Dialect, Dialects, ErrorLevel, UnsupportedError, exp, parse_one

from fgagents.errors import FgagentsError, quote
from fgagents.tables.columns import number_text
from fgagents.tables.conditions import (
    CHOICE_OPERATORS,
    SEPARATORS,
    Condition,
    Label,
    Rule,
    choices_key,
    threshold,
    values_of,
)
from fgagents.tables.export import sql_text
from fgagents.tables.export.spellings import accepted_spellings, may_be_boolean
from fgagents.tables.model import Model, padded_columns, type_to_read
from fgagents.tables.types.dates import date_text
from fgagents.tables.types.missing_codes import code_values

DIALECTS = sorted(dialect.value for dialect in Dialects if dialect.value)
_POSTGRES_NAME_BYTES = 63
# Where a table has no such column, the database silently supplies a value of its own.
_BUILT_IN_NAMES = {
    "sqlite": "rowid|oid|_rowid_",
    "duckdb": "rowid|(current_|session_)?user|localtime(stamp)?"
    "|current_(catalog|date|role|schema|time|timestamp)",
    "postgres": "tableoid|ctid|[xc]min|[xc]max",
}
# An absent column that has its table's name stands for the whole row.
_IS_WHOLE_ROW = {
    "duckdb": "TYPEOF(:x) LIKE 'STRUCT%'",
    "postgres": "JSON_TYPEOF(TO_JSON(:x)) = 'object'",
}
# SQLite keeps dates as text. The fraction of a second is added apart, since STRFTIME rounds it.
_SQLITE_SECONDS = (
    "(STRFTIME('%s', SUBSTR(:x, 1, 19) || LTRIM(SUBSTR(:x, 20), '.0123456789'))"
    " + ('0' || SUBSTR(:x, 20)))"
)
_SQLITE_BAD_DATE = (
    f":x IS NOT NULL AND ({_SQLITE_SECONDS} IS NULL"
    " OR COALESCE(DATE(SUBSTR(:x, 1, 10), '+0 days'), '') <> SUBSTR(:x, 1, 10))"
)


class SqlWriter:
    """Writes a model for one database. A test may be NULL for false, so none is negated bare."""

    def __init__(self, model: Model, dialect: str) -> None:
        self.model, self.dialect, self.padded = model, dialect, padded_columns(model)
        self.kinds = {c.column: type_to_read(model, c.column) for c in model.conditions}

    def expression(self) -> str:
        """The CASE: first the checks of the columns' types, and then a branch for each rule."""
        self._check_names()
        default = self._sql(self._label(self.model.default))
        if not self.model.rules:
            return f"{default}\n"
        title = f"Predicts {quote(self.model.target)}. The first rule that holds decides."
        lines = ["CASE", _comment(title), _comment("A column of the wrong type is an error.")]
        checks = [self._sql(check) for name in self.kinds for check in self._checks(name)]
        lines += [f"  WHEN {check} THEN NULL" for check in dict.fromkeys(checks)]
        for number, rule in enumerate(self.model.rules, 1):
            lines.append(_comment(f"Rule {number}: {rule}"))
            lines.append(f"  WHEN {self._rule(rule)}\n  THEN {self._sql(self._label(rule.label))}")
        return "\n".join([*lines, f"  ELSE {default}", "END\n"])

    def _check_names(self) -> None:
        """Refuse a column's name that the database would take for something else."""
        dialect, stored = Dialect.get_or_raise(self.dialect), dict[str, list[str]]()
        longest = _POSTGRES_NAME_BYTES if self.dialect == "postgres" else None
        for name in dict.fromkeys([*self.kinds, *self.model.columns]):
            seen_as = dialect.normalize_identifier(exp.to_identifier(name, quoted=True)).name
            key = seen_as.encode(errors="replace")[:longest].decode(errors="ignore")
            alike = stored.setdefault(key, [])
            alike.append(name)
            if alike[0] not in self.kinds:
                continue
            if len(alike) > 1:
                problem = f"cannot tell the columns {quote(alike[0])} and {quote(name)} apart"
            elif key != seen_as and longest:
                problem = f"cuts the name of the column {quote(name)} at {longest} bytes"
            elif "\0" in name or re.fullmatch(_BUILT_IN_NAMES.get(self.dialect, ""), key):
                problem = f"reserves or forbids the name of the column {quote(name)}"
            else:
                continue
            raise FgagentsError(f"{self.dialect} {problem}: rename it, and learn again")

    def _checks(self, name: str) -> Iterator[exp.Expr]:
        """Tests that never hold, but raise an error where the rules would misread a column."""
        kind, cell = self.kinds[name], self._column(name)
        if kind.kind == "text":
            if self.dialect in _IS_WHOLE_ROW:
                yield self._error_if(_IS_WHOLE_ROW[self.dialect], name, "is absent")
            if self._needs_text_type(name) and self.dialect == "sqlite":
                yield self._error_if("TYPEOF(:x) IN ('integer', 'real')", name, "must be text")
            for value in self._values(name):  # a DECIMAL prints more zeros than a float
                if re.fullmatch("-?[0-9]+", str(value)):
                    padded = f"CAST(:x AS TEXT) LIKE '{value}.000%'"
                    yield self._error_if(padded, name, "must be text or whole numbers")
        elif self.dialect != "sqlite":
            if kind.kind == "number" and not self._may_be_boolean(name):
                yield _filled(":x * 0 < 0", x=cell)
        elif kind.kind == "number":
            yield self._error_if("TYPEOF(:x) IN ('text', 'blob')", name, "must hold numbers")
            for wide in filter(_is_short, self._float32_values(name)):
                unclear = f"TYPEOF(:x) = 'real' AND :x = {wide}"
                yield self._error_if(unclear, name, f"has {wide}, which may be a rounded float32")
        elif re.match("%Y.%d", kind.date_format):
            raise FgagentsError(
                f"SQLite would misread the dates of {quote(name)}, which are in the form "
                f"{kind.date_format}: give --to python"
            )
        else:
            yield self._error_if(_SQLITE_BAD_DATE, name, "must hold ISO 8601 dates")

    def _error_if(self, test: str, name: str, problem: str) -> exp.Expr:
        """Raise an error where `test` holds. SQL has no RAISE, so the message is misparsed."""
        message = sql_text.string(f"column {quote(name)} {problem}: ")
        # The cell is a part of the message, so that the database cannot evaluate it in advance.
        error = "CAST(:message || CAST(:x AS TEXT) AS INT)"
        if self.dialect == "sqlite":
            error = "JSON_TYPE('0', :message || :x)"
        template = f"CASE WHEN {test} THEN {error} END = 0"
        return _filled(template, self.dialect, x=self._column(name), message=message)

    def _rule(self, rule: Rule) -> str:
        tests = [self._sql(self._condition(condition)) for condition in rule.conditions]
        if rule.spare:
            ones = (f"CASE WHEN {test} THEN 1 ELSE 0 END" for test in tests)
            return "\n     + ".join(ones) + f"\n     >= {rule.level}"
        return "\n   AND ".join(tests)

    def _condition(self, condition: Condition) -> exp.Expr:
        name, op, value = condition.column, condition.op, condition.value
        if self.kinds[name].kind == "text":
            test = self._text_test(condition)
            return exp.not_(test) if op in ("!=", "excludes") else test
        cell = self._date(name) if self.kinds[name].kind == "date" else self._number(name)
        for code in code_values(self.kinds[name]):
            cell = exp.func("NULLIF", cell, self._constant(name, code))
        if op in ("<=", ">"):
            return _filled(f":x {op} :cut", x=cell, cut=self._constant(name, threshold(value)))
        tests = [
            cell.is_(exp.null()) if one is None else cell.eq(self._constant(name, threshold(one)))
            for one in values_of(condition)
        ]
        if op == "!=":
            return _filled("CASE WHEN :equal THEN 1 ELSE 0 END = 0", equal=tests[0])
        return exp.paren(exp.or_(*tests))

    def _text_test(self, condition: Condition) -> exp.Expr:
        """Whether a cell spells one of the values, or includes the choice. It is never NULL."""
        name, kind, dialect = condition.column, self.kinds[condition.column], self.dialect
        is_choice = condition.op in CHOICE_OPERATORS
        if is_choice:
            keys = [choices_key(str(condition.value), kind)]
        else:
            keys = accepted_spellings(condition, kind)[0]
        keys = list(dict.fromkeys(keys if kind.verbatim else map(sql_text.lower_key, keys)))
        cell = self._column(name)
        # Without the cast, a column of numbers is a type error.
        text: exp.Expr = cell if self._needs_text_type(name) else exp.cast(cell, "TEXT")
        text = exp.func("COALESCE", text, sql_text.string(""))
        if is_choice or (not kind.verbatim and " " in "".join(keys)):
            text = sql_text.single_spaced(text, dialect)
        elif name not in self.padded:
            text = sql_text.trimmed(text, dialect)
        replacements = [] if kind.verbatim else [*sql_text.case_replacements(keys)]
        if is_choice:
            text = _filled("';' || :x || ';'", x=text)
            replacements += [(old, ";") for old in (*SEPARATORS[1:], "; ", " ;")]
        text = sql_text.replaced(text, replacements, dialect)
        text = text if kind.verbatim else exp.Lower(this=text)
        if is_choice:
            return exp.StrPosition(this=text, substr=sql_text.string(keys[0])).neq(0)
        return text.isin(*map(sql_text.string, keys)) if keys else _filled("1 = 0")

    def _number(self, name: str) -> exp.Expr:
        """A cell as a double, or NULL. As in `predict`, the float32 nearest to 0.3 is 0.3."""
        cell = self._column(name)
        if self.dialect in ("duckdb", "postgres"):  # these print a float's shortest decimal
            text = _filled("NULLIF(NULLIF(LOWER(CAST(:x AS TEXT)), 'nan'), '-nan')", x=cell)
            digits = [("true", "1"), ("false", "0")] if self._may_be_boolean(name) else []
            return exp.cast(sql_text.replaced(text, digits, self.dialect), "DOUBLE")
        cases = [
            exp.If(this=_double(wide), true=_double(meant))
            for wide, meant in self._float32_values(name).items()
            if not _is_short(wide)
        ]
        number = exp.cast(cell, "DOUBLE")
        return exp.Case(this=cell, ifs=cases, default=number) if cases else number

    def _float32_values(self, name: str) -> dict[float, float]:
        """The float32 nearest to each of the rules' numbers: its exact value, and its decimal."""
        numbers = [*map(threshold, self._values(name)), *code_values(self.kinds[name])]
        narrow = [np.float32(number) for number in numbers if abs(number) < 3e38]
        decimals = {float(each): float(str(each)) for each in narrow}
        return {wide: meant for wide, meant in decimals.items() if wide not in (meant, *numbers)}

    def _date(self, name: str) -> exp.Expr:
        """A cell as seconds since 1970, which do not depend on the session's time zone."""
        cell = self._column(name)
        if self.dialect == "sqlite":
            return _filled(_SQLITE_SECONDS, "sqlite", x=cell)
        if self.dialect == "duckdb":  # its EPOCH is NULL for 'infinity'
            return _filled("COALESCE(EPOCH(:x), TRY_CAST(:x::TEXT AS DOUBLE))", "duckdb", x=cell)
        return exp.TimeToUnix(this=cell)

    def _constant(self, name: str, value: float) -> exp.Expr:
        if self.kinds[name].kind == "date" and self.dialect != "sqlite" and np.isfinite(value):
            return exp.TimeToUnix(this=exp.cast(sql_text.string(date_text(value)), "TIMESTAMP"))
        return _double(value)

    def _values(self, name: str) -> list[Any]:
        """The values that the rules compare a column with."""
        return [v for c in self.model.conditions if c.column == name for v in values_of(c)]

    def _may_be_boolean(self, name: str) -> bool:
        return may_be_boolean(self.model.conditions, name) and self.kinds[name].decimal != ","

    def _needs_text_type(self, name: str) -> bool:
        """Whether a category, such as 007 or 1.5, may be spelt otherwise in a column of numbers."""
        pattern = r"0[0-9]+|-?[0-9]*\.[0-9]+|-?[0-9]{16,}"
        return any(re.fullmatch(pattern, str(value)) for value in self._values(name))

    def _column(self, name: str) -> exp.Column:
        if self.dialect == "sqlite":  # in double quotes, an absent column is silently a string
            return exp.Column(this=exp.Var(this="`" + name.replace("`", "``") + "`"))
        return exp.column(name, quoted=True)

    def _label(self, label: Label) -> exp.Expr:
        if isinstance(label, bool) and self.dialect == "sqlite":  # TRUE may be a column's name
            return _filled(f"(1 = {int(label)})")
        return sql_text.string(label) if isinstance(label, str) else exp.convert(label)

    def _sql(self, expression: exp.Expr) -> str:
        try:
            return expression.sql(self.dialect, unsupported_level=ErrorLevel.RAISE)
        except UnsupportedError as error:
            raise FgagentsError(f"{self.dialect} cannot express this model: {error}") from None


def _filled(template: str, dialect: str | None = None, **parts: exp.Expr) -> exp.Expr:
    """Parse SQL of our own, and put an expression in the place of each :name."""
    return exp.replace_placeholders(parse_one(template, dialect), **parts)


def _double(value: float) -> exp.Expr:
    """A literal that every database reads as this float."""
    text = number_text(float(np.clip(value, -1e308, 1e308)))
    # DuckDB takes a literal with no exponent for a DECIMAL, and rounds a long one badly.
    return exp.Literal(
        this=f"{text}e0" if len(text) > 15 and "e" not in text else text, is_string=False
    )


def _is_short(value: float) -> bool:
    """Whether a number has so few digits that a double may equal it by chance."""
    return float(f"{value:.12g}") == value


def _comment(text: str) -> str:
    """A SQL comment that the user's text cannot close or nest, and that has no semicolon."""
    safe = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)", " ", text).replace(";", ",")
    return f"  /* {safe} */"
