"""Runs independent searches on several cores, with the same results as on one."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import TypeVar

T = TypeVar("T")


def usable_cores(most: int | None) -> int:
    """How many processes may share the work here, up to `most`.

    They are forked, since starting Python anew would take as long as most searches. That is safe
    only on Linux, and while no other thread may hold a lock; tqdm's idle monitor holds none.
    """
    others = [t for t in threading.enumerate() if not type(t).__module__.startswith("tqdm")]
    if sys.platform != "linux" or len(others) > 1 or multiprocessing.current_process().daemon:
        return 1
    return most or len(os.sched_getaffinity(0))


def in_turn(jobs: Sequence[Callable[[], T]], workers: int) -> Generator[T, None, None]:
    """Each job's result, in order. The first is always run in this process, and is not copied."""
    workers = min(workers, len(jobs))
    with ExitStack() as stack:
        pipes = [_forked(jobs[start::workers], stack) for start in range(1, workers)]
        for number, job in enumerate(jobs):
            pipe = pipes[number % workers - 1] if number % workers else None
            # What a worker failed to deliver is done here, where any error then shows.
            with suppress(EOFError, OSError):
                if pipe:
                    result = pipe.recv()
                    yield result
                    continue
            yield job()


def _forked(jobs: Sequence[Callable[[], T]], stack: ExitStack) -> "Connection | None":
    """A process that does these jobs until the stack closes, and the pipe of their results."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)

    def work() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
        ours.close()
        with suppress(Exception):
            for job in jobs:
                theirs.send(job())

    process = context.Process(target=work, daemon=True)
    stack.enter_context(ours)
    with theirs, warnings.catch_warnings():
        # Python counts the idle threads of NumPy's matrix library, which are made for forking.
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            process.start()
        except OSError:
            return None
    stack.callback(process.join)
    stack.callback(process.kill)
    return ours
