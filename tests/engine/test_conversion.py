"""Any graph from networkx, as it comes."""

import pickle

import networkx as nx
import numpy as np
import pytest

import fgagents
from fgagents import FgagentsError, FiringGraph

convert = FiringGraph.from_networkx
ODD = [1, "1", 1.5, "1.5", "1.5 #2", np.int64(7), -3, (1, "a"), ("1", "a"), frozenset("ba"), b"x"]
DAGS = {
    "gn": nx.gn_graph(20, seed=0),
    "gnr": nx.gnr_graph(20, 0.3, seed=0),
    "gnc": nx.gnc_graph(20, seed=0),
    "balanced": nx.balanced_tree(2, 3, create_using=nx.DiGraph),
    "binomial": nx.binomial_tree(4, create_using=nx.DiGraph),
    "path": nx.path_graph(5, create_using=nx.DiGraph),
    "one edge": nx.path_graph(2, create_using=nx.DiGraph),
    "multi": nx.path_graph(4, create_using=nx.MultiDiGraph),
    "grid": nx.DiGraph(nx.grid_2d_graph(3, 4).edges()),
    "random": nx.DiGraph(nx.gnp_random_graph(20, 0.2, seed=0).edges()),
    "closure": nx.transitive_closure_dag(nx.gn_graph(12, seed=1)),
    "prefixes": nx.prefix_tree(["ab", "abs", "ad"]),
    "line": nx.line_graph(nx.gnc_graph(8, seed=0)),
    "condensed": nx.condensation(nx.scale_free_graph(30, seed=0)),
    "isolated": nx.disjoint_union(nx.empty_graph(2, nx.DiGraph), nx.gn_graph(5, seed=0)),
    "odd chain": nx.path_graph([*ODD, object(), object()], create_using=nx.DiGraph),
    "odd sources": nx.DiGraph([(label, "v") for label in ODD]),
    "odd sinks": nx.DiGraph([("v", label) for label in [*ODD, "7 out"]]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("add_outputs", [False, True])
@pytest.mark.parametrize("name", DAGS)
def test_a_spike_reaches_each_node_by_every_path(name, add_outputs):
    plain = DAGS[name]
    graph = convert(plain, add_outputs=add_outputs)
    rows = np.ones((1, max(graph.inputs.values()) + 1), bool)
    targets = np.ones((1, len(graph.outputs)), bool)
    simulation = fgagents.Simulation(graph, rows, targets, max_feedbacks=1, keep_reading=True)
    fired, expected = [], {}
    simulation.subscribe(fired.append, fgagents.events.Fire)
    simulation.run()
    for node in nx.topological_sort(plain):
        expected[node] = {t + 1 for source in plain.pred[node] for t in expected[source]} or {0}
        assert {x.tick for x in fired if x.vertex == graph.labels[node]} == expected[node]
    assert list(graph.inputs) == [graph.labels[n] for n in plain if not plain.pred[n]]
    assert len(set(graph.inputs.values())) == len(graph.inputs)
    sinks = [graph.labels[n] for n in plain if plain.pred[n] and not plain.succ[n]]
    for sink, output in zip(sinks, graph.outputs, strict=True):
        assert graph.sources(output) == (sink,) or (output == sink and not add_outputs)
    assert convert(graph.to_networkx(), add_outputs=add_outputs) == graph


def test_labels_become_distinct_names_that_are_the_same_in_every_process():
    graph = convert(DAGS["odd chain"])
    assert list(graph.labels.values()) == [
        *("1 #2", "1", "1.5 #3", "1.5", "1.5 #2", 7, -3, "(1, a)", "(1, a) #2", "{a, b}", "b'x'"),
        *("<object object>", "<object object> #2"),
    ]
    assert pickle.loads(pickle.dumps(graph)).labels[1.5] == "1.5 #3"


def test_a_number_reads_its_own_column_unless_columns_are_consecutive():
    plain = nx.DiGraph([("a", "v"), (5, "v"), (0, "v")])
    assert convert(plain, consecutive_columns=True).inputs == {"a": 0, 5: 1, 0: 2}
    with pytest.raises(FgagentsError, match="'a' reads column 0, and so does another"):
        convert(plain)
    plain.remove_node(0)
    assert convert(plain).inputs == {"a": 0, 5: 5}


def test_a_sink_that_gets_an_output_keeps_its_settings():
    plain = nx.DiGraph(["au", "av", "ux", "vx", "vy"])
    plain.nodes["x"].update(level=2, window=3, column=1)
    graph = convert(plain, add_outputs=True)
    assert (graph.levels["x"], graph.windows, graph.outputs) == (2, {"x": 3}, ("y out", "x out"))


def gate(of_v=(), of_b=(), **defaults):
    """`a` and `b` feed `v`. These are the attributes of `v`, and of the edge from `b`."""
    plain = nx.DiGraph([("a", "v"), ("b", "v", dict(of_b))], **defaults)
    plain.nodes["v"].update(of_v)
    return plain


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("plain", "ticks"),
    [
        (gate({"threshold": 2}), [3]),
        (gate({"threshold": 2.0}, node_default={"level": 1}), [3]),
        (gate({}, {"weight": -1}), [1]),
        (gate({}, {"weight": -0.5}), [1]),
        (gate({}, {"inhibitory": True}), [1]),
        (gate({}, {"inhibitory": False, "weight": 0.37}), [1, 2, 3]),
        (gate(node_default={"level": 2, "window": 2}), [2, 3]),
        (gate({}, {"delay": 1}, edge_default={"delay": 4}), [2, 3, 4, 6]),
        (gate({"pos": np.zeros(2), "height": 1, "weight": 2}, {3: 1, "kind": "x"}), [1, 2, 3]),
        (gate({"_delay": 2, "layer": 1}, {"label": 1, "length": 2, "decay": 1}), [1, 2, 3]),
    ],
)
def test_attributes_decide_the_firings(plain, ticks):
    assert fgagents.fire(convert(plain), [[1, 0], [0, 1], [1, 1]])["v"].tolist() == ticks


def test_the_defaults_of_a_graphml_file_count():
    plain = gate({"level": 2}, {"delay": 3}, node_default={"level": 2}, edge_default={"delay": 3})
    graph = convert(nx.parse_graphml("".join(nx.generate_graphml(plain))))
    assert (graph.levels, [edge.delay for edge in graph.edges]) == ({"v": 2}, [3, 3, 1])


@pytest.mark.parametrize(
    ("plain", "message"),
    [
        (gate({"levl": 2}), "'v': unknown key 'levl'. Did you mean 'level'"),
        (gate({"Threshold": 2}), "Did you mean 'threshold'"),
        (gate({}, {"wieght": 2}), "'b', 'v': unknown key 'wieght'. Did you mean 'weight'"),
        (gate(edge_default={"dealy": 2}), "'edge_default': unknown key 'dealy'"),
        (gate({"delay": 2}), "'v': the setting 'delay' does not belong here"),
        (gate({"inhibitory": True}), "'inhibitory' does not belong"),
        (gate({}, {"level": 2}), "'b', 'v': the setting 'level' does not belong"),
        (gate({"threshold": 2, "level": 1}), "its threshold and its level differ"),
        (gate({"threshold": 2}, {"weight": 2}), "the weight 2 cannot be added up"),
        (gate({"level": 1}, {"weight": 0.5}), "the weight 0.5 cannot be added up"),
        (gate({}, {"weight": 0}), "at least 1, not 0"),
        (gate({}, {"weight": -1, "inhibits": False}), "cannot be subtracted"),
        (nx.DiGraph(["av", "bv", ("c", "v", {"weight": -1})]), "cannot be subtracted.*inhibits"),
    ],
)
def test_a_doubtful_attribute_is_refused(plain, message):
    with pytest.raises(FgagentsError, match=message):
        convert(plain)


def test_an_output_answers_its_column():
    plain = nx.DiGraph(["av", "vx", "vy", "vz"])
    plain.nodes["x"]["column"] = 1
    assert convert(plain).outputs == ("y", "x", "z")
    for column in (1, 3, "0"):
        plain.nodes["z"]["column"] = column
        with pytest.raises(FgagentsError, match="output 'z' has the column"):
            convert(plain)


@pytest.mark.filterwarnings("error")
def test_parallel_edges_become_one_unless_that_changes_a_firing():
    plain = nx.MultiDiGraph([(0, 1), (0, 1, {"weight": 3, "delay": 1}), (1, 2), (1, 2)])
    assert convert(plain) == convert(nx.DiGraph([(0, 1), (1, 2)]))
    plain.nodes[1]["level"] = 2
    with pytest.raises(FgagentsError, match="0, 1: parallel edges cannot each count"):
        convert(plain)
    del plain.nodes[1]["level"]
    plain.add_edge(0, 1, delay=2)
    with pytest.raises(FgagentsError, match=r"0, 1: parallel edges have different settings. Keep"):
        convert(plain)


@pytest.mark.parametrize(
    ("plain", "message"),
    [
        (nx.cycle_graph(3, nx.DiGraph), r"no source.*inputs=\[0\]"),
        (nx.DiGraph([(0, 1), (1, 1, {"recurrent": False})]), "edge 1 -> 1 would close a cycle"),
        ([(0, 1)], "not a list"),
        (nx.DiGraph([(0, 1, {"weight": 0.5, "drainable": True})]), "whole number .* not 0.5"),
    ],
)
def test_what_cannot_be_taken_is_refused_with_a_remedy(plain, message):
    with pytest.raises(FgagentsError, match=message):
        convert(plain)
