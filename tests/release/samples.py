"""One of everything that the public API returns, and one of each file that it writes.

To pin a release, run this file with that release and tests/ on the path:

    python tests/release/samples.py tests/data/samples-<release>.zip

The tests make the same objects afresh and compare, so a sample's recipe must never change. Add
new ones, under a check that lets older releases skip them.
"""

import copy
import pickle
import sys
import tempfile
import warnings
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
from helpers import customer_rows, write_csv

import fgagents
from fgagents import Edge, FiringGraph, Simulation, drain, events, grids, theory, view

HAS_DELAYS = hasattr(fgagents, "Channel")  # true from 6fd7758 on
ROWS = np.random.default_rng(0).random((40, 4)) < 0.5
TARGETS = ROWS[:, 0]
PLAIN = {"p": 2, "q": 1, "max_feedbacks": 12}
PAUSE = 9

if HAS_DELAYS:

    class Refractory(fgagents.CoreAgent):
        """A user's agent with attributes of its own."""

        def __init__(self, pause):
            self.pause, self.refused = pause, []

        def should_fire(self, tick, spikes):
            if self.last_firing is not None and tick <= self.last_firing + self.pause:
                self.refused.append(tick)
                return False
            return super().should_fire(tick, spikes)

    class Generous(fgagents.OutputAgent):
        def reward(self, row, target):
            return 3 if target else -1


def rows_read(simulation):
    return simulation.result().rows_read


def scaled(seed, x, scale):
    return {"y": x * scale}


def bound_sweep(out):
    return fgagents.sweep(partial(scaled, scale=3), {"x": [1, 2]}, out=out, workers=1)


def plain_graph():
    return fgagents.single_graph([0, 1, 2], weight=3, names="abcd")


def timed_run():
    """The arguments of a run with delays, late targets and every kind of change."""
    edges = [
        Edge("a", "v", 6, True, delay=3),
        Edge("b", "v", 2, True, delay=1, feedback_delay=4),
        Edge("c", "v", 9, True, delay=2),
        Edge("v", "out", 1, False, delay=2),
    ]
    changes = [
        events.CutEdge(4, "c", "v"),
        events.AddInput(6, "d", 3),
        events.AddEdge(7, "d", "v", 4, True, 2, 1),
        events.AddEdge(14, "c", "v", 5, True, 3, 2),
        events.SetLevel(20, "v", 2),
        events.SetLevel(24, "v", 1),
    ]
    graph = FiringGraph(["a", "b", "c"], {"v": 1}, ["out"], edges)
    times = {"latencies": {"out": 5}, "target_delay": 7, "keep_reading": True, "changes": changes}
    return {"graph": graph, "rows": ROWS, "targets": TARGETS, **PLAIN, **times}


def runs():
    """For each kind of run, a function that gives its arguments."""

    def plain(**more):
        return {"graph": plain_graph(), "rows": ROWS, "targets": TARGETS, **PLAIN} | more

    def channel():
        return fgagents.Channel(spike_loss=0.1, feedback_loss=0.1, hold=0.5, max_hold=3, seed=1)

    def grid():
        return grids.SignalPlusNoise(n_bits=4, n_linked=2)

    kinds = {
        "plain": plain,
        "joint": lambda: plain(graph=fgagents.joint_graph([1, 2], [0, 3], weight=3)),
    }
    if HAS_DELAYS:
        kinds |= {
            "timed": timed_run,
            "channel": lambda: plain(channel=channel()),
            "agents": lambda: plain(agents={"v": Refractory(1), "out": Generous}),
            "grid": lambda: plain(rows=grid(), targets=None),
            "packed": lambda: plain(rows=fgagents.pack(ROWS)),
        }
    return kinds


def paused(kind, until=PAUSE):
    simulation = Simulation(**runs()[kind]())
    simulation.run(until=until)
    return simulation


def simulations(folder):
    made = {f"simulation-{kind}": paused(kind) for kind in runs()}
    made |= {
        "simulation-unstarted": paused("plain", 0),
        "simulation-finished": paused("plain", None),
    }
    agents = paused("plain").agents
    made |= {"agent-input": agents["a"], "agent-core": agents["v"], "agent-output": agents["out"]}
    made["link"] = agents["v"].incoming[0]
    if HAS_DELAYS:
        edited = made["simulation-edited"] = paused("timed", 5)
        edited.cut_edge("a", "v")
        edited.run(until=PAUSE)
        edited.add_edge("a", "v", weight=4, drainable=True, delay=2)  # not yet made
        made["agent-own"] = paused("agents").agents["v"]
        made["channel"] = runs()["channel"]()["channel"]
        measured = paused("plain", 0)
        made["collector"] = measured.collect({"read": rows_read}, every=5)
        measured.run()
    return made


def results(folder):
    made = {f"result-{kind}": drain(**run(), history=True) for kind, run in runs().items()}
    for engine in ("agents", "fast"):
        made[f"result-{engine}-engine"] = drain(**runs()["plain"](), engine=engine)
        made[f"result-{engine}-history"] = drain(**runs()["plain"](), engine=engine, history=True)
    made["result-unfinished"] = paused("plain").result()
    grid, parameters = grids.SignalPlusNoise(n_bits=12, n_linked=3), theory.Parameters(1, 1, 4, 20)
    made["result-sampled"] = fgagents.sample_and_drain(grid, parameters)
    for kind in runs().keys() & {"plain", "timed"}:
        fgagents.write_graph(folder / f"graph-{kind}.json", **narrowed(runs()[kind]()))
        made[f"graphfile-{kind}"] = fgagents.read_graph(folder / f"graph-{kind}.json")
        result = drain(**runs()[kind](), history=True)
        made[f"graph-{kind}"] = result.graph
        parts = [
            result.settings,
            result.stop,
            *result.edges,
            *(getattr(walk, "lives", [walk])[-1] for walk in result.walks.values()),
        ]
        made[f"values-{kind}"] = [*parts, *result.graph.edges]
    return made


def narrowed(run):
    """A graph file's rows have a column for each input, and no more."""
    return run if "changes" in run else run | {"rows": ROWS[:, :3]}


def traces(folder):
    paths = {}
    for kind in runs().keys() - {"grid", "packed"}:
        paths[kind] = folder / f"trace-{kind}.jsonl"
        drain(**runs()[kind](), trace=paths[kind])
    paths["weights"] = folder / "trace-weights.jsonl"
    with fgagents.TraceWriter(paths["weights"], level="weights", seed=3, title="W") as writer:
        for kind in ("plain", "joint"):
            drain(**runs()[kind](), trace=writer)
    paths["sampled"] = folder / "trace-sampled.jsonl"
    grid, parameters = grids.SignalPlusNoise(n_bits=6, n_linked=2), theory.Parameters(1, 1, 2, 5)
    fgagents.sample_and_drain(grid, parameters, trace=paths["sampled"])
    made = {f"trace-{kind}": fgagents.read_trace(path) for kind, path in paths.items()}
    made["round"] = fgagents.read_trace(paths["plain"]).round()
    made["result-of-a-trace"] = fgagents.read_trace(paths["plain"]).round().state_at(PAUSE)
    for kind in paths.keys() & {"plain", "timed", "channel"}:
        asked = made[f"trace-{kind}-asked"] = fgagents.read_trace(paths[kind])  # fills its caches
        made[f"explanation-edge-{kind}"] = view.why_edge(asked, "b", "v")
        made[f"explanation-vertex-{kind}"] = view.why_vertex(asked, "out", PAUSE)
        made[f"narration-{kind}"] = view.narrate(asked, PAUSE)
        view.plot_messages(asked, 3)
    seen = [
        event
        for kind in sorted(paths)
        for run in fgagents.read_trace(paths[kind]).rounds
        for event in run.events()
    ]
    for event in reversed(seen):
        made[f"event-{event.kind}"] = event
    return made


def customers():
    header, *rows = customer_rows(200)
    return {name: [row[at] for row in rows] for at, name in enumerate(header)}


def symptoms():
    """A table whose target is "at least 3 of the first 5"."""
    on = np.random.default_rng(0).random((300, 6)) < 0.5
    columns = {f"s{at}": np.where(column, "y", "n").tolist() for at, column in enumerate(on.T)}
    return columns | {"ill": np.where(on[:, :5].sum(axis=1) >= 3, "yes", "no").tolist()}


def log():
    """Two machines, whose alarm follows high pressure by two steps."""
    pressure = np.random.default_rng(0).integers(1, 9, (2, 100))
    return {
        "at": [*range(100)] * 2,
        "machine": ["A"] * 100 + ["B"] * 100,
        "pressure": pressure.ravel().tolist(),
        "alarm": np.where(np.roll(pressure, 2, axis=1) > 5, "yes", "no").ravel().tolist(),
    }


def table_for(name):
    """The table that the findings or model with this name were learnt from."""
    return log() if "log" in name else symptoms() if "form" in name else customers()


def features():
    table = customers()
    rows = zip(table["city"], map(float, table["amount"]), strict=True)
    rows = [list(row) for row in rows]
    return rows, ["yes" if city == "Lyon" and amount > 2000 else "no" for city, amount in rows]


def learning(folder):
    def stored(name, table):
        return write_csv(folder / f"{name}.csv", [list(table), *zip(*table.values(), strict=True)])

    path = write_csv(folder / "customers.csv", customer_rows(200))
    made = {"table": fgagents.read_table(path), "table-used": fgagents.read_table(path)}
    found = {
        "file": fgagents.identify(made["table-used"], "churn"),
        "memory": fgagents.identify(customers(), "churn"),
        "classes": fgagents.identify(path, "city", all_classes=True, max_rules=2),
    }
    if HAS_DELAYS:
        for form in ("auto", "checklist"):
            found[f"form-{form}"] = fgagents.identify(
                stored("symptoms", symptoms()), "ill", form=form
            )
        for form in ("rules", "auto"):
            series = {"time": "at", "by": "machine", "lags": "1:3"}
            found[f"log-{form}"] = fgagents.identify(
                stored("log", log()), "alarm", form=form, **series
            )
    for kind, findings in found.items():
        made[f"findings-{kind}"], made[f"model-{kind}"] = findings, findings.model
        findings.model.save(folder / f"model-{kind}.json")
    made["trace-replayed"] = copy.deepcopy(found["file"]).replay(max_rows=12)
    made["classifier"] = fgagents.FiringGraphClassifier(random_state=0).fit(*features())
    made["recovery"] = fgagents.recover(*grids.SignalPlusNoise(n_bits=20, n_linked=3).rows(400))
    return made


def others(folder):
    noise, sparse = grids.SignalPlusNoise(n_bits=20, n_linked=3), grids.SparseGrid(n_bits=30)
    begun = grids.SparseGrid(n_bits=30, seed=1)
    next(iter(begun)), begun.metrics(begun.linked[:1])
    made = {"grid-noise": noise, "grid-sparse": sparse, "grid-begun": begun}
    made["packed"] = fgagents.pack(ROWS)
    made["values-theory"] = [
        theory.plan(keep=0.9, drop=0.3),
        theory.Parameters(1, 2, 3, 4),
        noise.metrics([0, 1]),
        theory.estimate_metrics([0, 1], ROWS, TARGETS),
        theory.distribution(grids.SignalPlusNoise(n_bits=3, n_linked=1)),
    ]
    made["values-sample"] = fgagents.sample(ROWS, TARGETS)
    values = {"p_noise": [0.3, 0.5], "n_bits": 60}
    made["sweep"] = fgagents.sweep("signal_plus_noise", values, out=folder / "sweep.csv", workers=1)
    if HAS_DELAYS:
        made["grid-packed"] = grids.SignalPlusNoise(n_bits=20, n_linked=3, packed=True)
        bound_sweep(folder / "sweep-bound.csv")
    return made


def make(folder):
    """Every sample object by name. The sample files are written into `folder`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fgagents.FgagentsWarning)
        groups = [group(folder) for group in (simulations, results, traces, learning, others)]
    return {name: sample for group in groups for name, sample in group.items()}


def save(path):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind, sample in make(folder).items():
            try:
                (folder / f"{kind}.pickle").write_bytes(pickle.dumps(sample))
            except (TypeError, AttributeError, pickle.PicklingError) as error:
                print(f"this release cannot pickle {kind}: {error}")
        with zipfile.ZipFile(path, "x") as archive:
            for file in sorted(folder.iterdir()):
                archive.writestr(
                    zipfile.ZipInfo(file.name), file.read_bytes(), zipfile.ZIP_DEFLATED
                )


if __name__ == "__main__":
    import samples  # so that pickles name this module, and not __main__

    samples.save(sys.argv[1])
