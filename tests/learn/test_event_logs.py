"""Logs of events: how they are recognised, the rules found, and their alarms' scores."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import fgagents
from fgagents.learn.events.alarms import alarm_score, held_out_alarms
from fgagents.learn.events.search import event_log
from fgagents.tables.conditions import Condition
from fgagents.tables.series.intervals import after, in_at_least

FAULTS = DATA / "faults"
TRIP = ("--target", "event", "--positive", "trip", "--time", "at")
LOW_OIL = "event == low_oil (in the last 50 min)"
START = pd.Timestamp("2025-01-06")


def told(cli, name, *flags):
    found = cli("identify", FAULTS / name, *flags, "--form", "auto", "--json").json()
    return found, [rule["text"] for rule in found["rules"]], " ".join(found["notes"])


def frame(seconds, machines, events):
    times = START + pd.to_timedelta(np.round(seconds), unit="s")
    log = pd.DataFrame({"at": times, "machine": machines, "event": events})
    return log.sample(frac=1, random_state=0).reset_index(drop=True)


def planted(trips=60, others=400, days=90, false=0):
    """Three machines, on which `low_oil` comes 5 to 50 minutes before each `trip`."""
    rng = np.random.default_rng(0)
    times = rng.uniform(0, days * 86_400, trips + false + others)
    machines = rng.choice(list("ABC"), len(times))
    events = ["low_oil"] * (trips + false) + [*rng.choice(["door", "ack"], others)]
    later = times[:trips] + rng.uniform(300, 2990, trips)
    return frame(np.append(times, later), [*machines, *machines[:trips]], events + ["trip"] * trips)


def identify(log, target="event", **options):
    usual = {"positive": "trip", "time": "at", "by": "machine", "within": "1h"}
    return fgagents.identify(log, target, **usual | options)


def texts(found):
    return [str(rule) for rule in found.model.rules]


@pytest.fixture(scope="module")
def found():
    return identify(planted(false=60))


def test_a_warning_that_silence_follows_is_a_false_alarm(cli):
    found, rules, notes = told(cli, "silence.csv", *TRIP, "--lags", "1h:3h", "--step", "1h")
    assert rules == ["event == low_oil (1 h earlier)"]
    assert "read as a log of events" in notes
    for score in (found, found["held_out"], found["rules"][0]):
        assert score["precision"] == pytest.approx(0.1, abs=0.005)
    assert (found["held_out"]["recall"], found["held_out"]["beats_chance"]) == (1, True)


def test_irregular_times_call_for_within(cli):
    flags = (*TRIP, "--by", "machine", "--lags", "1:12")
    assert "--within" in told(cli, "irregular.csv", *flags)[2]
    found, rules, _ = told(cli, "irregular.csv", *flags, "--within", "1h")
    assert rules == [LOW_OIL]
    assert (found["held_out"]["precision"], found["held_out"]["recall"]) == (1, 1)


def test_every_event_of_a_step_is_seen(cli):
    _, rules, _ = told(cli, "same-step.csv", *TRIP, "--lags", "1:3")
    assert rules == ["event == low_oil (1 h earlier)"]


def test_codes_are_labels(cli):
    flags = ("--target", "alarm_code", "--positive", "99", "--time", "at", "--lags", "1:3")
    _, rules, _ = told(cli, "codes.csv", *flags)
    assert sorted(rules) == [f"alarm_code == {code} (1 min earlier)" for code in (17, 42)]
    found, _, notes = told(cli, "codes.csv", *flags, "--no-events")
    assert "log of events" not in notes
    assert "events" not in found["held_out"]


def test_a_gap_on_a_sunday_is_no_change_of_the_clock(cli):
    flags = ("--target", "event", "--positive", "a", "--time", "at", "--by", "machine")
    flags += ("--lags", "1:2", "--step", "1h")
    found, _, notes = told(cli, "no-summer-time.csv", *flags)
    assert "clock" not in notes + told(cli, "no-summer-time.csv", *flags, "--no-events")[2]
    assert not found["held_out"]["beats_chance"]


@pytest.mark.parametrize("reach", [{"within": "1d"}, {"within": None, "lags": "1:48"}])
def test_two_errors_together_beat_either_alone(public_series, reach):
    path = public_series("machine-events.csv")
    found = identify(path, positive="comp2", time="datetime", by="machineID", **reach)
    (rule,) = found.model.rules
    assert sorted(condition.value for condition in rule.conditions) == ["error2", "error3"]
    assert (rule.support, rule.precision) == (256, 1)


def test_intervals_are_the_steps_that_a_count_would_give():
    rng, steps = np.random.default_rng(0), np.arange(90)
    for _ in range(50):
        sets, marks = [], []
        for lag, span, times in rng.integers([0, 1, 1], [5, 12, 4], (3, 3)):
            events = np.flatnonzero(rng.random(60) < 0.2)
            ages = steps[:, None] - events
            sets.append(after(events, lag, span, times))
            marks.append(((ages >= lag) & (ages < lag + span)).sum(axis=1) >= times)
        for level in (1, 2, 3):
            own, on = in_at_least(level, sets), np.sum(marks, axis=0) >= level
            assert own.has(steps).tolist() == on.tolist()
            assert own.starts.tolist() == np.flatnonzero(np.diff(on * 1, prepend=0) > 0).tolist()
            assert own.shared(sets[0]).sum() == (on & marks[0]).sum()


def test_the_scores_are_those_of_the_saved_models_alarms(found, cli, tmp_path):
    log = planted(false=60)
    log.to_csv(tmp_path / "log.csv", index=False)
    found.model.save(tmp_path / "model.json")
    assert fgagents.read_model(tmp_path / "model.json") == found.model
    cli("predict", tmp_path, tmp_path / "log.csv", "--alarms", "-o", tmp_path / "alarms.csv")
    alarms = pd.read_csv(tmp_path / "alarms.csv", parse_dates=["from", "to"]).reset_index()
    cut, end = log["at"].sort_values().iloc[[int(0.7 * len(log)), -1]].dt.floor("min")
    alarms = alarms[(alarms["to"] > cut) & (alarms["from"] <= end)]
    trips = log[(log.event == "trip") & (log["at"] >= cut)]
    pairs = alarms.merge(trips, on="machine")
    pairs = pairs[pairs["at"].between(pairs["from"], pairs["to"], inclusive="left")]
    score, true = found.held_out, pairs["index"].nunique()
    assert 0.3 < score.precision < 0.7
    assert (score.precision, score.recall) == (true / len(alarms), len(pairs) / len(trips))
    weeks = 3 * (end - cut) / pd.Timedelta("7D")
    assert score.false_alarms_per_week == pytest.approx((len(alarms) - true) / weeks, rel=0.01)
    warning = (pairs["at"] - pairs["from"]).dt.total_seconds().median()
    assert score.median_warning == pytest.approx(warning, abs=61)


def test_the_held_out_events_do_not_shape_the_rules():
    log = planted()
    late = log["at"] > log["at"].quantile(0.72)
    swapped = log.event.replace({"low_oil": "door", "door": "low_oil"})
    found = identify(log.assign(event=log.event.where(~late, swapped)))
    assert texts(found) == [LOW_OIL]
    assert found.held_out.recall < 0.3 < found.score.recall


def test_an_alarm_that_is_always_on_does_not_beat_chance():
    found = identify(planted(others=6000, days=10), within="6h")
    log, always = event_log(found._learnt), Condition("event", "==", "door", 1, 4000, event=True)
    rules = [replace(found.model.rules[0], conditions=(always,))]
    score = held_out_alarms(log, rules, log.timeline.watched, "all")
    assert (score.recall, score.beats_chance) == (1, False)
    assert score.time_under_alarm > 0.98
    assert alarm_score(log, found.model.rules, log.timeline.watched).time_under_alarm < 0.1


def test_an_exact_lag_is_preferred_to_a_window_that_is_mostly_on():
    hours = np.flatnonzero(np.random.default_rng(0).random(3000) < 0.06)
    events = np.repeat(["low_oil", "trip"], len(hours))
    found = identify(frame(np.append(hours, hours + 20) * 3600, "A", events), within="1d")
    assert texts(found) == ["event == low_oil (20 h earlier)"]


@pytest.mark.parametrize("cause", ["rates", "rhythm", "bursts"])
def test_a_shared_rate_is_no_precursor(cause):
    rng, count = np.random.default_rng(1), 2500
    times, machines = rng.uniform(0, 100, count), np.zeros(count, int)
    if cause == "rates":
        machines = rng.zipf(1.7, count).clip(max=60)
    elif cause == "rhythm":
        times = np.floor(times) + rng.normal(0.5, 0.05, count)
    else:
        times = rng.choice(times[:200], count) + rng.exponential(0.02, count)
    found = identify(frame(times * 86_400, machines, rng.choice(["trip", *"abcd"], count)))
    assert found.held_out.beats_chance is False


def short_cases(outcome, count=500):
    """Cases of unrelated events, to which `outcome(rng, events)` adds the last ones."""
    rng, rows = np.random.default_rng(0), []
    for case in range(count):
        events = outcome(rng, rng.choice(["call", "mail", "note", "pay"], 7).tolist())
        times = rng.uniform(0, 1e7) + rng.uniform(60, 3000, len(events)).cumsum()
        rows += [(time, f"c{case}", event) for time, event in zip(times, events, strict=True)]
    return frame(*map(np.array, zip(*rows, strict=True))).sort_values("at")


@pytest.mark.parametrize("share", [0.3, 1])
@pytest.mark.parametrize("clock", [{"within": "2h"}, {"within": 3, "time": None, "ignore": ["at"]}])
def test_a_target_that_ends_its_series_is_not_announced_by_mere_activity(share, clock):
    def outcome(rng, events):  # a case is as likely to end after any of its events
        events = rng.choice(events, rng.geometric(0.2))
        return [*events, "trip" if rng.random() < share else "ok"]

    assert not identify(short_cases(outcome), **clock).held_out.beats_chance


def test_alarms_that_the_end_of_a_case_cuts_off_are_false():
    def outcome(rng, events):
        warned = rng.random() < 0.4
        events[rng.integers(7)] = "warn" if warned else "note"
        return [*events, "trip" if warned and rng.random() < 0.3 else "ok"]

    found = identify(short_cases(outcome, 900), within=8, time=None, ignore=["at"])
    assert [condition.value for condition in found.model.conditions] == ["warn"]
    assert found.held_out.precision == pytest.approx(0.3, abs=0.08)


def test_neither_a_mistyped_year_nor_a_retired_machine_thins_out_false_alarms(found):
    stray = frame([74 * 365 * 86_400], ["A"], ["door"])
    retired = frame(np.arange(60) * 600, [f"old{n // 2}" for n in range(60)], ["door"] * 60)
    other = identify(pd.concat([planted(false=60), stray, retired], ignore_index=True))
    assert any("far from all the others" in note for note in other.notes)
    rate = found.held_out.false_alarms_per_week
    assert other.held_out.false_alarms_per_week == pytest.approx(rate, rel=0.3)


def test_codes_that_are_equal_as_numbers_stay_apart(tmp_path):
    log, path = planted(), tmp_path / "log.csv"
    codes = {"low_oil": "2.10", "door": "2.1", "ack": "3.5", "trip": "9.9"}
    log.assign(event=log.event.map(codes)).to_csv(path, index=False)
    found = identify(path, positive="9.9")
    assert texts(found) == [LOW_OIL.replace("low_oil", "2.10")]
    assert found.model.predict(path).count("9.9") < 70


def test_a_polled_state_and_a_table_of_parts_are_not_taken_for_events():
    rng = np.random.default_rng(0)
    states = np.repeat(rng.choice(["run", "idle", "down"], 400), rng.integers(1, 4, 400))
    polled = frame(np.arange(len(states)) * 60, "A", states)
    parts = frame(rng.uniform(20, 600, 600).cumsum(), "A", rng.choice(["yes", "no"], 600))
    parts = parts.assign(part_type=rng.choice(list("ABC"), 600), heat=rng.normal(60, 9, 600))
    for log, positive in ((polled, "down"), (parts, "yes")):
        assert not identify(log, positive=positive, within=None, lags="1:3").model.series.events


def test_an_event_in_the_targets_own_step_announces_nothing_unless_the_lags_say_so():
    log = planted(trips=0)
    log = pd.concat([log, log[log.event == "door"].assign(event="trip")])
    assert texts(identify(log)) == []
    assert texts(identify(log, within=None, lags="0:5", events=True)) == ["event == door"]


def test_other_columns_may_be_beside_the_event_or_hold_the_target():
    log = planted()
    log["severity"] = log.event.map({"trip": "critical", "low_oil": "warning"}).fillna("info")
    log["load"] = np.random.default_rng(0).normal(size=len(log))
    assert texts(identify(log, within=None, lags="1min:1h")) == [LOW_OIL]
    assert texts(identify(log, "severity", positive="critical")) == [LOW_OIL]
    marked = log.assign(failed=np.where(log.event == "trip", 1, np.nan))
    assert texts(identify(marked, "failed", positive=None)) == [LOW_OIL]


def test_times_may_be_numbers_and_there_may_be_one_series():
    log = planted().drop(columns="machine")
    log["at"] = (log["at"] - START).dt.total_seconds() // 60
    assert texts(identify(log, by=None, within=60)) == ["event == low_oil (in the last 50 steps)"]


def test_with_starts_a_repeated_fault_counts_once():
    log = planted()
    trips = log[log.event == "trip"]
    again = [trips.assign(at=trips["at"] + pd.Timedelta(minutes=40 * n)) for n in (1, 2, 3)]
    found = identify(pd.concat([log, *again]), starts=True)
    assert texts(found) == [LOW_OIL]
    assert found.score.events + found.held_out.events == pytest.approx(60, abs=3)


def test_cases_with_no_time_are_held_out_whole():
    options = {"positive": "collect", "by": "case", "lags": "1:3", "ignore": "at"}
    found = fgagents.identify(FAULTS / "cases.csv", "activity", events=True, **options)
    assert texts(found) == ["activity == remind (1 step earlier)"]
    assert (found.held_out.split_kind, found.held_out.precision) == ("groups", 1)


@pytest.mark.parametrize("kept", [1, 0.5, 0.1])
@pytest.mark.parametrize("target", ["alarm", "mode"])
def test_a_sensor_log_with_gaps_is_not_one_of_events(kept, target):
    rng, count = np.random.default_rng(0), int(100 / kept)
    log = pd.DataFrame({"at": pd.date_range(START, periods=count, freq="10min")})
    log["level"], log["mode"] = rng.integers(0, 9, count), rng.choice(list("abc"), count)
    log["alarm"] = rng.choice(list("ab"), count)
    found = fgagents.identify(
        log[rng.random(count) < kept], target, positive="a", time="at", lags=1
    )
    assert not found.model.series.events


def test_predict_explains_an_alarm_by_its_row(found, cli, tmp_path):
    found.model.save(tmp_path / "model.json")
    rows = [
        "10:00:30,A,low_oil",
        "10:00:40,A,ack",
        "10:50:59,A,ack",
        "10:51:00,A,ack",
        "10:20:00,B,ack",
    ]
    (tmp_path / "new.csv").write_text(
        "at,machine,event" + "".join(f"\n2026-01-01 {r}" for r in rows)
    )
    lines = cli("predict", tmp_path, tmp_path / "new.csv", "--explain").out.splitlines()[1:]
    assert [line.startswith("trip") for line in lines] == [False, False, True, False, False]
    assert f"{LOW_OIL}: line 2" in lines[2]


@pytest.mark.parametrize(
    "lags", [[(1, 6, 1)], [(1, 9, 1), (1, 4, 1)], [(3, 1, 1), (2, 5, 1)], [(1, 6, 2), (2, 3, 1)]]
)
def test_the_graph_fires_when_an_alarm_is_raised_and_never_outside_one(found, lags):
    names, rng = ["door", "ack"], np.random.default_rng(0)
    own = tuple(
        Condition("event", "==", n, *at, 60, True) for n, at in zip(names, lags, strict=False)
    )
    model = replace(found.model, rules=(replace(found.model.rules[0], conditions=own),))
    events = rng.choice([*names, "trip"], 200, p=[0.15, 0.15, 0.7])
    log = frame(np.arange(200) * 60, "A", events).sort_values("at")
    on = np.array(model.predict(log)) == "trip"
    options = {"max_feedbacks": 10**6, "latencies": {"trip": 2}}
    run = fgagents.Simulation(model.graph(10**6), model.encode(log), [0] * 200, **options)
    judged = []
    run.subscribe(judged.append, fgagents.events.Judge)
    run.run()
    raised = np.flatnonzero(np.diff(on * 1, prepend=0) > 0)
    assert len(raised) > 3
    assert set(raised) <= {event.row for event in judged} <= set(np.flatnonzero(on))


def test_the_page_and_the_plots_are_written(cli, tmp_path):
    flags = (*TRIP, "--by", "machine", "--within", "1h", "-o", tmp_path)
    report = cli("identify", FAULTS / "irregular.csv", *flags).out
    page = (tmp_path / "replay.html").read_text("utf-8")
    for words in ("false alarms a machine and week", "median warning time", "time under alarm"):
        assert words in report
        assert words in page
    assert fgagents.read_model(tmp_path / "model.json").graph().windows == {"rule 1": 50}


def test_findings_are_pickled_whole(found):
    again = pickle.loads(pickle.dumps(found))
    assert (str(again), len(again.replay(50).rounds)) == (str(found), 2)


def test_memory_does_not_follow_the_steps():
    log = planted(days=3650)
    tracemalloc.start()
    found = identify(log, within="2h", step="1s")
    found.model.predict(log)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert texts(found) == [LOW_OIL]
    assert peak < 100e6  # of a thousand million steps


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": 2}, "--within needs a unit"),
        ({"within": "30s", "step": "1min"}, "less than one step"),
        ({"within": None, "events": True}, "give --within, or --lags"),
        ({"events": False}, "does not go with --no-events"),
        ({"positive": None, "all_classes": True}, "has one target"),
        ({"ignore": "event"}, "no event but the target"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(fgagents.FgagentsError, match=message):
        identify(planted(), **options)
