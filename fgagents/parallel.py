"""Worker processes, for the learner's searches and for sweeps.

A worker is forked for a short job that reads the parent's large arrays, and spawned for a user's
code, which may not survive a fork. Either kind leaves Ctrl-C to its parent, and ends with it.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

T = TypeVar("T")
# The workers already fill the cores, so NumPy's own threads would only compete with them.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def usable_cores(most: int | None) -> int:
    """How many processes `map_forked` may use here, up to `most`.

    Forking is safe only on Linux, and while no other thread may hold a lock. tqdm's idle monitor
    holds none.
    """
    others = [t for t in threading.enumerate() if not type(t).__module__.startswith("tqdm")]
    if sys.platform != "linux" or len(others) > 1 or multiprocessing.current_process().daemon:
        return 1
    return most or len(os.sched_getaffinity(0))


def map_forked(jobs: Sequence[Callable[[], T]], workers: int) -> Generator[T, None, None]:
    """Run the jobs in forked workers, and yield their results in order.

    The first job always runs in this process, so its result is not copied.
    """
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


def spawned_pool(workers: int) -> Any:
    """An executor of new Python processes, which works on every system and takes closures."""
    from loky import ProcessPoolExecutor  # slow to import, and forking does not need it

    return ProcessPoolExecutor(
        workers, initializer=_init_worker, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _forked(jobs: Sequence[Callable[[], T]], stack: ExitStack) -> "Connection | None":
    """Fork a process for these jobs, and return its pipe of results. `stack` ends it."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)

    def work() -> None:
        _init_worker()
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


def _init_worker(parent: int | None = None) -> None:
    """Make a worker ignore Ctrl-C and exit with its parent, whose id is needed off Linux."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # The kernel ends it even in a long call that lets no other thread run. 1 is PDEATHSIG.
        ctypes.CDLL(None).prctl(1, int(signal.SIGKILL))
    if parent:
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """Exit when the parent does. It is polled, since `os.getppid` never changes on Windows."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)
