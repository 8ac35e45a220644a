"""Makes the samples of a release: the three kinds of pickle, and each kind of file that it writes.

To keep a release's samples, run this file with that release and tests/ on the path:

    python tests/release/samples.py tests/data/samples-<release>.zip

The tests repeat these recipes with today's code and compare, so a recipe must never change. Add
new ones, under a check that lets older releases skip them.
"""

import json
import pickle
import sys
import tempfile
import warnings
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import customer_rows, write_csv
from scipy import sparse

import fgagents
from fgagents import Edge, FiringGraph, Simulation, drain, events, grids, theory

HAS_DELAYS = hasattr(fgagents, "Channel")  # true from 6fd7758 on
HAS_GROWTH = hasattr(fgagents, "grow")  # true from 1ffb10d on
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

    class Keeping(fgagents.CoreAgent):
        """A user's agent that keeps the run's links, under a name that a node also has."""

        def __init__(self):
            self.window = {}

        def should_fire(self, tick, spikes):
            for link in spikes:
                self.window[link] = self.window.get(link, 0) + 1
            return any(self.window[link] % 3 for link in spikes)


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


def growing_run():
    """The arguments of a run with a window, a veto, and vertices that come and go."""
    edges = [("a", "v", 9, True), Edge("b", "v", 9, True, max_feedbacks=5), ("v", "out")]
    edges.append(Edge("c", "v", inhibits=True))
    changes = [
        {"tick": 2, "add_vertex": "u", "level": 1, "window": 2, "reason": "A trial."},
        {"tick": 2, "add_output": "o", "target": 0, "latency": 2, "p": 3},
        {"tick": 2, "add": ("a", "u", 9, True)},
        {"tick": 2, "add": ("u", "o")},
        {"tick": 8, "remove": "u"},
        {"tick": 15, "output": "out", "q": 4},
    ]
    graph = FiringGraph("abc", {"v": 1}, ["out"], edges, windows={"v": 2})
    more = {"changes": changes, "rewards": {"out": {"p": 1}}, "history": True}
    return {"graph": graph, "rows": ROWS, "targets": TARGETS, **PLAIN, **more}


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
            "sparse": lambda: plain(rows=sparse.csr_array(ROWS)),
            "everything": lambda: timed_run() | {"agents": {"v": Keeping, "out": Generous}},
        }
    if HAS_GROWTH:
        times = {name: np.flatnonzero(column) for name, column in zip("abcd", ROWS.T, strict=True)}
        kinds |= {
            "growing": growing_run,
            "spikes": lambda: plain(rows=fgagents.rows_from_times(times, step=1, start=0, end=40)),
        }
    return kinds


def paused(kind, until=PAUSE):
    simulation = Simulation(**runs()[kind]())
    simulation.run(until=until)
    return simulation


def simulations():
    """Paused runs by name. Release f69132e could not pickle one."""
    made = {f"simulation-{kind}": paused(kind) for kind in runs()}
    made["simulation-unstarted"] = paused("plain", 0)
    made["simulation-finished"] = paused("plain", None)
    if HAS_DELAYS:
        edited = made["simulation-edited"] = paused("timed", 5)
        edited.cut_edge("a", "v")
        edited.run(until=PAUSE)
        edited.add_edge("a", "v", weight=4, drainable=True, delay=2)  # not yet reported
    return made


def narrowed(run):
    """A graph file's rows have a column for each input, and no more."""
    return run if "changes" in run else run | {"rows": ROWS[:, :3]}


def write_runs(folder):
    for kind in runs().keys() & {"plain", "timed"}:
        fgagents.write_graph(folder / f"graph-{kind}.json", **narrowed(runs()[kind]()))
    paths = {}
    for kind in runs().keys() - {"grid", "packed", "sparse", "spikes"}:
        paths[kind] = folder / f"trace-{kind}.jsonl"
        drain(**runs()[kind](), trace=paths[kind])
    paths["weights"] = folder / "trace-weights.jsonl"
    with fgagents.TraceWriter(paths["weights"], level="weights", seed=3, title="W") as writer:
        for kind in ("plain", "joint"):
            drain(**runs()[kind](), trace=writer)
    paths["sampled"] = folder / "trace-sampled.jsonl"
    grid, parameters = grids.SignalPlusNoise(n_bits=6, n_linked=2), theory.Parameters(1, 1, 2, 5)
    fgagents.sample_and_drain(grid, parameters, trace=paths["sampled"])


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
    """The table that the model with this name was learnt from."""
    return log() if "log" in name else symptoms() if "form" in name else customers()


def features():
    table = customers()
    rows = zip(table["city"], map(float, table["amount"]), strict=True)
    rows = [list(row) for row in rows]
    return rows, ["yes" if city == "Lyon" and amount > 2000 else "no" for city, amount in rows]


def training_sets():
    """The rows and labels of each sample classifier."""
    rows, labels = features()
    frame = pd.DataFrame(rows, columns=["city", "amount"]).astype({"city": "category"})
    frame["day"] = pd.date_range("2020-01-01", periods=len(frame))
    sets = {"classifier-lists": (rows, labels), "classifier-frame": (frame, labels)}
    if HAS_DELAYS:
        bits, targets = growth_rows()
        sets["classifier-sparse"] = sparse.csr_array(bits * 1.0), targets[:, 0]
    return sets


def growth_rows():
    rows = np.random.default_rng(0).random((400, 5)) < 0.5
    return rows, np.c_[rows[:, 0] & rows[:, 1], rows[:, 2] & rows[:, 4]]


def write_models(folder):
    def stored(name, table):
        return write_csv(folder / f"{name}.csv", [list(table), *zip(*table.values(), strict=True)])

    path = write_csv(folder / "customers.csv", customer_rows(200))
    found = {
        "file": fgagents.identify(path, "churn"),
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
        findings.model.save(folder / f"model-{kind}.json")
        answers = findings.model.predict(table_for(kind))
        (folder / f"model-{kind}.answers").write_text(json.dumps(answers))


def write_pickles(folder):
    made = simulations() if HAS_DELAYS else {}
    for name, (rows, labels) in training_sets().items():
        made[name] = fgagents.FiringGraphClassifier(random_state=0).fit(rows, labels)
        answers = made[name].predict_proba(rows).tolist()
        (folder / f"{name}.answers").write_text(json.dumps(answers))
    if HAS_GROWTH:
        made["grown-array"] = fgagents.grow(*growth_rows(), target_delay=3, names=list("abcde"))
        made["grown-grid"] = fgagents.grow(
            grids.SignalPlusNoise(n_bits=8, n_linked=2), max_ticks=300
        )
    for name, sample in made.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(sample))


def save(path):
    warnings.simplefilter("ignore", fgagents.FgagentsWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for write in (write_runs, write_models, write_pickles):
            write(folder)
        if HAS_DELAYS:
            bound_sweep(folder / "sweep-bound.csv")
        with zipfile.ZipFile(path, "x") as archive:
            for file in sorted(folder.iterdir()):
                archive.writestr(
                    zipfile.ZipInfo(file.name), file.read_bytes(), zipfile.ZIP_DEFLATED
                )


if __name__ == "__main__":
    import samples  # so that pickles name this module, and not __main__

    samples.save(sys.argv[1])
