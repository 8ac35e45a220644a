"""Recurrent edges and unknown targets."""

import itertools
import json
import pickle
import tracemalloc
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from hypothesis import given, settings
from reference import evaluate
from strategies import growing_runs, looping, runs

import fgagents
from fgagents import Edge, FgagentsError, FiringGraph, Simulation, drain, events

LINES = [json.loads(line) for line in (DATA / "loops.jsonl").read_text().splitlines()]
LOOP = Edge("v", "v", 3, True, recurrent=True)
LATCH = FiringGraph(["a"], {"v": 1}, ["out"], [("a", "v", 3, True), LOOP, ("v", "out")])
SINGLE = fgagents.single_graph([0], weight=5)
MASKED = np.ma.array([1, 0, 1], mask=[0, 1, 0])


def recorded(simulation, kind):
    seen = []
    simulation.subscribe(seen.append, kind)
    simulation.run()
    return seen


@pytest.mark.parametrize("line", LINES, ids=[line["name"] for line in LINES])
def test_case_is_exact(line, cli, tmp_path):
    (path := tmp_path / "case.json").write_text(json.dumps(line["case"]))
    for engine in ("agents", "fast"):
        assert cli("drain", path, "--json", "--engine", engine).json() == line["expected"]
    file, trace = fgagents.read_graph(path), tmp_path / "run.jsonl"
    simulation = Simulation(file.graph, file.rows, file.targets, **file.settings, trace=trace)
    counts = Counter(event.vertex for event in recorded(simulation, events.Fire))
    assert {vertex: counts[vertex] for vertex in line["firings"]} == line["firings"]
    assert fgagents.read_trace(trace).round().state_at() == simulation.result()


@settings(max_examples=200)
@given(looping(runs() | growing_runs()))
def test_agents_match_an_independent_evaluator(run):
    graph, rows, targets, options = run
    simulation, firings = Simulation(graph, rows, targets, **options), set()
    fired = {(event.vertex, event.tick) for event in recorded(simulation, events.Fire)}
    result = simulation.result()
    expected = evaluate(graph, rows, targets, **options, firings=firings)
    assert ((list(result.edges), result.stop, result.rows_read), fired) == (expected, firings)


def test_an_edge_that_closes_a_cycle_is_named():
    edges = [("a", "u"), ("v", "w"), ("w", "u"), ("u", "v")]
    with pytest.raises(FgagentsError, match=r"edge 'u' -> 'v' would close a cycle.*recurrent"):
        FiringGraph("a", dict.fromkeys("uvw", 1), [], edges)
    with pytest.raises(FgagentsError, match="edge 'a' -> 'v': a recurrent edge starts at a core"):
        FiringGraph("a", {"v": 1}, [], [Edge("a", "v", recurrent=True)])


def test_a_script_adds_a_loop_which_copies_and_traces_keep(tmp_path):
    trace = tmp_path / "run.jsonl"
    simulation = Simulation(SINGLE, [[1], [0], [0]], [1, 1, None], max_feedbacks=9, trace=trace)
    simulation.add_edge(*LOOP)
    assert simulation.network.edges["v", "v"]["recurrent"] is True
    simulation.run(until=2)
    copy, result = pickle.loads(pickle.dumps(simulation)), simulation.run()
    assert (copy.run(), result.edge("v", "v").weight) == (result, 4)
    assert fgagents.read_trace(trace).round().changes[0].recurrent


def test_a_loop_that_no_input_reaches_is_disconnected():
    changes = [{"tick": 3, "cut": ["a", "v"]}]
    result = drain(LATCH, [[1]] * 9, [1] * 9, max_feedbacks=99, changes=changes)
    assert (result.stop, result.rows_read) == ("disconnected", 3)


def test_memory_stays_flat_while_a_loop_fires_on_an_endless_stream():
    stream = (([row == 0], None if row % 2 else 1) for row in itertools.count())
    simulation = Simulation(LATCH, stream, max_feedbacks=10**6)
    simulation.run(until=2100)  # past the rows that a result keeps to show itself
    tracemalloc.start()
    simulation.run(until=4100)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert simulation.agents["v"].last_firing == 4099
    assert held < 30_000


def test_networkx_cycles_are_marked_by_distance():
    plain = nx.DiGraph(["ab", "bc", "cd", "db", "cc", "ae", "de"])
    graph = FiringGraph.from_networkx(plain)
    assert {edge[:2] for edge in graph.edges if edge.recurrent} == {("d", "b"), ("c", "c")}
    assert FiringGraph.from_networkx(graph.to_networkx()) == graph
    plain.edges["b", "c"]["recurrent"] = True
    marked = {edge[:2] for edge in FiringGraph.from_networkx(plain).edges if edge.recurrent}
    assert marked == {("b", "c"), ("c", "c")}


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_an_undirected_network_is_driven_at_its_inputs(kind):
    graph = FiringGraph.from_networkx(nx.path_graph(4, kind), inputs=[3, 0])
    assert dict(graph.inputs) == {"3 in": 0, "0 in": 1}
    assert {x[:2] for x in graph.edges if x.recurrent} == {(1, 0), (1, 2), (2, 1), (2, 3)}
    for inputs, fault in (([9], "not a node"), ([0, 0], "twice"), (0, "a list of nodes")):
        with pytest.raises(FgagentsError, match=fault):
            FiringGraph.from_networkx(nx.path_graph(4, kind), inputs=inputs)


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize(
    "targets",
    [
        [1, None, 1],
        [[True], [np.ma.masked], [True]],
        np.array([1, np.nan, 1]),
        MASKED,
        pd.Series([True, pd.NA, True], dtype="boolean"),
        pd.DataFrame({"other": [0, 0, None], "out": pd.array([1, pd.NA, 1])}),
        {"out": MASKED},
    ],
)
def test_every_form_of_an_unknown_target(targets, stream):
    if stream:
        targets = iter([targets] if isinstance(targets, dict | pd.DataFrame) else targets)
    simulation = Simulation(SINGLE, [[1]] * 3, targets, max_feedbacks=9, target_delay=1)
    assert [event.targets[0] for event in recorded(simulation, events.Target)] == [True, None, True]
    assert simulation.result().edges[0][2:4] == (7, 2)


def test_a_masked_row_is_refused():
    for rows in (MASKED[:, None], iter([MASKED[1:]])):
        with pytest.raises(FgagentsError, match="rows must be true/false"):
            drain(SINGLE, rows, [1, 1, 1], max_feedbacks=9)


def test_a_row_with_an_unknown_target_is_never_sampled():
    rows, targets = np.eye(3), [None, 0, 1]
    assert fgagents.sample(rows, targets) == [2]
    simulation = Simulation(FiringGraph(), rows, targets, max_feedbacks=1, keep_reading=True)
    on, off = simulation.sample(), simulation.sample(on=False)
    simulation.run()
    assert (on.value, off.value) == ([2], [1])


def test_a_latch_ends_with_its_rows_in_fire():
    assert fgagents.fire(LATCH, [[1], [0]])["v"].tolist() == [1, 2, 3, 4]
