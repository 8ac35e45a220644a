"""JSON documents: parsed within limits, told apart by format and version, read key by key."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

from fgagents import limits
from fgagents.errors import FgagentsError, quote

T = TypeVar("T")

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(r"[][{}]")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_COMMENT_MARKS = ("//", "/*", "#")
_NO_COMMENTS = "JSON allows no comments: remove it"
_NOUNS = {
    "graph": "a graph file",
    "lesson": "a lesson",
    "model": "a model",
    "trace": "a trace",
    "sweep": "a sweep's file",
    "table": "a table",
}
_TYPE_WORDS: dict[type, str] = {
    dict: "an object",
    list: "a list",
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
}


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any of the package's errors raised inside."""
    try:
        yield
    except FgagentsError as error:
        raise FgagentsError(f"{place}: {error}") from None


def parse(text: str) -> Any:
    """Parse JSON, refusing deep nesting, repeated keys, NaN and lone surrogates."""
    depth, bare = 0, _STRING.sub("", text)
    opened = max(bare.count("{") + bare.count("["), bare.count("}") + bare.count("]"))
    limits.check_limit("the JSON's objects and lists", opened, limits.JSON_BRACKETS)
    for bracket in _BRACKET.finditer(bare):
        depth += 1 if bracket[0] in "[{" else -1
        limits.check_limit("the JSON's nesting", depth, limits.JSON_NESTING)
    try:
        value = json.loads(
            text, object_pairs_hook=_unique_keys, parse_constant=_no_constant, parse_int=_short_int
        )
        if _SURROGATE.search(text):
            json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if "\n" in text else ""
        cause = _NO_COMMENTS if text.startswith(_COMMENT_MARKS, error.pos) else error.msg
        raise FgagentsError(f"not valid JSON at {line}column {error.colno}: {cause}") from None
    except UnicodeError:
        raise FgagentsError("not valid JSON: a \\u escape is half of a character") from None
    return value


def document_from(data: bytes, kind: str, newest: int) -> dict[str, Any]:
    """A JSON file of this kind ("graph", "model"...), of a version up to `newest`."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FgagentsError(f"not {_NOUNS[kind]}: line {line} is not UTF-8 text") from None
    if text.lstrip().startswith(_COMMENT_MARKS) and re.search(r"(?m)(^|\*/)[ \t]*\{", text):
        raise FgagentsError(f"it starts with a comment, but {_NO_COMMENTS}")
    if not text.lstrip().startswith("{") or kind_of(data) == "trace":
        refuse_as(kind, data)
    document: dict[str, Any] = parse(text)
    check_format(document, kind, newest)
    return document


def readable_json(
    document: object, what: str, dump: Callable[[Any], str], read: Callable[[Any], object]
) -> str:
    """Serialise a document with `dump`, and check that `read` accepts the result."""
    with located(f"{what} could not be read back"):
        try:
            data = (dump(document) + "\n").encode("utf-8", "backslashreplace")
        except (TypeError, ValueError) as error:
            raise FgagentsError(f"JSON cannot hold it: {error}") from None
        limits.check_limit("its bytes", len(data), limits.JSON_BYTES)
        read(parse(text := data.decode()))
    return text


def kind_of(start: bytes) -> str | None:
    """The kind of file that begins with these bytes, if it looks like one of ours."""
    if stamped := re.search(rb'"format"\s*:\s*"fgagents-(\w+)"', start[:4096]):
        return stamped[1].decode()
    return "graph" if b'"edges"' in start and b'"inputs"' in start else None


def refuse_as(kind: str, start: bytes) -> NoReturn:
    """Refuse a file that is not of this kind, and say what it is instead."""
    other = kind_of(start)
    if other in _NOUNS and other != kind:
        cause = f"it is {_NOUNS[other]}"
    else:
        cause = "it does not begin as one" if start.strip() else "it is empty"
    raise FgagentsError(f"not {_NOUNS[kind]}: {cause}")


def stamp(kind: str, version: int) -> dict[str, Any]:
    """The keys with which every file that we write begins."""
    return {"format": f"fgagents-{kind}", "version": version}


def check_format(document: object, kind: str, newest: int) -> None:
    """Refuse a document of another kind or from a newer release. Graph files need no stamp."""
    if not isinstance(document, dict):
        raise FgagentsError(f"not {_NOUNS[kind]}: it is not a JSON object")
    stamped = document.get("format", "fgagents-graph" if "edges" in document else None)
    if stamped != f"fgagents-{kind}" and (stamped is not None or kind != "graph"):
        other = _NOUNS.get(str(stamped).removeprefix("fgagents-"))
        cause = f"it is {other}" if other else f'its "format" is not "fgagents-{kind}"'
        raise FgagentsError(f"not {_NOUNS[kind]}: {cause}")
    version = field(document, "version", int) if kind != "graph" or "version" in document else 1
    if version > newest:
        raise FgagentsError(
            f"it has format version {version}, from a newer fgagents; this one reads up to "
            f"version {newest}. Upgrade fgagents to open it"
        )
    if version < 1:
        raise FgagentsError(f"there is no format version {version}")


def field(document: object, key: str, kind: type[T]) -> T:
    """A required key of an object, of the given type."""
    if not isinstance(document, dict):
        raise FgagentsError(f'expected an object with "{key}", not {quote(document)}')
    if key not in document:
        raise FgagentsError(f'the key "{key}" is missing')
    return typed(document[key], kind, f'"{key}"')


def items(document: object, key: str, kind: type[T]) -> list[T]:
    """A required list whose items are of the given type."""
    values = field(document, key, list)
    return [typed(value, kind, f'item {at} of "{key}"') for at, value in enumerate(values, 1)]


def typed(value: Any, kind: type[T], what: str) -> T:
    """`value`, refused unless it has this JSON type. A whole number passes for a number."""
    if kind is float and type(value) is int:
        value = float(value)
    if type(value) is not kind:
        raise FgagentsError(f"{what} must be {_TYPE_WORDS[kind]}, not {quote(value)}")
    return value


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document = dict(pairs)
    if len(document) < len(pairs):
        twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise FgagentsError(f"the key {quote(twice)} is given twice")
    return document


def _no_constant(name: str) -> None:
    raise FgagentsError(f"not valid JSON: {name} is not a number")


def _short_int(digits: str) -> int:
    limits.check_limit("a number's digits", len(digits), limits.DIGITS)
    return int(digits)
