"""What the benchmarks share: side-by-side timing, peak memory, and a table to print."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "f69132e"


def side_by_side(*works: Callable[[], object], turns: int = 5) -> list[float]:
    """Each work's best time in seconds. They take turns, so that they meet the same machine."""
    best = [float("inf")] * len(works)
    for _ in range(turns):
        for at, work in enumerate(works):
            gc.collect()  # so that no work pays for the garbage of the one before
            start = time.perf_counter()
            work()
            best[at] = min(best[at], time.perf_counter() - start)
    return best


def in_new_process(set_up: str, work: str, source: Path = ROOT) -> tuple[float, float]:
    """The seconds that `work` takes, and the peak megabytes of its whole process (on Linux).

    `source` is the folder whose fgagents is used.
    """
    # A process's peak (VmHWM, in kB) never falls, so each measurement needs a new process.
    script = (
        f"import re, time, fgagents\n{set_up}\nstart = time.perf_counter()\n{work}\n"
        "print(time.perf_counter() - start)\n"
        "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    out = subprocess.check_output(
        [sys.executable, "-c", script],
        cwd=ROOT / "benchmarks",
        env=os.environ | {"PYTHONPATH": str(source)},
    )
    seconds, kilobytes = map(float, out.split()[-2:])
    return seconds, kilobytes / 1024


@contextmanager
def released() -> Iterator[Path]:
    """A folder that holds the release's source, from this clone's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "fgagents"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def beside_release(set_up: str, work: str, turns: int = 7) -> tuple[float, float]:
    """The best seconds of `work` in this checkout and in the release, which take turns."""
    with released() as old:
        times = [[in_new_process(set_up, work, at)[0] for at in (ROOT, old)] for _ in range(turns)]
    return min(now for now, _ in times), min(then for _, then in times)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
