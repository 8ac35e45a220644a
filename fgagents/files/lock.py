"""A lock that keeps other processes off a file. The system lifts it if its holder is killed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from fgagents.errors import FgagentsError
from fgagents.files.disk import named_faults


@contextmanager
def locked(path: Path, holder: str, seconds: float = 0) -> Iterator[None]:
    """Hold the lock of `path`. If another `holder` keeps it for so many seconds, refuse."""
    # On a file of its own, since `path` itself may be replaced.
    real = Path(os.path.realpath(path))
    lock = filelock.FileLock(real.with_name(f".{real.name}.lock"), timeout=seconds)
    with named_faults("write", path):
        real.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise FgagentsError(f"another {holder} is writing {path}") from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses while it is open, and `release` removes it there
            os.unlink(lock.lock_file)
        lock.release()
