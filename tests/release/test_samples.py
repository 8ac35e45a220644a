"""What each release pickled or wrote still opens, and behaves as the same thing made today.

samples.py made the archives, each with the release that it is named after. Never make them again.
"""

import io
import json
import pickle
import pkgutil
import zipfile
from importlib import import_module

import numpy as np
import pytest
import samples
from helpers import DATA

import fgagents
from fgagents import moved, view

ARCHIVES = {path.stem.removeprefix("samples-"): path for path in sorted(DATA.glob("samples-*.zip"))}
FILES = {
    (release, name): zipfile.Path(path, name).read_bytes()
    for release, path in ARCHIVES.items()
    for name in zipfile.Path(path).root.namelist()
}


def each(*prefixes, suffix=".pickle"):
    """Run a test on every release's samples whose names start in one of these ways."""
    chosen = [
        (release, name.removesuffix(".pickle"))
        for release, name in FILES
        if name.startswith(prefixes or "") and name.endswith(suffix)
    ]
    assert chosen
    return pytest.mark.parametrize(("release", "name"), chosen)


def load(release, name):
    return pickle.loads(FILES[release, f"{name}.pickle"])


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """The same samples, made by today's code."""
    return samples.make(tmp_path_factory.mktemp("samples"))


@pytest.mark.parametrize("old", moved.MOVED)
def test_an_old_name_leads_to_its_class(old):
    module, _, name = f"fgagents.{old}".rpartition(".")
    found = pickle.Unpickler(io.BytesIO()).find_class(module, name)
    home, _, name = f"fgagents.{moved.MOVED[old]}".rpartition(".")
    assert found is vars(import_module(home))[name]


@each()
def test_every_class_is_found_and_the_sample_can_be_stored_again(release, name):
    sample = load(release, name)
    assert type(pickle.loads(pickle.dumps(sample))) is type(sample)


def same_result(old, new):
    assert (old, old.changes) == (new, new.changes)
    # 6fd7758 kept only the last life of an edge.
    assert old.walks in (new.walks, {ends: walk.lives[-1] for ends, walk in new.walks.items()})
    assert (old.to_dict(), old.survivors, repr(old)) == (new.to_dict(), new.survivors, repr(new))
    assert list(old.to_networkx().edges(data=True)) == list(new.to_networkx().edges(data=True))


@each("result-")
def test_a_result(release, name, fresh, tmp_path):
    new = fresh[name]
    if (release, name) == ("6fd7758", "result-channel"):  # it counted an edge twice: see its trace
        new = reread(release, "trace-channel.jsonl", tmp_path).round().state_at()
    same_result(load(release, name), new)


@each("values-", "sweep", "narration-")
def test_plain_values(release, name, fresh):
    old = load(release, name)
    if name.startswith("narration-"):  # its wording is free to change
        assert old
        assert all(isinstance(line, str) for line in old)
    else:
        np.testing.assert_equal(old, fresh[name])
        assert repr(old) == repr(fresh[name])


@each("event-")
def test_an_event(release, name, fresh):
    old, new = load(release, name), fresh[name]
    if release == "f69132e":  # which had fewer runs to take its events from
        new = type(old)(*(getattr(old, field) for field in old.__match_args__))
    assert (old, hash(old), repr(old), f"event-{old.kind}") == (new, hash(new), repr(new), name)
    for derived in ("lands", "sent"):
        assert getattr(old, derived, None) == getattr(new, derived, None)


@each("graph-")
def test_a_graph(release, name, fresh):
    graph, run = load(release, name), samples.runs()[name.removeprefix("graph-")]()
    assert graph == fresh[name] == fgagents.FiringGraph.from_networkx(graph.to_networkx())
    for engine in ("agents", "auto"):
        assert fgagents.drain(**run | {"graph": graph}, engine=engine) == fgagents.drain(**run)


def drained(file):
    return fgagents.drain(file.graph, file.rows, file.targets, **file.settings)


@each("graphfile-")
def test_a_graph_file(release, name, fresh):
    assert drained(load(release, name)) == drained(fresh[name])


def rest_of(simulation):
    """The events from here to the end, and the result."""
    seen = []
    simulation.subscribe(seen.append)
    return seen, simulation.run()


@each("simulation-")
def test_a_paused_run_goes_on(release, name, fresh):
    old, new = load(release, name), fresh[name].fork()
    assert (old.tick, old.done, old.result()) == (new.tick, new.done, new.result())
    edited = old.fork(), new.fork()
    assert rest_of(old) == rest_of(new)
    if (kind := name.removeprefix("simulation-")) in samples.runs():
        assert old.result() == fgagents.drain(**samples.runs()[kind]())
        for simulation in edited:
            simulation.cut_edge(*simulation.graph.edges[0][:2])
        assert rest_of(edited[0]) == rest_of(edited[1])
    if kind == "agents":
        assert old.agents["v"].refused == new.agents["v"].refused != []


def link_facts(link):
    names = ("drainable", "weight", "state", "feedbacks", "end_tick", "delay", "feedback_delay")
    return [link.source.name, link.target.name, *(getattr(link, name) for name in names)]


@each("agent-")
def test_an_agent(release, name, fresh):
    def facts(agent):
        links = [list(map(link_facts, side)) for side in (agent.incoming, agent.outgoing)]
        names = ("name", "level", "input_set", "p", "latency", "last_firing", "pause", "refused")
        return [type(agent), repr(agent), links, *(getattr(agent, name, None) for name in names)]

    assert facts(load(release, name)) == facts(fresh[name])


@each("link")
def test_a_link(release, name, fresh):
    old = load(release, name)
    assert (link_facts(old), repr(old)) == (link_facts(fresh[name]), repr(fresh[name]))


@each("channel")
def test_a_channel(release, name, fresh):
    run = samples.runs()["channel"]() | {"channel": load(release, name)}
    assert fgagents.drain(**run) == fresh["result-channel"]


@each("collector")
def test_a_collector(release, name, fresh):
    old, new = load(release, name), fresh[name]
    assert (old.rows, old["read"], repr(old)) == (new.rows, new["read"], repr(new))


def account_of(run):
    """What a round says of itself, through every public way to ask."""
    told = [run.graph, run.settings, run.changes, run.ticks, list(run.events())]
    told += [(state, state.walks) for state in map(run.state_at, range(-1, run.ticks))]
    told += [view.narrate(run, tick) for tick in range(run.ticks)]
    told += [repr(view.why_edge(run, *edge[:2])) for edge in run.graph.edges]
    if run.level == "full":
        told += [repr(view.why_vertex(run, run.graph.outputs[0], t)) for t in range(run.ticks)]
    return told


def same_trace(old, new, folder):
    assert list(old.records()) == list(new.records())
    for run, other in zip(old.rounds, new.rounds, strict=True):
        assert account_of(run) == account_of(other)
    view.save_page(old, folder / "old.html")
    view.save_page(new, folder / "new.html")
    assert (folder / "old.html").read_bytes() == (folder / "new.html").read_bytes()


def reread(release, name, folder):
    (folder / name).write_bytes(FILES[release, name])
    return fgagents.read_trace(folder / name)


@each("trace-")
def test_a_trace(release, name, tmp_path):
    """It is compared with the release's own file of the same run, which is read afresh."""
    old = load(release, name)
    if name == "trace-replayed":
        for run in old.rounds:  # each is run again, on the rows that its inputs show
            rows = np.zeros((run.state_at().rows_read, len(run.graph.inputs)), bool)
            for fire in run.events(kinds="fire"):
                if fire.vertex in run.graph.inputs:
                    rows[fire.tick, run.graph.inputs[fire.vertex]] = True
            targets = [row.targets for row in run.events(kinds="row")]
            fgagents.drain(run.graph, rows, targets, **run.settings._asdict(), trace=tmp_path / "t")
            again = fgagents.read_trace(tmp_path / "t").round()
            again.row_labels = run.row_labels
            assert account_of(run) == account_of(again)
        assert "<iframe" in old._repr_html_()
    else:
        file = f"{name.removesuffix('-asked')}.jsonl"
        same_trace(old, reread(release, file, tmp_path), tmp_path)


@each("round")
def test_a_round(release, name, fresh):
    assert account_of(load(release, name)) == account_of(fresh[name])


@each("trace-", suffix=".jsonl")
def test_a_trace_file(release, name, fresh, tmp_path):
    old, new = reread(release, name, tmp_path), fresh[name.removesuffix(".jsonl")]
    if (release, name) == ("6fd7758", "trace-channel.jsonl"):  # it counted an edge twice
        new = load(release, "trace-channel")
    assert list(old.records()) == list(new.records())


@each("explanation-")
def test_an_explanation(release, name, fresh):
    old, new = load(release, name), fresh[name]
    assert (old.helped, old.hurt) == (new.helped, new.hurt)
    for text in (*old.summary, *(step.text for step in old.chain)):
        assert text in repr(old)
    assert all(step.tick >= 0 and step.phase is not None for step in old.chain)
    assert old._repr_html_()


@each("table")
def test_a_table(release, name, fresh):
    old, new = load(release, name), fresh[name]
    assert (old.names, len(old)) == (new.names, len(new))
    assert fgagents.identify(old, "churn").model == fresh["model-file"]
    assert fresh["model-file"].predict(old) == fresh["model-file"].predict(new)
    assert old.notes == new.notes


def same_rules(old, new, table):
    assert (repr(old), old.predict(table)) == (repr(new), new.predict(table))
    assert (old.graph(), repr(old.explain(table))) == (new.graph(), repr(new.explain(table)))


@each("model-")
def test_a_model(release, name, tmp_path):
    """It is compared with the release's own file of it, since the learner is free to improve."""
    old, path = load(release, name), tmp_path / "model.json"
    path.write_bytes(FILES[release, f"{name}.json"])
    read = fgagents.read_model(path)
    assert old == read
    same_rules(old, read, samples.table_for(name))
    old.save(path)
    assert fgagents.read_model(path) == read


@each("findings-")
def test_findings(release, name, tmp_path):
    old, table = load(release, name), samples.table_for(name)
    same_rules(old.model, load(release, name.replace("findings", "model")), table)
    pairs = zip(old.model.predict(table), table[old.model.target], strict=True)
    right = np.mean([guess == truth for guess, truth in pairs])
    record = json.loads(json.dumps(old.to_dict()))
    assert record["accuracy"] == pytest.approx(right, abs=0.03 if old.model.series else 1e-9)
    assert record["held_out"]["balanced_accuracy"] == old.held_out.balanced_accuracy
    assert all(str(condition) in repr(old) for condition in old.model.conditions)
    replay = old.replay(max_rows=20)
    assert len(replay.rounds) > 1
    assert replay.rounds[-1].graph.levels == old.model.graph().levels
    view.save_page(replay, tmp_path / "replay.html")
    assert view.plot_rounds(old).axes
    if old.model.series:
        assert view.plot_lags(old).axes


@pytest.mark.parametrize("library", ["builtins.dict", "pandas.DataFrame", "polars.DataFrame"])
def test_the_findings_of_a_table_in_memory_can_be_stored(library):
    found = fgagents.identify(pkgutil.resolve_name(library)(samples.customers()), "churn")
    stored = pickle.loads(pickle.dumps(found))
    assert repr(stored) == repr(found)
    assert list(stored.replay(max_rows=9).records()) == list(found.replay(max_rows=9).records())


@each("classifier")
def test_a_classifier(release, name):
    old, (rows, labels) = load(release, name), samples.features()
    assert old.predict(rows).tolist() == labels
    assert old.classes_[old.predict_proba(rows).argmax(axis=1)].tolist() == labels
    assert old.partial_fit(rows, labels).score(rows, labels) == 1
    assert sum(old.model_.default_counts) > labels.count("no"), "it kept its earlier rows"


@each("recovery")
def test_a_recovery(release, name, fresh):
    old = load(release, name)
    bits, signature, precision, recall = (getattr(old, field) for field in fresh[name]._fields)
    assert signature == fresh["grid-noise"].linked
    assert set(bits) <= set(signature)
    assert (precision, recall) == pytest.approx(fresh[name][2:], abs=0.05)
    assert old.level == (None if release == "f69132e" else len(signature))  # it sought no level
    assert str(signature) in repr(old)


@each("grid-")
def test_a_grid(release, name, fresh):
    old, new = load(release, name), fresh[name]
    np.testing.assert_equal(old.rows(300), new.rows(300))
    assert (repr(old), old.metrics(old.linked[:2])) == (repr(new), new.metrics(new.linked[:2]))
    assert old.rank(old.linked[0]) == new.rank(new.linked[0])


@each("packed")
@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_packed_rows(release, name, engine, fresh):
    run = samples.runs()["plain"]() | {"rows": load(release, name)}
    assert fgagents.drain(**run, engine=engine) == fresh["result-plain"]


@each("graph-", suffix=".json")
def test_a_written_graph(release, name, fresh, tmp_path):
    (tmp_path / name).write_bytes(FILES[release, name])
    twin = fresh[name.replace("graph", "graphfile").removesuffix(".json")]
    assert drained(fgagents.read_graph(tmp_path / name)) == drained(twin)


@each("sweep-bound", suffix=".csv")
def test_a_sweep_with_bound_values_resumes(release, name, tmp_path):
    header, first, _ = FILES[release, name].splitlines(keepends=True)
    # A figure that no run gives shows that the finished run is kept, and not run again.
    (tmp_path / name).write_bytes(header + first.replace(b",1,3,", b",1,99,"))
    assert [row["y"] for row in samples.bound_sweep(tmp_path / name)] == [99, 6]


def test_6fd7758_wrote_version_2_of_every_format():
    for name in ("graph-timed.json", "model-log-auto.json", "model-form-checklist.json"):
        assert json.loads(FILES["6fd7758", name])["version"] == 2
    for kind in ("timed", "channel", "agents", "sampled"):
        assert json.loads(FILES["6fd7758", f"trace-{kind}.jsonl"].splitlines()[0])["version"] == 2
    assert b"fgagents-sweep/2" in FILES["6fd7758", "sweep-bound.csv"]
