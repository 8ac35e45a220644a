"""Both engines beside other ways of doing the same work, and how their time and memory grow."""

import gc
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import baselines
from measure import by_cpu, in_new_process, peak_bytes, print_table, ratio, side_by_side

import fgagents
from fgagents import grids, theory

HEAVY = 10**7  # a weight and a count of feedbacks that no edge reaches


def drained(graph: fgagents.FiringGraph, rows: Any, targets: Any, engine: str) -> fgagents.Result:
    """Drain every row, with no edge ending, so that the work is the same to the last row."""
    return fgagents.drain(graph, rows, targets, max_feedbacks=HEAVY, engine=engine)


def speeds() -> Iterator[tuple[str, ...]]:
    """Each engine beside its baselines, then beside the other, then a sweep on two workers."""
    rows, targets = grids.SignalPlusNoise().rows(200_000)
    graph, packed = fgagents.single_graph(range(1000), HEAVY), fgagents.pack(rows)
    few = rows[:2000], targets[:2000]  # all the rows would take the agents half a minute a turn
    weights = [edge.weight for edge in drained(graph, *few, "agents").edges]
    if not weights == baselines.minimal_mesa(*few, HEAVY) == baselines.numpy_cumsum(*few, HEAVY):
        raise SystemExit("the baselines do not do the same work")
    agents, bare, mesa = by_cpu(
        partial(drained, graph, *few, "agents"),
        partial(baselines.bare_simpy, few[0]),
        partial(baselines.minimal_mesa, *few, HEAVY),
    )
    name = f"agents, {2000 / agents:,.0f} rows a second"
    yield ratio(name, "bare SimPy, one timeout a message", agents, bare)
    yield ratio("agents", "a minimal Mesa model", agents, mesa)
    dense, ready, cumsum, summed = by_cpu(
        partial(drained, graph, rows, targets, "fast"),
        partial(drained, graph, packed, targets, "fast"),
        partial(baselines.numpy_cumsum, rows, targets, HEAVY),
        packed.words.sum,  # a floor: what it costs just to read the packed rows
    )
    yield ratio("fast, 200,000 boolean rows", "NumPy's `cumsum` and `min`", dense, cumsum)
    yield ratio("fast, packed beforehand", "the same", ready, cumsum)
    yield ratio("fast, packed beforehand", "merely summing the words", ready, summed)
    if find_spec("numba"):
        import_module("numba")  # the engine uses it from now on; its first turn compiles
        times = by_cpu(partial(drained, graph, packed, targets, "fast"), packed.words.sum)
        yield ratio("the same, with numba", "merely summing the words", *times)
    yield ratio("fast, the drains of Table 1's 400 runs", "the agents", *table_1())
    # The built-in experiment's defaults are Table 1's. These sweeps are long, so few turns do.
    # A whole run gains less than its drain, since both engines wait for the rows to be drawn.
    noises, sweep = {"p_noise": [0.3, 0.5, 0.7, 0.9]}, partial(fgagents.sweep, "signal_plus_noise")
    for name, settings in (
        ("the same, with drawing the rows and sampling", noises),
        ("the same, with `packed=True` on both engines", noises | {"packed": [True]}),
    ):
        runs = partial(sweep, settings, repetitions=100, workers=1)
        times = by_cpu(*(partial(runs, engine=e) for e in ("fast", "agents")), turns=2)
        yield ratio(name, "the agents", *times)
    whole = partial(sweep, noises)
    two, one = side_by_side(
        *(partial(whole, repetitions=250, workers=n, engine="agents") for n in (2, 1)), turns=2
    )
    yield ratio("a sweep of 1,000 runs on 2 workers", "1 worker", two, one)


def table_1() -> tuple[float, float]:
    """The seconds that each engine spends draining in Table 1's runs: fast, then the agents."""
    fast = agents = 0.0
    gc.freeze()  # or collecting before each of 800 timings would go through every library loaded
    for run in range(400):
        grid = grids.SignalPlusNoise(p_noise=(0.3, 0.5, 0.7, 0.9)[run % 4], seed=run)
        p, q, weight, count = theory.noise_parameters(grid.p_noise, 200)
        graph = fgagents.single_graph(fgagents.sample(grid.stream(1), p_sample=0.5), weight)
        # Drawn outside the timing. The rarest bit is on in 0.3 of 1,500 rows, well over T = 200.
        work = partial(fgagents.drain, graph, *grid.rows(1500), p=p, q=q, max_feedbacks=count)
        times = by_cpu(partial(work, engine="fast"), partial(work, engine="agents"), turns=1)
        fast, agents = fast + times[0], agents + times[1]
    return fast, agents


def repeated(work: Callable[[], object], times: int) -> None:
    for _ in range(times):
        work()


def built_and_drained(rows: Any, targets: Any, engine: str) -> None:
    drained(fgagents.single_graph(range(rows.shape[1]), HEAVY), rows, targets, engine)


def growth() -> Iterator[tuple[str, ...]]:
    """How many times the time and the memory a run takes at ten times the size. Linear is 10."""
    for engine, length in (("agents", 500), ("fast", 50_000)):
        works = [
            partial(built_and_drained, *grids.SignalPlusNoise(n_bits=bits).rows(count), engine)
            for count, bits in ((length, 1000), (10 * length, 1000), (length, 10_000))
        ]
        # Ten small runs in a row, since the best of several short timings would flatter them.
        tenfold, *times = by_cpu(partial(repeated, works[0], 10), *works[1:])
        least, *peaks = map(peak_bytes, works)
        ratios = [10 * time / tenfold for time in times] + [peak / least for peak in peaks]
        yield f"{engine}, {length:,} rows", *(f"{times:.1f}" for times in ratios)


def main() -> None:
    print_table(("engine", "beside", "speed (its time, the other's)"), speeds())
    larger = "time at 10 times the rows", "the inputs", "memory at 10 times the rows", "the inputs"
    print_table(("from 1,000 inputs", *larger), growth())
    # One chunk is read over and over, so any growth in memory is the engine's and not the rows'.
    set_up = (
        "import itertools\nchunk = fgagents.grids.SignalPlusNoise().rows(10_000)\n"
        f"graph = fgagents.single_graph(range(1000), {HEAVY})"
    )
    work = "fgagents.drain(graph, itertools.repeat(chunk, {}), max_feedbacks=10**9)"
    print_table(
        ("a stream of", "seconds", "peak MB"),
        (
            (f"{10_000 * n:,} rows", *(f"{x:.3g}" for x in in_new_process(set_up, work.format(n))))
            for n in (100, 1000)
        ),
    )
