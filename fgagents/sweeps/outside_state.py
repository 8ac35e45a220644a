"""Warns of what an experiment reads from outside itself, and a worker would not see as it is here.

A worker gets its own copy of a random generator, and imports each module afresh.
"""

import dis
import inspect
import random
import sys
import sysconfig
import uuid
import warnings
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from fgagents.errors import FgagentsWarning, listing
from fgagents.sweeps.cells import Value
from fgagents.sweeps.design import Trial
from fgagents.sweeps.fingerprint import closure_values
from fgagents.sweeps.workers import Task

_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_PLAIN = (type(None), bool, int, float, str, np.number, np.bool_)
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib"))
_MOST_VALUES, _MOST_ITEMS = 5000, 100  # that are looked at in all, and in one container
_KEY = "settings"  # a reserved column, so no measure has this name
_checked: set[str] = set()  # in a worker: the sweeps whose settings it has compared


class ComparingTask:
    """A task whose first run in each worker also reports the settings that differ there."""

    def __init__(self, task: Task, experiment: Callable[..., Any]) -> None:
        self._task, self._experiment, self._id = task, experiment, uuid.uuid4().hex
        values = dict(_outside_values(experiment))
        self._settings = {name: x for name, x in values.items() if isinstance(x, str)}
        self._warned = False
        if generators := [name for name in values if name not in self._settings]:
            _warn(
                f"the experiment draws from {listing(generators)}, outside itself. Workers get "
                "copies, so runs may repeat one another's draws, or differ each time. Make the "
                "generator inside the experiment, from its seed"
            )

    def __call__(self, run: Trial) -> dict[str, Value]:
        if self._id in _checked:  # since then, its runs may have changed them
            return self._task(run)
        _checked.add(self._id)
        differences = [
            f"{name} is {self._settings[name]:.40} here, but {value:.40} there"
            for name, value in _outside_values(self._experiment)
            if self._settings.get(name, value) != value
        ]
        return self._task(run) | ({_KEY: "; ".join(differences[:5])} if differences else {})

    def outcome(self, reply: dict[str, Value]) -> dict[str, Value]:
        """A run's outcome, without that report, of which the user is warned once."""
        if (differences := reply.pop(_KEY, None)) and not self._warned:
            self._warned = True
            _warn(
                f"workers import modules afresh, and so do not see a change: {differences}. Make "
                "it a parameter of the experiment, or use 1 worker"
            )
        return reply


def _warn(text: str) -> None:
    warnings.warn(text, FgagentsWarning, stacklevel=4)


def _outside_values(experiment: Callable[..., Any]) -> Iterator[tuple[str, Any]]:
    """The generators that its code leads to, and the plain values as text, each with a name."""
    package = _package(experiment.func if isinstance(experiment, partial) else experiment)
    pending: deque[tuple[str, Any]] = deque([("self", experiment)])
    seen: dict[int, object] = {}  # each is kept, so that its id is not reused
    for _ in range(_MOST_VALUES):
        if not pending:
            return
        name, value = pending.popleft()
        if isinstance(value, _PLAIN):
            yield name, hex(value) if type(value) is int and abs(value) > 1e99 else repr(value)
        elif id(value) not in seen:
            seen[id(value)] = value
            if isinstance(value, _GENERATORS):
                yield name, value
            else:
                pending += _parts(name, value, package)


def _parts(name: str, value: Any, package: str) -> Iterator[tuple[str, Any]]:
    """What a value holds. The code of libraries is not followed, but for the experiment's own."""
    if isinstance(value, partial):
        yield from ((name, value.func), (f"{name}.args", value.args), *value.keywords.items())
    elif isinstance(value, dict):
        keys = [key for key in islice(value, _MOST_ITEMS) if isinstance(key, str)]
        yield from ((f"{name}[{key!r}]", value[key]) for key in keys)
    elif isinstance(value, list | tuple):
        yield from ((f"{name}[{at}]", item) for at, item in enumerate(value[:_MOST_ITEMS]))
    elif inspect.ismethod(value) or inspect.isbuiltin(value):
        yield from ((name, value.__self__), (name, getattr(value, "__func__", ())))
    elif isinstance(value, SimpleNamespace | Namespace):
        yield from ((f"{name}.{key}", item) for key, item in vars(value).items())
    elif isinstance(value, ModuleType) or not _is_users(value, package):
        return
    elif isinstance(value, FunctionType):
        yield from _read_by(value)
    else:
        attributes = {**vars(type(value)), **getattr(value, "__dict__", {})}
        own = [key for key in attributes if key == "__call__" or not key.startswith("__")]
        yield from ((f"{name}.{key}", attributes[key]) for key in own)


def _package(value: object) -> str:
    return str(getattr(value, "__module__", "")).partition(".")[0]


def _is_users(value: object, package: str) -> bool:
    own = _package(value)
    if own in ("", "fgagents") or own in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(own), "__file__", None) or ""
    return own == package or not file.startswith(_LIBRARIES)


def _read_by(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """A function's defaults, and the global and enclosed variables that its code names."""
    for parameter in inspect.signature(function, follow_wrapped=False).parameters.values():
        if parameter.default is not parameter.empty:
            yield f"{function.__name__}'s {parameter.name}", parameter.default
    variables = function.__globals__ | dict(closure_values(function))
    chains = list(_attribute_chains(function.__code__))
    seeded = [chain[:-1] for chain in chains if chain[-1] == "seed" and len(chain) > 1]
    for chain in chains:
        if chain[0] not in variables or chain[:-1] in seeded:
            continue
        value, used, standard = variables[chain[0]], 1, False
        while isinstance(value, ModuleType) and used < len(chain):
            standard = value.__name__.partition(".")[0] in sys.stdlib_module_names
            value, used = getattr(value, chain[used], ()), used + 1
        if not standard or callable(value):  # such as sys.argv, which is no setting
            yield ".".join(chain[:used]), value


def _attribute_chains(code: CodeType) -> Iterator[list[str]]:
    """Each `name.attribute...` in this code that starts at a variable from outside it."""
    chain: list[str] = []
    for instruction in dis.get_instructions(code):
        if chain and instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            chain.append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            if chain:
                yield chain
            outside = instruction.opname == "LOAD_GLOBAL" or (
                instruction.opname == "LOAD_DEREF" and instruction.argval in code.co_freevars
            )
            chain = [instruction.argval] if outside else []
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _attribute_chains(constant)
