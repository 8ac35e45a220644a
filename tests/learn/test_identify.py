"""The main job, from the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import assert_refused, odd_rows, read_csv, run_command, write_csv
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import fgagents


def test_the_json_and_the_files(cli, customers, tmp_path):
    found = cli(
        "identify", customers, "--target", "churn", "--json", "--out", tmp_path / "o"
    ).json()
    assert (found["precision"], found["recall"], found["rows"]) == (1, 1, 300)
    assert 0.9 < found["held_out"]["balanced_accuracy"] <= 1
    conditions = [condition for rule in found["rules"] for condition in rule["conditions"]]
    assert {"column": "city", "op": "==", "value": "Zürich"} in conditions
    assert {"column": "zip", "op": "==", "value": "007"} in conditions
    assert len(conditions) == 6
    assert Image.open(tmp_path / "o" / "weights.png").width > 600
    assert (tmp_path / "o" / "replay.html").stat().st_size > 20_000
    rows = read_csv(
        cli(
            "predict", tmp_path / "o" / "model.json", customers, "--explain", "--include", "churn"
        ).out
    )
    assert len(rows) == 300
    for row in rows:
        assert row["prediction"] == row["churn"]
        fired = found["rules"][int(row["rule_number"]) - 1]["text"] if row["rule_number"] else ""
        assert (row["rule"], bool(fired)) == (fired, row["churn"] == "yes")


def test_the_report_says_which_rows_each_score_is_from(cli, customers):
    out = cli("identify", customers, "--target", "churn").out
    for words in ("churn == yes when", "support", "the 300 rows learnt from", "held-out rows"):
        assert words in out


def test_the_held_out_score_does_not_see_its_rows():
    rng = np.random.default_rng(0)
    noise = {name: rng.integers(0, 3, 24) for name in "abcdefgh"} | {"y": rng.random(24) < 0.5}
    found = fgagents.identify(noise, "y")
    assert found.score.accuracy > 0.85 > 0.7 > found.held_out.accuracy
    assert any("may be chance" in note for note in found.notes)


def test_every_condition_survives_its_round_on_the_agents(cli, customers, tmp_path):
    found = cli(
        "identify", customers, "--target", "churn", "--json", "--trace", tmp_path / "t.jsonl"
    )
    *rounds, model = fgagents.read_trace(tmp_path / "t.jsonl").rounds
    conditions = [text for rule in found.json()["rules"] for text in rule["text"].split(" AND ")]
    for condition, run in zip(conditions, rounds, strict=True):
        assert run.state_at().edge(condition, "v").state != "removed"
        assert run.row_labels[0].startswith("line ")
    assert any(edge.state == "removed" for run in rounds for edge in run.state_at().edges)
    assert [edge.feedbacks for edge in model.state_at().edges] == [
        r["support"] for r in found.json()["rules"]
    ]


def test_engines_and_hash_seeds_change_nothing(customers, tmp_path):
    outputs = []
    for number, engine in enumerate(["fast", "agents"]):
        flags = ("--target", "churn", "--ignore", "rate", "joined", "--seed", 7, "--engine", engine)
        folder = tmp_path / engine
        done = run_command(
            "identify", customers, *flags, "--out", folder, env={"PYTHONHASHSEED": str(number)}
        )
        outputs.append([done.stdout, *(path.read_bytes() for path in sorted(folder.iterdir()))])
    assert len(outputs[0]) == 4
    assert outputs[0] == outputs[1]


def test_the_papers_parameters_can_be_set(cli, customers, tmp_path):
    flags = ("--p", 2, "--q", 3, "--weight", 30, "--max-feedbacks", 40, "--p-sample", 0.9)
    cli("identify", customers, "--target", "churn", *flags, "--trace", tmp_path / "t.jsonl")
    first = fgagents.read_trace(tmp_path / "t.jsonl").rounds[0]
    assert (*first.settings[:3], first.graph.edges[0].weight) == (2, 3, 40, 30)


def test_many_values_one_against_the_rest_or_all(cli, tmp_path):
    size = np.random.default_rng(0).integers(0, 30, 200)
    path = write_csv(tmp_path / "t.csv", [["size", "kind"], *([n, "SML"[n // 10]] for n in size)])
    assert_refused(cli("identify", path, "--target", "kind"), "'L', 'M', 'S'", "--positive")
    for flag, labels in (
        (("--positive", "m"), ["not M", "M", "not M"]),
        (("--all-classes",), "SML"),
    ):
        assert cli("identify", path, "--target", "kind", *flag, "--out", tmp_path).status == 0
        assert fgagents.read_model(tmp_path / "model.json").predict(path) == [
            labels[n // 10] for n in size
        ]


def test_nothing_found_is_said_and_still_writes_everything(cli, tmp_path):
    bits = np.random.default_rng(0).integers(0, 2, (300, 6))
    path = write_csv(tmp_path / "t.csv", [list("abcdey"), *bits])
    outcome = cli(
        "identify", path, "--target", "y", "--out", tmp_path, "--trace", tmp_path / "t.jsonl"
    )
    assert (outcome.status, outcome.out.startswith("Nothing found")) == (0, True)
    assert cli("predict", tmp_path / "model.json", path).out == "prediction\n" + "0\n" * 300
    assert len(fgagents.read_trace(tmp_path / "t.jsonl").rounds) == 1


def test_text_is_no_formula_and_numbers_stay_numbers(cli, tmp_path):
    path = write_csv(tmp_path / "odd.csv", odd_rows())
    fgagents.identify(path, "@target").model.save(tmp_path / "model.json")
    rows = read_csv(cli("predict", tmp_path / "model.json", path, "--include", "@target").out)
    assert {(row["'@target"], row["prediction"]) for row in rows} == {
        ("'=yes", "'=yes"),
        ("-1", "-1"),
    }


def test_a_data_frame_keeps_its_own_labels(customers):
    frame = pd.read_csv(customers, dtype={"zip": str}, parse_dates=["joined"])
    for labels in (frame.churn == "yes", (frame.churn == "yes") * 7):
        predicted = fgagents.identify(frame.assign(churn=labels), "churn").model.predict(frame)
        assert (predicted, type(predicted[0])) == (labels.tolist(), type(labels.tolist()[0]))


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (None, (), "no such file"),
        ("", (), "empty"),
        ("a,y\n", (), "empty"),
        ("a,yy\n1,2\n", (), "Did you mean 'yy'"),
        ("a,y\n1,b\n2,b\n", (), "only one value, 'b'"),
        ("a,y\n1,b\n2,c\n", ("--positive", "d"), "no value 'd', only 'b', 'c'"),
        ("a,y\n1,b\n1,c\n", (), "no column to learn from"),
        ("a,y\n1,b\n2,c\n", ("--max-rules", 0), "max_rules must be"),
        ("a,y\n1,b\n2,c\n", ("--p-sample", 1e-9), "sampling found no bit"),
        ("a,y\n1,b\n2,c\n", ("--seed", -1), "the seed must be"),
        ("a,y\n1,b\n2,c\n", ("--ignore", "z"), "no column 'z' to ignore"),
    ],
)
def test_bad_input_gets_one_message(cli, tmp_path, text, flags, words):
    if text is not None:
        (tmp_path / "t.csv").write_text(text)
    assert_refused(cli("identify", tmp_path / "t.csv", "--target", "y", *flags), words)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_demo_recovers_its_factor(cli, tmp_path, seed):
    trace = tmp_path / "demo.jsonl.gz"
    found = cli("demo", "--json", "--seed", seed, "--out", tmp_path, "--trace", trace).json()
    assert found["survivors"] == found["linked"] != found["sampled"]
    assert fgagents.read_trace(trace).round().state_at().survivors == found["linked"]
    assert {"weights.png", "replay.html"} < {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("name", "target", "positive", "precision", "recall"),
    [("mushroom", "class", "poisonous", 0.95, 0.7), ("voting", "party", "republican", 0.88, 0.85)],
)
def test_public_tables(cli, public_tables, name, target, positive, precision, recall):
    flags = ("--target", target, "--positive", positive, "--json")
    found = json.loads(cli("identify", public_tables / f"{name}.csv", *flags).out)
    for score in (found, found["held_out"]):
        assert (score["precision"] >= precision, score["recall"] >= recall) == (True, True)


CELLS = [
    ["1", "2", "3", "10", ""],
    ["0", "1"],
    ["0", "1", "?"],
    ["-1e300", "1e300", "1e-300", "0", "inf", "-inf"],
    ["0.1", "0.10000000000000002", "0.30", "1.234", "n/a"],
    ["a", "A ", "b", "é", "=c", "NA", "a AND b"],
    ["+", "-", "?"],
    ["007", "7", "07", "x"],
    ["2024-01-01", "2024-01-01 12:00:00.5", "0001-01-01", "9999-12-31", ""],
    ["5%", "12.5%", "0%"],
    ["yes", "NO", "1", "true"],
]


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(4, 80), st.sampled_from([1, 1, 0.5]))
def test_a_saved_model_reads_its_table_as_the_search_did(tmp_path_factory, seed, count, p_sample):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.getbasetemp()
    picks = [
        (CELLS[at], rng.integers(0, len(CELLS[at]), count)) for at in rng.choice(len(CELLS), 3)
    ]
    target = (picks[0][1] == 1) | ((picks[1][1] > 1) & (picks[2][1] != 0))
    target[:2] = [False, True]
    columns = [*([pool[at] for at in places] for pool, places in picks), target * 1]
    path = write_csv(folder / "any.csv", [list("abcy"), *zip(*columns, strict=True)])
    found = fgagents.identify(path, "y", seed=seed, p_sample=p_sample)
    found.model.save(folder / "any.json")
    predicted = fgagents.read_model(folder / "any.json").predict(fgagents.read_table(path))
    assert np.mean((np.array(predicted) == "1") == target) == pytest.approx(found.score.accuracy)
    assert predicted.count("1") == found.score.support
    assert len(found.replay(5).rounds) >= 1
