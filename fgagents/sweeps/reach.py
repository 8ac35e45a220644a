"""Finds what an experiment's code leads to: functions, variables and random generators.

It follows the user's own code, and the package that the experiment is in, but no other library's.
"""

import dis
import importlib
import importlib.util
import inspect
import random
import site
import sys
import sysconfig
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from itertools import islice
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

GENERATORS = (
    np.random.Generator,
    np.random.BitGenerator,
    np.random.RandomState,
    np.random.SeedSequence,
    random.Random,
)
_PLAIN = (type(None), bool, int, float, str, bytes, np.number, np.bool_)
_LIBRARIES = (
    sysconfig.get_path("purelib"),
    sysconfig.get_path("platlib"),
    site.getusersitepackages(),
)
_MOST_ITEMS = 1000  # that are looked at in one container
_MOST_VALUES = 20_000  # after which only code is followed, and no more data


class Variable(NamedTuple):
    """A global variable, or an attribute of a module or a class.

    Its `owner` is that module or class. A script's globals have none: they are pickled with it.
    """

    owner: ModuleType | type | None
    name: str
    value: Any


class Reach:
    """The functions, variables and generators that an experiment may use, in a fixed order."""

    def __init__(self, experiment: Callable[..., Any]) -> None:
        self.functions: list[FunctionType] = []
        self.variables: list[Variable] = []
        self.generators: list[Any] = []
        root = experiment.func if isinstance(experiment, partial) else experiment
        self._package = str(getattr(root, "__module__", "")).partition(".")[0]
        self._modules: list[ModuleType] = []
        self._words: set[str] = set()  # in the code so far: any of them may name an attribute
        self._read: set[tuple[int, str]] = set()
        self._seen: dict[int, object] = {}  # each is kept, so that its id is not reused
        pending: deque[Any] = deque([experiment])
        while pending:
            value = pending.popleft()
            if not isinstance(value, _PLAIN) and id(value) not in self._seen:
                self._seen[id(value)] = value
                pending += self._parts(value)
            if not pending:
                pending += self._module_attributes()

    def is_users(self, value: object) -> bool:
        """Whether a module, a function, a class or an object's class is the user's own."""
        if isinstance(value, FunctionType):  # a library's wrapper takes the `__module__` of ours
            name = value.__globals__.get("__name__", "__main__")
        else:
            kind = value if isinstance(value, type) else type(value)
            name = value.__name__ if isinstance(value, ModuleType) else kind.__module__
        return self._is_users_package(str(name).partition(".")[0])

    def _is_users_package(self, name: str) -> bool:
        if name == "__main__" or not _is_foreign(name):
            return name == "__main__"
        file = getattr(sys.modules.get(name), "__file__", None)
        if name not in sys.modules:
            with suppress(ImportError, ValueError):
                file = getattr(importlib.util.find_spec(name), "origin", None)
        return name == self._package or not (file or "").startswith(_LIBRARIES)

    def _parts(self, value: Any) -> Iterator[Any]:
        """Record a value, and give those that it holds or reads."""
        if isinstance(value, np.random.Generator):
            yield value.bit_generator
        elif isinstance(value, GENERATORS):
            if not isinstance(value, random.SystemRandom):
                self.generators.append(value)
        elif isinstance(value, ModuleType):
            if _is_foreign(value.__name__.partition(".")[0]):
                self._modules.append(value)
        elif isinstance(value, FunctionType):
            yield from self._read_by(value)
        elif isinstance(value, type):
            for owner in filter(self.is_users, value.__mro__):
                for name, item in sorted(vars(owner).items()):
                    if not name.startswith("__") or isinstance(item, FunctionType):
                        yield from self._variable(owner, vars(owner), name)
        elif isinstance(value, partial):
            yield from (value.func, value.args, value.keywords)
        elif inspect.ismethod(value) or inspect.isbuiltin(value):
            yield from (value.__self__, getattr(value, "__func__", None))
        elif isinstance(value, property | cached_property):
            yield value.fget if isinstance(value, property) else value.func
        elif callable(value) or len(self._seen) < _MOST_VALUES:
            yield from self._held_by(value)

    def _held_by(self, value: Any) -> Iterator[Any]:
        """An object's class, items and attributes, and the function that it wraps."""
        yield type(value)
        if isinstance(value, dict | list | tuple | deque):
            yield from islice(value.values() if isinstance(value, dict) else value, _MOST_ITEMS)
        if callable(value):
            yield inspect.getattr_static(value, "__wrapped__", None)
        if isinstance(value, staticmethod | classmethod):
            yield value.__func__
        package = str(type(value).__module__).partition(".")[0]
        if _is_foreign(package) or isinstance(value, SimpleNamespace | Namespace):
            with suppress(TypeError):  # it is not made of attributes
                yield object.__getstate__(value)

    def _read_by(self, function: FunctionType) -> Iterator[Any]:
        yield from (value for _, value in closure_values(function))
        if not self.is_users(function):
            return
        self.functions.append(function)
        yield from (function.__defaults__, function.__kwdefaults__)
        variables = function.__globals__
        module = sys.modules.get(variables.get("__name__", ""))
        imported = getattr(module, "__dict__", None) is variables
        owner = module if imported and variables["__name__"] != "__main__" else None
        for operation, argument in instructions(function.__code__):
            if operation in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield from self._variable(owner, variables, argument)
            elif operation == "IMPORT_NAME":
                yield from self._imported(argument, variables.get("__package__"))
            elif isinstance(argument, str) and "FAST" not in operation:
                self._words.add(argument)

    def _imported(self, name: str, package: str | None) -> Iterator[ModuleType]:
        """The user's modules that an import inside a function may mean."""
        for full in [name, f"{package}.{name}".rstrip(".")] if package else [name]:
            if self._is_users_package(full.partition(".")[0]):
                with suppress(Exception):  # a run will report it
                    yield importlib.import_module(full)

    def _module_attributes(self) -> Iterator[Any]:
        """Yield the module attributes that the code names; for a library, only simple values."""
        for module in self._modules:
            own = self.is_users(module)
            for name in sorted(self._words.intersection(vars(module))):
                if own or isinstance(vars(module)[name], (ModuleType, *_PLAIN)):
                    yield from self._variable(module, vars(module), name)

    def _variable(self, owner: ModuleType | type | None, values: Any, name: str) -> Iterator[Any]:
        """Record a variable and give its value, unless that was done before."""
        key = id(values if owner is None else owner), name
        if name in values and key not in self._read:
            self._read.add(key)
            if not isinstance(values[name], ModuleType) and not name.startswith("__"):
                self.variables.append(Variable(owner, name, values[name]))
            yield values[name]


def closure_values(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The names and values of the variables that a function takes from those around it."""
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a variable that has no value yet
            yield name, cell.cell_contents


@lru_cache(maxsize=4096)
def instructions(code: CodeType) -> list[tuple[str, Any]]:
    """Each operation of some code and of the code in it, with its argument. Comments give none."""
    found: list[tuple[str, Any]] = [("PARAMETERS", code.co_varnames[: code.co_argcount])]
    for each in dis.get_instructions(code):
        # Python 3.11 leaves the names of keyword arguments out of `argval`.
        value = code.co_consts[each.arg or 0] if each.opcode in dis.hasconst else each.argval
        found += instructions(value) if isinstance(value, CodeType) else [(each.opname, value)]
    return found


def _is_foreign(package: str) -> bool:
    """Whether a package is neither fgagents nor a part of Python."""
    return package not in ("", "fgagents") and package not in sys.stdlib_module_names
