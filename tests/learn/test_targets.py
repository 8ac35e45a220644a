"""A target that is made from a column of numbers, and the probability of a prediction."""

import operator

import numpy as np
import pandas as pd
import pytest
from helpers import assert_refused, read_csv

import fgagents
from fgagents.tables.bits.task import table_task
from fgagents.tables.memory import as_table

LEVELS = [100, 150, 200, None] * 30
AIR = {"pm2.5": LEVELS, "wind": ["west", "north", "calm", "east"] * 30}


def task_of(table, target):
    return table_task(as_table(table), target, None, False, (), (), ())[0]


@pytest.mark.parametrize(
    ("op", "name"),
    [(">", "gt"), (">=", "ge"), ("<", "lt"), ("<=", "le"), ("==", "eq"), ("!=", "ne")],
)
def test_each_operator_and_no_target_where_the_cell_is_missing(op, name):
    task = task_of(AIR, f"PM2.5{op}1.5e2")
    assert (task.target, task.source, task.names) == (f"pm2.5 {op} 150", "pm2.5", ["wind"])
    assert task.classes[task.positive] == "yes"
    wanted = [getattr(operator, name)(level, 150) for level in LEVELS if level]
    assert (task.codes == task.positive).tolist() == wanted


def test_names_with_operators_and_quotes():
    table = AIR | {"pm2.5 > 150": ["a", "b"] * 60, "a<b": LEVELS}
    real = task_of(table, "PM2.5 > 150")
    assert (real.classes, real.source) == (("a", "b"), None)
    assert task_of(table, "a<b >= 150").source == "a<b"
    assert task_of(table, '"a<b" = 150').target == "a<b == 150"


@pytest.fixture
def air(tmp_path):
    pd.DataFrame(AIR).to_csv(tmp_path / "air.csv", index=False)
    return tmp_path / "air.csv"


def test_from_the_command_line_to_predictions(cli, air, tmp_path):
    told = cli("identify", air, "--target", "pm2.5 > 150")
    assert "wind == calm" in told.out
    assert "left out: 'pm2.5'" in told.err
    assert "30 rows have a blank or missing target" in told.err
    model = fgagents.identify(air, "pm2.5 > 150", positive="no").model
    assert model.predict({"wind": ["calm", "west"]}) == ["yes", "no"]


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("pm2.5 > 100 + 50", "plain number"),
        ("pm2.5 > nan", "plain number"),
        ("pm2.5 >", "plain number"),
        ("wind == calm", "--positive"),
        ("wind > 3", "'wind' holds text"),
        ("pm25 > 3", "no column 'pm25'"),
        ("pm2.5 > 999", "only one value, 'no'"),
    ],
)
def test_what_is_no_comparison(cli, air, target, words):
    assert_refused(cli("identify", air, "--target", target), words)


@pytest.mark.parametrize("classes", [["no", "yes"], ["a", "b", "c"]])
@pytest.mark.parametrize("signal", [0.9, 0])
def test_the_probability_is_the_classifiers(cli, tmp_path, classes, signal):
    rng = np.random.default_rng(0)
    own, other = rng.integers(len(classes), size=(2, 300))
    frame = pd.DataFrame({"probability": own})
    labels = np.array(classes)[np.where(rng.random(300) < signal, own, other)]
    classifier = fgagents.FiringGraphClassifier(random_state=0).fit(frame, labels)
    classifier.model_.save(tmp_path / "model.json")
    frame.to_csv(tmp_path / "t.csv", index=False)
    flags = "--probability", "--explain", "--include", "probability"
    told = cli("predict", tmp_path, tmp_path / "t.csv", *flags)
    rows, shares = read_csv(told.out), classifier.predict_proba(frame)
    assert list(rows[0])[1:] == ["prediction", "probability", "rule", "rule_number", "reason"]
    wanted = shares[:, 1] if len(classes) == 2 else shares.max(axis=1)
    assert [float(row["probability"]) for row in rows] == pytest.approx(wanted)
    assert ("that of 'yes'" if len(classes) == 2 else "the predicted class") in told.err
