"""Keeps users' code from corrupting a run: by setting its state, or by a wrong answer."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from operator import attrgetter
from typing import Any, NoReturn

from fgagents.errors import FgagentsError, is_whole, quote


class ReadOnlyError(FgagentsError, AttributeError):
    """An attribute that only the run may set."""


def refuse(what: str) -> NoReturn:
    """Refuse a write to `what`, and name the ways that there are."""
    raise ReadOnlyError(
        f"{what} belongs to the run, and cannot be set. An agent moves weights by overriding "
        "weight_change; the simulation has set_level, add_edge and cut_edge; an attribute of your "
        "own needs another name"
    )


class SetOnce:
    """The attributes that the package's own classes annotate are set once, by the constructor.

    A user's subclass is free to have others.
    """

    def __setattr__(self, name: str, value: object) -> None:
        kind: Any = type(self)
        # `vars` would slow every later read, so it is used only to see past a class attribute.
        is_set = hasattr(self, name) and (not hasattr(kind, name) or name in vars(self))
        if name not in _annotated(kind) or is_set:
            self.__check_free(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        self.__check_free(name)
        super().__delattr__(name)

    def __check_free(self, name: str) -> None:
        kind: Any = type(self)
        if name in _annotated(kind) or isinstance(getattr(kind, name, None), Forwarded):
            refuse(f"an agent's {name}")
        if is_standard(kind):
            raise ReadOnlyError(
                f"{name} cannot be set on a standard agent: give the run a subclass"
            )


class Forwarded(property):
    """A read-only attribute that is read from another, such as "_node.level"."""


def forwarded(path: str) -> Any:
    """A `Forwarded` attribute."""
    return Forwarded(attrgetter(path))


def called_by_run(first: type) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Marks a constructor that the run calls on a user's object, after the user's own.

    Any call that does not begin with a `first`, such as a subclass's `super().__init__()`, passes
    it by. So users' classes have the constructors that they would have without it.
    """

    class Constructor:
        def __init__(self, body: Callable[..., None]) -> None:
            self._body = body

        def __set_name__(self, owner: Any, name: str) -> None:
            def construct(agent: Any, /, *args: Any, **kwargs: Any) -> None:
                if args and isinstance(args[0], first):
                    self._body(agent, *args, **kwargs)
                else:
                    super(owner, agent).__init__(*args, **kwargs)

            setattr(owner, name, construct)

    return Constructor  # type: ignore[return-value]


class Attributes(Mapping[str, Any]):
    """Some attributes of an object, as the read-only dictionary of a networkx node or edge."""

    __slots__ = ("_keys", "_owner")

    def __init__(self, owner: object, keys: tuple[str, ...]) -> None:
        self._owner, self._keys = owner, keys

    def __getitem__(self, key: str) -> Any:
        if key not in self._keys:
            raise KeyError(key)
        return getattr(self._owner, key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __setitem__(self, key: str, value: object) -> NoReturn:
        refuse(f"the network's {quote(key)}")

    def update(self, *_: object, **__: object) -> NoReturn:
        """Refused."""
        refuse("the network")

    def copy(self, memo: object = None) -> dict[str, Any]:
        """The values as they are now. A copy of the network has these."""
        return dict(self)

    __deepcopy__ = copy

    def __repr__(self) -> str:
        return repr(dict(self))


def whole_answer(vertex: object, rule: Callable[..., Any], *arguments: object) -> int:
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


@cache
def _annotated(kind: Any) -> frozenset[str]:
    bases = filter(is_standard, kind.__mro__)
    return frozenset(name for base in bases for name in inspect.get_annotations(base))
