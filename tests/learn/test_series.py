"""Rules across time: how a log is put on steps, and what may and may not be seen from a row."""

import datetime as dt
import json
import warnings
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas
import pytest
from helpers import DATA, assert_refused, read_csv, write_csv

import fgagents
from fgagents import events, view
from fgagents.tables.conditions import Condition, Rule

START, STEP = dt.datetime(2025, 1, 6), dt.timedelta(minutes=10)
PLANTED = {("pump", "on", 3), ("valve", "closed", 1)}
FLAGS = ("--target", "alarm", "--time", "at", "--by", "machine")
SAMPLE = DATA / "model-v2-series.json"


def log(count=240, machines="A", stamp=lambda step: str(START + step * STEP), seed=0):
    """Interleaved rows, with an alarm 3 steps after the pump is on and 1 after the valve shuts."""
    on = np.random.default_rng(seed).random((len(machines), count + 3, 3)) < 0.5
    return [
        {
            "at": stamp(step),
            "machine": machine,
            "pump": "on" if own[step + 3, 0] else "off",
            "valve": "closed" if own[step + 3, 1] else "open",
            "door": "ajar" if own[step + 3, 2] else "shut",
            "alarm": "yes" if step >= 3 and own[step, 0] and own[step + 2, 1] else "no",
        }
        for step in range(count)
        for machine, own in zip(machines, on, strict=True)
    ]


def columns(rows):
    return {name: [row[name] for row in rows] for name in rows[0]}


def saved(path, rows):
    return write_csv(path, [list(rows[0]), *(row.values() for row in rows)])


def learnt(rows, target="alarm", **options):
    given = {"time": "at", "by": "machine", "lags": "1:4"} | options
    return fgagents.identify(columns(rows), target, **given)


def found(findings):
    return {(c.column, c.value, c.lag) for c in findings.model.conditions}


def noted(findings, words):
    return any(words in note for note in findings.notes)


def predicted(model, rows):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fgagents.FgagentsWarning)
        return model.predict(columns(rows))


def untidy(rows, seed=1):
    """Shuffled, and with a few rows absent."""
    order = np.random.default_rng(seed).permutation(len(rows))
    return [rows[at] for at in order[: int(0.96 * len(rows))]]


def jittered(step):
    return step * 600 + (step * 7 % 11 % 3 - 1)


def with_rule(*conditions, spare=0):
    rule = Rule(conditions, "yes", 1, 1.0, (0, 1), spare)
    model = fgagents.read_model(SAMPLE)
    kinds = model.columns | {"hour of at": replace(model.columns["at"], kind="number")}
    return replace(model, rules=(rule,), calibration=(), columns=kinds)


def pump(lag, span=1, times=1):
    return Condition("pump", "==", "on", lag, span, times, 600)


VALVE = Condition("valve", "==", "closed", 2, step=600)


@pytest.fixture(scope="module")
def findings():
    return learnt(untidy(log(machines="AB")))


def test_shuffled_interleaved_series_with_missing_steps(findings):
    assert found(findings) == PLANTED
    assert noted(findings, "is 10 min")
    assert noted(findings, "steps have no row")
    assert findings.held_out.beats_no_change
    assert {c["lag"] for c in findings.to_dict()["rules"][0]["conditions"]} == {1, 3}


@pytest.mark.parametrize(
    ("stamp", "step"),
    [
        (lambda n: str(START + dt.timedelta(seconds=jittered(n))), 600),
        (lambda n: 1_700_000_000 + jittered(n), 600),
        (lambda n: round(n * 0.1, 1), 0.1),
        (lambda n: n * 0.1 - 5, 0.1),
        (lambda n: round(n / 3, 3), 1 / 3),
        (lambda n: n, 1),
        (lambda n: 1800 + n, 1),
        (lambda n: f"{2000 + n // 12}-{n % 12 + 1:02}-01", 2_629_746),
        (lambda n: f"{2000 + n // 12}-{n % 12 + 1:02}", 2_629_746),
        (lambda n: f"{1950 + n // 4}-{n % 4 * 3 + 1:02}-01", 3 * 2_629_746),
        (lambda n: str((START + dt.timedelta(weeks=n)).date()), 604_800),
        (lambda n: str((START + dt.timedelta(weeks=4 * n)).date()), 4 * 604_800),
        (lambda n: str(START + dt.timedelta(seconds=90 * n)), 90),
        (lambda n: str(START + dt.timedelta(seconds=62 * n)), 62),
        (lambda n: str(START + dt.timedelta(hours=25 * n)), 90_000),
        (lambda n: (START + dt.timedelta(seconds=n / 4)).isoformat(" ", "milliseconds"), 0.25),
    ],
)
def test_the_step_is_found(stamp, step):
    findings = learnt(untidy(log(stamp=stamp)))
    assert findings.model.series.step == pytest.approx(step, rel=2e-4)
    assert found(findings) == PLANTED
    assert not noted(findings, "between steps")


def test_a_weekend_is_two_missing_days():
    days = pandas.bdate_range("2024-01-01", periods=240)
    rows = log(stamp=lambda n: str(days[n].date()))
    model = learnt(rows).model
    assert model.series.step == 86_400
    model = replace(with_rule(pump(1)), series=model.series)
    after = [row["pump"] == "on" for row in rows]
    expected = [day.weekday() > 0 and after[n - 1] for n, day in enumerate(days)]
    assert [label == "yes" for label in predicted(model, rows)] == expected


def test_without_a_time_the_files_order_is_the_time():
    findings = learnt(log(machines="AB"), time=None, ignore="at")
    assert found(findings) == PLANTED
    assert "(3 steps earlier)" in str(findings)


def test_a_column_of_times_is_no_threshold_even_if_it_is_not_named():
    rows = [row | {"alarm": "yes" if n % 120 > 70 else "no"} for n, row in enumerate(log(120))]
    for options in ({"keep": "at"}, {"time": None}):
        findings = learnt(rows, ignore="alarm", **options)
        assert "at" not in {condition.column for condition in findings.model.conditions}


def test_lags_and_the_step_as_lengths_of_time():
    assert learnt(log(), lags="30min:2h").model.series.lags == (3, 12)
    assert learnt(log(), lags=(STEP, 4 * STEP)).model.series.lags == (1, 4)
    halved = learnt(log(), step="5min", lags="0:30min")
    assert found(halved) == {(name, value, 2 * lag) for name, value, lag in PLANTED}


def test_a_stamp_just_before_the_hour_has_that_hour():
    rows = log(18, stamp=lambda n: str(START + n * STEP - dt.timedelta(seconds=n > 0)))
    labels = predicted(with_rule(Condition("hour of at", "==", 1)), rows)
    assert labels == ["no"] * 6 + ["yes"] * 6 + ["no"] * 6


def test_two_rows_for_one_step():
    rows = log()
    assert noted(learnt([*rows, rows[50]]), "1 of the rows share a step")
    off, on = rows[0] | {"pump": "off"}, rows[0] | {"pump": "on"}
    later, model = on | {"at": "2025-01-06 00:00:01"}, with_rule(pump(1))
    assert predicted(model, [off, on, rows[1]]) == ["no", "no", "no"]
    assert predicted(model, [later, off, rows[1]]) == ["no", "no", "yes"]


@pytest.mark.parametrize("day", ["2025-03-29", "2025-10-25"])
def test_summer_time(day):
    def local(step):
        start = dt.datetime.fromisoformat(f"{day} 12:00Z")
        return (start + step * STEP).astimezone(ZoneInfo("Europe/Paris"))

    rows = log(stamp=lambda n: local(n).isoformat())
    zoned = learnt(rows)
    assert zoned.score.accuracy == 1
    assert not noted(zoned, "summer time")
    frame = pandas.DataFrame(rows).assign(at=[local(n) for n in range(len(rows))])
    assert fgagents.identify(frame, "alarm", time="at", lags="1:4").score.accuracy == 1
    rows = log(stamp=lambda n: local(n).isoformat()[:19])
    naive = learnt(rows)
    assert found(naive) == PLANTED
    assert noted(naive, "summer time")
    whole = predicted(naive.model, rows)
    for count in range(70, 92):  # the hour that comes twice does not show its second pass early
        assert predicted(naive.model, rows[:count]) == whole[:count]


def test_a_frame_may_have_its_times_and_series_in_its_index():
    frame = pandas.DataFrame(log(100, "AB")).astype({"at": "datetime64[ns]"})
    frame = frame.set_index(["machine", "at"])
    model = fgagents.identify(frame, "alarm", time="at", by="machine", lags=(1, 4)).model
    assert model.predict(frame) == frame["alarm"].tolist()


def test_the_target_may_be_the_only_column_that_varies():
    model = fgagents.identify({"site": [1] * 90, "y": [0, 0, 1] * 30}, "y", lags="1:3").model
    assert model.conditions == [Condition("y", "==", 1, lag=3)]


def test_kinds_of_target():
    rows = log()
    flags = [row | {"alarm": int(row["alarm"] == "yes")} for row in rows]
    assert predicted(learnt(flags).model, flags) == [row["alarm"] for row in flags]
    heat = [row | {"alarm": 50 * row["alarm"] + n % 7} for n, row in enumerate(flags)]
    assert found(learnt(heat, "alarm > 20")) == PLANTED
    kinds = [
        row | {"alarm": "fire" if row["alarm"] == "yes" else rows[n - 2]["door"]}
        for n, row in enumerate(rows)
    ]
    many = learnt(kinds, all_classes=True)
    assert many.held_out.accuracy == 1
    assert len(many.replay(30).rounds[-1].graph.outputs) >= 2
    assert view.plot_lags(many).axes


@pytest.mark.parametrize(("lags", "nearest"), [("0:4", 1), ("3:6", 3)])
@pytest.mark.parametrize("target", ["level", "level > 0"])
def test_the_targets_own_past_is_never_below_the_nearest_lag(target, lags, nearest):
    level = np.cumsum(np.random.default_rng(0).random(600) < 0.06) % 2
    model = fgagents.identify({"level": level}, target, lags=lags, form="auto").model
    assert min(condition.lag for condition in model.conditions) == nearest


def test_the_targets_past_can_be_ignored():
    rows = [row | {"alarm": "yes" if n // 20 % 2 else "no"} for n, row in enumerate(log())]
    assert "alarm" in learnt(rows).model.columns
    assert "alarm" not in {name for name, _, _ in found(learnt(rows, "ALARM", ignore="alarm"))}


@pytest.mark.parametrize("seed", range(3))
def test_nothing_comes_from_the_future_or_from_another_series(findings, seed):
    rows = untidy(log(80, "AB", seed=seed))
    others = untidy(log(80, "AB", seed=seed + 9))  # the same stamps, with new values
    cut = str(START + 40 * STEP)
    for model in (findings.model, with_rule(pump(1, 4, 2), VALVE, spare=1)):
        before = predicted(model, rows)
        for stays in (lambda row: row["at"] <= cut, lambda row: row["machine"] == "B"):
            mixed = [row if stays(row) else new for row, new in zip(rows, others, strict=True)]
            after = predicted(model, mixed)
            changed = [row for row, a, b in zip(rows, before, after, strict=True) if a != b]
            assert changed
            assert not any(map(stays, changed))


@pytest.mark.parametrize(
    ("conditions", "spare", "ahead"),
    [
        ((pump(3), VALVE), 0, 0),
        ((pump(3), VALVE), 0, 2),
        ((pump(3)._replace(op="!="),), 0, 0),
        ((pump(0), pump(1, 3), VALVE), 0, 0),
        ((pump(2, 3, 2), VALVE), 0, 1),
        ((pump(1, 4, 3), pump(2), VALVE), 1, 0),
    ],
)
def test_the_agents_give_the_predictions(conditions, spare, ahead):
    model, rows = with_rule(*conditions, spare=spare), log(120)
    present = np.arange(120) % 17 != 5
    bits = model.encode(columns(rows)) & present[:, None]
    simulation = fgagents.Simulation(
        model.graph(999, ahead=ahead),
        ((row, False) for row in bits),
        max_feedbacks=999,
        latencies={"yes": 2},
    )
    fired = []
    simulation.subscribe(fired.append, events.Fire)
    simulation.run()
    steps = np.flatnonzero(present).tolist()
    labels = predicted(model, [rows[step] for step in steps])
    alarms = {fire.tick - 2 + ahead for fire in fired if fire.vertex == "yes"}
    assert ["yes" if step in alarms else "no" for step in steps] == labels
    assert len(set(labels)) == 2
    with pytest.raises(fgagents.FgagentsError, match="nearest lag"):
        model.graph(ahead=4)


def test_wording():
    assert [str(c).removeprefix("pump == on") for c in (
        pump(0), pump(3), pump(6), pump(144), pump(1, 12), pump(1, 6, 2), pump(1, 3, 3), pump(3, 4),
        pump(1)._replace(step=None),
    )] == [
        "",
        " (30 min earlier)",
        " (1 h earlier)",
        " (1 day earlier)",
        " (at any time in the last 2 h)",
        " (at least 2 times in the last 1 h)",
        " (throughout the last 30 min)",
        " (at any time from 1 h to 30 min earlier)",
        " (1 step earlier)",
    ]  # fmt: skip


def test_a_window_is_found_shown_and_saved(tmp_path):
    rare = np.random.default_rng(0).random(700) < 0.08
    rows = [
        row | {"pump": "on" if rare[n] else "off", "alarm": int(rare[max(0, n - 6) : n].any())}
        for n, row in enumerate(log(700))
    ]
    findings = learnt(rows, lags="1:8", form="auto")
    assert findings.model.conditions == [pump(1, 6)]
    assert "<iframe" in findings._repr_html_()
    assert len(view.plot_lags(findings).axes[0].lines[1].get_xdata()) == 6
    findings.model.save(tmp_path / "model.json")
    assert fgagents.read_model(tmp_path / "model.json") == findings.model


def test_the_sample_model_reads_and_writes_back(tmp_path):
    model = fgagents.read_model(SAMPLE)
    assert model.conditions == [pump(3), VALVE._replace(lag=1), pump(1, 4, 4)]
    newest = json.loads(SAMPLE.read_text()) | {"version": 3}
    model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text()) == newest


@pytest.mark.parametrize("seed", range(3))
def test_on_drifting_series_nothing_beats_no_change(seed):
    walks = np.random.default_rng(seed).normal(size=(4, 800)).cumsum(axis=1)
    table = dict(zip("abc", walks, strict=False)) | {"y": np.sin(walks[3] / 3) > 0}
    assert str(fgagents.identify(table, "y", lags="1:6")).startswith('Nothing beats "no change"')


@pytest.mark.parametrize(("lags", "score"), [("0:4", 0), ("1:4", 0), ("2:4", 1), ("3:4", 0)])
def test_no_change_repeats_the_target_from_as_far_back_as_the_forecast(lags, score):
    alternating = [row | {"alarm": ["no", "yes"][at % 2]} for at, row in enumerate(log())]
    assert learnt(alternating, lags=lags).held_out.no_change == score


def test_the_longest_lag_does_not_reach_into_the_previous_series():
    rows = log(machines="AB")
    for row, earlier in zip(rows[6:], rows, strict=False):
        row["alarm"] = "yes" if earlier["pump"] == "on" else "no"
    findings = learnt(rows, lags="1:3")
    assert found(findings) == {("pump", "on", 3)}
    # The pump is always on, so only the lack of a past can keep either machine's alarm off.
    pumping = [row | {"pump": "on"} for row in log(6, "AB")]
    assert predicted(findings.model, pumping) == ["no"] * 6 + ["yes"] * 6


def test_the_replay_opens_on_a_precursor_of_a_true_alarm(findings):
    run = findings.replay().rounds[-1]
    assert sorted(edge.delay for edge in run.graph.edges if not edge.inhibits) == [1, 2, 4]
    assert "pump == on" in view.narrate(run, 0)
    assert "hit" in view.narrate(run, 3 + 2)
    assert len(findings.replay(2).rounds[-1].row_labels) == 2


def test_the_plot_marks_the_rules_lags_at_the_peaks(findings):
    for axes in view.plot_lags(findings).axes[:2]:
        curve, marks = axes.lines
        peak = curve.get_xdata()[np.argmax(curve.get_ydata())]
        assert list(marks.get_xdata()) == [peak] == [{"pump": 3, "valve": 1}[axes.get_title()]]
    with pytest.raises(fgagents.FgagentsError, match="no lags"):
        view.plot_lags(fgagents.identify(columns(log(60)), "alarm"))


def test_from_a_file_to_explained_predictions(cli, tmp_path):
    rows = untidy(log(120, "AB"))
    rows[0]["alarm"], rows[1]["at"] = "", ""
    path, trace = saved(tmp_path / "log.csv", rows), tmp_path / "run.jsonl"
    outcome = cli("identify", path, *FLAGS, "--lags", "1:4", "--out", tmp_path, "--trace", trace)
    assert "pump == on (30 min earlier)" in outcome.out
    assert (tmp_path / "lags.png").exists()
    assert fgagents.read_trace(trace).rounds[-1].settings.latencies == {"yes": 2}
    answers = read_csv(cli("predict", tmp_path, path, "--explain", "--probability").out)
    lines = {(row["machine"], row["at"]): (n + 2, row) for n, row in enumerate(rows)}
    for row, answer in zip(rows, answers, strict=True):
        expected = set()
        for name, value, lag in PLANTED if row["at"] else ():
            when = str(dt.datetime.fromisoformat(row["at"]) - lag * STEP)
            line, earlier = lines.get((row["machine"], when), (0, {}))
            if earlier.get(name) == value:
                expected.add(f"{name} == {value} ({lag}0 min earlier): line {line}")
        assert answer["prediction"] == ("yes" if len(expected) == 2 else "no")
        assert set(answer["earlier_rows"].split("; ")) == (expected if len(expected) == 2 else {""})
    for name in ("alarm", "at", "machine"):
        saved(path, [{key: row[key] for key in row if key != name} for row in rows])
        outcome = cli("predict", tmp_path, path)
        if name == "alarm":
            assert outcome.out.split()[1:] == [answer["prediction"] for answer in answers]
        else:
            assert_refused(outcome, name, "in time")


def test_explaining_a_window_and_the_shortest_logs(cli, tmp_path):
    with_rule(pump(1, 4, 2)).save(tmp_path / "model.json")
    rows = [row | {"pump": "on" if n in (0, 2) else "off"} for n, row in enumerate(log(4))]
    path = saved(tmp_path / "log.csv", rows)
    answers = read_csv(cli("predict", tmp_path, path, "--explain").out)
    assert answers[3]["earlier_rows"].endswith("in the last 40 min): line 2, line 4")
    assert cli("predict", tmp_path, saved(path, rows[:1])).out == "prediction\nno\n"
    assert cli("predict", tmp_path, write_csv(path, [list(rows[0])])).out == "prediction\n"


@pytest.mark.parametrize("language", [["sql", "--dialect", "sqlite"], ["python"]])
def test_export_refuses_what_needs_a_log(cli, tmp_path, language):
    for condition in (pump(3), Condition("hour of at", ">", 7)):
        with_rule(condition).save(tmp_path / "model.json")
        assert_refused(cli("export", tmp_path, "--to", *language), "lags", str(condition))
    with_rule(pump(0)).save(tmp_path / "model.json")
    assert "pump" in cli("export", tmp_path, "--to", *language).out


def test_the_classifier_refuses_a_model_with_lags():
    with pytest.raises(fgagents.FgagentsError, match="earlier rows"):
        fgagents.FiringGraphClassifier.from_model(SAMPLE)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--lags 5:2", "nearer lag"),
        ("--lags=-1:2", "from 0 up"),
        ("--lags 1:2:3", "like 1:12"),
        ("--lags 1:", "--lags"),
        ("--lags soon", "'soon'"),
        ("--lags 1.5:3", "whole number"),
        ("--lags 1:2h --time at", "both ends"),
        ("--lags 15min:1h --time at", "steps of 10 min"),
        ("--lags 10min:1h", "--time"),
        ("--lags 1:99999", "longest lag"),
        ("--lags 1:90", "too short"),
        ("--lags 1:2 --step 10min", "--time"),
        ("--lags 1:2 --time at --step 10", "unit"),
        ("--lags 1:2 --time at --step 0min", "more than 0"),
        ("--lags 1:2 --time pump", "text"),
        ("--lags 1:2 --time nope", "nope"),
        ("--lags 1:2 --by alarm", "different columns"),
        ("--lags 1:2 --time at --by at", "different columns"),
        ("--lags 1:2 --group machine", "--by"),
        ("--by machine", "--lags"),
    ],
)
def test_bad_flags(cli, tmp_path, flags, words):
    path = saved(tmp_path / "log.csv", log(60))
    assert_refused(cli("identify", path, "--target", "alarm", *flags.split()), words)


def test_occupancy_is_read_as_it_is(public_series):
    path = public_series("occupancy.txt")
    findings = fgagents.identify(path, "Occupancy", time="date", lags="5:7", max_rules=1)
    assert findings.model.series.step == 60
    assert findings.score.rows == 8143
    assert not noted(findings, "have no row")
    assert not noted(findings, "share a step")
