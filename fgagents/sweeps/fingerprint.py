"""Fingerprints an experiment's bound values, and the definitions that it leads to.

Bound values are partial arguments, defaults, closure and state. Two experiments of one name may
differ only in these or in their code, so a sweep's file records both. The names and digests are
stored, so any change to them would stop an unfinished sweep from resuming.
"""

import hashlib
import inspect
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from fgagents.sweeps.experiments import EXPERIMENTS
from fgagents.sweeps.reach import GENERATORS, Reach, closure_values, instructions

DEFINITION = "def "  # begins the name of each, which no bound value's name does
# Every row repeats the values, so a longer one is stored as a digest. That also hides secrets.
_MAX_LENGTH, _MAX_VALUES = 22, 12
_MAX_DEPTH = 100
_PLAIN = (type(None), bool, int, float, complex, str, bytes)


def bound_values(function: Callable[..., Any], given: Container[str]) -> dict[str, str]:
    """Describe each of a function's bound values by a text that is the same in every process.

    Defaults are left out for the `given` parameters, since no run sees them.
    """
    digests = _Digests(function)
    named = {name: digests.text(value) for name, value in _captured(function, given)}
    return _at_most(named, "another value", digests)


def definitions(function: Callable[..., Any]) -> dict[str, str]:
    """A digest of each function and global variable of the user's that the experiment leads to."""
    reach = Reach(function)
    parts = defaultdict(list)
    for each in reach.functions:
        parts[each.__qualname__].append(digest(instructions(each.__code__)))
    for owner, name, value in reach.variables:
        # An unseeded generator differs each time, and a library's function with each upgrade.
        if (owner and not reach.is_users(owner)) or isinstance(value, GENERATORS):
            continue
        foreign = inspect.isroutine(value) and not reach.is_users(value)
        label = f"{owner.__qualname__}.{name}" if isinstance(owner, type) else name
        parts[label].append(digest(getattr(value, "__name__", "") if foreign else value))
    named = {f"{DEFINITION}{name}": digest(sorted(own))[:10] for name, own in parts.items()}
    return _at_most(named, f"{DEFINITION}another function or global", _Digests(function))


def digest(value: object) -> str:
    """A value's digest, in hexadecimal, which is the same in every process."""
    code = instructions(value.__code__) if isinstance(value, FunctionType) else None
    return _Digests(None).digest([value, code], 0)


def _at_most(named: dict[str, str], rest: str, digests: "_Digests") -> dict[str, str]:
    """Sort the texts by name. If there are too many, merge the last into a digest, `rest`."""
    texts = sorted(named.items())
    if len(texts) > _MAX_VALUES:
        texts[_MAX_VALUES - 1 :] = [(rest, digests.text(texts[_MAX_VALUES - 1 :]))]
    return dict(texts)


def _captured(function: Any, given: Container[str] = ()) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each bound value. Of two with one name, the later counts."""
    if isinstance(function, partial):
        yield "the function", getattr(function.func, "__name__", type(function.func).__name__)
        yield from _captured(function.func, given)
        yield from ((f"argument {at}", value) for at, value in enumerate(function.args, 1))
        yield from (pair for pair in function.keywords.items() if pair[0] not in given)
    elif isinstance(function, MethodType):
        yield from _captured(function.__func__, given)
        yield from _state(function.__self__)
    elif not isinstance(function, FunctionType):
        yield from _state(function)
    elif function not in EXPERIMENTS.values():  # which gain parameters, and keep their results
        if function.__name__ == "<lambda>":  # it has no name to be known by
            yield "the lambda's code", function.__code__
        for name, parameter in inspect.signature(function, follow_wrapped=False).parameters.items():
            if parameter.default is not parameter.empty and name not in given:
                yield name, parameter.default
        yield from closure_values(function)


def _state(owner: Any) -> Iterator[tuple[str, Any]]:
    """An object's attributes, slots included, less those that its pickle would leave out."""
    if isinstance(owner, type | ModuleType):
        return
    if isinstance(owner, tuple | list | dict):
        yield "self", owner.copy() if isinstance(owner, list | dict) else tuple(owner)
    try:
        state = owner.__getstate__()
    except Exception:  # it refuses to be pickled
        state = getattr(owner, "__dict__", None)
    for part in state if isinstance(state, tuple) and len(state) == 2 else [state]:
        if isinstance(part, dict):
            yield from ((f"self.{name}", value) for name, value in part.items())
        elif part is not None:
            yield "self's state", state


class _Digests:
    """Digests by content. A pickle's bytes would vary with sets' order and shared objects."""

    def __init__(self, root: object) -> None:
        # Each object is kept, so that its id is not reused. "a circle" marks a reference cycle.
        self._seen: dict[int, tuple[object, str]] = {id(root): (root, "a circle")}

    def text(self, value: Any) -> str:
        """The value itself if it is short and plain, and otherwise its type and a digest."""
        value = value.item() if isinstance(value, np.generic) else value
        parts = value if type(value) in (list, tuple) and len(value) < _MAX_LENGTH else [value]
        with suppress(ValueError):  # a number too long to print
            if all(type(part) in _PLAIN for part in parts) and len(ascii(value)) <= _MAX_LENGTH:
                return ascii(value)
        return f"{type(value).__name__} #{self.digest(value, 0)[:10]}"

    def digest(self, value: Any, depth: int) -> str:
        if type(value) in _PLAIN:
            return _hashed((hex(value) if type(value) is int else ascii(value)).encode())
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "a circle"
            parts = [] if depth > _MAX_DEPTH else self._parts(value, depth + 1)
            self._seen[id(value)] = value, _hashed(ascii([type(value).__name__, parts]).encode())
        return self._seen[id(value)][1]

    def _parts(self, value: Any, depth: int) -> list[str]:
        inner: Any
        if isinstance(value, set | frozenset):
            return sorted(self.digest(item, depth) for item in value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            mask = value.mask.tobytes() if isinstance(value, np.ma.MaskedArray) else b""
            return [str(value.dtype), str(value.shape), _hashed(value.tobytes() + mask)]
        if isinstance(value, type | ModuleType):
            return [value.__name__]
        if type(value) is dict:
            return sorted(self.digest(k, depth) + self.digest(v, depth) for k, v in value.items())
        if type(value) in (list, tuple):
            inner = value
        elif isinstance(value, CodeType):
            inner = value.co_code, value.co_consts, value.co_names
        elif isinstance(value, FunctionType | MethodType):
            inner = value.__name__, dict(_captured(value))
        else:
            try:
                reduced = value.__reduce_ex__(4)
                inner = [list(part) if isinstance(part, Iterator) else part for part in reduced]
            except Exception:  # such as a lock or an open file, which is known by its type alone
                inner = [dict(value)] if isinstance(value, Mapping) else []
        return [self.digest(item, depth) for item in inner]


def _hashed(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
