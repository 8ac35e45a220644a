"""A model's rules as a SQL CASE. A subclass of `SqlWriter` says how a database reads a cell."""

import itertools
import math
import re
import string
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace

from fgagents.errors import FgagentsError, quote
from fgagents.tables.conditions import (
    CHOICE_OPERATORS,
    SEPARATORS,
    Condition,
    Label,
    Rule,
    Single,
    choices_key,
    threshold,
    values_of,
)
from fgagents.tables.export.spellings import accepted_spellings, boolean_words, may_be_boolean
from fgagents.tables.model import Model, padded_columns, type_to_read

_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_CONTROL = re.compile(r"([\x00-\x08\x0a-\x1f\x7f-\x9f])")
_MOST_SPELLINGS = 16  # of one value, past which only the usual styles of letter case are listed


class SqlWriter(ABC):
    """Writes a model as one expression. A test may be NULL for false, so none is negated bare."""

    quote_mark = '"'
    white_space = " \t\N{NO-BREAK SPACE}\n"

    def __init__(self, model: Model) -> None:
        self.model, self.padded = model, padded_columns(model)
        self.kinds = {c.column: type_to_read(model, c.column) for c in model.conditions}

    @abstractmethod
    def expression(self) -> str:
        """The whole export, with comments that say what it assumes."""

    @abstractmethod
    def compare(self, name: str, op: str, value: float) -> str:
        """A test of a number, or of a date in seconds, by <=, > or =. A missing cell fails it."""

    @abstractmethod
    def is_missing(self, name: str) -> str:
        """A test of whether a number or a date is missing."""

    @abstractmethod
    def is_text(self, name: str) -> str:
        """A test of whether a cell is stored as text."""

    @abstractmethod
    def control(self, character: str) -> str:
        """A control character, in a form that survives pasting."""

    def case(self, comments: Iterable[str], unreadable: str, numbered: bool = False) -> str:
        """The CASE, which is NULL where `unreadable` holds. `numbered` puts a comment on rules."""
        first = f"Predicts {quote(self.model.target)}. The first rule that holds decides."
        lines = ["CASE", *map(_comment, [first, *comments])]
        if unreadable or not self.model.rules:  # a CASE must have a WHEN
            lines.append(f"  WHEN {unreadable or '1 = 0'} THEN NULL")
        for number, rule in enumerate(self.model.rules, 1):
            if numbered:
                lines.append(_comment(f"Rule {number}: {rule}"))
            lines.append(f"  WHEN {self._rule(rule)} THEN {self.literal(rule.label)}")
        return "\n".join([*lines, f"  ELSE {self.literal(self.model.default)}", "END"])

    def names(self, *kinds: str) -> list[str]:
        """The columns of these kinds that the rules use."""
        return [name for name, kind in self.kinds.items() if kind.kind in kinds]

    def values_used(self, name: str) -> list[Single]:
        """The values that the rules compare this column with. None stands for missing."""
        own = (condition for condition in self.model.conditions if condition.column == name)
        return [value for condition in own for value in values_of(condition)]

    def boolean_cases(self, name: str, text: str) -> list[tuple[str, str]]:
        """(test, digit) pairs for the words for true and false, if the column may hold those."""
        return [
            (f"LOWER(TRIM({text})) IN ({self.listed(boolean_words(digit))})", str(digit))
            for digit in (1, 0)
            if may_be_boolean(self.model.conditions, name)
        ]

    def check_iso_order(self, name: str) -> None:
        """Refuse a column of dates whose text would pass for ISO 8601, but means another day."""
        if re.match("%Y.%d", form := self.kinds[name].date_format):
            raise FgagentsError(
                f"this SQL would misread the dates of {quote(name)}, which are in the form {form}: "
                "give --to python, or --dialect duckdb or postgres on a column of type DATE"
            )

    def _rule(self, rule: Rule) -> str:
        tests = list(map(self._condition, rule.conditions))
        if rule.spare:
            ones = (f"CASE WHEN {test} THEN 1 ELSE 0 END" for test in tests)
            return "\n     + ".join(ones) + f"\n     >= {rule.level}"
        return "\n   AND ".join(tests)

    def _condition(self, condition: Condition) -> str:
        name, op, value = condition[:3]
        if op in CHOICE_OPERATORS:
            test = self._includes(name, str(value))
            return f"NOT {test}" if op == "excludes" else test
        if self.kinds[name].kind == "text":
            texts, numeric = accepted_spellings(condition, self.kinds[name])
            test = self._is_among(name, texts, op == "!=")
            if numeric:
                return case_of(
                    [(self.is_text(name), test)], self._is_among(name, numeric, op == "!=")
                )
            return test
        if op in ("<=", ">"):
            return self.compare(name, op, threshold(value))
        tests = [
            self.is_missing(name) if one is None else self.compare(name, "=", threshold(one))
            for one in values_of(condition)
        ]
        if op == "!=":
            return f"NOT COALESCE({tests[0]}, 1 = 0)"
        return tests[0] if len(tests) == 1 else f"({' OR '.join(tests)})"

    def text(self, name: str, single_spaced: bool = True) -> str:
        """A cell as text that is never NULL: trimmed, and lowered unless its column is verbatim."""
        text = f"COALESCE({self.raw_text(name)}, '')"
        if name not in self.padded:
            text = f"TRIM({text}, {self.literal(self.white_space)})"
        if self.kinds[name].verbatim:
            return text
        spaced = any(len(str(value).split()) > 1 for value in self.values_used(name))
        return f"LOWER({self._single_spaced(text) if spaced and single_spaced else text})"

    def raw_text(self, name: str) -> str:
        """A cell of any type as text."""
        return f"CAST({self.identifier(name)} AS TEXT)"

    def _is_among(self, name: str, texts: list[str], negated: bool) -> str:
        if not self.kinds[name].verbatim:
            texts = [form for text in texts for form in _lowered(text)]
        if not texts:
            return f"1 = {int(negated)}"
        if len(set(texts)) == 1:
            return f"{self.text(name)} {'<>' if negated else '='} {self.literal(texts[0])}"
        return f"{self.text(name)} {'NOT IN' if negated else 'IN'} ({self.listed(texts)})"

    def _includes(self, name: str, choice: str) -> str:
        """A test of whether a multiple-choice cell includes this choice. It is never NULL."""
        kind = self.kinds[name]
        text = self.replaced(
            self.text(name, single_spaced=False), dict.fromkeys(SEPARATORS[1:], ";")
        )
        text = self.replaced(self._single_spaced(f"';' || {text} || ';'"), {"; ": ";", " ;": ";"})
        key = choices_key(choice, replace(kind, verbatim=True))
        forms = dict.fromkeys([key] if kind.verbatim else _lowered(key))
        # LIKE ignores letter case in SQLite alone, and the three share no other search in a string.
        tests = (f"REPLACE({text}, {self.literal(form)}, '') <> {text}" for form in forms)
        return f"({' OR '.join(tests)})"

    def _single_spaced(self, text: str) -> str:
        for run in (*self.white_space[1:], "    ", "  ", "  "):  # up to ten spaces become one
            text = self.replaced(text, {run: " "})
        return text

    def replaced(self, text: str, changes: dict[str, str]) -> str:
        """An expression with each key of `changes` replaced by its value, in turn."""
        for old, new in changes.items():
            text = f"REPLACE({text}, {self.literal(old)}, {self.literal(new)})"
        return text

    def identifier(self, name: str) -> str:
        if "\0" in name:
            raise FgagentsError(
                f"SQL cannot name the column {quote(name)}: rename it, and learn again"
            )
        return (
            self.quote_mark + name.replace(self.quote_mark, 2 * self.quote_mark) + self.quote_mark
        )

    def literal(self, value: Label) -> str:
        if isinstance(value, bool):
            return f"(1 = {int(value)})"  # SQLite would take TRUE for a column of that name
        if not isinstance(value, str):
            return repr(value)
        parts = [part for part in _CONTROL.split(value) if part] or [""]
        return " || ".join(
            self.control(part) if _CONTROL.fullmatch(part) else self.string(part) for part in parts
        )

    def string(self, text: str) -> str:
        return "'" + text.replace("'", "''") + "'"

    def listed(self, texts: Iterable[str]) -> str:
        return ", ".join(map(self.literal, dict.fromkeys(texts)))


def double(value: float) -> str:
    """A literal that every database reads as this float."""
    text = repr(float(value)).removesuffix(".0")
    if math.isinf(value):
        return f"{math.copysign(1e308, value)}"
    # DuckDB takes a literal with no exponent for a DECIMAL, and rounds a long one badly.
    return f"{text}e0" if len(text) > 15 and "e" not in text else text


def case_of(cases: list[tuple[str, str]], otherwise: str = "") -> str:
    """A CASE of (test, value) pairs, each on its own line."""
    lines = "\n         ".join(f"WHEN {test} THEN {value}" for test, value in cases)
    return f"CASE {lines} ELSE {otherwise} END" if otherwise else f"CASE {lines} END"


def _lowered(written: str) -> list[str]:
    """Every result of LOWER on this text in any letter case. SQLite's lowers only A to Z."""
    text = unicodedata.normalize("NFC", " ".join(written.split()))
    letters = [dict.fromkeys(_cases(letter)) for letter in text]
    forms = [*_cases(text), text.capitalize().translate(_ASCII_LOWER)]
    if math.prod(map(len, letters)) <= _MOST_SPELLINGS:
        forms += map("".join, itertools.product(*letters))
    forms += [unicodedata.normalize("NFD", form).translate(_ASCII_LOWER) for form in forms]
    if _CONTROL.search(written):  # a line break inside a cell is not made a space
        forms.append(written.strip().translate(_ASCII_LOWER))
    return forms


def _cases(text: str) -> list[str]:
    forms = (text, text.lower(), text.upper(), text.title())
    return [form.translate(_ASCII_LOWER) for form in forms if form.casefold() == text.casefold()]


def _comment(text: str) -> str:
    """A SQL comment that the user's text cannot close or nest, and that has no semicolon."""
    safe = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)", " ", text).replace(";", ",")
    return f"  /* {safe} */"
