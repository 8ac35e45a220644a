"""Lets an object show in a notebook without knowing how it is drawn."""

from collections.abc import Callable
from typing import Any, ClassVar


class NotebookRepr:
    """An object that a notebook draws. The package's `__init__` says with what."""

    _html_of: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return NotebookRepr._html_of(self)


def draw_with(html_of: Callable[[Any], str]) -> None:
    """Name the function that turns any `NotebookRepr` object into HTML."""
    NotebookRepr._html_of = html_of
