"""The held-out score does not flatter, and a real score is kept."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import DATA, assert_refused, customer_rows, write_csv

import fgagents
from fgagents.learn.holdout.scores import agreement_p_value
from fgagents.parallel import map_forked


def identify(table, **options):
    return fgagents.identify(table, "y", **{"max_rules": 4, "max_conditions": 3} | options)


def measures(length=300, seed=0):
    """Four columns of numbers, and a noisy target from two of them."""
    rng = np.random.default_rng(seed)
    table = {f"x{at}": rng.normal(size=length).round(2) for at in range(4)}
    return table | {"y": ((table["x0"] > 0) & (table["x1"] > -1)) ^ (rng.random(length) < 0.05)}


def taken(table, rows):
    return {name: np.asarray(column)[rows] for name, column in table.items()}


@pytest.mark.parametrize(
    ("name", "words"),
    [("doubled", "copies"), ("visits", "each 'patient'"), ("wandering", "stretches of 'time'")],
)
def test_a_random_target_is_called_so_first(cli, name, words):
    command = (
        "identify",
        DATA / "awkward" / f"nothing-{name}.csv",
        "--target",
        "y",
        "--max-rules",
        4,
    )
    held_out = cli(*command, "--json").json()["held_out"]
    assert (held_out["beats_chance"], words in held_out["split"]) == (False, True)
    assert held_out["balanced_accuracy"] < 0.6
    assert cli(*command).out.startswith("Nothing beats chance")
    assert cli(*command, "--shuffle", "--json").json()["held_out"]["balanced_accuracy"] > 0.65


def test_a_subject_is_noticed_under_any_name_and_when_it_is_left_out():
    rng = np.random.default_rng(0)
    who = rng.permutation(np.arange(40).repeat(5))
    table = {f"x{at}": rng.normal(size=40)[who] + rng.normal(size=200) / 9 for at in range(3)}
    table |= {"k": who, "y": (rng.random(40) < 0.5)[who]}
    for options in ({}, {"ignore": "k"}):
        held_out = identify(table, **options).held_out
        assert (held_out.split_kind, held_out.units, held_out.beats_chance) == ("groups", 40, False)


@pytest.mark.parametrize("keys", [["y"], ["x0"], ["x2", "y"], ["x0", "y"]])
def test_a_sorted_table_keeps_its_score(keys):
    table = measures()
    held_out = identify(taken(table, np.lexsort([table[key] for key in keys]))).held_out
    assert (held_out.split_kind, held_out.beats_chance) == ("shuffled", True)
    assert held_out.balanced_accuracy > 0.88


def test_few_values_repeat_by_nature_and_a_listing_of_all_cases_is_no_series():
    cases = np.array(list(itertools.product("abc", "abcd", "ab", "abc", "abc")))
    for rows in (cases, cases[:, :3].repeat(3, axis=0)):
        table = dict(zip("pqrst", rows.T, strict=False))
        held_out = identify(table | {"y": (table["p"] == "a") | (table["q"] == "b")}).held_out
        assert (held_out.split_kind, held_out.balanced_accuracy) == ("shuffled", 1)


def test_a_category_or_a_date_with_a_real_rule_is_no_tie():
    rng = np.random.default_rng(0)
    stores, days = rng.integers(0, 25, 500), rng.integers(0, 900, 500)
    table = measures(500) | {"store_id": [f"S{n}" for n in stores], "age": days // 20}
    table |= {"joined": np.datetime64("2020-01-01") + days}
    for target in (np.isin(stores, [3, 9]), days > 500):
        assert identify(table | {"y": target}).held_out.split_kind == "shuffled"


@pytest.mark.parametrize(
    "flags", [{"group": "ward"}, {"time": "day"}, {"group": "ward", "time": "day"}]
)
def test_no_group_and_no_day_is_on_both_sides(monkeypatch, flags):
    table = measures() | {"day": np.random.default_rng(1).permutation(300) // 7}
    table["ward"] = table["day"] // 3
    module, seen = sys.modules[fgagents.identify.__module__], []
    learn = module.learn
    monkeypatch.setattr(module, "learn", lambda *given: seen.append(given) or learn(*given))
    found = identify(table, **flags)
    assert (found.folds, found.held_out.rows, found.held_out.beats_chance) == (5, 300, True)
    assert not set(flags.values()) & set(seen[0][0].names)
    column = table[flags.get("group", "day")]
    for _, rows, *_ in seen[1:]:
        held = np.unique(np.delete(column, rows))
        assert not np.isin(column[rows], held).any()
        assert "time" not in flags or (np.diff(held) == 1).all()


def test_the_test_counts_units_and_not_rows():
    truth = np.arange(400) // 100 % 2
    assert agreement_p_value(truth, truth, np.arange(400)) < 1e-9
    assert agreement_p_value(truth, truth, np.arange(400) // 100) == pytest.approx(0.0228, abs=1e-4)
    assert agreement_p_value(truth, 0 * truth, np.arange(400)) == 1


def test_a_rule_has_its_lift_and_an_interval():
    table = measures()
    found = identify(table)
    rule = found.to_dict()["rules"][0]
    low, high = rule["precision_interval"]
    assert rule["lift"] == pytest.approx(rule["precision"] / table["y"].mean())
    deviation = (rule["precision"] * (1 - rule["precision"]) / rule["support"]) ** 0.5
    assert low < rule["precision"] < high
    assert high - low == pytest.approx(2 * 1.96 * deviation, rel=0.15)
    assert f"lift {rule['lift']:.1f}; 95% interval of the precision {low:.2f} to" in str(found)


def test_a_leak_and_an_open_choice_of_class_get_notes():
    def notes(**columns):
        return " ".join(identify(measures() | columns).notes)

    y = measures()["y"]
    assert "away" not in notes()
    assert "either way" not in notes()
    for leak in (
        np.where(y, 5.0, np.nan),
        y * 3 + np.linspace(0, 1, 300),
        np.where(y, "gone", "here"),
    ):
        assert "column 'refund' alone gives the target away" in notes(refund=leak)
    assert "choice between 1, 2 could go either way" in notes(y=y + 1)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--group", "cty"], "no column 'cty' for --group. Did you mean 'city'"),
        (["--time", "city"], "the time column 'city' holds text"),
        (["--time", "joined", "--shuffle"], "not both"),
        (["--group", "churn"], "'churn'"),
    ],
)
def test_bad_flags_are_refused(cli, tmp_path, flags, words):
    path = write_csv(tmp_path / "t.csv", customer_rows(40))
    assert_refused(cli("identify", path, "--target", "churn", *flags), words)


def test_any_number_of_workers_gives_the_same_answer():
    answers = [identify(measures(), workers=count).to_dict() for count in (1, 2, 4)]
    assert answers[0] == answers[1] == answers[2]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_the_job_of_a_worker_that_dies_is_done_by_the_parent():
    home = os.getpid()

    def fatal():
        return "home" if os.getpid() == home else os._exit(1)

    first, second, *rest = map_forked([os.getpid, os.getpid, fatal, fatal], workers=2)
    assert (first, second != home, rest) == (home, True, ["home", "home"])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_forked_worker_ends_with_a_parent_that_is_killed():
    script = """
import os, signal
from fgagents.parallel import map_forked
jobs = [int, os.getpid, lambda: os.kill(os.getpid(), signal.SIGKILL), signal.pause]
for result in map_forked(jobs, workers=2):
    print(result, flush=True)
"""
    # The worker inherits the pipe, so this returns only when the worker has ended too.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, len(done.stdout.split())) == (-9, 2)
