"""Parses and validates the form fields of one edit. An error names the field at fault."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from fgagents import limits
from fgagents.errors import FgagentsError, probability, quote, suggestion, whole_number

_Default = TypeVar("_Default")
_INTEGER = re.compile(rf"\s*[+-]?[0-9]{{1,{limits.DIGITS}}}\s*")


class FieldError(FgagentsError):
    """A bad edit. The page shows the message beside `field`."""

    def __init__(self, message: str, field: str | None) -> None:
        super().__init__(message)
        self.field = field


@contextmanager
def _errors_in(field: str) -> Iterator[None]:
    """Re-raise an error from the block as a `FieldError` of this field."""
    try:
        yield
    except FgagentsError as error:
        raise FieldError(str(error), field) from None


class Form:
    """Reads an edit's values. A key whose value is null counts as left out."""

    def __init__(self, edit: dict[str, Any]) -> None:
        self._values = {key: value for key, value in edit.items() if value is not None}

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def filled(self, key: str) -> bool:
        """Whether a field that may be left blank has something in it."""
        return bool(str(self._values.get(key, "")).strip())

    def integer(self, key: str, least: int = 1, most: int | None = None) -> int:
        """A whole number, or its digits."""
        value = self._required(key)
        if isinstance(value, str) and _INTEGER.fullmatch(value):
            value = int(value.strip())
        with _errors_in(key):
            number = whole_number(key, value, least)
        if most is not None and number > most:
            raise FieldError(f"{key} must be at most {most:,}, not {quote(number)}", key)
        return number

    def optional_integer(
        self, key: str, default: _Default, least: int = 1, most: int | None = None
    ) -> int | _Default:
        """As `integer`, but a field that is blank or left out gives the default."""
        return self.integer(key, least, most) if self.filled(key) else default

    def indices(self, key: str, count: int) -> list[int]:
        """A list of whole numbers below `count`, in order and without repeats."""
        value = self._required(key)
        if not isinstance(value, list) or any(type(x) is not int for x in value):
            raise FieldError(f"{key} must be a list of whole numbers, not {quote(value)}", key)
        if outside := [x for x in value if not 0 <= x < count]:
            raise FieldError(f"{key} go from 0 to {count - 1}, not {quote(outside[0])}", key)
        return sorted(set(value))

    def probability(self, key: str) -> float:
        """A number from 0 to 1, or its digits."""
        value = self._required(key)
        if isinstance(value, str):
            with suppress(ValueError):
                value = float(value)
        with _errors_in(key):
            return probability(key, value)

    def flag(self, key: str) -> bool:
        """True or false."""
        value = self._required(key)
        if not isinstance(value, bool):
            raise FieldError(f"{key} is true or false, not {quote(value)}", key)
        return value

    def text(self, key: str) -> str:
        """Text, as it was typed."""
        value = self._required(key)
        if not isinstance(value, str):
            raise FieldError(f"{key} must be text, not {quote(value)}", key)
        return value

    def choice(self, key: str, choices: Collection[str], noun: str) -> str:
        """One of the choices, each of which is a `noun`."""
        value = self.text(key)
        if value not in choices:
            raise FieldError(f"there is no {noun} {quote(value)}.{suggestion(value, choices)}", key)
        return value

    def _required(self, key: str) -> Any:
        if key not in self._values:
            raise FieldError(f"this edit needs {quote(key)}", key)
        return self._values[key]
