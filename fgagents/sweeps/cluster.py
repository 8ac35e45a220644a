"""Runs on Dask distributed, which gives a lost worker's runs to the others."""

import asyncio
import itertools
import logging
import queue
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from fgagents.errors import FgagentsError, FgagentsWarning
from fgagents.sweeps.cells import Value
from fgagents.sweeps.design import Trial, describe_error
from fgagents.sweeps.workers import Finished, Parcel, Task

_CONNECT_SECONDS = 10
_QUIET_SECONDS = 3  # longer than a nanny takes to replace a worker
_WINDOW = 2000  # runs sent at once, so that a large sweep does not flood the scheduler
_CONNECTION_ERRORS = (OSError, asyncio.CancelledError, AssertionError)
_CRASHED = "the run ended each worker that it had alone: it crashes, or passes their memory limit"


def on_cluster(task: Task, runs: list[Trial], address: str) -> Finished:
    """Run the trials on a Dask cluster, and yield each (run, outcome) as it finishes."""
    try:
        import distributed
    except ImportError as error:
        advice = 'a scheduler needs the dask extra: pip install ".[dask]"'
        raise FgagentsError(f"{advice} ({error})") from None
    parcel = Parcel(task)
    with _client(distributed, address) as client:
        cluster = _Cluster(distributed, client, address, parcel)
        # Dask blames every task that was assigned to a worker when it died, running or not.
        for run in (yield from cluster.run_all(runs)):
            if (yield from cluster.run_all([run])):
                cluster.check_loading()
                yield run, {"error": _CRASHED}


@contextmanager
def _client(dask: Any, address: str) -> Iterator[Any]:
    """A connected client, whose errors on losing the connection are neither logged nor raised.

    A lost connection ends the sweep with one clear error, which Dask's messages would bury.
    """

    def keep(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], _CONNECTION_ERRORS))

    # Made before it connects, so that it is closed here even if that fails. Left to the garbage
    # collector, it could be closed while the next client starts, and deadlock on Dask's lock.
    client = dask.Client.__new__(dask.Client)
    logs = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    for log in logs:
        log.addFilter(keep)
    try:
        _connect(client, address)
        yield client
    finally:
        try:
            if getattr(client, "status", "newly-created") != "newly-created":
                client.close()
        except _CONNECTION_ERRORS:
            client.status = "closed"  # or it would be closed again, and raise again, when freed
        finally:
            for log in logs:
                log.removeFilter(keep)


def _connect(client: Any, address: str) -> None:
    try:
        client.__init__(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        # Dask words each of these as a timeout, often with the real cause beneath.
        root: BaseException = error
        while isinstance(root.__cause__, Exception) and str(root.__cause__):
            root = root.__cause__
        problem = f"cannot reach a Dask scheduler at {address}: {describe_error(root)}"
        raise FgagentsError(f"{problem}. Is that its address, and not its dashboard's?") from None
    except Exception as error:
        raise FgagentsError(
            f"cannot use {address} as the address of a Dask scheduler of this version, which is "
            f"like tcp://127.0.0.1:8786: {describe_error(error)}"
        ) from None


class _Cluster:
    """Submits runs to a connected Dask client, and collects their outcomes."""

    def __init__(self, dask: Any, client: Any, address: str, parcel: Parcel) -> None:
        self._dask, self._client, self._address, self._parcel = dask, client, address, parcel
        self._last_worker_seen, self._warned = time.monotonic(), False

    def run_all(
        self, runs: Iterable[Trial]
    ) -> Generator[tuple[Trial, dict[str, Value]], None, list[Trial]]:
        """Yield each outcome, and return the runs that Dask gave up on as workers died."""
        waiting = iter(runs)
        suspects: list[Trial] = []
        pending: dict[Any, Trial] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while True:
            with self._cluster_errors():
                for run in itertools.islice(waiting, _WINDOW - len(pending)):
                    pending[self._submit(run, done)] = run
                if not pending:
                    return suspects
                future, reply = self._next(done)
            run = pending.pop(future)
            future.release()  # or Dask would do it again when its worker is lost
            if reply is None:
                suspects.append(run)
            else:
                yield run, self._parcel.outcome(reply)

    def check_loading(self) -> None:
        """Raise if workers die merely on loading the experiment, so that no run is blamed."""
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        with self._cluster_errors():
            self._submit(None, done)
            if self._next(done)[1] is None:
                raise FgagentsError(
                    f"the workers of {self._address} die before any run starts. See their logs, "
                    "and check that they have the same Python and packages as this machine"
                )

    def _submit(self, run: Trial | None, done: queue.SimpleQueue[Any]) -> Any:
        future = self._client.submit(*self._parcel.call(run), pure=False)  # never a cached result
        future.add_done_callback(lambda _: done.put(future))
        return future

    def _next(self, done: queue.SimpleQueue[Any]) -> tuple[Any, Any]:
        """Wait for a future, and return it with its reply, or with None if its workers died."""
        while True:
            try:
                future = done.get(timeout=0.5)
            except queue.Empty:
                self._look_for_workers()
                continue
            try:
                if future.status in ("pending", "lost"):  # the result went with its worker
                    raise TimeoutError
                return future, future.result(timeout=_QUIET_SECONDS)
            except TimeoutError:
                done.put(future)
                time.sleep(0.05)
                self._look_for_workers()
            except self._dask.KilledWorker:
                return future, None

    def _look_for_workers(self) -> None:
        """Warn if there is no worker. The runs stay queued, since the cluster may scale up."""
        if self._client.status != "running":
            raise ConnectionError
        if self._client.nthreads():
            self._last_worker_seen, self._warned = time.monotonic(), False
        elif not self._warned and time.monotonic() - self._last_worker_seen > _QUIET_SECONDS:
            self._warned = True
            warnings.warn(
                f"the scheduler at {self._address} has no worker, so the sweep is waiting. Start "
                f"one with: dask worker {self._address}",
                FgagentsWarning,
                stacklevel=2,
            )

    @contextmanager
    def _cluster_errors(self) -> Iterator[None]:
        """Reword Dask's exceptions. A run returns its own failure, so none of them is a run's."""
        try:
            yield
        except FgagentsError:
            raise
        except Exception as error:
            reason = getattr(error, "reason", "")
            if reason == "scheduler-restart":
                what = "was restarted"
            elif (
                reason == "scheduler-connection-lost"
                or isinstance(error, OSError)
                or self._client.status != "running"
            ):
                what = "has stopped, or the connection to it was lost"
            else:
                what = f"could not give out a run ({describe_error(error)})"
            raise FgagentsError(
                f"the scheduler at {self._address} {what}. Started again, a sweep goes on from "
                "the runs in its file"
            ) from None
