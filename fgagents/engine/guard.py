"""Keeps users' code from corrupting an agent: by setting its state, or by a wrong answer."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from fgagents.engine.graph import Vertex
from fgagents.errors import FgagentsError, is_whole, quote


class ReadOnlyError(FgagentsError, AttributeError):
    """An attribute that only the run may set."""


class Guarded:
    """The attributes that the package's own agent classes declare cannot be set from outside.

    A user's subclass is free to have others. The run writes with `assign`.
    """

    def __setattr__(self, name: str, value: object) -> None:
        _check_free(type(self), name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        _check_free(type(self), name)
        super().__delattr__(name)


def assign(agent: Guarded, **values: object) -> None:
    """Set attributes past the guard. Using `vars` would slow every later reading of them."""
    for name, value in values.items():
        object.__setattr__(agent, name, value)


def whole_answer(vertex: Vertex, rule: Callable[..., Any], *arguments: object) -> int:
    """What a method that users may override gives, refused unless it is a whole number."""
    answer = rule(*arguments)
    if type(answer) is not int and not is_whole(answer):
        raise FgagentsError(
            f"{rule.__name__} of {quote(vertex)} must give a whole number, not {quote(answer)}"
        )
    return int(answer)


def is_standard(kind: type) -> bool:
    """Whether a class is one of the package's own."""
    return kind.__module__.startswith("fgagents.")


def _check_free(kind: type, name: str) -> None:
    if name in _declared(kind):
        raise ReadOnlyError(
            f"an agent's {name} belongs to the run, and cannot be set. The simulation has "
            "set_level, add_edge and cut_edge; an attribute of your own needs another name"
        )
    if is_standard(kind):
        raise ReadOnlyError(f"{name} cannot be set on a standard agent: give the run a subclass")


@cache
def _declared(kind: type) -> frozenset[str]:
    bases = filter(is_standard, kind.__mro__)
    return frozenset(name for base in bases for name in inspect.get_annotations(base))
