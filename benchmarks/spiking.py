"""Forward firing with and without cycles: beside Brian2 compiled to C++, and as it grows."""

import copy
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from measure import by_cpu, in_new_process, peak_bytes, print_table, ratio

import fgagents
from fgagents.engine.rows.bits import Bits

LAYERS, FAN_IN, LONGEST = 4, 9, 10
RECURRENT = (40, 10, 4), (8, 2, 2), (3, 17, 1)  # exciting edges, inhibiting edges and level


def layered(width: int, rng: np.random.Generator) -> fgagents.FiringGraph:
    """Each core vertex takes the majority of some of the layer before, so half keep firing."""
    cores = range(width, (LAYERS + 1) * width)
    edges = [
        fgagents.Edge((name // width - 1) * width + at, name, delay=int(rng.integers(LONGEST)) + 1)
        for name in cores
        for at in rng.choice(width, FAN_IN, replace=False).tolist()
    ]
    edges += [*(fgagents.Edge(name, "all") for name in cores[-width:]), fgagents.Edge("all", "out")]
    levels: dict[Any, int] = dict.fromkeys(cores, FAN_IN // 2 + 1)
    levels["all"] = width
    return fgagents.FiringGraph(range(width), levels, ["out"], edges)


def case(width: int, length: int) -> tuple[fgagents.FiringGraph, Bits]:
    rng = np.random.default_rng(0)
    graph, rows = layered(width, rng), np.empty((length, width), np.bool_)
    for row in rows:  # all at once, the random numbers would take 8 times the rows' memory
        row[:] = rng.random(width) < 0.5
    return graph, rows


def recurrent_case(exciting: int, inhibiting: int, level: int) -> tuple[fgagents.FiringGraph, Bits]:
    """1,000 vertices that keep each other firing irregularly. Each also has one of 50 inputs."""
    rng, inputs, cores = np.random.default_rng(0), 50, range(50, 1050)
    edges = [fgagents.Edge(name % inputs, name) for name in cores]
    for name in cores:
        sources = rng.choice(cores, exciting + inhibiting, replace=False).tolist()
        delays = rng.integers(1, LONGEST + 1, len(sources)).tolist()
        edges += [
            fgagents.Edge(source, name, delay=delay, inhibits=at >= exciting, recurrent=True)
            for at, (source, delay) in enumerate(zip(sources, delays, strict=True))
        ]
    # To start the activity, one vertex in ten needs only its input.
    levels = {name: level if rng.random() < 0.9 else 1 for name in cores}
    rows = rng.random((10_000, inputs)) < 0.02
    rows[:LONGEST] = True
    return fgagents.FiringGraph(range(inputs), levels, [], edges), rows


def first_fire(graph: fgagents.FiringGraph, rows: Bits) -> Any:
    """A graph's first `fire` also turns its edges into arrays. A copy has not been fired yet."""
    return fgagents.fire(copy.copy(graph), rows)


def in_brian(brian: Any, graph: fgagents.FiringGraph, rows: Bits, folder: str, watch: bool) -> Any:
    """Compile the graph and run it once. Returns its monitor, which records only if `watch`."""
    brian.device.reinit()
    brian.set_device("cpp_standalone", directory=folder)
    brian.defaultclock.dt = tick = 1 * brian.ms
    ticks, columns = np.nonzero(rows)
    inputs = brian.SpikeGeneratorGroup(rows.shape[1], columns, ticks * tick, sorted=True)
    model = "got : integer\nlevel : integer (constant)"
    cores = brian.NeuronGroup(len(graph.levels), model, threshold="got >= level", reset="")
    cores.level = list(graph.levels.values())
    cores.run_regularly("got = 0", when="after_thresholds")
    network, places = brian.Network(inputs, cores), {v: at for at, v in enumerate(graph.levels)}
    kinds = product(((inputs, graph.inputs), (cores, places)), (False, True))
    for (group, sources), inhibits in kinds:
        edges = [edge for edge in graph.edges if edge.source in sources and edge.target in places]
        if not (edges := [edge for edge in edges if edge.inhibits == inhibits]):
            continue
        # One inhibiting spike outweighs all the others.
        synapses = brian.Synapses(group, cores, on_pre=f"got_post += {-1000 if inhibits else 1}")
        synapses.connect(i=[sources[e.source] for e in edges], j=[places[e.target] for e in edges])
        # Brian2 delivers after its thresholds, so a spike is counted one step after it lands.
        synapses.delay = np.array([edge.delay - 1 for edge in edges]) * tick
        network.add(synapses)
    monitor = brian.SpikeMonitor(cores) if watch else None
    network.add([monitor] if watch else [])
    network.run((len(rows) + max(graph.depths.values())) * tick, namespace={})
    return monitor


def brian_seconds(brian: Any) -> float:
    """Run the compiled program again. It times its own loop over the ticks, in CPU time."""
    brian.device.run(with_output=False)
    info = Path(brian.device.results_dir, "last_run_info.txt")  # seconds, and share done
    return float(info.read_text().split()[0])


def compared(brian: Any, graph: fgagents.FiringGraph, rows: Bits) -> Iterator[tuple[str, str, str]]:
    """All of `fire`, from a boolean array and a graph, beside Brian2's loop alone."""
    fired, end = fgagents.fire(graph, rows), len(rows) + max(graph.depths.values())
    trains = [ticks[ticks < end] for ticks in map(fired.__getitem__, graph.levels)]
    ours = np.concatenate([at * end + ticks for at, ticks in enumerate(trains)])

    def with_ticks() -> object:
        fired = first_fire(graph, rows)
        return [fired[name] for name in graph.levels]

    counting = {
        "`fire`, on a graph fired before": partial(fgagents.fire, graph, rows),
        "a graph's first `fire`": partial(first_fire, graph, rows),
    }
    listing = {"the same, and each core vertex's array of ticks": with_ticks}
    for works, beside, watch in ((counting, "nothing", False), (listing, "spikes", True)):
        with tempfile.TemporaryDirectory() as folder:
            monitor = in_brian(brian, graph, rows, folder, watch)
            if watch:
                ticks = np.rint(monitor.t[:] / brian.ms).astype(int)
                if not len(ours) or not np.array_equal(ours, np.sort(monitor.i[:] * end + ticks)):
                    raise SystemExit("Brian2 and fire do not give the same firings")
            turns = [(*by_cpu(*works.values(), turns=1), brian_seconds(brian)) for _ in range(7)]
        *times, theirs = np.min(turns, axis=0)
        for name, seconds in zip(works, times, strict=True):
            yield ratio(name, f"Brian2 {brian.__version__}, recording {beside}", seconds, theirs)
    gaps = [np.diff(ticks) for ticks in trains if len(ticks) > 2]
    print(
        f"\n{len(graph.edges):,} edges, {len(rows):,} rows, {len(ours):,} firings of core vertices."
        f" Their intervals' coefficient of variation is "
        f"{np.median([gap.std() / gap.mean() for gap in gaps]):.2f} at the median vertex."
    )


def growth() -> Iterator[tuple[str, str, str]]:
    """What ten times the vertices, or the rows, costs."""
    for name, sizes in (
        ("5,000 to 50,000 vertices, on 2,000 rows", [(1000, 2000), (10_000, 2000)]),
        ("20,000 to 200,000 rows, on 1,250 vertices", [(250, 20_000), (250, 200_000)]),
    ):
        works = [partial(first_fire, *case(*size)) for size in sizes]
        (short, long), (small, large) = by_cpu(*works), map(peak_bytes, works)
        yield (
            name,
            f"{long / short:.1f} times ({short:.3g} s, {long:.3g} s)",
            f"{large / small:.1f} times ({small / 1e6:.0f} MB, {large / 1e6:.0f} MB)",
        )


def largest() -> Iterator[tuple[str, str, str]]:
    """Whole processes, with what building the graph and the rows takes."""
    for name, set_up in (
        (
            "999,963 edges, 10,000 rows",
            "from spiking import case\ngraph, rows = case(27_026, 10_000)",
        ),
        (
            "a chain of 10,000 vertices, 1,000 rows",
            "edges = [(at, at + 1) for at in range(10_000)]\n"
            "graph = fgagents.FiringGraph([0], {at: 1 for _, at in edges}, [], edges)\n"
            "rows = [[1], [0]] * 500",
        ),
        (
            "450 events in 30,000,000 sparse rows, 1,250 vertices",
            "import numpy, scipy.sparse, spiking\ngraph, _ = spiking.case(250, 0)\n"
            "at = numpy.random.default_rng(0).integers([30_000_000, 250], size=(450, 2)).T\n"
            "rows = scipy.sparse.csr_array(([True] * 450, tuple(at)), (30_000_000, 250))",
        ),
    ):
        seconds, megabytes = in_new_process(set_up, "fgagents.fire(graph, rows)")
        yield name, f"{seconds:.2g} s", f"{megabytes:,.0f} MB"


def main() -> None:
    try:
        import brian2
    except (ImportError, AttributeError) as error:  # the second, if NumPy is too new for it
        print(f"Brian2 is skipped, since it does not load ({error}). See docs/benchmarks.md.")
    else:
        for network in case(250, 2000), *(recurrent_case(*kind) for kind in RECURRENT):
            print_table(
                ("ours", "beside", "speed (our time, its time)"), compared(brian2, *network)
            )
    print_table(("ten times the work", "time", "memory"), growth())
    print_table(("run", "`fire` takes", "the process's peak"), largest())
