"""Forward firing with delays on a layered graph, beside Brian2 compiled to a C++ program."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from measure import print_table, ratio

import fgagents
from fgagents.engine.events import Fire
from fgagents.engine.rows.bits import Bits

LAYERS, FAN_IN, LONGEST = 4, 9, 10
Firings = set[tuple[int, int]]  # (tick, vertex)


def layered(width: int, rng: np.random.Generator) -> fgagents.FiringGraph:
    """Each core vertex takes the majority of some of the layer before, so half keep firing."""
    cores = range(width, (LAYERS + 1) * width)
    edges = [
        fgagents.Edge((name // width - 1) * width + at, name, delay=int(rng.integers(LONGEST)) + 1)
        for name in cores
        for at in rng.choice(width, FAN_IN, replace=False).tolist()
    ]
    # The output waits for the whole last layer, so it does not fire, and nothing is fed back.
    edges += [*(fgagents.Edge(name, "all") for name in cores[-width:]), fgagents.Edge("all", "out")]
    levels: dict[Any, int] = dict.fromkeys(cores, FAN_IN // 2 + 1)
    levels["all"] = width
    return fgagents.FiringGraph(range(width), levels, ["out"], edges)


def simulation(graph: fgagents.FiringGraph, rows: Bits) -> fgagents.Simulation:
    targets = np.zeros(len(rows), np.bool_)
    return fgagents.Simulation(graph, rows, targets, max_feedbacks=1, keep_reading=True)


def our_firings(graph: fgagents.FiringGraph, rows: Bits) -> Firings:
    run, cores = simulation(graph, rows), {name: at for at, name in enumerate(graph.levels)}
    fired: list[Fire] = []
    run.subscribe(fired.append, Fire)
    run.run()
    return {(event.tick, cores[event.vertex]) for event in fired if event.vertex in cores}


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
    for group, sources in ((inputs, graph.inputs), (cores, places)):
        edges = [edge for edge in graph.edges if edge.source in sources and edge.target in places]
        synapses = brian.Synapses(group, cores, on_pre="got_post += 1")
        synapses.connect(i=[sources[e.source] for e in edges], j=[places[e.target] for e in edges])
        # Brian2 delivers after its thresholds, so a spike is counted one step after it lands.
        synapses.delay = np.array([edge.delay - 1 for edge in edges]) * tick
        network.add(synapses)
    monitor = brian.SpikeMonitor(cores) if watch else None
    network.add([monitor] if watch else [])
    network.run((len(rows) + max(graph.depths.values())) * tick, namespace={})
    return monitor


def compared(brian: Any, width: int, length: int) -> tuple[str, str, str]:
    """Each side's best time in its loop over the ticks, without building or compiling."""
    rng = np.random.default_rng(0)
    graph, rows = layered(width, rng), rng.random((length, width)) < 0.5
    with tempfile.TemporaryDirectory() as folder:
        monitor, fired = in_brian(brian, graph, rows, folder, True), our_firings(graph, rows)
        ticks = np.rint(monitor.t[:] / brian.ms).astype(int).tolist()
        if not fired or fired != set(zip(ticks, monitor.i[:].tolist(), strict=True)):
            raise SystemExit("Brian2 and the agents do not give the same firings")
        in_brian(brian, graph, rows, folder, False)
        ours, theirs = [], []
        for _ in range(5):
            run, start = simulation(graph, rows), time.process_time()
            run.run()
            ours.append(time.process_time() - start)
            brian.device.run(with_output=False)
            info = Path(brian.device.results_dir, "last_run_info.txt")  # seconds, and share done
            theirs.append(float(info.read_text().split()[0]))
    name = f"agents, layers of {width}, {length:,} rows, {len(fired):,} firings"
    return ratio(name, f"Brian2 {brian.__version__}, C++ standalone", min(ours), min(theirs))


def main() -> None:
    try:
        import brian2
    except (ImportError, AttributeError) as error:  # the second, if NumPy is too new for it
        print(f"Skipped, since Brian2 does not load ({error}). See docs/benchmarks.md.")
        return
    print_table(
        ("engine", "beside", "speed (its time, the other's)"), [compared(brian2, 250, 2000)]
    )
