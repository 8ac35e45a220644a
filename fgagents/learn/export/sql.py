"""A model as one CASE expression, in the SQL that SQLite, PostgreSQL and DuckDB share.

A column may be typed, or be text as a CSV file was imported, so each test first cleans its cell.
These dialects share no regular expressions, so fewer formats are parsed than in the table reader.
"""

import itertools
import math
import re
import string
import unicodedata
from collections.abc import Iterable
from dataclasses import replace

from fgagents.errors import FgagentsError, quote
from fgagents.files.table import ColumnType
from fgagents.files.table.types.dates import POSIX_YEAR, date_text
from fgagents.files.table.types.numbers import POWERS
from fgagents.learn.conditions import (
    CHOICE_OPERATORS,
    SEPARATORS,
    Condition,
    Label,
    Rule,
    choices_key,
    threshold,
)
from fgagents.learn.export.spellings import accepted_spellings, boolean_words, may_be_boolean
from fgagents.learn.model import Model, check_row_by_row, padded_columns

_OPERATORS = {"<=": "<=", ">": ">", "==": "=", "!=": "<>"}
_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_CONTROL = re.compile(r"([\x00-\x08\x0a-\x1f\x7f-\x9f])")
_SPACES = " \t\N{NO-BREAK SPACE}"
_MOST_SPELLINGS = 16  # of one value, past which only the usual styles of letter case are listed
_EXPECTED = {
    "number": "Numbers: typed, or text such as 1234.5 with the marks and unit that were learnt.",
    "date": "Dates: typed, or text such as 2024-03-15 or 2024-03-15 09:30:00, in UTC.",
    "text": "Text: as it was learnt. A boolean may be typed, a word, or 1 and 0.",
}


def to_sql(model: Model) -> str:
    """The expression, with comments that say what it expects."""
    check_row_by_row(model, "export --to sql")
    kinds = [model.columns[condition.column] for condition in model.conditions]
    comments = [
        f"Predicts {quote(model.target)}. The first rule that holds decides.",
        *(text for kind, text in _EXPECTED.items() if any(k.kind == kind for k in kinds)),
        *(
            f"Dates in {quote(name)} may also be {_date_pattern(kind)}, with or without hh:mm:ss."
            for name in dict.fromkeys(condition.column for condition in model.conditions)
            if _date_pattern(kind := model.columns[name])
        ),
        "NULL and blanks are missing. So is a number or date in any other form, such as <5 or",
        "Mar 2024: give such a column its type first.",
    ]
    lines, padded = ["CASE", *map(_comment, comments)], padded_columns(model)
    for number, rule in enumerate(model.rules, 1):
        lines += [_comment(f"Rule {number}: {rule}"), f"  WHEN {_rule(rule, model, padded)}"]
        lines.append(f"  THEN {_literal(rule.label)}")
    if not model.rules:  # a CASE must have a WHEN
        lines.append(f"  WHEN 1 = 0 THEN {_literal(model.default)}")
    return "\n".join([*lines, f"  ELSE {_literal(model.default)}", "END\n"])


def _rule(rule: Rule, model: Model, padded: set[str]) -> str:
    """A rule as a SQL test. It may be NULL for false, which is safe if nothing negates it."""
    tests = [_condition(c, model, c.column in padded) for c in rule.conditions]
    if rule.spare:
        ones = (f"CASE WHEN {test} THEN 1 ELSE 0 END" for test in tests)
        return "\n     + ".join(ones) + f"\n     >= {rule.level}"
    return "\n   AND ".join(tests)


def _condition(condition: Condition, model: Model, padded: bool) -> str:
    name, op, value = condition
    kind, cell = model.columns[name], _identifier(name)
    if op in CHOICE_OPERATORS:
        test = _includes(cell, kind, str(value))
        return f"NOT {test}" if op == "excludes" else test
    if kind.kind == "text":
        texts, numeric = accepted_spellings(condition, kind)
        test = _text_test(cell, kind, texts, op == "!=", padded)
        if numeric:
            return _case(
                [(_is_text(cell), test)], _text_test(cell, kind, numeric, op == "!=", padded)
            )
        return test
    if kind.kind == "date":
        cell = _date(cell, kind)
    else:
        cell = _number(cell, kind, may_be_boolean(model.conditions, name))
    if isinstance(value, tuple):
        tests = [f"{cell} IS NULL"] if None in value else []
        if numbers := [repr(number) for number in value if number is not None]:
            tests.append(f"{cell} IN ({', '.join(numbers)})")
        return f"({' OR '.join(tests)})"
    if value is None:
        return f"{cell} IS NOT NULL" if op == "!=" else f"{cell} IS NULL"
    cut = _literal(value)
    if kind.kind == "date":
        cut = _comparable_date(_literal(date_text(threshold(value))))
    test = f"{cell} {_OPERATORS[op]} {cut}"
    return f"COALESCE({test}, 1 = 1)" if op == "!=" else test


def _text_test(cell: str, kind: ColumnType, texts: list[str], negated: bool, padded: bool) -> str:
    """A test of whether a text cell is one of `texts`."""
    key = f"CAST({cell} AS TEXT)"
    key = key if padded else f"TRIM({key}, '{_SPACES}')"
    if not kind.verbatim:
        key = f"LOWER({key})"
        texts = [form for text in texts for form in _lowered(text)]
        if any(" " in text for text in texts):
            key = _single_spaced(key)
    if not texts:
        return f"1 = {int(negated)}"
    return f"COALESCE({key}, '') {'NOT IN' if negated else 'IN'} ({_listed(texts)})"


def _includes(cell: str, kind: ColumnType, choice: str) -> str:
    """A test of whether a multiple-choice cell includes this choice. It is never NULL."""
    text = f"COALESCE(CAST({cell} AS TEXT), '')"
    text = _replaced(text, dict.fromkeys(SEPARATORS[1:], ";"))
    text = _replaced(_single_spaced(f"';' || {text} || ';'"), {"; ": ";", " ;": ";"})
    forms = [choices_key(choice, replace(kind, verbatim=True))]
    if not kind.verbatim:
        text, forms = f"LOWER({text})", _lowered(forms[0])
    # LIKE ignores letter case in SQLite alone, and the dialects share no other search in a string.
    tests = (f"REPLACE({text}, {_literal(form)}, '') <> {text}" for form in dict.fromkeys(forms))
    return f"({' OR '.join(tests)})"


def _single_spaced(text: str) -> str:
    for run in (*_SPACES[1:], "    ", "  ", "  "):  # up to ten spaces become one
        text = f"REPLACE({text}, '{run}', ' ')"
    return text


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


def _number(cell: str, kind: ColumnType, flag: bool) -> str:
    """A cell's number, or NULL. A bare CAST would fail on a blank, or in SQLite make it 0."""
    text = f"CAST({cell} AS TEXT)"
    signs = {kind.unit: ""} if kind.unit else {}
    if kind.magnitudes:
        longest_first = sorted(POWERS, key=lambda sign: (-len(sign), sign))  # "bn" before "b"
        signs |= {sign: f"e{POWERS[sign]}" for sign in longest_first if len(sign) < 3}
    bare = _replaced(text, signs)
    marks = {" ": ""} | ({".": "", ",": "."} if kind.decimal == "," else {",": ""})
    needs_cleaning = [f"{text} LIKE '%,%'", f"TRIM({text}) LIKE '% %'"]
    if signs:
        needs_cleaning.append(f"{bare} <> {text}")
    if kind.decimal == ",":
        needs_cleaning.append(f"({_is_text(cell)} AND TRIM({text}) LIKE '%.___')")
    cases = [
        (f"LOWER(TRIM({text})) IN ({_listed(boolean_words(n))})", str(n)) for n in (1, 0) if flag
    ]
    cases += [
        *((f"LOWER({text}) IN ('{s}inf', '{s}infinity')", f"{s}1e308") for s in ("", "-")),
        (f"TRIM({bare}, ' +-.,eE') = '' OR TRIM({bare}, ' +-.,eE{string.digits}') <> ''", "NULL"),
        (" OR ".join(needs_cleaning), _as_double(_replaced(bare, marks))),
    ]
    # A typed number is not passed through text, in which SQLite keeps only 15 digits.
    return _case(cases, _as_double(cell))


def _date(cell: str, kind: ColumnType) -> str:
    """A cell's date as text that sorts by time, or NULL."""
    text = f"TRIM(CAST({cell} AS TEXT))"
    iso, dashed = _replaced(text, {"/": "-", "T": " "}), _replaced(text, {"/": "-", ".": "-"})
    digits = f"TRIM(SUBSTR({text}, 1, 4) || SUBSTR({text}, 6, 2), '{string.digits}') = ''"
    cases = [(f"{iso} LIKE '____-__%' AND {digits}", iso)]
    # The three dialects share no search in a string, so each width of day and month is a case.
    for first, second in itertools.product((2, 1), repeat=2) if _date_pattern(kind) else ():
        parts = [
            ("'0' || " if size == 1 else "") + f"SUBSTR({text}, {start}, {size})"
            for start, size in ((1, first), (first + 2, second))
        ]
        month, day = parts if _date_pattern(kind).startswith("mm") else parts[::-1]
        at, like = first + second + 3, f"{dashed} || ' ' LIKE '{'_' * first}-{'_' * second}-"
        century, pivot = divmod(kind.first_year or POSIX_YEAR, 100)
        short = f"SUBSTR({text}, {at}, 2)"
        short = f"CASE WHEN {short} < '{pivot:02}' THEN {century + 1} ELSE {century} END || {short}"
        for size, year in ((2, short), (4, f"SUBSTR({text}, {at}, 4)")):
            date = f"{year} || '-' || {month} || '-' || {day} || SUBSTR({text}, {at + size})"
            cases.append((f"{like}{'_' * size} %'", date))
    return _comparable_date(_case(cases, "NULL"))


def _date_pattern(kind: ColumnType) -> str:
    """The learnt date format, "dd/mm/yyyy" or "mm/dd/yyyy", or "" if it is neither."""
    given = re.match(r"%(d[-/.]%m|m[-/.]%d)[-/.]%[Yy]", kind.date_format)
    first = given[1][0] if given else kind.date_order[:1]
    return {"d": "dd/mm/yyyy", "m": "mm/dd/yyyy"}.get(first, "")


def _is_text(cell: str) -> str:
    """A test of whether a cell is stored as text. PostgreSQL lacks TYPEOF, so use it sparingly."""
    return f"TYPEOF({cell}) IN ('text', 'VARCHAR')"


def _replaced(text: str, changes: dict[str, str]) -> str:
    for old, new in changes.items():
        text = f"REPLACE({text}, {_literal(old)}, {_literal(new)})"
    return text


def _comparable_date(iso: str) -> str:
    """An ISO date without trailing zeros, so that a date equals its midnight. Order is kept."""
    return f"RTRIM({iso}, '0:.+Z ')"


def _case(cases: list[tuple[str, str]], otherwise: str) -> str:
    lines = [*(f"WHEN {test} THEN {value}" for test, value in cases), f"ELSE {otherwise} END"]
    return "CASE " + "\n            ".join(lines)


def _as_double(expression: str) -> str:
    return f"CAST({expression} AS DOUBLE PRECISION)"


def _identifier(name: str) -> str:
    if "\0" in name:
        raise FgagentsError(f"SQL cannot name the column {quote(name)}: rename it, and learn again")
    return '"' + name.replace('"', '""') + '"'


def _literal(value: Label) -> str:
    """A SQL literal. Control characters are written as CHAR(n), so that they survive pasting."""
    if isinstance(value, bool):
        return f"(1 = {int(value)})"  # SQLite would take TRUE for a column of that name
    if not isinstance(value, str):
        return repr(value)
    parts = [
        f"CHAR({ord(part)})" if _CONTROL.fullmatch(part) else "'" + part.replace("'", "''") + "'"
        for part in _CONTROL.split(value)
    ]
    return " || ".join(parts)


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(map(_literal, dict.fromkeys(texts)))


def _comment(text: str) -> str:
    """A SQL comment that the user's text cannot close or nest, and that has no semicolon."""
    safe = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)", " ", text).replace(";", ",")
    return f"  /* {safe} */"
