"""Lets an object show in a notebook without knowing how it is drawn."""

from collections.abc import Callable
from typing import Any, ClassVar


class NotebookRepr:
    """A base class that gives `_repr_html_`, by a function that the package's `__init__` sets."""

    _html_of: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return NotebookRepr._html_of(self)


def draw_with(html_of: Callable[[Any], str]) -> None:
    """Name the function that turns any `NotebookRepr` object into HTML."""
    NotebookRepr._html_of = html_of
