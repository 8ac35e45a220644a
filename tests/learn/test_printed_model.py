"""The report's scores, notes and reasons belong to the model that is printed and saved."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, read_csv

import fgagents
from fgagents.learn.holdout import validation
from fgagents.learn.search import forms

FAULTS = DATA / "faults"


def run(cli, name, *flags):
    return cli("identify", FAULTS / name, *flags, "--form", "auto")


def test_five_limits_are_five_rules_and_their_score_holds_on_new_rows(cli):
    found = json.loads(run(cli, "five-limits.csv", "--target", "failed", "--json").out)
    assert found["held_out"]["precision"] == 1
    rules = [rule["text"].split() for rule in found["rules"]]
    assert [len(words) for words in rules] == [3] * 5
    for row in read_csv((FAULTS / "five-limits-new.csv").read_text()):
        holds = any((int(row[name]) > int(limit)) == (op == ">") for name, op, limit in rules)
        assert holds == (row["failed"] == "yes")


@pytest.mark.parametrize("seed", [1, 2, 8, 13])
def test_limits_far_out_in_the_tails_are_rules_and_no_checklist(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(1500, 8))
    target = (rows[:, :6] > rng.uniform(1.6, 2.2, 6)).any(axis=1)
    options = {"form": "auto", "class_weight": "balanced", "random_state": seed}
    model = fgagents.FiringGraphClassifier(**options).fit(rows, target).model_
    assert {c.column for c in model.conditions} == {f"x{at}" for at in range(6)}
    assert not any(rule.spare for rule in model.rules)


def with_choices(monkeypatch, last_fit, folds):
    """The findings on five-limits.csv, if the last fit and the folds choose these forms."""
    choices = iter([last_fit, *[folds] * 5])
    monkeypatch.setattr(forms, "_choose_form", lambda *_: (next(choices), False))
    return fgagents.identify(FAULTS / "five-limits.csv", "failed", form="auto", workers=1)


def test_folds_that_chose_another_form_are_learnt_again_in_the_printed_one(monkeypatch):
    alike = with_choices(monkeypatch, "checklist", "checklist")
    findings = with_choices(monkeypatch, "checklist", "rules")
    assert findings.model == alike.model
    assert findings.held_out.precision == pytest.approx(alike.held_out.precision, abs=0.05)
    assert findings.held_out.precision < 0.7
    assert any("printed form's" in note for note in findings.notes)
    assert not any("printed form's" in note for note in alike.notes)


def test_a_form_chosen_with_the_held_out_rows_in_view_does_not_raise_the_score(monkeypatch):
    blind = with_choices(monkeypatch, "checklist", "checklist").held_out
    findings = with_choices(monkeypatch, "rules", "checklist")
    assert findings.score.precision == 1
    assert findings.held_out.precision == pytest.approx(blind.precision, abs=0.05)


def test_no_held_out_figure_is_clearly_above_the_model_s_own(monkeypatch):
    def score(task, split, printed, *rest):
        return validation.printed_score(
            task, split, replace(printed, rules=printed.rules[:2]), *rest
        )

    monkeypatch.setitem(fgagents.identify.__globals__, "printed_score", score)
    findings = fgagents.identify(FAULTS / "five-limits.csv", "failed")
    assert findings.held_out.recall == findings.held_out.support / 178 < 0.5
    assert any("clearly better on held-out rows" in note for note in findings.notes)


def test_rules_for_the_other_class_say_so_and_every_row_has_a_reason(cli, tmp_path):
    outcome = run(cli, "other-class.csv", "--target", "failed", "--out", tmp_path)
    assert "the rules are for 'no'" in outcome.err
    assert "the rules are for 'yes'" not in outcome.err
    for text in (outcome.out, (tmp_path / "replay.html").read_text()):
        assert "for no: precision 1.000" in text
        assert "Precision, recall and support are for failed == yes" in text
    path = FAULTS / "other-class.csv"
    answers = read_csv(cli("predict", tmp_path, path, "--explain").out)
    for row, answer in zip(read_csv(path.read_text()), answers, strict=True):
        high = [name for name in list(row)[:4] if int(row[name]) > 15]
        if answer["prediction"] == "yes":
            assert [name for name in row if f"{name} <= 15" in answer["reason"]] == high != []
        else:
            assert answer["reason"] == f"rule {answer['rule_number']} holds"


def test_json_names_both_classes_when_the_positive_one_is_given():
    found = fgagents.identify(FAULTS / "other-class.csv", "failed", positive="yes", form="auto")
    record = found.to_dict()
    assert (record["rules_for"], record["scores_for"]) == ("no", "yes")
    assert record["held_out"]["scores_for"] == "yes"
    assert record["notes"][0].startswith("the rules are for 'no'")


def test_a_follow_up_question_is_a_leak_and_no_subject(cli):
    flags = "--target", "owns a bike", "--positive", "Yes", "--json"
    found = json.loads(run(cli, "follow-up.csv", *flags).out)
    assert found["held_out"]["split_kind"] == "shuffled"
    assert found["held_out"]["balanced_accuracy"] > 0.99
    assert any("'kind of bike' alone gives the target away" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("name", "values", "follows", "split"),
    [
        ("brand", 12, True, "shuffled"),  # asked only of those who said yes
        ("machine type", 14, False, "shuffled"),
        ("patient", 60, False, "groups"),
    ],
)
def test_blanks_make_no_subject_and_hide_none(name, values, follows, split):
    rng = np.random.default_rng(0)
    labels, blank = rng.integers(values, size=400), rng.random(400) < 0.25
    target = ~blank if follows else labels % 2 == 0
    cells = np.where(blank, "", np.char.add("v", labels.astype(str)))
    table = {name: cells, "x": rng.normal(size=400), "y": target}
    assert fgagents.identify(table, "y", max_rules=2).held_out.split_kind == split
