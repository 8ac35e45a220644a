"""Sending runs to other processes, and the local ones that carry them out."""

import ctypes
import itertools
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any

import cloudpickle
import psutil
from loky import BrokenProcessPool, ProcessPoolExecutor

from fgagents.errors import FgagentsError
from fgagents.sweeps.cells import Value
from fgagents.sweeps.design import Trial, describe_error

Task = Callable[[Trial], dict[str, Value]]
Finished = Generator[tuple[Trial, dict[str, Value]], None, None]
# The workers already fill the cores, so NumPy's own threads would only compete with them.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Parcel:
    """A task as bytes, which only the worker opens.

    A pool or a scheduler that opened it, and failed, would report a dead worker or a bad run.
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
    """Yields (run, outcome) in the order of finishing. A run that takes its process down fails."""
    parcel, waiting = Parcel(task), iter(runs)
    while suspects := (yield from _until_crash(parcel, waiting, min(workers, len(runs)))):
        # A dead process fails every run under way, so each is tried alone to find the culprit.
        for run in suspects:
            if (yield from _until_crash(parcel, iter([run]), 1)):
                yield run, {"error": "the run ended the process that it was in"}


def _until_crash(
    parcel: Parcel, waiting: Iterator[Trial], workers: int
) -> Generator[tuple[Trial, dict[str, Value]], None, list[Trial]]:
    """Returns the runs that were under way if a process died, or nothing when all are done."""
    pool = ProcessPoolExecutor(
        workers, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
    )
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
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                outcome = parcel.outcome(future.result())
                yield pending.pop(future), outcome
    except BrokenProcessPool:
        return [*pending.values(), *unsent]
    finally:
        pool.shutdown(kill_workers=bool(pending))


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to the sweep, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # The kernel ends it even in a long call that lets no other thread run. 1 is PDEATHSIG.
        ctypes.CDLL(None).prctl(1, int(signal.SIGKILL))
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    """End this process when that one ends. On Windows `os.getppid` would never tell."""
    with suppress(psutil.NoSuchProcess):
        sweep = psutil.Process(parent)
        while sweep.is_running() and sweep.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)
