"""The functions whose source is copied into an exported Python function, to clean its cells.

Each may use only the standard library, which it imports itself, and `cell`, `text` and `folded`.
"""

from typing import Any


def folded(value: str) -> str:
    """Without regard to letter case and spacing."""
    import unicodedata

    return " ".join(unicodedata.normalize("NFC", value).casefold().split())


def cell(row: "Any", name: str) -> "Any":
    """A column's cell, whatever the letter case of its name. KeyError if there is none."""
    names = list(row.keys())
    alike = [] if name in names else [own for own in names if folded(str(own)) == folded(name)]
    return row[alike[0] if len(alike) == 1 else name]


def text(value: "Any") -> str:
    """A cell as text, which is empty for None, NaN and pandas's NA and NaT."""
    unknown = value is None or type(value).__name__ in ("NAType", "NaTType") or value != value
    return "" if unknown else str(value)


def ticked(value: str) -> str:
    """A cell's choices as ";a;b;", in which one can be looked for."""
    import re

    return ";" + ";".join(" ".join(part.split()) for part in re.split("[;|,]", value)) + ";"


def number(
    value: "Any", decimal: str = ".", unit: str = "", words: "Any" = (), powers: "Any" = ()
) -> float:
    """A cell's number. NaN, which fails every comparison but !=, if it has none."""
    import re
    from decimal import Decimal

    body, side, power = text(value).strip().replace("\N{MINUS SIGN}", "-"), 0, 0
    for truth, spelt in enumerate(words or (["false"], ["true"])):
        if body.lower() in spelt:
            return truth
    if isinstance(value, str):
        body = re.sub(r"[\s'\u2019%$£¥€]", "", body.replace(unit, ""))
        body = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", body)  # as accountants write -5
        side = {"<": -1, ">": 1}.get(body[:1], 0) * ("=" not in body)
        body = body.lstrip("<>=≤≥").removesuffix("+")
        if (scaled := re.fullmatch(r"(.*\d)([A-Za-z]+)\.?", body)) and scaled[2] in powers:
            body, power = scaled[1], powers[scaled[2]]
        point, group = ("[,]", "[.]") if decimal == "," else ("[.]", "[,]")
        if re.fullmatch(rf"[-+]?[1-9]\d?\d?({group}\d\d\d?)*{group}\d\d\d({point}\d*)?", body):
            body = re.sub(group, "", body)
        elif body.rfind(",") > body.rfind(".") >= 0:
            body = body.replace(".", "")
        body = body.replace(",", "" if "." in body else ".")
    try:
        exact = Decimal(body.replace("_", "?")).scaleb(power)
        if side:  # a bound, such as <5, lies half of its last digit to that side
            last = min(-len(body.partition(".")[2]), exact.adjusted() if exact else 0)
            exact += side * Decimal(5).scaleb(last - 1)
        return float(exact)
    except (ArithmeticError, ValueError):
        return float("nan")


def moment(value: "Any", order: str = "", given: str = "", first_year: int = 1969) -> float:
    """A cell's date in seconds since 1970, in UTC unless it has a zone. NaN if it has none."""
    import contextlib
    import datetime
    import email.utils
    import re

    written, found = text(value).strip(), None
    body = re.sub(r"(?<=\d)(st|nd|rd|th)\b|,", "", " ".join(written.split()))
    body = re.sub(r" ?(UTC|GMT|Z)$", "+00:00", body)
    body = re.sub(r"Q([1-4])", lambda quarter: f" {3 * int(quarter[1]) - 2}", body).strip()
    day, time = re.split(r"(?= \d\d?:)|$", body, maxsplit=1)
    days = {"mdy": ["%m %d %Y", "%m %d %y"], "ymd": ["%y %m %d"]}.get(order, [])
    for start in ("%d %m", "%m %d", "%d %b", "%d %B", "%b %d", "%B %d", "%b", "%B"):
        days += [f"{start} %Y", f"{start} %y"]
    days += ["%Y %m %d", "%Y %m", "%m %Y", "%Y %b %d", "%Y %b"]
    times = [" %H:%M:%S", " %H:%M", " %I:%M:%S %p", " %I:%M %p"] if time else [""]
    spaced = re.sub(r"[-/. ]+", " ", day) + time
    tries = [(written.removesuffix(".0"), given), (body, "ISO")]
    for spelt, form in tries + [(spaced, d + t) for d in days for t in times]:
        with contextlib.suppress(ValueError):
            if form == "%s":
                return float(spelt)
            if form == "ISO":
                found = datetime.datetime.fromisoformat(spelt)
            elif form:
                found = datetime.datetime.strptime(spelt, form)
        if found:
            if "%y" in form:
                found = found.replace(year=first_year + (found.year - first_year) % 100)
            break
    with contextlib.suppress(TypeError, ValueError):
        found = found or email.utils.parsedate_to_datetime(written)
    if not found:
        return float("nan")
    offset = found.utcoffset() or datetime.timedelta()
    return (found.replace(tzinfo=None) - datetime.datetime(1970, 1, 1) - offset).total_seconds()
