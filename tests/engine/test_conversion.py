"""Any DAG from networkx, as it comes."""

import pickle
import warnings

import networkx as nx
import numpy as np
import pytest

import fgagents
from fgagents import FgagentsError, FgagentsWarning, FiringGraph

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
    with pytest.warns(FgagentsWarning, match="'a' reads column 0, and so does another"):
        assert convert(plain).inputs == {"a": 0, 5: 5, 0: 0}


def test_a_sink_that_gets_an_output_keeps_its_settings():
    plain = nx.DiGraph(["au", "av", "ux", "vx", "vy"])
    plain.nodes["x"].update(level=2, window=3, column=1)
    graph = convert(plain, add_outputs=True)
    assert (graph.levels["x"], graph.windows, graph.outputs) == (2, {"x": 3}, ("y out", "x out"))


@pytest.mark.parametrize(
    ("of_nodes", "of_edges", "message"),
    [
        ({"threshold": 2}, {}, "'threshold'. Did you mean 'level'"),
        ({"levl": 2}, {}, "'levl'. Did you mean 'level'"),
        ({}, {"wieght": 2}, "'wieght'. Did you mean 'weight'"),
        ({}, {"weight": 0.37}, "the weight 0.37 is taken as 1"),
        ({}, {"weight": -2}, "the weight -2 is taken as 1"),
        ({"pos": np.zeros(2), "color": 1, "label": 1, "layer": 1, "height": 1}, {3: 1}, None),
        ({"threshold": 1, "level": 1}, {"weight": np.float32(1), "capacity": 2.5}, None),
    ],
)
def test_a_doubtful_attribute_gets_one_warning(of_nodes, of_edges, message):
    plain = DAGS["path"].copy()
    plain.add_nodes_from(plain, **of_nodes)
    nx.set_edge_attributes(plain, dict.fromkeys(plain.edges, of_edges))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert convert(plain) == convert(DAGS["path"])
    told = [(message in str(x.message), x.filename) for x in caught]
    assert told == ([(True, __file__)] if message else [])


def test_parallel_edges_become_one_unless_they_differ():
    plain = nx.MultiDiGraph([(0, 1), (0, 1, {"weight": 3, "delay": 1}), (1, 2), (1, 2)])
    with pytest.warns(FgagentsWarning, match="become one") as caught:
        assert convert(plain) == convert(nx.DiGraph([(0, 1), (1, 2)]))
    assert len(caught) == 1
    plain.add_edge(0, 1, delay=2)
    with pytest.raises(FgagentsError, match=r"0, 1: parallel edges have different settings. Keep"):
        convert(plain)


@pytest.mark.parametrize(
    ("plain", "message"),
    [
        (nx.cycle_graph(3, nx.DiGraph), "cycle: 0 -> 1 -> 2 -> 0. Remove .*condensation"),
        (nx.MultiDiGraph([((0, 0), (0, 0))]), r"cycle: \(0, 0\) -> \(0, 0\). Remove"),
        (nx.path_graph(3), r"not a Graph: networkx.DiGraph\(graph.edges\(\)\)"),
        ([(0, 1)], "not a list"),
        (nx.DiGraph([(0, 1, {"weight": 0.5, "drainable": True})]), "whole number .* not 0.5"),
    ],
)
def test_what_cannot_be_taken_is_refused_with_a_remedy(plain, message):
    with pytest.raises(FgagentsError, match=message):
        convert(plain)
