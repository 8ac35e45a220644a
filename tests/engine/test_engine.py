import gc
import itertools
import tracemalloc
import weakref

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from strategies import runs

import fgagents
from fgagents import (
    FgagentsError,
    FiringGraph,
    Simulation,
    drain,
    events,
    joint_graph,
    single_graph,
)


def logged(graph, rows, targets, options):
    simulation, log = Simulation(graph, rows, targets, **options), []
    simulation.subscribe(log.append)
    return simulation, log


def endless(width=4):
    return itertools.repeat((np.ones(width, bool), True))


def test_worked_example_tick_by_tick(worked_example):
    file = fgagents.read_graph(worked_example)
    simulation, log = logged(file.graph, file.rows, file.targets, file.settings)
    assert simulation.run().edges == (("a", "v", 4, 3, "frozen", 8), ("b", "v", 0, 3, "removed", 5))
    shown = events.WeightChange | events.Remove | events.Freeze | events.Stop
    assert [event for event in log if isinstance(event, shown)] == [
        events.WeightChange(3, "a", "v", value=1, weight=2, feedbacks=1),
        events.WeightChange(3, "b", "v", value=1, weight=2, feedbacks=1),
        events.WeightChange(4, "b", "v", value=-1, weight=1, feedbacks=2),
        events.WeightChange(5, "b", "v", value=-1, weight=0, feedbacks=3),
        events.Remove(5, "b", "v", weight=0, feedbacks=3),
        events.Stop(6, "out_of_rows"),
        events.WeightChange(7, "a", "v", value=1, weight=3, feedbacks=2),
        events.WeightChange(8, "a", "v", value=1, weight=4, feedbacks=3),
        events.Freeze(8, "a", "v", weight=4, feedbacks=3),
    ]


def test_every_event_of_one_row():
    simulation, log = logged(single_graph([0], 1), [[1]], [0], {"max_feedbacks": 5})
    simulation.run()
    assert [(event.tick, event.kind) for event in log] == [
        *((0, kind) for kind in ("row", "fire", "spike")),
        *((1, kind) for kind in ("stop", "fire", "spike")),
        *((2, kind) for kind in ("fire", "judge", "handle", "feedback")),
        *((3, kind) for kind in ("handle", "weight", "feedback", "remove")),
    ]


def test_a_row_moves_a_joint_graph_five_ticks_later():
    result = drain(
        joint_graph([0], [1], 1), [[1, 0], [1, 1]], [0, 0], max_feedbacks=9, engine="agents"
    )
    assert result.edges == ((0, "v", 0, 1, "removed", 6),)


@given(runs())
def test_ten_ticks_five_and_five_and_ten_steps_are_the_same(run):
    (once, first), (twice, second), (stepped, third) = (logged(*run) for _ in range(3))
    twice.run(until=5)
    for _ in range(10):
        stepped.step()
    assert once.run(until=10) == twice.run(until=10) == stepped.result()
    assert once.tick == stepped.tick
    assert first == second == third


@given(runs())
def test_the_order_of_building_changes_nothing(run):
    graph, *rest = run
    backwards = [dict(reversed(list(part.items()))) for part in (graph.inputs, graph.levels)]
    other = FiringGraph(*backwards, graph.outputs, graph.edges[::-1])
    (one, first), (two, second) = logged(graph, *rest), logged(other, *rest)
    assert one.run() == two.run()
    assert first == second


@given(runs())
def test_networkx_round_trip_and_the_graph_is_left_as_it_was(run):
    graph, rows, targets, options = run
    before = graph.to_networkx()
    result = drain(graph, rows, targets, **options)
    assert nx.utils.graphs_equal(before, graph.to_networkx())
    assert FiringGraph.from_networkx(before) == graph
    removed = {edge[:2] for edge in result.edges if edge.state == "removed"}
    assert set(before.edges) - set(result.to_networkx().edges) == removed


def test_a_bare_digraph_converts():
    graph = FiringGraph.from_networkx(nx.DiGraph([("a", "v"), ("b", "v"), ("v", "o")]))
    assert (graph.inputs, graph.levels, graph.outputs) == ({"a": 0, "b": 1}, {"v": 1}, ("o",))


@pytest.mark.parametrize(
    ("levels", "edges", "message"),
    [
        ({"v": 1, "u": 1}, [("v", "u"), ("u", "v")], "cycle: 'u' -> 'v' -> 'u'"),
        ({"v": 1}, [("v", "v")], "cycle: 'v' -> 'v'"),
        ({"v": 2}, [], "'v' has level 2 but 1 incoming edge"),
        ({"v": 0}, [], "level of 'v'"),
        ({"v": 1}, [("a", "o")], "'a' -> 'o': an output is fed by core"),
        ({"v": 1}, [("vv", "o")], "unknown vertex 'vv'. Did you mean 'v'"),
        ({"v": 1}, [("b", "v", 0, True)], "'b' -> 'v': the weight"),
        ({"v": 1}, [("b", "v", 1.5, True)], "not 1.5"),
        ({"v": 1}, [("a", "v")], "given twice"),
        ({"v": 1}, [("v", "b")], "feed the input 'b'"),
        ({"v": 1, "a": 1}, [], "'a' is named twice"),
    ],
)
def test_bad_graphs_are_refused_by_name(levels, edges, message):
    with pytest.raises(FgagentsError, match=message):
        FiringGraph("ab", levels, "o", [("a", "v"), ("v", "o"), *edges])


@pytest.mark.parametrize("engine", ["agents", "fast"])
@pytest.mark.parametrize(
    ("rows", "targets", "message"),
    [
        ([[1, 0], [0, 2]], [1, 0], "row 1 has 2"),
        ([[1, 0], [0, float("nan")]], [1, 0], "row 1 has nan"),
        ([["1", "0"]], [1], "row 0 has '1'"),
        ([[1, 0], [0]], [1, 0], "unequal lengths"),
        ([[1], [0]], [1, 0], "column 1 is needed"),
        ([1, 0], [1, 0], "2-D"),
        ([[1, 0]], [1, 0], "1 rows but 2 targets"),
        ([[1, 0]], [[]], "one column for each"),
        ([[1, 0]], None, "targets are missing"),
        (7, [1], "array or an iterator"),
    ],
)
def test_bad_rows_are_refused(rows, targets, message, engine):
    with pytest.raises(FgagentsError, match=message):
        drain(single_graph([0, 1], 3), rows, targets, max_feedbacks=5, engine=engine)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_each_stop_reason(engine):
    def stop(target, **options):
        rows, options = np.ones((50, 1), bool), {"max_feedbacks": 99} | options
        result = drain(single_graph([0], 2), rows, [target] * 50, **options, engine=engine)
        return result.stop, result.rows_read

    assert stop(True) == ("out_of_rows", 50)
    assert stop(True, max_ticks=7) == ("tick_limit", 7)
    assert stop(True, max_feedbacks=2) == ("none_alive", 5)
    assert stop(False) == ("disconnected", 5)


def test_agents_hold_their_own_edges_and_a_bounded_memory():
    simulation = Simulation(single_graph(range(4), 1), endless(), max_feedbacks=10**9)
    simulation.run(until=100)
    v = simulation.agents["v"]
    assert (v.input_set, v.level, sorted(v.memory)) == ((0, 1, 2, 3), 1, [97, 98, 99])
    assert simulation.env.now == 100


def test_memory_does_not_grow_with_ticks():
    simulation = Simulation(single_graph(range(4), 1), endless(), max_feedbacks=10**9)
    simulation.run(until=2100)
    tracemalloc.start()
    simulation.run(until=5000)
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown < 20_000


def test_observers_choose_types_and_can_leave():
    simulation, seen = Simulation(single_graph([0], 1), endless(), max_feedbacks=99), []
    leave = simulation.subscribe(seen.append, events.Judge)
    simulation.run(until=4)
    leave()
    simulation.run()
    assert seen == [events.Judge(2, "out", 0, True, 1), events.Judge(3, "out", 1, True, 1)]


def test_a_tick_that_failed_is_not_resumed():
    simulation = Simulation(single_graph([0], 1), iter([[1], [7]]), [1, 1], max_feedbacks=9)
    with pytest.raises(FgagentsError, match="row 1 has 7"):
        simulation.run()
    with pytest.raises(FgagentsError, match="tick 1 did not finish"):
        simulation.step()


def test_a_finished_simulation_is_collected():
    simulation = Simulation(single_graph([0], 1), endless(), max_feedbacks=5)
    result, reference = simulation.run(), weakref.ref(simulation)
    del simulation
    gc.collect()
    assert reference() is None
    assert result.survivors == [0]


def test_a_chain_of_5000_vertices_runs():
    names = [f"v{number}" for number in range(5000)]
    edges = [("a", "v0", 1, True), *itertools.pairwise([*names, "out"])]
    graph = FiringGraph("a", dict.fromkeys(names, 1), ["out"], edges)
    assert drain(graph, [[1]], [0], max_feedbacks=1).edges[0].tick == 10_001
