"""Faults that last: `--starts`, and thresholds for rare spells."""

import numpy as np
import pytest
from helpers import DATA

import fgagents

ONSET = DATA / "faults" / "onset.csv"
FLAGS = ("--target", "fault", "--time", "cycle", "--lags", "1:12", "--form", "auto")


def test_a_fault_that_predicts_itself_gets_a_note(cli):
    told = cli("identify", ONSET, *FLAGS)
    assert "1. fault == yes (1 step earlier)" in told.out
    assert "--starts" in told.err


def test_starts_are_found_saved_and_predicted(cli, tmp_path):
    told = cli("identify", ONSET, *FLAGS, "--starts", "--out", tmp_path)
    assert "starts when this rule holds:\n\n  1. vibration > 80 (3 steps earlier)\n" in told.out
    assert "Scored: the starts of fault == yes, of which the log has 48." in told.out
    assert "--starts" not in told.err
    assert "no change" not in told.out
    assert "predicts a fault's start" in cli("predict", tmp_path, ONSET).err
    model = fgagents.read_model(tmp_path / "model.json")
    fault = np.loadtxt(ONSET, str, delimiter=",", skiprows=1)[:, 2] == "yes"
    alarms = np.array(model.predict(ONSET)) == "yes"
    assert alarms[1:][~fault[:-1]].tolist() == fault[1:][~fault[:-1]].tolist()
    bits = model.encode(ONSET)[:300]
    live = fgagents.Simulation(
        model.graph(10**9),
        ((row, False) for row in bits),
        max_feedbacks=10**9,
        latencies={"yes": 2},
    )
    ticks = []

    def siren():
        while True:
            ticks.append((yield live.next_firing("yes")).tick - 2)

    live.env.process(siren())
    live.run()
    assert [tick for tick in ticks if tick < 300] == np.flatnonzero(alarms[:300]).tolist() != []


def test_only_rows_that_follow_a_clear_one_in_their_series_are_scored():
    # Of each series' rows: the first has no past, and three follow a fault, one across a blank.
    fault = ["y", "n", "n", "y", "", "y", "n", "n"]
    log = {"unit": np.arange(12).repeat(8), "fault": fault * 12, "x": [0, 0, 1, 1, 1, 1, 0, 0] * 12}
    found = fgagents.identify(log, "fault", by="unit", lags=1, starts=True)
    assert (found.score.rows, found.score.support, found.held_out.precision) == (36, 12, 1)


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        ("nnyy" * 9, {}, "give --lags"),
        ("y" * 9 + "n" * 27, {"lags": 1}, "never turns to 'y'"),
        ("ny" * 18, {"lags": 1}, "whenever it can"),
        ("abc" * 12, {"lags": 1, "all_classes": True}, "needs one class"),
    ],
)
def test_a_log_with_no_starts_to_learn_is_refused(fault, options, message):
    with pytest.raises(fgagents.FgagentsError, match=message):
        fgagents.identify(
            {"x": [1, 2, 2] * 12, "fault": list(fault)}, "fault", starts=True, **options
        )


def test_a_rare_spell_gets_its_own_threshold():
    # Two dips in the rows learnt from, and a later one at another hour of another day.
    steps = np.arange(6000)
    dips = sum(45 * np.exp(-(((steps - at) / 40) ** 2)) for at in (900, 2950, 5000))
    heat = (80 + 5 * np.sin(steps / 90) - dips + np.random.default_rng(0).normal(size=6000)).round(
        1
    )
    log = {"at": np.datetime64("2025-01-06T00:00") + 5 * steps, "heat": heat}
    found = fgagents.identify(log, "heat < 45", time="at", lags="1:12", form="auto", workers=1)
    assert found.held_out.recall > 0.9
    assert found.held_out.precision > 0.7


def test_machine_temperature(public_series):
    path = public_series("machine-temperature.csv")
    found = fgagents.identify(path, "value < 50", time="timestamp", lags="1:12", form="auto")
    assert found.held_out.balanced_accuracy > 0.985
