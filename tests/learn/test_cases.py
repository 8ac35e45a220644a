"""Logs of many short cases: held out whole, with a step for each row."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import fgagents
from fgagents.learn.holdout import validation

CASES = DATA / "faults" / "cases.csv"
FLAGS = ("--target", "activity", "--positive", "collect", "--by", "case", "--lags", "1:3")


@pytest.mark.parametrize("more", [(), ("--time", "at")])
def test_the_activity_before_is_found(cli, more):
    told = cli("identify", CASES, *FLAGS, *more, "--form", "auto", "--json")
    found = told.json()
    assert [rule["text"] for rule in found["rules"]] == ["activity == remind (1 step earlier)"]
    held_out = found["held_out"]
    assert (held_out["split_kind"], held_out["units"], held_out["precision"]) == ("groups", 150, 1)
    assert "--starts" not in told.err


def test_no_case_is_on_both_sides(monkeypatch):
    learn, seen = validation.learn, []
    monkeypatch.setattr(validation, "learn", lambda *given: seen.append(given[1]) or learn(*given))
    log = pd.read_csv(CASES)
    fgagents.identify(log, "activity", positive="collect", by="case", lags="1:3", workers=1)
    assert len(seen) == 5
    for rows in seen:
        assert not set(log.case[rows]) & set(log.case.drop(rows))


def test_irregular_times_order_a_shuffled_log_for_a_saved_model(tmp_path):
    log = pd.read_csv(CASES).sample(frac=1, random_state=0)
    log = log[~log.case.isin(log.case[log.duplicated(["case", "at"])])]
    found = fgagents.identify(log, "activity", positive="collect", by="case", time="at", lags="1:3")
    found.model.save(tmp_path / "model.json")
    predicted = fgagents.read_model(tmp_path / "model.json").predict(log)
    assert [label == "collect" for label in predicted] == list(log.activity == "collect")


@pytest.mark.parametrize(("length", "kind"), [(4, "groups"), (20, "later")])
def test_a_regular_panel_is_split_in_time_if_it_is_long_enough(length, kind):
    on = np.random.default_rng(0).random((40, length)) < 0.4
    log = {"shop": np.arange(40).repeat(length), "week": np.tile(np.arange(length), 40)}
    log |= {"offer": on.ravel(), "busy": np.roll(on, 1, axis=1).ravel()}
    found = fgagents.identify(log, "busy", by="shop", time="week", lags="1:3")
    assert (found.held_out.split_kind, found.model.series.by_row) == (kind, False)


@pytest.mark.parametrize("time", [None, "time:timestamp"])
def test_road_fines(public_series, time):
    path = public_series("road-fines.csv")
    options = {"by": "case:concept:name", "time": time, "lags": "1:3", "form": "auto"}
    found = fgagents.identify(
        path, "concept:name", positive="Send for Credit Collection", **options
    )
    assert list(map(str, found.model.rules)) == ["concept:name == Add penalty (1 step earlier)"]
    assert found.held_out.recall == 1
