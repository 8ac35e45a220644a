import gzip
import itertools
import json
import warnings

import pandas as pd
import pytest
from helpers import assert_refused, read_csv
from hypothesis import given, settings
from strategies import runs

import fgagents
from fgagents import FgagentsError, FgagentsWarning, Simulation, TraceWriter, read_trace


@pytest.fixture
def trace(cli, worked_example, tmp_path):
    assert cli("drain", worked_example, "--trace", tmp_path / "run.jsonl").status == 0
    return tmp_path / "run.jsonl"


@pytest.mark.parametrize("level", ["full", "weights"])
@settings(max_examples=50)
@given(run=runs())
def test_a_trace_alone_rebuilds_every_tick(tmp_path_factory, level, run):
    graph, rows, targets, options = run
    path, live, told = tmp_path_factory.mktemp("trace") / "run.jsonl", [], []
    simulation = Simulation(graph, rows, targets, **options)
    simulation.subscribe(told.append)
    with TraceWriter(path, level=level) as writer:
        writer.record(simulation)
        while simulation.step():
            live.append(simulation.result())
    recorded = read_trace(path).round()
    assert recorded.graph == graph
    assert [recorded.state_at(tick) for tick in range(recorded.ticks)] == live
    kinds = None if level == "full" else ["weight", "remove", "freeze"]
    assert list(recorded.events(kinds=kinds)) == [e for e in told if not kinds or e.kind in kinds]


def test_the_lines_of_a_trace(trace):
    header, *lines = map(json.loads, trace.read_text().splitlines())
    assert {"version", "graph", "parameters", "seed"} <= set(header)
    assert all({"tick", "kind"} <= set(line) for line in lines)
    ends = [
        (e["kind"], e["from"], e["to"], e["tick"])
        for e in lines
        if e["kind"] in ("remove", "freeze")
    ]
    assert ends == [("remove", "b", "v", 5), ("freeze", "a", "v", 8)]


def test_a_trace_cut_anywhere_opens_up_to_its_last_whole_tick(trace, tmp_path):
    data, whole = trace.read_bytes(), read_trace(trace).round()
    for size in range(data.index(b"\n") + 1, len(data) - 1, 53):
        (tmp_path / "cut.jsonl").write_bytes(data[:size])
        with pytest.warns(FgagentsWarning, match="cut off"):
            cut = read_trace(tmp_path / "cut.jsonl").round()
        assert cut.ticks == sum(
            b"tick_end" in line and line.endswith(b"}") for line in data[:size].splitlines()
        )
        assert cut.state_at() == whole.state_at(cut.ticks - 1)


def test_a_gzipped_trace_is_the_same_and_may_be_cut(cli, worked_example, trace, tmp_path):
    zipped = tmp_path / "run.jsonl.gz"
    cli("drain", worked_example, "--trace", zipped)
    assert gzip.decompress(zipped.read_bytes()) == trace.read_bytes()
    zipped.write_bytes(zipped.read_bytes()[:-120])
    outcome = cli("step", zipped)
    assert (outcome.status, "cut off" in outcome.err, "Tick 1" in outcome.out) == (0, True, True)


def test_a_trace_is_written_as_the_run_goes(tmp_path):
    grid, path, sizes = fgagents.grids.SignalPlusNoise(n_bits=60), tmp_path / "run.jsonl", []
    fgagents.drain(
        fgagents.single_graph(range(60), 100),
        grid,
        max_feedbacks=30,
        trace=path,
        progress=lambda _: sizes.append(path.stat().st_size),
    )
    assert 0 < sizes[10] < sizes[20] < path.stat().st_size


def test_filters_and_data_frames(trace):
    recorded = read_trace(trace)
    frame = pd.DataFrame(recorded.records(vertex="b", kinds="weight", ticks=range(4, 9)))
    assert frame[["tick", "from", "weight"]].to_numpy().tolist() == [[4, "b", 1], [5, "b", 0]]
    with pytest.raises(FgagentsError, match="no kind 'wait'"):
        list(recorded.records(kinds="wait"))


def test_the_events_command(cli, trace):
    (row,) = read_csv(cli("events", trace, "--kind", "remove", "--format", "csv").out)
    assert (row["tick"], row["from"], row["to"]) == ("5", "b", "v")
    lines = cli("events", trace, "--ticks", "0:1", "--vertex", "v").out.splitlines()
    assert {json.loads(line)["tick"] for line in lines} == {0, 1}
    assert_refused(cli("events", trace, "-o", trace), "also the input")


def test_perfetto_has_a_track_for_each_vertex_and_an_arrow_for_each_message(cli, trace):
    entries = cli("events", trace, "--format", "perfetto").json()["traceEvents"]
    tracks = [entry["args"]["name"] for entry in entries if entry["name"] == "thread_name"]
    assert tracks == ["a", "b", "v", "out"]
    starts, ends = ({e["id"]: e["ts"] for e in entries if e["ph"] == end} for end in "sf")
    assert len(starts) == len(list(read_trace(trace).records(kinds=["spike", "feedback"])))
    assert {ends[arrow] - starts[arrow] for arrow in starts} == {1000}


def test_rounds_are_kept_apart(worked_example, tmp_path):
    file, path = fgagents.read_graph(worked_example), tmp_path / "two.jsonl"
    with TraceWriter(path, seed=4) as writer:
        results = [
            fgagents.drain(file.graph, file.rows, file.targets, max_feedbacks=count, trace=writer)
            for count in (1, 3)
        ]
    with warnings.catch_warnings(action="error"):
        trace = read_trace(path)
    assert ([run.state_at() for run in trace.rounds], trace.seed) == (results, 4)
    assert {record["round"] for record in trace.records()} == {1, 2}


@pytest.mark.parametrize("flags", [(), ("--kind", "feedback"), ("--vertex", "b")])
def test_perfetto_has_one_slice_under_each_end_of_an_arrow(cli, trace, flags):
    entries = cli("events", trace, "--format", "perfetto", *flags).json()["traceEvents"]
    slices = sorted((e["tid"], e["ts"], e["name"], e["dur"]) for e in entries if e["ph"] == "X")
    ends = {(e["tid"], e["ts"], e["cat"]) for e in entries if e["ph"] in ("s", "f")}
    assert [piece[:3] for piece in slices] == sorted(ends) != []
    for (track, start, _, length), following in itertools.pairwise(slices):
        assert length > 0
        assert (track, start + length) < following[:2]


def test_perfetto_puts_each_message_and_weight_in_its_place(cli, trace):
    entries = cli("events", trace, "--format", "perfetto").json()["traceEvents"]
    names = {e["tid"]: e["args"]["name"] for e in entries if e["name"] == "thread_name"}
    starts, ends = ([e for e in entries if e["ph"] == end] for end in "sf")
    arrows = [
        (start["name"], start["ts"], names[start["tid"]], names[end["tid"]])
        for start, end in zip(starts, ends, strict=True)
    ]
    assert arrows == [
        ("spike", 1000 * e.tick, e.source, e.target)
        if e.kind == "spike"
        else (f"{e.value:+}", 1000 * e.tick + 300, e.target, e.source)
        for e in read_trace(trace).round().events(kinds=["spike", "feedback"])
    ]
    weights = [(e["ts"], e["args"]["weight"]) for e in entries if e["name"] == "b -> v"]
    assert weights == [(0, 1), (3300, 2), (4300, 1), (5300, 0)]
    assert [(names[e["tid"]], e["ts"]) for e in entries if e["name"] == "remove"] == [("v", 5600)]
