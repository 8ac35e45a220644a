"""A model as one CASE expression, in the SQL that SQLite, PostgreSQL and DuckDB share.

A column may be typed, or be text as a CSV file was imported, so each test first cleans its cell.
The three share no regular expressions, so fewer formats are parsed than in the table reader.
"""

import itertools
import re
import string

from fgagents.durations import DAY
from fgagents.errors import quote
from fgagents.tables import ColumnType
from fgagents.tables.conditions import threshold
from fgagents.tables.export.sql import SqlWriter, case_of, double
from fgagents.tables.types.dates import POSIX_YEAR, date_text
from fgagents.tables.types.missing_codes import code_values
from fgagents.tables.types.numbers import POWERS

_DIGITS = string.digits
_IN_SQLITE = "'a' LIKE 'A'"
_NUMERALS = f" +-.,eE{_DIGITS}"
# What else `predict` reads in a number: bounds, brackets, currencies and magnitudes.
_DECORATIONS = "()<>=≤≥'%‰$¢£¥€₹₽₩₺USDERGBPCHFJYKMkrzłč\N{MINUS SIGN}\u2019\xa0\u202f"
_ASSUMED = {
    "number": "Numbers: typed, or text such as 1234.5 with the marks and unit that were learnt. "
    "An INTERVAL, or a BOOLEAN in a rule on more than 0 and 1, is an error: give --dialect.",
    "date": "Dates: typed, or text such as 2024-03-15 or 2024-03-15 09:30:00. No zone means UTC.",
    "text": "Text: as it was learnt. A boolean may be typed, a word, or 1 and 0.",
}


class PortableWriter(SqlWriter):
    """Writes the SQL that needs no dialect."""

    def expression(self) -> str:
        comments = [
            "For SQLite, DuckDB and PostgreSQL at their default settings for LIKE and backslashes,",
            "and not for MySQL. fgagents export --dialect gives shorter SQL for typed columns.",
            *(text for kind, text in _ASSUMED.items() if self.names(kind)),
            *(
                f"Dates in {quote(name)} may also be {pattern}, with or without hh:mm:ss."
                for name, kind in self.kinds.items()
                if (pattern := _date_pattern(kind))
            ),
            "NULL, NaN, blanks and text such as 1-2 are missing. A number or date in another form,",
            "such as <5 or Mar 2024, makes the answer NULL: give such a column its type first.",
        ]
        unreadable = [
            *map(self._unreadable_number, self.names("number")),
            *map(self._unreadable_date, self.names("date")),
        ]
        return self.case(comments, "\n    OR ".join(unreadable), numbered=True) + "\n"

    def control(self, character: str) -> str:
        # The three share no function for it. CHAR is SQLite's, and an error in the others.
        return "'\n'" if character == "\n" else f"CHAR({ord(character)})"

    def is_text(self, name: str) -> str:
        cell = self.identifier(name)
        # SQLite's cells have their own types, and there every number is less than any text.
        alike = f"(COALESCE({cell}, {cell}) < ' 0') = ({self.raw_text(name)} < ' 0')"
        return f"({_keeps(cell, ' 0')} AND {alike})"

    def compare(self, name: str, op: str, value: float) -> str:
        if self.kinds[name].kind == "number":
            return f"{self._number(name)} {op} {double(value)}"
        cell, cut = self.identifier(name), _comparable_date(f"'{date_text(value)}'")
        typed = [_compare_typed(cell, op, value)]
        typed += [f"NOT {test}" for test in self._typed_codes(name)]
        return case_of(
            [(_is_typed_date(cell), " AND ".join(typed))], f"{self._date(name)} {op} {cut}"
        )

    def is_missing(self, name: str) -> str:
        if self.kinds[name].kind == "number":
            return f"{self._number(name)} IS NULL"
        typed = " OR ".join(self._typed_codes(name)) or "1 = 0"
        return case_of(
            [(_is_typed_date(self.identifier(name)), typed)], f"{self._date(name)} IS NULL"
        )

    def _typed_codes(self, name: str) -> list[str]:
        cell = self.identifier(name)
        return [f"({_compare_typed(cell, '=', code)})" for code in code_values(self.kinds[name])]

    def _bare(self, name: str) -> str:
        """A number's text without its unit, and with an exponent for a suffix such as K."""
        kind = self.kinds[name]
        signs = {kind.unit: ""} if kind.unit else {}
        if kind.magnitudes:
            longest_first = sorted(POWERS, key=lambda sign: (-len(sign), sign))  # "bn" before "b"
            # No whole words, since SQLite's parser takes only some thirty nested calls.
            signs |= {sign: f"e{POWERS[sign]}" for sign in longest_first if len(sign) < 3}
        return self.replaced(self.raw_text(name), signs)

    def _number(self, name: str) -> str:
        """A cell's number, or NULL. A bare CAST would fail on 1-2, or in SQLite make it 1."""
        kind, cell, text = self.kinds[name], self.identifier(name), self.raw_text(name)
        word, bare = f"LOWER(TRIM({text}))", f"LOWER(TRIM({self._bare(name)}))"
        cases = [(f"{word} IN ('{s}inf', '{s}infinity')", f"{s}1e308") for s in ("", "-")]
        if booleans := self.boolean_cases(name, text):
            cases += booleans
        else:
            # A REAL's 1.1 is exact only as text. But SQLite's text keeps just 15 digits, and the
            # text of MONEY has signs.
            direct = f"{_IN_SQLITE} OR TRIM({text}, '-+.e{_DIGITS}') <> ''"
            typed = case_of([(direct, f"CAST({cell} AS NUMERIC)")], _as_double(text))
            cases += [(f"{word} IN ('nan', '-nan')", "NULL"), (f"NOT {self.is_text(name)}", typed)]
        exponent = f"SUBSTR({bare}, LENGTH(RTRIM({bare}, '{_DIGITS}')) + 1)"
        malformed = [
            f"TRIM({bare}, '{_NUMERALS}') <> ''",
            f"LTRIM({bare} || 'e', ' +-.,') LIKE 'e%'",
            f"RTRIM({bare}, ' +-.,') LIKE '%e'",
            f"REPLACE(REPLACE({bare}, '+', '-'), 'e-', 'e') LIKE '_%-%'",
            f"REPLACE(REPLACE(REPLACE({bare}, ',', '.'), ' ', '.'), 'e', '.e') LIKE '%e%.%'",
            f"LENGTH({bare}) > 99",
        ]
        marks = [{" ": "", ",": ""}, {" ": "", ".": "", ",": "."}]
        point, comma = (self.replaced(bare, changes) for changes in marks)
        cases += [
            (" OR ".join(malformed), "NULL"),
            (f"{bare} LIKE '%e%' AND LENGTH({exponent}) > 2", "NULL"),  # it might overflow
        ]
        if kind.decimal == ",":
            grouped = f"{bare} LIKE '%,%' OR {bare} LIKE '%.___'"
            cases += [(f"{bare} LIKE '%,%,%'", "NULL"), (grouped, _as_double(comma))]
        number = case_of([*cases, (f"{bare} NOT LIKE '%.%.%'", _as_double(point))])
        for code in code_values(kind):
            number = f"NULLIF({number}, {double(code)})"
        return number

    def _unreadable_number(self, name: str) -> str:
        """A test for text that `_number` would take wrongly, and that `predict` may read."""
        kind, bare = self.kinds[name], f"TRIM({self._bare(name)})"
        decorations = self.literal(_DECORATIONS + _NUMERALS.removesuffix(_DIGITS))
        forms = [
            f"TRIM({bare}, '{_NUMERALS}') <> ''",
            f"RTRIM({bare}, '+-') <> {bare}",
            f"REPLACE(REPLACE(LOWER({bare}), '+', ''), '-', '') LIKE '%e___'",
        ]
        point, group = ",." if kind.decimal == "," else ".,"
        marked = self.replaced(bare, {" e": "e", "- ": "-", " ": group})
        grouped = f"{marked} LIKE '%{group}%'"
        if point == ",":  # a lone dot is a decimal point, unless three digits follow
            grouped += f" AND ({bare} LIKE '% %' OR {bare} LIKE '%,%' OR {bare} LIKE '%.%.%')"
            forms.append(f"{bare} LIKE '%,%,%'")
        thousands = f"REPLACE({marked}, 'e', '{point}') || '{point}' LIKE '%_{group}___{point}%'"
        forms += [
            f"{grouped} AND NOT {thousands}",
            f"{marked} LIKE '%{point}%{group}%' OR {marked} LIKE '%{group}_{group}%'",
            f"{bare} LIKE '%{point}___{point}%' OR {bare} LIKE '%,' OR LENGTH({bare}) > 99",
        ]
        only_those = f"TRIM({bare}, {decorations} || '{_DIGITS}') = ''"
        has_digit = f"TRIM({bare}, {decorations}) <> ''"
        # A CASE fixes the order, since DuckDB cannot put `is_text` to a BOOLEAN.
        doubtful = f"{only_those} AND {has_digit} AND ({' OR '.join(forms)})"
        for word in POWERS if kind.magnitudes else ():
            doubtful += f" OR {self.raw_text(name)} LIKE '%{word}%'" if len(word) > 2 else ""
        return case_of([(doubtful, self.is_text(name))])

    def _iso(self, name: str) -> str:
        """A text cell with its date as yyyy-mm-dd, or NULL."""
        self.check_iso_order(name)
        kind, text = self.kinds[name], f"TRIM({self.raw_text(name)})"
        iso = self.replaced(text, {"/": "-", "T": " "})
        dashed = self.replaced(text, {"/": "-", ".": "-"})
        month = f"{iso} LIKE '____-__' AND TRIM(SUBSTR({text}, 1, 4), '{_DIGITS}') = ''"
        cases = [(f"{iso} LIKE '____-__-__%'", iso), (month, f"{iso} || '-01'")]
        # The three share no search in a string, so each width of day and month is a case.
        for first, second in itertools.product((2, 1), repeat=2) if _date_pattern(kind) else ():
            parts = [
                ("'0' || " if size == 1 else "") + f"SUBSTR({text}, {start}, {size})"
                for start, size in ((1, first), (first + 2, second))
            ]
            month, day = parts if _date_pattern(kind).startswith("mm") else parts[::-1]
            at, like = first + second + 3, f"{dashed} || ' ' LIKE '{'_' * first}-{'_' * second}-"
            century, pivot = divmod(kind.first_year or POSIX_YEAR, 100)
            short = f"SUBSTR({text}, {at}, 2)"
            short = (
                f"CASE WHEN {short} < '{pivot:02}' THEN {century + 1} ELSE {century} END || {short}"
            )
            for size, year in ((2, short), (4, f"SUBSTR({text}, {at}, 4)")):
                date = f"{year} || '-' || {month} || '-' || {day} || SUBSTR({text}, {at + size})"
                cases.append((f"{like}{'_' * size} %'", date))
        return case_of(cases)

    def _date(self, name: str) -> str:
        """A text cell's date as text that sorts by time, or NULL."""
        date = _comparable_date(self._iso(name))
        for code in code_values(self.kinds[name]):
            date = f"NULLIF({date}, {_comparable_date(self.literal(date_text(code)))})"
        return date

    def _unreadable_date(self, name: str) -> str:
        """A test for text with digits that is no valid date, or whose zone or hour may matter."""
        cell, text, iso = self.identifier(name), self.raw_text(name), self._iso(name)
        no_digits = self.literal(f"{string.ascii_letters} #!?()<>-./")
        day = f"SUBSTR({iso}, 6, 5)"
        valid = (
            f"TRIM(SUBSTR({iso}, 1, 10), '-{_DIGITS}') = '' AND {day} BETWEEN '01-01' AND '12-31' "
            f"AND SUBSTR({iso}, 9, 2) BETWEEN '01' AND '31' "
            f"AND {day} NOT IN ('02-30', '02-31', '04-31', '06-31', '09-31', '11-31')"
        )
        cuts = [threshold(value) for value in self.values_used(name) if value is not None]
        days = [date_text(cut + shift)[:10] for cut in cuts for shift in (-DAY, 0, DAY)]
        if days:
            clock = f"SUBSTR({_comparable_date(iso)}, 11)"
            plain = f"TRIM({clock}, ' :.{_DIGITS}') = '' AND {clock} NOT LIKE ' _:%'"
            valid += f" AND (SUBSTR({iso}, 1, 10) NOT IN ({self.listed(days)}) OR {plain})"
        maybe = f"LENGTH({text}) > 3 AND TRIM({text}, {no_digits}) NOT IN ('', '0')"  # as #DIV/0!
        return f"({maybe} AND NOT {_is_typed_date(cell)} AND NOT COALESCE({valid}, 1 = 0))"


def _keeps(cell: str, literal: str) -> str:
    """A test that fails in a typed column: a literal takes its type, and then prints otherwise."""
    return f"CAST(COALESCE(NULLIF({cell}, {cell}), '{literal}') AS TEXT) = '{literal}'"


def _is_typed_date(cell: str) -> str:
    return f"({cell} IS NOT NULL AND NOT {_keeps(cell, '2000-01-01T00:00:00Z')})"


def _compare_typed(cell: str, op: str, seconds: float) -> str:
    """A comparison in the column's own type, in which neither zone nor DateStyle has a part."""

    def literal(moment: float) -> str:
        return f"'{date_text(moment)}{'' if moment % DAY else ' 00:00:00'}+00'"

    test = f"{cell} {op} {literal(seconds)}"
    if op == "=" and seconds % DAY:  # a DATE drops the literal's time, and would then be equal
        test += f" AND {cell} > {literal(seconds - seconds % DAY)}"
    return test


def _date_pattern(kind: ColumnType) -> str:
    """The learnt date format, "dd/mm/yyyy" or "mm/dd/yyyy", or "" if it is neither."""
    given = re.match(r"%(d[-/.]%m|m[-/.]%d)[-/.]%[Yy]", kind.date_format)
    first = given[1][0] if given else kind.date_order[:1]
    return {"d": "dd/mm/yyyy", "m": "mm/dd/yyyy"}.get(first, "")


def _comparable_date(iso: str) -> str:
    """An ISO date without trailing zeros, so that a date equals its midnight. Order is kept."""
    return f"RTRIM({iso}, '0:.+Z ')"


def _as_double(expression: str) -> str:
    return f"CAST({expression} AS DOUBLE PRECISION)"
