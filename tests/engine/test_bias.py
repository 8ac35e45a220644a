"""The bias: an input that is on in every row, in both engines and in the files."""

import json
import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from helpers import DATA, assert_refused

import fgagents
from fgagents import Edge, FgagentsError, FiringGraph, Simulation, drain, events, fire

LINES = [json.loads(line) for line in (DATA / "loops.jsonl").read_text().splitlines()]
CASES = [line for line in LINES if "-bias-" in line["name"]]
EDGES = [("always", "not b", 3, True), Edge("b", "not b", inhibits=True), ("not b", "out")]
NOT_B = FiringGraph(["b"], {"not b": 1}, ["out"], EDGES, bias="always")
ROWS = np.arange(300)[:, None] % 100 == 40


def firings(simulation):
    fired = []
    simulation.subscribe(lambda event: fired.append((event.vertex, event.tick)), events.Fire)
    simulation.run()
    return fired


@pytest.mark.parametrize("line", CASES, ids=[line["name"] for line in CASES])
def test_case_is_exact(line, cli, tmp_path):
    (path := tmp_path / "case.json").write_text(json.dumps(line["case"]))
    for engine in ("agents", "fast"):
        outcome = cli("drain", path, "--json", "--engine", engine)
        assert (outcome.json(), outcome.err, len(CASES)) == (line["expected"], "", 10)
    file = fgagents.read_graph(path)
    fired = firings(Simulation(file.graph, file.rows, file.targets, **file.settings))
    counts = Counter(vertex for vertex, _ in fired)
    assert {vertex: counts[vertex] for vertex in line["firings"]} == line["firings"]


def test_it_is_an_input_with_no_column():
    assert (NOT_B.bias, dict(NOT_B.inputs), NOT_B.depths["always"]) == ("always", {"b": 0}, 0)
    assert FiringGraph(["b"]).bias is None
    assert FiringGraph(["b"]) != FiringGraph(["b"], bias=0)
    assert "and a bias" in repr(NOT_B)
    result = drain(NOT_B, ROWS, ~ROWS, max_feedbacks=9)
    assert (result.edges[0].state, result.survivors, result.survivors_of()) == ("frozen", [], [])


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        iter,
        fgagents.pack,
        scipy.sparse.csr_array,
        lambda rows: fgagents.rows_from_times({"b": [40, 140, 240]}, 1, start=0, end=300),
    ],
)
def test_it_fires_in_the_quiet_rows_of_every_form(form):
    absent = (np.flatnonzero(~ROWS) + 1).tolist()
    fired = fire(NOT_B, form(ROWS))
    assert (fired["always"].tolist(), fired["not b"].tolist()) == (list(range(300)), absent)
    for engine in ("agents", "fast"):
        result = drain(NOT_B, form(ROWS), ~ROWS, max_feedbacks=999, engine=engine)
        assert result.edges[0].feedbacks == len(absent)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_it_needs_no_other_input(engine):
    graph = FiringGraph([], {"v": 1}, ["out"], [("on", "v", 2, True), ("v", "out")], bias="on")
    result = drain(graph, np.zeros((9, 0), bool), [0] * 9, max_feedbacks=9, engine=engine)
    assert (result.edges[0].tick, result.stop) == (4, "disconnected")
    assert fire(graph, np.zeros((2, 0), bool))["out"].tolist() == [2, 3]


def test_a_running_simulation_gains_one_and_keeps_it():
    rows = scipy.sparse.csr_array(ROWS)
    simulation = Simulation(FiringGraph(["b"]), rows, ROWS, max_feedbacks=1, keep_reading=True)
    simulation.run(until=20)
    assert simulation.bias is None
    simulation.add_bias("always", reason="For absences.")
    with pytest.raises(FgagentsError, match="has a bias already: 'always'"):
        simulation.add_bias("again")
    assert simulation.forget() == [events.AddBias(20, "always")]
    assert simulation.result().changes[0].reason == "For absences."
    for copy in (simulation.fork(), pickle.loads(pickle.dumps(simulation)), simulation):
        assert (copy.bias, copy.graph.bias) == ("always", None)
        assert copy.network.nodes["always"].keys() == {"kind", "depth", "bias"}
        assert [tick for name, tick in firings(copy) if name == "always"] == list(range(20, 300))


def test_it_is_never_sampled():
    simulation = Simulation(NOT_B, ROWS, np.ones(300, bool), max_feedbacks=999)
    bits = simulation.env.run(until=simulation.sample())
    assert (bits, bits.row) == ([0], 40)


def test_a_vertex_polynomial_has_it_on():
    polynomial = fgagents.theory.vertex_polynomial(NOT_B, "out")
    assert polynomial(ROWS).tolist() == (~ROWS[:, 0]).tolist()


def test_networkx_keeps_it(tmp_path):
    nx.write_graphml(plain := NOT_B.to_networkx(), tmp_path / "g.graphml")
    assert FiringGraph.from_networkx(nx.read_graphml(tmp_path / "g.graphml")) == NOT_B
    drained = drain(NOT_B, ROWS, ~ROWS, max_feedbacks=9).to_networkx()
    assert FiringGraph.from_networkx(drained).bias == "always"
    plain.nodes["b"]["bias"] = 1.0  # a number is the user's own
    assert FiringGraph.from_networkx(plain) == NOT_B
    plain.nodes["b"]["bias"] = True
    with pytest.raises(FgagentsError, match="at most one bias, but 'b', 'always'"):
        FiringGraph.from_networkx(plain)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bias": "x0"}, "'x0' is named twice"),
        ({"bias": True}, '"bias" must be text'),
        ({"changes": [{"tick": 3, "bias": "again"}]}, "at tick 3: the graph has a bias already"),
        ({"changes": [{"tick": 3, "remove": "always"}]}, "'always' is an input"),
        ({"changes": [{"tick": 3, "add": {"from": "v", "to": "always"}}]}, "nothing may feed"),
    ],
)
def test_a_bad_file_is_refused(keys, words, cli, tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(CASES[0]["case"] | keys))
    assert_refused(cli("drain", tmp_path / "case.json"), words)
