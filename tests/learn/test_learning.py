"""Factors, rule sets, and the model as a firing graph."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import fgagents
from fgagents import FiringGraphClassifier, grids, recover

LINES = [(0, 1, 2), (3, 4, 5), (6, 7, 8), (0, 3, 6), (1, 4, 7), (2, 5, 8), (0, 4, 8), (2, 4, 6)]


def grid_of(kind, seed):
    if kind == "sparse":
        return grids.SparseGrid(seed=seed)
    return grids.SignalPlusNoise(p_noise=kind, seed=seed)


def texts(rules):
    return {frozenset(map(str, rule.conditions)) for rule in rules}


@pytest.mark.parametrize("flipped", [0, 0.05])
@pytest.mark.parametrize(
    ("kind", "least"), [(0.3, 0.99), (0.7, 0.99), (0.9, 0.95), ("sparse", 0.99)]
)
def test_a_factor_and_its_signature_are_recovered(kind, least, flipped):
    scores = []
    for seed in range(5):
        grid = grid_of(kind, seed)
        rows, targets = grid.rows(2000)
        found = recover(rows, targets ^ (np.random.default_rng(seed).random(2000) < flipped))
        assert found.signature == grid.linked
        scores.append((grid.metrics(found.bits).precision, grid.metrics(found.bits).recall))
    assert (np.mean(scores, axis=0) >= [least, 0.99]).all()


@pytest.mark.parametrize("kind", [0.5, 0.9])
def test_the_classifier_recovers_a_factor_too(kind):
    grid = grid_of(kind, 0)
    model = FiringGraphClassifier(random_state=0).fit(*grid.rows(2000)).model_
    (rule,) = model.rules
    exact = grid.metrics(int(condition.column[1:]) for condition in rule.conditions)
    assert (exact.precision > 0.97, exact.recall) == (True, 1)
    assert [int(condition.column[1:]) for condition in model.signature] == grid.linked


def test_an_independent_target_gives_nothing():
    rng = np.random.default_rng(0)
    rows = rng.random((500, 60)) < 0.4
    assert sum(bool(recover(rows, rng.random(500) < 0.3)) for _ in range(100)) <= 5
    classifier = FiringGraphClassifier(class_weight="balanced", random_state=0)
    assert sum(bool(classifier.fit(rows, rng.random(500) < 0.3).rules_) for _ in range(20)) <= 1


def test_recover_is_the_same_on_agents_and_sparse_rows_and_takes_sorted_ones():
    grid = grids.SignalPlusNoise(n_bits=30, n_linked=4)
    rows, targets = grid.rows(300)
    assert recover(rows, targets) == recover(scipy.sparse.csr_array(rows), targets, engine="agents")
    order = np.argsort(targets)
    assert recover(rows[order], targets[order]).signature == grid.linked
    assert not recover(rows, np.zeros(300, bool))


def finished_games():
    """Every board on which a game of noughts and crosses can end, and whether x has won."""
    boards, ended = {"b" * 9}, {}
    for mark in "xoxoxoxox":
        boards = {b[:at] + mark + b[at + 1 :] for b in boards for at in range(9) if b[at] == "b"}
        won = {b for b in boards if any(all(b[at] == mark for at in line) for line in LINES)}
        ended |= dict.fromkeys(won, mark == "x")
        boards -= won
    ended |= dict.fromkeys(boards, False)
    return pd.DataFrame(map(list, sorted(ended))).add_prefix("s"), [ended[b] for b in sorted(ended)]


@pytest.mark.parametrize("seed", range(5))
def test_the_exact_concept_of_three_in_a_row(seed):
    rules = FiringGraphClassifier(random_state=seed).fit(*finished_games()).rules_
    assert texts(rules) == {frozenset(f"s{at} == x" for at in line) for line in LINES}


def test_the_exact_concept_where_no_single_bit_helps():
    frame = pd.DataFrame(itertools.product("abc", "abc", "xy", "xyz", "rgbk", "xy")).add_prefix("c")
    rules = (
        FiringGraphClassifier(random_state=0)
        .fit(frame, (frame.c0 == frame.c1) | (frame.c4 == "r"))
        .rules_
    )
    pairs = {frozenset([f"c0 == {value}", f"c1 == {value}"]) for value in "abc"}
    assert texts(rules) == {*pairs, frozenset(["c4 == r"])}


def test_thresholds_missing_values_and_a_rare_class_under_noise():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.integers(18, 90, 4000), "debt": rng.normal(size=4000)})
    frame["debt"] = frame.debt.mask(rng.random(4000) < 0.2)
    target = ((frame.age > 77) & frame.debt.isna()) ^ (rng.random(4000) < 0.01)
    rules = FiringGraphClassifier(class_weight="balanced", random_state=0).fit(frame, target).rules_
    assert texts(rules) == {frozenset(["age > 77", "debt is missing"])}


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(("max_rules", "max_conditions"), [(1, 1), (2, None), (None, 2), (3, 2)])
def test_limits_hold(classes, max_rules, max_conditions):
    rows = np.random.default_rng(0).random((600, 5))
    labels = np.argsort(np.argsort(rows.sum(axis=1))) * classes // 600
    limits = {"max_rules": max_rules, "max_conditions": max_conditions}
    rules = FiringGraphClassifier(random_state=0, **limits).fit(rows, labels).rules_
    assert 0 < len(rules) <= (max_rules or 999)
    assert max(len(rule.conditions) for rule in rules) <= (max_conditions or 999)


def test_the_agents_run_the_model():
    frame, wins = finished_games()
    model = FiringGraphClassifier(random_state=0).fit(frame, wins).model_
    simulation = fgagents.Simulation(model.graph(), model.encode(frame), wins, max_feedbacks=999)
    judged = set()
    simulation.subscribe(lambda event: judged.add(event.row), fgagents.events.Judge)
    simulation.run()
    assert [row in judged for row in range(len(frame))] == model.predict(frame) == wins
