"""Numbers as people write them: decimal commas, grouped thousands, percent and currency signs."""

import re
from collections import Counter
from typing import NamedTuple

# A percent or currency sign: "$", "US$", Unicode's block of currencies, or a code.
_SIGN = r"(?:[A-Z]{0,2}\$|[%‰¢£¥\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč)"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
# A number with all that may surround it. Its body is loose here, and `_STYLES` judges it.
_DRESSED = re.compile(
    r"(?P<open>\()?"  # accountants write -5 as (5)
    rf"(?P<before>[-+])?\s*(?P<prefix>{_SIGN})?\s*(?P<sign>[-+])?"  # -$5 or $-5
    rf"(?P<body>[0-9.,](?:[0-9.,'\u2019\s]*[0-9.])?{_EXPONENT})"
    r"(?P<after>-)?"  # or as 5-
    rf"\s*(?P<suffix>{_SIGN})?"
    r"(?(open)\))"  # a closing bracket just if one was opened
)
# The common case, which needs none of that.
_PLAIN = re.compile(
    r"-?(?:0|[1-9][0-9]{0,14})"
    r"(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?"  # not three decimals: 1.234 may be 1234
)
_CODE = re.compile(
    r"0[0-9]+"  # a leading zero
    r"|[0-9]{16,}"  # more digits than a float is sure to keep
    r"|\+[0-9]{9,}"  # a telephone number
)
_MEASURE = re.compile(
    r"[-+]?[0-9][0-9.,\s]{0,30}"
    r"((?:[^\W\d]|[°/]){1,8}[23]?)"  # the unit: kg, °C, km/h, m2
)
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
# East Asian full-width characters, and the typographer's minus, as their ASCII twins.
_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}


def _style(point: str, group: str) -> re.Pattern[str]:
    """The digits of a number with this decimal mark, and this mark between any thousands."""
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

    def read(self, decimal: str) -> float | None:
        """Its value under this decimal mark."""
        return self.comma if decimal == "," else self.point

    @property
    def shows(self) -> str:
        """The decimal mark, if only one can be right."""
        return "." if self.comma is None else "," if self.point is None else ""


def is_code(text: str) -> bool:
    """Digits that would lose something as a number: 007, a card number, a telephone number."""
    return _CODE.fullmatch(text) is not None


def shared_unit(texts: list[str]) -> str:
    """The "kg" in "41 kg", if many different cells, and nearly all, end in that one unit."""
    matches = (_MEASURE.fullmatch(text) for text in texts[:200])
    units = Counter(found[1] for found in matches if found)
    unit, count = units.most_common(1)[0] if len(units) == 1 else ("", 0)
    return unit if count > max(10, 0.8 * len(texts[:200])) else ""


def parse_number(text: str, unit: str = "") -> Number | None:
    """Both readings of a cell, which may end in `unit`, or None if it is no number under either."""
    if len(text) > 400:  # past a float's 309 digits, and slow to match
        return None
    if unit and text.endswith(unit) and (bare := parse_number(text.removesuffix(unit).strip())):
        return bare._replace(unit=bare.unit or unit)
    if _PLAIN.fullmatch(text):
        return Number(float(text), None if "." in text else float(text))
    if _INFINITE.fullmatch(text):
        return Number(float(text), float(text))
    found = _DRESSED.fullmatch(text.translate(_ASCII))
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
