"""What the benchmarks share: side-by-side timing, peak memory, and a table to print."""

import gc
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def side_by_side(
    *works: Callable[[], object], turns: int = 5, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Each work's best time in seconds. They take turns, so that they meet the same machine."""
    best = [float("inf")] * len(works)
    for _ in range(turns):
        for at, work in enumerate(works):
            gc.collect()  # so that no work pays for the garbage of the one before
            start = clock()
            work()
            best[at] = min(best[at], clock() - start)
    return best


def by_cpu(*works: Callable[[], object], turns: int = 5) -> list[float]:
    """The same in CPU time, which a busy machine upsets less. For work within this process."""
    return side_by_side(*works, turns=turns, clock=time.process_time)


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that `work` holds at once, NumPy's arrays included, but not its inputs."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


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


def ratio(name: str, beside: str, ours: float, theirs: float) -> tuple[str, str, str]:
    """A row of the table of speeds, from two times in seconds. Above 1, ours is the faster."""
    return name, beside, f"{theirs / ours:.3g} times ({ours:.3g} s, {theirs:.3g} s)"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
