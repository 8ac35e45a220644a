"""Both engines beside other ways of doing the same work, and how their time and memory grow."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import baselines
from measure import in_new_process, print_table, side_by_side

import fgagents
from fgagents import grids, theory

HEAVY = 10**7  # a weight and a count of feedbacks that no edge reaches


def drained(graph: fgagents.FiringGraph, rows: Any, targets: Any, engine: str) -> fgagents.Result:
    """Drain every row, with no edge ending, so that the work is the same to the last row."""
    return fgagents.drain(graph, rows, targets, max_feedbacks=HEAVY, engine=engine)


def ratio(name: str, beside: str, ours: float, theirs: float) -> tuple[str, str, str]:
    """A row of the table of speeds, from two times in seconds. Above 1, ours is the faster."""
    return name, beside, f"{theirs / ours:.3g} times ({ours:.3g} s, {theirs:.3g} s)"


def speeds() -> Iterator[tuple[str, ...]]:
    """Each engine beside its baselines, then beside the other, then a sweep on two workers."""
    rows, targets = grids.SignalPlusNoise().rows(200_000)
    graph, packed = fgagents.single_graph(range(1000), HEAVY), fgagents.pack(rows)
    few = rows[:2000], targets[:2000]  # all the rows would take the agents half a minute a turn
    weights = [edge.weight for edge in drained(graph, *few, "agents").edges]
    if not weights == baselines.minimal_mesa(*few, HEAVY) == baselines.numpy_cumsum(*few, HEAVY):
        raise SystemExit("the baselines do not do the same work")
    agents, bare, mesa = side_by_side(
        partial(drained, graph, *few, "agents"),
        partial(baselines.bare_simpy, few[0]),
        partial(baselines.minimal_mesa, *few, HEAVY),
    )
    name = f"agents, {2000 / agents:,.0f} rows a second"
    yield ratio(name, "bare SimPy, one timeout a message", agents, bare)
    yield ratio("agents", "a minimal Mesa model", agents, mesa)
    dense, ready, cumsum, summed = side_by_side(
        partial(drained, graph, rows, targets, "fast"),
        partial(drained, graph, packed, targets, "fast"),
        partial(baselines.numpy_cumsum, rows, targets, HEAVY),
        packed.words.sum,  # a floor: what it costs just to read the packed rows
    )
    yield ratio("fast, 200,000 boolean rows", "NumPy's `cumsum` and `min`", dense, cumsum)
    yield ratio("fast, packed beforehand", "the same", ready, cumsum)
    yield ratio("fast, packed beforehand", "merely summing the words", ready, summed)
    yield ratio("fast, the drains of Table 1's 400 runs", "the agents", *table_1())
    # The built-in experiment's defaults are Table 1's. These sweeps are long, so two turns do.
    whole = partial(fgagents.sweep, "signal_plus_noise", {"p_noise": [0.3, 0.5, 0.7, 0.9]})
    fast, slow = side_by_side(
        *(partial(whole, repetitions=100, workers=1, engine=e) for e in ("fast", "agents")), turns=2
    )
    yield ratio("the same, with drawing the rows and sampling", "the agents", fast, slow)
    two, one = side_by_side(
        *(partial(whole, repetitions=250, workers=n, engine="agents") for n in (2, 1)), turns=2
    )
    yield ratio("a sweep of 1,000 runs on 2 workers", "1 worker", two, one)


def table_1() -> tuple[float, float]:
    """The seconds that each engine spends draining in Table 1's runs: fast, then the agents."""
    fast = agents = 0.0
    for run in range(400):
        grid = grids.SignalPlusNoise(p_noise=(0.3, 0.5, 0.7, 0.9)[run % 4], seed=run)
        p, q, weight, count = theory.noise_parameters(grid.p_noise, 200)
        graph = fgagents.single_graph(fgagents.sample(grid.stream(1), p_sample=0.5), weight)
        # Drawn outside the timing. The rarest bit is on in 0.3 of 1,500 rows, well over T = 200.
        work = partial(fgagents.drain, graph, *grid.rows(1500), p=p, q=q, max_feedbacks=count)
        times = side_by_side(partial(work, engine="fast"), partial(work, engine="agents"), turns=1)
        fast, agents = fast + times[0], agents + times[1]
    return fast, agents


def repeated(work: Callable[[], object], times: int) -> None:
    for _ in range(times):
        work()


def growth() -> Iterator[tuple[str, ...]]:
    """How many times longer a drain takes at ten times the size. Linear growth gives 10."""
    for engine, length in (("agents", 500), ("fast", 50_000)):
        works = [
            partial(
                drained,
                fgagents.single_graph(range(bits), HEAVY),
                *grids.SignalPlusNoise(n_bits=bits).rows(count),
                engine,
            )
            for count, bits in ((length, 1000), (10 * length, 1000), (length, 10_000))
        ]
        # Ten small runs in a row, since the best of several short timings would flatter them.
        tenfold, longer, wider = side_by_side(partial(repeated, works[0], 10), *works[1:])
        base = tenfold / 10
        yield f"{engine}, {length:,} rows", f"{longer / base:.1f}", f"{wider / base:.1f}"


def main() -> None:
    print_table(("engine", "beside", "speed (its time, the other's)"), speeds())
    print_table(("from 1,000 inputs", "time at 10 times the rows", "the inputs"), growth())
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
