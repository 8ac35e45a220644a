import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.metrics import recall_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils import estimator_checks

import fgagents
from fgagents import FgagentsError, FgagentsWarning, FiringGraphClassifier


def mixed(count=400, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "text": rng.choice(np.array(["red", "blue", None]), count),
            "category": pd.Categorical(rng.choice([1, 2, 3], count)),
            "flag": rng.random(count) < 0.5,
            "nullable": pd.array(rng.choice([1, 5, 9, None], count), "Int64"),
            "maybe": pd.array(rng.choice([True, False, None], count), "boolean"),
        }
    )
    hit = (frame.text.isna() & frame.flag) | (
        (frame.category == 2) & (frame.nullable > 6).fillna(False)
    )
    return frame, pd.Series(np.where(hit, "sick", "well"), name="state")


@estimator_checks.parametrize_with_checks(
    [FiringGraphClassifier(form=form, random_state=0) for form in ("rules", "checklist", "auto")]
)
def test_scikit_learns_own_checks(estimator, check):
    if estimator.form != "rules" and "estimator_sparse" in str(check):
        pytest.skip("slow, and every form reads its input in the same way")
    check(estimator)


def test_scikit_learns_check_of_column_names():
    estimator_checks.check_dataframe_column_names_consistency("it", FiringGraphClassifier())


def test_a_data_frame_as_it_is():
    classifier, (new, labels) = FiringGraphClassifier(random_state=0).fit(*mixed()), mixed(seed=1)
    assert classifier.predict(new).tolist() == labels.tolist()
    assert "text is missing" in repr(classifier.rules_)
    chances = classifier.predict_proba(new)
    assert chances.sum(axis=1) == pytest.approx(1)
    assert classifier.classes_[chances.argmax(axis=1)].tolist() == labels.tolist()


@pytest.mark.parametrize("dtype", ["category", "string", "boolean", "Int64", object])
def test_the_users_own_labels(dtype):
    frame, labels = mixed()
    labels = (labels == "sick" if dtype in ("boolean", "Int64") else labels).astype(dtype)
    assert (
        FiringGraphClassifier(random_state=0).fit(frame, labels).predict(frame).tolist()
        == labels.tolist()
    )
    with pytest.raises(FgagentsError, match="missing at row 3"):
        FiringGraphClassifier().fit(frame, labels.mask(labels.index == 3))


def test_sparse_and_dense_give_the_same_rules():
    rows = np.random.default_rng(0).random((300, 20)) < 0.3
    dense, sparse = (
        FiringGraphClassifier(random_state=0).fit(given, rows[:, 3] & rows[:, 7])
        for given in (rows * 1.0, scipy.sparse.csr_matrix(rows * 1.0))
    )
    assert dense.rules_ == sparse.rules_ != []


def test_clone_pickle_pipeline_and_grid_search():
    frame, labels = mixed()
    pipeline = Pipeline([("rules", clone(FiringGraphClassifier(random_state=0)))])
    search = GridSearchCV(pipeline, {"rules__max_rules": [1, 2]}, cv=3).fit(frame, labels)
    assert search.best_params_ == {"rules__max_rules": 2}
    assert pickle.loads(pickle.dumps(search)).score(frame, labels) == 1


def test_class_weight_trades_precision_for_recall():
    rng = np.random.default_rng(0)
    rows = rng.random((3000, 2))
    labels = rng.random(3000) < np.where(rows[:, 0] > 0.8, 0.3, 0.01)
    recalls = [
        recall_score(
            labels,
            FiringGraphClassifier(class_weight=weight, random_state=0)
            .fit(rows, labels)
            .predict(rows),
        )
        for weight in (None, "balanced", {True: 10})
    ]
    assert recalls[0] < 0.2 < 0.8 < min(recalls[1:])


def test_one_learner_and_one_model_file_with_the_command_line(cli, customers, tmp_path):
    cli("identify", customers, "--target", "churn", "--seed", 3, "--out", tmp_path)
    frame = pd.read_csv(customers, dtype={"zip": str}, parse_dates=["joined"])
    labels = frame.pop("churn")
    loaded = FiringGraphClassifier.from_model(tmp_path / "model.json")
    assert loaded.predict(frame).tolist() == labels.tolist()
    own = FiringGraphClassifier(class_weight="balanced", random_state=3).fit(
        frame.iloc[:, 1:], labels
    )
    assert own.rules_ == loaded.rules_
    own.model_.save(tmp_path / "own.json")
    assert fgagents.read_model(tmp_path / "own.json") == own.model_
    assert cli("predict", tmp_path / "own.json", customers).out.split()[1:] == labels.tolist()
    with pytest.warns(FgagentsWarning, match="new column"):
        assert loaded.partial_fit(frame, labels).score(frame, labels) == 1


def test_partial_fit_builds_up_from_small_and_one_sided_batches():
    (frame, labels), classifier = mixed(600), FiringGraphClassifier(random_state=0)
    order = np.argsort(labels.to_numpy(), kind="stable")
    for batch in np.array_split(order, 20):
        classifier.partial_fit(frame.iloc[batch], labels.iloc[batch], classes=["sick", "well"])
    assert classifier.score(*mixed(seed=1)) == 1


def test_partial_fit_drains_a_rule_that_has_stopped_holding():
    rows = np.random.default_rng(0).random((3000, 6)) < 0.5
    classifier = FiringGraphClassifier(random_state=0).fit(rows[:2700], rows[:2700, 0])
    with pytest.warns(FgagentsWarning, match="target has changed"):
        classifier.partial_fit(rows[2700:], rows[2700:, 1] & rows[2700:, 2])
    assert classifier.predict(rows).tolist() == (rows[:, 1] & rows[:, 2]).tolist()


def test_whole_number_labels_from_a_file_are_numbers_again(tmp_path):
    frame = pd.DataFrame({"x": range(80), "y": [0] * 40 + [1] * 40})
    frame.to_csv(tmp_path / "t.csv", index=False)
    found = fgagents.identify(tmp_path / "t.csv", "y")
    assert FiringGraphClassifier.from_model(found.model).score(frame, frame.y) == 1
    assert "Signature" not in repr(found)


def overlapping(count, seed):
    """Two rules that often hold together, and labels of which a tenth are wrong."""
    rng = np.random.default_rng(seed)
    rows = rng.random((count, 4)) < [0.3, 0.5, 0.4, 0.5]
    return rows, (rows[:, 0] | rows[:, 1] & rows[:, 2]) ^ (rng.random(count) < 0.1)


def assert_counted(classifier, rows, labels, weights):
    """The counts and the chances are those of these rows, grouped by the rule that decides."""
    model = classifier.model_
    bits = model.encode(dict(zip(model.columns, rows.T, strict=True)))
    assert len(model.rules) == 2
    holding = [
        bits[:, [model.conditions.index(c) for c in rule.conditions]].all(axis=1)
        for rule in model.rules
    ]
    assert [rule.support for rule in model.rules] == [held.sum() for held in holding]
    groups = holding[0], holding[1] & ~holding[0], ~holding[1] & ~holding[0]
    counts = [(int((group & ~labels).sum()), int((group & labels).sum())) for group in groups]
    assert [*(rule.counts for rule in model.rules), model.default_counts] == counts
    chances = classifier.predict_proba(rows)
    for group, count in zip(groups, counts, strict=True):
        smoothed = np.multiply(count, weights) + 0.5
        assert np.allclose(chances[group], smoothed / smoothed.sum(), rtol=1e-9, atol=0)


@pytest.mark.parametrize(("given", "weights"), [(None, (1, 1)), ({True: 2}, (1, 2))])
def test_chances_are_the_shares_of_the_rows_that_a_rule_decides(given, weights, tmp_path):
    rows, labels = overlapping(800, seed=0)
    classifier = FiringGraphClassifier(class_weight=given, random_state=0).fit(rows, labels)
    assert_counted(classifier, rows, labels, weights)
    classifier.model_.save(tmp_path / "model.json")
    loaded = FiringGraphClassifier.from_model(tmp_path / "model.json")
    assert_counted(loaded, rows, labels, weights)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_a_pickle_holds_no_training_row(method):
    rows = np.random.default_rng(0).random((2000, 4))
    classifier = getattr(FiringGraphClassifier(random_state=0), method)(rows, rows[:, 0] > 0.5)
    stored = pickle.dumps(classifier)
    assert not any(value.tobytes() in stored for value in rows[:, 1])
    assert len(stored) < 5000
    assert (classifier._recent is None) == (method == "fit")


def test_a_few_more_rows_do_not_replace_a_model_whose_rows_were_not_kept():
    rows, labels = overlapping(2400, seed=0)
    classifier = FiringGraphClassifier(random_state=0).fit(rows[:1000], labels[:1000])
    fitted = classifier.model_
    for stop in (1005, 1010):
        assert (
            classifier.partial_fit(rows[stop - 5 : stop], labels[stop - 5 : stop]).model_ is fitted
        )
    classifier.partial_fit(rows[1010:], labels[1010:])
    assert_counted(classifier, rows[1000:], labels[1000:], (1, 1))


def test_rows_that_clearly_give_a_better_model_replace_a_fitted_one():
    rows = np.random.default_rng(0).random((3300, 4)) < 0.3
    classifier = FiringGraphClassifier(random_state=0).fit(rows[:3000], rows[:3000, 0])
    classifier.partial_fit(rows[3000:], rows[3000:, 0] | rows[3000:, 1])
    assert classifier.score(rows, rows[:, 0] | rows[:, 1]) == 1


def test_partial_fit_counts_each_row_so_far_once():
    (rows, labels), classifier = overlapping(1200, seed=1), FiringGraphClassifier(random_state=0)
    for start, stop in ((0, 600), (600, 1000), (1000, 1200)):
        classifier.partial_fit(rows[start:stop], labels[start:stop])
        assert_counted(classifier, rows[:stop], labels[:stop], (1, 1))


def test_partial_fit_stops_counting_the_rows_of_a_target_that_has_changed():
    (rows, labels), classifier = overlapping(800, seed=0), FiringGraphClassifier(random_state=0)
    with pytest.warns(FgagentsWarning, match="target has changed"):
        classifier.fit(rows, ~rows[:, 0] & ~rows[:, 1]).partial_fit(rows, labels)
    assert_counted(classifier, rows, labels, (1, 1))
