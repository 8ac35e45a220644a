"""What a release promised: its surface, its pickles and its unfinished sweeps.

The samples were made by the release that they are named after. Never make them again.
"""

import copy
import json
import pickle
import shutil

import numpy as np
import pytest
import surface
from helpers import DATA, customer_rows

import fgagents

RELEASES = ("f69132e", "6fd7758")
SURFACES = {name: json.loads((DATA / f"surface-{name}.json").read_text()) for name in RELEASES}
PINNED = SURFACES[RELEASES[0]]


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_surface_stands(release):
    assert list(surface.breaks(SURFACES[release], surface.describe())) == []


def changed(path, edit):
    after = place = copy.deepcopy(PINNED)
    for key in path:
        place = place[key]
    edit(place)
    return list(surface.breaks(PINNED, after))


@pytest.mark.parametrize(
    ("path", "edit", "broken"),
    [
        (["names"], lambda names: names.pop("pack"), True),
        (["names"], lambda names: names.update(new={}), False),
        (["names", "drain", "()"], lambda call: call.insert(0, call.pop(1)), True),
        (["names", "drain", "()"], lambda call: call[3].__setitem__(2, "2"), True),
        (["names", "drain", "()"], lambda call: call.pop(), True),
        (["names", "drain", "()"], lambda call: call.append(["x", "KEYWORD_ONLY", "0"]), False),
        (
            ["names", "drain", "()"],
            lambda call: call.append(["x", "KEYWORD_ONLY", surface.REQUIRED]),
            True,
        ),
        (["names", "Edge", "<tuple>"], lambda fields: fields.append("delay"), True),
        (["returned", "drain"], lambda result: result.pop("survivors"), True),
        (["commands", "drain"], lambda flags: flags.pop("--json"), True),
        (["commands", "drain", "--engine", "choices"], lambda some: some.pop("fast"), True),
        (["commands", "drain"], lambda flags: flags.update({"--x": {"required": False}}), False),
        (["commands", "drain"], lambda flags: flags.update({"--x": {"required": True}}), True),
    ],
)
def test_a_change_is_a_break_and_an_addition_is_not(path, edit, broken):
    assert bool(changed(path, edit)) == broken


def test_the_clock_counts_ticks(worked_example):
    file = fgagents.read_graph(worked_example)
    simulation = fgagents.Simulation(file.graph, file.rows, file.targets, **file.settings)
    seen = [simulation.env.now]
    while simulation.step():
        seen.append(simulation.env.now)
    assert seen == list(range(simulation.tick + 1))


def unpickled(name):
    return pickle.loads((DATA / f"{name}-f69132e.pickle").read_bytes())


def customers(seed):
    """Cities, amounts and codes as a list of rows, with labels that two rules give."""
    rows = [[row[1], float(row[2]), row[5]] for row in customer_rows(300, seed)[1:]]
    rule = [(amount > 2500 and city == "Zürich") or code == "007" for city, amount, code in rows]
    return rows, np.where(rule, "yes", "no")


def test_a_pickled_classifier_predicts_and_goes_on():
    classifier, (rows, labels) = unpickled("classifier"), customers(seed=0)
    assert classifier.predict(rows).tolist() == labels.tolist()
    assert classifier.predict_proba(rows).argmax(axis=1).tolist() == (labels == "yes").tolist()
    assert repr(classifier) == "FiringGraphClassifier(random_state=0)"
    classifier.partial_fit(*customers(seed=1))
    assert sum(classifier.model_.default_counts) > 300, "the pickled rows were learnt from too"
    assert classifier.score(*customers(seed=2)) > 0.98


def test_a_pickled_model_is_the_model(tmp_path):
    model, read = unpickled("model"), fgagents.read_model(DATA / "model-v1.json")
    rows = customer_rows(30)
    table = dict(zip(rows[0], zip(*rows[1:], strict=True), strict=True))
    assert model.predict(table) == list(table["churn"])
    assert (model, model.graph()) == (read, read.graph())
    model.save(tmp_path / "model.json")
    assert fgagents.read_model(tmp_path / "model.json") == read


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_a_pickled_graph_drains_to_the_pickled_result(worked_example, engine):
    graph, result = unpickled("graph"), unpickled("result")
    file = fgagents.read_graph(worked_example)
    assert graph == file.graph == fgagents.FiringGraph.from_networkx(graph.to_networkx())
    again = fgagents.drain(
        graph, file.rows, file.targets, **file.settings, engine=engine, history=True
    )
    assert (result, result.walks, result.to_dict()) == (again, again.walks, again.to_dict())
    assert list(result.to_networkx().edges) == list(again.to_networkx().edges)
    assert "<iframe" in result._repr_html_()


def test_a_pickled_growth_has_rules_a_model_and_its_run(tmp_path):
    grown = pickle.loads((DATA / "grown-1ffb10d.pickle").read_bytes())
    rows = np.random.default_rng(0).random((400, 5)) < 0.5
    targets = np.c_[rows[:, 0] & rows[:, 1], rows[:, 2] & rows[:, 4]]
    assert repr(grown.rules) == "[[a AND b], [c AND e]]"
    assert (grown.target_delay, grown.scores.shape) == (3, (400, 2))
    assert np.array_equal(pickle.loads(pickle.dumps(grown)).predict(rows), targets)
    assert grown.models[1].predict(rows) == targets[:, 1].tolist()
    assert {rule.name for own in grown.rules for rule in own} <= set(grown.graph.levels)
    assert fgagents.view.plot_growth(grown).axes
    grown.save(tmp_path / "run.json")
    assert np.array_equal(fgagents.read_graph(tmp_path / "run.json").rows, rows)
    again = fgagents.grow(rows[:20], targets[:20], start=grown)
    assert np.array_equal(again.predictions, targets[:20])


def test_a_sweep_that_the_release_began_resumes(tmp_path):
    def sweep(path):
        values = {"p_noise": [0.3, 0.5], "n_bits": 60}
        return fgagents.sweep("signal_plus_noise", values, repetitions=2, out=path, workers=1)

    begun = shutil.copy(DATA / "sweep-begun-f69132e.csv", tmp_path / "begun.csv")
    # A figure that no run gives shows that the finished runs are kept, and not run again.
    begun.write_bytes(begun.read_bytes().replace(b",409,", b",12345,"))
    resumed, whole = sweep(begun), sweep(tmp_path / "whole.csv")
    assert resumed == [whole[0] | {"rows_read": 12345}, *whole[1:]]
