"""What the benchmarks share: side-by-side timing, peak memory, and a table to print."""

import gc
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path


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


def in_new_process(set_up: str, work: str) -> tuple[float, float]:
    """The seconds that `work` takes, and the peak megabytes of its whole process (on Linux)."""
    # A process's peak (VmHWM, in kB) never falls, so each measurement needs a new process.
    script = (
        f"import re, time, fgagents\n{set_up}\nstart = time.perf_counter()\n{work}\n"
        "print(time.perf_counter() - start)\n"
        "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    out = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    seconds, kilobytes = map(float, out.split()[-2:])
    return seconds, kilobytes / 1024


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
