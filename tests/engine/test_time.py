"""Delays, latencies, late targets and changes: the rules, on both engines and in files."""

import itertools
import json
import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from helpers import DATA, assert_refused
from hypothesis import given, settings
from reference import evaluate
from strategies import delayed, rebuilt, runs, timed_runs, timed_shapes

import fgagents
from fgagents import (
    Edge,
    FgagentsError,
    FiringGraph,
    Simulation,
    drain,
    events,
    joint_graph,
    single_graph,
)

CASES = [json.loads(line) for line in (DATA / "timed.jsonl").read_text().splitlines()]
PAIR = single_graph([0, 1], 3, names="ab")
CHAIN = FiringGraph("a", {"u": 1, "v": 1}, "o", [("a", "u", 1, True), ("u", "v"), ("v", "o")])


def drained(path, **options):
    file = fgagents.read_graph(path)
    return drain(file.graph, file.rows, file.targets, **file.settings, **options)


@pytest.mark.parametrize("line", CASES, ids=[line["name"] for line in CASES])
def test_case_is_exact(line, cli, tmp_path):
    path = tmp_path / "case.json"
    path.write_text(json.dumps(line["case"]))
    for engine in ("agents", "fast"):
        outcome = cli("drain", path, "--json", "--engine", engine)
        assert (outcome.json(), outcome.err) == (line["expected"], "")


def test_all_sixty_cases_are_here():
    assert len(CASES) == 60


@settings(max_examples=400)
@given(timed_runs())
def test_agents_match_an_independent_evaluator(run):
    graph, rows, targets, options = run
    result = drain(graph, rows, targets, **options)
    expected = evaluate(graph, rows, targets, **options)
    assert (list(result.edges), result.stop, result.rows_read) == expected
    kept = [edge[:2] for edge in result.edges if edge.state != "removed"]
    left = result.to_networkx().edges(data="drainable")
    assert sorted(kept) == sorted((source, target) for source, target, soft in left if soft)


@given(runs())
def test_a_delay_is_a_chain_of_relays(run):
    graph, rows, targets, options = run
    edges = delayed(np.random.default_rng(len(rows)), graph.edges, 4, own_feedback=False)
    levels, chained = dict(graph.levels), []
    for number, edge in enumerate(edges):
        stops = [edge.source, *(f"relay {number}.{step}" for step in range(1, edge.delay))]
        levels |= dict.fromkeys(stops[1:], 1)
        chained += [*itertools.pairwise(stops), (stops[-1], *edge[1:4])]
    slow = drain(rebuilt(graph, edges), rows, targets, **options)
    relayed = drain(
        FiringGraph(graph.inputs, levels, graph.outputs, chained), rows, targets, **options
    )
    assert [edge[1:] for edge in slow.edges] == [edge[1:] for edge in relayed.edges]
    assert (slow.stop, slow.rows_read) == (relayed.stop, relayed.rows_read)


@settings(max_examples=150)
@given(timed_shapes())
def test_the_fast_engine_is_exact_with_any_timing(run):
    graph, rows, targets, options = run
    slow = drain(graph, rows, targets, **options, engine="agents", history=True)
    quick = drain(graph, rows, targets, **options, engine="fast", history=True)
    assert (quick, quick.walks) == (slow, slow.walks)
    size = 1 if len(rows) < 400 else 77
    pieces = iter(
        [(rows[at : at + size], targets[at : at + size]) for at in range(0, len(rows), size)]
    )
    assert drain(graph, pieces, **options, engine="fast") == slow
    assert size > 1 or len(list(pieces)) == len(rows) - slow.rows_read


def test_the_worked_example_event_by_event():
    file = fgagents.read_graph(DATA / "graph-v2.json")
    simulation, log = Simulation(file.graph, file.rows, file.targets, **file.settings), []
    simulation.subscribe(log.append, events.Spike, events.Judge, events.Remove, events.Freeze)
    simulation.run()
    assert [event for event in log if getattr(event, "source", "") != "v"] == [
        events.Spike(0, "a", "v", delay=3),
        events.Spike(0, "b", "v"),
        events.Spike(3, "a", "v", delay=3),
        events.Judge(4, "out", row=0, on=False, value=-1),
        events.Remove(5, "b", "v", weight=0, feedbacks=1),
        events.Judge(6, "out", row=2, on=True, value=1),
        events.Judge(9, "out", row=5, on=True, value=1),
        events.Freeze(10, "a", "v", weight=3, feedbacks=2),
    ]
    assert (log[0].lands, simulation.tick) == (3, 14)


def test_an_edges_feedback_delay_follows_its_delay():
    edge = Edge("a", "v", 2, True, delay=3)
    assert edge == ("a", "v", 2, True, 3, 3, False, None, False) == Edge(*edge)
    assert edge != edge._replace(delay=4) == Edge("a", "v", 2, True, 4, 4)
    assert pickle.loads(pickle.dumps(edge._replace(feedback_delay=1))).feedback_delay == 1
    with pytest.raises(AttributeError):
        edge.delay = 1


def test_the_papers_graphs_take_delays_in_three_forms():
    def delays(graph):
        return [(edge.delay, edge.feedback_delay) for edge in graph.edges[:3]]

    assert delays(single_graph([4, 5], 1, delays=2)) == [(2, 2), (2, 2), (1, 1)]
    assert delays(single_graph([4, 5], 1, delays={5: 3}, feedback_delays=[7, 8]))[:2] == [
        (1, 7),
        (3, 8),
    ]
    assert delays(joint_graph([4, 5], [6], 1, delays=[1, 2, 3])) == [(1, 1), (2, 2), (3, 3)]
    lags = single_graph([4, 4, 5], 1, delays=[1, 6, 1])
    assert (lags.inputs, lags.depths["out"]) == ({"4@1": 4, "4@6": 4, 5: 5}, 7)


def test_a_graph_says_where_paths_of_unlike_length_meet():
    assert joint_graph([0, 1], [2], 1, delays=4).uneven_paths() == {}
    assert joint_graph([0, 1], [2], 1, delays={2: 4}).uneven_paths() == {"w": (2, 5)}
    assert single_graph([0, 1], 1, delays=[1, 3]).uneven_paths() == {"v": (1, 3)}


@pytest.mark.parametrize("form", ["graphml", "gexf"])
def test_a_graph_comes_back_from_networkx_files(tmp_path, form):
    graph = joint_graph([7, 0, 2], [1], 3, delays=[1, 2, 3, 1], feedback_delays={0: 5})
    getattr(nx, f"write_{form}")(graph.to_networkx(), tmp_path / "graph")
    back = FiringGraph.from_networkx(getattr(nx, f"read_{form}")(tmp_path / "graph"))
    assert back == graph != joint_graph([7, 0, 2], [1], 3)
    assert back.to_networkx()[0]["v"] == {
        "weight": 3,
        "drainable": True,
        "delay": 2,
        "feedback_delay": 5,
    }


def test_waiting_costs_no_ticks():
    class Counting(fgagents.OutputAgent):
        ticks = 0

        def judge(self, tick):
            self.ticks += 1
            super().judge(tick)

    graph, out = single_graph([0], 9, delays=1_000_000), Counting()
    simulation = Simulation(graph, [[1]] * 5, [1] * 5, max_feedbacks=5, agents={"out": out})
    assert simulation.run().edges[0].tick == 1_000_006
    assert (simulation.tick, out.ticks) == (2_000_007, 14)


@pytest.mark.parametrize("channel", [None, fgagents.Channel(hold=0.5, max_hold=5, spike_loss=0.1)])
def test_memory_stays_flat_with_delays(channel):
    stream = itertools.repeat((np.ones(3, bool), True))
    graph = single_graph(range(3), 1, delays=[1, 9, 40])
    simulation = Simulation(graph, stream, max_feedbacks=10**9, target_delay=60, channel=channel)
    simulation.run(until=2100)
    tracemalloc.start()
    simulation.run(until=2600)
    early = tracemalloc.get_traced_memory()[0]
    simulation.run(until=5000)
    grown = tracemalloc.get_traced_memory()[0] - early
    tracemalloc.stop()
    assert grown < 30_000


@given(timed_runs())
def test_a_timed_run_is_saved_and_read_back(tmp_path_factory, run):
    graph, rows, targets, options = run
    path = tmp_path_factory.getbasetemp() / "timed.json"
    fgagents.write_graph(path, graph, rows, targets, **options)
    assert fgagents.read_graph(path).graph == graph
    assert drained(path) == drain(graph, rows, targets, **options)


@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (PAIR, {"latencies": {}, "target_delay": 0, "keep_reading": False, "changes": []}),
        (single_graph([0], 1, delays=1, feedback_delays=1), {}),
        (single_graph([0], 1, delays=2), {}),
        (single_graph([0], 1, feedback_delays=2), {}),
        (PAIR, {"latencies": {"out": 0}}),
        (PAIR, {"target_delay": 1}),
        (PAIR, {"keep_reading": True}),
        (PAIR, {"changes": [{"tick": 0, "cut": ["a", "v"]}]}),
    ],
)
def test_files_have_the_newest_version_and_the_settings(tmp_path, graph, options):
    fgagents.write_graph(tmp_path / "g.json", graph, [[1, 1]], [1], max_feedbacks=1, **options)
    drained(tmp_path / "g.json", trace=tmp_path / "t.jsonl")
    assert json.loads((tmp_path / "g.json").read_text())["version"] == 4
    assert json.loads((tmp_path / "t.jsonl").read_text().partition("\n")[0])["version"] == 4
    read = fgagents.read_graph(tmp_path / "g.json").settings
    assert {key: read[key] for key in options} == options


@pytest.mark.parametrize(
    ("place", "key", "message"),
    [
        ("top", "target_dealy", "unknown key 'target_dealy'. Did you mean 'target_delay'?"),
        ("top", "latency", "Did you mean 'latencies'?"),
        ("top", "maxTicks", "Did you mean 'max_ticks'?"),
        ("top", "bais", "Did you mean 'bias'?"),
        ("top", "delay", "the setting 'delay' does not belong here"),
        ("edge", "dealy", "edge 1: unknown key 'dealy'. Did you mean 'delay'?"),
        ("edge", "inhibitory", "Did you mean 'inhibits'?"),
        ("edge", "level", "edge 1: the setting 'level' does not belong here"),
        ("change", "windwo", "change 1: unknown key 'windwo'. Did you mean 'window'?"),
        ("change", "delay", "change 1: the setting 'delay' does not belong here"),
        ("added", "Delay", "change 2: unknown key 'Delay'. Did you mean 'delay'?"),
        *((place, "comment", None) for place in ("top", "edge", "change", "added")),
        *(("top", key, None) for key in ("_delay", "labels", "tags", "target_names", "revision")),
        *(("edge", key, None) for key in ("height", "color", "title", "reason")),
    ],
)
def test_only_keys_of_the_users_own_are_passed_over(cli, tmp_path, place, key, message):
    path, changes = tmp_path / "g.json", [{"tick": 0, "add_vertex": "u", "level": 1}]
    changes.append({"tick": 0, "add": ("a", "u")})
    fgagents.write_graph(path, PAIR, [[1, 1]], [1], max_feedbacks=1, changes=changes)
    wanted, top = cli("drain", path, "--json").out, json.loads(path.read_text())
    change, added = top["changes"]
    {"top": top, "edge": top["edges"][0], "change": change, "added": added["add"]}[place][key] = 2
    path.write_text(json.dumps(top))
    outcome = cli("drain", path, "--json")
    assert outcome.out == ("" if message else wanted)
    assert (message or "") in outcome.err


@pytest.mark.parametrize(
    ("delays", "message"),
    [
        ({"delay": 0}, "'a' -> 'v': the delay must be a whole number of at least 1, not 0"),
        ({"delay": 1.5}, "the delay must be a whole number of at least 1, not 1.5"),
        ({"delay": True}, "not True"),
        ({"delay": None}, "not None"),
        ({"feedback_delay": 0}, "the feedback_delay must"),
        ({"delay": 1_000_001}, "past the limit of 1,000,000"),
    ],
)
def test_a_bad_delay_in_a_file_is_refused(cli, tmp_path, worked_example, delays, message):
    document = json.loads(worked_example.read_text())
    document["edges"][0] |= delays
    (tmp_path / "g.json").write_text(json.dumps(document))
    assert_refused(cli("drain", tmp_path / "g.json"), "g.json", message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_delay": -1}, "target_delay must be a whole number of at least 0"),
        ({"latencies": 2}, "latencies gives ticks by output"),
        ({"latencies": {"v": 2}}, "latencies names 'v', but the outputs are 'o'"),
        ({"latencies": {"o": 0.5}}, "the latency of 'o' must"),
        ({"keep_reading": "no"}, "keep_reading is true or false"),
        ({"changes": {"tick": 1}}, "changes must be a list"),
        ({"changes": [{"cut": ["a", "u"]}]}, 'change 1: a change has "tick"'),
        ({"changes": [{"tick": 1, "cutt": ["a", "u"]}]}, "Did you mean 'cut'"),
        ({"changes": [{"tick": 1, "cut": ["a", "v"]}]}, "no edge 'a' -> 'v' to cut"),
        ({"changes": [{"tick": 1, "vertex": "w", "level": 1}]}, "at tick 1: unknown vertex 'w'"),
        ({"changes": [{"tick": 1, "vertex": "o", "level": 2}]}, "'o' is an output"),
        ({"changes": [{"tick": 1, "vertex": "v", "level": 0}]}, "the level of 'v'"),
        ({"changes": [{"tick": 9, "add": ("v", "u")}]}, "cycle: 'v' -> 'u' -> 'v'"),
        ({"changes": [{"tick": 9, "add": ("v", "v")}]}, "cycle: 'v' -> 'v'"),
        ({"changes": [{"tick": 9, "add": ("u", "v")}]}, "is there already"),
        ({"changes": [{"tick": 1, "add": ("a", "u")}]}, "change at tick 1: .* is there already"),
        ({"changes": [{"tick": 1, "add": {"from": "a", "to": "v", "delay": 0}}]}, "the delay"),
        (
            {"changes": [{"tick": 1, "add": ("a", "u")}], "engine": "fast"},
            "tick 1: .* there already",
        ),
        ({"agents": {"v": fgagents.CoreAgent}, "engine": "fast"}, "take 'agents'"),
        ({"channel": fgagents.Channel(), "engine": "fast"}, "take 'channel'"),
    ],
)
def test_bad_timing_is_refused_by_name(options, message):
    with pytest.raises(FgagentsError, match=message):
        drain(CHAIN, [[1]] * 3, [1] * 3, max_feedbacks=9, **options)


def test_an_edge_that_feedback_removed_may_be_added_again():
    again = {"tick": 7, "add": Edge("a", "u", 5, True)}
    options = {"max_feedbacks": 9, "keep_reading": True, "changes": [again], "history": True}
    result = drain(CHAIN, [[1]] * 9, [0] * 9, **options)
    assert result.edges == (("a", "u", 0, 1, "removed", 5), ("a", "u", 3, 2, "alive", None))
    assert result.walks["a", "u"].lives[1][:2] == ([7, 12, 13], [5, 4, 3])
    assert result.walks["a", "u"].ticks == [0, 5, 7, 12, 13]


@settings(max_examples=60)
@given(timed_runs())
def test_a_trace_holds_every_event_and_every_state(tmp_path_factory, run):
    graph, rows, targets, options = run
    path, log, states = tmp_path_factory.getbasetemp() / "timed.jsonl", [], []
    channel = fgagents.Channel(spike_loss=0.1, feedback_loss=0.1, hold=0.3, max_hold=3)
    simulation = Simulation(graph, rows, targets, **options, channel=[None, channel][len(rows) % 2])
    simulation.subscribe(log.append)
    with fgagents.TraceWriter(path) as writer:
        writer.record(simulation)
        while simulation.step():
            states.append(simulation.result())
    recorded = fgagents.read_trace(path).round()
    assert list(recorded.events()) == log
    assert [recorded.state_at(tick) for tick in range(recorded.ticks)] == states
    assert (recorded.settings, recorded.changes) == (simulation.settings, states[-1].changes)


def test_a_trace_of_sample_and_drain_tells_of_the_sampling(tmp_path):
    grid = fgagents.grids.SignalPlusNoise(n_bits=12, n_linked=3, seed=5)
    parameters = fgagents.theory.noise_parameters(0.3, 20)
    result = fgagents.sample_and_drain(grid, parameters, trace=tmp_path / "t.jsonl")
    trace = fgagents.read_trace(tmp_path / "t.jsonl")
    row, bits, preselected = trace.round().sample
    rows, targets = next(iter(grid.stream(1)))
    assert (trace.seed, list(bits), preselected) == (5, list(result.graph.inputs), ())
    assert (row, list(bits)) == (targets.argmax(), np.flatnonzero(rows[row]).tolist())
