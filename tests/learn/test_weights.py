import numpy as np
import pytest

from fgagents import FgagentsError, FiringGraphClassifier

RNG = np.random.default_rng(0)
ROWS = RNG.random((1000, 6)) < 0.5
FIRST_HALF = np.arange(1000) < 500


def fitted(rows, labels, weights, **options):
    return FiringGraphClassifier(random_state=0, **options).fit(rows, labels, weights)


@pytest.mark.parametrize("form", ["rules", "checklist", "auto"])
def test_whole_weights_are_repeats_in_any_order(form):
    rng = np.random.default_rng(1)
    rows, weights = rng.random((200, 4)), rng.integers(0, 5, 200)
    labels = rows[:, :3].sum(axis=1) + rng.normal(0, 0.2, 200) > 1.5
    order = rng.permutation(np.arange(200).repeat(weights))
    model = fitted(rows, labels, weights, form=form).model_
    assert model.rules
    assert model == fitted(rows[order], labels[order], None, form=form).model_


@pytest.mark.parametrize(("heavy", "light"), [(1, 0), (0.9, 0.05), (9e12, 5e11), (1e-9, 1e-10)])
def test_the_heavy_rows_decide(heavy, light):
    labels = np.where(FIRST_HALF, ROWS[:, 0], ~ROWS[:, 0])
    for half in (FIRST_HALF, ~FIRST_HALF):
        classifier = fitted(ROWS, labels, np.where(half, heavy, light))
        assert classifier.score(ROWS[half], labels[half]) == 1


def test_weights_by_class_are_class_weights():
    labels = np.random.default_rng(1).random(1000) < np.where(ROWS[:, 0], 0.3, 0.02)
    chances = fitted(ROWS, labels, np.where(labels, 2.5, 0.5), class_weight={True: 2})
    expected = fitted(ROWS, labels, None, class_weight={True: 10})
    assert chances.rules_ == expected.rules_ != []
    assert chances.predict_proba(ROWS) == pytest.approx(expected.predict_proba(ROWS), abs=0.01)
    with pytest.raises(FgagentsError, match="class_weight has"):
        fitted(ROWS, labels, 0.5, class_weight={"yes": 2})


def test_uneven_fractions_are_no_evidence():
    rng = np.random.default_rng(2)
    found = [
        fitted(rng.random((500, 8)), rng.random(500) < 0.5, rng.exponential(100, 500)).rules_
        for _ in range(20)
    ]
    assert sum(map(bool, found)) <= 2


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1, 1], "-1.0 at row 1"),
        ([1, 1, None], "nan at row 2"),
        (["a", 1, 1], "must be numbers"),
        ([1, 1], "for 3 rows"),
        ([0, 0, 0], "zero in every row"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(FgagentsError, match=message):
        fitted(ROWS[:3], [0, 1, 1], weights)
