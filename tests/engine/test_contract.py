"""What graphs, rows and results promise, through public names only: any engine must keep it."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from fgagents import (
    Edge,
    FgagentsError,
    FiringGraph,
    Simulation,
    drain,
    events,
    joint_graph,
    pack,
    single_graph,
)

each_engine = pytest.mark.parametrize("engine", ["agents", "fast"])
PAIR = single_graph([0, 1], 3)
FORKED = FiringGraph(
    "ab", {"v": 1, "u": 1}, "xy", [("a", "v", 2, True), ("b", "u", 2, True), ("v", "x"), ("u", "y")]
)


def noise(length, width, seed=0):
    rng = np.random.default_rng(seed)
    return rng.random((length, width)) < 0.6, rng.random(length) < 0.6


def stored_zeros(rows):
    matrix = sparse.csr_array(np.ones(rows.shape))
    matrix.data[:] = rows.ravel()
    return matrix


def reused(rows, targets, size):
    """Chunks that all live in one buffer."""
    buffers = np.empty_like(rows[:size]), np.empty_like(targets[:size])
    for start in range(0, len(rows), size):
        buffers[0][:], buffers[1][:] = rows[start : start + size], targets[start : start + size]
        yield buffers


def pieces(array, size, form=np.asarray):
    return (form(array[start : start + size]) for start in range(0, len(array), size))


FORMS = {
    "stored zeros": lambda rows, targets: (stored_zeros(rows), targets),
    "packed stored zeros": lambda rows, targets: (pack(stored_zeros(rows)), targets),
    "packed twice": lambda rows, targets: (pack(pack(rows)), targets),
    "list of pairs": lambda rows, targets: (list(zip(rows, targets, strict=True)), None),
    "tuples": lambda rows, targets: (iter(map(tuple, rows.tolist())), targets),
    "nested lists": lambda rows, targets: (pieces(rows, 69, np.ndarray.tolist), targets),
    "sparse rows": lambda rows, targets: (pieces(rows, 1, sparse.csr_array), targets),
    "packed rows": lambda rows, targets: (pieces(rows, 1, pack), targets),
    "packed chunks": lambda rows, targets: (pieces(rows, 65, pack), targets),
    "unlike chunks": lambda rows, targets: (pieces(rows, 7), pieces(targets, 3)),
    "mixed chunks": lambda rows, targets: (iter(np.split(rows, [1, 2, 2, 9, 10, 11])), targets),
    "one row's buffer": lambda rows, targets: (reused(rows, targets, 1), None),
    "one chunk's buffer": lambda rows, targets: (reused(rows, targets, 10), None),
    "targets' buffer": lambda rows, targets: (rows, (t for _, t in reused(rows, targets, 10))),
}


@each_engine
@pytest.mark.parametrize("form", FORMS)
def test_rarer_forms_of_rows_give_the_same_result(form, engine):
    graph, given = single_graph([2, 0], 9), noise(70, 3)
    result = drain(graph, *FORMS[form](*given), max_feedbacks=99, engine=engine)
    assert result == drain(graph, *given, max_feedbacks=99, engine="agents")
    assert result.rows_read == 70


@pytest.mark.parametrize("limit", [0, 1, 63, 64, 65, 130, 1024, 1025, 1089])
def test_packed_rows_past_the_tick_limit_move_no_edge(limit):
    rows, targets = pack(np.ones((1200, 2), bool)), np.ones(1200, bool)
    result = drain(PAIR, rows, targets, max_feedbacks=9999, max_ticks=limit, engine="fast")
    assert [edge[2:4] for edge in result.edges] == [(3 + limit, limit)] * 2
    assert (result.stop, result.rows_read) == ("tick_limit", limit)


@each_engine
@pytest.mark.parametrize(("length", "width"), [(1100, 5000), (1100, 3000), (70, 1500)])
def test_very_wide_rows_are_counted_exactly(length, width, engine):
    rows, targets = np.zeros((length, width), bool), np.ones(length, bool)
    rows[:, [0, 7, -1]] = noise(length, 3)[0]
    for given in (rows, pack(rows)):
        graph = single_graph([0, 7, width - 1], 1)
        result = drain(graph, given, targets, max_feedbacks=9999, engine=engine)
        assert [edge.feedbacks for edge in result.edges] == rows[:, [0, 7, -1]].sum(axis=0).tolist()


@each_engine
@pytest.mark.parametrize(
    ("chunks", "targets", "message"),
    [
        ([[[1, 0]] * 3, [[1, 0], [0, 5]]], [1] * 5, "row 4 has 5"),
        ([[[1, 0]] * 2, [[1, 0]] * 2, [5, 0]], [1] * 5, "row 4 has 5"),
        ([sparse.csr_array([[1, 1], [0, 0], [2, 1], [1, 3]])], [1] * 4, "row 2 has 2"),
        ([[[1, 0]] * 3, sparse.csr_array([[1, 0], [4, 0]])], [1] * 5, "row 4 has 4"),
        ([sparse.csr_array(([1, 1], [0, 0], [0, 2]), shape=(1, 2))], [1], "row 0 has 2"),
        ([[1, 0], [1, 0, 0]], [1, 1], "row 1 has 3 columns, but the rows before have 2"),
        ([[1, 0]] * 3, [1, 1], "3 rows but 2 targets"),
        ([[1, 0]] * 4, [1, 1, 1, 6], "targets must .* row 3 has 6"),
        ([([1, 0], 1), ([1, 0], 1), ([1, 0], 6)], None, "targets must .* row 2 has 6"),
        ([([1, 0], 1), [1, 0]], None, "targets are missing at row 1"),
        ([(1, 0)], None, "targets are missing at row 0"),
    ],
)
def test_a_fault_in_a_stream_is_refused_with_its_row(chunks, targets, message, engine):
    with pytest.raises(FgagentsError, match=message):
        drain(PAIR, iter(chunks), targets and iter(targets), max_feedbacks=99, engine=engine)


@each_engine
def test_no_rows_leave_the_graph_as_built(engine):
    for rows in ([], iter([]), np.zeros((0, 2))):
        result = drain(PAIR, rows, [], max_feedbacks=1, engine=engine)
        assert (result.stop, result.rows_read) == ("out_of_rows", 0)
        assert result.edges == ((0, "v", 3, 0, "alive", None), (1, "v", 3, 0, "alive", None))


def test_each_output_reads_its_own_column_of_streamed_targets():
    rows, targets = [[1, 1]] * 3, [[1, 0]] * 3
    for given in ((rows, targets), (iter(rows), iter(targets)), (zip(rows, targets, strict=True),)):
        assert [edge.weight for edge in drain(FORKED, *given, max_feedbacks=9).edges] == [5, 0]
    with pytest.raises(FgagentsError, match="each of the 2 outputs"):
        drain(FORKED, rows, [1, 0, 1], max_feedbacks=9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pack([1, 0]), "2-D"),
        (lambda: pack([[1, 0], [0, 2]]), "rows must .* row 1 has 2"),
        (lambda: pack(sparse.csr_array([[1, 0], [2, 0]])), "row 1 has 2"),
        (lambda: drain(nx.DiGraph(), [[1]], [1], max_feedbacks=1), "not a DiGraph"),
        (lambda: drain(PAIR, "11", [1], max_feedbacks=1), "array or an iterator"),
        (lambda: drain(PAIR, [[1, 1]], [1], max_feedbacks=0), "^max_feedbacks "),
        (lambda: drain(PAIR, [[1, 1]], [1], max_feedbacks=1, p=0), "^p "),
        (lambda: drain(PAIR, [[1, 1]], [1], max_feedbacks=1, q=0), "^q "),
        (lambda: drain(PAIR, [[1, 1]], [1], max_feedbacks=1, max_ticks=-1), "^max_ticks "),
        (lambda: drain(PAIR, [[1, 1]], [1], max_feedbacks=1).edge("v", "out"), "'v' -> 'out'"),
        (lambda: Simulation(PAIR, [], [], max_feedbacks=1).subscribe(print, int), "not a type"),
        (lambda: single_graph([], 1), "one sampled bit"),
        (lambda: single_graph([-1], 1), "sampled bit's column"),
        (lambda: single_graph([0, 0], 1), "named twice"),
        (lambda: single_graph([0, 2], 1, names="ab"), "no name for column 2"),
        (lambda: joint_graph([0], [], 1), "one pre-selected bit"),
        (lambda: joint_graph([0, 1], [1], 1), "both sampled and pre-selected: 1"),
        (lambda: FiringGraph([], {}, "o", []), "'o' has level 1 but 0 incoming"),
        (lambda: FiringGraph({"a": -1}, {}, "o", []), "column of input 'a'"),
        (lambda: FiringGraph([1, "1"], {}, "o", []), "print alike"),
        (lambda: FiringGraph([1.5], {}, "o", []), "not 1.5"),
        (lambda: FiringGraph("a", {}, "o", []), "'o' has level 1 but 0"),
        (lambda: FiringGraph("a", {"v": 1}, "o", [("o", "v")]), "'o' may not feed"),
        (lambda: FiringGraph("a", {"v": 1}, "o", [("a", "v", 1, "no")]), "not 'no'"),
        (lambda: FiringGraph("a", {"v": 1}, "o", ["av"]), "an edge is"),
        (lambda: FiringGraph("a", {"v": 1}, "o", [("a",)]), "an edge is"),
        (lambda: FiringGraph("a", {"v": 1}, "o", [("a", "v", *[1] * 8)]), "an edge is"),
        (lambda: FiringGraph("a", {"v": 1, 7: 1}, "o", [("v", 7), (7, "v")]), "cycle: 7 -> 'v'"),
        (lambda: PAIR.sources("w"), "unknown vertex 'w'"),
    ],
)
def test_a_bad_argument_is_refused_by_name(call, message):
    with pytest.raises(FgagentsError, match=message):
        call()


@pytest.mark.parametrize(
    ("vertex", "data", "message"),
    [
        ("o", {"level": 2}, "'o' must have level 1, not 2"),
        ("v", {"kind": "hidden"}, "'v' has the kind 'hidden'"),
        ("v", {"kind": "input"}, "nothing may feed the input 'v'"),
    ],
)
def test_a_digraph_with_a_wrong_attribute_is_refused(vertex, data, message):
    plain = nx.DiGraph([("a", "v"), ("v", "o")])
    plain.nodes[vertex].update(data)
    with pytest.raises(FgagentsError, match=message):
        FiringGraph.from_networkx(plain)


def test_a_digraphs_columns_and_defaults():
    plain = nx.DiGraph([(5, "v"), ("a", "v"), ("b", "v"), ("v", "x"), ("v", "y")])
    nx.set_node_attributes(plain, {"a": {"column": 7, "colour": "red"}, "x": {"column": 1}})
    graph = FiringGraph.from_networkx(plain)
    assert (graph.inputs, graph.outputs) == ({5: 5, "a": 7, "b": 2}, ("y", "x"))
    assert {edge[2:4] for edge in graph.edges} == {(1, False)}
    assert FiringGraph([5, "a"], {"v": 1}, "x", [(5, "v"), ("v", "x")]).inputs == {5: 5, "a": 1}


def test_a_result_as_a_dictionary_and_as_a_digraph():
    result = drain(FORKED, [[1, 1]] * 3, [[1, 0]] * 3, max_feedbacks=9)
    assert result.to_dict() == {
        "edges": [
            {"from": "a", "to": "v", "weight": 5, "feedbacks": 3, "state": "alive", "tick": None},
            {"from": "b", "to": "u", "weight": 0, "feedbacks": 2, "state": "removed", "tick": 4},
        ],
        "stop": "out_of_rows",
        "rows_read": 3,
    }
    assert (result.edge("b", "u"), result.survivors) == (result.edges[1], [0])
    plain = result.to_networkx()
    built = {"drainable": True, "delay": 1, "feedback_delay": 1}
    assert plain["a"]["v"] == built | {"weight": 5, "feedbacks": 3, "state": "alive"}
    assert [plain.nodes[name] for name in "buy"] == [
        {"kind": "input", "depth": 0, "column": 1},
        {"kind": "core", "depth": 1, "level": 1},
        {"kind": "output", "depth": 2, "level": 1, "column": 1},
    ]


def test_unlike_graphs_and_results_are_unequal():
    same, other = single_graph([1, 0], 3), single_graph([0, 1], 4)
    assert len({PAIR, same, other}) == 2
    assert PAIR != other != "graph"
    one, two = (drain(graph, [[1, 1]], [1], max_feedbacks=9) for graph in (PAIR, other))
    assert one != two != "result"
    assert one != drain(PAIR, [[1, 1], [0, 0]], [1, 1], max_feedbacks=9)


def test_named_inputs_keep_their_columns_and_the_other_vertices_give_way():
    graph = single_graph([2, 0], 4, names=["v", "b", "v'"])
    assert (graph.inputs, graph.levels) == ({"v'": 2, "v": 0}, {"v''": 1})
    graph = joint_graph([3], [0, 1], 4, names={0: "u", 1: "out", 3: "a"})
    assert (graph.inputs, graph.outputs) == ({"a": 3, "u": 0, "out": 1}, ("out'",))
    assert (graph.levels, graph.edges[0]) == ({"v": 1, "u'": 2, "w": 2}, Edge("a", "v", 4, True))


@pytest.mark.parametrize(
    ("levels", "drainable", "fixed"),
    [
        ({"v": 1}, "", "av bv cv vo"),
        ({"v": 1, "u": 1, "w": 2}, "av bu", "cv vw uw wo"),
        ({"v": 1, "u": 1, "w": 2}, "av uv", "bu vw uw wo"),
        ({"v": 1, "u": 1, "w": 2}, "av", "bu cu vw uw wo"),
        ({"v": 1, "u": 1, "w": 2}, "av", "vu vw uw wo"),
        ({"v": 1, "u": 1, "w": 2}, "av", "bu vw uw cw wo"),
        ({"v": 1, "u": 1, "w": 2}, "av", "bu vw uw wo uo"),
        ({"v": 1, "u": 1, "w": 2}, "av", "bu vw uw vo"),
    ],
)
def test_a_graph_that_is_nearly_joint_is_not_taken_for_one(levels, drainable, fixed):
    edges = [*((*ends, 5, True) for ends in drainable.split()), *map(tuple, fixed.split())]
    run = FiringGraph("abc", levels, "o", edges), *noise(40, 3)
    fast, agents = (drain(*run, max_feedbacks=20, engine=engine) for engine in ("fast", "agents"))
    assert fast == agents


def test_a_simulation_says_when_it_is_done_and_cannot_go_back():
    simulation = Simulation(PAIR, [[1, 0]] * 3, [1] * 3, max_feedbacks=9)
    assert (simulation.run(until=2).stop, simulation.done) == (None, False)
    assert "2 edges alive" in repr(simulation)
    with pytest.raises(FgagentsError, match=r"^until "):
        simulation.run(until=1)
    assert (simulation.run().edge(0, "v").weight, simulation.done) == (6, True)
    assert simulation.step() is False
    assert "done" in repr(simulation)


@each_engine
def test_a_result_keeps_its_graph_and_settings_and_shows_its_own_rows(engine):
    given, options = noise(20, 2), {"p": 2, "q": 3, "max_feedbacks": 40, "engine": engine}
    result = drain(PAIR, *given, **options)
    assert (result.graph, result.settings[:4]) == (PAIR, (2, 3, 40, None))
    assert drain(PAIR, reused(*given, 5), **options)._repr_html_() == result._repr_html_()


@each_engine
def test_progress_counts_up_to_the_rows_read(engine):
    told, stream = [], itertools.repeat((np.ones((700, 2), bool), np.ones(700, bool)))
    result = drain(PAIR, stream, max_feedbacks=2000, engine=engine, progress=told.append)
    assert told == sorted(told)
    assert 0 < told[-1] <= result.rows_read == 2003


def test_events_carry_their_figures():
    edges = [("a", "v", 1, True), ("b", "v"), ("v", "o")]
    simulation, log = (
        Simulation(
            FiringGraph("ab", {"v": 2}, "o", edges),
            [[1, 1], [0, 1], [0, 0], [1, 0]],
            [0, 1, 1, 1],
            p=2,
            max_feedbacks=9,
        ),
        [],
    )
    simulation.subscribe(log.append)
    simulation.run()
    assert [event for event in log if not isinstance(event, events.Row)] == [
        events.Fire(0, "a"),
        events.Fire(0, "b"),
        events.Spike(0, "a", "v"),
        events.Spike(0, "b", "v"),
        events.Fire(1, "b"),
        events.Fire(1, "v", 2),
        events.Spike(1, "b", "v"),
        events.Spike(1, "v", "o"),
        events.Rest(2, "v", 1),
        events.Fire(2, "o", 1),
        events.Judge(2, "o", 0, False, -2),
        events.Handle(2, "o", -2, 2),
        events.Feedback(2, "v", "o", -2, 1),
        events.Fire(3, "a"),
        events.Spike(3, "a", "v"),
        events.Handle(3, "v", -2, 1),
        events.WeightChange(3, "a", "v", -2, -1, 1),
        events.Feedback(3, "a", "v", -2, 0),
        events.Feedback(3, "b", "v", -2, 0),
        events.Remove(3, "a", "v", -1, 1),
        events.Stop(4, "none_alive"),
        events.Lost(4, "a", "v"),
    ]
    rows = [event for event in log if isinstance(event, events.Row)]
    assert rows == [events.Row(tick, (tick > 0,)) for tick in range(4)]
    assert simulation.agents["v"].input_set == ("b",)


@each_engine
@pytest.mark.parametrize("graph", [single_graph([0, 1], 90), joint_graph([0], [1], 90)])
@pytest.mark.parametrize(
    ("on", "options"), [(True, {}), (False, {"p": 7}), (True, {"max_ticks": 9})]
)
def test_an_iterator_is_left_at_the_first_row_that_was_not_read(graph, on, options, engine):
    numbers = itertools.count()
    stream = (([number % 2, 1], on) for number in numbers)
    result = drain(graph, stream, max_feedbacks=30, **options, engine=engine)
    assert next(numbers) == result.rows_read


@each_engine
def test_thousands_of_sampled_bits_are_each_counted(engine):
    graph, rows = single_graph(range(2100), 1), pack(sparse.eye_array(5300, 2100, k=-3200))
    result = drain(graph, rows, np.arange(5300) % 3 == 2, max_feedbacks=9, engine=engine)
    assert result.survivors == list(range(0, 2100, 3))


def test_a_result_prints_its_counts_and_why_it_stopped():
    simulation = Simulation(single_graph(range(4), 1), np.eye(2, 4), [1, 0], max_feedbacks=1)
    assert "4 alive, 0 frozen, 0 removed; still running" in repr(simulation.result())
    result = simulation.run()
    assert "2 rows: 2 alive, 1 frozen, 1 removed; stopped because the rows ran" in repr(result)
    assert repr((result.stop, result.edges[0].state)) == "('out_of_rows', 'frozen')"


@each_engine
def test_an_iterator_of_targets_is_read_in_step_with_its_rows(engine):
    numbers = itertools.count()
    targets = (True for _ in numbers)
    result = drain(PAIR, itertools.repeat([1, 1]), targets, max_feedbacks=9, engine=engine)
    assert next(numbers) == result.rows_read == 12


def test_an_observer_that_leaves_takes_no_other_with_it():
    simulation, gone, kept = Simulation(PAIR, *noise(5, 2), max_feedbacks=9), [], []
    leave = simulation.subscribe(gone.append, events.Row)
    simulation.subscribe(kept.append, events.Row)
    simulation.run(until=2)
    leave()
    simulation.run()
    assert (len(gone), len(kept)) == (2, 5)


@pytest.mark.parametrize("step", [1, 2**53 + 1, 2**53 + 3, 2**60 + 1, 10**30 + 1])
@pytest.mark.parametrize(("hits", "misses"), [(0, 3), (1, 4), (0, 64), (0, 70), (3, 70)])
def test_huge_steps_lose_no_unit_and_figures_stay_integers(step, hits, misses):
    count = hits + misses
    given = np.ones((count, 1), bool), np.arange(count) < hits
    for spare, limit in itertools.product((0, 1), (64, 99)):
        graph = single_graph([0], (misses - hits) * step + spare)
        agents, fast = (
            drain(graph, *given, p=step, q=step, max_feedbacks=limit, engine=engine)
            for engine in ("agents", "fast")
        )
        assert repr(fast.edges) == repr(agents.edges)
    (rising,) = drain(single_graph([0], 1), given[0], [1] * count, q=step, max_feedbacks=99).edges
    assert rising.weight == 1 + count * step
