"""Sends a sweep's runs to other processes, and survives a run that crashes its worker."""

import itertools
import pickle
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import cloudpickle
from loky import BrokenProcessPool

from fgagents.errors import FgagentsError
from fgagents.parallel import spawned_pool
from fgagents.sweeps.cells import Value
from fgagents.sweeps.design import Trial, describe_error

_WAIT_SECONDS = 0.2  # on Windows, Ctrl-C is seen only when a wait ends
Task = Callable[[Trial], dict[str, Value]]
Finished = Generator[tuple[Trial, dict[str, Value]], None, None]


class Parcel:
    """A pickled task, which only the worker unpickles.

    A pool or a scheduler that unpickled it, and failed, would report a dead worker or a bad run.
    """

    def __init__(self, task: Task) -> None:
        try:
            self._task = cloudpickle.dumps(task)
        except Exception as error:
            raise FgagentsError(
                f"the experiment cannot be sent to another process ({describe_error(error)}): "
                "use 1 worker"
            ) from None

        # Nested, so that it is pickled whole, and runs even where fgagents is not installed.
        def deliver(task: bytes, run: bytes) -> dict[str, Value] | str:
            try:
                function, argument = pickle.loads(task), pickle.loads(run)
            except Exception as error:
                return f"{type(error).__name__}: {error}"
            return {} if argument is None else dict(function(argument))

        deliver.__annotations__ = {}
        self._deliver = deliver

    def call(self, run: Trial | None) -> tuple[Any, bytes, bytes]:
        """A function and its arguments, to submit. With no run, the task is only loaded."""
        return self._deliver, self._task, pickle.dumps(run)

    @staticmethod
    def outcome(reply: dict[str, Value] | str) -> dict[str, Value]:
        """The outcome in a worker's reply."""
        if isinstance(reply, str):
            raise FgagentsError(
                f"a worker cannot load the experiment ({reply}): it needs fgagents, and each "
                "module that the experiment uses, in the same versions as here"
            )
        return reply


def in_processes(task: Task, runs: list[Trial], workers: int) -> Finished:
    """Yield each (run, outcome) as it finishes. A run that crashes its process has failed."""
    parcel, waiting = Parcel(task), iter(runs)
    while suspects := (yield from _until_crash(parcel, waiting, min(workers, len(runs)))):
        # A dead process fails every run under way, so each is tried alone to find the culprit.
        for run in suspects:
            if (yield from _until_crash(parcel, iter([run]), 1)):
                yield run, {"error": "the run ended the process that it was in"}


def _until_crash(
    parcel: Parcel, waiting: Iterator[Trial], workers: int
) -> Generator[tuple[Trial, dict[str, Value]], None, list[Trial]]:
    """Yield outcomes until a process dies, and then return the runs that were under way."""
    pool = spawned_pool(workers)
    pending: dict[Future[Any], Trial] = {}
    unsent: list[Trial] = []  # taken from `waiting`, and lost if `submit` finds the pool broken
    try:
        while True:
            # Enough queued that no worker idles, and few enough that a crash has few suspects.
            for run in itertools.islice(waiting, 4 * workers - len(pending)):
                unsent = [run]
                pending[pool.submit(*parcel.call(run))] = run
                unsent = []
            if not pending:
                return []
            for future in wait(pending, _WAIT_SECONDS, FIRST_COMPLETED).done:
                outcome = parcel.outcome(future.result())
                yield pending.pop(future), outcome
    except BrokenProcessPool:
        return [*pending.values(), *unsent]
    finally:
        pool.shutdown(kill_workers=bool(pending))
