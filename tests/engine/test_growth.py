"""Inhibition, windows, rewards, and vertices that come and go: the rules, and their files."""

import json
import pickle
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import DATA, assert_refused
from hypothesis import given, settings
from reference import evaluate
from strategies import growing_runs

import fgagents
from fgagents import Channel, Edge, FgagentsError, FiringGraph, Simulation, drain, events

CASES = [json.loads(line) for line in (DATA / "growth.jsonl").read_text().splitlines()]
VETO = FiringGraph(
    "abc",
    {"v": 2},
    ["out"],
    [("a", "v", 2, True), ("b", "v", 2, True), Edge("c", "v", inhibits=True), ("v", "out")],
    windows={"v": 3},
)
ROWS = [list(map(int, row)) for row in ("100", "000", "010", "000", "000", "100", "001", "010")]
TARGETS = [0, 0, 1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("line", CASES, ids=[line["name"] for line in CASES])
def test_case_is_exact(line, cli, tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(line["case"]))
    for engine in ("agents", "fast"):
        outcome = cli("drain", tmp_path / "case.json", "--json", "--engine", engine)
        assert (outcome.json(), outcome.err, len(CASES)) == (line["expected"], "", 40)


@settings(max_examples=500)
@given(growing_runs())
def test_agents_match_an_independent_evaluator(run):
    graph, rows, targets, options = run
    result = drain(graph, rows, targets, **options, engine="agents")
    expected = evaluate(graph, rows, targets, **options)
    assert (list(result.edges), result.stop, result.rows_read) == expected


@given(growing_runs())
def test_files_hold_the_whole_run(run):
    graph, rows, targets, options = run
    channel = Channel(hold=0.3, max_hold=3, feedback_loss=0.1) if len(rows) % 3 == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        path, log = Path(folder) / "run", []
        simulation = Simulation(graph, rows, targets, **options, trace=path, channel=channel)
        simulation.subscribe(log.append)
        result, recorded = simulation.run(), fgagents.read_trace(path).round()
        assert (list(recorded.events()), recorded.state_at()) == (log, result)
        assert (recorded.graph, recorded.settings) == (graph, result.settings)
        fgagents.write_graph(path, graph, rows, targets, **options)
        file = fgagents.read_graph(path)
    assert file.graph == graph == FiringGraph.from_networkx(graph.to_networkx())
    assert drain(file.graph, file.rows, file.targets, **file.settings, channel=channel) == result


@given(growing_runs())
def test_copying_and_forgetting_change_nothing_that_is_still_there(run):
    graph, rows, targets, options = run
    whole, broken, made = (
        drain(graph, rows, targets, **options),
        Simulation(*run[:3], **options),
        [],
    )
    for tick in (4, 11, 19, 27):
        broken.run(until=max(tick, broken.tick))
        made += broken.forget()
        broken = pickle.loads(pickle.dumps(broken))
    left = broken.run()
    assert tuple(made + broken.forget()) == whole.changes
    for result in (left, broken.result()):
        assert nx.utils.graphs_equal(result.to_networkx(), whole.to_networkx())
        assert (result.stop, result.rows_read) == (whole.stop, whole.rows_read)
    assert set(broken.network.edges) == set(whole.to_networkx().edges)
    added = broken.result().edges[sum(edge.drainable for edge in graph.edges) :]
    assert "removed" not in [edge.state for edge in added]


def test_a_window_credits_an_earlier_spike_and_a_veto_is_an_event():
    simulation, log = Simulation(VETO, ROWS, TARGETS, max_feedbacks=5), []
    simulation.subscribe(log.append, events.Inhibit, events.Rest, events.Feedback)
    assert [edge[2:5] for edge in simulation.run().edges] == [(3, 1, "alive")] * 2
    assert log == [
        events.Rest(1, "v", 1),
        events.Feedback(4, "v", "out", 1, 3),
        events.Feedback(5, "a", "v", 1, 0),
        events.Feedback(5, "b", "v", 1, 2),
        events.Rest(6, "v", 1),
        events.Inhibit(8, "v", 2, by=("c",)),
    ]
    assert (simulation.network["c"]["v"]["inhibits"], VETO.sources("v")) == (True, ("a", "b"))


def test_a_script_builds_that_graph_from_nothing():
    simulation = Simulation(FiringGraph(), ROWS, TARGETS, max_feedbacks=5)
    simulation.add_vertex("v", level=2, window=3)
    simulation.add_output("out", reason="to be judged")
    simulation.set_reward("out", q=4)
    for name in "abc":
        simulation.add_input(name)
    for edge in VETO.edges:
        simulation.add_edge(**edge._asdict())
    result = simulation.run()
    assert result == drain(VETO, ROWS, TARGETS, max_feedbacks=5, rewards={"out": {"q": 4}})
    assert (result.edges[0].weight, result.changes[1].reason) == (6, "to be judged")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda run: run.add_edge("c", "u", 3, True, inhibits=True), "so it is not drainable"),
        (lambda run: run.add_edge("c", "u", max_feedbacks=0), "max_feedbacks must be a whole"),
        (lambda run: run.add_edge("u", "v", inhibits=True), "would close a cycle"),
        (lambda run: run.add_edge("c", "v"), "there already"),
        (lambda run: run.add_edge("a", "gone"), "'gone' was removed"),
        (lambda run: run.add_vertex("gone"), "cannot be used again"),
        (lambda run: run.add_vertex("v"), "vertex 'v' already"),
        (lambda run: run.add_vertex("w", window=0), "the window of 'w' must be"),
        (lambda run: run.add_output("o", target=1), "no target 1: a row has 1"),
        (lambda run: run.add_output("o", latency=-1), "the latency of 'o' must be"),
        (lambda run: run.set_reward("v", p=2), "'v' is a core vertex: only an output"),
        (lambda run: run.set_reward("out"), "give p, q or both"),
        (lambda run: run.remove_vertex("a"), "'a' is an input"),
        (lambda run: run.cut_edge("a", "v", reason=3), "reason is text"),
        (lambda run: run.sample(target=1), "no target 1"),
        (lambda run: run.sample(preselected=[3]), "no column 3"),
        (lambda run: run.sample(preselected=["v"]), "a pre-selected bit must be"),
        (lambda run: run.sample(missed_by="v"), "missed_by is an output"),
        (lambda run: run.sample(p_sample=0), "no bit could ever"),
    ],
)
def test_a_bad_edit_is_refused_and_leaves_the_run_as_it_was(edit, message):
    simulation = Simulation(VETO, ROWS, TARGETS, max_feedbacks=5)
    simulation.add_vertex("u")
    simulation.add_edge("v", "u")
    simulation.add_vertex("gone")
    simulation.remove_vertex("gone")
    with pytest.raises(FgagentsError, match=message):
        edit(simulation)
    result = simulation.run()
    assert (result, len(result.changes)) == (drain(VETO, ROWS, TARGETS, max_feedbacks=5), 4)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("windows", {"out": 2}, "only a core vertex has a window"),
        ("windows", {"v": 0}, "the window of 'v'"),
        ("windows", [3], "ticks by vertex"),
        ("rewards", {"v": {"p": 1}}, "rewards names 'v'"),
        ("rewards", {"out": {"r": 1}}, "the rewards of 'out' are like"),
        ("rewards", {"out": {"p": 0}}, "p of 'out' must be"),
        ("levels", {"v": 3}, "level 3 but 2 exciting edges"),
        ("changes", [{"tick": 1, "add_vertex": "u"}], '"add_vertex" and "level"'),
        ("changes", [{"tick": 1, "add_output": "o", "target": 1, "latency": 2}], "2 in all"),
        ("targets", ["0", "01", *"000000"], "row 1"),
    ],
)
def test_a_bad_file_is_refused(key, value, message, cli, tmp_path):
    fgagents.write_graph(path := tmp_path / "g.json", VETO, ROWS, TARGETS, max_feedbacks=5)
    document = json.loads(path.read_text())
    assert document["version"] == 4
    path.write_text(json.dumps(document | {key: value}))
    assert_refused(cli("drain", path), message)


def test_survivors_by_output_and_with_their_delays():
    edges = [Edge("a", "u", 9, True, 3), Edge("b", "v", 9, True), Edge("c", "v", 1, True)]
    edges += [("u", "x"), ("v", "y"), Edge("u", "y", inhibits=True)]
    graph = FiringGraph("abc", {"u": 1, "v": 1}, "xy", edges)
    result = drain(graph, [[0, 0, 1]], [[0, 0]], max_feedbacks=9)
    assert [result.survivors_of(name) for name in ("x", "y", None)] == [[0], [1], [0, 1]]
    assert result.survivors_of("x", delays=True) == [(0, 3)]
    with pytest.raises(FgagentsError, match="no output 'u'; there are 'x', 'y'"):
        result.survivors_of("u")


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_a_stream_may_gain_columns_under_keep_reading(engine):
    def run(**options):
        rows, graph = ([1] * (1 + at // 3) for at in range(9)), fgagents.single_graph([0], 1)
        return drain(graph, rows, [1] * 9, max_feedbacks=99, engine=engine, **options)

    assert run(keep_reading=True).edges[0].weight == 10
    with pytest.raises(FgagentsError, match="row 3 has 2 columns, but the rows before have 1"):
        run()


def sampled(rows, targets, *, start=0, graph=None, trace=None, delay=0, **request):
    options = {"max_feedbacks": 9, "keep_reading": True, "target_delay": delay, "trace": trace}
    simulation, seen = Simulation(graph or FiringGraph(), rows, targets, **options), []

    def process():
        yield simulation.env.timeout(start)
        seen.append(((yield simulation.sample(**request)), simulation.env.now))

    simulation.env.process(process())
    simulation.run()
    return seen


@pytest.mark.parametrize("delay", [0, 7])
def test_a_sample_is_algorithm_1_and_comes_when_the_target_does(delay, tmp_path):
    rng = np.random.default_rng(1)
    rows, targets = rng.random((60, 30)) < 0.4, rng.random((60, 2)) < 0.3
    request = {"preselected": [2], "p_sample": 0.5, "seed": 3}
    row = 5 + int(np.argmax(rows[5:, 2] & targets[5:, 1]))
    bits = fgagents.sample(rows[5:], targets[5:, 1], **request)
    path = tmp_path / "t.jsonl"
    seen = sampled(iter(rows), iter(targets), start=5, delay=delay, target=1, trace=path, **request)
    assert seen == [(bits, row + delay)]
    assert list(fgagents.read_trace(path).round().events(kinds="sample")) == [
        events.Sample(row + delay, row, 1, tuple(bits), (2,))
    ]


@pytest.mark.parametrize("delay", [0, 5])
def test_a_sample_can_pass_over_the_rows_that_an_output_fires_for(delay):
    rows, graph = [[1, 1, 0], [1, 0, 1], [0, 1, 1], *[[0, 0, 0]] * 9], fgagents.single_graph([0], 9)
    run = {"graph": graph, "delay": delay}
    assert sampled(rows, [1] * 12, **run) == [([0, 1], delay)]
    assert sampled(rows, [1] * 12, **run, missed_by="out") == [([1, 2], 2 + max(2, delay))]
    assert sampled(rows, [0] * 12, **run) == []
