"""Checklists, the choice of a form, and calibrated probabilities."""

import json

import numpy as np
import pytest
from helpers import assert_refused, read_csv, write_csv
from sklearn.metrics import roc_auc_score

import fgagents
from fgagents import FiringGraphClassifier, events
from fgagents.learn.holdout.scores import area_under_curve


def bits(seed, length=3000, width=40):
    return np.random.default_rng(seed).random((length, width)) < 0.5


def flipped(target, seed, share=0.03):
    return target ^ (np.random.default_rng([seed, 1]).random(len(target)) < share)


def fitted(rows, target, form="auto"):
    return FiringGraphClassifier(form=form, class_weight="balanced", random_state=0).fit(
        rows, target
    )


def shape(classifier):
    return sorted(
        (rule.level, sorted(c.column for c in rule.conditions)) for rule in classifier.rules_
    )


@pytest.fixture(scope="module")
def found():
    rows = bits(0, 900, 8)
    table = {f"x{at}": np.where(column, "yes", "no") for at, column in enumerate(rows.T)}
    table["y"] = np.where(flipped(rows[:, :5].sum(axis=1) >= 3, 0), "yes", "no")
    return table, fgagents.identify(table, "y", form="checklist")


@pytest.mark.parametrize("form", ["checklist", "auto"])
@pytest.mark.parametrize(("level", "size"), [(2, 5), (3, 5), (4, 5), (3, 7), (5, 7), (5, 9)])
def test_a_planted_checklist_is_found_exactly(form, level, size):
    rows = bits(size)
    classifier = fitted(rows, flipped(rows[:, :size].sum(axis=1) >= level, level), form)
    assert shape(classifier) == [(level, [f"x{at}" for at in range(size)])]


def test_auto_keeps_ands_mixes_them_with_a_checklist_and_turns_to_the_other_class():
    x = bits(1, width=20)
    ands = (x[:, 0] & x[:, 1]) | (x[:, 2] & x[:, 3] & x[:, 4])
    assert shape(fitted(x, flipped(ands, 1))) == [(2, ["x0", "x1"]), (3, ["x2", "x3", "x4"])]
    mixed = fitted(x, flipped((x[:, 0] & x[:, 1]) | (x[:, 3:10].sum(axis=1) >= 5), 1))
    assert shape(mixed) == [(2, ["x0", "x1"]), (5, [f"x{at}" for at in range(3, 10)])]
    other = fitted(x, flipped(~ands, 1))
    assert shape(other) == [(2, ["x0", "x1"]), (3, ["x2", "x3", "x4"])]
    assert (other.rules_[0].label, other.model_.default, other.model_.positive) == (
        False,
        True,
        True,
    )


@pytest.mark.parametrize("form", ["rules", "checklist", "auto"])
def test_a_random_target_gives_no_rule(form):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        rows = rng.normal(size=(400, 12)) if seed % 2 else bits(seed + 9, 1000)
        assert fitted(rows, rng.random(len(rows)) < 0.3, form).rules_ == []


def test_the_agents_give_a_checklists_predictions(found):
    table, findings = found
    model, rows = findings.model, findings.model.encode(table)
    graph, alarms = model.graph(len(rows)), []
    simulation = fgagents.Simulation(graph, rows, [1] * len(rows), max_feedbacks=len(rows))
    simulation.subscribe(alarms.append, events.Judge)
    simulation.run()
    assert graph.levels == {"rule 1": 3}
    predicted = [row for row, label in enumerate(model.predict(table)) if label == "yes"]
    assert [alarm.row for alarm in alarms] == predicted


def test_each_condition_survived_a_round_with_a_level(found):
    table, findings = found
    *rounds, _ = findings.replay().rounds
    for condition, run in zip(findings.model.rules[0].conditions, rounds, strict=True):
        assert run.state_at().edge(str(condition), "v").state != "removed"
    assert any(0 < run.graph.levels.get("u", 0) < len(run.graph.sources("u")) for run in rounds[2:])
    few = {name: column[:250] for name, column in table.items()}
    slow, quick = (fgagents.identify(few, "y", form="auto", engine=e) for e in ("agents", "fast"))
    assert slow.model == quick.model


def test_the_report_the_file_and_predict_show_a_checklist(found, cli, tmp_path):
    table, findings = found
    rule, report = findings.to_dict()["rules"][0], str(findings)
    ticked = sum(table[f"x{at}"] == "yes" for at in range(5))
    own = [
        (int((table["y"][ticked == n] == "yes").sum()), int((ticked == n).sum())) for n in range(6)
    ]
    assert (rule["level"], list(rule["by_count"])) == (3, own)
    assert "at least 3 of these 5:" in report
    assert report.count("[ ] x") == 5
    assert f"{own[3][1]}  {own[3][0] / own[3][1]:>4.0%}  <- the rule holds from here" in report
    findings.model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 3
    assert fgagents.read_model(tmp_path / "model.json") == findings.model
    path = write_csv(tmp_path / "t.csv", [list(table), *zip(*table.values(), strict=True)])
    answers = read_csv(cli("predict", tmp_path, path, "--explain", "--probability").out)
    assert [int(answer["ticked"][0]) for answer in answers] == ticked.tolist()
    chances = dict(sorted(zip(ticked, (float(a["probability"]) for a in answers), strict=True)))
    assert (np.diff(list(chances.values())) > 0).all()
    assert_refused(cli("identify", path, "--target", "y", "--form", "tree"), "--form")


def test_probabilities_are_calibrated_and_agree_with_the_prediction():
    rng = np.random.default_rng(0)
    rows = bits(3, 6000, 12)
    truth = 1 / (1 + np.exp(4.5 - 0.9 * rows[:, :8].sum(axis=1)))
    target = rng.random(6000) < truth
    classifier = FiringGraphClassifier(form="auto", random_state=0).fit(rows[:3000], target[:3000])
    shares = classifier.predict_proba(rows[3000:])
    assert np.abs(shares[:, 1] - truth[3000:]).mean() < 0.04
    assert (shares.argmax(axis=1) == classifier.predict(rows[3000:])).all()
    assert area_under_curve([target[3000:] * 1], [shares]) == pytest.approx(
        roc_auc_score(target[3000:], shares[:, 1])
    )


def test_the_held_out_brier_score_undoes_the_class_weights():
    rows = bits(4, 2000, 6)
    target = np.random.default_rng(4).random(2000) < 0.02 + 0.12 * (rows[:, :3].sum(axis=1) == 3)
    held_out = fgagents.identify(
        dict(zip("abcdef", rows.T, strict=True), y=target), "y", form="auto"
    ).held_out
    assert held_out.brier < 1.05 * target.mean() * (1 - target.mean())
    assert 0.6 < held_out.auc < 0.85


def test_each_of_many_classes_gets_its_own_form():
    rows = bits(5, 1500, 10)
    target = np.where(
        rows[:, :5].sum(axis=1) >= 4, "many", np.where(rows[:, 7] & rows[:, 8], "pair", "no")
    )
    classifier = fitted(rows, target)
    assert classifier.score(rows, target) > 0.97
    assert any(rule.spare for rule in classifier.rules_)
    assert (
        classifier.classes_[classifier.predict_proba(rows).argmax(axis=1)]
        == classifier.predict(rows)
    ).all()
