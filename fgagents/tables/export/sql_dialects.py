"""Short SQL for one database: the rules as they read, and below them how each column is read.

A model does not know a column's SQL type, so the reading asks the database for it. A number or a
date becomes a double, or NULL if it is missing, or 'NaN' if only `predict` might read it.
"""

import itertools
import re
from abc import abstractmethod

from fgagents.errors import FgagentsError, quote
from fgagents.tables.export.sql import SqlWriter, case_of, double
from fgagents.tables.types.dates import date_text
from fgagents.tables.types.missing_codes import code_values

# Its digits are limited so that no match overflows a double.
_PLAIN_NUMBER = "^ *[-+]?([0-9]{0,99}[.]?[0-9]{1,99}(e[-+]?[0-9]{1,2})?|inf(inity)?) *$"
_NUMBER_TYPE = "^(double|real|numeric|integer|bigint)"  # the usual ones, which need no such check
_NO_NUMBER = "[0-9V][-/:][0-9]"  # such as 1-2 and #DIV/0!, which are missing for `predict` too


class _DialectWriter(SqlWriter):
    """Reads each column once, under its own name, for a CASE that uses only those names."""

    title: str
    ignores_case = True  # in names

    @abstractmethod
    def bound(self, case: str) -> str:
        """The CASE, in a scope where each column's name stands for its value as read."""

    @abstractmethod
    def moment(self, iso: str) -> str:
        """A time in UTC as seconds since 1970."""

    def expression(self) -> str:
        seen: dict[bytes, str] = {}
        for name in self.kinds if self.ignores_case else ():
            if (other := seen.setdefault(name.encode(errors="replace").lower(), name)) != name:
                raise FgagentsError(
                    f"{self.title} cannot tell the columns {quote(other)} and {quote(name)} "
                    "apart: rename one, and learn again"
                )
        comments = [f"For {self.title}, on typed columns. A time with no zone is in UTC."]
        if values := ", ".join(map(self._value, self.names("number", "date"))):
            comments.append("A number or a date in text that is not plain, such as 5%, gives NULL.")
        case = self.case(comments, values and f"'NaN' IN ({values})")
        return f"{self.bound(case) if self.kinds else case}\n"

    def _value(self, name: str) -> str:
        return self.identifier(name)

    def _constant(self, name: str, value: float) -> str:
        return self.moment(date_text(value)) if self.kinds[name].kind == "date" else double(value)

    def compare(self, name: str, op: str, value: float) -> str:
        return f"{self._value(name)} {op} {self._constant(name, value)}"

    def is_missing(self, name: str) -> str:
        return f"{self._value(name)} IS NULL"

    def text(self, name: str, single_spaced: bool = True) -> str:
        return self._value(name)

    def is_text(self, name: str) -> str:
        return self._value(f"text {name}")

    def fields(self) -> dict[str, str]:
        """Each name that the rules use, and its expression."""
        readers = {"number": self.read_number, "date": self.read_date, "text": self.read_text}
        fields = {}
        for name, kind in self.kinds.items():
            fields[name] = readers[kind.kind](name)
            for code in code_values(kind):
                fields[name] = f"NULLIF({fields[name]}, {self._constant(name, code)})"
            if any(re.fullmatch("0[0-9]+", str(value)) for value in self.values_used(name)):
                fields[f"text {name}"] = self.stored_as_text(self.identifier(name))
        return {self.identifier(name): field for name, field in fields.items()}

    @abstractmethod
    def read_number(self, name: str) -> str:
        """A column's cell as a double."""

    @abstractmethod
    def read_date(self, name: str) -> str:
        """A column's cell as seconds since 1970."""

    def read_text(self, name: str) -> str:
        return super().text(name)

    @abstractmethod
    def stored_as_text(self, cell: str) -> str:
        """A test of a cell's type."""


class _SqliteWriter(_DialectWriter):
    title = "SQLite"
    white_space = SqlWriter.white_space + "\r"
    quote_mark = "`"  # in double quotes, a name that is no column's is silently a string

    def bound(self, case: str) -> str:
        fields = (f"\n  {field} AS {name}" for name, field in self.fields().items())
        return f"(SELECT {case} FROM (SELECT{','.join(fields)}))"

    def read_number(self, name: str) -> str:
        cell = self.identifier(name)
        # The comparison converts text only if all of it is a number.
        cases = [(f"{cell} = CAST({cell} AS NUMERIC)", f"CAST({cell} AS REAL)")]
        if self.kinds[name].decimal == ",":
            cases.insert(0, (f"{self.stored_as_text(cell)} AND TRIM({cell}) LIKE '%.___'", "'NaN'"))
        cases += self.boolean_cases(name, cell)
        doubtful = f"{cell} GLOB '*[0-9]*' AND {cell} NOT GLOB '*{_NO_NUMBER}*'"
        return case_of([*cases, (f"{doubtful} OR {cell} LIKE '%inf%'", "'NaN'")])

    def read_date(self, name: str) -> str:
        self.check_iso_order(name)
        cell = self.identifier(name)
        day, rest = f"SUBSTR({cell}, 1, 10)", f"SUBSTR({cell}, 20)"
        # The fraction of a second is added apart, since STRFTIME rounds it.
        whole = f"STRFTIME('%s', SUBSTR({cell}, 1, 19) || LTRIM({rest}, '.0123456789'))"
        seconds = f"COALESCE({whole} + ('0' || {rest}), 'NaN')"
        is_iso = f"DATE({day}, '+0 days') = {day}"
        return case_of([(is_iso, seconds), (f"{cell} GLOB '*[0-9]*[0-9]*[0-9]*'", "'NaN'")])

    def moment(self, iso: str) -> str:
        whole, _, fraction = iso.partition(".")
        return f"STRFTIME('%s', '{whole}') + {'0.' + fraction if fraction else 0}"

    def stored_as_text(self, cell: str) -> str:
        return f"TYPEOF({cell}) = 'text'"

    def control(self, character: str) -> str:
        return f"CHAR({ord(character)})"


class _TypedWriter(_DialectWriter):
    """What PostgreSQL and DuckDB share: a type for each column, and regular expressions."""

    spaces: str  # a literal pattern for a run of white space

    @property
    def array(self) -> str:
        """A name for the array of a row's numbers, which hides no column."""
        names = ("numbers" + "_" * count for count in itertools.count())
        return next(name for name in names if name not in map(str.lower, self.kinds))

    @abstractmethod
    def matches(self, text: str, pattern: str) -> str:
        """A test of whether the text holds a match, in any letter case."""

    @abstractmethod
    def type_of(self, cell: str) -> str:
        """The name of a cell's type."""

    def stored_as_text(self, cell: str) -> str:
        return self.matches(self.type_of(cell), "text|char")

    def read_number(self, name: str) -> str:
        # `bound` converts all of `typed_cells` into the array, so that `number` is written once.
        return f"{self.array}[{self.names('number').index(name) + 1}]"

    def with_booleans(self, name: str, text: str) -> str:
        """A cell's text, with a digit for true or false if its column may hold those."""
        cases = [(test, f"'{digit}'") for test, digit in self.boolean_cases(name, text)]
        return case_of(cases, text) if cases else text

    def typed_cells(self) -> list[str]:
        """For each column of numbers: its type's name, and its cell as text."""
        cells = {name: self.identifier(name) for name in self.names("number")}
        return [
            f"{self.type_of(cell)}, {self.with_booleans(name, f'{cell}::TEXT')}"
            for name, cell in cells.items()
        ]

    def number(self, kind: str, cell: str, special: list[tuple[str, str]]) -> str:
        """A number from its type and its text, in which a REAL's 1.1 is exactly 1.1."""
        is_text = self.matches(kind, "text|char")
        cases = [(f"COALESCE(LOWER({cell}), 'nan') IN ('nan', '-nan')", "NULL"), *special]
        if any(own.decimal == "," for own in self.kinds.values()):
            cases.append((f"{is_text} AND TRIM({cell}) LIKE '%.___'", "'NaN'"))
        plain = f"{self.matches(kind, _NUMBER_TYPE)} OR {self.matches(cell, _PLAIN_NUMBER)}"
        doubtful = f"{self.matches(cell, '[0-9]')} AND NOT {self.matches(cell, _NO_NUMBER)}"
        return case_of(
            [*cases, (plain, f"{cell}::FLOAT8"), (f"NOT {is_text} OR {doubtful}", "'NaN'")]
        )

    def read_text(self, name: str) -> str:
        cell = self.identifier(name)
        text = f"{cell}::TEXT"
        if any(re.fullmatch("-?[0-9.]+|None", str(value)) for value in self.values_used(name)):
            # A typed 1.50 is the category 1.5, and a NaN is missing.
            zeros = self.literal(r"^nan$|[.]0+$|([.][0-9]*[1-9])0+$"), self.literal(r"\1")
            short = f"REGEXP_REPLACE({text}, {', '.join(zeros)}, 'i')"
            text = case_of([(self.stored_as_text(cell), text)], short)
        text = f"COALESCE({text}, '')"
        if name in self.padded:
            return text
        if self.kinds[name].verbatim:
            return (
                f"REGEXP_REPLACE({text}, {self.literal(f'^{self.spaces}|{self.spaces}$')}, '', 'g')"
            )
        return f"LOWER(TRIM(REGEXP_REPLACE({text}, {self.literal(self.spaces)}, ' ', 'g')))"

    def control(self, character: str) -> str:
        return f"CHR({ord(character)})"


class _DuckDbWriter(_TypedWriter):
    title, spaces = "DuckDB", r"[\s\pZ]+"

    def bound(self, case: str) -> str:
        # List comprehensions name the values here. A subquery would be a join, which reorders rows.
        fields = (f"\n  {name} := {field}" for name, field in self.fields().items())
        row = f"STRUCT_PACK({','.join(fields)})"
        if cells := ",".join(f"\n  [{cell}]" for cell in self.typed_cells()):
            special = [
                ("cell[1] = 'INTERVAL'", "EPOCH(cell[2]::INTERVAL)"),
                ("cell[1] = 'BOOLEAN'", "cell[2]::BOOLEAN::INT"),
            ]
            number = self.number("cell[1]", "cell[2]", special)
            row += f"\nFOR {self.array} IN [[\n    {number}\nFOR cell IN [{cells}]]]"
        return f"[{case} FOR typed IN [{row}]][1]"

    def _value(self, name: str) -> str:
        return f"typed[{self.string(name)}]"  # after a dot, a column called typed would come first

    def read_date(self, name: str) -> str:
        cell = self.identifier(name)  # EPOCH is NULL for 'infinity'
        return f"COALESCE(EPOCH({cell}), TRY_CAST({cell}::TEXT AS DOUBLE))"

    def moment(self, iso: str) -> str:
        return f"EPOCH(TIMESTAMP '{iso}')"

    def matches(self, text: str, pattern: str) -> str:
        return f"REGEXP_MATCHES({text}, '{pattern}', 'i')"

    def type_of(self, cell: str) -> str:
        return f"TYPEOF({cell})"


class _PostgresWriter(_TypedWriter):
    title, ignores_case, spaces = "PostgreSQL", False, r"[\s\u00a0]+"

    def bound(self, case: str) -> str:
        fields = ",".join(f"\n  {field} AS {name}" for name, field in self.fields().items())
        if cells := ",".join(f"\n  ({cell})" for cell in self.typed_cells()):
            special = [
                ("type = 'interval'", "DATE_PART('epoch', cell::INTERVAL)"),
                ("type = 'money'", "cell::MONEY::NUMERIC"),
                ("type = 'boolean'", "cell::BOOLEAN::INT"),
            ]
            number = self.number("type", "cell", special)
            # OFFSET 0 keeps the array from being computed again at each use.
            fields += (
                f"\nFROM (SELECT ARRAY(SELECT\n    {number}\nFROM (VALUES{cells}"
                f"\n) AS cells (type, cell)) AS {self.array} OFFSET 0) AS converted"
            )
        return f"(SELECT {case} FROM (SELECT{fields}) AS typed)"

    def read_date(self, name: str) -> str:
        return f"DATE_PART('epoch', {self.identifier(name)})"

    def moment(self, iso: str) -> str:
        return f"DATE_PART('epoch', TIMESTAMP '{iso}')"

    def matches(self, text: str, pattern: str) -> str:
        return f"{text} ~* '{pattern}'"

    def type_of(self, cell: str) -> str:
        return f"PG_TYPEOF({cell})::TEXT"

    def string(self, text: str) -> str:
        # In E'...' a backslash means the same whatever standard_conforming_strings is.
        return (
            "E" + super().string(text.replace("\\", "\\\\"))
            if "\\" in text
            else super().string(text)
        )

    def control(self, character: str) -> str:
        if character == "\0":
            raise FgagentsError("a rule's value holds a NUL, which PostgreSQL's text cannot")
        return super().control(character)


DIALECTS: dict[str, type[SqlWriter]] = {
    "sqlite": _SqliteWriter,
    "duckdb": _DuckDbWriter,
    "postgres": _PostgresWriter,
}
