"""The fast engine on layered graphs beside the agents, and on the paper's two beside a release.

The gain is smaller with equal delays: a firing's feedback then comes back as one sum, which spares
the agents most of their work.
"""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from engines import HEAVY, repeated
from measure import ROOT, by_cpu, in_new_process, peak_bytes, print_table, ratio

import fgagents

LAYERS, FAN_IN, OUTPUTS = 4, 9, 10
RELEASE = "6fd7758"  # the last one: single and joint graphs must not get slower than in it


def deep_run(
    width: int = 100, length: int = 500, longest: int = 10, weight: int = HEAVY
) -> Callable[..., fgagents.Result]:
    """Layers of threshold vertices, of which the first drains, with random rows and targets."""
    rng = np.random.default_rng(0)
    cores, outputs = range(width, (LAYERS + 1) * width), [f"out{at}" for at in range(OUTPUTS)]
    layer_before: dict[Any, int] = {name: name // width - 1 for name in cores}
    edges = [
        fgagents.Edge(layer * width + at, name, weight, not layer, int(rng.integers(longest)) + 1)
        for name, layer in (layer_before | dict.fromkeys(outputs, LAYERS)).items()
        for at in rng.choice(width, FAN_IN, replace=False).tolist()
    ]
    graph = fgagents.FiringGraph(
        range(width), dict.fromkeys(cores, FAN_IN // 2 + 1), outputs, edges
    )
    rows, targets = rng.random((length, width)) < 0.5, rng.random((length, OUTPUTS)) < 0.5
    return partial(fgagents.drain, graph, rows, targets, max_feedbacks=HEAVY)


def kept(run: Callable[[], fgagents.Result], results: list[fgagents.Result]) -> None:
    results.append(run())


def beside_release(set_up: str, work: str) -> tuple[float, float]:
    """The best seconds of `work` in this checkout and in the release, which take turns."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "fgagents"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as old:
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        sources = ROOT, Path(old)
        times = [[in_new_process(set_up, work, at)[0] for at in sources] for _ in range(9)]
    return min(now for now, _ in times), min(then for _, then in times)


def speeds() -> Iterator[tuple[str, ...]]:
    for name, work in {
        "four layers of 100, no edge ends": deep_run(),
        "from a weight of 8, which soon silences most vertices": deep_run(weight=8),
        "every delay 1": deep_run(longest=1),
        "delays from 1 to 100": deep_run(longest=100),
        "four layers of 2,500, 150 rows": deep_run(width=2500, length=150),
        "four layers of 10": deep_run(width=10),
    }.items():
        fast, agents = (partial(work, engine=engine) for engine in ("fast", "agents"))
        results: list[fgagents.Result] = []
        times = by_cpu(*(partial(kept, run, results) for run in (fast, agents)), turns=2)
        if any(result != results[0] for result in results):
            raise SystemExit(f"the engines disagree on: {name}")
        yield ratio(name, "the agents", *times)
    graphs = {
        "single": "single_graph(range(1000)",
        "joint": "joint_graph(range(995), range(995, 1000)",
    }
    for name, graph in graphs.items():
        set_up = (
            f"run = fgagents.{graph}, {HEAVY}), *fgagents.grids.SignalPlusNoise().rows(200_000)"
        )
        line = f"fgagents.drain(*run, max_feedbacks={HEAVY}, engine='fast')"
        now, then = beside_release(f"{set_up}\n{line}", line)  # each warmed up
        yield ratio(f"a {name} graph", f"release {RELEASE}", now, then)


def growth() -> list[str]:
    """How many times the time and the memory a run takes at ten times the size. Linear is 10."""
    sizes = (100, 500), (100, 5000), (1000, 500)
    works = [partial(deep_run(*size), engine="fast") for size in sizes]
    tenfold, *times = by_cpu(partial(repeated, works[0], 10), *works[1:], turns=2)
    least, *peaks = map(peak_bytes, works)
    return [
        f"{x:.1f}" for x in [10 * time / tenfold for time in times] + [p / least for p in peaks]
    ]


def main() -> None:
    print_table(("the fast engine on", "beside", "speed (its time, the other's)"), speeds())
    larger = (
        "time at 10 times the rows",
        "the vertices",
        "memory at 10 times the rows",
        "the vertices",
    )
    print_table(larger, [growth()])
