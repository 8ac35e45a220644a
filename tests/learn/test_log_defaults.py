"""Logs and folds whose scores or rules are easy to get wrong under the default settings."""

import numpy as np
import pandas
import pytest

import fgagents


def log_of(rows, *columns):
    log = pandas.DataFrame(rows, columns=["at", "event", *columns])
    return log.assign(at=pandas.to_datetime(log["at"] + 1_600_000_000, unit="s"))


@pytest.mark.parametrize("within", ["1h", "1d"])
def test_false_alarms_are_spread_over_the_cases_lives_alone(within):
    rows = []
    for case in range(200):
        events = "start", "slow", "check" if case % 4 else "abort", "end"
        rows += [(case * 10**6 + 1200 * at, event, case) for at, event in enumerate(events)]
    found = fgagents.identify(
        log_of(rows, "job"), "event", positive="abort", time="at", by="job", within=within
    )
    # Three cases in four have a false alarm, and each lasts an hour, or up to a step more.
    for score in (found.score, found.held_out):
        assert 0.7 < score.false_alarms_per_week / (0.75 * 7 * 24) <= 1.02


@pytest.mark.parametrize("texts", [["-ok-"], ["-ok-"] * 9 + ["see log"], ["info", "debug"]])
def test_a_rule_that_any_row_would_meet_is_dropped(texts):
    rng, rows = np.random.default_rng(1), []
    for at in rng.integers(0, 10**7, 4000):
        rows.append((at, f"e{rng.integers(80)}", rng.choice(texts)))
        rows += [(at + 2, "trip", "stop")] * (rng.random() < 0.02)
    for at in rng.integers(0, 10**7, 80):
        rows += [(at, "leak", texts[0]), (at + rng.integers(30, 60), "trip", "stop")]
    found = fgagents.identify(
        log_of(rows, "detail"), "event", positive="trip", time="at", within="90s"
    )
    assert [c.value for c in found.model.conditions] == ["leak"]
    assert found.held_out.precision > 0.9


def test_a_weak_but_real_precursor_stays_beside_a_precise_one():
    rng, rows = np.random.default_rng(2), []
    for event, count, chance in (("leak", 100, 1), ("noise", 1000, 0.1), ("door", 500, 0)):
        for at in rng.integers(0, 10**7, count):
            rows += [(at, event), *[(at + 20, "trip")] * (rng.random() < chance)]
    found = fgagents.identify(log_of(rows), "event", positive="trip", time="at", within="1min")
    assert {c.value for c in found.model.conditions} == {"leak", "noise"}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("peak", [300, 4000])
def test_a_daily_count_names_no_subject(seed, peak):
    rng = np.random.default_rng(seed)
    season = (1.02 - np.cos(np.arange(360) / 60)) * peak * rng.uniform(0.3, 0.6, 360)
    table = pandas.DataFrame({gate: rng.poisson(season) for gate in ("north", "east", "south")})
    table.loc[:50, "south"] = rng.integers(0, 2, 51)
    table["day"] = pandas.date_range("2022-01-01", periods=360)
    found = fgagents.identify(table, f"north > {peak // 2}", workers=1)
    assert found.held_out.split_kind != "groups"


def test_series_that_share_their_times_must_be_told_apart():
    heat = np.random.default_rng(0).integers(0, 9, 400)
    log = {"t": np.arange(400) // 2, "unit": ["a", "b"] * 200, "heat": heat}
    log["alarm"] = np.roll(heat, 2) > 5
    with pytest.raises(fgagents.FgagentsError, match=r"200 rows repeat a time of 't'.*--by"):
        fgagents.identify(log, "alarm", time="t", lags="1:2")
    assert fgagents.identify(log, "alarm", time="t", lags="1:2", by="unit").held_out.precision == 1
