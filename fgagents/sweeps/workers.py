"""Where runs are carried out. Each function yields (run, outcome) in the order of finishing."""

import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor

from fgagents.errors import FgagentsError
from fgagents.sweeps.design import Run, Value, failure

Task = Callable[[Run], dict[str, Value]]
Finished = Generator[tuple[Run, dict[str, Value]], None, None]
# The workers already fill the cores, so NumPy's own threads would only compete with them.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def in_processes(task: Task, runs: list[Run], workers: int) -> Finished:
    """On local processes. A run that takes its process down is found, and recorded as failed."""
    waiting = iter(runs)
    while suspects := (yield from _until_crash(task, waiting, min(workers, len(runs)))):
        # A dead process fails every run under way, so each is tried alone to find the culprit.
        for run in suspects:
            if (yield from _until_crash(task, iter([run]), 1)):
                yield run, {"error": "the run ended the process that it was in"}


def _until_crash(
    task: Task, waiting: Iterator[Run], workers: int
) -> Generator[tuple[Run, dict[str, Value]], None, list[Run]]:
    """Returns the runs that were under way if a process died, or nothing when all are done."""
    pool = ProcessPoolExecutor(
        workers, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    pending: dict[Future[Any], Run] = {}
    unsent: list[Run] = []  # taken from `waiting`, and lost if `submit` finds the pool broken
    try:
        while True:
            # Enough queued that no worker idles, and few enough that a crash has few suspects.
            for run in itertools.islice(waiting, 4 * workers - len(pending)):
                unsent = [run]
                pending[pool.submit(task, run)] = run
                unsent = []
            if not pending:
                return []
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                if isinstance(error := future.exception(), BrokenProcessPool):
                    raise error
                if error:  # a task returns its own failures, so this one is of pickling
                    raise FgagentsError(
                        f"the experiment cannot be sent to another process ({error}): use 1 worker"
                    )
                yield pending.pop(future), future.result()
    except BrokenProcessPool:
        return [*pending.values(), *unsent]
    finally:
        pool.shutdown(kill_workers=bool(pending))


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to the sweep, and does not outlive it."""

    def follow() -> None:
        while os.getppid() == parent:  # an orphan is given another parent
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


def on_cluster(task: Task, runs: list[Run], address: str) -> Finished:
    """On Dask distributed, which gives a lost worker's runs to the others."""
    try:
        import distributed
    except ImportError:
        raise FgagentsError('a scheduler needs the dask extra: pip install ".[dask]"') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FgagentsError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        waiting = iter(runs)
        pending: dict[str, Run] = {}
        finishing = dask.as_completed(loop=client.loop)
        while True:
            # A window of runs, so that a large sweep does not flood the scheduler.
            for run in itertools.islice(waiting, 2000 - len(pending)):
                future = client.submit(task, run, pure=False)  # never a cached result
                pending[future.key] = run
                finishing.add(future)
            if not pending:
                return
            future = next(finishing)
            try:
                outcome = future.result()
            except dask.KilledWorker as error:  # this run took down each worker that it was given
                outcome = failure(error)
            except Exception as error:
                raise FgagentsError(
                    f"the cluster at {address} failed ({failure(error)['error']}). Finished runs "
                    "are saved: start the sweep again to go on"
                ) from None
            yield pending.pop(future.key), outcome
