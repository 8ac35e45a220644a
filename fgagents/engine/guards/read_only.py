"""Read-only properties and views, which keep users' code from corrupting a run."""

from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter
from typing import Any, NoReturn

from fgagents.errors import FgagentsError, is_whole, quote


class ReadOnlyError(FgagentsError, AttributeError):
    """Raised when users' code sets an attribute that only the run may set."""


def refuse(what: str) -> NoReturn:
    """Refuse a write to `what`, and name the supported ways to change a run."""
    raise ReadOnlyError(
        f"{what} belongs to the run, and cannot be set. An agent moves weights by overriding "
        "weight_change; the simulation has set_level, add_edge and cut_edge; an attribute of your "
        "own needs another name"
    )


def read_only(path: str) -> Any:
    """A property that reads a dotted path, such as "_node.level", and refuses to be set."""

    def write(*_: object) -> NoReturn:
        refuse(f"the attribute {path.rpartition('.')[2]}")

    return property(attrgetter(path), write, write)


class Attributes(Mapping[str, Any]):
    """A read-only view of an object's attributes, as the dictionary of a networkx node or edge."""

    __slots__ = ("_keys", "_owner")

    def show(self, owner: object, keys: tuple[str, ...]) -> None:
        """Choose the object and the attributes to show, once networkx has created the view."""
        self._owner, self._keys = owner, keys

    def __getitem__(self, key: str) -> Any:
        # A node's agent can be looked up but is not listed, since no graph file could hold it.
        if key not in self._keys and not (key == "agent" and hasattr(self._owner, key)):
            raise KeyError(key)
        value = getattr(self._owner, key)
        return value.value if key == "state" else value  # GraphML takes no subclass of str

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __setitem__(self, key: str, value: object) -> NoReturn:
        refuse(f"the network's {quote(key)}")

    def update(self, values: object = (), /, **more: object) -> None:
        """Refuse any value. networkx calls this with none when it adds a node or an edge."""
        if values or more:
            refuse("the network")

    def copy(self, memo: object = None) -> dict[str, Any]:
        """Return the present values in a plain dictionary, for a copy of the network."""
        return dict(self)

    __deepcopy__ = copy

    def __repr__(self) -> str:
        return repr(dict(self))


def whole_answer(vertex: object, rule: Callable[..., Any], *arguments: object) -> int:
    """Call a method that users may override, and refuse any answer but a whole number."""
    answer = rule(*arguments)
    if type(answer) is not int and not is_whole(answer):
        raise FgagentsError(
            f"{rule.__name__} of {quote(vertex)} must give a whole number, not {quote(answer)}"
        )
    return int(answer)
