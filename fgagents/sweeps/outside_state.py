"""Gives an experiment the same global variables and random draws in every process.

A worker gets a copy of each random generator, and so would repeat the draws of the others. It also
imports each module afresh, and so would miss a setting that the caller has changed.
"""

import random
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import cloudpickle
import numpy as np

from fgagents.errors import FgagentsError
from fgagents.sweeps.cells import Value
from fgagents.sweeps.design import Trial, describe_error
from fgagents.sweeps.fingerprint import digest
from fgagents.sweeps.reach import Reach
from fgagents.sweeps.workers import Finished, Task

_KEY = "settings"  # a reserved column, so no measure has this name
_checked: set[str] = set()  # in a worker: the sweeps whose variables it has compared


class SeededTask:
    """A task that reseeds outside generators from the run's seed and their initial state."""

    def __init__(self, task: Task, experiment: Callable[..., Any]) -> None:
        self._task, self.experiment = task, experiment
        states = map(_state, _generators(experiment))
        self._entropy = {at: int(digest(state), 16) for at, state in enumerate(states)}

    def __call__(self, run: Trial) -> dict[str, Value]:
        generators = _generators(self.experiment)
        for at, generator in enumerate(generators):
            _reseed(generator, self._entropy.get(at, at) << 32 | run.seed)
        children = list(map(_children, generators))
        outcome = self._task(run)
        if children != list(map(_children, generators)):
            raise FgagentsError(
                "the experiment spawns from a generator outside itself, so runs would repeat one "
                "another's draws: make that generator inside the experiment, from its seed"
            )
        return outcome


@contextmanager
def generators_kept(experiment: Callable[..., Any]) -> Iterator[None]:
    """Leave the caller's generators as they were, as runs in other processes do."""
    states = [(generator, _state(generator)) for generator in _generators(experiment)]
    try:
        yield
    finally:
        for generator, state in states:
            _set_state(generator, state)


def with_variables(
    task: SeededTask, runs: list[Trial], start: Callable[[Task, list[Trial]], Finished]
) -> Finished:
    """Yields what the workers of `start` finish, with the caller's values of modules' variables.

    Values may be large, so only their digests are sent at first. If a worker has other values, the
    remaining runs are started again, with those that differ.
    """
    comparing, waiting = _ComparingTask(task), {run.number: run for run in runs}
    while waiting:
        with closing(start(comparing, list(waiting.values()))) as finished:
            for run, reply in finished:
                if _KEY in reply:
                    comparing.carry(list(map(int, str(reply[_KEY]).split())))
                    break
                yield waiting.pop(run.number), reply


class _ComparingTask:
    """A task that runs only if the worker's variables match the caller's, or else lists them."""

    def __init__(self, task: SeededTask) -> None:
        self._task, self._id = task, uuid.uuid4().hex
        variables = Reach(task.experiment).variables
        self._variables = [
            (owner, name, digest(value)) for owner, name, value in variables if owner
        ]
        self._carried: dict[int, Any] = {}  # values, by their variable's place

    def carry(self, places: list[int]) -> None:
        """Send the values of the variables at these indexes with every later run."""
        for at in places:
            owner, name, _ = self._variables[at]
            self._carried[at] = vars(owner)[name]
            try:
                cloudpickle.dumps(self._carried[at])
            except Exception as error:
                raise FgagentsError(
                    f"workers import {owner.__name__} afresh and get another {name}, and this one "
                    f"cannot be sent to them ({describe_error(error)}): use 1 worker"
                ) from None

    def __call__(self, run: Trial) -> dict[str, Value]:
        if self._id not in _checked:  # since then, its runs may have changed them
            differing = [
                str(at)
                for at, (owner, name, expected) in enumerate(self._variables)
                if at not in self._carried and digest(vars(owner).get(name, ...)) != expected
            ]
            if differing:
                return {_KEY: " ".join(differing)}
            _checked.add(self._id)
        for at, value in self._carried.items():
            setattr(*self._variables[at][:2], value)
        return self._task(run)


def _generators(experiment: Callable[..., Any]) -> list[Any]:
    """Python's and NumPy's global generators, which any library may use, and the experiment's."""
    draws: list[Any] = [random.random, np.random.random]
    return [draw.__self__ for draw in draws] + Reach(experiment).generators


def _state(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return generator.state


def _set_state(generator: Any, state: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(state)
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(state)
    elif isinstance(generator, np.random.BitGenerator):
        generator.state = state


def _reseed(generator: Any, seed: int) -> None:
    if isinstance(generator, random.Random):
        generator.seed(seed)
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(getattr(np.random, _state(generator)["bit_generator"])(seed).state)
    elif isinstance(generator, np.random.BitGenerator):
        generator.state = type(generator)(seed).state


def _children(generator: Any) -> int:
    """How many generators were spawned from this one. Seeding it again does not change theirs."""
    return getattr(getattr(generator, "seed_seq", generator), "n_children_spawned", 0)
