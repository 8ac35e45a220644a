"""Events and sweeps as numbers: data frames, Parquet, means, and plots in users' own axes."""

import json
import math

import numpy as np
import pandas
import pytest
from helpers import DATA, assert_refused
from matplotlib.figure import Figure

import fgagents
from fgagents import FgagentsError, view

RUNS = [
    {"x": x, "_mode": mode, "y": float(x + at), "ok": at % 2}
    for x in (1, 2)
    for mode in "ab"
    for at in range(3)
]


@pytest.fixture
def trace():
    return fgagents.read_trace(DATA / "trace-v3.jsonl")


def test_a_trace_and_a_list_of_events_give_the_same_frame(trace):
    frame, records = view.to_frame(trace), list(trace.records())
    assert frame.kind.tolist() == [record["kind"] for record in records]
    assert (str(frame.tick.dtype), str(frame.weight.dtype)) == ("int64", "Int64")
    events = list(trace.rounds[0].events())
    assert view.to_frame(events).equals(view.to_frame(trace.rounds[0]).drop(columns="round"))
    firings = view.to_frame(trace, kinds="fire", ticks=0)
    assert (set(firings.kind), list(firings)) == (
        {"fire"},
        ["round", "tick", "kind", "vertex", "count"],
    )
    assert view.to_frame([]).kind.tolist() == []
    with pytest.raises(FgagentsError, match="only a trace is filtered by 'kinds'"):
        view.to_frame(events, kinds="fire")
    with pytest.raises(FgagentsError, match="give a trace from read_trace"):
        view.to_frame("run.jsonl")


def test_parquet_holds_mixed_names_lists_and_huge_weights(trace, tmp_path, cli):
    run = fgagents.single_graph([0], 10**30), [[1]], [1]
    fgagents.drain(*run, max_feedbacks=1, trace=tmp_path / "t.jsonl")
    view.save_table(fgagents.read_trace(tmp_path / "t.jsonl"), tmp_path / "t.parquet")
    table = pandas.read_parquet(tmp_path / "t.parquet")
    assert table[table.kind == "fire"].vertex.tolist() == ["0", "v", "out"]
    assert table[table.kind == "freeze"].weight.tolist() == [str(10**30 + 1)]
    assert table.targets[0].tolist() == [True]
    view.save_table([{"a": np.int64(1)}, {"a": 2.5, "b": "=1"}], tmp_path / "t.parquet")
    assert pandas.read_parquet(tmp_path / "t.parquet").a.tolist() == [1, 2.5]
    assert cli("events", DATA / "trace-v3.jsonl", "-o", tmp_path / "e.parquet").status == 0
    listed = [json.loads(line) for line in cli("events", DATA / "trace-v3.jsonl").out.splitlines()]
    assert pandas.read_parquet(tmp_path / "e.parquet").kind.tolist() == [x["kind"] for x in listed]
    assert_refused(cli("events", DATA / "trace-v3.jsonl", "--format", "parquet"), "give a file")


def test_a_sweeps_means_are_what_its_plot_draws():
    means = view.sweep_means(RUNS, ["x", "_mode"], ["y", "ok"])
    half = 4.303 / math.sqrt(3)
    expected = {"x": 1, "_mode": "a", "measure": "y", "mean": 2, "runs": 3}
    assert (len(means), means[0]) == (
        8,
        pytest.approx(expected | {"low": 2 - half, "high": 2 + half}),
    )
    figure = view.plot_sweep(RUNS, ["x", "_mode"], ["y", "ok"])
    assert figure.axes[0].lines[0].get_ydata().tolist() == [means[0]["mean"], means[4]["mean"]]
    assert [text.get_text().strip() for text in figure.legends[0].texts] == [
        "_mode = a",
        "_mode = b",
    ]
    with pytest.raises(FgagentsError, match="no column 'z'"):
        view.sweep_means(RUNS, ["x"], ["z"])


def test_a_count_that_is_1_in_one_setting_is_not_taken_for_a_share():
    runs = [{"x": x, "count": x, "flag": x > 1} for x in (1, 4) for _ in range(5)]
    count, flag, *_ = view.sweep_means(runs, ["x"], ["count", "flag"])
    assert (count["low"], count["high"]) == (1, 1)
    assert flag["high"] > 0.3


def test_plots_draw_in_a_users_axes_and_leave_the_rest_alone(trace):
    rng = np.random.default_rng(0)
    log = {"a": rng.integers(0, 2, 300), "b": rng.integers(0, 2, 300)}
    found = fgagents.identify(log | {"y": np.roll(log["a"], 2)}, "y", lags=(1, 3))
    figure = Figure()
    panels = figure.subfigures(1, 2)[0].subplots(3)
    assert view.plot_sweep(RUNS, ["x", "_mode"], ["y"], axes=panels[0]) is figure
    assert view.plot_lags(found, column="b", axes=panels[1]) is figure
    assert view.plot_weights(trace.rounds[0], axes=panels[2]) is figure
    assert (len(figure.axes), figure.texts, figure.legends) == (3, [], [])
    assert (all(panel.has_data() for panel in panels), panels[1].get_title()) == (True, "b")
    with pytest.raises(FgagentsError, match="one axes holds one measure"):
        view.plot_sweep(RUNS, ["x"], ["y", "ok"], axes=panels[0])
