"""Parses one cell as a number: decimal commas, grouped thousands, currencies, 12.5K and <5.

This module is copied into exported Python models, so it may import only the standard library.
"""

import math
import re
from decimal import Decimal
from typing import NamedTuple

# A percent or currency sign: "$", "US$", Unicode's block of currencies, or a code.
SYMBOL = r"(?:[A-Z]{0,2}\$|[%‰¢£¥\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč)"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
# A number with all that may surround it. Its body is loose here, and `_STYLES` checks it.
_DECORATED = re.compile(
    r"(?P<open>\()?"  # accountants write -5 as (5)
    rf"(?P<before>[-+])?\s*(?P<prefix>{SYMBOL})?\s*(?P<sign>[-+])?"  # -$5 or $-5
    rf"(?P<body>[0-9.,](?:[0-9.,'\u2019\s]*[0-9.])?{_EXPONENT})"
    r"(?P<after>-)?"  # or as 5-
    rf"\s*(?P<suffix>{SYMBOL})?"
    r"(?(open)\))"  # a closing bracket just if one was opened
)
# The common case, which needs none of that.
_PLAIN = re.compile(
    r"-?(?:0|[1-9][0-9]{0,14})"
    r"(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?"  # not three decimals: 1.234 may be 1234
)
# The power of ten for each magnitude suffix.
POWERS = {"k": 3, "K": 3, "M": 6, "m": 6, "mn": 6, "MM": 6, "B": 9, "b": 9, "bn": 9, "T": 12}
POWERS |= {"thousand": 3, "Tsd": 3, "million": 6, "Mio": 6, "billion": 9, "Mrd": 9, "Bn": 9}
MAGNITUDES = frozenset(POWERS)
AMBIGUOUS_SUFFIXES = {"m", "B", "b", "T", "MM"}  # also metres, bytes, seats and tonnes
WITH_MAGNITUDE = re.compile(rf"(.*[0-9])(\s?)({'|'.join(POWERS)})\.?(\s?{SYMBOL}|\))?")
_BOUND = re.compile(r"(?P<side><=|>=|=<|=>|[<>≤≥])\s*(?P<value>.+)|(?P<least>.*[0-9KM])\+")
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
# East Asian full-width characters, and the typographer's minus, mapped to ASCII.
_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}


def _style(point: str, group: str) -> re.Pattern[str]:
    """The pattern of a number with this decimal mark and this thousands separator."""
    marks = rf"[{group}'\u2019\s]"  # an apostrophe or a space groups in either style
    indian = rf"[1-9][0-9]?(?:{marks}[0-9]{{2}})+{marks}[0-9]{{3}}"  # 12,34,567
    grouped = rf"[1-9][0-9]{{0,2}}(?:{marks}[0-9]{{3}})+|{indian}"
    return re.compile(rf"(?:(?:{grouped}|[0-9]+)(?:[{point}][0-9]*)?|[{point}][0-9]+){_EXPONENT}")


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}  # in the order of Number's fields


class Number(NamedTuple):
    """A cell's value if "." is the decimal mark, and if "," is; None where it cannot be."""

    point: float | None
    comma: float | None
    unit: str = ""
    form: str = ""  # "magnitude" for 12.5K, "bound" for <5

    def read(self, decimal: str) -> float | None:
        """Return the cell's value under the given decimal mark."""
        return self.comma if decimal == "," else self.point

    @property
    def implied(self) -> str:
        """The decimal mark that the cell implies, or "" if both are possible."""
        return "." if self.comma is None else "," if self.point is None else ""


def parse_number(
    text: str, unit: str = "", magnitudes: frozenset[str] = frozenset(), bounds: bool = False
) -> Number | None:
    """Parse a cell under both decimal marks. Return None if it is a number under neither.

    It may end in `unit` or in one of `magnitudes`; and with `bounds`, be censored as "<5" is.
    """
    if len(text) > 400:  # past a float's 309 digits, and slow to match
        return None
    if number := _parse_bare(text):
        return number
    if bounds and (bound := _BOUND.fullmatch(text.translate(_ASCII))):
        written = bound["value"] or bound["least"]
        number = parse_number(written, unit, magnitudes)
        return number and _bound_value(number, written, {"<": -1, ">": 1}.get(bound["side"], 0))
    if unit and text.endswith(unit) and (bare := _parse_bare(text.removesuffix(unit).strip())):
        return bare._replace(unit=bare.unit or unit)
    found = WITH_MAGNITUDE.fullmatch(text) if magnitudes else None
    if (
        not found
        or found[3] not in magnitudes
        or not (bare := _parse_bare(found[1] + (found[4] or "")))
    ):
        return None
    # In decimal arithmetic, so that 4.1K is exactly 4100.
    point, comma = (
        None if value is None else float(Decimal(repr(value)).scaleb(POWERS[found[3]]))
        for value in (bare.point, bare.comma)
    )
    return Number(point, comma, bare.unit, "magnitude")


def _bound_value(number: Number, written: str, side: int) -> Number:
    """Convert a bound to a value half a unit of its last digit beyond it, so "<5" gives 4.5."""

    def shifted(value: float | None, mark: str) -> float | None:
        decimals = re.search(rf"[{mark}]([0-9]+)", written)
        if value is None or not math.isfinite(value):
            return value
        exact = Decimal(repr(value))
        last = min(-len(decimals[1]) if decimals else 0, exact.adjusted() if value else 0)
        return float(exact + side * Decimal(5).scaleb(last - 1))

    return Number(shifted(number.point, "."), shifted(number.comma, ","), number.unit, "bound")


def _parse_bare(text: str) -> Number | None:
    """Parse a number that has at most a sign and a currency or percent symbol around it."""
    if _PLAIN.fullmatch(text):
        return Number(float(text), None if "." in text else float(text))
    if _INFINITE.fullmatch(text):
        return Number(float(text), float(text))
    found = _DECORATED.fullmatch(text.translate(_ASCII))
    if not found:
        return None
    signs = [found[name] for name in ("open", "before", "sign", "after") if found[name]]
    if len(signs) > 1 or (found["prefix"] and found["suffix"]):
        return None
    body, scale = found["body"], -1 if signs and signs[0] != "+" else 1
    point, comma = (
        scale * float(re.sub(rf"[^0-9eE+\-{mark}]", "", body).replace(",", "."))
        if style.fullmatch(body)
        else None
        for mark, style in _STYLES.items()
    )
    if point is None and comma is None:
        return None
    return Number(point, comma, found["prefix"] or found["suffix"] or "")
