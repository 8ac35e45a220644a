"""What each release pickled or wrote still opens, and behaves as the same thing made today.

samples.py made the archives, each with the release that it is named after. Never make them again.
"""

import json
import pickle
import shutil
import zipfile

import numpy as np
import pytest
import samples
from helpers import DATA

import fgagents
from fgagents import FgagentsError, view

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


@pytest.fixture
def stored(release, name, tmp_path):
    """The path of the sample, unpacked."""
    path = tmp_path / name
    path.write_bytes(FILES.get((release, name)) or FILES[release, f"{name}.pickle"])
    return path


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """A folder with the same graph files and traces, written by today's code."""
    folder = tmp_path_factory.mktemp("samples")
    samples.write_runs(folder)
    return folder


def answers(release, name):
    """What the sample predicted in its own release."""
    return json.loads(FILES[release, f"{name.removesuffix('.json')}.answers"])


def test_each_release_has_every_kind_of_pickle_that_it_could_make():
    kinds = {(release, name.split("-")[0]) for release, name in FILES if name.endswith(".pickle")}
    assert kinds == {
        ("f69132e", "classifier"),
        *(("6fd7758", kind) for kind in ("classifier", "simulation")),
        *(("1ffb10d", kind) for kind in ("classifier", "simulation", "grown")),
    }


@each()
def test_plain_pickle_refuses_an_old_pickle_and_takes_a_converted_one(release, name, stored):
    with pytest.raises((ImportError, AttributeError, FgagentsError)):
        pickle.loads(stored.read_bytes())
    converted = fgagents.read_pickle(stored)
    stored.write_bytes(pickle.dumps(converted))
    assert repr(pickle.loads(stored.read_bytes())) == repr(converted)
    assert repr(fgagents.read_pickle(stored)) == repr(converted)


@pytest.mark.parametrize("data", [None, b"", b"a,b\n", FILES["1ffb10d", "grown-grid.pickle"][:999]])
def test_what_is_no_whole_pickle_is_refused(tmp_path, data):
    if data is not None:
        (tmp_path / "bad.pickle").write_bytes(data)
    with pytest.raises(FgagentsError, match=r"cannot .*bad\.pickle"):
        fgagents.read_pickle(tmp_path / "bad.pickle")


def rest_of(simulation):
    """The events from here to the end, and the result."""
    seen = []
    simulation.subscribe(seen.append)
    return seen, simulation.run()


@each("simulation-")
def test_a_paused_run_goes_on(release, name, stored):
    old, new = fgagents.read_pickle(stored), samples.simulations()[name]
    assert (old.tick, old.done, old.result()) == (new.tick, new.done, new.result())
    assert (old.graph, old.settings) == (new.graph, new.settings)
    assert dict(old.network.edges) == dict(new.network.edges)
    edited = old.fork(), new.fork()
    assert rest_of(old) == rest_of(new)
    assert (old.result().walks, old.result().changes) == (new.result().walks, new.result().changes)
    kind = name.removeprefix("simulation-")
    if kind in samples.runs():
        assert old.result() == fgagents.drain(**samples.runs()[kind]())
        for simulation in edited:
            simulation.cut_edge(*simulation.graph.edges[0][:2])
        assert rest_of(edited[0]) == rest_of(edited[1])
    if kind == "agents":
        assert old.agents["v"].refused == new.agents["v"].refused != []
    if kind == "everything":
        assert set(old.agents["v"].window) == set(old.agents["v"].incoming)


@each("classifier-")
def test_a_classifier_predicts_and_goes_on(release, name, stored):
    old, (rows, labels) = fgagents.read_pickle(stored), samples.training_sets()[name]
    np.testing.assert_allclose(old.predict_proba(rows), answers(release, name))
    assert old.get_params() == fgagents.FiringGraphClassifier(random_state=0).get_params()
    before = sum(old.model_.default_counts)
    assert old.partial_fit(rows, labels).score(rows, labels) == 1
    assert sum(old.model_.default_counts) > before, "it kept its earlier rows"


@each("grown-array")
def test_a_growth_has_rules_a_model_and_its_run(release, name, stored, tmp_path):
    grown, (rows, targets) = fgagents.read_pickle(stored), samples.growth_rows()
    assert repr(grown.rules) == "[[a AND b], [c AND e]]"
    assert (grown.target_delay, grown.scores.shape) == (3, (400, 2))
    assert np.array_equal(grown.predict(rows), targets)
    assert grown.models[1].predict(rows) == targets[:, 1].tolist()
    assert {rule.name for own in grown.rules for rule in own} <= set(grown.graph.levels)
    assert view.plot_growth(grown).axes
    assert "joins the graph" in grown._repr_html_()
    grown.save(tmp_path / "run.json")
    assert np.array_equal(fgagents.read_graph(tmp_path / "run.json").rows, rows)
    again = fgagents.grow(rows[:20], targets[:20], start=grown)
    assert np.array_equal(again.predictions, targets[:20])


@each("trace-", suffix=".jsonl")
def test_a_trace_file(release, name, stored, fresh):
    old, new = fgagents.read_trace(stored), fgagents.read_trace(fresh / name)
    if (release, name) == ("6fd7758", "trace-channel.jsonl"):  # it could count an edge twice
        assert (old.round().graph, old.round().channel) == (new.round().graph, new.round().channel)
        assert old.round().state_at().stop
    else:
        assert list(old.records()) == list(new.records())


@each("graph-", suffix=".json")
def test_a_graph_file(release, name, stored, fresh):
    old, new = fgagents.read_graph(stored), fgagents.read_graph(fresh / name)
    results = [fgagents.drain(x.graph, x.rows, x.targets, **x.settings) for x in (old, new)]
    assert results[0] == results[1]


@each("model-", suffix=".json")
def test_a_model_file(release, name, stored):
    model = fgagents.read_model(stored)
    assert model.predict(samples.table_for(name)) == answers(release, name)
    model.save(stored)
    assert fgagents.read_model(stored) == model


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


def test_a_sweep_that_the_release_began_resumes(tmp_path):
    def sweep(path):
        values = {"p_noise": [0.3, 0.5], "n_bits": 60}
        return fgagents.sweep("signal_plus_noise", values, repetitions=2, out=path, workers=1)

    begun = shutil.copy(DATA / "sweep-begun-f69132e.csv", tmp_path / "begun.csv")
    # A figure that no run gives shows that the finished runs are kept, and not run again.
    begun.write_bytes(begun.read_bytes().replace(b",409,", b",12345,"))
    resumed, whole = sweep(begun), sweep(tmp_path / "whole.csv")
    assert resumed == [whole[0] | {"rows_read": 12345}, *whole[1:]]
