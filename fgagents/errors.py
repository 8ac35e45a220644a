"""The package's one error and one warning, and the checks that word them alike everywhere."""

import difflib
import numbers
import reprlib
from collections.abc import Iterable
from typing import SupportsInt, TypeGuard


class FgagentsError(ValueError):
    """Raised on bad input, with a message for the user that names the cause and the place."""


class FgagentsWarning(UserWarning):
    """Something that the user should know, which does not stop the work."""


def quote(value: object) -> str:
    """A user's value as it stands in a message: quoted if it is text, and cut short if long."""
    return reprlib.repr(value) if not isinstance(value, str) else repr(_shorten(value))


def _shorten(text: str) -> str:
    return str(text) if len(text) <= 80 else text[:77] + "..."


def listing(values: Iterable[object], most: int = 12) -> str:
    """The first few values, quoted, and how many more there are."""
    items = list(values)
    shown = ", ".join(quote(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def suggestion(name: str, choices: Iterable[object], closeness: float = 0.5) -> str:
    """A sentence that offers the choice nearest to `name`, or nothing if none is near."""
    folded = {str(choice).casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold()[:200], list(folded), n=1, cutoff=closeness)
    return f" Did you mean {quote(folded[nearest[0]])}?" if nearest else ""


def is_whole(value: object) -> TypeGuard[SupportsInt]:
    """Whether this is an integer, Python's or NumPy's, and not a boolean."""
    return type(value) is int or (type(value) is not bool and isinstance(value, numbers.Integral))


def whole_number(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, refused unless it is a whole number of at least `least`."""
    if is_whole(value) and int(value) >= least:
        return int(value)
    raise FgagentsError(f"{name} must be a whole number of at least {least}, not {quote(value)}")


def probability(name: str, value: object) -> float:
    """`value` as a float, refused unless it lies in [0, 1]."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) <= 1:
        return float(value)
    raise FgagentsError(f"{name} must be a probability between 0 and 1, not {quote(value)}")
