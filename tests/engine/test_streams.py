import numpy as np
import pandas as pd
import polars as pl
import pytest

from fgagents import FgagentsWarning, FiringGraphClassifier

pytestmark = pytest.mark.filterwarnings("error::fgagents.FgagentsWarning")


def first(rows):
    return rows[:, 0] & rows[:, 1] | rows[:, 2] & rows[:, 3]


CHANGES = {
    "another": lambda rows: rows[:, 4] & ~rows[:, 5],
    "the opposite": lambda rows: ~first(rows),
    "a rule more": lambda rows: first(rows) | rows[:, 4] & rows[:, 5],
    "a rule less": lambda rows: rows[:, 0] & rows[:, 1],
}


def batches(concept, count, size, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        rows = rng.random((size, 8)) < 0.5
        yield rows, concept(rows) ^ (rng.random(size) < noise)


def fed(classifier, stream):
    for batch in stream:
        classifier.partial_fit(*batch)
    return classifier


@pytest.mark.parametrize(("count", "size"), [(2, 400), (16, 25)])
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_followed_and_told_once(change, count, size):
    classifier = fed(FiringGraphClassifier(random_state=0), batches(first, 2, 1000))
    with pytest.warns(FgagentsWarning, match="target has changed") as told:
        fed(classifier, batches(CHANGES[change], count, size, seed=1))
    assert len(told) == len(classifier.changes_) == 1
    assert f"noticed it at batch {classifier.changes_[0]}," in str(told[0].message)
    assert classifier.score(*next(batches(CHANGES[change], 1, 500, 0, seed=2))) == 1
    assert classifier.fit(*next(batches(first, 1, 100))).changes_ == []


@pytest.mark.parametrize("form", ["checklist", "auto"])
def test_a_checklist_is_followed_too(form, tmp_path):
    old, new = (lambda rows, at=at: rows[:, at : at + 5].sum(axis=1) >= 3 for at in (0, 3))
    classifier = fed(FiringGraphClassifier(form=form, random_state=0), batches(old, 3, 500))
    with pytest.warns(FgagentsWarning, match="at batch 4"):
        fed(classifier, batches(new, 2, 500, seed=1))
    assert [(rule.level, len(rule.conditions)) for rule in classifier.rules_] == [(3, 5)]
    loaded = fed(FiringGraphClassifier.from_model(classifier.model_), batches(new, 1, 900, seed=2))
    assert [rule.level for rule in loaded.rules_] == [3]
    assert loaded.score(*next(batches(new, 1, 500, 0, seed=3))) == 1


@pytest.mark.parametrize("noise", [0, 0.25])
@pytest.mark.parametrize("order", ["as drawn", "label", "column", "label, column", "column, label"])
def test_a_steady_stream_gives_no_alarm_in_any_order(order, noise):
    rows, labels = next(batches(first, 1, 1200, noise))
    keys = {"as drawn": [np.arange(1200)], "label": [labels], "column": [rows[:, 0]]}
    keys |= {"label, column": [*rows.T, labels], "column, label": [*rows.T, labels, rows[:, 0]]}
    parts = np.array_split(np.lexsort(keys[order]), 8)
    classifier = fed(FiringGraphClassifier(random_state=0), ((rows[p], labels[p]) for p in parts))
    assert classifier.changes_ == []
    assert classifier.score(rows, first(rows)) == 1


def test_heavy_rows_are_no_more_evidence_of_a_change():
    classifier = FiringGraphClassifier(max_rules=3, random_state=0)
    for rows, labels in batches(first, 6, 100, 0.2):
        classifier.partial_fit(rows, labels, sample_weight=np.full(100, 20))
    assert classifier.changes_ == []
    assert sum(sum(r.counts) for r in classifier.rules_) + sum(
        classifier.model_.default_counts
    ) == (6 * 100 * 20)


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_a_new_column_is_not_ignored_in_silence(frame):
    rows, labels = next(batches(first, 1, 100))
    classifier = FiringGraphClassifier().partial_fit(frame({"early": rows[:, 0]}), labels)
    with pytest.raises(ValueError if frame is pd.DataFrame else FgagentsWarning, match="late"):
        classifier.partial_fit(frame({"early": rows[:, 0], "late": rows[:, 1]}), labels)
