import contextlib
import gzip
import importlib
import os
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from helpers import COMMAND, assert_refused, read_csv
from scipy import stats

import fgagents
from fgagents import FgagentsError, sweep

SMALL = {"p_noise": [0.3, 0.6], "n_bits": 60, "max_feedbacks": 40}
FLAGS = ("--set", "p_noise=0.3,0.6", "--set", "n_bits=60", "--repetitions", 3, "--workers", 1)
SLOW = """
import time
def slow(seed, x, log):
    with open(log, "a") as file:
        file.write(f"{seed}\\n")
    time.sleep(0.02)
    return {"y": seed % 97 + x}
"""
STUCK = """
import os, re, sys, time
def stuck(seed):
    open(f"{os.getpid()}.pid", "w").close()
    if sys.platform == "linux":
        re.match("(a+)+b", "a" * 99)  # which lets no other thread run
    time.sleep(999)
"""


def wait_for(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it never happened")


def test_workers_and_engines_change_nothing(tmp_path):
    files = [tmp_path / f"{number}.csv" for number in range(2)]
    one = sweep("signal_plus_noise", SMALL, repetitions=4, out=files[0], workers=1, engine="agents")
    two = sweep("signal_plus_noise", SMALL, repetitions=4, out=files[1], workers=2)
    assert one == two
    assert files[0].read_bytes() == files[1].read_bytes()
    assert len({row["seed"] for row in one}) == 8


def test_any_row_runs_again_alone_with_a_trace(tmp_path):
    rows = sweep("sparse", {"n_bits": 50, "max_feedbacks": [20, 40]}, repetitions=2, workers=1)
    trace = tmp_path / "run.jsonl"
    again = sweep(
        "sparse", {"n_bits": 50, "max_feedbacks": [20, 40]}, repetitions=2, only=3, trace=trace
    )
    assert again == [rows[3]]
    assert fgagents.read_trace(trace).round().state_at().rows_read == rows[3]["rows_read"]


def test_a_run_that_fails_or_crashes_is_recorded_and_the_rest_go_on():
    def risky(seed, x):
        if x == 3:
            os._exit(1)
        return {"y": 1 / x, "text": "=1+1"}

    rows = sweep(risky, {"x": [0, 1, 2, 3, 4]}, workers=2)
    assert [row["y"] for row in rows] == [None, 1, 0.5, None, 0.25]
    assert "ZeroDivisionError" in rows[0]["error"]
    assert "ended the process" in rows[3]["error"]
    assert rows[1]["text"] == "=1+1"


@pytest.mark.parametrize("blow", ["SIGKILL", "SIGINT"])
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_killed_sweep_does_only_what_is_missing(tmp_path, blow):
    (tmp_path / "mine.py").write_text(SLOW)
    out, log = tmp_path / "sweep.csv", tmp_path / "log"
    flags = ["--set", "x=1,2", "--set", "log=log", "--repetitions", "40", "--workers", "2"]
    command = [*COMMAND, "sweep", "mine.py:slow", *flags]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: out.exists() and out.read_text().count("\n") > 10)
        process.send_signal(getattr(signal, blow))
        assert "Traceback" not in process.communicate()[1]
    done = {row["seed"] for row in read_csv(out.read_text())}
    assert 10 <= len(done) < 80
    with out.open("a") as file:
        file.write("79,39,12")  # a line that was cut off
    log.unlink()
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    rows = read_csv(out.read_text())
    assert [int(row["run"]) for row in rows] == list(range(80))
    assert sorted(log.read_text().split()) == sorted({row["seed"] for row in rows} - done)


def test_the_command_its_plot_and_its_refusals(cli, tmp_path):
    out = tmp_path / "runs.csv"
    assert "6 runs are in" in cli("sweep", "signal_plus_noise", *FLAGS, "-o", out).out
    assert (tmp_path / "runs.summary.png").exists()
    before = out.read_bytes()
    for other in (("--seed", 1), ("--repetitions", 4), ("--set", "p_sample=1")):
        assert_refused(
            cli("sweep", "signal_plus_noise", *FLAGS, *other, "-o", out), "other settings"
        )
    assert out.read_bytes() == before
    assert_refused(cli("sweep", "sparse", "--set", "rnak=2", "-o", out), "Did you mean 'rank'")
    assert_refused(cli("sweep", "sparse", "--set", "p_link=2", "-o", out), "between 0 and 1")


def test_another_file_is_never_overwritten(customers):
    before = customers.read_bytes()
    with pytest.raises(FgagentsError, match="not a sweep's file"):
        sweep("signal_plus_noise", SMALL, out=customers)
    assert customers.read_bytes() == before


def test_values_are_typed_and_a_bug_has_its_line(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def run(seed, flag):\n    return {'y': 1 / flag}\n")
    flags = (f"{tmp_path / 'mine.py'}:run", "--set", "flag=true,false", "--repetitions", 1)
    assert cli("sweep", *flags, "--only", 0).status == 0
    assert_refused(cli("sweep", *flags, "--only", 1), "ZeroDivisionError", "(mine.py, line 2)")


def test_a_second_sweep_is_kept_off_a_file_until_the_first_has_ended(tmp_path):
    out, refused = tmp_path / "sweep.csv", []

    def run(path, progress=None):
        return sweep("signal_plus_noise", SMALL, out=path, workers=1, progress=progress)

    def intrude(done, _):
        before = out.read_bytes()
        for _ in range(2):  # a sweep that is refused must leave the lock in place
            with pytest.raises(FgagentsError, match="another sweep is writing"):
                run(out)
        assert out.read_bytes() == before
        assert len(run(tmp_path / "other.csv")) == 2
        refused.append(done)

    rows = run(out, intrude)
    assert refused[-2:] == [1, 2]
    assert run(out) == rows
    assert sorted(os.listdir(tmp_path)) == ["other.csv", "sweep.csv"]


def drawn_interval(values):
    """The low end, the mean and the high end that a sweep's plot shows for these values."""
    figure = fgagents.view.plot_sweep([{"x": 1, "y": value} for value in values], ["x"], ["y"])
    means, _, (bars,) = figure.axes[0].containers[0]
    ((_, low), (_, high)) = bars.get_segments()[0]
    return low, means.get_ydata()[0], high


@pytest.mark.parametrize("count", [*range(2, 13), 30, 200])
def test_a_mean_is_drawn_with_students_interval(count):
    values = [float(number**2) - 3 for number in range(count)]
    low, mean, high = drawn_interval([*values, None, "failed"])
    half = stats.t.ppf(0.975, count - 1) * stats.sem(values)
    assert mean == pytest.approx(sum(values) / count)
    assert (mean - low, high - mean) == pytest.approx(
        (half, half), rel=3e-4 if count < 11 else 6e-3
    )


@pytest.mark.parametrize("count", [0, 3, 10])
def test_a_share_of_runs_is_drawn_with_wilsons_interval(count):
    low, high = stats.binomtest(count, 10).proportion_ci(method="wilson")
    drawn = drawn_interval([run < count for run in range(10)])
    assert drawn == pytest.approx((low, count / 10, high), abs=1e-4)


def test_an_interval_of_shares_stays_within_0_and_1_and_one_run_has_none():
    assert drawn_interval([0.1, 0.9]) == pytest.approx((0, 0.5, 1))
    assert drawn_interval([0.4, 0.5, 0.6]) == pytest.approx((0.2516, 0.5, 0.7484), abs=1e-4)
    figure = fgagents.view.plot_sweep([{"x": 1, "y": 2.5}], ["x"], ["y"])
    means, caps, _ = figure.axes[0].containers[0]
    assert list(means.get_ydata()) == [2.5]
    assert np.isnan([float(cap.get_ydata()[0]) for cap in caps]).all()
    assert "no intervals" in figure.get_suptitle()


def test_a_change_in_the_tenth_digit_is_drawn_flat():
    rows = [{"x": 0, "y": 1.0}, {"x": 1, "y": 1 - 1e-10}]
    (axes,) = fgagents.view.plot_sweep(rows, ["x"], ["y"]).axes
    assert axes.get_ylim() == pytest.approx((0.95, 1.05))


def test_one_repetition_of_a_delay_into_a_gzipped_file(cli, tmp_path):
    out, flags = tmp_path / "runs.csv.gz", ("--set", "target_delay=0,50", "--repetitions", 1)
    printed = cli("sweep", "late_feedback", *flags, "--workers", 1, "-o", out).out
    assert printed.count("(one run)") == 6
    rows = read_csv(gzip.decompress(out.read_bytes()).decode())
    assert [row["target_delay"] for row in rows] == ["0", "50"]
    assert (tmp_path / "runs.summary.png").exists()
    assert_refused(cli("sweep", "sparse", "-o", tmp_path / "runs.xlsx"), "writes CSV")


@pytest.mark.parametrize("name", ["signal_plus_noise", "sparse"])
def test_each_setting_of_time_reaches_the_run(name, tmp_path):
    given = {"delay": 3, "feedback_delay": 5, "target_delay": 7, "latency": 4, "spike_loss": 0.1}
    sweep(name, given | {"n_bits": 60, "max_feedbacks": 20}, only=0, trace=tmp_path / "run.jsonl")
    run = fgagents.read_trace(tmp_path / "run.jsonl").round()
    assert (run.graph.edges[0].delay, run.graph.edges[0].feedback_delay) == (3, 5)
    assert (run.settings.target_delay, run.settings.latencies) == (7, {"out": 4})
    assert "spike_loss=0.1" in run.channel
    with pytest.raises(FgagentsError, match="delay must be"):
        sweep(name, {"delay": [1, 0]})
    assert "set max_ticks" in sweep(name, {"feedback_loss": 1}, workers=1)[0]["error"]


@pytest.mark.parametrize(
    ("name", "settings", "measure"),
    [
        ("signal_plus_noise", "target_delay=0,500 n_bits=60", "rows_read"),
        ("late_feedback", "target_delay=0,400", "false_alarms"),
        ("delay_selection", "p_hold=0.99,0", "alone"),
        ("lossy_channel", "spike_loss=0,0.4", "rows_read"),
        ("drift", "window=0,100 change=400 n_rows=1100", "followed"),
        ("machine_shop", "policy=age,none", "breakdowns"),
    ],
)
def test_a_timed_experiments_measure_grows(cli, tmp_path, name, settings, measure):
    flags = [f"--set={setting}" for setting in settings.split()]
    workers = 2 if name == "drift" else 1  # once, to see that a script reaches other processes
    cli("sweep", name, *flags, "--repetitions=1", f"--workers={workers}", "-o", tmp_path / "r.csv")
    less, more = read_csv((tmp_path / "r.csv").read_text())
    assert float(less[measure]) < float(more[measure])


def test_a_mistyped_scenario_gets_its_name(cli):
    assert_refused(cli("sweep", "late_feedbak"), "Did you mean 'late_feedback'")


def test_a_worker_ends_with_a_killed_sweep_even_in_a_long_call(tmp_path):
    (tmp_path / "mine.py").write_text(STUCK)
    command = [*COMMAND, "sweep", "mine.py:stuck", "--repetitions", "1", "--workers", "2"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: list(tmp_path.glob("*.pid")))
        worker = psutil.Process(int(next(tmp_path.glob("*.pid")).stem))
        process.kill()
    try:
        with contextlib.suppress(psutil.NoSuchProcess):
            wait_for(lambda: worker.status() == psutil.STATUS_ZOMBIE)
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            worker.kill()


def test_an_experiment_that_a_worker_cannot_load_is_not_taken_for_a_crash():
    class Unloadable:
        def __reduce__(self):
            return importlib.import_module, ("absent_module",)

    def run(seed, needs=Unloadable()):  # noqa: B008
        return 1

    with pytest.raises(FgagentsError, match=r"cannot load the experiment .*absent_module"):
        sweep(run, {}, workers=2)
