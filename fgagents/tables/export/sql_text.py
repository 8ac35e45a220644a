"""SQL expressions that normalise a cell of text exactly as `predict` does.

Each database's LOWER treats letters outside ASCII in its own way, and none composes accents. So
every spelling of a letter that a rule needs is first replaced explicitly.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from itertools import permutations
from unicodedata import normalize

from sqlglot import exp

from fgagents.tables.columns import folded

Replacements = Sequence[tuple[str, str]]
_SPACES = [chr(code) for code in range(0x3001) if chr(code).isspace()]
# The same, as a regular expression. PostgreSQL spells a character's code in its own way.
_SPACE = r"[\t-\r\x1c-\x20\u0085\u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]"
_MOST_NESTED = 10  # calls of REPLACE in one expression: SQLite's parser overflows at about 30


def string(text: str) -> exp.Expr:
    """A string literal. Control characters, unusual spaces and backslashes become codes."""
    parts: list[exp.Expr] = [
        exp.Chr(expressions=[exp.Literal.number(ord(part))]) if at % 2 else exp.Literal.string(part)
        for at, part in enumerate(re.split(r"([\0-\x1f\x7f-\x9f\\]|[^\S ])", text))
        if part or not text
    ]
    return reduce(lambda left, right: exp.DPipe(this=left, expression=right), parts)


def trimmed(text: exp.Expr, dialect: str) -> exp.Expr:
    """Remove white space of any kind from both ends of the text."""
    if dialect == "sqlite":
        return exp.Trim(this=text, expression=exp.func("CHAR", *map(ord, _SPACES)))
    return _regexp_replaced(text, f"^{_SPACE}+|{_SPACE}+$", "", dialect)


def single_spaced(text: exp.Expr, dialect: str) -> exp.Expr:
    """Trim the text, and turn each run of white space inside it into one space."""
    if dialect != "sqlite":
        return exp.Trim(this=_regexp_replaced(text, f"{_SPACE}+", " ", dialect))
    # SQLite has no regular expressions. Each space becomes a pair of marks, and the marks between
    # two pairs cancel. Tab and line feed can be the marks, since none is left by then.
    spaces = [(space, " ") for space in _SPACES if space != " "]
    runs = [(" ", "\t\n"), ("\n\t", ""), ("\t\n", " ")]
    return exp.Trim(this=replaced(text, [*spaces, *runs], dialect))


def replaced(text: exp.Expr, replacements: Replacements, dialect: str) -> exp.Expr:
    """Apply each (old, new) replacement to the text, in order."""
    if dialect != "sqlite" or len(replacements) <= _MOST_NESTED:
        for old, new in replacements:
            text = exp.Anonymous(this="REPLACE", expressions=[text, string(old), string(new)])
        return text
    query, step = exp.select("text"), exp.select(text.as_("text"))
    for start in range(0, len(replacements), _MOST_NESTED):
        query = query.with_(f"step{start}", step, copy=False)
        text = replaced(exp.column("text"), replacements[start : start + _MOST_NESTED], dialect)
        step = exp.select(text.as_("text")).from_(f"step{start}")
    return query.with_("done", step).from_("done").subquery()


def case_replacements(keys: Sequence[str]) -> Replacements:
    """The replacements after which LOWER turns every spelling of one of `keys` into that key."""
    wanted = "\n".join(keys)
    letters = [letter for letter, key in _foldable_letters().items() if key in wanted]
    forms = {form for letter in {*letters, *wanted} for form in _encodings(letter)}
    if "i" in wanted or "\N{LATIN SMALL LETTER DOTLESS I}" in wanted:
        forms |= {"I", "İ"}  # their LOWER depends on the database and on its locale
    ordered = sorted(forms, key=lambda form: (-len(form), form))
    return [(form, lower_key(form)) for form in ordered if form != lower_key(form)]


def lower_key(text: str) -> str:
    """A text's comparison key, in a form that LOWER leaves unchanged."""
    return folded(text).lower()


@cache
def _foldable_letters() -> dict[str, str]:
    """Each character outside ASCII that differs from its comparison key, with that key."""
    keys = ((letter, lower_key(letter)) for letter in map(chr, range(0x80, 0x30000)))
    return {letter: key for letter, key in keys if key not in ("", letter)}


def _encodings(letter: str) -> Iterator[str]:
    """The ways to write a letter outside ASCII: composed, or with some of its accents apart."""
    base, *accents = list(normalize("NFD", letter))
    if not letter.isascii():
        yield letter
    for order in map("".join, permutations(accents)):
        for joined in range(len(order) + 1):
            form = normalize("NFC", base + order[:joined]) + order[joined:]
            if not form.isascii() and folded(form) == folded(letter):
                yield form


def _regexp_replaced(text: exp.Expr, pattern: str, new: str, dialect: str) -> exp.Expr:
    if dialect not in ("postgres", "redshift", "materialize"):
        pattern = re.sub(r"\\u(\w{4})", r"\\x{\1}", pattern)
    return exp.RegexpReplace(
        this=text, expression=exp.Literal.string(pattern), replacement=string(new)
    )
